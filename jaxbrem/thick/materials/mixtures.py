"""Mixtures: one substance from the amounts of several components."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._inputs import checks, units
from ..._inputs.checks import Quantity
from ..._runtime.device.tracing import array_module, is_traced
from ..._runtime.notices import UnitWarning, warn_caller
from . import densities
from .substance import AVOGADRO, Certainty, Sources, Substance, adds_up

MIN_ION_DENSITY_M3 = 1e6  # a smaller number is surely not meant as a particle density
PLASMA_EXAMPLE = "as in Material(['D+', 'Ar2+'], [1e20, 1e19]), with densities in m^-3"
HEAVIEST_ABSORBER = 98
_FRACTION = Quantity("a mass fraction", units.NUMBER, 0.0, 1e300, "finite and not negative", 1.0)
_PERCENTAGES = {"mass": "w wt weight m mass", "volume": "v vol volume", "moles": "at mol mole"}
_AMOUNTS = {
    "mass": {"kg": 1e3, "g": 1.0, "mg": 1e-3, "ug": 1e-6, "ng": 1e-9},
    "volume": {"L": 1e3, "mL": 1.0, "uL": 1e-3, "nL": 1e-6},
    "layer": {"cm": 1.0, "mm": 0.1, "um": 1e-4, "nm": 1e-7},
}
_MEASURES = {word: kind for kind, words in _PERCENTAGES.items() for word in words.split()}
_UNITS = {unit: (kind, size) for kind, sizes in _AMOUNTS.items() for unit, size in sizes.items()}
_WORD = "|".join(sorted(_MEASURES, key=len, reverse=True))
_AMOUNT = re.compile(
    rf"(?P<number>\d+\.?\d*|\.\d+)\s*(?:(?P<before>{_WORD})?\.?\s*%(?:(?P<after>{_WORD})\b)?"
    rf"|(?P<unit>{'|'.join(_UNITS)})(?![a-z]))\s*(?P<part>.+)"
)
_TEXT_EXAMPLE = "as in '90wt% W // Re' or '78vol% N2 // 21% O2 // Ar'"


def mixed(name: str, parts: Sequence[Substance], fractions: Any, source: str) -> Substance:
    """Combine parts by mass `fractions` that sum to 1, and derive a density from the parts."""
    is_metal = all(densities.NONMETALS.isdisjoint(part.per_gram) for part in parts)
    is_absent = np.zeros(len(parts), bool) if is_traced(fractions) else fractions == 0
    per_gram: dict[int, Any] = {}
    is_dropped = np.zeros(len(parts), bool)
    for i, part in enumerate(parts):
        # A part with a fraction of 0 stays in the list, so that all mixtures of the same parts have
        # the same pytree structure.
        is_dropped[i] = is_absent[i] and max(part.per_gram) > HEAVIEST_ABSORBER
        for Z, count in {} if is_dropped[i] else part.per_gram.items():
            per_gram[Z] = per_gram.get(Z, 0.0) + fractions[i] * count
    counted = np.flatnonzero(~(is_dropped if is_metal else is_absent))
    mixture = Substance(name, per_gram, np.nan, Sources(source, ""))
    return densities.of_mixture(mixture, [parts[i] for i in counted.tolist()], fractions[counted])


def normalised(amounts: Sequence[Any]) -> Any:
    """Mass fractions scaled to a sum of 1. They are NaN if a traced one is invalid."""
    given = [_FRACTION.convert(amount) for amount in amounts]
    if any(fraction.ndim for fraction in given):
        raise ValueError("each mass fraction must be one number; for many use jax.vmap")
    xp = array_module(given)
    fractions = xp.stack(given)
    total, name = fractions.sum(), "the sum of the mass fractions"
    checks.require(total > 0, name, total, "", "positive")
    wanted = f"about 1. For numbers of atoms give two lists, {PLASMA_EXAMPLE}"
    checks.require(total < MIN_ION_DENSITY_M3, name, total, "", wanted)
    if xp is np and len(given) > 1 and not adds_up(total, 1, 100):
        warn_caller(
            f"the amounts of a mixture are mass fractions, and these add up to {total:.6g}, so "
            "they are divided by that sum. For numbers of atoms, write a formula such as 'H2O'",
            UnitWarning,
        )
    return fractions / xp.where(xp.all(_FRACTION.allows(fractions)), total, np.nan)


def split(text: str) -> list[str]:
    """Split the text at each // that is outside parentheses."""
    terms = [""]
    for term in text.split("//"):
        is_open = terms[-1].count("(") > terms[-1].count(")")
        terms[-1:] = [f"{terms[-1]}//{term}"] if is_open else [terms[-1], term]
    return [term.strip() for term in terms[1:]]


