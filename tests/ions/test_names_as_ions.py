"""An ion's name stands for `jaxbrem.ion` of it."""

import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem import plasma

POINT, BEAM = (1000.0, 300.0, 0.4), plasma.Beam(1e15, 500.0)
CALLS = {
    "ddcs": lambda ion: jb.ddcs(ion, *POINT, "born"),
    "tdcs": lambda ion: jb.tdcs(ion, *POINT, 0.2, 1.0, "born"),
    "ee_ddcs": lambda ion: jb.ee_ddcs(*POINT, ion),
    "form_factor": lambda ion: jb.form_factor(ion, 2.0),
    "incoherent_function": lambda ion: jb.incoherent_function(ion, 2.0),
    "parametrize": lambda ion: jax.tree.leaves(jb.parametrize(ion)[0])[0],
    "emissivity": lambda ion: plasma.emissivity(BEAM, ion, 1e18, 100.0, 0.4, "born"),
    "a list of ions": lambda ion: plasma.emissivity(BEAM, [ion, ion], [1, 2], 100.0, 0.4, "born"),
    "sweep": lambda ion: jb.sweep(ion, *POINT, "born").ddcs.values,
    "sensitivity": lambda ion: jb.sensitivity(ion, *POINT, "born").derivative.values,
}


@pytest.mark.parametrize("name", CALLS)
def test_a_name_gives_the_result_of_its_ion(name):
    np.testing.assert_array_equal(CALLS[name]("Ar8+"), CALLS[name](jb.ion("Ar8+")))


def test_a_name_that_is_first_seen_under_jit_leaks_no_tracer():
    traced = jax.jit(lambda q: jb.form_factor("Kr11+", q))(0.0)
    np.testing.assert_allclose([traced, jb.form_factor("Kr11+", 0.0)], 25, rtol=1e-12)


def test_a_list_of_names_is_a_batch():
    np.testing.assert_allclose(jb.form_factor(["Fe", "Fe2+"], 0.0), [26, 24], rtol=1e-12)


def test_a_parameter_file_takes_a_name(tmp_path):
    jb.write_yukawa(tmp_path / "ion.csv", "Ar8+")
    np.testing.assert_array_equal(
        np.ravel(jb.read_yukawa(tmp_path / "ion.csv").weights), jb.ion("Ar8+").weights
    )


def test_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match="Xy"):
        jb.ddcs("Xy3+", *POINT)
