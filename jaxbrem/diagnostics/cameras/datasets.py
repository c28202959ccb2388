"""The counts of a camera as a Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ...files.chords import ChordTable
from ...files.output import provenance
from ..detectors.detector import Detector, as_pairs

# By whether the counts are per second, and whether they are per etendue
_UNITS = {
    (False, False): ("1", "counts"),
    (True, False): ("s-1", "counts / s"),
    (False, True): ("m-2 sr-1", "counts / (m² sr)"),
    (True, True): ("s-1 m-2 sr-1", "counts / (s m² sr)"),
}


def of_camera(
    counts: Any, detector: Detector, chords: ChordTable, is_rate: bool, notes: Mapping[str, object]
) -> xr.Dataset:
    variables: dict[str, Any] = {}
    if detector.channel_edges_kev is not None:
        for name, edges in zip(
            ("low", "high"), as_pairs(detector.channel_edges_kev).T, strict=True
        ):
            variables[name] = "channel", edges, {"units": "keV"}
    unit, meaning = _UNITS[is_rate, chords.etendue is None]
    metadata = {"units": unit, "long_name": meaning}
    variables["counts"] = ("chord", "channel"), np.asarray(counts), metadata
    axes = {"chord": chords.names or np.arange(len(counts)), "channel": np.arange(counts.shape[1])}
    return xr.Dataset(variables, axes, provenance("camera counts") | dict(notes))
