"""Tables for 3-D models: by reciprocity, one eikonal solve from each station."""

import math

import numpy as np
from numpy.typing import ArrayLike

from forward.arrays import Floats, Floats2, Floats3
from forward.checks import as_numbers
from forward.eikonal.grid import MAX_NODES, check_spacing, make_grid
from forward.eikonal.marching import make_workspace, march
from forward.eikonal.times import run_in_threads
from forward.hypocentre import request
from forward.hypocentre.curvature import EARTH_RADIUS, flat_depth, velocity_factor
from forward.hypocentre.tables import Tables, assemble
from forward.memory import require_memory

_SOLVER_NODES = 500_000  # A coarser model is subdivided until it has about this many.
_FLATNESS = 3.0  # A cell's width over its height: the Earth changes fastest with depth.


def _resample(field: Floats3, places: list[Floats]) -> Floats3:
    """Interpolate linearly at fractional indices along each axis, continuing the edge values."""
    for axis, place in enumerate(places):
        place = np.clip(place, 0, field.shape[axis] - 1)
        low = np.minimum(place.astype(np.intp), field.shape[axis] - 2)
        share = np.expand_dims(place - low, [other for other in range(3) if other != axis])
        field = (1 - share) * field.take(low, axis) + share * field.take(low + 1, axis)
    return field


def _cover(limits: Floats2, origin: Floats, steps: Floats) -> list[Floats]:
    """Along each axis, the nodes of the lattice through `origin` that enclose the limits."""
    first = np.floor((limits[:, 0] - origin) / steps + 1e-9)
    last = np.maximum(np.ceil((limits[:, 1] - origin) / steps - 1e-9), first + 1)
    return [origin[n] + steps[n] * np.arange(first[n], last[n] + 1) for n in range(3)]


def _enclose(*points: Floats2) -> Floats2:
    """The least box around boxes and points, given as columns."""
    columns = np.column_stack(points)
    return np.column_stack([columns.min(axis=1), columns.max(axis=1)])


def _solver_steps(region: Floats2, steps: Floats, most: int) -> Floats:
    """The model's steps, each divided by a whole number so that cells approach `_FLATNESS`."""
    lengths = np.ptp(region, axis=1)
    parts = np.ones(3)
    while True:
        widths = steps / parts
        shaped = widths * (1, 1, _FLATNESS)
        finer = parts + (shaped > 0.99 * shaped.max())
        if np.prod(lengths * finer / steps + 1) > most:
            return widths
        parts = finer


