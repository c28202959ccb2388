"""Warnings that the fine grid does not resolve a sampled distribution."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._runtime.device.host_checks import check_on_host
from ..constants import ELECTRON_KEV
from ..theory.kinematics import momentum
from .quadrature import FINE_ENERGIES, FINE_PITCHES

UNDERFLOW = 1e-250
_TOLERANCE = 1e-3
_SCAN_POINTS = 2**16  # on each line that is searched for spikes


def _has_spike(lines: Array, step: int) -> Array:
    """Whether any row has a peak that is narrower than `step` points, and is not negligible."""
    middle = lines[:, step:-step]
    stands_out = middle > 1.5 * jnp.maximum(lines[:, : -2 * step], lines[:, 2 * step :])
    remaining_sum = jax.lax.cumsum(middle, axis=1, reverse=True)
    return jnp.any(stands_out & (middle > 1e-5 * remaining_sum + UNDERFLOW))


def has_unresolved_spike(electrons: Any, k: Array, pitches: int = FINE_PITCHES) -> Array:
    """Whether a scan along a few lines in (p, xi) finds a spike that fits between the samples."""
    min_kev, max_kev = electrons.cutoffs()
    start = jnp.clip(jnp.min(k), min_kev, max_kev)
    fractions = (jnp.arange(_SCAN_POINTS) + 0.5) / _SCAN_POINTS
    p = momentum(start * (max_kev / start) ** fractions / ELECTRON_KEV)
    xi = jnp.cos(np.pi * fractions)

    along_energy = jnp.abs(electrons._on_mesh(p, jnp.linspace(-1, 1, 5))).T * p[None] ** 3
    along_pitch = jnp.abs(electrons._on_mesh(p[_SCAN_POINTS // 16 :: _SCAN_POINTS // 8], xi))
    in_energy = _has_spike(along_energy, _SCAN_POINTS // FINE_ENERGIES // 2)
    return in_energy | _has_spike(along_pitch, _SCAN_POINTS // pitches // 2)


@jax.jit
def _diagnostics(electrons: Any, k: Array, integrals: Array, errors: Array) -> tuple[Array, ...]:
    """The largest relative error, whether f has a spike, and whether all samples missed f."""
    # Setting a parameter to exactly 0 is the usual way to describe an empty cell of a profile.
    parameters = [x for name, x in vars(electrons).items() if name not in ("min_kev", "max_kev")]
    are_zero = [jnp.all(x == 0) for x in jax.tree.leaves(parameters) if isinstance(x, Array)]
    may_be_empty = jnp.array(are_zero, bool).any()
    can_emit = jnp.min(k) < electrons.cutoffs()[1]
    worst_error = jnp.max(jnp.abs(errors) / (jnp.abs(integrals) + UNDERFLOW))
    is_missed = jnp.all(integrals == 0) & can_emit & ~may_be_empty
    return worst_error, has_unresolved_spike(electrons, k), is_missed


def _warn(name: str, must_emit: bool, error: Array, has_spike: Array, is_missed: Array) -> None:
    if has_spike:
        problem = "has a peak that is narrower than the sampling grid"
    elif error > _TOLERANCE:
        problem = (
            f"has a step or a narrow peak, so the result may be off by {min(float(error), 1):.1%}"
        )
    elif is_missed and must_emit:
        problem = "is 0 wherever it was sampled, so any peak is narrower than the sampling grid"
    else:
        return
    checks.warn(
        f"{name} is not resolved: it {problem}. Put a narrow feature in energy in a separate "
        f"{name} with min_kev and max_kev close around it. For a narrow feature in pitch, use a "
        "Beam or a Tabulated distribution"
    )


def warn_if_unresolved(
    electrons: Any, k: Array, integrals: Array, errors: Array, must_emit: bool = True
) -> None:
    """Check integrals of f above the energies k against their estimated errors, under jit too."""
    diagnostics = _diagnostics(*jax.lax.stop_gradient((electrons, k, integrals, errors)))
    check_on_host(partial(_warn, type(electrons).__name__, must_emit), *diagnostics)
