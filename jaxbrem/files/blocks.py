"""The files of other atomic codes, which hold one table for each element, ion or level."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ..ions.elements import atomic_number, ion_name, parse_ion
from .cells import COMMENT, looks_numeric
from .parsing import Line, numbered_lines, parse_table
from .table import Table
from .text import PathName

_SCAN = re.compile(r"#S\s+(\d+)\s*(.*)")  # DABAX
_LABELS = re.compile(r"#L\s+(.*)")
_LEVEL = re.compile(r"\s*\d+\s+\d+(/2)?\s+[+-]\s*")  # GRASP: position, J and parity
_COUNT = re.compile(r"\s*(?:(\d+)\s+)?(\d+)\s*")  # PENELOPE: Z and the number of rows
_SETTING = re.compile(r"\b(z|charge|q|n)\s*[=:]\s*\+?(\d+)(?![\d.]\d|\w)", re.I)
_FILLER = re.compile(r"\b(element|ion|atom|neutral|form factors?|density|of|for)\b|[=:]", re.I)
_ENDF_FORM_FACTOR = "27502"  # MF and MT
_ENDF_FIELD = 11


class Block(NamedTuple):
    start: int  # the number of its first line
    ion: tuple[int, float | None] | None  # Z and the charge, as far as the file says
    lines: list[Line]

    @property
    def name(self) -> str:
        return ion_name(self.ion[0], self.ion[1] or 0) if self.ion else f"line {self.start}"


def _ion_of(label: str) -> tuple[int, float | None] | None:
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
    ends_there = len(after) == count or not _is_data(after[-1]) or _COUNT.fullmatch(after[-1])
    are_real = all(_is_data(line) and not _COUNT.fullmatch(line) for line in after[:count])
    return 3 < count <= len(after) and bool(ends_there) and are_real


def _starts(text: Sequence[Line]) -> Iterator[tuple[int, tuple[int, float | None] | None]]:
    """The index of each line that opens a block, and the ion that it names."""
    for index, (_, line) in enumerate(text):
        if match := _SCAN.match(line):
            # The number counts the scans in some files, and is Z in others.
            yield index, _ion_of(match[2].strip()) if match[2].strip() else _ion_of(match[1])
        elif _LEVEL.fullmatch(line):
            yield index, None
        elif (match := _COUNT.fullmatch(line)) and _counts_rows(text, index, int(match[2])):
            yield index, _ion_of(match[1] or "")


def _ion_in_title(line: str) -> tuple[int, float | None] | None:
    """From "Z = 29, charge = 2", "Z=29 N=27", "Copper (Z=29)" or "Cu2+ ion"."""
    text = COMMENT.sub("", line)
    stated = {name.lower(): int(number) for name, number in _SETTING.findall(text)}
    name = _FILLER.sub("", _SETTING.sub("", text)).strip(" \t(),;-")
    named = _ion_of(name) if name[:1].isalpha() else None
    if "z" not in stated:
        return named and (named[0], stated.get("charge", named[1]))
    charge = stated["z"] - stated["n"] if "n" in stated else named[1] if named else None
    return stated["z"], stated.get("charge", stated.get("q", charge))


def _titled(text: Sequence[Line]) -> list[tuple[int, tuple[int, float | None] | None]]:
    """The same for lines that only name an ion, if there are rows between them."""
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
    """Each section has two lines of counts, its rules of interpolation, and pairs of x and F."""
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


def _blocks(text: Sequence[Line]) -> list[Block]:
    if endf := _endf_blocks(text):
        return endf
    starts = list(_starts(text)) or _titled(text)
    if not starts or any(_is_data(line) for _, line in text[: starts[0][0]] if "." in line):
        return [Block(1, None, list(text))]
    ends = [index for index, _ in starts[1:]] + [len(text)]
    return [
        Block(text[start][0], ion, _with_header(text[: starts[0][0]], text[start + 1 : end]))
        for (start, ion), end in zip(starts, ends, strict=True)
    ]


def read_block(
    path: PathName, Z: int, charge: float, choice: int | None
) -> tuple[Table, int | None]:
    """The table of one ion, or the block whose number from 1 is `choice`.

    If the file marks no blocks, the choice comes back, to be made where the axis starts again.
    """
    blocks = _blocks(numbered_lines(path))
    if len(blocks) == 1 and blocks[0].ion is None:
        return parse_table(path, blocks[0].lines), choice
    if choice is not None:
        if not 1 <= choice <= len(blocks):
            raise ValueError(f"{path} has blocks 1 to {len(blocks)}, and no block {choice}")
        return parse_table(path, blocks[choice - 1].lines), None
    is_labelled = any(block.ion for block in blocks)
    own = [i for i, b in enumerate(blocks) if not is_labelled or b.ion in ((Z, charge), (Z, None))]
    if not own:
        present = ", ".join(block.name for block in blocks)
        raise ValueError(f"{path} has no block for {ion_name(Z, charge)}; it has {present:.200}")
    if len(own) > 1:
        listed = ", ".join(f"{i + 1} (line {blocks[i].start})" for i in own)
        raise ValueError(f"{path} has the blocks {listed:.200}: choose one with --block")
    return parse_table(path, blocks[own[0]].lines), None
