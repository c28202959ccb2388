"""Partial-wave cross sections at scattered points: the raw data behind model="auto".

Each batch has a separate seed, so adding batches leaves the existing batches unchanged. The tip is
the high-energy end of the spectrum, k = T.
"""

import warnings
from typing import NamedTuple

import numpy as np
from dirac_files import converged, stored_batches
from resumable import Arrays

import jaxbrem as jb
from jaxbrem.constants import ALPHA, ELECTRON_KEV
from jaxbrem.cross_sections.options import POTENTIAL
from jaxbrem.cross_sections.soft_limit import soft_stokes
from jaxbrem.dirac import interface
from jaxbrem.dirac.plan import plan
from jaxbrem.dirac.potential import Potential
from jaxbrem.ions.nucleus import EDGE_BOHR_PER_FM, natural_radius
from jaxbrem.ions.shipped import TERMS
from jaxbrem.theory.kinematics import momentum

TOLERANCE = 2e-3
ION_FIELDS = ("Z", "charge", "weights", "inverse_lengths")
_EXACT = 100  # partial-wave sums in a batch
# For each range of T in keV, the cost in seconds below which a sample is always accepted.
_RANGES = {(0.9, 4): 0.15, (4, 50): 0.15, (50, 3e3): 0.2, (3e3, 3e4): 0.7, (3e4, 1.2e5): 1.5}
MAX_SECONDS = 25.0
MIN_ANGLES = (0.0, 0.12, 0.25, 0.5, 1.0)
_LARGEST_SIZE = 4.7  # p0 R, for uranium at the top of the domain
Rng = np.random.Generator


class Mix(NamedTuple):
    """The composition of a batch."""

    energies: tuple[float, ...]  # the probability of each of the `_RANGES`
    photons: tuple[float, ...]  # the probability of each choice in `photon_kev`
    soft: int  # the number of ions in the soft-photon limit
    thomas_fermi: float = 0.0  # the fraction of ions with crude Thomas-Fermi screening
    is_real: bool = False  # whether to draw only the default fits of nearly neutral ions


# The batches come in four groups. In the first, one batch in three covers the whole domain, and the
# others concentrate where the networks' errors are largest: at the tip and at tens of MeV. The
# second adds crude screening like that which users write by hand. The last two add the slowest
# final electrons, which have resonances in the atomic potential: first on any ion, then on real
# ions.
_FIRST_THOMAS_FERMI, _FIRST_AT_TIP, _FIRST_REAL = 42, 80, 120
BROAD = Mix((0.04, 0.29, 0.51, 0.13, 0.03), (0.04, 0.16, 0.08, 0.55, 0.17), 8)
_HARD = Mix((0.03, 0.17, 0.53, 0.24, 0.03), (0.1, 0.37, 0.15, 0.33, 0.05), 2)
_THOMAS_FERMI = Mix((0.02, 0.2, 0.59, 0.18, 0.01), (0.08, 0.28, 0.17, 0.41, 0.06), 2, 0.4)
_AT_TIP = Mix((0.03, 0.42, 0.42, 0.12, 0.01), (0.17, 0.63, 0.08, 0.12, 0.0), 0, 0.05)
_REAL = Mix((0.01, 0.38, 0.45, 0.15, 0.01), (0.2, 0.65, 0.05, 0.1, 0.0), 0, is_real=True)


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def rounded(x: np.ndarray | float) -> np.ndarray:
    """Round to the single precision of the files, so that they store exactly the computed point."""
    return np.asarray(x, np.float32).astype(float)


def angles(rng: Rng, T: float, min_angle: float = 0.0) -> np.ndarray:
    """Draw 24 angles: both ends, a uniform spread, and more near the beam axis at both ends."""

    def spread(count: int) -> np.ndarray:
        return (np.arange(count) + rng.random(count)) / count

    def near_axis(count: int, start: float, stop: float) -> np.ndarray:
        width = 0.5 / (1 + T / ELECTRON_KEV)
        low, high = np.arcsinh([start / width, stop / width])
        return width * np.sinh(low + (high - low) * spread(count))

    even = min_angle + (np.pi - min_angle) * spread(9)
    theta = np.concatenate(
        [[min_angle, np.pi], even, near_axis(9, min_angle, 1.5), np.pi - near_axis(4, 0, 0.7)]
    )
    return np.minimum(rounded(np.sort(theta)), np.pi)


