import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxbrem as jb
from tests.support import assert_close

Q = np.geomspace(0.1, 100, 40)
EVERYTHING = {"fit_charge": True, "fit_Z": True}
IONS = [
    jb.ion("W20+"),
    jb.ion("Ar", [0, 18], "kirillov"),
    jb.ion([["H"], ["U"]], [0, 0.5, 1], terms=2),
    jb.Ion(29, 0, [1, 0], [3, 0]),
]


@pytest.mark.parametrize("options", [{}, {"fit_Z": True}, EVERYTHING], ids=len)
@pytest.mark.parametrize("ion", IONS, ids=range(4))
def test_the_ion_comes_back_and_any_values_make_a_valid_one(ion, options):
    parameters, build = jb.parametrize(ion, **options)
    build, rng = jax.jit(build), np.random.default_rng(0)
    assert build(parameters)._repeated_axes == ion._repeated_axes
    for ours, given in zip(*map(jax.tree.leaves, (build(parameters), ion)), strict=True):
        np.testing.assert_allclose(ours, given, rtol=1e-13, atol=1e-13)  # zeros among them
    for size in (1, 30, 1e4, 1e300):
        wild = build({name: size * rng.normal(size=x.shape) for name, x in parameters.items()})
        assert np.all(np.isfinite(jb.form_factor(wild, Q)))  # it checks the ion first


def test_adam_finds_the_screening_the_charge_and_z_from_a_neutral_atom():
    truth = jb.Ion(31, 4, [0.3, 0.7], [10.0, 1.5])
    start = jb.Ion(29, 0, [0.5, 0.5], [6.0, 1.0])
    parameters, build = jb.parametrize(start, nonnegative=True, **EVERYTHING)
    optimiser = optax.adam(optax.cosine_decay_schedule(0.02, 3000))

    def loss(parameters):
        ion = build(parameters)
        misses = ion.Z - jb.form_factor(ion, Q) - (31 - jb.form_factor(truth, Q))
        return jnp.mean(misses**2)

    @jax.jit
    def step(parameters, state):
        updates, state = optimiser.update(jax.grad(loss)(parameters), state)
        return optax.apply_updates(parameters, updates), state

    state = optimiser.init(parameters)
    for _ in range(3000):
        parameters, state = step(parameters, state)
    for ours, exact in zip(*map(jax.tree.leaves, (build(parameters), truth)), strict=True):
        assert_close(ours, exact, 1e-4)


def test_an_ion_whose_leaves_were_stepped_points_to_parametrize():
    with pytest.raises(ValueError, match=r"use jaxbrem\.parametrize"):
        jb.form_factor(jax.tree.map(lambda leaf: leaf - 0.01, jb.ion("Cu")), 1.0)


def test_only_yukawa_terms_have_parameters():
    with pytest.raises(TypeError, match="only Yukawa terms"):
        jb.parametrize(jb.TabulatedIon(1, 0, Q, 1 / (1 + Q**2 / 4) ** 2))
