"""Tokamak equilibria, their files, and lines of sight through them. All of this is NumPy."""
