"""Read measured spectra from a text table."""

from dataclasses import replace

import numpy as np

from .._inputs import units
from .._numerics.types import Vector
from ..cross_sections.comparison import MeasuredSpectrum
from . import columns
from .output import notes_of
from .parsing import read_table
from .table import Table, words
from .text import PathName

_COLUMNS = ("source", "Z", "electron_kev", "theta_deg", "photon_kev", "ddcs")
_ERRORS = ("statistical", "systematic")
_DDCS = ("ddcs", "cross section")
_STATISTICAL = (
    "statistical",
    "stat",
    *columns.UNCERTAINTY,
    *(f"ddcs {x}" for x in columns.UNCERTAINTY),
)
_SYSTEMATIC = ("systematic", "syst", "sys")


def _uncertainty(table: Table, stems: tuple[str, ...], ddcs: Vector) -> Vector:
    stems = columns.with_relative(stems)
    # A name such as err_sys also matches the statistical error, so find systematic columns first.
    is_systematic = [bool(set(words(name)) & set(_SYSTEMATIC)) for name in table.names]
    if stems[0] in _SYSTEMATIC:
        column = is_systematic.index(True) if any(is_systematic) else None
    else:
        others = [
            "" if is_excluded else name
            for name, is_excluded in zip(table.names, is_systematic, strict=True)
        ]
        column = replace(table, names=others).find(*stems)
    values = table.require(*_DDCS)
    if column is None:
        return np.full(len(table.rows), np.nan)
    scale = columns.scale_of(table, values, columns.after_stem(table, values, _DDCS), units.DDCS)
    errors = columns.absolute_uncertainty(table, column, stems, ddcs, units.DDCS, scale)
    table.check(~(errors < 0), column, "is a negative uncertainty")
    return errors


def _ions(table: Table) -> tuple[np.ndarray, Vector]:
    """Z and the charge of each row."""
    named, column = columns.named_ions(table), columns.charge_column(table)
    column = table.find("q", exact=True) if column is None else column
    if named is not None and column is None:
        return named[:, 0], named[:, 1]
    Z = columns.atomic_numbers(table, table.require("Z", "element", "ion"))
    if column is None:
        return Z, np.zeros(len(Z))
    charges = table.numbers(column)
    table.check((charges >= 0) & (charges <= Z), column, "must be between 0 and Z")
    return Z, charges


def read_measured(path: PathName) -> list[MeasuredSpectrum]:
    """Read the spectra of a file, sorted by element, charge, energy, angle and source."""
    table = read_table(path).named(
        _COLUMNS + _ERRORS, _COLUMNS[1:] + _ERRORS, _COLUMNS, _COLUMNS[1:]
    )
    notes_of(table)

    def column(
        stems: tuple[str, ...], unit: units.Unit, low: float, high: float, problem: str
    ) -> np.ndarray:
        values = columns.in_units(table, stems, unit)
        table.check((values >= low) & (values <= high), table.require(*stems), problem)
        return values

    Z, charges = _ions(table)
    T = column(("electron energy", "electron", "t"), units.KEV, 1e-300, np.inf, "must be positive")
    k = column(("photon energy", "photon", "k"), units.KEV, 1e-300, np.inf, "must be positive")
    theta = column(
        ("theta", "angle", "θ", "photon angle"),
        units.DEGREE,
        0.0,
        180 + 1e-5,
        "must be 0 to 180 degrees",
    )
    ddcs = columns.in_units(table, _DDCS, units.DDCS)
    statistical, systematic = (_uncertainty(table, x, ddcs) for x in (_STATISTICAL, _SYSTEMATIC))
    source = table.find("source")
    sources = [""] * len(Z) if source is None else [" ".join(x.split()) for x in table.text(source)]

    groups: dict[tuple[int, float, float, float, str], list[int]] = {}
    for row in np.lexsort((ddcs, k)):
        key = (int(Z[row]), charges[row], T[row], theta[row], sources[row])
        groups.setdefault(key, []).append(row)
    return [
        MeasuredSpectrum(*key, k[rows], ddcs[rows], statistical[rows], systematic[rows])
        for key, rows in sorted(groups.items())
    ]
