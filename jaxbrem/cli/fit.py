"""`jaxbrem fit`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from .output import check_destinations, output_table

if TYPE_CHECKING:
    from ..files.form_factors import FormFactorData
    from ..fitting.result import Fit
    from ..ions.yukawa import Ion

# If the data's scale in q differs from the built-in ion's by these factors, the unit is suspect.
# Real atoms agree far better than the first factor, and the two closest units differ by 1.9.
_WARNING_FACTOR, _ERROR_FACTOR = 1.45, 5.0
_POOR_FIT_ERROR = 0.1


def _check_unit(data: "FormFactorData", Z: int, charge: float) -> None:
    from ..files.form_factors import better_unit
    from ..fitting.samples import scale_against
    from ..ions.lookup import ion

    scale = scale_against(ion(Z, charge), data.q, data.f)
    if data.axis is None or scale is None or 1 / _WARNING_FACTOR < scale < _WARNING_FACTOR:
        return
    unit, best = data.axis.name, better_unit(data.axis.scale, scale)
    message = f"with q in the unit {unit}, F falls off at {scale:.3g} times this ion's expected q"
    message += f"; the unit {best} would fit better" if best != unit else ""
    if not 1 / _ERROR_FACTOR < scale < _ERROR_FACTOR:
        raise ValueError(message + ". If the unit is right, add --trust-unit")
    warnings.warn(message, stacklevel=1)


def _assess_parameters(ion: "Ion", data: "FormFactorData", Z: int, charge: float) -> "Fit":
    """Compare the form factor with the data, for parameters that were not fitted to them."""
    import numpy as np

    from ..fitting.form_factors import samples

    points = samples(Z, charge, data.q, data.f, None, ion.terms)
    return points.assess(np.array(ion.weights), np.array(ion.inverse_lengths), True)


def _notes(result: "Fit", data: "FormFactorData", method: str) -> dict[str, Any]:
    from ..files.yukawa import parameter_notes

    notes = parameter_notes(result.ion) | {
        "method": method,
        "converged": "yes" if result.converged else "NO",
        "largest_error": f"{result.max_error:.3g} of Z - F",
        "rms_error": f"{result.rms_error:.3g} of Z - F",
    }
    if result.floor:
        relative_to = f"hypot(Z - F, {result.floor:.2g})"
        notes["rounding"] = f"F is rounded at small q, so errors are relative to {relative_to}"
    if data.sigma is not None:
        notes["chi_squared"] = f"{result.loss:.5g} for {(data.q != 0).sum()} points"
    return notes


def fit(
    file: Path,
    /,
    *,
    ion: str,
    terms: int | None = None,
    tolerance: float | None = None,
    nonnegative: bool = False,
    method: Literal["fit", "moments"] = "fit",
    unit: Annotated[str | None, Parameter(alias="--q-unit")] = None,
    trust_unit: bool = False,
    normalisation: Literal["N", "1", "N/Z"] = "N",
    q_column: Annotated[str | None, Parameter(alias="--r-column")] = None,
    f_column: Annotated[str | None, Parameter(alias="--density-column")] = None,
    sigma_column: str | None = None,
    density_form: Literal["rho", "4pi-rho", "r2-rho", "4pi-r2-rho"] | None = None,
    block: int | None = None,
    out: Path | None = None,
    plot: Path | None = None,
) -> None:
    """Fit Yukawa parameters to a form factor or a radial density.

    Args:
        file: A table of q and the form factor F, optionally with its uncertainty sigma, or a table
            of r and the electron density per volume.
        ion: The ion, as in Cu2+. If the file has several ions, this also selects the rows or the
            block.
        terms: The number of Yukawa terms (default 3). With --tolerance, the maximum number (default
            8).
        tolerance: Use the fewest terms whose largest relative error of Z - F is below this.
        nonnegative: Forbid negative weights.
        method: fit for least squares, or moments for the moment method of Guinchard et al., which
            needs a density.
        unit: The unit of q or r, if the header gives none. For q: 1/bohr, 1/angstrom, mc, or x for
            sin(theta/2)/wavelength in 1/angstrom. For r: bohr or angstrom.
        trust_unit: Skip the check that the data are plausible in this unit.
        normalisation: The value of F at q = 0, where N is the number of electrons.
        q_column: The column of q or r: its name, or its number counted from 1.
        f_column: The column of F or the density: its name, or its number counted from 1.
        sigma_column: The column of the uncertainties of F: its name, its number, or none.
        density_form: The quantity in the density column, where rho is in electrons per volume. The
            default is the form that integrates to the ion's number of electrons.
        block: The table to use, counted from 1, if the file has several for this ion.
        out: A CSV file for the parameters, which --yukawa reads.
        plot: A PNG, SVG or PDF file for the data, the fit and the residual.
    """
    check_destinations(out, plot, [file])
    from ..files import form_factors, yukawa
    from ..fitting import densities
    from ..fitting.form_factors import USUAL_TERMS, fit_yukawa
    from ..ions.lookup import identify

    Z, charge = identify(ion, None)
    if charge == Z:
        raise ValueError(f"{ion} has no electrons, so there is nothing to fit")
    layout = form_factors.Layout(
        unit, q_column, f_column, sigma_column, normalisation, density_form, block
    )
    data = form_factors.read_screening_data(file, Z, charge, layout)
    matched = None
    if isinstance(data, form_factors.DensityData):
        density = data.r, data.density, Z, charge
        if method == "moments":
            matched = densities.match_moments(*density, USUAL_TERMS if terms is None else terms)
        f = densities.normalised_form_factor(*density, densities.FIT_Q)
        data = form_factors.FormFactorData(densities.FIT_Q, f, None, None)
    elif method == "moments":
        raise ValueError(f"--method moments needs a density, and {file} has a form factor")

    if matched is None:
        options = {"tolerance": tolerance, "nonnegative": nonnegative}
        result = fit_yukawa(data.q, data.f, Z, charge, terms, data.sigma, **options)  # type: ignore[arg-type]
        errors: list[Any] = result.standard_errors.reshape(2, -1).T.tolist()
    elif tolerance is not None or nonnegative:
        raise ValueError("--tolerance and --nonnegative do not apply to --method moments")
    else:
        result, errors = _assess_parameters(matched, data, Z, charge), [["", ""]] * matched.terms
    if data.axis and not trust_unit:
        _check_unit(data, Z, charge)
    if result.max_error > _POOR_FIT_ERROR and data.sigma is None:
        warnings.warn(f"Z - F is off by up to {result.max_error:.0%}: try more terms", stacklevel=1)

    notes = _notes(result, data, f"{method}, from {file.name}")
    if plot:
        from ..plots.figure import save
        from ..plots.fit import plot_fit

        save(plot_fit(result.ion, data.q, data.f, data.sigma), plot, notes)
    parameters = yukawa.parameter_rows(result.ion)
    rows = [(*row, *error) for row, error in zip(parameters, errors, strict=True)]
    names = (*yukawa.COLUMNS, "sigma_weight", "sigma_inverse_length")
    if out is not None:
        output_table(out, notes, names, rows)
    output_table(None, notes, names, rows, plot)
