"""Convert the argument `processes`, with its names and objects, to a sum of processes."""

from collections.abc import Callable, Iterable
from typing import Any

import jax

from .._inputs import checks
from .._inputs.arrays import as_float64
from .base import Process, Support
from .combination import ProcessSum
from .electron.process import ElectronElectron
from .lines import LineProcess, has_no_spectrum
from .nuclear import models
from .nuclear.process import Nuclear
from .recombination.process import Recombination

Processes = str | Process | Iterable[str | Process]
Choice = tuple[str | Process, ...]  # built-in names in their standard order, then users' objects

ALL = "all"
BREMSSTRAHLUNG = ("nuclear", "electron")
# Each built-in process is made from the nuclear process, which holds the model and its options.
_BUILT_IN: dict[str, Callable[[Process], Process]] = {
    "nuclear": lambda nuclear: nuclear,
    "electron": lambda _: ElectronElectron(),
    "recombination": lambda _: Recombination(),
}
_WITH_LINES = ("recombination",)


def _as_array(leaf: Any) -> Any:
    return as_float64("an attribute of the process", leaf)


def _checked_object(process: Any) -> Process:
    if isinstance(process, type) and issubclass(process, Process):
        raise TypeError(f"processes takes an instance of a process: write {process.__name__}()")
    if not isinstance(process, Process):
        raise TypeError(
            f'processes takes "{ALL}", names such as "nuclear", or processes, not {process!r:.60}'
        )
    if not isinstance(process.support, Support):
        raise TypeError(f"{process.name}.support must be a member of jaxbrem.processes.Support")
    if process.support is Support.LINES and not isinstance(process, LineProcess):
        raise TypeError(f"{process.name}.support cannot be LINES: a formula has no lines")
    if process.name in (ALL, *_BUILT_IN):
        raise ValueError(f"the name {process.name!r} is that of a built-in process: choose another")
    return jax.tree.map(_as_array, process)._prepared()


def checked_choice(processes: Processes, takes_lines: bool) -> Choice:
    is_several = isinstance(processes, Iterable) and not isinstance(processes, str | Process)
    entries: list[Any] = list(processes) if is_several else [processes]  # type: ignore[arg-type]
    if not entries:
        raise ValueError("processes is empty: choose at least one")
    names = [str(entry) for entry in entries if isinstance(entry, str)]
    objects = [_checked_object(entry) for entry in entries if not isinstance(entry, str)]
    for name in names:
        checks.require_choice("process", name, [*_BUILT_IN, ALL])
        if name in _WITH_LINES and not takes_lines:
            raise ValueError(has_no_spectrum(name))
    possible = [name for name in _BUILT_IN if takes_lines or name not in _WITH_LINES]
    return (*(name for name in possible if name in names or ALL in names), *objects)


def from_released_flag(
    processes: Processes | None,
    flag_name: str,
    flag: Any,
    default: bool = False,
    takes_lines: bool = False,
) -> Choice:
    """Combine `processes` with the shorthand flag for electron-electron emission.

    The flag is `bound_electrons` or `electron_electron`. A contradiction raises ValueError. Unless
    the caller `takes_lines`, "all" stands for the processes that have a cross section per keV.
    """
    is_on = checks.switch(flag_name, flag)
    if processes is None:
        return BREMSSTRAHLUNG if is_on else ("nuclear",)
    choice = checked_choice(processes, takes_lines)
    if is_on != default and is_on != ("electron" in names_of(choice)):
        listed = ", ".join(names_of(choice))
        raise ValueError(f"{flag_name} contradicts processes ({listed}): give only processes")
    return choice


def for_plasma(processes: Processes | None, electron_electron: Any) -> Choice:
    """`from_released_flag` for the emission of a plasma, which may have lines."""
    return from_released_flag(processes, "electron_electron", electron_electron, takes_lines=True)


def names_of(choice: Choice) -> tuple[str, ...]:
    return tuple(entry if isinstance(entry, str) else entry.name for entry in choice)


def selected(choice: Choice, nuclear: Process) -> ProcessSum:
    """The sum of the chosen processes. The argument `nuclear` is used for the name "nuclear"."""
    return ProcessSum(tuple(_BUILT_IN[x](nuclear) if isinstance(x, str) else x for x in choice))


def with_fast_model(choice: Choice, model: str) -> ProcessSum:
    """The sum of the chosen processes, with the default options of one of the `MODELS`."""
    return selected(choice, Nuclear(models.named(model, fast_only=True)))
