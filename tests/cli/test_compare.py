import io
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.files.measured import read_measured
from tests.support import assert_close, assert_refused, parse_csv

HEADER = "source,Z,electron_kev,theta_deg,photon_kev,ddcs,statistical,systematic"


@pytest.fixture
def rows(run):
    """Made-up spectra, which lie above the model by a known factor."""
    rows = []
    for Z, T, factor in ((13, 500, 1.1), (79, 500, 1.3), (79, 2000, 1.5)):
        k = T * np.array([0.01, 0.2, 0.5, 0.8, 0.95])
        values = factor * jb.ddcs(jb.ion(Z), T, k, np.radians(10))
        rows += [f"=$a^^$,{Z},{T},10,{x},{y},{y / 20}," for x, y in zip(k, values, strict=True)]
    Path("m.csv").write_text("\n".join([HEADER, *rows]))
    return rows


def test_ratios_and_plot(run, rows):
    status, out, _ = run("compare m.csv --plot m.pdf")
    table = parse_csv(out)
    assert (status, table["points"].tolist(), table["source"][0]) == (0, [3, 3, 3], "'=$a^^$")
    assert_close(table["median"], [1.1, 1.3, 1.5], 1e-12)
    assert Path("m.pdf").read_bytes().startswith(b"%PDF")


def test_filters(run, rows):
    assert_close(
        parse_csv(run("compare m.csv --element gold --energy 2MeV")[1])["median"], [1.5], 1e-12
    )
    assert_refused(run("compare m.csv --element Cu"), "it has Al, Au")
    assert_refused(run("compare m.csv --energy 3MeV"), "it has 500, 2000 keV")


def test_row_order_and_header_do_not_matter(run, rows):
    Path("other.csv").write_text("\n".join(rows[::-1]).replace(",", ";").replace(".", ","))
    assert run("compare other.csv") == run("compare m.csv")


def test_units_in_the_header(run):
    value = jb.ddcs(jb.ion("Al"), 2000, 1000, 0.1) * 1e6
    Path("m.csv").write_text(
        f"Element,T (MeV),Angle (rad),k (MeV),DDCS (mb/MeV sr)\nAl,2,0.1,1,{value}"
    )
    assert_close(parse_csv(run("compare m.csv")[1])["median"], 1.0, 1e-12)


@pytest.mark.parametrize(
    ("ddcs", "error", "cells"),
    [
        ("ddcs (mb/sr/MeV)", "error (%)", "2e5,5"),
        ("ddcs_cm2_per_MeV_sr", "relative uncertainty", "2e-22,0.05"),
        ("DDCS [10^-24 cm^2 keV^-1 sr^-1]", "error (mb/keV/sr)", "0.2,10"),
        ("cross section (µb/(eV sr))", "statistical", "200,10"),
    ],
)
def test_an_uncertainty_has_its_own_unit(tmp_path, ddcs, error, cells):
    path = tmp_path / "m.csv"
    header = f"Z,charge (e),T/MeV,theta,k,{ddcs},{error}"
    path.write_text(f"{header}\n79,2,1.001,10,300,{cells}", "utf-8")
    (spectrum,) = read_measured(path)
    assert (spectrum.charge, spectrum.electron_kev) == (2, 1001)
    assert_close([spectrum.ddcs, spectrum.statistical], [[0.2], [0.01]], 1e-12)


def test_named_ions_and_labelled_columns(tmp_path):
    header = "ion,T,photon angle (deg),photon energy (MeV),ddcs_exp,err_sys (%),ddcs_err"
    (tmp_path / "m.csv").write_text(f"{header}\nW60+,900,10,0.3,2,5,0.3\nW20+,900,10,0.3,2,5,0.3")
    first, second = read_measured(tmp_path / "m.csv")
    assert (first.Z, first.charge, second.charge, first.photon_kev) == (74, 20, 60, 300)
    assert_close([first.statistical, first.systematic], [[0.3], [0.1]], 1e-12)


@pytest.mark.parametrize(
    ("encoding", "errors", "shown"),
    [
        ("cp1252", "strict", "\\u0141ód\\u017a"),
        ("ascii", "surrogateescape", "\\u0141\\xf3d\\u017a"),
    ],
    ids=["Windows", "C locale"],
)
def test_a_label_that_the_code_page_lacks(rows, run, monkeypatch, encoding, errors, shown):
    Path("m.csv").write_text(f"{HEADER}\nŁódź,13,500,10,100,1,,", "utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding, errors))
    assert run("compare m.csv")[0] == 0
    assert f"{shown},Al,500" in sys.stdout.buffer.getvalue().decode(encoding)


def test_a_bad_cell_is_reported_with_its_line(run, rows):
    Path("m.csv").write_text("\n".join([HEADER, *rows, "x,13,500,190,100,1,,"]))
    assert_refused(run("compare m.csv"), "line 17, column 'theta_deg'")
