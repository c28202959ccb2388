"""`solve_atom`: the self-consistent Dirac-Kohn-Sham atom."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from .._inputs import checks
from .._inputs.arrays import as_scalar
from .._numerics.fourier import RadialDensity
from .._numerics.types import Vector
from .._runtime.aliases import HasAliases
from ..ions import incoherent, shipped
from ..ions.configurations import (
    LETTERS,
    Configuration,
    as_occupations,
    format_configuration,
    parse_configuration,
)
from ..ions.elements import ion_name
from ..ions.lookup import identify
from ..ions.tabulated import SolvedIon
from ..ions.target import Target
from ..ions.yukawa import Ion
from .functional import exchange_correlation
from .grid import LogGrid
from .incoherent import incoherent_function
from .orbitals import bound_states, orbital_momentum

FUNCTIONALS = ("rlda", "exact-exchange")
STEP = 0.035
_TOLERANCE = 1e-8  # on r V, weighted by the orbitals
_CYCLES = 200
_MIXING, _MEMORY = 0.5, 6


class ConvergenceError(ValueError):
    """No self-consistent bound solution was found."""


class Orbital(NamedTuple):
    """One subshell of a solved atom.

    The energy is in hartree, without the rest mass. `large` and `small` are the radial components,
    and large^2 + small^2 integrates to 1 over r.
    """

    n: int
    kappa: int
    occupation: float
    energy: float
    large: Vector
    small: Vector

    @property
    def l(self) -> int:  # noqa: E743
        return int(orbital_momentum(np.asarray(self.kappa)))

    @property
    def j(self) -> float:
        return abs(self.kappa) - 0.5

    @property
    def name(self) -> str:
        return f"{self.n}{LETTERS[self.l]}{2 * abs(self.kappa) - 1}/2"

    def __repr__(self) -> str:
        return f"Orbital({self.name}, occupation={self.occupation:g}, energy={self.energy:.6f})"


@dataclass(frozen=True, eq=False)
class Atom(HasAliases):
    """A solved atom or ion. The cross sections take it in place of an `Ion`.

    Attributes:
        Z: The nuclear charge.
        charge: The net charge.
        configuration: The electron configuration, such as "[Xe] 4f14 5d4 6s2".
        functional: The exchange-correlation functional that was used.
        total_energy: The total energy in hartree, without rest masses.
        orbitals: The subshells. Each has a `name`, an `occupation`, an `energy` in hartree, and
            `large` and `small` components at `r`.
        r: A vector of radii in bohr, at which the density and the potentials are given.
        density: Electrons per bohr^3.
        potential: The Kohn-Sham potential energy of a bound electron, in hartree.
        electrostatic_potential: The potential energy of a projectile electron in the field of the
            nucleus and the bound electrons, without exchange or correlation, in hartree.
    """

    Z: int
    charge: float
    configuration: str
    functional: str
    total_energy: float
    orbitals: tuple[Orbital, ...] = field(repr=False)
    r: Vector = field(repr=False)
    density: Vector = field(repr=False)
    potential: Vector = field(repr=False)
    electrostatic_potential: Vector = field(repr=False)

    _ALIASES: ClassVar[dict[str, str]] = {"incoherent_logarithms": "_incoherent_logarithms"}

    def form_factor(self, q: checks.Numbers) -> Vector:
        """The form factor in electrons, for q in 1/bohr. The result has the shape of q."""
        # The transform is only of fourth order, so it gets a finer grid than the solver needs.
        log_r = np.linspace(np.log(self.r[0]), np.log(self.r[-1]), 2 * len(self.r) - 1)
        density = make_interp_spline(np.log(self.r), self.density, k=7)(log_r)
        spline = RadialDensity(np.exp(log_r), density)
        scale = (self.Z - self.charge) / (spline.moment(0) or 1.0)
        return scale * spline.transform(checks.RECOIL.convert(q))

    def _incoherent_logarithms(self) -> Vector:
        """S(q) from the atom's orbitals, in the form that `incoherent.logarithms` returns."""
        q = np.sqrt(incoherent.nodes_q2())
        S = incoherent_function(self.orbitals, self.r, self.potential, q)
        return incoherent.logarithms(S / (self.Z - self.charge))

    @cached_property
    def _target(self) -> Target:
        if self.charge == self.Z:
            return Ion(self.Z, self.Z, [1.0], [1.0])
        q = np.geomspace(0.005 * (self.charge + 1), 1e5, 300)
        tables = q, self.form_factor(q), self._incoherent_logarithms()
        return SolvedIon(self.Z, self.charge, *tables, self._occupations())

    def _occupations(self) -> Vector:
        is_ground = self.Z <= shipped.MAX_Z and self.configuration == format_configuration(
            shipped.ground_configuration(self.Z, self.charge)
        )
        return as_occupations(None if is_ground else parse_configuration(self.configuration))

    def as_target(self) -> Target:
        return self._target


