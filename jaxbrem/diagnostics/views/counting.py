"""From the emission in a view's photon intervals to counts, with the warnings about them."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks
from ..._inputs.checks import Numbers
from ..._numerics.types import Vector
from ..._runtime.device.host_checks import check_on_host
from ..._runtime.device.tracing import is_staging, is_traced
from ...plasma.bins import Bins
from ..detectors.detector import Detector
from .energy_grid import photon_intervals
from .kernel import Emission

TOLERANCE = 5e-3
_MAX_BREAKS = 1000
_BREAKS = replace(checks.ELECTRON, name="breaks_kev")
# A channel below this fraction of the strongest gives no warning.
FAINTEST, FAINTEST_IN_MATRIX = 1e-9, 1e-4
ADVICE = (
    "The electrons have a step or a narrow peak, fall very steeply, lie above 500 MeV, or shine "
    "through an opaque slab. For steps and peaks in energy, such as the cells of a matrix, "
    "prepare the view with breaks_kev there"
)


def require_concrete(arguments: Any) -> None:
    if is_traced(arguments) or is_staging():
        raise TypeError(
            "a view must be prepared outside jit, grad and vmap: only its calls are traced"
        )


def checked_detector(detector: Any) -> Detector:
    if not isinstance(detector, Detector):
        raise TypeError(
            f"expected a Detector, such as Detector(edges_kev), but got {detector!r:.60}"
        )
    return detector


def checked_breaks(breaks_kev: Numbers) -> Vector:
    breaks = np.ravel(_BREAKS.convert(breaks_kev))
    if len(breaks) > _MAX_BREAKS:
        raise ValueError(f"breaks_kev has at most {_MAX_BREAKS} energies, not {len(breaks)}")
    return breaks[breaks > 0]


def detected_bins(detector: Detector) -> tuple[Bins, np.ndarray]:
    """The detector's bins, and the indices of those that give any counts."""
    detected = np.unique(detector._sparse().nonzero()[1])
    if not len(detected):
        raise ValueError("the detector's response is 0 everywhere")
    return Bins.of(detector.edges_kev), detected


class Binning(NamedTuple):
    """Pairs of a detector's bin and a photon interval within it."""

    bins: Any
    intervals: Any

    @classmethod
    def of(cls, detector: Detector, steps: Vector) -> tuple["Binning", Vector]:
        """Also return the edges of the intervals, which end at the `steps` of the spectrum."""
        bins, detected = detected_bins(detector)
        if np.any(bins.starts_at_zero[detected]):
            bins.warn_of_start()
        first, stop = bins.first[detected], bins.stop[detected]
        edges = photon_intervals(bins.edges[first.min() : stop.max() + 1], steps)
        first, stop = np.searchsorted(edges, bins.edges[[first, stop]])
        intervals = np.concatenate(list(map(np.arange, first, stop)))
        return cls(np.repeat(detected, stop - first), intervals), edges

    def counts(self, detector: Detector, emission: Emission) -> Emission:
        """From the axes (..., interval) to (..., channel)."""
        channels, count = detector.shape
        response = detector._response

        def binned(x: Array) -> Array:
            terms = jnp.moveaxis(x[..., self.intervals], -1, 0)
            return jnp.moveaxis(jax.ops.segment_sum(terms, self.bins, count), 0, -1)

        counts = Emission._make(response.apply(binned(x), channels) for x in emission)
        unsigned = response._replace(values=jnp.abs(response.values))
        return counts._replace(error=unsigned.apply(binned(emission.error), channels))


counted = jax.jit(Binning.counts)


@jax.jit
def _worst_error(value: Array, error: Array, faintest: float) -> tuple[Array, Array]:
    """The largest relative error among the channels that matter, and its flat index."""
    size = jnp.maximum(jnp.abs(value), error)
    matters = size > faintest * jnp.max(size, axis=-1, keepdims=True)
    relative = jnp.where(matters, error / jnp.where(matters, size, 1.0), 0.0).ravel()
    return jnp.max(relative), jnp.argmax(relative)


def of_strong_channels(counts: Emission) -> tuple[Any, Any]:
    """The counts and their part from outside the domain, with 0 in the negligible channels."""
    if is_traced(counts):
        return counts.value, counts.outside
    size = np.abs(counts.value)
    matters = size > FAINTEST * size.max(axis=-1, keepdims=True)
    return np.where(matters, counts.value, 0.0), np.where(matters, counts.outside, 0.0)


def _warn_in_general(advice: str, error: Array) -> None:
    # The text has no numbers, so that Python shows it only once to a sampler's user.
    if error > TOLERANCE:
        checks.warn(f"the view may be off by more than {TOLERANCE:.1%} in some channels. {advice}")


def warn_if_inaccurate(
    counts: Emission, faintest: float = FAINTEST, advice: str = ADVICE, rows: str = ""
) -> None:
    """Under a trace, the host is called only if there is something to warn about.

    `rows` names the axis before that of the channels, if the message should.
    """
    error, index = _worst_error(*jax.lax.stop_gradient((counts.value, counts.error)), faintest)
    if is_traced(error):
        jax.lax.cond(
            error > TOLERANCE,
            lambda: check_on_host(partial(_warn_in_general, advice), error),
            lambda: None,
        )
    elif float(error) > TOLERANCE:
        *leading, channel = np.unravel_index(int(index), counts.value.shape)
        place = f"channel {channel}" + (f" of {rows} {leading[-1]}" if rows else "")
        checks.warn(f"the view may be off by {float(error):.1%} in {place}. {advice}")
