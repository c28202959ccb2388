"""Seeded property tests: any material gives finite results, or is refused with its cause."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.constants import Avogadro

import jaxbrem as jb
from jaxbrem import thick
from jaxbrem.thick import Material
from tests.support import slow


def texts(symbols, names):
    counts = st.sampled_from(["", "", "1", "2", "3", "0", "0.5", ".25", "12", "304", "1e3", "2."])
    term = st.builds("{}{}".format, st.sampled_from(symbols), counts)
    plain = st.lists(term, min_size=1, max_size=3).map("".join)
    forms = ["{}{}", "{}({})2", "{}[{}]", "{}.5{}", "{}·{}", "{}:{}", "{}({})", "{} {}", "{}+{}"]
    joined = st.builds(str.format, st.sampled_from(forms), plain, plain)
    density = st.sampled_from(["", "", "", "@", "@0", "@1e-9", "@2.5", "@99", "@1n", "@1e400"])
    word = st.builds("{}{}".format, plain | plain | joined | st.sampled_from(names), density)
    amount = st.sampled_from(["0wt%", "30wt%", "100vol%", "5 vol%", "50at%", "120wt%", "2g", "9%"])
    return word | st.builds("{} {} // {}".format, amount, word, word)


def materials(words):
    fractions = st.sampled_from([0, 1e-300, 1e-9, 0.1, 0.5, 1, 30, -1, np.inf, np.nan])
    return words | st.dictionaries(words, fractions, min_size=1, max_size=3)


def made_or_refused(*arguments, **options):
    """The material, or None if it is refused with a message of ours and not of a library's."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return Material(*arguments, **options)
    except ValueError as error:
        causes = "unknown|must be|density|add up|mixture|how much|may be|is an ion|need|Z"
        with pytest.raises(ValueError, match=causes):
            raise error from None
        return None


ANY_TEXT = texts(
    ["H", "D", "He", "C", "N", "O", "Al", "Ar", "W", "Es", "S", "I", "Og"], ["air", "PE"]
)


@settings(max_examples=600)
@given(
    materials(ANY_TEXT | st.text("HOSWCl0125.@()[]{}/:%+- ,·", max_size=12) | st.text(max_size=5))
)
def test_any_text_is_a_possible_material_or_is_refused(what):
    if (material := made_or_refused(what)) is not None:
        assert np.all(material.per_gram >= 0)
        assert Avogadro / 300 < material.per_gram.sum() < Avogadro
        assert 0 < material.density_g_cm3 <= 100
        assert "nan" not in repr(material).split("\n", 1)[1]


def assert_finite_and_positive(material):
    T, k = np.geomspace(1, 1e5, 16), np.geomspace(0.5, 1e6, 16)
    with warnings.catch_warnings(action="ignore", category=jb.DomainWarning):
        functions = thick.csda_range, thick.radiation_yield, thick.transport_cross_section
        results = [*thick.stopping_power(material, T), *(f(material, T) for f in functions)]
        results += [thick.attenuation(material, k), thick.spectrum(material, 500.0, k / 4e3 + 1)]
    assert np.all(np.isfinite(results))
    assert np.min(results) > 0


@slow
@settings(max_examples=150)
@given(
    materials(texts(["H", "D", "Al"], ["deuterium", "liquid hydrogen"])),
    st.none() | st.floats(-30, 2).map(lambda x: 10**x) | st.floats(1, 100),
    st.none() | st.floats(0.7, 5.3).map(lambda x: 10**x),
)
def test_any_material_gives_finite_results(what, density, excitation):
    options = {"density_g_cm3": density, "mean_excitation_ev": excitation}
    if (material := made_or_refused(what, **options)) is not None:
        assert_finite_and_positive(material)


@slow
@settings(max_examples=100)
@given(st.lists(st.floats(0, 35) | st.floats(28, 34), min_size=2, max_size=2), st.floats(-3, 2))
def test_any_plasma_gives_finite_results(logs, log_temperature):
    densities = 10 ** np.array(logs)
    plasma = made_or_refused(["H+", "Al"], densities, temperature_kev=10**log_temperature)
    if plasma is not None:
        assert_finite_and_positive(plasma)
