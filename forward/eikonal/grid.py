"""The regular grid that the solver and the rays share, and the checks on a caller's input."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forward.arrays import Floats, Floats2
from forward.checks import as_numbers
from forward.jit import kernel
from forward.memory import require_memory

Triple = tuple[float, float, float]

PADDING = 2  # The reach of the second-order stencil.
MAX_NODES = 500_000_000  # Up to three queue entries a node are counted in 32 bits.
MAX_CONTRAST = 1e5
_ON_EDGE = 1e-6  # In cells: a point this little outside is on the edge, but for rounding.


class Grid(NamedTuple):
    """Nodes stored flat, with `PADDING` unused nodes around them.

    A 2-D grid is a 3-D one whose first axis has one node, no padding and a stride of zero, so
    that a node is its own neighbour along it and one code serves both.
    """

    slowness: Floats
    shape: tuple[int, int, int]
    strides: tuple[int, int, int]
    first: int  # Where node (0, 0, 0) is stored.
    spacing: Triple
    per_km: Triple  # 1 / spacing.
    least_slowness: float
    greatest_slowness: float

    @property
    def ndim(self) -> int:
        return 3 if self.strides[0] else 2

    def unpadded(self, field: Floats) -> np.ndarray:
        """A view of a field stored like `slowness`, in the shape of the caller's velocities."""
        padded = field.reshape([n + 2 * PADDING for n in self.shape[-self.ndim :]])
        return padded[(slice(PADDING, -PADDING),) * self.ndim]


def check_velocity(velocity: np.ndarray) -> None:
    """Name the first velocity that is not positive and finite."""
    if not (velocity.min() > 0 and velocity.max() < np.inf):
        where = np.argwhere(~((velocity > 0) & (velocity < np.inf)))[0]
        raise ValueError(
            f"velocity{where.tolist()} is {velocity[tuple(where)]}; velocities must be positive "
            "and finite (for S waves, replace water with the rock beneath it)"
        )


def check_spacing(spacing: ArrayLike, ndim: int) -> Floats:
    """One positive step for each axis."""
    steps = as_numbers(spacing, "spacing")
    if steps.shape not in ((), (ndim,)) or not np.all((steps > 0) & (steps < np.inf)):
        raise ValueError(
            f"spacing is {steps.tolist()}; give one positive number, or {ndim}, one for each axis"
        )
    return np.full(ndim, steps)


def make_grid(velocity: ArrayLike, spacing: ArrayLike) -> Grid:
    """Check velocities at the nodes of a 2-D or 3-D grid, and lay them out for the solver."""
    if not isinstance(velocity, np.ndarray):
        velocity = as_numbers(velocity, "velocity")
    shape, ndim = velocity.shape, velocity.ndim
    if ndim not in (2, 3) or min(shape) < 2:
        raise ValueError(
            f"velocity has shape {shape}; it needs 2 or 3 axes with at least 2 nodes on each"
        )
    padded = [n + 2 * PADDING for n in shape]
    if math.prod(padded) > MAX_NODES:
        raise ValueError(
            f"a grid of shape {shape} is too large: the limit is {MAX_NODES:,} nodes; "
            "use a wider spacing"
        )
    require_memory(88 * math.prod(padded), f"a grid of shape {shape}", "use a wider spacing")
    steps = check_spacing(spacing, ndim)
    velocity = as_numbers(velocity, "velocity")
    check_velocity(velocity)
    slowest, fastest = float(velocity.min()), float(velocity.max())
    if fastest / slowest * steps.max() / steps.min() > MAX_CONTRAST:
        raise ValueError(
            f"velocities from {slowest:g} to {fastest:g} with spacing {steps.tolist()} make one "
            f"cell over {MAX_CONTRAST:,.0f} times slower to cross than another; raise the lowest "
            "velocity, or check for a no-data value"
        )
    strides = (padded[1] * padded[2] if ndim == 3 else 0, padded[-1], 1)
    hx, hy, hz = steps[[0, -2, -1]].tolist()
    grid = Grid(
        slowness=np.zeros(math.prod(padded)),
        shape=(shape[0] if ndim == 3 else 1, shape[-2], shape[-1]),
        strides=strides,
        first=PADDING * sum(strides),
        spacing=(hx, hy, hz),
        per_km=(1 / hx, 1 / hy, 1 / hz),
        least_slowness=1 / fastest,
        greatest_slowness=1 / slowest,
    )
    np.divide(1.0, velocity, out=grid.unpadded(grid.slowness))
    return grid


def check_points(grid: Grid, points: ArrayLike, name: str) -> Floats2:
    """Points inside the grid as rows of three coordinates, the first being zero in 2-D."""
    given = as_numbers(points, name)
    if given.ndim == 0 or given.shape[-1] != grid.ndim:
        raise ValueError(
            f"{name} has shape {given.shape}; on a {grid.ndim}-D grid it must be "
            f"({grid.ndim},) or (n, {grid.ndim})"
        )
    rows = np.zeros((given.size // grid.ndim, 3))
    rows[:, -grid.ndim :] = given.reshape(-1, grid.ndim)
    spacing = np.array(grid.spacing)
    extent = (np.array(grid.shape) - 1) * spacing
    inside = (rows >= -_ON_EDGE * spacing) & (rows <= extent + _ON_EDGE * spacing)
    if not inside.all():
        row = int(np.argmin(inside.all(axis=1)))
        label = f"{name}[{row}]" if given.ndim > 1 else name
        raise ValueError(
            f"{label} at {rows[row, -grid.ndim :].tolist()} is outside the grid, which runs from "
            f"0 to {extent[-grid.ndim :].tolist()}; positions are in km from the first node"
        )
    return np.clip(rows, 0.0, extent)


@kernel(allocates=False, forceinline=True)
def find_cell(grid: Grid, point: Triple) -> tuple[tuple[int, int, int], Triple]:
    """The lowest corner of the cell that holds a point, and the point's place in it, 0 to 1."""
    x, y, z = point[0] * grid.per_km[0], point[1] * grid.per_km[1], point[2] * grid.per_km[2]
    i = max(min(int(x), grid.shape[0] - 2), 0)
    j = max(min(int(y), grid.shape[1] - 2), 0)
    k = max(min(int(z), grid.shape[2] - 2), 0)
    return (i, j, k), (x - i, y - j, z - k)


@kernel(allocates=False, forceinline=True)
def interpolate(grid: Grid, field: Floats, point: Triple) -> float:
    """The multilinear interpolant of a field stored like `grid.slowness`."""
    (i, j, k), (u, v, w) = find_cell(grid, point)
    di, dj, _ = grid.strides
    node = grid.first + i * di + j * dj + k
    total = 0.0
    for row, weight in (
        (node, (1 - u) * (1 - v)),
        (node + dj, (1 - u) * v),
        (node + di, u * (1 - v)),
        (node + di + dj, u * v),
    ):
        total += weight * ((1 - w) * field[np.uintp(row)] + w * field[np.uintp(row + 1)])
    return total
