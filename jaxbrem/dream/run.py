"""A released import path."""

from ..kinetic.run import DreamRun

__all__ = ["DreamRun"]
