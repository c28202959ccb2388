"""Checks for text that parses as a formula, but probably means something else.

If the formula is almost certainly not intended, the text is refused. If it may be intended, a
warning says how the text was read. Each rule returns the reason for a refusal, or None.
"""

import re
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import periodictable

from ..._runtime.notices import UnitWarning, warn_caller
from ...ions.elements import symbol
from . import catalogue, formulas
from .densities import DIATOMIC, NONMETALS, has_noble_gas, is_known_compound
from .substance import Atoms, adds_up, atomic_numbers, atoms_in_gram, mass_fractions

LITERAL = "formula:"
_ACTIVATORS = ("Tl", "Ce", "Eu", "Na", "Ag", "Tb", "Pr")
_MOLECULES = {"P4", "S8", "C60", "C70", "O3", "Br2", "I2", "HD", "HT", "DT", "DH", "TD"}
_IN_CAPITALS = "KOH KOD HCN KCN KSCN HNCO HCOOH HCHO CHO CHON UCO BCN BI3 YB66"
# Pairs of capitals that more likely are one symbol than two. Some count only at the start.
_SYMBOL_IN_CAPITALS = re.compile(
    r"SI|PB|CU|SN|NI|NB|BI|IN|SB|TI|PT|YB|PU|TB|DY|^(HF|TH|ND|CD|PD|SC|CS)\d*[OISWF]|^CO\d+O"
)
_ZERO_COUNT = re.compile(r"[A-Za-z)]0(?!\.)")
_ALLOY_BASES = atomic_numbers("Mg Al Ti Fe Ni Cu Zn Sn Pb")
_IN_ALLOYS = atomic_numbers("Si Sb")
_HALOGENS = atomic_numbers("F Cl Br I")
_DISPERSED_OXIDE = re.compile(r"(W|Mo|Cu|Fe)((La|Y|Al)2O3|(Ce|Th|Zr)O2)")
_BERYLLIUM, _OXYGEN, _SILICON = 4, 8, 14
_MAX_RESPELLINGS, _LONGEST_RESPELT = 200, 20
_AS_MAPPING = "give the mass fractions, as in {'W': 0.9, 'Re': 0.1} or W=0.9,Re=0.1"


class _Written(NamedTuple):
    text: str
    counts: Atoms
    terms: list[tuple[str, str]]  # each symbol, and the count after it if there is one

    @property
    def numbers(self) -> list[float]:
        return [float(count) for _, count in self.terms if count]

    @property
    def is_metallic(self) -> bool:
        return not self.counts.keys() & (NONMETALS - _IN_ALLOYS)


def _is_known(text: str) -> bool:
    formula = formulas.parse(text)
    return formula is not None and is_known_compound(formulas.counts(formula))


def likelier_formula(text: str) -> str | None:
    """A known compound that differs from the text only in case or in look-alike characters."""
    if len(text) > _LONGEST_RESPELT:
        return None
    respelt = islice(formulas.respellings(text), _MAX_RESPELLINGS)
    others = (other for other in respelt if other != text and not _ZERO_COUNT.search(other))
    return next(filter(_is_known, others), None)


def _isotope(written: _Written) -> str | None:
    text, (first, _) = written.text, written.terms[0]
    before = re.match(r"(\d+)[A-Z]", text) if not re.search(r"[.·+]", text) else None
    number = before or re.fullmatch(r"[A-Z][a-z]?(\d+)", text)
    if not number or text in _MOLECULES or (not before and number[1] in "12"):
        return None
    is_isotope = int(number[1]) in getattr(periodictable.elements.symbol(first), "isotopes", ())
    return f"an isotope is written as {first}[{number[1]}]" if is_isotope else None


def _isotope_as_count(written: _Written) -> str | None:
    """Detect a mass number written as a count, as in Li6F, where LiF is a known compound."""
    for match in re.finditer(r"([A-Z][a-z]?)(\d+)(?=[A-Z])", written.text):
        element, number = periodictable.elements.symbol(match[1]), int(match[2])
        is_isotope = match[1] not in ("H", "D", "T") and number in element.isotopes
        is_natural = is_isotope and element[number].abundance
        if is_natural and _is_known(written.text.replace(match[0], match[1], 1)):
            return f"an isotope is written as {match[1]}[{number}]"
    return None


def _stray_notation(written: _Written) -> str | None:
    if re.search(r"\([IV]{2,}\)", written.text):
        return "leave out the oxidation state"
    is_detached = re.search(r"[A-Za-z)] +[\d.]+(?![\d.]*[HD]2O)", written.text)
    return "a count must follow its element without a space" if is_detached else None


def _repeated_element(written: _Written) -> str | None:
    if len(written.counts) > 1 or written.text in _MOLECULES:
        return None
    ((Z, count),) = written.counts.items()
    is_plain = len(written.terms) == 1 and (count <= 1 or (count == 2 and Z in DIATOMIC))
    has_isotopes = "[" in written.text or len({name for name, _ in written.terms}) > 1
    is_mixture = has_isotopes or any(number % 1 for number in written.numbers)
    return None if is_plain or is_mixture else f"it would be pure {symbol(Z)}"


def _mistyped_letter(written: _Written) -> str | None:
    text, counts = written.text, written.counts
    is_hydrocarbon = counts.keys() == {1, 6} and counts[1] <= 2 * counts[6] + 2
    has_odd_zero = re.search(r"\d0\d|^[A-Z][a-z]?20$", re.sub(r"[\d.]*\.\d*|\)\d+", "", text))
    lacks_oxygen = has_odd_zero and _OXYGEN not in counts and not is_hydrocarbon
    if lacks_oxygen or _ZERO_COUNT.search(text) or re.search(r"[.·*+]\d*H20", text):
        return "oxygen is the letter O, not a zero"
    if "TI" in text and not text.isupper():
        return "thallium is Tl, with a lowercase L, and titanium is Ti"
    is_explicit = all(count for _, count in written.terms)
    is_chloride = re.search(r"(?<=.)C(1|I\d?)$", written.text) and not is_explicit
    return "chlorine is Cl, with a lowercase L" if is_chloride else None


