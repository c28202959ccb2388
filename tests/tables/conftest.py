import pytest

import jaxbrem as jb


@pytest.fixture(scope="session")
def tungsten():
    return jb.tabulate(jb.ion("W20+"))


@pytest.fixture(scope="session")
def argon():
    """A small batch, of a model that vanishes at the tip."""
    return jb.tabulate(jb.ion("Ar", [0, 8, 18]), 100.0, 1000.0, "born")
