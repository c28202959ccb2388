"""Cameras, against closed forms for a toy process and against the direct integrals."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.constants import mu_0

import jaxbrem as jb
from jaxbrem import diagnostics as dg
from jaxbrem.constants import ELECTRON_KEV
from jaxbrem.plasma import (
    Beam,
    BrokenPowerLaw,
    EnergyTable,
    FromFunction,
    MaxwellJuttner,
    PowerLaw,
    Runaway,
    Tabulated,
)
from jaxbrem.theory.kinematics import momentum
from tests.diagnostics import equilibria
from tests.diagnostics.toys import Dipole
from tests.kinetic import other_writers
from tests.kinetic.writer import TORUS_RADII, write_torus
from tests.support import assert_close, gauss, outside_file, outside_table, slow

EDGES, RHO = np.array([20.0, 25.0, 30.0]), np.linspace(0, 1, 6)
PER_ELECTRON = np.diff(np.log(EDGES))  # for 1e28 ions, from an electron above the bins
FAST = 3.0, 40.0, 200.0  # the index and the limits of such electrons
TOKAMAK = dg.Equilibrium.circular(1.0, 0.4, 3.0, -5e5)
# Two horizontal chords, an inboard one, and two tangential ones. Each has the length to its end.
ORIGINS = np.array([[2, 0, 0], [0, 2, 0.24], [0.7, 0, 1], [1.1, 2, 0.1], [1.1, -2, 0.1]])
DIRECTIONS = np.array([[-1, 0, 0], [0, -1, 0], [0, 0, -1], [0, -1, 0], [0, 1, 0]])
ENDS = 2, 2, 2, 4, 4
XI_EDGES = [-1, 0.8, 0.95, 1]
SIGHT = TOKAMAK, ORIGINS, DIRECTIONS


@pytest.fixture(scope="module")
def toy():
    return dg.Camera(dg.Detector(EDGES), "H+", *SIGHT, RHO, Dipole())


def along_chords(emissivity):
    """The integrals of emissivity(rho, cosine of the viewing angle, B / Bmin), by brute force."""
    integrals = []
    for origin, direction, end in zip(ORIGINS, DIRECTIONS, ENDS, strict=True):
        x, y, Z = (origin + np.outer(end * (np.arange(200_000) + 0.5) / 200_000, direction)).T
        is_inside = np.hypot(np.hypot(x, y) - 1, Z) < 0.4
        x, y, Z, R = (a[is_inside] for a in (x, y, Z, np.hypot(x, y)))
        r, slope = np.hypot(R - 1, Z), mu_0 * -5e5 * np.sqrt(1 - 0.4**2) / (2 * np.pi * 0.4**2)
        field = np.c_[(slope * Z * x - 3 * y) / R, (slope * Z * y + 3 * x) / R, slope * (1 - R)]
        cosine = -field @ direction / np.linalg.norm(field, axis=1)
        integrals.append(emissivity(r / 0.4, cosine, (1 + r) / R).sum() * end / 200_000)
    return np.outer(integrals, PER_ELECTRON)


def test_the_abel_integral_of_a_product_of_profiles(toy):
    counts = toy(PowerLaw(1 - RHO, *FAST), 1e28 * (1 + RHO))
    half_lengths = np.sqrt(1 - (np.array([0, 0.24, 0.3]) / 0.4) ** 2)
    assert_close(counts[:3], np.outer(0.4 * 4 / 3 * half_lengths**3, PER_ELECTRON), 2e-5)
    assert_close(counts, along_chords(lambda rho, *_: 1 - rho**2), 2e-5)


def test_the_parameters_are_interpolated_and_not_the_emission(toy):
    def above_bins(rho, *_):
        return np.exp(-momentum(25 / ELECTRON_KEV) * ELECTRON_KEV / (60 - 50 * rho))

    electrons = Runaway(1.0, 60 - 50 * RHO, 1e3)
    found = dg.brightness(*SIGHT, RHO, electrons, "H+", 1e28, [[25.0]], Dipole())
    assert_close(25 * found[:, 0, 0], along_chords(above_bins)[:, 0] / PER_ELECTRON[0], 2e-4)


def passing_beam(_, cosine, ratio):
    """f is constant for xi0 above 0.8, with a density of 1 at the minimum of B."""
    lowest = np.sqrt(np.maximum(1 - ratio * (1 - 0.8**2), 0))
    return (1 - lowest) / 0.2 * (1 + cosine * (1 + lowest) / 2)


def test_a_table_is_mapped_along_the_surfaces(toy):
    f = 3 / (2 * np.pi * 0.2 * (2**3 - 1))
    counts = toy(Tabulated([1, 2], XI_EDGES, np.tile([0, f, f], (6, 1, 1))), 1e28)
    assert_close(counts, along_chords(passing_beam), 1e-4)
    assert counts[3, 0] > 10 * counts[4, 0]


def test_a_beam_is_compressed_with_the_field(toy):
    def beam(_, cosine, ratio):
        xi = np.sqrt(1 - ratio * np.sin(0.5) ** 2)
        return ratio * np.cos(0.5) / xi * (1 + cosine * xi)

    assert_close(toy(Beam(1.0, 100.0, 0.5), 1e28), along_chords(beam), 1e-4)
    with pytest.warns(jb.DomainWarning, match="Beam that is reflected"):
        toy(Beam(1.0, 100.0, 1.0), 1e28)


def test_a_function_is_mapped_along_the_surfaces(toy):
    """With f = xi0^2 (1 + xi0^2), the local f is a polynomial in xi."""

    def local(rho, _, ratio):
        c, d = 1 - 1 / ratio, 1 / ratio
        return (1 - rho) * 4 * np.pi * 7 / 3 * (c + d / 3 + c**2 + 2 * c * d / 3 + d**2 / 5)

    limits = ELECTRON_KEV * (np.hypot(1, [1, 2]) - 1)
    electrons = FromFunction(lambda p, xi, n: n * xi**2 * (1 + xi**2), *limits, (1 - RHO,))
    assert_close(toy(electrons, 1e28), along_chords(local), 1e-4)


def test_reversing_the_field_and_the_current_mirrors_the_view(tmp_path):
    forward = dg.read_equilibrium(equilibria.write(tmp_path / "g"))
    origin, direction = np.array([2.4, 0, 0.2]), np.array([[-1, 0.9, -0.2], [-1, -0.9, -0.2]])

    def seen(equilibrium):
        plasma = RHO, Runaway(1 - RHO, 300.0, 0.3), "H+", 1e28, 25.0, Dipole()
        return np.asarray(dg.brightness(equilibrium, origin, direction, *plasma))

    first = seen(forward)
    assert first[0] > 5 * first[1]
    # The mirror y -> -y reverses the toroidal field and keeps the poloidal one.
    assert_close(seen(forward.reversed(field=True)), first[::-1], 1e-9)
    # A turn about x reverses both, and Z. The circle is symmetric in Z.
    turned = (
        TOKAMAK.reversed(field=True, current=True),
        origin * [1, -1, -1],
        direction * [1, -1, -1],
    )
    plasma = RHO, Runaway(1 - RHO, 300.0, 0.3), "H+", 1e28, 25.0, Dipole()
    steep = direction * [1, 0.5, 0.5]
    assert_close(
        dg.brightness(*turned[:2], steep * [1, -1, -1], *plasma),
        dg.brightness(TOKAMAK, origin, steep, *plasma),
        1e-9,
    )


def test_chords_end_at_the_column_and_skip_the_private_flux(tmp_path):
    def lengths(equilibrium, origin, direction):
        camera = dg.Camera(dg.Detector(EDGES), "H+", equilibrium, origin, direction, RHO, Dipole())
        return camera(PowerLaw(1.0, *FAST), 1e28)[..., 0] / PER_ELECTRON[0]

    one_side = np.sqrt(1.4**2 - 0.5**2) - np.sqrt(0.6**2 - 0.5**2)
    assert_close(lengths(TOKAMAK, [2, 0.5, 0], [-1, 0, 0]), one_side, 1e-5)
    thin = dg.Equilibrium.circular(1.0, 0.4, 3.0, 0.0, column_radius=0.3)
    assert_close(lengths(thin, [2, 0.5, 0], [-1, 0, 0]), 2 * one_side, 1e-5)
    assert_close(lengths(TOKAMAK, [0.55, 0, 0], [1, 0, 0]), 0.8, 1e-5)
    diverted = dg.read_equilibrium(equilibria.write(tmp_path / "g"))
    assert_close(lengths(diverted, [1.6, 0, 2], [0, 0, -1]), 1.5 * equilibria.DEPTH, 3e-3)


def test_derivatives_in_the_profiles_are_the_counts_of_each_radius(toy):
    def triangle(i):
        return along_chords(lambda rho, *_: np.interp(rho, RHO, np.eye(6)[i]))

    def counts(density, ions):
        return toy(PowerLaw(density, *FAST), 1e28 * ions)

    expected = np.stack([triangle(i) for i in range(6)], axis=-1)
    matrix = toy.radial_matrix(PowerLaw(1.0, *FAST), 1e28)
    for found in (matrix, *jax.jit(jax.jacrev(counts, (0, 1)))(np.ones(6), np.ones(6))):
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-12)


def test_brightness_under_jit_and_grad():
    """The number above p is exp(-p c / energy), so its logarithmic derivative is p c / energy."""

    def log_brightness(energy):
        electrons = Runaway(1 - RHO, energy, 0.3)
        chord = TOKAMAK, ORIGINS[3], DIRECTIONS[3]
        return jnp.log(dg.brightness(*chord, RHO, electrons, "H+", 1e28, 25.0, Dipole()))

    expected = momentum(25 / ELECTRON_KEV) * ELECTRON_KEV / 100**2
    assert_close(jax.jit(jax.grad(log_brightness))(100.0), expected, 1e-5)


def test_every_kind_of_parameter_may_be_a_profile(toy):
    density = 1 - RHO**2
    energies = np.array([40.0, 200.0])
    per_kev = 2 * energies**-3 / (40.0**-2 - 200.0**-2)
    expected = toy(PowerLaw(density, *FAST), 1e28)
    assert_close(toy(EnergyTable(energies, np.outer(density, per_kev)), 1e28), expected, 1e-6)
    assert_close(toy(BrokenPowerLaw(density, 2, 80 + 9 * RHO, 4, 40, 200), 1e28), expected, 1e-6)
    assert_close(toy(sum([PowerLaw(density / 2, *FAST)] * 2), 1e28), expected, 1e-12)
    assert np.all(toy(MaxwellJuttner(1.0, 50 * density), 1e28) > 0)


def test_the_matrix_in_energy_gives_the_counts_of_its_cells(toy):
    matrix = toy.matrix([40.0, 60.0, 100.0], 1e28, profile=1 - RHO)
    assert_close(matrix[..., 1], along_chords(lambda rho, *_: 1 - rho), 1e-4)


def test_a_camera_with_its_own_points_and_a_saved_one(toy, tmp_path):
    s, lengths = gauss([0.6, 1.0, 1.4], 10)
    points = [np.outer(s, [1, 0, 0]), [[3, 0, 0], [1.2, 0, 0]]]
    own = dg.Camera.from_points(
        toy.detector, "H+", TOKAMAK, points, [[-1, 0, 0]] * 2, [lengths, 2.0], RHO, Dipole()
    )
    electrons = PowerLaw(1 - RHO, *FAST)
    assert_close(own(electrons, 1e28), np.outer([0.4, 1.0], PER_ELECTRON), 1e-5)
    toy.save(tmp_path / "camera.nc")
    loaded, table = dg.load_view(tmp_path / "camera.nc"), Tabulated([1, 2], XI_EDGES, [[0, 1, 1]])
    assert_close(loaded(electrons + table, 1e28), toy(electrons + table, 1e28), 1e-12)


def test_densities_of_a_batch_of_ions():
    ions = [jb.ion("He", [1, 2]), "H+"]
    camera = dg.Camera(
        dg.Detector(EDGES), ions, TOKAMAK, *ORIGINS[:1], [-1, 0, 0], RHO, Dipole(), etendue=3
    )
    profiles = 1e28 * np.outer(1 - RHO, [1, 2])
    for first, total in ((profiles, 1.6), (profiles.T, 1.6), ([1e28, 0], 1.2)):
        counts = camera(PowerLaw(1.0, *FAST), [first, 1e28 * RHO])
        assert_close(counts, 3 * total * PER_ELECTRON, 1e-5)


@pytest.mark.parametrize(
    ("electrons", "ion_density", "message"),
    [
        (PowerLaw(np.ones(5), *FAST), 1e20, "needs a first axis with the 6 values of rho"),
        (PowerLaw(0.5 - RHO, *FAST), 1e20, r"at rho = 0\.52, density = -0\.02"),
        (PowerLaw(1.0, *FAST), np.ones(4), r"or \(6,\) for a profile"),
    ],
)
def test_bad_profiles_are_refused(toy, electrons, ion_density, message):
    with pytest.raises(ValueError, match=message):
        toy(electrons, ion_density)


def prepare(origin=ORIGINS, direction=DIRECTIONS, rho=RHO):
    return dg.Camera(dg.Detector(EDGES), "H+", TOKAMAK, origin, direction, rho, Dipole())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rho": 0.6 * RHO}, "cover only rho = 0 to 0.6"),
        ({"rho": 40 * RHO}, "a normalized radius"),
        ({"rho": RHO[::-1]}, "rising"),
        ({"origin": ORIGINS.T}, "x, y and z along its last axis"),
        ({"direction": [0, 0, 0]}, "the length of direction"),
    ],
)
def test_bad_geometry_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        prepare(**changes)


def test_doubtful_geometry_gives_warnings():
    with pytest.warns(jb.DomainWarning, match="first and last values are used"):
        prepare(ORIGINS[0], DIRECTIONS[0], 0.95 * RHO)
    with pytest.warns(jb.DomainWarning, match="not cm"):
        prepare(100 * ORIGINS[0], DIRECTIONS[0])
    with pytest.warns(jb.DomainWarning, match="5 of 5 chords miss the plasma"):
        backwards = prepare(direction=-DIRECTIONS)
    assert not np.any(backwards(PowerLaw(1.0, *FAST), 1e28))


def test_a_steep_profile_gives_a_warning(toy):
    with pytest.warns(jb.DomainWarning, match=r"of chord \d.*give the profiles more radii"):
        toy(MaxwellJuttner(1.0, np.array([0.05, 0.05, 0.5, 0.05, 0.05, 0.05])), 1e28)


def test_a_steep_profile_on_a_faint_chord_gives_none(toy):
    counts = toy(MaxwellJuttner(1.0, np.array([3, 3, 3, 0.05, 0.02, 0.01])), 1e28)
    assert counts[2, 0] < 1e-30 * counts[0, 0]


def test_a_run_in_a_cylinder_keeps_its_electrons_in_a_torus(tmp_path):
    run = jb.read_dream(write_torus(tmp_path / "a.h5"))
    run = replace(run, orbits={}, placement=run.placement._replace(max_field_ratio=np.ones(2)))
    table = dg.kinetic_profiles(run, TOKAMAK.reversed(field=True)).electrons.terms[0]
    R, edges = 1 + 0.3 * np.cos(np.pi * (np.arange(999) + 0.5) / 999), np.abs(table.xi_edges)
    local = np.sqrt(np.maximum(1 - np.outer(1.3 / R, 1 - edges**2), 0))
    widths = R @ np.abs(np.diff(local)) / R.sum()
    own = run.grids["runaway"]
    assert_close(table.f[2] @ widths, own.f[-1, 1] @ np.diff(own.xi_edges), 1e-4)


def test_a_camera_sees_the_average_of_a_surface_of_dream(tmp_path):
    """Opposite views cancel the toy's dipole, and leave the emission in all directions."""
    run, torus = jb.read_dream(path := write_torus(tmp_path / "a.h5")), dg.read_equilibrium(path)
    plasma, (theta, weights) = dg.kinetic_profiles(run, torus, bulk=False), gauss([0, np.pi], 64)
    R, Z = 1 + TORUS_RADII[1] * np.cos(theta), TORUS_RADII[1] * np.sin(theta)
    ring = [np.c_[R, 0 * R, Z]], [[[[0, 1, 0]], [[0, -1, 0]]]], [2 * R * weights]
    camera = dg.Camera.from_points(
        dg.Detector(EDGES), plasma.ions, torus, *ring, plasma.rho, Dipole()
    )
    own = run.emissivity(1.0, None, -1, 1, bulk=False, processes=Dipole(), progress=False)
    expected = own.emissivity.item() * PER_ELECTRON
    assert_close(camera(plasma.electrons, plasma.ion_density)[0], expected, 3e-4)


