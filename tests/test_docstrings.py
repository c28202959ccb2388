"""Every public name is documented and in the reference, and its examples run."""

import doctest
import inspect
import re
from enum import Enum

import jax
import numpy as np
import pytest

import jaxbrem as jb
from jaxbrem.cli import app
from tests.support import ROOT, slow

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (jb, jb.diagnostics, jb.plasma, jb.processes, jb.thick)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
CALLABLE = [name for name, value in PUBLIC.items() if callable(value)]
WITH_EXAMPLES = [name for name in CALLABLE if ">>>" in PUBLIC[name].__doc__]
MAIN = "ion Ion ddcs sdcs fit_yukawa sweep sensitivity tabulate plasma.emissivity thick.spectrum"


def test_the_reference_has_every_public_name():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "api").glob("*.md"))
    listed = re.findall(r"^\.\. (?:auto\w+|data):: ([\w.]+)", text, re.MULTILINE)
    assert sorted(listed) == sorted(PUBLIC)


@pytest.mark.parametrize("name", CALLABLE)
def test_a_docstring_names_every_argument(name):
    value = PUBLIC[name]
    assert value.__doc__
    if not (inspect.isclass(value) and issubclass(value, Warning | Enum)):
        described = re.findall(r"^ +\**([\w, ]+):", inspect.getdoc(value), re.MULTILINE)
        assert set(inspect.signature(value).parameters) <= set(", ".join(described).split(", "))


def test_the_help_names_every_model():
    arguments = app["ddcs"].assemble_argument_collection(parse_docstring=True)
    (text,) = (x.parameter.help for x in arguments if "--model" in x.names)
    assert {*jb.MODELS, "dirac"} <= set(re.findall(r"[\w-]+", text))


def test_the_main_names_have_examples():
    assert {f"jaxbrem.{name}" for name in MAIN.split()} <= set(WITH_EXAMPLES)


@slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_examples(name):
    names = {"jax": jax, "np": np, "jb": jb}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0
