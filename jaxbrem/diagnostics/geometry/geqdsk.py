"""Read a G-EQDSK file, with the package freeqdsk."""

import io
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from ..._inputs import checks
from ...files.text import PathName, read_lines
from .equilibrium import MAX_GRID, Equilibrium

_FORTRAN_SIZES = slice(48, 60)  # three integers of four characters, which may touch
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?", re.I)
_PARSING_ERRORS = EOFError, ValueError, TypeError, IndexError, OverflowError, MemoryError
_BOUNDARY_TOLERANCE = 0.03  # in rho


def _sizes(path: PathName, header: str) -> tuple[int, int]:
    """The numbers of points in R and Z."""
    if len(fixed := header[_FORTRAN_SIZES]) == 12 and re.fullmatch(r"( *\d+){3}", fixed):
        columns = fixed[4:8].strip(), fixed[8:].strip()
        if all(x.isdecimal() for x in columns) and not header[60:61].strip():
            return int(columns[0]), int(columns[1])
    last = header.split()[-2:]
    if len(last) < 2 or not all(x.isdecimal() for x in last):
        raise ValueError(f"{path} is not a G-EQDSK file: its first line has no grid size")
    return int(last[0]), int(last[1])


def _one_to_a_line(body: list[str], nx: int, ny: int) -> list[str]:
    """The numbers of a file that lacks the format's columns, or its section for the boundary."""
    text, before_boundary = " ".join(body), 20 + 5 * nx + nx * ny
    numbers = [float(x.lower().replace("d", "e")) for x in _NUMBER.findall(text)]
    if len(numbers) == before_boundary:
        numbers += [0, 0]
    counts = numbers[before_boundary : before_boundary + 2]
    if len(counts) < 2 or not all(x >= 0 and x % 1 == 0 for x in counts):
        raise ValueError(f"its {len(numbers)} numbers do not fit a grid of {nx} x {ny} points")
    return [f"{x:30.17e}" for x in numbers]


def _parsed(path: PathName) -> Any:
    try:
        from freeqdsk import geqdsk
    except ImportError:
        raise ImportError("G-EQDSK files need the package freeqdsk: pip install freeqdsk") from None

    header, *body = [line for line in read_lines(path) if line.strip()] or [""]
    sizes = _sizes(path, header)
    if not all(5 <= n <= MAX_GRID for n in sizes):
        raise ValueError(f"{path} is not a G-EQDSK file with 5 to {MAX_GRID} points in R and Z")

    def read(lines: list[str], **formats: str) -> Any:
        text = "\n".join([f"header 0 {sizes[0]} {sizes[1]}", *lines, ""])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about repeated values, which are not used
            return geqdsk.read(io.StringIO(text), **formats)

    with suppress(*_PARSING_ERRORS):
        return read(body)
    try:
        return read(_one_to_a_line(body, *sizes), data_fmt="(e30.17)", bdry_lim_fmt="(e30.17)")
    except _PARSING_ERRORS as error:
        raise ValueError(f"{path} is a truncated or damaged G-EQDSK file: {error!s:.100}") from None


def _column_radius(data: Any, innermost: float) -> float:
    """The wall's smallest R, unless the file has no wall or only a placeholder."""
    wall = float(np.min(data.rlim)) if data.nlim > 2 else innermost
    return wall if 0 < wall < innermost else innermost


def _warn_of_contradictions(path: PathName, data: Any, equilibrium: Equilibrium) -> None:
    if data.bcentr * data.fpol[0] < 0 and data.bcentr * data.fpol[-1] < 0:
        checks.warn(f"{path}: bcentr and fpol have opposite signs. The field is taken from fpol")
    if data.nbdry > 4 and np.all(data.rbdry > 0):
        on_boundary = np.nan_to_num(equilibrium.rho(data.rbdry, data.zbdry))
        if np.median(np.abs(on_boundary - 1)) > _BOUNDARY_TOLERANCE:
            checks.warn(
                f"{path}: the file's boundary is not the last closed surface of its flux, which is "
                "used. Is the flux transposed?"
            )


def read_geqdsk(path: PathName) -> Equilibrium:
    data = _parsed(path)
    R = data.rleft + data.rdim * np.linspace(0, 1, data.nx)
    Z = data.zmid + data.zdim * np.linspace(-0.5, 0.5, data.ny)
    if not data.cpasma:
        raise ValueError(f"{path} has a plasma current of 0, so its poloidal field has no sign")
    contents = R, Z, data.psi, data.sibdry, data.fpol, data.cpasma
    try:
        equilibrium = Equilibrium(*contents, axis=(data.rmagx, data.zmagx))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    equilibrium.column_radius = _column_radius(data, equilibrium.column_radius)
    _warn_of_contradictions(path, data, equilibrium)
    return equilibrium
