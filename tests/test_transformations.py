"""jit, vmap and derivatives."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close, ignore_domain, slow

pytestmark = ignore_domain
EVERY_MODEL = pytest.mark.parametrize("model", jb.MODELS)

# Z, charge, two free weights, three inverse lengths, T, k, theta; then theta_e and phi.
ORDINARY = np.array([
    [74, 20, 0.2, 0.5, 2.0, 7.0, 40.0, 1700, 600, 0.2, 0.3, 1.0],
    [13, 1, 1.4, -0.6, 1.0, 3.0, 20.0, 20, 1, 2.5, 1.0, 2.0],
    [92, 50, 0.3, 0.3, 5.0, 9.0, 90.0, 4e4, 8, 0.01, 0.02, 0.5],
    [29, 5, 0.3, 0.3, 5.0, 9.0, 90.0, 9e3, 8.5e3, 2.0, 2.0, 0.1],
])  # fmt: skip
SINGULAR = np.array([
    [13, 0, 0.2, 0.5, 2, 7, 40, 45, 45 * (1 - 1e-12), 0.5, 1, 1],
    [13, 0, 0.2, 0.5, 2, 7, 40, 45, 45, 0.5, 1, 1],
    [13, 0, 0.2, 0.5, 2, 7, 40, 45, 45, 0, 0, 0],
    [13, 0, 0.2, 0.5, 2, 7, 40, 45, 46, 0.5, 1, 1],
    [13, 0, 0.2, 0.5, 2, 7, 40, 0, 46, 0.5, 1, 1],
    [79, 0, 0.2, 0.5, 2, 7, 40, 100, 99.999, 0.5, 1, 1],
    [79, 79, 0.2, 0.5, 2, 7, 40, 500, 100, 0, 0, 0],
    [79, 3, 0.2, 0.5, 2, 7, 40, 500, 100, np.pi, np.pi, 0],
    [79, 3, 0.0, 0.5, 0, 7, 7, 500, 100, 1, 1, 0],
    [100, 0, 0.2, 0.5, 2, 7, 40, 1, 1, np.pi, 0, 0],
    [100, 0, 0.2, 0.5, 2, 7, 40, 1e5, 0.1, 0, 0, 0],
    [100, 0, 0.2, 0.5, 2, 7, 40, 1e5, 1e5, np.pi, 0, 0],
])  # fmt: skip


def of_vector(model, function=jb.ddcs, **options):
    count = {jb.sdcs: 2, jb.ddcs: 3, jb.tdcs: 5}[function]

    def f(x):
        ion = jb.Ion(x[0], x[1], jnp.array([x[2], x[3], 1 - x[2] - x[3]]), x[4:7])
        return function(ion, *x[7 : 7 + count], model, **options)

    return f


def finite_differences(f, x):
    """x_i df/dx_i, by a five-point rule."""
    steps = 1e-4 * np.eye(len(x))
    return np.array(
        [
            (8 * (f(x + x * h) - f(x - x * h)) - f(x + 2 * x * h) + f(x - 2 * x * h)) / 12e-4
            for h in steps
        ]
    )


def assert_derivative(f, derivative, x):
    expected = finite_differences(f, x)
    noise = 1e-9 * np.max(np.abs(expected))
    np.testing.assert_allclose((np.array(derivative).T * x).T, expected, rtol=1e-5, atol=noise)


@pytest.mark.parametrize(
    ("model", "function"),
    [
        ("born", jb.ddcs),
        pytest.param("elwert", jb.ddcs, marks=slow),
        pytest.param("auto", jb.ddcs, marks=slow),
        pytest.param("elwert-haug", jb.ddcs, marks=slow),
        pytest.param("rdp", jb.ddcs, marks=slow),
        ("born", jb.tdcs),
        pytest.param("rdp-1972", jb.ddcs, marks=slow),
        pytest.param("rdp-1972", jb.tdcs, marks=slow),
        pytest.param("auto", jb.sdcs, marks=slow),
    ],
)
def test_gradients_are_right_and_finite_at_singular_points(model, function):
    # The default quadrature of "auto" is too coarse for finite differences: see test_nodes_of_auto.
    f = of_vector(model, function, **({"order": 32} if model == "auto" else {}))
    reverse, forward = jax.grad(f), jax.jacfwd(f)
    for x in ORDINARY:
        assert_derivative(f, reverse(x), x)
    assert_close(forward(ORDINARY[0]), reverse(ORDINARY[0]), 1e-9)
    for x in SINGULAR:
        assert np.all(np.isfinite([reverse(x), forward(x)])), x


@slow
def test_the_default_gradient_is_finite_at_singular_points():
    gradient = jax.grad(of_vector("auto"))
    for x in SINGULAR:
        assert np.all(np.isfinite(gradient(x))), x


@slow
@EVERY_MODEL
def test_hessians(model):
    f = of_vector(model)
    hessian = jax.hessian(f)
    x = ORDINARY[0]
    assert_derivative(lambda y: x * jax.grad(f)(y), hessian(x) * x[None], x)
    for x in SINGULAR:
        assert np.all(np.isfinite(hessian(x))), x


@slow
@EVERY_MODEL
def test_jit_and_vmap_give_the_eager_result(model):
    f = of_vector(model)
    assert_close(jax.jit(jax.vmap(f))(ORDINARY), [f(x) for x in ORDINARY], 1e-11)


@slow
def test_compiled_gradient_over_many_chunks():
    ion, k = jb.ion("W", 20, "botto"), np.linspace(10, 990, 1000)
    gradient = jax.grad(lambda ion, k: jb.ddcs(ion, 1000.0, k, 0.3).sum(), (0, 1))
    by_ion, by_k = jax.jit(gradient)(ion, k)
    up, down = (jb.ddcs(ion, 1000.0, k + h, 0.3) for h in (1e-3, -1e-3))
    assert_close(by_k, (up - down) / 2e-3, 1e-6)
    up, down = (
        jb.ddcs(jb.Ion(74, 20 + h, 1, ion.inverse_lengths), 1000.0, k, 0.3) for h in (1e-3, -1e-3)
    )
    assert_close(by_ion.charge, (up - down).sum() / 2e-3, 1e-6)


@slow
def test_each_ion_of_a_batch_has_its_own_derivative_in_z():
    ions = jb.ion("W", [0, 20, 40, 60, 74], "botto")

    def f(ion):
        return jb.ddcs(ion, 500.0, 200.0, 0.4).sum()

    assert_close(jax.grad(f)(ions).Z, [jax.grad(f)(ion).Z for ion in ions], 1e-11)
    assert_close(jax.vmap(f)(ions), jb.ddcs(ions, 500.0, 200.0, 0.4), 1e-12)


@slow
@pytest.mark.parametrize("method", ["quadrature", "closed-form"])
@pytest.mark.parametrize("gap", [0.0, 1e-9])
def test_equal_lambdas_act_as_one_term(method, gap):
    f = jax.value_and_grad(lambda ion: jb.ddcs(ion, 900.0, 30.0, 0.1, "born", born_method=method))
    value, gradient = f(jb.Ion(74, 9, [0.3, 0.7], [5.0, 5.0 + gap]))
    merged, merged_gradient = f(jb.Ion(74, 9, [1.0], [5.0]))
    assert_close(value, merged, 1e-9)
    assert_close(
        gradient.inverse_lengths, merged_gradient.inverse_lengths[0] * np.array([0.3, 0.7]), 1e-7
    )


@pytest.mark.parametrize("model", ["elwert", "elwert-haug"])
@slow
def test_the_derivative_next_to_the_tip_is_not_rounding_noise(model):
    f, x = of_vector(model), SINGULAR[0].copy()
    x[8], step = 45 - 1e-6, 2e-9 * np.eye(12)[8]
    assert_close(jax.grad(f)(x)[8], (f(x + step) - f(x - step)) / 4e-9, 1e-4)


def test_new_values_do_not_recompile(compilations):
    compiled = jax.jit(lambda *arguments: jb.ddcs(*arguments, "born"))

    def use(element, charge, T):
        for ion in (jb.ion(element, charge), jb.ion(element, [0, charge])):
            compiled(ion, T, np.array([5.0, 7.0]), T / 1e4)
            jb.ddcs(ion, T, np.array([5.0, 7.0]), T / 1e4)

    use("W", 20, 100.0)
    assert compilations
    compilations.clear()
    use("Ar", 18, 3000.0)
    assert not compilations


def test_an_ion_whose_leaves_are_python_numbers_has_the_same_gradient():
    gradient = jax.grad(lambda ion: jb.ddcs(ion, 300.0, 40.0, 0.1, "born"))
    ion = jb.ion("Ar8+")
    with_floats = jax.tree.map(lambda leaf: leaf.item() if leaf.ndim == 0 else leaf, ion)
    assert_close(gradient(with_floats).charge, gradient(ion).charge, 1e-13)
