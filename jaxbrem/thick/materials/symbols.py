"""Element symbols in any letter case. In capitals, some also spell a molecule or an acronym."""

import re
from collections.abc import Sequence
from contextlib import suppress

from ..._runtime.notices import UnitWarning, warn_caller
from ...ions.elements import atomic_number, symbol
from ...ions.shipped import MAX_Z
from .substance import Substance

HYDROGEN_ISOTOPES = {"d": "D", "deuterium": "D", "t": "T", "tritium": "T"}
GASES_IN_CAPITALS = {"CO": "cobalt", "HF": "hafnium"}
_FORMULAS = ("NO", "TiN", *GASES_IN_CAPITALS)
_TWO_READINGS = {
    "CD": "cadmium (write Cd) or a deuterated plastic (write formula:CD)",
    "CF": "californium (write Cf) or carbon fibre (write CFC)",
    "CS": "caesium (write Cs) or carbon steel",
    "PA": "protactinium (write Pa) or polyamide (write nylon)",
    "PU": "plutonium (write Pu) or polyurethane (give its formula)",
    "TIN": "tin (write Sn) or titanium nitride (write TiN)",
}
_PARTICLES = {"p": "a proton is H+", "n": "neutrons cannot be a target"}


def _symbol(text: str) -> str | None:
    with suppress(ValueError):
        Z = atomic_number(text)
        return symbol(Z) if Z <= MAX_Z or not text.isupper() else None
    return None


def element(text: str) -> str | None:
    """The symbol, if the text names an element or an isotope of hydrogen."""
    if text in _TWO_READINGS:
        raise ValueError(f"the material {text} may be {_TWO_READINGS[text]}")
    if text == "HF":
        warn_caller("HF is read as hydrogen fluoride. Hafnium is Hf", UnitWarning)
    return None if text in _FORMULAS else HYDROGEN_ISOTOPES.get(text.lower()) or _symbol(text)


def in_mixture(text: str, others: Sequence[Substance]) -> str:
    """Resolve CO or HF from the other parts of a mixture.

    CO is a gas among gases, and cobalt among other symbols in capitals, such as FE and NI.
    """
    if all(part.is_gas for part in others):
        return text
    if any(len(x.name) == 2 and x.name.isupper() and _symbol(x.name) for x in others):
        return text.capitalize()
    raise ValueError(
        f"in a mixture with condensed matter, {text} may be {GASES_IN_CAPITALS[text]} (write "
        f"{text.capitalize()}) or the gas (write formula:{text})"
    )


def warn_of_ion_name(name: str, Z: int) -> None:
    """Warn if an ion's name looks like a molecule or particle: it is read as an element."""
    letters = re.match(r"\s*([A-Za-z]*)", name)[1]  # type: ignore[index]
    if letters in (*_PARTICLES, *_FORMULAS):
        hint = _PARTICLES.get(letters, "give a molecule as its atoms")
        warn_caller(f"{name} is read as the element {symbol(Z)}: {hint}", UnitWarning)
