"""The files of CQL3D, LUKE and SOFT, and the emission around a flux surface."""

import h5py
import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from tests.diagnostics.toys import Dipole
from tests.kinetic import other_writers as files
from tests.kinetic.writer import TORUS_RADII, write_torus
from tests.support import assert_close, assert_refused, gauss, outside_file, parse_csv


def local_densities(run):
    return [run.electrons(-1, i).terms[0].density for i in range(len(run.radius))]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_cql3d_gives_its_density_energy_flow_and_ions(engine, tmp_path):
    run = jb.read_kinetic(files.write_cql3d(tmp_path / "run.nc", 0.3, engine))
    assert_close(local_densities(run), files.DENSITIES, 1e-12)
    p_edges, xi_edges, f, _ = run.grids["f"]
    numbers = f[0] * np.outer(np.diff(p_edges**3), np.diff(xi_edges))
    p, xi = ((x[1:] + x[:-1]) / 2 for x in (p_edges, xi_edges))
    numbers /= numbers.sum(axis=(1, 2), keepdims=True)
    assert_close(numbers.sum(2) @ (511 * (np.hypot(1, p) - 1)), 1.5 * files.TEMPERATURE, 5e-3)
    assert_close(numbers.sum(1) @ xi, 0.3 / 3, 5e-3)
    assert (run.names, run.time.tolist()) == (["H1+", "C6+"], [0.1])
    assert_close(run.ion_densities[1][0, :, 0], 0.05 * files.DENSITIES, 1e-12)


def test_cql3d_warns_of_an_ion_that_is_not_bare(tmp_path):
    masses = "species_dim", [9.1e-28, 3.34e-24, 3e-22, 9.1e-28]
    with pytest.warns(jb.DomainWarning, match="mass 181 u is taken as C6"):
        jb.read_kinetic(files.write_cql3d(tmp_path / "run.nc", fmass=masses))
    with pytest.warns(jb.DomainWarning, match=r"Ar18\+, which it can hardly be at 0\.9 keV"):
        jb.read_kinetic(
            files.write_cql3d(tmp_path / "a.nc", bnumb=("species_dim", [-1, 1, 18, -1]))
        )


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize("write", [files.write_luke, files.write_soft])
def test_luke_and_soft_keep_the_shape_of_f(write, version, tmp_path):
    run = jb.read_kinetic(write(tmp_path / "f.mat", version), density=4e16)
    assert_close(local_densities(run), [4e16, 2e16, 1e16], 1e-12)
    p_edges, _, f, _ = run.grids["f"]
    assert_close(f[0] / f[0, 0, 0, 0], files.F.swapaxes(1, 2) / files.F[0, 0, 0], 1e-12)
    assert_close((p_edges[1:] + p_edges[:-1]) / 2, files.P, 1e-8)
    assert_close(
        local_densities(jb.read_kinetic(tmp_path / "f.mat", density=[1, 2, 3])), [1, 2, 3], 1e-12
    )


@pytest.mark.parametrize(
    ("write", "options", "message"),
    [
        (files.write_luke, "--ions D+=1e20", "as density or --density"),
        (files.write_luke, "--density 1e16", "holds no ions: give --ions"),
        (files.write_cql3d, "--density 1e16", "has its own density"),
        (files.write_cql3d, "--field-ratio 0.5", "B / Bmin, at least 1"),
        (files.write_cql3d, "--radius 12cm", "or a value (0.5)"),
        (
            lambda x: files.write_cql3d(x, f=None),
            "",
            "main output file of CQL3D: it has no variable f",
        ),
        (lambda x: files.write_soft(x, f=files.F.T), "--density 1", "(radius, pitch, momentum) is"),
        (lambda x: files.write_soft(x, punits=[1]), "--density 1", "unknown punits"),
        (lambda x: files.write_matlab(x, {"a": 1.0}, 5), "", "neither the variables of LUKE"),
    ],
)
def test_bad_files_and_options_are_refused(run, write, options, message):
    write("run.mat")
    assert_refused(run(f"emit run.mat --photon 20 {options}"), message)


