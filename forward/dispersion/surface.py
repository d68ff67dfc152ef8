"""What a station at the surface sees of a mode: its ellipticity, and its share of the peak.

Symbols and units are those of `forward.dispersion.secular`.
"""

import math

import numpy as np

from forward.arrays import Floats, Floats2
from forward.dispersion.hyperbolic import hyperbolic, hyperbolic_anywhere
from forward.dispersion.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    floor,
    get,
    lane_kernel,
    load,
    maximum,
    minimum,
    spread,
    sqrt,
    store,
    where,
)
from forward.dispersion.layers import LOVE, RAYLEIGH, Layers, first_solid
from forward.dispersion.secular import MAX_PIECES
from forward.dispersion.shapes import THINNEST, Tables, decay_rates, displacements, tables
from forward.jit import kernel

# Radians between samples in depth: a crest is missed by 1 - cos(0.25), or 3 %, at most.
_SPACING = 0.5
# The squared amplitude inside an evanescent layer stays below this many times that on its faces.
_OVERSHOOT = 4.0
# An evanescent layer is sampled as if it were no thicker, or its middle would underflow.
_DEEPEST = 300.0


@kernel(allocates=False)
def ellipticity(
    layers: Layers, omega: Floats, velocity: Floats, out: Floats, work: Floats2
) -> None:
    """|H/V| of the Rayleigh roots in `velocity`, at the top of the solid.

    NaN for a mode buried under a hundred wavelengths or so, whose motion there underflows.
    """
    table, top = tables(work, len(layers.vs)), first_solid(layers)
    for start in range(0, len(omega), WIDTH):
        c = load(velocity, start)
        _, seen = displacements(layers, load(omega, start), np.int64(RAYLEIGH), c, work)
        store(out, start, where(seen, abs(get(table.u, top) / get(table.w, top)), math.nan))


@lane_kernel
def _power(table: Tables, i: int) -> Lanes:
    return get(table.u, i) * get(table.u, i) + get(table.w, i) * get(table.w, i)


@lane_kernel
def _step(x2: Lanes, length: Lanes) -> tuple[Lanes, Lanes]:
    """cosh(x length) and sinh(x length) / x, for a short length."""
    h = hyperbolic(x2 * length * length)
    scale = 1.0 / h.one
    return 1.0 + h.excess * scale, h.sinhc * length * scale


