"""Electrons followed one by one through a slab, with the same cross sections."""

import numpy as np
from scipy.interpolate import CubicSpline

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
    for n in range(counts.max(initial=0)):
        chosen, chances = counts > n, numbers[is_hard] / numbers[is_hard].sum()
        mu[chosen] = turned(rng, mu[chosen], rng.choice(x[is_hard], chosen.sum(), p=chances))
    return mu


def half_step(rng, mu, z, length, numbers, x):
    after = scattered(rng, mu, numbers, x)
    return after, z + (mu + after) * length / 2


def hard_losses(element, energies):
    """Collisional and radiative losses above 2 %, and their rates in cm^2/g: (energy, loss)."""
    T, edges = energies[:, None], np.geomspace(0.02, 1, 103)  # one of them is near 1/2
    W, steps, gamma = T * np.sqrt(edges[1:] * edges[:-1]), T * np.diff(edges), 1 + T / ELECTRON_KEV
    ion, atoms = jb.ion(element), thick.Material(element).per_gram.sum()
    moller = W**-2 + (T - W) ** -2 + (1 - 1 / gamma) ** 2 / T**2
    moller -= (2 * gamma - 1) / (gamma**2 * W * (T - W))
    moller *= 2e4 * np.pi * ELECTRON_RADIUS_M**2 * ELECTRON_KEV / (1 - gamma**-2) * (W < T / 2)
    few = np.geomspace(energies[-1], energies[0], 12)[:, None]
    coarse = np.asarray(jb.sdcs(ion, few, few * W[0] / T[0], bound_electrons=True))
    radiative = 1e-24 * np.exp(CubicSpline(np.log(few[:, 0]), np.log(coarse))(np.log(energies)))
    return W, atoms * (float(ion.Z) * moller + radiative) * steps


def spectrum(element, T0, k, theta, thickness, electrons, steps, incidence=0.0):
    """The unscattered photons of one energy at a vector of angles, averaged over the azimuth.

    No thickness means an infinite medium, in which the energy loss has no straggling.
    """
    rng, material = np.random.default_rng(0), thick.Material(element)
    charges2, absorbed = Scattering.of(material).charges2, float(thick.attenuation(material, k))
    edges = T0 - (T0 - k) * np.linspace(0, 1, steps + 1) ** 2
    energies, angles = (edges[1:] + edges[:-1]) / 2, np.pi * np.linspace(0, 1, 300) ** 2
    ddcs = jb.ddcs(jb.ion(element), energies[:, None], k, angles[None], bound_electrons=True)
    powers = 1e3 * np.asarray(thick.stopping_power(material, energies).total)
    losses, all_rates = hard_losses(element, energies)
    all_mu, all_z = np.full(electrons, np.cos(incidence)), np.zeros(electrons)
    next_step, total = np.zeros(electrons, int), np.zeros(len(theta))
    for step, (T, power, shape) in enumerate(zip(energies, powers, np.asarray(ddcs), strict=True)):
        if not len(own := np.flatnonzero(next_step == step)):
            continue
        W, rates = losses[step], all_rates[step] * (thickness is not None)
        length = (edges[step] - edges[step + 1]) / (power - rates @ W)
        numbers, x = collisions(charges2, T, length / 2)
        mu, z = half_step(rng, all_mu[own], all_z[own], length / 2, numbers, x)
        if thickness is not None:
            own, mu, z = (y[(z > 0) & (z < thickness)] for y in (own, mu, z))
        for i, cos in enumerate(np.cos(theta)):
            seen = np.interp(np.arccos(turned(rng, mu, (1 - cos) / 2)), angles, shape)
            way = 0 if thickness is None else (thickness - z if cos > 0 else z) / abs(cos)
            total[i] += length * np.sum(seen * np.exp(-absorbed * way))
        all_mu[own], all_z[own] = half_step(rng, mu, z, length / 2, numbers, x)
        lost = np.append(W, 0.0)[np.searchsorted(np.cumsum(rates) * length, rng.random(len(own)))]
        landing = np.interp(lost - edges[step + 1], -edges, np.arange(steps + 1))
        next_step[own] = np.floor(landing + rng.random(len(own)))
    return 1e-24 * material.per_gram.sum() * total / electrons
