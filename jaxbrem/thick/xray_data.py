"""Access to xraydb, which is slow to import and holds its database open."""

import warnings
from functools import cache
from typing import Any


def xraydb() -> Any:
    with warnings.catch_warnings():  # importing it resets the user's filters
        import xraydb

    return xraydb


@cache
def database() -> Any:
    """One for the process, since each keeps its files open until the interpreter exits."""
    return xraydb().XrayDB()