def grid_tables(
    velocity: ArrayLike,
    spacing: ArrayLike,
    origin: ArrayLike,
    stations: ArrayLike,
    box: ArrayLike,
    *,
    phases: ArrayLike | None = None,
    earth_flattening: bool = False,
    max_megabytes: float = request.MAX_MEGABYTES,
    threads: int = 1,
) -> Tables:
    """Tables of first arrivals in a 3-D model.

    Parameters
    ----------
    velocity
        In km/s at nodes, with axes (east, north, down), or (phase, east, north, down). Slowness
        is linear between nodes, and the edge values continue outwards to any station or part of
        the box beyond them.
    spacing
        In km: one number, or one for each axis.
    origin
        The first node: km east, km north, km below sea level.
    threads
        Stations solved at once.

    The other arguments are those of `layered_tables`.
    """
    model = as_numbers(velocity, "velocity")
    if model.ndim not in (3, 4) or min(model.shape[-3:]) < 2 or not model.size:
        raise ValueError(
            f"velocity has shape {model.shape}; it must be (x, y, z) or (phase, x, y, z), with at "
            "least 2 nodes along x, y and z"
        )
    request.check_speeds(model)
    slowness = 1 / model.reshape(-1, *model.shape[-3:])
    model_steps, corner = check_spacing(spacing, 3), as_numbers(origin, "origin")
    if corner.shape != (3,) or not np.isfinite(corner).all():
        raise ValueError(f"origin is {corner.tolist()}; it must be the first node's x, y and depth")
    extent = np.column_stack([corner, corner + model_steps * (np.array(model.shape[-3:]) - 1)])
    request.check_depths(extent[2], "the model")
    positions, limits = request.check_stations(stations), request.check_box(box)
    station, phase = request.list_tables(len(positions), len(slowness), phases)
    positions = positions[station]
    budget = request.value_budget(max_megabytes, len(positions))

    # The solver works in flat depths, and the tables are looked up by true ones.
    def to_solver(points: Floats2) -> Floats2:
        return (
            np.array([points[0], points[1], flat_depth(points[2])]) if earth_flattening else points
        )

    def true_depth(z: Floats) -> Floats:
        return -EARTH_RADIUS * np.expm1(-z / EARTH_RADIUS) if earth_flattening else z

    region = to_solver(_enclose(extent, limits))
    steps = _solver_steps(region, model_steps, _SOLVER_NODES)
    sources = to_solver(positions.T).T
    regions = [_enclose(region, source) for source in sources]
    # Reaching out to a far station may take four times the nodes; beyond that, subdivide less.
    widths = [
        np.maximum(steps, _solver_steps(part, model_steps, 4 * _SOLVER_NODES)) for part in regions
    ]
    largest = (np.ptp(regions, axis=2) / widths + 7).prod(axis=1).max()
    remedy = "use a wider spacing, a smaller box, or leave out the farthest stations"
    if largest > MAX_NODES:
        raise ValueError(
            f"a grid around the model, the box and a station would have {largest:,.0f} nodes and "
            f"the limit is {MAX_NODES:,}; {remedy}"
        )
    require_memory(112 * largest, "a grid around the model, the box and a station", remedy)

    coarsening = 1.0
    nodes = _cover(to_solver(limits), corner, steps)
    cells = [len(axis) - 1 for axis in nodes]
    while len(positions) * math.prod(len(axis) for axis in nodes) > budget:
        coarsening *= 1.05
        nodes = [
            np.linspace(axis[0], axis[-1], math.ceil(count / coarsening) + 1)
            for axis, count in zip(nodes, cells, strict=True)
        ]
    shape = [len(axis) for axis in nodes]
    values = request.allocate(len(positions) * math.prod(shape)).reshape(-1, *shape)

    def fill(n: int) -> None:
        x, y, z = axes = _cover(regions[n], corner, widths[n])
        first = np.array([x[0], y[0], z[0]])
        places = [(c - corner[a]) / model_steps[a] for a, c in enumerate((x, y, true_depth(z)))]
        factor = velocity_factor(true_depth(z)) if earth_flattening else 1.0
        grid = make_grid(factor / _resample(slowness[phase[n]], places), widths[n])
        work = make_workspace(grid)
        east, north, down = np.clip(sources[n] - first, 0, [np.ptp(c) for c in axes]).tolist()
        march(grid, (east, north, down), work)
        places = [(nodes[a] - first[a]) / widths[n][a] for a in range(3)]
        values[n] = _resample(grid.unpadded(work.tau), places)
        if earth_flattening:
            across = (nodes[0][:, None] - sources[n, 0]) ** 2 + (nodes[1] - sources[n, 1]) ** 2
            across = across[..., None] + 1e-12
            flat = across + (nodes[2] - sources[n, 2]) ** 2
            values[n] *= np.sqrt(flat / (across + (true_depth(nodes[2]) - positions[n, 2]) ** 2))

    run_in_threads(fill, len(positions), threads, 112 * largest)
    return assemble(
        values.reshape(-1),
        positions,
        np.arange(len(positions)) * math.prod(shape),
        np.tile(shape[:2], (len(positions), 1)),
        np.tile([axis[[0, -1]] for axis in nodes[:2]], (len(positions), 1, 1)),
        true_depth(nodes[2]),
        coarsening,
    )
