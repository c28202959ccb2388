"""Coupled transport in slabs, against limits, conservation laws and Monte Carlo."""

import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem import thick
from jaxbrem.plasma import MaxwellJuttner, PowerLaw
from jaxbrem.processes.selection import BREMSSTRAHLUNG, with_fast_model
from jaxbrem.thick import Layers, Material, balance, binned_spectrum, spectrum
from jaxbrem.thick.slabs import deflections, directions
from jaxbrem.thick.slabs.k_shell import KShell
from jaxbrem.thick.slabs.levels import Incident
from jaxbrem.thick.slabs.media import Medium
from jaxbrem.thick.slabs.sight import Views
from jaxbrem.thick.slabs.stack import Stack, sight_of
from jaxbrem.thick.transport.angles import DEFLECTIONS
from jaxbrem.thick.transport.scattering import Scattering
from tests.support import assert_close, gauss, slow
from tests.thick import monte_carlo
from tests.thick.test_spectra import THETA, finite_differences

GRAZING = np.radians(85)


def energies(found):
    return [np.sum(x) for name, x in found._asdict().items() if name.endswith("_kev")]


def assert_conserves(found, kev):
    assert_close(found.reflected + found.transmitted + found.deposited.sum(), 1, 1e-9)
    assert_close(sum(energies(found)), kev, 1e-3)
    assert all(np.all(x >= 0) for x in found)


def test_the_blank_medium_has_the_shapes_of_a_real_one():
    blank, real = (jax.tree.map(np.shape, x) for x in (Medium.blank(), Medium.of(Material("Al"))))
    assert blank == real


@pytest.mark.parametrize("T", [1e3, 1e5])
def test_the_discrete_operator_scatters_a_beam_as_the_cross_section_does(T):
    grid, scattering = directions.directions(False), Scattering.of(Material("W"))
    weights = np.asarray(scattering.node_weights(np.array([T])))[0]
    loss = np.tensordot(weights, deflections.operators(False).elastic, 1)[:, 0]
    per_steradian = -loss / np.sqrt(grid.solid_angles * grid.solid_angles[0])
    x = np.sin(grid.theta[10:-1] / 2) ** 2
    assert_close(per_steradian[10:-1], DEFLECTIONS.basis(x) @ weights[:-1] / x**2, 0.05)


@pytest.mark.parametrize(("T", "thickness"), [(50.0, 1.0), (1e3, 0.2), (5e4, 60.0)])
def test_electrons_and_energy_are_conserved_and_the_spectrum_carries_that_of_the_photons(
    T, thickness
):
    slab, edges = Layers([("Al", thickness)]), np.geomspace(0.5, T, 81)
    found = balance(slab, T)
    assert_conserves(found, T)
    # The spectrum is ray-traced at exact energies, and the balance counts discrete ordinates.
    carried = binned_spectrum(slab, T, edges) @ np.sqrt(edges[1:] * edges[:-1])
    assert_close(carried, found.reflected_photon_kev + found.transmitted_photon_kev, 0.01)


def test_a_layer_split_in_two_changes_nothing():
    whole, split = Layers([("Al", 5.0)]), Layers([("Al", 1.5), ("Al", 3.5)])
    edges = [30, 60, 200, 500, 520, 3000, 9000, 1e4]
    assert_close(*(binned_spectrum(x, 1e4, edges, THETA) for x in (split, whole)), 3e-3)
    assert_close(*(energies(balance(x, 1e4)) for x in (split, whole)), 3e-3)
    empty_front = Layers([("Al", 0.0), ("Al", 5.0)])
    assert_close(*(binned_spectrum(x, 1e4, edges, THETA) for x in (empty_front, whole)), 1e-6)


