"""`PointView`: the counts of a detector that sees a uniform plasma from one direction."""

from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._inputs import checks
from ..._inputs.checks import Numbers
from ..._runtime.device.host_checks import one_callback
from ..._runtime.device.tracing import on_device
from ..._runtime.pytree import STATIC, pytree
from ...distributions.base import Distribution, Integration, populations
from ...distributions.cells import checked_grid
from ...distributions.tabulated import Tabulated
from ...files.text import PathName
from ...plasma import detectors
from ...plasma.domain import warn_if_negative, warn_of_fraction_outside
from ...plasma.emission import warn_of_unresolved_beams
from ...plasma.mixture import Ions
from ...plasma.observation import VIEW_ANGLE
from ...plasma.rates import EmissionRates
from ...plasma.sources import warn_if_bulk_is_missing
from ...processes.selection import Processes, checked_choice
from ..detectors.detector import Detector
from . import cells, counting, storage
from .counting import Binning
from .energy_grid import EnergyGrid
from .kernel import Emission
from .plasma_emission import PlasmaTables, doubted_if_spiked, of_thermal_pair
from .plasma_setup import PlasmaSetup


@pytree
@dataclass(frozen=True, eq=False, repr=False, init=False)
class PointView:
    """A prepared form of `plasma.detector_counts`, for any electrons and ion densities.

    Preparing takes seconds. A call then takes about a millisecond under `jit`, and is
    differentiable. It warns if its estimated error exceeds 0.5 % in a channel, under `jit` too. The
    view is an immutable pytree.

    Args:
        detector: A `Detector`. Its response holds the counts per photon / (s m^3 sr), and so
            includes the exposure time, the observed volume and the solid angle.
        ions: As for `plasma.emissivity`.
        view_angle: The photons' angle to the magnetic field in radians, or an array of angles. With
            None, the emission is integrated over all directions.
        processes: The emission processes, as for `plasma.emissivity`.
        model: One of `MODELS`.
        breaks_kev: Electron energies at which the view resolves steps of the distribution exactly.
            Give the cell edges of `matrix` here if it warns about its accuracy.
        progress: Whether to show a progress bar. By default it is shown on a terminal.

    Example:
        >>> detector = jb.diagnostics.Detector(np.geomspace(20, 200, 11))
        >>> view = jb.diagnostics.PointView(detector, "D+", np.pi / 2, processes="nuclear")
        >>> view(jb.plasma.Runaway(1e16, 500.0, 0.2), 1e20).shape
        (10,)
    """

    detector: Detector
    _binning: Binning
    _tables: PlasmaTables
    _setup: PlasmaSetup = field(metadata=STATIC)

    def __init__(
        self,
        detector: Detector,
        ions: Ions,
        view_angle: Numbers | None,
        processes: Processes = "all",
        model: str = "auto",
        *,
        breaks_kev: Numbers = (),
        progress: bool | None = None,
    ) -> None:
        checks.switches(progress=progress)
        counting.require_concrete(
            (counting.checked_detector(detector), ions, view_angle, processes)
        )
        rates = EmissionRates.of(ions, checked_choice(processes, takes_lines=True), model)
        angles: Any = None if view_angle is None else VIEW_ANGLE.convert(view_angle)
        if not np.size(angles):
            raise ValueError("view_angle is empty")
        binning, intervals = Binning.of(detector, breaks := counting.checked_breaks(breaks_kev))
        views = None if angles is None else np.minimum(angles.ravel(), np.pi)
        vars(self).update(
            detector=detector,
            _binning=on_device(binning),
            _tables=PlasmaTables.of(rates, EnergyGrid.of(intervals, breaks), views, progress),
            _setup=PlasmaSetup(
                rates, angles, *counting.detected_bins(detector), rates.processes.names
            ),
        )

    def _of_population(self, electrons: Distribution, densities: Array) -> Emission:
        if electrons._integration is Integration.CELLS:
            electrons._checked_cells()  # type: ignore[attr-defined]
        emission = self._tables.emission(electrons, densities, self._setup.view_angle is not None)
        if electrons._integration is not Integration.SAMPLED:
            return emission
        return doubted_if_spiked(emission, electrons, self._tables.grid.intervals)

    def _of_thermal_pairs(self, parts: list[Any], densities: Array) -> list[Emission]:
        thermal = [(part, factor) for part, factor in parts if part._is_thermal]
        rates = replace(self._setup.rates, densities=densities)
        if not (thermal and rates.processes.pair_rates()):
            return []
        warn_if_bulk_is_missing([part for part, _ in thermal], rates)
        return [
            of_thermal_pair(self._tables.grid.intervals, first[0], second[0]).times(
                (0.5 if first is second else 1.0)
                * first[1]
                * second[1]
                * self._tables.per_steradian
            )
            for first, second in combinations_with_replacement(thermal, 2)
        ]

    def _of_beam(self, beam: Distribution, ion_density: Any) -> Emission:
        """A beam has no spread to smooth the kernel's steps, so it is integrated directly."""
        setup = self._setup
        if not setup.is_complete:
            raise ValueError(
                "a Beam needs the view's own processes and ions, which its file could not hold: "
                "prepare the view again"
            )
        photons = detectors.in_bins(
            beam, setup.rates, ion_density, setup.bins, setup.detected, setup.view_angle
        )
        warn_if_negative(photons[0], setup.rates)
        value, outside = self.detector(photons.reshape(2, -1, photons.shape[-1]))
        return Emission(value, 0 * value, outside, 0 * value)

    def _counts(self, electrons: Distribution, ion_density: Any) -> Emission:
        """The axes are (view or 1, channel)."""
        densities = self._setup.rates.mixture.densities(ion_density)
        all_parts = populations(electrons)
        parts = [x._prepared() for x in all_parts if x._integration is not Integration.BEAM]
        terms = [self._of_population(part, densities).times(factor) for part, factor in parts]
        terms += self._of_thermal_pairs(parts, densities)
        counts = [
            self._of_beam(x, ion_density) for x in all_parts if x._integration is Integration.BEAM
        ]
        if terms:
            emission = Emission.total(terms)
            has_negative_cells = any(part._has_negative_cells() for part in all_parts)
            warn_if_negative(emission.value, self._setup.rates, has_negative_cells)
            counts.append(counting.counted(self._binning, self.detector, emission))
        return Emission.total(counts)

    def _shaped(self, counts: Array) -> Array:
        """Replace the first axis, which is that of the views, by the shape of `view_angle`."""
        angles = self._setup.view_angle
        each = jnp.broadcast_to(counts, (np.size(angles), *counts.shape[1:]))
        return each.reshape(*np.shape(angles), *counts.shape[1:])

    def __call__(self, electrons: Distribution, ion_density: Any) -> Array:
        """The counts, with the shape of `view_angle` followed by an axis for the channels.

        Args:
            electrons, ion_density: As for `plasma.emissivity`.
        """
        with one_callback():
            counts = self._counts(electrons, ion_density)
        setup = self._setup
        counting.warn_if_inaccurate(counts)
        warn_of_unresolved_beams(electrons, setup.bins.edges, setup.view_angle)
        warn_of_fraction_outside(*counting.of_strong_channels(counts))
        return self._shaped(counts.value)

    def matrix(self, edges_kev: Numbers, ion_density: Any, pitch_width: Any = None) -> Array:
        """The counts per electron density, in m^-3, in each cell of kinetic energy.

        The axes are those of the counts, and then the cell. Within a cell dn/dT is constant, and
        the electrons radiate as a population that is not thermal.

        Args:
            edges_kev: A rising vector of the cells' edges in keV.
            ion_density: As for `plasma.emissivity`.
            pitch_width: The spread in pitch, as for a `plasma.Runaway`. By default the electrons
                are isotropic.
        """
        densities = self._setup.rates.mixture.densities(ion_density)
        emission = cells.of_each_cell(
            lambda x: self._of_population(x, densities), edges_kev, pitch_width
        )
        counts = counting.counted(self._binning, self.detector, emission)
        counting.warn_if_inaccurate(counts, counting.FAINTEST_IN_MATRIX)
        warn_of_fraction_outside(*counting.of_strong_channels(counts))
        return self._shaped(jnp.moveaxis(counts.value, 0, -1))

    def grid_matrix(self, p_edges: Numbers, xi_edges: Numbers, ion_density: Any) -> Array:
        """The counts for f = 1 in each cell of a grid: the axes of the counts, and then (p, xi).

        Its product with cell averages, such as those of `Distribution.on_grid`, gives the counts of
        a `plasma.Tabulated`. Call the view with that distribution to have its error checked.

        Args:
            p_edges, xi_edges: Rising vectors of momenta in m c, and of cosines of the pitch angle.
            ion_density: As for `plasma.emissivity`.
        """
        grid = checked_grid(p_edges, xi_edges)
        empty = np.zeros([len(edges) - 1 for edges in grid])
        counts, transposed = jax.vjp(
            lambda f: self._counts(Tabulated(*grid, f), ion_density).value, empty
        )

        def of_channel(index: Array) -> Array:
            return transposed(jnp.zeros(counts.size).at[index].set(1.0).reshape(counts.shape))[0]

        rows = jax.lax.map(of_channel, np.arange(counts.size))
        return self._shaped(rows.reshape(counts.shape + empty.shape))

    def save(self, path: PathName) -> None:
        """Write the view to a netCDF file (.nc), which `load_view` reads."""
        notes, arrays = self._setup.stored()
        parts = {"binning": self._binning, "tables": self._tables, "plasma": arrays}
        storage.write(path, "point", self.detector, parts, notes)

    @classmethod
    def _loaded(cls, saved: storage.SavedView) -> "PointView":
        view = object.__new__(cls)
        vars(view).update(
            detector=saved.detector,
            _binning=saved.part(Binning, "binning"),
            _tables=saved.part(PlasmaTables, "tables"),
            _setup=PlasmaSetup.loaded(saved),
        )
        return view

    def __repr__(self) -> str:
        ions, processes = self._setup.rates.mixture.count, " + ".join(self._setup.process_names)
        return f"PointView({self.detector!r}, {ions} ion(s), {processes})"
