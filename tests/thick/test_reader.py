"""Materials as people write them. Any warning that a test does not expect fails it."""

import pickle

import astropy.units as u
import jax
import numpy as np
import pandas as pd
import pytest
import xraylib
from scipy.constants import Avogadro

import jaxbrem as jb
from jaxbrem import thick
from jaxbrem.thick import Material
from tests.support import assert_close, slow

WATER = {"H": 0.111894, "O": 0.888106}


def by_mass(what):
    """The mass fraction of each element, with xraylib's atomic weights."""
    material = what if isinstance(what, Material) else Material(what, density_g_cm3=1)
    weights = [xraylib.AtomicWeight(xraylib.SymbolToAtomicNumber(x)) for x in material.ions]
    return dict(zip(material.ions, material.per_gram * weights / Avogadro, strict=True))


def assert_made_of(what, formula):
    parsed = xraylib.CompoundParser(formula)
    symbols = map(xraylib.AtomicNumberToSymbol, parsed["Elements"])
    expected = dict(zip(symbols, parsed["massFractions"], strict=True))
    assert by_mass(what) == pytest.approx(expected, rel=3e-3, abs=0)


def test_formulas_mixtures_and_names():
    water = Material("H2O")
    assert water.ions == ["H", "O"]
    assert_close(water.per_gram, Avogadro / 18.015 * np.array([2, 1]), 1e-4)
    assert_close(
        Material({"H": 11.19, "O2": 88.81}, density_g_cm3=1).per_gram, water.per_gram, 1e-4
    )
    assert_close(Material("H₂O").per_gram, water.per_gram, 0)
    assert_close(Material("D2O").per_gram[1], Avogadro / 20.028, 1e-4)
    assert_close(Material("deuterium").per_gram, Avogadro / 2.014, 1e-4)
    for name in ("tungsten", " w ", 74, np.int64(74), {"W": 100 * u.percent}):
        assert_close(Material(name).per_gram, Avogadro / 183.84, 1e-9)
    assert Material({"KI": 0.5, "water": 0.5}).ions == ["H", "O", "K", "I"]


@pytest.mark.parametrize(
    ("text", "formula", "density"),
    [
        ("Fe", "Fe", 7.874),
        ("PB", "Pb", 11.35),
        ("CU", "Cu", 8.96),
        ("SI", "Si", 2.33),
        ("SN", "Sn", 7.31),
        ("G4_Pb", "Pb", 11.35),
        ("HPGe", "Ge", 5.323),
        ("Si(Li)", "Si", 2.33),
        ("diamond", "C", 3.52),
        ("graphite", "C", 2.23),
        ("CFC", "C", 1.8),
        ("Ar", "Ar", 1.66e-3),
        ("liquid argon", "Ar", 1.396),
        ("O3", "O", 2.0e-3),
        ("CO", "CO", 1.165e-3),
        ("CO2", "CO2", 1.83e-3),
        ("Ar0.9Ne0.1", "Ar9Ne", 1.579e-3),
        ("90vol% Ar // Ne", "Ar9Ne", 1.579e-3),
        ("90 mol% Ar // 10 mol% Ne", "Ar9Ne", 1.579e-3),
        ("Ar0.9(CH4)0.1", "Ar9CH4", 1.561e-3),
        ("78vol% N2 // 21% O2 // Ar", "N156O42Ar", 1.204e-3),
        ("SiO2@2.2", "SiO2", 2.2),
        ("H2O", "H2O", 1.0),
        ("water", "H2O", 1.0),
        ("Water, Liquid", "H2O", 1.0),
        ("liquid water", "H2O", 1.0),
        ("G4_WATER", "H2O", 1.0),
        ("water vapour", "H2O", 7.56e-4),
        ("water@0.9", "H2O", 0.9),
        ("kapton", "C22H10N2O5", 1.42),
        ("MYLAR", "C10H8O4", 1.4),
        ("PVC", "C2H3Cl", 1.3),
        ("PP", "C3H6", 0.9),
        ("PS", "C8H8", 1.06),
        ("(C2H4)n", "CH2", 0.94),
        ("PEEK", "C19H12O3", 1.31),
        ("sapphire", "Al2O3", 4.0),
        ("aluminium oxide", "Al2O3", 3.97),
        ("WC", "WC", 15.6),
        ("CdTe", "CdTe", 5.85),
        ("CdZnTe", "Cd9ZnTe10", 5.78),
        ("BGO", "Bi4Ge3O12", 7.13),
        ("PWO", "PbWO4", 8.28),
        ("FLiBe", "Li2BeF4", 1.94),
        ("NaI(Tl)", "NaI", 3.67),
        ("LaBr3(Ce)", "LaBr3", 5.08),
        ("CsI:Tl", "CsI", 4.51),
        ("Ce:YAG", "Y3Al5O12", 4.56),
    ],
)
def test_what_is_known(text, formula, density):
    material = Material(text)
    assert_made_of(material, formula)
    assert_close(material.density_g_cm3, density, 5e-3)
    assert material.phase == ("gas" if density < 0.1 else "condensed")
    assert not material.has_estimated_density
    assert "estimate" not in repr(material)


