"""Compute partial waves at scattered points, and train the networks of model="auto" on them.

Run: python fits/build_correction.py [BATCHES [FAMILY_BATCHES]]

The raw results stay in fits/dirac, and only missing batches are computed. Larger numbers extend
the samples of values and of differences. No measurement and nobody else's table goes into them.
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
from resumable import Arrays, run_jobs, save

import jaxbrem as jb
from jaxbrem.files.output import replacing
from jaxbrem.theory.correction import FORMAT_VERSION

HERE = Path(__file__).parent
BATCHES, FAMILY_BATCHES = 150, 110
FOLDS = 10  # each of two sets of networks is kept from one of them. The first set ships
THEORY_ROWS, _PROBES = 600, 3000
_COVERED = 0.954  # by two standard deviations
# Where no exact value can be had, the mean miss is taken as at least this much, plus this share of
# the correction.
_LEAST_UNCHECKED, _UNCHECKED_SHARE = 0.005, 0.04


def _two_trainings(sets: list[tuple[Data, Data]]) -> list[Arrays]:
    # Unfinished work is only taken up again for the same data and the same method.
    method = [(HERE / name).read_bytes() for name in ("correction_training.py", "soap.py")]
    digest = hashlib.sha256(pickle.dumps((sets, method))).hexdigest()[:16]
    jobs = {f"{digest}_{i}": partial(training.train, *own, i) for i, own in enumerate(sets)}
    return run_jobs(HERE / "unfinished" / "networks", jobs, dict.fromkeys(jobs, 1.0))


def _log_ratio(weights: Arrays, data: Data) -> np.ndarray:
    return np.asarray(jax.jit(training.log_ratio)(weights, data))


def _doubts(trained: list[Arrays]) -> tuple[np.ndarray, np.ndarray]:
    """Inputs and likely misses where there are no samples, from how the trainings differ."""
    probes, is_out_of_reach = correction_data.probes(_PROBES)
    first, second = (_log_ratio(weights, probes) for weights in trained)
    unchecked = is_out_of_reach * (_LEAST_UNCHECKED + _UNCHECKED_SHARE * np.abs(first))
    return training.error_inputs(probes), np.hypot(first - second, unchecked)


def _error_network(trained: list[Arrays], data: Data, fold: np.ndarray) -> Arrays:
    """It learns from the second training's misses and half the first's. The rest set its scale."""
    unseen, is_first = rows_of(data, fold < 2), fold[fold < 2] == 0
    first, second = (_log_ratio(weights, unseen) - unseen.log_ratio for weights in trained)
    misses = np.where(is_first[:, None, None], first, second)
    inputs, is_spared = training.error_inputs(unseen), is_first & (np.arange(len(misses)) % 2 == 0)
    taught = zip((inputs[~is_spared], misses[~is_spared]), _doubts(trained), strict=True)
    weights = training.train_error(*map(np.concatenate, taught))
    scores = np.abs(misses) / np.exp(training.log_error(weights, inputs))
    return training.scaled_error(weights, np.quantile(scores[is_spared], _COVERED) / 2)


def _report(weights: Arrays, raw: Arrays, raw_families: Arrays) -> str:
    """On the fold that the networks never saw."""
    unseen, unseen_families = (chosen(x, x["batch"] % FOLDS == 0) for x in (raw, raw_families))
    singles = correction_data.of_samples(unseen)
    related = correction_data.of_samples(unseen_families, MEMBERS)
    misses, family_misses = (_log_ratio(weights, x) - x.log_ratio for x in (singles, related))
    sigma = np.exp(training.log_error(weights, training.error_inputs(singles)))
    log_ddcs = np.log(unseen_families["ddcs"].astype(float))
    return "\n".join(
        [
            *correction_report.introduction(raw, raw_families, FOLDS),
            *correction_report.of_values(unseen, np.expm1(misses[:, 0]), sigma[:, 0]),
            *correction_report.of_differences(unseen_families, log_ddcs, family_misses),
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
