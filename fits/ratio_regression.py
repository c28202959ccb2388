"""From scattered exact cross sections to the series of `jaxbrem.theory.correction`.

At each angle this is Gaussian-process regression. Its prior gives each Chebyshev coefficient a
variance that falls with the degree, so its mean is such a series, and the error of predicting each
sample from all the others comes free.
"""

from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import jax
import numpy as np
from dirac_samples import ANGLE_NODES, angles, random_ion
from numpy.polynomial.chebyshev import chebfit, chebpts1, chebvander
from resumable import Arrays
from scipy.linalg import cho_solve, cholesky, lapack

import jaxbrem as jb
from jaxbrem.constants import ALPHA, ELECTRON_KEV
from jaxbrem.dirac.plan import slowest_final
from jaxbrem.kinematics import collision
from jaxbrem.theory import correction

Array = np.ndarray


class Samples(NamedTuple):
    """One row each. `share`, `log_ratio` and `noise` have a column for each angle."""

    nuclear: Array
    cloud: Array
    energy: Array
    photon: Array
    share: Array
    log_ratio: Array
    noise: Array


@dataclass(frozen=True)
class Part:
    """One independent contribution to the prior."""

    of_cloud: bool
    falls: tuple[float, float, float]  # of the standard deviation with each degree in Z, T and k
    sizes: tuple[float, ...]  # the standard deviation for each power of the share
    slopes: tuple[float, float]  # how fast it grows with Z and fades with T


# The numbers of polynomials in Z, T and k, for the nucleus and for the cloud.
COUNTS = ((9, 18, 14), (6, 13, 11))
# These minimise the leave-one-out errors, roughly.
PRIOR = (
    Part(False, (0.5, 0.7, 0.62), (0.25, 0.1, 0.0, 0.0), (1.0, 0.0)),
    Part(False, (0.42, 0.79, 0.51), (0.0, 0.075, 0.04, 0.15), (0.05, 0.0)),
    Part(True, (0.7, 0.7, 0.7), (0.12, 0.025, 0.0, 0.0), (1.0, 1.6)),
    Part(True, (0.7, 0.64, 0.72), (0.0, 0.1, 0.1, 0.05), (0.0, 0.6)),
)
_CLOUD_SIZES = np.array([1.0, 1.0, 0.8, 1.2, 1.2, 0.6, 1.5, 1.5])
_THEORY_POINTS = 150


def fast_models(ions: jb.Ion, T: Array, k: Array, theta: Array) -> dict[str, Array]:
    def of_one(ion: jb.Ion, T: Array, k: Array, theta: Array) -> dict[str, jax.Array]:
        pair = jb.Ion(ion.Z, [ion.Z, ion.charge], ion.weights, ion.inverse_lengths)
        return {
            model: jb.ddcs(pair, T, k, theta, model) for model in ("born", "elwert", "elwert-haug")
        }

    found = jax.tree.map(
        np.asarray, jax.lax.map(lambda row: of_one(*row), (ions, T, k, theta), batch_size=120)
    )
    bare, born = found["elwert-haug"][:, 0], found["born"]
    return {
        "bare": bare,
        "elwert": found["elwert"][:, 0],
        "screening": born[:, 1] / born[:, 0],
        "added": found["elwert-haug"][:, 1],
    }


def prepare(raw: Arrays) -> Samples:
    ions = jb.Ion(raw["Z"], raw["charge"], raw["weights"], raw["inverse_lengths"])
    T = raw["electron_kev"]
    # At the tip, compare at the final energy that the partial waves had.
    slowest = map(slowest_final, T / ELECTRON_KEV, ALPHA * raw["charge"])
    k = np.minimum(raw["photon_kev"], T - ELECTRON_KEV * np.array(list(slowest)))
    fast = fast_models(ions, T, k, np.array(list(map(angles, T))))
    _, energy, photon = correction.kinematic_variables(
        collision(k / ELECTRON_KEV, (T - k) / ELECTRON_KEV, 0 * T)
    )
    cloud = np.asarray(jax.vmap(correction.cloud_terms)(ions))

    # Slow electrons see shell structure and resonances, which three numbers cannot describe.
    structure = cloud[:, 0] * np.sqrt(raw["Z"] / 80) * (0.12 / T + 0.04 / (1 + (T - k) / 0.5))
    noise = np.sqrt(1.2e-3**2 + structure**2 + (raw["soft"] * (3e-4 + 0.5 * k / T)) ** 2)
    log_ratio = np.log(raw["ddcs_barn_per_kev_sr"] / (fast["bare"] * fast["screening"]))
    share = np.asarray(correction.coulomb_share(fast["bare"], fast["elwert"]))
    nuclear = np.asarray(correction.nuclear_variable(raw["Z"]))
    return Samples(
        nuclear,
        cloud,
        np.asarray(energy),
        np.asarray(photon),
        share,
        log_ratio,
        noise[:, None] + 0 * share,
    )


