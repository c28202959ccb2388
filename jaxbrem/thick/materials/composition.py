"""The number of each atom or ion per gram, for a parsed substance or for a plasma."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import periodictable

from ..._inputs import checks, units
from ..._inputs.checks import Quantity
from ..._runtime.device.tracing import array_module, is_traced
from ..._runtime.notices import UnitWarning, warn_caller
from ...ions.elements import element_array
from ...ions.lookup import ion
from . import reader, symbols
from .mixtures import MIN_ION_DENSITY_M3, PLASMA_EXAMPLE
from .species import Species, species_of
from .substance import AVOGADRO, Sources

MAX_SPECIES = 300
DENSEST_PLASMA = 1e4  # g / cm^3, ten times that of the fuel in inertial fusion
_DENSITY = Quantity("ion_density", units.PER_M3, 0.0, 1e300, "finite and not negative", 1.0)
_OF_IONS = Sources("the densities of its ions", "the densities of its ions")
_MINOR_HYDROGEN = 0.01  # the mass fraction of hydrogen below which its isotope gives no warning


class Composition(NamedTuple):
    name: str
    species: tuple[Species, ...]
    per_gram: Any  # atoms of each species
    density: Any  # g / cm^3
    sources: Sources


def is_plasma(given: Any) -> bool:
    """Whether `given` is a mapping from ions to their densities."""
    return isinstance(given, Mapping) and any(map(reader.is_ion, given))


def of_substance(given: Any) -> Composition:
    substance = reader.read(given)
    elements = sorted(substance.per_gram)
    counts = [substance.per_gram[Z] for Z in elements]
    per_gram = array_module(counts).array(counts)
    species = tuple(species_of(ion(elements)))
    return Composition(substance.name, species, per_gram, substance.density, substance.sources)


def _molar_mass(name: Any, Z: int) -> float:
    """The molar mass in g/mol. Hydrogen's isotopes can be told apart only by their names."""
    letters = re.findall("[a-z]+", name.lower()) if isinstance(name, str) and Z == 1 else []
    isotope = next(filter(None, map(symbols.HYDROGEN_ISOTOPES.get, letters)), None)
    return (getattr(periodictable, isotope) if isotope else periodictable.elements[Z]).mass


def _warn_of_unnamed_hydrogen(is_unnamed: np.ndarray, grams: Any) -> None:
    if is_unnamed.any() and (
        is_traced(grams) or grams @ is_unnamed > _MINOR_HYDROGEN * grams.sum()
    ):
        warn_caller(
            "an Ion has no mass number, so hydrogen is assumed to be the light isotope. To choose "
            f"the isotope, name it as 'H+', 'D+' or 'T+', {PLASMA_EXAMPLE}",
            UnitWarning,
        )


def of_plasma(ions: Any, ion_density: Any) -> Composition:
    """The composition of a plasma.

    `ions` is one batch of ions, or a list of batches or names. For a list, `ion_density` is a list
    of the same length.
    """
    is_list = isinstance(ions, list | tuple | np.ndarray)
    is_sized = hasattr(ion_density, "__len__") and getattr(ion_density, "shape", None) != ()
    if is_list and (not is_sized or len(ion_density) != len(ions) or not len(ions)):
        raise ValueError(f"a plasma needs a density for each entry of its ions, {PLASMA_EXAMPLE}")
    species: list[Species] = []
    names: list[Any] = []
    densities = []
    for entry, given in zip(ions, ion_density, strict=True) if is_list else [(ions, ion_density)]:
        density = _DENSITY.convert(given)
        if not (is_list or is_traced(density)) and density.sum() < MIN_ION_DENSITY_M3:
            raise ValueError(
                "the second argument is ion_density in m^-3, and this value is too small for that: "
                "for a mass density, use the keyword density_g_cm3"
            )
        is_named = not hasattr(entry, "as_target")
        batch = ion(entry) if is_named else entry
        species += species_of(batch)
        if density.shape != batch.shape:
            raise ValueError(
                f"ion_density has the shape {density.shape}, but its ions have {batch.shape}"
            )
        names += element_array(entry).ravel().tolist() if is_named else [None] * density.size
        densities.append(density.ravel())
    if len(species) > MAX_SPECIES:
        raise ValueError(f"a material has at most {MAX_SPECIES} ions, not {len(species)}")
    return _of_ions(tuple(species), names, densities)


def _of_ions(species: tuple[Species, ...], names: list[Any], densities: list[Any]) -> Composition:
    xp = array_module(densities)
    per_m3, pairs = xp.concatenate(densities), list(zip(names, species, strict=True))
    total, name = per_m3.sum(), "the sum of ion_density"
    checks.require(total >= MIN_ION_DENSITY_M3, name, total, "m^-3", f"a density, {PLASMA_EXAMPLE}")
    by_species = 1e-6 * per_m3 * np.array([_molar_mass(n, x.Z) / AVOGADRO for n, x in pairs])
    density = by_species.sum()
    checks.require(density <= DENSEST_PLASMA, name, total, "m^-3", "at most 1e4 g/cm^3 in mass")
    for label, one in pairs:
        if isinstance(label, str):
            symbols.warn_of_ion_name(label, one.Z)
    _warn_of_unnamed_hydrogen(np.array([n is None and x.Z == 1 for n, x in pairs]), by_species)

    is_valid = (total >= MIN_ION_DENSITY_M3) & (density <= DENSEST_PLASMA)
    density = xp.where(is_valid & xp.all(_DENSITY.allows(per_m3)), density, np.nan)
    labels = [x.name for x in species]
    label = " + ".join(labels if len(labels) < 6 else [*labels[:2], "...", labels[-1]])
    return Composition(label, species, 1e-6 * per_m3 / density, density, _OF_IONS)
