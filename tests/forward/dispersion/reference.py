"""A slow solver that shares no formula with the fast one.

It multiplies plain Thomson-Haskell matrices, exp(A h) for the equations of motion in Aki and
Richards (2002), 7.24 and 7.28, with enough digits to outlast their cancellation.
"""

import itertools

import mpmath as mp
import numpy as np


def _digits(model, period, c):
    return mp.workdps(35 + int(2 * np.pi / (period * c) * np.sum(model[0][:-1])))


def _system(vp, vs, rho, omega, k, wave):
    mu = rho * vs**2
    if wave == "love":
        return np.array([[0, 1 / mu], [k**2 * mu - omega**2 * rho, 0]])
    modulus = rho * vp**2
    ratio = 1 - 2 * mu / modulus
    stiffness = 4 * mu * (modulus - mu) / modulus
    return np.array(
        [
            [0, k, 1 / mu, 0],
            [-k * ratio, 0, 0, 1 / modulus],
            [k**2 * stiffness - omega**2 * rho, 0, 0, k * ratio],
            [0, -(omega**2) * rho, -k, 0],
        ]
    )


def _cosh_sinh(square, h):
    nu = mp.sqrt(square)
    return mp.re(mp.cosh(nu * h)), mp.re(mp.sinh(nu * h) / nu) if nu else h


def _at_surface(model, omega, k, wave):
    """The solutions that decay at depth, as columns, and Z / W of the water on the sea floor."""
    rows = [[mp.mpf(float(x)) for x in row] for row in zip(*model, strict=True)]
    if rows[0][2] == 0:
        h, vp, _, rho = rows.pop(0)
        cosh, sinh = _cosh_sinh(k**2 - (omega / vp) ** 2, h)
        load = np.array([cosh, -rho * omega**2 * sinh])
    else:
        load = np.array([1, 0])
    _, vp, vs, rho = rows[-1]
    mu, p, s = rho * vs**2, mp.sqrt(k**2 - (omega / vp) ** 2), mp.sqrt(k**2 - (omega / vs) ** 2)
    both = mu * (k**2 + s**2)
    y = np.array([[k, s], [p, k], [-2 * mu * k * p, -both], [-both, -2 * mu * k * s]])
    if wave == "love":
        y = np.array([[1], [-mu * s]])
    for h, vp, vs, rho in rows[-2::-1]:
        a = _system(vp, vs, rho, omega, k, wave)
        p2, s2 = k**2 - (omega / vp) ** 2, k**2 - (omega / vs) ** 2
        # Sylvester's formula: A² has only the eigenvalues p² and s².
        p_part = 0 * y if wave == "love" else (a @ (a @ y) - y * s2) / (p2 - s2)
        s_part = y - p_part
        (cosh_p, sinh_p), (cosh_s, sinh_s) = _cosh_sinh(p2, h), _cosh_sinh(s2, h)
        y = p_part * cosh_p + s_part * cosh_s - a @ (p_part * sinh_p + s_part * sinh_s)
    return y, load


def _secular(model, omega, k, wave):
    y, load = _at_surface(model, omega, k, wave)
    if wave == "love":
        return y[1, 0]
    normal = y[3] * load[0] - y[1] * load[1]
    return y[2, 0] * normal[1] - y[2, 1] * normal[0]


def _sign(model, period, c, wave):
    with _digits(model, period, c):
        omega = 2 * mp.pi / period
        return mp.sign(_secular(model, omega, omega / c, wave))


def is_root(model, period, c, wave, within=1e-8):
    low, high = c * (1 - within), min(c * (1 + within), model[2][-1] * (1 - 1e-15))
    return _sign(model, period, low, wave) != _sign(model, period, high, wave)


def group_velocity(model, period, c, wave):
    with _digits(model, period, c):
        omega, step = 2 * mp.pi / period, mp.mpf(10) ** -16
        k = omega / c
        here = _secular(model, omega, k, wave)
        by_k = _secular(model, omega, k * (1 + step), wave) - here
        by_omega = _secular(model, omega * (1 + step), k, wave) - here
        return float(-c * by_k / by_omega)


def ellipticity(model, period, c):
    """|H/V| at the root next to c, which is first refined to the working precision."""
    with _digits(model, period, c / 2):
        omega = 2 * mp.pi / period
        start = (omega / c, omega / (c * (1 + 1e-10)))
        k = mp.findroot(lambda k: _secular(model, omega, k, "rayleigh"), start, verify=False)
        y, _ = _at_surface(model, omega, k, "rayleigh")
        u, w = y[:2] @ np.array([y[2, 1], -y[2, 0]])
        return float(abs(u / w))


def mode_bracket(model, period, wave, mode, probes):
    """The neighbouring probes between which the mode lies, or None if it lies between none.

    Roots are numbered upward from the slowest; one with negative group velocity counts as -1.
    """
    probes = np.unique(np.minimum(probes, model[2][-1] * (1 - 1e-15)))
    signs = ((c, _sign(model, period, c, wave)) for c in probes)
    count = 0
    for (low, below), (high, above) in itertools.pairwise(signs):
        if below != above:
            a, b = low, high
            while b - a > 1e-7 * b:
                middle = (a + b) / 2
                a, b = (middle, b) if _sign(model, period, middle, wave) == below else (a, middle)
            count += 1 if wave == "love" or group_velocity(model, period, a, wave) > 0 else -1
            if count > mode:
                return low, high
    return None
