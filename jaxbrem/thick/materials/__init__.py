"""Parsing of materials: names, formulas and mixtures, with their densities."""
