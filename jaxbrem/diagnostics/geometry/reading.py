"""`read_equilibrium`."""

import h5py

from ...files.text import PathName
from .dream_geometry import read_dream_geometry
from .equilibrium import Equilibrium, toroidal_sense
from .geqdsk import read_geqdsk


def read_equilibrium(
    path: PathName, *, cocos: int | None = None, column_radius: float | None = None
) -> Equilibrium:
    """Read a G-EQDSK file, or the geometry in an output file of DREAM.

    Print the result, and compare its directions with your machine's: a wrong one changes a
    tangential line of sight many-fold. `Equilibrium.reversed` corrects them.

    Args:
        path: The file. G-EQDSK needs the package freeqdsk.
        cocos: The file's convention, after Sauter and Medvedev, Comput. Phys. Commun. 184, 293
            (2013). Only the sense of phi cannot be told from the file. It is clockwise from above
            if the number is even, and by default counterclockwise.
        column_radius: The radius in m of the central column, at which lines of sight end. The
            default is the smallest R of the file's wall, or else of the plasma.
    """
    is_clockwise = toroidal_sense(cocos) < 0
    open(path, "rb").close()  # gives a shorter error than h5py for a missing file
    equilibrium = (read_dream_geometry if h5py.is_hdf5(path) else read_geqdsk)(path)
    if column_radius is not None:
        equilibrium.column_radius = equilibrium._checked_column(column_radius)
    return equilibrium.reversed(field=is_clockwise, current=is_clockwise)
