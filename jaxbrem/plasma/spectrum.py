"""The spectrum of one source, interpolated from a bounded number of photon energies."""

from math import ceil, log
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._numerics.types import Vector
from .._runtime.device.cached_jit import CachedJit
from .._runtime.device.host_checks import check_on_host
from .._runtime.device.tracing import array_module, is_staging, is_traced
from ..distributions.base import Distribution, Integration
from ..theory.kinematics import kinetic_kev
from . import piecewise_chebyshev as paneling
from .piecewise_chebyshev import PanelNodes, Panels, PanelSamples
from .sources import Source

_ANALYTIC_NODES, _TABULATED_NODES = PanelNodes(12, False), PanelNodes(8, True)
_WIDTH, _WIDTH_FOR_CELLS = 2.5, 3.3  # of a panel, in the interpolation variable
# The distance from a cut-off to its pole, as a fraction of the cut-off. For a tabulated
# distribution it is a fraction of the smallest energy scale that must be resolved.
_POLE_GAP, _POLE_GAP_FOR_CELLS = 1e-8, 0.1
_NARROWEST_TIP_KEV = 0.01
_DISTANT_POLE = 1e6  # without a cut-off, the pole is at this multiple of the highest energy
_TOLERANCE, _WARNING_ERROR = 1e-5, 3e-4  # errors above which to split a panel, and to warn
_ERROR_SAFETY_FACTOR = 10  # the true error over its estimate, next to an edge
_WIDTH_IF_ROUGH = 1.2  # in ln k
_TOLERANCE_WITH_EDGE, _WIDTH_WITH_EDGE = 2e-4, 0.5  # with electron-electron emission
_NEGLIGIBLE_VALUE = 1e-50  # a panel below this fraction of the peak need not be resolved
_NEGLIGIBLE_WIDTH = 1e-5  # a panel below this relative width, at a cut-off, need not be resolved
_MAX_SPLITS, _MAX_TRACED_PANELS = 160, 32
_Q_OFFSET = 2.0  # Q changes sign, so the positive quantity Q + _Q_OFFSET * I is interpolated
_PANELS_AT_A_TIME = 2  # gives all eager calls one compiled shape, and bounds the memory


def _tabulated_panels(electrons: Any, bins: Vector) -> Panels:
    """Panels for a tabulated distribution, whose spectrum has a kink at every cell edge."""
    low, high = bins[0], bins[-1]
    # The margin keeps a cell from emitting into the next panel through rounding.
    ends_kev = kinetic_kev(np.array(electrons.p_edges)) * (1 + 1e-13)
    widths = np.minimum(np.diff(ends_kev, prepend=2 * ends_kev[0] - ends_kev[1]), ends_kev / 2)
    edges = np.clip(np.append(low, ends_kev), low, high)
    # The rise at the tip (k = T) can be as narrow as 10 eV, but matters only to a nearby bin.
    in_last_bin = ends_kev - bins[np.maximum(np.searchsorted(bins, ends_kev) - 1, 0)]
    scales = np.minimum(widths, np.maximum(in_last_bin, _NARROWEST_TIP_KEV))
    poles = np.maximum(ends_kev, edges[1:]) + _POLE_GAP_FOR_CELLS * scales + _POLE_GAP * low
    return Panels.between(edges, poles).narrowed(_WIDTH_FOR_CELLS, 0)


def _analytic_panels(electrons: Any, bins: Vector) -> Panels:
    """Panels for an analytic distribution, which end at its cut-offs."""
    low, high = bins[0], bins[-1]
    cutoffs = electrons.cutoffs()
    ends = cutoffs or (jax.lax.stop_gradient(electrons.reach_kev()),)
    xp = array_module(ends)
    ends_kev = xp.stack(ends)
    edges = xp.append(low, xp.where(ends_kev < low, low, xp.where(ends_kev > high, high, ends_kev)))
    poles = xp.maximum(ends_kev, edges[1:]) * (1 + _POLE_GAP) if cutoffs else _DISTANT_POLE * high
    max_length = log(high / low) - (log(_POLE_GAP) if cutoffs else 0)
    return Panels.between(edges, poles).narrowed(_WIDTH, max_length)


def _split_at(panels: Panels, extra: Vector) -> Panels:
    """Split the panels at the rising energies `extra`."""
    if not is_traced(panels):
        extra = np.setdiff1d(extra[extra < panels.high[-1]], panels.high)
    xp = array_module(panels)
    extra = xp.where(extra < panels.high[-1], extra, panels.high[-1])
    highs = xp.concatenate([extra, panels.high])
    order = xp.argsort(highs, stable=True)
    is_original = order >= len(extra)
    edges = xp.append(panels.low[0], highs[order])
    return Panels.between(edges, panels.pole[xp.cumsum(is_original) - is_original])


