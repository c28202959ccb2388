"""Train the networks for the polarization of model="auto", on the samples of build_correction.py.

Run: python fits/build_polarization.py [BATCHES]
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import correction_training as training
import jax
import numpy as np
from build_correction import BATCHES, ENERGIES, FOLDS, THEORY_ROWS
from correction_data import Data, for_each_row, forward_cone, ion_and_point, noise_of, together
from dirac_samples import chosen, samples
from resumable import Arrays, save

import jaxbrem as jb
from jaxbrem import models, stokes
from jaxbrem.evaluation import ORDER
from jaxbrem.files.output import replacing
from jaxbrem.theory import correction, correction_inputs

HERE = Path(__file__).parent
WIDTHS, STEPS = {"collision": (56, 56, 32), "cloud": (32, 32), "size": (24, 24)}, 20_000
_ON_AXIS = 1e-8  # a weight below which a point says nothing


@jax.jit
def _of_row(leaves: list[Any], radius: Any, *kinematics: Any) -> Any:
    """The collision as the networks take it, the ion, and the polarization of "elwert-haug"."""
    ion, point = ion_and_point(leaves, *kinematics)
    plain, polarized = stokes.both(models.named("auto"), ion, point, ORDER)
    described = stokes.described(plain, polarized, ion.Z, radius)
    added = stokes.polarization(models.named("elwert-haug"), ion, None, point, ORDER)
    transposed = jax.tree.map(lambda x: x.T, described)
    return transposed, correction_inputs.of_cloud(ion), added


def _data(described: stokes.Described, of_cloud: Any, wanted: Any, noise: Any) -> Data:
    """What the networks must give for the polarization `wanted`, and how closely."""
    is_known = np.isfinite(wanted + noise) & (described.weight > _ON_AXIS)
    wanted, weight = np.where(is_known, wanted, 0.0), np.where(is_known, described.weight, 1.0)
    rest = (np.arctanh(wanted) - described.guess) / weight
    scaled = np.where(is_known, noise / (weight * (1 - wanted**2)), np.inf)
    return Data(described.inputs, of_cloud, described.of_screening, rest, scaled)


def report(weights: Arrays, unseen: Arrays) -> str:
    described, of_cloud, _ = for_each_row(_of_row, unseen)
    data = _data(described, of_cloud, unseen["polarization"], noise_of(unseen))
    rest = jax.jit(training.log_ratio)(weights, data)
    errors = np.abs(np.tanh(described.guess + described.weight * rest) - unseen["polarization"])
    lines = [
        '# Quality of the polarization of model="auto"',
        "",
        f"Written by `python fits/build_polarization.py` with jaxbrem {jb.__version__}.",
        f"These are the absolute errors at every angle of the one sum in {FOLDS} that the networks",
        "never saw, for nuclei of any size.",
        "",
        "| T (keV) | Sums | Median | 95th percentile | Largest |",
        "|---" * 5 + "|",
    ]
    for low, high in ENERGIES:
        own = errors[(low < unseen["electron_kev"]) & (unseen["electron_kev"] <= high)]
        spread = " | ".join(f"{x:.4f}" for x in np.quantile(own, [0.5, 0.95, 1]))
        lines.append(f"| {low} to {high} | {len(own)} | {spread} |")
    return "\n".join(lines) + "\n"


def main(count: int) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    raw = samples(count)
    raw = chosen(raw, np.all(raw["ddcs"] > 0, axis=1))
    is_spared = raw["batch"] % FOLDS == 0
    seen, (cone, cone_noise) = chosen(raw, ~is_spared), forward_cone(THEORY_ROWS)
    described, of_cloud, _ = for_each_row(_of_row, seen)
    exact = _data(described, of_cloud, seen["polarization"], noise_of(seen))
    described, of_cloud, of_elwert_haug = for_each_row(_of_row, cone)
    theory = _data(described, of_cloud, of_elwert_haug, cone_noise)
    weights = training.train(together(exact, theory), 0, WIDTHS, STEPS, blur=0.0)

    about = {"format_version": correction.FORMAT_VERSION, "jaxbrem_version": jb.__version__}
    save(HERE.parent / "jaxbrem" / "data" / f"{correction.POLARIZATION}.npz", weights | about)
    with replacing(HERE / "polarization_report.md") as draft:
        draft.write_text(report(weights, chosen(raw, is_spared & ~raw["soft"])))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else BATCHES)
