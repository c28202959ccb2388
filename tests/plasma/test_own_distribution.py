"""A user's subclass of `Distribution`, and a new built-in distribution, work everywhere."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem._runtime.pytree import pytree
from jaxbrem.distributions.separable import Separable
from jaxbrem.plasma import Distribution, FromFunction, PowerLaw
from tests.support import assert_close, slow


@pytree
@dataclass(frozen=True)
class Forward(Separable):
    """A power law of index 3, which goes as (1 + xi)^2 in pitch."""

    density: Any
    min_kev: Any
    max_kev: Any

    def cutoffs(self):
        return self.min_kev, self.max_kev

    def over_pitch(self, xi):
        return (1 + xi) ** 2 / 4

    def pitch_integral(self):
        return 2 / 3

    def f(self, p, xi):
        isotropic = PowerLaw(self.density, 3.0, self.min_kev, self.max_kev).f(p, xi)
        return isotropic * self.over_pitch(xi) * 2 / self.pitch_integral()


ELECTRONS = Forward(1e16, 50.0, 800.0)


@slow
def test_it_emits_like_the_same_function():
    seen = jb.ion("Ar8+"), 1e19, jnp.array([[30.0], [200.0]]), np.radians([[20, 120]]), "born"
    own, expected = (
        jb.plasma.emissivity(electrons, *seen, electron_electron=True)
        for electrons in (ELECTRONS, FromFunction(ELECTRONS.f, 50.0, 800.0))
    )
    assert_close(own, expected, 1e-4)


@slow
def test_a_thick_target_counts_its_electrons_at_every_pitch():
    own, expected = (
        jb.thick.spectrum("Al", electrons, [30.0, 200.0])
        for electrons in (ELECTRONS, PowerLaw(1.0, 3.0, 50.0, 800.0))
    )
    assert_close(own, expected, 1e-9)


class Tail(Distribution):
    """A user's class, with no decorator. It equals `PowerLaw(number, 3, 50, 800)`."""

    min_kev, max_kev = 50.0, 800.0

    def __init__(self, number):
        self.number = number

    def f(self, p, xi):
        energy = jnp.hypot(1, p)
        per_kev = 2 * self.number / (50.0**-2 - 800.0**-2) / (510.99895 * (energy - 1)) ** 3
        return per_kev * 510.99895 / (4 * np.pi * p * energy)


IONS, K, ALL = ("Ar8+", 1e19), np.array([30.0, 200.0]), {"model": "born", "processes": "all"}
USES = {
    "emissivity": lambda x: jb.plasma.emissivity(x, *IONS, K, 0.4, "born"),
    "a sum": lambda x: jb.plasma.emissivity(x + x, *IONS, K, 0.4, "born"),
    "all processes": lambda x: jb.plasma.total_emissivity(x, *IONS, K, **ALL),
    "bins": lambda x: jb.plasma.binned_emissivity(x, *IONS, [20, 60, 700], 0.4, "born"),
    "a thick target": lambda x: jb.thick.spectrum("Al", x, K),
}


@pytest.mark.parametrize(
    "use", [x if i < 2 else pytest.param(x, marks=slow) for i, x in enumerate(USES)]
)
def test_a_users_subclass_equals_the_built_in_distribution(use):
    assert_close(USES[use](Tail(1e16)), USES[use](PowerLaw(1e16, 3.0, 50.0, 800.0)), 1e-4)


@slow
def test_jit_and_grad_reach_its_attributes():
    value, gradient = jax.jit(jax.value_and_grad(lambda x: USES["emissivity"](x).sum()))(Tail(1e16))
    assert_close(gradient.number, value / 1e16, 1e-12)


@slow
def test_a_thick_target_reports_a_step_that_it_does_not_resolve():
    peak = FromFunction(lambda p, xi: 1.0 * (jnp.abs(p - 1) < 0.004), 50.0, 800.0)
    with pytest.warns(jb.DomainWarning, match="not resolved"):
        jb.thick.spectrum("Al", peak, K)


def test_a_subclass_without_limits_is_refused():
    class Unbounded(Distribution):
        def f(self, p, xi):
            return jnp.exp(-p)

    with pytest.raises(TypeError, match=r"Unbounded needs .* min_kev and max_kev"):
        USES["emissivity"](Unbounded())