def _screening(rng: Rng, Z: int, charge: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw Yukawa weights and inverse lengths.

    Most are the real ion's. The others train the networks for screening that a user supplies.
    """
    kind = rng.random()
    if kind < 0.05:
        lengths = np.cbrt(Z) * log_uniform(rng, 0.7, 2.5) * np.array([1, log_uniform(rng, 2, 9)])
        outer = rng.uniform(0.4, 0.95)
        return np.array([outer, 1 - outer]), lengths
    if kind < 0.11:
        ion = jb.ion(Z, charge, str(rng.choice(["avdonina", "botto", "moliere"])))
    else:
        ion = jb.ion(Z, charge, terms=int(rng.integers(1, 4)) if kind < 0.17 else None)
    scale = log_uniform(rng, 0.6, 1.6) if kind > 0.92 else 1.0
    return np.asarray(ion.weights), scale * np.asarray(ion.inverse_lengths)


def _thomas_fermi(rng: Rng, Z: int, charge: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw two Yukawa terms of about an atom's size, which contract as the charge increases."""
    contraction = 1 + rng.uniform(0, 4) * charge / Z
    smallest, outer = np.cbrt(Z) * contraction * log_uniform(rng, 0.45, 1.3), rng.uniform(0.45, 0.9)
    return np.array([outer, 1 - outer]), smallest * np.array([1, log_uniform(rng, 3, 9)])


def _nearly_neutral(rng: Rng) -> jb.Ion:
    Z = int(rng.uniform(1, 101) if rng.random() < 0.6 else log_uniform(rng, 1, 30))
    return jb.ion(Z, min(int(rng.choice([0, 0, 0, 1, 1, 2, 3, 5])), Z))


def random_ion(rng: Rng, mix: Mix = BROAD) -> jb.Ion:
    if mix.is_real:
        return _nearly_neutral(rng)
    Z = int(rng.uniform(1, 101) if rng.random() < 0.75 else log_uniform(rng, 1, 101))
    charges = [0, min(int(rng.integers(1, 4)), Z), round(rng.uniform(0, Z)), Z]
    charge = int(rng.choice(charges, p=[0.27, 0.08, 0.53, 0.12]))
    is_thomas_fermi = mix.thomas_fermi and rng.random() < mix.thomas_fermi
    weights, lengths = (_thomas_fermi if is_thomas_fermi else _screening)(rng, Z, charge)
    # Derivatives with respect to Z and the charge need samples at non-integer values.
    steps = rng.uniform(-0.5, 0.5, 2) * (rng.random(2) < 0.08)
    nucleus, padding = rounded(Z + steps[0]), (0, TERMS - len(weights))
    net = rounded(np.clip(charge + steps[1], 0, nucleus))
    return jb.Ion(nucleus, net, np.pad(weights, padding), np.pad(lengths, padding, "edge"))


def _radius_fm(rng: Rng, ion: jb.Ion, T: float, may_enlarge: bool) -> float:
    """Draw a nuclear radius: natural, zero, or artificially enlarged.

    Varying the radius separates the finite-size effect from the dependence on energy. An enlarged
    nucleus also reproduces, at an affordable energy, the finite-size effect of a higher energy.
    """
    natural, kind = float(natural_radius(float(ion.Z))), rng.random()
    if T > 300 and kind < 0.2:
        return 0.0
    if T > 2000 and kind > 0.72 and may_enlarge:
        size = momentum(T / ELECTRON_KEV) * natural * EDGE_BOHR_PER_FM / ALPHA
        largest = np.clip(_LARGEST_SIZE / size, 1, 30)
        return natural * rng.uniform(1, largest)
    return natural


def photon_kev(rng: Rng, T: float, mix: Mix = BROAD) -> float:
    """Draw a photon energy.

    Three of the five choices lie in the last 3 % of the spectrum, and resolve T - k down to the
    scale of atomic binding energies.
    """
    final_kinetic = [
        0.0,
        log_uniform(rng, min(5e-3, 3e-3 * T), 0.03 * T),
        rng.uniform(0, 0.03 * T),
        rng.uniform(0.03 * T, T),
        T - T * log_uniform(rng, 3e-3, 0.2),
    ]
    return T - float(rng.choice(final_kinetic, p=mix.photons))


def _affordable(
    rng: Rng, field: Potential, T: float, cheap_seconds: float, mix: Mix
) -> tuple[float, float]:
    """Draw a photon energy and a minimum angle.

    Expensive sums are drawn less often, and sums that need more than `MAX_SECONDS` are never drawn.
    """
    while True:
        k = photon_kev(rng, T, mix)
        budget = min(cheap_seconds / rng.random() ** 1.2, MAX_SECONDS)
        for min_angle in MIN_ANGLES if T > 500 else MIN_ANGLES[:1]:
            if (
                plan(field, T / ELECTRON_KEV, k / ELECTRON_KEV, TOLERANCE, min_angle).seconds
                < budget
            ):
                return k, min_angle


def row(ion: jb.Ion, radius: float, T: float, k: float, soft: bool, **by_angle: object) -> Arrays:
    cells: Arrays = {name: np.asarray(getattr(ion, name)) for name in ION_FIELDS}
    cells |= {"nuclear_radius_fm": radius, "electron_kev": T, "photon_kev": k, "soft": soft}
    return cells | {name: np.asarray(x, np.float32) for name, x in by_angle.items()}


def stacked(rows: list[Arrays]) -> Arrays:
    return {name: np.array([sample[name] for sample in rows]) for name in rows[0]}


def _exact_row(rng: Rng, mix: Mix) -> Arrays:
    """One partial-wave sample. It holds NaN if the sum did not converge."""
    ion, which = random_ion(rng, mix), rng.choice(len(_RANGES), p=mix.energies)
    energies, cheap_seconds = list(_RANGES.items())[which]
    T = log_uniform(rng, *energies)
    radius = _radius_fm(rng, ion, T, may_enlarge=True)
    fields = interface.potentials(ion, radius)
    k, min_angle = _affordable(rng, fields[0], T, cheap_seconds, mix)
    theta = angles(rng, T, min_angle)
    try:
        exact = interface.doubly_differential(
            fields, np.array(T), np.array(k), theta, TOLERANCE, np.inf
        )
        value, polarization = exact.value[0], exact.polarization[0]
    except ValueError:
        value = polarization = np.nan * theta
    return row(ion, radius, T, k, False, theta=theta, ddcs=value, polarization=polarization)


def _soft_rows(rng: Rng, mix: Mix) -> list[Arrays]:
    ion, T = random_ion(rng, mix), log_uniform(rng, 0.9, 1.2e5)
    radius, theta = _radius_fm(rng, ion, T, may_enlarge=False), angles(rng, T)
    decades = [(3e-7, 1e-4), (1e-4, 2e-3), (2e-3, 1e-2)]
    photons = T * np.array([log_uniform(rng, *ends) for ends in decades])
    limits = soft_stokes(ion, (T, photons[:, None], theta), radius, POTENTIAL)
    return [
        row(ion, radius, T, k, True, theta=theta, ddcs=intensity, polarization=stokes_q / intensity)
        for k, intensity, stokes_q in zip(photons, *limits, strict=True)
    ]


def _mix(seed: int) -> Mix:
    if seed < _FIRST_THOMAS_FERMI:
        return _HARD if seed % 3 else BROAD
    if seed < _FIRST_REAL:
        return _THOMAS_FERMI if seed < _FIRST_AT_TIP else _AT_TIP
    return _REAL


def batch(seed: int) -> Arrays:
    """Rows of ions, energies in keV, angles, and cross sections in barn / (keV sr)."""
    warnings.simplefilter("ignore", jb.DomainWarning)
    rng = np.random.default_rng(seed)
    mix = _mix(seed)
    rows = [_exact_row(rng, mix) for _ in range(_EXACT)]
    rows += [sample for _ in range(mix.soft) for sample in _soft_rows(rng, mix)]
    return stacked(rows) | {"batch": np.full(len(rows), seed)}


def samples(count: int) -> Arrays:
    """The rows of the first `count` batches whose sums converged."""
    return converged(stored_batches("samples", batch, count))
