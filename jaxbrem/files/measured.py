"""Files of measured spectra."""

import numpy as np

from ..comparison import Spectrum
from .columns import atomic_numbers, in_units, unit_of
from .output import notes_of
from .table import Table, read_table
from .text import PathName

_COLUMNS = ("source", "Z", "electron_kev", "theta_deg", "photon_kev", "ddcs")
_ERRORS = ("statistical", "systematic")
_KEV = {"": 1.0, "ev": 1e-3, "kev": 1.0, "mev": 1e3}
_DEGREES = {"": 1.0, "°": 1.0, "deg": 1.0, "degrees": 1.0, "rad": 180 / np.pi}
_BARN_PER_KEV_SR = {"": 1.0} | {
    f"{area}{per}{energy}sr": barns / kev
    for area, barns in (("barn", 1.0), ("b", 1.0), ("mb", 1e-3), ("cm2", 1e24))
    for per in ("", "per")
    for energy, kev in (("kev", 1.0), ("mev", 1e3))
}
_DDCS = ("ddcs", "cross section")


def _uncertainty(table: Table, stems: tuple[str, ...], scale: float) -> np.ndarray:
    column = table.find(*stems)
    if column is None:
        return np.full(len(table.rows), np.nan)
    values = table.numbers(column, optional=True)
    table.check(~(values < 0), column, "is a negative uncertainty")
    return values * scale


def read_measured(path: PathName) -> list[Spectrum]:
    """The spectra of a file, in order of element, energy, angle and source."""
    table = read_table(path).named(
        _COLUMNS + _ERRORS, _COLUMNS[1:] + _ERRORS, _COLUMNS, _COLUMNS[1:]
    )
    notes_of(table)

    def column(
        stems: tuple[str, ...], units: dict[str, float], low: float, high: float, problem: str
    ) -> np.ndarray:
        values = in_units(table, stems, units)
        table.check((values >= low) & (values <= high), table.require(*stems), problem)
        return values

    Z = atomic_numbers(table, table.require("Z", "element"))
    T = column(("electron", "electron energy", "t"), _KEV, 1e-300, np.inf, "must be positive")
    k = column(("photon", "photon energy", "k"), _KEV, 1e-300, np.inf, "must be positive")
    theta = column(("theta", "angle", "θ"), _DEGREES, 0.0, 180 + 1e-5, "must be 0 to 180 degrees")
    ddcs = in_units(table, _DDCS, _BARN_PER_KEV_SR)
    scale = _BARN_PER_KEV_SR[unit_of(table, table.require(*_DDCS), _DDCS)]
    statistical = _uncertainty(table, ("statistical", "sigma", "uncertainty", "error"), scale)
    systematic = _uncertainty(table, ("systematic",), scale)
    source, charge = table.find("source"), table.find("charge", exact=True)
    sources = [""] * len(Z) if source is None else [" ".join(x.split()) for x in table.text(source)]
    charges = np.zeros(len(Z)) if charge is None else table.numbers(charge)
    if charge is not None:
        table.check((charges >= 0) & (charges <= Z), charge, "must be between 0 and Z")

    groups: dict[tuple[int, float, float, float, str], list[int]] = {}
    for row in np.lexsort((ddcs, k)):
        key = (int(Z[row]), charges[row], T[row], theta[row], sources[row])
        groups.setdefault(key, []).append(row)
    return [
        Spectrum(*key, k[rows], ddcs[rows], statistical[rows], systematic[rows])
        for key, rows in sorted(groups.items())
    ]
