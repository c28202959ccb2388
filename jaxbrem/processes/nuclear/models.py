"""The models. Each is one record in `BY_NAME`, which says what it computes and what it supports.

`assembly` computes the `Terms` that a record combines.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from jax import Array

from ..._inputs import checks


class Terms(NamedTuple):
    """What a model makes its cross section from. XLA drops those that it does not use."""

    sauter: Array  # over p
    screened: Array  # the same with the ion's form factor
    p: Array  # the final momentum. Unlike `Collision.p`, it reaches 0 at the tip
    elwert: Array  # Sauter times the Elwert factor
    bare: Array  # the model's own cross section for the bare nucleus
    correction: Array | float  # to exact waves and the natural nucleus, if the model has it


def _screened_born(terms: Terms) -> Array:
    return terms.screened * terms.p


def _added(terms: Terms) -> Array:
    """The additivity rule."""
    return terms.bare + (terms.screened - terms.sauter) * terms.p


def _multiplied_and_corrected(terms: Terms) -> Array:
    return terms.bare * (terms.screened / terms.sauter) * terms.correction


@dataclass(frozen=True)
class Model:
    """A way to compute the cross sections.

    Attributes:
        combine: Makes `ddcs` from the `Terms`. Without it, the model is solved by partial waves:
            slowly, within a tolerance, and with no `tdcs`, tracing or derivatives.
        coulomb_order: The highest power of alpha Z in the bare term, where Elwert-Haug counts as 2.
            With 1 it is Born's times the Elwert factor, and with 0 Born's.
        is_corrected: It has the correction from partial waves, and stays finite outside the domain.
        angles: The number of photon angles in `sdcs`, over `order`.
        takes_radius: The user may give its nucleus a size.
        may_be_negative: Where it breaks down.
        has_four_curves: The paper's figure of the parts of the model stands for it.
    """

    name: str
    combine: Callable[[Terms], Array] | None = field(repr=False)
    coulomb_order: int = 0
    is_corrected: bool = False
    angles: float = 1.5
    takes_radius: bool = False
    may_be_negative: bool = False
    has_four_curves: bool = False

    @property
    def is_fast(self) -> bool:
        return self.combine is not None

    @property
    def has_polarization(self) -> bool:
        return self.coulomb_order <= 2


BY_NAME = {
    model.name: model
    for model in (
        # The correction has finer structure in the angle than the other models.
        Model(
            "auto", _multiplied_and_corrected, 2, is_corrected=True, angles=3, has_four_curves=True
        ),
        Model("born", _screened_born, takes_radius=True),
        Model("elwert", _added, 1, may_be_negative=True),
        Model("elwert-haug", _added, 2, may_be_negative=True),
        Model("rdp", _added, 3, may_be_negative=True, has_four_curves=True),
        Model("rdp-1972", _added, 4, may_be_negative=True),
        Model("dirac", None, takes_radius=True),
    )
}
MODELS = tuple(name for name, model in BY_NAME.items() if model.is_fast)


def named(name: str, fast_only: bool = False) -> Model:
    checks.require_choice("model", name, MODELS if fast_only else tuple(BY_NAME))
    return BY_NAME[name]


def polarized(name: str, fast_only: bool = False) -> Model:
    """`named`, if that model has a polarization."""
    if not (model := named(name, fast_only)).has_polarization:
        others = ", ".join(f'"{x}"' for x in MODELS if BY_NAME[x].has_polarization)
        raise ValueError(f'model="{name}" has no polarization: use one of {others}')
    return model
