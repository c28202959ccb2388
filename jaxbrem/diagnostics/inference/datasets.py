"""The results of fits and unfoldings as Datasets."""

from collections.abc import Mapping, Sequence

import jax
import numpy as np
import xarray as xr

from ..._numerics.types import Vector
from ...files.output import provenance
from .count_fit import CountFit
from .unfolding import Unfolding

Notes = Mapping[str, object]


def _attributes(kind: str, result: CountFit | Unfolding, notes: Notes) -> dict[str, object]:
    quality = {
        "converged": "yes" if result.converged else "NO",
        "deviance": float(f"{result.deviance:.6g}"),
    }
    return {**provenance(kind), **notes, **quality, "channels": result.expected.size}


def of_channels(
    result: CountFit | Unfolding,
    counts: Vector,
    background: Vector,
    edges_kev: Vector | None,
    notes: Notes,
) -> xr.Dataset:
    """The counts, the model and the residuals. `edges_kev` has the shape (channel, 2)."""
    columns = {} if edges_kev is None else {"low": edges_kev[:, 0], "high": edges_kev[:, 1]}
    variables = {name: ("channel", x, {"units": "keV"}) for name, x in columns.items()}
    for name, x, meaning in (
        ("counts", counts, "measured counts"),
        ("background", background, "expected background counts"),
        ("expected", result.expected, "fitted counts with the background"),
        ("residual", result.residuals, "deviance residual"),
    ):
        variables[name] = "channel", x, {"units": "1", "long_name": meaning}
    return xr.Dataset(
        variables, {"channel": np.arange(len(counts))}, _attributes("residuals", result, notes)
    )


def of_fit(fit: CountFit, names: Sequence[str], notes: Notes) -> xr.Dataset:
    """Scalar parameters with their errors and correlations. `names` replace those of the fit."""
    values, errors = (np.array(jax.tree.leaves(x)) for x in (fit.parameters, fit.standard_errors))
    with np.errstate(invalid="ignore"):
        correlations = fit.covariance / np.outer(errors, errors)
    columns = {"value": values, "standard_error": errors}
    columns |= {f"correlation_{name}": x for name, x in zip(names, correlations, strict=True)}
    variables = {name: ("parameter", x) for name, x in columns.items()}
    return xr.Dataset(variables, {"parameter": list(names)}, _attributes("count fit", fit, notes))


def of_unfolding(
    found: Unfolding, edges_kev: Sequence[float], unit: str, notes: Notes
) -> xr.Dataset:
    """dn/dT in each cell, in `unit`. An extrapolated cell has the whole range as its resolution."""
    widths, cells = np.diff(edges_kev), np.arange(len(edges_kev) - 1)
    is_extrapolated = np.isinf(found.resolution_width)
    resolution = np.where(is_extrapolated, widths.sum(), found.resolution_width * widths)
    variables = {
        "low": ("cell", edges_kev[:-1], {"units": "keV"}),
        "high": ("cell", edges_kev[1:], {"units": "keV"}),
        "dn_dT": ("cell", found.values / widths, {"units": unit}),
        "error": (
            "cell",
            found.errors / widths,
            {"units": unit, "long_name": "standard error of dn_dT"},
        ),
        "resolution": (
            "cell",
            resolution,
            {"units": "keV", "long_name": "full width at half maximum"},
        ),
        "is_extrapolated": ("cell", 1 * is_extrapolated, {"units": "1"}),
    }
    smoothing = {
        "strength": float(f"{found.strength:.3g}"),
        "degrees_of_freedom": round(found.degrees_of_freedom, 2),
    }
    return xr.Dataset(
        variables, {"cell": cells}, _attributes("unfolding", found, {**notes, **smoothing})
    )
