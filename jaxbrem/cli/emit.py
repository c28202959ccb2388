"""`jaxbrem emit`."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from ..files.destinations import DATASETS
from . import quantities
from .electrons import NAMED, NO_PARAMETERS, DistributionOptions, refuse_options
from .options import chosen_processes
from .output import Out, check_destinations, output_dataset

if TYPE_CHECKING:
    import xarray as xr

    from ..ions.yukawa import Ion
    from ..kinetic.run import KineticRun
    from ..plasma import Distribution
    from .contributions import Emission, Selection

_Axes = dict[str, Any]  # the points of each axis of the result, in the order of the arguments

_MAX_SPECTRA = 100_000  # photon energies times angles
_MAX_PANELS = 16
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


@Parameter(name="*", group="Kinetic runs")
@dataclass(frozen=True, kw_only=True)
class KineticOptions:
    """The times and radii of a kinetic run, and how to treat them.

    Args:
        time: The time steps, as Python indices and slices (-1, 0:100:10) or as the step nearest to
            a time (2.5ms). The default is all of them. --plot shows the last.
        radius: The radii, as indices, slices or the point nearest to a radius (0, 12cm). The
            default is all of them. --plot shows the first.
        field_ratio: B / Bmin at the place on the flux surface. The default is 1, or with --view all
            the average over the surface, if the file allows that.
        no_bulk: Do not add the thermal bulk electrons. By default they are added if none of the
            run's momentum grids contains them.
        history: Plot against time, with a curve for each photon energy.
    """

    time: str | None = None
    radius: str | None = None
    field_ratio: float | None = None
    no_bulk: bool = False
    history: bool = False

    def given(self) -> list[str]:
        return [
            name for name, value in asdict(self).items() if value is not None and value is not False
        ]

    def emission(
        self, run: "KineticRun", ions: str | None, axes: "_Axes", model: str
    ) -> "Emission":
        if ions is None and not run.ions:
            raise ValueError(f"{run.source} holds no ions: give --ions, as in D+=1e20")
        lengths = _METRES if run.placement.radius_unit == "m" else {"": 1.0}
        times = quantities.indices("--time", self.time or ":", run.time.tolist(), SECONDS)
        radii = quantities.indices("--radius", self.radius or ":", run.radius.tolist(), lengths)
        species, densities = (None, None) if ions is None else parsed_ions(ions)
        options: dict[str, Any] = {"bulk": not self.no_bulk, "model": model}
        options |= {"ions": species, "ion_density": densities, "field_ratio": self.field_ratio}

        def emission(
            processes: Sequence[str], selection: "Selection", polarization: bool = False
        ) -> "xr.Dataset":
            points = _selected(axes | {"time": times, "radius": radii}, selection)
            data = run.emissivity(
                *points, processes=processes, polarization=polarization, **options
            )
            return data.assign_attrs(ions=ions) if ions else data

        return emission


def kinetic_run(path: Path, options: DistributionOptions) -> "KineticRun":
    from ..kinetic.reading import read_kinetic

    refuse_options(options.given().keys() - {"density"}, "a file")
    return read_kinetic(path, density=options.density, lazy=True)


def _run_in(path: Path, options: DistributionOptions) -> "KineticRun | None":
    """The file's run, or None for a table, which takes none of the options."""
    from ..kinetic.reading import is_kinetic_file

    if is_kinetic_file(path):
        return kinetic_run(path, options)
    refuse_options(options.given(), "a file")
    return None


def _selected(axes: "_Axes", selection: "Selection") -> list[Any]:
    """The points of each axis, or only those at its indices in `selection`."""
    return [[x[i] for i in selection[name]] if name in selection else x for name, x in axes.items()]


def parsed_ions(text: str) -> tuple[list["Ion"], list[Any]]:
    """Parse --ions into one batch per element, which computes its bare-nucleus term only once."""
    from ..ions.lookup import identify, ion

    elements: dict[int, list[tuple[float, float]]] = {}
    for item in text.split(","):
        name, equals, density = item.partition("=")
        if not equals:
            raise ValueError(f"--ions: write {item!r} as ion=density in m^-3, as in W20+=1e17")
        Z, charge = identify(name, None)
        value = quantities.only(f"--ions {name}", quantities.numbers("--ions", density, zero=True))
        elements.setdefault(Z, []).append((float(charge), value))
    batches = [ion(Z, [charge for charge, _ in states]) for Z, states in elements.items()]
    return batches, [[value for _, value in states] for states in elements.values()]


