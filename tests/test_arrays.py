"""Numbers in every kind of container, at every entry point."""

import subprocess
import sys
from fractions import Fraction

import astropy.units as u
import jax
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from astropy.nddata import NDData, NDDataArray
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked

import jaxbrem as jb
from jaxbrem import plasma
from jaxbrem._inputs import units
from jaxbrem._inputs.arrays import as_float64
from tests.support import assert_close, slow

PINT = pint.UnitRegistry()
BOHR_NM = 0.0529177210544
ION = jb.Ion(29, 2, [0.6, 0.4], [3.5, 14.0])
Q, R = np.geomspace(0.05, 100, 40), np.geomspace(1e-5, 30, 300)
F, RHO = np.array(jb.form_factor(ION, Q)), np.exp(-2 * R) / np.pi
# For each kind of argument: another unit, and how many of it make one of ours.
OTHER = {
    "keV": ("MeV", 1e-3),
    "Te": ("K", 1.160451812155e7),
    "rad": ("deg", 180 / np.pi),
    "m-3": ("cm**-3", 1e-6),
    "1/bohr": ("nm**-1", 1 / BOHR_NM),
    "bohr": ("nm", BOHR_NM),
    "bohr-3": ("nm**-3", BOHR_NM**-3),
    "mc": ("kg*m/s", 2.73092453446e-22),
    "s": ("min", 1 / 60),
    "": ("", 1),
}
CONTAINERS = {
    "astropy": lambda x, kind="": u.Quantity(np.multiply(x, OTHER[kind][1]), OTHER[kind][0]),
    "pint": lambda x, kind="": PINT.Quantity(np.multiply(x, OTHER[kind][1]), OTHER[kind][0]),
    "xarray": lambda x, kind="": xr.DataArray(x),
    "big-endian": lambda x, kind="": np.array(x, ">f8"),
    "nothing masked": lambda x, kind="": np.ma.array(x, mask=False),
}


def emit(electrons, n):
    return plasma.emissivity(
        electrons, [ION], n([1e19], "m-3"), n(30.0, "keV"), n(0.5, "rad"), "born"
    )


def point(n):
    return n(1700.0, "keV"), n([300.0], "keV"), n(0.03, "rad")


