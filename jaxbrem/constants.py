"""Physical constants (CODATA 2022), and the limits of the domain.

The constants are written out so that results do not change with the installed SciPy.
"""

ALPHA = 7.2973525643e-3
ELECTRON_KEV = 510.99895069
ELECTRON_RADIUS_M = 2.8179403205e-15
BOHR_ANGSTROM = 0.529177210544
LIGHT_SPEED_M_S = 299792458.0
BOLTZMANN_KEV_K = 1.380649e-23 / 1.602176634e-16
BARN_M2, BARN_CM2 = 1e-28, 1e-24

# The supported domain: the range of the electron's kinetic energy T in keV, the smallest k / T,
# and the largest Z.
LOWEST_KEV, HIGHEST_KEV, MIN_PHOTON_FRACTION, HIGHEST_Z = 1.0, 1e5, 1e-6, 100
CORE_KEV, CORE_FRACTION = (10.0, 5e4), 1e-4  # the limits of T and the smallest k / T in its core

# alpha r_e^2 in barn. The kernels return cross sections in units of alpha r_e^2 Z^2.
CROSS_SECTION_BARN = ALPHA * ELECTRON_RADIUS_M**2 / BARN_M2
MOST_OBLIQUE_DEG = 88.0  # the largest angle between a beam and a slab's normal
