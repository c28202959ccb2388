"""`Layers`: a stack of infinitely wide slabs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import jax.numpy as jnp
import numpy as np

from .._runtime.device.tracing import array_module, is_traced
from .._runtime.pytree import pytree
from .material import Material, as_material
from .thickness import THICKNESS, areal_density

MAX_LAYERS = 8
_EXAMPLE = "as in [('W', '0.6mm'), ('Cu', 7.1)]"


def _pairs(given: Any) -> list[Any]:
    entries = given.items() if isinstance(given, Mapping) else given
    pairs = list(islice(entries, MAX_LAYERS + 1)) if isinstance(entries, Iterable) else [given]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ValueError(f"layers are pairs of a material and a thickness, {_EXAMPLE}")
    if not pairs:
        raise ValueError(f"a stack needs at least one layer, {_EXAMPLE}")
    if len(pairs) > MAX_LAYERS:
        raise ValueError(f"a stack has at most {MAX_LAYERS} layers")
    return pairs


def _thickness(material: Material, given: Any, number: int) -> Any:
    quantity = replace(THICKNESS, name=f"the thickness of layer {number}")
    value = quantity.convert(areal_density(material, given, quantity.name))
    if value.ndim:
        raise ValueError(f"{quantity.name} must be one number; for many use jax.vmap")
    return jnp.where(quantity.allows(value), value, jnp.nan) if is_traced(value) else value


@pytree
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Layers:
    """A stack of infinitely wide slabs. It stands for a material and its thickness.

    It is an immutable pytree, so JAX can differentiate in its thicknesses and compositions.

    Args:
        layers: Up to 8 pairs of a material and a thickness, from the front, where the electrons
            enter, to the back. A number is in g/cm^2; text such as "2mm" or a quantity with units
            may be a length.

    Attributes:
        materials: The `Material` of each layer.
        thickness_g_cm2: The thickness of each layer.

    Example:
        >>> jb.thick.Layers([("W", "0.635mm"), ("Cu", 7.1)])
        Layers(W 1.226 g/cm2, Cu 7.1 g/cm2)
    """

    materials: tuple[Material, ...]
    thickness_g_cm2: Any

    def __init__(self, layers: Iterable[tuple[Any, Any]] | Mapping[Any, Any]) -> None:
        pairs = [(as_material(what), size) for what, size in _pairs(layers)]
        sizes = [_thickness(*pair, number) for number, pair in enumerate(pairs, 1)]
        materials = tuple(material for material, _ in pairs)
        vars(self).update(materials=materials, thickness_g_cm2=array_module(sizes).stack(sizes))

    def __len__(self) -> int:
        return len(self.materials)

    def __str__(self) -> str:
        sizes = self.thickness_g_cm2
        if is_traced(sizes) or np.shape(sizes) != (len(self),):
            return ", ".join(f"{x.name} ..." for x in self.materials)
        pairs = zip(self.materials, np.asarray(sizes), strict=True)
        return ", ".join(f"{x.name} {size:.4g} g/cm2" for x, size in pairs)

    def __repr__(self) -> str:
        return f"Layers({self})"
