"""Warnings that point at the user's own line, however deep they arise."""

import sys
import warnings


class UnitWarning(UserWarning):
    """A unit or a convention was not stated beyond doubt. The message says how it was read."""


def warn_caller(message: str, category: type[Warning]) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("jaxbrem."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
