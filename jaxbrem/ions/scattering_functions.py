"""The public form factor and incoherent scattering function."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._runtime.device.tracing import is_traced
from . import incoherent
from .arguments import IonLike, checked_target
from .target import Target


@jax.jit
def _form_factor(target: Target, q: Array) -> Array:
    def of_one(ion: Target) -> Array:
        f = (ion.Z - ion.charge) * ion._normalized_form_factor(q * q)
        return f * jnp.where(ion._is_valid() & checks.RECOIL.allows(q), 1.0, jnp.nan)

    return jax.vmap(of_one)(target._flattened()).reshape(target.shape + q.shape)


def form_factor(ion: IonLike, q: checks.Numbers) -> Array:
    """The form factor F in electrons, which falls from Z - charge to 0.

    Args:
        ion: An ion or its name, a batch of ions, or a solved atom.
        q: Momentum transfers in 1/bohr.

    Returns:
        An array of the shape `ion.shape + q.shape`.

    Example:
        >>> jb.form_factor(jb.ion("Ar", [0, 8]), [0.0, 5.0]).round(1).tolist()
        [[18.0, 5.9], [10.0, 5.9]]
    """
    return _form_factor(checked_target(ion), checks.RECOIL.convert(q))


@jax.jit
def _incoherent_function(table: Array, target: Target, q: Array) -> Array:
    is_recoil = checks.RECOIL.allows(q)
    q2 = jnp.where(is_recoil, jnp.minimum(q, 1e50), 1.0) ** 2

    def of_one(ion: Target) -> Array:
        S = (ion.Z - ion.charge) * incoherent.normalized_function(
            ion._incoherent_logarithms(table), q2
        )
        return S * jnp.where(ion._is_valid() & is_recoil, 1.0, jnp.nan)

    return jax.vmap(of_one)(target._flattened()).reshape(target.shape + q.shape)


def incoherent_function(ion: IonLike, q: checks.Numbers) -> Array:
    """The incoherent scattering function S in electrons, which rises from 0 to Z - charge.

    Args:
        ion: An ion or its name, a batch of ions, or a solved atom. For a solved atom, S comes from
            its orbitals. Otherwise it is the tabulated S of the ground state with the same Z and
            charge, whatever the screening.
        q: Momentum transfers in 1/bohr.

    Returns:
        An array of the shape `ion.shape + q.shape`.
    """
    target = checked_target(ion)
    if not is_traced(target.Z) and np.any(np.asarray(target.Z) > incoherent.HIGHEST_Z):
        checks.warn(
            f"the table of S(q) ends at Z = {incoherent.HIGHEST_Z}: "
            "heavier elements use the S(q) / N of that element"
        )
    return _incoherent_function(incoherent.table(), target, checks.RECOIL.convert(q))
