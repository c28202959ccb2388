"""An X-ray tube with a tungsten anode, in jaxbrem and in SpekPy (`pip install spekpy`)."""

from typing import Any

import numpy as np
from scipy.constants import elementary_charge
from scipy.optimize import brentq

from jaxbrem import thick

ANODE, TAKE_OFF_DEG = thick.Layers([("W", "0.1mm")]), 12.0
_BIN_KEV, _CM2_PER_SR, _ELECTRONS_PER_MAS = 0.5, 1e4, 1e-3 / elementary_charge  # at 1 m


def edges(kv: float) -> np.ndarray:
    """SpekPy's default bins."""
    return np.arange(1, kv + _BIN_KEV / 2, _BIN_KEV)


def ours(kv: float, filter_mm: float) -> np.ndarray:
    """Photons / sr per electron in each bin, behind an aluminium filter."""
    theta, filters = np.radians(90 + TAKE_OFF_DEG), {"Al": f"{filter_mm}mm"}
    return np.asarray(thick.binned_spectrum(ANODE, kv, edges(kv), theta, filters=filters))


def in_spekpy(kv: float, filter_mm: float, physics: str) -> Any:
    from spekpy import Spek

    return Spek(kv, th=TAKE_OFF_DEG, physics=physics).filter("Al", filter_mm)


def photons(spek: Any) -> np.ndarray:
    """SpekPy's spectrum in the units of `ours`."""
    return spek.get_spectrum()[1] * _BIN_KEV * _CM2_PER_SR / _ELECTRONS_PER_MAS


def half_value_layer(spek: Any, spectrum: np.ndarray) -> float:
    """The mm of aluminium that halve the air kerma, with SpekPy's coefficients and bins."""
    k = spek.get_k()
    kerma = spectrum * k * spek.muen_air_data.get_muen_over_rho_air(k)
    per_mm = spek.mu_data.get_mu_t("Al", k, 1.0)
    return brentq(lambda mm: kerma @ np.exp(-per_mm * mm) - kerma.sum() / 2, 0, 100)
