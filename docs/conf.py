"""Sphinx's settings. The source is the whole repository, so links work there and on the site."""

import sys
from pathlib import Path

import jaxbrem

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = html_title = "jaxbrem"
release = jaxbrem.__version__
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/api/*.md", "notebooks/*.ipynb", "fits/*_report.md"]
exclude_patterns = [".*", "site"]

extensions = [
    "cyclopts.sphinx_ext",
    "mathml",
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the notebooks hold their output, and the tests run them
smartquotes = False  # they would turn --option into a dash

default_role = "py:obj"
autodoc_typehints = "none"  # nearly all are "numbers", and the docstrings give units and shapes
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_extra_path = ["site/index.html"]
html_show_copyright = html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"
