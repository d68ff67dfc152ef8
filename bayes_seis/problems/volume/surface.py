"""The height of the ground at the nodes, from stations or from an elevation grid."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_seis.data.coordinates import EARTH_RADIUS_KM, unit_vectors
from bayes_seis.data.paths import Paths
from bayes_seis.data.stations import Stations
from bayes_seis.errors import InputError
from bayes_seis.posterior.map_grid import MapGrid

MOST_POINTS = 1_000_000  # A finer grid is averaged in blocks first.
MOST_READ = 100_000_000
REACH = 3.0  # Widths of the smoothing kernel.
_NAMES = {"latitude": ("latitude", "lat", "y"), "longitude": ("longitude", "lon", "x")}


class Heights(NamedTuple):
    """Points on the ground."""

    latitude: np.ndarray
    longitude: np.ndarray
    metres: np.ndarray
    gridded: bool = False

    def on(self, grid: MapGrid, width: float) -> np.ndarray:
        """[y, x] in metres, smoothed over `width` km; NaN where a grid has no values.

        A grid is averaged with Gaussian weights. Stations are too sparse for that, and are weighted
        by (distance² + width²)⁻².
        """
        from scipy.spatial import KDTree

        points = EARTH_RADIUS_KM * unit_vectors(self.latitude, self.longitude)
        places = grid.frame.to_geographic(*np.meshgrid(grid.x, grid.y))
        nodes = EARTH_RADIUS_KM * unit_vectors(*places)
        tree, heights = KDTree(points), np.full(grid.shape, np.nan)
        if self.gridded:  # A kernel narrower than the grid's cells would fall between them.
            some = points[:: max(len(points) // 1000, 1)]
            width = max(width, float(np.median(tree.query(some, 2)[0][:, 1])) / 2)
        for at in np.ndindex(grid.shape):
            near = tree.query_ball_point(nodes[at], REACH * width) if self.gridded else slice(None)
            square = ((points[near] - nodes[at]) ** 2).sum(axis=1) / width**2
            if len(square):
                weights = np.exp(-square / 2) if self.gridded else (1 + square) ** -2
                heights[at] = np.average(self.metres[near], weights=weights)
        return heights


def stations_of(paths: Paths) -> Heights:
    """The ends of the paths, each once. An unknown elevation is NaN."""
    latitude = np.concatenate([paths.latitude_1, paths.latitude_2])
    longitude = np.concatenate([paths.longitude_1, paths.longitude_2])
    metres = np.concatenate([paths.elevation_1_m, paths.elevation_2_m])
    order = np.argsort(metres)  # NaN sorts last, so a known elevation is the one kept.
    first = order[np.unique((latitude + 1j * longitude)[order], return_index=True)[1]]
    return Heights(latitude[first], longitude[first], metres[first])


def heights_from(elevation: Any, paths: Paths | None) -> Heights | None:
    """What `invert_volume`'s `elevation` stands for, or None if no elevation is known."""
    if elevation is None:
        if paths is None:
            return None
        found = stations_of(paths)
    elif isinstance(elevation, Stations):
        found = Heights(elevation.latitude, elevation.longitude, elevation.elevation_m)
    elif isinstance(elevation, xr.DataArray):
        found = _from_grid(elevation, "the elevation grid")
    elif isinstance(elevation, str | os.PathLike):
        found = _from_file(Path(elevation).expanduser())
    else:
        raise InputError(
            "elevation must be Stations, an xarray.DataArray of metres by latitude and longitude, "
            f"or the name of a NetCDF grid, not {type(elevation).__name__}"
        )
    known = np.isfinite(found.metres)
    if elevation is None and not known.any():
        return None
    return Heights(
        found.latitude[known], found.longitude[known], found.metres[known], found.gridded
    )


def _from_file(file: Path) -> Heights:
    if not file.is_file():
        raise InputError(f"{file}: there is no such file")
    with file.open("rb") as opened:
        engine = "scipy" if opened.read(3) == b"CDF" else "h5netcdf"
    try:
        with xr.open_dataset(file, engine=engine) as dataset:
            grids = [v.squeeze() for v in dataset.data_vars.values() if v.squeeze().ndim == 2]
            if len(grids) != 1:
                raise InputError(
                    f"{file} holds {len(grids)} grids; open it with xarray, and pass the elevation"
                )
            return _from_grid(grids[0], str(file))
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, IndexError):
        raise InputError(
            f"{file} is not a NetCDF grid, or it is damaged; for a table of stations, pass "
            "read_stations(file)"
        ) from None


def _from_grid(grid: xr.DataArray, name: str) -> Heights:
    dims = {str(dim).lower(): dim for dim in grid.dims if dim in grid.coords}
    axes = [next((dims[word] for word in words if word in dims), None) for words in _NAMES.values()]
    if grid.ndim != 2 or None in axes or min(grid.shape) < 2:
        raise InputError(f"{name} has the axes {dict(grid.sizes)}; it needs latitude and longitude")
    if grid.size > MOST_READ:
        raise InputError(f"{name} has {grid.size:,} points; cut it to under {MOST_READ:,}")
    if abs(grid[axes[0]]).max() > 90 or abs(grid[axes[1]]).max() > 360:
        raise InputError(f"the axes of {name} are not degrees; is it projected?")
    units = str(grid.attrs.get("units", "m")).strip().lower()
    if units not in ("", "m", "km") and not units.startswith(("meter", "metre")):
        raise InputError(f"{name} is in {units!r}; give metres")
    grid = grid.transpose(*axes) * (1000.0 if units == "km" else 1.0)
    if (outside := (grid < -11_100) | (grid > 8900)).any():
        raise InputError(
            f"{name} holds {grid.values[outside.values][0]:g} m, which is no elevation; if that "
            "marks missing values, make them NaN"
        )
    if (block := int(np.ceil(np.sqrt(grid.size / MOST_POINTS)))) > 1:
        blocks: Any = grid.coarsen(dict.fromkeys(axes, block), boundary="trim")
        grid = blocks.mean()
    if grid.count() < 4:
        raise InputError(f"{name} holds no elevations")
    latitude, longitude = np.meshgrid(*(grid[axis].values for axis in axes), indexing="ij")
    return Heights(latitude.ravel(), longitude.ravel(), grid.values.ravel(), gridded=True)
