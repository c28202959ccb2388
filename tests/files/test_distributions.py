import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close

P, ANGLES = np.array([1.0, 2, 3]), np.radians([150, 90, 30])
XI = np.cos(ANGLES)
F = np.arange(1.0, 10).reshape(3, 3) * 1e15


@pytest.fixture
def read(tmp_path):
    def read(header, p=P, pitch=XI, f=F, delimiter=","):
        rows = np.transpose([np.repeat(p, 3), np.tile(pitch, 3), np.ravel(f)])
        np.savetxt(tmp_path / "f.csv", rows, "%.17g", delimiter, header=header, comments="")
        return jb.read_distribution(tmp_path / "f.csv")

    return read


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("p,mhu,f_hot", {}),
        ('p/mc,pitch,"f(p,xi)"', {}),
        ("p,cos(theta),f0 [m^-3]", {}),
        ("p,theta (deg),f", {"pitch": np.degrees(ANGLES)}),
        ("p,pitch_angle_rad,f", {"pitch": ANGLES}),
        ("p,pitch,f", {"pitch": np.degrees(ANGLES)}),
        ("p (mc),xi,f (cm^-3)", {"f": F / 1e6}),
        ("p,xi,f_re_per_cm3", {"f": F / 1e6}),
        ("p,xi,f\nmc,,1e15 m-3", {"f": F / 1e15}),
        ("p,xi,f (cm^-3)\n(mc),,cm^-3", {"f": F / 1e6}),
        ("p,xi,f\n# (mc),-,(cm^-3)", {"f": F / 1e6}),
        ("p     xi    f\n(mc)        (cm^-3)", {"f": F / 1e6, "delimiter": " "}),
        ("p (MeV/c),xi,f (m^-3 (MeV/c)^-3)", {"p": P * 0.51099895069, "f": F / 0.51099895069**3}),
    ],
)
def test_names_and_units(read, header, columns):
    table, clean = read(header, **columns), jb.plasma.Tabulated.at_points(P, XI, F)
    for name in ("p_edges", "xi_edges", "f"):
        assert_close(getattr(table, name), getattr(clean, name), 1e-12)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("p,zeta,f", {}, "repeats a momentum; column 'zeta' tells these rows apart"),
        ("p,theta,f", {"pitch": [0.1, 0.2, 0.3]}, r"add \(deg\) or \(rad\)"),
        ("p,xi,f (a.u.)", {}, "'f .a.u..': the unit"),
        ("p,xi,f (s^3/m^6)", {}, "cannot be turned into"),
        ("p,xi (deg),f", {}, "cannot be turned into"),
        ("p,xi,f_log10", {}, "cannot tell what"),
        ("p,xi,f x 1e19", {}, "cannot tell what"),
        ("p_par,xi,f", {}, "not known"),
        ("p xi f\n      (mc) (cm^-3)", {"delimiter": " "}, "to which columns the units"),
    ],
)
def test_refusals(read, header, columns, message):
    with pytest.raises(ValueError, match=message):
        read(header, **columns)


def test_readings_that_are_in_doubt_are_named(read):
    with pytest.warns(jb.UnitWarning, match=r"read as per \(m c\)\^3"):
        read("p (MeV/c),xi,f (m^-3)")
    with pytest.warns(jb.UnitWarning, match="read as the cosine"):
        read("p,pitch,f", pitch=[0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    "text",
    [
        "energy,dn/dT\n20,5e6\n100,2e6\n",
        "E (MeV);dN/dE (cm^-3 MeV^-1)\n0,1;2e3\n0,02;5e3\n",
        "T_keV dn_dT_m_3_kev_1\n20 5e6\n100 2e6\n",
    ],
)
def test_a_table_over_energy(text, tmp_path):
    (path := tmp_path / "electrons.csv").write_text(text)
    table = jb.read_distribution(path)
    assert (table.energy_kev.tolist(), table.per_kev.tolist()) == ([20, 100], [5e6, 2e6])


def test_a_histogram_over_energy_may_have_gaps(tmp_path):
    (path := tmp_path / "electrons.csv").write_text("low,high,dn/dT\n50,60,3\n0,10,1\n10,30,2\n")
    assert float(jb.read_distribution(path).density) == pytest.approx(80, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("energy,f\n20,5\n100,2\n", "needs a column 'dn/dT'"),
        ("energy,dN/dE*E^2\n20,5\n100,2\n", "column 'dN/dE"),
        ("energy,dn/dT\n20,5\n20,2\n", "repeats an energy"),
        ("energy,dn/dT\n20,5\n30,-2\n", "must not be negative"),
        (
            "low,high,dn/dT\n10,30,5\n20,40,2\n",
            "line 3, column 'low': '20' lies inside another bin",
        ),
        ("energy,xi,dn/dT\n20,0,5\n30,0,2\n", "has a pitch"),
    ],
)
def test_a_bad_table_over_energy_is_refused(text, message, tmp_path):
    (path := tmp_path / "electrons.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        jb.read_distribution(path)


def test_an_energy_in_mev_leaves_the_unit_of_dn_dt_ambiguous(tmp_path):
    (path := tmp_path / "electrons.csv").write_text("E (MeV),dn/dE\n1,5\n2,2\n")
    with pytest.warns(jb.UnitWarning, match="is read as per keV"):
        jb.read_distribution(path)
