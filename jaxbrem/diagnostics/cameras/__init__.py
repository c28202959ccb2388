"""Views along lines of sight through a tokamak.

The emission is computed at radial nodes, for each angle between an electron and the photon. The
geometry then gives the number of electrons that each chord sees at each node and angle.
"""
