"""The time and accuracy of one "rdp" point, in jaxbrem and by direct numerical integration.

Guinchard, Savoye-Peysson and Decker, arXiv:2511.02098, integrate their formulas numerically over
the final electron's two angles. This script does so with SciPy's adaptive quadrature to 1e-6 and
python-flint's 2F1. Run: python benchmarks/paper_method.py
"""

import time
import warnings
from functools import partial

import numpy as np
from scipy.integrate import dblquad
from timing import flint_v_and_w, scattered_points, seconds

import jaxbrem as jb
from jaxbrem.constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV

Z, POINTS = 74, 4


def printed_tdcs(phi: float, angle: float, E0: float, k: float, theta: float) -> float:
    """The triply differential cross section times sin(angle), in natural units.

    The photon travels along z, and the final electron's angles are measured from that axis.
    """
    E = E0 - k
    p0, p = np.sqrt(E0**2 - 1), np.sqrt(E**2 - 1)
    P0 = p0 * np.array([np.sin(theta), 0, np.cos(theta)])
    P = p * np.array([np.sin(angle) * np.cos(phi), np.sin(angle) * np.sin(phi), np.cos(angle)])
    q = P0 - P - [0, 0, k]
    q2, D0, D, mu = q @ q, 2 * k * (E0 - P0[2]), 2 * k * (E - P[2]), 2 * (E0 * E + p0 * p - 1)
    a0, a, x = ALPHA * Z * E0 / p0, ALPHA * Z * E / p, 1 - D0 * D / (mu * q2)
    V, W = flint_v_and_w(a0, a, x)
    A, B, both = (V + 1j * a * x * W) / q2, 1j * (1 - x) * W / (D0 * D), p0 * P + p * P0
    J1 = 2 * A * (E / D0 - E0 / D) + 2 * B * (E0 * a * (mu / D - 1) - E * a0 * (mu / D0 + 1))
    J2 = A * q / D - a * B * ((mu / D - 1) * q - both / p0)
    J3 = A * q / D0 - a0 * B * ((mu / D0 + 1) * q - both / p)
    along, C3 = P0[2] * P[2], J3.conj()
    linear = E0 * (J3 @ P - J2[2] * P[2]) + E * (J2 @ P0 - J3[2] * P0[2])
    mixed = (J3 - J2).conj() @ (P0 * J2[2] * P[2] - P * J3[2] * P0[2]) + J1.conjugate() * linear
    mixed += (J2 @ P0) * (C3 @ P) - (J2 @ P) * (C3 @ P0) + (J2 @ C3) * (P0 @ P - along)
    mixed -= (E0 * E + 1 + P0 @ P) * J2[2] * C3[2]
    second = (E0 * E - 1 - along) * abs(J1) ** 2 + 2 * mixed.real
    second += (E0 * E + 1 + along) * (J2 @ J2.conj() + J3 @ C3).real
    turned = ((E0 * E - 1 - along) * J1 + linear) * (q2 / D) ** (1j * a0) * (mu / D) ** (-1j * a)
    third = 2 * np.pi * ALPHA * Z * k * q[2] / (np.sqrt(q2) * D0 * D) * turned.real
    N = 4 * a0 * a / (np.expm1(2 * np.pi * a0) * -np.expm1(-2 * np.pi * a))
    return N * k * p / p0 * (second + third) * np.sin(angle)


def adaptive_ddcs(T: float, k: float, theta: float) -> float:
    point = (1 + T / ELECTRON_KEV, k / ELECTRON_KEV, theta)
    half = dblquad(printed_tdcs, 0, np.pi, 0, np.pi, point, epsabs=0, epsrel=1e-6)[0]
    return 2 * half * Z**2 * CROSS_SECTION_BARN / ELECTRON_KEV


def main() -> None:
    warnings.simplefilter("ignore", jb.DomainWarning)
    points = scattered_points()
    ours = partial(jb.ddcs, jb.ion(Z, Z, terms=3), model="rdp")
    values, each = np.asarray(ours(*points)), seconds(partial(ours, *points), 5) / len(points[0])
    converged = np.asarray(ours(*(x[:POINTS] for x in points), order=48))
    print(
        "| T (keV) | k/T | Angle (deg) | Paper's time / ours | Paper's error | Our error |\n"
        + "|---" * 6
        + "|"
    )
    for T, k, theta, value, exact in zip(*points, values, converged, strict=False):
        start = time.perf_counter()
        theirs = adaptive_ddcs(T, k, theta)
        ratio = (time.perf_counter() - start) / each
        errors = f"{abs(theirs / exact - 1):.0e} | {abs(value / exact - 1):.0e}"
        print(f"| {T:.0f} | {k / T:.2f} | {np.degrees(theta):.0f} | {ratio:.1e} | {errors} |")


if __name__ == "__main__":
    main()
