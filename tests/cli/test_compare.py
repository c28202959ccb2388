from pathlib import Path

import numpy as np
import pytest

import jaxbrem as jb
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


def test_a_bad_cell_is_reported_with_its_line(run, rows):
    Path("m.csv").write_text("\n".join([HEADER, *rows, "x,13,500,190,100,1,,"]))
    assert_refused(run("compare m.csv"), "line 17, column 'theta_deg'")
