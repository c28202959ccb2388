"""The `jaxbrem` command. Commands import the library only when they run, so help is immediate."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from cyclopts import App, CycloptsError, Parameter

from ..version import __version__
from . import camera, compare, emit, fit, infer, ion, jax_cache, spectra, table, thick
from .finite import Unreliable

app = App(
    name="jaxbrem",
    help="Electron-ion bremsstrahlung for atoms in any state of ionization.",
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
for command in (
    spectra.ddcs,
    spectra.sdcs,
    spectra.sensitivity,
    spectra.transport,
    table.table,
    emit.emit,
    thick.thick,
    thick.balance,
    thick.stopping,
    infer.infer,
    camera.camera,
    ion.ion,
    fit.fit,
    compare.compare,
):
    app.command(command)


def _report(kind: str, message: object) -> None:
    print(f"jaxbrem: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a label may not fit the code page
    cache_folder, messages = jax_cache.turn_on(), []

    def record_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        if not (cache_folder and jax_cache.handle_warning(cache_folder, str(message))):
            messages.append(str(message))

    failure = None
    with warnings.catch_warnings():
        warnings.showwarning = record_warning
        warnings.simplefilter("always", UserWarning)
        for category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", category)  # these concern other libraries, not the user
        try:
            app(arguments, exit_on_error=False, print_error=False)
            sys.stdout.flush()
        except BrokenPipeError:  # as under `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except Unreliable as error:
            failure = error
        except KeyboardInterrupt:
            _report("stopped", "interrupted")
            return 130
        except OSError as error:
            _report("error", f"{error.filename}: {error.strerror}" if error.filename else error)
            return 2
        except (CycloptsError, ValueError, MemoryError, ImportError) as error:
            _report("error", error)
            return 2
    for message in dict.fromkeys(messages):
        _report("warning", message)
    if failure is not None:
        _report("error", failure)
    return int(failure is not None)


def program() -> int:
    """Run `main` as the entry point of a process, with less garbage collection."""
    # Importing and tracing create millions of long-lived objects. The garbage collector would scan
    # them repeatedly, and once more at exit.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    return main()
