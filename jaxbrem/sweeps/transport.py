"""Tables of the scaled spectrum and the angular distribution, as transport codes use them."""

from typing import Any

import numpy as np
import xarray as xr

from .._inputs import checks, units
from .._inputs.checks import Numbers
from ..constants import ELECTRON_KEV, MIN_PHOTON_FRACTION
from ..files.output import provenance
from .grid import IonAxes, Ions, coordinates
from .product import sweep

_FRACTION = checks.Quantity("fraction", units.NUMBER, 0.0, 1.0, "from 0 to 1", 0.5)


def _require_neutral(ions: Ions, options: dict[str, Any]) -> None:
    screening = options.get("charge"), options.get("screening", "fit"), options.get("terms")
    if IonAxes.of(ions, *screening).charges.any():
        raise ValueError(
            "at k/T = 0 only a neutral atom has a limit, since for an ion chi grows as ln(T/k): "
            f"start the fractions at {MIN_PHOTON_FRACTION:g} or above"
        )


def transport_table(
    ions: Ions,
    electron_kev: Numbers,
    fraction: Numbers,
    theta: Numbers | None = None,
    model: str = "auto",
    **options: Any,
) -> xr.Dataset:
    """The scaled spectrum and the angular distribution, on the axes of `sweep`.

    The scaling is that of Seltzer and Berger, At. Data Nucl. Data Tables 35, 345 (1986).

    Args:
        ions: The elements or ions, as for `sweep`.
        electron_kev: A vector of kinetic energies in keV.
        fraction: A vector of k / T. For neutral atoms it may include 0, which gives the soft-photon
            limit.
        theta: A vector of photon angles in radians. Without it there is no `angular_shape`.
        model: The model, as for `ddcs`.
        **options: The options of `sweep`, except `out`, `model_error` and `polarization`. Without
            `processes` the table is for the screened nucleus alone.

    Returns:
        A Dataset. `chi` is (beta^2 / Z^2) k dsigma/dk in millibarn. `angular_shape` also has the
        axis `theta`, is per steradian, and integrates to one over the sphere.
    """
    if "out" in options:
        raise ValueError("transport_table writes no file: use to_netcdf on its result")
    for extra in filter(options.get, ("model_error", "polarization")):
        raise ValueError(f"transport_table has no {extra}: use sweep")
    given = _FRACTION.vector(fraction)
    if not given.all():
        _require_neutral(ions, options)
    # With screening, chi has reached its limit at the lowest k / T of the domain.
    options |= {"fraction": np.where(given > 0, given, MIN_PHOTON_FRACTION)}
    total = sweep(ions, electron_kev, None, None, model, **options)
    if (total.sdcs <= 0).any():
        raise ValueError(
            f'model="{model}" is not positive on this grid, so it has no angular shape: use "auto"'
        )
    T = total.electron_kev
    beta2 = 1 - (1 + T / ELECTRON_KEV) ** -2
    chi = 1e3 * total.sdcs * beta2 / total.Z**2 * total.fraction * T
    variables, resolved = {"chi": (chi, "mb")}, total
    if theta is not None:
        resolved = sweep(ions, electron_kev, None, theta, model, **options)
        variables["angular_shape"] = resolved.ddcs / total.sdcs, "1 / sr"
    arrays = {name: (x.dims, x.values, {"units": unit}) for name, (x, unit) in variables.items()}
    table = xr.Dataset(arrays, resolved.coords, total.attrs | provenance("transport table"))
    return table.assign_coords(coordinates({"fraction": given}))
