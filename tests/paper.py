"""The paper's formulas as printed, misprints corrected, in 60-digit arithmetic.

They share no algebra with the package. Arguments are in keV and radians, results in barns.
"""

from mpmath import mp, mpf

from jaxbrem.constants import ALPHA, CROSS_SECTION_BARN, ELECTRON_KEV

mp.dps = 60


def _energies(T, k):
    E0, k = 1 + mpf(T) / ELECTRON_KEV, mpf(k) / ELECTRON_KEV
    return k, E0, E0 - k, mp.sqrt(E0**2 - 1), mp.sqrt((E0 - k) ** 2 - 1)


def _barns(Z, value):
    return float(value * Z**2 * CROSS_SECTION_BARN / ELECTRON_KEV)


def _dot(a, b):
    return mp.fdot(a, b)


def triply_differential(Z, T, k, theta, theta_e, phi):
    """Bethe-Heitler, Elwert-Haug, and the terms of third and fourth order."""
    k, E0, E, p0, p = _energies(T, k)
    n = mp.matrix([mp.sin(theta), 0, mp.cos(theta)])
    P0 = mp.matrix([0, 0, p0])
    sin_e = mp.sin(theta_e)
    P = p * mp.matrix([sin_e * mp.cos(phi), sin_e * mp.sin(phi), mp.cos(theta_e)])
    q = P0 - P - k * n
    q2, l0, l1 = _dot(q, q), _dot(n, P0), _dot(n, P)
    D0, D = 2 * k * (E0 - l0), 2 * k * (E - l1)
    S = q2 * ((2 * E**2 + 2 * E0**2 + D0 - D - q2) / (D * D0) + (1 / D - 1 / D0) ** 2)
    S -= (D**2 + D0**2) / (2 * D * D0) + 4 * (E / D0 - E0 / D) ** 2

    zeta = mpf(ALPHA) * Z
    a0, a, mu = zeta * E0 / p0, zeta * E / p, 2 * (E0 * E + p0 * p - 1)
    x = 1 - D0 * D / (mu * q2)
    V = mp.hyp2f1(-1j * a0, 1j * a, 1, x)
    W = mp.hyp2f1(1 - 1j * a0, 1 + 1j * a, 2, x)
    N = 4 * mp.pi**2 * a0 * a / (mp.expm1(2 * mp.pi * a0) * -mp.expm1(-2 * mp.pi * a))
    A, B, mixed = (V + 1j * a * x * W) / q2, 1j * (1 - x) * W / (D0 * D), p0 * P + p * P0
    J1 = 2 * (E / D0 - E0 / D) * A + 2 * B * (E0 * a * (mu / D - 1) - E * a0 * (mu / D0 + 1))
    J2 = A / D * q - a * B * ((mu / D - 1) * q - mixed / p0)
    J3 = A / D0 * q - a0 * B * ((mu / D0 + 1) * q - mixed / p)
    C2, C3 = J2.conjugate(), J3.conjugate()
    light, heavy = E0 * E - 1 - l0 * l1, E0 * E + 1
    linear = E0 * (_dot(J3, P) - _dot(J2, n) * l1) + E * (_dot(J2, P0) - _dot(J3, n) * l0)
    cross = _dot(C3 - C2, P0 * _dot(J2, n) * l1 - P * _dot(J3, n) * l0)
    cross -= (heavy + _dot(P0, P)) * _dot(J2, n) * _dot(C3, n)
    cross += _dot(J2, P0) * _dot(C3, P) - _dot(J2, P) * _dot(C3, P0)
    cross += mp.conj(J1) * linear + _dot(J2, C3) * (_dot(P0, P) - l0 * l1)
    trace = light * abs(J1) ** 2 + (heavy + l0 * l1) * (_dot(J2, C2) + _dot(J3, C3)) + 2 * cross
    added = zeta * k * _dot(q, n) / (mp.sqrt(q2) * D0 * D)
    Phi = a0 * mp.log(q2 / D) - a * mp.log(mu / D)
    terms = (
        S / (mp.pi * q2) ** 2,
        N * mp.re(trace) / mp.pi**2,
        N * added * 2 / mp.pi * mp.re((light * J1 + linear) * mp.expj(Phi)),
        N * added**2 * light,
    )
    return [_barns(Z, k * p / p0 * term) for term in terms]


