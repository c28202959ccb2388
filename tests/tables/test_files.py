import h5py
import jax
import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from tests.support import assert_close, assert_refused, parse_csv


@pytest.fixture(scope="module")
def saved(argon, tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "argon.nc"
    argon.save(path, degree=2, cumulative=True, notes={"shot": 7})
    return path


@pytest.mark.parametrize("part", [np.s_[:], 1, np.s_[None, :2]])
@pytest.mark.parametrize("precision", ["float64", "float32"])
def test_a_table_comes_back_bit_for_bit(argon, tmp_path, part, precision):
    table = argon[part].astype(precision)
    table.save(tmp_path / "ü 1.nc")
    back = jb.load_table(str(tmp_path / "ü 1.nc"))
    assert jax.tree.structure(back) == jax.tree.structure(table)
    for new, old in zip(jax.tree.leaves(back), jax.tree.leaves(table), strict=True):
        np.testing.assert_array_equal(new, old, strict=True)


def test_the_plain_values_are_the_models(saved):
    data = xr.load_dataset(saved).isel(ion=1, energy=3, photon=30)
    ion, T, k, theta = (
        jb.ion("Ar8+"),
        *(data[x].values for x in ("electron_kev", "photon_kev", "theta")),
    )
    assert_close(data.ddcs, jb.ddcs(ion, T, k, theta, "born"), 2e-7)
    assert_close([data.sdcs, data.legendre[0]], jb.sdcs(ion, T, k, "born"), 1e-5)
    assert_close(data.total, jb.load_table(saved)[1].total(T, k), 1e-10)
    ring = 2 * np.pi * data.ddcs.values / data.sdcs.values
    below = np.cumsum((ring[1:] + ring[:-1]) / 2 * -np.diff(np.cos(theta)))
    assert np.abs(data.angle_cdf - np.append(0, below)).max() < 3e-3
    assert (data.shot, data.format_version) == (7, 1)


def test_the_documented_formulas_read_the_file(saved):
    """As a program in another language would, from docs/tables.md alone."""
    T, k, theta = 456.0, 321.0, 0.7
    with h5py.File(saved) as file:
        a = {name: np.ravel(x)[0] for name, x in file.attrs.items()}
        c = file["ddcs_spline"][2]
    d, s = a["tip_kev"], a["softest"]
    E = 1 + T / 510.99895069
    p = np.sqrt(E * E - 1)
    q = np.log((E - p * np.cos(theta)) / (E - p)) / np.log((E + p) / (E - p))

    def e(T):
        return np.log(T) + a["crowding"] / 2 * np.log1p((T / a["crowded_kev"]) ** 2)

    def u(k):
        return np.log(k / (T - k + d)) + a["crowding"] / 4 * np.log1p((k / a["crowded_kev"]) ** 2)

    def z(q):
        ahead, behind = q + a["forward"], 1 - q + a["backward"]
        return np.log(ahead / behind) + a["middle"] * (np.sqrt(ahead) - np.sqrt(behind))

    for fraction in (
        (e(T) - e(a["min_kev"])) / (e(a["max_kev"]) - e(a["min_kev"])),
        (u(k) - u(s * T)) / (u(T) - u(s * T)),
        (z(q) - z(0)) / (z(1) - z(0)),
    ):
        cell, t = divmod(fraction * (len(c) - 3), 1)
        weights = [(1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * t + 3 * t**2 - 3 * t**3, t**3]
        c = np.tensordot(weights, c[int(cell) : int(cell) + 4], 1) / 6
    value = np.exp(c) * (T - k) ** a["tip_power"] / k
    assert_close(value, jb.ddcs(jb.ion("Ar18+"), T, k, theta, "born"), 1e-4)


def edited(name, value):
    def edit(path):
        with h5py.File(path, "r+") as file:
            if name in file:
                del file[name]
            else:
                file.attrs[name] = value

    return edit


def zero_the_text(path):
    content = bytearray(path.read_bytes())
    start = content.index(b"GCOL") + 16
    content[start : start + 300] = bytes(300)
    path.write_bytes(content)


def flip_a_bit(path):
    with h5py.File(path) as file:
        start = file["ddcs_spline"].id.get_offset()
    content = bytearray(path.read_bytes())
    content[start + 1004] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda path: path.write_bytes(b""), "not a netCDF-4 file"),
        (lambda path: path.write_text("T,k\n1,2\n"), "not a netCDF-4 file"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "damaged"),
        (
            lambda path: xr.Dataset({"a": ("x", [1])}).to_netcdf(path, engine="h5netcdf"),
            "not a table",
        ),
        (edited("content", "ddcs"), "not a table of jaxbrem: it holds ddcs"),
        (edited("format_version", 2), "format version 2.* upgrade"),
        (edited("tip_kev", 1.0), "checksum"),
        (edited("total_spline", None), "damaged.* missing"),
        (lambda path: path.write_bytes(path.read_bytes()[:96].ljust(10**6, b"\0")), "damaged"),
        (zero_the_text, "damaged"),
        (flip_a_bit, "checksum"),
    ],
)
def test_a_damaged_foreign_or_newer_file(saved, tmp_path, change, message):
    path = tmp_path / "copy.nc"
    path.write_bytes(saved.read_bytes())
    change(path)
    with pytest.raises(ValueError, match=rf"copy\.nc .*{message}"):
        jb.load_table(path)


def test_a_file_that_xarray_saved_again_still_opens(saved, argon, tmp_path):
    data = xr.load_dataset(saved).drop_vars("ddcs").transpose(..., "ion")
    data.to_netcdf(tmp_path / "b.nc", engine="h5netcdf", encoding={"sdcs_spline": {"zlib": True}})
    np.testing.assert_array_equal(
        jb.load_table(tmp_path / "b.nc").splines[0].ddcs, argon.splines[0].ddcs
    )


def test_a_failed_save_leaves_the_old_file(argon, tmp_path, monkeypatch):
    def fail(data, draft, **options):
        draft.write_text("half")
        raise OSError("disk full")

    path = tmp_path / "old.nc"
    path.write_text("old")
    with pytest.raises(ValueError, match="cannot replace 'tip_kev'"):
        argon.save(path, notes={"tip_kev": 1})
    with pytest.raises(ValueError, match=r"must end in \.nc"):
        argon.save(tmp_path / "old.csv")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    with pytest.raises(OSError, match="disk full"):
        argon.save(path)
    assert [x.read_text() for x in tmp_path.iterdir()] == ["old"]


def test_the_command(run, argon, tmp_path):
    line = "table Ar --charge 0,8,18 --min-energy 100 --max-energy 1MeV --model born --out a.nc"
    status, out, err = run(f"{line} --degree 2 --cumulative --plot a.png")
    assert (status, err) == (0, "")
    assert_close(parse_csv(out)["max_error"], argon.max_error, 1e-6)
    assert_close(jb.load_table("a.nc").sdcs(500, 100), argon.sdcs(500, 100), 1e-12)
    assert xr.load_dataset("a.nc").legendre.shape[-1] == 3
    assert (tmp_path / "a.png").stat().st_size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out a.csv", "must end in .nc"),
        ("--out a.nc --model dirac", "unknown model"),
        ("--out a.nc --degree -1", "degree = -1"),
        ("--out a.nc --min-energy 1,2", "one value"),
        ("--out a.nc --charge all --degree 5000 --resolution 4", "too much"),
    ],
)
def test_the_command_refuses(run, options, message):
    assert_refused(run(f"table W {options}"), message)
