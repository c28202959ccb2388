"""DREAM's output, on files that the tests write."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem.kinetic import emission
from jaxbrem.plasma import MaxwellJuttner, Tabulated
from tests.cli.test_emit import OPTIONS, VALUE, expected
from tests.kinetic.writer import change, dream, write
from tests.support import assert_close, assert_refused, ignore_domain, parse_csv, slow

pytestmark = pytest.mark.usefixtures("run", "only_chosen_processes")
K, VIEWS = [20.0, 200.0], [0, np.pi / 2, np.pi]
QUARTERS = np.linspace(-1, 1, 5)
HOT = ([1, 2, 3], [-1, 1], 1e15)


def emissivity(read, *arguments, **options):
    return read.emissivity(K, *arguments, model="born", **options).emissivity


def direct(electrons, argon=2e18, **options):
    ions = [jb.ion("D+"), jb.ion("Ar")]
    return jb.plasma.emissivity(
        electrons, ions, [1e20, argon], np.c_[K], [VIEWS], "born", **options
    )


def test_both_grids_every_species_and_nothing_cold(run):
    write(([0.2, 0.6, 1], [-1, 0, 1], 4e17), ([1, 2, 5], [-1, 0, 1], 1e14), mode=2, T_cold=1e4)
    assert run(f"emit dream.h5 {OPTIONS} --out e.nc --plot e.svg") == (0, "", "")
    data = xr.load_dataset("e.nc")
    assert data.emissivity.dims == ("time", "radius", "photon_kev", "view_angle")
    assert (data.electrons, data.thermal_bulk) == ("dream.h5: f_hot + f_re", "in f_hot")
    assert "t = 2 s (the last of 3), r = 0.1 m (the first of 2)" in Path("e.svg").read_text()
    for radius, argon in enumerate([1e18, 2e18]):
        both = expected([0.2, 0.6, 1, 2, 5], [4e17, 4e17, 1e14, 1e14], argon)
        assert_close(data.emissivity[-1, radius], both, 1e-4)


@slow
@ignore_domain
def test_electron_electron_emission_of_the_grids_and_the_bulk(run):
    on, temperatures = {"electron_electron": True}, [10, 7e3, 5e4]
    read = dream(runaway=HOT, T_cold=np.c_[temperatures])
    added = emissivity(read, VIEWS, radius=1, **on) - emissivity(read, VIEWS, radius=1)
    for time in range(3):
        electrons = read.electrons(time, 1, bulk=True)
        assert_close(added[time], direct(electrons, **on) - direct(electrons), 1e-3)
    with pytest.warns(jb.DomainWarning, match="at up to 5 keV.* emission on itself is left out"):
        emissivity(dream(hot=HOT, mode=2, T_cold=5e3), VIEWS, **on)
    write(hot=HOT)
    assert "# electron_electron: included" in run(f"emit dream.h5 {OPTIONS} --electron-electron")[1]
    line = f"emit beam --density 1 --energy 1MeV --ions D+=1 {OPTIONS}"
    (_, without, _), (_, with_them, _) = run(line), run(f"{line} --electron-electron")
    assert "# electron_electron: left out" in without
    assert parse_csv(with_them)[VALUE][0] > 1.3 * parse_csv(without)[VALUE][0]


@slow
def test_trapped_cells_keep_their_f_and_weigh_only_in_the_average():
    f, volumes = np.array([1.0, 2, 3, 9])[:, None] * 1e15, np.array([0.8, 0, 2.4, 0.8])
    read = dream(hot=([1, 2, 3], QUARTERS, f, volumes))
    assert_close(read.grids["hottail"].density[:, 1], np.pi * 8.5 * (volumes @ f[:, 0]), 1e-12)
    local = direct(Tabulated([1, 2, 3], QUARTERS, np.tile(f.T, (2, 1))))
    assert_close(emissivity(read, VIEWS, 0, 1), local, 1e-10)
    assert_close(direct(read.electrons(0, 1)), local, 1e-12)
    mean = np.mean(volumes * f[:, 0])
    assert_close(emissivity(read, None, 0, 1), 4 * np.pi * expected([1, 3], mean, 2e18)[:, 0], 1e-3)


@slow
def test_volume_lost_at_the_trapping_boundary_is_corrected_only_where_it_matters():
    volumes = [1, 0, 1, 1]
    isotropic = dream(hot=([1, 2, 3], QUARTERS, 1e15 / 0.75, volumes))
    assert_close(emissivity(isotropic, VIEWS, 0, 1), expected([1, 2, 3], [1e15] * 2, 2e18), 1e-4)
    beam = dream(hot=([1, 2, 3], QUARTERS, np.c_[[0, 0, 0, 1e15]], volumes))
    assert_close(beam.electrons(0, 1).terms[0].f, [[0, 0, 0, 1e15]] * 2, 1e-15)


@pytest.mark.parametrize("p_edges", [[1, 2, 3], [1, 3]], ids=["one pitch", "no momentum axes"])
def test_one_cell_in_pitch_is_isotropic(run, p_edges):
    write(hot=(p_edges, [-1, 1], 1e15))
    table = parse_csv(run(f"emit dream.h5 {OPTIONS}")[1])
    assert_close(table[VALUE][:6].reshape(3, 2).T, expected([1, 3], [1e15], 1e18), 1e-3)


@pytest.mark.parametrize("grids", [{}, {"runaway": HOT, "mode": 2}, {"hot": HOT, "mode": 1}])
def test_the_bulk_is_added_where_no_grid_holds_it(run, grids):
    temperatures = [0, 1000, 5e4]
    read = dream(**grids, T_cold=np.c_[temperatures])
    added, without = (emissivity(read, VIEWS, radius=1, bulk=x) for x in (True, False))
    for time in (1, 2):
        thermal = direct(MaxwellJuttner(1e20, temperatures[time] / 1e3))
        assert_close(added[time], without[time] + thermal, 1e-6)
        assert_close(added[time], direct(read.electrons(time, 1, bulk=True)), 1e-6)
    assert np.array_equal(added[0], without[0])
    with pytest.warns(jb.DomainWarning, match="add it with bulk=True"):
        read.electrons()
    assert "# thermal_bulk: added" in run(f"emit dream.h5 {OPTIONS}")[1]
    assert "# thermal_bulk: left out" in run(f"emit dream.h5 {OPTIONS} --no-bulk")[1]


@slow
def test_what_is_left_out_is_reported():
    held = 4 * np.pi * 8.5 * 1e15
    read = dream(runaway=HOT, n_cold=0, T_cold=10, n_re=np.c_[[1, 1.001, 1.25]] * held)
    emissivity(read, time=slice(2))
    with pytest.warns(jb.DomainWarning, match=r"20 % of the electrons are runaways.*time index 2"):
        assert "20 %" in read.emissivity(K, model="born").left_out
    with pytest.warns(jb.DomainWarning, match="from 2000 keV are above the top of the grids, 1105"):
        read.emissivity([20, 2000], time=0, model="born")
    with pytest.warns(jb.DomainWarning, match="bulk is left out.*lacks n_cold or T_cold"):
        emissivity(dream(runaway=HOT))


def test_a_beam_in_the_last_pitch_cell_warns_at_every_entry_point():
    xi_edges, beam = np.linspace(-1, 1, 33), np.append(np.full(31, 1e10), 1e13)[:, None]
    read = dream(hot=([5, 6, 7], xi_edges, beam), mode=2)
    kernel = jb.plasma.EmissionKernel(jb.ion("D+"), [5, 6, 7], xi_edges, K, VIEWS, "born")
    for seen_from_an_angle in (
        lambda: emissivity(read, VIEWS),
        lambda: direct(read.electrons()),
        lambda: kernel(np.tile(beam.T, (2, 1)), 1e20),
    ):
        with pytest.warns(
            jb.DomainWarning, match="not resolve the beam: up to 97%.* within 20 deg"
        ):
            seen_from_an_angle()
    emissivity(read)
    emissivity(dream(hot=([5, 6, 7], xi_edges, np.exp(5 * xi_edges[1:, None])), mode=2), VIEWS)


def test_selections_blocks_and_lazy_reading_give_the_same_numbers(run, monkeypatch):
    f = 1e15 * np.random.default_rng(0).random((3, 2, 4, 2))
    read = dream(hot=([1, 2, 3], QUARTERS, f), mode=1, T_cold=np.c_[[1e4, 2e4, 3e4]])
    full = emissivity(read, VIEWS)
    monkeypatch.setattr(emission, "_BLOCK_RESULTS", 1)
    monkeypatch.setattr("jaxbrem.plasma.grid_kernel._PASS_BYTES", 1)
    for time, radius in ((-1, 0), (slice(None, None, -2), [1]), ([2, 0, 2], slice(None))):
        part = emissivity(jb.read_dream("dream.h5", lazy=True), VIEWS, time, radius)
        xr.testing.assert_allclose(part, full.isel(time=time, radius=radius), rtol=1e-12, atol=0)
    for time, radius in (("-1,0", "1"), ("::-2", "28cm"), ("1900ms,0s", "-1:")):
        out = run(f"emit dream.h5 {OPTIONS} --time={time} --radius={radius}")[1]
        assert_close(parse_csv(out)[VALUE], full[[2, 0], 1].values.swapaxes(1, 2).ravel(), 1e-12)
    assert run(f"emit dream.h5 {OPTIONS} --history --plot h.svg")[::2] == (0, "")
    assert "time (s)" in Path("h.svg").read_text()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--time 3", "indices 0 to 2"),
        ("--time 0.5", "as an index"),
        ("--time 9s", "the run has 0 to 2 s"),
        ("--radius 2:", "selects none"),
        ("--history", "needs --plot"),
    ],
)
def test_bad_selections(run, option, message):
    write(hot=HOT)
    assert_refused(run(f"emit dream.h5 {OPTIONS} {option}"), message)


@pytest.mark.parametrize("time", [3, 0.5, slice(5, None), [[0]]])
def test_bad_selections_in_python(time):
    with pytest.raises(ValueError, match=r"^time "):
        dream(hot=HOT).emissivity(K, time=time)


@pytest.mark.parametrize("names", ["D;Ar;", np.bytes_("D;Ar;"), np.frombuffer(b"D;Ar;", "S1")])
def test_names(names):
    assert dream(hot=HOT, names=names).names == ["D", "Ar"]


def test_negative_cells_warn_if_they_matter(run):
    write(hot=([1, 2, 3], [-1, 1], np.array([1e15, -1e12])))
    assert "f_hot is negative in 6 cells" in run(f"emit dream.h5 {OPTIONS}")[2]
    write(hot=([1, 2, 3], [-1, 1], np.array([1e15, -1e-5])))
    status, clean, err = run(f"emit dream.h5 {OPTIONS}")
    assert (status, err) == (0, "")
    change("eqsys/n_i", (1, 5, 0), -1e13)
    status, out, err = run(f"emit dream.h5 {OPTIONS}")
    assert (status, out) == (0, clean)
    assert "n_i of Ar3+ is negative at time index 1 and radius index 0" in err


def test_files_that_cannot_be_used(run):
    write(hot=HOT)
    change("eqsys/f_hot", (2, 1), np.nan)
    assert_refused(run(f"emit dream.h5 {OPTIONS}"), "f_hot is not finite at time index 2")
    assert run(f"emit dream.h5 {OPTIONS} --time :2")[::2] == (0, "")
    change("grid/hottail/type", 0, 2)
    assert_refused(run(f"emit dream.h5 {OPTIONS}"), "parallel and perpendicular")
    with pytest.raises(ValueError, match="neither f_hot nor f_re"):
        dream()