def subshells(shells: Configuration) -> tuple[np.ndarray, np.ndarray, Vector]:
    """n, kappa and occupations. An open shell's two j are filled in proportion to 2j + 1."""
    rows = [
        (n, kappa, count * abs(kappa) / (2 * ell + 1))
        for (n, ell), count in shells.items()
        for kappa in (ell, -ell - 1)
        if kappa
    ]
    n, kappa, occupations = map(np.array, zip(*rows, strict=True))
    return n, kappa, occupations


def hartree_charge(grid: LogGrid, radial: Vector) -> Vector:
    """r times the electrostatic potential of a radial density."""
    beyond = grid.running_integral(radial / grid.r)
    return grid.running_integral(radial) + grid.r * (beyond[-1] - beyond)


def _interaction(grid: LogGrid, radial: Vector, functional: str) -> tuple[Vector, Vector, float]:
    """r times the Hartree potential, r times the electrons' total potential, and their energy."""
    r, hartree = grid.r, hartree_charge(grid, radial)
    coulomb = float(grid.integral(radial * hartree / r)) / 2
    if functional == "exact-exchange":
        others = 1 - 1 / float(grid.integral(radial))
        return hartree, others * hartree, others * coulomb
    energy, potential = exchange_correlation(radial / (4 * np.pi * r**2))
    return hartree, hartree + r * potential, coulomb + float(grid.integral(radial * energy))


def _anderson(inputs: list[Vector], residuals: list[Vector], weight: Vector) -> Vector:
    """The next input potential, from the mixture of earlier ones with the least residual."""
    x, f = np.array(inputs[-_MEMORY:]), np.array(residuals[-_MEMORY:])
    dx, df = x[:-1] - x[-1], f[:-1] - f[-1]
    coefficients = np.linalg.lstsq((df * weight).T, -f[-1] * weight, rcond=1e-8)[0]
    return x[-1] + coefficients @ dx + _MIXING * (f[-1] + coefficients @ df)


def _initial_screening(Z: int, charge: float, r: Vector) -> Vector:
    """A first guess of r times the potential of all electrons but one, of Thomas-Fermi type."""
    others = max(Z - charge - 1, 0)
    size = 0.7 * ((others + 1) / Z) ** (2 / 3) / (1 + charge / Z)
    growth = size * (others + 1) ** 0.4 * np.expm1(np.minimum(r / size, 200))
    return others * (1 - 1 / (1 + growth))


def _initial_energies(Z: int, n: Vector, occupations: Vector) -> Vector:
    """Hydrogen-like orbital energies, with the nucleus screened by the inner electrons."""
    inside = np.cumsum(occupations) - occupations / 2 - 0.5
    return -0.5 * ((Z - np.maximum(inside, 0)) / n) ** 2


