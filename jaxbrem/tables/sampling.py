"""Sample photons from a table by inverting its cumulative distributions."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from .._numerics.elementary import exprel
from .._numerics.fusion import stored
from .._runtime.device.tuning import Load, unrolled
from .grid import ln
from .lookups import VALUES_IN_2D, VALUES_IN_3D, Grids, Lookup, Parts, Point, added, log_limit

_NEWTON_STEPS, _STEPS_WITH_ELECTRONS = 3, 5
_TYPICAL_SLOPE = 1.4  # of ln(total) against ln ln(T / k)


def _angle(lookups: list[Lookup], uniform: Array) -> Array:
    if len(lookups) == 1:
        return lookups[0].angle(uniform)
    # The random number picks a part, and is then rescaled to (0, 1) to pick the angle within it.
    first, *others = lookups
    probability = first.sdcs() / added(x.sdcs() for x in lookups)
    is_first = uniform < probability
    width = jnp.where(is_first, probability, 1 - probability)
    rescaled = jnp.where(is_first, uniform, 1 - uniform) / width
    rescaled = jnp.minimum(rescaled, 1 - jnp.finfo(rescaled.dtype).eps)
    return jnp.where(is_first, first.angle(rescaled), _angle(others, rescaled))


@dataclass(frozen=True)
class RandomPhotons:
    """A kernel like those in `lookups`. It maps two uniform numbers in (0, 1) to k and theta."""

    grids: Grids

    def _energy(self, parts: Parts, cutoff: Point, uniform: Array) -> Point:
        """Solve total(k) = uniform * total(cutoff) for v = ln(T / k).

        ln(total) is nearly linear in ln(v), so a few Newton steps are always enough.
        """

        def photon(v: Array) -> Point:
            odds = stored(v * exprel(v))
            k = cutoff.T / (1 + odds)
            return cutoff._replace(k=k, final_kinetic=k * odds)

        def newton(_: int, v: Array) -> Array:
            point = photon(v)
            lookups = point.lookups(self.grids, parts)
            total = added(x.total() for x in lookups)
            log_derivative = added(x.sdcs() for x in lookups) * point.k * v / total
            return jnp.minimum(v * jnp.exp(ln(wanted / total) / log_derivative), highest)

        highest = log_limit(cutoff.k, cutoff.final_kinetic)
        wanted = uniform * added(x.total() for x in cutoff.lookups(self.grids, parts))
        start = highest * jnp.exp(ln(uniform) / (_TYPICAL_SLOPE + self.grids[0].tip_power))
        steps = _NEWTON_STEPS if len(parts) == 1 else _STEPS_WITH_ELECTRONS
        return photon(jax.lax.fori_loop(0, steps, newton, start, unroll=unrolled()))

    def __call__(
        self, parts: Parts, ion: Array, T: Array, cutoff: Array, first: Array, second: Array
    ) -> Array:
        lowest = Point.of(self.grids, parts, ion, T, jnp.where(cutoff < T, cutoff, jnp.nan))
        photon = self._energy(parts, lowest, first)
        theta = _angle(photon.lookups(self.grids, parts), second)
        k = jnp.maximum(photon.k, lowest.k)  # rounding must not take k below the cutoff
        return lowest.masked(jnp.stack([k, theta]))

    def load(self, parts: Parts) -> Load:
        return Load(len(parts) * (VALUES_IN_3D + 3 * VALUES_IN_2D))