@lane_kernel
def _peak_in_layer(
    layers: Layers, i: int, wave: int, k: Lanes, c2: Lanes, table: Tables, peak: Lanes
) -> Lanes:
    """Raise `peak` to the largest squared amplitude inside layer i.

    The motion is split into parts that are even and odd about the middle of the layer, and
    sampled from the middle outward, the direction in which that is stable.
    """
    s2 = 1.0 - c2 * (1.0 / (layers.vs[i] * layers.vs[i]))
    half = 0.5 * maximum(k * layers.thickness[i], THINNEST)
    half = where(s2 > 0.0, minimum(half, _DEEPEST), half)
    faces = maximum(_power(table, i), _power(table, i + 1))
    needed = (s2 < 0.0) if wave == LOVE else (s2 < 0.0) | (_OVERSHOOT * faces > peak)
    phase = half * sqrt(maximum(-s2, 1.0))
    needed &= phase > 0.5 * _SPACING
    if not any_lane(needed):
        return peak
    samples = where(needed, minimum(floor(phase * (1.0 / _SPACING)) + 1.0, MAX_PIECES), 0.0)
    length = where(needed, half / samples, 0.0)
    u_even, u_odd = get(table.u, i + 1) + get(table.u, i), get(table.u, i + 1) - get(table.u, i)
    w_even, w_odd = get(table.w, i + 1) + get(table.w, i), get(table.w, i + 1) - get(table.w, i)
    r2 = s2 if wave == LOVE else 1.0 - c2 * (1.0 / (layers.vp[i] * layers.vp[i]))
    p, s = hyperbolic_anywhere(r2 * half * half), hyperbolic_anywhere(s2 * half * half)
    cosh_p, sinh_p, cosh_s, sinh_s = (
        p.one + p.excess,
        p.sinhc * half,
        s.one + s.excess,
        s.sinhc * half,
    )
    if wave == LOVE:
        f_even, f_odd = spread(0.0), spread(0.0)
        g_odd, g_even = 0.5 * u_even / cosh_s, 0.5 * u_odd / (s2 * sinh_s)
        vertical = 0.0
    else:
        # Weights of cosh (even) and sinh / x (odd) in the potentials, to match the faces.
        scale = 0.5 / (cosh_p * sinh_s - r2 * sinh_p * cosh_s)
        f_even = (u_even * sinh_s - w_odd * cosh_s) * scale
        g_odd = (w_odd * cosh_p - u_even * r2 * sinh_p) * scale
        scale = 0.5 / (sinh_p * cosh_s - s2 * sinh_s * cosh_p)
        f_odd = (u_odd * cosh_s - w_even * s2 * sinh_s) * scale
        g_even = (w_even * sinh_p - u_odd * cosh_p) * scale
        vertical = 1.0
    step_cosh_p, step_sinh_p = _step(r2, length)
    step_cosh_s, step_sinh_s = _step(s2, length)
    cosh_p, sinh_p, cosh_s, sinh_s = p.one, spread(0.0), s.one, spread(0.0)
    while any_lane(samples > 0.0):
        u_even, u_odd = f_even * cosh_p + g_odd * cosh_s, f_odd * sinh_p + g_even * s2 * sinh_s
        w_even, w_odd = f_odd * cosh_p + g_even * cosh_s, f_even * r2 * sinh_p + g_odd * sinh_s
        # The larger of the two samples, above and below the middle.
        power = u_even * u_even + u_odd * u_odd + vertical * (w_even * w_even + w_odd * w_odd)
        power += 2.0 * abs(u_even * u_odd + vertical * w_even * w_odd)
        peak = where((samples > 0.0) & (power > peak), power, peak)
        cosh_p, sinh_p = (
            cosh_p * step_cosh_p + sinh_p * (r2 * step_sinh_p),
            sinh_p * step_cosh_p + cosh_p * step_sinh_p,
        )
        cosh_s, sinh_s = (
            cosh_s * step_cosh_s + sinh_s * (s2 * step_sinh_s),
            sinh_s * step_cosh_s + cosh_s * step_sinh_s,
        )
        samples -= 1.0
    return peak


@lane_kernel
def _peak_in_half_space(layers: Layers, c: Lanes, u: Lanes, w: Lanes) -> Lanes:
    """The largest squared amplitude of a Rayleigh wave, which may lie a little below the top."""
    r, s = decay_rates(layers, c)
    f, g = (u + s * w) / (1.0 - r * s), (w + r * u) / (1.0 - r * s)
    cosh_p, sinh_p = _step(r * r, spread(_SPACING))
    cosh_s, sinh_s = _step(s * s, spread(_SPACING))
    peak = spread(0.0)
    for _ in range(10):
        f, g = f * (cosh_p - r * sinh_p), g * (cosh_s - s * sinh_s)
        peak = maximum((f - s * g) * (f - s * g) + (g - r * f) * (g - r * f), peak)
    return peak


@kernel(allocates=False)
def surface_share(
    layers: Layers, omega: Floats, wave: int, velocity: Floats, out: Floats, work: Floats2
) -> None:
    """Each root's displacement amplitude at the top of the solid, over its peak in the solid."""
    top, last = first_solid(layers), len(layers.vs) - 1
    table = tables(work, last + 1)
    for start in range(0, len(omega), WIDTH):
        w, c = load(omega, start), load(velocity, start)
        _, seen = displacements(layers, w, wave, c, work)
        peak = spread(0.0)
        if wave != LOVE:
            peak = _peak_in_half_space(layers, c, get(table.u, last), get(table.w, last))
        for i in range(top, last + 1):
            peak = maximum(_power(table, i), peak)
        for i in range(top, last):
            peak = _peak_in_layer(layers, i, wave, w / c, c * c, table, peak)
        share = where(seen, sqrt(_power(table, top) / peak), 0.0)
        store(out, start, where(c > 0.0, share, math.nan))
