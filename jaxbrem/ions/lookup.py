"""`ion`: from a name and a charge to screening parameters."""

from typing import Any

import numpy as np

from .. import checks
from ..numerics.chunks import is_traced
from . import shipped
from .closed_forms import CLOSED_FORMS
from .elements import parse_ion
from .yukawa import Ion


def identify(element: str | float, charge: checks.Numbers | None) -> tuple[int, Any]:
    """Z and the checked charges, which may come from the name or from `charge`."""
    Z, named = parse_ion(element)
    if charge is None:
        charge = named or 0
    elif named is not None and (is_traced(charge) or not np.array_equal(charge, named)):
        raise ValueError(f"the charge is given twice: in {element!r} and as {charge!r:.40}")
    charges = checks.as_float64("charge", charge)
    checks.require_charge(charges, Z)
    return Z, charges


def ion(
    element: str | float,
    charge: checks.Numbers | None = None,
    screening: str = "fit",
    terms: int | None = None,
) -> Ion:
    """An atom, an ion, or a batch of charge states of one element.

    Args:
        element: A symbol, a name, an atomic number, or an ion such as "W20+".
        charge: From 0 (the default) to Z. It may be fractional, an array, or traced.
        screening: "fit" for the table of fits to self-consistent atoms, or a closed form:
            "moliere", "avdonina", "botto" or "kirillov".
        terms: The number of terms of the fit, from 1 to 8 (the default). A fractional or traced
            charge has twice as many: those of both its neighbours.
    """
    Z, charges = identify(element, charge)
    checks.require_choice("screening", screening, ["fit", *CLOSED_FORMS])
    if screening == "fit":
        terms = shipped.TERMS if terms is None else terms
        checks.require_count("terms", terms, 1, shipped.TERMS)
        return shipped.fitted_ion(Z, charges, terms)
    if terms is not None:
        raise ValueError(f'terms applies to screening="fit", not to "{screening}"')
    if screening == "moliere" and not is_traced(charges) and np.any(charges % Z):
        checks.warn(
            "Moliere's screening describes neutral atoms, and an ion only rescales it: "
            "use the default screening"
        )
    return CLOSED_FORMS[screening](checks.as_float64("Z", Z), charges)
