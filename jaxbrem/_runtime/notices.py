"""Warnings that are attributed to the calling line in the user's code."""

import sys
import warnings


class UnitWarning(UserWarning):
    """A unit or a convention is ambiguous. The message says how it was interpreted."""


def warn_caller(message: str, category: type[Warning]) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("jaxbrem."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
