import re

import astropy.units as u
import jax
import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem import thick
from jaxbrem.plasma import Beam, FromFunction, MaxwellJuttner, PowerLaw, Runaway, Tabulated
from jaxbrem.thick import Material, spectrum
from tests.support import assert_close, assert_refused, gauss, ignore_domain, parse_csv, slow
from tests.thick import monte_carlo

ALUMINIUM = Material("Al")
THETA = np.radians([0, 1, 5, 30, 80, 120, 150, 180])


@pytest.mark.parametrize("T", [20.0, 1e3, 1e5])
def test_a_thin_slab_gives_the_cross_section_times_its_atoms(T):
    k, thickness = T * np.c_[[0.05, 0.5, 0.99]], 1e-8 * thick.csda_range(ALUMINIUM, T)
    atoms = 1e-24 * thickness * ALUMINIUM.per_gram[0]
    expected = atoms * jb.ddcs(jb.ion("Al"), T, k, THETA, bound_electrons=True)
    rounding = 1e-16 * expected.max(axis=1, keepdims=True)
    assert np.all(
        abs(spectrum(ALUMINIUM, T, k, THETA, thickness) - expected) < 3e-3 * expected + rounding
    )


@pytest.mark.parametrize("T", [10.0, 1e3, 1e5])
def test_the_angles_add_up_to_the_spectrum_and_that_to_the_yield(T):
    k, (theta, steps) = (
        T * np.array([0.01, 0.3, 0.999]),
        gauss([0, *np.geomspace(3e-3, np.pi, 7)], 8),
    )
    by_angle = spectrum(ALUMINIUM, T, k[:, None], theta)
    assert_close(by_angle @ (2 * np.pi * np.sin(theta) * steps), spectrum(ALUMINIUM, T, k), 1e-3)
    x, dx = gauss([0, np.pi / 2], 32)
    k, dk = T * np.sin(x) ** 4, 4 * T * np.sin(x) ** 3 * np.cos(x) * dx
    assert_close(
        spectrum(ALUMINIUM, T, k) @ (k * dk) / T, thick.radiation_yield(ALUMINIUM, T), 1e-3
    )


@slow
def test_an_infinite_medium_against_electrons_followed_one_by_one():
    theta = np.radians([0, 10, 30, 75, 120])
    expected = monte_carlo.spectrum("Al", 500.0, 100.0, theta, None, 20_000, 150)
    assert_close(spectrum("Al", 500.0, 100.0, theta), expected, 0.03)


@pytest.mark.parametrize("T", [30.0, 3e3, 1e5])
@slow
def test_at_the_tip_of_hydrogen_the_beam_has_not_spread_at_any_angle(T):
    path = np.diff(thick.csda_range("H", [(1 - 1e-5) * T, T]))
    atoms, theta = 1e-24 * path * Material("H").per_gram[0], THETA[3:-1]
    expected = atoms * jb.ddcs(jb.ion("H"), T, (1 - 4.4e-6) * T, theta)
    assert_close(spectrum("H", T, (1 - 1e-5) * T, theta), expected, 0.1)
    assert np.all(spectrum("H", T, 0.999 * T, THETA) > 0)


def test_a_filter_only_attenuates():
    k, theta = np.c_[[20.0, 100.0]], [0.0, 1.0, 2.5]
    point = ALUMINIUM, 200.0, k, theta, 0.1
    expected = spectrum(*point) * np.exp(-2 * thick.attenuation(ALUMINIUM, k))
    assert_close(spectrum(*point, filters={"Al": 2.0}), expected, 1e-9)
    assert_close(spectrum(*point, filters=[(ALUMINIUM, 1.0)] * 2), expected, 1e-9)


def test_slabs_and_filters_take_lengths():
    point, millimetre = (ALUMINIUM, 200.0, [20.0, 100.0], 0.0), 0.1 * ALUMINIUM.density_g_cm3
    expected = spectrum(*point, millimetre, filters={"Al": 2 * millimetre})
    assert_close(spectrum(*point, "1mm", filters={"Al": "2mm"}), expected, 1e-12)
    assert_close(spectrum(*point, 1 * u.mm, filters=[(ALUMINIUM, 0.2 * u.cm)]), expected, 1e-12)
    assert_close(spectrum(*point, 1.0, filters=None), spectrum(*point, 1.0), 0)
    for filters in ("Al", 2.0, ["Al", 2.0]):
        with pytest.raises(ValueError, match="materials with thicknesses"):
            spectrum(*point, filters=filters)


