"""Readers for columns that many tables have: the ion, values with a unit, and uncertainties.

A stem is an accepted start of a column's name, such as "q" in "q (1/bohr)". A label is a
descriptive word between the stem and the unit, such as "hot" in "f_hot (m^-3)".
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._inputs import units
from .._inputs.units import Unit
from .._numerics.types import Vector
from .._runtime.notices import UnitWarning, warn_caller
from ..ions.elements import atomic_number, ion_name, parse_ion
from .table import WORD, Table, words

UNCERTAINTY = ("sigma", "σ", "uncertainty", "error", "err", "unc", "std", "stddev", "sd")
_ARGUMENT = r"(?:[qxrpzkt]|xi|ξ|mu|μ|theta|θ)"
_ARGUMENTS = re.compile(rf"\(\s*{_ARGUMENT}(?:\s*[,;]\s*{_ARGUMENT})*\s*\)", re.I)
_LABEL = re.compile(r"[\s_.,:-]*([^\W_]+)")
_RELATIVE = ("rel", "relative", "frac", "fractional", "relerr")
_PERCENT = ("%", "percent", "perc", "pct")
_IGNORED_SUFFIX = re.compile(r"^[\s_]+(i|lab|exp|meas|measured|kin|kinetic)(?![a-z])", re.I)
# Text that changes the meaning of the numbers, and so cannot be skipped as a label. "x 1000" is
# ambiguous: it may be the unit, or a factor by which the numbers were multiplied.
_TRANSFORMATION = re.compile(
    r"[\s_]*(?:[x×*]\s*\d|[×*·]\s*e(?![a-z])|(?:log|ln|lg|log10|cgs)(?![a-z]))", re.I
)


def after_stem(table: Table, column: int, stems: Sequence[str]) -> str:
    """The part of a column's name after its stem, without arguments such as "(q)".

    If no stem matches, the first word is taken as the stem.
    """
    name = table.names[column] if table.names else ""
    found = list(WORD.finditer(name))
    name_words = [unicodedata.normalize("NFKC", match[0]).lower() for match in found]
    length = max(
        (len(stem) for stem in map(words, stems) if name_words[: len(stem)] == stem), default=1
    )
    rest = name[found[length - 1].end() :] if found else ""
    return _IGNORED_SUFFIX.sub("", _ARGUMENTS.sub("", rest).lstrip(")]")).strip()


def _factor(text: str, unit: Unit) -> float:
    """The factor from the unit `text` to `unit`.

    A leading slash means "in" in T/MeV, but "per" in f /cm^3.
    """
    if text.startswith("/"):
        try:
            return units.factor(text[1:], unit)
        except ValueError:
            pass
    return units.factor(text, unit)


def _without_label(text: str, unit: Unit) -> str:
    """Remove any labels from the start of the text, which leaves the unit."""
    while match := _LABEL.match(text):
        word = match[1]
        is_power_of_ten = re.match(r"[\s_]*(1e[+-]?\d|10\^|1\s*/)", text, re.I)
        if (
            is_power_of_ten
            or _TRANSFORMATION.match(text)
            or (len(word) > 1 and units.is_symbol(word.rstrip("0123456789")))
        ):
            return text
        try:
            if not word.isdigit():
                _factor(text, unit)
                return text
        except ValueError:
            pass
        text = text[match.end() :].lstrip()
    return text


def unit_text(table: Table, column: int, stems: Sequence[str], unit: Unit) -> str:
    """The unit in a column's name, without the stem and any labels."""
    return _without_label(after_stem(table, column, stems), unit)


def scale_of(table: Table, column: int, text: str, unit: Unit) -> float:
    """The factor from the unit `text` of a column to `unit`."""
    location = f"{table.path}, {table.label(column)}"
    if _TRANSFORMATION.match(text):
        raise ValueError(
            f"{location}: cannot tell what {text!r} means; give the values themselves, not "
            "scaled or as logarithms, and their unit"
        )
    try:
        return _factor(text, unit)
    except ValueError as error:
        is_remark = isinstance(error, units.UnknownUnit) and not re.search(r"[/^*²³]", text)
        if is_remark and unit in (units.NUMBER, units.ELECTRONS):
            warn_caller(f"{location}: {text!r} is taken for a remark, not for a unit", UnitWarning)
            return 1.0
        raise ValueError(f"{location}: {error}; give it in {unit.symbol or 'no unit'}") from None


