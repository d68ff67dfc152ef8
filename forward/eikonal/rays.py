"""Rays between pairs of points, and the derivatives of their times."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forward.arrays import Floats, Floats2, Ints, ShortInts
from forward.eikonal.descent import Bundle, Field, differentiate, trace_bundle
from forward.eikonal.grid import Grid, Triple, make_grid
from forward.eikonal.times import pair_up, solve_each
from forward.memory import require_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BUFFER = 1 << 18  # Nodes, and points, gathered in one call to the kernel.


class Rays(NamedTuple):
    """One row for each pair of source and receiver."""

    #: In s, as from `receiver_times`. They come from the time field, so a failed ray has one too.
    times: Floats
    #: A `RayStatus` for each ray.
    status: NDArray[np.int8]
    #: (ray, node) in km: d(time) / d(slowness), with nodes in the order of `velocity.ravel()`.
    derivatives: "csr_array"
    #: (ray, axis) in s/km: d(time) / d(receiver's position).
    gradients: Floats2
    #: If asked for, each ray's points from source to receiver; a failed ray has none.
    paths: list[Floats2] | None


def _make_bundle(n_rays: int, longest: int) -> Bundle:
    return Bundle(
        times=np.empty(n_rays),
        gradients=np.empty((n_rays, 3)),
        status=np.empty(n_rays, np.int32),
        n_nodes=np.empty(n_rays, np.int32),
        n_points=np.empty(n_rays, np.int32),
        nodes=np.empty(_BUFFER + 16 * longest, np.int32),
        lengths=np.empty(_BUFFER + 16 * longest),
        points=np.empty((_BUFFER // 4 + longest, 3)),
    )


def bundles(
    grid: Grid, source: Triple, tau: Floats, receivers: Floats2
) -> Iterator[tuple[slice, Bundle]]:
    """The rays of a solved source, some receivers at a time. Each bundle overwrites the last."""
    field = Field(source, tau, np.empty((len(tau), 3)))
    differentiate(grid, tau, field.slopes)
    longest = 100 * sum(grid.shape)  # Points on a ray; only a maze needs more.
    out, weights = _make_bundle(len(receivers), longest), np.zeros(math.prod(grid.shape))
    first = 0
    while first < len(receivers):
        done = trace_bundle(grid, field, receivers[first:], longest, weights, out)
        yield slice(first, first + done), out
        first += done


def _assemble(
    pieces: list[tuple[Ints, ShortInts, Floats]], counts: Ints, n_nodes: int
) -> "csr_array":
    """A matrix from pieces of (rows, columns, values), each released once it is copied."""
    from scipy.sparse import csr_array

    starts = np.append(0, np.cumsum(counts))
    index_type = np.int32 if starts[-1] < 2**31 else np.int64
    columns, values = np.empty(starts[-1], index_type), np.empty(starts[-1])
    while pieces:
        rows, nodes, lengths = pieces.pop()
        shifts = starts[rows + 1] - np.cumsum(counts[rows])
        places = np.repeat(shifts, counts[rows]) + np.arange(len(nodes))
        columns[places], values[places] = nodes, lengths
    matrix = csr_array((values, columns, starts.astype(index_type)), shape=(len(counts), n_nodes))
    matrix.sort_indices()
    return matrix


def _check_size(grid: Grid, sources: Floats2, receivers: Floats2, groups: list[Ints]) -> None:
    """Refuse a matrix that would be too large even if the rays were straight."""
    planes = sum(
        (np.abs(receivers[rows] - source) / grid.spacing).sum()
        for source, rows in zip(sources, groups, strict=True)
    )
    entries = 2 ** (grid.ndim - 1) * planes
    what = f"the derivatives of {len(receivers):,} rays"
    require_memory(24 * entries, what, "trace fewer rays at once, or use a wider spacing")


def trace_rays(
    velocity: ArrayLike,
    spacing: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    *,
    paths: bool = False,
    threads: int = 1,
) -> Rays:
    """First-arrival rays, with the derivatives of their times.

    The arguments are those of `receiver_times`, and the rows follow its result, flattened. Each
    distinct source costs one eikonal solve, so by reciprocity pass the fewer points (stations
    rather than earthquakes) as sources.
    """
    grid = make_grid(velocity, spacing)
    origins, ends, groups, _ = pair_up(grid, sources, receivers)
    _check_size(grid, origins, ends, groups)
    n_rays, n_nodes = len(ends), math.prod(grid.shape)
    times, gradients = np.empty(n_rays), np.empty((n_rays, grid.ndim))
    status, counts = np.empty(n_rays, np.int8), np.empty(n_rays, np.int64)
    pieces: list[tuple[Ints, ShortInts, Floats]] = []
    points = [np.empty((0, grid.ndim))] * n_rays

    def trace(n: int, source: Triple, tau: Floats) -> None:
        for taken, out in bundles(grid, source, tau, ends[groups[n]]):
            rows = groups[n][taken]
            done = len(rows)
            times[rows], gradients[rows] = out.times[:done], out.gradients[:done, -grid.ndim :]
            status[rows], counts[rows] = out.status[:done], out.n_nodes[:done]
            used = counts[rows].sum()
            pieces.append((rows, out.nodes[:used].copy(), out.lengths[:used].copy()))
            if paths:
                parts = np.split(out.points[:, -grid.ndim :], np.cumsum(out.n_points[:done]))
                for row, part in zip(rows, parts[:-1], strict=True):
                    points[row] = part[::-1].copy()

    solve_each(grid, origins, trace, threads)
    derivatives = _assemble(pieces, counts, n_nodes)
    return Rays(times, status, derivatives, gradients, points if paths else None)
