"""Access to xraydb and xraylib, which are imported only when they are needed."""

import warnings
from functools import cache
from typing import Any


def xraydb() -> Any:
    with warnings.catch_warnings():  # importing it resets the user's filters
        import xraydb

    return xraydb


def xraylib() -> Any:
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # raised by SWIG
        import xraylib

    return xraylib


@cache
def database() -> Any:
    """The process's one connection to xraydb. Each connection keeps files open until exit."""
    return xraydb().XrayDB()