def test_bins_integrate_the_continuum_up_to_the_tip():
    slab, (k, dk) = Layers([("Al", 0.5)]), gauss([20, 50, 120, 170, 190, 199, 200], 5)
    by_panel = (dk * spectrum(slab, 200.0, k, 0.5)).reshape(-1, 5).sum(axis=1)
    expected = [*np.add.reduceat(by_panel, [0, 1, 3]), 0]
    assert_close(binned_spectrum(slab, 200.0, [20, 50, 170, 230, 300], 0.5), expected, 1e-3)
    in_medium = binned_spectrum("Al", [[200.0], [30.0]], [20, 50, 200], [0.5, 1.0, 2.0])
    assert in_medium.shape == (2, 3, 2)
    assert_close(in_medium[0, 0].sum(), dk @ spectrum("Al", 200.0, k, 0.5), 1e-3)


def test_an_opaque_slab_gives_no_negative_photons():
    k, opaque = np.geomspace(0.6, 29, 32)[:, None], Layers([("Al", 220.0)])
    behind, in_front = np.split(np.asarray(spectrum(opaque, 30.0, k, THETA)), [5], axis=1)
    assert 0 <= behind.min() <= behind.max() < 1e-20 * in_front.max()
    assert_close(in_front, spectrum("Al", 30.0, k, THETA[5:], 3.0), 0.01)


@slow
@pytest.mark.parametrize(("T", "thickness"), [(1e4, 9.65), (1e5, 0.1), (1e5, 50.0)])
def test_the_faint_hard_photons_of_tungsten_fall_steadily_towards_180_degrees(T, thickness):
    k, theta = T * np.c_[[0.4, 0.8, 0.97, 0.999]], np.radians([60, 110, 130, 150, 170, 180])
    photons = spectrum("W", T, k, theta, thickness)
    assert np.all(photons > 0)
    assert np.all(np.diff(photons[:, 1:]) < 0)


@slow
def test_no_scattered_photons_leak_above_an_absorption_edge():
    """Just above the K edge, 1 mm of tungsten is 20 mean free paths thick, and 5 just below it."""
    below, above = spectrum("W", 120.0, [69.0, 72.0], 0.0, 2.0)
    attenuation = thick.attenuation("W", [69.0, 72.0])
    assert 0.3 < above / below / np.exp(-2.0 * np.diff(attenuation)[0]) < 3


@slow
@pytest.mark.parametrize(
    ("element", "T", "k", "thickness", "electrons", "steps", "incidence"),
    [
        ("Al", 15000.0, 2000.0, 10.0, 200_000, 150, None),
        ("W", 100.0, 20.0, 0.02, 20_000, 500, None),
        ("W", 2000.0, 500.0, 0.03, 200_000, 200, None),
        ("W", 5000.0, 3000.0, 2.0, 300_000, 200, None),
        ("Al", 1000.0, 300.0, 0.3, 200_000, 200, 1.3),
    ],
)
def test_against_electrons_followed_one_by_one(
    element, T, k, thickness, electrons, steps, incidence
):
    theta, azimuths = np.radians([0, 10, 30, 75, 120]), np.pi * (np.arange(12) + 0.5) / 12
    stack = Stack.of([Material(element)], with_fast_model(BREMSSTRAHLUNG, "auto"))
    tilt = None if incidence is None else np.array(incidence)
    field = stack.irradiated(Incident.beam(np.array(T)), np.array([thickness]), tilt)
    polar, around = (np.resize(x, 64) for x in np.meshgrid(theta, azimuths))
    found = field.continuum(
        sight_of(Views(polar, around[:, None], np.ones(1)), tilt), np.full(32, k)
    )
    expected = monte_carlo.spectrum(
        element, T, k, theta, thickness, electrons, steps, incidence or 0
    )
    assert_close(found.unscattered[0, :60].reshape(12, 5).mean(axis=0), expected, 0.03)


