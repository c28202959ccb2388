"""Names of elements and ions."""

import re
import unicodedata
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import periodictable

_SPELLINGS = {"aluminium": 13, "sulphur": 16, "caesium": 55, "wolfram": 74, "d": 1, "t": 1}
_NUMBER = r"\d+(?:\.\d+)?"
_CHARGED = re.compile(rf"([a-z]+)[ ^_]*(?:({_NUMBER})\+|\+({_NUMBER})|(0)\+?|(\++))")
_SPECTRUM = re.compile(r"([A-Za-z]+)[ _-]+([IVXLCivxlc]+)|([A-Z][a-z]?)([IVXLC]+)")
_SEQUENCE = re.compile(r"([a-z]+)[ -]?like +([a-z]+)")
_ROMAN_TENS = ("", "X", "XX", "XXX", "XL", "L", "LX", "LXX", "LXXX", "XC", "C", "CX")
_ROMAN_ONES = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
_ROMAN = [tens + ones for tens in _ROMAN_TENS for ones in _ROMAN_ONES]


@cache
def _atomic_numbers() -> dict[str, int]:
    elements = [element for element in periodictable.elements if element.number > 0]
    names = {name.lower(): e.number for e in elements for name in (e.symbol, e.name)}
    return names | {str(e.number): e.number for e in elements} | _SPELLINGS


def atomic_number(element: str | float) -> int:
    """Z from a symbol, a name or a number."""
    key = f"{element:g}" if isinstance(element, Real) else str(element).strip().lower()
    key = key.removesuffix(".0")
    if key not in _atomic_numbers():
        raise ValueError(
            f"unknown element {element!r}: give a symbol (W), a name (tungsten), "
            "an atomic number (74) or an ion (W20+, Fe XXV)"
        )
    return _atomic_numbers()[key]


def _element_and_charge(name: str) -> tuple[str, float] | None:
    known = _atomic_numbers()
    if match := _CHARGED.fullmatch(name.lower()):
        return match[1], float(match[2] or match[3] or match[4] or len(match[5]))
    if match := _SPECTRUM.fullmatch(name):
        numeral = (match[2] or match[4]).upper()
        # Spectroscopists count from the neutral atom, which is I.
        return (match[1] or match[3], _ROMAN.index(numeral) - 1.0) if numeral in _ROMAN else None
    if (match := _SEQUENCE.fullmatch(name.lower())) and {match[1], match[2]} <= known.keys():
        return match[2], float(known[match[2]] - known[match[1]])
    return None


def parse_ion(name: Any) -> tuple[int, float | None]:
    """Z, and the charge if the name has one, as in W20+, W+20, Ar++, Fe XXV or He-like Fe."""
    name = element_array(name).item()
    name = name.decode(errors="replace") if isinstance(name, bytes) else name
    if not isinstance(name, str):
        return atomic_number(name), None
    normalized = " ".join(re.sub("[{}$]", "", unicodedata.normalize("NFKC", name)).split())
    # An element's symbol takes precedence, so NI is nickel and not N I.
    found = None if normalized.lower() in _atomic_numbers() else _element_and_charge(normalized)
    if found is None or found[0].lower() not in _atomic_numbers():
        return atomic_number(name), None
    return atomic_number(found[0]), found[1]


def element_array(elements: Any) -> np.ndarray:
    """Convert any container of names or atomic numbers to an array of Python objects."""
    if np.ma.is_masked(elements):
        raise ValueError("the elements have masked entries: remove them")
    return np.asarray(elements, dtype=object)


def symbol(Z: float) -> str:
    return str(periodictable.elements[int(Z)].symbol)


def ion_name(Z: float, charge: float) -> str:
    return symbol(Z) + (f"{charge:g}+" if charge else "")


def _label(Z: float, charge: float) -> str:
    """The `ion_name`, or the two numbers if they are not a valid ion, as in a gradient."""
    is_ion = Z in range(1, 119) and 0 <= charge <= Z
    return ion_name(Z, charge) if is_ion else f"Z = {Z:.6g}, charge = {charge:.6g}"


def ion_labels(Z: Any, charge: Any) -> list[str]:
    """A label for each ion of a flattened batch."""
    return list(map(_label, np.ravel(Z).tolist(), np.ravel(charge).tolist()))
