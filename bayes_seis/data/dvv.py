"""Velocity change over time."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_seis.data import checks
from bayes_seis.data.tabular import Selectable
from bayes_seis.data.times import Times, not_a_time, utc
from bayes_seis.errors import InputError
from forward.arrays import Floats

DAY = np.timedelta64(86_400 * 10**9, "ns")
_GAP_MARKS = (-99, -99.9, -99.99, -999, -999.9, -9999, -9999.9, -99999, 999.9, 9999, 9999.9, 99999)


class Driver(NamedTuple):
    """Something that may change the velocity, such as temperature, at times of its own."""

    time: Times
    value: Floats


class DvvSeries(Selectable):
    """`dvv` in percent, positive where waves have sped up, in order of UTC `time`.

    `sigma` is its standard error in percent and `correlation` the coefficient of the stretching;
    both are NaN where unknown. A row with a `flag`, such as "edge", is kept but not inverted. Rows
    with no dv/v are dropped. `smoothing_days` is the length of a centred moving mean or stack
    that made the series: 0 for none, None if unknown. `drivers` maps names to one value a row, to
    `(times, values)` or to a pandas Series indexed by time. `name` and `synthetic` label results.
    """

    def __init__(
        self,
        time: Any,
        dvv: ArrayLike,
        sigma: ArrayLike | None = None,
        correlation: ArrayLike | None = None,
        *,
        flag: ArrayLike = "",
        smoothing_days: float | None = None,
        drivers: Mapping[str, Any] | None = None,
        name: str = "",
        synthetic: bool = False,
    ) -> None:
        self.time = time = instants(time, "time")
        self.dvv = checks.floats(dvv, "dvv", len(time))
        self.sigma = checks.floats(sigma, "sigma", len(time))
        self.correlation = checks.floats(correlation, "correlation", len(time))
        self.flag = checks.texts(flag, "flag", len(time))
        self.smoothing_days = checked_smoothing(smoothing_days)
        self.drivers = {str(k): as_driver(v, str(k), time) for k, v in (drivers or {}).items()}
        self.name, self.synthetic = str(name), bool(synthetic)

        measured = ~np.isnan(self.dvv)
        if not measured.any():
            raise InputError("there is no value of dv/v")
        self._check(measured)
        rows = np.flatnonzero(measured)
        vars(self).update(vars(Selectable.__getitem__(self, rows[np.argsort(time[rows])])))

    def _check(self, measured: checks.Mask) -> None:
        time, dvv, sigma, correlation = self.time, self.dvv, self.sigma, self.correlation
        checks.refuse(measured & np.isnat(time), lambda _: "the time is missing")
        checks.refuse(
            np.abs(dvv) >= 100,
            lambda i: f"dv/v is {dvv[i]:g} %; if that marks a missing value, leave the cell empty",
        )
        checks.refuse(
            measured & (np.abs(correlation) > 1.001),
            lambda i: f"the correlation is {correlation[i]:g}; it must lie between -1 and 1",
        )
        useless = measured & ((sigma <= 0) | np.isinf(sigma))
        checks.caution(useless, lambda i: f"sigma is {sigma[i]:g}, and is taken as unknown")
        sigma[useless] = np.nan
        again = np.zeros(len(time), bool)
        again[measured] = checks.repeated(time[measured])
        checks.refuse(
            again, lambda i: f"{stamp(time[i])} has a value already; give one series at a time"
        )

    def between(self, start: Any = None, end: Any = None) -> DvvSeries:
        """The rows from `start` up to, but not including, `end`."""
        keep = np.ones(len(self), bool)
        if start is not None:
            keep &= self.time >= instant(start, "start")
        if end is not None:
            keep &= self.time < instant(end, "end")
        return self[keep]

    def averaged(self, days: float) -> DvvSeries:
        """The means of the rows with no flag, in periods of so many days that do not overlap."""
        if not (isinstance(days, numbers.Real) and 1e-5 < float(days) < 1e4):
            raise InputError(f"days is {days!r}; give the length of a period, such as 1")
        good, length = self[self.flag == ""], DAY * float(days)
        if not len(good):
            raise InputError("every row is flagged, so there is nothing to average")
        start = good.time.min().astype("datetime64[D]")
        periods, index = np.unique((good.time - start) // length, return_inverse=True)
        count = np.bincount(index)
        return DvvSeries(
            start + periods * length + length // 2,
            np.bincount(index, good.dvv) / count,
            np.sqrt(np.bincount(index, good.sigma**2)) / count,
            np.bincount(index, good.correlation) / count,
            smoothing_days=self.smoothing_days,
            drivers=self.drivers,
            name=self.name,
            synthetic=self.synthetic,
        )

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns: dict[str, NDArray[Any]] = {"time": self.time, "dvv_percent": self.dvv}
        for key, values in (("sigma_percent", self.sigma), ("correlation", self.correlation)):
            if np.isfinite(values).any():
                columns[key] = values
        if (self.flag != "").any():
            columns["flag"] = self.flag
        if self.smoothing_days is not None:
            columns["smoothing_days"] = np.full(len(self.time), self.smoothing_days)
        if self.synthetic:
            columns["origin"] = np.full(len(self.time), "synthetic")
        for name, (time, value) in self.drivers.items():
            at = (self.time - time[0]) / DAY
            columns.setdefault(name, np.interp(at, (time - time[0]) / DAY, value, np.nan, np.nan))
        return columns

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        notes = [f"{len(self):,} values"]
        if len(self):
            notes[0] += f" from {stamp(self.time.min())} to {stamp(self.time.max())}"
        if flagged := np.count_nonzero(self.flag != ""):
            notes.append(f"{flagged:,} flagged")
        if self.smoothing_days:
            notes.append(f"smoothed over {self.smoothing_days:g} days")
        if self.drivers:
            notes.append(f"drivers {', '.join(self.drivers)}")
        return f"<{' '.join([type(self).__name__, self.name]).strip()}: {'; '.join(notes)}>"


def stamp(time: np.datetime64) -> str:
    """A time to the second, or a date if it is midnight."""
    return str(time.astype("datetime64[s]")).removesuffix("T00:00:00")


def instants(values: Any, name: str) -> Times:
    """As `utc`, but numbers from 1700 to 2250 are decimal years, and small ones are refused."""
    given = np.atleast_1d(np.asarray(values))
    if given.dtype.kind not in "fiu" or given.ndim != 1:
        return utc(given, name)
    known = np.isfinite(given)
    years = known & (given >= 1700) & (given < 2250)
    if 2 * years.sum() <= known.sum():
        checks.refuse(
            np.abs(given) < 3e7,
            lambda i: (
                f"the time {given[i]:.12g} is neither a decimal year nor seconds since 1970; "
                + not_a_time(given[i])
            ),
        )
        return utc(given, name)
    checks.refuse(known & ~years, lambda i: f"{given[i]:.12g} is not a decimal year like the rest")
    whole, part = np.divmod(np.where(known, given, 2000).astype(float), 1)
    year = (whole.astype(np.int64) - 1970).astype("datetime64[Y]")
    first, last = year.astype("datetime64[s]"), (year + 1).astype("datetime64[s]")
    times = first + np.round(part * (last - first).astype(float)).astype("timedelta64[s]")
    return np.where(known, times, np.datetime64("NaT")).astype("datetime64[ns]")


def instant(value: Any, name: str) -> np.datetime64:
    """One time, from an argument."""
    with checks.naming_rows(lambda _: name):
        times = instants(value, name)
    if len(times) != 1 or np.isnat(times[0]):
        raise InputError(f'{name} is {value!r}; give one time, such as "2020-03-18"')
    return times[0]


def checked_smoothing(days: Any) -> float | None:
    if days is not None and not (isinstance(days, numbers.Real) and 0 <= float(days) < math.inf):
        raise InputError(
            f"smoothing_days is {days!r}; give the window's length in days, or 0 for none"
        )
    return None if days is None else float(days)


def _marks_a_gap(values: Floats, name: str) -> checks.Mask:
    """Which are a weather record's -999 or the like, and over twice the size of all the others."""
    marks = np.isin(values, _GAP_MARKS)
    marks &= np.abs(values) > 2 * np.abs(values[np.isfinite(values) & ~marks]).max(initial=0)
    if marks.any():
        checks.announce(f"{values[marks][0]:g} in the driver {name!r} is taken to mark a gap")
    return marks


def as_driver(given: Any, name: str, rows: Times) -> Driver:
    """A driver without its missing values, in order of time. `rows` are the series' times."""
    if getattr(getattr(getattr(given, "index", None), "dtype", None), "kind", "") == "M":
        given = given.index.values, given.to_numpy()
    paired = isinstance(given, tuple | list) and len(given) == 2 and np.ndim(given[1]) == 1
    time = instants(given[0], f"the times of {name}") if paired else rows
    value = checks.floats(given[1] if paired else given, name, len(time))
    known = np.isfinite(value) & ~np.isnat(time) & ~_marks_a_gap(value, name)
    if not known.any():
        raise InputError(f"the driver {name!r} has no values")
    times, index = np.unique(time[known], return_inverse=True)
    return Driver(times, np.bincount(index, value[known]) / np.bincount(index))
