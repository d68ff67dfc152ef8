"""Travel-time tables, and the look-ups that a sampler calls.

A table holds the time divided by the straight-line distance, which is smooth at the station and
constant in a uniform medium. Outside the box that the tables were built for, that ratio keeps its
value at the edge. The look-ups do not check `table_index`.
"""

import math
from typing import NamedTuple

import numpy as np

from forward.arrays import Floats, Floats2, Ints, Ints2, Singles
from forward.jit import kernel

_FAST = {"contract"}
_TINY = 1e-30
_DEPTH_BINS = 2048


class Tables(NamedTuple):
    """One table for each station and phase, all on the same depths.

    In a 3-D model a table's horizontal axes are x and y. In a 1-D model its only one is the square
    root of epicentral distance, which puts the nodes closest together near the station.
    """

    values: Singles  # Time over straight-line distance in s/km, table after table, depth fastest.
    stations: Floats2  # (table, 3): x, y, z.
    offsets: Ints  # (table): where its values start.
    axes: Floats2  # (table, 6): for each horizontal axis the first node, 1 / step and the cells.
    depths: Floats2  # (node, 2): the depth, and 1 / the step to the next.
    depth_cells: Ints  # For equal bins of depth, the cell in which each begins.
    bins_per_km: float
    ndim: int  # Of the model: 1 or 3.
    coarsening: float  # 1, or how many times wider the steps were made to fit in memory.


def assemble(
    values: Singles,
    stations: Floats2,
    offsets: Ints,
    nodes: Ints2,
    limits: Floats2,
    depths: Floats,
    coarsening: float,
) -> Tables:
    """Tables from the number of nodes (table, axis) and the ends (table, axis, 2) of their axes."""
    ndim = 1 if nodes.shape[1] == 1 else 3
    axes = np.zeros((len(stations), 2, 3))
    axes[:, : nodes.shape[1]] = np.stack(
        [limits[..., 0], (nodes - 1) / (limits[..., 1] - limits[..., 0]), nodes - 1], axis=-1
    )
    bins_per_km = _DEPTH_BINS / (depths[-1] - depths[0])
    edges = depths[0] + np.arange(_DEPTH_BINS + 1) / bins_per_km
    return Tables(
        values=values,
        stations=np.array(stations, order="C"),
        offsets=offsets.astype(np.int64),
        axes=axes.reshape(-1, 6),
        depths=np.column_stack([depths, np.append(1 / np.diff(depths), 0.0)]),
        depth_cells=np.searchsorted(depths[1:-1], edges, side="right").astype(np.int64),
        bins_per_km=float(bins_per_km),
        ndim=ndim,
        coarsening=float(coarsening),
    )


@kernel(allocates=False, forceinline=True, fastmath=_FAST)
def _depth_cell(tables: Tables, z: float) -> tuple[int, float]:
    """The cell that holds a depth, and the depth's place in it, 0 to 1."""
    depths = tables.depths
    top, bottom = depths[0, 0], depths[np.uintp(len(depths) - 1), 0]
    z = z if z > top else top  # Written so that NaN lands inside too.
    z = z if z < bottom else bottom
    cell = tables.depth_cells[np.uintp((z - top) * tables.bins_per_km)]
    while z > depths[np.uintp(cell + 1), 0]:
        cell += 1
    return cell, (z - depths[np.uintp(cell), 0]) * depths[np.uintp(cell), 1]


@kernel(allocates=False, forceinline=True, fastmath=_FAST)
def _cell(position: float, first: float, per_step: float, cells: float) -> tuple[int, float]:
    """The same for a horizontal axis."""
    place = (position - first) * per_step
    last = cells - 1e-9
    place = place if place > 0.0 else 0.0
    place = place if place < last else last
    return int(place), place - np.floor(place)


@kernel(allocates=False, forceinline=True, fastmath=_FAST)
def _column(values: Singles, node: int, w: float) -> tuple[float, float]:
    """The value a share w of the way down from a node, and the change over the whole cell."""
    upper = np.float64(values[np.uintp(node)])
    change = np.float64(values[np.uintp(node + 1)]) - upper
    return upper + w * change, change