def sauter(Z, T, k, theta):
    k, E0, E, p0, p = _energies(T, k)
    d, s2 = E0 - p0 * mp.cos(theta), mp.sin(theta) ** 2
    Q = mp.sqrt(p**2 + 2 * k * d)
    L = mp.log((E * E0 - 1 + p * p0) / (E * E0 - 1 - p * p0))
    plain = 8 * s2 * (2 * E0**2 + 1) / d**4 - 2 * (5 * E0**2 + 2 * E * E0 + 3) / d**2 + 4 * E / d
    logarithmic = 4 * E0 * s2 * (3 * k - p0**2 * E) / d**4 + 2 * k * (E0**2 + E * E0 - 1) / d
    logarithmic += (4 * E0**2 * (E0**2 + E**2) + 2 - 2 * (7 * E0**2 - 3 * E * E0 + E**2)) / d**2
    total = (plain + L / (p * p0) * logarithmic) / p0**2 - 2 * (p0**2 - k**2) / (Q * d) ** 2
    total -= 4 * mp.log((E + p) / (E - p)) / (p * d)
    bracket = 4 / d**2 - 6 * k / d - 2 * k * (p0**2 - k**2) / (Q**2 * d)
    total += mp.log((Q + p) / (Q - p)) / (p * Q) * bracket
    return _barns(Z, total * p / (8 * mp.pi * k * p0))


def screened_born(Z, charge, weights, inverse_lengths, T, k, theta):
    k, E0, E, p0, p = _energies(T, k)
    D = 2 * k * (E0 - p0 * mp.cos(theta))
    Q = mp.sqrt(p**2 + D)

    def I2(s):
        W = mp.sqrt((p0 * D / k) ** 2 + 2 * s * (E0 * D / k - 2) + s**2)
        middle = (E0 * E - 1) * D / k + E * s
        L1 = mp.log((middle + p * W) / (middle - p * W))
        L2 = mp.log(((Q + p) ** 2 + s) / ((Q - p) ** 2 + s))
        mixed = D**2 + 2 * (E0 * E - 1) * D + s * (D - 2 * E * k)
        first = k * (D + 2 * s) + 2 * k / D * (s**2 + 2 * s * (E0**2 + p**2) - 8 * E0 * E)
        first += (4 * E0**2 + s) / (k * W**2) * mixed
        second = 2 / D * (4 * E**2 + s * (1 - D)) + mixed / (2 * Q**2)
        total = 2 * p * (4 * E0**2 + s) / W**2 * (E0 * D / k - 2 + s) + L1 / W * first
        total += k**2 * L2 / (D * Q) * second - 4 * k / D * s * mp.log(E + p)
        return -total / (2 * mp.pi * k * p0)

    eta = mpf(charge) / Z
    terms = [(eta, mpf(0))]
    terms += [
        ((1 - eta) * w, mpf(ALPHA * b) ** 2) for w, b in zip(weights, inverse_lengths, strict=True)
    ]
    with mp.workdps(110):
        nudge = mpf(10) ** -45  # makes the diagonal a difference quotient like the rest
        total = sum(
            w * v * (I2(t) - I2(s + nudge)) / (s + nudge - t) for w, s in terms for v, t in terms
        )
    return _barns(Z, total)


def sommerfeld(Z, T, k):
    """The non-relativistic dipole cross section, integrated over all angles."""
    k, E0, E, p0, p = _energies(T, k)
    a0, a = ALPHA * Z * E0 / p0, ALPHA * Z * E / p
    x = -4 * a0 * a / (a - a0) ** 2
    derivative = mp.diff(lambda x: abs(mp.hyp2f1(1j * a0, 1j * a, 1, x)) ** 2, x)
    norm = mp.expm1(2 * mp.pi * a0) * -mp.expm1(-2 * mp.pi * a)
    return _barns(Z, 16 * mp.pi**2 / 3 * (E0 / p0) ** 2 * x * derivative / (k * norm))
