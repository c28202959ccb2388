"""Detectors: response matrices from the user, from OGIP files and from a model of a crystal."""
