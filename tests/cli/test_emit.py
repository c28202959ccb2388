"""`jaxbrem emit`, and the files of distributions that it reads."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from tests.support import assert_close, assert_refused, parse_csv

VALUE = "emissivity_photons_per_s_m3_kev_sr"
OPTIONS = "--photon 20,200 --view 0,90,180 --model born"


def add_grid(file, name, p_edges, xi_edges, f, trapped=0.0):
    """A uniform f, in DREAM's layout. The second radius has trapped electrons, if any."""
    p, xi = ((x[1:] + x[:-1]) / 2 for x in map(np.array, (p_edges, xi_edges)))
    folded = np.where(np.abs(xi) < trapped, 2.0 * (xi > 0), 1.0)
    jacobian = 2 * np.pi * p**2 * np.array([3 + 0 * xi, 5 * folded])[..., None]
    arrays = {"type": [1], "p1": p, "p2": xi, "p1_f": p_edges, "p2_f": xi_edges, "Vprime": jacobian}
    for key, value in (arrays | {"dp1": np.diff(p_edges), "dp2": np.diff(xi_edges)}).items():
        file[f"grid/{name}/{key}"] = value
    values = f * np.ones((3, 1, 1, 1)) * (jacobian > 0)
    file[f"eqsys/f_{'hot' if name == 'hottail' else 're'}"] = (
        values if values[0, 0].size > 1 else values[..., 0, 0]
    )


def dream(hot=None, runaway=None, names="D;Ar;"):
    with h5py.File("dream.h5", "w") as file:
        file.update({"grid/t": [0, 1, 2.0], "grid/r": [0.1, 0.3], "grid/VpVol": [3.0, 5.0]})
        file.update(
            {"ionmeta/Z": [1, 18], "ionmeta/names": names, "eqsys/n_cold": np.full((3, 2), 1e20)}
        )
        densities = np.zeros((3, 2 + 19, 2))
        densities[:, 1], densities[:, 2] = 1e20, [1e18, 2e18]  # D+ and neutral argon
        file["eqsys/n_i"] = densities
        for name, arguments in (("hottail", hot), ("runaway", runaway)):
            if arguments:
                add_grid(file, name, *arguments)
    return jb.read_dream("dream.h5")


def expected(p_edges, f, argon):
    electrons = jb.plasma.Tabulated(p_edges, [-1, 1], np.reshape(f, (-1, 1)))
    return jb.plasma.emissivity(
        electrons, [jb.ion("D+"), jb.ion("Ar")], [1e20, argon], [[20], [200]], [0, 1, 2], "born"
    )


def test_both_grids_every_species_and_nothing_cold(run):
    dream(([0.2, 0.6, 1], [-1, 0, 1], 4e17), ([1, 2, 5], [-1, 0, 1], 1e14))
    assert run(f"emit dream.h5 {OPTIONS} --out e.nc --plot e.png") == (0, "", "")
    data = xr.load_dataset("e.nc").emissivity
    assert data.dims == ("time", "radius", "photon_kev", "view_angle")
    for radius, argon in enumerate([1e18, 2e18]):
        assert_close(
            data[-1, radius], expected([0.2, 0.6, 1, 2, 5], [4e17, 4e17, 1e14, 1e14], argon), 1e-4
        )


def test_trapped_electrons_bring_no_forward_bias(run):
    read = dream(runaway=([1, 2, 3], np.linspace(-1, 1, 9), 1e15, 0.5))
    assert_close(read.grids["runaway"].density, 4 * np.pi * (1.5**2 + 2.5**2) * 1e15, 1e-12)
    densities = [n[0, 1] for n in read.ion_densities]
    ours = jb.plasma.emissivity(
        read.electrons(0, 1), read.ions, densities, [[20], [200]], [0, 1, np.pi], "born"
    )
    assert_close(ours, expected([1, 2, 3], [1e15, 1e15], 2e18), 1e-4)


@pytest.mark.parametrize("p_edges", [[1, 2, 3], [1, 3]], ids=["one pitch", "no momentum axes"])
def test_one_cell_in_pitch_is_isotropic(run, p_edges):
    dream(hot=(p_edges, [-1, 1], 1e15))
    table = parse_csv(run(f"emit dream.h5 {OPTIONS}")[1])
    assert_close(table[VALUE][:6].reshape(3, 2).T, expected([1, 3], [1e15], 1e18), 1e-3)


@pytest.mark.parametrize("names", ["D;Ar;", np.bytes_("D;Ar;"), np.frombuffer(b"D;Ar;", "S1")])
def test_names(run, names):
    assert dream(hot=([1, 2], [-1, 1], 1.0), names=names).names == ["D", "Ar"]


def test_negative_f_warns_and_files_without_a_usable_grid_are_refused(run):
    dream(hot=([1, 2, 3], [-1, 1], np.array([1e15, -1e12])))
    assert "f is negative" in run("emit dream.h5 --photon 20 --model born")[2]
    with h5py.File("dream.h5", "r+") as file:
        file["grid/hottail/type"][0] = 2
    assert_refused(run(f"emit dream.h5 {OPTIONS}"), "parallel and perpendicular")
    with pytest.raises(ValueError, match="neither f_hot nor f_re"):
        dream()


def test_a_plain_table(run):
    rows = [f"{p};{xi};1e15".replace(".", ",") for xi in (0.5, -0.5) for p in (2.5, 1.5)]
    Path("f.csv").write_text("\n".join(["P (mc);Xi;F", *rows]))
    table = parse_csv(run(f"emit f.csv --ions D+=1e20,Ar=1e18 {OPTIONS}")[1])
    assert_close(table[VALUE].reshape(3, 2).T, expected([1, 2, 3], [1e15, 1e15], 1e18), 1e-4)
    Path("f.csv").write_text("\n".join(["p;xi;f", *rows[1:]]))
    assert_refused(run(f"emit f.csv --ions Ar=1 {OPTIONS}"), "every pair needs a row")


def test_a_named_distribution(run):
    out = run(
        "emit runaway --density 1e16 --energy 2MeV --pitch-width 10 --ions W20+=1e17 --photon "
        "50 --view 30 --model born"
    )[1]
    electrons = jb.plasma.Runaway(1e16, 2000.0, np.radians(10))
    assert_close(
        parse_csv(out)[VALUE],
        jb.plasma.emissivity(electrons, jb.ion("W20+"), 1e17, 50, np.pi / 6, "born"),
        1e-10,
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("maxwell --density 1e20 --ions H+=1", "maxwell needs --temperature"),
        ("maxwell --density 1e20 --temperature 5 --index 2 --ions H+=1", "--index does not apply"),
        ("maxwell --density 1e20 --temperature 5", "--ions is needed"),
        ("beam --density 1 --energy 50 --ions W20+", "ion=density"),
        ("thermal --ions H+=1", "neither a file nor"),
    ],
)
def test_mistakes(run, line, message):
    assert_refused(run(f"emit {line} --photon 10"), message)
