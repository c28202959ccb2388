"""Users' functions and classes, as they are written and edited in a notebook."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem import plasma
from jaxbrem._runtime.user_code import trace_digest
from jaxbrem.processes import FormulaProcess
from tests.support import assert_close, slow

POINT = "Ar", 300.0, 40.0, 0.1
SETTINGS = {"scale": 1.0}


@dataclass
class Flat(FormulaProcess):
    strength: float = 1.0
    factor = 1.0

    def formula(self, ion, T, k, theta):
        return SETTINGS["scale"] * self.factor * self.strength / k, 0.0


def test_a_process_follows_its_globals_and_class_attributes(monkeypatch):
    assert_close(jb.ddcs(*POINT, processes=Flat()), 1 / 40, 1e-14)
    monkeypatch.setitem(SETTINGS, "scale", 2.0)
    assert_close(jb.ddcs(*POINT, processes=Flat()), 2 / 40, 1e-14)
    monkeypatch.setattr(Flat, "factor", 3.0)
    assert_close(jb.ddcs(*POINT, processes=Flat()), 6 / 40, 1e-14)


def test_new_values_of_its_attributes_compile_nothing(compilations):
    jb.ddcs(*POINT, processes=Flat())
    compilations.clear()
    assert_close(jb.ddcs(*POINT, processes=Flat(5.0)), 5 / 40, 1e-14)
    assert not compilations


def tail(p, xi):
    return SETTINGS["scale"] * jnp.exp(-p)


class Tail(plasma.Distribution):
    min_kev, max_kev = 50.0, 800.0

    def f(self, p, xi):
        return tail(p, xi)


def emission(electrons, processes=None):
    return plasma.total_emissivity(electrons, "H+", 1.0, 30.0, processes=processes or Flat())


@slow
@pytest.mark.parametrize("electrons", [Tail(), plasma.FromFunction(tail, 50.0, 800.0)])
def test_a_distribution_follows_its_globals(electrons, monkeypatch, compilations):
    before = float(emission(electrons))
    compilations.clear()
    assert float(emission(electrons)) == before
    assert not compilations
    monkeypatch.setitem(SETTINGS, "scale", 2.0)  # which the process reads too
    assert_close(emission(electrons), 4 * before, 1e-13)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, n: x**n,
        lambda x, n: x @ np.arange(n, n + 2000.0),
        lambda x, n: jax.lax.fori_loop(0, 5, lambda _, y: n * y, x),
        lambda x, n: jax.lax.cond(x[0] > 0, lambda: jax.nn.relu(x) * n, lambda: x),
        lambda x, n: (x - jnp.sin(x)) if n == 2 else (jnp.sin(x) - x),
    ],
)
def test_the_digest_changes_exactly_when_the_computation_does(function):
    first, again, other = (
        trace_digest(lambda x, n=n: function(x, n), np.full(2000, value))
        for n, value in ((2, 1.0), (2, 7.0), (3, 1.0))
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda self, k: (1 / k, None), r"must return the pair \(I, Q\)"),
        (lambda self, k: (np.sin(k), 0), "Use jax.numpy"),
        (lambda self, k: (k * len(range(self.count)), 0), "Make a count or an index"),
        (lambda self, k: (self.values / k, 0), r"gives the shape \(2,\) for one point"),
    ],
)
def test_mistakes_in_a_formula_are_explained(formula, message):
    class Mistaken(FormulaProcess):
        def __init__(self):
            self.count, self.values = 3, np.ones(2)

        def formula(self, ion, T, k, theta):
            return formula(self, k)

    with pytest.raises(TypeError, match=message):
        jb.ddcs("Ar", 300.0, [40.0, 50.0], 0.1, processes=Mistaken())


def test_a_class_with_slots_is_refused():
    @dataclass(slots=True)
    class Slotted(Flat):
        width: float = 1.0

    with pytest.raises(TypeError, match="Slotted must not have slots"):
        Slotted()


@pytest.mark.parametrize("limits", [{"max_kev": np.inf}, {"min_kev": property(lambda _: -5.0)}])
def test_limits_are_validated_as_class_attributes_and_properties(limits):
    with pytest.raises(ValueError, match=f"{next(iter(limits))} = .* must be finite"):
        emission(type("Limited", (Tail,), limits)())


def test_a_subclass_cannot_silently_change_an_inherited_pitch_dependence():
    class Hollow(plasma.MaxwellJuttner):
        def f(self, p, xi):
            return super().f(p, xi) * p**2

    class Drifting(plasma.MaxwellJuttner):
        def f(self, p, xi):
            return super().f(p, xi) * (1 + xi)

    assert emission(Hollow(1.0, 50.0)) > 0
    with pytest.warns(jb.DomainWarning, match="Drifting inherits its pitch dependence"):
        emission(Drifting(1.0, 50.0))


def test_negative_emission_is_not_blamed_on_an_unused_model():
    with pytest.warns(jb.DomainWarning, match="f or the cross section of Flat is negative"):
        emission(plasma.Beam(1.0, 100.0), Flat(-1.0))


@slow
def test_an_unresolved_peak_is_reported_without_the_nuclear_process():
    peak = plasma.FromFunction(lambda p, xi: 1.0 * (jnp.abs(p - 1) < 0.004), 50.0, 800.0)
    with pytest.warns(jb.DomainWarning, match="not resolved"):
        emission(peak, "electron")


@slow
def test_a_thick_target_refuses_a_process_that_it_cannot_interpolate():
    with pytest.raises(ValueError, match="must emit at every photon energy"):
        jb.thick.spectrum("Al", plasma.PowerLaw(1.0, 3.0, 50.0, 800.0), 30.0, processes=Flat(0.0))
