"""The displacement of a mode at every interface, from the layers' dynamic stiffness matrices.

Carrying a solution in one direction fails wherever the mode decays in that direction: for a wave
in a buried channel it invents motion at the surface. So the stiffness of all that lies above and
of all that lies below is found at each interface, the mode is taken from the interface where their
sum is most nearly singular, and it is carried outward from there (a twisted factorisation).

Symbols and units are those of `forward.dispersion.secular`. A Love wave uses the same 2 x 2
matrices, with its displacement as U, and a W that is uncoupled and rigid.
"""

import math
from typing import NamedTuple

import numpy as np

from forward.arrays import Floats2
from forward.dispersion.hyperbolic import hyperbolic_anywhere
from forward.dispersion.lanes import (
    WIDTH,
    Lanes,
    Mask,
    get,
    lane_kernel,
    maximum,
    put,
    spread,
    sqrt,
    store,
    where,
)
from forward.dispersion.layers import LOVE, Layers, first_solid
from forward.jit import kernel

# A layer's stiffness grows as 1 / kh; at this floor, rounding and the added thickness cost alike.
THINNEST = 1e-9
_RIGID = 1e30
_SINGULAR = 1e-2  # An eigenvalue that counts as zero, as a share of the least rigidity.


class Matrix(NamedTuple):
    xx: Lanes
    xz: Lanes
    zx: Lanes
    zz: Lanes


class Motion(NamedTuple):
    """The displacements and the tractions at an interface."""

    u: Lanes
    w: Lanes
    x: Lanes
    z: Lanes


class Tables(NamedTuple):
    """Views of the workspace. Entry i belongs to layer i or its top; a matrix takes four rows."""

    u: Floats2
    w: Floats2
    face: Floats2  # Force on a layer's top for a displacement of its top...
    cross: Floats2  # ... and for a displacement of its bottom.
    below: Floats2  # Stiffness of all that lies below.
    above: Floats2
    downward: Floats2  # Displacement of a layer's bottom for that of its top.
    upward: Floats2


def workspace(max_layers: int) -> Floats2:
    """Scratch memory for one thread. Periods go WIDTH at a time, so any number of them fits."""
    return np.zeros((26 * max_layers, WIDTH))


@lane_kernel
def tables(work: Floats2, n: int) -> Tables:
    if len(work) < 26 * n or work.shape[1] != WIDTH:
        raise ValueError("the workspace was made for fewer layers than the model has")
    return Tables(
        work, work[n:], work[2 * n :], work[6 * n :],
        work[10 * n :], work[14 * n :], work[18 * n :], work[22 * n :],
    )  # fmt: skip


@lane_kernel
def read(table: Floats2, i: int) -> Matrix:
    row = 4 * i
    return Matrix(get(table, row), get(table, row + 1), get(table, row + 2), get(table, row + 3))


@lane_kernel
def _write(table: Floats2, i: int, m: Matrix) -> None:
    put(table, 4 * i, m.xx)
    put(table, 4 * i + 1, m.xz)
    put(table, 4 * i + 2, m.zx)
    put(table, 4 * i + 3, m.zz)


@lane_kernel
def _mirrored(m: Matrix) -> Matrix:
    """The same matrix with the layer turned upside down."""
    return Matrix(m.xx, -m.xz, -m.zx, m.zz)


