"""Write OGIP response files as instruments do."""

import numpy as np
from astropy.io import fits

BINS, CHANNELS = np.geomspace(10, 160, 9), np.linspace(5, 165, 7)
MATRIX = np.random.default_rng(0).random((6, 8)).astype(np.float32) * (
    np.arange(48).reshape(6, 8) % 5 > 1
)
MATRIX[:, 0] = 0  # a row without groups
AREA = np.linspace(20, 90, 8)


def _edges(edges, low, high, unit="keV"):
    size = {"keV": 1, "eV": 1e3}[unit]
    return [
        fits.Column(name, "E", unit, array=size * x)
        for name, x in ((low, edges[:-1]), (high, edges[1:]))
    ]


def _groups(row):
    steps = np.diff(np.pad(1 * (row > 0), 1))
    starts = np.flatnonzero(steps > 0)
    return starts, np.flatnonzero(steps < 0) - starts, row[row > 0]


def write_rmf(path, first=1, is_padded=False, unit="keV", name="MATRIX", **keywords):
    starts, lengths, values = zip(*map(_groups, MATRIX.T), strict=True)

    def column(name, kind, rows):
        if is_padded:
            return fits.Column(name, f"6{kind}", array=[np.pad(x, (0, 6 - len(x))) for x in rows])
        return fits.Column(name, f"P{kind}()", array=np.array([*rows, None], object)[:-1])

    columns = [
        *_edges(BINS, "ENERG_LO", "ENERG_HI", unit),
        fits.Column("N_GRP", "I", array=list(map(len, starts))),
        column("F_CHAN", "J", [x + first for x in starts]),
        column("N_CHAN", "J", lengths),
        column("MATRIX", "E", values),
    ]
    matrix = fits.BinTableHDU.from_columns(columns, name=name)
    matrix.header.update(keywords)
    numbers = fits.Column("CHANNEL", "J", array=first + np.arange(6))
    bounds = fits.BinTableHDU.from_columns(
        [numbers, *_edges(CHANNELS, "E_MIN", "E_MAX", unit)], name="EBOUNDS"
    )
    fits.HDUList([fits.PrimaryHDU(), matrix, bounds]).writeto(path, checksum=True)
    return path


def write_arf(path, edges=BINS, unit="cm**2"):
    area = fits.Column("SPECRESP", "E", unit, array=AREA[: len(edges) - 1])
    fits.BinTableHDU.from_columns(
        [*_edges(edges, "ENERG_LO", "ENERG_HI"), area], name="SPECRESP"
    ).writeto(path)
    return path
