"""`jaxbrem thick`, `jaxbrem balance` and `jaxbrem stopping`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..files.destinations import DATASETS
from . import quantities, targets
from .options import chosen_processes
from .output import Out, check_destinations, output_dataset
from .targets import DEFAULT_MATTER, NO_INCIDENT, IncidentOptions, MaterialOptions

if TYPE_CHECKING:
    from ..thick import Material

_MAX_VALUES = 100_000
_DEFAULT_PHOTONS = 99


def _filters(text: str | None) -> list[tuple["Material", float]]:
    from ..thick.thickness import of_filter

    pairs = [] if text is None else targets.named_pairs("--filters", text, "Al=2mm,Cu=0.5g/cm2")
    return [of_filter(name, size, "--filters") for name, size in pairs]


def _energy_axis(source: Any) -> dict[str, list[float]]:
    return {"electron_kev": source} if isinstance(source, list) else {}


def _direction_axes(angle: str | None, azimuth: str | None) -> dict[str, list[float]]:
    if angle is None:
        if azimuth is not None:
            raise ValueError("--azimuth needs --angle")
        return {}
    axes = {"theta": list(map(math.radians, quantities.angles("--angle", angle)))}
    return axes if azimuth is None else axes | {"azimuth": targets.azimuths(azimuth)}


def _photon_energies(source: Any, photon: str | None, bins: str | None) -> list[float]:
    """The photon energies, or the edges of the bins."""
    if bins is not None:
        if photon is not None:
            raise ValueError("give either --photon or --bins")
        edges = quantities.energies("--bins", bins)
        if len(edges) < 2 or edges != sorted(set(edges)):
            raise ValueError("--bins needs at least two rising edges, as in 10:120:111")
        return edges
    if photon is None:
        if not isinstance(source, list):
            raise ValueError("a distribution of electrons needs --photon or --bins")
        softest = max(max(source) / (_DEFAULT_PHOTONS + 1), 0.5)
        photon = f"{softest}:{max(source) - softest}:{_DEFAULT_PHOTONS}"
    return quantities.energies("--photon", photon)


def _on_mesh(source: Any, axes: dict[str, list[float]]) -> dict[str, Any]:
    """The arguments of a call, with one array dimension for each of the axes."""
    import numpy as np

    return {"electron_kev": source} | dict(zip(axes, np.ix_(*axes.values()), strict=True))


def thick(
    material: str | None = None,
    /,
    *,
    incident: IncidentOptions = NO_INCIDENT,
    thickness: str | None = None,
    layers: str | None = None,
    incidence: str | None = None,
    angle: str | None = None,
    azimuth: str | None = None,
    photon: str | None = None,
    bins: str | None = None,
    filters: str | None = None,
    processes: str = "nuclear,electron",
    matter: MaterialOptions = DEFAULT_MATTER,
    out: Out = None,
    plot: Path | None = None,
) -> None:
    """The spectrum of a thick target, in photons/(keV sr) for each incident electron.

    Args:
        material: An element, a name or a formula (W, kapton, H2O), a mixture by mass
            (W=0.9,Re=0.1), or ions with their densities in m^-3 (D+=1e20,Ar2+=1e19).
        thickness: The thickness of a slab, in g/cm2 (the default), cm, mm or um. Without this
            option, the electrons stop in an infinite medium, and no photon is absorbed.
        layers: In place of the material and --thickness, up to 8 layers from the front to the back,
            as in W=0.6mm,Cu=8mm.
        incidence: The beam's angle from a slab's inward normal, up to 88deg (default 0).
        angle: The photon's angles from a slab's inward normal, or from the beam in an infinite
            medium, in deg (the default) or rad. Without this option, the spectrum is integrated
            over all directions.
        azimuth: The photon's azimuths about the normal. The default, 0, is downstream in the plane
            of incidence.
        photon: The photon energies of the continuum. The default is 99 values up to the electron's
            energy.
        bins: In place of --photon, the edges of energy bins. The result is then photons/sr in each
            bin, with a slab's lines of K fluorescence and annihilation.
        filters: Absorbers in front of the detector, as in Al=2mm,Cu=0.5g/cm2.
        processes: The emission processes to sum: nuclear, electron, a list of these, or all. For a
            distribution of electrons, electron cannot be chosen alone.
        plot: A PNG, SVG or PDF file for a figure.
    """
    check_destinations(out, plot, [Path(incident.electrons)], DATASETS)
    source, tilt = incident.parsed(), quantities.only("--incidence", targets.incidences(incidence))
    axes = _energy_axis(source) | _direction_axes(angle, azimuth)
    kev = _photon_energies(source, photon, bins)
    if math.prod(map(len, [kev, *axes.values()])) > _MAX_VALUES:
        raise ValueError(f"the grid has more than the limit of {_MAX_VALUES} values")
    target = targets.slab_or_medium(material, layers, thickness, matter)
    from ..files.output import process_notes
    from ..plots import figure
    from ..plots.thick import MAX_PANELS, plot_spectrum
    from ..thick import binned_spectrum, datasets, spectrum

    if plot and len(axes.get("electron_kev", [])) > MAX_PANELS:
        raise ValueError(f"--plot has room for {MAX_PANELS} energies")
    names = chosen_processes(processes)
    options: dict[str, Any] = {"incidence": tilt, "filters": _filters(filters), "processes": names}
    notes = {
        **({} if material is None else {"material": material}),
        "electrons": str(incident),
        "thickness": datasets.thickness_text(target),
        **({"incidence": f"{math.degrees(tilt):.10g} deg"} if tilt else {}),
        "filters": filters or "none",
        **process_notes(names, "electron_electron"),
    }
    if bins is None:
        axes["photon_kev"] = kev
        data = datasets.of_spectrum(
            target, spectrum(target, **_on_mesh(source, axes), **options), axes, notes
        )
    else:
        photons = binned_spectrum(target, edges_kev=kev, **_on_mesh(source, axes), **options)
        data = datasets.of_bins(target, photons, axes, kev, notes)
    if plot:
        figure.save(plot_spectrum(data), plot, data.attrs)
    output_dataset(data, out, plot)


def balance(
    material: str | None = None,
    /,
    *,
    incident: IncidentOptions = NO_INCIDENT,
    thickness: str | None = None,
    layers: str | None = None,
    incidence: str | None = None,
    matter: MaterialOptions = DEFAULT_MATTER,
    out: Out = None,
    plot: Path | None = None,
) -> None:
    """The electrons and the energy that a slab reflects, transmits and absorbs.

    Args:
        material: The slab's material, as for the command thick.
        thickness: Its thickness, in g/cm2 (the default), cm, mm or um.
        layers: In place of the material and --thickness, up to 8 layers from the front to the back,
            as in W=0.6mm,Cu=8mm.
        incidence: The beam's angles from the inward normal, up to 88deg (default 0).
        plot: A PNG, SVG or PDF file for a figure.
    """
    check_destinations(out, plot, [Path(incident.electrons)], DATASETS)
    source = incident.parsed()
    axes = _energy_axis(source) | {"incidence": targets.incidences(incidence)}
    if thickness is None and layers is None:
        raise ValueError("a balance needs a slab: give a material and --thickness, or --layers")
    target = targets.slab_or_medium(material, layers, thickness, matter)
    from ..thick import balance, datasets

    notes = {"electrons": str(incident), "thickness": datasets.thickness_text(target)}
    data = datasets.of_balance(target, balance(target, **_on_mesh(source, axes)), axes, notes)
    if plot:
        from ..plots import figure
        from ..plots.thick import plot_balance

        figure.save(plot_balance(data), plot, data.attrs)
    output_dataset(data, out, plot)


def stopping(
    material: str,
    /,
    *,
    energy: str = "10keV:100MeV:41:log",
    matter: MaterialOptions = DEFAULT_MATTER,
    out: Out = None,
    plot: Path | None = None,
) -> None:
    """The stopping powers, range and radiation yield of electrons in a material.

    Args:
        material: An element, a name or a formula (W, kapton, H2O), a mixture by mass
            (W=0.9,Re=0.1), or ions with their densities in m^-3 (D+=1e20,Ar2+=1e19).
        energy: Kinetic energies, from 1 keV to 100 MeV.
        plot: A PNG, SVG or PDF file for a figure.
    """
    check_destinations(out, plot, out_suffixes=DATASETS)
    energies = quantities.energies("--energy", energy)
    from ..thick import datasets

    data = datasets.of_stopping(matter.material(material), energies, {"material": material})
    if plot:
        from ..plots import figure
        from ..plots.thick import plot_stopping

        figure.save(plot_stopping(data), plot, data.attrs)
    output_dataset(data, out, plot)
