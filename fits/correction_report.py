"""The lines of the reports on the networks, from samples that they never saw."""

import dirac_differences
import dirac_samples
import numpy as np
from dirac_differences import MEMBERS
from dirac_files import chosen
from resumable import Arrays

import jaxbrem as jb
from jaxbrem.ions.nucleus import natural_radius
from jaxbrem.theory.correction import FORMAT_VERSION

ENERGIES = ((1, 5), (5, 50), (50, 500), (500, 3000), (3000, 30000), (30000, 100000))
_LEAST_CHANGE = 1e-4


def introduction(raw: Arrays, raw_families: Arrays, folds: int) -> list[str]:
    soft, soft_families = raw["soft"], raw_families["soft"][::MEMBERS]
    return [
        '# Quality of the correction in model="auto"',
        "",
        f"Written by `python fits/build_correction.py` with jaxbrem {jb.__version__}, "
        f"for format version {FORMAT_VERSION}.",
        f"The values are {np.sum(~soft)} partial-wave sums at the tolerance "
        f"{dirac_samples.TOLERANCE:g} and {np.sum(soft)} soft-photon limits.",
        f"The differences come from families of {MEMBERS} similar ions: {np.sum(~soft_families)} "
        f"with sums at the tolerance {dirac_differences.TOLERANCE:g},",
        f"and {np.sum(soft_families)} in the soft limit. Each has {raw['theta'].shape[1]} angles. "
        f"The tables are for the one sample in {folds} that",
        "the networks never saw.",
        "",
    ]


def of_values(unseen: Arrays, errors: np.ndarray, sigma: np.ndarray) -> list[str]:
    T, soft = unseen["electron_kev"], unseen["soft"]
    is_hard = unseen["photon_kev"] >= 0.97 * T
    kinds = {"below 0.97": ~soft & ~is_hard, "0.97 to 1": is_hard, "soft limit": soft}
    lines = [
        "## Values",
        "",
        "The errors in % at every angle, for the natural nucleus. The last column is no",
        "independent test, since the same samples went into `model_error`.",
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
    return [*lines, ""]


def of_differences(unseen: Arrays, exact: np.ndarray, misses: np.ndarray) -> list[str]:
    """`exact` has a row for each ion, and `misses` the axes (family, member, angle)."""
    changes, wrong_by = (x[:, 1:] - x[:, :1] for x in (exact.reshape(misses.shape), misses))
    errors = np.abs(wrong_by) / (np.abs(changes) + _LEAST_CHANGE)
    bases = chosen(unseen, slice(None, None, MEMBERS))
    T, final, soft = (
        bases["electron_kev"],
        bases["electron_kev"] - bases["photon_kev"],
        bases["soft"],
    )
    regions = {
        "T above 20 keV, T - k above 2 keV": ~soft & (T > 20) & (final > 2),
        "T from 5 to 20 keV, T - k above 2 keV": ~soft & (T > 5) & (T <= 20) & (final > 2),
        "T above 5 keV, T - k below 2 keV": ~soft & (T > 5) & (final <= 2),
        "T above 5 keV, soft limit": soft & (T > 5),
        "T below 5 keV": T <= 5,
    }
    lines = [
        "## Differences",
        "",
        "The median and the 95th percentile of the error in the change from a family's first ion,",
        f"in % of that change plus {_LEAST_CHANGE:g}.",
        "",
        "| Region | Families | Another charge, same shape | Next charge state | Another shape |",
        "|---" * 5 + "|",
    ]
    for name, own in regions.items():
        spread = 100 * np.quantile(errors[own], [0.5, 0.95], axis=(0, 2)).T
        cells = " | ".join(f"{median:.1f}, {most:.0f}" for median, most in spread)
        lines.append(f"| {name} | {own.sum()} | {cells} |")
    return [*lines, ""]
