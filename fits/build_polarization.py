"""Train the networks for the polarization of model="auto", on the samples of build_correction.py.

Run: python fits/build_polarization.py [BATCHES [FAMILY_BATCHES]]
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import correction_training as training
import jax
import numpy as np
from build_correction import BATCHES, FAMILY_BATCHES, FOLDS, THEORY_ROWS
from correction_data import (
    Data,
    for_each_row,
    forward_cone,
    in_families,
    ion_and_point,
    noise_of_families,
    together,
)
from correction_report import ENERGIES, of_differences
from dirac_differences import MEMBERS, families
from dirac_files import chosen
from dirac_samples import samples
from resumable import Arrays, save

import jaxbrem as jb
from jaxbrem.files.output import replacing
from jaxbrem.processes.nuclear import linear_polarization, models
from jaxbrem.processes.nuclear.evaluation import ORDER
from jaxbrem.theory import correction, correction_inputs

HERE = Path(__file__).parent
WIDTHS = {
    "collision": (56, 48, 32),
    "size": (24, 24),
    "element": (6,),
    "cloud": (20, 20),
    "outer": (16, 16),
}
STEPS = 60_000
_ON_AXIS = 1e-8  # a weight below which a point says nothing


@jax.jit
def _of_row(leaves: list[Any], radius: Any, *kinematics: Any) -> Any:
    """The collision as the networks take it, the ion, and the polarization of "elwert-haug"."""
    ion, point = ion_and_point(leaves, *kinematics)
    plain, polarized = linear_polarization.both(models.named("auto"), ion, point, ORDER)
    described = linear_polarization.described(plain, polarized, ion.Z, radius)
    added = linear_polarization.polarization(models.named("elwert-haug"), ion, None, point, ORDER)
    transposed = jax.tree.map(lambda x: x.T, described)
    return transposed, correction_inputs.of_ions(ion), added


def _data(
    described: linear_polarization.PolarizationFeatures,
    ion: Any,
    wanted: Any,
    noise: Any,
    members: int = 1,
) -> Data:
    """What the networks must give for the polarization `wanted`, and how closely."""
    is_known = np.isfinite(wanted + noise) & (described.weight > _ON_AXIS)
    wanted, weight = np.where(is_known, wanted, 0.0), np.where(is_known, described.weight, 1.0)
    rest = (np.arctanh(wanted) - described.guess) / weight
    scaled = np.where(is_known, noise / (weight * (1 - wanted**2)), np.inf)
    return in_families(Data(described.inputs, ion, described.of_screening, rest, scaled), members)


def _of_samples(
    raw: Arrays, members: int = 1
) -> tuple[Data, linear_polarization.PolarizationFeatures]:
    described, ion, _ = for_each_row(_of_row, raw)
    noise = noise_of_families(raw, raw["polarization"], members)
    return _data(described, ion, raw["polarization"], noise, members), described


def _misses(weights: Arrays, raw: Arrays, members: int = 1) -> np.ndarray:
    """With the axes (family, member, angle)."""
    data, described = _of_samples(raw, members)
    rest = jax.jit(training.log_ratio)(weights, data)
    found = np.tanh(described.guess + described.weight * rest.reshape(described.guess.shape))
    return (found - raw["polarization"]).reshape(rest.shape)


def report(weights: Arrays, unseen: Arrays, unseen_families: Arrays) -> str:
    errors = np.abs(_misses(weights, unseen))
    lines = [
        '# Quality of the polarization of model="auto"',
        "",
        f"Written by `python fits/build_polarization.py` with jaxbrem {jb.__version__}.",
        f"The tables are for the one sample in {FOLDS} that the networks never saw.",
        "",
        "## Values",
        "",
        "The absolute errors at every angle, for nuclei of any size.",
        "",
        "| T (keV) | Sums | Median | 95th percentile | Largest |",
        "|---" * 5 + "|",
    ]
    for low, high in ENERGIES:
        own = errors[(low < unseen["electron_kev"]) & (unseen["electron_kev"] <= high)]
        spread = " | ".join(f"{x:.4f}" for x in np.quantile(own, [0.5, 0.95, 1]))
        lines.append(f"| {low} to {high} | {len(own)} | {spread} |")
    exact, misses = unseen_families["polarization"], _misses(weights, unseen_families, MEMBERS)
    return "\n".join([*lines, "", *of_differences(unseen_families, exact, misses)])


def main(count: int = BATCHES, family_count: int = FAMILY_BATCHES) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    both = samples(count), families(family_count)
    seen, seen_families = (chosen(x, x["batch"] % FOLDS != 0) for x in both)
    unseen, unseen_families = (chosen(x, x["batch"] % FOLDS == 0) for x in both)
    cone, cone_noise = forward_cone(THEORY_ROWS)
    described, ion, of_elwert_haug = for_each_row(_of_row, cone)
    singles = together(_of_samples(seen)[0], _data(described, ion, of_elwert_haug, cone_noise))
    weights = training.train(singles, _of_samples(seen_families, MEMBERS)[0], 0, WIDTHS, STEPS)

    about = {"format_version": correction.FORMAT_VERSION, "jaxbrem_version": jb.__version__}
    save(HERE.parent / "jaxbrem" / "data" / f"{correction.POLARIZATION}.npz", weights | about)
    with replacing(HERE / "polarization_report.md") as draft:
        draft.write_text(report(weights, chosen(unseen, ~unseen["soft"]), unseen_families))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
