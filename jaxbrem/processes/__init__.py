"""Emission processes: the sources of photons, behind one interface."""

from .base import Support
from .formula import FormulaProcess

__all__ = ["FormulaProcess", "Support"]
