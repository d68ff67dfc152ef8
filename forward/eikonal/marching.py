"""Second-order fast marching on the factored eikonal equation.

The time is T = r τ, with r the distance from the source, so that τ is smooth at the source and
constant in a uniform medium (Treister and Haber 2016, J. Comput. Phys. 324). Multiplied by r, the
upwind form of |∇T| = s at a node is

    Σ max(a (τ - t), 0)² = s² r²,

summed over the axes, where a and t come from the known neighbours on each.

Nodes are accepted in order of time, but from narrow buckets instead of a heap (Yatziv, Bartesaghi
and Sapiro 2006, J. Comput. Phys. 212). The neighbours of one bucket's nodes do not depend on each
other, so they are updated side by side in SIMD lanes. Each node is accepted once: there is no
iteration that could fail to converge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from forward.arrays import Floats, Floats3, ShortInts
from forward.eikonal.grid import PADDING, Grid, Triple, find_cell, interpolate
from forward.jit import kernel

# A bucket's width, as a share of the least time between two nodes. Neighbours in one bucket ignore
# each other, which changes a time by at most half the square of this share.
BUCKET = 0.02

_CACHE_LINE = 64
_LANES = 8
_BLOCK = 120  # An odd number of cache lines, or a block's rows would evict each other.
_NEVER = 1e30
_END = -1

# The nodes being updated. As fields of one record, the rows lie at fixed distances from each other,
# so the vectoriser can tell that they do not overlap.
_BLOCK_TYPE = np.dtype(
    [
        ("node", "f8", _BLOCK),
        ("slowness", "f8", _BLOCK),
        ("stencil", "f8", (3, 4, _BLOCK)),  # For each axis, τ at offsets -2, -1, 1 and 2.
        ("tau", "f8", _BLOCK),
        ("time", "f8", _BLOCK),
    ],
    align=True,
)
# A queued node, the entry before it in its bucket, and its trial value.
_ENTRY_TYPE = np.dtype([("node", "i4"), ("before", "i4"), ("tau", "f8")], align=True)


class Workspace(NamedTuple):
    """What one solve writes; it can be used again for the next source on the same grid."""

    # τ where it is known, and zero in the padding. Elsewhere it is minus the slowness, so that
    # marching keeps only one field in the cache.
    tau: Floats
    heads: ShortInts  # A ring of buckets: the latest entry of each.
    entries: Any
    accepted: ShortInts
    pending: ShortInts
    block: Any


def make_workspace(grid: Grid) -> Workspace:
    """Allocate for one thread. Most pages of the lists of nodes are never touched."""
    nodes = math.prod(grid.shape)
    longest_step = 4 * max(grid.spacing) * grid.greatest_slowness
    buckets = longest_step / (BUCKET * min(grid.spacing) * grid.least_slowness)
    links = grid.ndim * nodes + 8  # A node is queued once for each link to an earlier one.
    raw = np.zeros(_BLOCK_TYPE.itemsize + _CACHE_LINE, np.uint8)
    return Workspace(
        tau=np.zeros(grid.slowness.size),
        heads=np.full(2 ** math.ceil(math.log2(buckets)), _END, np.int32),
        entries=np.empty(links, _ENTRY_TYPE),
        accepted=np.empty(nodes + 1, np.int32),
        pending=np.empty(links, np.int32),
        block=np.frombuffer(raw.data, _BLOCK_TYPE, 1, -raw.ctypes.data % _CACHE_LINE),
    )


@kernel(allocates=False, forceinline=True, fastmath={"contract"})
def _upwind(
    stencil: tuple[float, float, float, float],
    x: float,
    h: float,
    r2: float,
    bend: float,
    unresolved: float,
) -> tuple[float, float, float]:
    """a², t and the earlier neighbour's T² on an axis of step h, at x from the source.

    Times are compared by their squares, which needs no root, and every branch is a choice between
    two values, so that the caller's loop vectorises.
    """
    behind2, behind, ahead, ahead2 = stencil
    time_behind = behind * behind * (r2 + h * (h - 2 * x)) if behind > 0 else _NEVER
    time_ahead = ahead * ahead * (r2 + h * (h + 2 * x)) if ahead > 0 else _NEVER
    from_behind = time_behind <= time_ahead
    time1 = time_behind if from_behind else time_ahead
    tau1 = behind if from_behind else ahead
    tau2 = behind2 if from_behind else ahead2
    lean = abs(x + r2 * bend)
    x = x if from_behind else -x

    second_order = (tau2 > 0) & (tau2 * tau2 * (r2 + 4 * h * (h - x)) <= time1)
    scale = r2 * (1 / h)
    a = x + (1.5 * scale if second_order else scale)
    b = scale * (2 * tau1 - 0.5 * tau2 if second_order else tau1)
    # A wave running back towards a source less than two cells away would make a vanish.
    a = max(a, 0.5 * scale)

    # With no known neighbour, the slope of T along this axis is too slight for the order of
    # acceptance to show. It is taken from the ray that the gradient at the source would give,
    # fading to zero where that ray is too steep to be the real one.
    limit = 0.5 * h + unresolved * (1 / h)
    guess = max(min(lean, 2 * limit - lean), 0.0)
    known = time1 < _NEVER
    t = b / a
    return (a * a if known else guess * guess), (t if known else 0.0), time1


@kernel(allocates=False, forceinline=True, fastmath={"contract"})
def _solve(w0: float, t0: float, w1: float, t1: float, w2: float, t2: float, rhs: float) -> float:
    """The τ at which Σ w max(τ - t, 0)² = rhs."""
    d01, d02, d12 = (t0 - t1) ** 2, (t0 - t2) ** 2, (t1 - t2) ** 2
    # An axis counts if the sum is still short of rhs at its own t.
    sum0 = (w1 * d01 if t0 > t1 else 0.0) + (w2 * d02 if t0 > t2 else 0.0)
    sum1 = (w0 * d01 if t1 > t0 else 0.0) + (w2 * d12 if t1 > t2 else 0.0)
    sum2 = (w0 * d02 if t2 > t0 else 0.0) + (w1 * d12 if t2 > t1 else 0.0)
    w0 = w0 if sum0 < rhs else 0.0
    w1 = w1 if sum1 < rhs else 0.0
    w2 = w2 if sum2 < rhs else 0.0
    total = w0 + w1 + w2
    # Lagrange's identity gives the discriminant without cancellation.
    discriminant = total * rhs - (w0 * w1 * d01 + w0 * w2 * d02 + w1 * w2 * d12)
    return (w0 * t0 + w1 * t1 + w2 * t2 + math.sqrt(max(discriminant, 0.0))) / total


@kernel(allocates=False, forceinline=True)
def _stencil(block: Any, axis: int, lane: int) -> tuple[float, float, float, float]:
    rows = block.stencil
    return rows[axis, 0, lane], rows[axis, 1, lane], rows[axis, 2, lane], rows[axis, 3, lane]


@kernel(allocates=False, fastmath={"contract"})
def _update(grid: Grid, source: Triple, bend: Triple, now: float, block: Any, count: int) -> None:
    """Trial values of τ and T for the first `count` nodes of a block."""
    hx, hy, hz = grid.spacing
    di, dj, _ = grid.strides
    per_plane, per_row = (1 / di if di else 0.0), 1 / dj
    x0 = source[0] + (PADDING * hx if di else 0.0)
    y0, z0 = source[1] + PADDING * hy, source[2] + PADDING * hz
    width = BUCKET * min(hx, hy, hz)
    # Whole vectors only: the lanes past `count` hold earlier nodes and are not read back.
    for lane in range(min((count + _LANES - 1) // _LANES * _LANES, _BLOCK)):
        node = block.node[lane]
        i = np.floor((node + 0.5) * per_plane)
        j = np.floor((node - i * di + 0.5) * per_row)
        x, y, z = i * hx - x0, j * hy - y0, (node - i * di - j * dj) * hz - z0
        r2 = x * x + y * y + z * z
        r = math.sqrt(r2)
        w0, t0, first0 = _upwind(_stencil(block, np.intp(0), lane), x, hx, r2, bend[0], width * r)
        w1, t1, first1 = _upwind(_stencil(block, np.intp(1), lane), y, hy, r2, bend[1], width * r)
        w2, t2, first2 = _upwind(_stencil(block, np.intp(2), lane), z, hz, r2, bend[2], width * r)
        tau = _solve(w0, t0, w1, t1, w2, t2, block.slowness[lane] ** 2 * r2)
        # Second order overshoots at sharp contrasts, but no node precedes the front, nor all of
        # its neighbours: that would leave a pit in which rays end. (T² may round below zero.)
        earliest = max(math.sqrt(abs(min(first0, first1, first2))) * (1 + 1e-9), now)
        earliest = max(earliest, r * grid.least_slowness)  # Nor does any beat the fastest rock.
        block.tau[lane] = tau if tau * r > earliest else earliest / r
        block.time[lane] = max(tau * r, earliest)


@kernel(allocates=False)
def _bend(grid: Grid, source: Triple, axis: int) -> float:
    """The slope of ln τ along an axis at the source, which is half that of ln s.

    The lesser of two neighbouring differences is taken, so that a jump does not pass for a slope.
    """
    h = grid.spacing[axis]
    end = (grid.shape[axis] - 1) * h
    if end < 1.5 * h:
        return 0.0
    middle = min(max(source[axis], h), end - h) - source[axis]
    behind = here = ahead = 0.0
    for shift in (middle - h, middle, middle + h):
        point = (
            source[0] + shift * (axis == 0),
            source[1] + shift * (axis == 1),
            source[2] + shift * (axis == 2),
        )
        behind, here, ahead = here, ahead, math.log(interpolate(grid, grid.slowness, point))
    first, second = here - behind, ahead - here
    change = max(min(first, second), 0.0) + min(max(first, second), 0.0)
    room = source[axis] if change > 0 else end - source[axis]
    # Rays bow towards the faster side only if the grid goes on there.
    return 0.5 * change / h * min(2 * room / h, 1.0)


@kernel(allocates=False)
def _start(grid: Grid, source: Triple, work: Workspace) -> int:
    """Mark all nodes unknown, then accept the corners of the source's cell, by straight rays."""
    di, dj, _ = grid.strides
    for i in range(grid.shape[0]):
        for j in range(grid.shape[1]):
            start = grid.first + i * di + j * dj
            row, slowness = work.tau[start:], grid.slowness[start:]
            for k in range(grid.shape[2]):
                row[k] = -slowness[k]
    (i0, j0, k0), (u, v, w) = find_cell(grid, source)
    count = 0
    for corner in range(8):
        a, b, c = corner >> 2, corner >> 1 & 1, corner & 1
        if max(abs(a - u), abs(b - v), abs(c - w)) > 1 - 1e-9:
            continue  # The source lies on the opposite face.
        i, j, k = i0 + a, j0 + b, k0 + c
        node = grid.first + i * di + j * dj + k
        middle = (
            0.5 * (source[0] + i * grid.spacing[0]),
            0.5 * (source[1] + j * grid.spacing[1]),
            0.5 * (source[2] + k * grid.spacing[2]),
        )
        # Simpson's rule is exact: slowness is cubic along a line through a cell.
        ends = interpolate(grid, grid.slowness, source) + grid.slowness[node]
        work.tau[node] = (ends + 4 * interpolate(grid, grid.slowness, middle)) / 6
        work.accepted[count] = node
        count += 1
    return count


