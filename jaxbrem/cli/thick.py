"""`jaxbrem thick` and `jaxbrem stopping`."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from ..files.destinations import DATASETS
from . import quantities
from .electrons import NAMED, DistributionOptions, refuse_options
from .options import chosen_processes
from .output import Out, check_destinations, output_dataset

if TYPE_CHECKING:
    from ..thick import Material

_MAX_VALUES = 100_000
_DEFAULT_PHOTONS = 99


@Parameter(name="*", group="Material")
@dataclass(frozen=True, kw_only=True)
class MaterialOptions:
    """Properties of the material that its chemical formula does not determine.

    Args:
        density: The mass density in g/cm^3. The default is a tabulated value, the density of a gas
            at 20 C and 1 atm, or else a guess.
        mean_excitation: The mean excitation energy in eV, in place of jaxbrem's estimate.
        plasma_temperature: The temperature of the free electrons (default 10eV), which sets the
            Debye length.
    """

    density: float | None = None
    mean_excitation: str | None = None
    plasma_temperature: str | None = None

    def material(self, text: str) -> "Material":
        from ..thick import Material

        options: dict[str, Any] = {"density_g_cm3": self.density}
        if self.mean_excitation is not None:
            excitation = quantities.electronvolts("--mean-excitation", self.mean_excitation)
            options["mean_excitation_ev"] = excitation
        if self.plasma_temperature is not None:
            option = "--plasma-temperature"
            temperatures = quantities.energies(option, self.plasma_temperature)
            options["temperature_kev"] = quantities.only(option, temperatures)
        if "=" not in text:
            return Material(text, **options)
        pairs = named_pairs("the material", text, "W=0.9,Re=0.1")
        if len(dict(pairs)) < len(pairs):
            raise ValueError(f"the material {text} lists a component twice")
        amounts = {x: quantities.only(x, quantities.numbers(x, n, zero=True)) for x, n in pairs}
        return Material(amounts, **options)


@Parameter(name="*", group="Incident electrons")
@dataclass(frozen=True, kw_only=True)
class IncidentOptions:
    """The energy distribution of the incident electrons.

    Args:
        energy: Kinetic energies, as a value, a list or a range. For runaway, the e-folding
            momentum times c.
        electrons: The distribution: beam, runaway, power-law, broken-power-law, maxwell, kappa, or
            a file with a table of it.
        index: For the power laws, the spectral index: dn/dT is proportional to T^(-index).
        min: For the power laws, the lowest kinetic energy.
        max: For the power laws and kappa, the highest kinetic energy.
        break_: For broken-power-law, the kinetic energy at which the index changes.
        upper_index: For broken-power-law, the index above the break.
        temperature: For maxwell and kappa, the temperature.
        kappa: For kappa, its index.
    """

    energy: str | None = None
    electrons: str = "beam"
    index: float | None = None
    min: str | None = None
    max: str | None = None
    break_: str | None = None
    upper_index: float | None = None
    temperature: str | None = None
    kappa: float | None = None

    def given(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if x is not None and name != "electrons"}

    def parsed(self) -> Any:
        """A list of energies, or a distribution."""
        if self.electrons not in NAMED:
            if not Path(self.electrons).is_file():
                raise ValueError(
                    f"--electrons {self.electrons}: choose one of {', '.join(NAMED)}, or a file"
                )
            from ..files.distributions import read_distribution

            refuse_options(self.given(), "a file")
            return read_distribution(self.electrons)
        if self.electrons == "beam" and list(self.given()) == ["energy"]:
            return quantities.energies("--energy", str(self.energy))
        return DistributionOptions(density=1.0, **self.given()).distribution(self.electrons)

    def __str__(self) -> str:
        return ", ".join(
            [
                Path(self.electrons).name,
                *(f"{name.rstrip('_')} {x}" for name, x in self.given().items()),
            ]
        )


def named_pairs(option: str, text: str, example: str) -> list[tuple[str, str]]:
    """Parse name=value pairs. Names may contain commas, as in "Glass, Lead". Values may not."""
    pair = r"([^=]+)=([^,=]*)(?:,(?=.)|$)"
    if not re.fullmatch(f"(?:{pair})+", text):
        raise ValueError(f"{option}: write {text!r} as in {example}")
    return [(name.strip(), value) for name, value in re.findall(pair, text)]


def _filters(text: str | None) -> list[tuple["Material", float]]:
    from ..thick.thickness import of_filter

    pairs = [] if text is None else named_pairs("--filters", text, "Al=2mm,Cu=0.5g/cm2")
    return [of_filter(name, size, "--filters") for name, size in pairs]


def _axes(source: Any, photon: str | None, angle: str | None) -> dict[str, list[float]]:
    axes = {"electron_kev": source} if isinstance(source, list) else {}
    if angle is not None:
        axes["theta"] = list(map(math.radians, quantities.angles("--angle", angle)))
    if photon is not None:
        axes["photon_kev"] = quantities.energies("--photon", photon)
    elif isinstance(source, list):
        softest = max(max(source) / (_DEFAULT_PHOTONS + 1), 0.5)
        grid = f"{softest}:{max(source) - softest}:{_DEFAULT_PHOTONS}"
        axes["photon_kev"] = quantities.energies("--photon", grid)
    else:
        raise ValueError("a distribution of electrons needs --photon")
    if math.prod(map(len, axes.values())) > _MAX_VALUES:
        raise ValueError(f"the grid has more than the limit of {_MAX_VALUES} values")
    return axes


def thick(
    material: str,
    /,
    *,
    incident: IncidentOptions = IncidentOptions(),
    photon: str | None = None,
    angle: str | None = None,
    thickness: str | None = None,
    filters: str | None = None,
    processes: str = "nuclear,electron",
    matter: MaterialOptions = MaterialOptions(),
    out: Out = None,
    plot: Path | None = None,
) -> None:
    """The spectrum of a thick target, in photons/(keV sr) for each incident electron.

    Args:
        material: An element, a name or a formula (W, kapton, H2O), a mixture by mass
            (W=0.9,Re=0.1), or ions with their densities in m^-3 (D+=1e20,Ar2+=1e19).
        photon: The photon energies. The default is 99 values up to the electron's energy.
        angle: The photon's angles from the beam, in deg (the default) or rad. Without this option,
            the spectrum is integrated over all directions.
        thickness: The thickness of a slab, in g/cm2 (the default), cm, mm or um. Without this
            option, the electrons stop in an infinite medium, and no photon is absorbed.
        filters: Absorbers in front of the detector, as in Al=2mm,Cu=0.5g/cm2.
        processes: The emission processes to sum: nuclear, electron, a list of these, or all. For a
            distribution of electrons, electron cannot be chosen alone.
        plot: A PNG, SVG or PDF file for a figure.
    """
    check_destinations(out, plot, [Path(incident.electrons)], DATASETS)
    source = incident.parsed()
    axes = _axes(source, photon, angle)
    import numpy as np

    from ..files.output import process_notes
    from ..plots import figure
    from ..plots.thick import MAX_PANELS, plot_spectrum
    from ..thick import datasets, spectrum
    from ..thick.thickness import areal_density

    if plot and len(axes.get("electron_kev", [])) > MAX_PANELS:
        raise ValueError(f"--plot has room for {MAX_PANELS} energies")
    target, names = matter.material(material), chosen_processes(processes)
    slab = None if thickness is None else float(areal_density(target, thickness, "--thickness"))
    mesh = dict(zip(axes, np.ix_(*axes.values()), strict=True))
    grid: dict[str, Any] = {"electron_kev": source} | mesh
    values = spectrum(
        target, **grid, thickness_g_cm2=slab, filters=_filters(filters), processes=names
    )
    notes = {
        "material": material,
        "electrons": str(incident),
        "thickness": "infinite, without absorption" if slab is None else f"{slab:.6g} g/cm2",
        "filters": filters or "none",
        **process_notes(names, "electron_electron"),
    }
    data = datasets.of_spectrum(target, values, axes, notes)
    if plot:
        figure.save(plot_spectrum(data), plot, data.attrs)
    output_dataset(data, out, plot)


def stopping(
    material: str,
    /,
    *,
    energy: str = "10keV:100MeV:41:log",
    matter: MaterialOptions = MaterialOptions(),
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