@pytest.mark.parametrize(
    ("text", "element", "fraction", "density"),
    [
        ("SS304", "Cr", 0.19, 8.0),
        ("stainless steel", "Ni", 0.0925, 8.0),
        ("316L SS", "Mo", 0.025, 8.0),
        ("In718", "Ni", 0.525, 8.19),
        ("P91", "Cr", 0.09, 7.77),
        ("Ti6Al4V", "Al", 0.06, 4.43),
        ("CuCrZr", "Cu", 0.99, 8.9),
        ("air", "Ar", 0.0128, 1.205e-3),
        ("concrete", "Si", 0.337, 2.3),
        ({"N2": 0.755, "O2": 0.232, "Ar": 0.013}, "N", 0.755, 1.205e-3),
        ({"FE": 70, "CO": 10, "NI": 20}, "Co", 0.1, 8.16),
        ({"CO": 10, "AR": 90}, "Ar", 0.9, 1.593e-3),
        ({"Al": 1, "Es": 0}, "Al", 1, 2.7),
        ("10at% Re // W", "Re", 0.101, 19.46),
        ("(10wt% NaCl // H2O)@1.07", "Na", 0.0393, 1.07),
        ("(10wt% NaCl@2.16 // H2O@1)@1.07", "Na", 0.0393, 1.07),
        ("5g NaCl // 45mL H2O", "Na", 0.0393, 1.057),
    ],
)
def test_alloys_and_mixtures(text, element, fraction, density):
    assert_close([by_mass(text)[element], Material(text).density_g_cm3], [fraction, density], 5e-3)


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("CuSO4.5H2O", "CuSO9H10"),
        ("CuSO4·5H2O", "CuSO9H10"),
        ("CuSO4*5H2O", "CuSO9H10"),
        ("Na2SO4.10H2O", "Na2SO14H20"),
        ("CaSO4.0.5H2O", "Ca2S2O9H2"),
        ("CaSO4·½H2O", "Ca2S2O9H2"),
        ("Al2O3.2SiO2.2H2O", "Al2Si2O9H4"),
        ("MgO.Al2O3", "MgAl2O4"),
        ("K4[Fe(CN)6]", "K4FeC6N6"),
        ("YBa2Cu3O6.9", "YBa2Cu3O6.9"),
        ("Li1.2MnO2", "Li1.2MnO2"),
        ("Fe0.7Cr0.3", "Fe7Cr3"),
        ("TiN", "TiN"),
        ("CoO", "CoO"),
        ("KOH", "KOH"),
        ("CH3COOH", "C2H4O2"),
        ("C12H22O11", "C12H22O11"),
        ("Ca(OH)2", "CaO2H2"),
        ("MoSi2", "MoSi2"),
        ("BaFBr", "BaFBr"),
        ("BI3", "BI3"),
        ("CN", "CN"),
        ("(C2H4)1000", "CH2"),
        ("C100H202", "C100H202"),
        ("NaCl 2H2O", "NaClH4O2"),
        ("Li7La3Zr2O12", "Li7La3Zr2O12"),
        ({"CO": 0.5, "O2": 0.5}, "CO2.7507"),
        ("formula:PVC", "PVC"),
        ("formula:Ni3Al", "Ni3Al"),
    ],
)
def test_formulas_that_mean_what_they_say(text, formula):
    assert_made_of(text, formula)


