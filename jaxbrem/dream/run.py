"""`DreamRun`: a run of DREAM, and its emission."""

from typing import Any

import xarray as xr

from .._inputs import checks
from .._inputs.checks import Numbers
from ..plasma import Distribution, MaxwellJuttner, Sum, Tabulated
from ..plasma.mixture import Ions
from ..plasma.observation import requested_observable
from ..plasma.rates import EmissionRates
from ..processes.selection import Processes, from_released_flag
from . import emission
from .contents import RunContents
from .request import IonDensities, Request, chosen_ions


class DreamRun(RunContents):
    """What `read_dream` returns.

    Attributes:
        time: In seconds.
        radius: In metres.
        grids: "hottail" and "runaway", where the run had them.
        names: The label of each species.
        ions: For each species, its charge states from 0 to Z.
        ion_densities: For each species, in m^-3, with the axes (time, radius, charge).
        bulk: The `density` and `temperature_kev` of the cold electrons, and whether the hot grid
            holds them (`is_on_grid`).
        runaway_density: n_re in m^-3, whether or not a grid holds them.
        orbits: For each grid, the weights of its cells in a torus, which are internal.
        source: What results and warnings call this run.
    """

    def electrons(self, time: int = -1, radius: int = 0, *, bulk: bool | None = None) -> Sum:
        """The distribution at the minimum of the field, for one index in time and one in radius.

        A thermal bulk that no grid holds is added with `bulk=True`. By default it is left out with
        a warning, and with `bulk=False` in silence.
        """
        checks.switches(bulk=bulk)
        parts: list[Distribution] = [
            Tabulated(g.p_edges, g.xi_edges, self._weighted(name, g.f[time, radius], radius, False))
            for name, g in self.grids.items()
        ]
        if bulk and emission.adds_bulk(self):
            density, temperature = self.bulk.density, self.bulk.temperature_kev
            parts.append(MaxwellJuttner(density[time, radius], temperature[time, radius]))
        elif bulk is None and self.bulk.is_known and not self.bulk.is_on_grid:
            checks.warn("no grid of this run holds the thermal bulk: add it with bulk=True")
        return Sum(tuple(parts))

    def emissivity(
        self,
        photon_kev: Numbers,
        view_angle: Numbers | None = None,
        time: Any = None,
        radius: Any = None,
        *,
        bulk: bool = True,
        model: str = "auto",
        ions: Ions | None = None,
        ion_density: Any = None,
        progress: bool | None = None,
        electron_electron: bool = False,
        polarization: bool = False,
        processes: Processes | None = None,
    ) -> xr.Dataset:
        """A Dataset whose `emissivity` has the axes (time, radius, photon_kev, view_angle).

        Its attributes say which electrons it holds. Warnings say which it lacks.

        Args:
            photon_kev: A vector of photon energies in keV.
            view_angle: A vector of angles in radians from DREAM's xi = +1, the direction in which
                its electric field drives the electrons. The result is then in
                photons / (s m^3 keV sr), at the minimum of the field. Without angles it is over all
                directions and averaged over the flux surface, in photons / (s m^3 keV).
            time: An index, a slice or a list of indices, as for xarray's `isel`. By default all.
            radius: The same for the radii.
            bulk: Add a Maxwell-Juttner population for n_cold and T_cold, if no grid holds it.
            model: One of `MODELS`.
            ions: With `ion_density`, as for `plasma.emissivity`: they replace the run's own.
            ion_density: In m^-3, the same at every time and radius.
            progress: Whether to show a bar on standard error; by default only on a terminal.
            processes, electron_electron: As for `plasma.emissivity`.
            polarization: Add the variable `polarization`, as `plasma.polarization` defines it.
        """
        checks.switches(bulk=bulk, progress=progress)
        choice = from_released_flag(processes, "electron_electron", electron_electron)
        observable = requested_observable(polarization, view_angle)
        request = Request.of(self, photon_kev, view_angle, time, radius)
        rates = EmissionRates.of(chosen_ions(self, ions, ion_density), choice, model, observable)
        densities = IonDensities.of(self, rates.mixture, ion_density)
        return emission.emissivity(self, request, rates, densities, bulk, progress)
