"""examples/read_table.c follows docs/tables.md, and must agree with the library."""

import io
import shutil
import subprocess

import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem._runtime.device.calls import map_points
from jaxbrem.tables.sampling import RandomPhotons
from tests.support import ROOT, assert_close, slow

pytestmark = slow
COUNT = 4000


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    if not (shutil.which("gcc") and shutil.which("nc-config")):
        pytest.skip("needs gcc and netCDF's C library, which on Debian is libnetcdf-dev")
    flags = subprocess.check_output(["nc-config", "--cflags", "--libs"], text=True).split()
    path, source = tmp_path_factory.mktemp("c") / "read_table", ROOT / "examples" / "read_table.c"
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-O2"]
    subprocess.run(["gcc", *strict, source, *flags, "-lm", "-o", path], check=True)
    return path


@pytest.mark.parametrize(
    ("limits", "model", "bound_electrons"),
    [((1, 30), "auto", True), ((2e4, 1e5), "auto", True), ((100, 1000), "born", False)],
)
def test_values_and_photons(program, tmp_path, limits, model, bound_electrons):
    table = jb.tabulate(jb.ion("Be", [4, 1]), *limits, model, bound_electrons=bound_electrons)
    table.save(tmp_path / "table.nc")
    rng = np.random.default_rng(0)
    ion, T = rng.integers(0, 2, COUNT), np.exp(rng.uniform(*np.log(limits), COUNT))
    k = T / (1 + np.exp(rng.uniform(-6, 9, COUNT)))
    theta, uniform = np.pi * rng.random(COUNT) ** 4, rng.random((2, COUNT))

    lines = io.StringIO()
    np.savetxt(lines, np.transpose([ion, T, k, theta, *uniform]), "%.17g")
    printed = subprocess.check_output(
        [program, tmp_path / "table.nc"], input=lines.getvalue(), text=True
    )
    ddcs, sdcs, total, drawn, angle = np.loadtxt(io.StringIO(printed)).T
    assert_close(ddcs, table.ddcs(T, k, theta, index=ion), 1e-6)
    assert_close(sdcs, table.sdcs(T, k, index=ion), 1e-8)
    assert_close(total, table.total(T, k, index=ion), 1e-8)

    ours = map_points(RandomPhotons(table.grids), table._parts, ion, T, k, *uniform)
    for photon in (drawn, ours[0]):
        assert np.abs(table.total(T, photon, index=ion) / total - uniform[0]).max() < 1e-4
    assert_close(angle, ours[1], 1e-3)
