"""The emission of processes with `Support.LINES`.

A line turns electrons of one kinetic energy T into photons of one energy. So its emissivity needs
no integral over T: it is c p^2 sigma / (m c^2) times an integral of f over the directions.
"""
