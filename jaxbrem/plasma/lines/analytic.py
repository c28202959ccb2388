"""Analytic distributions as the `Electrons` of a sum over lines."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks
from ..._numerics.interpolation import uniform_stencil
from ..._runtime.device.cached_jit import CachedJit
from ..._runtime.device.tracing import is_traced
from ..._runtime.device.tuning import map_items, tuned_jit
from ...constants import ELECTRON_KEV, HIGHEST_KEV, LOWEST_KEV
from ...distributions.base import Distribution, alternating_signs
from ...distributions.quadrature import FINE_ENERGIES, FINE_PITCHES, fine_pitch_rule
from ...distributions.separable import Separable
from ...theory.kinematics import kinetic_kev, momentum
from .. import geometry
from ..sampling import rates_towards_observer
from .plasma_lines import PlasmaLines
from .sums import SLOWEST_KEV

_SHAPE_KEV = np.geomspace(LOWEST_KEV, HIGHEST_KEV, 96)  # where the angular shape is evaluated
_SHAPE_MOMENTA = momentum(_SHAPE_KEV / ELECTRON_KEV)
_PANELS = 384
_PANELS_PER_E_FOLD = 2.0  # in T, relative to one for each e-fold of the decay of f
_FEWER_PANELS, _E_FOLDS_PER_PANEL = (64, 128), 1.25  # for eager calls that need no more
_BEYOND_REACH = 1.05  # an infinite tail ends at this times `reach_kev`
_LINEAR_MOMENTUM = 0.02  # in m c: the fine grid is uniform below this, and logarithmic above
_STENCIL = 6  # nodes of the fine grid, for an interpolation
_REMAINDER = 0.005  # the error of that interpolation over the sixth difference


def _shape_stencil(T: Array) -> tuple[Array, Array]:
    inside = jnp.clip(T, LOWEST_KEV, HIGHEST_KEV)
    position = jnp.log(inside / LOWEST_KEV) / np.log(_SHAPE_KEV[1] / LOWEST_KEV)
    return uniform_stencil(position, len(_SHAPE_KEV))


def _limits(electrons: Any) -> tuple[Array, Array]:
    low, high = electrons.cutoffs() or (0.0, _BEYOND_REACH * electrons.reach_kev())
    return jnp.maximum(low, SLOWEST_KEV), jnp.maximum(high, 2 * SLOWEST_KEV)


def _over_nuclei_and_views(function: Any, series: Array, views: Array, values: int) -> Array:
    """Map a function of one nucleus's series and one view, which gives the axes (node, row)."""

    def of_nucleus(coefficients: Array) -> Array:
        return map_items(jax.checkpoint(partial(function, coefficients)), views, values)

    return jnp.swapaxes(map_items(of_nucleus, series, values * len(views)), 1, 2)


@tuned_jit
def _over_pitch(electrons: Separable, series: Array, views: Array) -> Array:
    p = jnp.asarray(_SHAPE_MOMENTA)

    def towards(coefficients: Array, view: Array) -> Array:
        pitch, dxi = jax.lax.stop_gradient(geometry.pitch_rule(p, view))
        shapes = geometry.mean_over_gyration(coefficients, p[:, None], pitch, view)
        weights = 2 * np.pi * dxi * electrons.over_pitch(jnp.cos(pitch))
        return jnp.sum(shapes * weights[None], axis=-1).T

    values = series.shape[1] * len(p) * geometry.PITCHES * geometry.VALUES_PER_PITCH
    return _over_nuclei_and_views(towards, series, views, values)


@CachedJit
def _over_directions(electrons: Separable) -> Array:
    return jnp.full((1, 1, 1, 1), 2 * np.pi * electrons.pitch_integral())


@CachedJit
def _separable_panels(electrons: Separable, max_kev: Array) -> tuple[Array, Array]:
    """Panels that share the variation of the integrand equally, and that variation in e-folds."""
    low, high = _limits(electrons)
    length = jnp.log(jnp.where(high < max_kev, high, jnp.maximum(max_kev, low)) / low)
    rough = np.linspace(0, 1, 8 * _PANELS)
    decay = electrons.decay(low * jnp.exp(length * rough))
    e_folds = jax.lax.stop_gradient(decay + (_PANELS_PER_E_FOLD * length + 1) * rough)
    fractions = jnp.interp(jnp.linspace(e_folds[0], e_folds[-1], _PANELS + 1), e_folds, rough)
    return low * jnp.exp(length * fractions), e_folds[-1] - e_folds[0]


