"""Doped crystals such as NaI(Tl) and YAG:Ce, which are treated as the undoped host."""

import re
from collections.abc import Callable
from contextlib import suppress

from ..._runtime.notices import UnitWarning, warn_caller
from ...ions.elements import atomic_number, symbol
from .densities import NONMETALS
from .substance import Substance, atomic_numbers

_DOPANT = r"(?P<dopant>[A-Z][A-Za-z]?)(?:\d?\+)?"
_NOTATIONS = [
    re.compile(rf"(?P<host>.+?)\s*\({_DOPANT}\)"),
    re.compile(rf"(?P<host>[^:]+?)\s*:\s*{_DOPANT}"),
    re.compile(rf"{_DOPANT}\s*:\s*(?P<host>[^:]+)"),
]
_IN_SALTS = atomic_numbers("Na Mg Ti Cr Mn Ag Ce Pr Nd Eu Tb Er Yb Tl")
_IN_SEMICONDUCTORS, _SEMICONDUCTORS = atomic_numbers("Li B P"), atomic_numbers("Si Ge")
_ANIONS = atomic_numbers("O F S Cl Se Br I")
_GROUPS = ("OH", "O", "CN", "CO")
# The ratio of the dopant's Z to the host's, above which 0.5 % of a dopant adds several percent to
# the attenuation.
_MUCH_HEAVIER = 1.6


def _is_trace(dopant: int, host: Substance) -> bool:
    """Whether the addition is a usual trace dopant of this host. Ar:CO2 and WC:Co are mixtures."""
    elements = host.per_gram.keys()
    if len(elements) == 1:
        return elements <= _SEMICONDUCTORS and dopant in _IN_SEMICONDUCTORS
    is_salt = bool(elements & _ANIONS and elements - NONMETALS) and 1 not in elements
    return is_salt and dopant in _IN_SALTS


def _without_dopant(dopant: int, host: Substance, text: str) -> Substance:
    if dopant > _MUCH_HEAVIER * max(host.per_gram):
        warn_caller(
            f"{text} is read as {host.name}, but even a trace of {symbol(dopant)} can add 10 % to "
            "its attenuation: give the mass fractions",
            UnitWarning,
        )
    source = f"{host.sources.composition}, without the trace of {symbol(dopant)}"
    return host._replace(sources=host.sources._replace(composition=source))


def host_of(text: str, read: Callable[[str], Substance]) -> Substance | None:
    """The host of a doped crystal, or None if the text names no dopant."""
    matches = (notation.fullmatch(text) for notation in _NOTATIONS)
    additions = [match for match in matches if match and match["dopant"] not in _GROUPS]
    for match in additions:
        with suppress(ValueError):
            dopant, host = atomic_number(match["dopant"]), read(match["host"])
            if _is_trace(dopant, host):
                return _without_dopant(dopant, host, text)
    if additions:
        raise ValueError(
            f"{text} does not say how much {additions[0]['dopant']} it has: give the mass "
            "fractions, or a mixture such as '70vol% Ar // CO2'"
        )
    return None
