"""`Integration`, by which a distribution chooses its integrators."""

from enum import Enum, auto


class Integration(Enum):
    """How a distribution is integrated over momentum space."""

    SAMPLED = auto()  # any f between two energies: on a fine grid, with a check of the resolution
    SEPARABLE = auto()  # a smooth function of p times one of the pitch: by Gauss quadrature
    CELLS = auto()  # constant on the cells of a grid: cell by cell
    BEAM = auto()  # a delta function in the energy and the pitch: only over the gyrophase