@CachedJit
def _samples(electrons: Any, k: Array, rows: Array) -> PanelSamples:
    """Divide the rough energy dependence out of `rows`, with the axes (2, view, panel, node)."""
    emission, outside = jnp.moveaxis(rows, 1, -1)
    outside_fraction = jax.lax.stop_gradient(outside / jnp.where(emission == 0, 1.0, emission))
    return PanelSamples(emission * (k * jnp.exp(_decay(electrons, k)))[..., None], outside_fraction)


def _decay(electrons: Any, k: Array) -> Array:
    return jax.lax.stop_gradient(electrons).decay(k)


def _warn_if_inaccurate(error: Array, k: Array) -> None:
    if error > _WARNING_ERROR:
        worst = min(_ERROR_SAFETY_FACTOR * float(error), 1)
        checks.warn(
            f"the spectrum is not resolved near {float(k):.4g} keV, and may be off by {worst:.1%} "
            "there. It has a step, from a narrow feature of the distribution or from the kinematic "
            "limit of electron-electron emission: request a narrower range of photon energies, "
            "outside jit and grad"
        )


def _is_rough(source: Source) -> bool:
    """Whether the spectrum may have steps away from its cut-offs."""
    return source.has_edge or source.electrons._integration is Integration.SAMPLED


def _has_cells(electrons: Distribution) -> bool:
    return electrons._integration is Integration.CELLS


def _initial_panels(source: Source, bins: Vector, is_eager: bool) -> Panels:
    electrons = source.electrons
    panels = (_tabulated_panels if _has_cells(electrons) else _analytic_panels)(electrons, bins)
    if not len(panels.low):  # nothing is emitted, but the input must still be validated
        return Panels.between(bins[[0, 0]], _DISTANT_POLE * bins[0])
    if not _is_rough(source):
        return panels
    width = _WIDTH_WITH_EDGE if source.has_edge else _WIDTH_IF_ROUGH
    extra = np.geomspace(bins[0], bins[-1], ceil(log(bins[-1] / bins[0]) / width) + 1)[1:-1]
    if not is_eager and electrons._integration in (Integration.SAMPLED, Integration.BEAM):
        # Traced panels cannot be refined later, so make them narrow where the bins are narrow.
        extra = np.union1d(extra, bins[1 : -1 : ceil(len(bins) / _MAX_TRACED_PANELS)])
    return _split_at(panels, extra)


class _Sampler(NamedTuple):
    """Evaluates the spectrum of a source at the nodes of panels."""

    source: Source
    views: Any
    softest_kev: float

    @property
    def is_eager(self) -> bool:
        return not self.source.is_traced and not (is_traced(self.views) or is_staging())

    def _emission(self, k: Any) -> Array:
        """The emission and its part from outside the domain, with the axes (2, view, *k.shape)."""
        column = None if self.views is None else self.views[:, None, None]
        rows = self.source.emission(k, column)
        if self.source.has_q:
            rows = array_module(rows).stack([rows[2] + _Q_OFFSET * rows[0], rows[1]])
        return rows[:, None] if column is None else rows

    def _in_blocks(self, k: Vector) -> Vector:
        padded = np.pad(k, [(0, -len(k) % _PANELS_AT_A_TIME), (0, 0)], "edge")
        blocks = padded.reshape(-1, _PANELS_AT_A_TIME * k.shape[1])
        # Add the lowest photon energy to every block. Otherwise a block in the far tail would
        # trigger the warning that f is 0 wherever it was sampled.
        parts = [self._emission(np.append(self.softest_kev, x)[None]) for x in blocks]
        joined = np.concatenate([np.asarray(part)[..., 0, 1:] for part in parts], axis=-1)
        return joined[..., : k.size].reshape(*joined.shape[:2], *k.shape)

    def __call__(self, panels: Panels) -> PanelSamples:
        electrons = self.source.electrons
        k = panels.energies(_nodes(electrons).fractions)
        in_one_call = not self.is_eager or _has_cells(electrons)
        return _samples(electrons, k, self._emission(k) if in_one_call else self._in_blocks(k))


