"""First arrivals against distance where velocity is piecewise linear in depth, jumps included.

The first arrival is the earliest of: the direct rays; the rays that turn beneath both ends or
above both; and the waves that creep along a depth faster than all those crossed to reach it, which
are the head waves and also fill the shadow of a low-velocity zone. Each family of rays is sampled
in closed form, more densely where it curves, and joined by cubics whose slopes are the ray
parameters. A whole curve therefore costs little more than one distance.
"""

import math
from typing import NamedTuple

import numpy as np

from forward.arrays import Floats, Floats2, Singles2
from forward.jit import kernel

_GRAZING = 1e-9  # The least cosine of a ray's angle, which keeps its reach finite.


class Legs(NamedTuple):
    """The slabs that a family of rays crosses. A slab crossed twice has twice its thickness."""

    thickness: Floats
    entry_velocity: Floats
    exit_velocity: Floats


class Curve(NamedTuple):
    """The earliest times found so far at rising distances."""

    distances: Floats
    times: Floats
    tolerance: float  # In s.


@kernel(allocates=False, forceinline=True)
def _cross(h: float, v1: float, v2: float, c1: float, c2: float, p: float) -> tuple[float, float]:
    """Reach and time across a slab, from the velocities and the ray's cosines at its faces.

    The usual X = (c1 - c2) / (p g) and T = ln(v2 (1 + c1) / (v1 (1 + c2))) / g are rearranged so
    as not to divide by the gradient g, which may be zero.
    """
    spread = (v1 + v2) / (c1 + c2)
    q = (1 + c1 + p * p * v1 * spread) / (v1 * (1 + c2))
    e = (v2 - v1) * q
    shrink = 1 - e * (0.5 - e * (1 / 3 - 0.25 * e)) if abs(e) < 1e-3 else math.log1p(e) / e
    return h * p * spread, h * q * shrink


@kernel(allocates=False)
def _shoot(legs: Legs, count: int, apparent: float) -> tuple[float, float]:
    """Reach and time through the first `count` legs, for the ray parameter 1 / `apparent`."""
    p = 1 / apparent
    reach = time = 0.0
    for leg in range(count):
        v1, v2 = legs.entry_velocity[leg], legs.exit_velocity[leg]
        c1 = math.sqrt(max(1 - (p * v1) ** 2, _GRAZING**2))
        c2 = math.sqrt(max(1 - (p * v2) ** 2, _GRAZING**2))
        x, t = _cross(legs.thickness[leg], v1, v2, c1, c2, p)
        reach += x
        time += t
    return reach, time


@kernel(allocates=False, forceinline=True)
def _first_at(distances: Floats, x: float) -> int:
    low, high = 0, len(distances)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if distances[middle] < x else (low, middle)
    return low


@kernel(allocates=False)
def _creep(curve: Curve, reach: float, time: float, velocity: float) -> None:
    """Continue a grazing ray horizontally."""
    first = _first_at(curve.distances, reach)
    distances, times, p = curve.distances[first:], curve.times[first:], 1 / velocity
    for n in range(len(times)):
        times[n] = min(times[n], time + (distances[n] - reach) * p)


@kernel(allocates=False)
def _fan(curve: Curve, legs: Legs, count: int, v1: float, v2: float, gradient: float) -> None:
    """Lower a curve with one family of rays, as a parameter u goes from 0 to 1.

    With no gradient these are the direct rays, from vertical to grazing at velocity v1. Otherwise
    they turn in a slab of that gradient, entered at velocity v1 and left at v2.
    """
    distances, times, tolerance = curve
    start = v1
    for leg in range(count):
        start = max(start, legs.entry_velocity[leg], legs.exit_velocity[leg])
    u0 = x0 = t0 = p0 = step = 0.0
    while u0 < 1:
        u = min(u0 + step, 1.0)
        if gradient == 0:
            # The last rays before grazing are lost to rounding; the creeping wave stands for them.
            apparent = v1 * (1 + 1e-12) / (u * (2 - u))
            x, t = _shoot(legs, count, apparent)
        else:
            apparent = start * (1 + 1e-12) + (v2 - start) * u * u
            x, t = _shoot(legs, count, apparent)
            cosine = math.sqrt(1 - (v1 / apparent) ** 2)
            x += 2 * cosine * apparent / gradient
            t += 2 * math.atanh(cosine) / gradient
        p = 1 / apparent
        if step == 0:
            x0, t0, p0, step = x, t, p, 0.25
            continue

        # The cubic's error is a small part of the curve's sag and of its departure from a parabola.
        dx = x - x0
        error = 0.002 * abs((p - p0) * dx) + 0.1 * abs(t - t0 - 0.5 * (p + p0) * dx)
        allowed = tolerance * min(1.0, t)
        # Turning rays can fold back to distances short of both ends of a step.
        wanted = max(x, x0) >= distances[0] and min(x, x0) <= 1.5 * distances[-1]
        if wanted and error > allowed and step > 1e-9:
            step *= 0.5
            continue
        if wanted and dx > 0:  # Where a branch runs backwards it is never first.
            mean = (t - t0) / dx
            square, cube = (3 * mean - 2 * p0 - p) / dx, (p + p0 - 2 * mean) / (dx * dx)
            for n in range(_first_at(distances, x0), len(times)):
                if distances[n] > x:
                    break
                d = distances[n] - x0
                times[n] = min(times[n], t0 + d * (p0 + d * (square + d * cube)))
        if gradient == 0 and x > distances[-1]:
            return
        if not wanted or error < 0.3 * allowed:
            step = min(2 * step, 0.25)
        u0, x0, t0, p0 = u, x, t, p
    _creep(curve, x0, t0, 1 / p0)


