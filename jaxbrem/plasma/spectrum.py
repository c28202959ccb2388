"""The spectrum of one population over a range of photon energies, from a bounded number of them."""

from math import ceil, log
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .._inputs import checks
from .._numerics.types import Vector
from .._runtime.device.tracing import is_traced
from ..distributions.base import Distribution, Integration
from ..theory.kinematics import kinetic_kev
from . import piecewise_chebyshev as paneling
from .piecewise_chebyshev import PanelNodes, Panels, PanelSamples
from .sources import Source

_OF_FORMULA, _OF_CELLS = PanelNodes(12, False), PanelNodes(8, True)
_WIDTH, _WIDTH_FOR_CELLS = 2.5, 3.3  # of a panel, in its variable
# How far a pole lies above its cut-off: as a share of that, and for cells of what is resolved.
_NEAREST, _NEAREST_FOR_CELLS = 1e-8, 0.1
_NARROWEST_TIP_KEV = 0.01
_FAR = 1e6  # the pole where there is no cut-off, over the panel's end
_TOLERANCE, _TOLERATED = 1e-5, 3e-4  # for splitting a panel, and for a warning
_WORST_OVER_ESTIMATE = 10  # next to an edge
_WIDTH_IF_ROUGH = 1.2  # in ln k
_TOLERANCE_WITH_LIMITS, _WIDTH_WITH_LIMITS = 2e-4, 0.5  # with electron-electron emission
_FAINTEST = 1e-50  # of the peak: below it a panel need not be resolved
_NARROWEST = 1e-5  # nor one of this relative width, which ends at a cut-off
_MOST_SPLITS, _MOST_TRACED_PANELS = 160, 32
_Q_OFFSET = 2.0  # Q changes sign, so Q plus this times I is interpolated, which is positive
_PANELS_AT_A_TIME = 2  # one shape for every plain call, in bounded memory


def _of_cells(electrons: Any, bins: Vector) -> Panels:
    """The spectrum has a kink at the energy of every edge."""
    low, high = bins[0], bins[-1]
    tops = kinetic_kev(np.array(electrons.p_edges)) * (1 + 1e-13)  # or rounding would let one emit
    widths = np.minimum(np.diff(tops, prepend=2 * tops[0] - tops[1]), tops / 2)
    edges = np.clip(np.append(low, tops), low, high)
    # The rise at the tip is as narrow as 10 eV, but matters only to a bin that is near it.
    in_last_bin = tops - bins[np.maximum(np.searchsorted(bins, tops) - 1, 0)]
    scales = np.minimum(widths, np.maximum(in_last_bin, _NARROWEST_TIP_KEV))
    poles = np.maximum(tops, edges[1:]) + _NEAREST_FOR_CELLS * scales + _NEAREST * low
    return Panels.between(edges, poles).narrowed(_WIDTH_FOR_CELLS, 0)


def _of_formula(electrons: Any, bins: Vector) -> Panels:
    low, high = bins[0], bins[-1]
    cutoffs = electrons.cutoffs()
    ends = cutoffs or (jax.lax.stop_gradient(electrons.reach_kev()),)
    xp: Any = jnp if is_traced(ends) else np
    tops = xp.stack(ends)
    edges = xp.append(low, xp.where(tops < low, low, xp.where(tops > high, high, tops)))
    poles = xp.maximum(tops, edges[1:]) * (1 + _NEAREST) if cutoffs else _FAR * high
    longest = log(high / low) - (log(_NEAREST) if cutoffs else 0)
    return Panels.between(edges, poles).narrowed(_WIDTH, longest)


def _split_at(panels: Panels, extra: Vector) -> Panels:
    """Also at these rising energies."""
    if not is_traced(panels):
        extra = np.setdiff1d(extra[extra < panels.high[-1]], panels.high)
    xp: Any = jnp if is_traced(panels) else np
    extra = xp.where(extra < panels.high[-1], extra, panels.high[-1])
    highs = xp.concatenate([extra, panels.high])
    order = xp.argsort(highs, stable=True)
    is_own = order >= len(extra)
    edges = xp.append(panels.low[0], highs[order])
    return Panels.between(edges, panels.pole[xp.cumsum(is_own) - is_own])


