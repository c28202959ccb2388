import jax
import numpy as np
import pytest

import jaxbrem as jb
from tests.support import assert_close


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "p.csv").write_text(content)
        return tmp_path / "p.csv"

    return write


@pytest.mark.parametrize(
    "ion",
    [
        jb.Ion(29, 2, [1 / 3, 4.1, 1 - 1 / 3 - 4.1], [np.pi, 1.234, 1e3 / 7]),
        jb.ion("Ar", range(19), "kirillov"),
    ],
)
def test_parameters_read_back_exactly(tmp_path, ion):
    jb.write_yukawa(tmp_path / "p.csv", ion)
    back = jb.read_yukawa(tmp_path / "p.csv")
    assert jax.tree.all(jax.tree.map(np.array_equal, back, ion))


@pytest.mark.parametrize(
    "content",
    [
        "# format_version: 1\nZ,charge,weight,inverse_length_per_bohr\n29,0,0.25,2\n29,0,0.75,8\n",
        "Element;Charge;Weight;Lambda\nCu;0;0,25;2\nAu;0;1;5\nCu;1;1;5\nCu;0;0,75;8\n",
        "0.25 2\n0.75 8\n",
        "weight,lambda (1/angstrom)\n0.25,3.7794522\n0.75,15.117809\n",
        "Z,A1,A2,alpha1,alpha2\n28,1,0,1,1\n29,0.25,0.75,2,8\n",
    ],
)
def test_layouts(file, content):
    ion = jb.read_yukawa(file(content), "Cu")
    assert_close([ion.weights, ion.inverse_lengths], [[0.25, 0.75], [2, 8]], 1e-7)


def test_a_choice_of_tables_and_a_bare_nucleus(file):
    path = file("Z,order,charge,weight,lambda\n2,1,0,1,3\n2,2,0,0.5,2\n2,2,0,0.5,4\n")
    assert jb.read_yukawa(path, "He", [0, 2], terms=2).weights.tolist() == [[0.5, 0.5], [1, 0]]
    with pytest.raises(ValueError, match="tables of 1, 2 terms"):
        jb.read_yukawa(path, "He")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Z,weight,lambda\n79,1,3\n", "no rows for Cu"),
        ("weight,lambda\n0.5,3\n0.4,5\n", "from line 2: the sum of weights = 0.9"),
        ("weight,lambda (nm)\n1,3\n", "cannot be turned into 1/bohr"),
        ("# format_version: 2\nweight,lambda\n1,3\n", "upgrade jaxbrem"),
    ],
)
def test_refusals(file, content, message):
    with pytest.raises(ValueError, match=message):
        jb.read_yukawa(file(content), "Cu")


@pytest.mark.parametrize(
    "content", ["A1,alpha1,alpha2\n0.25,2,9\n", "A_i (%),lambda_i (1/a_B)\n25,2\n75,9\n"]
)
def test_an_implied_last_weight_and_labelled_columns(tmp_path, content):
    (tmp_path / "y.csv").write_text(content)
    ion = jb.read_yukawa(tmp_path / "y.csv", "Cu")
    assert [ion.weights.tolist(), ion.inverse_lengths.tolist()] == [[0.25, 0.75], [2, 9]]