@kernel(allocates=False)
def march(grid: Grid, source: Triple, work: Workspace) -> None:
    """Fill `work.tau` with time over distance from the source.

    Indices are unsigned to spare the test for negative ones, and lists grow by writing first and
    counting afterwards, because whether a node belongs is not something a processor can predict.
    """
    tau, heads, entries, accepted, pending, blocks = work
    block = blocks[0]
    at = np.uintp
    width = BUCKET * min(grid.spacing) * grid.least_slowness
    per_width, ring = 1 / width, len(heads) - 1
    n_accepted = _start(grid, source, work)
    bend = (
        _bend(grid, source, np.intp(0)),
        _bend(grid, source, np.intp(1)),
        _bend(grid, source, np.intp(2)),
    )
    bucket = n_entries = n_taken = 0
    while True:
        n_pending = 0
        for n in range(n_accepted):
            for stride in grid.strides:
                for node in (accepted[n] - stride, accepted[n] + stride):
                    pending[at(n_pending)] = node
                    n_pending += tau[at(node)] < 0

        for begin in range(0, n_pending, _BLOCK):
            count = min(n_pending - begin, _BLOCK)
            for lane in range(count):
                node = pending[at(begin + lane)]
                block.node[lane] = node
                block.slowness[lane] = -tau[at(node)]
                for axis in range(3):
                    stride = grid.strides[axis]
                    block.stencil[axis, 0, lane] = tau[at(node - 2 * stride)]
                    block.stencil[axis, 1, lane] = tau[at(node - stride)]
                    block.stencil[axis, 2, lane] = tau[at(node + stride)]
                    block.stencil[axis, 3, lane] = tau[at(node + 2 * stride)]
            _update(grid, source, bend, bucket * width, block, count)
            for lane in range(count):
                due = int(block.time[lane] * per_width)
                slot = at(min(max(due, bucket), bucket + ring) & ring)
                entries[at(n_entries)].node = pending[at(begin + lane)]
                entries[at(n_entries)].tau = block.tau[lane]
                entries[at(n_entries)].before = heads[slot]
                heads[slot] = n_entries
                n_entries += 1

        if n_taken == n_entries:
            return
        while heads[at(bucket & ring)] == _END:
            bucket += 1
        entry = heads[at(bucket & ring)]
        heads[at(bucket & ring)] = _END
        n_accepted = 0
        while entry != _END:
            taken = entries[at(entry)]
            node, trial, entry = taken.node, taken.tau, taken.before
            present = tau[at(node)]
            accepted[at(n_accepted)] = node
            n_accepted += present < 0  # Otherwise an entry with a better time came first.
            tau[at(node)] = trial if present < 0 else present
            n_taken += 1


@kernel(allocates=False)
def node_times(grid: Grid, source: Triple, tau: Floats, times: Floats3) -> None:
    """Write T = r τ at every node."""
    hx, hy, hz = grid.spacing
    for i in range(grid.shape[0]):
        for j in range(grid.shape[1]):
            row = tau[grid.first + i * grid.strides[0] + j * grid.strides[1] :]
            across = (i * hx - source[0]) ** 2 + (j * hy - source[1]) ** 2
            for k in range(grid.shape[2]):
                times[i, j, k] = row[k] * math.sqrt(across + (k * hz - source[2]) ** 2)