class InterpolatedSpectrum(NamedTuple):
    electrons: Any
    panels: Panels
    samples: PanelSamples

    @classmethod
    def of(cls, source: Source, bins: Vector, views: Any) -> "InterpolatedSpectrum":
        """Interpolate over the range of the edges `bins`, for a vector of views or None.

        The result is the spectrum of I or, if the source has Stokes Q, of Q + `_Q_OFFSET` * I.
        """
        electrons, sampler = source.electrons, _Sampler(source, views, bins[0])
        panels = _initial_panels(source, bins, sampler.is_eager)
        spectrum = cls(electrons, panels, sampler(panels))
        if not _is_rough(source):
            return spectrum
        if sampler.is_eager:
            tolerance = _TOLERANCE_WITH_EDGE if source.has_edge else _TOLERANCE
            spectrum = spectrum._refined(sampler, tolerance)
        return spectrum._checked()

    def _errors(self) -> Array:
        """The estimated relative error of each panel."""
        error, largest = paneling.errors(
            jax.lax.stop_gradient(self.samples), _nodes(self.electrons)
        )
        is_wide = self.panels.high - self.panels.low > _NEGLIGIBLE_WIDTH * self.panels.high
        matters = (largest > _NEGLIGIBLE_VALUE * jnp.max(largest, axis=0)[None]) & is_wide[:, None]
        return jnp.max(jnp.where(matters, error, 0.0), axis=1, initial=0.0)

    def _refined(self, sampler: _Sampler, tolerance: float) -> "InterpolatedSpectrum":
        """Bisect panels until they meet the tolerance, or `_MAX_SPLITS` is reached."""
        spectrum, max_panels = self, len(self.panels.low) + _MAX_SPLITS
        while True:
            errors = np.asarray(spectrum._errors())
            count = min(int(np.count_nonzero(errors > tolerance)), max_panels - len(errors))
            if count <= 0:
                return spectrum
            rough, unchanged = np.split(np.argsort(-errors), [count])
            halves = spectrum.panels.take(rough).split(2)
            panels = Panels.joined([spectrum.panels.take(unchanged), halves])
            pairs = zip(spectrum.samples, sampler(halves), strict=True)
            order = np.argsort(panels.low)
            samples = (
                np.concatenate([np.asarray(old)[unchanged], new])[order] for old, new in pairs
            )
            spectrum = InterpolatedSpectrum(
                self.electrons, panels.take(order), PanelSamples._make(samples)
            )

    def _checked(self) -> "InterpolatedSpectrum":
        errors = self._errors()
        worst_kev = jnp.asarray(self.panels.low)[jnp.argmax(errors)]
        check_on_host(_warn_if_inaccurate, jnp.max(errors), worst_kev)
        return self

    def at(self, panel_index: Array, k: Array) -> Array:
        scaled = paneling.interpolated(
            self.panels, self.samples, _nodes(self.electrons), panel_index, k
        )
        return scaled * (jnp.exp(-_decay(self.electrons, k)) / k)[None, ..., None]


@CachedJit
def _at_energies(spectrum: InterpolatedSpectrum, k: Array) -> Array:
    """The emission and its part from outside the domain, with the axes (2, photon, view)."""
    highs = spectrum.panels.high
    panel_index, end = jnp.clip(jnp.searchsorted(highs, k), 0, len(highs) - 1), highs[-1]
    values = spectrum.at(panel_index, jnp.where(k < end, k, end)[:, None])[:, :, 0]
    return values * (k <= end)[None, :, None]


@CachedJit
def integrated_over_bins(spectrum: InterpolatedSpectrum, edges: Array) -> Array:
    """The emission and its part from outside the domain, with the axes (2, bin, view)."""
    panel_index, bins, k, weights = paneling.rule_for_bins(spectrum.panels, edges)
    parts = jnp.einsum("erpv,rp->rev", spectrum.at(panel_index, k), weights)
    binned = jax.ops.segment_sum(parts, bins, len(edges) - 1, indices_are_sorted=True)
    return jnp.moveaxis(binned, 0, 1)


def _nodes(electrons: Any) -> PanelNodes:
    return _TABULATED_NODES if _has_cells(electrons) else _ANALYTIC_NODES


def interpolated_emission(source: Source, k: Vector, views: Any) -> Array:
    """The rows described in `results` for many photon energies: (row, photon, view)."""
    ends = np.array([k.min(), k.max()])
    rows = _at_energies(InterpolatedSpectrum.of(source.of_intensity(), ends, views), k)
    if not source.has_q:
        return rows
    q = _at_energies(InterpolatedSpectrum.of(source, ends, views), k)[:1] - _Q_OFFSET * rows[:1]
    return jnp.concatenate([rows, q])
