"""The ratio of exact partial waves to Elwert-Haug times (screened Born / Sauter).

Its logarithm is a Chebyshev series, which fits/build_correction.py makes. Every variable maps its
whole physical range into [-1, 1], so the series has no edge or seam. It has two parts:

    nucleus: functions of Z, the energies and the angle
    cloud:   the same at a lower resolution, times three numbers that describe the bound electrons

Both are polynomials in one more variable, the `coulomb_share`. It marks the narrow places where
the Born term vanishes and Elwert-Haug is at its worst, which the series alone would not resolve.
"""

from functools import cache
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import package_data
from ..constants import ALPHA
from ..device.tracing import on_device
from ..ions.target import Target
from ..kinematics import Collision
from ..numerics.elementary import chebyshev
from ..numerics.fusion import stored

FORMAT_VERSION = 1
_LOW_T, _HIGH_T = 0.006, 40.0  # between them the energy variable is nearly ln T
_RECOILS = np.geomspace(0.02, 3e4, 48)  # 1/bohr


# A part of the series for a batch: a matrix (ion, row), and rows of coefficients with the axes
# (row, power of the share, angle, T, photon).
Part = tuple[Array, Array]


@cache
def table() -> tuple[Array, Array]:
    """The rows of the nucleus, by polynomial in Z, and of the cloud, by its term and then that."""
    saved = package_data.load("correction", FORMAT_VERSION, "corrections")
    return on_device((saved["nucleus"].astype(float), saved["cloud"].astype(float)))


def kinematic_variables(c: Collision) -> Array:
    """For the angle, the electron's energy and the photon's, along a new first axis."""
    left = c.p**2 / (c.E + 1)
    T = c.k + left
    energy = 1 - 2 * jnp.log((T + _HIGH_T) / (T + _LOW_T)) / np.log(_HIGH_T / _LOW_T)
    # Both ends of the spectrum are stretched: the soft one is logarithmic, and the tip goes as p.
    tip = jnp.sqrt(left / T * jnp.sqrt(c.E0 / c.E) + 1e-3)
    photon = 4 / jnp.pi * jnp.arctan2(jnp.cbrt(c.k / T), tip) - 1
    return jnp.stack([jnp.log(c.Delta0) / jnp.arcsinh(c.p0), energy, photon])


def nuclear_variable(Z: Array) -> Array:
    """Stretched at both ends, and levelling off beyond the heaviest element of the table."""
    x = Z / (Z**12 + 125.0**12) ** (1 / 12)
    return jnp.sqrt(x) + x * x - 1


def cloud_terms(ion: Target) -> Array:
    """Products of three numbers that are of order 1 for an atom and 0 for a bare nucleus.

    The first is the cloud's potential at the nucleus, from recoils up to m c. Hard photons depend
    on it. The others are the share of Z that is screened far out and halfway, for soft photons.
    """
    electrons, step = ion.Z - ion.charge, np.log(_RECOILS[1] / _RECOILS[0])
    weights = 2 / np.pi * step * _RECOILS / (1 + (ALPHA * _RECOILS) ** 2)
    potential = electrons * (ion.bound_share(jnp.asarray(_RECOILS**2)) @ weights) / ion.Z**1.43
    # Saturating it keeps the series tame for screening that is far from any atom's.
    u = 1.7 * jnp.tanh(potential / 1.5)
    n, m = jnp.tanh(
        electrons / ion.Z * ion.bound_share(jnp.stack([0.25, 3 * ion.Z ** (2 / 3)]))
    ) / np.tanh(1)
    return jnp.stack([u, n, u * u, u * n, n * n, n**4, m, m * m])


def coulomb_share(elwert_haug: Any, elwert: Any) -> Array:
    return (elwert_haug - elwert) / (elwert_haug + elwert)


def parts(rows: tuple[Array, Array], batch: Target, one_element: bool) -> list[Part]:
    """The `table` for a batch of ions, in as few rows as will do."""
    ions, (nucleus, cloud) = batch.flatten(), rows
    of_Z, of_cloud = (
        chebyshev(nuclear_variable(ions.Z), len(nucleus)).T,
        jax.vmap(cloud_terms)(ions),
    )
    count, terms = of_cloud.shape
    fewer = of_Z[:, : len(cloud) // terms]
    if one_element:
        of_element = jnp.einsum(
            "z,cz...->c...", fewer[0], cloud.reshape(terms, -1, *cloud.shape[1:])
        )
        return [(jnp.ones((count, 1)), jnp.tensordot(of_Z[:1], nucleus, 1)), (of_cloud, of_element)]
    mixed = (of_cloud[:, :, None] * fewer[:, None]).reshape(count, len(cloud))
    if count > 2 * len(nucleus):
        return [(of_Z, nucleus), (mixed, cloud)]
    margins = [
        (0, wide - narrow) for wide, narrow in zip(nucleus.shape[1:], cloud.shape[1:], strict=True)
    ]
    both = jnp.tensordot(of_Z, nucleus, 1) + jnp.pad(
        jnp.tensordot(mixed, cloud, 1), [(0, 0), *margins]
    )
    return [(jnp.eye(count), both)]


def log_ratio_coefficients(c: Collision, series: list[Part]) -> Array:
    """The polynomial in the `coulomb_share`, with the axes (power, ion, point)."""
    polynomials = chebyshev(stored(kinematic_variables(c)), max(series[0][1].shape[2:]))

    def evaluate(mix: Array, rows: Array) -> Array:
        angle, energy, photon = (polynomials[:count, i] for i, count in enumerate(rows.shape[2:]))
        by_angle = stored(jnp.tensordot(rows, stored(energy[:, None] * photon[None]), 2))
        return jnp.tensordot(mix, jnp.sum(by_angle * angle[None, None], axis=2), 1)

    first, *others = (evaluate(*part) for part in series)
    return sum(others, first).swapaxes(0, 1)


def intermediates(series: list[Part]) -> int:
    """How many numbers `log_ratio_coefficients` holds for one point."""
    return sum(
        2 * prod(rows.shape[:3]) + prod(rows.shape[3:]) + 8 * len(mix) for mix, rows in series
    )
