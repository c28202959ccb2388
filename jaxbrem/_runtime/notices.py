"""Warnings that are attributed to the calling line in the user's code."""

import sys
import warnings

_NOT_THE_USERS = "jaxbrem.", "contextlib"  # a context manager may decorate a function


class UnitWarning(UserWarning):
    """A unit or a convention is ambiguous. The message says how it was interpreted."""


def warn_caller(message: str, category: type[Warning]) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
