"""Fields of a volume as files for GMT and for ParaView."""

from __future__ import annotations

import math
from pathlib import Path
from urllib.parse import quote

import numpy as np
import xarray as xr

from bayes_seis.data.coordinates import EARTH_RADIUS_KM, wrap_longitude
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, replacing
from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.posterior.volume_sampling import at_points

KM_A_DEGREE = math.radians(EARTH_RADIUS_KM)


def _geographic_axes(grid: MapGrid) -> xr.Dataset:
    """Even axes about the grid, in round steps of at most half its spacing."""
    edges = (np.r_[a[0] - grid.spacing / 2, a, a[-1] + grid.spacing / 2] for a in (grid.x, grid.y))
    latitude, longitude = grid.frame.to_geographic(*np.meshgrid(*edges))
    longitude = wrap_longitude(longitude, grid.frame.longitude)  # Unbroken at 180°.
    most = grid.spacing / 2 / KM_A_DEGREE
    decade = 10.0 ** math.floor(math.log10(most))
    step = decade * max(factor for factor in (1, 2, 5) if factor * decade <= most * (1 + 1e-9))
    axes = {}
    for name, degrees, units, limit in (
        ("latitude", latitude, "degrees_north", 90),
        ("longitude", longitude, "degrees_east", 360),
    ):
        values = step * np.arange(degrees.min() // step, degrees.max() // step + 2)
        axes[name] = (name, values[abs(values) <= limit].round(10), {"units": units})
    return xr.Dataset(coords=axes)


def write_gmt(fields: xr.Dataset, path: PathLike, title: str) -> None:
    """A COARDS NetCDF file with gridline registration and NaN where there is no model."""
    found = at_points(fields, _geographic_axes(MapGrid.of(fields))).astype(np.float32)
    found = found.transpose(..., "latitude", "longitude")
    found.attrs = {"Conventions": "COARDS", "title": title, **fields.attrs}
    if "depth" in found.coords and "depth" not in found.dims:
        found = found.assign_attrs(depth_km=float(found["depth"])).drop_vars("depth")
    for name, variable in found.variables.items():
        known = variable.values[np.isfinite(variable.values)]
        variable.attrs = {"long_name": str(name), **variable.attrs}
        if known.size:
            variable.attrs["actual_range"] = np.array([known.min(), known.max()], float)
    if "depth" in found.dims:
        found["depth"].attrs["positive"] = "down"
    encoding = {name: {"_FillValue": None} for name in found.coords}
    with replacing(path) as partial:
        found.to_netcdf(partial, engine="scipy", encoding=encoding)


def write_vtk(fields: xr.Dataset, path: PathLike, title: str) -> None:
    """A rectilinear grid in VTK's legacy format, whose binary numbers are big-endian."""
    if Path(path).suffix.lower() != ".vtk":
        raise InputError(f"cannot write {path}; ParaView needs its name to end in .vtk")
    if "depth" not in fields.dims:
        fields = fields.expand_dims("depth" if "depth" in fields.coords else {"depth": [0.0]})
    (fields,) = xr.broadcast(fields.sortby("depth", ascending=False))
    frame = MapGrid.of(fields).frame
    axes = {"X": fields["x"].values, "Y": fields["y"].values, "Z": 0.0 - fields["depth"].values}
    size = math.prod(map(len, axes.values()))
    with replacing(path) as partial, partial.open("wb") as file:

        def block(heading: str, values: np.ndarray) -> None:
            file.write(f"{heading} float\n".encode() + values.astype(">f4").tobytes() + b"\n")

        file.write(
            f"# vtk DataFile Version 3.0\n{title}; km east, north and up of latitude "
            f"{frame.latitude:.6f}, longitude {frame.longitude:.6f}\nBINARY\n"
            "DATASET RECTILINEAR_GRID\n"
            f"DIMENSIONS {' '.join(str(len(axis)) for axis in axes.values())}\n".encode()
        )
        for letter, axis in axes.items():
            block(f"{letter}_COORDINATES {len(axis)}", axis)
        file.write(f"POINT_DATA {size}\nFIELD fields {len(fields.data_vars)}\n".encode())
        for name, field in fields.data_vars.items():
            block(f"{quote(str(name))} 1 {size}", field.transpose("depth", "y", "x").values)
