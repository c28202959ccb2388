"""The floating-point precisions in which the fast models compute."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from math import ceil
from typing import Any

import jax
import numpy as np

from ..._inputs import checks
from ..._inputs.arrays import float64_not_required


@dataclass(frozen=True)
class Precision:
    name: str
    dtype: type
    node_fraction: float  # more nodes would resolve less than this precision's error

    def reduced(self, order: int) -> int:
        """The order of the kernels' quadrature rules, for the `order` that the user gives."""
        return ceil(self.node_fraction * order)

    def reading_inputs(self) -> AbstractContextManager[None]:
        """The context in which the arguments of a call in this precision are converted."""
        return nullcontext() if self.dtype is np.float64 else float64_not_required()

    def rounded(self, result: Any) -> Any:
        """Convert a pytree of results, some of whose terms may be in double precision."""
        return jax.tree.map(lambda x: x if x.dtype == self.dtype else x.astype(self.dtype), result)


DOUBLE, SINGLE = Precision("double", np.float64, 1.0), Precision("single", np.float32, 0.5)
_BY_NAME = {precision.name: precision for precision in (DOUBLE, SINGLE)}


def named(name: str) -> Precision:
    checks.require_choice("precision", name, list(_BY_NAME))
    return _BY_NAME[name]
