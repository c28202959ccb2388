"""Compute partial waves at scattered points, and write the series of model="auto" and its report.

Run: python fits/build_correction.py [BATCHES]

The raw results stay in fits/dirac, and only missing batches are computed. A larger BATCHES extends
the sample. No measurement and nobody else's table goes into it.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import ratio_regression as regression
from dirac_samples import TOLERANCE, batch
from resumable import Arrays, run_jobs, save

import jaxbrem as jb
from jaxbrem.files.output import replacing, require_readable
from jaxbrem.theory.correction import FORMAT_VERSION

HERE = Path(__file__).parent
BATCHES = 200


def raw_results(count: int) -> Arrays:
    jobs = {f"{seed:03}": partial(batch, seed) for seed in range(count)}
    batches = run_jobs(HERE / "dirac", jobs, dict.fromkeys(jobs, 1.0))
    require_readable(HERE / "dirac", max(int(one["format_version"]) for one in batches))
    return {
        name: np.concatenate([one[name] for one in batches])
        for name, x in batches[0].items()
        if x.ndim
    }


def report(raw: Arrays, errors: np.ndarray, failed: int) -> str:
    T, fraction, soft = raw["electron_kev"], raw["photon_kev"] / raw["electron_kev"], raw["soft"]
    kinds = {
        "below 0.97": ~soft & (fraction < 0.97),
        "0.97 to 1": ~soft & (fraction >= 0.97),
        "soft limit": soft,
    }
    lines = [
        '# Quality of the correction in model="auto"',
        "",
        f"Written by `python fits/build_correction.py` with jaxbrem {jb.__version__}, "
        f"for format version {FORMAT_VERSION}.",
        f"It rests on {np.sum(~soft)} partial-wave sums at the tolerance {TOLERANCE:g} "
        f"and {np.sum(soft)} soft-photon",
        f"limits, each at {errors.shape[1]} angles. {failed} more sums did not converge.",
        "Each sample is predicted from all the others.",
        "Its error is the largest over its angles.",
        "",
        "| T (keV) | k/T | Lowest k/T | Samples | Median (%) | 90th percentile (%) | Largest (%) |",
        "|---" * 7 + "|",
    ]
    for low, high in ((1, 5), (5, 50), (50, 500), (500, 2500), (2500, 15000), (15000, 100000)):
        for name, kind in kinds.items():
            if (own := kind & (low < T) & (high >= T)).any():
                worst = np.quantile(100 * np.abs(np.expm1(errors[own])).max(axis=1), [0.5, 0.9, 1])
                cells = [
                    f"{low} to {high}",
                    name,
                    f"{fraction[own].min():.2g}",
                    str(own.sum()),
                    *(f"{x:.1f}" for x in worst),
                ]
                lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def main(count: int) -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    raw = raw_results(count)
    converged = np.all(raw["ddcs_barn_per_kev_sr"] > 0, axis=1)
    raw = {name: column[converged] for name, column in raw.items()}
    at_nodes, errors = regression.regress(
        regression.with_high_energy_theory(regression.prepare(raw))
    )
    table: Arrays = {
        name: regression.across_angles(x).astype(np.float32)
        for name, x in zip(("nucleus", "cloud"), at_nodes, strict=True)
    }
    table |= {"format_version": FORMAT_VERSION, "jaxbrem_version": jb.__version__}
    table["about"] = (
        "Chebyshev series of ln(partial waves / (Elwert-Haug times screened Born / Sauter))"
    )
    save(HERE.parent / "jaxbrem" / "data" / "correction.npz", table)
    with replacing(HERE / "correction_report.md") as draft:
        draft.write_text(report(raw, errors[: converged.sum()], int(np.sum(~converged))))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else BATCHES)
