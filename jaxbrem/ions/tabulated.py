"""`TabulatedIon`: screening by a form factor that is known at a list of points."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.interpolate import CubicSpline

from .._inputs import checks, units
from .._inputs.arrays import unmasked_points
from .._inputs.checks import Numbers
from .._runtime.pytree import pytree
from .target import Target

_LEAVES = ("Z", "charge", "knots", "pieces")


def checked_samples(q: Numbers, f: Numbers, electrons: float) -> tuple[Any, Any]:
    """Validate q and F, and return them as vectors sorted by q."""
    qs, fs = unmasked_points(q=(q, units.PER_BOHR), f=(f, units.ELECTRONS))
    checks.RECOIL.convert(qs)
    checks.require(np.isfinite(fs), "f", fs, "electrons", "finite")
    limit = f"at most Z - charge = {electrons:g}"
    checks.require(fs <= electrons * (1 + 1e-3), "f", fs, "electrons", limit)
    order = np.argsort(qs, kind="stable")
    return qs[order], fs[order]


@pytree
@dataclass(eq=False, repr=False, init=False)
class TabulatedIon(Target):
    """One ion whose form factor f, in electrons, is given at the points q, in 1/bohr.

    ln(1 - F/N) is a cubic spline in ln q. Below the table N - F falls as q^2, and above it F falls
    as q^-4, so the table should reach from F near N = Z - charge to F near 0.

    Args:
        Z: The nuclear charge.
        charge: The net charge, from 0 to Z.
        q: A vector of momentum transfers in 1/bohr.
        f: The form factor at those points, in electrons.
    """

    Z: Array
    charge: Array
    knots: Array  # ln q^2
    pieces: Array  # the cubic's four coefficients in each interval

    def __init__(self, Z: float, charge: float, q: Numbers, f: Numbers) -> None:
        Z, charge = checks.one_nucleus(Z, charge)
        qs, fs = checked_samples(q, f, Z - charge)
        # Rounded tables start with points where F = N, which give no information on N - F.
        usable = (qs > 0) & (fs < Z - charge)
        knots, first = np.unique(2 * np.log(qs[usable]), return_index=True)
        if len(knots) < 4:
            raise ValueError(f"a table needs 4 points with q > 0 and f < {Z - charge:g} electrons")
        if fs[0] < 0.5 * (Z - charge):
            raise ValueError(
                f"f starts at {fs[0]:g} of {Z - charge:g} electrons: "
                "it must be in electrons and reach small q"
            )
        pieces = CubicSpline(knots, np.log1p(-fs[usable][first] / (Z - charge))).c
        with jax.ensure_compile_time_eval():
            leaves = [jnp.asarray(x, dtype=float) for x in (Z, charge, knots, pieces)]
        vars(self).update(zip(_LEAVES, leaves, strict=True))

    def _form_factor_deficit(self, q2: Array) -> Array:
        x = jnp.log(q2 + 1e-150)
        inside = jnp.clip(x, self.knots[0], self.knots[-1])
        interval = jnp.searchsorted(self.knots[1:-1], inside)
        cubic, offset = self.pieces[:, interval], inside - self.knots[interval]
        deficit = jnp.exp(((cubic[0] * offset + cubic[1]) * offset + cubic[2]) * offset + cubic[3])
        beyond = jnp.exp(-jnp.abs(x - inside))
        return jnp.where(x > inside, 1 - (1 - deficit) * beyond**2, deficit * beyond)

    def _normalized_form_factor(self, q2: Array) -> Array:
        return 1 - self._form_factor_deficit(q2)

    def __repr__(self) -> str:
        return f"TabulatedIon(Z={self.Z}, charge={self.charge}, {len(self.knots)} points)"


@pytree
@dataclass(eq=False, repr=False, init=False)
class SolvedIon(TabulatedIon):
    """A tabulated ion that also holds a solved atom's incoherent function and configuration."""

    logarithms: Array
    occupations: Any = np.nan  # the default is for pickles of version 0.2, which lack them

    def __init__(
        self,
        Z: float,
        charge: float,
        q: Numbers,
        f: Numbers,
        logarithms: Any,
        occupations: Any = np.nan,
    ) -> None:
        super().__init__(Z, charge, q, f)
        with jax.ensure_compile_time_eval():
            vars(self).update(
                logarithms=jnp.asarray(logarithms), occupations=jnp.asarray(occupations, float)
            )

    def _incoherent_logarithms(self, table: Array) -> Array:
        return self.logarithms

    def _occupations(self) -> Any:
        return checks.concrete(self.occupations).reshape(*self.shape, -1)
