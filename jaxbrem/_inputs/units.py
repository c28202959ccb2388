"""The units that jaxbrem works in, and a parser for the units in file headers.

Units packages accept one exact grammar, whereas headers contain `b/keV sr`, `mb/sr/MeV`, `Å⁻¹`,
`invA` and `barn_per_kev_sr`, in any letter case.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from ..constants import ALPHA, BOHR_ANGSTROM, BOLTZMANN_KEV_K, ELECTRON_KEV, LIGHT_SPEED_M_S

_BOHR_M = 1e-10 * BOHR_ANGSTROM
_MC = ELECTRON_KEV / LIGHT_SPEED_M_S  # in keV s / m


@dataclass(frozen=True)
class Unit:
    """A unit that jaxbrem computes in.

    Attributes:
        forms: Other units that are accepted for the same quantity, each with its size in this unit.
            They are spelled so that astropy, pint and `factor` can all parse them.
        is_atomic: Whether "a.u." means this unit.
    """

    symbol: str
    forms: tuple[tuple[str, float], ...]
    is_atomic: bool = False

    def __str__(self) -> str:
        return self.symbol


NUMBER = Unit("", (("", 1.0),))
ELECTRONS = Unit("electrons", (("", 1.0), ("electron", 1.0)), is_atomic=True)
CHARGE = Unit("e", (("", 1.0), ("C", 1 / 1.602176634e-19)), is_atomic=True)
KEV = Unit("keV", (("keV", 1.0),))
EV = Unit("eV", (("eV", 1.0),))
TEMPERATURE = Unit("keV", (("keV", 1.0), ("K", BOLTZMANN_KEV_K)))
RADIAN = Unit("rad", (("rad", 1.0),))
DEGREE = Unit("deg", (("deg", 1.0),))
SECOND = Unit("s", (("s", 1.0),))
BOHR = Unit("bohr", (("m", 1 / _BOHR_M),), is_atomic=True)
FM = Unit("fm", (("m", 1e15),))
PER_BOHR = Unit("1/bohr", (("m**-1", _BOHR_M), ("keV*s/m", 1 / (ALPHA * _MC))), is_atomic=True)
PER_LENGTH = Unit("1/bohr", PER_BOHR.forms[:1], is_atomic=True)  # not as a momentum
PER_BOHR3 = Unit("1/bohr^3", (("m**-3", _BOHR_M**3),), is_atomic=True)
PER_M3 = Unit("m^-3", (("m**-3", 1.0),))
PER_M3_KEV = Unit("m^-3 keV^-1", (("m**-3/keV", 1.0), ("keV**-1", 1.0)))
METRE = Unit("m", (("m", 1.0),))
M2 = Unit("m^2", (("m**2", 1.0),))
ETENDUE = Unit("m^2 sr", (("m**2*sr", 1.0), ("m**2", 1.0), ("", 1.0)))
POINT_WEIGHT = Unit("m or m^3 sr", (("m", 1.0), ("m**3*sr", 1.0), ("m**3", 1.0)))
# These are only for quantities of astropy and pint: `factor` does not know them.
TESLA, TESLA_METRE = Unit("T", (("T", 1.0),)), Unit("T m", (("T*m", 1.0),))
WEBER, AMPERE = Unit("Wb", (("Wb", 1.0), ("Wb/rad", 1.0))), Unit("A", (("A", 1.0),))
CM = Unit("cm", (("cm", 1.0),))
CM2 = Unit("cm^2", (("cm**2", 1.0),))
G_CM2 = Unit("g/cm^2", (("g/cm**2", 1.0),))
G_CM3 = Unit("g/cm^3", (("g/cm**3", 1.0),))
MC = Unit("m c", (("", 1.0), ("keV*s/m", 1 / _MC)))
PHASE_DENSITY = Unit(
    "m^-3 (m c)^-3", (("m**-3", 1.0), ("m**-3/sr", 1.0), ("keV**-3*s**-3", _MC**3))
)
DDCS = Unit("barn / (keV sr)", (("barn/keV/sr", 1.0),))
RESPONSE = Unit("s m^3 sr", (("s*m**3*sr", 1.0), ("s*m**3", 1.0), ("", 1.0)))
RESPONSE_OR_AREA = Unit("s m^3 sr or cm^2", (*RESPONSE.forms, ("cm**2", 1.0), ("cm**2*s", 1.0)))
COUNTS = Unit("counts", (("", 1.0), ("count", 1.0)))


class UnknownUnit(ValueError):
    """The text is not a recognised unit, as opposed to a unit of the wrong dimension."""


class _Symbol(NamedTuple):
    size: float  # in m, keV, s, rad, sr and K
    powers: dict[str, int]


def _named(powers: dict[str, int], sizes: dict[str, float]) -> dict[str, _Symbol]:
    return {name: _Symbol(x, powers) for names, x in sizes.items() for name in names.split()}


_ENERGIES = {"ev": 1e-3, "kev": 1.0, "mev": 1e3, "gev": 1e6}
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "nm": 1e-9, "pm": 1e-12, "fm": 1e-15}
_ATOMIC_LENGTHS = {"bohr bohrs": _BOHR_M, "angstrom angstroms ångström ang aa å a": 1e-10}
_AREAS = {"barn barns b": 1e-28, "mbarn millibarn mb": 1e-31, "μbarn ubarn μb ub": 1e-34}
_ANGLES = {"rad radian radians": 1.0, "mrad": 1e-3, "deg degree degrees °": math.pi / 180}
_MOMENTA = {f"{name}c": kev / LIGHT_SPEED_M_S for name, kev in _ENERGIES.items()}
_SYMBOLS = (
    _named({"m": 1}, _LENGTHS | _ATOMIC_LENGTHS)
    | _named({"m": 2}, _AREAS | {"nb": 1e-37})
    | _named({"m": 3}, {"cc": 1e-6})
    | _named({"keV": 1}, _ENERGIES | {"mcc": ELECTRON_KEV})
    | _named({"keV": 1, "s": 1, "m": -1}, _MOMENTA | {"mc": _MC})
    | _named({"s": 1}, {"s": 1.0})
    | _named({"rad": 1}, _ANGLES)
    | _named({"sr": 1}, {"sr ster steradian": 1.0})
    | _named({"K": 1}, {"k kelvin": 1.0})
    | _named({"C": 1}, {"c": 1.0})
    | _named({}, {"% percent perc pct": 1e-2, "‰ permille": 1e-3, "ppm": 1e-6})
    | _named({}, {"e el eu electron electrons atom # particles dimensionless si": 1.0})
)
_ATOMIC = re.compile(r"[\W_]*(a[\W_]*u|atomic[\W_]*units?)[\W_]*")
_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_RESPELLINGS = [
    (r"[{}$\\]", ""),
    (r"\*\*", "^"),
    (r"[−–]", "-"),
    (r"\^\s*\(([+-]?\d+)\)", r"^\1"),
    (r"(?<![a-z])in(?![a-z])(\s+units\s+of)?", " "),
    (r"(?<![a-z])m[_ ]?[e0]?[_* ]?c(?![a-z])", "mc"),
    (r"([kmg]e)[ _]v", r"\1v"),
    (r"mc\^?2", "mcc"),
    (r"ev\s*(/|_per_|_)\s*c(?![a-z])", "evc"),
    (r"a_?(0|bohr|b(?![a-z]))", "bohr"),
    (r"(?:[x×]\s*)?10\^([+-]?\d+)", r" 1e\1"),
]
_TOKEN = re.compile(
    r"(?P<divide>/|per(?!cent|mille|c(?![mc]))|inverse|inv)"
    rf"|(?P<symbol>{'|'.join(sorted(_SYMBOLS, key=len, reverse=True))})"
    r"(?:\)?\s*\^?(?P<power>[+-]?\d)(?![\de]))?"
    r"|(?P<number>1(?:\.0*)?e[+-]?\d{1,2})|(?P<one>1(?!\d))"
    r"|[\s_.,*·()\[\]-]"
)
_MAX_SYMBOLS = 6


def _normalized(text: str) -> str:
    if "meV" in text:
        raise UnknownUnit("meV is not accepted, since it may be a typo for MeV: use eV or MeV")
    text = _SUPERSCRIPTS.sub(lambda raised: f"^{raised[0]}", text)
    text = unicodedata.normalize("NFKC", text).lower()
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    # (keV sr)^-1 at the end of the text becomes /keV sr.
    return re.sub(r"\(([^()/^]+)\)\^-1\W*$", r"/\1", text)


def _factors(text: str) -> list[tuple[_Symbol, int]]:
    """Parse the text into symbols and powers. Everything after the first division is a divisor."""
    found: list[tuple[_Symbol, int]] = []
    normalized, sign, position, divided_at = _normalized(text), 1, 0, 0
    while position < len(normalized):
        token = _TOKEN.match(normalized, position)
        if token is None or len(found) > _MAX_SYMBOLS:
            raise UnknownUnit(f"the unit {text.strip()!r} is not known")
        position = token.end()
        if token["divide"]:
            sign, divided_at = -1, position
        elif token["symbol"]:
            found.append((_SYMBOLS[token["symbol"]], sign * int(token["power"] or 1)))
        elif token["number"]:
            # A power of ten scales the whole unit, unless it is the first factor of the divisor.
            is_divisor = sign < 0 and not normalized[divided_at : token.start()].strip(" (_")
            found.append((_Symbol(float(token["number"]), {}), -1 if is_divisor else 1))
    bases = [tuple(symbol.powers) for symbol, _ in found if symbol.powers]
    if len(set(bases)) < len(bases):  # a word that spells units by chance: "ab" is not Å barn
        raise UnknownUnit(f"the unit {text.strip()!r} is not known")
    return found


def _multiplied(factors: list[tuple[_Symbol, int]]) -> _Symbol:
    powers: dict[str, int] = {}
    for symbol, power in factors:
        for base, base_power in symbol.powers.items():
            powers[base] = powers.get(base, 0) + base_power * power
    size = math.prod(symbol.size**power for symbol, power in factors)
    return _Symbol(size, {base: power for base, power in powers.items() if power})


def _interpretations(text: str) -> list[_Symbol]:
    """The possible meanings of the text.

    Programs that sanitize column names drop the signs of the powers, as in b_kev_sr or 1_A.
    """
    text = re.sub(r"(?<=[a-zA-ZåÅ])[_.]+(?=\d(?!\d|e))", "", text)
    factors = _factors(text)
    normalized = _normalized(text)
    has_signs = re.search(r"[/^]|per|inv|-\d", normalized)
    is_lone_symbol = len(factors) == 1 and not re.search(r"\d", normalized)
    if has_signs or is_lone_symbol or any(not symbol.powers for symbol, _ in factors):
        return [_multiplied(factors)]
    return [
        _multiplied([(s, sign * power) for (s, power), sign in zip(factors, signs, strict=True)])
        for signs in product((1, -1), repeat=len(factors))
    ]


def is_symbol(word: str) -> bool:
    return word.lower() in _SYMBOLS or word.lower() in ("per", "inv", "au")


def is_unit(text: str) -> bool:
    try:
        return bool(_ATOMIC.fullmatch(text.lower()) or _factors(text))
    except UnknownUnit:
        return False


def factor(text: str, unit: Unit) -> float:
    """The factor that converts from the unit `text` to `unit`. It is 1 if `text` has no unit."""
    if unit.is_atomic and _ATOMIC.fullmatch(text.lower()):
        return 1.0
    if unit.is_atomic:
        text = re.sub(r"(?<![a-z])a\.?u(?![a-z])\.?", "bohr", text, flags=re.I)
    interpretations = _interpretations(text)
    if interpretations[0] == _Symbol(1.0, {}):
        return 1.0
    for interpretation, (form, size) in product(interpretations, unit.forms):
        known = _multiplied(_factors(form))
        if interpretation.powers == known.powers:
            return float(f"{interpretation.size / known.size * size:.15g}")
    raise ValueError(f"the unit {text.strip()!r} cannot be turned into {unit.symbol or 'a number'}")
