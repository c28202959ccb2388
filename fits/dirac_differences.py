"""Partial waves for one collision on several similar ions: the data for the derivatives of "auto".

A family is `MEMBERS` consecutive rows, which differ only in the screening. The first row is the
base ion. The errors of the partial-wave sums nearly cancel in differences within a family, and so
do the errors of the networks.
"""

import warnings

import numpy as np
from dirac_files import converged, stored_batches
from dirac_samples import (
    MIN_ANGLES,
    Mix,
    Rng,
    angles,
    log_uniform,
    photon_kev,
    random_ion,
    rounded,
    row,
    stacked,
)
from resumable import Arrays

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV
from jaxbrem.cross_sections.options import POTENTIAL
from jaxbrem.cross_sections.soft_limit import soft_stokes
from jaxbrem.dirac import interface
from jaxbrem.dirac.plan import plan
from jaxbrem.dirac.potential import Potential
from jaxbrem.ions.nucleus import natural_radius
from jaxbrem.ions.shipped import TERMS

MEMBERS = 4
TOLERANCE = 5e-4
_EXACT, _SOFT = 25, 3  # partial-wave and soft-limit families in a batch. A soft one has three k
# For each range of T in keV, the cost in seconds below which a sample is always accepted.
_RANGES = {(0.9, 5): 0.08, (5, 50): 0.08, (50, 3e3): 0.12, (3e3, 3e4): 0.4}
_MAX_SECONDS = 3.0
_MIX = Mix((0.04, 0.33, 0.56, 0.07), (0.04, 0.15, 0.07, 0.66, 0.08), _SOFT, thomas_fermi=0.3)
_STREAM = 7  # keeps these seeds apart from those of the other samples and of the benchmarks


def _stored(ion: jb.Ion) -> jb.Ion:
    """The ion in single precision, padded to the number of terms of a fractional charge state.

    All rows then have the same shape.
    """
    padding = 0, 2 * TERMS - ion.terms
    lengths = np.pad(rounded(np.asarray(ion.inverse_lengths)), padding, "edge")
    return jb.Ion(ion.Z, ion.charge, np.pad(rounded(np.asarray(ion.weights)), padding), lengths)


def _moved_charge(rng: Rng, ion: jb.Ion, min_step: float) -> float:
    Z, charge = float(ion.Z), float(ion.charge)
    step = min(log_uniform(rng, min_step, 1 + 0.1 * charge), Z / 2)
    possible = [x for x in (charge + step, charge - step) if 0 <= x <= Z]
    return float(rounded(rng.choice(possible)))


def _reshaped(rng: Rng, ion: jb.Ion) -> jb.Ion:
    """The ion with random changes to each weight and length, or with all lengths scaled."""
    weights, lengths = np.asarray(ion.weights), np.asarray(ion.inverse_lengths)
    if rng.random() < 0.4:
        return jb.Ion(ion.Z, ion.charge, weights, lengths * log_uniform(rng, 0.8, 1.25))
    # Fits have large terms that cancel, so a large change to one term would be unphysical.
    scatter = rng.normal(size=(2, ion.terms)) * 0.15 / np.maximum(3 * np.abs(weights), 1)
    weights, lengths = np.array([weights, lengths]) * np.exp(scatter)
    return jb.Ion(ion.Z, ion.charge, weights / weights.sum(), lengths)


def family(rng: Rng) -> list[jb.Ion]:
    """Four ions: a base, the base with another charge, a nearby charge state, and a new shape."""
    if rng.random() < 0.3:
        base = random_ion(rng, _MIX)
        neighbour = _reshaped(rng, base)
    else:
        Z = int(rng.uniform(1, 101) if rng.random() < 0.75 else log_uniform(rng, 1, 101))
        charges = [0, min(rng.uniform(0, 3), Z), rng.uniform(0, Z), Z]
        charge = float(rounded(rng.choice(charges, p=[0.27, 0.25, 0.44, 0.04])))
        terms = TERMS if rng.random() < 0.7 else int(rng.integers(2, TERMS))
        base = jb.ion(Z, round(charge) if rng.random() < 0.6 else charge, terms=terms)
        neighbour = jb.ion(Z, _moved_charge(rng, base, 0.5), terms=terms)
    charged = jb.Ion(base.Z, _moved_charge(rng, base, 0.2), base.weights, base.inverse_lengths)
    return [_stored(ion) for ion in (base, charged, neighbour, _reshaped(rng, base))]


def _affordable(rng: Rng, field: Potential, T: float, cheap_seconds: float) -> tuple[float, float]:
    """Draw a photon energy and a minimum angle. Expensive sums are drawn less often."""
    while True:
        k, budget = photon_kev(rng, T, _MIX), min(cheap_seconds / rng.random(), _MAX_SECONDS)
        for min_angle in MIN_ANGLES if T > 500 else MIN_ANGLES[:1]:
            if (
                plan(field, T / ELECTRON_KEV, k / ELECTRON_KEV, TOLERANCE, min_angle).seconds
                < budget
            ):
                return k, min_angle


def _exact_rows(rng: Rng) -> list[Arrays]:
    """The partial-wave rows of one family. They hold NaN if a sum did not converge."""
    ions = family(rng)
    energies, cheap_seconds = list(_RANGES.items())[rng.choice(len(_RANGES), p=_MIX.energies)]
    T, radius = log_uniform(rng, *energies), float(natural_radius(float(ions[0].Z)))
    fields = [interface.potentials(ion, radius)[0] for ion in ions]
    k, min_angle = _affordable(rng, max(fields, key=lambda x: x.at_infinity), T, cheap_seconds)
    theta = angles(rng, T, min_angle)
    try:
        values, _, polarizations = interface.doubly_differential(
            fields, np.array(T), np.array(k), theta, TOLERANCE, np.inf
        )
    except ValueError:
        values = polarizations = np.full((MEMBERS, len(theta)), np.nan)
    return [
        row(ion, radius, T, k, False, theta=theta, ddcs=value, polarization=polarization)
        for ion, value, polarization in zip(ions, values, polarizations, strict=True)
    ]


def _soft_rows(rng: Rng) -> list[Arrays]:
    ions, T = family(rng), log_uniform(rng, 0.9, 1.2e5)
    radius, theta = float(natural_radius(float(ions[0].Z))), angles(rng, T)
    decades = [(3e-7, 1e-4), (1e-4, 2e-3), (2e-3, 1e-2)]
    photons = T * np.array([log_uniform(rng, *ends) for ends in decades])
    limits = [soft_stokes(ion, (T, photons[:, None], theta), radius, POTENTIAL) for ion in ions]
    return [
        row(ion, radius, T, k, True, theta=theta, ddcs=total[i], polarization=Q[i] / total[i])
        for i, k in enumerate(photons)
        for ion, (total, Q) in zip(ions, limits, strict=True)
    ]


def batch(seed: int) -> Arrays:
    """One batch of complete families, in rows like those of `dirac_samples.batch`."""
    warnings.simplefilter("ignore", jb.DomainWarning)
    rng = np.random.default_rng([seed, _STREAM])
    rows = [member for _ in range(_EXACT) for member in _exact_rows(rng)]
    rows += [member for _ in range(_SOFT) for member in _soft_rows(rng)]
    return stacked(rows) | {"batch": np.full(len(rows), seed)}


def families(count: int) -> Arrays:
    """The rows of the first `count` batches whose sums converged."""
    return converged(stored_batches("differences", batch, count), MEMBERS)
