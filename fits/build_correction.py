"""Compute partial waves at scattered points, and train the networks of model="auto" on them.

Run: python fits/build_correction.py [BATCHES [FAMILY_BATCHES]]

The raw results are stored in fits/dirac, and only missing batches are computed. BATCHES counts the
batches of single ions, and FAMILY_BATCHES the batches of families of similar ions, which train the
differences between ions. No measurement and no external table enters the training.
"""

import hashlib
import pickle
import sys
import warnings
from functools import partial
from pathlib import Path

import correction_data
import correction_report
import correction_training as training
import jax
import numpy as np
from correction_data import Data, rows_of, together
from dirac_differences import MEMBERS, families
from dirac_files import chosen
from dirac_samples import samples
from resumable import Arrays, run_tasks, save

import jaxbrem as jb
from jaxbrem.files.output import replacing
from jaxbrem.theory.correction import FORMAT_VERSION

HERE = Path(__file__).parent
BATCHES, FAMILY_BATCHES = 150, 110
FOLDS = 10  # two sets of networks are trained, each with one fold held out. The first is shipped
THEORY_ROWS, _PROBES = 600, 3000
_COVERED = 0.954  # the fraction of the errors that two standard deviations should cover
# Where no exact value can be computed, the mean error is taken to be at least the first number plus
# the second number times the correction.
_MIN_UNCHECKED_ERROR, _UNCHECKED_FRACTION = 0.005, 0.04


def _two_trainings(sets: list[tuple[Data, Data]]) -> list[Arrays]:
    # An interrupted run is resumed only if the data and the training code are unchanged.
    method = [(HERE / name).read_bytes() for name in ("correction_training.py", "soap.py")]
    digest = hashlib.sha256(pickle.dumps((sets, method))).hexdigest()[:16]
    tasks = {f"{digest}_{i}": partial(training.train, *data, i) for i, data in enumerate(sets)}
    return run_tasks(HERE / "unfinished" / "networks", tasks, dict.fromkeys(tasks, 1.0))


def _log_ratio(weights: Arrays, data: Data) -> np.ndarray:
    return np.asarray(jax.jit(training.log_ratio)(weights, data))


def _estimated_errors(trained: list[Arrays]) -> tuple[np.ndarray, np.ndarray]:
    """Inputs and estimated errors away from the samples, from the difference of two trainings."""
    probes, is_unsampled = correction_data.probes(_PROBES)
    first, second = (_log_ratio(weights, probes) for weights in trained)
    unchecked = is_unsampled * (_MIN_UNCHECKED_ERROR + _UNCHECKED_FRACTION * np.abs(first))
    return training.error_inputs(probes), np.hypot(first - second, unchecked)


def _error_network(trained: list[Arrays], data: Data, fold: np.ndarray) -> Arrays:
    """Train the network of `model_error` on held-out errors.

    It is trained on all the errors of the second training and half of those of the first. The other
    half calibrates its scale.
    """
    held_out, is_first = rows_of(data, fold < 2), fold[fold < 2] == 0
    first, second = (_log_ratio(weights, held_out) - held_out.log_ratio for weights in trained)
    errors = np.where(is_first[:, None, None], first, second)
    inputs, is_calibration = (
        training.error_inputs(held_out),
        is_first & (np.arange(len(errors)) % 2 == 0),
    )
    examples = zip(
        (inputs[~is_calibration], errors[~is_calibration]), _estimated_errors(trained), strict=True
    )
    weights = training.train_error(*map(np.concatenate, examples))
    scores = np.abs(errors) / np.exp(training.log_error(weights, inputs))
    return training.scaled_error(weights, np.quantile(scores[is_calibration], _COVERED) / 2)


def _report(weights: Arrays, raw: Arrays, raw_families: Arrays) -> str:
    """The quality report, computed on the held-out fold."""
    held_out, held_out_families = (chosen(x, x["batch"] % FOLDS == 0) for x in (raw, raw_families))
    singles = correction_data.of_samples(held_out)
    related = correction_data.of_samples(held_out_families, MEMBERS)
    errors, family_errors = (_log_ratio(weights, x) - x.log_ratio for x in (singles, related))
    sigma = np.exp(training.log_error(weights, training.error_inputs(singles)))
    log_ddcs = np.log(held_out_families["ddcs"].astype(float))
    return "\n".join(
        [
            *correction_report.introduction(raw, raw_families, FOLDS),
            *correction_report.values_section(held_out, np.expm1(errors[:, 0]), sigma[:, 0]),
            *correction_report.differences_section(held_out_families, log_ddcs, family_errors),
        ]
    )


def main(count: int = BATCHES, family_count: int = FAMILY_BATCHES) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    raw, raw_families = samples(count), families(family_count)
    singles, fold = correction_data.of_samples(raw), raw["batch"] % FOLDS
    related = correction_data.of_samples(raw_families, MEMBERS)
    family_fold = raw_families["batch"][::MEMBERS] % FOLDS
    theory = correction_data.of_high_energy_theory(THEORY_ROWS)
    trained = _two_trainings(
        [
            (together(rows_of(singles, fold != i), theory), rows_of(related, family_fold != i))
            for i in (0, 1)
        ]
    )
    weights = trained[0] | _error_network(trained, singles, fold)

    about = {"format_version": FORMAT_VERSION, "jaxbrem_version": jb.__version__}
    save(HERE.parent / "jaxbrem" / "data" / "correction.npz", weights | about)
    with replacing(HERE / "correction_report.md") as draft:
        draft.write_text(_report(weights, raw, raw_families))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
