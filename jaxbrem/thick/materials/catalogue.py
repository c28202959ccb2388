"""The catalogue of named materials, with look-up by name or by composition.

It joins jaxbrem's nominal materials, NIST's compounds from xraylib, and xraydb's materials.
"""

import difflib
import re
from collections.abc import Iterator
from functools import cache

import numpy as np
import periodictable

from ...ions.elements import atomic_number
from . import formulas, nominal
from .substance import Atoms, Certainty, Sources, Substance, atoms_in_gram, mass_fractions
from .xray_data import xraydb, xraylib

NOMINAL = "jaxbrem's nominal materials"
_SPELLINGS = {"aluminium": "aluminum", "sulph": "sulf", "caes": "ces", "vapour": "vapor"}
_SAME_FRACTION = 2e-3  # allows for mass fractions that are rounded to two or three digits


def _sources(name: str, library: str) -> Sources:
    source = f'"{name}" in {library}'
    if name in nominal.DENSITY_NOTES:
        return Sources(source, f"{source}; {nominal.DENSITY_NOTES[name]}", Certainty.TYPICAL)
    return Sources(source, source)


def _split(names: str) -> list[str]:
    return names.split("; ") if names else []


def _of_nominal() -> Iterator[tuple[Substance, list[str]]]:
    for names, formula, density in nominal.COMPOUNDS:
        name, *synonyms = _split(names)
        parsed = formulas.parse(formula)
        yield formulas.as_substance(name, parsed, density, _sources(name, NOMINAL)), synonyms
    for names, recipe, density in nominal.ALLOYS:
        (name, *synonyms), (base, *words) = _split(names), recipe.split()
        percent = dict(zip(map(atomic_number, words[::2]), map(float, words[1::2]), strict=True))
        per_gram = atoms_in_gram({atomic_number(base): 100 - sum(percent.values())} | percent)
        grades = [other for other in synonyms if other.startswith("3")]
        for prefix in nominal.STEEL_PREFIXES:
            synonyms += [x for grade in grades for x in (f"{prefix} {grade}", f"{grade} {prefix}")]
        yield Substance(name, per_gram, density, _sources(name, NOMINAL)), synonyms


def _of_nist() -> Iterator[Substance]:
    library = xraylib()
    for name in library.GetCompoundDataNISTList():
        data = library.GetCompoundDataNISTByName(name)
        per_gram = atoms_in_gram(dict(zip(data["Elements"], data["massFractions"], strict=True)))
        sources = _sources(name, "NIST's compounds (xraylib)")
        yield Substance(name, per_gram, data["density"], sources)


def _of_xraydb() -> Iterator[Substance]:
    """xraydb's materials, except its elements and gases, which are at other temperatures."""
    for name, data in xraydb().get_materials().items():
        is_wanted = name in nominal.OTHER_NAMES or not {"gas", "element"} & set(data.categories)
        if is_wanted and (formula := formulas.parse(data.formula)) and data.density > 0:
            yield formulas.as_substance(name, formula, data.density, _sources(name, "xraydb"))


@cache
def _entries() -> list[tuple[Substance, list[str]]]:
    """Every material with its synonyms. If two materials have the same name, the first is used."""
    libraries = [*_of_nist(), *_of_xraydb()]
    return [*_of_nominal(), *((x, _split(nominal.OTHER_NAMES.get(x.name, ""))) for x in libraries)]


def _words(name: str) -> list[str]:
    name = name.lower()
    for british, american in _SPELLINGS.items():
        name = name.replace(british, american)
    return re.findall(r"[^\s_,()/-]+", name)


def _keys(name: str) -> list[str]:
    """Look-up keys that ignore letter case, punctuation and word order, as in "Glass, Lead"."""
    return ["".join(_words(name)), " ".join(sorted(_words(name)))]


@cache
def _by_key() -> dict[str, tuple[str, Substance]]:
    index: dict[str, tuple[str, Substance]] = {}
    full = [(name, entry) for entry, synonyms in _entries() for name in (entry.name, *synonyms)]
    short = [(re.sub(r" \(.*\)$", "", entry.name), entry) for entry, _ in _entries()]
    for name, entry in full + short:
        for key in _keys(name):
            index.setdefault(key, (name, entry))
    return index


def _means_other_atoms(text: str, name: str) -> bool:
    """Whether the text matches the name but spells a different formula, as PtFe does with PTFE.

    Another example is Be(Cu), which is not BeCu.
    """
    letters = re.sub("[(),/]", "", text)
    if text == name or not letters.isalpha() or formulas.parse(letters) is None:
        return False
    return letters != text or (not text.isupper() and text != name.replace("-", ""))


def named(text: str) -> Substance | None:
    for key in _keys(text):
        if key in _by_key():
            name, entry = _by_key()[key]
            return None if _means_other_atoms(text, name) else entry
    return None


def similar_names(text: str) -> list[str]:
    """Up to four suggestions for an unknown name."""
    names = {key: name for key, (name, _) in _by_key().items()}
    names |= {element.name: element.name for element in periodictable.elements if element.number}
    close = difflib.get_close_matches(_keys(text)[0], names, 6, 0.75)
    words = {word for word in _words(text) if len(word) > 3}
    with_word = [entry.name for entry, _ in _entries() if words & set(_words(entry.name))]
    return list(dict.fromkeys([names[key] for key in close] + with_word))[:4]


@cache
def _fractions() -> np.ndarray:
    return np.array([mass_fractions(entry.per_gram) for entry, _ in _entries()])


def with_composition(atoms: Atoms) -> list[Substance]:
    """The compounds that have these atoms in these proportions, whatever the isotopes."""
    is_same = np.abs(_fractions() - mass_fractions(atoms)).max(axis=1) < _SAME_FRACTION
    found = [_entries()[i][0] for i in np.flatnonzero(is_same)]
    return [entry for entry in found if len(entry.per_gram) > 1]
