"""Exact Dirac partial waves in the field of an atom or ion, in units of m = c = hbar = 1."""
