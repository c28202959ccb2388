"""Text in netCDF files is NC_CHAR, which every library reads."""

import shutil
import subprocess

import h5py
import pytest
import xarray as xr

import jaxbrem as jb
from tests.released import record

NOTES = {"author": "Åsa Ødegård, 東京", "empty": "", "letter": "x", "count": 3}


def assert_no_strings(path):
    """NC_STRING is HDF5's text of variable length."""
    with h5py.File(path) as file:
        for item in (file, *file.values()):
            types = {name: item.attrs.get_id(name).dtype for name in item.attrs}
            types["its values"] = getattr(item, "dtype", None)
            for name, dtype in types.items():
                text = dtype is not None and h5py.check_string_dtype(dtype)
                assert not text or text.length, (item.name, name)


@pytest.mark.parametrize("name", ["ddcs.nc", "sensitivity.csv", "emit.nc", "table.nc"])
@pytest.mark.filterwarnings("ignore::jaxbrem.DomainWarning")
def test_the_commands_write_no_strings(name, run):
    assert run([*record.arguments(name, ""), "--out", "result.nc"])[0] == 0
    assert_no_strings("result.nc")


@pytest.fixture
def swept(tmp_path):
    path = tmp_path / "a.nc"
    return jb.sweep(["H", "He"], 1700, 300, 0.1, "born", notes=NOTES, out=path), path


def test_text_comes_back_as_it_was(swept):
    data, path = swept
    assert_no_strings(path)
    xr.testing.assert_identical(xr.load_dataset(path), data)


def test_netcdfs_own_library_sees_characters(swept):
    if not shutil.which("ncdump"):
        pytest.skip("needs ncdump, which on Debian is in netcdf-bin")
    text = subprocess.check_output(["ncdump", swept[1]], encoding="utf-8")
    assert ':author = "Åsa Ødegård, 東京"' in text
    assert "char element(element, " in text
    assert "\tstring " not in text
