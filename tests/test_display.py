"""What a notebook shows."""

from xml.etree import ElementTree

import jax
import numpy as np

import jaxbrem as jb
from jaxbrem._runtime.display import html_table


def cells(html):
    root = ElementTree.fromstring(f"<div>{html}</div>")
    return [[cell.text for cell in row] for row in root.iter("tr")]


def test_an_ion_shows_its_terms():
    html = jb.Ion(74, 20, [0.25, 0.75], [30.0, 4.5])._repr_html_()
    assert "W20+" in html
    assert cells(html)[1:] == [["1", "0.25", "30"], ["2", "0.75", "4.5"]]


def test_a_long_batch_shows_both_ends():
    names = [row[0] for row in cells(jb.ion("W", range(75))._repr_html_())[1:]]
    assert names == ["W", "W1+", "W2+", "W3+", "W4+", "W5+", "…", "W72+", "W73+", "W74+"]
    assert len(cells(jb.ion("W", range(75))[:0]._repr_html_())) == 1


def test_a_gradient_is_not_named_as_an_element():
    derivatives = jax.tree.map(lambda x: -x / 4, jb.Ion(74, 20, [1.0], [8.0]))
    assert "Z = -18.5, charge = -5" in derivatives._repr_html_()


def test_placeholders_and_tracers_fall_back_to_the_repr():
    ion, seen = jb.ion("Ar"), []
    jax.eval_shape(lambda x: seen.append(x._repr_html_()), ion)
    assert seen == [None]
    assert jax.tree.map(lambda _: None, ion)._repr_html_() is None


def test_a_fit_shows_its_errors_and_that_it_failed():
    ion = jb.Ion(29, 2, [1.0], [6.0])
    fit = jb.Fit(ion, False, 12.0, 0.25, 0.125, np.diag([0.0, 0.04]))
    rows = cells(fit._repr_html_())
    assert rows[1] == ["Cu2+", "NO", "12", "0.25", "0.125"]
    assert rows[3] == ["1", "1 ± 0", "6 ± 0.2"]


def test_a_batch_of_fits_has_a_row_for_each_ion():
    ions, errors = jb.ion("Ar", [0, 8], terms=1), np.array([0.5, 0.25])
    fit = jb.Fit(ions, np.array([True, False]), errors, errors, errors, np.zeros((2, 2, 2)))
    assert [row[:3] for row in cells(fit._repr_html_())[1:]] == [
        ["Ar", "yes", "0.5"],
        ["Ar8+", "NO", "0.25"],
    ]


def test_text_stays_text():
    assert cells(html_table("<b>", ["a&b"], 1, lambda _: ["<i>"])) == [["a&b"], ["<i>"]]
