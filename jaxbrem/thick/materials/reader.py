"""From what a user writes to a substance: an element, a name, a formula or a mixture."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import periodictable

from ...ions.elements import atomic_number, parse_ion, symbol
from ...notices import UnitWarning, warn_caller
from . import catalogue, densities, formulas, misreadings, mixtures
from .formulas import Formula
from .misreadings import LITERAL
from .mixtures import PLASMA_EXAMPLE
from .substance import AVOGADRO, Certainty, Sources, Substance, natural_mass

MAX_PARTS = 300
_MAX_LENGTH = 200  # characters
HYDROGEN_ISOTOPES = {"d": "D", "deuterium": "D", "t": "T", "tritium": "T"}
_TWO_READINGS = {
    "CD": "cadmium (write Cd) or a deuterated plastic (write formula:CD)",
    "PA": "protactinium (write Pa) or polyamide (write nylon)",
    "TIN": "tin (write Sn) or titanium nitride (write TiN)",
    "PU": "plutonium (write Pu) or polyurethane (give its formula)",
}
_GASES_IN_CAPITALS = {"CO": "cobalt", "NO": "nobelium", "HF": "hafnium"}
_DOPANT = r"(?P<dopant>[A-Z][A-Za-z]?)(?:\d?\+)?"
_DOPED = [
    re.compile(rf"(?P<host>.+?)\s*\({_DOPANT}\)"),
    re.compile(rf"(?P<host>[^:]+?)\s*:\s*{_DOPANT}"),
    re.compile(rf"{_DOPANT}\s*:\s*(?P<host>[^:]+)"),
]
_XENON_FLUORIDE = {54, 9}
_SEMICONDUCTORS = {"Si", "Ge"}
_WITH_DENSITY = re.compile(r"(?P<material>.*)@(?P<density>[^@)]*)")
_DENSITY = re.compile(r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*(?:(?P<natural>n)|i|g/cm\^?3|g/cc)?")


def is_ion(name: Any) -> bool:
    """Without a space or a sign, a name such as FeV is a formula."""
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
    has_noble_gas = counts.keys() & densities.NOBLE and counts.keys() != _XENON_FLUORIDE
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


def _element(text: str) -> str | None:
    """The symbol, if the text names an element in any letter case."""
    if text in _TWO_READINGS:
        raise ValueError(f"the material {text} may be {_TWO_READINGS[text]}")
    if text == "HF":
        warn_caller("HF is read as hydrogen fluoride. Hafnium is Hf", UnitWarning)
    with suppress(ValueError):
        if text not in (*_GASES_IN_CAPITALS, "TiN"):
            return HYDROGEN_ISOTOPES.get(text.lower()) or symbol(atomic_number(text))
    return None


def _doped(text: str) -> Substance | None:
    """A crystal such as NaI(Tl) or YAG:Ce, without its dopant."""
    for match in filter(None, (pattern.fullmatch(text) for pattern in _DOPED)):
        with suppress(ValueError):
            dopant, host = symbol(atomic_number(match["dopant"])), _of_word(match["host"])
            elements = host.per_gram.keys()
            is_salt = len(elements) > 1 and elements & densities.NONMETALS and 1 not in elements
            if (is_salt or host.name in _SEMICONDUCTORS) and dopant not in ("O", "H"):
                source = f"{host.sources.composition}, without the trace of {dopant}"
                return host._replace(sources=host.sources._replace(composition=source))
        if formulas.parse(text) is not None and match["dopant"] not in ("OH", "O", "CN", "CO"):
            raise ValueError(
                f"{text} does not say how much {match['dopant']} it has: give the mass fractions, "
                f"or write '{LITERAL}{text}' to take it as a formula"
            )
    return None


def _unknown(text: str) -> ValueError:
    formula = misreadings.likelier_formula(text)
    names = [formula] if formula else catalogue.similar_names(text)
    hint = f" Did you mean {' or '.join(map(repr, names))}?" if names else ""
    return ValueError(
        f"unknown formula {text!r:.60}, and no material has that name.{hint} Give an element (W), "
        "a name (kapton), mass fractions, or a formula (Al2O3, Li[6]F), in which letter case "
        "matters and O is no zero"
    )


def _of_word(text: str) -> Substance:
    """An element, a name or a formula."""
    if element := _element(text):
        return _of_formula(text, periodictable.formula(element), "its symbol")
    if found := catalogue.named(text) or _doped(text):
        return found._replace(name=text)
    is_literal = text.startswith(LITERAL)
    formula = formulas.parse(text.removeprefix(LITERAL).strip())
    if formula is None:
        raise _unknown(text)
    if not is_literal:
        misreadings.check(text, formulas.counts(formula))
    return _of_formula(text, formula)


def _with_stated_density(text: str, substance: Substance, stated: str) -> Substance:
    match = _DENSITY.fullmatch(stated.strip())
    density = float(match[1] + (match[2] or "")) if match else 0.0
    if not match or not 0 < density < np.inf:
        raise ValueError(f"{text}: after @ comes a positive density in g/cm^3, as in SiO2@2.2")
    if match["natural"]:  # the density that it would have with natural isotopes
        density *= AVOGADRO / natural_mass(substance.per_gram)
    return substance._replace(name=text).with_density(density, densities.STATED, Certainty.KNOWN)


def _of_text(text: str) -> Substance:
    if len(mixtures.split(text)) > 1:
        parts = [(_of_text(part), measure, x) for part, measure, x in mixtures.amounts_in(text)]
        return mixtures.of_amounts(text, parts)
    if match := _WITH_DENSITY.fullmatch(text):
        return _with_stated_density(text, _of_text(match["material"].strip()), match["density"])
    if "//" in text and text[0] == "(" and text[-1] == ")":
        return _of_text(text[1:-1].strip())
    return _of_word(re.sub("(?i)^G4_", "", text))


def _plain(given: Any) -> str:
    if is_ion(given):
        raise ValueError(
            f"{given} is an ion, so it makes a plasma and needs a density, {PLASMA_EXAMPLE}"
        )
    if not isinstance(given, str):
        with suppress(ValueError):
            return symbol(atomic_number(given))
        raise _unknown(str(given)[:_MAX_LENGTH])
    if len(given) > _MAX_LENGTH:
        raise ValueError(
            f"a material's text has at most {_MAX_LENGTH} characters, not {len(given)}"
        )
    text = unicodedata.normalize("NFKC", given)
    return " ".join(re.sub("[‐-―−]", "-", text).split())


def read(given: Any) -> Substance:
    """Text, an atomic number, or a mapping of those to their mass fractions."""
    if not isinstance(given, Mapping):
        return _of_text(_plain(given))
    if len(given) > MAX_PARTS:
        raise ValueError(f"a mixture has at most {MAX_PARTS} parts, not {len(given)}")
    texts = [_plain(key) for key in given]
    others = [text for text in texts if text not in _GASES_IN_CAPITALS]
    if any(len(text) == 2 and text.isupper() and _is_symbol(text) for text in others):
        texts = [text.capitalize() if _is_symbol(text) else text for text in texts]  # FE, CO, NI
    fractions, parts = mixtures.normalised(list(given.values())), list(map(_of_text, texts))
    if len(parts) == 1:
        return parts[0]._replace(
            per_gram={Z: n * fractions[0] for Z, n in parts[0].per_gram.items()}
        )
    return mixtures.mixed(" + ".join(texts), parts, fractions, "the given mass fractions")


def _is_symbol(text: str) -> bool:
    return text.isupper() and any(text.capitalize() == x.symbol for x in periodictable.elements)
