"""The entry point of the parser: reads an element, a name, a formula or a mixture."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import periodictable

from ..._runtime.notices import UnitWarning, warn_caller
from ...ions.elements import atomic_number, parse_ion, symbol
from . import catalogue, densities, dopants, formulas, misreadings, mixtures, symbols
from .formulas import Formula
from .misreadings import LITERAL
from .mixtures import PLASMA_EXAMPLE
from .substance import AVOGADRO, Certainty, Sources, Substance, natural_mass

MAX_PARTS = 300
_MAX_LENGTH = 200  # characters
_WITH_DENSITY = re.compile(r"(?P<material>.*)@(?P<density>[^@)]*)")
_DENSITY = re.compile(r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*(?:(?P<natural>n)|i|g/cm\^?3|g/cc)?")


def is_ion(name: Any) -> bool:
    """Whether it is an ion or an ion's name. FeV, without a space or a sign, is a formula."""
    if not isinstance(name, str) or name.isalnum():
        return hasattr(name, "as_target")
    try:
        return bool(parse_ion(name)[1])
    except ValueError:
        return False


def _of_formula(name: str, formula: Formula, source: str = "its formula") -> Substance:
    substance = formulas.as_substance(name, formula, np.nan, Sources(source, ""))
    counts = formulas.counts(formula)
    is_fractional = any(count % 1 for count in counts.values())
    has_noble_gas = densities.has_noble_gas(counts)
    if len(formula.structure) == 1 or not (is_fractional or has_noble_gas):
        return densities.of_formula(substance, counts)
    # Ar0.9(CH4)0.1 is a mixture of its terms.
    terms = [periodictable.formula(term) for _, term in formula.structure]
    parts = [_of_formula(str(term), term) for term in terms]
    if len(counts) == 1 or not (has_noble_gas or all(x.is_gas for x in parts)):
        return densities.of_formula(substance, counts)
    masses = np.array(
        [n * term.mass for (n, _), term in zip(formula.structure, terms, strict=True)]
    )
    return mixtures.mixed(name, parts, masses / masses.sum(), source)


def _unknown(text: str) -> ValueError:
    formula = misreadings.likelier_formula(text)
    names = [formula] if formula else catalogue.similar_names(text)
    hint = f" Did you mean {' or '.join(map(repr, names))}?" if names else ""
    return ValueError(
        f"unknown formula {text!r:.60}, and no material has that name.{hint} Give an element (W), "
        "a name (kapton), mass fractions, or a formula (Al2O3, Li[6]F), in which letter case "
        "matters and oxygen is the letter O, not a zero"
    )


def _of_word(text: str) -> Substance:
    """Read a single element, name or formula."""
    if element := symbols.element(text):
        return _of_formula(text, periodictable.formula(element), "its symbol")
    is_literal = text.startswith(LITERAL)
    if not is_literal and (found := catalogue.named(text) or dopants.host_of(text, _of_word)):
        return found._replace(name=text)
    formula = formulas.parse(text.removeprefix(LITERAL).strip())
    if formula is None:
        raise _unknown(text)
    if not is_literal:
        misreadings.check(text, formulas.counts(formula))
    return _of_formula(text, formula)


def _with_stated_density(text: str, substance: Substance, stated: str) -> Substance:
    match = _DENSITY.fullmatch(stated.strip())
    density = float(match[1] + (match[2] or "")) if match else 0.0
    if not match or not 0 < density < np.inf or re.search("@[^@)]*@[^@]*$", text):
        raise ValueError(f"{text}: write one positive density in g/cm^3 after @, as in SiO2@2.2")
    if match["natural"]:  # the density that it would have with natural isotopes
        density *= AVOGADRO / natural_mass(substance.per_gram)
    densities.warn_if_in_kg_m3(substance.name, substance.density, density)
    return substance._replace(name=text).with_density(density, densities.STATED, Certainty.KNOWN)


def _of_parts(texts: Sequence[str]) -> list[Substance]:
    unambiguous = {text: _of_text(text) for text in texts if text not in symbols.GASES_IN_CAPITALS}
    others = list(unambiguous.values())
    return [unambiguous.get(text) or _of_text(symbols.in_mixture(text, others)) for text in texts]


def _warn_of_trailing_density(text: str, parts: Sequence[Substance]) -> None:
    """Warn that a final @ sets the density of the last part, and not of the whole mixture."""
    *others, last = parts
    if last.sources.density != densities.STATED or any("@" in part.name for part in others):
        return
    usual = _of_text(last.name.rpartition("@")[0].strip())
    if usual.sources.certainty != Certainty.KNOWN or abs(last.density / usual.density - 1) > 0.01:
        warn_caller(
            f"in {text!r} the density is read as that of {usual.name} alone. For the whole "
            "mixture, write it as in '(90wt% W // Re)@19.7'",
            UnitWarning,
        )


def _of_text(text: str) -> Substance:
    if len(mixtures.split(text)) > 1:
        texts, measures, amounts = zip(*mixtures.amounts_in(text), strict=True)
        parts = _of_parts(texts)
        _warn_of_trailing_density(text, parts)
        return mixtures.of_amounts(text, list(zip(parts, measures, amounts, strict=True)))
    if match := _WITH_DENSITY.fullmatch(text):
        return _with_stated_density(text, _of_text(match["material"].strip()), match["density"])
    if "//" in text and text[0] == "(" and text[-1] == ")":
        return _of_text(text[1:-1].strip())
    if text.upper().startswith("G4_"):
        return catalogue.named(text) or _of_word(text[3:])
    return _of_word(text)


def _normalized_text(given: Any) -> str:
    """Normalize a name or an atomic number to text with ordinary characters and spaces."""
    if is_ion(given):
        raise ValueError(
            f"{given} is an ion, so it makes a plasma and needs a density, {PLASMA_EXAMPLE}"
        )
    if not isinstance(given, str):
        with suppress(ValueError):
            if not isinstance(given, bool | np.bool_):
                return symbol(atomic_number(given))
        raise _unknown(str(given)[:_MAX_LENGTH])
    if len(given) > _MAX_LENGTH:
        raise ValueError(
            f"a material's text has at most {_MAX_LENGTH} characters, not {len(given)}"
        )
    text = unicodedata.normalize("NFKC", given)
    return " ".join(re.sub("[‐-―−]", "-", text).split())


def read(given: Any) -> Substance:
    """Read a substance from text, an atomic number, or a mapping from these to mass fractions."""
    if not isinstance(given, Mapping):
        return _of_text(_normalized_text(given))
    if len(given) > MAX_PARTS:
        raise ValueError(f"a mixture has at most {MAX_PARTS} parts, not {len(given)}")
    texts = [_normalized_text(key) for key in given]
    fractions, parts = mixtures.normalised(list(given.values())), _of_parts(texts)
    if len(parts) == 1:
        per_gram = {Z: count * fractions[0] for Z, count in parts[0].per_gram.items()}
        return parts[0]._replace(per_gram=per_gram)
    return mixtures.mixed(" + ".join(texts), parts, fractions, "the given mass fractions")
