"""Electrons followed one by one through a slab, with the same cross sections and energy loss."""

import numpy as np

import jaxbrem as jb
from jaxbrem import thick
from jaxbrem.constants import ELECTRON_KEV, ELECTRON_RADIUS_M
from jaxbrem.thick.transport.angles import DEFLECTIONS
from jaxbrem.thick.transport.scattering import Scattering
from jaxbrem.thick.transport.slowing import ENERGIES

X = np.geomspace(1e-13, 1, 3000)  # sin^2 of half the deflection
HARD_PER_STEP = 3.0


def collisions(charges2, T, length):
    """The mean number in each interval of X along a path."""
    row = np.exp([np.interp(np.log(T), np.log(ENERGIES), x) for x in np.log(charges2).T])
    middles, E = np.sqrt(X[1:] * X[:-1]), 1 + T / ELECTRON_KEV
    charge2 = np.exp(np.interp(np.log(middles), np.log(DEFLECTIONS.x), np.log(row)))
    rutherford = (100 * ELECTRON_RADIUS_M * E / (2 * (E * E - 1) * middles)) ** 2
    return length * charge2 * rutherford * 4 * np.pi * np.diff(X), middles


def turned(rng, mu, x):
    across = 2 * np.sqrt(x * (1 - x) * (1 - mu * mu))
    return np.clip(mu * (1 - 2 * x) + across * np.cos(rng.uniform(0, np.pi, len(mu))), -1, 1)


def scattered(rng, mu, numbers, x):
    """The few hardest collisions one by one, and the rest as a Gaussian."""
    harder = np.cumsum(numbers[::-1])[::-1]
    is_hard = harder < HARD_PER_STEP
    mu = turned(rng, mu, np.minimum(rng.exponential(numbers @ (x * ~is_hard), len(mu)), 1))
    counts = rng.poisson(numbers[is_hard].sum(), len(mu))
    for n in range(counts.max()):
        chosen, chances = counts > n, numbers[is_hard] / numbers[is_hard].sum()
        mu[chosen] = turned(rng, mu[chosen], rng.choice(x[is_hard], chosen.sum(), p=chances))
    return mu


def spectrum(element, T0, k, theta, thickness, electrons, steps):
    """For one photon energy and a vector of angles. No thickness means an infinite medium."""
    rng, material = np.random.default_rng(0), thick.Material(element)
    charges2, absorbed = Scattering.of(material).charges2, float(thick.attenuation(material, k))
    edges = T0 - (T0 - k) * np.linspace(0, 1, steps + 1) ** 2
    energies, lengths = (edges[1:] + edges[:-1]) / 2, -np.diff(thick.csda_range(material, edges))
    angles = np.pi * np.linspace(0, 1, 300) ** 2
    ddcs = jb.ddcs(jb.ion(element), energies[:, None], k, angles[None], bound_electrons=True)
    mu, z, total = np.ones(electrons), np.zeros(electrons), np.zeros(len(theta))
    for T, length, shape in zip(energies, lengths, np.asarray(ddcs), strict=True):
        numbers, x = collisions(charges2, T, length / 2)
        z = z + mu * length / 4
        mu = scattered(rng, mu, numbers, x)
        z = z + mu * length / 4
        if thickness is not None:
            mu, z = (x[(z > 0) & (z < thickness)] for x in (mu, z))
        if not len(mu):
            break
        for i, cos in enumerate(np.cos(theta)):
            seen = np.interp(np.arccos(turned(rng, mu, (1 - cos) / 2)), angles, shape)
            way = 0 if thickness is None else (thickness - z if cos > 0 else z) / abs(cos)
            total[i] += length * np.sum(seen * np.exp(-absorbed * way))
        z = z + mu * length / 4
        mu = scattered(rng, mu, numbers, x)
        z = z + mu * length / 4
    return 1e-24 * material.per_gram.sum() * total / electrons