def _self_consistent(
    Z: int, charge: float, shells: Configuration, functional: str, step: float
) -> Atom:
    n, kappa, occupations = subshells(shells)
    grid = LogGrid(1e-8 / Z, (3 * n.max() ** 2 + 25 * n.max()) / (charge + 1), step)
    r = grid.r
    screening, energies = _initial_screening(Z, charge, r), _initial_energies(Z, n, occupations)
    inputs: list[Vector] = []
    residuals: list[Vector] = []
    error = 1.0
    for _ in range(_CYCLES):
        precision = np.clip(1e-3 * error, 1e-11, 1e-4)
        states = bound_states(grid, screening - Z, n, kappa, energies, precision)
        if inputs and not states.bound.all():
            # The last step made an orbital unbound, so halve it.
            screening = (screening + inputs[-1]) / 2
            del inputs[:-1], residuals[:-1]
            continue
        if not states.bound.all():
            screening = 0.9 * screening
            continue
        probabilities = states.large**2 + states.small**2
        radial = occupations @ probabilities
        hartree, output, interaction = _interaction(grid, radial, functional)
        weight = np.sqrt(step * r * probabilities.sum(0) / len(n))
        error = float(np.linalg.norm((output - screening) * weight))
        if max(error, precision) < _TOLERANCE:
            energy = (
                occupations @ states.energies - grid.integral(radial * screening / r) + interaction
            )
            numbers = (x.tolist() for x in (n, kappa, occupations, states.energies))
            return Atom(
                Z=Z,
                charge=charge,
                configuration=format_configuration(shells),
                functional=functional,
                total_energy=float(energy),
                orbitals=tuple(map(Orbital, *numbers, states.large, states.small)),
                r=r,
                density=radial / (4 * np.pi * r**2),
                potential=(screening - Z) / r,
                electrostatic_potential=(hartree - Z) / r,
            )
        inputs.append(screening)
        residuals.append(output - screening)
        screening = _anderson(inputs, residuals, weight)
        energies = states.energies + grid.integral(probabilities * (screening - inputs[-1]) / r)
    raise ConvergenceError(
        f"{ion_name(Z, charge)} in {format_configuration(shells)} did not converge: "
        "its outer orbital may not be bound in the local-density approximation"
    )


def solve_atom(
    element: str | float,
    charge: float | None = None,
    configuration: str | None = None,
    *,
    functional: str = "rlda",
    step: float = STEP,
) -> Atom:
    """Solve the radial Dirac-Kohn-Sham equations of a spherical atom with a point nucleus.

    Args:
        element: A symbol, a name, an atomic number, or an ion such as "W20+".
        charge: The net charge. By default it is 0, or follows from the configuration.
        configuration: The electron configuration, such as "[Xe] 4f14 5d4 6s2". The default is the
            ground configuration.
        functional: "rlda" is the relativistic local-density approximation. "exact-exchange" is
            free of self-interaction, and needs one electron or an s^2 pair.
        step: The spacing of the grid in ln r.

    Example:
        >>> atom = jb.solve_atom("Ar", 8)
        >>> print(atom.configuration, f"{atom.total_energy:.1f}")
        [Ne] -506.3
    """
    checks.require_choice("functional", functional, FUNCTIONALS)
    step = as_scalar("step", step)
    checks.require(1e-3 <= step <= 0.06, "step", step, "", "between 0.001 and 0.06")
    Z, charges = identify(element, charge)
    if charges.ndim:
        raise ValueError("solve_atom takes one charge at a time")
    net = float(charges)
    if configuration is None:
        shells = shipped.ground_configuration(Z, net)
    else:
        shells = parse_configuration(configuration)
        implied_net = Z - sum(shells.values())
        if implied_net < -1e-9 or (abs(implied_net - net) > 1e-9 and (net or charge is not None)):
            raise ValueError(
                f"{configuration!r} has {Z - implied_net:g} electrons, but {ion_name(Z, net)} has "
                f"{Z - net:g}"
            )
        net = max(round(implied_net, 9), 0.0)
    if not shells:
        r = LogGrid(1e-8 / Z, 10.0, step).r
        return Atom(Z, net, "", functional, 0.0, (), r, np.zeros_like(r), -Z / r, -Z / r)
    paired = Z - net == 2 and [ell for _, ell in shells] == [0]
    if functional == "exact-exchange" and not (Z - net == 1 or paired):
        raise ValueError('functional="exact-exchange" needs one electron, or two in one s shell')
    return _self_consistent(Z, net, shells, functional, step)
