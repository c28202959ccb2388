"""`read_kinetic`, which recognises the code that wrote a file."""

import h5py

from .._inputs.checks import Numbers
from ..files.text import PathName
from .cql3d import read_cql3d
from .dream import read_dream
from .hdf5 import opened
from .matlab import read_luke_or_soft
from .run import KineticRun

_NETCDF_3, _MATLAB = (b"CDF\x01", b"CDF\x02"), b"MATLAB "


def _start(path: PathName) -> bytes:
    with open(path, "rb") as file:
        return file.read(8)


def is_kinetic_file(path: PathName) -> bool:
    """Whether the file has one of the binary formats of these codes, as opposed to text."""
    return _start(path).startswith((*_NETCDF_3, _MATLAB)) or h5py.is_hdf5(path)


def read_kinetic(
    path: PathName, *, density: Numbers | None = None, lazy: bool = False
) -> KineticRun:
    """Read the output of DREAM or CQL3D, or a distribution file of LUKE or SOFT.

    Args:
        path: The file. Its contents show which code wrote it.
        density: For LUKE and SOFT, whose files have none, the electron density in m^-3 at the
            minimum of the magnetic field. Give one for each radius, or only the largest, to keep
            the file's radial profile.
        lazy: As for `read_dream`.
    """
    if not is_kinetic_file(path):
        raise ValueError(f"{path} is not an HDF5, netCDF or MATLAB file of a kinetic code")
    names: set[str] = set()
    if h5py.is_hdf5(path):
        with opened(path) as file:
            names = set(file)
    is_dream = bool(names & {"grid", "eqsys", "ionmeta"})
    if not (is_dream or "vnorm" in names or _start(path).startswith(_NETCDF_3)):
        return read_luke_or_soft(path, density)
    if density is not None:
        raise ValueError(f"{path} has its own density: give one only for LUKE and SOFT")
    if is_dream:
        return read_dream(path, lazy=lazy)
    return read_cql3d(path, "h5netcdf" if names else "scipy")
