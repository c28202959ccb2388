"""The input features of the networks of `correction`, and analytic estimates of the correction.

Every feature is smooth and of order 1. Each saturates outside the domain of the models, so that the
networks' outputs stay bounded there. P is the degree of linear polarization, and zeta = alpha Z.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._numerics.elementary import arcsinh, log, safe_sqrt
from .._numerics.fusion import node_sum, stored
from .._numerics.precision import ALL_DIGITS, like
from ..constants import ALPHA
from ..ions.nucleus import EDGE_BOHR_PER_FM
from ..ions.target import Target
from .born import RecoilSpectrum
from .kinematics import Collision

_LOW_T, _HIGH_T = 1.5e-3, 60.0  # in m c^2. Between them, the feature is nearly linear in ln T
_LOW_FINAL_KINETIC = 2e-5  # in m c^2, or 10 eV. Lower final energies give the same feature
_MAX_POLARIZATION = 0.98  # keeps atanh P finite at the tip for slow electrons, where P is near 1
_RECOILS = np.geomspace(0.02, 3e4, 48)  # 1/bohr
_SCREENING_RECOILS = np.array([0.1, 0.5, 1.6, 5.0, 20.0])  # q / Z^(1/3), in 1/bohr
_SHAPE_RECOILS = np.array([0.5, 1.2, 3.0, 7.0, 17.0, 40.0])  # q / Z^(1/3), in 1/bohr
_OUTER_RECOILS = np.array([0.4, 1.2])  # 1/bohr
# In hartree per bound electron. For a weaker potential the shape features become constant.
_MIN_POTENTIAL = 0.01
# The outer shells and the net charge matter where T - k or the minimum recoil is small. Each term
# of `outer_weight` is 1/4 at these values, and 0.04 at twice these values.
_SLOW_FINAL = 5e-4  # 250 eV
_SOFT_RECOIL = 0.1 * ALPHA


class Inputs(NamedTuple):
    """The input features of each nucleus and point.

    `collision` and `size` have an extra first axis, which runs over the features.
    """

    collision: Array
    size: Array
    size_weight: Array  # 0 for a point nucleus
    inverse_energy: Array  # times a potential, the relative shift of both electron energies
    outer_weight: Array  # near 0, except for a slow final electron or a very soft photon


class IonInputs(NamedTuple):
    """The input features of each ion. All but `potential` have a first axis over the features."""

    element: Array
    screening: Array  # the potential at the nucleus, and F / Z at several recoils q
    shape: Array  # the fraction of that potential that comes from recoils below q, for several q
    outer: Array  # the net charge, and the effective charge Z - F near the edge of the atom
    potential: Array  # of the bound electrons at the nucleus, in m c^2


def _log_feature(x: Array, low: float, high: float) -> Array:
    """Map x from (0, infinity) to (-1, 1), nearly linearly in ln x between `low` and `high`."""
    return 1 - 2 * log((x + high) / (x + low)) / math.log(high / low)


def _element_inputs(Z: Array) -> list[Array]:
    """Two features of Z. The first resolves the heavy elements, and the second the light ones."""
    saturated = Z / (Z**12 + 125.0**12) ** (1 / 12)
    return [saturated * (1.2 + 1.5 * saturated) - 1, _log_feature(Z, 1.0, 100.0)]


def _potential_by_recoil(ion: Target) -> Array:
    """The quadrature terms of V(0) / N = (2 / pi) int F / N dq, in hartree.

    V(0) is the potential of the N bound electrons at the nucleus. Recoils above m c are damped,
    because collisions do not resolve the potential on that scale.
    """
    step = np.log(_RECOILS[1] / _RECOILS[0])
    weights = 2 / np.pi * step * _RECOILS / (1 + (ALPHA * _RECOILS) ** 2)
    return weights * ion._normalized_form_factor(jnp.asarray(_RECOILS**2))


def _single_ion_inputs(ion: Target) -> IonInputs:
    """The input features of a single ion.

    The partial-wave result depends on an ion only through its potential. The same holds for these
    features, except for the net charge in `outer`. So a very diffuse bound electron has the same
    effect as a missing one.
    """
    electrons, cube_root = ion.Z - ion.charge, jnp.cbrt(ion.Z)
    by_recoil = _potential_by_recoil(ion)
    per_electron = jnp.sum(by_recoil)
    potential = electrons * per_electron

    depth = 3 * jnp.tanh(potential / (1.5 * ion.Z**1.43)) - 1
    recoils = cube_root * like(cube_root, _SCREENING_RECOILS)
    screened = electrons / ion.Z * ion._normalized_form_factor(recoils**2)
    low_passes = 1 / (1 + (np.outer(1 / _SHAPE_RECOILS, _RECOILS) / cube_root) ** 2)
    fractions = jnp.dot(low_passes, by_recoil, precision=ALL_DIGITS) / jnp.hypot(
        per_electron, _MIN_POTENTIAL
    )
    at_edge = ion.Z * ion._screening_factor(jnp.asarray(_OUTER_RECOILS**2))
    outer_charges = jnp.append(ion.charge, at_edge)
    return IonInputs(
        element=jnp.stack(_element_inputs(ion.Z)),
        screening=jnp.append(depth, 2 * jnp.tanh(screened)),
        shape=2 * jnp.tanh(2 * fractions - 1),
        outer=2 * _log_feature(jnp.hypot(outer_charges, 0.3), 0.7, 100.0),
        potential=ALPHA**2 * potential,
    )


def ion_inputs(target: Target) -> IonInputs:
    """The input features of a batch of ions, whose axes come last."""
    inputs = jax.vmap(_single_ion_inputs, out_axes=-1)(target._flattened())
    return jax.tree.map(lambda x: x.reshape(x.shape[:-1] + target.shape), inputs)


def screening_strength(screened_over_sauter: Array) -> Array:
    """The factor s of `correction`: 0 without screening, and 1 for complete screening."""
    root = safe_sqrt(screened_over_sauter)
    return (1 - root) / (1 + root)


def _sphere_radius(radius_fm: Array) -> Array:
    """The radius of a uniform sphere with this root-mean-square radius, in hbar / (m c)."""
    return radius_fm * (EDGE_BOHR_PER_FM / ALPHA)


def size_factor(spectrum: RecoilSpectrum, radius_fm: Array) -> Array:
    """An analytic estimate of the factor by which the size of one nucleus lowers the cross section.

    The form factor used here equals that of a uniform sphere at small q, and follows the envelope
    of the sphere's at large q. It has no diffraction zeros, since the Coulomb field shifts and
    fills them.
    """
    x2 = spectrum.q2 * stored(_sphere_radius(radius_fm) ** 2)
    inverse = 1 + x2 * (1 / 10 + x2 * (9 / 1400))
    return node_sum(spectrum.contributions / inverse**2) / node_sum(spectrum.contributions)


def _backward_delta(c: Collision) -> Array:
    """E0 + p0 cos theta."""
    return (1 + (c.p0 * c.sin) ** 2) / c.Delta0


def backward_factor(c: Collision, ratio_to_elwert: Array) -> Array:
    """An analytic estimate of the correction for hard photons emitted backward.

    Helicity conservation suppresses this emission by a fast electron, so the Born term has a zero
    there. The Coulomb distortion in Elwert-Haug fills that zero, but is too large by a factor
    E0 + p0.
    """
    suppression = jnp.sqrt(_backward_delta(c) / (c.E0 + c.p0))
    return suppression + (1 - suppression) / ratio_to_elwert


def _on_and_off_axis(c: Collision, Z: Array) -> tuple[Array, Array]:
    """The relative sizes of the emission that remains along the beam, and of the off-axis part.

    For a slow final electron, only the Coulomb distortion term remains along the beam.
    """
    zeta2 = (ALPHA * Z) ** 2
    return (zeta2 + c.p**2) / (zeta2 + c.E**2), (c.E0 * c.sin) ** 2 / (1 + (c.p0 * c.sin) ** 2)


def off_axis_weight(c: Collision, Z: Array) -> Array:
    """A weight that vanishes as sin^2(theta) along the beam, over the same angles as P does."""
    on_axis, off_axis = _on_and_off_axis(c, Z)
    return off_axis / (on_axis + off_axis)


def polarization_guess(bare: Array, screened: Array, sauter: Array) -> Array:
    """An estimate of atanh P, from the polarizations of Elwert-Haug, screened Born and Sauter."""
    bare, screened, sauter = (jnp.arctanh(_MAX_POLARIZATION * x) for x in (bare, screened, sauter))
    return bare + screened - sauter


def collision_inputs(
    c: Collision, Z: Array, radius_fm: Array, ratio_to_elwert: Array, size_factor: Array
) -> Inputs:
    """The input features of each collision.

    `ratio_to_elwert` is Elwert-Haug / Elwert, which is large at the narrow zeros of the Born term.
    """
    zeta2, final_kinetic = (ALPHA * Z) ** 2, c.p**2 / (c.E + 1)
    T, E0_plus_p0, rapidity = c.k + final_kinetic, c.E0 + c.p0, stored(arcsinh(c.p0))
    fraction = c.k / T
    momentum_ratio = jnp.sqrt(
        (c.p**2 + 2 * _LOW_FINAL_KINETIC) / (c.p0**2 + 2 * _LOW_FINAL_KINETIC)
    )
    half_sine, backward = jnp.sqrt(c.Delta0 / E0_plus_p0), log(_backward_delta(c)) / rapidity
    common_features = [
        *_element_inputs(Z),
        2 / c.E0 - 1,
        2 / c.E - 1,
        2 * fraction - 1,
        2 * momentum_ratio - 1,
        2 * half_sine - 1,
        backward,
        c.cos,
    ]
    point_nucleus_features = [
        _log_feature(T, _LOW_T, _HIGH_T),
        _log_feature(final_kinetic, _LOW_FINAL_KINETIC, _HIGH_T),
        _log_feature(fraction, 1e-6, 0.5),
        _log_feature(c.q_min, 1e-5, 1.0),
        _log_feature((c.p0 / c.E0) ** 2 / zeta2, 0.02, 20.0),
        _log_feature((c.p / c.E) ** 2 / zeta2, 0.1, 20.0),
        log(c.Delta0) / rapidity,
        2 * jnp.sqrt(1 / (E0_plus_p0 * c.Delta0)) - 1,
        1 - 2 * off_axis_weight(c, Z),
        2 * (ratio_to_elwert - 1) / (ratio_to_elwert + 1),
        _log_feature(ratio_to_elwert, 1.0, 1e3),
    ]
    # The wavelength is the electron's reduced wavelength near the nucleus.
    radius_over_wavelength = stored(_sphere_radius(radius_fm)) * jnp.sqrt(c.p0**2 + zeta2)
    size_weight = radius_over_wavelength / (1 + radius_over_wavelength)
    size_features = [
        4 * size_weight - 2,
        _log_feature(radius_over_wavelength, 0.01, 5.0),
        _log_feature(size_factor, 3e-3, 3.0),
    ]

    def stacked(variables: list[Array]) -> Array:
        return jnp.stack([jnp.broadcast_to(x, ratio_to_elwert.shape) for x in stored(variables)])

    for_collision = stacked(common_features + point_nucleus_features)
    for_size = stacked(common_features + size_features)
    # Near the nucleus, a slow final electron's energy scale is the K-shell energy zeta^2 / 2.
    inverse_energy = 1 / T + 1 / (final_kinetic + zeta2 / 2)
    is_slow = 1 / (1 + (final_kinetic / _SLOW_FINAL) ** 2)
    is_soft = 1 / (1 + (c.q_min / _SOFT_RECOIL) ** 2)
    outer_weight = jnp.broadcast_to(is_slow**2 + is_soft**2, size_weight.shape)
    return stored(Inputs(for_collision, for_size, size_weight, inverse_energy, outer_weight))
