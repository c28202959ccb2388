"""`Detector`: a response matrix, with its photon bins and its channels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import sparse

from ..._inputs import checks, units
from ..._inputs.arrays import as_float64
from ..._inputs.checks import Numbers
from ..._numerics.types import Vector
from ..._runtime.device.tracing import is_traced, on_device
from ..._runtime.pytree import STATIC, pytree
from ...plasma.bins import Bins
from ...thick.viewing import Filters, Thickness
from . import photopeak

_SPARSE_FRACTION = 0.05  # a response with fewer entries than this is applied as a sparse matrix


class Response(NamedTuple):
    """A dense matrix (channel, bin), or else the entries of a sparse one with their indices."""

    values: Any
    channels: Any = None
    bins: Any = None

    @classmethod
    def of(cls, given: Any, bins: int) -> tuple["Response", int]:
        """Validate a response, and also return its number of channels."""
        matrix = (
            given
            if sparse.issparse(given)
            else as_float64("response", given, units.RESPONSE_OR_AREA)
        )
        if matrix.ndim != 2 or matrix.shape[1] != bins or not matrix.shape[0]:
            advice = ": transpose it" if matrix.shape[:1] == (bins,) and matrix.ndim == 2 else ""
            raise ValueError(
                f"response must have the shape (channels, {bins} bins), not {matrix.shape}{advice}"
            )
        if is_traced(matrix):
            return cls(matrix), len(matrix)
        entries = sparse.csr_array(matrix).tocoo()
        values = as_float64("response", entries.data)
        checks.require(np.isfinite(values), "response", values, "", "finite")
        if entries.nnz > _SPARSE_FRACTION * entries.shape[0] * bins:
            return on_device(cls(entries.toarray().astype(float))), entries.shape[0]
        return on_device(cls(values, entries.row, entries.col)), entries.shape[0]

    def apply(self, photons: Array, channels: int) -> Array:
        if self.channels is None:
            return photons @ self.values.T
        terms = jnp.moveaxis(photons[..., self.bins], -1, 0) * jnp.expand_dims(
            self.values, range(1, photons.ndim)
        )
        return jnp.moveaxis(jax.ops.segment_sum(terms, self.channels, channels), 0, -1)


_applied = jax.jit(Response.apply, static_argnums=2)


def _checked_edges(name: str, edges: Numbers) -> tuple[Vector, int]:
    try:
        count = len(Bins.of(edges).first)
    except ValueError as error:
        raise ValueError(str(error).replace("edges_kev", name)) from None
    return as_float64(name, edges, units.KEV), count


def as_pairs(edges: Any) -> Vector:
    """The lower and the upper edge of each bin or channel, with the shape (count, 2)."""
    edges = np.asarray(edges)
    return np.sort(edges if edges.ndim == 2 else np.c_[edges[:-1], edges[1:]])


def from_pairs(pairs: Vector) -> Vector:
    """One vector of edges if the bins adjoin, and otherwise the pairs themselves."""
    return np.append(pairs[:, 0], pairs[-1, 1]) if np.all(pairs[1:, 0] == pairs[:-1, 1]) else pairs


@pytree
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Detector:
    """A linear map from the photons in each energy bin to the counts in each channel.

    It is an immutable pytree. Call it with photons, which have the bins on their last axis.

    Args:
        edges_kev: The photon bins in keV: a rising or falling vector of edges, or an array of the
            shape (bins, 2). The response is taken as constant within each bin.
        response: The counts per photon, as a dense or a SciPy sparse matrix with the axes (channel,
            bin). It may include the exposure time, the volume, the area or the solid angle.
            Without it, the channels are the bins, and each photon gives one count.
        channel_edges_kev: The channels in keV, in either form of `edges_kev`. They only label the
            channels, and may be omitted.

    Example:
        >>> detector = jb.diagnostics.Detector([10, 20, 40], [[1.0, 0.25], [0.0, 0.5]])
        >>> print(detector([100.0, 8.0]))
        [102.   4.]
    """

    edges_kev: Any
    channel_edges_kev: Any
    _response: Response
    shape: tuple[int, int] = field(metadata=STATIC)

    def __init__(
        self, edges_kev: Numbers, response: Any = None, channel_edges_kev: Numbers | None = None
    ) -> None:
        edges, bins = _checked_edges("edges_kev", edges_kev)
        matrix, channels = Response.of(
            sparse.eye_array(bins) if response is None else response, bins
        )
        labels = edges if response is None else None
        if channel_edges_kev is not None:
            labels, count = _checked_edges("channel_edges_kev", channel_edges_kev)
            if count != channels:
                raise ValueError(
                    f"channel_edges_kev has {count} channels, but the response has {channels}"
                )
        vars(self).update(
            edges_kev=edges, channel_edges_kev=labels, _response=matrix, shape=(channels, bins)
        )

    @classmethod
    def photopeak(
        cls,
        channel_edges_kev: Numbers,
        crystal: Mapping[Any, Thickness],
        fwhm_kev: Numbers | Callable[[Vector], Any],
        filters: Filters | None = (),
    ) -> "Detector":
        """A wide crystal at normal incidence, in counts per photon that reaches the first filter.

        The response holds the full-energy peak of photoelectric absorption and its K escape peaks,
        broadened by a Gaussian. **It leaves out Compton scattering in the crystal**, and warns if
        that is more than 10 % of the interactions at the energy of some channel.

        Args:
            channel_edges_kev: The channels in keV, as for a `Detector`.
            crystal: One material and its thickness, as in {"CdTe": "2mm"}. A number is in g/cm^2.
            fwhm_kev: The full width at half maximum in keV: a number, a value for each channel, or
                a function of the energy in keV.
            filters: Absorbers in front of the crystal, as in {"Al": "2mm"}.
        """
        channels, _ = _checked_edges("channel_edges_kev", channel_edges_kev)
        return cls(*photopeak.response(as_pairs(channels), crystal, fwhm_kev, filters), channels)

    @property
    def response(self) -> Any:
        """The response as a dense array with the axes (channel, bin)."""
        values, channels, bins = self._response
        if channels is None:
            return checks.concrete(values)
        if is_traced(self._response):
            return jnp.zeros(self.shape).at[channels, bins].add(values)
        return self._sparse().toarray()

    def _sparse(self) -> Any:
        values, channels, bins = jax.tree.map(np.asarray, self._response)
        given = values if channels is None else (values, (channels, bins))
        return sparse.csr_array(given, shape=self.shape)

    def __call__(self, photons: Numbers) -> Array:
        """The counts, with the channels in place of the bins on the last axis."""
        array = as_float64("photons", photons)
        if array.shape[-1:] != self.shape[1:]:
            raise ValueError(
                f"photons must end in an axis of {self.shape[1]} bins, not {array.shape}"
            )
        return _applied(self._response, array, self.shape[0])

    def select(self, channels: Any) -> "Detector":
        """The detector with only some channels, given as a mask, indices or a slice.

        A view of it needs only the photon bins that reach those channels.
        """
        indices = np.atleast_1d(np.arange(self.shape[0])[channels])
        if not len(indices):
            raise ValueError("no channel is selected")
        labels = self.channel_edges_kev
        labels = None if labels is None else from_pairs(as_pairs(labels)[indices])
        return Detector(self.edges_kev, self._sparse()[indices], labels)

    def __repr__(self) -> str:
        edges = self.edges_kev
        span = "" if is_traced(edges) else f" from {np.min(edges):g} to {np.max(edges):g} keV"
        return f"Detector({self.shape[0]} channels, {self.shape[1]} bins{span})"
