"""Numbers, units, lists and ranges as they are typed on the command line."""

import math
import re
import warnings
from collections.abc import Mapping

MAX_VALUES = 1_000_000
_KEV = {"": 1.0, "eV": 1e-3, "keV": 1.0, "MeV": 1e3}
_DEGREES = {"": 1.0, "deg": 1.0, "°": 1.0, "rad": 180 / math.pi}
_VALUE = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(\S*)\s*")


def _value(option: str, text: str, units: Mapping[str, float]) -> float:
    match = _VALUE.fullmatch(text)
    factors = {name.lower(): factor for name, factor in units.items()}
    # Units are case-insensitive, except that meV is not MeV.
    if match is None or match[2].lower() not in factors or match[2] == "meV":
        named = " or ".join(name for name in units if name[:1].isalpha() and name.isascii())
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


def _warn_if_ambiguous(option: str, text: str, units: Mapping[str, float]) -> None:
    """Warn if a comma may be a decimal mark, or if one unit may be meant for the entire list."""
    parts = [part for item in text.split(",") for part in item.split(":")[:2]]
    found = [match for part in parts if (match := _VALUE.fullmatch(part))]
    default = next((name for name, x in units.items() if name.isalpha() and x == 1), "")
    # 0 is the same in every unit, unless it is the start of 0,5rad.
    is_fraction = re.fullmatch(r"0,\d+rad", text.strip())
    bare = [match[1] for match in found if not match[2] and (float(match[1]) or is_fraction)]
    if default and bare and any(match[2] for match in found):
        reading = f"{bare[0]} has no unit, and is read as {bare[0]} {default}"
    elif match := re.search(r"(\d+),(0\d+)", text):
        reading = f"{match[0]} is read as two values, {match[1]} and {int(match[2])}"
    else:
        return
    warnings.warn(f"{option} {text}: {reading}; the decimal mark is a point", stacklevel=1)


def _values(option: str, text: str, units: Mapping[str, float]) -> list[float]:
    values: list[float] = []
    for item in text.split(","):
        values += _range(option, item, units) if ":" in item else [_value(option, item, units)]
        if len(values) > MAX_VALUES:
            raise ValueError(f"{option} has more than {MAX_VALUES} values")
    _warn_if_ambiguous(option, text, units)
    return list(dict.fromkeys(values))


def _positive(option: str, values: list[float], unit: str, zero: bool) -> list[float]:
    if min(values) < 0 or (min(values) == 0 and not zero):
        wanted = "not be negative" if zero else "be positive"
        raise ValueError(f"{option}: {f'{min(values):g} {unit}'.strip()} must {wanted}")
    return values


def numbers(option: str, text: str, zero: bool = False) -> list[float]:
    """Parse positive numbers without a unit. If `zero` is true, 0 is allowed too."""
    return _positive(option, _values(option, text, {"": 1.0}), "", zero)


def energies(option: str, text: str, zero: bool = False) -> list[float]:
    """Parse energies, and return them in keV."""
    return _positive(option, _values(option, text, _KEV), "keV", zero)


def only(option: str, values: list[float]) -> float:
    if len(values) != 1:
        raise ValueError(f"{option} takes one value")
    return values[0]


def indices(option: str, text: str, axis: list[float], units: Mapping[str, float]) -> list[int]:
    """Parse Python indices and slices, or values with a unit, which select the nearest point."""
    everything, chosen = range(len(axis)), []
    for item in text.split(","):
        if re.fullmatch(r"\s*-?\d+\s*", item):
            if not -len(axis) <= int(item) < len(axis):
                raise ValueError(f"{option} {item}: the run has indices 0 to {len(axis) - 1}")
            chosen.append(everything[int(item)])
        elif re.fullmatch(r"(-?\d+)?:(-?\d+)?(:-?0*[1-9]\d*)?", item.strip()):
            chosen += everything[slice(*(int(x) if x.strip() else None for x in item.split(":")))]
        elif (match := _VALUE.fullmatch(item)) and match[2] in units:
            value = float(match[1]) * units[match[2]]
            margin = (max(axis) - min(axis)) / max(len(axis) - 1, 1) or abs(axis[0])
            if not min(axis) - margin <= value <= max(axis) + margin:
                unit = next(name for name, x in units.items() if x == 1)
                raise ValueError(
                    f"{option} {item}: the run has {min(axis):g} to {max(axis):g} {unit}"
                )
            chosen.append(min(everything, key=lambda i: abs(axis[i] - value)))
        else:
            value_form = f"a value in {' or '.join(units)}" if any(units) else "a value (0.5)"
            forms = f"an index (-1), a slice (0:100:10) or {value_form}"
            raise ValueError(f"{option}: write {item!r} as {forms}")
    if not chosen:
        raise ValueError(f"{option} {text} selects none of the indices 0 to {len(axis) - 1}")
    return list(dict.fromkeys(chosen))


def angles(option: str, text: str) -> list[float]:
    """Parse angles, and return them in degrees."""
    values = _values(option, text, _DEGREES)
    for value in values:
        if not 0 <= value <= 180 + 1e-5:
            excess = f", and is {value - 180:.2g} deg above that" * (value > 180)
            raise ValueError(f"{option}: {value:.10g} deg must be between 0 and 180 deg{excess}")
    return values


def _charges(option: str, text: str, Z: int) -> list[float]:
    """Parse charges. Also accept "all", and first:last for every integer charge in that range."""
    if text.strip().lower() == "all":
        text = f"0:{Z}"

    def with_count(match: re.Match[str]) -> str:
        first, last = int(match[1]), int(match[2])
        return match[1] if first == last else f"{match[0]}:{abs(last - first) + 1}"

    text = re.sub(r"(?<![^,])(\d+):(\d+)(?![^,])", with_count, text)
    return _values(option, text, {"": 1.0, "+": 1.0})


def element_and_charges(name: str, charge: str | None) -> tuple[int, list[float]]:
    """Z and the list of charges, from the ion's name and --charge."""
    from ..ions.elements import parse_ion
    from ..ions.lookup import identify

    Z = parse_ion(name)[0]
    wanted = None if charge is None else _charges("--charge", charge, Z)
    _, charges = identify(name, wanted[0] if wanted and len(wanted) == 1 else wanted)
    return Z, charges.ravel().tolist()


def electronvolts(option: str, text: str) -> float:
    return _value(option, text, {"": 1.0, "eV": 1.0, "keV": 1e3})


def femtometres(option: str, text: str) -> float:
    return _value(option, text, {"": 1.0, "fm": 1.0})


def seconds(option: str, text: str) -> float:
    units = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ks": 1e3}
    return _positive(option, [_value(option, text, units)], "s", False)[0]


def centimetres(option: str, text: str) -> float:
    units = {
        "": 100.0,
        "m": 100.0,
        "cm": 1.0,
        "km": 1e5,
        "AU": 1.495978707e13,
        "pc": 3.0856775815e18,
    }
    return _positive(option, [_value(option, text, units)], "cm", False)[0]


def energy_range(option: str, text: str) -> tuple[float, float]:
    """Parse low:high, and return both in keV."""
    if text.count(":") != 1:
        raise ValueError(f"{option}: write {text!r} as low:high, as in 10keV:45keV")
    low, high = (_value(option, part, _KEV) for part in text.split(":"))
    _warn_if_ambiguous(option, text, _KEV)
    return low, high
