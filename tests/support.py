"""Helpers of the tests."""

import io
import re
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
slow = pytest.mark.slow
ignore_domain = pytest.mark.filterwarnings("ignore::jaxbrem.DomainWarning")


def assert_close(actual, desired, rtol):
    np.testing.assert_allclose(actual, desired, rtol=rtol, atol=0, equal_nan=False)


def gauss(edges, order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (np.array(edges)[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def outside_file(name):
    """A file of other people's data, kept beside the checkout. The test skips without it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs {name}, which is not distributed with the project")
    return path


def parse_csv(text):
    lines = [line for line in text.splitlines() if not line.startswith("#")]
    return np.atleast_1d(
        np.genfromtxt(io.StringIO("\n".join(lines)), delimiter=",", names=True, dtype=None)
    )


def outside_table(name):
    return parse_csv(outside_file(name).read_text())


def random_points(count, edge=False, seed=0):
    """T and k in keV, and theta. Many lie on the borders of the domain or in the forward cone."""
    rng = np.random.default_rng(seed)
    low, high, soft = (1, 1e5, 1e-6) if edge else (10, 5e4, 1e-4)
    T = np.clip(np.exp(rng.uniform(np.log(low) - 1, np.log(high) + 1, count)), low, high)
    reach = -np.log(soft)
    fraction = np.clip(1 / (1 + np.exp(rng.uniform(-reach - 2, reach + 2, count))), soft, 1 - soft)
    cone = np.minimum(np.exp(rng.uniform(-3, 4, count)) / (1 + T / 511), 3.0)
    theta = np.where(rng.random(count) < 0.5, rng.uniform(0, np.pi, count), cone)
    theta[::10], theta[1::10] = 0.0, np.pi
    return T, T * fraction, theta


def apart_from_left_out(result):
    """A command's result without its warnings that a process is left out."""
    status, out, err = result
    return status, out, re.sub(r"jaxbrem: warning: the process \w+ is left out.*\n", "", err)


def assert_refused(result, message):
    """The command gave one line that names the cause, status 2 and no output."""
    status, out, err = result
    assert (status, out, err.count("\n")) == (2, "", 1), err
    assert message in err
