"""Prepared views, against closed forms for a toy process and against the direct integrals."""

import h5py
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem import diagnostics as dg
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
from jaxbrem.processes.electron import pair_table, thermal_pairs
from jaxbrem.theory.kinematics import kinetic_kev
from tests.diagnostics.toys import Dipole
from tests.quick_compilation import optimized_jit
from tests.support import assert_close, gauss, outside_file, outside_table, slow

EDGES, ANGLES = np.array([20.0, 30.0, 50.0, 100.0, 200.0]), np.array([0.4, 2.0])
P_EDGES, XI_EDGES = np.geomspace(0.25, 3, 9), np.array([-1, 0, 0.8, 0.97, 1])


@pytest.fixture(scope="module")
def toy():
    return dg.PointView(dg.Detector(EDGES), "H+", ANGLES, Dipole())


def binned(electrons_above, *breaks):
    """The toy's isotropic counts for 1e28 ions, from the number of electrons above each energy."""
    fine = np.union1d(np.geomspace(20, 200, 60), [*EDGES, *breaks])
    k, dk = gauss(fine, 8)
    return np.bincount(np.searchsorted(EDGES, k) - 1, electrons_above(k) * dk / k)


def above_in_power_law(low, high):
    return lambda k: (np.clip(k, low, high) ** -2 - high**-2) / (low**-2 - high**-2)


@pytest.mark.parametrize("limits", [(25.0, 150.0), (30.0, 100.0), (33.0, 33.1), (20.0, 100.001)])
def test_cut_offs_may_lie_anywhere(toy, limits):
    expected = binned(above_in_power_law(*limits), *limits)
    assert_close(toy(PowerLaw(1.0, 3.0, *limits), 1e28), [expected] * 2, 1e-5)


@pytest.mark.parametrize("low", [30.0, 41.0], ids=["on an edge", "in a bin"])
def test_the_derivative_for_a_cut_off_is_the_emission_of_the_electrons_there(toy, low):
    """Raising the cut-off removes electrons there, and the normalization restores their number."""
    at_cut_off = 2 * low**-3 / (low**-2 - 150.0**-2)
    lost = binned(lambda k: 1.0 * (k < low), low)
    expected = at_cut_off * (binned(above_in_power_law(low, 150.0), low, 150.0) - lost)
    found = jax.jit(jax.jacrev(lambda x: toy(PowerLaw(1.0, 3.0, x, 150.0), 1e28)[0]))(low)
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())


@pytest.mark.parametrize("width", [1e-4, 0.01, 0.3, 3.0])
def test_the_pitch_enters_through_its_mean_cosine(toy, width):
    mean_cosine = 1 / np.tanh(width**-2) - width**2
    isotropic = binned(lambda k: np.exp(-np.sqrt(k * (k + 2 * ELECTRON_KEV)) / 40))
    expected = np.outer(1 + mean_cosine * np.cos(ANGLES), isotropic)
    assert_close(toy(Runaway(1.0, 40.0, width), 1e28), expected, 1e-4)


def test_a_view_is_an_argument_of_jit_and_vmap(toy):
    energies, densities = jnp.array([40.0, 300.0, -1.0]), jnp.array([1e28, 3e28, 1e28])

    def counts(view, energy, density):
        return view(Runaway(1.0, energy, 0.3), density)

    found = jax.jit(jax.vmap(counts, (None, 0, 0)))(toy, energies, densities)
    assert_close(found[1], counts(toy, 300.0, 3e28), 1e-12)
    assert np.isnan(found[2]).all()


def test_the_matrix_holds_the_counts_of_each_cell(toy):
    cells = np.array([0.0, 25.0, 60.0, 1000.0])
    limits = np.c_[cells[:-1], cells[1:]]
    expected = [
        binned(lambda k, a=a, b=b: (b - np.clip(k, a, b)) / (b - a), 25, 60) for a, b in limits
    ]
    beamed = np.multiply.outer(1 + 0.99 * np.cos(ANGLES), np.transpose(expected))
    assert_close(toy.matrix(cells, 1e28, pitch_width=0.1), beamed, 1e-4)


@slow
def test_the_matrix_of_a_grid_gives_the_counts_of_a_table(toy):
    f = Runaway(1.0, 200.0, 0.4).on_grid(P_EDGES, XI_EDGES)
    table = Tabulated(P_EDGES, XI_EDGES, f)
    direct = jb.plasma.binned_emissivity(table, "H+", 1e28, EDGES, ANGLES, processes=Dipole())
    assert_close(toy(table, 1e28), direct, 1e-3)
    assert_close(np.tensordot(toy.grid_matrix(P_EDGES, XI_EDGES, 1e28), f), toy(table, 1e28), 1e-12)


