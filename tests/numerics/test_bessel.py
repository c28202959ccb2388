import numpy as np
from scipy.special import spherical_jn

from jaxbrem._numerics.bessel import spherical_bessels


def test_all_orders_against_scipy():
    x = np.geomspace(1e-4, 3e3, 300)
    exact, ours = spherical_jn(np.arange(400)[:, None], x), spherical_bessels(400, x)
    # Where they oscillate, an error counts against their envelope.
    envelope = np.where(np.arange(400)[:, None] < x, 1 / x, np.abs(exact) + 1e-280)
    assert np.all(np.abs(ours - exact) < 1e-10 * envelope)
