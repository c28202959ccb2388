"""The response of a crystal: the full-energy peak and the K escape peaks, without Compton events.

A photon is absorbed at the depth z with the density tau exp(-mu z). If it ionizes a K shell, the
atom may emit a K X-ray, which leaves through a face with the probability E2(mu_K d) / 2. Here d is
the distance to that face, and E2 the exponential integral. Rayleigh scattering deposits nothing and
hardly deflects, so it is not counted in mu. The atomic data are xraydb's, except for xraylib's
fluorescence yields.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expn, ndtr

from ..._inputs import checks, units
from ..._inputs.arrays import as_float64
from ..._numerics.quadrature import gauss_legendre
from ..._numerics.types import Vector
from ...distributions.quadrature import subdivided
from ...thick.material import Material
from ...thick.materials import xray_data
from ...thick.thickness import one_layer
from ...thick.transport import absorption
from ...thick.transport.absorption import PartialCoefficients
from ...thick.viewing import filter_pairs

MAX_CHANNELS = 20_000
_WIDEST_BIN = 1.01  # as a ratio of energies
_REACH = 6.0  # the Gaussian is cut off at this many standard deviations
_FWHM = np.sqrt(8 * np.log(2))  # in standard deviations
_MAX_COMPTON_FRACTION = 0.1
_WEAKEST_LINE = 1e-3  # as a fraction of the K X-rays of an element
_DEPTH_NODES, _ENERGY_NODES = 48, 3


class _Peak(NamedTuple):
    lost_kev: float
    probability: Vector  # for each photon energy


class _Crystal(NamedTuple):
    material: Material
    thickness: float  # g / cm^2

    @classmethod
    def of(cls, given: Any) -> "_Crystal":
        if not hasattr(given, "items") or len(given) != 1:
            raise ValueError("crystal is one material with its thickness, as in {'CdTe': '2mm'}")
        crystal = cls(*one_layer(next(iter(given.items())), "the crystal"))
        checks.require(
            crystal.thickness > 0, "the crystal", crystal.thickness, "g/cm^2", "positive"
        )
        return crystal

    def _photoelectric(self, k: Vector) -> Vector:
        """Each species' part of the attenuation coefficient in cm^2/g, along a new first axis."""
        return PartialCoefficients.of(self.material, k).photoelectric

    def _removal(self, k: Vector) -> Vector:
        parts = PartialCoefficients.of(self.material, k)
        return np.sum(parts.total - parts.rayleigh, axis=0)

    def compton_fraction(self, k: Vector) -> Vector:
        """The fraction of the interactions that are not photoelectric."""
        return 1 - self._photoelectric(k).sum(axis=0) / self._removal(k)

    def _escaping(self, mu: Vector, line_kev: float) -> Vector:
        """The integral over the depth of exp(-mu z) times the escape probability of a K X-ray."""
        (line_mu,), (nodes, weights) = (
            self._removal(np.array([line_kev])),
            gauss_legendre(_DEPTH_NODES),
        )
        farthest = min(self.thickness, 30 / line_mu)
        distances, steps = farthest * nodes**3, 3 * farthest * nodes**2 * weights
        at_faces = sum(np.exp(-np.outer(mu, z)) for z in (distances, self.thickness - distances))
        return at_faces @ (expn(2, line_mu * distances) / 2 * steps)

    def k_lines(self) -> Iterator[tuple[int, Any, float, float]]:
        """For each line, the index of its species, its edge, its energy in keV and its yield."""
        library = xray_data.database()
        for index, species in enumerate(self.material.species):
            edge, lines = library.xray_edge(species.Z, "K"), library.xray_lines(species.Z, "K")
            for line in lines.values():
                if line.intensity > _WEAKEST_LINE and 1e-3 * line.energy > absorption.PHOTON.low:
                    yield (
                        index,
                        edge,
                        1e-3 * line.energy,
                        xray_data.xraylib().FluorYield(species.Z, 0) * line.intensity,
                    )

    def peaks(self, k: Vector) -> list[_Peak]:
        mu, photoelectric, escapes = self._removal(k), self._photoelectric(k), []
        for index, edge, line_kev, line_yield in self.k_lines():
            in_k_shell = (1e3 * k > edge.energy) * (1 - 1 / edge.jump_ratio)
            emitted = photoelectric[index] * in_k_shell * line_yield
            escapes.append(_Peak(line_kev, emitted * self._escaping(mu, line_kev)))
        absorbed = photoelectric.sum(axis=0) / mu * -np.expm1(-mu * self.thickness)
        return [_Peak(0.0, absorbed - sum(x.probability for x in escapes)), *escapes]


