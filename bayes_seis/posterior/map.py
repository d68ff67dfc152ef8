"""The posterior of a 2-D velocity map."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_seis.data.paths import Paths
from bayes_seis.errors import DataWarning, InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior.ensemble import Posterior
from bayes_seis.posterior.map_grid import MAX_NODES, MapGrid, great_circles, stations_of

if TYPE_CHECKING:
    import pandas as pd

    from bayes_seis.plot.style import Panels, Where, Width

RESOLVED = 0.75  # Of the deviation that the field has where there are no data.
STATIONS = ("station_latitude", "station_longitude")


def predict_times(maps: xr.Dataset, paths: Paths, attrs: Mapping[Any, Any]) -> np.ndarray:
    """Times through a dataset's `slowness`, along rays through its `ray_velocity` if it has one."""
    period, wave, kind = (attrs[name] for name in ("period", "wave", "velocity_kind"))
    if not isinstance(paths, Paths):
        raise InputError("give Paths; read_paths reads them from a file")
    other = (abs(paths.period_s - period) > 1e-4 * period) | (paths.wave != wave)
    if (other | (paths.kind != kind)).any():
        raise InputError(
            f"this is a map of {wave} {kind} velocity at {period:g} s, but these are {paths!r}; "
            f"pass paths.select({period:g}, {wave!r}, {kind!r})"
        )
    if len(paths) == 0:
        return np.empty(0)
    grid, times = MapGrid.of(maps), np.empty(len(paths))
    points, starts = great_circles(grid.frame, paths)
    inside = np.logical_and.reduceat(grid.holds(*points.T), starts[:-1])
    if not inside.all():
        reference, outside = attrs["reference"], np.flatnonzero(~inside)
        found = f"{len(outside):,} of the paths leave the map's grid, the first being row "
        middle = grid.x.mean(), grid.y.mean()
        beyond = (abs(points - middle) / grid.spacing - (np.array(grid.shape[::-1]) - 1) / 2).max()
        margin = int(beyond) + 1
        if np.prod(np.add(grid.shape, 2 * margin)) > 10 * MAX_NODES:
            raise InputError(
                f"{found}{outside[0]}, by up to {beyond * grid.spacing:,.0f} km; "
                "check their coordinates"
            )
        warnings.warn(
            f"{found}{outside[0]}. Beyond it they travel at the reference, {reference:g} km/s; "
            "to map their whole length, invert with grid=MapGrid.around(all the paths)",
            DataWarning,
            stacklevel=3,
        )
        times[outside] = _times(maps, paths[outside], margin, reference)
    if inside.any():
        times[inside] = _times(maps, paths[inside], 0, attrs["reference"])
    return times


def _times(maps: xr.Dataset, paths: Paths, margin: int, reference: float) -> np.ndarray:
    """Times through the maps, with `margin` more nodes of the reference velocity on each side."""
    grid, through = MapGrid.of(maps), None
    slowness = np.pad(maps["slowness"].values, margin, constant_values=1 / reference)
    if "ray_velocity" in maps:
        through = np.pad(maps["ray_velocity"].values, margin, constant_values=reference)
    west, south = grid.west - margin * grid.spacing, grid.south - margin * grid.spacing
    wider = dataclasses.replace(grid, west=west, south=south, shape=slowness.shape)
    return wider.rays(paths, through).lengths @ slowness.ravel()


class MapPosterior(Posterior):
    """Adds queries on a map.

    The group `maps` holds, by `(y, x)` and from every draw, the `mean` and `std` of velocity, the
    mean `slowness`, `ray_count`, `ray_density`, `prior_std` and `resolved`. The group `fit` holds
    each path's mean `predicted` time, `residual` and `outlier_probability`.
    """

    @property
    def grid(self) -> MapGrid:
        """The nodes, which another map can be given as its `grid`."""
        return MapGrid.of(self.maps)

    def predict(self, paths: Paths, *, delays: bool = True) -> np.ndarray:
        """The posterior mean travel time in s of each of these paths, row by row.

        With `delays` it includes those of the map's stations, which are known by their places.
        Beyond the grid a path travels at the reference velocity, with a warning.
        """
        times = predict_times(self.maps, paths, self.attrs)
        if delays and "delay" in self.posterior and len(paths):
            mean = self["delay"].mean(("chain", "draw"))
            known = {
                (north, east): delay
                for north, east, delay in zip(
                    *(mean[name].values for name in STATIONS), mean.values, strict=True
                )
            }
            places, ends = stations_of(paths)
            times += ends @ np.array([known.get(tuple(place), 0.0) for place in places])
        return times

    def at(self, latitude: ArrayLike, longitude: ArrayLike, *, prior: bool = False) -> xr.DataArray:
        """Draws of velocity in km/s at any places, as `(chain, draw, point)`; or the `prior`'s."""
        grid = self.grid
        try:
            north, east = (a.ravel() for a in np.broadcast_arrays(latitude, longitude))
        except ValueError:
            raise InputError("give one longitude for each latitude") from None
        x, y = grid.frame.to_xy(north, east)
        if not (inside := grid.holds(x, y)).all():
            i = np.argmin(inside)
            raise InputError(f"latitude {north[i]:g}, longitude {east[i]:g} is outside the map")
        velocity = (self.prior if prior else self.posterior)["velocity"]
        row, column = (y - grid.south) / grid.spacing, (x - grid.west) / grid.spacing
        i = np.minimum(row.astype(int), grid.shape[0] - 2)
        j = np.minimum(column.astype(int), grid.shape[1] - 2)
        slowness = sum(
            (1 - abs(row - a)) * (1 - abs(column - b)) / velocity.values[..., a, b]
            for a in (i, i + 1)
            for b in (j, j + 1)
        )
        coordinates = {"chain": velocity.chain, "draw": velocity.draw}
        places = {"latitude": ("point", north), "longitude": ("point", east)}
        dims = ("chain", "draw", "point")
        return xr.DataArray(1 / slowness, coordinates | places, dims, "velocity", velocity.attrs)

    def summary(
        self, variables: Sequence[str] | None = None, interval: float = 0.9
    ) -> pd.DataFrame:
        """As for any result. Velocity is listed, by [y, x] in km, where it was judged."""
        table = super().summary(variables, interval)
        return table[table["r_hat"].notna() | ~table.index.str.startswith("velocity[")]

    def _scalars(self, most: int = 12) -> dict[str, xr.DataArray]:
        rhat = self.diagnostics["velocity"].values[0]
        places = {np.argmax(np.nan_to_num(rhat)), np.argmax(self.maps["ray_count"].values)}
        chosen = {}
        for place in sorted(places):
            point = self["velocity"][(..., *np.unravel_index(place, rhat.shape))]
            chosen[f"velocity[{float(point.y):.4g}, {float(point.x):.4g}]"] = point
        names = [name for name in self._names(None) if self[name].ndim == 2]
        return chosen | {name: self[name] for name in names[: most - len(chosen)]}

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """The mean and the standard deviation of velocity, faded where unresolved."""
        from bayes_seis.plot.map import plot_map

        return self._render(plot_map, self, path=path, axes=axes, width=width)

    def plot_residuals(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """Residuals against distance and as a histogram, with the outliers, and the ray density."""
        from bayes_seis.plot.map import plot_residuals

        return self._render(plot_residuals, self, path=path, axes=axes, width=width)

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        return {
            "The mean and the standard deviation of velocity.": self.plot,
            "The fit to the travel times, and the coverage by rays.": self.plot_residuals,
        }