@slow
def test_a_tilted_foil_gives_the_cross_section_about_the_beam():
    tilt, k, azimuth = np.radians(50), np.c_[[100.0, 900.0]], np.array([0, 0.1, -1, np.pi])
    from_beam = 2 * np.arcsin(np.sin(tilt) * np.abs(np.sin(azimuth / 2)))
    atoms = 1e-32 * Material("Al").per_gram[0] / np.cos(tilt)
    expected = atoms * jb.ddcs(jb.ion("Al"), 1e3, k, from_beam, bound_electrons=True)
    assert_close(
        spectrum("Al", 1e3, k, tilt, 1e-8, incidence=tilt, azimuth=azimuth), expected, 1e-3
    )


@slow
def test_a_slight_tilt_gives_the_result_of_normal_incidence():
    point = Layers([("Al", 2.0)]), 5e3, [30, 100, 1000, 4500, 5000], THETA
    assert_close(binned_spectrum(*point, 1e-5, 1.0), binned_spectrum(*point), 2e-3)


@slow
def test_a_grazing_beam_conserves_energy_and_is_mostly_reflected():
    tile, edges = Layers([("W", "5mm")]), np.geomspace(100, 1e4, 11)
    found = balance(tile, 1e4, GRAZING)
    assert_conserves(found, 1e4)
    assert found.reflected > 5 * balance(tile, 1e4).reflected
    fine = np.geomspace(10, 1e4, 64)
    carried = binned_spectrum(tile, 1e4, fine, None, GRAZING) @ np.sqrt(fine[1:] * fine[:-1])
    # The azimuths of the discrete ordinates limit a grazing beam's balance to about 2 %.
    assert_close(carried, found.reflected_photon_kev + found.transmitted_photon_kev, 0.02)
    downstream, upstream = binned_spectrum(tile, 1e4, edges, np.radians(100), GRAZING, [0, np.pi])
    assert np.all(downstream > 10 * upstream)


@slow
def test_layers_conserve_a_distribution():
    found = balance(Layers([("W", 0.5), ("Al", 2.0)]), PowerLaw(1e9, 3.0, 1e3, 1e4))
    assert_conserves(found, 2e3 / 1.1)


@slow
def test_the_balance_of_a_cold_distribution_counts_its_slowest_electrons():
    with pytest.warns(jb.DomainWarning, match="of the electrons enter below 10 keV"):
        found = balance("Al", MaxwellJuttner(1e20, 0.3), thickness_g_cm2=1.0)
    assert_close(found.reflected + found.deposited.sum(), 1, 1e-6)
    assert_close(sum(energies(found)), 1.5 * 0.3, 2e-3)
    with pytest.warns(jb.DomainWarning, match="in electrons above 100 MeV"):
        balance("Al", PowerLaw(1.0, 2.0, 1e4, 2e5), thickness_g_cm2=1.0)


@slow
def test_the_cut_off_of_a_thick_absorber_hardly_depends_on_the_other_photon_energies():
    def photons(hardest):
        return spectrum("Fe", MaxwellJuttner(1.0, 30.0), [40, 50, 65, hardest], 0.0, 7.9)[:3]

    assert_close(photons(1000), photons(100), 0.1)


@slow
def test_an_empty_slab_has_the_derivative_of_a_foil():
    value, slope = jax.jvp(lambda x: spectrum("Al", 1e3, 300.0, 0.3, x), (0.0,), (1.0,))
    ddcs = jb.ddcs(jb.ion("Al"), 1e3, 300.0, 0.3, bound_electrons=True)
    assert value == 0
    assert_close(slope, 1e-24 * Material("Al").per_gram[0] * ddcs, 1e-3)


@slow
def test_negative_photons_at_the_electron_electron_edge_give_a_warning():
    with pytest.warns(jb.DomainWarning, match="negative at 1 of its points"):
        spectrum("H", 1e5, [900.0, 1100.0], np.radians(60), 1.0)


@pytest.mark.parametrize(("element", "low", "high"), [("Al", 0.01, 0.025), ("Cu", 0.125, 0.145)])
def test_the_ratio_of_k_beta_to_k_alpha(element, low, high):
    shell = KShell.of(Material(element).species[0])
    is_beta = shell.line_kev > 1.02 * shell.line_kev.min()
    assert low < shell.photons[is_beta].sum() / shell.photons[~is_beta].sum() < high