@pytest.mark.parametrize("own_current", [1e6, -1e6])
def test_dream_is_oriented_by_the_current_and_not_by_the_field(own_current, tmp_path):
    run = jb.read_dream(write_torus(tmp_path / "a.h5", own_current))
    for field, current in ((3, 5e5), (-3, 5e5), (3, -5e5)):
        tokamak = dg.Equilibrium.circular(1.0, 0.4, field, current)
        table = dg.kinetic_profiles(run, tokamak).electrons.terms[0]
        counterclockwise = np.sign(field) * (table.f[..., -1] - table.f[..., 0])
        assert np.all(counterclockwise * current * own_current < 0)


def test_other_codes_are_placed_by_their_radial_coordinates(tmp_path):
    tokamak, radii = dg.Equilibrium(*equilibria.ARRAYS), other_writers.RADII
    edge = np.sqrt(equilibria.BOUNDARY)
    for path, density, expected in (
        (
            other_writers.write_cql3d(tmp_path / "a.nc"),
            None,
            tokamak.convert(radii, "rho_toroidal"),
        ),
        (other_writers.write_luke(tmp_path / "b.mat"), 1, radii),
        (other_writers.write_soft(tmp_path / "c.mat", r=edge * radii), 1, radii),
        (other_writers.write_soft(tmp_path / "d.mat", r=1.6 + edge * radii), 1, radii),
    ):
        found = dg.kinetic_profiles(jb.read_kinetic(path, density=density), tokamak)
        assert_close(found.rho, [0, *expected, 1], 1e-4)


