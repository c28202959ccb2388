"""Thicknesses of slabs and filters: areal densities or lengths, as numbers, text or quantities."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

import numpy as np

from .._inputs import checks, units
from .._inputs.arrays import as_float64
from .._inputs.checks import Quantity
from .._runtime.device.tracing import array_module
from .material import Material, as_absorber, as_material
from .materials.substance import Certainty

THICKNESS = Quantity("thickness_g_cm2", units.G_CM2, 0.0, 1e30, "finite and not negative", 1.0)
_G_CM2 = {"": 1.0, "g/cm2": 1.0, "mg/cm2": 1e-3, "ug/cm2": 1e-6, "kg/m2": 0.1, "g/m2": 1e-4}
_CM = {"m": 100.0, "cm": 1.0, "mm": 0.1, "um": 1e-4, "micron": 1e-4, "microns": 1e-4, "nm": 1e-7}
_TEXT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)(.*)")


def _of_text(name: str, text: str) -> tuple[float, bool]:
    """Parse a thickness. Return its value in g/cm^2 or cm, and whether it is a length."""
    normalized = unicodedata.normalize("NFKC", text).lower().strip()
    match = _TEXT.fullmatch(normalized.replace("μ", "u").replace("−", "-"))
    unit = re.sub(r"[\s^*·]", "", match[2]) if match else None
    unit = unit and re.sub(r"g(c?m)-2$", r"g/\g<1>2", unit)
    if match is None or unit not in _G_CM2 | _CM:
        raise ValueError(
            f"{name}: cannot read {text!r:.60} as a number in g/cm2 or mg/cm2, or as a length in "
            "m, cm, mm, um or nm"
        )
    if float(match[1]) < 0:
        raise ValueError(f"{name}: {text} must not be negative")
    return float(match[1]) * (_G_CM2 | _CM)[unit], unit in _CM


def _read(name: str, given: Any) -> tuple[Any, Any]:
    """Return the values, and a mask that is true for lengths (cm) and false for g/cm^2."""
    if isinstance(given, np.ndarray) and given.dtype.kind in "UO":
        given = given.tolist()
    if isinstance(given, str):
        return _of_text(name, given)
    if isinstance(given, list | tuple) and not all(type(item) in (float, int) for item in given):
        values, are_lengths = zip(*(_read(name, item) for item in given), strict=True)
        pairs = zip(values, are_lengths, strict=True)
        stacked = as_float64(name, values, units.NUMBER)
        return stacked, np.array([np.broadcast_to(flag, np.shape(x)) for x, flag in pairs])
    try:
        return as_float64(name, given, units.G_CM2), False
    except ValueError as error:
        with suppress(ValueError):
            return as_float64(name, given, units.CM), True
        raise ValueError(f"{error}{' or a length' * ('turned into' in str(error))}") from None


def _warn_of_density(material: Material) -> None:
    sources = material.sources
    if sources.certainty > Certainty.KNOWN:
        kind = "a typical" if sources.certainty == Certainty.TYPICAL else "an estimated"
        checks.warn(
            f"a length of {material.name} is converted to g/cm2 with {kind} density, from "
            f"{sources.density}. Give the thickness in g/cm2, or give the density, as in 'C@1.8' "
            "or with density_g_cm3"
        )


def _in_g_cm2(material: Material, values: Any, is_length: Any) -> Any:
    if not np.any(is_length):
        return values
    _warn_of_density(material)
    xp = array_module((values, material.density_g_cm3))
    return xp.where(is_length, values * material.density_g_cm3, values)


def areal_density(material: Material, given: Any, name: str = THICKNESS.name) -> Any:
    """Convert a thickness to g/cm^2. The caller checks that it is in range."""
    return _in_g_cm2(material, *_read(name, given))


def of_filter(given: Any, thickness: Any, name: str) -> tuple[Material, Any]:
    """A filter's material and its thickness in g/cm^2. Only a length needs the density."""
    values, is_length = _read(name, thickness)
    material = as_material(given) if np.any(is_length) else as_absorber(given)
    return material, _in_g_cm2(material, values, is_length)


def one_layer(pair: Any, name: str) -> tuple[Material, float]:
    """`of_filter` for a pair of a material and one thickness that is not traced."""
    material, thickness = of_filter(pair[0], pair[1], f"the thickness of {name}")
    return material, THICKNESS.scalar(thickness)
