"""e e -> e e gamma from its eight tree diagrams, summed over the final electrons' direction.

Units are m = c = 1. The frame is the rest frame of the two final electrons, with the photon along z
and the two initial electrons in the x-z plane. Electron 1 is the projectile and 2 the target.
"""

from typing import NamedTuple

import numpy as np

from jaxbrem._numerics.quadrature import gauss_legendre
from jaxbrem._numerics.types import Vector

_PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_GAMMA = np.array([np.diag([1, 1, -1, -1]), *(np.kron([[0, 1], [-1, 0]], s) for s in _PAULI)])
_METRIC = np.array([1.0, -1, -1, -1])
_NODES_IN_PANEL = 8


class Frame(NamedTuple):
    k: float
    final: float  # the momentum of either final electron
    momenta: Vector  # of electrons 1 and 2, as rows
    kappas: Vector  # their products with the photon's four-momentum
    min_transfer: Vector  # the minimum squared momentum transfer -t from each of them
    flux: float

    @classmethod
    def of(cls, T: float, x: float, one_minus_x: float, angle_coordinate: float) -> "Frame":
        """The frame for a photon at the fraction x of its kinematic limit.

        `angle_coordinate` is ln Delta / asinh(p0), from -1 along the beam to 1 against it.
        """
        flux = np.sqrt(T * (T + 2))
        rapidity = np.arcsinh(flux)
        Delta = np.exp(angle_coordinate * rapidity)
        kappas = x * T / (1 + Delta) * np.array([Delta, 1])
        final = np.sqrt(one_minus_x * T / 2)
        energy = np.hypot(1, final)
        k, excess = kappas.sum() / (2 * energy), kappas[::-1] / (2 * energy)
        to_ends = -np.expm1(-rapidity * (1 + angle_coordinate)) * np.expm1(
            rapidity * (1 - angle_coordinate)
        )
        across = np.sqrt(to_ends) * Delta / (1 + Delta)
        along = excess + energy * (kappas[::-1] - kappas) / kappas.sum()
        momenta = np.array([[across, 0, along[0]], [-across, 0, along[1]]])
        mean = final**2 + energy * excess
        min_transfer = 2 * excess**2 / (mean + final * np.linalg.norm(momenta, axis=1))
        return cls(k, final, momenta, kappas, min_transfer, flux)

    def transfer(self, electron: int, n: Vector) -> Vector:
        """The squared momentum transfer -t from an initial electron to a final electron along n.

        The directions n have the axes (component, node).
        """
        size = np.linalg.norm(self.momenta[electron])
        apart = n - self.momenta[electron, :, None] / size
        return self.min_transfer[electron] + size * self.final * np.sum(apart**2, axis=0)


def _spinors(p: Vector) -> np.ndarray:
    """Dirac spinors with the axes (component, spin, ...), for momenta (component, ...)."""
    root = np.sqrt(1 + np.sqrt(1 + np.sum(p * p, axis=0)))
    return np.concatenate(
        [np.multiply.outer(np.eye(2), root), np.tensordot(_PAULI, p / root, (0, 0))]
    )


def _currents(frame: Frame, electron: int, n: Vector) -> tuple[np.ndarray, np.ndarray]:
    """The current of one electron line without emission, and with emission of each polarization.

    The axes are (polarization, mu, initial spin, final spin, node).
    """
    initial, kappa, final = frame.momenta[electron], frame.kappas[electron], frame.final * n
    energy = np.hypot(1, frame.final)
    final_kappa = frame.k * (1 / (energy + frame.final) + frame.final * (1 - n[2]))
    # Flipping all four spins conjugates the amplitude, so one spin of the projectile suffices.
    u = _spinors(initial)[:, : 1 + electron]
    flips = -_GAMMA[1:3] @ (frame.k * (_GAMMA[0] - _GAMMA[3])) / 2  # epsilon-slash k-slash / 2
    after, before = flips[:, None] @ _GAMMA @ u, _GAMMA @ flips[:, None] @ u / -kappa
    columns = np.concatenate([(_GAMMA @ u)[None], after, before])
    bar = _spinors(final).conj() * np.diag(_GAMMA[0])[:, None, None]
    products = np.tensordot(columns, bar, (2, 0))
    classical = initial[:2, None] / kappa - final[:2] / final_kappa
    emitting = classical[:, None, None, None] * products[:1] + products[1:3] / final_kappa
    return products[:1], emitting + products[3:]


