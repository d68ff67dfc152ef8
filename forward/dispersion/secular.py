"""The dispersion functions, each with the number of modes slower than the trial velocity.

Lengths are in units of 1/k and stresses in units of k c². In a solid layer, P and S potentials
f(z) and g(z) obey f'' = r² f and g'' = s² g, with r² = 1 - c²/vp² and s² = 1 - c²/vs². With
a = 2 ρ vs² / c² and b = a - ρ, the displacements (U, W) and the tractions (X, Z) are

    U = f + g',    W = f' + g,    X = a f' + b g,    Z = b f + a g'.

The two solutions that decay in the half-space are carried upward as their 2 x 2 minors (Dunkin,
1965), from which growing exponentials cancel exactly.

The count is that of Wittrick and Williams (1971): eliminate the interfaces from the dynamic
stiffness matrix one by one, and add up the negative eigenvalues of the pivots. It needs every
layer to have no mode of its own with clamped faces, so layers are cut into pieces thinner than
half a vertical S wavelength.

The trial variable is t = 1 - s of the half-space, which rises from 0 to 1 as c rises to the
half-space's Vs. The functions are smooth in t at a mode's cut-off, where in c they are not.
"""

from typing import NamedTuple

from forward.dispersion.hyperbolic import HALF_WAVE, hyperbolic, rescaled, size
from forward.dispersion.lanes import (
    Lanes,
    Mask,
    any_lane,
    floor,
    lane_kernel,
    maximum,
    minimum,
    spread,
    sqrt,
    where,
)
from forward.dispersion.layers import LOVE, Layers, first_solid
from forward.jit import kernel

_HUGE = 1e60
# Bounds the time that an absurd model can take. The public functions refuse such models.
MAX_PIECES = 1e6


class Minors(NamedTuple):
    """uw is U₁W₂ - U₂W₁, and so on; the sixth, wz, equals -ux.

    The stiffness of everything below is [[wx, -ux], [-ux, -uz]] / uw, with determinant xz / uw.
    """

    uw: Lanes
    ux: Lanes
    uz: Lanes
    wx: Lanes
    xz: Lanes


@lane_kernel
def to_trial(c: Lanes, limit: float) -> Lanes:
    """t for a phase velocity c and a half-space whose Vs is `limit`."""
    return c * c / (limit * (limit + sqrt(maximum((limit - c) * (limit + c), 0.0))))


@lane_kernel
def to_velocity(t: Lanes, limit: float) -> Lanes:
    return limit * sqrt(t * (2.0 - t))


@lane_kernel
def _cut(kh: Lanes, s2: Lanes) -> tuple[Lanes, Lanes]:
    """The thickness and the number of a layer's pieces."""
    z = s2 * kh * kh
    if any_lane(z < -HALF_WAVE):
        pieces = minimum(floor(sqrt(maximum(-z, 0.0) / HALF_WAVE)) + 1.0, MAX_PIECES)
        return kh / pieces, pieces
    return kh, spread(1.0)


@lane_kernel
def _opposite(a: Lanes, b: Lanes) -> Mask:
    return (a < 0.0) ^ (b < 0.0)


@lane_kernel
def _negative_eigenvalues(indefinite: Mask, negative_diagonal: Mask) -> Lanes:
    return where(indefinite, 1.0, where(negative_diagonal, 2.0, 0.0))


@lane_kernel
def _into_range(norm: Lanes) -> Lanes:
    # Rescaling at every layer would turn the function into a step at a buried channel's mode.
    return where(norm > _HUGE, 1.0 / _HUGE, where(norm < 1.0 / _HUGE, _HUGE, 1.0))


@lane_kernel
def _half_space(layers: Layers, t: Lanes, c2: Lanes) -> Minors:
    rho, s = layers.density[-1], 1.0 - t
    r = sqrt(1.0 - c2 * (1.0 / (layers.vp[-1] * layers.vp[-1])))
    a = 2.0 * rho / (t * (2.0 - t))
    b = a - rho
    return Minors(1.0 - r * s, b - a * r * s, -rho * s, rho * r, a * a * r * s - b * b)