def step_in_energy(p, xi):
    return 1.0 * (kinetic_kev(p) < 103.0) + 0 * xi


def step_in_pitch(p, xi):
    return 1.0 * (xi > 0.31) * (xi < 0.35) + 0 * p


def spike(p, xi):
    return 1 + 1e3 * jnp.exp(-(((jnp.arccos(xi) - 2.5) / 1e-3) ** 2)) + 0 * p


@slow
@pytest.mark.parametrize(
    "electrons",
    [
        *(FromFunction(f, 25.0, 150.0) for f in (step_in_energy, step_in_pitch, spike)),
        MaxwellJuttner(1.0, 0.035),
        PowerLaw(1.0, 0.0, 1e3, 1e6),
    ],
    ids=["step in energy", "step in pitch", "spike", "very steep", "too fast"],
)
@pytest.mark.filterwarnings("ignore:.*outside the domain")
def test_it_says_what_it_cannot_resolve(toy, electrons):
    with pytest.warns(jb.DomainWarning, match="the view may be off by .* in channel"):
        toy(electrons, 1e28)


def test_it_warns_under_jit_too(toy):
    counts = jax.jit(lambda x: toy(PowerLaw(1.0, 0.0, 1e3, x), 1e28))
    counts(1e4)
    with pytest.warns(jb.DomainWarning, match="the view may be off by more than 0.5%"):
        jax.block_until_ready((counts(1e6), jax.effects_barrier()))


def test_a_sparse_response_with_gaps_and_overlaps():
    bins = np.array([[50.0, 100.0], [20.0, 100.0], [0.0, 1.0]])
    view = dg.PointView(dg.Detector(bins, [[2.0, 0, 0], [1, -1, 0]]), "H+", None, Dipole())
    parts = 4 * np.pi * binned(above_in_power_law(25.0, 150.0), 25.0, 150.0)
    assert_close(
        view(PowerLaw(1.0, 3.0, 25.0, 150.0), 1e28), [2 * parts[2], -parts[:2].sum()], 1e-5
    )


def test_impossible_views_are_refused(toy):
    detector = dg.Detector(EDGES)
    for error, message, call in (
        (TypeError, "expected a Detector", lambda: dg.PointView(EDGES, "H+", 1.0)),
        (
            TypeError,
            "prepared outside jit",
            lambda: jax.jit(lambda: dg.PointView(detector, "H+", 1.0))(),
        ),
        (ValueError, "angles are radians", lambda: dg.PointView(detector, "H+", 90)),
        (
            ValueError,
            "energies are in keV",
            lambda: dg.PointView(dg.Detector([1e4, 1e6]), "H+", 1.0),
        ),
        (ValueError, "0 everywhere", lambda: dg.PointView(dg.Detector([1, 2], [[0.0]]), "H+", 1.0)),
        (ValueError, "the limit is 4 GB", lambda: dg.PointView(detector, "H+", np.ones(9000))),
        (ValueError, "ion_density = -1", lambda: toy(Runaway(1.0, 9.0), -1.0)),
        (ValueError, "1 to 64 angles", lambda: dg.TargetView(detector, "Al", np.ones(65))),
        (
            ValueError,
            "has no cross section",
            lambda: dg.TargetView(detector, "Al", processes="recombination"),
        ),
    ):
        with pytest.raises(error, match=message):
            call()


def test_a_saved_view_gives_the_same_counts(toy, tmp_path):
    toy.save(path := tmp_path / "view.nc")
    loaded, electrons = dg.load_view(path), Runaway(1.0, 40.0, 0.3)
    assert_close(loaded(electrons, 1e28), toy(electrons, 1e28), 0)
    assert repr(loaded) == repr(toy)
    with pytest.raises(ValueError, match="a Beam needs the view's own processes"):
        loaded(Beam(1.0, 60.0), 1e28)
    with h5py.File(path, "r+") as file:
        assert file.attrs["format_version"] == 1
        file["tables.continuum.isotropic.values"][0, 0] = 1.0
    with pytest.raises(ValueError, match="do not match their checksum"):
        dg.load_view(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match="upgrade jaxbrem"):
        dg.load_view(path)


@slow
def test_the_table_of_thermal_pairs_is_their_integral():
    rng = np.random.default_rng(0)
    for hotter in np.exp(rng.uniform(np.log(0.05), np.log(1000), 6)):
        colder, k = hotter * rng.random(), hotter * np.exp(rng.uniform(-8, 2.5, 5))
        assert_close(
            pair_table.scaled_rate(colder, hotter, jnp.asarray(k)),
            thermal_pairs.scaled_rate(colder, hotter, k),
            1e-3,
        )


