import numpy as np
import pytest

from jaxbrem.files import text
from jaxbrem.files.output import replacing, write_csv
from jaxbrem.files.parsing import read_table

VALUES = [[0.001, 28.5], [1.25, 20.0], [1500.0, -0.125]]
CLEAN = "q,F\n0.001,28.5\n1.25,20\n1500,-0.125\n"
FORMS = {
    "semicolons and decimal commas": "q;F\n0,001;28,5\n1,25;20\n1.500,0;-0,125\n",
    "quoted decimal commas": 'q,F\n"0,001","28,5"\n"1,25",20\n1500,"-0,125"\n',
    "tabs": CLEAN.replace(",", "\t"),
    "spaces and decimal commas": "q   F\n 0,001  28,5\n 1,25\t 20\n 1500 -0,125",
    "units in the header": "q (1/bohr)  F [e]\n0.001 28.5\n1.25 20\n1500 -0.125",
    "units in a row": CLEAN.replace("F\n", "F\n(1/bohr),(e)\n"),
    "fortran": "Q F\n1.0D-3 2.85d+01\n1.25E0 2.D1\n1.5+003 -.125\n",
    "header in a comment": "# made by a program\n# " + CLEAN.replace(",", " "),
    "comments": "! about\n" + CLEAN.replace("20\n", "20 # odd\n% aside\n"),
    "title": "Copper, neutral, 29 electrons\nCopper 29\n\n" + CLEAN,
    "empty rows and columns": ",,,\n,q,F,\n,0.001,28.5,\n,,,\n,1.25,20,\n\n,1500,-0.125,\n",
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "spaces between thousands": "q;F\n0,001;28,5\n1,25;20\n1\xa0500;-0,125\n",
    "a line break in a cell": 'name,q,F\n"two\nlines",0.001,28.5\nb,1.25,20\nc,1500,-0.125\n',
    "typeset minus": CLEAN.replace("-", "−").replace(",", " ,\xa0"),
}


def read(tmp_path, content, encoding="utf-8"):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode(encoding))
    return read_table(path)


def values(table):
    return np.transpose([table.numbers(table.require(name)) for name in ("q", "f")]).tolist()


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert values(read(tmp_path, FORMS[form])) == VALUES


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding):
    table = read(tmp_path, CLEAN.replace("q", "q (1/Å)").replace("\n", "\r\n"), encoding)
    assert (table.names[0], values(table)) == ("q (1/Å)", VALUES)


def test_no_header(tmp_path):
    table = read(tmp_path, CLEAN.removeprefix("q,F\n"))
    assert (table.names, table.numbers(table.choose(2)).tolist()) == ([], [28.5, 20, -0.125])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("20", "2o"), "line 3, column 'F': '2o' is not a finite number"),
        (CLEAN.replace("28.5", "oops"), "line 2.*oops"),
        (CLEAN.replace("0.001", "oops"), "line 2.*oops"),
        (CLEAN.replace("0.001", "#DIV/0!"), "line 2.*DIV"),
        ("n,q,F,a,b,c\nx,1,2,3\ny,1,2,3,4,5\nz,1,,3,4,5\n", "line 4.*empty"),
        (CLEAN.replace("20", "NaN"), "line 3.*finite"),
        (CLEAN.replace("20", "1e999"), "line 3.*finite"),
        (CLEAN.replace(",20", ","), "line 3.*empty"),
        (CLEAN.replace("20", "20,5"), "line 3: 3 cells"),
        ("q;F\n1,500;2\n2,500;1\n", "line 2.*thousands or decimals"),
        ("q;F\n4.5e1;2.500\n5.5e1;1.250,5\n", "line 2.*thousands or decimals"),
        ("q,q,F\n1,2,3\n", "ambiguous"),
        ("x,F\n1,2\n", "needs a column 'q'; it has x, F"),
        ("q,F\n", "no rows"),
        ("", "no rows"),
        ("PK\x03\x04", "spreadsheet"),
    ],
)
def test_errors_name_their_place(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        values(read(tmp_path, content))


def test_size_limit(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 50 MB"):
        read_table(tmp_path / "huge.csv")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")

    def fail():
        with replacing(path) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail()
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_text_stays_text(tmp_path):
    write_csv(tmp_path / "out.csv", {"file": "a\nb,=1"}, ["source", "x"], [("=SUM(A1)", -1.0)])
    assert (tmp_path / "out.csv").read_text() == "# file: a b,'=1\nsource,x\n'=SUM(A1),-1\n"
