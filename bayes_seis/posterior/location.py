"""The posterior of a catalogue of earthquakes."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence, Set
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_seis.arguments import interval_ends
from bayes_seis.data.tabular import Frame
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, replacing
from bayes_seis.posterior.ellipsoid import ellipsoid_columns
from bayes_seis.posterior.ensemble import Posterior

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

UNITS = {
    "latitude": "degrees_north",
    "longitude": "degrees_east",
    "depth": "km",
    "origin_time": "s",
}
_ENDINGS = {"km": "km", "km2": "km2", "s": "s", "m": "m", "deg": "degree", **UNITS}
_BY_PICK = "observed_data", "posterior_predictive", "log_likelihood", "picks"


def table_group(
    columns: Mapping[str, np.ndarray], dimension: str, labels: np.ndarray
) -> xr.Dataset:
    """A table as a group, with the units that its columns' names end in."""
    group = xr.Dataset({k: (dimension, v) for k, v in columns.items()}, {dimension: labels})
    for name, values in columns.items():
        if values.dtype.kind in "fi":
            ending = "" if name.startswith("n_") else name.rsplit("_", 1)[-1]
            group[name].attrs["units"] = _ENDINGS.get(ending, "1")
    return group


def judge(events: xr.Dataset, target_ess: float) -> tuple[bool, str]:
    """Whether all the events that could be located have converged, and a line that says so."""
    located, size = events["located"].values, events.sizes["event"]
    failed = located & ~events["converged"].values
    late = sum("time_budget" in reason for reason in events["reason"].values.tolist())
    counted = f"{located.sum():,} of {size:,} events located"
    if located.any() and not failed.any() and not late:
        rhat, ess = events["r_hat"].values[located].max(), events["ess"].values[located].min()
        return True, f"Converged: {counted}, R-hat at most {rhat:.4f}, ESS at least {ess:.0f}."
    text = f"NOT CONVERGED: {counted}."
    if late:
        text += f" The time_budget ran out before {late:,} were begun; raise it."
    if failed.any():
        names = ", ".join(events["event"].values[failed][:5]) + ", ..." * int(failed.sum() > 5)
        text += (
            f" {failed.sum():,} did not reach R-hat under 1.01 and ESS over {target_ess:g}: "
            f"{names}. Raise max_steps or time_budget, narrow the prior, or leave them out with "
            "select(converged=True)."
        )
    return False, text


def sum_evidence(stats: xr.Dataset) -> None:
    """Make the verdict on the evidence, if there is any, that of the events which `stats` holds."""
    if "log_evidence" in stats:
        value, error = float(stats["log_evidence"].sum()), stats["log_evidence_error"].values
        stats["log_evidence"].attrs["verdict"] = (
            f"No evidence: that of {late:,} events has NOT CONVERGED."
            if (late := np.count_nonzero(~stats["evidence_converged"].values))
            else f"Log evidence {value:.2f} ± {np.nansum(error**2) ** 0.5:.2f} in all."
        )


def of_events(groups: Mapping[str, xr.Dataset], keep: np.ndarray) -> dict[str, xr.Dataset]:
    """A catalogue's groups with only the events of a mask, and their picks."""
    names, picks = set(groups["events"]["event"].values[keep].tolist()), groups["picks"]
    rows = picks["pick"].values[[name in names for name in picks["event"].values]]
    return {
        name: group.isel(pick=np.isin(group["pick"].values, rows))
        if name in _BY_PICK
        else group.isel(event=keep, missing_dims="ignore")
        for name, group in groups.items()
    }