@slow
def test_everything_broadcasts():
    T, k, theta, thickness = np.array(
        [[300, 300, 900, 300], [40, 80, 40, 400], [0, 1, 2, 0], [1, 1, 0.01, 1]]
    )
    together = spectrum(ALUMINIUM, T, k, theta, thickness)
    points = zip(T, k, theta, thickness, strict=True)
    assert_close(together, [spectrum(ALUMINIUM, *point) for point in points], 1e-9)
    assert (
        together[3] == spectrum(ALUMINIUM, 300, 300, 0.0) == spectrum(ALUMINIUM, 300, 40, 0, 0) == 0
    )
    many = spectrum(ALUMINIUM, np.c_[[300, 900]], np.linspace(40, 80, 41), 1.0, 1.0)
    assert many.shape == (2, 41)
    assert_close(many[0, -1], together[1], 1e-9)
    assert spectrum(ALUMINIUM, 300, [], 0.0).shape == (0,)


@slow
def test_a_thin_plasma_in_all_directions():
    plasma, k = Material(["H+", "Al"], [1e21, 1e19]), np.array([100.0, 3000.0])
    protons, atoms = 1e-24 * 1e-9 * plasma.per_gram
    on_nuclei = protons * jb.sdcs(jb.ion("H+"), 5000, k) + atoms * jb.sdcs(jb.ion("Al"), 5000, k)
    on_electrons = protons * jb.ee_sdcs(5000, k) + atoms * jb.ee_sdcs(5000, k, jb.ion("Al"))
    assert_close(spectrum(plasma, 5000, k, None, 1e-9, electron_electron=False), on_nuclei, 1e-3)
    assert_close(spectrum(plasma, 5000, k, None, 1e-9), on_nuclei + on_electrons, 1e-2)


def summed(number, low, high, k, *rest):
    root, steps = gauss(np.sqrt(high - max(k, low)) * np.array([0, 0.1, 0.4, 1]), 6)
    T = max(k, low) + root**2
    return (2 * root * steps * number(T)) @ spectrum(ALUMINIUM, T[:, None], k, THETA, *rest)


@pytest.mark.parametrize(("k", "thickness"), [(20.0, 1.0), (300.0, 0.05)])
@slow
def test_a_power_law_is_a_sum_of_beams(k, thickness):
    expected = summed(lambda T: 2 * T**-3 / (50.0**-2 - 1e-6), 50.0, 1000.0, k, thickness)
    found = spectrum(ALUMINIUM, PowerLaw(7e16, 3.0, 50.0, 1000.0), k, THETA, thickness)
    # Only scattered photons get through many free paths, and both grids resolve them less well.
    is_hidden = thickness * thick.attenuation(ALUMINIUM, k) / np.cos(THETA) > 10
    assert np.all(abs(found / expected - 1) < np.where(is_hidden, 0.05, 5e-3))


@slow
@pytest.mark.xfail(strict=True, raises=AssertionError, reason="the two grids differ by 3.5 %")
def test_a_power_law_is_a_sum_of_beams_behind_twenty_free_paths():
    expected = summed(lambda T: 2 * T**-3 / (50.0**-2 - 1e-6), 50.0, 1000.0, 20.0, 1.0)
    found = spectrum(ALUMINIUM, PowerLaw(7e16, 3.0, 50.0, 1000.0), 20.0, THETA, 1.0)
    assert_close(found, expected, 5e-3)


@slow
def test_runaways_cells_and_sums():
    def runaways(T):
        pc = np.sqrt(T * (T + 1021.998))
        return np.exp(-pc / 400) / 400 * (T + 510.999) / pc

    def of(electrons):
        return spectrum(ALUMINIUM, electrons, 100.0, THETA)

    assert_close(of(Runaway(1e15, 400.0)), summed(runaways, 0, 8000.0, 100.0), 2e-3)
    thermal, edges = MaxwellJuttner(1.0, 40.0), np.linspace(0, 3, 301)
    cells = Tabulated(edges, [-1, 1], thermal.f((edges[1:, None] + edges[:-1, None]) / 2, 0.0))
    assert_close(of(cells), of(thermal), 3e-3)
    assert_close(of(thermal + Beam(3.0, 500.0)), (of(thermal) + 3 * of(500.0)) / 4, 1e-9)
    with pytest.warns(jb.DomainWarning, match=r"up to [\d.]+ % .* outside the domain"):
        fast = of(Runaway(1.0, 4e4))
    # Soft photons at wide angles come from electrons that have slowed down and spread out.
    assert 0.8 < fast[-1] / fast[-2] < 1
    with pytest.warns(jb.DomainWarning, match="pitch"):
        of(Runaway(1.0, 400.0, 0.5))
    with pytest.raises(ValueError, match="above 500 MeV"):
        of(Runaway(1.0, 4e5))


