"""Kernels that follow a ray from its receiver down the time field to the source."""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from forward.arrays import Floats, Floats2, ShortInts
from forward.eikonal.grid import Grid, Triple, find_cell, interpolate
from forward.jit import kernel


class RayStatus(enum.IntEnum):
    """How a ray ended. Only a failed ray has no derivatives."""

    OK = 0
    #: It runs along the edge of the grid, so a faster path may lie outside.
    EDGE = 1
    #: The time along it is over 5 % from the eikonal time: the grid is too coarse for the model.
    UNRESOLVED = 2
    #: It did not reach the source.
    FAILED = 3


_STEP = 0.5  # In cells.
_SUSPECT = 0.01  # A ray this much slower than the eikonal time is tried again.
_UNRESOLVED = 0.05
_GAUSS = 0.5 - 0.5 / math.sqrt(3)  # The two-point rule's nodes, from either end of a segment.


class Field(NamedTuple):
    """One source's solution."""

    source: Triple
    tau: Floats
    slopes: Floats2  # (node, 3): the gradient of τ.


@kernel(allocates=False)
def differentiate(grid: Grid, tau: Floats, slopes: Floats2) -> None:
    """Central differences of τ, one-sided at the edges, beyond which τ is zero."""
    for axis in range(3):
        stride, per_step = grid.strides[axis], 1 / grid.spacing[axis]
        for node in range(grid.first, len(tau) - grid.first):
            here = tau[np.uintp(node)]
            behind, ahead = tau[np.uintp(node - stride)], tau[np.uintp(node + stride)]
            change = (ahead if ahead > 0 else here) - (behind if behind > 0 else here)
            slopes[node, axis] = change * per_step * (0.5 if min(ahead, behind) > 0 else 1.0)


@kernel(allocates=False, forceinline=True)
def _length(a: Triple, b: Triple) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel(allocates=False, forceinline=True)
def _between(a: Triple, b: Triple, share: float) -> Triple:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


@kernel(allocates=False, forceinline=True)
def _row(points: Floats2, n: int) -> Triple:
    return points[n, 0], points[n, 1], points[n, 2]


@kernel(allocates=False, fastmath={"contract"})
def sample(grid: Grid, field: Field, point: Triple) -> tuple[float, Triple]:
    """T = r τ and its gradient, τ ∇r + r ∇τ, at a point."""
    (i, j, k), (u, v, w) = find_cell(grid, point)
    di, dj, _ = grid.strides
    tau = gx = gy = gz = 0.0
    for a in range(2 if di else 1):
        for b in range(2):
            for c in range(2):
                node = np.uintp(grid.first + (i + a) * di + (j + b) * dj + k + c)
                weight = (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)
                tau += weight * field.tau[node]
                gx += weight * field.slopes[node, 0]
                gy += weight * field.slopes[node, 1]
                gz += weight * field.slopes[node, 2]
    x, y, z = point[0] - field.source[0], point[1] - field.source[1], point[2] - field.source[2]
    r = math.sqrt(x * x + y * y + z * z)
    radial = tau / r if r > 0 else 0.0
    return r * tau, (radial * x + r * gx, radial * y + r * gy, radial * z + r * gz)


@kernel(allocates=False, forceinline=True)
def _move(grid: Grid, point: Triple, gradient: Triple, cells: float) -> tuple[Triple, bool]:
    """The point so many cells against a gradient, and whether the grid's edge held it back."""
    (hx, hy, hz), (nx, ny, nz), (gx, gy, gz) = grid.spacing, grid.shape, gradient
    px, py, pz = grid.per_km
    scale = cells / math.sqrt((gx * px) ** 2 + (gy * py) ** 2 + (gz * pz) ** 2 + 1e-300)
    x, y, z = point[0] - scale * gx, point[1] - scale * gy, point[2] - scale * gz
    inside = (
        min(max(x, 0.0), (nx - 1) * hx),
        min(max(y, 0.0), (ny - 1) * hy),
        min(max(z, 0.0), (nz - 1) * hz),
    )
    excess = abs(x - inside[0]) + abs(y - inside[1]) + abs(z - inside[2])
    return inside, excess > 1e-4 * min(hx, hy, hz)


@kernel(allocates=False)
def _hop(grid: Grid, field: Field, point: Triple, time: float) -> Triple:
    """The node nearby, earlier than `time`, with the quickest way back; else the point itself."""
    (i0, j0, k0), _ = find_cell(grid, point)
    best, least = point, np.inf
    for i in range(max(i0 - 1, 0), min(i0 + 3, grid.shape[0])):
        for j in range(max(j0 - 1, 0), min(j0 + 3, grid.shape[1])):
            for k in range(max(k0 - 1, 0), min(k0 + 3, grid.shape[2])):
                node = (i * grid.spacing[0], j * grid.spacing[1], k * grid.spacing[2])
                there = sample(grid, field, node)[0]
                if there < time * (1 - 1e-12):
                    total = there + _segment_time(grid, point, node)
                    if total < least:
                        best, least = node, total
    return best


@kernel(allocates=False)
def _segment_time(grid: Grid, a: Triple, b: Triple) -> float:
    slowness = 0.0
    for share in (_GAUSS, 1 - _GAUSS):
        slowness += 0.5 * interpolate(grid, grid.slowness, _between(a, b, share))
    return slowness * _length(a, b)


