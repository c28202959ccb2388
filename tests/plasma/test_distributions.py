"""`Kappa`, `BrokenPowerLaw`, tables over energy, and the cell averages of any distribution."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma

import jaxbrem as jb
from jaxbrem.constants import ELECTRON_KEV
from jaxbrem.plasma import (
    Beam,
    BrokenPowerLaw,
    EnergyTable,
    FromFunction,
    Kappa,
    MaxwellJuttner,
    PowerLaw,
    Runaway,
    Tabulated,
)
from tests.support import assert_close, gauss, slow

K = np.array([15.0, 60.0, 250.0])
P_EDGES, XI_EDGES = np.array([0, 0.05, 0.3, 1, 4, 3e3]), np.array([-1, -0.2, 0.9, 0.9999, 1])
VOLUMES = 2 * np.pi / 3 * np.outer(np.diff(P_EDGES**3), np.diff(XI_EDGES))


def momentum(T):
    return np.sqrt(T * (T + 2 * ELECTRON_KEV)) / ELECTRON_KEV


def per_kev(electrons, T):
    p = momentum(T)
    return np.asarray(electrons.f(p, 0 * p)) * 4 * np.pi * p * np.hypot(1, p) / ELECTRON_KEV


def emission(electrons, k=K):
    return jb.plasma.total_emissivity(electrons, "D+", 1e20, k, "born")


def summed_over_energies(electrons, breaks):
    """The emission, by a quadrature of `sdcs` that shares nothing with the library's."""
    values = []
    for k in K:
        ends = np.concatenate([breaks, k + np.geomspace(1e-4, breaks[-1], 30), [k]])
        T, dT = gauss(np.sort(np.clip(ends, max(k, breaks[0]), breaks[-1])), 6)
        speed = 299792458.0 * momentum(T) / (1 + T / ELECTRON_KEV)
        values.append((per_kev(electrons, T) * speed * dT) @ jb.sdcs("D+", T, k, "born"))
    return 1e20 * 1e-28 * np.array(values)


@pytest.mark.parametrize("kappa", [3.0, 6.0, 40.0])
def test_a_cold_kappa_is_the_textbook_distribution(kappa):
    temperature, T = 1e-4, 1e-4 * np.geomspace(0.01, 100, 9)
    core = (kappa - 1.5) * temperature
    norm = 2 / np.sqrt(np.pi) * gamma(kappa + 1) / gamma(kappa - 0.5) / core**1.5
    expected = norm * np.sqrt(T) * (1 + T / core) ** -(kappa + 1)
    assert_close(per_kev(Kappa(1.0, temperature, kappa), T), expected, 1e-4)


@pytest.mark.parametrize("parameters", [(2.0, 1.6), (50.0, 2.0), (100.0, 4.0, 900.0), (1.0, 1e4)])
def test_a_kappa_has_its_density(parameters):
    electrons = Kappa(3.0, *parameters)
    T, dT = gauss(np.geomspace(1e-9, electrons.max_kev, 100), 8)
    assert_close(per_kev(electrons, T) @ dT, 3.0, 1e-9)


def test_a_large_kappa_is_thermal():
    assert_close(emission(Kappa(1e20, 20.0, 1e9)), emission(MaxwellJuttner(1e20, 20.0)), 1e-6)


@pytest.mark.parametrize(
    ("electrons", "breaks"),
    [
        (Kappa(1e20, 2.0, 2.0), [0, 1e5]),
        (Kappa(1e20, 5.0, 12.0), [0, 1e5]),
        (BrokenPowerLaw(1e16, 2.0, 100.0, 5.0, 20.0, 900.0), [20, 100, 900]),
        (EnergyTable([0, 30, 100, 400, 800], [0, 1e14, 1e13, 1e10, 0]), [0, 30, 100, 400, 800]),
    ],
)
def test_the_emission_is_a_sum_over_energies(electrons, breaks):
    assert_close(emission(electrons), summed_over_energies(electrons, breaks), 1e-4)


@pytest.mark.parametrize("indices", [(1.0, 4.0), (-2.0, 1.0), (100.0, -100.0)])
def test_a_broken_power_law_is_continuous_and_has_its_density(indices):
    electrons = BrokenPowerLaw(7.0, indices[0], 50.0, indices[1], 10.0, 400.0)

    def shape(T):
        return (T / 50) ** -(indices[0] if T < 50 else indices[1])

    norm, T = float(mpmath.quad(shape, [10, 50, 400])), np.array([11.0, 49.9, 50.1, 390.0])
    assert_close(per_kev(electrons, T), [7 * shape(x) / norm for x in T], 1e-9)


@pytest.mark.parametrize(("break_kev", "index"), [(5.0, 4.0), (1e4, 2.0)])
def test_a_break_outside_the_limits_leaves_one_power_law(break_kev, index):
    broken = BrokenPowerLaw(1e16, 2.0, break_kev, 4.0, 20.0, 900.0)
    assert_close(emission(broken), emission(PowerLaw(1e16, index, 20.0, 900.0)), 1e-7)


def test_a_sum_keeps_the_parameters_of_a_broken_power_law():
    broken = BrokenPowerLaw(1e16, 2.0, 50.0, 4.0, 20.0, 900.0)
    assert (broken + Beam(1.0, 5.0) + broken).terms == (broken, Beam(1.0, 5.0), broken)


