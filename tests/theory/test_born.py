import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV
from jaxbrem.theory import closed_form
from jaxbrem.theory.kinematics import collision
from tests import paper
from tests.support import assert_close, random_points, slow

METHODS = pytest.mark.parametrize("method", ["quadrature", "closed-form"])
TIERS = pytest.mark.parametrize(("edge", "rtol"), [(False, 1e-7), (True, 1e-5)])


@METHODS
@TIERS
def test_bare_nucleus_is_sauter(method, edge, rtol):
    points = random_points(200, edge)
    exact = [paper.sauter(79, *point) for point in zip(*points, strict=True)]
    bare = jb.Ion(79, 79, [0.2, 0.3, 0.5], [1.0, 4.0, 30.0])
    assert_close(jb.ddcs(bare, *points, "born", born_method=method), exact, rtol)


@METHODS
@TIERS
@pytest.mark.parametrize(
    "parameters",
    [
        (79, 0, [0.2, 0.5, 0.3], [1.4, 5.0, 40.0]),
        (18, 7.5, [2.5, -1.7, 0.2], [3.0, 3.003, 300.0]),
        (3, 0, [0.4, 0.3, 0.3], [0.5, 0.5, 2.8]),
    ],
)
def test_screened_against_arbitrary_precision(method, edge, rtol, parameters):
    points = random_points(40, edge, seed=parameters[0])
    exact = [paper.screened_born(*parameters, *point) for point in zip(*points, strict=True)]
    assert_close(jb.ddcs(jb.Ion(*parameters), *points, "born", born_method=method), exact, rtol)


@slow
def test_closed_form_itself_agrees_with_the_quadrature_and_knows_when_it_does_not():
    T, k, theta = random_points(1000)
    ion = jb.Ion(74, 20, [0.2, 0.5, 0.3], [2.0, 7.0, 50.0])
    c = collision(k / ELECTRON_KEV, (T - k) / ELECTRON_KEV, theta)
    weights, s = np.r_[20 / 74, 54 / 74 * ion.weights], np.r_[0, (ALPHA * ion.inverse_lengths) ** 2]
    value, error = closed_form.multi_yukawa(c, weights, s)
    trusted = np.array(error < 1e-9 * value)
    assert 0.7 < trusted.mean() < 1
    barns = value * c.p * 74**2 * CROSS_SECTION_BARN / ELECTRON_KEV
    assert_close(barns[trusted], jb.ddcs(ion, T, k, theta, "born")[trusted], 2e-8)


def test_no_step_where_the_closed_form_treats_two_terms_as_close():
    c = collision(np.array([1.0]), np.array([2.0]), np.array([0.1]))
    s = 1e-3 + closed_form.CLOSE * (1e-3 + c.q_min[0] ** 2) * np.array([1 - 1e-9, 1 + 1e-9])
    below, above = (
        closed_form.multi_yukawa(c, np.array([0.5, 0.5]), np.array([1e-3, x]))[0] for x in s
    )
    assert_close(below, above, 1e-9)


@pytest.mark.parametrize("screening", ["kirillov", "botto"])
def test_any_form_factor_against_a_plain_grid_in_the_electron_angles(screening):
    ion = jb.ion("W", 10, screening)
    nodes, weights = np.polynomial.legendre.leggauss(120)
    phi = (np.arange(40) + 0.5) * np.pi / 40
    values = jb.tdcs(ion, 60.0, 30.0, 0.7, np.arccos(nodes)[:, None], phi, "born")
    assert_close(jb.ddcs(ion, 60.0, 30.0, 0.7, "born"), 2 * np.pi * weights @ values.mean(1), 1e-8)


def test_a_tabulated_form_factor_gives_what_its_formula_gives():
    ion = jb.ion("Au", 0, "moliere")
    q = np.geomspace(1e-2, 1e4, 200)
    table = jb.TabulatedIon(79, 0, q, jb.form_factor(ion, q))
    points = random_points(200)
    assert_close(jb.ddcs(table, *points, "born"), jb.ddcs(ion, *points, "born"), 1e-5)


def test_limits_of_screening():
    points = random_points(200)
    bare = jb.ddcs(jb.Ion(29, 29, [1.0], [5.0]), *points, "born")
    # Electrons at infinity screen nothing; those inside the nucleus leave the net charge.
    assert_close(jb.ddcs(jb.Ion(29, 0, [1.0], [1e-12]), *points, "born"), bare, 1e-12)
    assert_close(
        jb.ddcs(jb.Ion(29, 10, [1.0], [1e12]), *points, "born"), bare * (10 / 29) ** 2, 1e-12
    )


def test_values_that_other_programs_agree_on():
    aluminium = jb.ion("Al", 13)
    assert_close(jb.sdcs(aluminium, 45, 40, "elwert"), 0.11468, 5e-5)
    assert_close(jb.ddcs(aluminium, 1e4, 5e3, np.radians(2), "born"), 0.0130743, 4e-6)
