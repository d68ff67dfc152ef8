"""The derivatives of a whole curve by every layer's values, fast enough for a sampler's step.

They follow from Rayleigh's principle, as in `forward.dispersion.kernels`. But the integrals over a
layer have closed forms in the motion on its faces: if f'' = r² f, then E = r² f² - f'² is constant
and 2 r² ∫ f² dz = E z + f f'. Symbols and units are those of `forward.dispersion.secular`.
"""

from typing import NamedTuple

from forward.arrays import Floats, Floats2, Floats3
from forward.dispersion.lanes import (
    WIDTH,
    Lanes,
    get,
    lane_kernel,
    load,
    put,
    spread,
    store,
)
from forward.dispersion.layers import LOVE, Layers, first_solid
from forward.dispersion.shapes import Motion, displacements, motion_at, tables
from forward.jit import kernel

_STEP = 1e-4  # In ln ω, for group velocity.


class _Integrals(NamedTuple):
    """Over one layer. The Lagrangian is twice the strain energy less `inertia`."""

    lagrangian: Lanes
    inertia: Lanes
    compression: Lanes  # The part of the Lagrangian that grows with Vp².
    hamiltonian: Lanes  # Its growth with thickness.


@lane_kernel
def _squares(x2: Lanes, kh: Lanes, f: Lanes, slope: Lanes, above: Lanes) -> tuple[Lanes, ...]:
    """E, ∫ f² and ∫ f'², from f and f' on a layer's bottom and their product on its top."""
    constant, ends = x2 * f * f - slope * slope, f * slope - above
    return constant, (ends + kh * constant) / (2.0 * x2), 0.5 * (ends - kh * constant)


@lane_kernel
def _integrals(
    layers: Layers, i: int, wave: int, kh: Lanes, c2: Lanes, top: Motion, bottom: Motion
) -> _Integrals:
    rho, vs2 = layers.density[i], layers.vs[i] * layers.vs[i]
    lagrangian = bottom.u * bottom.x + bottom.w * bottom.z - top.u * top.x - top.w * top.z
    s2, a = 1.0 - c2 * (1.0 / vs2), 2.0 * rho * vs2 / c2
    if wave == LOVE:
        soft = 2.0 / a
        e, squares, _ = _squares(s2, kh, bottom.u, soft * bottom.x, soft * top.u * top.x)
        return _Integrals(lagrangian, rho * squares, spread(0.0), 0.5 * a * e)
    r2, lightness = 1.0 - c2 * (1.0 / (layers.vp[i] * layers.vp[i])), 1.0 / rho
    f0, g0 = (a * top.u - top.z) * lightness, (a * top.w - top.x) * lightness
    f, g = (a * bottom.u - bottom.z) * lightness, (a * bottom.w - bottom.x) * lightness
    e_f, f2, df2 = _squares(r2, kh, f, bottom.w - g, f0 * (top.w - g0))
    e_g, g2, dg2 = _squares(s2, kh, g, bottom.u - f, g0 * (top.u - f0))
    inertia = rho * (f2 + df2 + g2 + dg2 + 2.0 * (f * g - f0 * g0))
    return _Integrals(lagrangian, inertia, rho * (1.0 - r2) * f2, rho * (e_f + e_g))


@lane_kernel
def _in_water(layers: Layers, wave: int, kh: Lanes, c2: Lanes, floor: Motion) -> _Integrals:
    rho = 0.0 if wave == LOVE else layers.density[0]
    r2 = 1.0 - c2 * (1.0 / (layers.vp[0] * layers.vp[0]))
    e, f2, df2 = _squares(r2, kh, floor.z * (-1.0 / layers.density[0]), floor.w, spread(0.0))
    return _Integrals(floor.w * floor.z, rho * (f2 + df2), rho * (1.0 - r2) * f2, rho * e)


@kernel(allocates=False, no_cpython_wrapper=True)
def _of_phase(layers: Layers, omega: Lanes, wave: int, c: Lanes, work: Floats2) -> Lanes:
    """Leave each layer's four derivatives in the table `face`; returns d ln c / d ln ω."""
    origin, _ = displacements(layers, omega, wave, c, work)
    table, last = tables(work, len(layers.vs)), len(layers.vs) - 1
    k, c2, zero = omega / c, c * c, spread(0.0)
    bottom, total, dispersion = Motion(zero, zero, zero, zero), zero, zero
    for i in range(last, -1, -1):
        kh = k * (layers.thickness[i] if i < last else 0.0)
        if i < first_solid(layers):
            found = _in_water(layers, wave, kh, c2, bottom)
        else:
            top = motion_at(table, i, origin)
            found, bottom = _integrals(layers, i, wave, kh, c2, top, bottom), top
        strain = found.lagrangian + found.inertia
        per_vs = 2.0 / layers.vs[i] if layers.vs[i] > 0.0 else 0.0
        put(table.face, 4 * i, k * found.hamiltonian)
        put(table.face, 4 * i + 1, found.compression * (2.0 / layers.vp[i]))
        put(table.face, 4 * i + 2, (strain - found.compression) * per_vs)
        put(table.face, 4 * i + 3, found.lagrangian * (1.0 / layers.density[i]))
        total, dispersion = total + 2.0 * strain, dispersion + kh * found.hamiltonian
    # Scaling every velocity and thickness alike scales c, which fixes the common factor.
    factor = 1.0 / (total + dispersion)
    for row in range(4 * len(layers.vs)):
        put(table.face, row, get(table.face, row) * (c * factor))
    return dispersion * factor


@kernel(allocates=False)
def derivatives(
    layers: Layers,
    omega: Floats,
    wave: int,
    velocity: Floats,
    of_group: bool,
    out: Floats3,
    work: Floats2,
) -> None:
    """Of the phase or the group velocity at the roots, by thickness, Vp, Vs and density.

    `out` is `[layer, those four, period]`, and may have room to spare.
    """
    found = tables(work, len(layers.vs)).face
    for start in range(0, len(omega), WIDTH):
        w, c = load(omega, start), load(velocity, start)
        slope = _of_phase(layers, w, wave, c, work)
        ratio = 1.0 / (1.0 - slope)
        # Rodi et al. (1975): the phase's derivatives and their change with ω give the group's.
        change = ratio * ratio * (1.0 / _STEP)
        weight = ratio * (2.0 - ratio) - change if of_group else spread(1.0)
        for row in range(4 * len(layers.vs)):
            store(out[row >> 2, row & 3], start, weight * get(found, row))
        if of_group:
            _of_phase(layers, w * (1.0 + _STEP), wave, c * (1.0 + _STEP * slope), work)
            for row in range(4 * len(layers.vs)):
                line = out[row >> 2, row & 3]
                store(line, start, load(line, start) + change * get(found, row))
