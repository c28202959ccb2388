"""`Camera`: the counts of a detector on lines of sight through a tokamak."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks, units
from ..._inputs.arrays import as_float64
from ..._inputs.checks import Numbers
from ..._numerics.types import Vector
from ..._runtime.device.tracing import is_traced, on_device
from ..._runtime.pytree import STATIC, pytree, with_attributes
from ...distributions.base import Distribution, Integration, summands
from ...distributions.cells import check_cells
from ...files.text import PathName
from ...plasma.domain import warn_if_negative, warn_of_fraction_outside
from ...plasma.mixture import Ions
from ...plasma.rates import EmissionRates
from ...plasma.sources import warn_if_bulk_is_missing
from ...processes.selection import Processes, checked_choice
from ..detectors.detector import Detector
from ..geometry import chords
from ..geometry.chords import Sightlines
from ..geometry.equilibrium import Equilibrium
from ..views import cells, counting, storage
from ..views.counting import Binning
from ..views.energy_grid import EnergyGrid
from ..views.kernel import Emission
from ..views.plasma_setup import PlasmaSetup
from . import directional
from .layout import Layout
from .node_values import Population, densities_at_nodes, electrons_at_nodes
from .radial_grid import RadialGrid, checked_rho
from .tables import CameraTables, of_isotropic, of_thermal_pairs

_FAINT_CHORD = 1e-3  # a fainter chord's error is compared with this fraction of the brightest
_ADVICE = (
    "If the emission falls steeply from one radius to the next, give the profiles more radii. "
    "Otherwise the electrons have a step or a narrow peak, fall very steeply, lie above 500 MeV, "
    "or are a Beam that is reflected on a chord. For steps and peaks in energy use breaks_kev"
)


@jax.jit
def _counted(binning: Binning, detector: Detector, terms: list[Emission]) -> Emission:
    return binning.counts(detector, Emission.total(terms).without_undershoot())


@jax.jit
def _with_faint_chords_raised(counts: Emission) -> Emission:
    size = jnp.abs(counts.value)
    return counts._replace(value=jnp.maximum(size, _FAINT_CHORD * size.max(-2, keepdims=True)))


@pytree
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Camera:
    """A prepared map from the profiles of a tokamak's plasma to the counts on each chord.

    Preparing takes seconds. A call then takes tens of milliseconds under `jit`, and is
    differentiable in every profile. It warns if its estimated error exceeds 0.5 %, under `jit` too.
    The camera is an immutable pytree. It leaves out the widths of the chords and of the orbits, and
    photons from the walls.

    Args:
        detector: A `Detector`. Its response holds the counts per photon / s, and so includes the
            exposure time.
        ions: As for `plasma.emissivity`.
        equilibrium: An `Equilibrium`.
        origin: The start (x, y, z) of each chord in m, along the last axis.
        direction: The direction in which each chord looks. The photons travel against it. A chord
            ends at the central column.
        rho: A rising vector of the radii of the profiles, from 0 to 1. `Equilibrium.convert` gives
            it for other coordinates.
        processes, model, breaks_kev, progress: As for a `PointView`.
        etendue: Each chord's area times its solid angle in m^2 sr. With 1 and an ideal detector,
            the result is the brightness in each bin.

    Example:
        >>> dg, rho = jb.diagnostics, np.linspace(0, 1, 11)
        >>> tokamak = dg.Equilibrium.circular(1.7, 0.6, 2.0, 1e6)
        >>> detector, chord = dg.Detector([20, 30, 50]), ([2.5, 0, 0], [[-1, 0, 0], [-1, 0, 0.3]])
        >>> camera = dg.Camera(detector, "D+", tokamak, *chord, rho, processes="nuclear")
        >>> camera(jb.plasma.Runaway(1e16 * (1 - rho**2), 300.0, 0.5), 5e19).shape
        (2, 2)
    """

    detector: Detector
    _binning: Binning
    _tables: CameraTables
    _setup: PlasmaSetup = field(metadata=STATIC)
    _layout: Layout = field(metadata=STATIC)

    def __init__(
        self,
        detector: Detector,
        ions: Ions,
        equilibrium: Equilibrium,
        origin: Numbers,
        direction: Numbers,
        rho: Numbers,
        processes: Processes = "all",
        model: str = "auto",
        *,
        etendue: Numbers = 1.0,
        breaks_kev: Numbers = (),
        progress: bool | None = None,
    ) -> None:
        def sightlines(grid: RadialGrid) -> Sightlines:
            return chords.along_chords(equilibrium, origin, direction, etendue, grid.edges)

        self._prepare(detector, ions, sightlines, rho, processes, model, breaks_kev, progress)

    @classmethod
    def from_points(
        cls,
        detector: Detector,
        ions: Ions,
        equilibrium: Equilibrium,
        points: Sequence[Numbers],
        directions: Sequence[Numbers],
        weights: Sequence[Numbers],
        rho: Numbers,
        processes: Processes = "all",
        model: str = "auto",
        *,
        breaks_kev: Numbers = (),
        progress: bool | None = None,
    ) -> "Camera":
        """A camera from your own sampling of each chord, such as that of tofu or cherab.

        A chord's signal is the sum of its weights times the emissivity per steradian at its points.

        Args:
            points: For each chord, an array of positions (x, y, z) in m. Those outside the plasma
                are ignored.
            directions: For each chord, the direction from the detector towards each point.
            weights: For each chord, each point's volume times the detector's solid angle from
                there, in m^3 sr; or each point's length in m, for a brightness.
            detector, ions, equilibrium, rho, processes, model, breaks_kev, progress: As for the
                class.
        """

        def sightlines(_: RadialGrid) -> Sightlines:
            return chords.at_points(equilibrium, points, directions, weights)

        camera = object.__new__(cls)
        camera._prepare(detector, ions, sightlines, rho, processes, model, breaks_kev, progress)
        return camera

    def _prepare(
        self,
        detector: Detector,
        ions: Ions,
        sightlines: Callable[[RadialGrid], Sightlines],
        rho: Numbers,
        processes: Processes,
        model: str,
        breaks_kev: Numbers,
        progress: bool | None,
    ) -> None:
        checks.switches(progress=progress)
        counting.require_concrete((counting.checked_detector(detector), ions, processes))
        rates = EmissionRates.of(ions, checked_choice(processes, takes_lines=True), model)
        binning, intervals = Binning.of(detector, breaks := counting.checked_breaks(breaks_kev))
        radii = RadialGrid.of(checked_rho(rho))
        layout = Layout.of(sightlines(radii), radii, progress)
        grid = EnergyGrid.of(intervals, breaks).only(binning.intervals)
        tables = CameraTables.of(rates, grid, layout.sightlines, layout.footprint, progress)
        setup = PlasmaSetup(rates, None, *counting.detected_bins(detector), rates.processes.names)
        vars(self).update(
            detector=detector,
            _binning=on_device(binning),
            _tables=tables,
            _setup=setup,
            _layout=layout,
        )

    @property
    def rho(self) -> Vector:
        """The radii of the profiles."""
        return self._layout.grid.rho.copy()

    def _of_population(self, electrons: Any, densities: Array) -> Emission:
        tables, kind = self._tables, electrons._integration
        if electrons.isotropic or getattr(electrons, "xi_edges", None) == (-1, 1):
            return of_isotropic(tables, electrons, densities)
        if kind is Integration.CELLS:
            weights = self._layout.cell_weights(electrons.xi_edges)
            return directional.of_cells(tables, weights, electrons, densities)
        if kind is Integration.BEAM:
            points = self._layout.sightlines._replace(shape=None)
            return directional.of_beam(tables, points, electrons, densities)
        is_separable = kind is Integration.SEPARABLE
        emission = directional.of_separable if is_separable else directional.of_function
        return emission(tables, electrons, densities)

    def _counts(self, parts: list[Population], densities: Array, profile: Any) -> Emission:
        """The axes are (chord, channel). `profile` multiplies the emission at each node."""
        terms = [
            self._of_population(x.electrons, (profile * x.factor)[:, None] * densities)
            for x in parts
        ]
        thermal = [x for x in parts if x.electrons._is_thermal]
        if self._setup.rates.processes.pair_rates():
            for first, second in combinations_with_replacement(thermal, 2):
                factors = (0.5 if first is second else 1.0) * first.factor * second.factor * profile
                pair = first.electrons, second.electrons
                terms.append(of_thermal_pairs(self._tables, *pair, factors))
        return _counted(self._binning, self.detector, terms)

    def _at_nodes(self, electrons: Distribution, ion_density: Any) -> tuple[list[Population], Any]:
        """The populations and the ion densities, with the warnings about them."""
        rates, grid = self._setup.rates, self._layout.grid
        parts = electrons_at_nodes(grid, electrons)
        densities = densities_at_nodes(grid, rates.mixture, ion_density)
        tabulated: list[Any] = [
            x for x in summands(electrons) if x._integration is Integration.CELLS
        ]
        for table in tabulated:
            f = check_cells(table.f, *table._grid())
            all_radii = with_attributes(table, f=f.reshape(-1, *f.shape[-2:]).sum(axis=0))
            all_radii._warn_if_pitch_is_unresolved(self._setup.bins.edges)
        thermal = [x.electrons for x in parts if x.electrons._is_thermal]
        if thermal and rates.processes.pair_rates() and not is_traced((thermal, densities)):
            means = [with_attributes(x, density=np.mean(np.asarray(x.density))) for x in thermal]
            warn_if_bulk_is_missing(means, replace(rates, densities=densities.mean(axis=0)))
        return parts, densities

    def _checked(self, counts: Emission, faintest: float = counting.FAINTEST) -> Array:
        """The values after the warnings, with the shape of the chords in place of their axis."""
        compared = _with_faint_chords_raised(counts)
        counting.warn_if_inaccurate(compared, faintest, _ADVICE, rows="chord")
        warn_of_fraction_outside(*counting.of_strong_channels(compared))
        value = jnp.moveaxis(counts.value, 0, -1) if counts.value.ndim == 3 else counts.value
        return value.reshape(*self._layout.sightlines.shape, *value.shape[1:])

    def __call__(self, electrons: Distribution, ion_density: Any) -> Array:
        """The counts, with the shape of the chords followed by an axis for the channels.

        Args:
            electrons: Any `plasma.Distribution`, as it is at the minimum of the field on each flux
                surface. xi = +1 is along the field. Each parameter may have a first axis along
                `rho`, and is then linear between those radii.
            ion_density: As for `plasma.emissivity`. Each entry may have a first axis along `rho`.
        """
        parts, densities = self._at_nodes(electrons, ion_density)
        counts = self._counts(parts, densities, 1.0)
        has_negative_cells = any(x.electrons._has_negative_cells() for x in parts)
        warn_if_negative(counts.value, self._setup.rates, has_negative_cells)
        return self._checked(counts)

    def radial_matrix(self, electrons: Distribution, ion_density: Any) -> Array:
        """The counts from each radius, with the axes of the counts and then that of `rho`.

        Its product with a profile gives the counts when that profile multiplies the emission. So
        for electrons of unit density, `unfold` finds their density profile.

        Args:
            electrons, ion_density: As for a call.
        """
        parts, densities = self._at_nodes(electrons, ion_density)
        grid = self._layout.grid
        total = self._checked(self._counts(parts, densities, 1.0))
        columns = jax.lax.map(
            lambda triangle: self._counts(parts, densities, triangle).value,
            grid.at_nodes(np.eye(len(grid.rho))).T,
        )
        return jnp.moveaxis(columns, 0, -1).reshape(*total.shape, -1)

    def matrix(
        self, edges_kev: Numbers, ion_density: Any, pitch_width: Any = None, profile: Numbers = 1.0
    ) -> Array:
        """The counts per electron density, in m^-3, in each cell of kinetic energy.

        The axes are those of the counts, and then the cell.

        Args:
            edges_kev, pitch_width: As for `PointView.matrix`. The width is the same at all radii.
            ion_density: As for a call.
            profile: The shape of the electrons' density along `rho`. The matrix is per density
                where this is 1.
        """
        grid, shape = self._layout.grid, as_float64("profile", profile, units.NUMBER)
        if shape.shape not in ((), grid.rho.shape):
            raise ValueError(
                f"profile must be one number, or have the {len(grid.rho)} values of rho"
            )
        checks.require(
            (shape >= 0) & (shape < np.inf), "profile", shape, "", "finite, not negative"
        )
        if np.ndim(pitch_width):
            raise ValueError("the pitch_width of a matrix must be one number")
        densities = densities_at_nodes(grid, self._setup.rates.mixture, ion_density)
        at_nodes, ones = grid.at_nodes(shape * np.ones(len(grid.rho))), np.ones(len(grid.nodes))

        def of_cell(cell: Distribution) -> Emission:
            part = Population(jax.tree.map(lambda x: x * ones, cell), ones)  # type: ignore[arg-type]
            return self._counts([part], densities, at_nodes)

        counts = cells.of_each_cell(of_cell, edges_kev, pitch_width)
        return self._checked(counts, counting.FAINTEST_IN_MATRIX)

    def save(self, path: PathName) -> None:
        """Write the camera to a netCDF file (.nc), which `load_view` reads."""
        (notes, plasma), (shape, *points) = self._setup.stored(), self._layout.sightlines
        parts = {"binning": self._binning, "tables": self._tables, "plasma": plasma}
        parts |= {
            "sightlines": Sightlines(np.array([1, *shape]), *points),
            "radii": self._layout.grid,
        }
        storage.write(path, "camera", self.detector, parts, notes)

    @classmethod
    def _loaded(cls, saved: storage.SavedView) -> "Camera":
        lines, grid = jax.device_get(
            (saved.part(Sightlines, "sightlines"), saved.part(RadialGrid, "radii"))
        )
        camera = object.__new__(cls)
        vars(camera).update(
            detector=saved.detector,
            _binning=saved.part(Binning, "binning"),
            _tables=saved.part(CameraTables, "tables"),
            _setup=PlasmaSetup.loaded(saved),
            _layout=Layout.of(lines._replace(shape=tuple(lines.shape[1:].tolist())), grid, None),
        )
        return camera

    def __repr__(self) -> str:
        layout, processes = self._layout, " + ".join(self._setup.process_names)
        return (
            f"Camera({self.detector!r}, {layout.sightlines.chord_count} chord(s), "
            f"{len(layout.grid.rho)} radii, {self._setup.rates.mixture.count} ion(s), {processes})"
        )
