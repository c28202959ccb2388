"""Numbers, units, lists and ranges as they are typed on the command line."""

import math
import re
from collections.abc import Mapping

MAX_VALUES = 1_000_000
_KEV = {"": 1.0, "eV": 1e-3, "keV": 1.0, "MeV": 1e3}
_DEGREES = {"": 1.0, "deg": 1.0, "°": 1.0, "rad": 180 / math.pi}
_VALUE = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(\S*)\s*")


def _value(option: str, text: str, units: Mapping[str, float]) -> float:
    match = _VALUE.fullmatch(text)
    factors = {name.lower(): factor for name, factor in units.items()}
    # Letter case is free, except that meV is not MeV.
    if match is None or match[2].lower() not in factors or match[2] == "meV":
        named = " or ".join(name for name in units if name.isalpha())
        raise ValueError(f"{option}: cannot read {text!r} as a number{named and ' in ' + named}")
    value = float(match[1]) * factors[match[2].lower()]
    if not math.isfinite(value):
        raise ValueError(f"{option}: {text!r} is not finite")
    return float(f"{value:.15g}")  # 4.54MeV is 4540 keV exactly


def _range(option: str, text: str, units: Mapping[str, float]) -> list[float]:
    first, last, *rest = text.split(":")
    logarithmic = rest[1:] == ["log"]
    if not rest or not rest[0].strip().isdecimal() or (rest[1:] and not logarithmic):
        raise ValueError(f"{option}: write the range {text!r} as first:last:count[:log]")
    start, stop, count = _value(option, first, units), _value(option, last, units), int(rest[0])
    if not 2 <= count <= MAX_VALUES:
        raise ValueError(f"{option}: a range has 2 to {MAX_VALUES} values, not {count}")
    if logarithmic and min(start, stop) <= 0:
        raise ValueError(f"{option}: the logarithmic range {text!r} must be positive")
    steps = (i / (count - 1) for i in range(count))
    values = (
        start * (stop / start) ** x if logarithmic else start + (stop - start) * x for x in steps
    )
    return [float(f"{value:.13g}") for value in values]


def _values(option: str, text: str, units: Mapping[str, float]) -> list[float]:
    values: list[float] = []
    for item in text.split(","):
        values += _range(option, item, units) if ":" in item else [_value(option, item, units)]
        if len(values) > MAX_VALUES:
            raise ValueError(f"{option} has more than {MAX_VALUES} values")
    return list(dict.fromkeys(values))


def numbers(option: str, text: str) -> list[float]:
    """Positive numbers without a unit."""
    values = _values(option, text, {"": 1.0})
    if min(values) <= 0:
        raise ValueError(f"{option}: {min(values):g} must be positive")
    return values


def energies(option: str, text: str) -> list[float]:
    """Energies in keV."""
    values = _values(option, text, _KEV)
    if min(values) <= 0:
        raise ValueError(f"{option}: {min(values):g} keV must be positive")
    return values


def angles(option: str, text: str) -> list[float]:
    """Angles in degrees."""
    values = _values(option, text, _DEGREES)
    for value in values:
        if not 0 <= value <= 180 + 1e-5:
            raise ValueError(f"{option}: {value:g} deg must be between 0 and 180 deg")
    return values


def _charges(option: str, text: str, Z: int) -> list[float]:
    """Charges: also "all", and first:last for every whole charge between the two."""
    if text.strip().lower() == "all":
        text = f"0:{Z}"

    def with_count(match: re.Match[str]) -> str:
        first, last = int(match[1]), int(match[2])
        return match[1] if first == last else f"{match[0]}:{abs(last - first) + 1}"

    text = re.sub(r"(?<![^,])(\d+):(\d+)(?![^,])", with_count, text)
    return _values(option, text, {"": 1.0, "+": 1.0})


def element_and_charges(name: str, charge: str | None) -> tuple[int, list[float]]:
    """From the ion's name and --charge."""
    from ..ions.elements import parse_ion
    from ..ions.lookup import identify

    Z = parse_ion(name)[0]
    wanted = None if charge is None else _charges("--charge", charge, Z)
    return Z, identify(name, wanted[0] if wanted and len(wanted) == 1 else wanted)[
        1
    ].ravel().tolist()