@kernel(allocates=False, forceinline=True, fastmath=_FAST)
def _look_up(
    tables: Tables, table_index: int, x: float, y: float, z: float, cell: int, w: float
) -> tuple[float, float, float, float]:
    """The time and its gradient. Inlined, the gradient costs nothing where it is not used."""
    n = np.uintp(table_index)
    stations, axes, values = tables.stations, tables.axes, tables.values
    dx, dy, dz = x - stations[n, 0], y - stations[n, 1], z - stations[n, 2]
    across = dx * dx + dy * dy
    length = math.sqrt(across + dz * dz)
    n_depths = len(tables.depths)
    if tables.ndim == 1:
        root = math.sqrt(math.sqrt(across))
        i, u = _cell(root, axes[n, 0], axes[n, 1], axes[n, 2])
        node = tables.offsets[n] + i * n_depths + cell
        near, near_z = _column(values, node, w)
        far, far_z = _column(values, node + n_depths, w)
        ratio, ratio_z = near + u * (far - near), near_z + u * (far_z - near_z)
        outwards = (far - near) * axes[n, 1] / (2 * root * root * root + _TINY)
        ratio_x, ratio_y = outwards * dx, outwards * dy
    else:
        i, u = _cell(x, axes[n, 0], axes[n, 1], axes[n, 2])
        j, v = _cell(y, axes[n, 3], axes[n, 4], axes[n, 5])
        plane = (int(axes[n, 5]) + 1) * n_depths
        node = tables.offsets[n] + i * plane + j * n_depths + cell
        sw, sw_z = _column(values, node, w)
        nw, nw_z = _column(values, node + n_depths, w)
        se, se_z = _column(values, node + plane, w)
        ne, ne_z = _column(values, node + plane + n_depths, w)
        west, east = sw + v * (nw - sw), se + v * (ne - se)
        ratio = west + u * (east - west)
        ratio_x = (east - west) * axes[n, 1]
        ratio_y = ((1 - u) * (nw - sw) + u * (ne - se)) * axes[n, 4]
        ratio_z = (1 - u) * (sw_z + v * (nw_z - sw_z)) + u * (se_z + v * (ne_z - se_z))
    radial = ratio / (length + _TINY)
    return (
        ratio * length,
        radial * dx + length * ratio_x,
        radial * dy + length * ratio_y,
        radial * dz + length * ratio_z * tables.depths[np.uintp(cell), 1],
    )


@kernel(allocates=False, forceinline=True, fastmath=_FAST)
def time_at(tables: Tables, table_index: int, x: float, y: float, z: float) -> float:
    """The travel time in s from a hypocentre at x km east, y km north and z km below sea level.

    `table_index` chooses the station and phase among the `tables`.
    """
    cell, w = _depth_cell(tables, z)
    return _look_up(tables, table_index, x, y, z, cell, w)[0]


@kernel(allocates=False, forceinline=True, fastmath=_FAST)
def times_at(
    tables: Tables, table_indices: Ints, x: float, y: float, z: float, out: Floats
) -> None:
    """Write the travel times from one hypocentre to the start of `out`.

    There is one for each of `table_indices`. The other arguments are those of `time_at`.
    """
    cell, w = _depth_cell(tables, z)
    for pick in range(len(table_indices)):
        out[pick] = _look_up(tables, table_indices[pick], x, y, z, cell, w)[0]


@kernel(allocates=False, fastmath=_FAST)
def time_and_gradient_at(
    tables: Tables, table_index: int, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """The time of `time_at`, then its derivatives in s/km with respect to x, y and z.

    The arguments are those of `time_at`.

    Outside the box the derivatives are those of the nearest cell, and so only approximate.
    """
    cell, w = _depth_cell(tables, z)
    return _look_up(tables, table_index, x, y, z, cell, w)