def with_high_energy_theory(samples: Samples) -> Samples:
    """Add Elwert-Haug with added screening above 20 MeV, where no sum can be afforded.

    It becomes exact for a fast final electron in the forward cone. Its error bars grow with the
    angle and towards the tip, so that there the trend of the exact samples decides.
    """
    rng = np.random.default_rng(0)
    ions = jax.tree.map(lambda *x: np.stack(x), *(random_ion(rng) for _ in range(_THEORY_POINTS)))
    T = np.exp(rng.uniform(np.log(2e4), np.log(2e5), _THEORY_POINTS))
    k, theta = T * rng.uniform(0.15, 0.95, len(T)) ** 2, np.array(list(map(angles, T)))
    raw = {
        name: np.asarray(getattr(ions, name))
        for name in ("Z", "charge", "weights", "inverse_lengths")
    }
    raw |= {"electron_kev": T, "photon_kev": k, "soft": np.zeros(len(T), bool)}
    theory = prepare(raw | {"ddcs_barn_per_kev_sr": fast_models(ions, T, k, theta)["added"]})
    zeta, E = ALPHA * raw["Z"][:, None], 1 + (T - k)[:, None] / ELECTRON_KEV
    theory = theory._replace(
        noise=3e-3 + 3 * zeta * (zeta / E + np.sin(theta / 2) * (1 + 5 * zeta))
    )
    return Samples(*map(np.concatenate, zip(samples, theory, strict=True)))


def _prior(count: int, fall: float, envelope: Array | float = 1.0) -> Array:
    """The covariance of the coefficients of a random series times an envelope at 200 nodes."""
    x = chebpts1(200)
    modes = chebvander(x, count - 1) * fall ** np.arange(count) * np.reshape(envelope, (-1, 1))
    root = chebfit(x, modes, count - 1)
    return root @ root.T


def _factors(samples: Samples, part: Part) -> list[tuple[Array, Array]]:
    """For the species, T and k: the basis at the samples, and the prior of its coefficients."""
    x, (of_Z, of_T, of_k) = chebpts1(200), COUNTS[part.of_cloud]
    species = (
        chebvander(samples.nuclear, of_Z - 1),
        _prior(of_Z, part.falls[0], (0.5 + 0.5 * x) ** part.slopes[0]),
    )
    if part.of_cloud:
        basis = (samples.cloud[:, :, None] * species[0][:, None]).reshape(len(samples.cloud), -1)
        species = basis, np.kron(np.diag(_CLOUD_SIZES**2), species[1])
    return [
        species,
        (
            chebvander(samples.energy, of_T - 1),
            _prior(of_T, part.falls[1], 0.1 + np.exp(-part.slopes[1] * (x + 1))),
        ),
        (chebvander(samples.photon, of_k - 1), _prior(of_k, part.falls[2])),
    ]


def regress(samples: Samples) -> tuple[list[Array], Array]:
    """The coefficients of nucleus and cloud at each angle, and the leave-one-out errors."""
    factors = [_factors(samples, part) for part in PRIOR]
    kernels = [
        reduce(np.multiply, (basis @ prior @ basis.T for basis, prior in own)) for own in factors
    ]
    coefficients: list[list[Array]] = [[] for _ in PRIOR]
    errors = []
    for share, log_ratio, noise in zip(
        samples.share.T, samples.log_ratio.T, samples.noise.T, strict=True
    ):
        powers = [np.vander(share, len(part.sizes), True) * part.sizes for part in PRIOR]
        covariance = np.diag(noise**2)
        for kernel, x in zip(kernels, powers, strict=True):
            covariance += kernel * (x @ x.T)
        factor = cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        weights = cho_solve((factor, True), log_ratio, check_finite=False)
        errors.append(-weights / np.sum(lapack.dtrtri(factor, lower=True)[0] ** 2, axis=0))
        for found, part, x, own in zip(coefficients, PRIOR, powers, factors, strict=True):
            species, energy, photon = (basis @ prior for basis, prior in own)
            left = np.einsum("n,ns,nf->sfn", weights, species, x * part.sizes)
            found.append(np.tensordot(left, energy[:, :, None] * photon[:, None], 1))
    tables = [
        np.sum(
            [x for x, part in zip(coefficients, PRIOR, strict=True) if part.of_cloud == kind],
            axis=0,
        )
        for kind in (False, True)
    ]
    return tables, np.transpose(errors)


def across_angles(at_nodes: Array) -> Array:
    """From the angle nodes along the first axis to Chebyshev coefficients along the third."""
    count = len(ANGLE_NODES)
    series = chebfit(ANGLE_NODES, at_nodes.reshape(len(at_nodes), -1), count - 1)
    return np.moveaxis(series.reshape(count, *at_nodes.shape[1:]), 0, 2)