@lane_kernel
def _water(layers: Layers, k: Lanes, c2: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """W and Z on the sea floor, and the number of modes of the sea over a rigid floor."""
    r2 = 1.0 - c2 * (1.0 / (layers.vp[0] * layers.vp[0]))
    kh, pieces = _cut(k * layers.thickness[0], r2)
    p = hyperbolic(r2 * kh * kh)
    p = rescaled(p, 1.0 / size(p))
    cosh, sinh = p.one + p.excess, p.sinhc * kh
    f, w = sinh, cosh
    count = where(w < 0.0, 1.0, 0.0)
    while any_lane(pieces > 1.0):
        more, next_w = pieces > 1.0, cosh * w + r2 * sinh * f
        count += where(more & _opposite(w, next_w), 1.0, 0.0)
        f, w = where(more, cosh * f + sinh * w, f), where(more, next_w, w)
        pieces -= 1.0
    return w, -layers.density[0] * f, count


@lane_kernel
def _rayleigh(layers: Layers, k: Lanes, t: Lanes, c2: Lanes) -> tuple[Lanes, Lanes]:
    uw, ux, uz, wx, xz = _half_space(layers, t, c2)
    count = spread(0.0)
    two_over_c2 = 2.0 / c2
    top = first_solid(layers)
    for i in range(len(layers.vs) - 2, top - 1, -1):
        rho, vs2 = layers.density[i], layers.vs[i] * layers.vs[i]
        lightness = 1.0 / rho
        r2, s2 = 1.0 - c2 * (1.0 / (layers.vp[i] * layers.vp[i])), 1.0 - c2 * (1.0 / vs2)
        a = rho * vs2 * two_over_c2
        b = a - rho
        kh, pieces = _cut(k * layers.thickness[i], s2)
        p, s = hyperbolic(r2 * (kh * kh)), hyperbolic(s2 * (kh * kh))
        p = rescaled(p, 1.0 / (size(p) * size(s)))
        # Products of cosh (c) and sinh(x kh) / x (s), the P wave's factor first.
        cosh_p, sinh_p, cosh_s, sinh_s = (
            p.one + p.excess,
            p.sinhc * kh,
            s.one + s.excess,
            s.sinhc * kh,
        )
        one, excess = p.one * s.one, p.excess * cosh_s + p.one * s.excess
        cc, cs, sc, ss = one + excess, cosh_p * sinh_s, sinh_p * cosh_s, sinh_p * sinh_s
        r2_sc, s2_cs, r2_ss, s2_ss = r2 * sc, s2 * cs, r2 * ss, s2 * ss
        r2_s2_ss = r2 * s2_ss
        # The horizontal stiffness of a piece with its top clamped is push / give.
        push, give = rho * (cs - r2_sc), (ss + r2_s2_ss) - 2.0 * excess
        while True:
            # The potentials' minors times ρ; a final p stands for a prime. fg' is uz, f'g is -wx.
            fg = (a * (a * uw - 2.0 * ux) - xz) * lightness
            fpgp = (xz - b * (b * uw - 2.0 * ux)) * lightness
            # Only their changes go back, so a thin stiff layer adds no rounding error of its own.
            d_fg = ((sc * wx - cs * uz) + excess * fg + ss * fpgp) * lightness
            d_fpgp = ((s2_cs * wx - r2_sc * uz) + excess * fpgp + r2_s2_ss * fg) * lightness
            new = Minors(
                one * uw + d_fg - d_fpgp,
                one * ux + b * d_fg - a * d_fpgp,
                cc * uz - s2_ss * wx - s2_cs * fg - sc * fpgp,
                cc * wx - r2_ss * uz + r2_sc * fg + cs * fpgp,
                one * xz - b * b * d_fg + a * a * d_fpgp,
            )
            more = pieces > 0.0
            pivot = _negative_eigenvalues(uw * new.uw < 0.0, uw * (wx * give + uw * push) < 0.0)
            count += where(more, pivot, 0.0)
            uw, ux, uz = where(more, new.uw, uw), where(more, new.ux, ux), where(more, new.uz, uz)
            wx, xz = where(more, new.wx, wx), where(more, new.xz, xz)
            norm = abs(uw) + abs(xz)
            if any_lane((norm > _HUGE) | (norm < 1.0 / _HUGE)):
                factor = where(more, _into_range(norm + abs(uz) + abs(wx)), 1.0)
                uw, ux, uz, wx, xz = uw * factor, ux * factor, uz * factor, wx * factor, xz * factor
            pieces -= 1.0
            if not any_lane(pieces > 0.0):
                break
    indefinite = _opposite(xz, uw)
    if top == 1:
        w, z, sea_modes = _water(layers, k, c2)
        count += sea_modes
        xz = w * xz + z * wx
        indefinite = _opposite(xz, uw) ^ (w < 0.0)
    return xz, count + _negative_eigenvalues(indefinite, _opposite(wx, uw))


@lane_kernel
def _love(layers: Layers, k: Lanes, t: Lanes, c2: Lanes) -> tuple[Lanes, Lanes]:
    """For one displacement v and its traction y, the count is Sturm's: the zeros of v."""
    y = layers.density[-1] * layers.vs[-1] * layers.vs[-1] * (t - 1.0)
    v, count = spread(1.0), spread(0.0)
    for i in range(len(layers.vs) - 2, first_solid(layers) - 1, -1):
        vs2 = layers.vs[i] * layers.vs[i]
        mu, s2 = layers.density[i] * vs2, 1.0 - c2 * (1.0 / vs2)
        kh, pieces = _cut(k * layers.thickness[i], s2)
        s = hyperbolic(s2 * (kh * kh))
        s = rescaled(s, 1.0 / size(s))
        cosh, sinh = s.one + s.excess, s.sinhc * kh
        while True:
            more, next_v = pieces > 0.0, cosh * v - sinh * (1.0 / mu) * y
            count += where(more & _opposite(v, next_v), 1.0, 0.0)
            v, y = where(more, next_v, v), where(more, cosh * y - mu * s2 * sinh * v, y)
            pieces -= 1.0
            if not any_lane(pieces > 0.0):
                break
        norm = abs(v) + abs(y)
        if any_lane((norm > _HUGE) | (norm < 1.0 / _HUGE)):
            v, y = v * _into_range(norm), y * _into_range(norm)
    return -y, count + where(_opposite(-y, v), 1.0, 0.0)


@kernel(allocates=False, no_cpython_wrapper=True)
def secular(layers: Layers, omega: Lanes, wave: int, t: Lanes) -> tuple[Lanes, Lanes]:
    """A function that is zero at the modes, and the count; its sign is that of (-1)^count."""
    c2 = layers.vs[-1] * layers.vs[-1] * t * (2.0 - t)
    k = omega / sqrt(c2)
    if wave == LOVE:
        return _love(layers, k, t, c2)
    return _rayleigh(layers, k, t, c2)