def test_a_table_of_two_points_is_a_power_law():
    law, T = PowerLaw(1e16, 3.0, 20.0, 900.0), np.array([20.0, 900.0])
    table = EnergyTable(T, per_kev(law, T))
    assert_close(emission(table), emission(law), 1e-6)
    seen = jb.plasma.emissivity(table, "D+", 1e20, K, [[0.3], [2.0]], "born")
    assert_close(seen, [emission(law) / (4 * np.pi)] * 2, 1e-6)


@slow
def test_a_histogram_is_a_sum_of_flat_power_laws():
    flat = PowerLaw(80e14, 0.0, 20.0, 100.0) + PowerLaw(200e12, 0.0, 100.0, 300.0)
    histogram = Tabulated.over_energy([20, 100, 300], [1e14, 1e12])
    assert_close(histogram.density, 82e14, 1e-12)
    assert_close(emission(histogram), emission(flat), 1e-3)


@slow
@pytest.mark.parametrize(
    "electrons",
    [
        Kappa(1.0, 20.0, 5.0, 900.0),
        BrokenPowerLaw(1.0, 2.0, 100.0, 5.0, 20.0, 900.0),
        EnergyTable([20, 100, 900], [1, 0.1, 1e-5]),
    ],
    ids=lambda x: type(x).__name__,
)
def test_a_thick_target_sums_their_beams(electrons):
    k, (all_T, all_dT) = 60.0, gauss(np.union1d(np.geomspace(1e-6, 900, 60), [20, 100]), 6)
    T, dT = gauss([k, 70, 100, 200, 400, 900], 4)
    beams = np.asarray(jb.thick.spectrum("Al", T, k))
    expected = (per_kev(electrons, T) * dT) @ beams / (per_kev(electrons, all_T) @ all_dT)
    assert_close(jb.thick.spectrum("Al", electrons, k), expected, 5e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Kappa(1.0, 5.0, 1.5), "kappa = 1.5: it must be finite and above 1.5"),
        (lambda: BrokenPowerLaw(1.0, 2.0, 50.0, 3.0, 90.0, 80.0), "below max_kev"),
        (lambda: BrokenPowerLaw(1.0, 2.0, 50.0, 3.0, 0.0, 80.0), "min_kev = 0 keV"),
        (lambda: BrokenPowerLaw(1.0, 2.0, -5.0, 3.0, 9.0, 80.0), "break_kev = -5 keV"),
        (lambda: EnergyTable([1, 2, 3], [1, 2]), "use Tabulated.over_energy"),
        (lambda: EnergyTable([3, 2], [1, 2]), "rising"),
        (lambda: EnergyTable([1, 2], [1, -2]), "per_kev = -2"),
        (lambda: Tabulated.over_energy([1, 2], [1, 2]), "use an EnergyTable"),
    ],
)
def test_impossible_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        emission(make())


@pytest.mark.parametrize("width", [1e-3, 0.01, 0.3, 10.0])
def test_cell_averages_of_runaways_are_their_closed_form(width):
    in_p = -np.diff(np.exp(-P_EDGES * ELECTRON_KEV / 700))
    in_xi = np.diff(np.expm1((XI_EDGES - 1) / width**2)) / -np.expm1(-2 / width**2)
    numbers = Runaway(1.0, 700.0, width).on_grid(P_EDGES, XI_EDGES) * VOLUMES
    np.testing.assert_allclose(numbers, np.outer(in_p, in_xi), rtol=1e-6, atol=1e-9)


def test_cell_averages_keep_the_far_tail_of_a_cold_plasma():
    cold, ends = MaxwellJuttner(1e20, 0.5), ELECTRON_KEV * (np.hypot(1, P_EDGES) - 1)
    numbers = np.sum(cold.on_grid(P_EDGES, XI_EDGES) * VOLUMES, axis=1)
    tail = quad(lambda T: per_kev(cold, np.array(T)), ends[2], ends[2] + 20, epsabs=0)[0]
    assert_close([numbers.sum(), numbers[2]], [1e20, tail], 1e-7)


def test_cell_averages_of_a_sum_conserve_each_density():
    table = Tabulated([0.1, 0.5, 2.0], [0, 0.95, 1], [[1.0, 2.0], [3.0, 4.0]])
    law = PowerLaw(5.0, 3.0, 30.0, 700.0)
    total = table + Beam(2.0, 100.0) + law + FromFunction(law.f, 30.0, 700.0)
    assert_close(np.sum(total.on_grid(P_EDGES, XI_EDGES) * VOLUMES), table.density + 12, 1e-9)
    assert np.argwhere(Beam(2.0, 100.0).on_grid(P_EDGES, XI_EDGES)).tolist() == [[2, 3]]


def test_a_cut_off_moves_electrons_between_cells():
    def above(min_kev):
        return jnp.sum((PowerLaw(1.0, 3.0, min_kev, 1e6).on_grid(P_EDGES, XI_EDGES) * VOLUMES)[3:])

    edge = ELECTRON_KEV * (np.sqrt(2) - 1)
    assert_close(jax.jit(jax.grad(above))(30.0), 2 * 30 / edge**2, 1e-6)


def test_cell_averages_of_a_step_give_a_warning():
    step = FromFunction(lambda p, xi: 1.0 * (xi > 0.5) + 0 * p, 30.0, 700.0)
    with pytest.warns(jb.DomainWarning, match="put cell edges there"):
        step.on_grid(P_EDGES, XI_EDGES)
