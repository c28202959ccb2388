"""Every named material, and NIST's compounds against xraylib."""

import warnings

import numpy as np
import xraylib

from jaxbrem import thick
from jaxbrem.thick import Material
from jaxbrem.thick.materials import catalogue
from tests.support import assert_close, slow

NIST = [xraylib.GetCompoundDataNISTByName(name) for name in xraylib.GetCompoundDataNISTList()]


def test_every_listed_name_gives_its_own_entry():
    taken = set()
    for entry, others in catalogue._entries():
        for name in others:
            assert Material(name).density_g_cm3 == entry.density, name
        if entry.name.lower() not in taken:
            assert_close(Material(entry.name).density_g_cm3, entry.density, 0.05)
        taken |= {name.lower() for name in (entry.name, *others)}


def of_nist(compound):
    """The compound by its name and by its mass fractions, each with whether it warned."""
    symbols = map(xraylib.AtomicNumberToSymbol, compound["Elements"])
    for what in (compound["name"], dict(zip(symbols, compound["massFractions"], strict=True))):
        with warnings.catch_warnings(record=True, action="always") as caught:
            material = Material(what)
        yield material, bool(caught)


def test_nists_compounds_have_their_density_or_a_warning():
    for compound in NIST:
        (named, name_warns), (mixed, warns) = of_nist(compound)
        assert (named.density_g_cm3, name_warns) == (compound["density"], False), compound["name"]
        assert warns or abs(mixed.density_g_cm3 / compound["density"] - 1) < 0.05, compound["name"]


@slow
def test_nists_compounds_have_xraylibs_attenuation():
    k = np.geomspace(10, 500, 60)
    for compound in NIST:
        pairs = list(zip(compound["Elements"], compound["massFractions"], strict=True))
        expected = np.array([sum(x * xraylib.CS_Total(Z, one) for Z, x in pairs) for one in k])
        edges = [
            xraylib.EdgeEnergy(Z, shell) for Z, _ in pairs for shell in range(4 if Z > 20 else 1)
        ]
        is_away = np.abs(k[:, None] / edges - 1).min(axis=1) > 0.01
        for material, _ in of_nist(compound):
            assert_close(thick.attenuation(material, k)[is_away], expected[is_away], 0.02)
