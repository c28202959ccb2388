import jax
import numpy as np
import pytest
from flint import acb, ctx

from jaxbrem._numerics.hypergeometric import Y_SWITCH, v_and_w
from jaxbrem.constants import ALPHA, ELECTRON_KEV
from jaxbrem.theory.coulomb import field
from jaxbrem.theory.kinematics import collision
from tests.support import assert_close, random_points

ctx.prec = 300
fast = jax.jit(v_and_w)


def exact(a0, h, y):
    x, first, second = 1 - acb(y), acb(0, -a0), acb(0, a0) + acb(0, 2 * h)
    return complex(x.hypgeom_2f1(first, second, 1)), complex(
        x.hypgeom_2f1(1 + first, 1 + second, 2)
    )


@pytest.mark.parametrize(("edge", "rtol"), [(False, 1e-11), (True, 1e-6)])
def test_against_arbitrary_precision(edge, rtol):
    T, k, theta = random_points(400, edge)
    rng = np.random.default_rng(1)
    c = collision(k / ELECTRON_KEV, (T - k) / ELECTRON_KEV, theta)
    f = field(c, ALPHA * np.minimum(rng.uniform(1, 130, 400), 100))
    a0, h, y0 = np.array(f.a0), np.array(f.h), np.array(2 * c.k / c.mu) ** 2
    y = y0 ** np.clip(rng.uniform(-0.1, 1.1, 400), 0, 1)
    y[::4] = np.maximum(y0, Y_SWITCH * rng.uniform(0.99, 1.01, 400))[::4]
    assert_close(np.transpose(fast(a0, h, y)), list(map(exact, a0, h, y)), rtol)


@pytest.mark.parametrize("h", [0.0, 1e-14, 1e-7, 0.3])
def test_no_step_where_the_series_meet(h):
    y = Y_SWITCH * np.array([1 - 1e-9, 1 + 1e-9])
    a0, h, one = np.full(2, 2.5), np.full(2, h), np.ones(2)
    value, derivative = jax.jvp(fast, (a0, h, y), (one, one, one))
    for below, above in (*value, *derivative):
        assert_close(below, above, 1e-8)
