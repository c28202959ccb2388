"""What the networks of `correction` are told.

Every variable is smooth, of order 1, and levels off beyond the domain, where they must stay tame.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..constants import ALPHA
from ..ions.nucleus import EDGE_BOHR_PER_FM
from ..ions.target import Target
from ..kinematics import Collision
from ..numerics.elementary import log, safe_sqrt
from ..numerics.fusion import node_sum, stored
from .born import RecoilSpectrum

_LOW_T, _HIGH_T = 1.5e-3, 60.0  # between them the energy variable is nearly ln T
_LOW_LEFT = 6e-5  # 30 eV. Below that the final electron's energy no longer matters
_MOST_POLARIZED = 0.98  # a slow electron's tip is all but fully polarized, and atanh must be tame
_RECOILS = np.geomspace(0.02, 3e4, 48)  # 1/bohr
_CLOUD_RECOILS = np.array([0.1, 0.3, 0.8, 2.0, 5.0, 14.0, 40.0])  # over Z^(1/3), in 1/bohr


class Inputs(NamedTuple):
    """For each nucleus and point. The first two have one more axis in front."""

    collision: Array
    size: Array
    size_weight: Array  # 0 for a point nucleus


def _between(x: Array, low: float, high: float) -> Array:
    """From -1 at x = 0 to 1 at infinity, and nearly linear in ln x from `low` to `high`."""
    return 1 - 2 * log((x + high) / (x + low)) / np.log(high / low)


def _of_element(Z: Array) -> list[Array]:
    """One is stretched for the heaviest elements, and the other for the lightest."""
    levelled = Z / (Z**12 + 125.0**12) ** (1 / 12)
    return [levelled * (1.2 + 1.5 * levelled) - 1, _between(Z, 1.0, 100.0)]


def of_cloud(ion: Target) -> Array:
    """For a single ion. A bare nucleus has the same, whatever its Yukawa terms."""
    electrons, step = ion.Z - ion.charge, np.log(_RECOILS[1] / _RECOILS[0])
    # Hard photons depend on the cloud's potential at the nucleus, from recoils up to m c.
    weights = 2 / np.pi * step * _RECOILS / (1 + (ALPHA * _RECOILS) ** 2)
    potential = electrons * (ion.bound_share(jnp.asarray(_RECOILS**2)) @ weights) / ion.Z**1.43
    screened = electrons / ion.Z * ion.bound_share(ion.Z ** (2 / 3) * _CLOUD_RECOILS**2)
    of_charge = [2 * ion.charge / ion.Z - 1, 2 / (1 + ion.charge), _between(ion.charge, 1.0, 100.0)]
    numbers = jnp.stack([*_of_element(ion.Z), *of_charge, 3 * jnp.tanh(potential / 1.5) - 1])
    return jnp.concatenate([numbers, 2 * jnp.tanh(screened)])


def of_screening(screened_over_sauter: Array) -> Array:
    root = safe_sqrt(screened_over_sauter)
    return (1 - root) / (1 + root)


def _edge(radius_fm: Array) -> Array:
    return radius_fm * (EDGE_BOHR_PER_FM / ALPHA)


def size_factor(spectrum: RecoilSpectrum, radius_fm: Array) -> Array:
    """A first guess of what the size of one nucleus does to the cross section.

    Its form factor starts as a uniform sphere's and falls like the envelope of that. It has no
    zeros, since the Coulomb field moves and fills them.
    """
    x2 = spectrum.q2 * stored(_edge(radius_fm) ** 2)
    inverse = 1 + x2 * (1 / 10 + x2 * (9 / 1400))
    return node_sum(spectrum.shares / inverse**2) / node_sum(spectrum.shares)


def _behind(c: Collision) -> Array:
    """E0 + p0 cos theta."""
    return (1 + (c.p0 * c.sin) ** 2) / c.Delta0


def backward_factor(c: Collision, over_elwert: Array) -> Array:
    """A first guess for hard photons straight back, which a fast electron's helicity forbids.

    Elwert-Haug's Coulomb term fills that zero E0 + p0 times too much.
    """
    kept = jnp.sqrt(_behind(c) / (c.E0 + c.p0))
    return kept + (1 - kept) / over_elwert


def _filled_and_off_axis(c: Collision, Z: Array) -> tuple[Array, Array]:
    """Along the beam a slow final electron has only its Coulomb term left: that, and the rest."""
    zeta2 = (ALPHA * Z) ** 2
    return (zeta2 + c.p**2) / (zeta2 + c.E**2), (c.E0 * c.sin) ** 2 / (1 + (c.p0 * c.sin) ** 2)


def off_axis_share(c: Collision, Z: Array) -> Array:
    """Along the beam it vanishes as sin^2, and within the same angle as the polarization does."""
    filled, off_axis = _filled_and_off_axis(c, Z)
    return off_axis / (filled + off_axis)


def polarization_guess(bare: Array, screened: Array, sauter: Array) -> Array:
    """A first guess of atanh P, from those of Elwert-Haug, screened Born and Sauter."""
    bare, screened, sauter = (jnp.arctanh(_MOST_POLARIZED * x) for x in (bare, screened, sauter))
    return bare + screened - sauter


def of_collision(
    c: Collision, Z: Array, radius_fm: Array, over_elwert: Array, size_factor: Array
) -> Inputs:
    """`over_elwert` is Elwert-Haug / Elwert. It marks the narrow zeros of the Born term."""
    zeta2, left = (ALPHA * Z) ** 2, c.p**2 / (c.E + 1)
    T, top, rapidity = c.k + left, c.E0 + c.p0, stored(jnp.arcsinh(c.p0))
    fraction, slowed = c.k / T, jnp.sqrt((c.p**2 + 2 * _LOW_LEFT) / (c.p0**2 + 2 * _LOW_LEFT))
    half_sine, backward = jnp.sqrt(c.Delta0 / top), log(_behind(c)) / rapidity
    of_both = [
        *_of_element(Z),
        2 / c.E0 - 1,
        2 / c.E - 1,
        2 * fraction - 1,
        2 * slowed - 1,
        2 * half_sine - 1,
        backward,
        c.cos,
    ]
    of_point_nucleus = [
        _between(T, _LOW_T, _HIGH_T),
        _between(left, _LOW_LEFT, _HIGH_T),
        _between(fraction, 1e-6, 0.5),
        _between(c.q_min, 1e-5, 1.0),
        _between((c.p0 / c.E0) ** 2 / zeta2, 0.02, 20.0),
        _between((c.p / c.E) ** 2 / zeta2, 0.1, 20.0),
        log(c.Delta0) / rapidity,
        2 * jnp.sqrt(1 / (top * c.Delta0)) - 1,
        1 - 2 * off_axis_share(c, Z),
        2 * (over_elwert - 1) / (over_elwert + 1),
        _between(over_elwert, 1.0, 1e3),
    ]
    size = stored(_edge(radius_fm)) * jnp.sqrt(c.p0**2 + zeta2)  # over the wavelength near it
    size_weight = size / (1 + size)
    of_size = [4 * size_weight - 2, _between(size, 0.01, 5.0), _between(size_factor, 3e-3, 3.0)]

    def stacked(variables: list[Array]) -> Array:
        return jnp.stack([jnp.broadcast_to(x, over_elwert.shape) for x in stored(variables)])

    for_collision, for_size = stacked(of_both + of_point_nucleus), stacked(of_both + of_size)
    return stored(Inputs(for_collision, for_size, size_weight))
