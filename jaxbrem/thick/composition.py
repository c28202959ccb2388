"""From formulas, mixtures and lists of ions to the atoms in a gram."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import periodictable

from .. import checks, units
from ..checks import Quantity
from ..device.tracing import is_traced
from ..ions.elements import atomic_number, parse_ion, symbol
from ..ions.lookup import ion
from .species import Species, species_of

AVOGADRO = 6.02214076e23
MAX_SPECIES = 300
_MAX_FORMULA = 200  # characters
_MOLAR_VOLUME_CM3 = 24055.0  # of an ideal gas at 20 C and 1 atm
_DIATOMIC, _NOBLE = {"H", "N", "O", "F", "Cl"}, {"He", "Ne", "Ar", "Kr", "Xe", "Rn"}
_GASES = "CO CO2 CH4 C2H2 C2H4 C2H6 C3H8 C4H10 CF4 SF6 BF3 NH3 NO N2O SO2 H2S HCl SiH4"
_PACKED_CM3 = 6.0  # for a mole of a gas's atoms in a condensed compound; it gives water its density
_ZERO_FOR_OXYGEN = re.compile(r"[HDN]20|.*[A-Za-z]0(?!\.).*")
_LEAST_MEANT_M3 = 1e6
_SHARE = Quantity("a share by mass", units.NUMBER, 0.0, 1e300, "finite and not negative", 1.0)
_DENSITY = Quantity("ion_density", units.PER_M3, 0.0, 1e300, "finite and not negative", 1.0)
_HOW = "as in Material(['D+', 'Ar2+'], [1e20, 1e19]), with densities in m^-3"


class Composition(NamedTuple):
    name: str
    species: tuple[Species, ...]
    per_gram: Any  # atoms of each species
    density: Any  # g / cm^3
    origin: str  # of the density: "ions", "known" or "estimate"


def _volume(formula: Any, is_stated: bool) -> tuple[float, bool]:
    """Of a gram in its usual state, in cm^3, and whether that is known or only estimated."""
    # The parser gives a gas the density of its liquid, so only one that follows an @ counts.
    if is_stated and formula.density:
        return 1 / formula.density, True
    by_element: dict[Any, float] = {}
    for atom, count in formula.atoms.items():
        element = periodictable.elements[atom.number]
        by_element[element] = by_element.get(element, 0) + count
    if any(by_element == periodictable.formula(gas).atoms for gas in _GASES.split()):
        return _MOLAR_VOLUME_CM3 / formula.mass, True

    def of_element(element: Any) -> float:
        if element.symbol in _DIATOMIC | _NOBLE and len(by_element) == 1:
            return _MOLAR_VOLUME_CM3 / (2 if element.symbol in _DIATOMIC else 1)
        if element.symbol in _DIATOMIC | _NOBLE:
            return _PACKED_CM3
        return element.mass / element.density if element.density else 3 * _PACKED_CM3

    of_mole = sum(count * of_element(element) for element, count in by_element.items())
    is_tabulated = len(by_element) == 1 and bool(element.density or element.symbol in _NOBLE)
    return of_mole / formula.mass, is_tabulated


def is_ion(name: Any) -> bool:
    """Without a space or a sign, a name such as FeV is a formula."""
    if not isinstance(name, str) or name.isalnum():
        return hasattr(name, "as_target")
    try:
        return bool(parse_ion(name)[1])
    except ValueError:
        return False


def _parsed(text: Any) -> Any:
    """A formula, or else an element by any of its names."""
    if isinstance(text, str) and len(text) > _MAX_FORMULA:
        raise ValueError(f"a formula has at most {_MAX_FORMULA} characters, not {len(text)}")
    if is_ion(text):
        raise ValueError(f"{text} is an ion, so it makes a plasma and needs a density, {_HOW}")
    with suppress(Exception):  # the parser has many kinds of error
        formula = periodictable.formula(unicodedata.normalize("NFKC", text).strip())
        is_real = formula.mass > 0 and all(atom.number > 0 for atom in formula.atoms)
        if is_real and not _ZERO_FOR_OXYGEN.fullmatch(text.strip()):
            return formula
    with suppress(ValueError):
        return periodictable.formula(symbol(atomic_number(text)))
    raise ValueError(
        f"unknown formula {text!r:.60}: give an element (W, tungsten, 74) or a formula "
        "(H2O, Al2O3), in which letter case matters and O is no zero"
    )


def _mass_shares(parts: Mapping[Any, Any]) -> Any:
    given = [_SHARE.convert(share) for share in parts.values()]
    if any(share.ndim for share in given):
        raise ValueError("each share by mass must be one number; for many use jax.vmap")
    xp: Any = jnp if is_traced(given) else np
    shares = xp.stack(given)
    total = shares.sum()
    checks.require(total > 0, "the sum of the shares", total, "", "positive")
    wanted = f"a share by mass. For numbers of atoms give two lists, {_HOW}"
    checks.require(total < _LEAST_MEANT_M3, "the sum of the shares", total, "", wanted)
    return shares / xp.where(xp.all(_SHARE.allows(shares)), total, np.nan)


def of_mixture(parts: Mapping[Any, Any]) -> Composition:
    """Formulas with their shares by mass. Their volumes add."""
    shares, formulas = _mass_shares(parts), list(map(_parsed, parts))
    elements = sorted({atom.number for formula in formulas for atom in formula.atoms})
    per_gram = np.zeros((len(formulas), len(elements)))
    for i, formula in enumerate(formulas):
        for atom, count in formula.atoms.items():
            per_gram[i, elements.index(atom.number)] += AVOGADRO * count / formula.mass
    volumes, are_known = np.transpose(list(map(_volume, formulas, ("@" in str(x) for x in parts))))
    names = [str(text).strip() if isinstance(text, str) else symbol(text) for text in parts]
    species, origin = tuple(species_of(ion(elements))), "known" if are_known.all() else "estimate"
    return Composition(
        " + ".join(names), species, shares @ per_gram, 1 / (shares @ volumes), origin
    )


def _molar_mass(name: Any, Z: int) -> float:
    isotope = re.match(r"\s*([DT])(?![a-z])", name) if isinstance(name, str) and Z == 1 else None
    return (getattr(periodictable, isotope[1]) if isotope else periodictable.elements[Z]).mass


def of_plasma(ions: Any, ion_density: Any) -> Composition:
    """One batch of ions, or a list of batches or names, whose densities then come as a list too."""
    is_list = isinstance(ions, list | tuple | np.ndarray)
    if is_list and (np.isscalar(ion_density) or len(ion_density) != len(ions) or not len(ions)):
        raise ValueError(f"a plasma needs a density for each entry of its ions, {_HOW}")
    species: list[Species] = []
    masses, densities = [], []
    for entry, given in zip(ions, ion_density, strict=True) if is_list else [(ions, ion_density)]:
        density = _DENSITY.convert(given)
        if not (is_list or is_traced(density)) and density.sum() < _LEAST_MEANT_M3:
            raise ValueError("the second argument is ion_density in m^-3: name density_g_cm3")
        batch = entry if hasattr(entry, "as_target") else ion(entry)
        own = species_of(batch)
        if density.shape != batch.shape:
            raise ValueError(
                f"ion_density has the shape {density.shape}, and its ions {batch.shape}"
            )
        species += own
        masses += [_molar_mass(entry, x.Z) / AVOGADRO for x in own]
        densities.append(density.ravel())
    if len(species) > MAX_SPECIES:
        raise ValueError(f"a material has at most {MAX_SPECIES} ions, not {len(species)}")
    xp: Any = jnp if is_traced(densities) else np
    per_m3 = xp.concatenate(densities)
    is_meant = per_m3.sum() >= _LEAST_MEANT_M3
    checks.require(is_meant, "the sum of ion_density", per_m3.sum(), "m^-3", f"a density, {_HOW}")
    grams = xp.where(is_meant & xp.all(_DENSITY.allows(per_m3)), per_m3 @ np.array(masses), np.nan)
    names = [x.name for x in species]
    name = " + ".join(names if len(names) < 6 else [*names[:2], "...", names[-1]])
    return Composition(name, tuple(species), per_m3 / grams, 1e-6 * grams, "ions")
