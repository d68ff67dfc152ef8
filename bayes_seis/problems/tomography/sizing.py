"""Choosing a grid for the stations and the events, and refusing one that is too large."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.errors import InputError
from bayes_seis.memory import require_memory
from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.posterior.tomography_grid import TomographyGrid
from bayes_seis.posterior.tomography_times import table_bytes
from bayes_seis.problems.location.prior import LocationPrior
from forward.arrays import Floats, Floats2, Ints
from forward.hypocentre.curvature import velocity_factor

MAX_NODES = 4_000_000
DEFAULT_NODES = (3000, 200_000)  # Within these, a grid has about three nodes for each pick.
STRAY = 0.02  # The share of the rays' ends on each side that may be left out,
REACH = 0.5  # if they are farther beyond the rest than this share of the rest's extent.
_ROUND = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


def check_steps(grid: Any) -> tuple[float, float] | None:
    """The horizontal and the vertical spacing, if they were given."""
    if grid is None or isinstance(grid, TomographyGrid):
        return None
    try:
        steps = np.broadcast_to(np.asarray(grid, float), 2)
    except (TypeError, ValueError):
        steps = np.zeros(2)
    if isinstance(grid, bool | str) or not ((steps > 0) & (steps <= 200)).all():
        raise InputError(
            f"grid is {grid!r}; give the spacing in km, up to 200: one number, or (horizontal, "
            "vertical)"
        )
    return float(steps[0]), float(steps[1])


def deepest_points(
    model: VelocityModel, depth: Floats, looked_up: Floats2, phase: Ints, earth_flattening: bool
) -> Floats:
    """How deep each ray goes in the 1-D model, from its ray parameter at the hypocentre."""
    deepest, diving = depth.copy(), looked_up[:, 3] < 0
    levels = np.union1d(np.linspace(-10, max(model.top_km[-1], depth.max()), 4000), model.top_km)
    for name in np.unique(phase[diving]).tolist():
        own = diving & (phase == name)
        speed = model.at(levels, "PS"[name]) * (
            velocity_factor(levels) if earth_flattening else 1.0
        )
        turning = 0.995 / np.maximum(np.hypot(*looked_up[own, 1:3].T), 1e-9)
        at = np.searchsorted(np.maximum.accumulate(speed), turning)
        deepest[own] = np.maximum(depth[own], np.append(levels, -np.inf)[at])
    return deepest


def _limits(stations: Floats2, events: Floats2) -> Floats2:
    """The least and greatest x and y of the rays' ends, but for a few rays that stray far."""
    ends = np.stack([stations[:, :2], events[:, :2]])
    low, high = np.quantile(ends, [STRAY, 1 - STRAY], axis=(0, 1))
    near = (np.abs(ends - (low + high) / 2) <= (0.5 + REACH) * (high - low).max()).all(axis=(0, 2))
    return np.column_stack([ends[:, near].min(axis=(0, 1)), ends[:, near].max(axis=(0, 1))])


def _rounded(step: float) -> float:
    options = _ROUND * 10.0 ** math.floor(math.log10(step))
    return float(f"{options[np.abs(np.log(options / step)).argmin()]:.3g}")


def choose_grid(
    frame: LocalFrame,
    stations: Floats2,
    events: Floats2,
    deepest: Floats,
    volume: LocationPrior,
    steps: tuple[float, float] | None,
) -> TomographyGrid:
    """The grid for rays with these ends, in `frame`, and these greatest depths.

    What `volume` and `steps` say is kept. The top rises to hold the highest station.
    """
    limits = _limits(stations, events)
    centre = volume.centre or tuple(
        round(float(a), 4) for a in frame.to_geographic(*limits.mean(1))
    )
    middle = np.array(frame.to_xy(*centre))
    half = np.array(volume.half_width or np.abs(limits - middle[:, None]).max(axis=1))
    near, within = ((np.abs(a[:, :2] - middle) <= half + 0.02).all(1) for a in (stations, events))
    if not (near & within).any():
        raise InputError(
            f"no ray has both its ends in the volume, {half[0]:.3g} by {half[1]:.3g} km to each "
            f"side of latitude {centre[0]:g}, longitude {centre[1]:g}; the stations and events are "
            f"around latitude {frame.latitude:.3f}, longitude {frame.longitude:.3f}"
        )
    top, bottom = volume.depth or (None, None)
    highest = min(stations[near, 2].min(), events[within, 2].min() if top is None else top)
    # Deep events are few, and are all that sees the depths, so fewer of them count as strays.
    depths = deepest[near & within]
    usual = float(np.quantile(depths, 1 - STRAY / 4)) - highest
    lowest = max(depths[depths <= highest + (1 + REACH) * usual].max(), stations[near, 2].max())
    lowest = max(lowest, highest + 0.1 * half.max()) if bottom is None else bottom
    if lowest <= highest:
        raise InputError(f"the volume's bottom, {lowest:g} km, is above all the stations")

    if steps is None:
        wanted = np.clip(3 * (near & within).sum(), *DEFAULT_NODES)
        sides = np.maximum([*2 * half, lowest - highest], 0.2 * half.max() + 1e-3)
        spacing = _rounded((sides.prod() / wanted) ** (1 / 3))
        steps = spacing, min(spacing, _rounded(sides[2] / 8))
    spacing, step = steps
    margin = 0 if volume.half_width else 2
    columns, rows = np.maximum(np.ceil(2 * half / spacing - 1e-9) + 1 + margin, 3).tolist()
    first = math.floor(highest / step + 1e-9)
    levels = max(math.ceil(lowest / step - 1e-9) - first + 1 + (bottom is None), 3)
    if (nodes := columns * rows * levels) > MAX_NODES:
        raise InputError(
            f"a spacing of {spacing:g} km ({step:g} km in depth) gives {nodes:,.0f} nodes, and the "
            f"limit is {MAX_NODES:,}; give {1.1 * (nodes / MAX_NODES) ** (1 / 3):.2g} times the "
            "spacing or more, or a smaller volume"
        )
    west, south = (-spacing * (count - 1) / 2 for count in (columns, rows))
    plan = MapGrid(LocalFrame(*centre), west, south, spacing, (int(rows), int(columns)))
    return TomographyGrid(plan, first * step, step, levels)


def check_memory(grid: TomographyGrid, subdivision: int, tables: int, offsets: Floats2) -> None:
    """Refuse a grid whose tables, and rays with these extents in x, y and depth, will not fit."""
    entries = 6 * (np.abs(offsets) / grid.steps[::-1] + 1).sum()
    size = table_bytes(grid, subdivision) * (2 * tables + 75) + 24 * entries
    what = f"{grid.size:,} nodes with {tables:,} time tables and {len(offsets):,} rays"
    require_memory(size, what, "give a wider spacing with grid=, or a smaller volume")
