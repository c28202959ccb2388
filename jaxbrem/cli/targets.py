"""The options that describe a thick target and the electrons that strike it."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from ..constants import MOST_OBLIQUE_DEG
from . import quantities
from .electrons import NAMED, DistributionOptions, refuse_options

if TYPE_CHECKING:
    from ..thick import Layers, Material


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


NO_INCIDENT, DEFAULT_MATTER = IncidentOptions(), MaterialOptions()


def named_pairs(option: str, text: str, example: str) -> list[tuple[str, str]]:
    """Parse name=value pairs. Names may contain commas, as in "Glass, Lead". Values may not."""
    pair = r"([^=]+)=([^,=]*)(?:,(?=.)|$)"
    if not re.fullmatch(f"(?:{pair})+", text):
        raise ValueError(f"{option}: write {text!r} as in {example}")
    return [(name.strip(), value) for name, value in re.findall(pair, text)]


def parsed_layers(text: str) -> "Layers":
    pairs = named_pairs("--layers", text, "W=0.6mm,Cu=7.1g/cm2")
    from ..thick import Layers

    return Layers(pairs)


def incidences(text: str | None) -> list[float]:
    """The angles of `--incidence` in radians."""
    degrees = quantities.angles("--incidence", text or "0")
    if max(degrees) > MOST_OBLIQUE_DEG + 1e-6:
        raise ValueError(
            f"--incidence: {max(degrees):.10g} deg must be at most {MOST_OBLIQUE_DEG:g} deg "
            "from the normal"
        )
    return list(map(math.radians, degrees))


def azimuths(text: str | None) -> list[float]:
    """The angles of `--azimuth` in radians."""
    return list(map(math.radians, quantities.angles("--azimuth", text or "0")))


def slab_or_medium(
    material: str | None, layers: str | None, thickness: str | None, matter: MaterialOptions
) -> "Layers | Material":
    """The layers of a slab, or the material of an infinite medium."""
    if layers is not None:
        if material is not None or thickness is not None:
            raise ValueError("--layers stands for the material and its --thickness: leave them out")
        if matter != DEFAULT_MATTER:
            raise ValueError(
                "the options of a material do not apply to --layers: give a density as in C@1.8"
            )
        return parsed_layers(layers)
    if material is None:
        raise ValueError("give a material, as in W --thickness 5mm, or --layers W=0.6mm,Cu=8mm")
    from ..thick import Layers
    from ..thick.thickness import areal_density

    own = matter.material(material)
    return (
        own if thickness is None else Layers([(own, areal_density(own, thickness, "--thickness"))])
    )
