"""Progress on standard error: a bar for known steps, and a spinner for one long step."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

Step = TypeVar("Step")

_PATIENCE_SECONDS = 1.0  # shorter work shows no spinner and no unrequested bar
_line = threading.Lock()  # held by the bar or the spinner that is being shown


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # standard error is missing or closed
        return False


@contextmanager
def _claimed_line() -> Iterator[bool]:
    """Reserve the terminal's line, and give whether it was free."""
    is_free = _line.acquire(blocking=False)
    try:
        yield is_free
    finally:
        if is_free:
            _line.release()


def _with_bar(steps: Sequence[Step], label: str) -> Iterator[Step]:
    from rich.console import Console
    from rich.progress import track

    with _claimed_line():
        yield from track(steps, label, console=Console(stderr=True), transient=True)


def tracked(steps: Sequence[Step], label: str, shown: bool | None) -> Iterable[Step]:
    """Iterate over `steps`, with a progress bar if `shown`. None means only on a terminal."""
    is_shown = _is_terminal() and len(steps) > 1 if shown is None else shown
    return _with_bar(steps, label) if is_shown else steps


def tracked_if_slow(steps: Sequence[Step], label: str) -> Iterator[Step]:
    """Iterate over `steps`. On a terminal, a bar appears once they have taken a second."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    for done, step in enumerate(steps):
        if time.monotonic() > deadline and not _line.locked():
            yield from tracked(steps[done:], label, None)
            return
        yield step


def _spin(label: str, is_done: threading.Event) -> None:
    if is_done.wait(_PATIENCE_SECONDS):
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner

    spinner, console = Spinner("line", label), Console(stderr=True)
    with Live(
        spinner, console=console, transient=True, redirect_stdout=False, redirect_stderr=False
    ):
        is_done.wait()


@contextmanager
def waiting(label: str) -> Iterator[None]:
    """On a terminal, show a spinner after a second in this context, unless a bar is shown."""
    with _claimed_line() as is_free:
        is_done = threading.Event()
        spinner = threading.Thread(target=_spin, args=(f"jaxbrem: {label}", is_done), daemon=True)
        if is_free and _is_terminal():
            with suppress(RuntimeError):  # no thread can start at shutdown
                spinner.start()
        try:
            yield
        finally:
            is_done.set()
            if spinner.is_alive():
                spinner.join()
