"""`Material`: what an electron stops in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import checks, units
from ..checks import Numbers, Quantity
from ..device.calls import call
from ..device.tracing import is_traced
from ..plasma.base import PARAMETERS, pytree
from . import collisions, composition
from .collisions import Electrons
from .composition import Composition
from .species import Species, tables

_DENSITY = Quantity("density_g_cm3", units.G_CM3, 1e-30, 100.0, "positive, and up to 100", 1.0)
_EXCITATION = Quantity("mean_excitation_ev", units.EV, 5.0, 2e5, "from 5 eV to 200 keV", 100.0)
_COLD_KEV = 0.01


def _one(quantity: Quantity, value: Numbers) -> Any:
    number = quantity.convert(value)
    if number.ndim:
        raise ValueError(f"{quantity.name} must be one number; for many use jax.vmap")
    return jnp.where(quantity.allows(number), number, jnp.nan) if is_traced(number) else number


def _composition(given: Any, ion_density: Any) -> Composition:
    if isinstance(given, Mapping):
        if not given or ion_density is not None:
            raise ValueError("a mixture is one mapping, such as {'W': 0.9, 'Re': 0.1}")
        if any(map(composition.is_ion, given)):
            return composition.of_plasma(list(given), list(given.values()))
        return composition.of_mixture(given)
    if ion_density is not None:
        return composition.of_plasma(given, ion_density)
    if hasattr(given, "as_target") or np.ndim(given):
        raise ValueError("ions need their densities in m^-3 as a second argument, ion_density")
    return composition.of_mixture({given: 1.0})


@pytree
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Material:
    """An element, a compound, a mixture or a plasma. It is an immutable pytree.

    Args:
        what: An element, a formula, or a mapping of those to their shares by mass. With
            `ion_density`: a batch of ions, or a list of names or batches.
        ion_density: In m^-3, shaped like the ions. Their charges give the free electrons.
        density_g_cm3: By default an element's at 20 C and 1 atm, and an estimate for a compound.
        mean_excitation_ev: Of the bound electrons, in place of our own estimate.
        temperature_kev: Of the free electrons. It only sets the Debye length.

    Attributes:
        per_gram: The number of each of the `ions` in a gram.

    Example:
        >>> alloy = jb.thick.Material({"W": 0.9, "Re": 0.1}, density_g_cm3=19.5)
        >>> jb.thick.Material("H2O").ions
        ['H', 'O']
        >>> jb.thick.Material(["D+", "Ar2+"], [1e20, 1e19]).charges.tolist()
        [1.0, 2.0]
    """

    name: str = field(metadata={"static": True})
    species: tuple[Species, ...] = field(metadata={"static": True})
    has_estimated_density: bool = field(metadata={"static": True})
    per_gram: Any
    density_g_cm3: Any
    given_excitation_ev: Any
    temperature_kev: Any

    def __init__(
        self,
        what: Any,
        ion_density: Any = None,
        *,
        density_g_cm3: Numbers | None = None,
        mean_excitation_ev: Numbers | None = None,
        temperature_kev: Numbers = _COLD_KEV,
    ) -> None:
        name, species, per_gram, density, origin = _composition(what, ion_density)
        if density_g_cm3 is not None and origin == "ions":
            raise ValueError("ion_density sets the density: leave out density_g_cm3")
        excitation = None if mean_excitation_ev is None else _one(_EXCITATION, mean_excitation_ev)
        vars(self).update(
            name=name,
            species=species,
            has_estimated_density=origin == "estimate" and density_g_cm3 is None,
            per_gram=per_gram,
            density_g_cm3=_one(_DENSITY, density if density_g_cm3 is None else density_g_cm3),
            given_excitation_ev=excitation,
            temperature_kev=_one(PARAMETERS["temperature_kev"], temperature_kev),
        )
        if excitation is not None and not is_traced(self):
            wanted = "above the plasma energy of the bound electrons, of which there must be some"
            is_met = np.isclose(self.mean_excitation_ev, excitation)
            checks.require(is_met, _EXCITATION.name, excitation, "eV", wanted)

    @property
    def ions(self) -> list[str]:
        """The name of each kind of atom or ion in it."""
        return [x.name for x in self.species]

    @property
    def charges(self) -> np.ndarray:
        """The net charge of each of the `ions`."""
        return np.array([x.charge for x in self.species])

    @property
    def electrons(self) -> Electrons:
        bound = self.per_gram @ tables(collisions.oscillator_strengths, self.species)
        free = self.per_gram @ self.charges
        return Electrons(bound, free, self.density_g_cm3, self.given_excitation_ev)

    @property
    def mean_excitation_ev(self) -> Array:
        """Of the bound electrons, at this density. It is NaN if there are none."""
        return call(collisions.MeanExcitation(), self.electrons)

    def __repr__(self) -> str:
        is_number = np.shape(self.density_g_cm3) == () and not is_traced(self)
        density = f"{self.density_g_cm3:.4g}" if is_number else "..."
        estimate = " (estimate)" * self.has_estimated_density
        return f"Material({self.name}, density_g_cm3={density}{estimate})"


def as_material(material: Any) -> Material:
    return material if isinstance(material, Material) else Material(material)
