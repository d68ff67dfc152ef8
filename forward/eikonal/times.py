"""First-arrival times at nodes and between them, and the loop over sources."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forward.arrays import Floats, Floats2, Ints
from forward.eikonal.grid import Grid, Triple, check_points, interpolate, make_grid
from forward.eikonal.marching import make_workspace, march, node_times
from forward.jit import kernel
from forward.memory import require_memory


def run_in_threads(task: Callable[[int], None], count: int, threads: int, size: float) -> None:
    """Call `task` with 0 to `count` - 1, where each thread needs `size` bytes."""
    if not isinstance(threads, Integral) or threads < 1:
        raise ValueError(f"threads is {threads!r}; it must be a whole number, 1 or more")
    threads = min(threads, count)
    if threads <= 1:
        for n in range(count):
            task(n)
        return
    require_memory(size * threads, f"{threads} threads", "use fewer threads")
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(task, range(count)))


def solve_each(
    grid: Grid, sources: Floats2, use: Callable[[int, Triple, Floats], None], threads: int
) -> None:
    """Call `use(row, source, tau)` for each source. The array `tau` is overwritten afterwards."""
    local = threading.local()

    def solve(row: int) -> None:
        if not hasattr(local, "work"):
            local.work = make_workspace(grid)
        x, y, z = sources[row].tolist()
        march(grid, (x, y, z), local.work)
        use(row, (x, y, z), local.work.tau)

    run_in_threads(solve, len(sources), threads, 72 * grid.slowness.size)


def travel_times(
    velocity: ArrayLike, spacing: ArrayLike, source: ArrayLike, *, threads: int = 1
) -> NDArray[np.float64]:
    """First-arrival times in s at every node of a 2-D or 3-D grid.

    Parameters
    ----------
    velocity
        In km/s at the nodes. Slowness varies linearly between them.
    spacing
        In km: one number, or one for each axis.
    source
        In km from the first node, on or between nodes, in the order of the axes. Shape (n, ndim)
        is a batch.
    threads
        Sources solved at once. A source's times are the same to the last bit whatever the number
        of threads and whatever else is in the batch.

    Returns
    -------
    An array shaped like `velocity`, with a leading axis of n for a batch.
    """
    grid = make_grid(velocity, spacing)
    sources = check_points(grid, source, "source")
    require_memory(
        8 * len(sources) * math.prod(grid.shape),
        f"the times from {len(sources):,} sources",
        "pass fewer sources at once, or use receiver_times, which keeps no fields",
    )
    times = np.empty((len(sources), *grid.shape))
    solve_each(
        grid, sources, lambda row, point, tau: node_times(grid, point, tau, times[row]), threads
    )
    return times.reshape(np.shape(source)[:-1] + grid.shape[-grid.ndim :])


def pair_up(
    grid: Grid, sources: ArrayLike, receivers: ArrayLike
) -> tuple[Floats2, Floats2, list[Ints], tuple[int, ...]]:
    """The distinct sources, each pair's receiver, each source's pairs, and the pairs' shape."""
    origins = check_points(grid, sources, "source")
    ends = check_points(grid, receivers, "receiver")
    shapes = np.shape(sources)[:-1], np.shape(receivers)[:-1]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"sources of shape {np.shape(sources)} do not pair up with receivers of shape "
            f"{np.shape(receivers)}; for every source with every receiver, pass sources[:, None]"
        ) from None
    require_memory(64 * math.prod(shape), f"{math.prod(shape):,} pairs", "pass fewer at once")
    origins, which = np.unique(origins, axis=0, return_inverse=True)
    which = np.broadcast_to(which.reshape(shapes[0]), shape).ravel()
    ends = np.broadcast_to(ends.reshape(*shapes[1], 3), (*shape, 3)).reshape(-1, 3)
    counts = np.bincount(which, minlength=len(origins))
    groups = np.split(np.argsort(which, kind="stable"), np.cumsum(counts))[:-1]
    return origins, ends, groups, shape


@kernel(allocates=False)
def _point_times(grid: Grid, source: Triple, tau: Floats, points: Floats2, times: Floats) -> None:
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        r = math.sqrt((x - source[0]) ** 2 + (y - source[1]) ** 2 + (z - source[2]) ** 2)
        times[n] = r * interpolate(grid, tau, (x, y, z))


def receiver_times(
    velocity: ArrayLike,
    spacing: ArrayLike,
    sources: ArrayLike,
    receivers: ArrayLike,
    *,
    threads: int = 1,
) -> NDArray[np.float64]:
    """First-arrival times in s between points anywhere in the grid.

    `sources` and `receivers` have coordinates on their last axis and are broadcast together: two
    arrays of shape (n, ndim) are n pairs, and `sources[:, None]` pairs each with every receiver.
    Each distinct source is solved once and its field is not kept. What is interpolated is time over
    distance, so times are as accurate beside the source as far from it. The other arguments are
    those of `travel_times`.
    """
    grid = make_grid(velocity, spacing)
    origins, ends, groups, shape = pair_up(grid, sources, receivers)
    times = np.empty(len(ends))

    def read(n: int, source: Triple, tau: Floats) -> None:
        found = np.empty(len(groups[n]))
        _point_times(grid, source, tau, ends[groups[n]], found)
        times[groups[n]] = found

    solve_each(grid, origins, read, threads)
    return times.reshape(shape)