@kernel(allocates=False, forceinline=True)
def _slab(
    depths: Floats, velocity: Floats, slab: int, upper: float, lower: float
) -> tuple[float, float, float]:
    """The thickness, top and bottom velocity of the part of a slab between two depths.

    Slab n lies above node n; the first and the one after the last node are uniform and endless.
    """
    if slab == 0:
        return min(depths[0], lower) - upper, velocity[0], velocity[0]
    if slab == len(depths):
        return lower - max(depths[-1], upper), velocity[-1], velocity[-1]
    z, v = depths[slab - 1], velocity[slab - 1]
    top, bottom = max(z, upper), min(depths[slab], lower)
    gradient = (velocity[slab] - v) / (depths[slab] - z)
    return bottom - top, v + gradient * (top - z), v + gradient * (bottom - z)


@kernel(allocates=False)
def first_arrivals(
    depths: Floats,
    velocity: Floats,
    source_depth: float,
    receiver_depth: float,
    may_rise: bool,
    legs: Legs,
    curve: Curve,
) -> None:
    """Fill in a curve's times. Rays go above the upper end only if `may_rise`.

    `legs` is working space with room for two more legs than there are nodes.
    """
    upper, lower = min(source_depth, receiver_depth), max(source_depth, receiver_depth)
    for n in range(len(curve.times)):
        curve.times[n] = np.inf
    n_slabs = len(depths) + 1
    n_direct = np.intp(0)
    fastest = 0.0
    for slab in range(n_slabs):
        h, v1, v2 = _slab(depths, velocity, slab, upper, lower)
        if h > 0:
            legs.thickness[n_direct] = h
            legs.entry_velocity[n_direct], legs.exit_velocity[n_direct] = v1, v2
            n_direct += 1
            fastest = max(fastest, v1, v2)
    if n_direct:
        _fan(curve, legs, n_direct, fastest, fastest, 0.0)

    for rising in range(2 if may_rise else 1):
        count, record = n_direct, fastest
        for n in range(n_slabs):
            if rising:
                h, v2, v1 = _slab(depths, velocity, n_slabs - 1 - n, -np.inf, upper)
            else:
                h, v1, v2 = _slab(depths, velocity, n, lower, np.inf)
            if not h > 0:
                continue
            if v1 > record:
                record = v1
                reach, time = _shoot(legs, count, v1)
                _creep(curve, reach, time, v1)
            if v2 > record * (1 + 1e-11):
                record = v2
                _fan(curve, legs, count, v1, v2, (v2 - v1) / h)
            if h == np.inf:
                break
            legs.thickness[count] = 2 * h
            legs.entry_velocity[count], legs.exit_velocity[count] = v1, v2
            count += 1


@kernel(allocates=False)
def fill_table(
    depths: Floats,
    velocity: Floats,
    source_depths: Floats2,
    station_depth: tuple[float, float],
    may_rise: bool,
    legs: Legs,
    curve: Curve,
    table: Singles2,
) -> None:
    """Time over straight-line distance, by distance and source depth.

    Each depth is a pair: the true one, and that in the (perhaps flattened) model.
    """
    for row in range(len(source_depths)):
        first_arrivals(
            depths, velocity, source_depths[row, 1], station_depth[1], may_rise, legs, curve
        )
        dz = source_depths[row, 0] - station_depth[0]
        for n in range(len(curve.times)):
            table[n, row] = curve.times[n] / math.sqrt(curve.distances[n] ** 2 + dz * dz)
