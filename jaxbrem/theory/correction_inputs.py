"""The input features of the networks of `correction`.

Every variable is smooth, of order 1, and levels off beyond the domain, where they must stay tame.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.elementary import log, safe_sqrt
from .._numerics.fusion import node_sum, stored
from ..constants import ALPHA
from ..ions.nucleus import EDGE_BOHR_PER_FM
from ..ions.target import Target
from .born import RecoilSpectrum
from .kinematics import Collision

_LOW_T, _HIGH_T = 1.5e-3, 60.0  # between them the energy variable is nearly ln T
_LOW_LEFT = 2e-5  # 10 eV. Below that the final electron's energy no longer matters
_MOST_POLARIZED = 0.98  # a slow electron's tip is all but fully polarized, and atanh must be tame
_RECOILS = np.geomspace(0.02, 3e4, 48)  # 1/bohr
_CLOUD_RECOILS = np.array([0.1, 0.5, 1.6, 5.0, 20.0])  # over Z^(1/3), in 1/bohr
_SHAPE_RECOILS = np.array([0.5, 1.2, 3.0, 7.0, 17.0, 40.0])  # the same
_OUTER_RECOILS = np.array([0.4, 1.2])  # 1/bohr
_LEAST_POTENTIAL = 0.01  # hartree, of one electron. A cloud that is wider still has no shape
_SLOW_FINAL = 5e-4  # 250 eV. A slower final electron feels the ion's outskirts and its net charge
_SOFT_RECOIL = 0.1 * ALPHA  # and so does a collision whose least recoil is below this


class Inputs(NamedTuple):
    """For each nucleus and point. The first two have one more axis in front."""

    collision: Array
    size: Array
    size_weight: Array  # 0 for a point nucleus
    inverse_energy: Array  # how much a shift of both electron energies matters, per m c^2
    outer_weight: Array  # near 0, except for a slow final electron or a very soft photon


class IonInputs(NamedTuple):
    """For each ion. All but the last have one more axis in front."""

    element: Array
    amount: Array  # of screening: the potential at the nucleus, and F / Z at several recoils
    shape: Array  # the fractions of that potential that come from below several recoils
    outer: Array  # the charge that is seen from far away, and from the edge of the atom
    potential: Array  # of the bound electrons at the nucleus, in m c^2


def _between(x: Array, low: float, high: float) -> Array:
    """From -1 at x = 0 to 1 at infinity, and nearly linear in ln x from `low` to `high`."""
    return 1 - 2 * log((x + high) / (x + low)) / np.log(high / low)


def _of_element(Z: Array) -> list[Array]:
    """One is stretched for the heaviest elements, and the other for the lightest."""
    levelled = Z / (Z**12 + 125.0**12) ** (1 / 12)
    return [levelled * (1.2 + 1.5 * levelled) - 1, _between(Z, 1.0, 100.0)]


def _potential_by_recoil(ion: Target) -> Array:
    """The terms of V(0) / N = (2 / pi) int F / N dq, in hartree.

    Collisions do not resolve the potential beyond recoils of m c, so those fade out.
    """
    step = np.log(_RECOILS[1] / _RECOILS[0])
    weights = 2 / np.pi * step * _RECOILS / (1 + (ALPHA * _RECOILS) ** 2)
    return weights * ion._normalized_form_factor(jnp.asarray(_RECOILS**2))


def _of_ion(ion: Target) -> IonInputs:
    """For a single ion.

    Partial waves know an ion only through its potential. So do these, but for the net charge in
    `outer`: electrons that are spread very thinly count as gone.
    """
    electrons, cube_root = ion.Z - ion.charge, jnp.cbrt(ion.Z)
    by_recoil = _potential_by_recoil(ion)
    per_electron = jnp.sum(by_recoil)
    potential = electrons * per_electron

    depth = 3 * jnp.tanh(potential / (1.5 * ion.Z**1.43)) - 1
    screened = electrons / ion.Z * ion._normalized_form_factor((cube_root * _CLOUD_RECOILS) ** 2)
    low_passes = 1 / (1 + (np.outer(1 / _SHAPE_RECOILS, _RECOILS) / cube_root) ** 2)
    fractions = low_passes @ by_recoil / jnp.hypot(per_electron, _LEAST_POTENTIAL)
    at_edge = ion.Z * ion._screening_factor(jnp.asarray(_OUTER_RECOILS**2))
    far_charges = jnp.append(ion.charge, at_edge)
    return IonInputs(
        element=jnp.stack(_of_element(ion.Z)),
        amount=jnp.append(depth, 2 * jnp.tanh(screened)),
        shape=2 * jnp.tanh(2 * fractions - 1),
        outer=2 * _between(jnp.hypot(far_charges, 0.3), 0.7, 100.0),
        potential=ALPHA**2 * potential,
    )


def of_ions(target: Target) -> IonInputs:
    """For a batch, whose axes come last."""
    inputs = jax.vmap(_of_ion, out_axes=-1)(target._flattened())
    return jax.tree.map(lambda x: x.reshape(x.shape[:-1] + target.shape), inputs)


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
    # A slow final electron's wave near the nucleus is set by the binding energy zeta^2 / 2.
    inverse_energy = 1 / T + 1 / (left + zeta2 / 2)
    is_slow, is_soft = 1 / (1 + (left / _SLOW_FINAL) ** 2), 1 / (1 + (c.q_min / _SOFT_RECOIL) ** 2)
    outer_weight = jnp.broadcast_to(is_slow**2 + is_soft**2, size.shape)
    return stored(Inputs(for_collision, for_size, size_weight, inverse_energy, outer_weight))