def _capitals(written: _Written) -> str | None:
    text = written.text
    if not text.isupper() or text in _IN_CAPITALS.split():
        return None
    if _SYMBOL_IN_CAPITALS.search(text):
        return "letter case matters in a formula"
    is_acronym = text.isalpha() and len(text) > 2
    is_grade = len(written.numbers) == 1 and not 1 < written.numbers[0] <= 12 and text.isalnum()
    return "it looks like an unknown abbreviation" if is_acronym or is_grade else None


def _activator(written: _Written) -> str | None:
    host, last = written.text[:-2].strip(), written.text[-2:]
    is_doped = last in _ACTIVATORS and not {1, 6} & written.counts.keys() and _is_known(host)
    return f"a doped crystal is written as {host}({last})" if is_doped else None


def _alloy_grade(written: _Written) -> str | None:
    """Detect an alloy's name: mass percentages as in Ti6Al4V and CuZn37, or a grade, AlLi2090."""
    numbers, has_count = written.numbers, [bool(count) for _, count in written.terms]
    if not numbers or "[" in written.text:
        return None
    is_numbered = max(numbers) >= 1000 and sorted([1.0, *numbers])[-2] < 10
    if written.is_metallic and _BERYLLIUM not in written.counts and max(numbers) >= 4:
        follows_base = not has_count[0] and next(iter(written.counts)) in _ALLOY_BASES
        precedes_symbols = all(has_count[:-1]) and not has_count[-1]
        is_numbered |= follows_base or precedes_symbols
    return f"it looks like the name of an alloy: {_AS_MAPPING}" if is_numbered else None


def _mass_fractions_as_counts(written: _Written) -> str | None:
    if not adds_up(sum(written.counts.values()), 1, 100):
        return None
    entries = catalogue.with_composition(atoms_in_gram(written.counts))
    return f"its numbers are those of {entries[0].name} by mass: {_AS_MAPPING}" if entries else None


def _may_be_by_volume(written: _Written) -> bool:
    """Whether the counts may be volume fractions of a gas, as in N0.78O0.21Ar0.01 and ArCO2.

    Ar0.9(CH4)0.1 is not ambiguous, because both readings give the same composition.
    """
    is_loose = written.counts.keys() & DIATOMIC and "(" not in written.text
    has_integer_counts = not any(number % 1 for number in written.numbers)
    return has_noble_gas(written.counts) and bool(is_loose or has_integer_counts)


def _may_be_by_mass(written: _Written) -> bool:
    counts, numbers, total = written.counts, written.numbers, sum(written.counts.values())
    is_percent = adds_up(total, 100) and len(numbers) == len(written.terms)
    is_silicide = _SILICON in counts and len(counts) == 2 and numbers == [2]
    is_alloy = written.is_metallic and not is_silicide and not adds_up(total, 1)
    # InGaAs and HgCdTe are named without their proportions.
    is_blend = not numbers and len(counts) > 2 and not counts.keys() & {1, 6, _OXYGEN, *_HALOGENS}
    is_grade = len(numbers) == 1 and numbers[0] > (6 if written.text.isupper() else 24)
    return any([is_percent, is_alloy, is_blend, is_grade, _DISPERSED_OXIDE.fullmatch(written.text)])


def _ambiguity(written: _Written) -> str | None:
    """Advice for a valid formula that may be meant as a mixture, or None."""
    if _may_be_by_volume(written):
        return "For fractions of a gas by volume, write '78vol% N2 // 21% O2 // Ar'"
    return f"For an alloy or another mixture, {_AS_MAPPING}" if _may_be_by_mass(written) else None


_Rule = Callable[[_Written], str | None]  # gives the reason for a refusal
_OF_ANY: list[_Rule] = [_isotope, _mistyped_letter, _stray_notation, _repeated_element]
_OF_UNKNOWN_COMPOUNDS: list[_Rule] = [
    _capitals,
    _isotope_as_count,
    _activator,
    _mass_fractions_as_counts,
    _alloy_grade,
]


def _by_mass(counts: Atoms) -> str:
    fractions = mass_fractions(counts)
    return ", ".join(f"{100 * fractions[Z]:.3g} % {symbol(Z)}" for Z in counts) + " by mass"


def check(text: str, counts: Atoms) -> None:
    """Refuse text that is very unlikely to be meant as a formula, and warn if it is ambiguous."""
    terms = re.findall(r"([A-Z][a-z]?)(?:\[\d+\])?(?:\{.*?\})?(\d+\.?\d*|\.\d+)?", text)
    written = _Written(text, counts, terms)
    is_unknown = len(counts) > 1 and not is_known_compound(counts)
    for rule in _OF_ANY + _OF_UNKNOWN_COMPOUNDS * is_unknown:
        if reason := rule(written):
            other = likelier_formula(text)
            hint = f" Did you mean {other}?" if other else ""
            raise ValueError(
                f"unknown material {text!r}: {reason}.{hint} To take it as a formula "
                f"({_by_mass(counts)}), write '{LITERAL}{text}'"
            )
    if is_unknown and (advice := _ambiguity(written)):
        warn_caller(
            f"{text} is read as a formula, which counts atoms: {_by_mass(counts)}. {advice}. "
            f"To confirm the formula, write '{LITERAL}{text}'",
            UnitWarning,
        )
