"""The built-in tables of neutral atoms are those that the code computes."""

import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.thick.materials import species
from jaxbrem.thick.materials.collisions import oscillator_strengths
from jaxbrem.thick.transport.scattering import exact_over_born
from jaxbrem.thick.transport.slowing import radiative_losses
from tests.support import assert_close, slow


def stand_in(function):
    """A function of the same name, whose result shows that the built-in table was not used."""

    def make(_):
        return np.array([-1.0])

    make.__name__ = function.__name__
    return make


@slow
@pytest.mark.parametrize("Z", [1, 29, 100])
def test_the_tables_are_up_to_date(Z):
    """If this fails after a change to the physics, run fits/build_neutral_atoms.py."""
    atom = species.neutral_atom(Z)
    strengths, losses, ratios = (
        species.table(stand_in(make), atom)
        for make in (oscillator_strengths, radiative_losses, exact_over_born)
    )
    assert_close(ratios, exact_over_born(atom), 1e-6)
    np.testing.assert_allclose(strengths, oscillator_strengths(atom), rtol=0, atol=1e-6 * Z)
    assert_close(losses, radiative_losses(atom), 1e-8)


def test_every_atom_obeys_the_sum_rule():
    atoms = tuple(map(species.neutral_atom, range(1, 101)))
    strengths = species.tables(stand_in(oscillator_strengths), atoms)
    assert_close(strengths.sum(axis=1), np.arange(1, 101), 1e-12)


def test_compounds_use_them_and_other_screenings_do_not():
    make = stand_in(radiative_losses)
    assert np.all(species.tables(make, jb.thick.Material("H2O").species) > 0)
    for ion in (jb.ion("O", 1), jb.ion("O", terms=3), jb.ion("O", 0, "moliere")):
        assert species.tables(make, tuple(species.species_of(ion))) == -1
