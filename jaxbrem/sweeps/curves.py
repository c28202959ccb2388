"""The four curves in the figures of Guinchard, Savoye-Peysson and Decker: see docs/physics.md."""

from typing import Any

import numpy as np
import xarray as xr

from ..ions.yukawa import Ion
from .product import sweep


def four_curves(ions: Ion, **axes: Any) -> xr.Dataset:
    """The cross sections of Sauter, screened Born, and RDP for the bare and the screened nucleus.

    The keyword arguments and the axes of the result are those of `sweep`.
    """
    bare = Ion(np.ravel(ions.Z)[0], ions.Z, ions.weights, ions.inverse_lengths, ions.exponent)
    data = sweep(ions, model="rdp", **axes)
    others = {"sauter": (bare, "born"), "screened_born": (ions, "born"), "rdp_bare": (bare, "rdp")}
    curves = {
        name: sweep(ion, model=model, **axes).ddcs.variable for name, (ion, model) in others.items()
    }
    return xr.Dataset(curves | {"rdp_total": data.ddcs}, attrs=data.attrs)
