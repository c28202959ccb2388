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
