"""Match the rows of a table of counts to a detector's channels."""

import numpy as np

from ..._numerics.types import Vector
from ...files.counts import MeasuredCounts
from .detector import Detector, as_pairs

_TOLERANCE = 0.1  # of a channel's width, by which a table may have rounded its edges


def _described(edges: Vector) -> str:
    return f"{edges[0]:.6g} to {edges[1]:.6g} keV"


def _nearest(channels: Vector, centres: Vector) -> np.ndarray:
    order = np.argsort(middles := channels.mean(axis=1))
    return order[np.searchsorted((middles[order][1:] + middles[order][:-1]) / 2, centres)]


def _by_edges(channels: Vector, counts: MeasuredCounts) -> np.ndarray:
    assert counts.edges_kev is not None
    indices = _nearest(channels, counts.edges_kev.mean(axis=1))
    nearest = channels[indices]
    is_off = np.any(np.abs(counts.edges_kev - nearest) > _TOLERANCE * np.diff(nearest), axis=1)
    if is_off.any():
        row = np.argmax(is_off)
        raise ValueError(
            f"the channels of {counts.path} do not match the response: it has one from "
            f"{_described(counts.edges_kev[row])}, and the response's nearest is from "
            f"{_described(nearest[row])}"
        )
    return indices


def _by_centres(channels: Vector, counts: MeasuredCounts) -> np.ndarray:
    assert counts.centres_kev is not None
    indices = _nearest(channels, counts.centres_kev)
    nearest = channels[indices]
    # An energy on an edge could mean either of two channels.
    is_off = np.abs(counts.centres_kev - nearest.mean(axis=1)) > 0.4 * np.diff(nearest)[:, 0]
    if is_off.any():
        row = np.argmax(is_off)
        raise ValueError(
            f"the channels of {counts.path} do not match the response: "
            f"{counts.centres_kev[row]:.6g} keV is not the centre of the nearest channel, "
            f"{_described(nearest[row])}. Give the columns low and high"
        )
    return indices


def matched(detector: Detector, counts: MeasuredCounts) -> Detector:
    """The detector with one channel for each row. A table with energies may leave channels out."""
    rows, labels = len(counts.counts), detector.channel_edges_kev
    if labels is None or (counts.edges_kev is None and counts.centres_kev is None):
        if rows != detector.shape[0]:
            raise ValueError(
                f"the channels of {counts.path} do not match the response: it has {rows}, and the "
                f"response has {detector.shape[0]}"
            )
        edges = labels if counts.edges_kev is None else counts.edges_kev
        return Detector(detector.edges_kev, detector._sparse(), edges)
    indices = (_by_centres if counts.edges_kev is None else _by_edges)(as_pairs(labels), counts)
    if len(np.unique(indices)) < rows:
        repeated = as_pairs(labels)[np.argmax(np.bincount(indices))]
        raise ValueError(
            f"{counts.path} has several rows for the channel from {_described(repeated)}"
        )
    return detector.select(indices)
