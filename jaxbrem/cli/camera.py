"""`jaxbrem camera`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import Parameter

from ..files.destinations import DATASETS
from . import quantities
from .camera_plasma import NO_PLASMA, PlasmaOptions
from .electrons import NO_PARAMETERS, DistributionOptions
from .instrument import NO_RESPONSE, ResponseOptions
from .options import chosen_processes
from .output import Out, check_destinations, output_dataset

if TYPE_CHECKING:
    from ..diagnostics import Equilibrium

_CIRCULAR = "circular:"


@Parameter(name="*", group="Equilibrium")
@dataclass(frozen=True, kw_only=True)
class EquilibriumOptions:
    """How to read the equilibrium.

    Args:
        cocos: The file's convention. If the number is even, its phi is clockwise from above.
        reverse_field: Reverse the toroidal field.
        reverse_current: Reverse the plasma current.
        column_radius: The radius in m of the central column, at which chords end. The default is
            the smallest R of the file's wall, or else of the plasma.
    """

    cocos: int | None = None
    reverse_field: bool = False
    reverse_current: bool = False
    column_radius: float | None = None

    def read(self, text: str) -> "Equilibrium":
        from ..diagnostics import Equilibrium, read_equilibrium

        if not text.startswith(_CIRCULAR):
            given = read_equilibrium(text, cocos=self.cocos, column_radius=self.column_radius)
        elif self.cocos is not None:
            raise ValueError("--cocos applies to a file")
        else:
            try:
                R0, a, field, current = map(float, text.removeprefix(_CIRCULAR).split(","))
            except ValueError:
                raise ValueError(
                    f"write {text!r} as the major and minor radius in m, the field in T and the "
                    "current in A, as in circular:1.7,0.6,2,1e6"
                ) from None
            given = Equilibrium.circular(R0, a, field, current, column_radius=self.column_radius)
        return given.reversed(field=self.reverse_field, current=self.reverse_current)


def _channel_edges(text: str | None) -> list[float] | None:
    edges = None if text is None else quantities.energies("--channels", text)
    if edges is not None and (len(edges) < 2 or edges != sorted(edges)):
        raise ValueError("--channels needs at least two rising edges, as in 20keV:200keV:19")
    return edges


def camera(
    equilibrium: str,
    chords: Path,
    profiles: Path,
    *,
    channels: str | None = None,
    geometry: EquilibriumOptions = EquilibriumOptions(),
    plasma: PlasmaOptions = NO_PLASMA,
    parameters: DistributionOptions = NO_PARAMETERS,
    response: ResponseOptions = NO_RESPONSE,
    model: str = "auto",
    processes: str = "all",
    out: Out = None,
    plot: Path | None = None,
) -> None:
    """The counts of a camera on a tokamak, for each chord and channel.

    Args:
        equilibrium: A G-EQDSK file, an output file of DREAM, or circular:1.7,0.6,2,1e6 for the
            major and minor radius in m, the field in T and the current in A.
        chords: A table of each chord's origin x, y, z and direction dx, dy, dz, and optionally its
            etendue.
        profiles: A table of profiles, or an output file of DREAM, CQL3D, LUKE or SOFT.
        channels: The channels' edges, as in 20keV:200keV:19, unless --response has its own.
        model: The cross-section model: any model of the ddcs command except dirac.
        processes: The emission processes to sum, as for the command emit.
        plot: A PNG, SVG or PDF file for a figure of the chords and their signals.
    """
    check_destinations(
        out, plot, [Path(equilibrium), chords, profiles, *response.files()], DATASETS
    )
    edges, seconds = _channel_edges(channels), response.seconds()
    factor = response.given_scale() * (seconds or 1.0)

    from ..diagnostics import Camera
    from ..diagnostics.cameras.datasets import of_camera
    from ..files.chords import read_chords

    names = chosen_processes(processes, takes_lines=True)
    tokamak, lines = geometry.read(equilibrium), read_chords(chords)
    detector = response.with_channels(edges)
    (rho, electrons, ions, densities), about = plasma.read(profiles, tokamak, parameters, detector)
    etendue = 1.0 if lines.etendue is None else lines.etendue
    sight = tokamak, lines.origin, lines.direction, rho
    counts = factor * Camera(detector, ions, *sight, names, model, etendue=etendue)(
        electrons, densities
    )
    notes = {
        "equilibrium_file": Path(equilibrium).name,
        "equilibrium": repr(tokamak).removeprefix("Equilibrium(").removesuffix(")"),
        "chords_file": chords.name,
        **about,
        **response.notes(),
        "model": model,
        "processes": " + ".join(names),
    }
    data = of_camera(counts, detector, lines, seconds is None, notes)
    if plot:
        from ..plots.camera import plot_camera
        from ..plots.figure import save

        save(plot_camera(data, *sight[:3]), plot, data.attrs)
    if out is not None:
        print(tokamak)
    output_dataset(data, out, plot)
