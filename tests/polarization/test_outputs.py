import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem.plots.spectra import plot_spectra
from tests.polarization.test_collision import assert_within
from tests.support import assert_close, assert_refused, parse_csv, slow

K, THETA = np.array([60.0, 90.0, 120.0]), np.radians([30, 90])


@pytest.mark.parametrize("model", ["born", pytest.param("dirac", marks=slow)])
def test_a_sweep(model):
    options = {"model": model, "bound_electrons": True}
    data = jb.sweep("Li", 100, K, THETA, charge=[0, 2], polarization=True, **options).squeeze()
    point = jb.ion("Li", [0, 2]), 100, K[:, None], THETA
    assert_within(data.polarization, jb.polarization(*point, **options), 1e-9)
    assert_close(data.ddcs, jb.ddcs(*point, **options), 1e-9)
    with pytest.raises(ValueError, match="needs angles"):
        jb.sweep("Li", 100, K, polarization=True)


def test_the_panel_shows_it_where_there_are_photons():
    data = jb.sweep("Li", 100, K, THETA, "born", polarization=True)
    _, below = plot_spectra(data).axes
    shown = np.transpose([line.get_ydata() for line in below.lines[:2]])
    assert_close(shown[:2], data.polarization.squeeze()[:2], 0)
    assert np.all(np.isnan(shown[2]))


def test_ddcs(run):
    line = "ddcs W20+ --energy 100 --photon 60,90,120 --angle 30,90 --polarization"
    table = parse_csv(run(f"{line} --model-error --plot both.png")[1])
    expected = jb.polarization(jb.ion("W20+"), 100, K, THETA[:, None])
    assert_within(table["polarization"], expected.ravel(), 1e-9)
    assert np.all(table["model_error"] >= 0)
    assert_refused(run(f"{line} --model rdp"), "has no polarization")
    assert_refused(run(f"{line} --curves"), "--polarization")


def test_emit(run):
    line = "emit beam --density 1 --energy 100 --ions Li+=1 --photon 60,90,120 --polarization"
    assert run(f"{line} --view 30,90 --model born --out beam.nc --plot beam.png")[0] == 0
    expected = jb.polarization(jb.ion("Li+"), 100, K[:, None], THETA, "born")
    assert_within(xr.load_dataset("beam.nc").polarization, expected, 1e-6)
    assert_refused(run(f"{line} --view all"), "needs viewing angles")
