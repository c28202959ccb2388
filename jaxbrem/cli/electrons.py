"""The named electron distributions, and the options that set their parameters."""

import math
from collections.abc import Iterable
from dataclasses import MISSING, asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

from cyclopts import Parameter

from . import quantities

if TYPE_CHECKING:
    from ..plasma import Distribution

# The class in `plasma` for each name. Each of its fields, without "_kev", is an option below.
NAMED = {
    "maxwell": "MaxwellJuttner",
    "kappa": "Kappa",
    "power-law": "PowerLaw",
    "broken-power-law": "BrokenPowerLaw",
    "runaway": "Runaway",
    "beam": "Beam",
}


@Parameter(name="*", group="Named distributions")
@dataclass(frozen=True, kw_only=True)
class DistributionOptions:
    """The parameters of a named distribution.

    Args:
        density: The electron density, in m^-3. For a file of LUKE or SOFT, its largest value.
        temperature: For maxwell and kappa, the temperature, in eV, keV (the default) or MeV.
        energy: For beam, the kinetic energy; for runaway, the e-folding momentum times c.
        kappa: For kappa, its index.
        index: For the power laws, the spectral index: dn/dT is proportional to T^(-index).
        min: For the power laws, the lowest kinetic energy.
        max: For the power laws and kappa, the highest kinetic energy.
        break_: For broken-power-law, the kinetic energy at which the index changes.
        upper_index: For broken-power-law, the index above the break.
        pitch_width: For runaway, the spread of pitch angles, in deg unless rad is given (default
            0.1rad).
        pitch_angle: For beam, the angle from the magnetic field, in deg unless rad is given
            (default 0).
    """

    density: float | None = None
    temperature: str | None = None
    energy: str | None = None
    kappa: float | None = None
    index: float | None = None
    min: str | None = None
    max: str | None = None
    break_: str | None = None
    upper_index: float | None = None
    pitch_width: str | None = None
    pitch_angle: str | None = None

    def given(self) -> dict[str, Any]:
        return {name.rstrip("_"): x for name, x in asdict(self).items() if x is not None}

    def value(self, name: str, is_energy: bool = False) -> float | None:
        """A parameter in keV or in radians, or None if it is not given."""
        return _one_value(name, is_energy, self.given()[name]) if name in self.given() else None

    def distribution(self, source: str) -> "Distribution":
        from .. import plasma

        kind, given, arguments = getattr(plasma, NAMED[source]), self.given(), {}
        for parameter in fields(kind):
            name = parameter.name.removesuffix("_kev")
            if name in given:
                is_energy = parameter.name != name
                arguments[parameter.name] = _one_value(name, is_energy, given.pop(name))
            elif parameter.default is MISSING:
                raise ValueError(f"{source} needs --{name.replace('_', '-')}")
        refuse_options(given, source)
        return kind(**arguments)


NO_PARAMETERS = DistributionOptions()


def _one_value(name: str, is_energy: bool, text: str | float) -> float:
    if not isinstance(text, str):
        return text
    option = f"--{name.replace('_', '-')}"
    if is_energy:
        return quantities.only(option, quantities.energies(option, text, zero=True))
    return math.radians(quantities.only(option, quantities.angles(option, text)))


def refuse_options(names: Iterable[str], source: str) -> None:
    for name in names:
        raise ValueError(f"--{name.rstrip('_').replace('_', '-')} does not apply to {source}")
