"""Recombination onto a proton without relativity, in the dipole approximation, from mpmath."""

import mpmath as mp
import numpy as np

from jaxbrem.constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV

HARTREE_KEV, BOHR2_BARN = ALPHA**2 * ELECTRON_KEV, CROSS_SECTION_BARN / ALPHA**5


def stobbe(T):
    """Capture into 1s, in barn: Stobbe, Ann. Phys. 7, 661 (1930)."""
    eta = np.sqrt(HARTREE_KEV / (2 * T))
    coulomb = np.exp(-4 * eta * np.arctan(1 / eta)) / -np.expm1(-2 * np.pi * eta)
    return 2**8 * np.pi**2 / 3 * ALPHA**3 * BOHR2_BARN * (eta**3 / (1 + eta**2)) ** 2 * coulomb


def _dipole(n, ell, free, p):
    """<n l| r |p free>, from the Laplace transform of 1F1 for each term of the bound orbital."""
    a, c, decay = free + 1 + 1j / p, 2 * free + 2, mp.mpf(1) / n + 1j * p
    free_norm = mp.sqrt(2 / (mp.pi * p)) * 2**free * mp.exp(mp.pi / (2 * p)) * abs(mp.gamma(a))
    bound_norm = mp.sqrt(mp.factorial(n - ell - 1) / mp.factorial(n + ell)) / n

    def term(i):
        power = ell + free + 4 + i
        laguerre = (-1) ** i * mp.binomial(n + ell, n - ell - 1 - i) / mp.factorial(i)
        laplace = mp.gamma(power) / decay**power * mp.hyp2f1(a, power, c, 2j * p / decay)
        return laguerre * (mp.mpf(2) / n) ** (ell + 1 + i) * laplace

    total = sum(map(term, range(n - ell)))
    return abs(bound_norm * free_norm * p ** (free + 1) / mp.factorial(c - 1) * total)


def into_shell(n, ell, T):
    """Capture into both subshells of (n, l), in barn."""
    with mp.workdps(40):
        p = mp.sqrt(2 * T / HARTREE_KEV)
        k = p * p / 2 + mp.mpf(1) / (2 * n * n)
        squares = sum(max(ell, x) * _dipole(n, ell, x, p) ** 2 for x in {abs(ell - 1), ell + 1})
        return float(8 * mp.pi**2 / 3 * (ALPHA * k) ** 3 / p**2 * squares * BOHR2_BARN)
