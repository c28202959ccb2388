"""The models. Each is a record in `BY_NAME` that says what it computes and what it supports.

The module `assembly` computes the `Terms`, and each record combines them into a cross section.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

from jax import Array

from ..._inputs import checks

_LEAST_REDUCED_ORDER = 8  # below it, the quadrature's error would exceed that of "auto"


class Terms(NamedTuple):
    """The terms from which a model builds its cross section. XLA removes the unused ones."""

    sauter: Array  # the Born cross section of the bare nucleus, divided by p
    screened: Array  # the Born cross section with the ion's form factor, divided by p
    p: Array  # the final momentum. Unlike `Collision.p`, it reaches 0 at the tip (k = T)
    elwert: Array  # Sauter times the Elwert factor
    bare: Array  # the model's cross section for the bare nucleus
    correction: Array | float  # the factor from partial waves with a finite nucleus, or 1


def _screened_born(terms: Terms) -> Array:
    return terms.screened * terms.p


def _added(terms: Terms) -> Array:
    """The Olsen-Maximon-Wergeland additivity rule, as in Guinchard et al., arXiv:2511.02098."""
    return terms.bare + (terms.screened - terms.sauter) * terms.p


def _multiplied_and_corrected(terms: Terms) -> Array:
    return terms.bare * (terms.screened / terms.sauter) * terms.correction


@dataclass(frozen=True)
class Model:
    """A way to compute the cross sections.

    Attributes:
        combine: Computes `ddcs` from the `Terms`. If it is None, the model is solved by partial
            waves, which is slow, has a tolerance, and allows no `tdcs`, tracing or derivatives.
        coulomb_order: The highest power of alpha Z in the bare-nucleus term: 0 for Born, 1 for Born
            times the Elwert factor, 2 for Elwert-Haug, and 3 or 4 with the higher-order terms.
        is_corrected: Whether it has the correction from partial waves. Such a model stays finite
            outside the domain.
        angles: The number of photon angles in `sdcs`, divided by `order`.
        node_fraction: The order of the kernels' quadrature rules, divided by `order`. It is below 1
            if more nodes would resolve less than the model's own error.
        takes_radius: Whether the user can set the nuclear radius.
        may_be_negative: Whether its cross section can be negative where it breaks down.
        supports_curves: Whether `jaxbrem ddcs --curves`, which shows the four curves of the paper's
            figure, accepts this model.
    """

    name: str
    combine: Callable[[Terms], Array] | None = field(repr=False)
    coulomb_order: int = 0
    is_corrected: bool = False
    angles: float = 1.5
    node_fraction: float = 1.0
    takes_radius: bool = False
    may_be_negative: bool = False
    supports_curves: bool = False

    @property
    def is_fast(self) -> bool:
        return self.combine is not None

    @property
    def has_polarization(self) -> bool:
        return self.coulomb_order <= 2

    def reduced(self, order: int) -> int:
        """The order of the kernels' quadrature rules, for the `order` that the user gives."""
        return max(ceil(self.node_fraction * order), min(order, _LEAST_REDUCED_ORDER))


BY_NAME = {
    model.name: model
    for model in (
        Model(
            "auto",
            _multiplied_and_corrected,
            2,
            is_corrected=True,
            angles=3,  # the correction has finer structure in the angle than the other models
            node_fraction=0.5,
            supports_curves=True,
        ),
        Model("born", _screened_born, takes_radius=True),
        Model("elwert", _added, 1, may_be_negative=True),
        Model("elwert-haug", _added, 2, may_be_negative=True),
        Model("rdp", _added, 3, may_be_negative=True, supports_curves=True),
        Model("rdp-1972", _added, 4, may_be_negative=True),
        Model("dirac", None, takes_radius=True),
    )
}
MODELS = tuple(name for name, model in BY_NAME.items() if model.is_fast)


def named(name: str, fast_only: bool = False) -> Model:
    checks.require_choice("model", name, MODELS if fast_only else tuple(BY_NAME))
    return BY_NAME[name]


def polarized(name: str, fast_only: bool = False) -> Model:
    """The model of this name. Raise ValueError if it has no polarization."""
    if not (model := named(name, fast_only)).has_polarization:
        others = ", ".join(f'"{x}"' for x in MODELS if BY_NAME[x].has_polarization)
        raise ValueError(f'model="{name}" has no polarization: use one of {others}')
    return model
