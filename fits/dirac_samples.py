"""Partial-wave cross sections at scattered points: the raw data behind model="auto".

Each batch is drawn from its own seed, so more batches extend the sample and leave it as it is.
"""

import warnings

import numpy as np
from resumable import Arrays

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV
from jaxbrem.dirac.interface import plans, potentials
from jaxbrem.files.output import FORMAT_VERSION
from jaxbrem.ions.shipped import TERMS

TOLERANCE = 2e-3
ANGLE_NODES = -np.cos(np.linspace(0, np.pi, 24))  # in ln(E0 - p0 cos theta) / ln(E0 + p0)
_EXACT, _SOFT = 20, 4  # in a batch
# The share of the exact samples in each range of T, in keV.
_RANGES = {(1, 4): 0.04, (4, 40): 0.18, (40, 3000): 0.68, (3000, 15000): 0.10}
# Dear points are drawn less often, and the dearest never.
_CHEAP_SECONDS, _MAX_SECONDS = 0.7, 14.0


def angles(T: float) -> np.ndarray:
    E0 = 1 + T / ELECTRON_KEV
    p0 = np.sqrt(E0**2 - 1)
    theta = np.arccos(np.clip((E0 - (E0 + p0) ** ANGLE_NODES) / p0, -1, 1))
    theta[[0, -1]] = 0, np.pi
    return theta


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_ion(rng: np.random.Generator) -> jb.Ion:
    """Mostly real ions. The others teach the table what a user's own screening would do."""
    Z = int(np.clip(round(52 - 53 * np.cos(rng.uniform(0, np.pi))), 1, 100))
    charge = round(Z * np.clip(rng.uniform(-0.3, 1.25), 0, 1))
    ion, kind = jb.ion(Z, charge), rng.random()
    if kind < 0.06:
        ion = jb.ion(Z, charge, "avdonina")
    elif kind < 0.12:
        ion = jb.ion(Z, charge, terms=2)
    scale = _log_uniform(rng, 0.7, 1.4) if kind > 0.85 else 1.0
    spare = (0, TERMS - ion.terms)
    return jb.Ion(
        Z, charge, np.pad(ion.weights, spare), scale * np.pad(ion.inverse_lengths, spare, "edge")
    )


def _affordable_point(rng: np.random.Generator, ion: jb.Ion) -> tuple[float, float]:
    T = _log_uniform(rng, *list(_RANGES)[rng.choice(len(_RANGES), p=list(_RANGES.values()))])
    while True:
        k = T * np.sin(min(rng.uniform(0.1, 1.62), np.pi / 2)) ** 2
        seconds = plans(potentials(ion)[0], T, np.array([k]), TOLERANCE, np.inf)[0].seconds
        if seconds < _MAX_SECONDS and rng.random() < (_CHEAP_SECONDS / seconds) ** 0.7:
            return T, k


def batch(seed: int) -> Arrays:
    """Rows of ions, energies and cross sections. A point that did not converge has NaN."""
    warnings.simplefilter("ignore", jb.DomainWarning)
    rng, rows = np.random.default_rng(seed), []
    for _ in range(_EXACT):
        ion = random_ion(rng)
        T, k = _affordable_point(rng, ion)
        try:
            values = np.asarray(jb.ddcs(ion, T, k, angles(T), "dirac", tolerance=TOLERANCE))
        except ValueError:
            values = np.full(len(ANGLE_NODES), np.nan)
        rows.append((ion, T, k, False, values))
    for _ in range(_SOFT):
        ion, T = random_ion(rng), min(_log_uniform(rng, 1, 1.5e5), 1e5)
        photons = T * np.array([_log_uniform(rng, 1e-6, 1e-3), _log_uniform(rng, 1e-3, 1e-2)])
        limits = np.asarray(jb.soft_photon_limit(ion, T, photons[:, None], angles(T)))
        rows += [(ion, T, k, True, values) for k, values in zip(photons, limits, strict=True)]
    ions, *columns = zip(*rows, strict=True)
    leaves = {
        name: np.array([getattr(ion, name) for ion in ions])
        for name in ("Z", "charge", "weights", "inverse_lengths")
    }
    names = ("electron_kev", "photon_kev", "soft", "ddcs_barn_per_kev_sr")
    about = {"format_version": FORMAT_VERSION, "jaxbrem_version": jb.__version__, "model": "dirac"}
    return leaves | dict(zip(names, map(np.array, columns), strict=True)) | about
