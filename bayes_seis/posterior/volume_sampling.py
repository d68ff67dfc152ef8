"""Statistics between the nodes of a volume: at a depth, at points, and along a line.

Statistics are interpolated, never draws: an average of independent draws would look more certain
than any of them.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_seis.arguments import number
from bayes_seis.data.coordinates import LocalFrame, checked_position
from bayes_seis.errors import InputError
from bayes_seis.posterior.map_grid import MapGrid

POINTS_A_SPACING = 4
MOST_POINTS = 2000


def _blend(fields: xr.Dataset, corners: list[tuple[dict[str, Any], xr.DataArray]]) -> xr.Dataset:
    """Weighted means over the corners that have values; NaN where they hold under half the weight.

    A flag is set where half of the weight has it.
    """
    blended = {}
    for name, field in fields.data_vars.items():
        if not corners[0][0].keys() <= {*field.dims}:
            blended[name] = field
            continue
        bare = field.drop_vars([k for k, v in field.coords.items() if {*v.dims} & {*corners[0][0]}])
        values = [(bare.isel(at), weight) for at, weight in corners]
        total: Any = sum(value.fillna(0) * weight for value, weight in values)
        known: Any = sum(value.notnull() * weight for value, weight in values)
        mean = total >= 0.5 if field.dtype == bool else total / known.where(known >= 0.5)
        blended[name] = mean.drop_attrs(deep=False).assign_attrs(field.attrs)
    return xr.Dataset(blended, attrs=fields.attrs)


def at_depth(fields: xr.Dataset, depth: ArrayLike) -> xr.Dataset:
    """The fields at one depth, or along a dimension of several."""
    if "depth" not in fields.dims:
        raise InputError("these fields do not vary with depth; leave out depth")
    stored = fields["depth"].values
    try:
        wanted = np.asarray(depth, float)
    except (TypeError, ValueError):
        wanted = np.array(np.nan)
    inside = (stored[0] - 1e-9 <= wanted) & (wanted <= stored[-1] + 1e-9)
    if wanted.ndim > 1 or not wanted.size or not inside.all():
        raise InputError(
            f"depth is {depth!r}, but the volume holds {stored[0]:g} to {stored[-1]:g} km"
        )
    place = xr.DataArray(np.interp(wanted.ravel(), stored, np.arange(len(stored))), dims="level")
    upper = place.astype(int)
    lower, share = (upper + 1).clip(max=len(stored) - 1), place - upper
    found = _blend(fields, [({"depth": upper}, 1 - share), ({"depth": lower}, share)])
    found = found.rename_dims(level="depth")
    found = found.assign_coords(depth=("depth", wanted.ravel(), fields["depth"].attrs))
    return found if wanted.ndim else found.isel(depth=0)


def at_points(fields: xr.Dataset, points: xr.Dataset) -> xr.Dataset:
    """The fields at the `latitude` and `longitude` of `points`, up to half a spacing outside."""
    grid = MapGrid.of(fields)
    latitude, longitude = xr.broadcast(points["latitude"], points["longitude"])
    x, y = grid.frame.to_xy(latitude.values, longitude.values)
    sides = []
    for km, first, size in ((y, grid.south, grid.shape[0]), (x, grid.west, grid.shape[1])):
        place = xr.DataArray((km - first) / grid.spacing, dims=latitude.dims)
        inside, place = abs(place - (size - 1) / 2) <= size / 2, place.clip(0, size - 1)
        low = place.astype(int)
        share = place - low
        sides.append([(low, (1 - share) * inside), ((low + 1).clip(max=size - 1), share * inside)])
    corners = [({"y": i, "x": j}, a * b) for i, a in sides[0] for j, b in sides[1]]
    return _blend(fields, corners).assign_coords(points.coords)


def _place(value: Any, name: str) -> tuple[float, float]:
    if np.shape(value) != (2,):
        raise InputError(f"{name} is {value!r}; give (latitude, longitude)")
    latitude, longitude = checked_position([value[0]], [value[1]])
    return float(latitude[0]), float(longitude[0])


def line(grid: MapGrid, start: Any, end: Any, through: Any, azimuth: Any) -> xr.Dataset:
    """Evenly spaced points on a geodesic, by `distance` in km from its start."""
    given = tuple(value is not None for value in (start, end, azimuth))
    if given == (True, True, False) and through is None:
        frame = LocalFrame(*_place(start, "start"))  # Lines through its centre are geodesics.
        east, north = frame.to_xy(*_place(end, "end"))
        angle, first, last = math.atan2(east, north), 0.0, math.hypot(east, north)
        if last == 0:
            raise InputError("start and end are the same place")
    elif given == (False, False, True):
        azimuth = number(azimuth, "azimuth", "degrees east of north", -360, 360)
        if through is None:
            through = grid.frame.to_geographic(grid.x.mean(), grid.y.mean())
        frame, angle = LocalFrame(*_place(through, "through")), math.radians(azimuth)
        x, y = frame.to_xy(*grid.frame.to_geographic(*np.meshgrid(grid.x, grid.y)))
        along = x * math.sin(angle) + y * math.cos(angle)
        near = abs(x * math.cos(angle) - y * math.sin(angle)) <= 0.71 * grid.spacing
        along = along[near] if near.any() else along
        first, last = along.min() - grid.spacing / 2, along.max() + grid.spacing / 2
    else:
        raise InputError("give start and end, or an azimuth with or without a place to go through")
    count = min(math.ceil(POINTS_A_SPACING * (last - first) / grid.spacing) + 1, MOST_POINTS)
    km = np.linspace(first, last, count)
    latitude, longitude = frame.to_geographic(km * math.sin(angle), km * math.cos(angle))
    return xr.Dataset(
        coords={
            "distance": ("distance", km - first, {"units": "km"}),
            "latitude": ("distance", latitude, {"units": "degrees_north"}),
            "longitude": ("distance", longitude, {"units": "degrees_east"}),
        }
    )


def projected(events: xr.Dataset, along: xr.Dataset, within: float) -> xr.Dataset:
    """The events beside a `line`: their distance along it, their depth, and km to its right."""
    if within < 0:
        raise InputError(f"within is {within:g}; give km to either side of the line")
    ends = along["latitude"].values[[0, -1]], along["longitude"].values[[0, -1]]
    frame = LocalFrame(ends[0][0], ends[1][0])
    angle = math.atan2(*frame.to_xy(ends[0][1], ends[1][1]))
    x, y = frame.to_xy(events["latitude"].values, events["longitude"].values)
    distance = x * math.sin(angle) + y * math.cos(angle)
    offset = x * math.cos(angle) - y * math.sin(angle)
    near = (abs(offset) <= within) & (distance >= 0) & (distance <= along["distance"].values[-1])
    columns = {"distance": distance, "depth": events["depth_km"].values, "offset": offset}
    return xr.Dataset(
        {f"event_{k}": ("event", v[near], {"units": "km"}) for k, v in columns.items()},
        {"event": events["event"].values[near]},
    )
