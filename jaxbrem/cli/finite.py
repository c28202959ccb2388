"""The check that a command's results are finite. It runs after they have been written."""

from collections.abc import Sequence
from math import isfinite
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


class Unreliable(ArithmeticError):
    """Results were written, but must not be trusted."""


class NotFinite(Unreliable):
    """Results are NaN or infinite."""


def _coordinates(labels: Sequence[tuple[object, object]]) -> str:
    return ", ".join(f"{name} = {x if isinstance(x, str) else f'{x:.10g}'}" for name, x in labels)


def _problem(name: object, count: int, size: int, location: str) -> str:
    return f"{name} is not finite at {count} of {size} points, the first at {location}"


def require_finite_rows(names: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    problems = []
    for name, cells in zip(names, zip(*rows, strict=True), strict=False):
        numbers = ((i, x) for i, x in enumerate(cells, 1) if not isinstance(x, str))
        if bad := [i for i, x in numbers if not isfinite(x)]:
            problems.append(_problem(name, len(bad), len(rows), f"row {bad[0]}"))
    if problems:
        raise NotFinite("; ".join(problems))


def require_finite(data: "xr.Dataset") -> None:
    import numpy as np

    problems = []
    for name, variable in data.data_vars.items():
        is_bad = ~np.isfinite(variable.values)
        if is_bad.any():
            index = zip(variable.dims, np.unravel_index(is_bad.argmax(), is_bad.shape), strict=True)
            location = _coordinates([(dim, data[dim].values[i]) for dim, i in index])
            problems.append(_problem(name, int(is_bad.sum()), is_bad.size, location))
    if problems:
        raise NotFinite("; ".join(problems))
