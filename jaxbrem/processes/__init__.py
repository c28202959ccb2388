"""Emission processes: the sources of photons, behind one interface."""
