"""Values and curves that others computed. These tests skip where the files are absent."""

import jax
import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close, ignore_domain, outside_file, outside_table, parse_csv, slow

pytestmark = ignore_domain
TERMS = {"elwert-haug": 1, "rdp": 2, "rdp-1972": 3}


def row_by_row(function, ions, table, angles, model, **options):
    arguments = [
        table["electron_kev"],
        table["photon_kev"],
        *(np.radians(table[a]) for a in angles),
    ]
    one = jax.vmap(lambda *row: function(*row, model, **options))
    return np.array(one(ions, *(x.astype(float) for x in arguments)))


def tolerance(table):
    return np.where(table["tier"] == "edge", 1e-4, 1e-6) if "tier" in table.dtype.names else 1e-6


@pytest.mark.parametrize(
    "model", ["born", *(x if x == "rdp" else pytest.param(x, marks=slow) for x in TERMS)]
)
@pytest.mark.parametrize(
    ("function", "angles"),
    [(jb.ddcs, ["theta_deg"]), (jb.tdcs, ["theta_deg", "theta_e_deg", "phi_deg"])],
)
def test_bare_nucleus(function, angles, model):
    table = outside_table(f"reference/{function.__name__}_bare.csv")
    ours = row_by_row(function, jb.Ion(table["Z"], table["Z"], [1.0], [1.0]), table, angles, model)
    names = (
        ["born"]
        if model == "born"
        else ["elwert_haug", "third_order", "fourth_order"][: TERMS[model]]
    )
    exact = sum(table[name] for name in names)
    assert np.all(
        np.abs(ours - exact) < tolerance(table) * np.maximum(np.abs(exact), table[names[0]])
    )


@pytest.mark.parametrize("method", ["quadrature", "closed-form"])
def test_screened_born(method):
    table = outside_table("reference/ddcs_screened_born.csv")
    weights, lambdas = (np.transpose([table[f"{x}{i}"] for i in "123"]) for x in ("A", "lambda"))
    ions = jb.Ion(table["Z"], table["charge"], weights, lambdas)
    ours = row_by_row(jb.ddcs, ions, table, ["theta_deg"], "born", born_method=method)
    assert np.all(np.abs(ours / table["born"] - 1) < tolerance(table))


@pytest.mark.parametrize("Z", [8, 13])
def test_figure_12_of_elwert_and_haug(Z):
    table = outside_table("data/elwert_haug1969_fig12_ddcs.csv")
    curve = table[table["series"] == f"theory_elwert_haug_Z{Z}"]
    theta = np.radians(np.clip(curve["theta_photon_deg"], 0, 180))
    ours = 1e3 * 40 / Z**2 * jb.ddcs(jb.ion(Z, Z), 45, 40, theta, "elwert-haug")
    assert np.median(np.abs(ours / curve["value"] - 1)) < 0.015
    assert np.max(np.abs(ours - curve["value"])) < 0.03 * curve["value"].max()


def test_figure_5_of_nakel():
    table = outside_table("data/nakel1994_fig5_tdcs.csv")
    curve = table[table["series"] == "theory_elwert_haug"]

    def nakel(points, model):
        theta = np.radians(points["theta_photon_deg"])
        phi = np.where(theta < 0, np.pi, 0)
        return 1e3 * jb.tdcs(jb.ion(47, 47), 180, 80, np.abs(theta), np.radians(30), phi, model)

    ours = nakel(curve, "elwert-haug")
    assert np.median(np.abs(ours / curve["value"] - 1)) < 0.04
    # The digitized Bethe-Heitler curve shows how well this figure can be read at all.
    born = table[table["series"] == "theory_bethe_heitler"]
    reading_error = np.max(np.abs(nakel(born, "born") - born["value"])) / born["value"].max()
    assert np.max(np.abs(ours - curve["value"])) < 1.5 * reading_error * curve["value"].max()


def test_measured_spectra_with_the_authors_screening(run):
    measured = outside_file("data/measured_ddcs.csv")
    assert len(parse_csv(run(["compare", measured])[1])) == 130
    options = ["--model", "rdp", "--terms", 3, "--energy", "1.7MeV", "--element", "Al,Sn,Au"]
    table = parse_csv(
        run(["compare", measured, "--yukawa", outside_file("data/yukawa_guinchard.csv"), *options])[
            1
        ]
    )
    medians = {(row["ion"], row["theta_deg"]): row["median"] for row in table}
    assert_close(
        [medians["Al", 10], medians["Sn", 10], medians["Au", 60]], [1.01, 1.11, 2.12], 0.01
    )
