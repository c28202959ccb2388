"""`Material`: the composition and density of a thick target."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks, units
from .._inputs.checks import Numbers, Quantity
from .._runtime.aliases import HasAliases
from .._runtime.device.calls import call
from .._runtime.device.tracing import is_traced
from .._runtime.pytree import STATIC, pytree
from ..distributions.parameters import PARAMETERS
from .materials import collisions, composition, densities
from .materials.collisions import MaterialElectrons
from .materials.composition import Composition
from .materials.species import Species, tables
from .materials.substance import AVOGADRO, DENSEST_GAS, Certainty, Sources, natural_mass

_DENSITY = Quantity("density_g_cm3", units.G_CM3, 1e-30, 100.0, "positive, and up to 100", 1.0)
_EXCITATION = Quantity("mean_excitation_ev", units.EV, 5.0, 2e5, "from 5 eV to 200 keV", 100.0)
_COLD_KEV = 0.01
_MAX_PRINTED = 12  # ions that the printed composition lists


def _scalar(quantity: Quantity, value: Numbers) -> Any:
    number = quantity.convert(value)
    if number.ndim:
        raise ValueError(f"{quantity.name} must be one number; for many use jax.vmap")
    return jnp.where(quantity.allows(number), number, jnp.nan) if is_traced(number) else number


def _as_mapping(given: Any) -> Any:
    """Convert a pandas Series to a dict. Return anything else unchanged."""
    if not hasattr(given, "to_dict") or np.ndim(given) != 1 or not hasattr(given, "index"):
        return given
    if len(given.to_dict()) < len(given):
        raise ValueError("the index of the mixture names a component twice: list each only once")
    return given.to_dict()


def _composition(given: Any, ion_density: Any) -> Composition:
    if isinstance(given, Mapping):
        if not given or ion_density is not None:
            raise ValueError(
                "a mixture is one mapping, such as {'W': 0.9, 'Re': 0.1}: it must not be empty, "
                "and takes no ion_density"
            )
        if composition.is_plasma(given):
            return composition.of_plasma(list(given), list(given.values()))
    elif ion_density is not None:
        return composition.of_plasma(given, ion_density)
    elif hasattr(given, "thickness_g_cm2"):
        raise TypeError("this takes one material, not Layers: pass one of its .materials")
    elif hasattr(given, "as_target") or isinstance(given, list | tuple) or np.ndim(given):
        raise ValueError("ions need their densities in m^-3 as a second argument, ion_density")
    return composition.of_substance(given)


def _warn_if_guessed(name: str, density: Any, sources: Sources) -> None:
    how = "Give density_g_cm3 (--density), or write the density after an @"
    if sources.certainty == Certainty.UNKNOWN:
        raise ValueError(
            f"the density of {name} cannot be known, because it is {sources.density}. {how}"
        )
    if sources.certainty == Certainty.GUESSED:
        value = "" if is_traced(density) else f" {density:.3g} g/cm^3"
        checks.warn(
            f"the phase and density of {name} are a guess:{value} from {sources.density}. A factor "
            "of 2 in the density changes the stopping power by up to 3 %, and the wrong phase by "
            f"up to 30 %. {how}"
        )


@pytree
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Material(HasAliases):
    """An element, a compound, a mixture or a plasma. It is an immutable pytree.

    Printing it shows its composition, phase and density, and the source of each.

    Args:
        what: An element, a name such as "kapton" or "SS304", a chemical formula, or a mapping from
            any of these to mass fractions. For a plasma, with `ion_density`: an ion's name, a batch
            of ions, or a list of names or batches.
        ion_density: The number densities of the ions in m^-3, with the shape of the ions. The
            density of free electrons follows from the ions' charges.
        density_g_cm3: The mass density in g/cm^3. The default is the tabulated density, or for a
            gas the density at 20 C and 1 atm. A guessed density gives a warning.
        mean_excitation_ev: The mean excitation energy of the bound electrons in eV. By default it
            is computed from their oscillator strengths.
        temperature_kev: The temperature of the free electrons in keV. It only sets the Debye
            length.

    Attributes:
        per_gram: The number of atoms or ions per gram, for each entry of `ions`.

    Example:
        >>> alloy = jb.thick.Material({"W": 0.9, "Re": 0.1}, density_g_cm3=19.5)
        >>> jb.thick.Material("H2O").ions
        ['H', 'O']
        >>> jb.thick.Material(["D+", "Ar2+"], [1e20, 1e19]).charges.tolist()
        [1.0, 2.0]
    """

    name: str = field(metadata=STATIC)
    species: tuple[Species, ...] = field(metadata=STATIC)
    has_estimated_density: bool = field(metadata=STATIC)
    per_gram: Any
    density_g_cm3: Any
    given_excitation_ev: Any
    temperature_kev: Any
    # The default lets pickles of version 0.2 open, which lack this field.
    sources: Sources = field(default=Sources("a pickle", "a pickle"), metadata=STATIC)

    _ALIASES: ClassVar[dict[str, str]] = {"electrons": "_electrons"}

    def __init__(
        self,
        what: Any,
        ion_density: Any = None,
        *,
        density_g_cm3: Numbers | None = None,
        mean_excitation_ev: Numbers | None = None,
        temperature_kev: Numbers = _COLD_KEV,
    ) -> None:
        what = _as_mapping(what) if ion_density is None else what
        name, species, per_gram, density, sources = _composition(what, ion_density)
        is_plasma = ion_density is not None or composition.is_plasma(what)
        if density_g_cm3 is not None:
            if is_plasma:
                raise ValueError("ion_density sets the density: leave out density_g_cm3")
            densities.warn_if_in_kg_m3(name, density, _scalar(_DENSITY, density_g_cm3))
            density, sources = density_g_cm3, Sources(sources.composition, "density_g_cm3")
        _warn_if_guessed(name, density, sources)
        excitation = (
            None if mean_excitation_ev is None else _scalar(_EXCITATION, mean_excitation_ev)
        )
        vars(self).update(
            name=name,
            species=species,
            has_estimated_density=sources.certainty >= Certainty.ESTIMATED,
            per_gram=per_gram,
            density_g_cm3=density if is_plasma else _scalar(_DENSITY, density),
            sources=sources,
            given_excitation_ev=excitation,
            temperature_kev=_scalar(PARAMETERS["temperature_kev"], temperature_kev),
        )
        if excitation is not None and not is_traced(self):
            wanted = "above the plasma energy of the bound electrons, and needs bound electrons"
            is_met = np.isclose(self.mean_excitation_ev, excitation)
            checks.require(is_met, _EXCITATION.name, excitation, "eV", wanted)

    @property
    def ions(self) -> list[str]:
        """The name of each species of atom or ion in the material."""
        return [x.name for x in self.species]

    @property
    def charges(self) -> np.ndarray:
        """The net charge of each of the `ions`, in elementary charges."""
        return np.array([x.charge for x in self.species])

    @property
    def _electrons(self) -> MaterialElectrons:
        bound = self.per_gram @ tables(collisions.oscillator_strengths, self.species)
        free = self.per_gram @ self.charges
        return MaterialElectrons(bound, free, self.density_g_cm3, self.given_excitation_ev)

    @property
    def mean_excitation_ev(self) -> Array:
        """The mean excitation energy of the bound electrons in eV, at the material's density.

        It is NaN if there are no bound electrons.
        """
        return call(collisions.MeanExcitation(), self._electrons)

    @property
    def phase(self) -> str:
        """The phase: "plasma", "gas" or "condensed". It affects results only via the density."""
        if self.charges.any():
            return "plasma"
        return "gas" if self.density_g_cm3 < DENSEST_GAS else "condensed"

    def __repr__(self) -> str:
        density, sources = self.density_g_cm3, self.sources
        is_number = isinstance(density, float | np.ndarray | Array) and not np.ndim(density)
        # as for a batch of materials or a gradient
        if is_traced(self) or not is_number or not density > 0:
            return f"Material({self.name}, ...)"
        is_guess = sources.certainty == Certainty.GUESSED
        basis = "its ions" if self.phase == "plasma" else "a guess" if is_guess else "its density"
        estimate = " (estimate)" * self.has_estimated_density
        return (
            f"Material({self.name}, density_g_cm3={density:.4g}{estimate})\n"
            f"  composition: {composition_text(self)}, from {sources.composition}\n"
            f"  phase: {self.phase}, from {basis}\n"
            f"  density: {density:.4g} g/cm^3, from {sources.density}"
        )


def composition_text(material: Material) -> str:
    """Describe the composition: by mass for natural elements, and otherwise by number."""
    amounts, labels = np.asarray(material.per_gram), material.ions
    measure = f"by number, with a mean mass of {AVOGADRO / amounts.sum():.4g} u"
    masses = amounts * [natural_mass({x.Z: 1}) for x in material.species]
    has_natural_isotopes = np.isclose(masses.sum(), AVOGADRO, rtol=1e-4)
    if has_natural_isotopes and not material.charges.any():
        amounts, measure = masses, "by mass"
    order = np.argsort(-amounts, kind="stable")
    listed = [f"{100 * amounts[i] / amounts.sum():.4g} % {labels[i]}" for i in order]
    if len(listed) > _MAX_PRINTED:
        listed[_MAX_PRINTED:] = [f"{len(listed) - _MAX_PRINTED} more"]
    return f"{', '.join(listed)} {measure}"


def as_material(material: Any) -> Material:
    return material if isinstance(material, Material) else Material(material)


def as_absorber(material: Any) -> Material:
    """The material for a mass attenuation coefficient, which does not depend on the density.

    A placeholder density avoids the warning about a guessed one.
    """
    if isinstance(material, Material) or composition.is_plasma(_as_mapping(material)):
        return as_material(material)
    return Material(material, density_g_cm3=_DENSITY.high)
