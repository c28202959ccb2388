"""jaxbrem's photons in the detectors of a table of Geant4's results for slabs.

docs/validation-thick.md describes the table.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxbrem import thick
from jaxbrem._numerics.quadrature import gauss_legendre

DETECTOR = ["axis_deg", "azimuth_deg", "low_deg", "high_deg"]


def _rule(edges: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = gauss_legendre(count, 1)
    return (edges[:-1] + np.diff(edges) * nodes).ravel(), (np.diff(edges) * weights).ravel()


def _directions(detector: Any, incidence: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The polar angles, azimuths and weights of a rule for the mean over a detector."""
    axis, azimuth, low, high = np.radians(detector)
    edges, turns = np.array([low, high]), np.array([0, np.pi if axis == 0 else 2 * np.pi])
    if np.isclose(high - low, np.pi / 2):  # a hemisphere needs nodes near the beam
        near = np.radians([-45, -15, -4, 0, 1, 4, 15, 45])
        edges = np.unique(np.append(edges, incidence + near).clip(low, high))
        turns = np.radians([0, 8, 40, 180])
    polar, steps = _rule(edges, 4)
    around, shares = _rule(turns, 4 if axis == 0 else 8) if incidence else (np.zeros(1), np.ones(1))
    across, sideways = (np.outer(np.sin(polar), f(around)) for f in (np.cos, np.sin))
    x = across * np.cos(axis) + np.cos(polar)[:, None] * np.sin(axis)
    z = np.cos(polar)[:, None] * np.cos(axis) - across * np.sin(axis)
    weights = np.outer(np.sin(polar) * steps, shares).ravel()
    return (
        np.arccos(z).ravel(),
        (azimuth + np.arctan2(sideways, x)).ravel(),
        weights / weights.sum(),
    )


def _compared(case: pd.DataFrame) -> Iterator[pd.DataFrame]:
    first = case.iloc[0]
    pairs = (layer.split(":") for layer in first.layers.split())
    stack = thick.Layers([(name, float(size)) for name, size in pairs])
    edges, incidence = np.union1d(case.low_kev, case.high_kev), np.radians(first.incidence_deg)
    detectors = list(case.groupby(DETECTOR))
    rules = [_directions(detector, incidence) for detector, _ in detectors]
    theta, azimuth, _ = (np.concatenate(x) for x in zip(*rules, strict=True))
    photons = thick.binned_spectrum(stack, first.electron_kev, edges, theta, incidence, azimuth)
    by_detector = np.split(np.asarray(photons), np.cumsum([len(x[0]) for x in rules])[:-1])
    for (_, rows), rule, own in zip(detectors, rules, by_detector, strict=True):
        yield rows.sort_values("low_kev").assign(ours=rule[2] @ own)


def with_ours(table: pd.DataFrame) -> pd.DataFrame:
    """The table with one more column, `ours`, to compare with `photons`."""
    return pd.concat(x for _, case in table.groupby("case", sort=False) for x in _compared(case))


def excess(rows: pd.DataFrame) -> pd.Series:
    """The relative difference from Geant4 that lies beyond two of its standard deviations."""
    return ((rows.ours - rows.photons).abs() - 2 * rows.error).clip(lower=0) / rows.photons


def energies(table: pd.DataFrame) -> pd.DataFrame:
    """The energy in each detector, with each bin's photons at its geometric centre."""
    kev = np.sqrt(table.low_kev * table.high_kev)
    weighted = table.assign(ours=kev * table.ours, photons=kev * table.photons)
    weighted = weighted.assign(error=(kev * table.error) ** 2)
    groups = weighted.groupby(["case", "incidence_deg", *DETECTOR], sort=False)
    sums = groups[["ours", "photons", "error"]].sum().reset_index()
    return sums.assign(error=np.sqrt(sums.error))