@jax.jit
def _samples(electrons: Any, k: Array, folded: Array) -> PanelSamples:
    """From the axes (2, view, panel, node). The bulk of the spectrum's fall is taken out."""
    emission, outside = jnp.moveaxis(folded, 1, -1)
    share = jax.lax.stop_gradient(outside / jnp.where(emission == 0, 1.0, emission))
    return PanelSamples(emission * (k * jnp.exp(_decay(electrons, k)))[..., None], share)


def _decay(electrons: Any, k: Array) -> Array:
    return jax.lax.stop_gradient(electrons).decay(k)


def _report(error: Array, k: Array) -> None:
    if error > _TOLERATED:
        worst = min(_WORST_OVER_ESTIMATE * float(error), 1)
        checks.warn(
            f"the spectrum is not resolved near {float(k):.4g} keV, and may be off by {worst:.1%} "
            "there. It has a step, from a narrow feature of a FromFunction or the limit of the "
            "emission on electrons: ask for a shorter range, outside jit and grad"
        )


def _is_rough(source: Source) -> bool:
    """Whether the spectrum may have steps away from its cut-offs."""
    return source.has_edge or source.electrons._integration is Integration.SAMPLED


def _has_cells(electrons: Distribution) -> bool:
    return electrons._integration is Integration.CELLS


def _first_panels(source: Source, bins: Vector, is_plain: bool) -> Panels:
    electrons = source.electrons
    panels = (_of_cells if _has_cells(electrons) else _of_formula)(electrons, bins)
    if not len(panels.low):  # nothing is emitted, but the input is still to be checked
        return Panels.between(bins[[0, 0]], _FAR * bins[0])
    if not _is_rough(source):
        return panels
    width = _WIDTH_WITH_LIMITS if source.has_edge else _WIDTH_IF_ROUGH
    extra = np.geomspace(bins[0], bins[-1], ceil(log(bins[-1] / bins[0]) / width) + 1)[1:-1]
    if not is_plain and electrons._integration in (Integration.SAMPLED, Integration.BEAM):
        # No panel can be split later, so they are fine where the bins are.
        extra = np.union1d(extra, bins[1 : -1 : ceil(len(bins) / _MOST_TRACED_PANELS)])
    return _split_at(panels, extra)


class _Sampler(NamedTuple):
    source: Source
    views: Any
    softest_kev: float

    @property
    def is_plain(self) -> bool:
        return not self.source.is_traced and not is_traced((self.views, jnp.zeros(())))

    def _folded(self, k: Any) -> Array:
        """With the axes (2, view, and the two of k)."""
        column = None if self.views is None else self.views[:, None, None]
        rows = self.source.emission(k, column)
        if self.source.has_q:
            rows = jnp.stack([rows[2] + _Q_OFFSET * rows[0], rows[1]])
        return rows[:, None] if column is None else rows

    def _in_blocks(self, k: Vector) -> Vector:
        padded = np.pad(k, [(0, -len(k) % _PANELS_AT_A_TIME), (0, 0)], "edge")
        blocks = padded.reshape(-1, _PANELS_AT_A_TIME * k.shape[1])
        # Every block has the softest photon too, or a far tail would pass for a blank function.
        parts = [self._folded(np.append(self.softest_kev, x)[None]) for x in blocks]
        whole = np.concatenate([np.asarray(part)[..., 0, 1:] for part in parts], axis=-1)
        return whole[..., : k.size].reshape(*whole.shape[:2], *k.shape)

    def __call__(self, panels: Panels) -> PanelSamples:
        electrons = self.source.electrons
        k = panels.energies(_nodes(electrons).shares)
        is_whole = not self.is_plain or _has_cells(electrons)
        return _samples(electrons, k, self._folded(k) if is_whole else self._in_blocks(k))


