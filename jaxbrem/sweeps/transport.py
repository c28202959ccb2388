"""Tables in the form that transport codes sample from."""

from typing import Any

import xarray as xr

from ..checks import Numbers
from ..constants import ELECTRON_KEV
from ..files.output import provenance
from .grid import Ions
from .product import sweep


def transport_table(
    ions: Ions,
    electron_kev: Numbers,
    fraction: Numbers,
    theta: Numbers,
    model: str = "auto",
    **options: Any,
) -> xr.Dataset:
    """The scaled spectrum and the angular shape, on the axes of `sweep`.

    Args:
        ions: As for `sweep`.
        electron_kev: A vector of kinetic energies in keV.
        fraction: A vector of k / T.
        theta: A vector of photon angles in radians.
        model: As for `ddcs`.
        **options: Those of `sweep`, but for `out`, `model_error` and `polarization`. Without
            `bound_electrons=True` the table is for the nucleus and its screening alone.

    Returns:
        A Dataset. `chi` is (beta^2 / Z^2) k dsigma/dk in millibarn. `angular_shape` also has the
        axis `theta`, is per steradian, and integrates to one over the sphere.
    """
    if "out" in options:
        raise ValueError("transport_table writes no file: use to_netcdf on its result")
    for extra in filter(options.get, ("model_error", "polarization")):
        raise ValueError(f"transport_table has no {extra}: use sweep")
    total, resolved = (
        sweep(ions, electron_kev, None, angles, model, fraction=fraction, **options)
        for angles in (None, theta)
    )
    if (total.sdcs <= 0).any():
        raise ValueError(
            f'model="{model}" is not positive on this grid, so it has no angular shape: use "auto"'
        )
    T = total.electron_kev
    beta2 = 1 - (1 + T / ELECTRON_KEV) ** -2
    chi = 1e3 * total.sdcs * beta2 / total.Z**2 * total.fraction * T
    variables = {"chi": (chi, "mb"), "angular_shape": (resolved.ddcs / total.sdcs, "1 / sr")}
    arrays = {name: (x.dims, x.values, {"units": unit}) for name, (x, unit) in variables.items()}
    return xr.Dataset(arrays, resolved.coords, total.attrs | provenance("transport table"))