@slow
@pytest.mark.parametrize("Z", [13, 29, 74])
def test_the_backscattering_coefficient_follows_reuters_fit_to_measurements(Z):
    found = balance(Z, 20.0, thickness_g_cm2=1.0)
    measured = np.polyval([8.3e-7, -1.86e-4, 0.016, -0.0254], Z)
    assert_close(found.reflected + found.reflected_secondaries, measured, 0.1)


def line(target, T, kev, theta, **options):
    """The photons of the lines within 1 % of an energy."""
    edges = kev * np.array([0.99, 1.01])
    k, dk = gauss(kev * np.array([0.99, 1, 1.01]), 4)
    continuum = spectrum(target, T, k, np.asarray(theta)[..., None], **options) @ dk
    return binned_spectrum(target, T, edges, theta, **options)[..., 0] - continuum


@slow
def test_a_copper_foil_emits_its_k_line_evenly_and_a_filter_absorbs_it():
    foil = Layers([("Cu", 1e-7)])
    # Copper's K shell has about 400 barn at 30 keV. The fluorescence yield is 0.44, of which the
    # K alpha lines get 0.88.
    expected = 1e-31 * Material("Cu").per_gram[0] * 400 * 0.44 * 0.88 / (4 * np.pi)
    photons = line(foil, 30.0, 8.04, [0.3, 1.0, 2.5])
    assert_close(photons, np.full(3, expected), 0.2)
    assert_close(photons, np.full(3, photons[0]), 1e-3)
    passed = np.exp(-0.02 * thick.attenuation("Al", 8.04))
    assert_close(line(foil, 30.0, 8.04, 0.3, filters={"Al": 0.02}), passed * photons[0], 5e-3)
    with pytest.warns(jb.DomainWarning, match="below 10 keV"):
        assert abs(line(foil, 8.9, 8.04, 0.3)) < 1e-6 * expected


@slow
def test_a_foil_beyond_the_electrons_range_fluoresces_by_the_photons_that_cross_it():
    front, thickness, (cosine, dcosine) = ("Al", 0.03), 1e-6, gauss([0, 0.1, 1], 8)
    k, dk = gauss([8.98, 15, 25, 40, 60], 6)
    with pytest.warns(jb.DomainWarning, match="infinitely wide"):
        crossing = spectrum(Layers([front]), 60.0, k[:, None], np.arccos(cosine))
    flux = 2 * np.pi * crossing @ (dcosine / cosine)
    library = thick.materials.xray_data.database()
    edge = library.xray_edge("Cu", "K")
    absorbed = thickness * library.mu_elam("Cu", 1e3 * k, "photo") * (1 - 1 / edge.jump_ratio)
    share = 0.88  # of the K alpha lines
    expected = (flux * absorbed) @ dk * edge.fyield * share / (4 * np.pi)
    assert_close(line(Layers([front, ("Cu", thickness)]), 60.0, 8.04, 0.3), expected, 0.03)


@slow
def test_the_annihilation_line_needs_photons_above_the_pair_threshold():
    tile, edges = Layers([("W", 10.0)]), [505, 510, 512, 517]
    below, above = np.asarray(binned_spectrum(tile, [900.0, 2e4], edges, 2.5)) / np.diff(edges)
    assert_close(below[1], (below[0] + below[2]) / 2, 0.01)
    assert above[1] > 20 * above[0]


@slow
def test_derivatives_in_the_energy_the_layers_the_angle_and_the_composition():
    def photons(x):
        alloy = Material({"Al": x[4], "W": 1 - x[4]}, density_g_cm3=3.0)
        stack = Layers([(alloy, x[2]), ("Al", x[3])])
        return (
            binned_spectrum(stack, x[0], [55, 60], x[1])[0] + 1e-7 * balance(stack, x[0]).reflected
        )

    x = np.array([2000.0, 0.4, 0.2, 3.0, 0.8])
    assert_close(jax.grad(photons)(x), finite_differences(photons, x), 1e-4)