def scaled(numbers: Vector, scale: float) -> Vector:
    """Multiply and round off the floating-point error, so that 1.001 MeV is exactly 1001 keV."""
    return numbers if scale == 1 else np.array([float(f"{x:.15g}") for x in numbers * scale])


def in_units(table: Table, stems: Sequence[str], unit: Unit, has_label: bool = False) -> Vector:
    """The column whose name starts with one of `stems`, converted to `unit`.

    Without `has_label`, everything after the stem must be a unit, so that p_par is not read as p.
    """
    column = table.require(*stems)
    text = unit_text(table, column, stems, unit) if has_label else after_stem(table, column, stems)
    return scaled(table.numbers(column), scale_of(table, column, text, unit))


def with_relative(stems: Sequence[str]) -> tuple[str, ...]:
    """Extend the stems of an uncertainty by relative forms such as "relative error"."""
    relative = (f"{word} {stem}" for word in _RELATIVE + _PERCENT for stem in stems)
    return (*stems, *relative, *(["relerr"] if "err" in stems else []))


def absolute_uncertainty(
    table: Table, column: int, stems: Sequence[str], values: Vector, unit: Unit, scale: float
) -> Vector:
    """The absolute uncertainty of `values` in `unit`, with NaN for empty cells.

    If the column names no unit, it is converted with `scale`, the factor that the values had.
    """
    numbers = table.numbers(column, optional=True)
    name = table.names[column] if table.names else ""
    name_words = words(name)
    for marks, factor in (
        (_PERCENT, 1e-2),
        (("‰", "permille"), 1e-3),
        (("ppm",), 1e-6),
        (_RELATIVE, 1.0),
    ):
        if set(name_words) & set(marks):
            return factor * numbers * np.abs(values)
    if re.search(r"/\s*(f0?|ff|ddcs|value)\b", name, re.I):
        return numbers * np.abs(values)
    text = unit_text(table, column, stems, unit)
    is_unstated = re.fullmatch(r"[\W_]*(abs|absolute|1\s*(sigma|σ))?[\W_]*", text, re.I)
    return numbers * (scale if is_unstated else scale_of(table, column, text, unit))


def explain_repeats(table: Table, used: Sequence[int | None], keys: np.ndarray) -> str:
    """A clause for a message, naming an unused column that distinguishes rows with equal keys."""
    for column in (i for i in range(table.width) if i not in used):
        cells = table.text(column)
        is_a_category = 2 * len(set(cells)) <= len(cells)
        if is_a_category and len(set(zip(cells, keys, strict=True))) == len(cells):
            return f"; {table.label(column)} tells these rows apart, and is not used"
    return ""


def atomic_numbers(table: Table, column: int) -> NDArray[np.int_]:
    cells, known = table.text(column), {}
    for row, cell in enumerate(cells):
        if cell not in known:
            try:
                element = cell if cell[:1].isalpha() else float(cell.replace(",", "."))
                known[cell] = atomic_number(element)
            except ValueError:
                raise table.error(row, column, "is not an element") from None
    return np.array([known[cell] for cell in cells])


def element_column(table: Table) -> int | None:
    return table.find("z", "element", "atomic number", "z e", exact=True)


def charge_column(table: Table) -> int | None:
    names = ("charge", "charge state", "ion charge", "z ion")
    return table.find(*names, *(f"{name} e" for name in names), exact=True)


def named_ions(table: Table) -> Vector | None:
    """Z and the charge of each row, if the table has a column of names such as W20+."""
    if (column := table.find("ion", "species", exact=True)) is None:
        return None
    try:
        known = {cell: parse_ion(cell) for cell in set(table.text(column))}
    except ValueError:
        return None
    if any(cell.isdigit() for cell in known):
        return None
    return np.array([(known[cell][0], known[cell][1] or 0) for cell in table.text(column)])


def rows_of_ion(table: Table, Z: int, charge: float) -> Table:
    """Select the rows of one ion, if the table has columns for the element, charge or ion."""
    keep, charges = np.ones(len(table.rows), bool), charge_column(table)
    if (column := element_column(table)) is not None:
        keep &= atomic_numbers(table, column) == Z
        if charge and charges is None and len(set(table.text(column))) > 1:
            raise ValueError(f"{table.path} has no column 'charge', so it lists neutral atoms only")
    if charges is not None:
        keep &= table.numbers(charges) == charge
    elif (named := named_ions(table)) is not None:
        keep &= np.all(named == (Z, charge), axis=1)
    if not keep.any():
        raise ValueError(f"{table.path} has no rows for {ion_name(Z, charge)}")
    return table.where(keep)
