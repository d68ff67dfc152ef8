"""First-arrival times at every node, and the loop over sources that all results go through."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from forward.arrays import Floats, Floats2
from forward.eikonal.grid import Grid, Triple, check_points, make_grid, require_memory
from forward.eikonal.marching import make_workspace, march, node_times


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

    run_in_threads(solve, len(sources), threads, 40 * grid.slowness.size)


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
