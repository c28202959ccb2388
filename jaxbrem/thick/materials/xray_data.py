"""Access to xraydb and xraylib, which are imported only when they are needed."""

import warnings
from functools import cache
from typing import Any


def xraydb() -> Any:
    with warnings.catch_warnings():  # importing it resets the user's filters
        import xraydb

    return xraydb


def xraylib() -> Any:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # those of SWIG
        import xraylib

    return xraylib


@cache
def database() -> Any:
    """One for the process, since each keeps its files open until the interpreter exits."""
    return xraydb().XrayDB()
