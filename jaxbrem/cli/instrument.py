"""The options that describe a detector, and what it sees in `jaxbrem infer`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cyclopts import Parameter

from . import quantities
from .emit import parsed_ions
from .options import chosen_processes
from .targets import DEFAULT_MATTER, azimuths, incidences, named_pairs, slab_or_medium

if TYPE_CHECKING:
    from ..diagnostics import Detector
    from ..files.counts import MeasuredCounts

_FITS_SUFFIXES = (".rmf", ".rsp", ".fits", ".fit", ".fts", ".arf")


def given_options(options: Any) -> dict[str, Any]:
    return {name: x for name, x in vars(options).items() if x is not None}


def _refuse(options: Any, names: Sequence[str], reason: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise ValueError(f"--{name} {reason}")


@Parameter(name="*", group="Detector")
@dataclass(frozen=True, kw_only=True)
class ResponseOptions:
    """The response, and the factors that multiply it.

    Args:
        response: An OGIP response matrix (RMF), a text table of the response, or "ideal" for one
            count per photon.
        arf: An OGIP file of the effective area, for --response.
        crystal: In place of --response, a crystal and its thickness, as in CdTe=2mm. This response
            leaves out Compton scattering.
        fwhm: The crystal's resolution, as the full width at half maximum.
        filters: Absorbers in front of the crystal, as in Al=2mm,Cu=0.5g/cm2.
        exposure: The live time in s, unless a table of counts has a column for it.
        scale: Any further factor. For infer, that may be the observed volume in m^3 times the solid
            angle in sr.
    """

    response: str | None = None
    arf: Path | None = None
    crystal: str | None = None
    fwhm: str | None = None
    filters: str | None = None
    exposure: str | None = None
    scale: str | None = None

    def files(self) -> list[Path | None]:
        return [None if self.response in (None, "ideal") else Path(str(self.response)), self.arf]

    def seconds(self) -> float | None:
        return None if self.exposure is None else quantities.seconds("--exposure", self.exposure)

    def given_scale(self) -> float:
        return quantities.only("--scale", quantities.numbers("--scale", self.scale or "1"))

    def notes(self) -> dict[str, str]:
        given = {name: str(x) for name, x in given_options(self).items()}
        return given | {name: Path(given[name]).name for name in given.keys() & {"response", "arf"}}

    def _from_file(self) -> "Detector | None":
        from ..diagnostics import Detector, read_response
        from ..diagnostics.detectors.ogip import is_fits
        from ..files.energy_tables import read_response_table

        if self.response is not None and self.crystal is not None:
            raise ValueError("give either --response or --crystal")
        if self.crystal is None:
            _refuse(self, ("fwhm", "filters"), "applies to --crystal: a response has its own")
        path = self.files()[0]
        if path is not None and (
            self.arf is not None or is_fits(path) or path.suffix.lower() in _FITS_SUFFIXES
        ):
            return read_response(path, self.arf)
        _refuse(self, ["arf"], "needs a response matrix (RMF) as --response")
        return None if path is None else Detector(*read_response_table(path))

    def _from_edges(self, edges_kev: Any) -> "Detector":
        from ..diagnostics import Detector

        if self.crystal is None:
            return Detector(edges_kev)
        if self.fwhm is None:
            raise ValueError("--crystal needs --fwhm")
        fwhm = quantities.only("--fwhm", quantities.energies("--fwhm", self.fwhm, zero=True))
        filters = [] if self.filters is None else named_pairs("--filters", self.filters, "Al=2mm")
        crystal = dict(named_pairs("--crystal", self.crystal, "CdTe=2mm"))
        return Detector.photopeak(edges_kev, crystal, fwhm, filters)

    def with_channels(self, edges_kev: Sequence[float] | None) -> "Detector":
        """Without a response or a crystal, the detector is ideal."""
        detector = self._from_file()
        if (detector is None) == (edges_kev is None):
            raise ValueError("give either --channels, as in 20keV:200keV:19, or a response file")
        return self._from_edges(edges_kev) if detector is None else detector


@Parameter(name="*", group="Detector")
@dataclass(frozen=True, kw_only=True)
class DetectorOptions(ResponseOptions):
    """The response for a table of counts, from a source at some distance.

    Args:
        distance: The distance to the source, in m (the default), cm, km, AU or pc, for a response
            in cm^2.
    """

    distance: str | None = None

    def factor(self, is_per_steradian: bool) -> float:
        """The product of --scale and of the fraction of the emission that falls on 1 cm^2."""
        if self.distance is None:
            return self.given_scale()
        if self.scale is None and self.files()[0] is None:
            raise ValueError("--distance needs the detector's area in cm^2 as --scale")
        area = quantities.centimetres("--distance", self.distance) ** 2
        return self.given_scale() / area / (1 if is_per_steradian else 4 * math.pi)

    def detector(self, counts: "MeasuredCounts") -> "Detector":
        """The detector, with one channel for each row of the table."""
        from ..diagnostics.detectors.matching import matched

        if self.response is None and self.crystal is None:
            raise ValueError("give either --response or --crystal")
        if (detector := self._from_file()) is None and counts.edges_kev is None:
            raise ValueError(
                f"{counts.path} needs the channels' edges, as the columns low and high"
            )
        return matched(self._from_edges(counts.edges_kev) if detector is None else detector, counts)


class Source(NamedTuple):
    """A prepared view with its other arguments."""

    counts: Callable[[Any], Any]  # of a distribution, whose density is the number for a target
    matrix: Callable[[Any, float | None], Any]  # of the cells' edges and a pitch width


@Parameter(name="*", group="Source")
@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """A plasma, or a thick target.

    Args:
        ions: For a plasma, its ions and their densities in m^-3, as in D+=1e20,W20+=1e16.
        view: For a plasma, the angle between the photons and the magnetic field, in deg or rad
            (default 90deg). "all" integrates over directions.
        target: For a thick target, its material, as for the command thick.
        thickness: For a target, the thickness of a slab. Without it, the medium is infinite.
        layers: In place of --target and --thickness, a slab's layers, as in W=0.6mm,Cu=8mm.
        incidence: For a slab, the beam's angle from the inward normal (default 0).
        angle: For a target, the photons' angle, as for the command thick. Without it, the emission
            is integrated over all directions.
        azimuth: For a slab, the photons' azimuth about the normal (default 0, downstream).
        processes: The emission processes to sum, as for the command emit (default all).
        model: The cross-section model (default auto).
    """

    ions: str | None = None
    view: str | None = None
    target: str | None = None
    thickness: str | None = None
    layers: str | None = None
    incidence: str | None = None
    angle: str | None = None
    azimuth: str | None = None
    processes: str | None = None
    model: str | None = None

    @property
    def is_target(self) -> bool:
        return self.target is not None or self.layers is not None

    def direction(self) -> float | None:
        """The angle in radians, or None for all directions."""
        if (self.ions is not None) == self.is_target:
            raise ValueError(
                "give either --ions for a plasma, or --target or --layers for a target"
            )
        if not self.is_target:
            _refuse(self, ("angle", "thickness", "incidence", "azimuth"), "applies to --target")
            option, text = "--view", self.view or "90"
        else:
            _refuse(self, ["view"], "applies to a plasma: for a target use --angle")
            option, text = "--angle", self.angle or "all"
        if text.strip().lower() == "all":
            return None
        return math.radians(quantities.only(option, quantities.angles(option, text)))

    def process_names(self) -> tuple[str, ...]:
        return chosen_processes(self.processes or "all", takes_lines=not self.is_target)

    def prepared(
        self, detector: "Detector", breaks_kev: Sequence[float], is_isotropic: bool
    ) -> Source:
        from ..diagnostics import PointView, TargetView

        options: dict[str, Any] = {
            "processes": self.process_names(),
            "model": self.model or "auto",
            "breaks_kev": breaks_kev,
        }
        if self.is_target:
            options["incidence"] = quantities.only("--incidence", incidences(self.incidence))
            options["azimuth"] = quantities.only("--azimuth", azimuths(self.azimuth))
            matter = slab_or_medium(self.target, self.layers, self.thickness, DEFAULT_MATTER)
            target = TargetView(detector, matter, self.direction(), **options)
            return Source(lambda x: x.density * target(x), lambda edges, _: target.matrix(edges))
        ions, densities = parsed_ions(str(self.ions))
        # The integral over all directions is quicker to prepare, and serves isotropic electrons.
        angle = None if is_isotropic else self.direction()
        factor = 1.0 if angle == self.direction() else 1 / (4 * math.pi)
        plasma = PointView(detector, ions, angle, **options)
        return Source(
            lambda x: factor * plasma(x, densities),
            lambda edges, width: factor * plasma.matrix(edges, densities, width),
        )


NO_RESPONSE, NO_DETECTOR, NO_SOURCE = ResponseOptions(), DetectorOptions(), SourceOptions()
