"""Read and write files of Yukawa screening parameters."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from .._inputs import units
from .._inputs.checks import Numbers
from ..ions.arguments import IonLike, checked_yukawa
from ..ions.elements import ion_name
from ..ions.lookup import identify
from ..ions.yukawa import Ion
from .columns import atomic_numbers, charge_column, element_column, in_units, rows_of_ion
from .output import notes_of, provenance, with_notes, write_csv
from .parsing import read_table
from .table import Table
from .text import PathName

COLUMNS = ("Z", "charge", "weight", "inverse_length_per_bohr")
_LENGTH_STEMS = ("inverse length", "inverse lengths", "lambda", "λ", "alpha")
_Terms = tuple[NDArray[np.float64], NDArray[np.float64]]


def _terms_in_one_row(table: Table) -> _Terms:
    """Read the weights and inverse lengths from the columns A1, A2, ..., lambda1, lambda2, ..."""
    if len(table.rows) > 1:
        raise ValueError(f"{table.path}: lines {table.lines[:2]} describe the same ion")
    weights: list[float] = []
    lambdas = []
    while (
        table.find(*(names := (f"a {len(weights) + 1}", f"weight {len(weights) + 1}"))) is not None
    ):
        weights.append(in_units(table, names, units.NUMBER, has_label=True)[0])
        stems = tuple(f"{stem} {len(weights)}" for stem in _LENGTH_STEMS)
        lambdas.append(in_units(table, stems, units.PER_BOHR)[0])
    stems = tuple(f"{stem} {len(weights) + 1}" for stem in _LENGTH_STEMS)
    if table.find(*stems) is not None:  # the last weight is omitted: the weights sum to one
        weights.append(1 - sum(weights))
        lambdas.append(in_units(table, stems, units.PER_BOHR)[0])
    return np.array(weights), np.array(lambdas)


def _terms(table: Table, terms: int | None) -> _Terms:
    if (column := table.find("order", "terms", exact=True)) is not None:
        orders = table.numbers(column)
        if terms not in orders and (terms or len(set(orders)) > 1):
            listed = ", ".join(f"{order:g}" for order in np.unique(orders))
            raise ValueError(f"{table.path} has tables of {listed} terms: choose one with --terms")
        table = table.where(orders == (terms or orders[0]))
    if table.find("a 1", "weight 1") is not None:
        return _terms_in_one_row(table)
    weights = in_units(table, ("weight", "weights", "a"), units.NUMBER, has_label=True)
    return weights, in_units(table, _LENGTH_STEMS, units.PER_BOHR)


def _one_ion(table: Table, Z: int, charge: float, terms: int | None) -> Ion:
    if charge == Z:
        # A bare nucleus needs no parameters, and tables omit it or fill it with zeros.
        with suppress(ValueError):
            return Ion(Z, charge, *_terms(rows_of_ion(table, Z, charge), terms))
        return Ion(Z, charge, [1.0], [1.0])
    rows = rows_of_ion(table, Z, charge)
    parameters = _terms(rows, terms)
    try:
        return Ion(Z, charge, *parameters)
    except ValueError as error:
        location = f"{table.path}, {ion_name(Z, charge)} from line {rows.lines[0]}"
        raise ValueError(f"{location}: {error}") from None


def _ions_in_file(table: Table) -> tuple[int, Numbers]:
    """The atomic number of the only element in a file, and its charges."""
    column = element_column(table)
    elements = np.empty(0) if column is None else np.unique(atomic_numbers(table, column))
    if len(elements) != 1:
        raise ValueError(f"{table.path} does not describe exactly one element: name the element")
    column = charge_column(table)
    charges = [0.0] if column is None else list(dict.fromkeys(table.numbers(column)))
    return int(elements[0]), charges if len(charges) > 1 else charges[0]


def read_yukawa(
    path: PathName,
    element: str | float | None = None,
    charge: Numbers | None = None,
    terms: int | None = None,
) -> Ion:
    """Read an ion, or a batch of charge states, from a table of Yukawa parameters.

    Args:
        path: A table with the columns weight and lambda (1/bohr), and optionally Z and charge.
        element: The element, as for `ion`. Without it the file must describe a single element, and
            by default all its charge states are read.
        charge: The net charge or charges, as for `ion`.
        terms: The number of terms, if the file has several tables that a column "order" labels.
    """
    table = read_table(path).named(COLUMNS, COLUMNS[2:])
    exponent = float(notes_of(table).get("exponent", 2))
    if element is None:
        element, charges_in_file = _ions_in_file(table)
        charge = charges_in_file if charge is None else charge
    Z, charges = identify(element, charge)
    ions = [_one_ion(table, Z, one, terms) for one in charges.ravel()]
    longest = max(ion.terms for ion in ions)

    def stacked(arrays: list[Numbers]) -> NDArray[np.float64]:
        padded = [np.pad(array, (0, longest - np.size(array))) for array in arrays]
        return np.reshape(padded, (*charges.shape, longest))

    weights = stacked([i.weights for i in ions])
    lambdas = stacked([i.inverse_lengths for i in ions])
    return Ion(Z, charges, weights, lambdas, exponent)


def parameter_rows(ion: Ion) -> Iterator[tuple[float, ...]]:
    """One row of COLUMNS for each term of each ion."""
    flat = ion._flattened()
    for Z, charge, *terms in zip(
        *map(np.asarray, (flat.Z, flat.charge, flat.weights, flat.inverse_lengths)), strict=True
    ):
        yield from ((Z, charge, *term) for term in zip(*terms, strict=True))


def parameter_notes(ion: Ion) -> dict[str, object]:
    return {
        **provenance("screening parameters"),
        "model": "F(q) = (Z - charge) sum weight / (1 + (q / inverse_length)^exponent)",
        "exponent": f"{ion.exponent:.17g}",
    }


def write_yukawa(path: PathName, ion: IonLike, notes: Mapping[str, object] | None = None) -> None:
    """Write an ion or a batch as CSV, which `read_yukawa` reads back exactly.

    Args:
        path: The file to write. It is replaced atomically.
        ion: The ion or batch. Each term is one row, with its inverse length in 1/bohr.
        notes: Names and values for the comment lines above the table.
    """
    ion = checked_yukawa(ion)
    write_csv(path, with_notes(parameter_notes(ion), notes), COLUMNS, parameter_rows(ion))
