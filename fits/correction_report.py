"""The text of the networks' quality reports, computed on held-out samples."""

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
_MIN_CHANGE = 1e-4


def introduction(raw: Arrays, raw_families: Arrays, folds: int) -> list[str]:
    soft, soft_families = raw["soft"], raw_families["soft"][::MEMBERS]
    return [
        '# Quality of the correction in model="auto"',
        "",
        f"Written by `python fits/build_correction.py` with jaxbrem {jb.__version__}, "
        f"for format version {FORMAT_VERSION}.",
        f"The samples of values are {np.sum(~soft)} partial-wave sums at the tolerance "
        f"{dirac_samples.TOLERANCE:g} and {np.sum(soft)} soft-photon limits.",
        f"The samples of differences are families of {MEMBERS} similar ions: "
        f"{np.sum(~soft_families)} with sums at the tolerance {dirac_differences.TOLERANCE:g},",
        f"and {np.sum(soft_families)} in the soft-photon limit. Each sample has "
        f"{raw['theta'].shape[1]} angles. The tables use the one sample in {folds} that",
        "was held out from training.",
        "",
    ]


def values_section(held_out: Arrays, errors: np.ndarray, sigma: np.ndarray) -> list[str]:
    T, soft = held_out["electron_kev"], held_out["soft"]
    is_hard = held_out["photon_kev"] >= 0.97 * T
    kinds = {"below 0.97": ~soft & ~is_hard, "0.97 to 1": is_hard, "soft limit": soft}
    lines = [
        "## Values",
        "",
        "The table gives the errors in % over all angles, for the natural nuclear radius. The last",
        "column is not an independent test, since `model_error` was fitted to the same samples.",
        "",
        "| T (keV) | k/T | Samples | Median | 95th percentile | Largest | Within 2 σ |",
        "|---" * 7 + "|",
    ]
    is_natural = np.isclose(held_out["nuclear_radius_fm"], natural_radius(held_out["Z"]))
    for low, high in ENERGIES:
        for name, kind in kinds.items():
            if (selected := kind & is_natural & (low < T) & (high >= T)).any():
                sizes = np.abs(errors[selected])
                spread = (f"{100 * x:.2f}" for x in np.quantile(sizes, [0.5, 0.95, 1]))
                covered = f"{100 * np.mean(sizes < 2 * sigma[selected]):.0f}"
                cells = [f"{low} to {high}", name, str(selected.sum()), *spread, covered]
                lines.append(f"| {' | '.join(cells)} |")
    return [*lines, ""]


def differences_section(held_out: Arrays, exact: np.ndarray, residuals: np.ndarray) -> list[str]:
    """The report's section on differences between ions.

    `exact` has a row for each ion, and `residuals` has the axes (family, member, angle).
    """
    changes, change_errors = (
        x[:, 1:] - x[:, :1] for x in (exact.reshape(residuals.shape), residuals)
    )
    errors = np.abs(change_errors) / (np.abs(changes) + _MIN_CHANGE)
    bases = chosen(held_out, slice(None, None, MEMBERS))
    T, final_kinetic, soft = (
        bases["electron_kev"],
        bases["electron_kev"] - bases["photon_kev"],
        bases["soft"],
    )
    regions = {
        "T above 20 keV, T - k above 2 keV": ~soft & (T > 20) & (final_kinetic > 2),
        "T from 5 to 20 keV, T - k above 2 keV": ~soft & (T > 5) & (T <= 20) & (final_kinetic > 2),
        "T above 5 keV, T - k below 2 keV": ~soft & (T > 5) & (final_kinetic <= 2),
        "T above 5 keV, soft limit": soft & (T > 5),
        "T below 5 keV": T <= 5,
    }
    lines = [
        "## Differences",
        "",
        "Each family is a base ion and three variants of it. An entry is the median and the 95th",
        "percentile of the error in the change from the base ion, "
        f"in % of (|change| + {_MIN_CHANGE:g}).",
        "",
        "| Region | Families | Another charge, same shape | Next charge state | Another shape |",
        "|---" * 5 + "|",
    ]
    for name, selected in regions.items():
        spread = 100 * np.quantile(errors[selected], [0.5, 0.95], axis=(0, 2)).T
        cells = " | ".join(f"{median:.1f}, {percentile:.0f}" for median, percentile in spread)
        lines.append(f"| {name} | {selected.sum()} | {cells} |")
    return [*lines, ""]
