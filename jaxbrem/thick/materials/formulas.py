"""Literal parsing of chemical formulas: periodictable's parser, with some more notations."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import periodictable

from .substance import AVOGADRO, Sources, Substance

Formula = Any  # a formula object of periodictable
_CHARACTERS = re.compile(r"[A-Za-z0-9.+\-()\[\]{} ]+")
_ADDUCT_SIGN = re.compile(r"\s*[·•∙⋅*×]\s*|\s+x\s+")
_COMPLEX = re.compile(r"\[(?!\d+\])((?:[^\[\]]|\[\d+\])*)\]")  # Li[6] is an isotope
# What follows the dot in a hydrate or a mixed oxide, as in CuSO4.5H2O and 3Al2O3.2SiO2.
_ADDUCT = r"(?:0\.\d+|\d+)(?:[HD]2O|NH3|SiO2|TiO2|ZrO2|[A-Z][a-z]?2O[35])(?!\d|\.\d+$)"
_SYMBOLS = {element.symbol.lower(): element.symbol for element in periodictable.elements}
_LOOK_ALIKES = {"0": "o", "1": "l", "i": "l"}


def _with_adducts_added(text: str) -> str:
    """Replace the dot of an adduct by "+", where it is unlikely to be a decimal point."""
    text = _ADDUCT_SIGN.sub("+", text.replace("1⁄2", "0.5"))

    def sign(dot: re.Match[str]) -> str:
        before, after = text[: dot.start()], text[dot.end() :]
        is_compound = len(re.findall("[A-Z]", before)) > 1
        is_below_one = re.search(r"(?<!\d)0$", before)
        is_adduct = re.match(rf"[A-Z(]|{_ADDUCT}|\d+[HD]2O", after)
        return "+" if is_compound and is_adduct and not is_below_one else "."

    return re.sub(r"\.", sign, text)


def parse(text: str) -> Formula | None:
    """The parsed formula, or None if the text is not a formula."""
    text = _with_adducts_added(text)
    while _COMPLEX.search(text):
        text = _COMPLEX.sub(r"(\1)", text)
    if _CHARACTERS.fullmatch(text):
        with suppress(Exception):  # the parser raises many types of exception
            formula = periodictable.formula(text)
            if formula.mass > 0 and all(atom.number > 0 for atom in formula.atoms):
                return formula
    return None


def counts(formula: Formula) -> dict[int, float]:
    """The number of atoms of each Z."""
    found: dict[int, float] = {}
    for atom, count in formula.atoms.items():
        found[atom.number] = found.get(atom.number, 0) + count
    return found


def as_substance(name: str, formula: Formula, density: float, sources: Sources) -> Substance:
    atoms = counts(formula)
    per_gram = {Z: AVOGADRO * count / formula.mass for Z, count in atoms.items()}
    return Substance(name, per_gram, density, sources, atoms)


def respellings(text: str) -> Iterator[str]:
    """The formulas that `text` may mean if case is ignored, 0 may be O, and 1 or I may be l."""
    if not text:
        yield ""
        return
    pair = text[:2].lower()
    first = [pair[0], "o"] if pair[0] == "0" else [pair[0]]
    starts = [pair, pair[0] + _LOOK_ALIKES.get(pair[1], pair[1])] if len(pair) == 2 else []
    for start in dict.fromkeys(starts + first):
        if start in _SYMBOLS or (len(start) == 1 and not start.isalpha()):
            for rest in respellings(text[len(start) :]):
                yield _SYMBOLS.get(start, start) + rest