@pytest.mark.parametrize(
    "text",
    [
        *("Ni3Al", "PtFe", "W90Cu10", "WNiFe", "InGaAs", "FeSi3", "CuAg0.1", "PbSb", "WLa2O3"),
        *("N0.78O0.21Ar0.01", "ArCO2", "HF"),
    ],
)
def test_formulas_that_may_mean_something_else_warn(text):
    with pytest.warns(jb.UnitWarning, match="is read as"):
        assert_made_of(text, text)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Material("CaF2(Eu)"), "trace of Eu"),
        (lambda: Material("90wt% W // Re@19.7"), "that of Re alone"),
        (lambda: Material("1vol% H2O // air"), "water vapor"),
        (lambda: Material("air@1.2"), "kg/m"),
        (lambda: Material("He", density_g_cm3=0.178), "kg/m"),
        (lambda: Material("p", 1e20), "a proton is H"),
        (lambda: Material({"CO+": 1e20}), "the element Co"),
    ],
)
def test_other_doubts_warn(make, message):
    with pytest.warns(jb.UnitWarning, match=message):
        make()


def test_a_series_of_pandas_is_a_mapping():
    assert by_mass(pd.Series([0.9, 0.1], [74, 75])) == by_mass({"W": 0.9, "Re": 0.1})
    with pytest.raises(ValueError, match="twice"):
        Material(pd.Series([0.9, 0.1], ["W", "W"]))


def test_a_formula_of_gases_is_a_gas():
    assert_close(Material("formula:N0.78O0.21Ar0.01").density_g_cm3, 1.205e-3, 5e-3)


@pytest.mark.parametrize("amounts", [{"W": 0.9, "Re": 0.01}, {"H": 2, "O": 1}])
def test_amounts_that_do_not_add_up_warn(amounts):
    with pytest.warns(jb.UnitWarning, match="are mass fractions"):
        found = by_mass(amounts)
    assert_close(
        [found[x] for x in amounts], np.divide([*amounts.values()], sum(amounts.values())), 3e-3
    )


@pytest.mark.parametrize(
    ("what", "message"),
    [
        ("Xx2O", "unknown formula 'Xx2O'"),
        ("", "unknown formula"),
        (None, "unknown formula"),
        ("(" * 1000, "at most 200"),
        (dict.fromkeys(range(1000), 1), "at most 300"),
        ("kaptn", "Did you mean 'Kapton'"),
        ("glass", "'Glass, Lead'"),
        ("h2o", "Did you mean 'H2O'.* letter case"),
        ("SIO2", "Did you mean SiO2"),
        ("CSI", "Did you mean CsI"),
        ("HFO2", "letter case"),
        ("H20", "not a zero"),
        ("Si02", "not a zero"),
        ("Al203", "Did you mean Al2O3"),
        ("Y3Al5012", "Did you mean Y3Al5O12"),
        ("NaC1", "Did you mean NaCl"),
        ("CD", "cadmium .* or a deuterated"),
        ("U235", r"U\[235\]"),
        ("6LiF", r"Li\[6\]"),
        ("SS430", "pure S"),
        ("Al2024", "pure Al|not a zero"),
        ("SUS430", "abbreviation"),
        ("ITO", "abbreviation"),
        ("W25Re", "name of an alloy"),
        ("AlSi10Mg", "name of an alloy"),
        ("PbSb4", "name of an alloy"),
        ("WT1", "abbreviation"),
        ("W(Re)", "how much Re"),
        ("Be(Cu)", "how much Cu"),
        ("Ar:CO2", "how much Ar"),
        ("WC:Co", "how much"),
        ("Al:SiC", "how much Al"),
        ("Si:Ge", "how much"),
        ("Li6F", r"Li\[6\]"),
        ("TIBr", "Did you mean TlBr"),
        ("Fe(III)2O3", "oxidation state"),
        ("B 4 C", "without a space"),
        ("CaSO4.2H20", "not a zero"),
        ("CF", "carbon fibre"),
        ({"WC": 94, "CO": 6}, "may be cobalt"),
        ("W@19@20", "positive density"),
        (True, "unknown formula"),
        ("NaITl", r"NaI\(Tl\)"),
        ("H0.111894O0.888106", "those of water by mass"),
        ("W@", "positive density"),
        ("W@0", "positive density"),
        ("W@-1", "positive density"),
        ("W@19300", "up to 100"),
        ("90wt% W@19 // Ar", "cannot be known"),
        ({"W": 0.99, "He": 0.01}, "cannot be known"),
        ("90% Ar // Ne", "one of wt%"),
        ("90wt% W // 20% Re", "add up to 110"),
        ("10vol% AlH3 // Al", "needs its density"),
    ],
)
def test_refusals_name_the_cause(what, message):
    with pytest.raises(ValueError, match=message):
        Material(what)