@pytest.mark.parametrize(
    "write", [files.write_cql3d, files.write_luke, lambda x: files.write_soft(x, 5), write_torus]
)
def test_a_truncated_file_is_refused(run, write, tmp_path):
    path = write(tmp_path / "run.mat")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert_refused(run("emit run.mat --photon 20"), "truncated")


def test_emit_reads_them(run, only_chosen_processes):
    options = "--photon 30,100 --view 20 --ions D+=1e20 --model born"
    files.write_luke("f.mat")
    status, out, _ = run(f"emit f.mat --density 4e16 --radius 0.5 --field-ratio 1.2 {options}")
    local = jb.read_kinetic("f.mat", density=4e16).electrons(radius=1, field_ratio=1.2)
    expected = jb.plasma.emissivity(local, "D+", 1e20, [30, 100], np.radians(20), "born")
    assert (status, "# place: B / Bmin = 1.2\n" in out) == (0, True)
    assert_close([row[-1] for row in parse_csv(out)], expected, 1e-9)


def surface_average(run, index, epsilon, **options):
    """On circles B is proportional to 1 / R, and the volume to R."""
    theta, weights = gauss(np.linspace(0, np.pi, 5), 4)
    R = 1 + epsilon * np.cos(theta)
    local = [
        run.emissivity(20, None, -1, index, field_ratio=ratio, **options).emissivity.item()
        for ratio in (1 + epsilon) / R
    ]
    return (weights * R) @ local / (weights @ R)


def test_the_average_over_a_surface_is_dreams_own(tmp_path):
    run, options = (
        jb.read_dream(write_torus(tmp_path / "a.h5")),
        {"processes": Dipole(), "bulk": False},
    )
    own = run.emissivity(20, time=-1, **options).emissivity.values[:, 0]
    assert_close(surface_average(run, 1, TORUS_RADII[1], **options), own[1], 2e-3)
    at_minimum = run.emissivity(20, None, -1, 1, field_ratio=1, **options).emissivity.item()
    assert abs(at_minimum / own[1] - 1) > 0.03
    with pytest.warns(jb.DomainWarning, match="reaches only 1.222"):
        run.electrons(bulk=False, field_ratio=1.3)


def test_the_density_of_a_real_run_of_dream_is_the_average_of_its_local_ones():
    run = jb.read_dream(path := outside_file("dream/torus.h5"))
    with h5py.File(path) as file:
        R = 0.68 + file["grid/eq/RMinusR0"][:]
    for i, radii in enumerate(R.T):
        local = [run.electrons(-1, i, bulk=False, field_ratio=x).terms for x in radii[0] / radii]
        densities = np.array([sum(x.density for x in terms) for terms in local])
        own = sum(grid.density[-1, i] for grid in run.grids.values())
        assert_close(densities @ radii / radii.sum(), own, 0.01)


def test_a_real_run_of_cql3d_gives_its_own_density():
    path = outside_file("kinetic/cql3d_case1.nc")
    with pytest.warns(jb.DomainWarning, match="taken as Sn50"):
        run = jb.read_kinetic(path)
    with xr.open_dataset(path, engine="scipy", decode_cf=False) as data:
        own = 1e6 * data.density.values[-1, :, 0]
    assert_close(run.grids["f"].density[0], own, 2e-4)
    assert_close(local_densities(run), own, 2e-3)


def test_real_files_of_luke_and_soft_give_the_same_f():
    luke, soft = (
        jb.read_kinetic(outside_file(f"kinetic/{code}_test_distribution.mat"), density=1e16)
        for code in ("luke", "soft")
    )
    for first, second in zip(luke.grids["f"], soft.grids["f"], strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-12, atol=1e-15)
