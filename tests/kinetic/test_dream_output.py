"""Files that DREAM itself wrote, against what its own Python package computes from them."""

import h5py
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.distributions.cells import cell_volumes
from tests.support import assert_close, ignore_domain, outside_file, outside_table, slow

FILES = ["crashed", "cylinder", "escaped", "escaped_with_grid", "fluid", "isotropic"]
FILES += ["runaway_only", "torus", "torus_biuniform"]
CHARGE_TIMES_C, REST_ENERGY_J = 1.602176634e-19 * 299792458, 8.1871057880e-14
K = [5.0, 20.0, 100.0]


def read(name):
    return jb.read_dream(outside_file(f"dream/{name}.h5"))


def quantities(run):
    found = {"n_cold": run.bulk.density, "n_re": run.runaway_density}
    for name, densities in zip(run.names, run.ion_densities, strict=True):
        found |= {f"n_i.{name}.{i}": n for i, n in enumerate(np.moveaxis(densities, 2, 0))}
    for name, grid in run.grids.items():
        p = (grid.p_edges[1:] + grid.p_edges[:-1]) / 2
        shells = 2 * np.pi * p**2 * np.diff(grid.p_edges)
        per_p = run._weighted(name, grid.f, slice(None), True) @ np.diff(grid.xi_edges) * shells
        f_name = "f_hot" if name == "hottail" else "f_re"
        assert_close(per_p.sum(axis=-1), grid.density, 1e-12)
        found[f"{f_name}.density"] = grid.density
        found[f"{f_name}.kineticEnergy"] = REST_ENERGY_J * per_p @ (np.hypot(1, p) - 1)
    return found


@pytest.mark.parametrize("name", FILES)
def test_densities_and_energies(name):
    ours, table = quantities(read(name)), outside_table("dream/expected.csv")
    rows = [row for row in table[table["file_"] == f"{name}.h5"] if row["quantity"] in ours]
    assert {row["quantity"] for row in rows} == ours.keys()
    for _, time, radius, quantity, value in rows:
        assert_close(ours[quantity][time, radius], value, 1e-7)


@pytest.mark.parametrize("name", ["cylinder", "escaped_with_grid", "runaway_only"])
def test_the_current_in_a_uniform_field_fixes_the_direction_of_xi(name):
    run, table = read(name), outside_table("dream/expected.csv")
    for (grid_name, grid), part in zip(
        run.grids.items(), run.electrons(bulk=False).terms, strict=True
    ):
        p, xi = ((x[1:] + x[:-1]) / 2 for x in (grid.p_edges, grid.xi_edges))
        flux = 2 * np.pi * p**3 / np.hypot(1, p) * np.diff(grid.p_edges)
        quantity = f"f_{'hot' if grid_name == 'hottail' else 're'}.currentDensity"
        is_selected = (table["file_"] == f"{name}.h5") & (table["quantity"] == quantity)
        last = table[is_selected & (table["radius_index"] == 0)]["value"][-1]
        assert_close(CHARGE_TIMES_C * flux @ part.f @ (xi * np.diff(grid.xi_edges)), last, 1e-7)


@pytest.mark.parametrize("name", ["torus", "torus_biuniform"])
def test_a_maxwellian_in_a_torus_holds_its_density_at_every_radius(name):
    run = read(name)
    grid = run.grids["hottail"]
    with h5py.File(outside_file(f"dream/{name}.h5")) as file:
        assert np.array_equal(grid.f, file["eqsys/f_hot"][()].swapaxes(2, 3))
    for radius in range(len(run.radius)):
        local = np.sum(run.electrons(0, radius).terms[0].f * cell_volumes(*grid[:2]))
        assert_close(local, grid.density[0, radius], 0.01)


@slow
def test_a_grid_that_does_not_resolve_the_runaways_is_reported():
    with pytest.warns(jb.DomainWarning) as caught:
        read("torus").emissivity([100.0, 1000.0], [0.0], time=-1, model="born")
    assert any("f_re does not resolve the beam" in str(x.message) for x in caught)


@slow
def test_runaways_that_have_left_the_grid_are_reported():
    with pytest.warns(jb.DomainWarning, match="16 % of the electrons are runaways"):
        read("escaped").emissivity(K, model="born")


@slow
@ignore_domain
@pytest.mark.parametrize("name", ["fluid", "runaway_only", "isotropic"])
def test_the_bulk_of_runs_that_have_it_on_no_grid(name):
    run = read(name)
    bulk = jb.plasma.MaxwellJuttner(run.bulk.density[-1, 0], run.bulk.temperature_kev[-1, 0])
    densities = [n[-1, 0] for n in run.ion_densities]
    thermal = jb.plasma.total_emissivity(bulk, run.ions, densities, K, "born")
    added, without = (run.emissivity(K, None, -1, 0, bulk=x, model="born") for x in (True, False))
    assert_close(added.emissivity, without.emissivity + thermal, 1e-6)
    assert added.thermal_bulk.startswith("added")
