"""A distribution that is added as docs/contributing.md says works everywhere."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem._runtime.pytree import pytree
from jaxbrem.distributions.separable import Separable
from jaxbrem.plasma import FromFunction, PowerLaw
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
@pytest.mark.slowest
def test_a_thick_target_counts_its_electrons_at_every_pitch():
    own, expected = (
        jb.thick.spectrum("Al", electrons, [30.0, 200.0])
        for electrons in (ELECTRONS, PowerLaw(1.0, 3.0, 50.0, 800.0))
    )
    assert_close(own, expected, 1e-9)
