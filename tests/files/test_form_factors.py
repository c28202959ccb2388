"""Form factors and densities in the shapes that other atomic codes write."""

import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.files.form_factors import Layout, read_screening_data
from tests.support import assert_close

BOHR = 0.529177210544
Q, R = np.geomspace(0.1, 300, 12), np.geomspace(1e-4, 20, 200)
X = Q / (4 * np.pi * BOHR)
F, RHO = 29 / (1 + Q**2 / 20), 29 * np.exp(-2 * R) / np.pi


def rows(*columns, form="{:.7E}", delimiter="  "):
    return "".join(delimiter.join(map(form.format, row)) + "\n" for row in np.transpose(columns))


def endf(value):
    mantissa, exponent = f"{value:.6e}".split("e")
    return f"{mantissa}{int(exponent):+d}".rjust(11)


def endf_section(Z):
    pairs = "".join(endf(x) + endf(f * Z / 29) for x, f in zip(X, F, strict=True))
    counts = "".join(f"{n:11d}" for n in (0, 0, 1, 12))
    lines = [endf(1000 * Z) + endf(63), endf(0) + endf(Z) + counts, f"{12:11d}{2:11d}"]
    lines += [pairs[i : i + 66] for i in range(0, len(pairs), 66)]
    return "".join(f"{line:66}{100 * Z}27502{i:5d}\n" for i, line in enumerate(lines))


def dabax(Z, name):
    return f"#S  {Z} {name}\n#N 2\n#L X(1/A)  f0\n#UD more\n" + rows(X, F * Z / 29)


@pytest.fixture
def read(tmp_path):
    def read(content, **layout):
        (tmp_path / "data").write_text(content, "utf-8")
        return read_screening_data(tmp_path / "data", 29, 0, Layout(**layout))

    return read


ROW_NAMES = "".join(f'"{i + 3}" {line}\n' for i, line in enumerate(rows(Q, F).splitlines()))
SHAPES = {
    "a count line": (" 29   12\n" + rows(Q / 137.036, F, 29 - F), {"unit": "mc"}),
    "a count line as wide as the table": (" 29 12\n" + rows(Q, F), {"unit": "1/bohr"}),
    "PENELOPE's q, F and S": (
        " 29   12\n" + rows(Q / 137.036, F, 29 * (1 - (F / 29) ** 2)),
        {"unit": "mc"},
    ),
    "counted blocks": (f"28 12\n{rows(Q, F / 2)}29 12\n{rows(Q, F)}", {"unit": "1/bohr"}),
    "DABAX": ("#F f0\n" + dabax(28, "Ni") + dabax(29, "Cu") + dabax(27, "Cu2+"), {}),
    "titled blocks": (f"q_au F\n# Cu\n{rows(Q, F)}# Z = 30\n{rows(Q, 2 * F)}", {}),
    "rich titles": (f"q_au F\n# Z = 29, charge = 2\n{rows(Q, F / 2)}# Cu atom\n{rows(Q, F)}", {}),
    "a blank line": (f"q_au F\n{rows(Q, F / 2)}\n{rows(Q, F)}", {"block": 2}),
    "ENDF's numbers": ("".join(f"{endf(x)}{endf(f)}\n" for x, f in np.c_[X, F]), {"unit": "x"}),
    "ENDF's records": (endf_section(28) + endf_section(29), {}),
    "R's row names": ('"q_au" "F"\n' + ROW_NAMES, {}),
    "an index": ("q_au F\n" + rows(range(12), Q, F, form="{:.8g}"), {}),
    "a column of ions": (
        "ion q_au F\n" + "".join(f"{n} {q} {f}\n" for n in ("Cu+", "Cu") for q, f in np.c_[Q, F]),
        {},
    ),
    "another length": ("q (1/nm)  F(q)\n" + rows(10 * Q / BOHR, F), {}),
    "a momentum": ("q [keV/c]  F [e]\n" + rows(Q * 3.72893950, F), {}),
    "a normalised name": ("q_au  F/Z\n" + rows(Q, F / 29), {}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(read, shape):
    data = read(SHAPES[shape][0], **SHAPES[shape][1])
    assert_close([data.q, data.f], [Q, F], 1e-6)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("sigma", 0.02 * F),
        ("sigma_F (e)", 0.02 * F),
        ("sigma (%)", 2),
        ("% error", 2),
        ("err_pct", 2),
        ("rel. error", 0.02),
        ("dF/F", 0.02),
        ("F_err", 0.02 * F),
        ("std (‰)", 20),
    ],
)
def test_uncertainties(read, name, values):
    data = read(f"q_au,F,{name}\n" + rows(Q, F, values + 0 * F, delimiter=","))
    assert_close(data.sigma, 0.02 * F, 1e-6)


