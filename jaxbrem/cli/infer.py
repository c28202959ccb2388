"""`jaxbrem infer`."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cyclopts import Parameter

from ..files.destinations import DATASETS
from . import quantities
from .electrons import NAMED, NO_PARAMETERS, DistributionOptions, refuse_options
from .finite import NotFinite, Unreliable
from .instrument import (
    NO_DETECTOR,
    NO_SOURCE,
    DetectorOptions,
    Source,
    SourceOptions,
    given_options,
)
from .output import Out, check_destinations, output_dataset

if TYPE_CHECKING:
    import xarray as xr

    from ..diagnostics import CountFit, Detector, Unfolding
    from ..files.counts import MeasuredCounts

_FIXED_BY_DEFAULT = ("max", "pitch_width", "pitch_angle")
_TYPICAL_DENSITY = 1e18
_MAX_FROM_TOP = 0.05  # of the counts, from the highest cells
_PER_KEV = {"density_per_m3": "m-3 keV-1", "electrons": "keV-1", "electrons_per_s": "s-1 keV-1"}
_CELL_WIDTH, _MAX_DEFAULT_CELLS, _ABOVE_CHANNELS = 0.07, 120, 30.0  # the width is in ln T


@Parameter(name="*", group="Fit")
@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What is fitted, and to which channels.

    Args:
        electrons: The distribution to fit: maxwell, kappa, power-law, broken-power-law, runaway or
            beam. Its options give the first guess, for which --density is optional.
        fix: Parameters to keep at their given values, as in min,index. By default max, pitch-width
            and pitch-angle are kept.
        free: Which of those three to fit as well.
        unfold: In place of --electrons, find dn/dT in cells of energy. The electrons of a plasma
            are isotropic, unless --pitch-width is given.
        cells: For --unfold, the cells' edges, as in 20keV:5MeV:81:log. The default is cells of 7 %,
            from the lowest channel to 30 times the highest.
        range: Use only the channels between two energies, as in 10keV:45keV.
        background: The expected background counts in every channel, unless the table has a column
            for them.
    """

    electrons: str | None = None
    fix: str | None = None
    free: str | None = None
    unfold: bool = False
    cells: str | None = None
    range: str | None = None
    background: str | None = None

    def check(self, start: DistributionOptions) -> None:
        if (self.electrons is None) != self.unfold:
            raise ValueError("give either --electrons or --unfold")
        if self.unfold:
            given = [*start.given(), *given_options(self).keys() & {"fix", "free"}]
            refuse_options((name for name in given if name != "pitch_width"), "--unfold")
        elif self.electrons not in NAMED:
            raise ValueError(f"--electrons {self.electrons}: choose one of {', '.join(NAMED)}")
        elif self.cells is not None:
            raise ValueError("--cells applies to --unfold")

    def free_parameters(self, guess: Any) -> list[str]:
        """The names of the distribution's fields that are fitted."""
        names = {x.name.removesuffix("_kev"): x.name for x in fields(guess)}
        fixed, freed = (
            {x.strip().replace("-", "_") for x in (text or "").split(",")} - {""}
            for text in (self.fix, self.free)
        )
        for name in (fixed | freed) - names.keys():
            known = ", ".join(names).replace("_", "-")
            raise ValueError(f"{self.electrons} has no parameter {name!r:.40}: it has {known}")
        fixed |= set(_FIXED_BY_DEFAULT) - freed
        if names.keys() <= fixed:
            raise ValueError("--fix leaves no parameter to fit")
        return [field for name, field in names.items() if name not in fixed]

    def selected(
        self, detector: "Detector", counts: "MeasuredCounts"
    ) -> tuple["Detector", "MeasuredCounts"]:
        from ..diagnostics.detectors.detector import as_pairs

        if self.range is None:
            return detector, counts
        low, high = quantities.energy_range("--range", self.range)
        if detector.channel_edges_kev is None:
            raise ValueError(
                f"--range needs the channels' edges, as the columns low and high of {counts.path}"
            )
        centres = as_pairs(detector.channel_edges_kev).mean(axis=1)
        if not (keep := (centres >= low) & (centres <= high)).any():
            raise ValueError(
                f"--range {self.range} holds no channel: they lie from {centres.min():g} to "
                f"{centres.max():g} keV"
            )
        return detector.select(keep), counts.where(keep)

    def background_counts(self, counts: "MeasuredCounts") -> Any:
        if counts.background is not None and self.background is not None:
            raise ValueError(
                f"{counts.path} has a column for the background: leave out --background"
            )
        if counts.background is not None:
            return counts.background
        constant = quantities.numbers("--background", self.background or "0", zero=True)
        return 0 * counts.counts + quantities.only("--background", constant)

    def cell_edges(self, detector: "Detector") -> list[float]:
        if self.cells is not None:
            edges = sorted(quantities.energies("--cells", self.cells))
            if not 4 <= len(edges) <= 401:
                raise ValueError(f"--cells must give 4 to 401 edges, not {len(edges)}")
            return edges
        known = (
            detector.edges_kev if detector.channel_edges_kev is None else detector.channel_edges_kev
        )
        low, high = max(float(known.min()), 1.0), min(_ABOVE_CHANNELS * float(known.max()), 1e5)
        count = max(min(math.ceil(math.log(high / low) / _CELL_WIDTH), _MAX_DEFAULT_CELLS), 3)
        return [float(f"{low * (high / low) ** (i / count):.4g}") for i in range(count + 1)]