def _distribution_emission(
    electrons: "Distribution", described: str, ions: str, axes: "_Axes", model: str
) -> "Emission":
    import numpy as np

    from ..files.datasets import emission_dataset
    from ..files.output import process_notes
    from ..plasma.emission import stokes_parameters
    from ..plasma.observation import VIEW_ANGLE, requested_observable
    from ..plasma.rates import EmissionRates
    from ..plasma.results import polarization_degree

    species, densities = parsed_ions(ions)
    notes = {"model": model, "electrons": described, "ions": ions}

    def emission(
        processes: Sequence[str], selection: "Selection", polarization: bool = False
    ) -> "xr.Dataset":
        k, views = _selected(axes, selection)
        observable = requested_observable(polarization, views)
        rates = EmissionRates.of(species, tuple(processes), model, observable)
        row = None if views is None else VIEW_ANGLE.convert([views])
        intensity, *q = stokes_parameters(electrons, rates, densities, np.c_[k], row)
        degree = polarization_degree(q[0], intensity) if q else None
        all_notes = notes | process_notes(processes, "electron_electron")
        return emission_dataset(intensity, k, views, all_notes, polarization=degree)

    return emission


def _photons_and_views(photon: str, view: str) -> tuple[list[float], list[float] | None]:
    """Photon energies in keV, and viewing angles in radians or None for all directions."""
    k, views = quantities.energies("--photon", photon), None
    if view.strip().lower() != "all":
        views = list(map(math.radians, quantities.angles("--view", view)))
    if len(k) * len(views or [0]) > _MAX_SPECTRA:
        raise ValueError(
            f"--photon and --view give more than {_MAX_SPECTRA} combinations: use fewer"
        )
    return k, views


def emit(
    source: str,
    /,
    *,
    photon: str,
    ions: str | None = None,
    view: str = "90",
    electrons: DistributionOptions = NO_PARAMETERS,
    kinetic: KineticOptions = KineticOptions(),
    model: str = "auto",
    processes: str | None = None,
    electron_electron: bool = False,
    polarization: bool = False,
    out: Out = None,
    plot: Path | None = None,
) -> None:
    """The emissivity of a plasma, in photons/(s m^3 keV sr).

    Args:
        source: The electrons: a named distribution (maxwell, kappa, power-law, broken-power-law,
            runaway or beam), a table of p, xi and f or of dn/dT, or a file of DREAM, CQL3D, LUKE
            or SOFT.
        photon: Photon energies, as in 10keV:1MeV:40:log.
        ions: Ions and their densities in m^-3, as in D+=1e20,W20+=1e16. For DREAM and CQL3D, the
            default is the ions of the run.
        view: Angles between the photons and the magnetic field, in deg (the default) or rad. For
            DREAM, 0 is the direction in which the electrons are accelerated. "all" integrates over
            directions, and for DREAM and CQL3D averages over the flux surface.
        model: The cross-section model: any model of the ddcs command except dirac.
        processes: The emission processes to sum: nuclear (the default), electron (on bound and free
            electrons), recombination, a list such as nuclear,electron, or all. Each of several also
            gets a column and a curve. A warning names any other that would add more than 10 %.
        electron_electron: The sum of nuclear and electron, without a column for each.
        polarization: Add the degree of linear polarization, as a column and as a panel of the plot.
        plot: A PNG, SVG or PDF file for a figure.
    """
    path = None if source in NAMED else Path(source)
    check_destinations(out, plot, [path], DATASETS)
    k, views = _photons_and_views(photon, view)
    if polarization and views is None:
        raise ValueError("--polarization needs viewing angles, not --view all")
    if path is not None and not path.is_file():
        raise ValueError(f"{source} is neither a file nor one of {', '.join(NAMED)}")
    if kinetic.history and (plot is None or len(views or [0]) > _MAX_PANELS):
        raise ValueError(f"--history needs --plot, and has room for {_MAX_PANELS} views")

    from .contributions import warn_of_omitted, with_each_process

    names = chosen_processes(processes, "--electron-electron", electron_electron, takes_lines=True)
    axes: _Axes = {"photon_kev": k, "view_angle": views}
    if path is not None and (run := _run_in(path, electrons)) is not None:
        emission = kinetic.emission(run, ions, axes, model)
    elif ions is None:
        raise ValueError("--ions is needed, as in --ions D+=1e20,W20+=1e16")
    else:
        from ..files.distributions import read_distribution

        refuse_options(kinetic.given(), f"{source}, only to a kinetic run")
        distribution = electrons.distribution(source) if path is None else read_distribution(path)
        settings = (f"{name} {value}" for name, value in electrons.given().items())
        described = ", ".join([path.name if path else source, *settings])
        emission = _distribution_emission(distribution, described, ions, axes, model)
    data = emission(names, {}, polarization)
    if processes is not None and len(names) > 1:
        data = with_each_process(data, emission, names)
    warn_of_omitted(data, emission, names, chosen_processes("all", takes_lines=source != "beam"))
    if plot:
        from ..plots.emission import plot_emission, plot_history
        from ..plots.figure import save

        figure = (plot_history if kinetic.history else plot_emission)(data)
        save(figure, plot, data.attrs | {"shown": figure.get_suptitle()})
    output_dataset(data, out, plot)
