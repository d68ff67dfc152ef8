"""The posterior of a dv/v series."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_seis.arguments import interval_ends
from bayes_seis.data.dvv import instant, instants
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior import dvv_curves as curves
from bayes_seis.posterior.dvv_curves import GRADUAL, NONE, RECOVERIES, days_of, times_of
from bayes_seis.posterior.ensemble import Posterior

if TYPE_CHECKING:
    from bayes_seis.data.stations import Stations
    from bayes_seis.plot.style import Panels, Where, Width

WIDEST = 16  # Times the resolution, in `steps`.
CURVE_DRAWS = 250  # A chain, in `components`.
MOST_CURVE_VALUES = 5_000_000  # In each component.


class DvvPosterior(Posterior):
    """Adds queries on the steps, which are in the groups `models` and `prior_models`."""

    def summary(
        self, variables: Sequence[str] | None = None, interval: float = 0.9
    ) -> pd.DataFrame:
        """As for any result, but the curves `dvv` and `dvv_steps` are listed only if named."""
        plain = [name for name in self._names(None) if "time" not in self[name].dims]
        return super().summary(variables or plain, interval)

    def step_probability(self, start: Any = None, end: Any = None, *, prior: bool = False) -> float:
        """The probability of at least one step from `start` to `end`, both included.

        An `end` such as "2020-03-18", with no time of day, includes all of that day. With `prior`
        it is the probability before the data.
        """
        days = (self.prior_models if prior else self.models)["step_day"].values
        return float(_between(days, start, end).any(axis=-1).mean())

    def step(self, start: Any = None, end: Any = None, interval: float = 0.9) -> pd.Series:
        """The probability of a step from `start` to `end`, and what it is like if there is one.

        Each quantity has its median and the `_low` and `_high` ends of a central interval. `size`
        sums the steps there, in percent. `time`, `recovery_days` (to heal by 90 %; inf if it never
        does) and the probabilities of the kinds of recovery are those of the largest, as is
        `onset_days`, the median time in which it builds up if it is gradual.
        """
        inside = _between(self._steps("day"), start, end)
        return pd.Series(self._described(inside, interval))

    def steps(self, min_probability: float = 0.5, interval: float = 0.9) -> pd.DataFrame:
        """The steps of `min_probability` or more, in order of time, with the columns of `step`.

        Steps within `resolution_days` of the same gap between samples count as one. Where the
        time is less certain than that, the span grows, up to sixteenfold.
        """
        if not 0 < min_probability <= 1:
            raise InputError(f"min_probability is {min_probability!r}; give one such as 0.5")
        days, samples = self._steps("day").copy(), self.constant_data["day"].values
        # Known earthquakes may lie before the first sample.
        edges = np.unique(np.append(samples, days[(days < samples[0]) | (days > samples[-1])]))
        edges = np.unique(np.append(edges, edges[edges < samples[0]] + 1e-6))
        reach, rows = self.resolution_days, []
        while True:
            ordered = np.sort(days[np.isfinite(days)])
            counts = [
                np.searchsorted(ordered, edges[1:] + margin, "right")
                - np.searchsorted(ordered, edges[:-1] - margin)
                for margin in (reach, reach / 2, 0)
            ]
            if counts[0].max() < min_probability * len(days) / WIDEST:
                break
            best = np.argmax(np.sum(counts, axis=0) * (counts[0] >= counts[0].max() / 2))
            inside = _cluster(np.maximum(edges[best] - days, days - edges[best + 1]) / reach)
            days[inside] = np.nan
            if inside.any(axis=1).mean() >= min_probability:
                rows.append(self._described(inside, interval))
        columns = list(self._described(np.zeros(days.shape, bool), interval))
        return pd.DataFrame(rows, columns=columns).sort_values("time", ignore_index=True)

    @property
    def resolution_days(self) -> float:
        """The days within which `steps` and the figure take steps to be one."""
        spacing = float(np.median(np.diff(self.constant_data["day"].values)))
        return max(10 * min(spacing, 1.0), self.settings["smoothing_days"] / 2)

    def _steps(self, name: str) -> np.ndarray:
        values = self.models[f"step_{name}"].values
        return values.reshape(-1, values.shape[-1])

    def _described(self, inside: np.ndarray, interval: float) -> dict[str, Any]:
        low, high = interval_ends(interval)
        draws = np.flatnonzero(inside.any(axis=1))
        sizes = np.where(inside, self._steps("size"), 0.0)[draws]
        largest = draws, np.abs(sizes).argmax(axis=1)
        kinds, durations = self._steps("kind")[largest], self._steps("duration")[largest]
        row: dict[str, Any] = {"probability": len(draws) / len(inside)}
        levels = {"": 0.5, "_low": low, "_high": high}
        for name, values in (
            ("time", self._steps("day")[largest]),
            ("size", sizes.sum(axis=1)),
            ("recovery_days", np.where(np.isin(kinds, (GRADUAL, NONE)), np.inf, durations)),
        ):
            for suffix, level in levels.items():
                value = np.quantile(values, level, method="nearest") if len(draws) else np.nan
                row[name + suffix] = pd.Timestamp(times_of(value)) if name == "time" else value
        for kind, name in enumerate(RECOVERIES):
            row[f"p_{name}"] = np.mean(kinds == kind) if len(draws) else np.nan
        gradual = durations[kinds == GRADUAL]
        return row | {"onset_days": np.median(gradual) if len(gradual) else np.nan}

    def components(self, times: Any = None, *, smoothed: bool = False) -> xr.Dataset:
        """Draws of `steps`, `trend` (with the offset), `yearly`, each driver and their sum `dvv`.

        They are given at the times that were inverted, or at `times`, for evenly spaced draws.
        `smoothed` averages them over a centred window like the series' own.
        """
        constant = self.constant_data
        at = constant["time"].values if times is None else instants(times, "times")
        if not len(at) or np.isnat(at).any():
            raise InputError("times must hold at least one time, and none that is missing")
        chains, draws = self.models["offset"].shape
        wanted = max(min(CURVE_DRAWS, MOST_CURVE_VALUES // (chains * len(at))), 1)
        models = self.models.isel(draw=slice(None, None, -(-draws // wanted)))
        forcing, names = curves.Forcing(0.0, 1.0, np.zeros((0, 2)), np.zeros(0)), []
        if "driver_anomaly" in constant:
            grid, names = constant["driver_day"].values, constant["driver"].values.tolist()
            forcing = curves.Forcing(
                float(grid[0]),
                float(np.ptp(grid) / (len(grid) - 1)),
                np.array(constant["driver_anomaly"].values, order="C"),
                constant["accumulated"].values.astype(float),
            )
        window = self.settings["smoothing_days"] if smoothed else 0.0
        arrays = {str(name): array.values for name, array in models.items()}
        parts = curves.components(
            arrays, forcing, constant.attrs["middle_day"], days_of(at), window
        )
        own = ["steps", "trend", "yearly", "dvv", "time", "chain", "draw"]
        names = [*own[:3], *(f"{name} (driver)" if name in own else name for name in names), "dvv"]
        return xr.Dataset(
            {
                name: (("chain", "draw", "time"), part, {"units": "%"})
                for name, part in zip(names, [*parts, sum(parts)], strict=True)
            },
            {"chain": models.chain, "draw": models.draw, "time": at},
        )

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """The series and its fit, each component, the residuals and the probability of a step."""
        from bayes_seis.plot.dvv import plot_dvv

        return self._render(plot_dvv, self, path=path, axes=axes, width=width)

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        return {"The series, its components and the probability of a step.": self.plot}

    def _tables(self) -> dict[str, pd.DataFrame]:
        steps = self.steps()
        for name in steps.select_dtypes("datetime"):
            steps[name] = steps[name].dt.round("min")
        return {
            "Likely steps, with 90 % intervals; sizes in %": steps.set_index("time")
        } | super()._tables()


def _cluster(distance: np.ndarray) -> np.ndarray:
    """The `[draw, step]`s within a distance of 1, or of more while that finds the same step."""
    inside, reach = distance <= 1 + 1e-9, 2
    while reach <= WIDEST:
        wider = distance <= reach
        # A neighbour would add to draws that have a step already.
        gained = wider.any(axis=1).sum() - inside.any(axis=1).sum()
        if gained > 0.01 * len(inside) and 2 * gained > wider.sum() - inside.sum():
            inside = wider
        reach *= 2
    return inside


def _between(days: np.ndarray, start: Any, end: Any) -> np.ndarray:
    low = -np.inf if start is None else days_of(instant(start, "start"))
    high = np.inf if end is None else days_of(instant(end, "end"))
    if re.fullmatch(r"\d{4}-\d\d-\d\d", str(end).strip()):
        high = np.nextafter(high + 1, 0)
    if low > high:
        raise InputError(f"start, {start}, is after end, {end}")
    return (days >= low) & (days <= high)


def plot_step_map(
    results: Mapping[str, DvvPosterior],
    stations: Stations,
    start: Any,
    end: Any,
    path: PathLike | None = None,
    *,
    axes: Where = None,
    width: Width = "double",
) -> Panels:
    """A map of the steps from `start` to `end`, from `results` of `invert_dvv` by station code.

    A result under two codes, as in `("GSSP", "GSTD")`, is drawn between those stations.
    """
    from bayes_seis.plot import style
    from bayes_seis.plot.dvv_map import plot_steps

    if not results or not all(isinstance(result, DvvPosterior) for result in results.values()):
        raise InputError("give a mapping from station codes to results of invert_dvv")
    rows = {}
    for key, result in results.items():
        codes = [key] if isinstance(key, str) else list(key)
        at = stations.index_of("", codes)
        if (at < 0).any():
            raise InputError(f"{codes[int(at.argmin())]} is not among the stations")
        longitude = np.unwrap(stations.longitude[at], period=360).mean()
        place = {"latitude": stations.latitude[at].mean(), "longitude": longitude}
        rows["-".join(codes)] = {**result.step(start, end), **place}
    return style.render(
        plot_steps,
        pd.DataFrame.from_dict(rows, orient="index"),
        f"{start} to {end}",
        path=path,
        axes=axes,
        width=width,
        converged=all(result.converged for result in results.values()),
        synthetic=any(result.attrs.get("synthetic") for result in results.values()),
    )
