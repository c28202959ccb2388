"""`jaxbrem camera`, and its tables."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem import diagnostics as dg
from jaxbrem.files.chords import read_chords
from jaxbrem.files.profiles import read_profiles
from tests.diagnostics import equilibria
from tests.kinetic.writer import write_torus
from tests.support import assert_close, assert_refused, parse_csv, slow

CHORDS = "x,y,z,dx,dy,dz\n2.5,0,0.1,-1,0,0\n0,2.5,0,0.5,-1,0\n"
PROFILES = "rho,density,D+\n0,1e16,4e19\n1,0,1e19\n"
CIRCLE, RUNAWAY = "circular:1.6,0.5,2,1e6", "--electrons runaway --energy 300keV"
OPTIONS = "--channels 20,30,50 --processes nuclear --model born"


@pytest.mark.parametrize(
    "text",
    [
        CHORDS,
        "2.5 0 0.1 -1 0 0\n0 2.5 0 0.5 -1 0\n",
        "name;X0 (cm);Y0 (cm);Z0 (cm);x2 [m];y2 [m];z2 [m]\n"
        "a;250;0;10;1,5;0;0,1\nb;0;250;0;0,5;1,5;0\n",
        "R_m,phi_deg,Z_m,dir_x,dir_y,dir_z\n2.5,0,0.1,-1,0,0\n2.5,90,0,0.5,-1,0\n",
    ],
)
def test_tables_of_chords(text, tmp_path):
    (path := tmp_path / "chords.csv").write_text(text)
    expected = [[[2.5, 0, 0.1], [0, 2.5, 0]], [[-1, 0, 0], [0.5, -1, 0]]]
    np.testing.assert_allclose(read_chords(path)[1:3], expected, atol=1e-13)


@pytest.mark.parametrize("second", ["R2,Z2\n7,A,2,0,90,1,0.5", "dR,dZ\n7,A,2,0,90,-1,0.5"])
def test_a_chord_stays_in_its_poloidal_plane(second, tmp_path):
    (path := tmp_path / "chords.csv").write_text(f"channel,name,R,Z,phi (deg),{second}\n")
    np.testing.assert_allclose(read_chords(path).direction, [[0, -1, 0.5]], atol=1e-13)


def test_a_table_of_profiles(tmp_path):
    header = "psi_n,ne (1e19 m^-3),Te (eV),density,pitch_width_deg,n_Ar16+ (cm^-3)"
    (path := tmp_path / "profiles.csv").write_text(
        f"{header}\n1,2,30,0,9,1e11\n0,5,2000,1e15,18,0\n"
    )
    kinds = {"maxwell": ["density", "temperature_kev"], "runaway": ["density", "pitch_width"]}
    table = read_profiles(path, kinds)
    assert (table.coordinate, table.radii.tolist()) == ("psi", [0, 1])
    found = [table.parameters[name, x] for name, own in kinds.items() for x in own]
    assert_close(found, [[5e19, 2e19], [2, 0.03], [1e15, 0], [np.pi / 10, np.pi / 20]], 1e-12)
    assert_close(table.ions["Ar16+"], [0, 1e17], 1e-12)


def test_the_spellings_of_ions(tmp_path):
    (path := tmp_path / "profiles.csv").write_text(
        "rho,nD+,N_AR16+,N 7+,ne10+,W+46,He++\n0" + ",1e18" * 6
    )
    assert list(read_profiles(path, {}).ions) == ["D+", "AR16+", "N 7+", "ne10+", "W+46", "He++"]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Te,D+ (m^-3)", "is read in keV"),
        ("D+ (1e19 m^-3),Ar+", r"is read in m\^-3"),
        ("Te (eV),Te_err", "not used: 'Te_err'"),
        ("Te (eV),D+", r"is read in m\^-3"),
        ("Te (eV),q", "'q'"),
    ],
)
def test_doubtful_profiles_give_a_warning(header, message, tmp_path):
    (path := tmp_path / "profiles.csv").write_text(f"rho,{header}\n0,2000,4\n1,50,1\n")
    with pytest.warns(jb.UnitWarning, match=message):
        read_profiles(path, {"maxwell": ["density", "temperature_kev"]})


@pytest.mark.parametrize(
    ("chords", "profiles", "options", "message"),
    [
        ("x,y,z\n2,0,0\n2,0,1\n", PROFILES, RUNAWAY, "either dx, dy and dz or x2"),
        (CHORDS.replace("-1,0,0", "0,0,0"), PROFILES, RUNAWAY, "line 2, column 'dz'"),
        (CHORDS.replace("x,y", "R,phi", 1), PROFILES, RUNAWAY, "(deg) or (rad)"),
        (CHORDS, PROFILES, "", "a table needs --electrons"),
        (CHORDS, PROFILES, "--electrons runaway", "needs a column 'runaway energy', or --energy"),
        (CHORDS, PROFILES, f"{RUNAWAY} --density 1e15", "or the table has a column for it"),
        (CHORDS, PROFILES, f"{RUNAWAY} --time 3", "--time does not apply"),
        (CHORDS, PROFILES.replace("1,0,", "0.6,0,"), RUNAWAY, "cover only rho = 0 to 0.6"),
        (CHORDS, PROFILES.replace("1,0,", "0,0,"), RUNAWAY, "repeats a radius"),
        (CHORDS, "r,density,D+\n0,1e16,1e19\n50,0,1e19\n", RUNAWAY, "with lengths in m"),
        (CHORDS, "rho,density\n0,1e16\n1,0\n", RUNAWAY, "no column for an ion"),
        (CHORDS, PROFILES, f"{RUNAWAY} --out chords.csv", "would overwrite"),
    ],
)
def test_bad_input_is_refused(run, chords, profiles, options, message):
    Path("chords.csv").write_text(chords)
    Path("profiles.csv").write_text(profiles)
    assert_refused(run(f"camera {CIRCLE} chords.csv profiles.csv {OPTIONS} {options}"), message)


@slow
def test_the_counts_are_those_of_the_library(run):
    Path("chords.csv").write_text(
        "name,x,y,z,dx,dy,dz,etendue (mm^2 sr)\nA,2.5,0,0.1,-1,0,0,2\n$B,0,2.5,0,0.5,-1,0,3\n"
    )
    Path("profiles.csv").write_text(PROFILES)
    equilibria.write("g", 2)
    options = f"{RUNAWAY} {OPTIONS} --cocos 2 --exposure 2ms --out a.nc --plot a.png"
    status, out, err = run(f"camera g chords.csv profiles.csv {options}")
    assert (status, err, Path("a.png").exists()) == (0, "", True)
    assert "the field is 2 T clockwise" in out
    sight = dg.Equilibrium(*equilibria.ARRAYS), *read_chords("chords.csv")[1:3], [0, 1]
    camera = dg.Camera(
        dg.Detector([20, 30, 50]), "D+", *sight, "nuclear", "born", etendue=[2e-6, 3e-6]
    )
    with xr.open_dataset("a.nc") as data:
        expected = 2e-3 * camera(jb.plasma.Runaway([1e16, 0], 300.0), [4e19, 1e19])
        assert_close(data.counts.sel(chord=["A", "$B"]), expected, 1e-6)


@slow
def test_a_run_of_dream_in_its_own_geometry(run):
    Path("chords.csv").write_text("x,y,z,dx,dy,dz\n1.1,2,0,0,-1,0\n1.1,-2,0,0,1,0\n")
    write_torus("a.h5")
    line = f"camera a.h5 chords.csv a.h5 {OPTIONS} --no-bulk"
    early, late, flipped = (
        parse_csv(run(f"{line} {x}")[1])["counts_per_s_m2_sr"]
        for x in ("--time 0ms", "", "--reverse-current")
    )
    assert_close(late, 2 * early, 1e-12)
    assert late[2] > 2 * late[0]  # the electrons move clockwise, towards the second chord's start
    assert_close(flipped, np.roll(late, 2), 1e-9)
