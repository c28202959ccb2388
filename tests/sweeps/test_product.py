import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem.sweeps import checkpoint, chunks, product
from jaxbrem.theory import correction
from tests.support import assert_close, ignore_domain, slow

T, FRACTION, THETA = np.geomspace(50, 5000, 30), np.linspace(0.1, 1, 31), np.linspace(0, 3, 11)
SMALL = {"electron_kev": T[::3], "fraction": FRACTION, "theta": THETA, "charge": [0, 18, 40]}


@pytest.fixture
def many_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "_MAX_RESULTS", 3 * 360)


def plain(element, charges, T, model):
    return jb.ddcs(
        jb.ion(element, charges), T[:, None, None], np.outer(T, FRACTION)[..., None], THETA, model
    )


def test_labels_units_and_values(many_chunks):
    data = jb.sweep(["Ar", "W"], model="born", **SMALL)
    assert data.ddcs.dims == ("element", "charge", "electron_kev", "fraction", "theta")
    assert (data.ddcs.units, data.theta.units, data.model, data.format_version) == (
        "barn / (keV sr)",
        "rad",
        "born",
        1,
    )
    assert_close(data.ddcs.sel(element="W"), plain("W", [0, 18, 40], T[::3], "born"), 1e-11)
    assert data.ddcs.sel(element="Ar").isnull().all(
        ["electron_kev", "fraction", "theta"]
    ).values.tolist() == [False, False, True]


@ignore_domain
@slow
def test_a_sweep_of_ten_thousand_points():
    data = jb.sweep("W20+", T, theta=THETA, fraction=FRACTION, model="rdp")
    assert_close(data.ddcs[0, 0], plain("W", 20, T, "rdp"), 1e-8)


def test_without_angles_and_for_a_solved_atom():
    atom = jb.solve_atom("Ne")
    assert_close(
        jb.sweep(atom, 100, [5, 50, 200], model="born").sdcs.squeeze(),
        jb.sdcs(atom, 100, [5, 50, 200], "born"),
        1e-11,
    )


def test_a_longer_sweep_compiles_nothing_new(many_chunks, compilations):
    jb.sweep("W", model="born", **SMALL)
    compilations.clear()
    jb.sweep(["Xe", "Au"], model="born", **SMALL | {"electron_kev": T[::2]})
    assert not compilations


def test_resuming(many_chunks, monkeypatch, tmp_path):
    out, calls, evaluate = tmp_path / "w.nc", [], product.evaluate

    def counted(*arguments):
        calls.append(None)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return evaluate(*arguments)

    monkeypatch.setattr(product, "evaluate", counted)
    with pytest.raises(KeyboardInterrupt):
        jb.sweep("W", model="born", out=out, **SMALL)
    assert not out.exists()
    for other, name in (
        ({"model": "elwert"}, "model"),
        ({"model": "born", "terms": 3}, "ions"),
        ({"model": "born", "theta": THETA + 0.1}, "theta"),
    ):
        with pytest.raises(ValueError, match=f"other settings.*{name}"):
            jb.sweep("W", out=out, **SMALL | other)
    (tmp_path / "w.nc.partial" / "chunk_1.npy").write_bytes(b"\x93NUM")
    resumed = jb.sweep("W", model="born", out=out, **SMALL)
    assert len(calls) == 5 + (10 - 3)
    assert list(tmp_path.iterdir()) == [out]
    xr.testing.assert_identical(resumed, jb.sweep("W", model="born", **SMALL))
    xr.testing.assert_identical(resumed, xr.load_dataset(out))


@pytest.mark.parametrize("change", ["shipped tables", "code", "ions"])
def test_a_sweep_is_not_resumed_with_another_model(many_chunks, monkeypatch, tmp_path, change):
    def sweep(exponent=2.0):
        axes = {name: x for name, x in SMALL.items() if name != "charge"}
        return jb.sweep(jb.Ion(74, 0, 1, 5, exponent), model="born", out=tmp_path / "w.nc", **axes)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoint.Checkpoint, "remove", lambda self: None)
        sweep()
    if change == "shipped tables":
        others = jax.tree.map(lambda x: 1.001 * x, correction.networks())
        monkeypatch.setattr(correction, "networks", lambda *_: others)
    elif change == "code":
        own = checkpoint.package_digest
        monkeypatch.setattr(checkpoint, "package_digest", lambda x: own(x.replace(".py", ".pyi")))
    with pytest.raises(ValueError, match=rf"other settings \({change}\)"):
        sweep(1.5 if change == "ions" else 2.0)


@pytest.mark.parametrize("name", ["w.nc", "w.csv"])
def test_notes_of_any_type_are_written_and_bad_names_refused(tmp_path, name):
    notes = {
        "final": True,
        "by": None,
        "input": Path("a.txt"),
        "n": 10**20,
        "x": [1, 2],
        "d": [1, "a"],
    }
    data = jb.sweep("W", 100, 50, 0, "born", out=tmp_path / name, notes=notes)
    assert [data.attrs[key] for key in notes] == [
        "True",
        "None",
        "a.txt",
        str(10**20),
        [1, 2],
        "[1, 'a']",
    ]
    assert b"a.txt" in (tmp_path / name).read_bytes()
    for key in ("a/b", 3, "format_version", "two\nlines"):
        with pytest.raises(ValueError, match="note"):
            jb.sweep("W", 100, 50, 0, "born", out=tmp_path / f"other{name}", notes={key: 7})
    assert list(tmp_path.iterdir()) == [tmp_path / name]


