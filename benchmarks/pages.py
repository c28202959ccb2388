"""Helpers with which the validation scripts write tables into the docs."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from jaxbrem.files.output import replacing

DOCS = Path(__file__).parents[1] / "docs"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def span(values: np.ndarray, digits: int = 2) -> str:
    """Format the values as "median (minimum-maximum)"."""
    median, low, high = (f"{x:.{digits}f}" for x in np.quantile(values, [0.5, 0, 1]))
    return f"{median} ({low}–{high})"


def rewrite(name: str, tables: Mapping[str, str]) -> None:
    """Put each table between the comment that names it and the next <!-- end -->."""
    page = (DOCS / name).read_text("utf-8")
    for key, table in tables.items():
        page = re.sub(
            f"(<!-- {key} -->).*?(<!-- end -->)", f"\\1\n\n{table}\n\n\\2", page, flags=re.DOTALL
        )
    with replacing(DOCS / name) as draft:
        draft.write_text(page, "utf-8")