@slow
def test_derivatives_in_the_incidence_and_the_azimuth():
    def photons(x, thickness):
        return spectrum("Al", 1e3, 300.0, x[0], thickness, incidence=x[1], azimuth=x[2])

    def of_foil(x):
        cosine = jax.numpy.cos(x[0]) * jax.numpy.cos(x[1])
        cosine += jax.numpy.sin(x[0]) * jax.numpy.sin(x[1]) * jax.numpy.cos(x[2])
        ddcs = jb.ddcs(jb.ion("Al"), 1e3, 300.0, jax.numpy.arccos(cosine), bound_electrons=True)
        return 1e-32 * Material("Al").per_gram[0] * ddcs / jax.numpy.cos(x[1])

    x = np.array([2.0, 1.2, 0.5])
    assert_close(jax.grad(photons)(x, 1e-8), jax.grad(of_foil)(x), 3e-3)
    assert_close(jax.grad(photons)(x, 0.3), finite_differences(lambda y: photons(y, 0.3), x), 1e-4)


@slow
def test_a_maxwellian_is_a_sum_of_beams_far_into_its_tail():
    electrons, k = MaxwellJuttner(1.0, 30.0), 400.0
    root, steps = gauss(np.array([0, 4, 10, 22]), 6)
    T = k + root**2
    gamma = 1 + T / 510.999
    p = np.sqrt(gamma**2 - 1)
    numbers = 4 * np.pi * p * gamma / 510.999 * electrons.f(p, 0.0) * 2 * root * steps
    expected = numbers @ spectrum("Al", T[:, None], k, THETA, 0.5)
    assert_close(spectrum("Al", electrons, k, THETA, 0.5), expected, 0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Layers([]), "at least one layer"),
        (lambda: Layers([("Al", 1.0)] * 9), "at most 8 layers"),
        (lambda: Layers(iter(lambda: ("Al", 1.0), None)), "at most 8 layers"),
        (lambda: Layers(("Al", 1.0)), "pairs of a material and a thickness"),
        (lambda: Layers([("Al", 1.0), ("Al", -1.0)]), "thickness of layer 2"),
        (lambda: Layers([("Al", [1.0, 2.0])]), "one number"),
        (lambda: spectrum([("Al", 1.0)], 500, 100), "Layers"),
        (lambda: spectrum(Layers({"Al": 1.0}), 500, 100, 0.0, 0.5), "incidence=0.5"),
        (lambda: spectrum("Al", 500, 100, 0.0, 1.0, incidence=np.radians(88.5)), "88 degrees"),
        (lambda: spectrum("Al", 500, 100, 0.0, 1.0, incidence=-0.1), "88 degrees"),
        (lambda: spectrum("Al", 500, 100, 0.0, 1.0, incidence=60), "radians"),
        (lambda: spectrum("Al", 500, 100, 0.0, 1.0, azimuth=90), "azimuth"),
        (lambda: spectrum("Al", 500, 100, 0.0, incidence=0.5), "needs a thickness"),
        (lambda: spectrum("Al", 500, 100, None, 1.0, azimuth=1.0), "azimuth needs theta"),
        (lambda: binned_spectrum("Al", 500, [100, 50]), "rising"),
        (lambda: binned_spectrum("Al", 500, 100), "at least two"),
        (lambda: binned_spectrum("Al", 500, np.linspace(1, 500, 10**6)), "at most 20000"),
        (lambda: balance("Al", 500), "needs a slab"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_arguments_of_the_wrong_kind():
    with pytest.raises(TypeError, match="thickness_g_cm2='1mm'"):
        balance("Al", 500, "1mm")
    with pytest.raises(TypeError, match="not Layers"):
        thick.stopping_power(Layers({"Al": 1.0}), 500)
