"""Read a G-EQDSK file, with the package freeqdsk."""

import io
import re
import warnings
from typing import Any

import numpy as np

from ...files.text import PathName, read_lines
from .equilibrium import MAX_GRID, Equilibrium

_FORTRAN_SIZES = slice(48, 60)  # three integers of four characters, which may touch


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


def _parsed(path: PathName) -> Any:
    try:
        from freeqdsk import geqdsk
    except ImportError:
        raise ImportError("G-EQDSK files need the package freeqdsk: pip install freeqdsk") from None

    header, *body = [line for line in read_lines(path) if line.strip()] or [""]
    sizes = _sizes(path, header)
    if not all(5 <= n <= MAX_GRID for n in sizes):
        raise ValueError(f"{path} is not a G-EQDSK file with 5 to {MAX_GRID} points in R and Z")
    text = "\n".join([f"header 0 {sizes[0]} {sizes[1]}", *body, ""])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about repeated values, which are not used
            return geqdsk.read(io.StringIO(text))
    except (EOFError, ValueError, TypeError, IndexError, OverflowError, MemoryError) as error:
        raise ValueError(
            f"{path} is a truncated or damaged G-EQDSK file, or lacks that format's columns of 16 "
            f"characters: {error!s:.100}"
        ) from None


def _column_radius(data: Any, innermost: float) -> float:
    """The wall's smallest R, unless the file has no wall or only a placeholder."""
    wall = float(np.min(data.rlim)) if data.nlim > 2 else innermost
    return wall if 0 < wall < innermost else innermost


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
    return equilibrium