class InterpolatedSpectrum(NamedTuple):
    electrons: Any
    panels: Panels
    samples: PanelSamples

    @classmethod
    def of(cls, source: Source, bins: Vector, views: Any) -> "InterpolatedSpectrum":
        """From the first to the last of the edges `bins`, for a vector of views or None.

        It is the spectrum of I, or if the source has Stokes Q that of Q + `_Q_OFFSET` I.
        """
        electrons, sampled = source.electrons, _Sampler(source, views, bins[0])
        panels = _first_panels(source, bins, sampled.is_plain)
        spectrum = cls(electrons, panels, sampled(panels))
        if not _is_rough(source):
            return spectrum
        if sampled.is_plain:
            tolerance = _TOLERANCE_WITH_LIMITS if source.has_edge else _TOLERANCE
            spectrum = spectrum._refined(sampled, tolerance)
        return spectrum._reported()

    def _errors(self) -> Array:
        """For each panel."""
        error, largest = paneling.errors(
            jax.lax.stop_gradient(self.samples), _nodes(self.electrons)
        )
        is_wide = self.panels.high - self.panels.low > _NARROWEST * self.panels.high
        matters = (largest > _FAINTEST * jnp.max(largest, axis=0)[None]) & is_wide[:, None]
        return jnp.max(jnp.where(matters, error, 0.0), axis=1, initial=0.0)

    def _refined(self, sampled: _Sampler, tolerance: float) -> "InterpolatedSpectrum":
        """Rough panels are halved until they are smooth."""
        spectrum, most = self, len(self.panels.low) + _MOST_SPLITS
        while True:
            errors = np.asarray(spectrum._errors())
            count = min(int(np.count_nonzero(errors > tolerance)), most - len(errors))
            if count <= 0:
                return spectrum
            rough, kept = np.split(np.argsort(-errors), [count])
            halves = spectrum.panels.take(rough).split(2)
            panels = Panels.joined([spectrum.panels.take(kept), halves])
            pairs = zip(spectrum.samples, sampled(halves), strict=True)
            order = np.argsort(panels.low)
            samples = (np.concatenate([np.asarray(old)[kept], new])[order] for old, new in pairs)
            spectrum = InterpolatedSpectrum(
                self.electrons, panels.take(order), PanelSamples._make(samples)
            )

    def _reported(self) -> "InterpolatedSpectrum":
        errors = self._errors()
        worst = jax.lax.stop_gradient(
            (jnp.max(errors), jnp.asarray(self.panels.low)[jnp.argmax(errors)])
        )
        if is_traced(worst):
            jax.debug.callback(_report, *worst)
        else:
            _report(*worst)
        return self

    def _at(self, which: Array, k: Array) -> Array:
        flat = paneling.interpolated(self.panels, self.samples, _nodes(self.electrons), which, k)
        return flat * (jnp.exp(-_decay(self.electrons, k)) / k)[None, ..., None]

    @jax.jit
    def at(self, k: Array) -> Array:
        """The emission and its part from beyond the domain, with the axes (2, photon, view)."""
        end = self.panels.high[-1]
        which = jnp.clip(jnp.searchsorted(self.panels.high, k), 0, len(self.panels.high) - 1)
        values = self._at(which, jnp.where(k < end, k, end)[:, None])[:, :, 0]
        return values * (k <= end)[None, :, None]

    @jax.jit
    def in_bins(self, edges: Array) -> Array:
        """The same integrated, with the axes (2, bin, view)."""
        which, bins, k, weights = paneling.rule_for_bins(self.panels, edges)
        parts = jnp.einsum("erpv,rp->rev", self._at(which, k), weights)
        binned = jax.ops.segment_sum(parts, bins, len(edges) - 1, indices_are_sorted=True)
        return jnp.moveaxis(binned, 0, 1)


def _nodes(electrons: Any) -> PanelNodes:
    return _OF_CELLS if _has_cells(electrons) else _OF_FORMULA


def interpolated_emission(source: Source, k: Vector, views: Any) -> Array:
    """The rows of `results` for many photon energies, with the axes (row, photon, view)."""
    ends = np.array([k.min(), k.max()])
    rows = InterpolatedSpectrum.of(source.of_intensity(), ends, views).at(k)
    if not source.has_q:
        return rows
    q = InterpolatedSpectrum.of(source, ends, views).at(k)[:1] - _Q_OFFSET * rows[:1]
    return jnp.concatenate([rows, q])