class _Measurement(NamedTuple):
    counts: Any
    background: Any
    exposure: Any  # the factor from a view's result to counts


def _scaled_to_counts(guess: Any, source: Source, measured: _Measurement) -> Any:
    """The guess with a density that gives about the measured number of counts."""
    with warnings.catch_warnings(action="ignore"):
        predicted = float((measured.exposure * source.counts(guess)).sum())
    if not predicted > 0:
        raise ValueError("the first guess gives no counts: start with faster electrons")
    signal = max((measured.counts - measured.background).sum(), 1.0)
    return replace(guess, density=guess.density * signal / predicted)


def _warn_if_truncated(counts_by_cell: Any, top_kev: float) -> None:
    fraction = float(
        counts_by_cell[-max(len(counts_by_cell) // 10, 1) :].sum() / counts_by_cell.sum()
    )
    if fraction > _MAX_FROM_TOP:
        warnings.warn(
            f"the highest tenth of the cells gives {fraction:.0%} of the counts. If there are "
            f"electrons above {top_kev:g} keV, they have been put in lower cells: extend --cells",
            stacklevel=1,
        )


def _notes(
    counts: Path, detector: DetectorOptions, source: SourceOptions, fit: FitOptions
) -> dict[str, Any]:
    from ..files.output import process_notes

    settings = detector.notes() | given_options(source) | given_options(fit)
    del settings["unfold"]
    processes = process_notes(source.process_names(), "electron_electron")
    return {"counts_file": counts.name, "model": "auto"} | settings | processes


class _Job(NamedTuple):
    fit: FitOptions
    start: DistributionOptions
    source: SourceOptions
    detector: "Detector"
    measured: _Measurement
    amount: str  # the name, with its unit, of what the distribution's density stands for
    notes: dict[str, Any]

    def unfolded(self) -> tuple["Unfolding", "xr.Dataset"]:
        from ..diagnostics import unfold
        from ..diagnostics.inference.datasets import of_unfolding

        edges, (counts, background, exposure) = self.fit.cell_edges(self.detector), self.measured
        width = self.start.value("pitch_width")
        matrix = self.source.prepared(self.detector, edges, width is None).matrix(edges, width)
        found = unfold(exposure[:, None] * matrix, counts, background)
        _warn_if_truncated(exposure @ matrix * found.values, edges[-1])
        return found, of_unfolding(
            found, edges, _PER_KEV[self.amount], self.notes | self.start.given()
        )

    def _guess(self) -> tuple[Any, list[str], Source]:
        """The first guess, its free parameters and the view. The view is prepared last."""
        is_scaled = self.start.density is None
        options = replace(self.start, density=_TYPICAL_DENSITY) if is_scaled else self.start
        guess = options.distribution(str(self.fit.electrons))
        guess._prepared()
        free = self.fit.free_parameters(guess)
        if is_scaled and "density" not in free:
            raise ValueError("--fix density needs --density")
        view = self.source.prepared(self.detector, (), guess._parts()[0].isotropic)
        return _scaled_to_counts(guess, view, self.measured) if is_scaled else guess, free, view

    def fitted(self) -> tuple["CountFit", "xr.Dataset"]:
        from ..diagnostics import fit_counts
        from ..diagnostics.inference.datasets import of_fit

        (guess, free, view), (counts, background, exposure) = self._guess(), self.measured

        def predict(values: dict[str, Any]) -> Any:
            return exposure * view.counts(replace(guess, **values))

        result = fit_counts(
            predict, {name: getattr(guess, name) for name in free}, counts, background
        )
        names = [
            self.amount if x == "density" else x + "_rad" * x.startswith("pitch")
            for x in result.names
        ]
        kept = (f"{x.name} {getattr(guess, x.name):g}" for x in fields(guess) if x.name not in free)
        return result, of_fit(result, names, self.notes | {"fixed": ", ".join(kept) or "none"})


def _write(
    result: "CountFit | Unfolding",
    data: "xr.Dataset",
    channels: "xr.Dataset",
    paths: list[Path | None],
) -> None:
    from ..files.formats import write_dataset

    out, residuals, plot = paths
    if residuals is not None:
        write_dataset(residuals, channels)
    if plot is not None:
        from ..plots.counts import plot_inference
        from ..plots.figure import save

        save(plot_inference(channels, data), plot, data.attrs)
    if result.converged:
        output_dataset(data, out, plot)
        return
    with suppress(NotFinite):  # the errors of undetermined parameters
        output_dataset(data, out, plot)
    advice = "other --cells" if "dn_dT" in data else "another first guess, or --fix some parameters"
    raise Unreliable(f"the result was written, but it has not converged: try {advice}")


def infer(
    counts: Path,
    /,
    *,
    detector: DetectorOptions = NO_DETECTOR,
    source: SourceOptions = NO_SOURCE,
    fit: FitOptions = FitOptions(),
    start: DistributionOptions = NO_PARAMETERS,
    out: Out = None,
    residuals: Path | None = None,
    plot: Path | None = None,
) -> None:
    """The electrons that give measured counts, by a Poisson fit or by unfolding.

    Args:
        counts: A table of the counts in each channel.
        residuals: A .csv or .nc file for the counts, the fit and the residual of each channel.
        plot: A PNG, SVG or PDF file for a figure.
    """
    inputs = [counts, *detector.files()]
    check_destinations(out, plot, inputs, DATASETS, residuals)
    fit.check(start)
    factor = detector.factor(is_per_steradian=source.direction() is not None)
    is_target = source.is_target
    if is_target:
        refuse_options(start.given().keys() & {"pitch_width", "pitch_angle"}, "a thick target")

    from ..diagnostics.detectors.detector import as_pairs
    from ..diagnostics.inference import datasets
    from ..files.counts import read_counts

    table = read_counts(counts, detector.seconds())
    response, table = fit.selected(detector.detector(table), table)
    exposure = factor * (1 + 0 * table.counts if table.seconds is None else table.seconds)
    measured = _Measurement(table.counts, fit.background_counts(table), exposure)
    notes = _notes(counts, detector, source, fit)
    amount = (
        ("electrons" if table.seconds is None else "electrons_per_s")
        if is_target
        else "density_per_m3"
    )
    job = _Job(fit, start, source, response, measured, amount, notes)
    result, data = job.unfolded() if fit.unfold else job.fitted()
    labels = None if response.channel_edges_kev is None else as_pairs(response.channel_edges_kev)
    channels = datasets.of_channels(result, measured.counts, measured.background, labels, notes)
    _write(result, data, channels, [out, residuals, plot])
