"""The grid of a map, and the rays across it."""

from __future__ import annotations

import dataclasses
import math
import numbers
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from bayes_seis.data.coordinates import LocalFrame, unit_vectors
from bayes_seis.data.paths import Paths
from bayes_seis.errors import InputError
from bayes_seis.memory import require_memory
from forward.arrays import Floats, Floats2, Ints, ShortInts
from forward.jit import kernel

if TYPE_CHECKING:
    from scipy.sparse import csr_array

ENDS = ("latitude_1", "longitude_1", "latitude_2", "longitude_2")
MAX_NODES = 100_000
NODE_BYTES, STEP_BYTES = 1000, 200  # What a map takes for a node, and for a spacing along a ray.
MAX_RADIUS_KM = 5000.0
DEFAULT_NODES = (600, 20_000)  # Within these, a grid has three nodes for four pairs of stations.
SEGMENT_KM = 200.0  # A great circle is straight over this length in the map's frame.
SAMPLES = 4  # Points on a ray for each spacing of its length.


class RayMatrix(NamedTuple):
    """Rays across a grid."""

    lengths: csr_array  # [path, node] in km: times are `lengths @ slowness.ravel()`.
    counts: np.ndarray  # [y, x]: the rays that cross the square about each node.
    points: Floats2  # x and y along all rays, end to end.
    starts: Ints  # Ray i has the points starts[i] to starts[i + 1].
    unbent: int = 0  # Rays that could not be traced, and follow the great circle.