class LocationPosterior(Posterior):
    """Adds the catalogue, its filters and its exports. docs/location.md lists the columns."""

    def catalogue(self, interval: float = 0.9) -> pd.DataFrame:
        """A row for each event, with intervals and an ellipsoid that hold this probability."""
        ends = interval_ends(interval)
        table = self.events.to_dataframe().drop(columns="reference_time")
        columns = {}
        for name, suffix in zip(UNITS, ("", "", "_km", ""), strict=True):
            draws = np.moveaxis(self[name].values, -1, 0).reshape(len(table), self._draws)
            limits = np.quantile(draws, ends, axis=1)
            for end, limit in zip(("low", "high"), limits, strict=True):
                if name == "origin_time":
                    limit = pd.to_datetime(limit, unit="s").round("us").as_unit("ns")
                columns[f"{name}_{end}{suffix}"] = limit
        columns |= ellipsoid_columns(table, interval)
        at = list(table.columns).index("rms_s")
        parts = table.iloc[:, :at], pd.DataFrame(columns, table.index), table.iloc[:, at:]
        return pd.concat(parts, axis=1)

    @property
    def _draws(self) -> int:
        return self.posterior.sizes["chain"] * self.posterior.sizes["draw"]

    def summary(
        self, variables: Sequence[str] | None = None, interval: float = 0.9
    ) -> pd.DataFrame:
        """A row for each event and coordinate. Origin times count from the minute in `units`."""
        counted, minutes = self._from_minutes()
        table = counted.summary(variables, interval)
        for event, minute in minutes.dropna().items():
            if (row := f"origin_time[{event}]") in table.index:
                table.at[row, "units"] = f"s after {minute:%Y-%m-%d %H:%M}"
        return table

    def _from_minutes(self) -> tuple[Posterior, pd.Series]:
        """The draws with each origin time in seconds after a whole minute, and those minutes."""
        minutes = self.events["origin_time"].to_series().dt.floor("min")
        seconds = (minutes - pd.Timestamp(0)).dt.total_seconds().to_numpy()
        times = self["origin_time"].copy(data=self["origin_time"].values - seconds)
        groups = {**self.groups, "posterior": self.posterior.assign(origin_time=times)}
        return Posterior(groups, self.attrs), minutes

    def _scalars(self, most: int = 12) -> dict[str, xr.DataArray]:
        return self._located()._from_minutes()[0]._scalars(most)

    def _located(self) -> LocationPosterior:
        """The events that a figure can show."""
        located = self.events["located"].values
        if not located.any():
            raise InputError("no event is located, so there is nothing to draw")
        return self if located.all() else self.select(located)

    def residuals(self) -> pd.DataFrame:
        """A row for each pick as it was given: its residual and outlier probability, if used."""
        return self.picks.to_dataframe()

    def select(
        self,
        events: Any = None,
        *,
        min_p: int | None = None,
        min_s: int | None = None,
        max_gap: float | None = None,
        max_residual: float | None = None,
        max_rms: float | None = None,
        max_nearest: float | None = None,
        converged: bool | None = None,
        at_edge: bool | None = None,
        depth_unconstrained: bool | None = None,
        ambiguous: bool | None = None,
        poor_fit: bool | None = None,
    ) -> LocationPosterior:
        """The result for some events: those named or marked in a mask, that pass every filter.

        min_p, min_s: the fewest P and S picks.
        max_gap: of the stations' azimuths, in degrees.
        max_residual, max_rms: in s.
        max_nearest: the distance to the nearest station, in km.
        converged, at_edge, depth_unconstrained, ambiguous, poor_fit: the value that the
            catalogue's flag of that name must have.

        A minimum is kept and a maximum is not. An event that was not located passes no filter.
        """
        table, keep = self.events, self._mask(events)
        tests = [
            (np.greater_equal, "n_p", min_p),
            (np.greater_equal, "n_s", min_s),
            (np.less, "gap_deg", max_gap),
            (np.less, "max_residual_s", max_residual),
            (np.less, "rms_s", max_rms),
            (np.less, "nearest_km", max_nearest),
            (np.equal, "converged", converged),
            (np.equal, "at_edge", at_edge),
            (np.equal, "depth_unconstrained", depth_unconstrained),
            (np.equal, "ambiguous", ambiguous),
            (np.equal, "poor_fit", poor_fit),
        ]
        for compare, column, limit in tests:
            if limit is not None:
                keep &= compare(table[column].values, limit) & table["located"].values
        groups = of_events(self.groups, keep)
        sum_evidence(groups["sample_stats"])
        passed, verdict = judge(groups["events"], self.settings["target_ess"])
        attrs = {**self.attrs, "converged": int(passed), "verdict": verdict}
        groups["posterior"] = groups["posterior"].assign_attrs(attrs)
        return LocationPosterior(groups, attrs)

    def _mask(self, events: Any) -> np.ndarray:
        names = self.events["event"].values.tolist()
        if events is None:
            return np.ones(len(names), bool)
        if isinstance(events, pd.Series) and events.dtype == bool:
            events = events.index[events]
        given = np.atleast_1d(list(events) if isinstance(events, Set) else events)
        if given.dtype == bool:
            if given.shape != (len(names),):
                raise InputError(f"the mask has {given.size} values for {len(names)} events")
            return given.copy()
        wanted = {str(name) for name in given.tolist()}
        for name in sorted(wanted.difference(names)):
            raise InputError(f"there is no event {name!r}; the first are {', '.join(names[:4])}")
        return np.array([name in wanted for name in names], bool)

    def to_csv(self, path: PathLike, interval: float = 0.9) -> None:
        """Write the catalogue."""
        Frame(self.catalogue(interval).reset_index()).to_csv(path)

    def residuals_to_csv(self, path: PathLike) -> None:
        """Write the table of `residuals`."""
        Frame(self.residuals()).to_csv(path)

    def to_obspy(self, interval: float = 0.9) -> Any:
        """An ObsPy `Catalog` with every event, pick and arrival."""
        from bayes_seis.posterior.quakeml import to_catalog

        return to_catalog(self, interval)

    def to_quakeml(self, path: PathLike, interval: float = 0.9) -> None:
        """Write QuakeML 1.2."""
        with replacing(path) as partial:
            self.to_obspy(interval).write(str(partial), format="QUAKEML")

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """A map and two depth sections, with each event's 90 % credible region."""
        from bayes_seis.plot.location import plot_catalogue

        return self._render(plot_catalogue, self._located(), path=path, axes=axes, width=width)

    def plot_event(
        self,
        event: Any,
        path: PathLike | None = None,
        *,
        axes: Where = None,
        width: Width = "double",
    ) -> Panels:
        """One event's draws in map and section, its depth, and its residuals."""
        from bayes_seis.plot.location import plot_event

        one = self.select([event])
        if not one.events["located"].item():
            raise InputError(f"event {event} is not located: {one.events['reason'].item()}")
        return one._render(plot_event, one, path=path, axes=axes, width=width)

    def plot_residuals(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """Residuals against distance, as a histogram, and by station."""
        from bayes_seis.plot.location import plot_residuals

        return self._render(plot_residuals, self._located(), path=path, axes=axes, width=width)

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        figures: dict[str, Callable[..., Panels]] = {
            "The events, with their 90 % credible regions.": self.plot
        }
        located = self.events["event"].values[self.events["located"].values]
        if len(located) == 1:
            figures["The event's draws."] = functools.partial(self.plot_event, located[0])
        return figures | {"The residuals of the picks.": self.plot_residuals}
