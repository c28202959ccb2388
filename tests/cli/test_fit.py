from pathlib import Path

import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close, assert_refused, parse_csv

Q = np.geomspace(0.05, 50, 60)
HYDROGEN = 1 / (1 + Q**2 / 4) ** 2
COPPER = jb.Ion(29, 2, [0.6, 0.4], [3.5, 14.0])
F = np.array(jb.form_factor(COPPER, Q))


def write(header, *columns):
    np.savetxt("data.csv", np.transpose(columns), delimiter=",", header=header, comments="")


def lambdas(result):
    assert result[0] == 0, result[2]
    return parse_csv(result[1])["inverse_length_per_bohr"]


def test_parameters_read_back_exactly(run):
    write("q (1/bohr),F", Q, F)
    printed = lambdas(run("fit data.csv --ion Cu2+ --terms 2 --out cu.csv --plot cu.png"))
    direct = jb.fit_yukawa(Q, F, 29, 2, 2).ion
    assert np.array_equal(printed, direct.inverse_lengths)
    assert np.array_equal(jb.read_yukawa("cu.csv").weights, direct.weights)
    assert run("ddcs Cu2+ --yukawa cu.csv --energy 100 --model born")[0] == 0


@pytest.mark.parametrize(
    ("header", "unit", "q_at_two"),
    [("q_invA", "1/angstrom", 3.779), ("Q [mc]", "mc", 0.014595), ("x (Å⁻¹)", "x", 0.30076)],
)
def test_four_conventions_give_the_same_fit(run, header, unit, q_at_two):
    expected = jb.fit_yukawa(Q, HYDROGEN, 1, terms=2).ion.inverse_lengths
    write(f"{header},F", Q / 2 * q_at_two, HYDROGEN)
    assert_close(lambdas(run("fit data.csv --ion H --terms 2")), expected, 1e-3)
    write("", Q / 2 * q_at_two, HYDROGEN)
    assert_close(lambdas(run(f"fit data.csv --ion H --terms 2 --unit {unit}")), expected, 1e-3)
    assert_refused(run("fit data.csv --ion H"), "does not give a unit")


@pytest.mark.parametrize(("name", "divisor"), [("1", 27), ("N/Z", 29)])
def test_other_normalisations(run, name, divisor):
    write("q (1/bohr),F", Q, F / divisor)
    assert_refused(run("fit data.csv --ion Cu2+"), f"normalised to {name}")
    assert_close(
        lambdas(run(f"fit data.csv --ion Cu2+ --terms 2 --normalisation {name}")), [3.5, 14], 1e-6
    )


def test_data_that_contradict_their_unit(run):
    write("q (1/bohr),F", Q / 137.036, F)
    assert_refused(run("fit data.csv --ion Cu2+"), "the unit mc would fit better")
    assert_refused(run("fit data.csv --ion Cu2+ --unit mc"), "contradicts")
    assert run("fit data.csv --ion Cu2+ --trust-unit")[::2] == (0, "")
    write("q (1/bohr),F", Q / 0.529, F)
    assert "1/angstrom would fit better" in run("fit data.csv --ion Cu2+")[2]


def test_choosing_rows_and_columns(run):
    one = np.ones_like(Q)
    columns = [
        np.append(*pair) for pair in ((one, 29 * one), (0 * one, 2 * one), (Q, Q), (HYDROGEN, F))
    ]
    write("Z,charge,k,theory,dF", *columns, np.full(120, 0.01))
    assert_refused(run("fit data.csv --ion Cu2+"), "--q-column")
    options = "--terms 2 --unit 1/bohr --q-column 3 --f-column Theory"
    result = run(f"fit data.csv --ion Cu2+ {options}")
    assert_close(lambdas(result), [3.5, 14], 1e-6)
    assert "chi_squared" in result[1]
    assert_refused(run(f"fit data.csv --ion Cu {options}"), "no rows for Cu")


def test_a_density_in_angstrom(run):
    r = np.geomspace(1e-6, 20, 600)
    write("r (angstrom),rho", r, np.exp(-2 * r / 0.529177210544) / (np.pi * 0.529177210544**3))
    assert_close(lambdas(run("fit data.csv --ion H --terms 1 --method moments")), [1.0], 1e-6)
    assert_close(lambdas(run("fit data.csv --ion H --terms 2")), [2, 2], 0.03)


def test_bad_data_write_nothing(run):
    write("q (1/bohr),F", Q, np.where(Q > 9, np.nan, F))
    assert_refused(run("fit data.csv --ion Cu2+ --out cu.csv"), "line 47, column 'F'")
    assert not Path("cu.csv").exists()
