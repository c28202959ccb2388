"""The data that a table holds."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from jax import Array

from .._runtime.aliases import HasAliases
from .._runtime.pytree import STATIC
from ..processes.selection import BREMSSTRAHLUNG
from .grid import Grid
from .lookups import Part, Parts
from .splines import Splines


@dataclass(frozen=True, eq=False, repr=False)
class TableContents(HasAliases):
    splines: tuple[Splines, ...]  # for `Support.SMOOTH`, then optionally per bound electron
    Z: Array
    charge: Array
    max_error: Array
    rms_error: Array
    grids: tuple[Grid, ...] = field(metadata=STATIC)
    model: str = field(metadata=STATIC)
    processes: tuple[str, ...] = field(default=(), metadata=STATIC)

    _ALIASES: ClassVar[dict[str, str]] = {"parts": "_parts", "by_ion": "_by_ion"}

    def __post_init__(self) -> None:
        # Older files and pickles do not name their processes.
        vars(self)["processes"] = self.processes or BREMSSTRAHLUNG[: len(self.grids)]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch of ions."""
        return np.shape(self.Z)

    @property
    def dtype(self) -> Any:
        """The precision in which the table computes: float32 or float64."""
        return self.splines[0].ddcs.dtype

    @property
    def bound_electrons(self) -> bool:
        """Whether the table includes electron-electron emission on the bound electrons."""
        return len(self.grids) > 1

    @property
    def _parts(self) -> Parts:
        smooth, *bound = self.splines
        return Part(smooth, None), *(Part(x, self.Z - self.charge) for x in bound)

    def _by_ion(self, leaf: Any) -> Any:
        """Convert an array of the table to NumPy, with the batch of ions flattened to one axis."""
        return np.asarray(leaf).reshape(-1, *leaf.shape[len(self.shape) :])
