"""The validated and labelled axes of a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs import checks, units
from .._inputs.checks import Numbers
from .._numerics.types import Vector
from ..ions.arguments import IonLike, checked_target
from ..ions.elements import element_array, parse_ion, symbol
from ..ions.lookup import ion
from ..ions.target import Target

FRACTION = checks.Quantity("fraction", units.NUMBER, 1e-300, 1.0, "above 0 and at most 1", 0.5)
Ions = str | int | IonLike | Sequence[str | int | IonLike]
_UNITS = {
    "charge": "e",
    "electron_kev": "keV",
    "photon_kev": "keV",
    "fraction": "1",
    "theta": "rad",
}


@dataclass(frozen=True)
class Kinematics:
    """The kinematic axes: electron energies, photon energies or k / T, and optionally angles."""

    electron_kev: Vector
    photons: Vector
    photon_axis: str
    theta: Vector | None

    @classmethod
    def of(
        cls,
        electron_kev: Numbers,
        photon_kev: Numbers | None,
        fraction: Numbers | None,
        theta: Numbers | None,
    ) -> "Kinematics":
        if (photon_kev is None) == (fraction is None):
            raise ValueError("give either photon_kev or fraction (k / T)")
        quantity = FRACTION if photon_kev is None else checks.PHOTON
        photons = fraction if photon_kev is None else photon_kev
        T = checks.ELECTRON.vector(electron_kev)
        checks.require(T > 0, "electron_kev", T, "keV", "positive")
        angles = None if theta is None else checks.THETA.vector(theta)
        return cls(T, quantity.vector(photons), quantity.name, angles)  # type: ignore[arg-type]

    @property
    def axes(self) -> dict[str, Vector]:
        energies = {"electron_kev": self.electron_kev, self.photon_axis: self.photons}
        return energies if self.theta is None else energies | {"theta": self.theta}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def quantity(self) -> tuple[str, str]:
        """The name and the unit of the cross section on these axes."""
        return ("sdcs", "barn / keV") if self.theta is None else ("ddcs", "barn / (keV sr)")

    def energies(self, electron: Any, photon: Any) -> tuple[Vector, Vector]:
        """T and k in keV at these indices."""
        T, k = self.electron_kev[electron], self.photons[photon]
        return T, k * T if self.photon_axis == "fraction" else k

    def softest(self) -> tuple[Vector, Vector]:
        """T and k in keV of the softest photon at each electron energy."""
        return self.energies(slice(None), self.photons.argmin())

    def open_mesh(self) -> list[Vector]:
        """T, k and any theta, shaped to broadcast against each other as with `numpy.ix_`."""
        electron, photon, *angle = np.ix_(*map(range, self.shape))
        energies = list(self.energies(electron, photon))
        return energies if self.theta is None else [*energies, self.theta[angle[0]]]


def coordinates(axes: dict[str, Any]) -> dict[str, Any]:
    return {
        name: (name, x, {"units": _UNITS[name]} if name in _UNITS else {})
        for name, x in axes.items()
    }


def _entries(ions: Ions) -> list[Any]:
    if hasattr(ions, "as_target"):
        return [ions]
    if isinstance(ions, list | tuple):
        return list(ions)
    return element_array(ions).ravel().tolist()


def _charges(charge: Numbers | str | None, named: set[float | None], highest: int) -> Vector:
    """The charge axis, from the argument `charge` or from ion names such as "W20+" (`named`)."""
    if named != {None}:
        if charge is not None or len(named) > 1:
            raise ValueError(
                "a sweep is a product of elements and charges: give the elements without their "
                "charges, and list the charges in the argument charge"
            )
        (charge,) = named
    if isinstance(charge, str):
        checks.require_choice("charge", charge, ["all"])
        charge = range(highest + 1)
    wanted = checks.Quantity("charge", units.CHARGE, 0, highest, f"between 0 and Z = {highest}", 0)
    return wanted.vector(0 if charge is None else charge)


@dataclass(frozen=True)
class IonAxes:
    """A batch of all the charge states for each element. A charge above Z is replaced by Z."""

    targets: list[Target]
    charges: Vector
    screening: str
    sources: list[IonLike]  # the ions as given, so that a solved atom keeps its potential

    @classmethod
    def of(
        cls, ions: Ions, charge: Numbers | str | None, screening: str, terms: int | None
    ) -> "IonAxes":
        entries = _entries(ions)
        given = [hasattr(entry, "as_target") for entry in entries]
        if not entries or any(given) != all(given):
            raise ValueError(
                "ions must have at least one entry, and cannot mix element names with ion objects"
            )
        if all(given):
            if charge is not None or screening != "fit" or terms is not None:
                raise ValueError(
                    "charge, screening and terms apply to elements, not to ion objects"
                )
            return cls._of_ions(entries)
        Zs, named = zip(*map(parse_ion, entries), strict=True)
        charges = _charges(charge, set(named), max(Zs))
        targets: list[Target] = [
            ion(Z, np.minimum(charges, Z), screening, terms) for Z in dict.fromkeys(Zs)
        ]
        label = screening if terms is None else f"{screening} with {terms} terms"
        return cls(targets, charges, label, [*targets])

    @classmethod
    def _of_ions(cls, ions: list[IonLike]) -> "IonAxes":
        targets = [checked_target(ion)._flattened() for ion in ions]
        charges = np.asarray(targets[0].charge)
        for target in targets:
            if np.ptp(np.asarray(target.Z)) or not np.array_equal(target.charge, charges):
                raise ValueError(
                    "each batch of a sweep must be one element, and all must have the same charges"
                )
        return cls(targets, charges, "as given", ions)

    @property
    def Z(self) -> Vector:
        return np.array([np.asarray(target.Z)[0] for target in self.targets])

    @property
    def axes(self) -> dict[str, Any]:
        names = [symbol(Z) if Z in range(1, 119) else f"Z={Z:g}" for Z in self.Z]
        return {"element": names, "charge": self.charges}
