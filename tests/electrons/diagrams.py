"""The eight diagrams as a textbook has them, with whole propagators and nothing simplified."""

import numpy as np

from jaxbrem.constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV
from tests.support import gauss

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = np.array(
    [np.kron([[0, 1], [1, 0]], np.eye(2)), *(np.kron([[0, 1], [-1, 0]], s) for s in PAULI)]
)
METRIC = np.array([1, -1, -1, -1])


def dot(a, b):
    return np.sum(a * b * METRIC, axis=-1)


def slash(a):
    return np.tensordot(a * METRIC, GAMMA, 1)


def spinors(p):
    return (
        (slash(p) + np.eye(4)) @ np.vstack([np.eye(2), np.eye(2)]) / np.sqrt(2 + 2 * p[:, :1, None])
    )


def propagator(p):
    return (slash(p) + np.eye(4)) / (dot(p, p) - 1)[:, None, None]


def four_diagrams(p1, p2, p3, p4, k, e):
    def line(start, end):
        bar, u = spinors(end).conj().swapaxes(1, 2) @ GAMMA[0], spinors(start)
        vertex = GAMMA[:, None]
        emitting = slash(e) @ propagator(end + k) @ vertex + vertex @ propagator(start - k) @ slash(
            e
        )
        return bar @ vertex @ u / dot(end - start, end - start)[:, None, None], bar @ emitting @ u

    (plain_1, emitting_1), (plain_2, emitting_2) = line(p1, p3), line(p2, p4)
    pairs = (emitting_1, plain_2), (plain_1, emitting_2)
    return sum(np.einsum("m,mnab,mncd->nacbd", METRIC, *pair) for pair in pairs)


def by_polarization(T_kev, k_kev, theta):
    """`by_recoil` with a first axis for the photons polarized across the plane and in it."""
    E0, k = 1 + T_kev / ELECTRON_KEV, k_kev / ELECTRON_KEV
    p0 = np.sqrt(E0**2 - 1)
    photon = k * np.array([1, np.sin(theta), 0, np.cos(theta)])
    pair = np.array([E0 + 1, 0, 0, p0]) - photon
    mass = np.sqrt(dot(pair, pair))
    final = np.sqrt(mass**2 / 4 - 1)

    # In the pair's frame the target moves against `pair`, and that is the polar axis.
    axis = -pair[1:] / np.linalg.norm(pair[1:])
    (polar, dpolar), (phi, dphi) = (
        gauss([0, *np.geomspace(1e-3, 0.3, 6), 0.6, 0.9, 1.2, np.pi / 2], 6),
        gauss([0, 1, 2, np.pi], 8),
    )
    polar, phi = (x.ravel() for x in np.meshgrid(polar, phi, indexing="ij"))
    local = np.stack([np.sin(polar) * np.cos(phi), np.sin(polar) * np.sin(phi), np.cos(polar)], 1)
    n = final * local @ [np.cross([0, 1, 0], axis), [0, 1, 0], axis]
    energy = pair[0] / 2 + n @ pair[1:] / mass
    p4 = np.column_stack([energy, n + np.outer((energy + mass / 2) / (pair[0] + mass), pair[1:])])
    p1, p2 = (np.broadcast_to(p, p4.shape) for p in ([E0, 0, 0, p0], [1.0, 0, 0, 0]))

    squared = []
    for e in np.array([[0, 0, 1, 0], [0, np.cos(theta), 0, -np.sin(theta)]]):
        exchanged = four_diagrams(p1, p2, p4, pair - p4, photon, e).swapaxes(1, 2)
        amplitude = four_diagrams(p1, p2, pair - p4, p4, photon, e) - exchanged
        squared.append(np.sum(np.abs(amplitude) ** 2, axis=(1, 2, 3, 4)))
    solid_angles = 4 * np.sin(polar) * np.outer(dpolar, dphi).ravel()
    # Couplings; flux, spins and identical electrons; the photon's and the pair's phase space.
    scale = (
        (4 * np.pi) ** 3
        / (4 * p0 * 4 * 2)
        * k
        / (2 * (2 * np.pi) ** 3)
        * final
        / (16 * np.pi**2 * mass)
    )
    parts = np.array(squared) * solid_angles * scale * CROSS_SECTION_BARN / ELECTRON_KEV
    return parts, np.sqrt(2 * (energy - 1)) / ALPHA


def by_recoil(T_kev, k_kev, theta):
    """Parts of ddcs in barn / (keV sr), and the smaller transfer to the target in 1/bohr."""
    parts, transfers = by_polarization(T_kev, k_kev, theta)
    return parts.sum(axis=0), transfers
