"""The options of `jaxbrem camera` that describe the plasma."""

import warnings
from dataclasses import MISSING, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from . import quantities
from .electrons import NAMED, DistributionOptions, refuse_options
from .emit import SECONDS, kinetic_run, parsed_ions

if TYPE_CHECKING:
    from ..diagnostics import Detector, Equilibrium, Profiles
    from ..files.profiles import ProfileTable

Described = tuple["Profiles", dict[str, str]]
_NEAR_AXIS, _FAR_OUTSIDE = 0.05, 0.2  # fractions of the minor radius


def _distribution(
    kinds: dict[str, Any], table: "ProfileTable", options: DistributionOptions
) -> Any:
    """An option applies to the last distribution that has that parameter and no column for it."""
    from ..plasma import Sum

    unused, terms = options.given(), []
    for name, kind in reversed(kinds.items()):
        arguments: dict[str, Any] = {}
        for parameter in fields(kind):
            option = parameter.name.removesuffix("_kev")
            if (name, parameter.name) in table.parameters:
                arguments[parameter.name] = table.parameters[name, parameter.name]
            elif unused.pop(option, None) is not None:
                arguments[parameter.name] = options.value(option, option != parameter.name)
            elif parameter.default is MISSING:
                flag = option.replace("_", "-")
                raise ValueError(f"{name} needs a column '{name} {option}', or --{flag}")
        terms.append(kind(**arguments))
    refuse_options(unused, f"{' or '.join(kinds)}, or the table has a column for it")
    return Sum(tuple(reversed(terms)))


def _rho(path: Path, table: "ProfileTable", equilibrium: "Equilibrium") -> Any:
    name, radii = table.coordinate, table.radii.copy()
    axis, edge = equilibrium.convert([0, 1], "rho", name)
    if name == "R" and len(radii) > 1 and radii[0] < axis < radii[1]:
        radii[0] = axis if axis - radii[0] < _NEAR_AXIS * (edge - axis) else radii[0]
    if name in ("r", "R") and radii[-1] > edge + _FAR_OUTSIDE * (edge - axis):
        message = f"{name} reaches {radii[-1]:.4g} m, but the plasma ends at {edge:.4g} m"
        warnings.warn(f"{path}: {message}. Call a normalized radius r/a", stacklevel=1)
    try:
        return radii if name == "rho" else equilibrium.convert(radii, name)
    except ValueError as error:
        raise ValueError(f"{path}: {error}. Give the outboard side, or a normalized flux") from None


@Parameter(name="*", group="Plasma")
@dataclass(frozen=True, kw_only=True)
class PlasmaOptions:
    """How to read the profiles.

    Args:
        electrons: For a table, the named distributions whose parameters it holds, as in
            maxwell,runaway. A parameter without a column is taken from its option.
        ions: Uniform ion densities in m^-3, as in D+=1e20,W20+=1e16. They are added to a table's
            ions, and replace those of a kinetic run.
        time: For a kinetic run, the index of the time step, or a time such as 2.5ms (default -1).
        no_bulk: For a kinetic run, do not add the thermal bulk if no momentum grid contains it.
        forward: For a kinetic run, the direction of its xi = +1: along-field, against-field,
            along-current or against-current. The default is against-current for DREAM, and
            otherwise along-field.
    """

    electrons: str | None = None
    ions: str | None = None
    time: str | None = None
    no_bulk: bool = False
    forward: str | None = None

    def _of_table(
        self, path: Path, equilibrium: "Equilibrium", options: DistributionOptions
    ) -> Described:
        from .. import plasma
        from ..diagnostics import Profiles
        from ..files.profiles import read_profiles

        given = [name for name in ("time", "no_bulk", "forward") if getattr(self, name)]
        refuse_options(given, "a table of profiles")
        names = [name.strip() for name in (self.electrons or "").split(",")]
        if not set(names) <= NAMED.keys() or len(set(names)) < len(names):
            raise ValueError(f"a table needs --electrons, with one or more of {', '.join(NAMED)}")
        kinds = {name: getattr(plasma, NAMED[name]) for name in names}
        table = read_profiles(
            path, {name: [x.name for x in fields(kind)] for name, kind in kinds.items()}
        )
        if not (table.ions or self.ions):
            raise ValueError(
                f"{path} has no column for an ion, such as D+: add one, or give --ions"
            )
        uniform = parsed_ions(self.ions) if self.ions else ([], [])
        electrons, rho = _distribution(kinds, table, options), _rho(path, table, equilibrium)
        plasma_ions = [*table.ions, *uniform[0]], [*table.ions.values(), *uniform[1]]
        settings = (f"{name} {value}" for name, value in options.given().items())
        notes = {
            "electrons": ", ".join([f"{path.name}: {' + '.join(names)}", *settings]),
            "ions": ",".join([*table.ions, *filter(None, [self.ions])]),
        }
        return Profiles(rho, electrons, *plasma_ions), notes

    def _of_run(
        self, path: Path, equilibrium: "Equilibrium", options: DistributionOptions
    ) -> Described:
        from ..diagnostics import kinetic_profiles

        refuse_options(["electrons"] * bool(self.electrons), "a kinetic run")
        run = kinetic_run(path, options)
        times = quantities.indices("--time", self.time or "-1", run.time.tolist(), SECONDS)
        time = int(quantities.only("--time", list(times)))
        forward = self.forward and self.forward.replace("-", " ")
        found = kinetic_profiles(run, equilibrium, time, bulk=not self.no_bulk, forward=forward)
        if self.ions is not None:
            found = type(found)(*found[:2], *parsed_ions(self.ions))
        elif not found.ions:
            raise ValueError(f"{path} holds no ions: give --ions, as in D+=1e20")
        notes = {
            "electrons": f"{path.name} at {run.time[time]:.6g} s",
            "thermal_bulk": "left out" if self.no_bulk and not run.bulk.is_on_grid else "included",
            "forward": forward or run.placement.forward,
            "ions": self.ions or "from the file",
        }
        return found, notes

    def read(
        self,
        path: Path,
        equilibrium: "Equilibrium",
        options: DistributionOptions,
        detector: "Detector",
    ) -> Described:
        from ..kinetic.reading import is_kinetic_file

        if not is_kinetic_file(path):
            return self._of_table(path, equilibrium, options)
        found, notes = self._of_run(path, equilibrium, options)
        ends = [x.cutoffs()[1] for x in found.electrons._summands() if x.cutoffs()]
        if ends and (top := float(max(ends))) < detector.edges_kev.max():
            message = f"its grids end at {top:.4g} keV, and faster electrons' emission is left out"
            warnings.warn(f"{path}: {message}", stacklevel=1)
        return found, notes


NO_PLASMA = PlasmaOptions()
