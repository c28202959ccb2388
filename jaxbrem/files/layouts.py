"""The file layouts of other atomic codes, which hold a block for each element, ion or level."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ..ions.elements import atomic_number, ion_name, parse_ion
from .cells import COMMENT, looks_numeric
from .parsing import Line

_SCAN = re.compile(r"#S\s+(\d+)\s*(.*)")  # DABAX
_LABELS = re.compile(r"#L\s+(.*)")
_LEVEL = re.compile(r"\s*\d+\s+\d+(/2)?\s+[+-]\s*")  # GRASP: position, J and parity
_COUNT = re.compile(r"\s*(?:(\d+)\s+)?(\d+)\s*")  # PENELOPE: Z and the number of rows
_SETTING = re.compile(r"\b(z|charge|q|n)\s*[=:]\s*\+?(\d+)(?![\d.]\d|\w)", re.I)
_FILLER = re.compile(r"\b(element|ion|atom|neutral|form factors?|density|of|for)\b|[=:]", re.I)
_ENDF_FORM_FACTOR = "27502"  # MF and MT
_ENDF_FIELD = 11
IonLabel = tuple[int, float | None] | None  # Z and the charge; None where the file omits them


class Block(NamedTuple):
    start: int  # the number of its first line
    ion: IonLabel
    lines: list[Line]

    @property
    def name(self) -> str:
        return ion_name(self.ion[0], self.ion[1] or 0) if self.ion else f"line {self.start}"


def _ion_of(label: str) -> IonLabel:
    with suppress(ValueError):
        Z, charge = parse_ion(label)
        return Z, charge if charge is not None or label.isdigit() else 0.0
    return None


def _is_data(line: str) -> bool:
    cells = re.split(r"[\s,;|]+", line.strip())
    return not COMMENT.match(line) and sum(map(looks_numeric, cells)) > 1


def _counts_rows(text: Sequence[Line], index: int, count: int) -> bool:
    """Whether exactly `count` rows of real numbers follow the line."""
    after = [line for _, line in text[index + 1 : index + 2 + count]]
    if not 3 < count <= len(after):
        return False
    ends_there = len(after) == count or not _is_data(after[-1]) or _COUNT.fullmatch(after[-1])
    are_real = all(_is_data(line) and not _COUNT.fullmatch(line) for line in after[:count])
    return bool(ends_there) and are_real


def _starts(text: Sequence[Line]) -> Iterator[tuple[int, IonLabel]]:
    """The index of each line that opens a block, and the ion that it names."""
    for index, (_, line) in enumerate(text):
        if match := _SCAN.match(line):
            # The number after #S is a running index in some files, and Z in others.
            yield index, _ion_of(match[2].strip()) if match[2].strip() else _ion_of(match[1])
        elif _LEVEL.fullmatch(line):
            yield index, None
        elif (match := _COUNT.fullmatch(line)) and _counts_rows(text, index, int(match[2])):
            yield index, _ion_of(match[1] or "")


def _ion_in_title(line: str) -> IonLabel:
    """Parse a title such as "Z = 29, charge = 2", "Z=29 N=27", "Copper (Z=29)" or "Cu2+ ion"."""
    text = COMMENT.sub("", line)
    stated = {name.lower(): int(number) for name, number in _SETTING.findall(text)}
    name = _FILLER.sub("", _SETTING.sub("", text)).strip(" \t(),;-")
    named = _ion_of(name) if name[:1].isalpha() else None
    if "z" not in stated:
        return named and (named[0], stated.get("charge", named[1]))
    charge = stated["z"] - stated["n"] if "n" in stated else named[1] if named else None
    return stated["z"], stated.get("charge", stated.get("q", charge))


def _titled(text: Sequence[Line]) -> list[tuple[int, IonLabel]]:
    """The index and the ion of each title line, provided that data rows lie between the titles."""
    texts = ((i, line) for i, (_, line) in enumerate(text) if not line.lstrip()[:1].isdigit())
    titles = [(i, ion) for i, line in texts if (ion := _ion_in_title(line))]
    between = text[titles[0][0] : titles[-1][0]] if titles else []
    return [*titles] if any(_is_data(line) for _, line in between) else []


def _with_header(preamble: Sequence[Line], lines: Sequence[Line]) -> list[Line]:
    labels = [(n, match[1]) for n, line in lines if (match := _LABELS.match(line))]
    if labels:
        return [labels[0], *((n, line) for n, line in lines if not COMMENT.match(line))]
    return [*preamble, *lines]


def _endf_blocks(text: Sequence[Line]) -> list[Block]:
    """The blocks of an ENDF-6 file.

    Each section has two header records, its interpolation rules, and then pairs of x and F.
    """
    sections: dict[str, list[Line]] = {}
    for number, line in text:
        if line[70:75] == _ENDF_FORM_FACTOR and line[66:70].strip().isdigit():
            sections.setdefault(line[66:70], []).append((number, line[:66]))
    blocks = []
    for (start, head), (_, counts), *rest in (s for s in sections.values() if len(s) > 3):
        mantissa, _, exponent = head[:_ENDF_FIELD].upper().replace("E", "").partition("+")
        Z = atomic_number(round(float(f"{mantissa}e{exponent or 0}") / 1000))
        rules = -(-int(counts[4 * _ENDF_FIELD : 5 * _ENDF_FIELD]) // 3)
        pairs = [
            (number, f"{line[i : i + _ENDF_FIELD]} {line[i + _ENDF_FIELD : i + 2 * _ENDF_FIELD]}")
            for number, line in rest[rules:]
            for i in range(0, len(line.rstrip()), 2 * _ENDF_FIELD)
        ]
        blocks.append(Block(start, (Z, 0.0), [(start, "x(1/angstrom) F"), *pairs]))
    return blocks


def _single_block(text: Sequence[Line]) -> list[Block]:
    return [Block(1, None, list(text))]


def _split_at(text: Sequence[Line], starts: Sequence[tuple[int, IonLabel]]) -> list[Block]:
    if not starts:
        return []
    preamble = text[: starts[0][0]]
    if any(_is_data(line) for _, line in preamble if "." in line):
        return _single_block(text)  # data precede the first match, so it is no block marker
    ends = [index for index, _ in starts[1:]] + [len(text)]
    return [
        Block(text[start][0], ion, _with_header(preamble, text[start + 1 : end]))
        for (start, ion), end in zip(starts, ends, strict=True)
    ]


def _marked_blocks(text: Sequence[Line]) -> list[Block]:
    return _split_at(text, list(_starts(text)))


def _titled_blocks(text: Sequence[Line]) -> list[Block]:
    return _split_at(text, _titled(text))


# Each function returns no blocks unless the file has its layout. The first that matches is used.
LAYOUTS = (_endf_blocks, _marked_blocks, _titled_blocks, _single_block)


def blocks_of(text: Sequence[Line]) -> list[Block]:
    return next(blocks for layout in LAYOUTS if (blocks := layout(text)))
