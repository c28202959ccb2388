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
from correction_report import ENERGIES, differences_section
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
    "screening": (20, 20),
    "outer": (16, 16),
}
STEPS = 60_000
_ON_AXIS = 1e-8  # a point with a smaller weight lies along the beam, and is ignored


@jax.jit
def _of_row(leaves: list[Any], radius: Any, *kinematics: Any) -> Any:
    """The input features of one collision and its ion, and the polarization of "elwert-haug"."""
    ion, point = ion_and_point(leaves, *kinematics)
    baseline, polarized = linear_polarization.stokes_terms(models.named("auto"), ion, point, ORDER)
    features = linear_polarization.polarization_features(baseline, polarized, ion.Z, radius)
    added = linear_polarization.polarization(models.named("elwert-haug"), ion, None, point, ORDER)
    transposed = jax.tree.map(lambda x: x.T, features)
    return transposed, correction_inputs.ion_inputs(ion), added


def _data(
    features: linear_polarization.PolarizationFeatures,
    ion: Any,
    wanted: Any,
    noise: Any,
    members: int = 1,
) -> Data:
    """The training targets that reproduce the polarization `wanted`, and their tolerances."""
    is_known = np.isfinite(wanted + noise) & (features.weight > _ON_AXIS)
    wanted, weight = np.where(is_known, wanted, 0.0), np.where(is_known, features.weight, 1.0)
    residual = (np.arctanh(wanted) - features.guess) / weight
    scaled = np.where(is_known, noise / (weight * (1 - wanted**2)), np.inf)
    return in_families(
        Data(features.inputs, ion, features.screening_strength, residual, scaled), members
    )


def _of_samples(
    raw: Arrays, members: int = 1
) -> tuple[Data, linear_polarization.PolarizationFeatures]:
    features, ion, _ = for_each_row(_of_row, raw)
    noise = noise_of_families(raw, raw["polarization"], members)
    return _data(features, ion, raw["polarization"], noise, members), features


def _errors(weights: Arrays, raw: Arrays, members: int = 1) -> np.ndarray:
    """The errors of the polarization, with the axes (family, member, angle)."""
    data, features = _of_samples(raw, members)
    residual = jax.jit(training.log_ratio)(weights, data)
    found = np.tanh(features.guess + features.weight * residual.reshape(features.guess.shape))
    return (found - raw["polarization"]).reshape(residual.shape)


def report(weights: Arrays, held_out: Arrays, held_out_families: Arrays) -> str:
    errors = np.abs(_errors(weights, held_out))
    lines = [
        '# Quality of the polarization of model="auto"',
        "",
        f"Written by `python fits/build_polarization.py` with jaxbrem {jb.__version__}.",
        f"The tables use the one sample in {FOLDS} that was held out from training.",
        "",
        "## Values",
        "",
        "The table gives the absolute errors over all angles, for nuclei of any size.",
        "",
        "| T (keV) | Samples | Median | 95th percentile | Largest |",
        "|---" * 5 + "|",
    ]
    for low, high in ENERGIES:
        in_range = errors[(low < held_out["electron_kev"]) & (held_out["electron_kev"] <= high)]
        spread = " | ".join(f"{x:.4f}" for x in np.quantile(in_range, [0.5, 0.95, 1]))
        lines.append(f"| {low} to {high} | {len(in_range)} | {spread} |")
    exact, family_errors = (
        held_out_families["polarization"],
        _errors(weights, held_out_families, MEMBERS),
    )
    return "\n".join([*lines, "", *differences_section(held_out_families, exact, family_errors)])


def main(count: int = BATCHES, family_count: int = FAMILY_BATCHES) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    both = samples(count), families(family_count)
    train_rows, train_families = (chosen(x, x["batch"] % FOLDS != 0) for x in both)
    held_out, held_out_families = (chosen(x, x["batch"] % FOLDS == 0) for x in both)
    forward, forward_noise = forward_cone(THEORY_ROWS)
    features, ion, of_elwert_haug = for_each_row(_of_row, forward)
    singles = together(
        _of_samples(train_rows)[0], _data(features, ion, of_elwert_haug, forward_noise)
    )
    weights = training.train(singles, _of_samples(train_families, MEMBERS)[0], 0, WIDTHS, STEPS)

    about = {"format_version": correction.FORMAT_VERSION, "jaxbrem_version": jb.__version__}
    save(HERE.parent / "jaxbrem" / "data" / f"{correction.POLARIZATION}.npz", weights | about)
    with replacing(HERE / "polarization_report.md") as draft:
        draft.write_text(report(weights, chosen(held_out, ~held_out["soft"]), held_out_families))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