@dataclasses.dataclass(frozen=True)
class MapGrid:
    """Nodes `spacing` km apart in a local frame, from (`west`, `south`) km. Slowness is bilinear.

    `shape` counts them along y and x. Maps that are made with the same grid share their nodes.
    """

    frame: LocalFrame
    west: float
    south: float
    spacing: float
    shape: tuple[int, int]

    @classmethod
    def around(cls, paths: Paths, spacing: float | None = None) -> Self:
        """The grid that holds all these paths, of whatever periods, with a margin.

        `spacing` is in km. By default there are about three nodes for four pairs of stations.
        """
        if not isinstance(paths, Paths) or len(paths) == 0:
            raise InputError("give Paths with at least one row; read_paths reads them from a file")
        ends = _ends(paths)
        pairs = paths[np.unique(ends, axis=0, return_index=True)[1]]
        frame = LocalFrame.around(*np.unique(ends.reshape(-1, 2), axis=0).T)
        points = great_circles(frame, pairs)[0]
        if (radius := np.hypot(*points.T).max()) > MAX_RADIUS_KM:
            raise InputError(
                f"the paths reach {radius:,.0f} km from their centre, and a map reaches "
                f"{MAX_RADIUS_KM:,.0f} km at most; check the coordinates, or map one region"
            )
        low, high = points.min(axis=0), points.max(axis=0)
        extent = np.maximum(high - low, 0.2 * (high - low).max()) + 0.08 * (high - low).max()
        if spacing is None:
            wanted = np.clip(0.75 * len(pairs), *DEFAULT_NODES)
            spacing = float(f"{math.sqrt(extent.prod() / wanted):.2g}")
        if not (isinstance(spacing, numbers.Real) and 0 < spacing <= extent.max() / 2):
            raise InputError(
                f"spacing is {spacing!r}; give km, above 0 and up to {extent.max() / 2:.3g}"
            )
        counts = np.maximum(np.ceil(extent / spacing) + 1, 3)
        if counts.prod() > MAX_NODES:
            raise InputError(
                f"a spacing of {spacing:g} km gives {counts.prod():,.0f} nodes, and the limit is "
                f"{MAX_NODES:,}; give {1.1 * math.sqrt(extent.prod() / MAX_NODES):.2g} km or more"
            )
        west, south = ((low + high - (counts - 1) * spacing) / 2).tolist()
        return cls(frame, west, south, float(spacing), (int(counts[1]), int(counts[0])))

    @classmethod
    def of(cls, labelled: Any) -> Self:
        """The grid of a dataset or array that has this class's `coordinates`."""
        x, y = labelled["x"], labelled["y"]
        frame = LocalFrame(float(y.attrs["centre_latitude"]), float(x.attrs["centre_longitude"]))
        return cls(frame, float(x[0]), float(y[0]), float(x.attrs["spacing"]), (len(y), len(x)))

    @property
    def x(self) -> Floats:
        """The nodes in km east of the frame's centre."""
        return self.west + self.spacing * np.arange(self.shape[1], dtype=np.float64)

    @property
    def y(self) -> Floats:
        """The nodes in km north of the frame's centre."""
        return self.south + self.spacing * np.arange(self.shape[0], dtype=np.float64)

    def coordinates(self) -> dict[str, Any]:
        """x, y, latitude and longitude, as xarray takes them."""
        latitude, longitude = self.frame.to_geographic(*np.meshgrid(self.x, self.y))
        km = {"units": "km", "spacing": self.spacing}
        return {
            "x": ("x", self.x, {**km, "centre_longitude": self.frame.longitude}),
            "y": ("y", self.y, {**km, "centre_latitude": self.frame.latitude}),
            "latitude": (("y", "x"), latitude, {"units": "degrees_north"}),
            "longitude": (("y", "x"), longitude, {"units": "degrees_east"}),
        }

    def holds(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Whether points lie on the grid."""
        return (self.west <= x) & (x <= self.x[-1]) & (self.south <= y) & (y <= self.y[-1])

    def rays(self, paths: Paths, velocity: np.ndarray | None = None) -> RayMatrix:
        """Great circles, or first arrivals through `velocity[y, x]` in km/s.

        The result's `lengths @ slowness.ravel()` are the paths' times in s, and its `counts` are
        the rays about each node.
        """
        from scipy.sparse import csr_array

        nodes_and_rays = math.prod(self.shape) * NODE_BYTES
        nodes_and_rays += (paths.distance_km / self.spacing + 2).sum() * STEP_BYTES
        what = f"{len(paths):,} rays across {math.prod(self.shape):,} nodes"
        require_memory(nodes_and_rays, what, "give a wider spacing, or fewer paths")
        points, starts = great_circles(self.frame, paths)
        if not (inside := self.holds(*points.T)).all():
            outside = np.flatnonzero(~np.logical_and.reduceat(inside, starts[:-1]))
            raise InputError(
                f"{len(outside):,} of the paths leave the map's grid, the first being row "
                f"{outside[0]}; make the map on grid=MapGrid.around(all the paths)"
            )
        # The frame stretches a little, so each ray is scaled as its great circle must be.
        scale, unbent = paths.distance_km / _lengths(points, starts), 0
        if velocity is not None:
            points, starts, unbent = self._bent(points, starts, velocity)
        cells = (points - (self.west, self.south)) / self.spacing
        room = int(4 * (_lengths(cells, starts) + 2).sum())
        ends, nodes = np.zeros(len(starts), np.int64), np.empty(room, np.int32)
        lengths, counts = np.empty(room), np.zeros(self.shape, np.int64)
        _rasterise(cells, starts, scale * self.spacing, ends, nodes, lengths, counts)
        arrays = lengths[: ends[-1]].copy(), nodes[: ends[-1]].copy(), ends.astype(np.int32)
        matrix = csr_array(arrays, shape=(len(paths), counts.size))
        return RayMatrix(matrix, counts, points, starts, unbent)

    def _bent(self, points: Floats2, starts: Ints, velocity: np.ndarray) -> tuple[Any, Any, int]:
        from forward import eikonal

        corner = np.array([self.west, self.south])
        first, last = points[starts[:-1]] - corner, points[starts[1:] - 1] - corner
        traced = eikonal.trace_rays(velocity.T, self.spacing, first, last, paths=True).paths
        assert traced is not None
        rays = [
            ray + corner if len(ray) else points[starts[i] : starts[i + 1]]
            for i, ray in enumerate(traced)
        ]
        failed = sum(len(ray) == 0 for ray in traced)
        return np.concatenate(rays), np.cumsum([0, *map(len, rays)]), failed


def _ends(paths: Paths) -> Floats2:
    return np.column_stack([getattr(paths, name) for name in ENDS])


def stations_of(paths: Paths) -> tuple[Floats2, csr_array]:
    """The latitude and longitude of each distinct end, and which ones each path has."""
    from scipy.sparse import csr_array

    places, index = np.unique(_ends(paths).round(6).reshape(-1, 2), axis=0, return_inverse=True)
    arrays = np.ones(index.size), index.ravel(), np.arange(0, index.size + 1, 2)
    return places, csr_array(arrays, shape=(len(paths), len(places)))


def great_circles(frame: LocalFrame, paths: Paths) -> tuple[Floats2, Ints]:
    """x and y of evenly spaced points along each path, end to end, and where each begins."""
    segments = math.ceil(paths.distance_km.max() / SEGMENT_KM)
    first = unit_vectors(paths.latitude_1, paths.longitude_1)[:, None]
    last = unit_vectors(paths.latitude_2, paths.longitude_2)[:, None]
    angle = 2 * np.arcsin(np.minimum(np.linalg.norm(last - first, axis=2, keepdims=True) / 2, 1))
    share = np.linspace(0, 1, segments + 1)[:, None]
    x, y, z = (np.sin((1 - share) * angle) * first + np.sin(share * angle) * last).reshape(-1, 3).T
    east, north = frame.to_xy(*np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
    return np.column_stack([east, north]), (segments + 1) * np.arange(len(paths) + 1)


def _lengths(points: Floats2, starts: Ints) -> Floats:
    steps = np.append(np.hypot(*np.diff(points, axis=0).T), 0.0)
    steps[starts[1:] - 1] = 0.0
    return np.add.reduceat(steps, starts[:-1])


@kernel
def _rasterise(
    cells: Floats2,
    starts: Ints,
    scale: Floats,
    ends: Ints,
    nodes: ShortInts,
    lengths: Floats,
    counts: np.ndarray,
) -> None:
    """Integrate each node's bilinear weight along rays whose points are in spacings."""
    rows, columns = counts.shape
    entry_of, last_ray = np.full(counts.size, -1), np.full(counts.size, -1)
    used = 0
    for ray in range(len(scale)):
        for point in range(starts[ray], starts[ray + 1] - 1):
            x0, y0 = cells[point, 0], cells[point, 1]
            dx, dy = cells[point + 1, 0] - x0, cells[point + 1, 1] - y0
            length = math.hypot(dx, dy)
            samples = math.ceil(SAMPLES * length)
            for sample in range(samples):
                x, y = x0 + dx * (sample + 0.5) / samples, y0 + dy * (sample + 0.5) / samples
                i, j = min(max(int(y), 0), rows - 2), min(max(int(x), 0), columns - 2)
                for corner in range(4):
                    row, column = i + corner // 2, j + corner % 2
                    along_y, along_x = 1.0 - abs(y - row), 1.0 - abs(x - column)
                    node = row * columns + column
                    if entry_of[node] < ends[ray]:
                        entry_of[node], nodes[used], lengths[used] = used, node, 0.0
                        used += 1
                    lengths[entry_of[node]] += along_x * along_y * scale[ray] * length / samples
                    if min(along_x, along_y) >= 0.5 and last_ray[node] != ray:
                        last_ray[node] = ray
                        counts[row, column] += 1
        ends[ray + 1] = used
