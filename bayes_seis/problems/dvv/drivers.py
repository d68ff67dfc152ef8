"""Temperature, rain and the like, made ready to explain a series."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.dvv import Driver, DvvSeries, as_driver
from bayes_seis.errors import InputError
from bayes_seis.posterior.dvv_curves import YEAR, Forcing, days_of, harmonics
from bayes_seis.problems.dvv.samples import Samples
from forward.arrays import Floats

MOST_DRIVERS = 8
MOST_GRID = 100_000
LEAST_COVER = 0.8


class Cycle(NamedTuple):
    """A driver's mean, and the cosine and sine of its yearly cycle."""

    coefficients: Floats
    share: float  # Of its variance.

    def at(self, days: Floats) -> Floats:
        return self.coefficients[0] + self.coefficients[1:] @ harmonics(days, 1)


def chosen_drivers(series: DvvSeries, drivers: Any) -> dict[str, Driver]:
    """The drivers that are named among the series' own, or given in a mapping."""
    if isinstance(drivers, Mapping):
        found = {str(k): as_driver(v, str(k), series.time) for k, v in drivers.items()}
    else:
        several = np.iterable(drivers) and not isinstance(drivers, str)
        names = list(drivers) if several else [] if drivers is None else [drivers]
        for name in names:
            if not isinstance(name, str) or name not in series.drivers:
                raise InputError(
                    f"the series has no driver {name!r} (it has {list(series.drivers) or 'none'}); "
                    "give names, or {name: (times, values)}"
                )
        found = {name: series.drivers[name] for name in names}
    if len(found) > MOST_DRIVERS:
        raise InputError(f"there are {len(found)} drivers, and the limit is {MOST_DRIVERS}")
    for name, driver in found.items():
        _check(name, driver, series)
    return found


def _check(name: str, driver: Driver, series: DvvSeries) -> None:
    if np.ptp(driver.value) == 0:
        raise InputError(f"the driver {name!r} never changes; leave it out")
    days, known = days_of(series.time), days_of(driver.time)
    after = np.clip(np.searchsorted(known, days), 1, len(known) - 1)
    distance = np.minimum(np.abs(known[after] - days), np.abs(known[after - 1] - days))
    cover = np.mean(distance <= max(2 * np.median(np.diff(known)), 5.0))
    if cover == 0:
        raise InputError(f"the driver {name!r} has no value in the time that the series spans")
    if cover < LEAST_COVER:
        checks.announce(f"{name!r} covers {cover:.0%} of the series; the rest is interpolated")


def cycle_of(driver: Driver) -> Cycle:
    """A least-squares fit; under a year's record gives its mean alone."""
    days, mean = days_of(driver.time), driver.value.mean()
    if np.ptp(days) < 0.9 * YEAR:
        return Cycle(np.array([mean, 0.0, 0.0]), 0.0)
    columns = np.column_stack([np.ones(len(days)), *harmonics(days, 1)])
    coefficients = np.linalg.lstsq(columns, driver.value)[0].astype(np.float64)
    rest = driver.value - columns @ coefficients
    return Cycle(coefficients, float(1 - rest.var() / driver.value.var()))


def forcing_for(
    drivers: Mapping[str, Driver], accumulated: list[bool], samples: Samples, longest_lag: float
) -> Forcing:
    """Means over the cells of a grid. Where a driver is not known, it follows its yearly cycle."""
    days, window = samples.sampling.days, samples.sampling.window
    first = np.floor(days[0] - 4 * longest_lag - window) + days[0] % 1
    span = days[-1] + window + longest_lag - first
    spacing = max(min(samples.spacing, 1.0), span / MOST_GRID)
    grid = first + spacing * np.arange(int(span / spacing) + 2 if drivers else 2)
    values = np.zeros((len(drivers), len(grid)))
    for row, driver in zip(values, drivers.values(), strict=True):
        known, cycle = days_of(driver.time), cycle_of(driver)
        cells = np.unique(np.round((known - first) / spacing), return_inverse=True)[1]
        at, anomaly = (
            np.bincount(cells, x) / np.bincount(cells)
            for x in (known, driver.value - cycle.at(known))
        )
        row[:] = cycle.at(grid) - cycle.coefficients[0] + np.interp(grid, at, anomaly, 0.0, 0.0)
    return Forcing(float(first), float(spacing), values, np.array(accumulated, float))
