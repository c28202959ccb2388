"""Programs written against a release keep working, and its files keep opening."""

import json
import pickle
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr
from cf_units import Unit

import jaxbrem as jb
from tests.released import record
from tests.support import apart_from_left_out, assert_close, outside_file, parse_csv, slow

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
# These commands always use "auto", which may become more accurate from one release to the next.
FROM_AUTO, AUTO_TOLERANCE = ("stopping.csv", "thick.nc"), 3e-3


def accepts(now, then):
    """Whether every call that suits the arguments `then` means the same under `now`."""

    def is_kept(old, new):
        return new == old or ("=" not in old and new.startswith(f"{old}="))

    positional = [argument for argument in then if not argument.startswith("*")]
    in_order = len(now) >= len(positional) and all(map(is_kept, positional, now))
    present = all(any(is_kept(old, new) for new in now) for old in then)
    added_are_optional = all("=" in new or new in then for new in now)
    return in_order and present and added_are_optional


@pytest.mark.parametrize(
    "now", [["b", "a", "*, c=1"], ["a", "b"], ["a", "b", "*, c=2"], ["a", "b", "d", "*, c=1"]]
)
def test_a_broken_signature_would_be_noticed(now):
    assert accepts(["a", "b=0", "d=2", "*, c=1"], ["a", "b", "*, c=1"])
    assert not accepts(now, ["a", "b", "*, c=1"])


@each_release
def test_names_and_arguments(release):
    now = record.names()
    for name, then in json.loads((release / "names.json").read_text()).items():
        assert name in now
        assert then is None or accepts(now[name], then), name


@each_release
def test_flags(release):
    for command, then in json.loads((release / "flags.json").read_text()).items():
        now = record.flags()[command]
        assert then.keys() <= now.keys()
        assert all(then.get(flag) for flag, required in now.items() if required)


def notes_of(path):
    lines = path.read_text().splitlines()
    return dict(line[2:].split(": ", 1) for line in lines if line.startswith("# "))


def written_files():
    """Every release's files, but for tables, which are opened instead of built again."""
    return [
        pytest.param(release, name, id=f"{release.name}-{name}", marks=[slow] * (name in FROM_AUTO))
        for release in RELEASES
        for name in record.COMMANDS
        if (release / name).exists() and name != "table.nc"
    ]


@pytest.mark.parametrize(("release", "name"), written_files())
def test_files_keep_their_layout_and_numbers(release, name, run):
    result = run([*record.arguments(name, release), "--out", name])
    assert apart_from_left_out(result)[::2] == (0, "")
    of_model = AUTO_TOLERANCE * (name in FROM_AUTO)
    if name.endswith(".nc"):
        then, now = xr.load_dataset(release / name), xr.load_dataset(name)
        xr.testing.assert_allclose(now, then, rtol=1e-6 + of_model, atol=0)
        assert then.attrs.keys() <= now.attrs.keys()
        return
    assert notes_of(release / name).keys() <= notes_of(Path(name)).keys()
    then, now = (parse_csv(path.read_text()) for path in (release / name, Path(name)))
    assert now.dtype.names == then.dtype.names
    for column in then.dtype.names:
        if then[column].dtype.kind in "fi":
            # The derivative in a lone weight is rounding noise about 0.
            np.testing.assert_allclose(now[column], then[column], rtol=1e-5 + of_model, atol=1e-15)
        else:
            assert now[column].tolist() == then[column].tolist()


@pytest.mark.parametrize("name", ["ddcs", "sdcs", "transport", "sensitivity", "emit"])
def test_udunits_reads_every_unit(name, run):
    assert run([*record.arguments(f"{name}.csv", ""), "--out", "result.nc"])[0] == 0
    variables = xr.load_dataset("result.nc").variables.values()
    units = [Unit(x.attrs["units"]) for x in variables if "units" in x.attrs]
    assert len(units) > 2
    assert not any(unit.is_unknown() for unit in units)


def assert_parameters_open_whole(path):
    ions, table = jb.read_yukawa(path), parse_csv(path.read_text())
    assert np.array_equal(np.ravel(ions.weights), table["weight"])
    assert np.array_equal(np.ravel(ions.inverse_lengths), table["inverse_length_per_bohr"])


@each_release
@pytest.mark.parametrize("name", ["ion.csv", "fit.csv"])
def test_parameter_files_open_whole(release, name):
    assert_parameters_open_whole(release / name)


def test_files_kept_from_the_first_release_open_whole(run):
    folder = outside_file("released/a9268e5")
    for name in ("yukawa_argon.csv", "yukawa_fit.csv"):
        assert_parameters_open_whole(folder / name)

    status, out, _ = run(
        ["compare", folder / "spectrum.csv", "--model", "rdp", "--window", "0.01,1"]
    )
    table = parse_csv(out)
    assert (status, table["points"].tolist()) == (0, [5, 5])
    assert_close([table["lowest"], table["highest"]], np.ones((2, 2)), 1e-6)

    then = xr.load_dataset(folder / "sweep.nc")
    axes = {name: then[name] for name in then.dims if name != "element"}
    now = jb.sweep(list(then.element.values), model=then.model, **axes)
    xr.testing.assert_allclose(now, then, rtol=1e-6, atol=0)


def having(name):
    found = [release / name for release in RELEASES if (release / name).exists()]
    return pytest.mark.parametrize("path", found, ids=lambda path: path.parent.name)


@having("table.nc")
def test_tables_open_whole(path, tmp_path):
    table, point = jb.load_table(path), (300.0, np.array([30.0, 200.0]), 0.7)
    assert_close(table.ddcs(*point), jb.ddcs(jb.ion("Ar", [8]), *point, "born"), 0.01)
    table.save(tmp_path / "again.nc")
    then, now = xr.load_dataset(path), xr.load_dataset(tmp_path / "again.nc")
    xr.testing.assert_allclose(now[list(then)], then, rtol=1e-12, atol=0)


@having("objects.pickle")
def test_pickles_open_whole(path):
    then, now = pickle.loads(path.read_bytes()), record.objects()
    assert jax.tree.structure(then) == jax.tree.structure(now)
    assert all(map(np.array_equal, jax.tree.leaves(then), jax.tree.leaves(now)))


def test_files_kept_from_the_second_release_open_whole(run):
    folder = outside_file("released/9d4ade1")
    values = json.loads((folder / "values.json").read_text())
    table = jb.load_table(folder / "table.nc")
    assert_close(table.ddcs(*values["point"]), values["table.nc"], 1e-12)

    ion, electrons = pickle.loads((folder / "objects.pickle").read_bytes())
    assert (ion.Z, ion.charge, ion.terms, len(electrons.terms)) == (47, 9, 2, 2)

    status, out, _ = run(["compare", folder / "spectrum.csv", "--bound-electrons"])
    assert status == 0
    assert_close(parse_csv(out)["median"], 1, 0.01)