def test_a_folder_of_the_users_is_left_alone(tmp_path):
    (tmp_path / "w.nc.partial").mkdir()
    (tmp_path / "w.nc.partial" / "thesis.tex").touch()
    with pytest.raises(ValueError, match="in the way"):
        jb.sweep("W", 100, 50, 0, out=tmp_path / "w.nc")


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (
            ("W", np.arange(1, 1e5), np.arange(1, 1e5), THETA),
            {"charge": "all"},
            r"8.25e\+12 results.*GB",
        ),
        (("W", 100), {}, "either photon_kev or fraction"),
        (("W", 100), {"fraction": 2}, "fraction = 2"),
        (("W", 100, []), {}, "photon_kev must be"),
        (("W", 100, 50, 90), {}, "degrees"),
        ((["W20+", "Ar"], 100, 50), {}, "is a product"),
        (("Ar", 100, 50), {"charge": 19}, "charge = 19"),
        (("W", 100, 50), {"out": "w.xlsx"}, "must end in"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        jb.sweep(*arguments, **options)


def test_chi_alone_and_its_limit_for_the_softest_photons():
    T = np.array([1.0, 1e5])
    table = jb.transport_table("Al", T, [0, 1e-5, 0.5], model="born").squeeze()
    assert (list(table), table.fraction[0]) == (["chi"], 0)
    beta2, k = 1 - (1 + T / 510.99895) ** -2, 1e-8 * T
    with pytest.warns(jb.DomainWarning):
        limit = 1e3 * beta2 / 13**2 * k * jb.sdcs(jb.ion("Al"), T, k, "born")
    assert_close(table.chi[:, 0], limit, 1e-4)
    with pytest.raises(ValueError, match="only a neutral atom has a limit"):
        jb.transport_table("Al3+", T, [0, 0.5])


def test_transport_table():
    cosines, weights = np.polynomial.legendre.leggauss(40)
    table = jb.transport_table("Al13+", 45, 40 / 45, np.arccos(cosines), "elwert").squeeze()
    assert_close(2 * np.pi * weights @ table.angular_shape.values, 1.0, 1e-8)
    assert_close(table.chi, 1e3 * (1 - (1 + 45 / 510.999) ** -2) / 169 * 40 * 0.11468, 1e-4)


SCRIPT = """
import json, sys, jax, numpy as np, jaxbrem as jb
from jaxbrem.sweeps import chunks
chunks._MAX_RESULTS = 2 * 360
jax.config.update("jax_num_cpu_devices", int(sys.argv[1]))
if len(sys.argv) > 3:
    address, rank = sys.argv[3:]
    jax.distributed.initialize(address, 2, int(rank), coordinator_bind_address=address)
try:
    jb.sweep("W", 100, 50, 0, out="missing/w.nc")
    sys.exit("not refused")
except ValueError as error:
    assert "missing or read-only" in str(error)
data = jb.sweep("W", np.geomspace(50, 5000, int(sys.argv[2])), fraction=np.linspace(0.1, 1, 31),
                theta=np.linspace(0, 3, 11), charge=[0, 40], out="w.nc")
print(json.dumps([jax.device_count(), float(data.ddcs.sum())]))
"""


def start(folder, *arguments):
    # A proxy in the environment would carry the loopback connection elsewhere.
    environment = {name: x for name, x in os.environ.items() if not name.lower().endswith("_proxy")}
    command = [sys.executable, "-c", SCRIPT, *map(str, arguments)]
    return subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)


def finish(folder, processes, devices, energies):
    try:
        reports = [json.loads(p.communicate(timeout=200)[0].splitlines()[-1]) for p in processes]
    finally:
        for process in processes:
            process.kill()
    expected = plain("W", [0, 40], np.geomspace(50, 5000, energies), "auto")
    assert_close(reports, [[devices, expected.sum()]] * len(processes), 1e-10)
    assert_close(xr.load_dataset(folder / "w.nc").ddcs[0], expected, 1e-8)


@slow
def test_a_killed_sweep_resumes_on_three_devices(tmp_path):
    with start(tmp_path, 1, 600) as process:
        while process.poll() is None and not (tmp_path / "w.nc.partial" / "chunk_3.npy").exists():
            time.sleep(0.005)
        process.kill()
    assert not (tmp_path / "w.nc").exists()
    finish(tmp_path, [start(tmp_path, 3, 600)], 3, 600)


@slow
def test_two_processes_on_loopback(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    finish(tmp_path, [start(tmp_path, 2, 10, address, rank) for rank in (0, 1)], 4, 10)


@slow
@pytest.mark.parametrize("model", jb.MODELS)
def test_models_and_their_gradients_lower_for_cuda_without_callbacks(model):
    def total(*arguments):
        return jb.ddcs(*arguments, model).sum()

    arguments = (jb.ion("W", [0, 20]), np.full(1000, 500.0), np.full(1000, 100.0), np.ones(1000))
    for function in (total, jax.grad(total, (0, 1, 2, 3))):
        text = jax.jit(function).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
        assert "stablehlo.while" in text
        assert "callback" not in text
        assert "custom_call" not in text


def test_each_element_has_its_own_nucleus():
    grid = 3e4, [1e4, 2e4], [2.0], "born"
    data = jb.sweep(["Ar", "W"], *grid, charge=[0, 10], nuclear_radius_fm="natural")
    expected = jb.ddcs(jb.ion("W", [0, 10]), *grid, nuclear_radius_fm=jb.nuclear_radius(74))
    assert_close(data.ddcs.sel(element="W").squeeze(), expected, 1e-10)
    assert_close(np.double(data.nuclear_radius_fm.split()), jb.nuclear_radius([18, 74]), 1e-9)
    with pytest.raises(ValueError, match="3 values for 2 element"):
        jb.sweep(["Ar", "W"], *grid, nuclear_radius_fm=[3, 4, 5])
