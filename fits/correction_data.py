"""Convert the raw samples to the inputs and training targets of the correction's networks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from dirac_samples import (
    ION_FIELDS,
    MAX_SECONDS,
    TOLERANCE,
    angles,
    log_uniform,
    photon_kev,
    random_ion,
    row,
    stacked,
)
from resumable import Arrays

import jaxbrem as jb
from jaxbrem.constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV
from jaxbrem.dirac.interface import potentials
from jaxbrem.dirac.plan import plan
from jaxbrem.ions.nucleus import EDGE_BOHR_PER_FM, natural_radius
from jaxbrem.processes.nuclear import assembly, models
from jaxbrem.processes.nuclear.evaluation import ORDER
from jaxbrem.theory import correction_inputs
from jaxbrem.theory.correction_inputs import Inputs, IonInputs

Array = Any  # a NumPy array, or a JAX array under a trace
_MAX_THEORY_NOISE = 0.04
_MIN_NOISE = 1e-3
# The absolute and relative tolerances of a difference between two ions.
_MIN_CHANGE, _CHANGE_FRACTION = 4e-6, 0.03
_RESONANT_KEV = 0.5


class Data(NamedTuple):
    """Training data: collisions, each on a family of one or more ions.

    The axes are (row, member, angle), followed by an axis for any input features. `inputs` are the
    same for all members, so their member axis has length 1. `ion` has no angle axis.
    """

    inputs: Inputs
    ion: IonInputs
    screening_strength: Array
    log_ratio: Array
    # The tolerance of the first member's value, and of each other member's difference from it. It
    # is infinite for a point to ignore.
    noise: Array


def ion_and_point(leaves: list[Array], T: Array, k: Array, theta: Array) -> Any:
    point = k / ELECTRON_KEV + 0 * theta, (T - k) / ELECTRON_KEV + 0 * theta, theta
    return jb.Ion(leaves[0], leaves[1], leaves[2], leaves[3]), point


@jax.jit
def _of_row(leaves: list[Array], radius: Array, *kinematics: Array) -> Any:
    """The three groups of inputs, and `ddcs` of "auto" without networks and of "elwert-haug"."""
    ion, point = ion_and_point(leaves, *kinematics)
    baseline = assembly.uncorrected(models.named("auto"), ion, point, ORDER)
    terms, inputs, screening_strength, guess = assembly.correction_features(baseline, ion.Z, radius)
    unit = ion.Z**2 * CROSS_SECTION_BARN / ELECTRON_KEV
    guessed = terms.bare * terms.screened / terms.sauter * guess
    added = terms.bare + (terms.screened - terms.sauter) * terms.p
    inputs = Inputs(*(x.T for x in inputs))
    return (
        inputs,
        correction_inputs.ion_inputs(ion),
        screening_strength,
        unit * guessed,
        unit * added,
    )


def for_each_row(of_row: Callable[..., Any], raw: Arrays) -> Any:
    others = ("nuclear_radius_fm", "electron_kev", "photon_kev", "theta")
    rows = [
        of_row([raw[x][i] for x in ION_FIELDS], *(raw[x][i].astype(float) for x in others))
        for i in range(len(raw["Z"]))
    ]
    return jax.tree.map(lambda *x: np.stack(x), *rows)


def noise_of(raw: Arrays) -> Array:
    """The tolerance of each sample and angle, which scales its residual in the loss."""
    T, fraction = raw["electron_kev"], raw["photon_kev"] / raw["electron_kev"]
    # Slow electrons have resonances in the atomic potential, which the networks should not fit.
    resonances = 0.025 / T * np.sqrt((raw["Z"] - raw["charge"]) / 80)
    soft_limit = raw["soft"] * 0.5 * fraction
    # They should not fit the nuclear diffraction minima either, the first of which is at q R = 4.5.
    sphere_radius = raw["nuclear_radius_fm"] * EDGE_BOHR_PER_FM / ALPHA
    recoil = (
        2 * np.sin(raw["theta"] / 2) * (raw["photon_kev"] / ELECTRON_KEV * sphere_radius)[:, None]
    )
    diffraction = 1e-3 * (recoil / 2) ** 4
    return np.sqrt((_MIN_NOISE**2 + resonances**2 + soft_limit**2)[:, None] + diffraction**2)


def noise_of_families(raw: Arrays, values: Array, members: int) -> Array:
    """The tolerances of each family's first member, and of the others' differences from it."""
    noise, values = (x.reshape(-1, members, x.shape[-1]) for x in (noise_of(raw), values))
    # A slow final electron has resonances in the atomic potential, which are fitted only roughly.
    final_kinetic = (raw["electron_kev"] - raw["photon_kev"]).reshape(-1, members, 1)
    roughness = noise / _MIN_NOISE * (1 + 5 / (1 + (final_kinetic / _RESONANT_KEV) ** 2))
    changes = np.abs(values - values[:, :1])
    change_noise = np.minimum(roughness * (_MIN_CHANGE + _CHANGE_FRACTION * changes), 1.5 * noise)
    return np.concatenate([noise[:, :1], change_noise[:, 1:]], axis=1).reshape(-1, noise.shape[-1])


def in_families(rows: Data, members: int = 1) -> Data:
    """Group consecutive rows into families, which adds the member axis."""
    data = jax.tree.map(lambda x: x.reshape(-1, members, *x.shape[1:]), rows)
    return data._replace(inputs=jax.tree.map(lambda x: x[:, :1], data.inputs))


def of_samples(raw: Arrays, members: int = 1) -> Data:
    inputs, ion, screening_strength, baseline, _ = for_each_row(_of_row, raw)
    noise = noise_of_families(raw, np.log(raw["ddcs"]), members)
    return in_families(
        Data(inputs, ion, screening_strength, np.log(raw["ddcs"] / baseline), noise), members
    )


def _unsolved(ion: jb.Ion, T: float, k: float, theta: Array) -> Arrays:
    return row(ion, float(natural_radius(float(ion.Z))), T, k, False, theta=theta)


def forward_cone(count: int) -> tuple[Arrays, Array]:
    """Rows at high energy and small photon angle, and their tolerances.

    Partial waves are too expensive there, but Elwert-Haug with additive screening becomes exact.
    The tolerance of each point is the size of the terms that Elwert-Haug neglects.
    """
    rng, rows = np.random.default_rng(0), []
    for _ in range(count):
        T = log_uniform(rng, 8e3, 2e5)
        k = T * rng.uniform(0.1, 0.97) ** 2
        theta = np.sinh(np.sort(rng.uniform(0, 3.5, 24))) * 0.5 * ELECTRON_KEV / T
        rows.append(_unsolved(random_ion(rng), T, k, theta))
    raw = stacked(rows)
    zeta = ALPHA * raw["Z"][:, None]
    E = 1 + (raw["electron_kev"] - raw["photon_kev"])[:, None] / ELECTRON_KEV
    noise = 3e-3 + 3 * zeta * (zeta / E + np.sin(raw["theta"] / 2) * (1 + 2 * zeta))
    noise[noise > _MAX_THEORY_NOISE] = np.inf
    return raw, noise


def of_high_energy_theory(count: int) -> Data:
    raw, noise = forward_cone(count)
    inputs, ion, screening_strength, baseline, added = for_each_row(_of_row, raw)
    return in_families(Data(inputs, ion, screening_strength, np.log(added / baseline), noise))


def _is_unsampled(ion: jb.Ion, T: float, k: float, theta: Array) -> Array:
    """Whether each angle lies outside the range of both the partial-wave and soft-limit samples."""
    field, min_angles = potentials(ion)[0], np.array([0.0, 0.12, 0.5, 1.0])
    energies = T / ELECTRON_KEV, k / ELECTRON_KEV
    seconds = np.array([plan(field, *energies, TOLERANCE, x).seconds for x in min_angles])
    return (k > 0.01 * T) & (seconds[np.searchsorted(min_angles, theta, "right") - 1] > MAX_SECONDS)


def probes(count: int) -> tuple[Data, Array]:
    """Points over the whole domain, and a mask of those outside the sampled range.

    Some have unphysical screening. Their `log_ratio` is unknown.
    """
    rng, rows, unsampled = np.random.default_rng(1), [], []
    for _ in range(count):
        ion, T = random_ion(rng), log_uniform(rng, 0.9, 1.2e5)
        if rng.random() < 0.2:
            lengths = ion.inverse_lengths * log_uniform(rng, 0.02, 50)
            ion = jb.Ion(ion.Z, ion.charge, ion.weights, lengths)
        k = photon_kev(rng, T) if rng.random() < 0.85 else T * log_uniform(rng, 1e-6, 0.01)
        rows.append(_unsolved(ion, T, k, angles(rng, T)))
        unsampled.append(_is_unsampled(ion, T, k, rows[-1]["theta"]))
    *features, baseline, _ = for_each_row(_of_row, stacked(rows))
    data = Data._make([*features, np.nan * baseline, np.inf * baseline])
    return in_families(data), np.array(unsampled)[:, None]


def together(*parts: Data) -> Data:
    return jax.tree.map(lambda *x: np.concatenate(x), *parts)


def rows_of(data: Data, rows: Array) -> Data:
    return jax.tree.map(lambda x: x[rows], data)
