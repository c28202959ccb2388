"""`ion`: look up screening parameters by element and charge."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inputs import checks, units
from .._inputs.arrays import as_float64, float64_not_required
from .._runtime.device.tracing import is_traced
from . import shipped
from .closed_forms import CLOSED_FORMS
from .elements import element_array, parse_ion
from .yukawa import Ion


def _identify_all(elements: Any, charge: checks.Numbers | None) -> tuple[np.ndarray, Any]:
    """Z for each of `elements`, and the checked charges."""
    names = element_array(elements)
    if not names.size:
        raise ValueError("the list of elements is empty")
    parsed = np.array([parse_ion(name) for name in names.flat], float).reshape(*names.shape, 2)
    Z, named = parsed[..., 0].astype(int), parsed[..., 1]  # NaN where a name has no charge
    charges = as_float64("charge", np.nan_to_num(named) if charge is None else charge, units.CHARGE)
    checks.broadcast_shape(element=Z.shape, charge=charges.shape)
    is_named = ~np.isnan(named)
    if np.any(is_named) and (is_traced(charges) or np.any(is_named & (charges != named))):
        raise ValueError(f"the charge is given twice: in {elements!r:.60} and as {charge!r:.40}")
    checks.require_charge(charges, Z)
    return Z, charges


def identify(element: str | float, charge: checks.Numbers | None) -> tuple[int, Any]:
    """Z of one element, and the checked charges, which may come from the name or from `charge`."""
    Z, charges = _identify_all(element, charge)
    if Z.ndim:
        raise ValueError(f"expected one element, but got {element!r:.60}")
    return int(Z), charges


@float64_not_required()
def ion(
    element: str | float | Sequence[Any],
    charge: checks.Numbers | None = None,
    screening: str = "fit",
    terms: int | None = None,
) -> Ion:
    """Build an atom, an ion, or a batch of them, with built-in screening.

    Args:
        element: A symbol, a name, an atomic number, or an ion such as "W20+" or "Fe XXV"; or a
            list of these, which broadcasts against `charge`.
        charge: The net charge, from 0 (the default) to Z. It may be fractional, an array, or
            traced.
        screening: "fit" for the table of fits to self-consistent atoms, or a closed form:
            "moliere", "avdonina", "botto" or "kirillov".
        terms: The number of terms of the fit, from 1 to 8 (the default). A fractional or traced
            charge has twice as many: the terms of both neighbouring charge states.

    Returns:
        An `Ion` whose `shape` is the broadcast shape of `element` and `charge`.

    Example:
        >>> jb.ion("W20+").shape, jb.ion("W", range(75)).shape
        ((), (75,))
        >>> jb.ion("Fe XXV", terms=3).charge.item()
        24.0
    """
    Z, charges = _identify_all(element, charge)
    checks.require_choice("screening", screening, ["fit", *CLOSED_FORMS])
    if screening == "fit":
        terms = shipped.TERMS if terms is None else terms
        terms = checks.count("terms", terms, 1, shipped.TERMS)
        return shipped.fitted_ion(Z, charges, terms)
    if terms is not None:
        raise ValueError(f'terms applies to screening="fit", not to "{screening}"')
    if screening == "moliere" and not is_traced(charges) and np.any(charges % Z):
        checks.warn(
            "Moliere's screening describes neutral atoms, and is only rescaled for an ion: "
            "use the default screening"
        )
    ndim = max(Z.ndim, charges.ndim)
    aligned: list[Any] = [x[(None,) * (ndim - x.ndim)] for x in (Z.astype(float), charges)]
    return CLOSED_FORMS[screening](*aligned)
