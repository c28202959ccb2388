"""The four curves of the paper's figures."""

from typing import Any

import numpy as np
import xarray as xr

from ..ions.yukawa import Ion
from .product import sweep


def four_curves(ions: Ion, **axes: Any) -> xr.Dataset:
    """Sauter, screened Born, RDP for the bare nucleus and their total, on the axes of `sweep`."""
    bare = Ion(np.ravel(ions.Z)[0], ions.Z, ions.weights, ions.inverse_lengths, ions.exponent)
    data = sweep(ions, model="rdp", **axes)
    others = {"sauter": (bare, "born"), "screened_born": (ions, "born"), "rdp_bare": (bare, "rdp")}
    curves = {
        name: sweep(ion, model=model, **axes).ddcs.variable for name, (ion, model) in others.items()
    }
    return xr.Dataset(curves | {"rdp_total": data.ddcs}, attrs=data.attrs)
