"""`brightness`: the integral of the emissivity along lines of sight."""

from typing import Any

import numpy as np
from jax import Array

from ..._inputs import checks
from ..._inputs.checks import Numbers
from ..._runtime.device.tracing import is_traced, outside_any_trace
from ...distributions.base import Distribution, Integration, summands
from ...plasma.mixture import Ions
from ...plasma.rates import EmissionRates
from ...processes.base import Support
from ...processes.selection import Processes, checked_choice
from ..detectors.detector import Detector
from ..geometry.equilibrium import Equilibrium
from .camera import Camera

MAX_PHOTONS = 1000
_HALF_WIDTH = 1e-5  # of the bin that stands for a photon energy, relative to that energy


def brightness(
    equilibrium: Equilibrium,
    origin: Numbers,
    direction: Numbers,
    rho: Numbers,
    electrons: Distribution,
    ions: Ions,
    ion_density: Any,
    photon_kev: Numbers,
    processes: Processes = "all",
    model: str = "auto",
    *,
    progress: bool | None = None,
) -> Array:
    """The brightness in photons / (s m^2 keV sr), with the axes of the chords and of `photon_kev`.

    It is differentiable in the electrons and the ion densities. Each call prepares a `Camera`,
    which takes seconds: for many calls, use that class.

    Args:
        equilibrium, origin, direction, rho, ions, processes, model, progress: As for a `Camera`.
        electrons, ion_density: As for a call of a `Camera`: numbers, or profiles along `rho`.
        photon_kev: Up to 1000 photon energies in keV.

    Example:
        >>> dg, rho = jb.diagnostics, np.linspace(0, 1, 11)
        >>> chord = dg.Equilibrium.circular(1.7, 0.6, 2.0, 1e6), [2.5, 0, 0], [-1, 0, 0]
        >>> electrons = jb.plasma.MaxwellJuttner(5e19, 5.0 - 4.0 * rho**2)
        >>> dg.brightness(*chord, rho, electrons, "D+", 5e19, [10, 20], processes="nuclear").shape
        (2,)
    """
    k = checks.PHOTON.convert(photon_kev)
    if is_traced((k, ions)):
        raise TypeError("only the electrons and the ion densities of a brightness can be traced")
    energies, index = np.unique(k, return_inverse=True)
    if not 0 < len(energies) <= MAX_PHOTONS:
        raise ValueError(f"photon_kev may have 1 to {MAX_PHOTONS} energies, not {len(energies)}")
    if any(x._integration is Integration.BEAM for x in summands(electrons)):
        rates = EmissionRates.of(ions, checked_choice(processes, takes_lines=True), model)
        if Support.LINES in rates.by_support():
            raise ValueError(
                "for a Beam, recombination gives lines, which a brightness per keV cannot hold: "
                "use a Camera, or choose only the processes nuclear and electron"
            )
    bins, geometry = (
        np.outer(energies, [1 - _HALF_WIDTH, 1 + _HALF_WIDTH]),
        (origin, direction, rho),
    )
    camera = outside_any_trace(
        lambda: Camera(
            Detector(bins), ions, equilibrium, *geometry, processes, model, progress=progress
        )
    )
    counts = camera(electrons, ion_density)
    widths = np.diff(bins).reshape(*(1,) * (counts.ndim - 1), -1)
    return (counts / widths)[..., index.reshape(k.shape)]