@lane_kernel
def apply(m: Matrix, u: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
    return m.xx * u + m.xz * w, m.zx * u + m.zz * w


@lane_kernel
def _condense(face: Matrix, cross: Matrix, beyond: Matrix) -> tuple[Matrix, Matrix]:
    """Stiffness at a layer's near face, and the far face's motion, with `beyond` attached there."""
    xx, xz, zz = face.xx + beyond.xx, beyond.xz - face.xz, face.zz + beyond.zz
    scale = 1.0 / (xx * zz - xz * xz)
    minus_inverse = Matrix(-zz * scale, xz * scale, xz * scale, -xx * scale)
    far_xx, far_zx = apply(minus_inverse, cross.xx, cross.xz)
    far_xz, far_zz = apply(minus_inverse, cross.zx, cross.zz)
    xx, xz = apply(cross, far_xx, far_zx)
    zz = apply(cross, far_xz, far_zz)[1]
    near = Matrix(face.xx + xx, face.xz + xz, face.xz + xz, face.zz + zz)
    return near, Matrix(far_xx, far_xz, far_zx, far_zz)


@lane_kernel
def _layer(layers: Layers, i: int, wave: int, k: Lanes, c2: Lanes) -> tuple[Matrix, Matrix]:
    """The face and cross stiffness of layer i (Kausel and Roësset, 1981)."""
    rho, vs2 = layers.density[i], layers.vs[i] * layers.vs[i]
    kh = maximum(k * layers.thickness[i], THINNEST)
    s2, a = 1.0 - c2 * (1.0 / vs2), 2.0 * rho * vs2 / c2
    s = hyperbolic_anywhere(s2 * kh * kh)
    cosh_s, sinh_s = s.one + s.excess, s.sinhc * kh
    if wave == LOVE:
        zero, shear = spread(0.0), 0.5 * a / sinh_s
        face = Matrix(shear * cosh_s, zero, zero, spread(_RIGID))
        return face, Matrix(-shear * s.one, zero, zero, zero)
    r2 = 1.0 - c2 * (1.0 / (layers.vp[i] * layers.vp[i]))
    p = hyperbolic_anywhere(r2 * kh * kh)
    cosh_p, sinh_p = p.one + p.excess, p.sinhc * kh
    excess = p.excess * cosh_s + p.one * s.excess
    cs, sc, ss = cosh_p * sinh_s, sinh_p * cosh_s, sinh_p * sinh_s
    scale = rho / (ss * (1.0 + r2 * s2) - 2.0 * excess)
    xz = (ss - excess) * scale - a
    face = Matrix((cs - r2 * sc) * scale, xz, xz, (sc - s2 * cs) * scale)
    sinh_p, sinh_s = sinh_p * s.one * scale, sinh_s * p.one * scale
    xz = (s.excess * p.one - p.excess * s.one) * scale
    return face, Matrix(r2 * sinh_p - sinh_s, xz, -xz, s2 * sinh_s - sinh_p)


@lane_kernel
def decay_rates(layers: Layers, c: Lanes) -> tuple[Lanes, Lanes]:
    """r and s in the half-space."""
    vp, vs = layers.vp[-1], layers.vs[-1]
    return sqrt((vp - c) * (vp + c)) * (1.0 / vp), sqrt((vs - c) * (vs + c)) * (1.0 / vs)


@lane_kernel
def _half_space(layers: Layers, wave: int, c: Lanes) -> Matrix:
    rho = layers.density[-1]
    r, s = decay_rates(layers, c)
    a = 2.0 * rho * layers.vs[-1] * layers.vs[-1] / (c * c)
    if wave == LOVE:
        return Matrix(0.5 * a * s, spread(0.0), spread(0.0), spread(_RIGID))
    scale = rho / (1.0 - r * s)
    return Matrix(r * scale, scale - a, scale - a, s * scale)


@lane_kernel
def _sea(layers: Layers, wave: int, k: Lanes, c2: Lanes) -> Matrix:
    """The stiffness of what lies on the solid: water or nothing."""
    zero, load = spread(0.0), spread(0.0)
    if first_solid(layers) == 1 and wave != LOVE:
        kh = k * layers.thickness[0]
        p = hyperbolic_anywhere((1.0 - c2 * (1.0 / (layers.vp[0] * layers.vp[0]))) * kh * kh)
        load = -layers.density[0] * kh * p.sinhc / (p.one + p.excess)
    return Matrix(zero, zero, zero, load)


@kernel(allocates=False, no_cpython_wrapper=True)
def displacements(
    layers: Layers, omega: Lanes, wave: int, c: Lanes, work: Floats2
) -> tuple[Lanes, Mask]:
    """Fill the tables for the mode whose phase velocity is c.

    Return the interface started from, and whether the mode was seen there. It is seen at none if
    it is shut in a channel hundreds of wavelengths thick, whose walls then hardly move.
    """
    top, last = first_solid(layers), len(layers.vs) - 1
    table = tables(work, last + 1)
    k, c2 = omega / c, c * c

    below = _half_space(layers, wave, c)
    _write(table.below, last, below)
    for i in range(last - 1, top - 1, -1):
        face, cross = _layer(layers, i, wave, k, c2)
        _write(table.face, i, face)
        _write(table.cross, i, cross)
    for i in range(last - 1, top - 1, -1):
        below, transfer = _condense(read(table.face, i), read(table.cross, i), below)
        _write(table.below, i, below)
        _write(table.downward, i, transfer)

    above = _sea(layers, wave, k, c2)
    least, origin = spread(math.inf), spread(top)
    for i in range(top, last + 1):
        _write(table.above, i, above)
        below = read(table.below, i)
        xx, xz, zz = above.xx + below.xx, above.xz + below.xz, above.zz + below.zz
        # The small eigenvalue, which goes as the error of the root over the squared amplitude here.
        residual = abs(xx * zz - xz * xz) / (abs(xx) + abs(zz))
        origin, least = where(residual < least, i, origin), where(residual < least, residual, least)
        scale = 1.0 / (abs(xx) + abs(zz))
        put(table.u, i, where(abs(xx) > abs(zz), -xz, zz) * scale)
        put(table.w, i, where(abs(xx) > abs(zz), xx, -xz) * scale)
        if i < last:
            face, cross = _mirrored(read(table.face, i)), _mirrored(read(table.cross, i))
            above, transfer = _condense(face, cross, above)
            _write(table.upward, i, transfer)

    for i in range(top, last):
        u, w = apply(read(table.downward, i), get(table.u, i), get(table.w, i))
        put(table.u, i + 1, where(origin <= i, u, get(table.u, i + 1)))
        put(table.w, i + 1, where(origin <= i, w, get(table.w, i + 1)))
    for i in range(last - 1, top - 1, -1):
        u, w = apply(read(table.upward, i), get(table.u, i + 1), get(table.w, i + 1))
        put(table.u, i, where(origin > i, u, get(table.u, i)))
        put(table.w, i, where(origin > i, w, get(table.w, i)))
    softest = math.inf
    for i in range(top, last + 1):
        softest = min(softest, layers.density[i] * layers.vs[i] * layers.vs[i])
    return origin, least * c2 < _SINGULAR * softest


@lane_kernel
def motion_at(table: Tables, i: int, origin: Lanes) -> Motion:
    """At the top of solid layer i, once `displacements` has filled the tables."""
    u, w = get(table.u, i), get(table.w, i)
    # Each stiffness is accurate on the side that lies away from the origin.
    x_above, z_above = apply(read(table.above, i), u, w)
    x_below, z_below = apply(read(table.below, i), u, w)
    above = origin >= i
    return Motion(u, w, where(above, x_above, -x_below), where(above, z_above, -z_below))


@kernel(allocates=False)
def interface_motion(
    layers: Layers, omega: float, wave: int, c: float, work: Floats2, out: Floats2
) -> None:
    """Fill the rows of `out` with U, W, X and Z at the top of each solid layer, for one period."""
    origin, _ = displacements(layers, spread(omega), wave, spread(c), work)
    table = tables(work, len(layers.vs))
    for i in range(first_solid(layers), len(layers.vs)):
        u, w, x, z = motion_at(table, i, origin)
        store(out[0, i : i + 1], 0, u)
        store(out[1, i : i + 1], 0, w)
        store(out[2, i : i + 1], 0, x)
        store(out[3, i : i + 1], 0, z)
