"""`jaxbrem compare`."""

from functools import cache
from math import isclose
from pathlib import Path
from typing import TYPE_CHECKING

from . import quantities
from .options import DEFAULT_PHYSICS, PhysicsOptions
from .output import check_destinations, output_table

if TYPE_CHECKING:
    from ..cross_sections.comparison import MeasuredSpectrum

_MAX_PANELS = 64
_NAMES = ("source", "ion", "electron_kev", "theta_deg", "points", "median", "lowest", "highest")


def _select_elements(
    spectra: list["MeasuredSpectrum"], names: str, file: Path
) -> list["MeasuredSpectrum"]:
    from ..ions.elements import atomic_number, symbol

    wanted = [atomic_number(name) for name in names.split(",")]
    if chosen := [s for s in spectra if s.Z in wanted]:
        return chosen
    present = ", ".join(dict.fromkeys(symbol(s.Z) for s in spectra))
    raise ValueError(f"{file} has no spectra of {names}; it has {present}")


def _select_energies(
    spectra: list["MeasuredSpectrum"], text: str, file: Path
) -> list["MeasuredSpectrum"]:
    beams = quantities.energies("--energy", text)
    chosen = [s for s in spectra if any(isclose(s.electron_kev, T, rel_tol=1e-6) for T in beams)]
    if chosen:
        return chosen
    present = ", ".join(f"{T:g}" for T in sorted({s.electron_kev for s in spectra}))
    raise ValueError(f"{file} has no matching spectra at {text}; it has {present} keV")


def compare(
    file: Path,
    /,
    *,
    element: str | None = None,
    energy: str | None = None,
    window: str = "0.05,0.9",
    physics: PhysicsOptions = DEFAULT_PHYSICS,
    out: Path | None = None,
    plot: Path | None = None,
) -> None:
    """The ratio of measured to model cross sections, for each spectrum in a file.

    Args:
        file: A table with the columns Z, electron_kev, theta_deg, photon_kev and ddcs in
            barn/(keV sr), and optionally source, statistical and systematic.
        element: Compare only these elements, as in Al,Au.
        energy: Compare only these beam energies, as in 1.7MeV,2.5MeV.
        window: The range of k/T over which the ratio is taken.
        out: A CSV file for the table of ratios.
        plot: A PNG, SVG or PDF file for a figure of the measurements and the model.
    """
    check_destinations(out, plot, [file, physics.yukawa])
    limits = quantities.numbers("--window", window.replace(":", ","), zero=True)
    if len(limits) != 2 or not limits[0] < limits[1] <= 1:
        raise ValueError(f"--window {window}: give two increasing values of k/T, as in 0.05,0.9")

    import numpy as np

    from ..cross_sections.comparison import ratios
    from ..files.measured import read_measured
    from ..files.output import provenance
    from ..ions.elements import ion_name

    spectra = read_measured(file)
    if element is not None:
        spectra = _select_elements(spectra, element, file)
    if energy is not None:
        spectra = _select_energies(spectra, energy, file)
    if plot and len({(s.Z, s.charge, s.electron_kev) for s in spectra}) > _MAX_PANELS:
        raise ValueError(f"--plot has room for {_MAX_PANELS} panels: use --element or --energy")

    if plot and not physics.record.is_fast:
        raise ValueError("--plot draws full spectra, for which dirac is too slow: use --model auto")

    ion = cache(physics.ion)
    rows = []
    for s in spectra:
        found = ratios(s, ion(s.Z, s.charge), window=(limits[0], limits[1]), **physics.options())
        summary = np.quantile(found, [0.5, 0, 1]) if found.size else [""] * 3
        labels = s.source, ion_name(s.Z, s.charge), s.electron_kev, s.theta_deg
        rows.append((*labels, found.size, *summary))
    notes = {**provenance("measured / model"), **physics.notes()}
    notes["window"] = f"{limits[0]:g} < k/T < {limits[1]:g}"
    if plot:
        from ..plots.figure import save
        from ..plots.measured import plot_comparison

        figure = plot_comparison(spectra, lambda s: ion(s.Z, s.charge), **physics.options())
        save(figure, plot, notes)
    output_table(out, notes, _NAMES, rows, plot)
