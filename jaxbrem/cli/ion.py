"""`jaxbrem ion`."""

from pathlib import Path

from . import quantities
from .output import check_destinations, output_table


def ion(
    name: str,
    /,
    *,
    charge: str | None = None,
    terms: int | None = None,
    out: Path | None = None,
    plot: Path | None = None,
) -> None:
    """The configuration, Yukawa parameters and fit error of an ion, or of several charge states.

    Args:
        name: An element or an ion: Au, tungsten, 74, W20+.
        charge: Charge states: 20, a list 0,20,46, a range 20:46, or all.
        terms: The number of Yukawa terms, from 1 to 8 (the default).
        out: A CSV file for the parameters, which --yukawa reads.
        plot: A PNG, SVG or PDF file for the density, the form factor and the fit's error.
    """
    check_destinations(out, plot)
    import numpy as np

    from ..files import yukawa
    from ..ions import lookup, shipped
    from ..ions.configurations import format_configuration

    Z, charges = quantities.element_and_charges(name, charge)
    ions = lookup.ion(Z, charges, terms=terms)
    errors = shipped.fit_errors(Z, terms or shipped.TERMS)
    details = {
        state: (
            f"{max(errors[int(np.floor(state))], errors[int(np.ceil(state))]):.2g}",
            format_configuration(shipped.ground_configuration(Z, state)),
        )
        for state in charges
    }
    notes = yukawa.parameter_notes(ions) | {
        "method": "fit to the Dirac-Kohn-Sham form factor",
        "largest_error": "relative, of Z - F, for q from 0.05 to 1000 per bohr",
    }
    if plot:
        from ..fitting.reference import reference_atom
        from ..plots.atom import plot_atoms
        from ..plots.figure import save

        save(plot_atoms([reference_atom(Z, state) for state in charges], ions), plot, notes)
    rows = (row + details[row[1]] for row in yukawa.parameter_rows(ions))
    output_table(out, notes, (*yukawa.COLUMNS, "largest_error", "configuration"), rows, plot)