@kernel(allocates=False)
def _descend(
    grid: Grid, field: Field, receiver: Triple, swerve: int, path: Floats2
) -> tuple[int, float, bool]:
    """Write a ray's points by the midpoint rule, hopping from node to node where that stalls.

    A `swerve` from 0 to 5 bends the first two steps one way or the other along an axis. Returns the
    number of points (0 on failure), the time along them, and whether the edge held the ray back.
    """
    source, (hx, hy, hz) = field.source, grid.spacing
    point = receiver
    time, gradient = sample(grid, field, point)
    total, held = 0.0, 0
    ceiling = np.inf  # The time at the last hop. Hops go ever earlier, so the ray cannot loop.
    for count in range(1, len(path)):
        path[count - 1, 0], path[count - 1, 1], path[count - 1, 2] = point
        x, y, z = point[0] - source[0], point[1] - source[1], point[2] - source[2]
        if abs(x) <= hx and abs(y) <= hy and abs(z) <= hz:
            path[count, 0], path[count, 1], path[count, 2] = source
            return count + 1, total + _segment_time(grid, point, source), held > 2

        cells = _STEP
        while True:
            gx, gy, gz = sample(grid, field, _move(grid, point, gradient, 0.5 * cells)[0])[1]
            if swerve >= 0 and count <= 2:
                push = (0.5 if swerve & 1 else -0.5) * math.sqrt(gx * gx + gy * gy + gz * gz)
                axis = swerve >> 1
                gx, gy, gz = (
                    gx + push * (axis == 0),
                    gy + push * (axis == 1),
                    gz + push * (axis == 2),
                )
            following, at_edge = _move(grid, point, (gx, gy, gz), cells)
            next_time, next_gradient = sample(grid, field, following)
            # A step that gains almost nothing is caught in a crease of the field.
            if time - next_time > 0.1 * cells * min(hx, hy, hz) * grid.least_slowness:
                break
            cells *= 0.5
            if cells < 0.1:
                following = _hop(grid, field, point, ceiling)
                if following == point:
                    return 0, np.inf, False
                next_time, next_gradient = sample(grid, field, following)
                ceiling = next_time
                break
        held += at_edge and (swerve < 0 or count > 2)
        total += _segment_time(grid, point, following)
        point, time, gradient = following, min(time, next_time), next_gradient
    return 0, np.inf, False


@kernel(allocates=False)
def follow(grid: Grid, field: Field, receiver: Triple, path: Floats2) -> tuple[int, int]:
    """Write the ray from a receiver to the source; returns its number of points and its status.

    Where two wavefronts meet, the gradient is their mean and leads along neither's ray. That shows
    as a slow ray, and then the quickest of those that set off to each side is taken.
    """
    time = sample(grid, field, receiver)[0]
    best: Any = np.intp(-1)  # Not a literal, for which the callee would be compiled again.
    count, least, at_edge = _descend(grid, field, receiver, best, path)
    if least > time * (1 + _SUSPECT):
        for swerve in range(0 if grid.strides[0] else 2, 6):
            total = _descend(grid, field, receiver, swerve, path)[1]
            if total < least:
                best, least = swerve, total
        count, least, at_edge = _descend(grid, field, receiver, best, path)
    if count == 0:
        return count, RayStatus.FAILED.value
    if abs(least - time) > _UNRESOLVED * time:
        return count, RayStatus.UNRESOLVED.value
    return count, RayStatus.EDGE.value if at_edge else RayStatus.OK.value


@kernel(allocates=False)
def spread(grid: Grid, path: Floats2, weights: Floats, nodes: ShortInts, lengths: Floats) -> int:
    """Share a ray's length among the nodes, by their weights in the interpolated slowness.

    Writes the nodes' indices in the caller's flattened grid and their lengths, and returns how many
    there are. `weights` is working space, zero on entry and on return.
    """
    nx, ny, nz = grid.shape
    count = 0
    for n in range(len(path) - 1):
        start, end = _row(path, n), _row(path, n + 1)
        half = 0.5 * _length(start, end)
        for share in (_GAUSS, 1 - _GAUSS):
            (i, j, k), (u, v, w) = find_cell(grid, _between(start, end, share))
            for a in range(min(nx, 2)):
                for b in range(2):
                    for c in range(2):
                        weight = (u if a else 1 - u) * (v if b else 1 - v) * (w if c else 1 - w)
                        if weight > 1e-12 and half > 0:
                            node = np.uintp(((i + a) * ny + j + b) * nz + k + c)
                            nodes[np.uintp(count)] = node
                            count += weights[node] == 0
                            weights[node] += weight * half
    for n in range(count):
        lengths[n] = weights[nodes[n]]
        weights[nodes[n]] = 0.0
    return count


class Bundle(NamedTuple):
    """The rays to one source's receivers, with their nodes and points end to end."""

    times: Floats
    gradients: Floats2
    status: ShortInts
    n_nodes: ShortInts
    n_points: ShortInts
    nodes: ShortInts
    lengths: Floats
    points: Floats2


@kernel(allocates=False)
def trace_bundle(
    grid: Grid, field: Field, receivers: Floats2, longest: int, weights: Floats, out: Bundle
) -> int:
    """Trace rays of up to `longest` points while `out` has room; returns how many were traced."""
    n_nodes = n_points = 0
    for ray in range(len(receivers)):
        room = min(16 * longest, len(weights) + 1)
        if n_nodes + room > len(out.nodes) or n_points + longest > len(out.points):
            return ray
        receiver = _row(receivers, ray)
        out.times[ray], gradient = sample(grid, field, receiver)
        out.gradients[ray, 0], out.gradients[ray, 1], out.gradients[ray, 2] = gradient
        path = out.points[n_points : n_points + longest]
        count, out.status[ray] = follow(grid, field, receiver, path)
        touched = spread(grid, path[:count], weights, out.nodes[n_nodes:], out.lengths[n_nodes:])
        out.n_points[ray], out.n_nodes[ray] = count, touched
        n_points += count
        n_nodes += touched
    return len(receivers)
