"""`EmissionKernel`: the public interface of a `GridKernel`, with validation and warnings."""

from typing import Any, ClassVar

import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.aliases import HasAliases
from .._runtime.device.placement import follows_its_data
from .._runtime.device.tracing import is_traced
from ..distributions.cells import check_cells, checked_grid
from ..distributions.pitch_resolution import warn_if_unresolved
from ..processes.selection import Processes, for_plasma
from .domain import warn_if_negative, warn_of_fraction_outside
from .grid_kernel import GridKernel
from .mixture import Ions
from .observation import VIEW_ANGLE, requested_observable
from .rates import EmissionRates
from .results import polarization_degree


class EmissionKernel(HasAliases):
    """The emissivity of each cell of a grid in (p, xi), computed once for many distributions.

    Args:
        ions: As for `emissivity`.
        p_edges: The cell edges in momentum, in units of m c.
        xi_edges: The cell edges in the cosine of the pitch angle, between -1 and 1.
        photon_kev: A vector of photon energies in keV.
        view_angle: A vector of angles from the magnetic field, in radians. With None, the result
            is integrated over all directions, and its last axis has length 1.
        model: One of `MODELS`.
        processes, electron_electron: As for `emissivity`. The free target electrons are at rest.
        polarization: Whether to enable the method `polarization`, which doubles the memory.
    """

    _ALIASES: ClassVar[dict[str, str]] = {
        "stokes_q": "_stokes_q",
        "with_share_outside": "_intensity",
    }

    def __init__(
        self,
        ions: Ions,
        p_edges: Numbers,
        xi_edges: Numbers,
        photon_kev: Numbers,
        view_angle: Numbers | None,
        model: str = "auto",
        *,
        electron_electron: bool = False,
        polarization: bool = False,
        processes: Processes | None = None,
    ) -> None:
        choice = for_plasma(processes, electron_electron)
        observable = requested_observable(polarization, view_angle)
        self._rates = EmissionRates.of(ions, choice, model, observable)
        self.p_edges, self.xi_edges = checked_grid(p_edges, xi_edges)
        self.photon_kev = checks.PHOTON.convert(photon_kev).ravel()
        self._views = None if view_angle is None else VIEW_ANGLE.convert(view_angle).ravel()
        axes = self.p_edges, self.xi_edges, self.photon_kev, self._views
        self._kernel = GridKernel(self._rates, *axes)

    @follows_its_data
    def __call__(self, f: Numbers, ion_density: Any) -> Array:
        """The emissivity in photons / (s m^3 keV sr), with the axes (..., photon, view).

        Args:
            f: The distribution in m^-3 per (m c)^3, with the axes (..., p, xi).
            ion_density: The ion densities in m^-3, in the shape of the ions. To vary them between
                distributions, put the leading axes of f in front.
        """
        cells, densities, leading_shape = self._cases(f, ion_density)
        emission = self._checked_emission(cells, densities)
        return emission.reshape(*leading_shape, *emission.shape[1:])

    @follows_its_data
    def polarization(self, f: Numbers, ion_density: Any) -> Array:
        """The linear polarization of the emissivity, as `plasma.polarization` defines it."""
        cells, densities, leading_shape = self._cases(f, ion_density)
        q = self._stokes_q(cells, densities)
        degree = polarization_degree(q, self._checked_emission(cells, densities))
        return degree.reshape(*leading_shape, *degree.shape[1:])

    def _stokes_q(self, f: Any, densities: Array) -> Array:
        if self._rates.observable.size == 1:
            raise ValueError("this kernel has no polarization: make it with polarization=True")
        return self._kernel.stokes(1, f, densities)

    def _intensity(self, f: Any, densities: Array) -> tuple[Array, Array]:
        return self._kernel.intensity(f, densities)

    def _cases(self, f: Numbers, ion_density: Any) -> tuple[Any, Array, tuple[int, ...]]:
        """Validate f and the densities, and flatten their leading axes. Also return that shape."""
        cells, mixture = check_cells(f, self.p_edges, self.xi_edges), self._rates.mixture
        leading_shape = cells.shape[:-2]
        density_shape = leading_shape if mixture.has_leading_axes(ion_density) else ()
        densities = mixture.densities(ion_density, density_shape)
        flat = cells.reshape(-1, *cells.shape[-2:])
        return flat, densities.reshape(-1, densities.shape[-1]), leading_shape

    def _checked_emission(self, cells: Any, densities: Array) -> Array:
        emission, outside = self._intensity(cells, densities)
        warn_of_fraction_outside(emission, outside)
        has_negative_cells = not is_traced(cells) and bool(np.any(cells < 0))
        warn_if_negative(emission, self._rates, has_negative_cells)
        if self._views is not None and not is_traced((cells, self.photon_kev)):
            warn_if_unresolved(np.asarray(cells), self.p_edges, self.xi_edges, self.photon_kev)
        return emission
