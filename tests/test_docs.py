"""The manual and the notebooks say what the code does."""

import os
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.support import ROOT, slow

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)
TYPED_FILES = re.compile(r"^cat > (\S+) <<END\n(.*?)^END", re.DOTALL | re.MULTILINE)


@slow
@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLES.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, run):
    names = {}
    for language, code in EXAMPLES.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        for name, text in TYPED_FILES.findall(code):
            Path(name).write_text(text, "utf-8")
        for line in re.findall(r"(?:^|&& )jaxbrem (.*)", code, re.MULTILINE):
            status, _, errors = run(line)
            assert (status, errors) == (0, ""), line


@slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.name)
def test_notebooks(path, tmp_path, pytestconfig, monkeypatch):
    notebook = nbformat.read(path, as_version=4)
    if not pytestconfig.getoption("optimized"):  # share the compiled programs of the other tests
        monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        setup = "import jaxbrem, tests.quick_compilation as quick; quick.set_process()"
        notebook.cells.insert(0, nbformat.v4.new_code_cell(setup))

    def figures():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    shown = figures()
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert figures() == shown > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