IONS, DENSITIES = ["D+", jb.ion("Fe", [24, 25])], [1e20, [1e17, 2e17]]
WIDE_EDGES, WIDE_ANGLES = np.geomspace(6, 1500, 25), np.array([0.03, 2.4])


@pytest.fixture(scope="module")
def plasma(tmp_path_factory):
    """It is read back from a file, which tests that every table is stored."""
    path = tmp_path_factory.mktemp("view") / "plasma.nc"
    dg.PointView(dg.Detector(WIDE_EDGES), IONS, WIDE_ANGLES).save(path)
    return dg.load_view(path)


def assert_agree(found, direct, faintest=1e-9):
    matters = direct > faintest * direct.max(axis=-1, keepdims=True)
    assert_close(np.asarray(found)[matters], np.asarray(direct)[matters], 5e-3)
    assert np.all(found >= 0)


@slow
@pytest.mark.filterwarnings("ignore:.*outside the domain")  # a Runaway diverges at an edge of iron
def test_a_plasma_agrees_with_the_direct_integral(plasma):
    """One test holds all the cases, so that only one process prepares the view."""
    for electrons in (
        *(MaxwellJuttner(1e20, temperature) for temperature in (0.5, 100.0)),
        MaxwellJuttner(1e20, 4.0) + MaxwellJuttner(1e19, 30.0),
        *(Runaway(1e16, 3000.0, width) for width in (0.01, 0.15, 1.0)),
        BrokenPowerLaw(1e16, 2.0, 41.0, 4.0, 11.0, 97.0),
        Kappa(1e20, 3.0, 4.0),
        Beam(1e16, 300.0, 0.5) + Runaway(1e16, 30.0),
    ):
        arguments = IONS, DENSITIES, WIDE_EDGES, WIDE_ANGLES
        direct = jb.plasma.binned_emissivity(electrons, *arguments, processes="all")
        assert_agree(plasma(electrons, DENSITIES), np.asarray(direct))

    own = FromFunction(Runaway(1e16, 300.0, 0.15).f, 1e-6, 3e4)
    above_edges = (plasma(x, DENSITIES)[:, 2:] for x in (own, Runaway(1e16, 300.0, 0.15)))
    assert_agree(*map(np.asarray, above_edges))

    def counts(low, densities):
        return plasma(PowerLaw(1e16, 3.0, low, 90.0), densities)[0]

    by_limit, by_ion = optimized_jit(jax.jacfwd(counts, (0, 1)))(
        13.0, jax.tree.map(jnp.asarray, [1e20, np.array([1e17, 2e17])])
    )
    assert_close(
        1e20 * by_ion[0] + by_ion[1] @ np.array([1e17, 2e17]), counts(13.0, DENSITIES), 1e-9
    )
    at_cut_off = 2 * 13.0**-3 / (13.0**-2 - 90.0**-2)
    beams = jb.plasma.binned_emissivity(
        Beam(1e16, 13.0), IONS, DENSITIES, WIDE_EDGES, processes="all"
    )
    expected = at_cut_off * (counts(13.0, DENSITIES) - beams / (4 * np.pi))
    np.testing.assert_allclose(by_limit, expected, rtol=5e-3, atol=1e-3 * np.abs(expected).max())


@slow
def test_breaks_resolve_the_cells_of_a_narrow_beam():
    detector, cells = dg.Detector(np.geomspace(150, 300, 9)), np.geomspace(600, 1200, 7)
    with pytest.warns(jb.DomainWarning, match="prepare the view with breaks_kev"):
        dg.PointView(detector, "D+", 3.0, "electron").matrix(cells, 1e20, 0.01)
    found = dg.PointView(detector, "D+", 3.0, "electron", breaks_kev=cells).matrix(
        cells, 1e20, 0.01
    )
    T, dT = gauss(cells[2:4], 12)
    beams = [
        jb.plasma.binned_emissivity(
            Beam(1.0, x, 0.0141), "D+", 1e20, detector.edges_kev, 3.0, processes="electron"
        )
        for x in T
    ]
    assert_agree(found[:, 2], dT @ np.array(beams) / dT.sum(), 1e-2)


def binned_spectrum(material, electrons, edges, *arguments, steps=(), **options):
    fine = np.union1d(edges, steps)
    k, dk = gauss(fine, 6)
    spectrum = np.asarray(jb.thick.spectrum(material, electrons, k, *arguments, **options))
    return np.bincount(np.searchsorted(edges, k) - 1, spectrum * dk)