def _resolution(fwhm_kev: Any, channels: Vector) -> Callable[[Vector], Vector]:
    """The standard deviation as a function of the deposited energy."""
    centres = channels.mean(axis=1)
    order = np.argsort(centres)

    def sigma(energies: Vector) -> Vector:
        given = fwhm_kev(energies) if callable(fwhm_kev) else fwhm_kev
        widths = as_float64("fwhm_kev", given, units.KEV)
        checks.require(
            (widths >= 0) & (widths < np.inf), "fwhm_kev", widths, "keV", "finite and not negative"
        )
        if widths.ndim and not callable(fwhm_kev):
            if widths.shape != centres.shape:
                raise ValueError(
                    f"fwhm_kev must be a number, a function, or have one value for each of the "
                    f"{len(centres)} channels, not the shape {widths.shape}"
                )
            widths = np.interp(energies, centres[order], widths[order])
        return np.maximum(widths / _FWHM, 1e-9 * energies)

    return sigma


def _bin_edges(
    channels: Vector, sigma: Callable[[Vector], Vector], lost_kev: float, steps: Vector
) -> Vector:
    """Bins that cover all the photons which can reach a channel."""
    ends = np.array([channels.min(), channels.max()])
    low = max(
        ends[0] - _REACH * sigma(np.maximum(ends, absorption.PHOTON.low))[0], absorption.PHOTON.low
    )
    high = ends[1]
    for _ in range(3):  # the peaks widen with the energy
        high = min(ends[1] + _REACH * sigma(np.array([high]))[0], 4 * ends[1])
    if high <= low:
        raise ValueError(f"the channels end at {ends[1]:g} keV, below the tables of attenuation")
    # Channels that are far narrower than the peak need no bins of their own.
    edges = np.unique(np.clip(channels, low, None))
    is_kept = np.diff(np.floor(np.cumsum(np.diff(edges) / sigma(edges[1:])) * 2), prepend=-1) > 0
    inner = np.clip(np.r_[edges[0], edges[1:][is_kept], steps], low, high + lost_kev)
    return subdivided(np.union1d(inner, [low, high + lost_kev]), _WIDEST_BIN)[0]


def _integral_of_ndtr(x: Vector) -> Vector:
    return x * ndtr(x) + np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def _broadened(channels: Vector, deposited: Vector, sigma: Vector) -> Any:
    """The fraction in each channel, for energies that are uniform between the edges `deposited`."""
    starts, ends = deposited[:-1], deposited[1:]
    is_near = (channels[:, 1:] > starts - _REACH * sigma) & (
        channels[:, :1] < ends + _REACH * sigma
    )
    rows, bins = np.nonzero(is_near)
    low, high, width = channels[rows, 0], channels[rows, 1], sigma[bins]
    # Mirror the upper tail, where the differences of the integrals would cancel.
    sign = np.where(low + high > starts[bins] + ends[bins], -1.0, 1.0)

    def below(edge: Vector) -> Vector:
        first, last = (_integral_of_ndtr(sign * (edge - x[bins]) / width) for x in (starts, ends))
        return (first - last) * width / (ends - starts)[bins]

    return sparse.csr_array((below(high) - below(low), (rows, bins)), shape=is_near.shape)


def _warn_of_compton(crystal: _Crystal, channels: Vector) -> None:
    k = np.unique(np.clip(channels, absorption.PHOTON.low, None))
    fractions = crystal.compton_fraction(k)
    if np.any(is_large := fractions > _MAX_COMPTON_FRACTION):
        checks.warn(
            "the photopeak response leaves out Compton scattering, which from "
            f"{k[is_large][0]:.3g} keV is over {_MAX_COMPTON_FRACTION:.0%} of the interactions in "
            f"{crystal.material.name}, and {fractions[-1]:.0%} at {k[-1]:.3g} keV. Both the peak "
            "and the counts below it are too low there: use a measured or Monte Carlo response"
        )


def response(channels: Vector, crystal: Any, fwhm_kev: Any, filters: Any) -> tuple[Vector, Any]:
    """The edges of the photon bins and the sparse response, for pairs of channel edges."""
    if len(channels) > MAX_CHANNELS:
        raise ValueError(
            f"a photopeak response has at most {MAX_CHANNELS} channels, not {len(channels)}"
        )
    absorption.PHOTON.check(channels.max())
    crystal, sigma = _Crystal.of(crystal), _resolution(fwhm_kev, channels)
    layers = [one_layer(pair, "a filter") for pair in filter_pairs(filters)]
    steps = np.concatenate([absorption.edges_kev(material) for material, _ in (crystal, *layers)])
    edges = _bin_edges(channels, sigma, max((x[2] for x in crystal.k_lines()), default=0.0), steps)
    nodes, weights = gauss_legendre(_ENERGY_NODES)
    k = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
    depths = (size * PartialCoefficients.of(x, k).total.sum(axis=0) for x, size in layers)
    transmission = np.exp(-sum(depths, np.zeros(len(k))))
    matrix = sparse.csr_array((len(channels), len(edges) - 1))
    for lost_kev, probability in crystal.peaks(k):
        efficiency = (transmission * probability).reshape(-1, _ENERGY_NODES) @ weights
        deposited = np.maximum((edges[1:] + edges[:-1]) / 2 - lost_kev, 1e-3)
        matrix += _broadened(channels, edges - lost_kev, sigma(deposited)) * efficiency[None]
    _warn_of_compton(crystal, channels)
    return edges, matrix
