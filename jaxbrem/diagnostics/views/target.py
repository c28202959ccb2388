"""`TargetView`: the counts of a detector that sees electrons stop in a thick target."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks
from ..._inputs.checks import Numbers
from ..._numerics.types import Vector
from ..._runtime.device.host_checks import one_callback
from ..._runtime.device.tracing import on_device
from ..._runtime.pytree import STATIC, pytree
from ...distributions.analytic import Beam
from ...distributions.base import Distribution, Integration
from ...distributions.panels import PitchRule, sampled
from ...files.text import PathName
from ...plasma.domain import warn_of_fraction_outside
from ...processes.selection import Processes, checked_choice, with_fast_model
from ...thick.arrangement import Arrangement
from ...thick.irradiation import Target
from ...thick.spectra import warn_of_slow_electrons
from ...thick.transport.populations import checked_parts
from ...thick.viewing import Filters, Thickness
from ...thick.yields import Yields, tabulated_yields
from ..detectors.detector import Detector
from . import cells, counting, pitch_grid, projection, storage
from .counting import Binning
from .energy_grid import EnergyGrid
from .kernel import Emission, Kernel
from .moments import Moments
from .projection import Entries

_PHOTON_NODES, _ENTRIES_AT_A_TIME = 4, 128


class _Tables(NamedTuple):
    grid: EnergyGrid
    rule: PitchRule  # for the integral of a user's f over the directions
    kernel: Kernel  # along its first axis, that of each angle and then that of each angle's error


def _kernel(grid: EnergyGrid, yields: Yields, progress: bool | None) -> Kernel:
    def project(entries: Entries) -> Vector:
        rule = entries.smooth_rule(_PHOTON_NODES)
        T, k = np.broadcast_arrays(rule.T, rule.k)
        rates = yields.continuum(T.ravel(), k.ravel()).reshape(2, *k.shape, -1)
        # A line is spread over its interval.
        low, high = entries.min_photon.ravel(), entries.max_photon.ravel()
        for index, kev in enumerate(yields.line_kev):
            if (
                np.isfinite(yields.thresholds_kev[index])
                and (own := (low <= kev) & (kev < high)).any()
            ):
                photons = yields.line(rule.T[own].ravel(), index).reshape(2, *rule.T[own].shape, -1)
                rates[:, own] += photons / (high - low)[own][0]
        return rule.project(np.moveaxis(rates, -1, 1).reshape(-1, *k.shape))[:, None, ..., None]

    return projection.kernels(grid, [project], _ENTRIES_AT_A_TIME, progress)[0]


@jax.jit
def _emission(tables: _Tables, electrons: Any) -> Emission:
    """The axes are (angle, interval)."""
    if electrons._integration is Integration.BEAM:
        electrons = cells.as_band(electrons)
    needs_rule = electrons._integration is Integration.SAMPLED and not electrons.isotropic
    grid = tables.grid
    moments = Moments.of(grid, sampled(electrons, grid.edges, tables.rule if needs_rule else None))
    both = jax.vmap(lambda kernel: kernel.apply(grid, moments, jnp.ones(1)))(tables.kernel)
    emission = Emission._make(x[: len(x) // 2] for x in both)
    return emission._replace(
        error=emission.error + jnp.abs(both.value[len(emission.value) :])
    ).without_undershoot()


@pytree
@dataclass(frozen=True, eq=False, repr=False, init=False)
class TargetView:
    """A prepared form of `thick.binned_spectrum`, passed through a detector.

    Preparing takes 10 to 60 s, or minutes for an oblique beam. A call then takes less than a
    millisecond under `jit`, and is differentiable in the distribution. It warns if its estimated
    numerical error exceeds 0.5 % in a channel, under `jit` too. The errors of the transport itself
    are larger, and give no warning: see the manual's page on thick targets. The view is an
    immutable pytree.

    Args:
        detector: A `Detector`. Its response holds the counts per photon / sr, and so includes the
            solid angle. Without `theta` it holds the counts per photon emitted in any direction.
        target: `thick.Layers`, a `thick.Material`, or a name or formula for one.
        theta, azimuth: The photons' direction in radians, as for `thick.spectrum`. They broadcast
            to up to 64 directions.
        thickness_g_cm2, incidence, filters, processes: As for `thick.spectrum`, with one thickness
            and one angle of incidence.
        model: One of `MODELS`, for the emission on the nuclei.
        breaks_kev: As for a `PointView`.
        progress: Whether to show a progress bar. By default it is shown on a terminal.

    Example:
        >>> detector = jb.diagnostics.Detector(np.geomspace(20, 200, 11))
        >>> view = jb.diagnostics.TargetView(detector, jb.thick.Material("H+", 1e16))
        >>> view(jb.plasma.PowerLaw(1.0, 4.0, 20.0, 1000.0)).shape
        (10,)
    """

    detector: Detector
    _binning: Binning
    _tables: _Tables
    _angle_shape: tuple[int, ...] = field(metadata=STATIC)
    _has_directions: bool = field(metadata=STATIC)
    _notes: tuple[tuple[str, str], ...] = field(metadata=STATIC)

    def __init__(
        self,
        detector: Detector,
        target: Target,
        theta: Numbers | None = None,
        thickness_g_cm2: Thickness | None = None,
        *,
        incidence: Numbers = 0.0,
        azimuth: Numbers = 0.0,
        filters: Filters | None = (),
        processes: Processes = "all",
        model: str = "auto",
        breaks_kev: Numbers = (),
        progress: bool | None = None,
    ) -> None:
        checks.switches(progress=progress)
        given = (
            counting.checked_detector(detector),
            target,
            theta,
            thickness_g_cm2,
            incidence,
            azimuth,
        )
        counting.require_concrete((given, processes))
        total = with_fast_model(checked_choice(processes, takes_lines=False), model)
        seen = Arrangement(target, theta, thickness_g_cm2, incidence, azimuth, filters)
        breaks = np.concatenate(
            [counting.checked_breaks(breaks_kev), seen.transition_kev(), seen.line_thresholds()]
        )
        binning, intervals = Binning.of(detector, np.append(seen.absorption_edges(), breaks))
        grid = EnergyGrid.of(intervals, breaks)
        projection.require_room(grid, np.size(seen.theta))
        kernel = _kernel(
            grid, tabulated_yields(seen, total, intervals[[0, -1]], progress), progress
        )
        notes = seen.notes() | {"model": model, "processes": " + ".join(total.names)}
        tables = _Tables(grid, pitch_grid.towards(np.pi / 2), kernel)
        self._set(detector, binning, tables, np.shape(seen.theta), notes)

    def _set(
        self,
        detector: Detector,
        binning: Binning,
        tables: _Tables,
        shape: Any,
        notes: dict[str, str],
    ) -> None:
        vars(self).update(
            detector=detector,
            _binning=on_device(binning),
            _tables=on_device(tables),
            _angle_shape=tuple(map(int, shape)),
            _has_directions=(notes["thickness"], notes["theta"]) != ("infinite", "all directions"),
            _notes=tuple(sorted(notes.items())),
        )

    def __call__(self, electrons: Distribution | Numbers) -> Array:
        """The counts per incident electron: the axes of the directions, then the channels.

        Args:
            electrons: Any `plasma.Distribution`, of which only the shape in energy is used, or the
                kinetic energy of a beam in keV.
        """
        if not isinstance(electrons, Distribution):
            electrons = Beam(1.0, electrons)
        with one_callback():
            parts = checked_parts(electrons, self._has_directions)
        emission = Emission.total([_emission(self._tables, x).times(factor) for x, factor in parts])
        counts = counting.counted(self._binning, self.detector, emission)
        counting.warn_if_inaccurate(counts)
        value, outside = counting.of_strong_channels(counts)
        warn_of_fraction_outside(value, outside)
        warn_of_slow_electrons(value, counts.slow)
        return counts.value.reshape(*self._angle_shape, -1)

    def matrix(self, edges_kev: Numbers) -> Array:
        """The counts per incident electron in each cell of kinetic energy.

        The axes are those of the counts, and then the cell. Within a cell dN/dT is constant.

        Args:
            edges_kev: A rising vector of the cells' edges in keV.
        """
        emission = cells.of_each_cell(lambda cell: _emission(self._tables, cell), edges_kev)
        counts = counting.counted(self._binning, self.detector, emission)
        counting.warn_if_inaccurate(counts, counting.FAINTEST_IN_MATRIX)
        value, outside = counting.of_strong_channels(counts)
        warn_of_fraction_outside(value, outside)
        warn_of_slow_electrons(value, counts.slow)
        matrix = jnp.moveaxis(counts.value, 0, -1)
        return matrix.reshape(*self._angle_shape, *matrix.shape[1:])

    def save(self, path: PathName) -> None:
        """Write the view to a netCDF file (.nc), which `load_view` reads."""
        parts = {"binning": self._binning, "tables": self._tables}
        notes = dict(self._notes) | {"angle_shape": json.dumps(self._angle_shape)}
        storage.write(path, "target", self.detector, parts, notes)

    @classmethod
    def _loaded(cls, saved: storage.SavedView) -> "TargetView":
        view, notes = object.__new__(cls), dict(saved.notes)
        parts = saved.part(Binning, "binning"), saved.part(_Tables, "tables")
        del notes["view"]
        view._set(saved.detector, *parts, json.loads(notes.pop("angle_shape")), notes)
        return view

    def __repr__(self) -> str:
        notes = dict(self._notes)
        described = ", ".join(notes[x] for x in ("material", "thickness", "theta", "processes"))
        return f"TargetView({self.detector!r}, {described})"
