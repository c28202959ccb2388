"""A result that is not finite is written, named, and makes the command fail."""

import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem.cross_sections import comparison
from jaxbrem.sweeps import product
from tests.support import parse_csv

LINE = "ddcs Ar --energy 100 --photon 20,50,80 --model born"


@pytest.fixture(params=[np.nan, np.inf])
def _fault_at_50_kev(request, monkeypatch):
    evaluate = product.evaluate

    def faulty(*arguments):
        *_, k, _ = arguments
        return np.where(k == 50, request.param, evaluate(*arguments))

    monkeypatch.setattr(product, "evaluate", faulty)


@pytest.mark.usefixtures("_fault_at_50_kev")
@pytest.mark.parametrize("options", ["", "--plot a.png", "--out a.csv", "--out a.nc"])
def test_no_row_is_dropped(run, tmp_path, options):
    status, out, errors = run(f"{LINE} {options}")
    assert status == 1
    assert "ddcs is not finite at 1 of 3 points, the first at element = Ar" in errors
    assert "photon_kev = 50" in errors
    if options.endswith(".nc"):
        values = xr.load_dataset("a.nc").ddcs.values.ravel()
    else:
        values = parse_csv(out or (tmp_path / "a.csv").read_text())["ddcs_barn_per_kev_sr"]
    assert np.isfinite(values).tolist() == [True, False, True]


def test_a_logarithmic_derivative_of_nothing(run):
    status, out, errors = run(
        "sensitivity Ar --energy 100 --photon 200 --angle 9 --model born --terms 1"
    )
    assert (status, len(parse_csv(out))) == (1, 7)
    assert "log_derivative is not finite at 7 of 7 points" in errors


def test_the_short_tables_too(run, monkeypatch):
    assert run(f"{LINE} --out a.csv")[0] == 0
    monkeypatch.setattr(comparison, "ratios", lambda *_, **__: np.array([np.nan]))
    status, out, errors = run("compare a.csv")
    assert (status, out.splitlines()[-1][-11:]) == (1, "nan,nan,nan")
    assert "median is not finite at 1 of 1 points, the first at row 1" in errors


def test_only_ions_that_do_not_exist_have_no_row(tmp_path):
    jb.sweep(["H", "He"], 100, 50, 0.0, "born", charge="all", out=tmp_path / "a.csv")
    assert parse_csv((tmp_path / "a.csv").read_text())["charge"].tolist() == [0, 1, 0, 1, 2]