def test_doubtful_runs_give_warnings(tmp_path):
    run = jb.read_kinetic(other_writers.write_cql3d(tmp_path / "a.nc", drift=-0.1))
    with pytest.warns(jb.DomainWarning, match="move along the plasma current"):
        dg.kinetic_profiles(run, TOKAMAK)
    flipped = dg.kinetic_profiles(run, TOKAMAK, forward="against field").electrons.terms[0]
    assert np.all(flipped.f[:, 5, -1] > flipped.f[:, 5, 0])
    run = jb.read_dream(write_torus(tmp_path / "a.h5"))
    with pytest.warns(jb.DomainWarning, match="was run in another geometry"):
        dg.kinetic_profiles(run, dg.Equilibrium.circular(3.0, 0.4, 3.0, 1e6))
    with pytest.warns(jb.DomainWarning, match="does not cover the plasma"):
        found = dg.kinetic_profiles(run, dg.Equilibrium.circular(1.0, 0.8, 3.0, 1e6))
    assert_close(np.interp([0.49, 0.51], found.rho, found.ion_density[0][:, 0]), [1e20, 0], 1e-12)


@slow
def test_a_uniform_cylinder_gives_the_direct_counts_with_all_processes():
    straight = dg.Equilibrium.circular(1e5, 0.5, 2.0, 0.0)
    ions, densities, angles = ["D+", "Ar16+"], [1e20, 1e18], np.array([0.3, 2.0])
    edges, directions = (
        np.geomspace(10, 400, 7),
        np.c_[0 * angles, -np.cos(angles), -np.sin(angles)],
    )
    camera = dg.Camera(
        dg.Detector(edges), ions, straight, [1e5, 0, 0] - 5 * directions, directions, [0, 1]
    )
    cells = np.geomspace(0.1, 3, 7), [-1, 0, 0.7, 0.9, 0.98, 1]
    for electrons in (
        MaxwellJuttner(1.16e20, 8.0),
        Runaway(1e16, 300.0, 0.15),
        PowerLaw(1e16, 3.0, 17.0, 700.0),
        Beam(1e16, 150.0, 0.4),
        Tabulated(*cells, Runaway(1e16, 300.0, 0.5).on_grid(*cells)),
        FromFunction(lambda p, xi: 1e16 * jnp.exp(3 * p * (xi - 2)), 15.0, 900.0),
    ):
        arguments = electrons, ions, densities, edges
        direct = [
            jb.plasma.detector_counts(*arguments, x, np.eye(6), processes="all") for x in angles
        ]
        assert_close(camera(electrons, densities), direct / np.sin(angles)[:, None], 3e-3)


