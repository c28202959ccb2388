"""Compute partial waves at scattered points, and train the networks of model="auto" on them.

Run: python fits/build_correction.py [BATCHES]

The raw results stay in fits/dirac, and only missing batches are computed. A larger BATCHES extends
the sample. No measurement and nobody else's table goes into it.
"""

import hashlib
import pickle
import sys
import warnings
from functools import partial
from pathlib import Path

import correction_data
import correction_training as training
import jax
import numpy as np
from correction_data import Data, rows_of, together
from dirac_samples import TOLERANCE, chosen, samples
from resumable import Arrays, run_jobs, save

import jaxbrem as jb
from jaxbrem.files.output import replacing
from jaxbrem.ions.nucleus import natural_radius
from jaxbrem.theory.correction import FORMAT_VERSION

HERE = Path(__file__).parent
BATCHES = 80
FOLDS = 10  # each of two sets of networks is kept from one of them. The first set ships
THEORY_ROWS, _PROBES = 600, 3000
_COVERED = 0.954  # by two standard deviations
# Where no exact value can be had, the mean miss is taken as at least this much, plus this share of
# the correction.
_LEAST_UNCHECKED, _UNCHECKED_SHARE = 0.005, 0.04
ENERGIES = ((1, 5), (5, 50), (50, 500), (500, 3000), (3000, 30000), (30000, 100000))


def _two_trainings(data: Data, theory: Data, fold: np.ndarray) -> list[Arrays]:
    sets = [together(rows_of(data, fold != seed), theory) for seed in (0, 1)]
    # Unfinished work is only taken up again for the same data and the same method.
    method = [(HERE / name).read_bytes() for name in ("correction_training.py", "soap.py")]
    digest = hashlib.sha256(pickle.dumps((sets, method))).hexdigest()[:16]
    jobs = {f"{digest}_{i}": partial(training.train, own, i) for i, own in enumerate(sets)}
    return run_jobs(HERE / "unfinished" / "networks", jobs, dict.fromkeys(jobs, 1.0))


def _log_ratio(weights: Arrays, data: Data) -> np.ndarray:
    return np.asarray(jax.jit(training.log_ratio)(weights, data))


def _doubts(trained: list[Arrays]) -> tuple[np.ndarray, np.ndarray]:
    """Inputs and likely misses where there are no samples, from how the trainings differ."""
    probes, is_out_of_reach = correction_data.probes(_PROBES)
    first, second = (_log_ratio(weights, probes) for weights in trained)
    unchecked = is_out_of_reach * (_LEAST_UNCHECKED + _UNCHECKED_SHARE * np.abs(first))
    return training.error_inputs(probes), np.hypot(first - second, unchecked)


def _error_network(
    trained: list[Arrays], unseen: Data, misses: np.ndarray, is_first: np.ndarray
) -> Arrays:
    """It learns from the second training's misses and half the first's. The rest set its scale."""
    inputs, is_spared = training.error_inputs(unseen), is_first & (np.arange(len(misses)) % 2 == 0)
    taught = zip((inputs[~is_spared], misses[~is_spared]), _doubts(trained), strict=True)
    weights = training.train_error(*map(np.concatenate, taught))
    scores = np.abs(misses) / np.exp(training.log_error(weights, inputs))
    return training.scaled_error(weights, np.quantile(scores[is_spared], _COVERED) / 2)


def report(raw: Arrays, unseen: Arrays, errors: np.ndarray, sigma: np.ndarray, failed: int) -> str:
    T, soft = unseen["electron_kev"], unseen["soft"]
    is_hard = unseen["photon_kev"] >= 0.97 * T
    kinds = {"below 0.97": ~soft & ~is_hard, "0.97 to 1": is_hard, "soft limit": soft}
    lines = [
        '# Quality of the correction in model="auto"',
        "",
        f"Written by `python fits/build_correction.py` with jaxbrem {jb.__version__}, "
        f"for format version {FORMAT_VERSION}.",
        f"There are {np.sum(~raw['soft'])} partial-wave sums at the tolerance {TOLERANCE:g} "
        f"and {np.sum(raw['soft'])} soft-photon limits,",
        f"each at {errors.shape[1]} angles. {failed} more did not converge.",
        f"The networks never saw one sample in {FOLDS}. The table has the errors, in %, at every",
        "angle of those that have the natural nucleus. The last column is no independent test,",
        "since the same samples went into `model_error`.",
        "",
        "| T (keV) | k/T | Samples | Median | 95th percentile | Largest | Within 2 σ |",
        "|---" * 7 + "|",
    ]
    is_natural = np.isclose(unseen["nuclear_radius_fm"], natural_radius(unseen["Z"]))
    for low, high in ENERGIES:
        for name, kind in kinds.items():
            if (own := kind & is_natural & (low < T) & (high >= T)).any():
                sizes = np.abs(errors[own])
                spread = (f"{100 * x:.2f}" for x in np.quantile(sizes, [0.5, 0.95, 1]))
                covered = f"{100 * np.mean(sizes < 2 * sigma[own]):.0f}"
                cells = [f"{low} to {high}", name, str(own.sum()), *spread, covered]
                lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def main(count: int) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    raw = samples(count)
    converged = np.all(raw["ddcs"] > 0, axis=1)
    raw = chosen(raw, converged)
    data, fold = correction_data.of_samples(raw), raw["batch"] % FOLDS
    trained = _two_trainings(data, correction_data.of_high_energy_theory(THEORY_ROWS), fold)

    unseen, is_first = rows_of(data, fold < 2), fold[fold < 2] == 0
    first, second = (_log_ratio(weights, unseen) - unseen.log_ratio for weights in trained)
    error = _error_network(trained, unseen, np.where(is_first[:, None], first, second), is_first)

    about = {"format_version": FORMAT_VERSION, "jaxbrem_version": jb.__version__}
    save(HERE.parent / "jaxbrem" / "data" / "correction.npz", trained[0] | error | about)
    sigma = np.exp(training.log_error(error, training.error_inputs(rows_of(unseen, is_first))))
    text = report(
        raw, chosen(raw, fold == 0), np.expm1(first[is_first]), sigma, int(np.sum(~converged))
    )
    with replacing(HERE / "correction_report.md") as draft:
        draft.write_text(text)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else BATCHES)
