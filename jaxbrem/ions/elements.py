"""Names of elements and ions."""

import re
from functools import cache
from numbers import Real

import periodictable

_SPELLINGS = {"aluminium": 13, "sulphur": 16, "caesium": 55, "wolfram": 74, "d": 1, "t": 1}
_NUMBER = r"\d+(?:\.\d+)?"
_ION = re.compile(rf"([a-z]+)[ ^]*(?:({_NUMBER})?\+|\+({_NUMBER})|(0))")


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
            "an atomic number (74) or an ion (W20+)"
        )
    return _atomic_numbers()[key]


def parse_ion(name: str | float) -> tuple[int, float | None]:
    """Z, and the charge if the name has one, as in W20+, W+20 or Ar+."""
    match = _ION.fullmatch(name.strip().lower()) if isinstance(name, str) else None
    if match is None or match[1] not in _atomic_numbers():
        return atomic_number(name), None
    return atomic_number(match[1]), float(match[2] or match[3] or match[4] or 1)


def symbol(Z: float) -> str:
    return str(periodictable.elements[int(Z)].symbol)


def ion_name(Z: float, charge: float) -> str:
    return symbol(Z) + (f"{charge:g}+" if charge else "")
