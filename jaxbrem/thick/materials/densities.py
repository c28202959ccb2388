"""Default densities of formulas and mixtures, at 20 C and 1 atm."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import periodictable

from ..._runtime.device.tracing import is_traced
from ..._runtime.notices import UnitWarning, warn_caller
from . import catalogue, formulas, nominal
from .substance import (
    AVOGADRO,
    DENSEST_GAS,
    Atoms,
    Certainty,
    Substance,
    atomic_numbers,
    natural_mass,
)

NOBLE, DIATOMIC = atomic_numbers("He Ne Ar Kr Xe Rn"), atomic_numbers("H N O F Cl")
NONMETALS = NOBLE | DIATOMIC | atomic_numbers("B C Si P S Ge As Se Br Sb Te I At")
_HYDROGEN, _CARBON, _NITROGEN, _OXYGEN = 1, 6, 7, 8
_AIR_LIKE = 2.5  # the N/O atom ratio above which a mixture is a gas: air has 3.7, and N2O has 2
_GASES = (
    "O3 CO CO2 COS CH4 C2H2 C2H4 C2H6 C3H8 C4H10 CF4 C2F6 C3F8 CHF3 SF6 BF3 NF3 B2H6 NH3 NO NO2 "
    "N2O SO2 H2S HF HCl HBr HI SiH4 SiF4 GeH4 PH3 WF6"
)
_MAX_CARBON_IN_GAS = 4
_ETHYLENE = {_HYDROGEN: 4, _CARBON: 2}
_MOLAR_VOLUME_CM3 = 24055.0  # of an ideal gas
# The molar volume of a gaseous element's atoms in a condensed compound. It reproduces the density
# of water.
_PACKED_CM3 = 6.0
_AGREEMENT, _POLYMORPHS = 1.05, 1.25  # ratios of the highest to the lowest density
_MAX_NONMETAL = 0.1  # the largest atom fraction of nonmetals in an alloy
_IDEAL_GAS = "an ideal gas at 20 C and 1 atm"
STATED = "the number after @"


@cache
def _gases() -> list[Atoms]:
    return [formulas.counts(formulas.parse(gas)) for gas in _GASES.split()]


def has_noble_gas(counts: Atoms) -> bool:
    return bool(counts.keys() & NOBLE) and counts.keys() != atomic_numbers("Xe F")


def warn_if_in_kg_m3(name: str, usual: Any, given: Any) -> None:
    """Warn if a gas's density looks like its data-sheet value in kg/m^3, at 0 to 25 C.

    Read in g/cm^3, such a number is plausible for a liquid, so the mistake would go unnoticed.
    """
    if not is_traced((usual, given)) and usual < DENSEST_GAS and 970 < given / usual < 1090:
        warn_caller(
            f"the density of {name} is read as {given:g} g/cm^3, but this number is the density of "
            "the gas in kg/m^3: for the gas, divide it by 1000",
            UnitWarning,
        )


def is_known_compound(counts: Atoms) -> bool:
    return counts in _gases() or bool(catalogue.with_composition(counts))


def _packed_volume(per_gram: Atoms) -> Any:
    """The volume of a gram in cm^3, if each atom has the volume it has in its condensed element."""

    def of_mole(element: Any) -> float:
        if element.number in NOBLE | DIATOMIC:
            return _PACKED_CM3
        return element.mass / element.density if element.density else 3 * _PACKED_CM3

    return sum(n * of_mole(periodictable.elements[Z]) for Z, n in per_gram.items()) / AVOGADRO


def as_condensed(substance: Substance) -> Substance:
    density = 1 / _packed_volume(substance.per_gram)
    return substance.with_density(density, "the volumes of its atoms", Certainty.GUESSED)


def _as_gas(substance: Substance, atoms_in_molecule: float) -> Substance:
    moles = sum(substance.per_gram.values()) / (atoms_in_molecule * AVOGADRO)
    return substance.with_density(1 / (moles * _MOLAR_VOLUME_CM3), _IDEAL_GAS, Certainty.KNOWN)


def _like_entries(
    substance: Substance, entries: list[Substance], of_polymorphs: Certainty
) -> Substance:
    """Assign the density of the most likely named material with the same composition."""

    def density(entry: Substance) -> float:  # at equal number density, for any isotopes
        return entry.density * natural_mass(entry.per_gram) / natural_mass(substance.per_gram)

    best = min(entries, key=lambda x: (x.is_gas, not x.name.startswith(("Poly", "HDPE"))))
    ratios = {
        x.name: max(density(x), density(best)) / min(density(x), density(best)) for x in entries
    }
    others = [f"{x.name} has {density(x):.3g}" for x in entries if ratios[x.name] > _AGREEMENT]
    source, certainty = best.sources.density, best.sources.certainty
    if others:
        source += f", while {' and '.join(dict.fromkeys([others[0], others[-1]]))} g/cm^3"
        certainty = of_polymorphs if max(ratios.values()) < _POLYMORPHS else Certainty.GUESSED
    return substance.with_density(density(best), source, certainty)


def _of_element(substance: Substance, Z: int) -> Substance:
    if Z in NOBLE | DIATOMIC:
        return _as_gas(substance, 2 if Z in DIATOMIC else 1)
    condensed = as_condensed(substance)
    if not periodictable.elements[Z].density:
        return condensed
    source, certainty = "the element in periodictable", Certainty.KNOWN
    if Z == _CARBON:
        source += f"; {nominal.DENSITY_NOTES['graphite carbon']}"
        certainty = Certainty.TYPICAL
    return substance.with_density(condensed.density, source, certainty)


def of_formula(substance: Substance, counts: Atoms) -> Substance:
    """Assign a density to a single compound or element."""
    if len(counts) == 1 and counts != {_OXYGEN: 3}:
        return _of_element(substance, *counts)
    if counts in _gases():
        gas = _as_gas(substance, sum(counts.values()))
        source = "ethylene gas, while polyethylene has 0.94 g/cm^3"
        is_ambiguous = counts == _ETHYLENE
        return gas.with_density(gas.density, source, Certainty.GUESSED) if is_ambiguous else gas
    entries = catalogue.with_composition(counts)
    same = [x for x in entries if x.counts == counts]
    if same and catalogue.NOMINAL in same[0].sources.density:
        return _like_entries(substance, same[:1], Certainty.TYPICAL)
    if not entries:
        return as_condensed(substance)
    found = _like_entries(substance, same or entries, Certainty.TYPICAL)
    # Many organic compounds have the same proportions, and the small ones may be gases.
    is_organic = _CARBON in counts and counts.keys() & atomic_numbers("H F Cl")
    if is_organic and (not same or counts[_CARBON] <= _MAX_CARBON_IN_GAS):
        return found.with_density(found.density, found.sources.density, Certainty.GUESSED)
    return found


def _is_element(part: Substance) -> bool:
    return part.counts is not None and len(part.counts) == 1


def _may_be_bound(part: Substance) -> bool:
    """Whether it is H, N, O, F or Cl, which more often mean atoms of a compound than a gas."""
    return _is_element(part) and part.per_gram.keys() <= DIATOMIC and part.is_gas


def _is_gas_mixture(mixed: Substance, parts: Sequence[Substance]) -> bool:
    """Whether all parts are gases, and the mixture cannot be meant as a compound.

    For example, {"H": 0.11, "O": 0.89} may be water, and {"N": 0.64, "O": 0.36} may be N2O.
    """
    elements = {Z for part in parts for Z in part.per_gram}
    has_lone_atoms = any(x.counts and sum(x.counts.values()) == 1 for x in parts)
    may_be_compound = all(map(_may_be_bound, parts)) and has_lone_atoms and len(elements) > 1
    if may_be_compound and elements == {_NITROGEN, _OXYGEN}:
        excess = mixed.per_gram[_NITROGEN] - _AIR_LIKE * mixed.per_gram[_OXYGEN]
        return is_traced(excess) or bool(excess > 0)
    return all(part.is_gas for part in parts) and not may_be_compound


def with_added_volumes(mixed: Substance, parts: Sequence[Substance], fractions: Any) -> Substance:
    density = 1 / (fractions @ np.array([1 / part.density for part in parts]))
    is_ideal = all(part.is_gas for part in parts)
    least = Certainty.KNOWN if is_ideal else Certainty.ESTIMATED
    certainty = max(least, *(part.sources.certainty for part in parts))
    return mixed.with_density(density, _IDEAL_GAS if is_ideal else "its parts' volumes", certainty)


def _with_gas(mixed: Substance, gases: list[Substance], fractions: Any) -> Substance:
    """Assign a density to a mixture of gases and condensed matter.

    It may be a gas with some vapour, or a solid or liquid with trapped gas.
    """
    if is_traced(fractions) or fractions.sum() < 0.5:
        return mixed.with_density(
            np.nan, "a mixture of gas and condensed matter", Certainty.UNKNOWN
        )
    density = with_added_volumes(mixed, gases, fractions).density
    return mixed.with_density(density, "the volumes of its gases alone", Certainty.GUESSED)


def _of_elements(mixed: Substance) -> Substance:
    """Assign a density from an elemental analysis, which does not give the chemical bonds."""
    condensed = as_condensed(mixed)
    nonmetals = [n for Z, n in mixed.per_gram.items() if Z in NONMETALS]
    if nonmetals and is_traced(nonmetals):
        return condensed
    if not nonmetals or sum(nonmetals) < _MAX_NONMETAL * sum(mixed.per_gram.values()):
        return mixed.with_density(condensed.density, "its parts' volumes", Certainty.ESTIMATED)
    entries = catalogue.with_composition(mixed.per_gram)
    return _like_entries(mixed, entries, Certainty.GUESSED) if entries else condensed


def of_mixture(mixed: Substance, parts: Sequence[Substance], fractions: Any) -> Substance:
    """Assign a density to a mixture, from the `parts` that are present and their mass fractions."""
    if len(parts) == 1:
        return mixed.with_density(parts[0].density, *parts[0].sources[1:])
    if _is_gas_mixture(mixed, parts):
        return with_added_volumes(mixed, parts, fractions)
    is_analysis = all(_is_element(x) and x.sources.density != STATED for x in parts)
    is_listed = is_analysis and not is_traced(fractions) and is_known_compound(mixed.per_gram)
    if not is_listed and any(x.is_gas and not _may_be_bound(x) for x in parts):
        gases = np.flatnonzero([part.is_gas for part in parts])
        return _with_gas(mixed, [part for part in parts if part.is_gas], fractions[gases])
    if not is_listed and all(x.is_gas and _HYDROGEN not in x.per_gram for x in parts):
        gas = with_added_volumes(mixed, parts, fractions)
        return gas.with_density(gas.density, "a mixture of diatomic gases", Certainty.GUESSED)
    if is_analysis:
        return _of_elements(mixed)
    packed = [as_condensed(part) if part.is_gas else part for part in parts]
    return with_added_volumes(mixed, packed, fractions)
