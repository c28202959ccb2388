"""Bins in any order, and one density for many ions."""

import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.plasma import MaxwellJuttner, binned_emissivity, detector_counts, total_emissivity
from tests.plasma.test_emission import ARGON
from tests.support import assert_close

HOT, EDGES = MaxwellJuttner(1e20, 10.0), np.array([10.0, 20.0, 40.0, 400.0, 500.0])


def binned(edges):
    return binned_emissivity(HOT, ARGON, 1e18, edges, model="born")


def test_falling_edges_and_pairs_keep_the_users_order():
    rising = binned(EDGES)
    assert_close(binned(EDGES[::-1]), rising[::-1], 1e-12)
    assert_close(binned(np.c_[EDGES[:-1], EDGES[1:]]), rising, 1e-12)
    scattered = [[500, 400], [10, 40], [20, 40]]
    expected = np.array([rising[3], rising[0] + rising[1], rising[1]])
    assert_close(binned(scattered), expected, 1e-12)
    counts = detector_counts(HOT, ARGON, 1e18, scattered, None, [[1, 0, 0], [0, 2, 1]], "born")
    assert_close(counts, [expected[0], 2 * expected[1] + expected[2]], 1e-12)


def test_a_bin_from_zero_warns_wherever_it_stands():
    with pytest.warns(jb.DomainWarning) as caught:
        assert_close(binned([40, 20, 0]), binned([0.02, 20, 40])[::-1], 1e-12)
    assert sum("starts at 0.02 keV" in str(x.message) for x in caught) == 1


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([10, 30, 20], "rising or falling"),
        ([10, 10], "rising or falling"),
        ([[10, 20], [30, 30]], "different"),
        ([10, np.nan, 20], "between 0 and"),
        ([20, 10, -1], "between 0 and"),
        (np.ones((2, 5)), r"\(bins, 2\)"),
    ],
)
def test_mistakes(edges, message):
    with pytest.raises(ValueError, match=message):
        binned(edges)


def test_one_density_for_a_batch_warns():
    ions = jb.ion("Ar", [0, 8])
    with pytest.warns(jb.DomainWarning, match="each of them gets that density"):
        shared = total_emissivity(HOT, ions, 1e16, 20.0, "born")
    assert_close(shared, total_emissivity(HOT, ions, [1e16, 1e16], 20.0, "born"), 1e-12)
