"""`Medium`: the data of a layer's material for the transport, as arrays of fixed shapes."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._runtime.device.tracing import array_module
from ...constants import BARN_CM2
from ..material import Material
from ..materials.collisions import LOG_ENERGIES, MaterialElectrons
from ..materials.species import tables
from ..transport import absorption
from ..transport.angles import DEFLECTIONS
from ..transport.scattering import Scattering
from ..transport.slowing import ENERGIES, Slowing, slowing
from . import k_shell
from .radiation import SPECTRUM_SHAPE, nuclear_spectrum

_LOG_KEV = np.log(absorption.ENERGIES)


class Attenuation(NamedTuple):
    """Mass attenuation coefficients in cm^2/g."""

    photoelectric: Any
    rayleigh: Any
    compton: Any
    pairs: Any

    @property
    def total(self) -> Array:
        return self.photoelectric + self.rayleigh + self.compton + self.pairs


def photon_table(values: Array, kev: Array) -> Array:
    """Interpolate values at the `absorption.ENERGIES`, which are their last axis."""
    index = jnp.clip(
        (jnp.log(kev) - _LOG_KEV[0]) / (_LOG_KEV[1] - _LOG_KEV[0]), 0, len(_LOG_KEV) - 1
    )
    below = jnp.minimum(index.astype(int), len(_LOG_KEV) - 2)
    fraction = (index - below)[(None,) * (values.ndim - 1)]
    return (1 - fraction) * values[..., below] + fraction * values[..., below + 1]


class Medium(NamedTuple):
    """Each quantity is summed over the atoms in a gram."""

    slowing: Slowing
    scattering: Scattering
    electrons: MaterialElectrons
    attenuation: Attenuation  # at the `absorption.ENERGIES`
    k_binding: Any  # the photoelectric coefficient times the mean K binding energy that it spends
    # At the `absorption.RECOILS`: the squared form factor, and then the incoherent scattering
    # function plus the free electrons.
    scattering_functions: Any
    nuclear_spectrum: Any

    @classmethod
    def of(cls, material: Material) -> "Medium":
        def per_gram(make: Any) -> Any:
            values = tables(make, material.species)
            return array_module(material.per_gram).tensordot(material.per_gram, values, 1)

        return cls(
            slowing(material),
            Scattering.of(material),
            material._electrons._replace(excitation=None),
            Attenuation(*BARN_CM2 * per_gram(absorption.photon_interactions)),
            BARN_CM2 * per_gram(k_shell.binding_spent),
            per_gram(absorption.photon_scattering),
            per_gram(nuclear_spectrum),  # last, since it needs the core that compiles the solver
        )

    @classmethod
    def blank(cls) -> "Medium":
        """Zeros in the shapes of any medium, for which a program can be compiled in advance."""
        one, by_photon, by_recoil = (
            np.zeros(x) for x in ((), len(_LOG_KEV), len(absorption.RECOILS))
        )
        return cls(
            Slowing(*np.zeros((4, len(ENERGIES) + 2))),
            Scattering(np.zeros((len(ENERGIES), len(DEFLECTIONS.x))), one, one),
            MaterialElectrons(np.zeros(len(LOG_ENERGIES)), one, one, None),
            Attenuation(*[by_photon] * 4),
            by_photon,
            np.array([by_recoil] * 2),
            np.zeros(SPECTRUM_SHAPE),
        )

    def flux_shape(self, thickness: Array) -> Array:
        """The photon flux per ln k that a smooth source gives, at the `absorption.ENERGIES`.

        It holds the steps at the absorption edges, which the levels cannot resolve.
        """
        return 1 / (1 + self.attenuation.total * thickness / 2)


def cell_integrals(values: Array, edges_kev: Array) -> Array:
    """The integrals over ln k between falling edges, of values at the `absorption.ENERGIES`."""
    steps = (values[..., 1:] + values[..., :-1]) * (_LOG_KEV[1] - _LOG_KEV[0]) / 2
    running = jnp.cumsum(jnp.concatenate([jnp.zeros_like(steps[..., :1]), steps], -1), axis=-1)
    return -jnp.diff(photon_table(running, edges_kev))