def _percentages(text: str, found: list[re.Match[str] | None]) -> tuple[str, list[float]]:
    """The measure (mass, volume or moles) and the values of a mixture's percentages.

    If the last part has no percentage, it is the remainder.
    """
    stated = [x for x in found if x]
    kinds = {_MEASURES[word] for x in stated if (word := x["before"] or x["after"])}
    if len(kinds) != 1 or not all(found[:-1]) or any(x["unit"] for x in stated):
        raise ValueError(
            f"write the mixture {text!r} in one of wt%, vol% and mol%, {_TEXT_EXAMPLE}"
        )
    values = [float(x["number"]) for x in stated]
    values += [] if found[-1] else [max(100 - sum(values), 0.0)]
    if not adds_up(sum(values), 100):
        raise ValueError(f"the parts of {text!r} add up to {sum(values):g} %, not to 100 %")
    return kinds.pop(), values


def amounts_in(text: str) -> list[tuple[str, str, float]]:
    """Parse "90wt% W // Re" or "5g NaCl // 50mL H2O" into each part, its measure and its amount."""
    terms = split(text)
    found = [_AMOUNT.fullmatch(term) for term in terms]
    names = [x["part"] if x else term for x, term in zip(found, terms, strict=True)]
    absolute = [(*_UNITS[x["unit"]], float(x["number"])) for x in found if x and x["unit"]]
    if len(absolute) < len(terms):
        kind, values = _percentages(text, found)
        return [(name, kind, value) for name, value in zip(names, values, strict=True)]
    if len({kind == "layer" for kind, *_ in absolute}) > 1:
        raise ValueError(f"the mixture {text!r} has both thicknesses and other amounts")
    return [(name, kind, size * x) for name, (kind, size, x) in zip(names, absolute, strict=True)]


def _grams(part: Substance, measure: str, amount: float) -> float:
    if measure == "mass":
        return amount
    if measure != "moles":
        if part.sources.certainty >= Certainty.GUESSED:
            raise ValueError(f"a volume of {part.name} needs its density, as in '{part.name}@2.2'")
        return amount * part.density
    if part.counts is None:
        raise ValueError(f"moles of {part.name} need its formula")
    return amount * AVOGADRO * sum(part.counts.values()) / sum(part.per_gram.values())


def _warn_of_liquid_in_gas(name: str, parts: Sequence[tuple[Substance, str, float]]) -> None:
    gas = sum(volume for part, _, volume in parts if part.is_gas)
    liquids = [part.name for part, *_ in parts if 1 in part.per_gram and not part.is_gas]
    if liquids and 2 * gas > sum(volume for *_, volume in parts):
        warn_caller(
            f"in {name!r} the volume of {liquids[0]} is read as a volume of liquid or solid. For "
            "its vapour use mol%, or a name such as 'water vapor'",
            UnitWarning,
        )


def of_amounts(name: str, parts: Sequence[tuple[Substance, str, float]]) -> Substance:
    grams, substances = np.array([_grams(*part) for part in parts]), [part[0] for part in parts]
    if not grams.sum() > 0:
        raise ValueError(f"the mixture {name!r} is empty")
    mixture = mixed(name, substances, grams / grams.sum(), "the amounts of its parts")
    if all(measure in ("volume", "layer") for _, measure, _ in parts):
        _warn_of_liquid_in_gas(name, parts)
        return densities.with_added_volumes(mixture, substances, grams / grams.sum())
    return mixture