def grasp(levels):
    block = rows(R, 4 * np.pi * R**2 * RHO, 4 * np.pi * RHO).replace("E", "D")
    return "  r [au]    D(r)=r^2*rho(r)    rho(r)\n" + "".join(
        f"\n   {i + 1}   1/2   +\n{block}" for i in range(levels)
    )


@pytest.mark.parametrize(
    ("content", "layout", "form"),
    [
        (grasp(1), {}, "4pi-rho"),
        (grasp(2), {"block": 2, "y_column": "2"}, "4pi-r2-rho"),
        ("r (Å)  D (e/Å)\n" + rows(R * BOHR, 4 * np.pi * R**2 * RHO / BOHR), {}, "4pi-r2-rho"),
        ("r_bohr r^2*rho\n" + rows(R, R**2 * RHO), {}, "r2-rho"),
    ],
    ids=["GRASP", "two levels", "radial", "r^2"],
)
def test_conventions_of_a_density_are_named(read, content, layout, form):
    with pytest.warns(jb.UnitWarning, match=f"--density-form {form} confirms"):
        assert_close(read(content, **layout).density, RHO, 1e-6)
    assert_close(read(content, **layout, density_form=form).density, RHO, 1e-6)


def test_a_density_has_its_own_unit(read):
    assert_close(read("r (bohr)  rho (e/Å³)\n" + rows(R, RHO / BOHR**3)).density, RHO, 1e-6)


@pytest.mark.parametrize(
    ("content", "layout", "message"),
    [
        (grasp(2), {}, r"blocks 1 \(line 3\), 2 \(line 205\): choose one with --block"),
        ("r_bohr rho\n" + rows(R, RHO / 29 * 8 * np.pi), {}, "--density-form.* 2 as 4 pi rho"),
        (dabax(28, "Ni"), {}, "no block for Cu; it has Ni"),
        (" 29   12\n" + rows(Q / 137.036, F, 29 - F), {}, "the numbers suit --unit mc"),
        (rows(Q, F, 0.02 * F), {"unit": "1/bohr"}, "3 columns and no header"),
        ("q (1/nm)  F\n" + rows(Q, F), {"unit": "1/bohr"}, "contradicts"),
        ("s (1/nm)  F\n" + rows(Q, F), {"unit": "x"}, "contradicts"),
        ("q (furlong)  F\n" + rows(Q, F), {"unit": "1/bohr"}, "not known"),
        ("q^2  F\n" + rows(Q, F), {"unit": "1/bohr"}, "is a square"),
        ("q_au  F^2\n" + rows(Q, F), {}, "not known"),
        ("q_au  F (fm)\n" + rows(Q, F), {}, "cannot be turned into electrons"),
    ],
    ids=range(11),
)
def test_refusals(read, content, layout, message):
    with pytest.raises(ValueError, match=message):
        read(content, **layout)


def test_an_axis_that_starts_again_is_reported(read):
    with pytest.warns(jb.UnitWarning, match="starts again at line 15.*--block"):
        read(f"q_au F\n{rows(Q, F / 2)}# another\n{rows(Q, F)}")


def test_a_column_that_explains_repeated_rows_is_named(read):
    with pytest.warns(jb.UnitWarning, match="column 'level' tells these rows apart"):
        read("q_au F level\n" + rows(Q, F, 0 * Q) + rows(Q, 0.99 * F, 0 * Q + 1))


def test_one_column_that_ends_in_a_whole_number(read):
    with pytest.raises(ValueError, match="only one column"):
        read("q_au\n0.5\n1.5\n8\n")


@pytest.mark.filterwarnings("ignore::jaxbrem.UnitWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_a_file_that_is_cut_short_is_read_or_refused_by_name(read, shape, tmp_path):
    content, layout = SHAPES[shape]
    refusals = []
    for end in range(0, len(content), 5):
        try:
            read(content[:end], **layout)
        except ValueError as error:
            refusals.append(str(error))
    assert refusals
    assert [message for message in refusals if str(tmp_path) not in message] == []
