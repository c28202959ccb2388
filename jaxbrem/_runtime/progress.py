"""A progress bar on standard error."""

import sys
from collections.abc import Iterable, Sequence
from typing import TypeVar

Step = TypeVar("Step")


def tracked(steps: Sequence[Step], label: str, shown: bool | None) -> Iterable[Step]:
    """Iterate over `steps`, with a progress bar if `shown`. None means only on a terminal."""
    if not (sys.stderr.isatty() and len(steps) > 1 if shown is None else shown):
        return steps
    from rich.console import Console
    from rich.progress import track

    return track(steps, label, console=Console(stderr=True), transient=True)
