"""Electron configurations, such as "[Xe] 4f14 5d4 6s2"."""

import re
from typing import Any

import numpy as np

Configuration = dict[tuple[int, int], float]  # the number of electrons in each subshell (n, l)
LETTERS = "spdfghi"
MAX_N = 12
_SHELLS = [(n, ell) for n in range(1, MAX_N + 1) for ell in range(min(n, len(LETTERS)))]
GROUND = -1.0  # in place of occupations, for the ground configuration of an ion's charge
_CORES = {
    "he": "1s2",
    "ne": "[He] 2s2 2p6",
    "ar": "[Ne] 3s2 3p6",
    "kr": "[Ar] 3d10 4s2 4p6",
    "cd": "[Kr] 4d10 5s2",
    "xe": "[Cd] 5p6",
    "hg": "[Xe] 4f14 5d10 6s2",
    "rn": "[Hg] 6p6",
}
_SHELL = re.compile(rf"(\d+)([{LETTERS}])\^?(\d+(?:\.\d+)?)?")


def parse_configuration(text: str) -> Configuration:
    """Parse shells separated by spaces, commas or dots. Occupations may be fractional."""
    shells: Configuration = {}
    separators = rf"[\s,]+|\.(?=\d+[{LETTERS}])|(?<=\])"
    for word in filter(None, re.split(separators, text.lower())):
        if word[0] + word[-1] == "[]" and word[1:-1] in _CORES:
            found = parse_configuration(_CORES[word[1:-1]])
        elif match := _SHELL.fullmatch(word):
            n, ell, count = int(match[1]), LETTERS.index(match[2]), float(match[3] or 1)
            if not ell < n <= MAX_N or count > 4 * ell + 2:
                raise ValueError(f"{word!r} is not a possible shell with n up to {MAX_N}")
            found = {(n, ell): count}
        else:
            raise ValueError(f"cannot read {word!r} in a configuration such as '[Xe] 4f14 5d4 6s2'")
        if shells.keys() & found.keys():
            raise ValueError(f"{word!r} repeats a shell of the configuration {text!r}")
        shells |= found
    return {shell: count for shell, count in sorted(shells.items()) if count}


def as_occupations(shells: Configuration | None) -> np.ndarray:
    """A configuration as a vector over all shells. None stands for the ground configuration."""
    return np.array([GROUND if shells is None else shells.get(x, 0.0) for x in _SHELLS])


def from_occupations(occupations: Any) -> Configuration | None:
    """The inverse of `as_occupations`."""
    if occupations[0] == GROUND:
        return None
    return {shell: float(x) for shell, x in zip(_SHELLS, occupations, strict=True) if x}


def format_configuration(shells: Configuration) -> str:
    for name in ("rn", "xe", "kr", "ar", "ne"):
        core = parse_configuration(_CORES[name])
        if core.items() <= shells.items():
            rest = {shell: count for shell, count in shells.items() if shell not in core}
            return f"[{name.title()}] {format_configuration(rest)}".strip()
    return " ".join(f"{n}{LETTERS[ell]}{count:g}" for (n, ell), count in sorted(shells.items()))