class SeparableElectrons(NamedTuple):
    """f along the field is evaluated at each energy, and its angular factor is interpolated."""

    distribution: Separable
    table: Array

    @classmethod
    def of(cls, electrons: Separable, plasma: PlasmaLines, views: Any) -> "SeparableElectrons":
        if views is None:
            return cls(electrons, _over_directions(electrons))
        series = plasma.shape_series(_SHAPE_KEV, _SHAPE_MOMENTA)
        return cls(electrons, _over_pitch(electrons, series, views))

    def stencil(self, T: Array) -> tuple[Array, Array]:
        low, high = _limits(self.distribution)
        is_inside = (low <= T) & (high >= T)
        p = momentum(jnp.where(is_inside, T, jax.lax.stop_gradient(high)) / ELECTRON_KEV)
        f = (is_inside * self.distribution.f(p, jnp.ones_like(p)))[None]
        if self.table.shape[1] == 1:
            return jnp.zeros((1, 1, 1), int), f
        nodes, weights = _shape_stencil(T)
        return nodes, weights * f

    def panels(self, max_kev: Any) -> Any:
        panels, e_folds = map(checks.concrete, _separable_panels(self.distribution, max_kev))
        if is_traced(panels):
            return panels
        count = next((x for x in _FEWER_PANELS if e_folds <= _E_FOLDS_PER_PANEL * x), _PANELS)
        return panels[:: _PANELS // count]


def _fine_variable(T: Any) -> Array:
    return jnp.arcsinh(momentum(T / ELECTRON_KEV) / _LINEAR_MOMENTUM)


@tuned_jit
def _fine_energies(electrons: Distribution, fractions: Any) -> Array:
    """The energies at these fractions of the fine grid."""
    start, end = map(_fine_variable, _limits(electrons))
    return kinetic_kev(_LINEAR_MOMENTUM * jnp.sinh(start + (end - start) * fractions))


def _with_error(by_pitch: Array) -> Array:
    """Sum (Stokes parameter, energy, pitch) to (energy, row), with the error of I as a last row."""
    stokes = jnp.sum(by_pitch, axis=-1)
    in_energy = _REMAINDER * jnp.pad(jnp.diff(stokes[0], _STENCIL), _STENCIL // 2, "edge")
    error = jnp.abs(in_energy) + jnp.abs(by_pitch[0] @ alternating_signs(FINE_PITCHES))
    return jnp.concatenate([stokes, jax.lax.stop_gradient(error)[None]]).T


@tuned_jit
def _sampled(electrons: Distribution, series: Array | None, views: Array | None) -> Array:
    T = _fine_energies(electrons, (np.arange(FINE_ENERGIES) + 0.5) / FINE_ENERGIES)
    pitch, solid_angles = fine_pitch_rule()
    f = electrons._on_mesh(momentum(T / ELECTRON_KEV), jnp.asarray(np.cos(pitch)))
    f = f * solid_angles[None]
    if series is None or views is None:
        return _with_error(f[None])[None, :, None]
    nodes, weights = _shape_stencil(T)

    def towards(coefficients: Array, view: Array) -> Array:
        shapes = rates_towards_observer(jnp.asarray(_SHAPE_MOMENTA), coefficients, view)
        at_energies = jnp.einsum("snex,ne->sex", shapes[:, nodes], weights)
        return _with_error(at_energies * f[None])

    return _over_nuclei_and_views(towards, series, views, 8 * f.size)


class SampledElectrons(NamedTuple):
    """f is sampled on a fine grid, and interpolated in the energy.

    The last row of the table is an estimate of the error of Stokes I.
    """

    distribution: Distribution
    table: Array

    @classmethod
    def of(cls, electrons: Distribution, plasma: PlasmaLines, views: Any) -> "SampledElectrons":
        series = None if views is None else plasma.shape_series(_SHAPE_KEV, _SHAPE_MOMENTA)
        return cls(electrons, _sampled(electrons, series, views))

    def stencil(self, T: Array) -> tuple[Array, Array]:
        start, end = map(_fine_variable, _limits(self.distribution))
        fraction = (_fine_variable(T) - start) / (end - start)
        is_inside = (fraction >= 0) & (fraction <= 1)
        position = FINE_ENERGIES * jnp.where(is_inside, fraction, 0.0) - 0.5
        nodes, weights = uniform_stencil(position, FINE_ENERGIES, _STENCIL)
        return nodes, weights * is_inside[None]

    def panels(self, max_kev: Any) -> Array:
        return _fine_energies(self.distribution, np.linspace(0, 1, _PANELS + 1))