CALLS = {
    "ddcs": lambda n: jb.ddcs(ION, *point(n), "born"),
    "sdcs": lambda n: jb.sdcs(ION, *point(n)[:2], "born"),
    "tdcs": lambda n: jb.tdcs(ION, *point(n), n(0.2, "rad"), n(1.0, "rad"), "born"),
    "dirac": lambda n: jb.ddcs(
        ION, n(20.0, "keV"), n(18.0, "keV"), n(1.0, "rad"), "dirac",
        tolerance=n(0.01), max_seconds=n(30.0, "s"),
    ),
    "sweep": lambda n: jb.sweep("Cu", *point(n), "born", charge=n([0, 2])).ddcs,
    "Ion": lambda n: jb.form_factor(
        jb.Ion(n(29), n(2), n([0.6, 0.4]), n([3.5, 14], "1/bohr"), n(2)), n(Q, "1/bohr")
    ),
    "ion": lambda n: jb.ion("W", n([0, 20.0])).weights,
    "TabulatedIon": lambda n: jb.TabulatedIon(n(29), n(2), n(Q, "1/bohr"), n(F)).knots,
    "fit_yukawa": lambda n: jb.fit_yukawa(n(Q, "1/bohr"), n(F), n(29), n(2), 2, n(0.1)).covariance,
    "match_moments": lambda n: jb.match_moments(
        n(R, "bohr"), n(RHO, "bohr-3"), n(1), n(0), 1
    ).inverse_lengths,
    "MaxwellJuttner": lambda n: emit(plasma.MaxwellJuttner(n(1e20, "m-3"), n(9.0, "Te")), n),
    "PowerLaw": lambda n: emit(
        plasma.PowerLaw(n(1e16, "m-3"), n(2.0), n(20.0, "keV"), n(90.0, "keV")), n
    ),
    "Runaway": lambda n: emit(plasma.Runaway(n(1e16, "m-3"), n(900.0, "keV"), n(0.2, "rad")), n),
    "Beam": lambda n: emit(plasma.Beam(n(1e16, "m-3"), n(900.0, "keV"), n(0.2, "rad")), n),
    "Tabulated": lambda n: emit(
        plasma.Tabulated(n([1.0, 2], "mc"), n([-1.0, 1]), n([[1e15]], "m-3")), n
    ),
    "detector_counts": lambda n: plasma.detector_counts(
        plasma.Beam(1.0, 90.0), ION, n(1.0, "m-3"), n([10.0, 20], "keV"), None, n([[2.0]]), "born"
    ),
    "thermal_gaunt_factor": lambda n: plasma.thermal_gaunt_factor(
        ION, n(9.0, "Te"), n(30.0, "keV"), "born"
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CALLS)
def test_every_container_gives_the_result_of_plain_floats(name):
    expected = CALLS[name](lambda x, kind="": x)
    for container in CONTAINERS.values():
        assert_close(CALLS[name](container), expected, 1e-7)


@pytest.mark.parametrize(
    "energies",
    [
        [1.7 * u.MeV, 2e4 * u.eV],
        (PINT.Quantity(1.7, "MeV"), 20),
        Column([1.7, 0.02], unit="MeV"),
        Masked([1.7, 0.02] * u.MeV),
        xr.DataArray(PINT.Quantity(np.array([1.7, 0.02]), "MeV")),
        xr.DataArray([1700, 20], attrs={"units": "keV"}),
        pd.Series([1.7 * u.MeV, 20 * u.keV]),
        pd.Series([1700, 20], index=[1, 0]),
        pd.Series([1700, 20], dtype="Int64"),
        pd.Series([1700.0, 20], dtype=object),
        [Fraction(3400, 2), np.array(20, ">i4")],
    ],
)
def test_containers_of_containers(energies):
    array = as_float64("T", energies, units.KEV)
    assert (type(array), array.dtype) == (np.ndarray, np.float64)
    assert_close(array, [1700, 20], 1e-15)


@pytest.mark.parametrize(
    ("energies", "message"),
    [
        (3 * u.m, "is in m, which cannot be turned into keV"),
        (PINT.Quantity(3, "K"), "is in kelvin"),
        (np.ma.array([100, 200], mask=[0, 1]), "1 masked entries"),
        ([np.ma.array([100.0], mask=True)], "masked"),
        (np.ma.masked, "masked"),
        (MaskedColumn([1, 2], mask=[0, 1], unit="MeV"), "masked"),
        (Masked([1, 2] * u.MeV, mask=[0, 1]), "masked"),
        (pd.Series([100, None], dtype="Int64"), "nan|real numbers"),
        (10**400, "too large"),
        ([100, None], "real numbers"),
        ([[100], [1, 2]], "rectangular"),
    ],
)
def test_refusals(energies, message):
    with pytest.raises(ValueError, match=f"electron_kev.*({message})"):
        jb.ddcs(ION, energies, 1.0, 0.0, "born")


def test_a_percentage_is_no_number_of_electrons():
    with pytest.raises(ValueError, match="sigma is in %"):
        jb.fit_yukawa(Q, F, 29, 2, sigma=1 * u.percent)


@pytest.mark.parametrize("label", ["eV", "electron_volt", "J"])
def test_a_label_that_names_another_unit_is_reported_at_the_callers_line(label):
    with pytest.warns(jb.UnitWarning, match=f"temperature_kev is labelled '{label}'") as caught:
        plasma.MaxwellJuttner(1.0, xr.DataArray(2000.0, attrs={"units": label}))
    assert caught[0].filename == __file__


def test_big_integers():
    def emission(n):
        return plasma.emissivity(plasma.MaxwellJuttner(n, 9), [ION], [n], 30.0, 0.5, "born")

    assert emission(10**20) == emission(1e20)


def test_quantities_go_through_jit_and_pytrees_take_any_leaves():
    electrons = plasma.MaxwellJuttner(1e14 * u.cm**-3, [500, 2000] * u.eV)
    in_axes = (plasma.MaxwellJuttner(None, 0),)
    pressures = jax.jit(jax.vmap(lambda e: e.density * e.temperature_kev, in_axes))(electrons)
    assert_close(pressures, [5e19, 2e20], 1e-15)
    assert jax.tree.map(np.shape, electrons).temperature_kev == (2,)


@slow
def test_masked_points_are_left_out_of_fits_and_tables():
    bad = np.arange(40) % 7 == 3
    f = np.ma.array(np.where(bad, 9.97e36, F), mask=bad)
    fits = jb.fit_yukawa(Q, np.ma.stack([f, f]), 29, 2, 2)
    assert_close(fits.ion.inverse_lengths, [[3.5, 14]] * 2, 1e-7)
    assert len(jb.TabulatedIon(29, 2, Q, f).knots) == 34
    rho = np.ma.masked_less(np.where(np.arange(300) == 150, -1, RHO), 0)
    assert_close(jb.density_form_factor(R, rho, 2.0), 0.25, 1e-5)


def test_no_units_package_is_imported():
    script = (
        "import sys, jaxbrem as jb; jb.plasma.Beam(10**20, 5); jb.ion('W');"
        "assert not {'astropy', 'pint'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("container", [NDData, NDDataArray])
def test_astropys_nddata_is_converted_and_its_mask_counts(container):
    energies = np.array([1.7, 0.02])
    assert_close(as_float64("T", container(energies, unit="MeV"), units.KEV), [1700, 20], 1e-15)
    with pytest.raises(ValueError, match="T is in kg"):
        as_float64("T", container(energies, unit="kg"), units.KEV)
    with pytest.raises(ValueError, match="1 masked"):
        as_float64("T", container(energies, unit="MeV", mask=energies < 1), units.KEV)


def test_the_unit_of_an_unknown_container_is_not_ignored():
    class Measurement:
        def __init__(self, unit):
            self.unit = unit

        def __array__(self, dtype=None, copy=None):
            return np.array([1.7])

    assert as_float64("T", Measurement("keV"), units.KEV) == 1.7
    with pytest.raises(ValueError, match="T is a Measurement in MeV"):
        as_float64("T", Measurement("MeV"), units.KEV)
    with pytest.warns(jb.UnitWarning, match="labelled 'MeV'"):
        as_float64("T", xr.DataArray([1.7], attrs={"unit": "MeV"}), units.KEV)


@pytest.mark.parametrize(
    ("given", "unit"),
    [
        ("barn/keV", units.DDCS),
        ("barn/keV/sr**2", units.DDCS),
        ("keV/sr", units.KEV),
        ("sr", units.RADIAN),
        ("deg", units.CHARGE),
    ],
)
def test_pint_may_not_drop_or_add_an_angle(given, unit):
    with pytest.raises(ValueError, match="cannot be turned into"):
        as_float64("x", PINT.Quantity(1.0, given), unit)


@pytest.mark.parametrize(
    ("given", "unit", "size"),
    [
        ("millibarn/MeV/deg**2", units.DDCS, 1e-6 * (180 / np.pi) ** 2),
        ("mm/m", units.RADIAN, 1e-3),
        ("count/cm**3", units.PER_M3, 1e6),
        ("degC", units.TEMPERATURE, 274.15 * 8.617333262e-8),
    ],
)
def test_what_pint_may_convert(given, unit, size):
    assert_close(as_float64("x", PINT.Quantity(1.0, given), unit), size, 1e-9)


@pytest.mark.parametrize("quantity", [u.Quantity, PINT.Quantity])
@pytest.mark.parametrize("dense", [np.float32(1e9), np.array([1e9], np.float32)])
def test_single_precision_is_widened_before_it_is_converted(quantity, dense):
    assert_close(as_float64("n", quantity(dense, "angstrom**-3"), units.PER_M3), 1e39, 1e-14)


def test_jit_strips_the_unit_of_its_own_argument_but_not_of_a_constant():
    def kev(T):
        return as_float64("T", T, units.KEV)

    assert jax.jit(kev)(2 * u.MeV) == 2  # as docs/conventions.md warns
    assert jax.jit(lambda scale: scale * kev(2 * u.MeV))(1.0) == 2000
