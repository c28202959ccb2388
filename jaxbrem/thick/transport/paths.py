"""The path of an electron that slows down continuously, and the spread of its direction.

The Legendre moment l of the angular distribution decays along the path at a rate given by the
transport cross section of degree l: Lewis, Phys. Rev. 78, 526 (1950). This holds in an infinite
medium.
"""

from dataclasses import dataclass
from math import asinh
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import expit

from ..._numerics.elementary import exprel
from ..._runtime.device.tuning import current
from .angles import DEGREES, AngularMoments
from .scattering import Scattering
from .slowing import SLOWEST_KEV, Slowing

STEPS = 128
# Logits of the fraction of the energy lost, after the first step and before the last. The forward
# emission cone broadens while the electron loses the first 1e-4 of its energy. The soft photons at
# wide angles come from the last 1 % of its energy.
_FIRST_LOGIT, _LAST_LOGIT = -16.0, 7.0
_LOGITS = 2 * np.sinh(np.linspace(asinh(_FIRST_LOGIT / 2), asinh(_LAST_LOGIT / 2), STEPS - 1))
ENERGY_LOST = np.pad(expit(_LOGITS), 1, constant_values=(0, 1))  # at the ends of the steps
_DEGREES = np.arange(DEGREES)
# An exponential spectral filter of order 8, which keeps the truncation error local in angle.
_FILTER = np.exp(-36 * (_DEGREES / DEGREES) ** 8)


class Path(NamedTuple):
    """An electron's path, divided into steps. Arrays along it have the step as their first axis."""

    incident_kev: Array
    lengths: Array  # g / cm^2
    theta: Array  # the viewing angles
    weights: Array  # the weights of `ddcs` at the `angles.PHOTONS`: (step, angle, node)
    # The fraction of electrons that are too collimated for the Legendre series. It weights `ddcs`
    # at theta itself.
    unresolved: Array


def _legendre_by_steps(versine: Array) -> Array:
    """P_l(1 - versine), by a recurrence for P_l and its step P_l - P_(l-1)."""

    def next_degree(state: tuple[Array, Array], ell: Array) -> tuple[tuple[Array, Array], Array]:
        value, step = state
        step = (ell * step - (2 * ell + 1) * versine * value) / (ell + 1)
        return (value + step, step), value

    start = jnp.ones_like(versine), jnp.zeros_like(versine)
    return jax.lax.scan(next_degree, start, jnp.arange(float(DEGREES)))[1]


def _legendre_by_products(versine: Array) -> Array:
    """The same recurrence as cumulative products of 2 x 2 matrices, in parallel for a GPU."""
    ell = _DEGREES[:-1, None]
    fall = (2 * ell + 1) / (ell + 1) * versine[None]
    memory = jnp.broadcast_to(ell / (ell + 1), fall.shape)

    def product(earlier: list[Array], later: list[Array]) -> list[Array]:
        return [
            later[i] * earlier[j] + later[i + 1] * earlier[j + 2] for i in (0, 2) for j in (0, 1)
        ]

    top_left, *_ = jax.lax.associative_scan(product, [1 - fall, memory, -fall, memory])
    return jnp.pad(top_left, ((1, 0), (0, 0)), constant_values=1.0)


def _legendre(theta: Array) -> Array:
    """The Legendre polynomials P_l(cos theta), with the axes (degree, angle)."""
    is_backward = theta > np.pi / 2  # the recurrence is accurate only at forward angles
    versine = 2 * jnp.sin(jnp.where(is_backward, np.pi - theta, theta) / 2) ** 2
    values = (_legendre_by_steps if current().is_cpu else _legendre_by_products)(versine)
    return jnp.where(is_backward[None] & (_DEGREES[:, None] % 2 == 1), -values, values)


def _weights(transport_depths: Array, emission: Array, polynomials: Array) -> tuple[Array, Array]:
    """`Path.weights` and `Path.unresolved`.

    `transport_depths` is each step's length in transport mean free paths, with axes (step, degree).
    """
    before = jnp.cumsum(transport_depths, axis=0) - transport_depths
    means = jnp.exp(-before) * exprel(-transport_depths)
    unresolved = means[:, -1]
    series = (means - unresolved[:, None]) * ((2 * _DEGREES + 1) / (4 * np.pi) * _FILTER)[None]
    products = polynomials[:, :, None] * emission[:, None]
    return jnp.tensordot(series, products, 1), unresolved


class InfiniteMedium(NamedTuple):
    slowing: Slowing
    scattering: Scattering | None  # None for the integral over angles
    moments: AngularMoments


@dataclass(frozen=True)
class TrackElectron:
    """Compute the `Path` of an electron."""

    def __call__(self, medium: InfiniteMedium, incident_kev: Array, theta: Array) -> Path:
        span, emission = incident_kev - SLOWEST_KEV, medium.moments.emission
        middles = incident_kev - span * (ENERGY_LOST[1:] + ENERGY_LOST[:-1]) / 2
        lengths = span * np.diff(ENERGY_LOST) / medium.slowing.total(middles)
        if medium.scattering is None:
            weights = jnp.broadcast_to(emission[0], (STEPS, len(theta), emission.shape[1]))
            return Path(incident_kev, lengths, theta, weights, jnp.zeros(STEPS))
        rates = medium.scattering.transport(middles, _DEGREES, medium.moments.scattering)
        weights, unresolved = _weights(rates * lengths[:, None], emission, _legendre(theta))
        return Path(incident_kev, lengths, theta, weights, unresolved)
