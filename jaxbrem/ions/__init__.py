"""Atoms and ions, described by their form factors."""