@slow
def test_an_infinite_target_agrees_with_its_spectrum(tmp_path):
    corona = jb.thick.Material("H+", 1e16)
    dg.TargetView(dg.Detector(EDGES), corona).save(tmp_path / "target.nc")
    view, law = dg.load_view(tmp_path / "target.nc"), PowerLaw(3.0, 4.0, 25.0, 150.0)
    for electrons in (law, law + Kappa(1.0, 20.0, 6.0), 180.0):
        assert_agree(
            view(electrons), binned_spectrum(corona, electrons, EDGES, steps=[25, 150, 180])
        )
    for same in (EnergyTable([25.0, 150.0], [1.0, 6.0**-4]), FromFunction(law.f, 25.0, 150.0)):
        assert_close(view(same), view(law), 1e-5)
    cells, per_kev = np.array([25.0, 60.0, 150.0]), np.array([3.0, 1.0])
    numbers = per_kev * np.diff(cells)
    assert_close(
        view.matrix(cells) @ numbers / numbers.sum(),
        view(Tabulated.over_energy(cells, per_kev)),
        1e-3,
    )
    at_cut_off = 3 * 25.0**-4 / (25.0**-3 - 150.0**-3)
    by_limit = jax.jacfwd(lambda x: view(PowerLaw(1.0, 4.0, x, 150.0)))(25.0)
    assert_close(
        by_limit, at_cut_off * (view(law) - binned_spectrum(corona, 25.0, EDGES, steps=[25])), 5e-3
    )


@slow
@pytest.mark.filterwarnings("ignore:the view may be off")  # its estimate is cautious here
def test_behind_a_slab_the_view_and_the_spectrum_sum_its_beams():
    """The electrons' range crosses the thickness, and the slab and the filter absorb strongly."""
    edges, tile = np.array([80.0, 100.0, 300.0, 1000.0]), jb.thick.Layers([("W", "2mm")])
    seen = {"theta": 0.35, "filters": {"Pb": 0.3}}
    electrons, (T, dT) = PowerLaw(1.0, 0.0, 3e3, 8e3), gauss(np.linspace(3e3, 8e3, 4), 3)
    expected = dT @ jb.thick.binned_spectrum(tile, T, edges, **seen) / dT.sum()
    assert_agree(jb.thick.binned_spectrum(tile, electrons, edges, **seen), expected)
    assert_agree(dg.TargetView(dg.Detector(edges), tile, **seen)(electrons), expected)


@slow
@pytest.mark.filterwarnings("ignore:the view may be off")
def test_a_view_of_layers_has_their_lines(tmp_path):
    anode, edges = jb.thick.Layers([("W", "2um"), ("Mo", "1mm")]), [15, 17, 18, 57, 60, 65, 120]
    dg.TargetView(dg.Detector(edges), anode, 2.0).save(tmp_path / "anode.nc")
    view = dg.load_view(tmp_path / "anode.nc")
    for electrons in (PowerLaw(1.0, 2.0, 50.0, 300.0), 150.0):
        assert_close(view(electrons), jb.thick.binned_spectrum(anode, electrons, edges, 2.0), 0.01)
    per_kev = view(150.0) / np.diff(edges)
    assert per_kev[1] > 5 * per_kev[0]


@slow
def test_a_light_slab_takes_a_tail_that_reaches_hundreds_of_mev():
    k, theta = np.array([[100.0], [500.0]]), np.array([1.0, 2.0, np.pi])
    endless, cut = (
        jb.thick.spectrum("Be", PowerLaw(1.0, 4.0, 200.0, x), k, theta, "1mm") for x in (4e5, 2e4)
    )
    assert_close(endless, cut, 5e-3)


@slow
def test_a_real_flare_gives_the_parameters_of_ospex():
    table = outside_table("spectra/rhessi_20021005_counts.csv")
    keep = (table["low_kev"] >= 10) & (table["high_kev"] <= 45)
    detector = dg.read_response(outside_file("spectra/rhessi_20021005_response.fits")).select(keep)
    thermal = dg.PointView(detector, "H+", None, "nuclear")
    thick, table = dg.TargetView(detector, jb.thick.Material("H+", 1e16)), table[keep]

    def predict(x):
        hot = x[0] * thermal(MaxwellJuttner(1e16, x[1]), 1e16)
        return (
            table["live_s"]
            / (4 * np.pi * 1.496e13**2)
            * (hot + x[2] * thick(PowerLaw(1.0, *x[3:], 32e3)))
        )

    counts, background = (table[x] * table["live_s"] for x in ("rate", "background_rate"))
    fit = dg.fit_counts(predict, [1e21, 1.5, 1e35, 4.0, 15.0], counts, background)
    assert abs(fit.parameters[3] - 5.77) < 0.3
    assert abs(fit.parameters[4] - 19.4) < 2
