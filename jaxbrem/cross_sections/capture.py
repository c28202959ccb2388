"""`recombination`: the cross sections for radiative recombination into each subshell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jax import Array

from .._inputs import checks
from .._inputs.checks import Numbers
from .._runtime.device.placement import follows_its_data
from .._runtime.device.tracing import array_module, as_jax, is_traced
from .._runtime.pytree import pytree
from ..atoms.orbitals import orbital_momentum
from ..atoms.vacancies import KAPPA, N
from ..ions.arguments import IonLike, checked_target
from ..processes.lines import cross_sections
from ..processes.recombination.library import by_charge_state


@pytree
@dataclass(frozen=True)
class Subshells:
    """The result of `recombination`: the vacant subshells up to n = 10, ordered by n, l and j.

    In a batch, a subshell that an ion has filled has a binding energy and a cross section of 0. A
    neutral atom has 0 for every subshell.

    Args:
        n, l, j: The quantum numbers, as vectors.
        binding_kev: The binding energy of the captured electron, with the axes (subshell, ions...).
            The photon's energy is the electron's kinetic energy plus this.
        cross_section: The cross sections in barn, with the axes (subshell, ions..., energies...).
        total: Their sum in barn plus that of all the shells above n = 10, with the axes
            (ions..., energies...).
    """

    n: Any
    l: Any  # noqa: E741
    j: Any
    binding_kev: Array
    cross_section: Array
    total: Array


@follows_its_data
def recombination(ion: IonLike, electron_kev: Numbers) -> Subshells:
    """The cross sections for radiative recombination into each vacant subshell of an ion.

    The first use of an ion computes its Dirac waves, and caches the result on disk. The result is
    differentiable in the energy and the charge. It does not depend on an `Ion`'s screening terms.

    Args:
        ion: An ion or a batch of ions up to Z = 100, or a solved atom. Its charge is that before
            the capture. A fractional charge interpolates linearly. If the ion is traced, the filled
            subshells are listed too.
        electron_kev: The electron's kinetic energies in keV, which must be positive.

    Example:
        >>> shells = jb.recombination("Fe24+", [1.0, 10.0])
        >>> print(shells.n[0], shells.l[0], f"{shells.binding_kev[0]:.2f}", shells.total.round())
        2 0 2.05 [1246.   28.]
    """
    ions, T = checked_target(ion), checks.ELECTRON.convert(electron_kev)
    checks.require(T > 0, "electron_kev", T, "keV", "positive: the cross section diverges at 0")
    lines, fractions = by_charge_state(ions)
    by_state = checks.concrete(cross_sections(lines, T))
    xp, axis = array_module((by_state, fractions)), len(ions.shape)
    factors = fractions.reshape(*fractions.shape, *(1,) * (1 + T.ndim))
    is_moving = xp.broadcast_to(xp.where(T > 0, 1.0, np.nan), by_state.shape)
    by_line = xp.moveaxis(xp.sum(factors * by_state * is_moving, axis=axis), axis, 0)

    # A subshell that is vacant in only one of two charge states has that state's binding energy.
    xp = array_module((lines, fractions))
    shares = fractions[..., None] * xp.sign(lines.weight)
    present = shares.sum(axis=-2)
    binding = (shares * lines.binding_kev).sum(axis=-2) / xp.where(present == 0, 1.0, present)

    is_listed = np.ones(len(N), bool)
    if not is_traced(present) and np.any(present):
        is_listed = np.any(present.reshape(-1, present.shape[-1])[:, : len(N)], axis=0)
    listed = np.flatnonzero(is_listed)
    values = xp.moveaxis(binding, -1, 0)[listed], by_line[listed], by_line.sum(axis=0)
    kappa = KAPPA[listed]
    return Subshells(N[listed], orbital_momentum(kappa), np.abs(kappa) - 0.5, *map(as_jax, values))
