import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem.cli import spectra
from tests.support import assert_close, assert_refused, parse_csv

VALUE = "ddcs_barn_per_kev_sr"


def test_main_job(run):
    status, out, err = run("ddcs Au --energy 4.54MeV --angle 0,3.01 --plot gold.png")
    table = parse_csv(out)
    assert (status, err, len(table)) == (0, "", 198)
    expected = jb.ddcs(jb.ion("Au"), 4540, table["photon_kev"], np.radians(table["theta_deg"]))
    assert_close(table[VALUE], expected, 1e-12)
    assert b"format_version: 1" in Path("gold.png").read_bytes()


def test_lists_ranges_and_units(run):
    options = "--energy 1MeV,2e5eV --photon 1:100:3:log --angle 0.5rad --screening botto"
    assert run(f"ddcs W --charge 20:22,30.5 {options} --model born --out w.csv") == (0, "", "")
    text = Path("w.csv").read_text()
    table = parse_csv(text)
    ions = jb.ion("W", [20, 21, 22, 30.5], "botto")
    expected = jb.ddcs(ions, [[1000], [200]], [1, 10, 100], 0.5, "born")
    assert_close(table[VALUE], expected.ravel(), 1e-12)
    for note in ("model: born", "screening: botto", f"jaxbrem_version: {jb.__version__}"):
        assert note in text


def test_four_curves_obey_the_additivity_rule(run):
    out = run("ddcs Au --energy 1.7MeV --angle 10 --curves --plot c.svg")[1]
    sauter, born, rdp, total = (parse_csv(out)[name] for name in parse_csv(out).dtype.names[-4:])
    assert_close(total, rdp + born - sauter, 1e-10)
    assert np.all(born < sauter)


def test_own_parameters(run):
    ion = jb.Ion(29, 2, [0.3, 0.7], [2.0, 9.0])
    jb.write_yukawa("cu.csv", ion)
    table = parse_csv(run("ddcs Cu2+ --yukawa cu.csv --energy 100 --photon 5 --angle 0")[1])
    assert_close(table[VALUE], jb.ddcs(ion, 100, 5, 0), 1e-12)
    assert_refused(
        run("ddcs Cu2+ --yukawa cu.csv --energy 100 --out cu.csv"), "overwrite the input"
    )


def test_a_terminal_gets_a_readable_table(run, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = run("ddcs Al13+ --energy 10MeV --photon 5MeV --angle 2 --model born")[1]
    assert out.splitlines()[-1].split() == ["13", "13", "10000", "2", "5000", "0.0130743"]


def test_with_a_plot_a_terminal_gets_a_short_table_and_a_pipe_every_row(run, monkeypatch):
    line = "ddcs Al --energy 4.54MeV --model born --plot al.png"
    assert ",0.34,1543.6," in (piped := run(line)[1])
    assert len(parse_csv(piped)) == 99
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    lines = run(line)[1].splitlines()
    assert len(lines) < 22
    assert (lines[-2].split(":")[0], lines[-1]) == ("... and 89 more rows", "figure: al.png")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--energy 1,7MeV", "1 has no unit, and is read as 1 keV"),
        ("--energy 2:3MeV:2", "2 has no unit"),
        ("--energy 9 --angle 0,1rad", "is read as 0 deg"),
        ("--energy 9 --angle 3,01", "3,01 is read as two values, 3 and 1"),
    ],
)
def test_values_that_may_be_meant_otherwise(run, options, message):
    status, _, err = run(f"ddcs Al {options} --fraction 0.5 --model born")
    assert (status, err.count("\n")) == (0, 1)
    assert message in err


def test_other_libraries_deprecations_do_not_reach_the_user(run, monkeypatch):
    class Outdated(UserWarning, DeprecationWarning):
        pass

    def deprecated(*arguments):
        warnings.warn("use the new name", Outdated, stacklevel=1)

    monkeypatch.setattr(spectra, "_draw", deprecated)
    assert run("ddcs Al --energy 9 --angle 0,0.5rad --fraction 0.5 --model born")[::2] == (0, "")


