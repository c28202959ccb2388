"""`KineticRun`: the output of a kinetic code, and its emission."""

from typing import Any

import xarray as xr

from .._inputs import checks
from .._inputs.checks import Numbers
from ..distributions.mirroring import local_cells
from ..plasma import Distribution, MaxwellJuttner, Sum, Tabulated
from ..plasma.mixture import Ions
from ..plasma.observation import requested_observable
from ..plasma.rates import EmissionRates
from ..processes.selection import Processes, for_plasma
from . import emission
from .contents import RunContents
from .request import IonDensities, Request, checked_field_ratio, chosen_ions


class KineticRun(RunContents):
    """The electrons and ions of a kinetic simulation, as returned by `read_kinetic`.

    Attributes:
        time: The times in seconds.
        radius: The radii: in metres for DREAM and SOFT, and normalized for CQL3D and LUKE.
        grids: The momentum grids: DREAM's "hottail" and "runaway", or another code's "f".
        names: The label of each ion species.
        ions: For each species, a batch of its charge states from 0 to Z.
        ion_densities: For each species, the densities in m^-3 with the axes (time, radius, charge).
        bulk: The `density` and `temperature_kev` of the cold electrons, and whether the hot-tail
            grid includes them (`is_on_grid`).
        runaway_density: The runaway density n_re in m^-3, including runaways outside the grids.
        orbits: For each grid, the weights of its cells in a torus. They are for internal use.
        source: The name of this run in results and warnings.
        placement: The radial coordinate and the direction of xi = +1, for internal use.
    """

    def electrons(
        self, time: int = -1, radius: int = 0, *, bulk: bool | None = None, field_ratio: float = 1.0
    ) -> Sum:
        """The distribution at one time and radius index, where B / Bmin is `field_ratio`.

        If no momentum grid includes the thermal bulk, `bulk=True` adds it. By default it is left
        out with a warning, and `bulk=False` leaves it out without a warning.
        """
        checks.switches(bulk=bulk)
        ratio = checked_field_ratio(self, field_ratio, radius)
        parts: list[Distribution] = []
        for name, grid in self.grids.items():
            xi_edges, cells = local_cells(grid.xi_edges, ratio)
            f = self._weighted(name, grid.f[time, radius], radius, False)
            parts.append(Tabulated(grid.p_edges, xi_edges, f[:, cells]))
        if bulk and emission.adds_bulk(self):
            density, temperature = self.bulk.density, self.bulk.temperature_kev
            parts.append(MaxwellJuttner(density[time, radius], temperature[time, radius]))
        elif bulk is None and self.bulk.is_known and not self.bulk.is_on_grid:
            checks.warn("no momentum grid includes the thermal bulk: add it with bulk=True")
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
        field_ratio: float | None = None,
    ) -> xr.Dataset:
        """The emissivity as a Dataset, with the axes (time, radius, photon_kev, view_angle).

        The Dataset's variable is `emissivity`. Its attributes list the electron populations that
        are included, and warnings report any that are left out.

        Args:
            photon_kev: A vector of photon energies in keV.
            view_angle: A vector of angles in radians from the code's xi = +1. For DREAM, that is
                the direction in which its electric field drives the electrons. The result is then
                in photons / (s m^3 keV sr). Without angles it is integrated over all directions, in
                photons / (s m^3 keV).
            time, radius: An index, a slice or a list of indices, as for xarray's `isel`. The
                default selects all.
            bulk: Whether to add a Maxwell-Juttner population with n_cold and T_cold, if no momentum
                grid includes the thermal bulk.
            model: One of `MODELS`.
            ions: Ions that replace the run's ions, as for `plasma.emissivity`.
            ion_density: The densities of `ions` in m^-3, the same at every time and radius.
            progress: Whether to show a progress bar on standard error. By default it is shown only
                on a terminal.
            processes, electron_electron: As for `plasma.emissivity`.
            polarization: Add the variable `polarization`, as `plasma.polarization` defines it.
            field_ratio: B / Bmin at the place on the flux surface. The default is 1, except that
                DREAM's and CQL3D's emission in all directions is averaged over the surface.
        """
        checks.switches(bulk=bulk, progress=progress)
        choice = for_plasma(processes, electron_electron)
        observable = requested_observable(polarization, view_angle)
        request = Request.of(self, photon_kev, view_angle, time, radius, field_ratio)
        rates = EmissionRates.of(chosen_ions(self, ions, ion_density), choice, model, observable)
        densities = IonDensities.of(self, rates.mixture, ion_density)
        return emission.emissivity(self, request, rates, densities, bulk, progress)


DreamRun = KineticRun  # its released name
