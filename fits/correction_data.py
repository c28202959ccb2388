"""From rows of ions and energies to what the networks of the correction are given and must give."""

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

Array = Any  # NumPy's, or JAX's under a trace
_WORST_THEORY = 0.04
_LEAST_NOISE = 1e-3
# A difference between two ions should be right within this much, plus this fraction of itself.
_LEAST_CHANGE, _CHANGE_FRACTION = 4e-6, 0.03
_RESONANT_KEV = 0.5


class Data(NamedTuple):
    """Collisions, each on a family of one or more ions.

    The axes are (row, member, angle), and then one for any input features. The `inputs` have one
    member, which stands for all, and `ion` has no angle.
    """

    inputs: Inputs
    ion: IonInputs
    of_screening: Array
    log_ratio: Array
    # How closely the networks should follow the first member, and each other's difference from it.
    # It is infinite for a point to ignore.
    noise: Array


def ion_and_point(leaves: list[Array], T: Array, k: Array, theta: Array) -> Any:
    point = k / ELECTRON_KEV + 0 * theta, (T - k) / ELECTRON_KEV + 0 * theta, theta
    return jb.Ion(leaves[0], leaves[1], leaves[2], leaves[3]), point


@jax.jit
def _of_row(leaves: list[Array], radius: Array, *kinematics: Array) -> Any:
    """The three kinds of input, "auto" without its networks, and "elwert-haug"."""
    ion, point = ion_and_point(leaves, *kinematics)
    plain = assembly.uncorrected(models.named("auto"), ion, point, ORDER)
    terms, inputs, of_screening, guess = assembly.described(plain, ion.Z, radius)
    unit = ion.Z**2 * CROSS_SECTION_BARN / ELECTRON_KEV
    guessed = terms.bare * terms.screened / terms.sauter * guess
    added = terms.bare + (terms.screened - terms.sauter) * terms.p
    inputs = Inputs(*(x.T for x in inputs))
    return inputs, correction_inputs.of_ions(ion), of_screening, unit * guessed, unit * added


def for_each_row(of_row: Callable[..., Any], raw: Arrays) -> Any:
    others = ("nuclear_radius_fm", "electron_kev", "photon_kev", "theta")
    rows = [
        of_row([raw[x][i] for x in ION_FIELDS], *(raw[x][i].astype(float) for x in others))
        for i in range(len(raw["Z"]))
    ]
    return jax.tree.map(lambda *x: np.stack(x), *rows)


def noise_of(raw: Arrays) -> Array:
    T, fraction = raw["electron_kev"], raw["photon_kev"] / raw["electron_kev"]
    # Slow electrons meet resonances of the cloud, on which the networks should not be spent.
    resonances = 0.025 / T * np.sqrt((raw["Z"] - raw["charge"]) / 80)
    soft_limit = raw["soft"] * 0.5 * fraction
    # Nor should they follow the nucleus's diffraction into each minimum, which begin at q R = 4.5.
    edge = raw["nuclear_radius_fm"] * EDGE_BOHR_PER_FM / ALPHA
    recoil = 2 * np.sin(raw["theta"] / 2) * (raw["photon_kev"] / ELECTRON_KEV * edge)[:, None]
    diffraction = 1e-3 * (recoil / 2) ** 4
    return np.sqrt((_LEAST_NOISE**2 + resonances**2 + soft_limit**2)[:, None] + diffraction**2)


def noise_of_families(raw: Arrays, values: Array, members: int) -> Array:
    """`noise_of` for the first member of each, and that of their differences for the others."""
    noise, values = (x.reshape(-1, members, x.shape[-1]) for x in (noise_of(raw), values))
    # The final electron resonates in the cloud, and the networks follow that only roughly.
    left = (raw["electron_kev"] - raw["photon_kev"]).reshape(-1, members, 1)
    roughness = noise / _LEAST_NOISE * (1 + 5 / (1 + (left / _RESONANT_KEV) ** 2))
    changes = np.abs(values - values[:, :1])
    of_changes = np.minimum(roughness * (_LEAST_CHANGE + _CHANGE_FRACTION * changes), 1.5 * noise)
    return np.concatenate([noise[:, :1], of_changes[:, 1:]], axis=1).reshape(-1, noise.shape[-1])


def in_families(rows: Data, members: int = 1) -> Data:
    """From arrays that lack the axis of the members."""
    data = jax.tree.map(lambda x: x.reshape(-1, members, *x.shape[1:]), rows)
    return data._replace(inputs=jax.tree.map(lambda x: x[:, :1], data.inputs))


def of_samples(raw: Arrays, members: int = 1) -> Data:
    inputs, ion, of_screening, plain, _ = for_each_row(_of_row, raw)
    noise = noise_of_families(raw, np.log(raw["ddcs"]), members)
    return in_families(Data(inputs, ion, of_screening, np.log(raw["ddcs"] / plain), noise), members)


def _unsolved(ion: jb.Ion, T: float, k: float, theta: Array) -> Arrays:
    return row(ion, float(natural_radius(float(ion.Z))), T, k, False, theta=theta)


def forward_cone(count: int) -> tuple[Arrays, Array]:
    """Rows in which Elwert-Haug with added screening becomes exact, and their noise.

    No sum can be afforded there. Each point counts by the size of the terms that are left out.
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
    noise[noise > _WORST_THEORY] = np.inf
    return raw, noise


def of_high_energy_theory(count: int) -> Data:
    raw, noise = forward_cone(count)
    inputs, ion, of_screening, plain, added = for_each_row(_of_row, raw)
    return in_families(Data(inputs, ion, of_screening, np.log(added / plain), noise))


def _is_out_of_reach(ion: jb.Ion, T: float, k: float, theta: Array) -> Array:
    """At each angle, whether neither a sum nor the soft limit could have been among the samples."""
    field, least_angles = potentials(ion)[0], np.array([0.0, 0.12, 0.5, 1.0])
    energies = T / ELECTRON_KEV, k / ELECTRON_KEV
    seconds = np.array([plan(field, *energies, TOLERANCE, x).seconds for x in least_angles])
    return (k > 0.01 * T) & (
        seconds[np.searchsorted(least_angles, theta, "right") - 1] > MAX_SECONDS
    )


def probes(count: int) -> tuple[Data, Array]:
    """Points all over the domain, some with screening like no atom's, and which are out of reach.

    Their `log_ratio` is unknown.
    """
    rng, rows, beyond = np.random.default_rng(1), [], []
    for _ in range(count):
        ion, T = random_ion(rng), log_uniform(rng, 0.9, 1.2e5)
        if rng.random() < 0.2:
            lengths = ion.inverse_lengths * log_uniform(rng, 0.02, 50)
            ion = jb.Ion(ion.Z, ion.charge, ion.weights, lengths)
        k = photon_kev(rng, T) if rng.random() < 0.85 else T * log_uniform(rng, 1e-6, 0.01)
        rows.append(_unsolved(ion, T, k, angles(rng, T)))
        beyond.append(_is_out_of_reach(ion, T, k, rows[-1]["theta"]))
    *features, plain, _ = for_each_row(_of_row, stacked(rows))
    data = Data._make([*features, np.nan * plain, np.inf * plain])
    return in_families(data), np.array(beyond)[:, None]


def together(*parts: Data) -> Data:
    return jax.tree.map(lambda *x: np.concatenate(x), *parts)


def rows_of(data: Data, rows: Array) -> Data:
    return jax.tree.map(lambda x: x[rows], data)
