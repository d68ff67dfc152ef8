"""Speed and accuracy of the eikonal solver beside eikonalfm, and of rays and station tables.

All models are synthetic. Times are the best of several, in CPU seconds on one thread, taken in turn
with the peer's; only the figure for threads is by the clock.
"""

import os
import time
from collections.abc import Callable

import eikonalfm
import numpy as np

from forward import eikonal, hypocentre
from forward.hypocentre.tables import Tables, times_at
from forward.jit import kernel

SHAPE, SPACING, GRADIENT = (58, 78, 35), 2.0, 0.05


def best_times(
    *tasks: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The least time that each task takes."""
    best = [np.inf] * len(tasks)
    for _ in range(repeats):
        for n, task in enumerate(tasks):
            start = clock()
            task()
            best[n] = min(best[n], clock() - start)
    return best


def peer_times(velocity: np.ndarray, node: np.ndarray) -> np.ndarray:
    """eikonalfm's second-order factored solution, from a source on a node."""
    steps, source = (SPACING,) * velocity.ndim, tuple(node.tolist())
    distance = eikonalfm.distance(velocity.shape, steps, source, indexing="ij")
    return distance * eikonalfm.factored_fast_marching(velocity, source, steps, 2)


def compare(name: str, velocity: np.ndarray, nodes: np.ndarray) -> None:
    """Print the ratios for the first source alone and for all as a batch."""
    peer, ours = best_times(
        lambda: peer_times(velocity, nodes[0]),
        lambda: eikonal.travel_times(velocity, SPACING, nodes[0] * SPACING),
        repeats=15,
    )
    print(f"{name}, one source: {ours * 1e3:.1f} ms, {peer / ours:.1f}x eikonalfm")
    peer, ours = best_times(
        lambda: [peer_times(velocity, node) for node in nodes],
        lambda: eikonal.travel_times(velocity, SPACING, nodes * SPACING),
        repeats=3,
    )
    print(f"{name}, {len(nodes)} sources: {ours * 1e3:.0f} ms, {peer / ours:.1f}x eikonalfm")


def solver(rng: np.random.Generator) -> None:
    """The solver on smooth and chequered models."""
    indices = np.indices(SHAPE)
    velocity = 4 + GRADIENT * SPACING * indices[2]
    nodes = rng.integers((0, 0, 0), (*SHAPE[:2], 1), (28, 3))
    nodes[0] = (29, 39, 0)
    squares = ((indices.T - nodes[0]).T ** 2).sum(axis=0) * SPACING**2
    exact = np.arccosh(1 + GRADIENT**2 * squares / (2 * 4 * velocity)) / GRADIENT
    ours = np.abs(eikonal.travel_times(velocity, SPACING, nodes[0] * SPACING) - exact).max()
    peer = np.abs(peer_times(velocity, nodes[0]) - exact).max()
    print(f"gradient, worst error: {ours * 1e3:.1f} ms; eikonalfm {peer * 1e3:.1f} ms")
    compare("gradient", velocity, nodes)
    signs = (-1.0) ** (indices // 3).sum(axis=0)
    compare("±10 % checkerboard", velocity * (1 + 0.1 * signs), nodes)
    signs = (-1.0) ** (np.indices((200, 200)) // 10).sum(axis=0)
    compare("2-D ±10 % checkerboard", 3 + 0.3 * signs, rng.integers(0, 200, (28, 2)))

    threads = min(os.cpu_count() or 1, 4)
    one, many = best_times(
        lambda: eikonal.travel_times(velocity, SPACING, nodes * SPACING),
        lambda: eikonal.travel_times(velocity, SPACING, nodes * SPACING, threads=threads),
        clock=time.perf_counter,
    )
    print(f"{threads} threads: {one / many:.1f}x one thread")


def rays(rng: np.random.Generator) -> None:
    """Rays and their derivatives between all the stations of a map."""
    x, y = np.indices((200, 200))
    velocity = 3 + 0.3 * np.sin(x / 8) * np.sin(y / 8)
    stations = rng.uniform(0, 199, (316, 2))
    eikonal.trace_rays(velocity, 1.0, stations[0], stations[1])
    start = time.process_time()
    found = eikonal.trace_rays(velocity, 1.0, stations[:, None], stations)
    print(
        f"{len(found.times):,} rays on 200 x 200 nodes: {time.process_time() - start:.1f} s, "
        f"{found.derivatives.nnz:,} derivatives, by status {np.bincount(found.status).tolist()}"
    )


@kernel(allocates=False)
def look_up(tables: Tables, indices: np.ndarray, points: np.ndarray, out: np.ndarray) -> float:
    """Call `times_at` as a chain does."""
    total = 0.0
    for n in range(len(points)):
        times_at(tables, indices, points[n, 0], points[n, 1], points[n, 2], out)
        total += out[0]
    return total


def station_tables(
    rng: np.random.Generator, n_stations: int, aperture: float, width: float, depth: float
) -> None:
    """P and S tables in eight layers, against the exact times."""
    tops = [-3, -1, 2, 5, 10, 20, 33, 50]
    vp = np.array([3.0, 5.0, 5.4, 5.9, 6.3, 6.9, 7.8, 8.1])
    stations = rng.uniform(
        (-aperture / 2,) * 2 + (-2.5,), (aperture / 2,) * 2 + (0,), (n_stations, 3)
    )
    box = np.array([(-width / 2, width / 2)] * 2 + [(-3, depth)])

    def build() -> Tables:
        return hypocentre.layered_tables(
            tops, [vp, vp / 1.75], stations, box, earth_flattening=True
        )

    tables = build()
    points, which = rng.uniform(*box.T, (5000, 3)), rng.integers(n_stations, size=5000)
    distances = np.hypot(*(points - stations[which])[:, :2].T)
    errors = [
        hypocentre.time_at(tables, n_stations + n, *point)
        for n, point in zip(which, points, strict=True)
    ] - hypocentre.first_arrival_times(
        tops, vp / 1.75, distances, points[:, 2], stations[which, 2], earth_flattening=True
    )
    chain, out = rng.normal((1, 2, 8), 0.5, (100_000, 3)), np.empty(10)
    building, looking = best_times(
        build, lambda: look_up(tables, which[:10], chain, out), repeats=3
    )
    print(
        f"{n_stations} stations over {aperture:g} km, box {width:g} x {depth:g} km: "
        f"{building:.2f} s, {tables.values.nbytes / 1e6:.0f} MB, S error "
        f"{np.sqrt(np.mean(errors**2)) * 1e3:.1f} ms RMS and {np.abs(errors).max() * 1e3:.0f} ms "
        f"at worst, {looking * 1e3:.1f} ns a pick"
    )


def main() -> None:
    """Print every figure."""
    rng = np.random.default_rng(1)
    solver(rng)
    rays(rng)
    station_tables(rng, 52, 50, 30, 40)
    station_tables(rng, 400, 200, 60, 30)
    station_tables(rng, 30, 500, 600, 100)


if __name__ == "__main__":
    main()
