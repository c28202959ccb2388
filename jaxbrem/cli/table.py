"""The command that writes a table for other codes."""

from pathlib import Path

from ..files.destinations import NETCDF
from . import quantities
from .options import DEFAULT_PHYSICS, PhysicsOptions
from .output import check_destinations, output_table


def table(
    ion: str,
    /,
    *,
    out: Path,
    charge: str | None = None,
    min_energy: str = "1keV",
    max_energy: str = "100MeV",
    physics: PhysicsOptions = DEFAULT_PHYSICS,
    resolution: float = 1.0,
    degree: int | None = None,
    cumulative: bool = False,
    float32: bool = False,
    plot: Path | None = None,
) -> None:
    """Tabulate cross sections for kinetic and Monte Carlo codes, and print each ion's error.

    The process electron cannot be tabulated alone: combine it with nuclear.

    Args:
        ion: An element or an ion: Au, tungsten, 74, W20+.
        out: The netCDF file (.nc) to write.
        charge: Charge states: 20, a list 0,20,46, a range 20:46, or all.
        min_energy: The electron's lowest kinetic energy, in eV, keV (the default) or MeV.
        max_energy: The electron's highest kinetic energy.
        resolution: A factor on the number of nodes along every axis, from 0.25 to 4.
        degree: Add the Legendre moments up to this degree.
        cumulative: Add the cumulative distributions in the photon's energy and angle.
        float32: Store the splines in single precision.
        plot: A PNG, SVG or PDF file for the spectra and angular shapes of the first ion.
    """
    check_destinations(out, plot, [physics.yukawa], NETCDF)
    given = {"--min-energy": min_energy, "--max-energy": max_energy}
    low, high = (quantities.only(x, quantities.energies(x, text)) for x, text in given.items())
    ions = physics.ion(*quantities.element_and_charges(ion, charge))
    from ..files.output import provenance
    from ..processes.nuclear.models import named
    from ..processes.selection import with_fast_model
    from ..tables import building, layout, writing

    record = named(physics.model, fast_only=True)
    processes = with_fast_model(physics.process_names, physics.model)
    grids = building.checked_grids(record, low, high, resolution, processes)
    writing.check_room("--out", out, grids, ions.Z.size, writing.Extras.of(degree, cumulative))
    built = building.tabulate(ions, low, high, **physics.options(), resolution=resolution)
    built = built.astype("float32") if float32 else built
    built.save(out, degree=degree, cumulative=cumulative, notes=physics.notes())
    if plot:
        from ..plots import figure, tables

        figure.save(tables.plot_table(built[0]), plot, physics.notes())
    rows = zip(*(getattr(built, name).tolist() for name in layout.OF_ION), strict=True)
    output_table(None, provenance("table_errors") | physics.notes(), layout.OF_ION, rows, plot)
