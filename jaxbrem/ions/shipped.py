"""The built-in table of ground configurations and Yukawa fits, from fits/build_ions.py."""

from functools import cache, partial
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._runtime import package_data
from .._runtime.device.tracing import is_traced
from .configurations import Configuration
from .yukawa import Ion

FORMAT_VERSION = 1
MAX_Z = 100
TERMS = 8  # of the default fit; the table also has the fits with fewer terms
SHELLS = [(n, ell) for n in range(1, 8) for ell in range(min(n, 4))]


@cache
def _table() -> dict[str, np.ndarray]:
    """Load the table. It has a row for each ion, ordered by Z and charge.

    The columns hold the fits with 1, 2, ... terms, one after the other.
    """
    return package_data.load("ions", FORMAT_VERSION, "ions")


def _rows(Z: int) -> slice:
    if Z > MAX_Z:
        raise ValueError(
            f"the table of ions ends at Z = {MAX_Z}: for Z = {Z} choose a closed-form screening, "
            "or give solve_atom a configuration"
        )
    return slice(Z * (Z - 1) // 2, Z * (Z + 1) // 2)


def columns(terms: int) -> slice:
    return slice(terms * (terms - 1) // 2, terms * (terms + 1) // 2)


def ground_configuration(Z: int, charge: float) -> Configuration:
    """The ground configuration. Occupations are interpolated for a fractional charge."""
    counts = np.vstack([_table()["occupations"][_rows(Z)], np.zeros(len(SHELLS))])
    mixed = (np.interp(charge, np.arange(Z + 1), column) for column in counts.T)
    return {shell: float(count) for shell, count in zip(SHELLS, mixed, strict=True) if count}


def fit_errors(Z: int, terms: int = TERMS) -> np.ndarray:
    """The largest relative error of Z - F for each charge from 0 to Z."""
    return np.append(_table()["max_error"][_rows(Z), terms - 1].astype(float), 0.0)


def _between(xp: ModuleType, Z: Any, charge: Any, first: Any, weights: Any, lambdas: Any) -> Ion:
    """Combine the terms of both neighbouring charge states, so that F is linear in the charge."""
    nucleus, net, first = xp.broadcast_arrays(Z, charge, first)
    below = xp.clip(xp.floor(net), 0, nucleus - 1).astype(int)
    above = xp.minimum(below + 1, nucleus - 1)
    electrons = xp.where(below < nucleus - 1, nucleus - net, 1.0)
    upper_weight = ((net - below) * (nucleus - below - 1) / electrons)[..., None]
    lower, upper = first + below, first + above
    mixed = xp.concatenate(
        [(1 - upper_weight) * weights[lower], upper_weight * weights[upper]], axis=-1
    )
    return Ion(Z, charge, mixed, xp.concatenate([lambdas[lower], lambdas[upper]], axis=-1))


_traced_between = jax.jit(partial(_between, jnp))


def fitted_ion(Z: np.ndarray, charge: Any, terms: int) -> Ion:
    elements = np.unique(Z)
    rows = np.r_[tuple(map(_rows, elements))]
    weights, lambdas = (
        _table()[name][rows, columns(terms)].astype(float)
        for name in ("weights", "inverse_lengths")
    )
    weights /= weights.sum(axis=1, keepdims=True)
    first = (np.cumsum(elements) - elements)[np.searchsorted(elements, Z)]  # each atom's row
    if is_traced(charge):
        return _traced_between(Z, charge, first, weights, lambdas)
    if np.any(charge % 1):
        return _between(np, Z, charge, first, weights, lambdas)
    # A bare nucleus has F = 0 with any terms, so it uses those of the one-electron ion.
    row = first + np.minimum(charge, Z - 1).astype(int)
    return Ion(Z, charge, weights[row], lambdas[row])