@slow
@pytest.mark.parametrize(
    ("electrons", "k", "message"),
    [
        (PowerLaw(1, 2, 0.01, 0.9), [0.05, 0.5], "100 % .* outside the domain"),
        (MaxwellJuttner(1, 0.2), [0.05, 0.5], "outside the domain"),
        (PowerLaw(1, 2, 2, 8), [1.0, 5.0], "below 10 keV"),
        (Beam(1, 8.0), [1.0, 5.0], "below 10 keV"),
    ],
)
def test_slow_distributions_warn_as_beams_do(electrons, k, message):
    with pytest.warns(jb.DomainWarning) as caught:
        assert np.all(spectrum(ALUMINIUM, electrons, k) > 0)
    assert any(re.search(message, str(x.message)) for x in caught)


@slow
def test_the_pitch_of_a_table_is_not_ignored_in_silence():
    with pytest.warns(jb.DomainWarning, match="pitch of the electrons is not used"):
        forward = spectrum(ALUMINIUM, Tabulated([1, 2], [-1, 0, 1], [[0, 1.0]]), 40.0, 0.3)
    isotropic = spectrum(ALUMINIUM, Tabulated([1, 2], [-1, 0, 1], [[1, 1.0]]), 40.0, 0.3)
    assert_close(forward, isotropic, 1e-12)


def finite_differences(function, x):
    return [(function(x + h) - function(x - h)) / (2 * h.sum()) for h in np.diag(1e-5 * x)]


@slow
def test_jit_and_derivatives():
    def photons(x):
        material = Material({"Al": x[4], "H": 1 - x[4]}, density_g_cm3=1.0)
        return spectrum(material, *x[:4], filters={"Al": x[5]})

    x = np.array([2000.0, 700.0, 0.4, 0.2, 0.8, 1.0])
    assert_close(jax.grad(photons)(x), finite_differences(photons, x), 1e-3)
    jitted = jax.jit(photons)
    assert_close(jitted(x), photons(x), 1e-9)
    assert all(np.isnan(jitted(x * (1 - 2 * sign))) for sign in np.eye(6))


@slow
def test_derivatives_in_a_distribution():
    def photons(x):
        return spectrum(ALUMINIUM, PowerLaw(1.0, *x), 40.0, 0.0, 1.0)

    logs, steps = gauss(np.log([50, 150, 400, 1000]), 5)
    T, norm = np.exp(logs), 1 / 50 - 1 / 1000
    *beams, lowest, highest = spectrum(ALUMINIUM, [*T, 50, 1000], 40.0, 0.0, 1.0)
    numbers = steps / T / norm
    mean = numbers @ beams
    expected = [
        -(numbers * logs) @ (np.array(beams) - mean),
        -(lowest - mean) / (50**2 * norm),
        (highest - mean) / (1000**2 * norm),
    ]
    assert_close(jax.grad(photons)(np.array([2.0, 50.0, 1000.0])), expected, 1e-3)


