"""Thicknesses as numbers, text and quantities."""

import astropy.units as u
import jax
import numpy as np
import pint
import pytest

import jaxbrem as jb
from jaxbrem.thick import Material
from jaxbrem.thick.thickness import areal_density
from tests.support import assert_close

DENSE, UNITS = Material("Al", density_g_cm3=4.0), pint.UnitRegistry()


@pytest.mark.parametrize(
    "given",
    [
        0.01,
        "0.01",
        "0.01 g/cm^2",
        "10mg/cm²",
        "0.01 g cm-2",
        "25um",
        "25 μm",
        "25µm",
        "25 microns",
        "2.5e-2 MM",
        25 * u.um,
        10 * u.mg / u.cm**2,
        25 * UNITS.um,
        ["25um", 0.01, 0.025 * u.mm],
        np.array(["25um", "0.01"]),
    ],
    ids=str,
)
def test_forms(given):
    assert_close(areal_density(DENSE, given), 0.01, 1e-12)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("0,5mm", "cannot read"),
        ("2 keV", "cannot read"),
        ("", "cannot read"),
        ("-1mm", "not be negative"),
        (2 * u.keV, "g/cm\\^2 or a length"),
    ],
    ids=str,
)
def test_mistakes(given, message):
    with pytest.raises(ValueError, match=message):
        areal_density(DENSE, given)


@pytest.mark.parametrize("what", ["graphite", "C", "SiO2", {"Fe": 0.7, "Ni": 0.3}])
def test_a_length_warns_of_an_uncertain_density(what):
    material = Material(what)
    assert areal_density(material, "1g/cm2") == 1
    with pytest.warns(jb.DomainWarning, match="a length of"):
        assert areal_density(material, "1cm") == material.density_g_cm3
    assert areal_density(Material(what, density_g_cm3=2), "1cm") == 2


def test_a_length_follows_a_traced_density():
    derivative = jax.grad(lambda x: areal_density(Material("Al", density_g_cm3=x), "2mm"))(2.7)
    assert_close(derivative, 0.2, 1e-12)
