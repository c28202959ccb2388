"""Response files in the format of OGIP's calibration memo CAL/GEN/92-002, read with astropy."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..._inputs import units
from ..._numerics.types import Vector
from ...files.output import one_line
from ...files.text import PathName
from .detector import Detector, from_pairs

MAX_BYTES = 2 * 10**9
_SIGNATURES = b"SIMPLE  =", b"\x1f\x8b"  # of FITS and of gzip
_MATRIX_NAMES = "MATRIX", "SPECRESP MATRIX"
_ROUNDING = 1e-5  # edges that are this close are the same; they are stored in single precision


class _NotAResponse(ValueError):
    """A sound FITS file does not hold what is needed."""


def is_fits(path: PathName) -> bool:
    with Path(path).open("rb") as file:
        return file.read(9).startswith(_SIGNATURES)


def _require_intact(extension: Any) -> None:
    has_checksum = str(extension.header.get("DATASUM", "")).strip().lstrip("0").isdigit()
    if has_checksum and not extension.verify_datasum():
        raise ValueError(f"the data of {extension.name} do not match their checksum DATASUM")


@contextmanager
def _extensions(path: PathName) -> Iterator[list[Any]]:
    try:
        from astropy.io import fits
    except ImportError:
        raise ImportError(
            'reading a response file needs astropy: install "jaxbrem[fits]"'
        ) from None
    if not is_fits(path):
        raise ValueError(f"{path} is not a FITS file")
    if (size := Path(path).stat().st_size) > MAX_BYTES:
        raise ValueError(f"{path} has {size / 1e9:.3g} GB, and the limit is {MAX_BYTES / 1e9:g} GB")
    try:
        with warnings.catch_warnings(), Path(path).open("rb") as file:
            warnings.simplefilter("ignore")  # real files break many of the standard's minor rules
            warnings.filterwarnings("error", ".*(truncated|Error validating header)")
            with fits.open(file, memmap=False, lazy_load_hdus=False) as extensions:
                for extension in extensions:
                    _require_intact(extension)
                yield list(extensions)
    except MemoryError:
        raise
    except _NotAResponse as error:
        raise ValueError(f"{path} {error}") from None
    except Exception as error:  # astropy raises all kinds of errors for a damaged file
        raise ValueError(f"{path} is damaged ({one_line(error):.120})") from error


def _named(extensions: list[Any], names: tuple[str, ...], kind: str) -> list[Any]:
    found = [x for x in extensions if x.name.upper() in names and hasattr(x, "columns")]
    if not found:
        present = one_line(", ".join(x.name for x in extensions))
        raise _NotAResponse(f"is not {kind}: it has no table {names[0]}, only {present:.120}")
    return found


def _column(table: Any, name: str) -> Any:
    """A column, or the keyword that may replace a constant column."""
    if name in (x.upper() for x in table.columns.names):
        return table.data[name]
    if name in table.header:
        return np.full(len(table.data), table.header[name])
    raise _NotAResponse(f"has no column {name} in its table {table.name}")


def _energies(table: Any, low: str, high: str) -> Vector:
    """Pairs of edges in keV. Gaps and overlaps from rounding are closed."""

    def in_kev(name: str) -> Vector:
        values = np.asarray(_column(table, name), float)
        try:
            return values * units.factor(table.columns[name].unit or "", units.KEV)
        except ValueError as error:
            raise _NotAResponse(f"has a column {name} that is not in keV: {error}") from None

    pairs = np.sort(np.c_[in_kev(low), in_kev(high)])
    if not (len(pairs) and np.all(np.isfinite(pairs))):
        raise ValueError(f"{low} and {high} are empty or not finite")
    adjoins = np.abs(pairs[1:, 0] - pairs[:-1, 1]) < np.minimum(
        _ROUNDING * pairs[1:, 0], np.diff(pairs[1:])[:, 0] / 4
    )
    pairs[1:, 0] = np.where(adjoins, pairs[:-1, 1], pairs[1:, 0])
    return pairs


def _first_channel(matrix: Any, bounds: Any) -> int:
    column = [x.upper() for x in matrix.columns.names].index("F_CHAN") + 1
    return int(matrix.header.get(f"TLMIN{column}", _column(bounds, "CHANNEL")[0]))


def _matrix(table: Any, bounds: Any) -> Any:
    """Expand the groups of consecutive channels in each row to a sparse matrix (channel, bin)."""
    columns = (_column(table, name) for name in ("N_GRP", "F_CHAN", "N_CHAN", "MATRIX"))
    rows, first = list(zip(*columns, strict=True)), _first_channel(table, bounds)
    channels, values, count = [], [], len(bounds.data)
    for number, (groups, starts, lengths, entries) in enumerate(rows, 1):
        starts, lengths = (np.ravel(x)[: int(groups)].astype(int) for x in (starts, lengths))
        starts, lengths, entries = (
            starts[lengths != 0] - first,
            lengths[lengths != 0],
            np.ravel(entries),
        )
        if np.any((starts < 0) | (lengths < 0) | (starts + lengths > count)) or lengths.sum() > len(
            entries
        ):
            raise ValueError(
                f"row {number} of {table.name} does not fit the {count} channels of EBOUNDS"
            )
        channels.append(
            np.concatenate([np.zeros(0, int), *map(np.arange, starts, starts + lengths)])
        )
        values.append(entries[: lengths.sum()].astype(float))
    bins = np.repeat(np.arange(len(rows)), list(map(len, channels)))
    if not np.all(np.isfinite(flat := np.concatenate(values))):
        raise ValueError("its matrix is not finite")
    return sparse.csr_array((flat, (np.concatenate(channels), bins)), shape=(count, len(rows)))


def _require_same_bins(first: Vector, second: Vector, problem: str) -> None:
    if first.shape != second.shape or not np.allclose(first, second, 10 * _ROUNDING, 0):
        described = (f"{len(x)} bins from {x.min():g} to {x.max():g} keV" for x in (second, first))
        raise _NotAResponse(f"{problem}: {' against '.join(described)}")


def _read_rmf(extensions: list[Any]) -> tuple[Vector, Any, Vector, bool]:
    """The bins, the matrix, the channels, and whether the matrix includes the effective area."""
    tables = _named(extensions, _MATRIX_NAMES, "a response matrix (RMF)")
    bounds, header = (
        _named(extensions, ("EBOUNDS",), "a complete response matrix")[0],
        tables[0].header,
    )
    bins, channels = (
        _energies(tables[0], "ENERG_LO", "ENERG_HI"),
        _energies(bounds, "E_MIN", "E_MAX"),
    )
    if len(tables) > 1:
        raise _NotAResponse(
            f"has {len(tables)} matrices, which may be parts of one response or belong to "
            "different times or attenuators: combine them, or keep one"
        )
    matrix = _matrix(tables[0], bounds)
    if "GEOAREA" in header:  # OSPEX's matrices are in counts / keV per photon on this area
        matrix = sparse.csr_array(matrix * (float(header["GEOAREA"]) * np.diff(channels)))
    has_area = "GEOAREA" in header or str(header.get("HDUCLAS3")).upper() == "FULL"
    return bins, matrix, channels, has_area


def _read_arf(extensions: list[Any], bins: Vector) -> Vector:
    table = _named(extensions, ("SPECRESP",), "an effective area (ARF)")[0]
    _require_same_bins(
        bins, _energies(table, "ENERG_LO", "ENERG_HI"), "does not match the response matrix"
    )
    area = np.asarray(_column(table, "SPECRESP"), float)
    if not np.all(np.isfinite(area) & (area >= 0)):
        raise ValueError("its area is negative or not finite")
    return area * units.factor(table.columns["SPECRESP"].unit or "", units.CM2)


def read_response(rmf: PathName, arf: PathName | None = None) -> Detector:
    """Read a response matrix (RMF or RSP) and an effective area (ARF) in OGIP's format.

    With an effective area the response is in cm^2, and gives counts for photons per cm^2. A matrix
    of OSPEX, such as RHESSI's, is converted to that too: it is multiplied by each channel's width
    and by its keyword GEOAREA. The exposure time is not included. This needs astropy.

    Args:
        rmf: A FITS file with the tables MATRIX or SPECRESP MATRIX, and EBOUNDS. It may be gzipped.
        arf: A FITS file with the table SPECRESP, on the same photon bins.
    """
    with _extensions(rmf) as extensions:
        bins, matrix, channels, has_area = _read_rmf(extensions)
    if arf is not None:
        if has_area:
            raise ValueError(f"{rmf} already includes the effective area: leave out {arf}")
        with _extensions(arf) as extensions:
            matrix = matrix * _read_arf(extensions, bins)[None]
    # Some instruments list channels without a width, or below zero energy, which cannot be labels.
    has_labels = np.all((channels[:, 0] >= 0) & (channels[:, 1] > channels[:, 0]))
    try:
        return Detector(from_pairs(bins), matrix, from_pairs(channels) if has_labels else None)
    except ValueError as error:
        raise ValueError(f"{rmf}: {error}") from None
