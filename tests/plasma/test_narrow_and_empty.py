"""Functions with narrow features, tables that end early, empty cells and real detectors."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

import jaxbrem as jb
from jaxbrem.plasma import (
    Beam,
    EmissionKernel,
    FromFunction,
    MaxwellJuttner,
    PowerLaw,
    Runaway,
    Tabulated,
    binned_emissivity,
    detector_counts,
    emissivity,
)
from jaxbrem.theory.kinematics import kinetic_kev
from tests.plasma.test_emission import ARGON, VIEWS, rate
from tests.support import assert_close, gauss, slow

MC2 = 510.99895069


def bump(p, xi, width_kev, pitch, spread, background):
    across = (jnp.arccos(xi) - pitch) / spread
    return jnp.exp(-(((kinetic_kev(p) - 1e4) / width_kev) ** 2 + across**2) / 2) + background / p**4


def of_bump(*parameters, view=VIEWS):
    return emissivity(FromFunction(bump, 10.0, 5e4, parameters), ARGON, 1.0, 100.0, view, "born")


def shells(width_kev):
    """Energies, and the weights of p^2 dp times the bump's factor in energy."""
    T, dT = gauss([1e4 - 7 * width_kev, 1e4 + 7 * width_kev], 32)
    E = 1 + T / MC2
    return T, np.sqrt(E * E - 1) * E * dT / MC2 * np.exp(-(((T - 1e4) / width_kev) ** 2) / 2)


@pytest.mark.parametrize("width_kev", [1000.0, 500.0, 200.0, 100.0])
@slow
def test_a_narrow_peak_in_energy_between_wide_limits(width_kev):
    T, weights = shells(width_kev)
    expected = weights @ (rate(T) * jb.sdcs(ARGON, T, 100.0, "born"))
    assert_close(of_bump(width_kev, 0.0, 1e9, 0.0), np.full(5, expected), 1e-5)


@slow
def test_a_narrow_ring_in_pitch_as_well():
    (T, weights), (pitch, steps) = shells(200.0), gauss([0.465, 0.535], 32)
    rings = 2 * np.pi * np.sin(pitch) * steps * np.exp(-(((pitch - 0.5) / 0.005) ** 2) / 2)
    # Seen along the field, the pitch angle is the photon's angle.
    expected = (weights * rate(T)) @ jb.ddcs(ARGON, T[:, None], 100.0, pitch, "born") @ rings
    assert_close(of_bump(200.0, 0.5, 0.005, 0.0)[0], expected, 1e-5)


@pytest.mark.parametrize(
    "parameters",
    [(40.0, 0, 9, 0), (1.0, 0, 9, 0), (3.0, 0, 9, 1e3), (500.0, 0.5, 1e-4, 1e-3)],
)
def test_what_is_too_narrow_is_reported(parameters):
    with pytest.warns(jb.DomainWarning, match="not resolved"):
        of_bump(*map(float, parameters))


def test_a_function_that_is_never_seen_is_reported():
    electrons = FromFunction(lambda p, xi: bump(p, xi, 1e-4, 0, 9, 0), 10.0, 5e4)
    with pytest.warns(jb.DomainWarning, match="0 wherever it was sampled"):
        emissivity(electrons, ARGON, 1.0, 100.0, VIEWS, "born")


@slow
def test_narrow_features_under_jit_and_grad():
    def value(width_kev, view):
        return of_bump(width_kev, 0.5, 0.02, 0.0, view=view)

    gradients = jax.jit(jax.grad(value, (0, 1)))
    steps = [value(200.1, 0.45) - value(199.9, 0.45), value(200.0, 0.45001) - value(200.0, 0.44999)]
    assert_close(gradients(200.0, 0.45), np.divide(steps, [0.2, 2e-5]), 1e-4)
    with pytest.warns(jb.DomainWarning, match="not resolved"):  # noqa: PT031
        gradients(10.0, 0.45)
        jax.effects_barrier()


@slow
def test_a_table_of_a_forward_cone_is_as_if_padded_with_zeros():
    p, xi = np.array([1.0, 2, 3]), np.linspace(0.88, 1, 7)
    f = np.outer([3, 2, 1], [0, 0, 1, 2, 4, 7, 9])
    padded, cone = (
        emissivity(Tabulated.at_points(p, xi[n:], f[:, n:]), ARGON, 1.0, 50.0, VIEWS, "born")
        for n in (0, 2)
    )
    assert_close(cone, padded, 1e-5)