def test_a_warning_is_one_line_on_standard_error(run):
    status, out, err = run("ddcs Au --energy 4540 --photon 4535 --model rdp")
    assert (status, err.count("\n")) == (0, 1)
    assert "negative" in err
    assert parse_csv(out)[VALUE] < 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Xx --energy 1", "unknown element"),
        ("Ar --energy 100 --charge 19", "charge = 19"),
        ("Ar8+ --energy 100 --charge 3", "twice"),
        ("Ar", "--energy"),
        ("Ar --energy 1GeV", "cannot read '1GeV'"),
        ("Ar --energy 1meV", "cannot read"),
        ("Ar --energy=-5", "must be positive"),
        ("Ar --energy 100 --angle 200", "between 0 and 180"),
        ("Ar --energy 100 --photon 1:50", "first:last:count"),
        ("Ar --energy 100 --photon 1:50:9999999999", "a range has"),
        ("Ar --energy 100 --model magic", "unknown model"),
        ("Ar --energy 100 --yukawa missing.csv", "missing.csv: No such file"),
        ("Ar --energy 100 --out nowhere/x.csv", "missing or read-only"),
        ("Ar --energy 100 --plot x.bmp", "must end in"),
        ("W --charge all --energy 1:9:99999 --photon 1:9:99999", "GB"),
        ("W --energy 1:9:99 --angle 0,9 --plot x.png", "99 panels"),
        ("Ar --energy 100 --colour red", "--colour"),
    ],
)
def test_mistakes(run, line, message):
    assert_refused(run(f"ddcs {line}"), message)
    assert not list(Path().iterdir())


def test_help_does_not_load_jax():
    script = (
        "import sys, jaxbrem.cli as c; c.main(['ddcs', '--help']); assert 'jax' not in sys.modules"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "--energy" in result.stdout


def test_sdcs_agrees_with_other_programs_in_every_unit_and_file(run):
    line = "sdcs Al13+ --energy 0.045MeV --photon 40000eV --model elwert"
    assert_close(parse_csv(run(line)[1])["sdcs_barn_per_kev"], 0.11468, 5e-5)
    assert run(f"{line} --out al.nc") == run(f"{line} --out al.csv") == (0, "", "")
    assert_close(parse_csv(Path("al.csv").read_text())["sdcs_barn_per_kev"], 0.11468, 5e-5)
    data = xr.load_dataset("al.nc")
    assert_close(data.sdcs, 0.11468, 5e-5)
    assert (data.sdcs.units, data.model, data.screening) == ("barn / keV", "elwert", "fit")


def test_transport(run):
    table = parse_csv(
        run("transport Ar --energy 100 --fraction 0.5 --angle 0:180:181 --model born")[1]
    )
    theta = np.radians(table["theta_deg"])
    assert_close(
        np.trapezoid(2 * np.pi * np.sin(theta) * table["angular_shape_per_sr"], theta), 1, 1e-3
    )
    assert len(set(table["chi_mb"])) == 1


def test_transport_from_zero_and_without_angles(run):
    table = parse_csv(
        run("transport Ar --energy 100 --fraction 0,0.5 --model born --angle none")[1]
    )
    assert (table["k_over_T"].tolist(), table.dtype.names[-1]) == ([0, 0.5], "chi_mb")
    assert table["chi_mb"][0] > table["chi_mb"][1] > 0


def test_an_angle_just_above_180_degrees_shows_its_excess(run):
    assert_refused(run("ddcs Ar --energy 100 --angle 3.1416rad"), "is 0.00042 deg above that")


def test_transport_draws_the_scaled_spectrum(run, tmp_path):
    status, _, errors = run("transport Ar --energy 100 --fraction 0.5 --model born --plot chi.svg")
    assert (status, errors) == (0, "")
    assert "(mb)" in (tmp_path / "chi.svg").read_text()