@slow
def test_an_empty_cell_has_a_derivative():
    def photons(f):
        cells = Tabulated([1.0, 2.0, 3.0], [-1, 1], f[:, None])
        return cells.density * spectrum(ALUMINIUM, cells, 40.0)

    first, second = np.eye(2)
    assert_close(jax.grad(photons)(first)[1], photons(second), 1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((500, 100, 0.0, -1), "thickness_g_cm2 = -1 g/cm\\^2"),
        ((2e5, 100), "from 1 keV to 100 MeV"),
        ((500, 0), "photon_kev = 0"),
        ((500, 0.1, 0.0, 1), "where attenuation is known"),
        ((500, 100, 30), "radians"),
        (([500, 600], [1, 2, 3]), "do not broadcast"),
        ((Beam(1.0, 2e5), 100), "from 1 keV to 100 MeV"),
        ((PowerLaw(0.0, 2, 10, 100), 50), "density of the electrons"),
        ((500, np.ones((5000, 1)), np.ones(5000)), "at most"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(ValueError, match=message):
        spectrum(ALUMINIUM, *arguments)


def test_what_it_cannot_do_is_said():
    with pytest.warns(jb.DomainWarning, match="infinitely wide"):
        assert spectrum(ALUMINIUM, 500, 100, np.pi / 2, 1.0) < 1e-15
    with pytest.raises(ValueError, match='add "nuclear"'):
        spectrum(ALUMINIUM, FromFunction(lambda p, xi: p, 10, 100), 50, processes="electron")


@ignore_domain
@slow
def test_the_commands(run):
    line = "thick Al --energy 1MeV,2MeV --photon 100,500 --angle 0,120 --thickness 1mm"
    thickness = 0.1 * ALUMINIUM.density_g_cm3
    grid = np.ix_([1e3, 2e3], np.radians([0, 120]), [100, 500])
    expected = spectrum("Al", grid[0], grid[2], grid[1], thickness, filters={"Al": 0.5})
    table = parse_csv(run(f"{line} --filters Al=500mg/cm2")[1])
    assert_close(table["photons_per_kev_sr"], expected.ravel(), 1e-9)
    table = parse_csv(
        run([*line.split()[:-1], "1000μm", "--filters", "Water, Liquid=0μm,Al=0.5"])[1]
    )
    assert_close(table["photons_per_kev_sr"], expected.ravel(), 1e-9)
    assert run(f"{line} --out al.nc --plot al.png") == (0, "", "")
    assert xr.load_dataset("al.nc").attrs["thickness"] == f"{thickness:.6g} g/cm2"

    table = parse_csv(run("stopping H+=1e20,Al=1e19 --energy 1MeV,5MeV --plot s.png")[1])
    expected = thick.csda_range(Material(["H+", "Al"], [1e20, 1e19]), [1e3, 5e3])
    assert_close(table["csda_range_g_per_cm2"], expected, 1e-9)
    assert (
        "estimated density"
        in run("thick AlH3 --energy 1MeV --photon 50 --angle 0 --thickness 1mm")[2]
    )


@slow
def test_the_commands_with_layers(run):
    stack, tilt = thick.Layers([("W", "0.1mm"), ("Al", 0.5)]), np.radians(60)
    target = "--layers W=0.1mm,Al=0.5 --energy 2MeV"
    line = f"thick {target} --incidence 60 --angle 30,120 --azimuth 0,90 --bins 50,65,500"
    directions = np.radians([[30], [120]]), tilt, np.radians([0, 90])
    table = parse_csv(run(line)[1])
    expected = thick.binned_spectrum(stack, 2e3, [50, 65, 500], *directions)
    assert_close(table["photons_per_sr"], expected.ravel(), 1e-9)
    assert list(table["azimuth_deg"][:4]) == [0, 0, 90, 90]
    assert list(table["high_kev"][:2]) == [65, 500]
    assert run(f"{line} --out bins.nc --plot bins.png") == (0, "", "")
    assert xr.load_dataset("bins.nc").attrs["material"] == "W; Al"

    table = parse_csv(run(f"balance {target} --incidence 30,60 --plot balance.png")[1])
    expected = thick.balance(stack, 2e3, tilt)
    assert_close(table["reflected"][1], expected.reflected, 1e-9)
    assert_close(table["deposited_energy_2_kev"][1], expected.deposited_kev[1], 1e-9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("stopping Xx", "unknown formula"),
        ("stopping Al=1,H", "W=0.9,Re=0.1"),
        ("stopping Al=1,Al=2", "twice"),
        ("stopping Al --energy 1000MeV", "from 1 keV to 100 MeV"),
        ("thick Al", "needs --energy"),
        ("thick Al --energy 1MeV --thickness=-1mm", "not be negative"),
        ("thick Al --energy 1MeV --thickness 1inch", "g/cm2 or"),
        ("thick Al --energy 1MeV --index 3", "--index does not apply"),
        ("thick Al --energy 1MeV --electrons runaway", "needs --photon"),
        ("thick Al --energy 1MeV --filters Cu", "Al=2mm"),
        ("thick --energy 1MeV", "give a material"),
        ("thick --energy 1MeV --layers Al", "W=0.6mm"),
        ("thick Al --energy 1MeV --layers Al=1", "leave them out"),
        ("thick --energy 1MeV --layers Al=1 --density 2", "do not apply to --layers"),
        ("thick --energy 1MeV --layers " + ",".join(["Al=1"] * 9), "at most 8 layers"),
        ("thick --energy 1MeV --layers Al=1 --incidence 89", "at most 88 deg"),
        ("thick Al --energy 1MeV --incidence 30", "needs a thickness"),
        ("thick Al --energy 1MeV --thickness 1 --azimuth 30", "needs --angle"),
        ("thick Al --energy 1MeV --bins 30,20", "rising"),
        ("thick Al --energy 1MeV --bins 20,30 --photon 25", "either"),
        ("balance Al --energy 1MeV", "needs a slab"),
    ],
)
def test_mistakes_on_the_command_line(run, line, message):
    assert_refused(run(line), message)