@slow
def test_fits_and_unfolding_recover_a_profile_from_data_of_their_own():
    heights = np.linspace(0, 0.38, 16)
    camera = prepare(
        np.c_[2 + 0 * heights, 0 * heights, heights], [-1, 0, 0], rho := np.linspace(0, 1, 21)
    )
    # The Abel integral of a Gaussian, up to the edge
    half_lengths = np.sqrt(0.4**2 - heights**2)
    lengths = 0.2 * np.sqrt(np.pi) * jax.scipy.special.erf(half_lengths / 0.2)
    expected = 1e6 * np.outer(np.exp(-((heights / 0.2) ** 2)) * lengths, PER_ELECTRON)
    counts = np.random.default_rng(0).poisson(expected)
    fit = dg.fit_counts(
        lambda x: camera(PowerLaw(x[0] * jnp.exp(-((rho / x[1]) ** 2)), *FAST), 1e28),
        [3e5, 0.8],
        counts,
    )
    assert np.all(
        np.abs(np.subtract(fit.parameters, [1e6, 0.5])) < 3 * np.array(fit.standard_errors)
    )
    found = dg.unfold(camera.radial_matrix(PowerLaw(1.0, *FAST), 1e28), counts)
    assert np.all(np.abs(found.values - 1e6 * np.exp(-4 * rho**2)) < 3 * found.errors)
    assert np.median(found.errors / found.values) < 0.03


@slow
@pytest.mark.parametrize(
    "name", ["g029908.00221_MAST", "g133221.01150", "g150219.03200", "g96100_0-53.0012.eqdsk_JET"]
)
def test_real_equilibria_give_the_brightness_of_brute_force(name):
    table, rho = outside_table("equilibria/chords.csv"), np.linspace(0, 1, 41)
    rows = table[table["file_"] == name]
    origin, direction = (np.stack([rows[d + x][::2] for x in "xyz"], axis=1) for d in ("", "d"))
    plasma = rho, Runaway(1e16 * (1 - rho**2) ** 2, 300, 0.5), "H+", 5e19 * (1 - 0.8 * rho**2)
    equilibrium = dg.read_equilibrium(outside_file(f"equilibria/{name}"))
    found = dg.brightness(equilibrium, origin, direction, *plasma, [40, 200], "nuclear", "born")
    assert_close(found.ravel(), rows["brightness"], 3e-3)