@pytest.mark.parametrize(
    ("xi", "ends"),
    [
        (np.polynomial.legendre.leggauss(9)[0], (-1, 1)),
        (np.cos(np.linspace(3, 0.14, 11)), (-1, 1)),
        ([-0.5, 0.5], (-1, 1)),
        ([0, 0.5, 1], (-0.25, 1)),
        ([-0.1, 0, 0.1], (-0.15, 0.15)),
    ],
)
def test_cells_reach_a_pole_only_if_the_points_do(xi, ends):
    edges = Tabulated.at_points([1, 2], xi, np.ones((2, len(xi)))).xi_edges
    assert_close([edges[0], edges[-1]], ends, 1e-12)


def test_a_table_at_one_pitch_says_that_it_is_taken_as_isotropic():
    with pytest.warns(jb.DomainWarning, match="only xi = 1"):
        Tabulated.at_points([1, 2], [1], [[1], [1]])


def test_negligible_negative_f_gives_no_warning():
    emissivity(Tabulated([1, 2], [-1, 0, 1], [[-1e-20, 4]]), ARGON, 1.0, 50.0, 0.1, "born")


@pytest.mark.parametrize(
    "electrons",
    [MaxwellJuttner(0, 0), Runaway(0.0, 0.0, 0.0), Beam(0.0, 0.0), PowerLaw(0.0, 2.0, 0.0, 0.0)],
)
def test_an_empty_cell_emits_nothing(electrons):
    assert emissivity(electrons, ARGON, 0.0, 5.0, 1.0, "born") == 0


def test_a_function_with_no_density_emits_nothing():
    electrons = FromFunction(lambda p, xi, n: n * jnp.exp(-p + xi), 10.0, 1e3, (0.0,))
    assert emissivity(electrons, ARGON, 1.0, 50.0, 1.0, "born") == 0


def test_a_profile_that_falls_to_zero_has_finite_gradients():
    def emission(n, Te):
        return emissivity(MaxwellJuttner(n, Te), ARGON, n, 5.0, 1.0, "born")

    n, Te = np.array([1e20, 0, 0, 1e18]), np.array([3, 0, 2, 1e-200])
    values, gradients = jax.jit(jax.vmap(jax.value_and_grad(emission, (0, 1))))(n, Te)
    assert_close(values, [emission(1e20, 3.0), 0, 0, 0], 1e-12)
    assert not np.any(np.array(gradients)[:, 1:])


def test_empty_axes_give_empty_results():
    table = Tabulated([1, 2], [-1, 1], [[1.0]])
    for electrons in (table, MaxwellJuttner(1.0, 5.0)):
        assert emissivity(electrons, ARGON, 1.0, np.empty((0, 1)), [0, 1]).shape == (0, 2)
    assert EmissionKernel(ARGON, [1, 2], [-1, 1], [], [])(np.ones((3, 1, 1)), 1.0).shape == (
        3,
        0,
        0,
    )


def test_a_sparse_response_whose_lowest_edge_is_zero():
    source, edges = (MaxwellJuttner(1e20, 10.0), ARGON, 1e20), [0, 10, 20, 40]
    response = np.array([[0, 1, 0.5], [0, 0, 2]])
    expected = binned_emissivity(*source, edges[1:], 1.0, "born") @ response[:, 1:].T
    for kind in (np.array, sparse.csr_matrix, sparse.coo_array):
        assert_close(detector_counts(*source, edges, 1.0, kind(response), "born"), expected, 1e-12)


def test_a_bin_from_zero_that_is_counted_says_where_it_starts():
    source = Beam(1.0, 100.0), ARGON, 1.0
    with pytest.warns(jb.DomainWarning, match="first bin starts at 0.01 keV"):
        counts = detector_counts(*source, [0, 10, 20], None, np.eye(2), "born")
    assert_close(counts, binned_emissivity(*source, [0.01, 10, 20], None, "born"), 1e-12)


@slow
def test_the_gradient_in_a_cutoff_inside_a_bin():
    def counts(T):
        return binned_emissivity(Beam(1.0, T), ARGON, 1.0, [50, 80, 200], None, "elwert")

    assert_close(jax.jacfwd(counts)(100.0), (counts(100.001) - counts(99.999)) / 0.002, 1e-5)
