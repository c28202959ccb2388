"""Coupled transport of electrons, positrons and photons through infinitely wide layers."""
