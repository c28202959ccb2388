"""Options that several commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from . import quantities

if TYPE_CHECKING:
    from .._inputs.checks import Numbers
    from ..ions.arguments import IonLike
    from ..ions.yukawa import Ion
    from ..processes.nuclear.models import Model


def chosen_processes(
    text: str | None, flag_name: str = "", flag: bool = False, takes_lines: bool = False
) -> tuple[str, ...]:
    """Translate --processes and a command's flag for electron-electron emission."""
    from ..processes.selection import from_released_flag, names_of

    names = None if text is None else [name.strip() for name in text.split(",")]
    return names_of(from_released_flag(names, flag_name, flag, takes_lines=takes_lines))


@Parameter(name="*", group="Model")
@dataclass(frozen=True, kw_only=True)
class PhysicsOptions:
    """The model and the screening.

    Args:
        model: The cross-section model: auto, born, elwert, elwert-haug, rdp (the model of Guinchard
            et al.), rdp-1972, or dirac for exact partial waves.
        screening: The source of the screening parameters: fit (the default), moliere, avdonina,
            botto or kirillov.
        yukawa: A file of Yukawa parameters, in place of --screening.
        terms: The number of Yukawa terms, if the screening offers a choice.
        tolerance: For dirac, the largest allowed relative error (default 3e-4).
        max_seconds: For dirac, the limit on the estimated run time for one photon energy (default
            60).
        processes: The emission processes to sum: nuclear (the default), electron (on the ion's
            bound electrons), a list such as nuclear,electron, or all.
        bound_electrons: Shorthand for --processes nuclear,electron.
    """

    model: str = "auto"
    screening: str | None = None
    yukawa: Path | None = None
    terms: int | None = None
    tolerance: float | None = None
    max_seconds: float | None = None
    processes: str | None = None
    bound_electrons: bool = False

    @property
    def record(self) -> "Model":
        from ..processes.nuclear.models import named

        return named(self.model)

    @property
    def process_names(self) -> tuple[str, ...]:
        return chosen_processes(self.processes, "--bound-electrons", self.bound_electrons)

    def options(self) -> dict[str, Any]:
        """The model and its settings, as arguments of `ddcs`."""
        limits = {
            name: x
            for name in ("tolerance", "max_seconds")
            if (x := getattr(self, name)) is not None
        }
        if limits and self.record.is_fast:
            raise ValueError("--tolerance and --max-seconds apply to --model dirac")
        return {"model": self.model, "processes": self.process_names, **limits}

    def ion(self, Z: int, charge: "Numbers") -> "Ion":
        from ..files.yukawa import read_yukawa
        from ..ions.lookup import ion

        if self.yukawa is None:
            return ion(Z, charge, self.screening or "fit", self.terms)
        if self.screening is not None:
            raise ValueError("give --screening or --yukawa, not both")
        return read_yukawa(self.yukawa, Z, charge, self.terms)

    def notes(self) -> dict[str, object]:
        from ..files.output import process_notes

        screening = f"file {self.yukawa.name}" if self.yukawa else self.screening or "fit"
        terms = "" if self.terms is None else f" with {self.terms} terms"
        processes = process_notes(self.process_names, "bound_electrons")
        return {"model": self.model, "screening": screening + terms, **processes}


@Parameter(name="*", group="Field")
@dataclass(frozen=True, kw_only=True)
class FieldOptions:
    """The potential in which the electron moves, for the models that offer a choice.

    Args:
        nuclear_radius: For born and dirac, the root-mean-square radius of the nucleus in fm, or
            natural. These models default to a point nucleus, whereas auto uses the natural radius.
        potential: For dirac, solve for the atom and use its electrostatic, kohn-sham or
            furness-mccarthy potential, in place of --screening.
    """

    nuclear_radius: str | None = None
    potential: str | None = None

    def options(self) -> dict[str, Any]:
        """These options as arguments of `sweep`."""
        radius: str | float | None = self.nuclear_radius
        if self.nuclear_radius not in (None, "natural"):
            radius = quantities.femtometres("--nuclear-radius", str(radius))
        given = {"nuclear_radius_fm": radius, "potential": self.potential}
        return {name: x for name, x in given.items() if x is not None}

    def target(self, physics: PhysicsOptions, ions: "Ion") -> "IonLike":
        if self.potential is None:
            return ions
        from ..atoms.solver import solve_atom

        if physics.record.is_fast:
            raise ValueError("--potential applies to --model dirac")
        if physics.screening or physics.yukawa or physics.terms:
            raise ValueError(
                "--potential solves the atom: leave out --screening, --yukawa, --terms"
            )
        if ions.Z.size > 1:
            raise ValueError("--potential takes one charge at a time")
        return solve_atom(int(ions.Z[0]), float(ions.charge[0]))

    def notes(self) -> dict[str, object]:
        return {} if self.potential is None else {"screening": "solved atom"}


DEFAULT_PHYSICS, DEFAULT_FIELD = PhysicsOptions(), FieldOptions()