def _without_exchange(frame: Frame, n: Vector) -> np.ndarray:
    """The four direct diagrams, in which electron 1 leaves along n and electron 2 along -n."""

    def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        first = first * _METRIC[:, None, None, None]
        term, *others = (first[:, mu, 0, None, :, None] * second[:, mu, :, None] for mu in range(4))
        return sum(others, term)

    (elastic_1, emitting_1), (elastic_2, emitting_2) = (
        _currents(frame, 0, n),
        _currents(frame, 1, -n),
    )
    from_1 = dot(emitting_1, elastic_2 / frame.transfer(1, -n))
    return from_1 + dot(elastic_1 / frame.transfer(0, n), emitting_2)


def squared_amplitude(frame: Frame, n: Vector) -> Vector:
    """The squared amplitude for photons polarized along x and along y.

    It is summed over all spins, and leaves out the coupling constants.
    """
    amplitude = _without_exchange(frame, n) - _without_exchange(frame, -n).swapaxes(2, 3)
    return 2 * np.sum(amplitude.real**2 + amplitude.imag**2, axis=(1, 2, 3))


def _grid_around(
    axis: Vector, width: float, e_folds: float, azimuths: int
) -> tuple[Vector, Vector]:
    """Directions and solid angles around an axis, in ln(1 - cos + width) and the azimuth.

    The nodes cover a quarter of the sphere. By symmetry, their weights are scaled to the full
    sphere.
    """
    length = np.log1p(1 / width)
    panels = int(length / e_folds) + 2
    nodes, weights = gauss_legendre(_NODES_IN_PANEL)
    versine = width * np.expm1(length * (np.arange(panels)[:, None] + nodes) / panels)
    solid = (versine + width) * length * weights / panels * 4 * np.pi / azimuths
    versine, phi = versine.reshape(-1, 1), np.pi * (np.arange(azimuths) + 0.5) / azimuths
    sin = np.sqrt(versine * (2 - versine))
    local = np.broadcast_arrays(sin * np.cos(phi), sin * np.sin(phi), 1 - versine)
    basis = np.array([[axis[2], 0, -axis[0]], [0, 1, 0], axis])
    return basis.T @ np.reshape(local, (3, -1)), solid.repeat(azimuths)


def directions(frame: Frame, e_folds: float, azimuths: int) -> tuple[Vector, Vector]:
    """Nodes and weights for a function that peaks along both initial electrons and the photon.

    Each peak has a separate polar grid, and a partition of unity divides the function between them.
    """
    sizes = np.linalg.norm(frame.momenta, axis=1)
    axes = np.array([*(frame.momenta / sizes[:, None]), [0, 0, 1]])
    photon_width = 1 / (frame.final * (np.hypot(1, frame.final) + frame.final))
    widths = np.append(frame.min_transfer / (2 * sizes * frame.final), photon_width)
    grids = []
    for i, (axis, width) in enumerate(zip(axes, widths, strict=True)):
        n, solid = _grid_around(axis, width, e_folds, azimuths)
        sin2 = n[1] ** 2 + (np.outer(axes[:, 2], n[0]) - np.outer(axes[:, 0], n[2])) ** 2
        distance = sin2 / 2 + np.minimum(widths, 1)[:, None]
        grids.append((n, solid / np.sum((distance[i] / distance) ** 4, axis=0)))
    n, weights = (np.concatenate(parts, axis=-1) for parts in zip(*grids, strict=True))
    return n, weights


def invariant_parts(frame: Frame, n: Vector, weights: Vector) -> Vector:
    """Each node's contribution to k dsigma / d^3k, in alpha r_e^2, for both polarizations."""
    phase_space = frame.final / (32 * np.pi**2 * np.hypot(1, frame.final))
    return squared_amplitude(frame, n) * weights * phase_space / (8 * frame.flux)