@pytest.mark.parametrize(
    "what",
    [
        WATER,
        "AlH3",
        "CH2",
        "C2H4",
        "C3H6",
        "CH3OCH3",
        "CF3I",
        "BN",
        {"N": 0.3, "O": 0.7},
        {"air": 0.99, "H2O": 0.01},
    ],
)
def test_a_guessed_density_warns_and_a_given_one_does_not(what):
    with pytest.warns(jb.DomainWarning, match="are a guess"):
        material = Material(what)
    assert material.has_estimated_density
    assert "(estimate)" in repr(material)
    assert not Material(what, density_g_cm3=1).has_estimated_density


def test_attenuation_needs_no_density():
    assert_close(thick.attenuation("AlH3", 30.0), xraylib.CS_Total_CP("AlH3", 30.0), 2e-3)


@slow
def test_water_by_mass_fractions_stops_as_the_liquid_does():
    with pytest.warns(jb.DomainWarning, match="Water Vapor"):
        assert_close(thick.stopping_power(WATER, 1e4).collision, 1.968, 0.01)


def test_it_prints_its_data_and_their_sources():
    _, composition, phase, density = str(Material("PVC")).splitlines()
    assert '56.73 % Cl, 38.44 % C, 4.838 % H by mass, from "Polyvinyl Chloride"' in composition
    assert "condensed" in phase
    assert '1.3 g/cm^3, from "Polyvinyl Chloride" in NIST' in density
    assert "phase: plasma" in str(Material("D+", 1e20))


def test_mixtures_of_the_same_metals_are_one_pytree_whether_traced_or_not():
    def alloy(x):
        return Material({"W": x, "Re": 1 - x})

    stacked = jax.tree.map(lambda *x: np.stack(x), *map(alloy, (0.0, 0.5, 1.0)))
    traced = jax.vmap(alloy)(np.array([0.0, 0.5, 1.0]))
    assert_close(stacked.density_g_cm3, [21.02, 20.12, 19.3], 1e-3)
    assert_close(traced.density_g_cm3, stacked.density_g_cm3, 1e-12)
    assert repr(stacked) == "Material(W + Re, ...)"


def test_the_density_of_a_traced_gas_follows_the_ideal_gas_law():
    def volume(x):
        return 1 / Material({"Ar": x, "CO2": 1 - x}).density_g_cm3

    assert_close(jax.grad(volume)(0.7), 24055 * (1 / 39.95 - 1 / 44.009), 1e-3)


def test_a_pickle_without_sources_opens():
    material = Material("W")
    del vars(material)["sources"]
    opened = jax.tree.map(lambda x: x, pickle.loads(pickle.dumps(material)))
    assert "density: 19.3" in repr(opened)
