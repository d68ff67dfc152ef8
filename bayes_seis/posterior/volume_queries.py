"""Queries, figures and exports for any result with `(chain, draw, depth, y, x)` variables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_seis.arguments import interval_ends, number
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior import volume_exports, volume_sampling
from bayes_seis.posterior.ensemble import Posterior
from bayes_seis.posterior.map_grid import MapGrid

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

DRAWS, SPACE = ("chain", "draw"), ("depth", "y", "x")
Place = tuple[float, float]


class GriddedPosterior(Posterior):
    """A 3-D result. Every method takes the name of a `variable`, by default the first.

    x and y are a `MapGrid`'s coordinates, and depth rises and has the attribute `datum`. NaN marks
    where there is no model. If they exist, these are used:

    - the group `estimates`, with `<variable>_mean` and `_std` from more draws than were gridded,
      and `<variable>_resolved` or `resolved`;
    - the group `stations`, with `latitude` and `longitude`, and `nodes`, with `elevation`;
    - the attribute `independent_columns`, if draws at different (y, x) do not belong together.
    """

    _quantiles: Any = "linear"  # numpy's method for the intervals of `statistics`.

    @property
    def grid(self) -> MapGrid:
        """The nodes in plan."""
        return MapGrid.of(self.posterior)

    def _draws(self, variable: str | None) -> xr.DataArray:
        known = [str(k) for k, v in self.posterior.data_vars.items() if v.dims == DRAWS + SPACE]
        if variable is not None and variable not in known:
            raise InputError(f"variable is {variable!r}; give one of {', '.join(known)}")
        return self[variable or known[0]]

    def _estimate(self, draws: xr.DataArray, what: str) -> xr.DataArray:
        """The "mean", the "std", or where the variable is "resolved"."""
        stored: Any = self.groups.get("estimates", {})
        for name in (f"{draws.name}_{what}", what):
            if name in stored:
                return stored[name]
        if what == "resolved":
            return draws[0, 0].notnull().drop_vars(DRAWS, errors="ignore")
        return _by_level(draws, lambda level: getattr(level, what)(axis=0, dtype=float))

    def _members(self, draws: xr.DataArray, where: ArrayLike | None = None) -> np.ndarray:
        """[depth, y, x]: the nodes that a regional mean is taken over."""
        columns = self._estimate(draws, "resolved").values.any(axis=0)
        if where is not None:
            mask = where.transpose(..., "y", "x") if isinstance(where, xr.DataArray) else where
            mask = np.asarray(mask)
            if mask.dtype != bool or mask.shape != columns.shape:
                raise InputError(f"where must be True or False by (y, x), in shape {columns.shape}")
            if not (columns := columns & mask).any():
                raise InputError("where holds no node that the data resolve")
        return np.isfinite(draws.values[0, 0]) & (columns if columns.any() else True)

    def _regional(self, draws: xr.DataArray) -> xr.DataArray:
        return self._estimate(draws, "mean").where(self._members(draws)).mean(("y", "x"))

    def statistics(self, variable: str | None = None, interval: float = 0.9) -> xr.Dataset:
        """By (depth, y, x): `mean`, `std`, `median`, the interval's `low` and `high`, `resolved`,
        and the mean's `anomaly` in percent of the regional mean at that depth."""
        draws, levels = self._draws(variable), _levels(interval)
        quantiles = np.stack(
            [
                np.quantile(level, [*levels.values()], 0, method=self._quantiles)
                for level in _each_level(draws)
            ],
            1,
        )
        mean = self._estimate(draws, "mean")
        found = xr.Dataset({"mean": mean, "std": self._estimate(draws, "std")})
        found = found.assign({k: (SPACE, q) for k, q in zip(levels, quantiles, strict=True)})
        found = _labelled(found, draws, interval)
        found["anomaly"] = (100 * (mean / self._regional(draws) - 1)).assign_attrs(units="%")
        found["resolved"] = self._estimate(draws, "resolved")
        return found

    def probability(
        self,
        variable: str | None = None,
        *,
        below: float | None = None,
        above: float | None = None,
        anomaly: bool = False,
    ) -> xr.DataArray:
        """By (depth, y, x): the probability of a value `below` one limit, `above` one, or between.

        With `anomaly`, the limits are percent of the regional mean at each depth, such as -5.
        """
        draws = self._draws(variable)
        if below is None and above is None:
            raise InputError("give below=, above= or both")
        low = -math.inf if above is None else number(above, "above")
        high = math.inf if below is None else number(below, "below")
        if low >= high:
            raise InputError(f"nothing is both above {above:g} and below {below:g}")
        shares = []
        for level, usual in zip(_each_level(draws), self._regional(draws).values, strict=True):
            values = 100 * (level / usual - 1) if anomaly else level
            share = ((low < values) & (values < high)).mean(axis=0)
            shares.append(np.where(np.isnan(values[0]), np.nan, share))
        return _in_space(draws, shares).rename("probability").assign_attrs(units="1")

    def depth_to(
        self, value: float, variable: str | None = None, interval: float = 0.9
    ) -> xr.Dataset:
        """By (y, x): the least depth at which the variable reaches `value`, between stored depths.

        Holds the `probability` that it is reached at all, and the depth's `median`, `low` and
        `high`. Draws that never reach it count as deeper than the volume, so a quantile that falls
        among them is NaN. `resolved` says whether the data see the median's depth.
        """
        draws, levels, value = self._draws(variable), _levels(interval), number(value, "value")
        depth, found = draws["depth"].values, np.array(np.inf)
        upper, upper_depth = np.array(np.nan), depth[0]
        for level, here in zip(_each_level(draws), depth, strict=True):
            with np.errstate(divide="ignore", invalid="ignore"):
                back = np.nan_to_num((level - value) / (level - upper) * (here - upper_depth))
            found = np.where(np.isinf(found) & (level >= value), here - back, found)
            upper, upper_depth = level, here
        quantiles = np.quantile(found, list(levels.values()), axis=0, method="inverted_cdf")
        nearest = abs(quantiles[1] - depth[:, None, None]).argmin(axis=0)
        seen = np.take_along_axis(self._estimate(draws, "resolved").values, nearest[None], 0)[0]
        known, plan = np.isfinite(draws.values[0, 0]).any(axis=0), ("y", "x")
        variables: dict[str, Any] = {
            name: (plan, np.where(np.isinf(q), np.nan, q), {"units": "km"})
            for name, q in zip(levels, quantiles, strict=True)
        }
        reached = np.where(known, np.isfinite(found).mean(axis=0), np.nan)
        variables["probability"] = plan, reached, {"units": "1"}
        variables["resolved"] = plan, seen & np.isfinite(quantiles[1])
        return xr.Dataset(variables, self.grid.coordinates(), {"value": value})

    def mean_profile(
        self, variable: str | None = None, interval: float = 0.9, where: ArrayLike | None = None
    ) -> xr.Dataset:
        """By depth: the `mean` over the columns that are resolved at some depth, and are `where`.

        `std`, `median`, `low` and `high` are that mean's. If columns were sampled independently,
        they take the columns' errors as perfectly correlated, which is the most that `std` can be.
        `spread` is the deviation among the nodes' means, and `resolved` the share of the `nodes`.
        """
        draws, levels = self._draws(variable), _levels(interval)
        members, rows = self._members(draws, where), []
        for level, inside in zip(_each_level(draws), members, strict=True):
            own = level[:, inside] if inside.any() else np.full((len(level), 1), np.nan)
            if self.attrs.get("independent_columns"):
                own = np.sort(own, axis=0)
            means = own.mean(axis=1, dtype=float)
            rows.append([means.std(), *np.quantile(means, list(levels.values()))])
        mean, plan = self._estimate(draws, "mean").where(members), ("y", "x")
        found = xr.Dataset({"mean": mean.mean(plan)})
        found["spread"] = ((mean - found["mean"]) ** 2).mean(plan) ** 0.5
        columns = zip(("std", *levels), np.transpose(rows), strict=True)
        found = _labelled(found.assign({k: ("depth", v) for k, v in columns}), draws, interval)
        found["nodes"] = "depth", members.sum(axis=(1, 2))
        found["resolved"] = self._estimate(draws, "resolved").where(members).mean(plan)
        return found

    def _regional_summary(self, name: str, interval: float) -> pd.DataFrame:
        """The `mean_profile` as rows of a summary, with the worst diagnostics at each depth."""
        profile, found = self.mean_profile(name, interval), self.diagnostics[name]
        low, high = (f"{50 * (1 + sign * interval):g}%" for sign in (-1, 1))
        heads = {"mean": "mean", "std": "sd", "low": low, "median": "median", "high": high}
        table = profile.to_dataframe()[[*heads, "spread", "resolved"]].rename(columns=heads)
        table["r_hat"] = found[0].max(("y", "x")).values
        table["ess_bulk"], table["ess_tail"] = found[1:].min(("y", "x")).values
        table["units"] = self[name].attrs["units"]
        table.index = pd.Index([f"regional {name}[{depth:.6g}]" for depth in table.index])
        return table.dropna(subset="mean")

    def _events(self) -> xr.Dataset | None:
        """The `latitude`, `longitude` and `depth_km` of the earthquakes to show, if any."""
        return None

    def slice(
        self, depth: ArrayLike, variable: str | None = None, interval: float = 0.9
    ) -> xr.Dataset:
        """The `statistics` at one depth or several, interpolated between the stored ones."""
        return volume_sampling.at_depth(self.statistics(variable, interval), depth)

    def section(
        self,
        start: Place | None = None,
        end: Place | None = None,
        *,
        through: Place | None = None,
        azimuth: float | None = None,
        within: float | None = None,
        variable: str | None = None,
        interval: float = 0.9,
    ) -> xr.Dataset:
        """The `statistics` by (depth, distance) along a line. Places are (latitude, longitude).

        Give `start` and `end`; or an `azimuth` in degrees east of north, for a line across the
        whole volume `through` a place, by default its centre.

        Earthquakes `within` km of the line to either side, by default two spacings, are projected
        on to it as `event_distance`, `event_depth` and `event_offset` (km to the right).
        """
        line = volume_sampling.line(self.grid, start, end, through, azimuth)
        fields = self.statistics(variable, interval)
        if "elevation" in self.groups.get("nodes", ()):
            fields["elevation"] = self.nodes["elevation"]
        found = volume_sampling.at_points(fields, line)
        if found["mean"].isnull().all():
            centre = self.grid.frame.to_geographic(self.grid.x.mean(), self.grid.y.mean())
            raise InputError(
                f"the section misses the model, whose centre is at latitude {centre[0]:.3f}, "
                f"longitude {centre[1]:.3f}; give places as (latitude, longitude)"
            )
        if (events := self._events()) is None:
            return found
        reach = 2 * self.grid.spacing if within is None else number(within, "within")
        return found.assign(volume_sampling.projected(events, line, reach)).assign_attrs(
            within=reach
        )

    def to_gmt(
        self,
        path: PathLike,
        depth: float | None = None,
        variable: str | None = None,
        *,
        fields: xr.Dataset | xr.DataArray | None = None,
    ) -> None:
        """Write the `statistics`, or the `fields` of another query, on a longitude-latitude grid.

        With a `depth` the file holds 2-D grids, and otherwise cubes.
        """
        chosen = self._fields(variable, fields)
        if depth is not None:
            chosen = volume_sampling.at_depth(chosen, number(depth, "depth"))
        volume_exports.write_gmt(chosen, path, self._title)

    def to_vtk(
        self,
        path: PathLike,
        variable: str | None = None,
        *,
        fields: xr.Dataset | xr.DataArray | None = None,
    ) -> None:
        """Write the `statistics`, or other `fields`, as a .vtk grid in km east, north and up."""
        volume_exports.write_vtk(self._fields(variable, fields), path, self._title)

    def _fields(self, variable: str | None, fields: Any) -> xr.Dataset:
        if isinstance(fields, xr.DataArray):
            fields = fields.to_dataset(name=fields.name or "field")
        if fields is None:
            return self.statistics(variable)
        if not isinstance(fields, xr.Dataset) or not {"y", "x"} <= {*fields.dims} <= {*SPACE}:
            raise InputError("fields must be by (y, x) or (depth, y, x), as `probability` is")
        return fields

    @property
    def _title(self) -> str:
        notes = ["synthetic data"] * bool(self.attrs.get("synthetic"))
        notes += ["NOT CONVERGED"] * (not self.converged)
        return ", ".join([f"bayes_seis {self.attrs['kind']}", *notes])

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """The mean and the standard deviation at four depths."""
        return self.plot_slices(path, axes=axes, width=width)

    def plot_slices(
        self,
        path: PathLike | None = None,
        depths: ArrayLike | None = None,
        variable: str | None = None,
        *,
        anomaly: bool = False,
        axes: Where = None,
        width: Width = "double",
    ) -> Panels:
        """The mean over the standard deviation at `depths` in km, faded where unresolved.

        With `anomaly` both are in percent. By default four telling depths are chosen.
        """
        from bayes_seis.plot.volume import plot_slices, telling_depths

        fields = self.statistics(variable)
        depths = telling_depths(fields) if depths is None else np.atleast_1d(depths)
        slices = volume_sampling.at_depth(fields, depths)
        shown = slices, self.grid, self.groups.get("stations"), self._events(), anomaly
        return self._render(plot_slices, *shown, path=path, axes=axes, width=width)

    def plot_section(
        self,
        path: PathLike | None = None,
        *,
        anomaly: bool = False,
        axes: Where = None,
        width: Width = "double",
        **line: Any,
    ) -> Panels:
        """The mean, or its `anomaly`, and the standard deviation on a section, with a map of it.

        `line` holds the arguments of `section`, by name.
        """
        from bayes_seis.plot.volume import plot_section

        section = self.section(**line)
        covered = self._members(self._draws(line.get("variable"))).sum(axis=0) > 0
        shown = section, self.grid, covered, self.groups.get("stations"), self._events(), anomaly
        return self._render(plot_section, *shown, path=path, axes=axes, width=width)


def _each_level(draws: xr.DataArray) -> Any:
    """[draw, y, x] at each depth in turn, so that no query copies the whole ensemble."""
    values = draws.values
    return (values[:, :, k].reshape(-1, *values.shape[3:]) for k in range(values.shape[2]))


def _in_space(draws: xr.DataArray, values: Any) -> xr.DataArray:
    coordinates = {k: v for k, v in draws.coords.items() if not {*v.dims} & {*DRAWS}}
    return xr.DataArray(np.array(values), coordinates, SPACE)


def _by_level(draws: xr.DataArray, function: Any) -> xr.DataArray:
    return _in_space(draws, [function(level) for level in _each_level(draws)])


def _labelled(found: xr.Dataset, draws: xr.DataArray, interval: float) -> xr.Dataset:
    units = draws.attrs.get("units", "1")
    found = found.assign({k: v.assign_attrs(units=units) for k, v in found.data_vars.items()})
    return found.assign_attrs(variable=draws.name, interval=interval)


def _levels(interval: float) -> dict[str, float]:
    low, high = interval_ends(interval)
    return {"low": low, "median": 0.5, "high": high}
