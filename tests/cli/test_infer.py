"""`jaxbrem infer`, with counts from the direct integrals, and the tables that it reads."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import jaxbrem as jb
from jaxbrem.files.counts import read_counts
from jaxbrem.files.energy_tables import read_response_table
from tests.diagnostics.ogip_files import AREA, BINS, CHANNELS, MATRIX, write_arf, write_rmf
from tests.support import assert_close, assert_refused, gauss, parse_csv, slow

PLASMA = "--ions D+=1e20 --processes nuclear --model born"
THERMAL = f"{PLASMA} --electrons maxwell --temperature 20"


def write(name, header, *columns):
    np.savetxt(name, np.transpose(columns), delimiter=",", header=header, comments="")


@pytest.mark.parametrize(
    "text",
    [
        "low,high,counts,background\n10,20,40,4\n20,30,6,2\n",
        "E_MAX (MeV);E_MIN (MeV);Bkg;Counts\n0,03;0,02;2;6\n0,02;0,01;4;40\n",
        "low_kev high_kev rate live_s background_rate background_live_s\n10 20 20 2 2 9\n20 30 3 "
        "2 1 9\n",
        "channel,lo,hi,counts/s,exposure (s),background counts\n1,10,20,20,2,4\n2,20,30,3,2,2\n",
        "low,high,counts_bkgd,source_counts\n10,20,4,40\n20,30,2,6\n",
        "low,high,counts,live_s,bg_counts,bg_live_s\n10,20,40,2,40,20\n20,30,6,2,20,20\n",
        "10 20 40 4\n20 30 6 2\n",
    ],
)
def test_tables_of_counts(text, tmp_path):
    (path := tmp_path / "counts.csv").write_text(text)
    table = read_counts(path)
    assert [x.tolist() for x in (table.counts, table.background, table.edges_kev)] == [
        [40, 6],
        [4, 2],
        [[10, 20], [20, 30]],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("channel,counts\n1,5\n2,-3\n", "line 3, column 'counts': '-3' is negative"),
        ("channel,counts\n1,5\n2,nan\n", "line 3, column 'counts': 'nan' is not a finite number"),
        ("channel,counts\n1,5\n3,4\n", "a channel is missing or repeated"),
        (
            "channel,counts\n1,5\n2,4\n",
            "do not match the response: it has 2, and the response has 6",
        ),
        (
            "low,high,counts\n10,20,5\n20,30,4\n",
            "has one from 10 to 20 keV, and the response's nearest",
        ),
        ("energy,counts\n5,5\n31.7,4\n", "is not the centre of the nearest channel"),
        ("energy,counts\n18,5\n19,4\n", "several rows for the channel"),
        ("channel,rate\n1,5\n2,4\n", "is a rate: give the live time"),
        ("channel,counts/keV\n1,5\n2,4\n", "needs the raw counts"),
        (
            "channel,rate,live,background\n1,5,1,1\n2,4,1,1\n",
            "background rate or background counts",
        ),
        ("channel,flux\n1,5\n2,4\n", "needs the raw counts"),
        ("channel,rate (cpm),live\n1,5,1\n2,4,1\n", "needs the raw counts"),
        ("channel,counts_norm\n1,5\n2,4\n", "needs the raw counts"),
        ("channel,rate,live_ms\n1,5,1\n2,4,1\n", "column 'live_ms'"),
        ("channel,rate,live_fraction\n1,5,1\n2,4,1\n", "column 'live_fraction'"),
    ],
)
def test_bad_counts_are_refused(run, text, message):
    Path("counts.csv").write_text(text)
    assert_refused(run(f"infer counts.csv --response {write_rmf('a.rmf')} {THERMAL}"), message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (THERMAL, "give either --response or --crystal"),
        (f"--response counts.fits {THERMAL}", "counts.fits is not a FITS file"),
        (f"--response cut.rmf {THERMAL}", "cut.rmf is damaged"),
        (f"--response a.arf {THERMAL}", "a.arf is not a response matrix"),
        (f"--response ideal --arf a.arf {THERMAL}", "--arf needs a response matrix"),
        (f"--response ideal --filters Al=1mm {THERMAL}", "--filters applies to --crystal"),
        (f"--response ideal --distance 2m {THERMAL}", "--distance needs the detector's area"),
        (f"--crystal Ge=1cm {THERMAL}", "--crystal needs --fwhm"),
        (f"--response ideal {PLASMA}", "give either --electrons or --unfold"),
        ("--response ideal --unfold", "give either --ions for a plasma, or --target"),
        (f"--response ideal {PLASMA} --unfold --index 3", "--index does not apply to --unfold"),
        (f"--response ideal {PLASMA} --electrons kappa --temperature 2", "kappa needs --kappa"),
        (f"--response ideal {THERMAL} --fix index", "maxwell has no parameter 'index'"),
        (f"--response ideal {THERMAL} --fix density", "--fix density needs --density"),
        (f"--response ideal {THERMAL} --range 500:900", "holds no channel"),
        (f"--response ideal {THERMAL} --residuals counts.csv", "would overwrite the input"),
        (f"--response ideal {THERMAL} --residuals a.csv --out a.csv", "name the same file"),
        ("--response ideal --target W --view 9 --unfold", "for a target use --angle"),
    ],
)
def test_bad_options_and_files_are_refused(run, options, message):
    write("counts.csv", "low,high,counts", CHANNELS[:-1], CHANNELS[1:], np.ones(6))
    Path("counts.fits").write_text("low,high\n1,2\n")
    Path("cut.rmf").write_bytes(Path(write_rmf("a.rmf")).read_bytes()[:7000])
    write_arf("a.arf")
    assert_refused(run(f"infer counts.csv {options}"), message)


@slow
def test_a_fit_through_each_kind_of_response(run):
    photons = jb.plasma.binned_emissivity(
        jb.plasma.MaxwellJuttner(3e19, 14.0), "D+", 1e20, BINS, 1.0, "born"
    )
    rates = (MATRIX * AREA) @ photons * 1e-9 / 200.0**2
    write("counts.csv", "low,high,rate", CHANNELS[:-1], CHANNELS[1:], rates + 0.5)
    write("matrix.csv", "low,high,a,b,c,d,e,f", BINS[:-1], BINS[1:], *(MATRIX * AREA))
    seen = f"{THERMAL} --scale 1e-9 --distance 2m --exposure 10 --background 5"
    for response in (f"{write_rmf('a.rmf')} --arf {write_arf('a.arf')}", "matrix.csv"):
        status, out, err = run(
            f"infer counts.csv --response {response} {seen} --residuals r.nc --plot f.png"
        )
        assert (status, err) == (0, "")
        table = parse_csv(out)
        assert table["parameter"].tolist() == ["density_per_m3", "temperature_kev"]
        assert_close(table["value"], [3e19, 14.0], 1e-4)
        assert_close(xr.load_dataset("r.nc").expected, 10 * rates + 5, 1e-4)


@slow
def test_a_fit_that_does_not_converge_fails_after_writing(run):
    edges = np.geomspace(50, 100, 7)
    write("counts.csv", "low,high,counts", edges[:-1], edges[1:], np.geomspace(900, 300, 6))
    law = "--electrons power-law --index 2 --min 10 --max 1MeV"  # the cut-off is below the channels
    status, _, err = run(f"infer counts.csv --response ideal {PLASMA} {law} --out fit.csv")
    assert status == 1
    assert "the counts do not determine density, min_kev" in err
    assert err.endswith("--fix some parameters\n")
    assert "# converged: NO" in Path("fit.csv").read_text()


@slow
def test_an_unfolded_target_gives_its_spectrum_back(run):
    edges, corona = np.geomspace(20, 200, 31), jb.thick.Material("H+", 1e16)
    k, dk = gauss(edges, 4)
    law = jb.plasma.PowerLaw(1.0, 4.0, 20.0, 6e3)
    counts = 1e13 * (jb.thick.spectrum(corona, law, k) * dk).reshape(-1, 4).sum(axis=1)
    write(
        "counts.csv",
        "low,high,counts",
        edges[:-1],
        edges[1:],
        np.random.default_rng(0).poisson(counts),
    )
    line = "infer counts.csv --response ideal --target H+=1e16 --unfold"
    assert run(f"{line} --out found.csv --plot found.png") == (0, "", "")
    table = parse_csv(Path("found.csv").read_text())[3:30]
    low, high = table["low_kev"], table["high_kev"]
    assert_close(table["dn_dT_kev_1"] * (high - low), 1e13 * 20.0**3 * (low**-3 - high**-3), 0.03)
    again = parse_csv(run("thick H+=1e16 --electrons found.csv --photon 30,90")[1])[
        "photons_per_kev"
    ]
    assert_close(again, jb.thick.spectrum(corona, law, [30.0, 90.0]), 0.03)
    assert "extend --cells" in run(f"{line} --cells 20:230:30:log")[2]


@slow
def test_emit_takes_the_new_distributions(run, only_chosen_processes):
    for source, electrons in (
        ("kappa --temperature 5 --kappa 4", jb.plasma.Kappa(1e18, 5.0, 4.0)),
        (
            "broken-power-law --index 2 --break 0.1MeV --upper-index 4 --min 20 --max 900",
            jb.plasma.BrokenPowerLaw(1e18, 2.0, 100.0, 4.0, 20.0, 900.0),
        ),
    ):
        out = run(
            f"emit {source} --density 1e18 --ions D+=1e20 --model born --view all --photon "
            "15,60,250"
        )[1]
        expected = jb.plasma.total_emissivity(electrons, "D+", 1e20, [15.0, 60.0, 250.0], "born")
        assert_close([row[-1] for row in parse_csv(out)], expected, 1e-12)


def test_numbered_columns_of_a_response_may_come_in_any_order(tmp_path):
    (path := tmp_path / "matrix.csv").write_text("ch10,high,low,ch9\n1,20,10,2\n3,30,20,4\n")
    bins, matrix = read_response_table(path)
    assert (bins.tolist(), matrix.tolist()) == ([[10, 20], [20, 30]], [[2, 4], [1, 3]])
    path.write_text("low,high,E_22.5,E_32.0\n10,20,1,2\n20,30,3,4\n")
    assert read_response_table(path)[1].tolist() == [[1, 3], [2, 4]]


@pytest.mark.parametrize("name", ["noise", "background_scale"])
def test_an_unused_column_gives_a_warning(name, tmp_path):
    (path := tmp_path / "counts.csv").write_text(f"channel,counts,{name}\n1,5,2\n2,4,2\n")
    with pytest.warns(jb.UnitWarning, match=f"are not used: '{name}'"):
        assert read_counts(path).background is None
