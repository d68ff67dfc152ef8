"""What is settled about a series before sampling: its smoothing, the rows used, its outliers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.dvv import DvvSeries, stamp
from bayes_seis.errors import InputError
from bayes_seis.posterior.dvv_curves import days_of
from bayes_seis.problems.dvv.covariance import Sampling
from bayes_seis.problems.dvv.outliers import (
    find_outliers,
    scatter_of,
    smoothed_outliers,
    steep_seasons,
)
from forward.arrays import Floats, Ints

FEWEST, MOST = 8, 50_000  # Values that are inverted.
PER_WINDOW = 6  # Values kept in each window of a smoothed series.
LEAST_SIGMA = 0.2  # Of the median; a day that makes up its own reference has next to no error.
LONGEST_WINDOW = 200  # Samples, in the search for an unstated window.


class Samples(NamedTuple):
    """The rows of a series that are inverted."""

    rows: Ints
    sampling: Sampling
    values: Floats
    stated: bool  # Whether the series has errors of its own.
    scatter: float  # The robust deviation between neighbours, in units of sigma.
    extent: float  # The range of the series without its noise, in percent.
    spacing: float  # In days.

    @property
    def typical_error(self) -> float:
        """The scatter in percent."""
        return self.scatter * float(np.median(self.sampling.sigma))


def prepare(
    series: DvvSeries, smoothing_days: float | None, trailing: bool, events: Sequence[str] = ()
) -> Samples:
    """Leave out flagged rows, thin a smoothed series, and widen the errors of outliers."""
    rows = np.flatnonzero(series.flag == "")
    rows = rows[np.argsort(series.time[rows])]
    _check_size(len(rows), f" with no flag, of {len(series)}" * (len(rows) < len(series)))
    days, values = days_of(series.time[rows]), series.dvv[rows]
    if not (np.diff(days) > 0).all():
        raise InputError("the series holds a time twice")
    stated = bool(np.isfinite(series.sigma[rows]).any())
    sigma = _errors(series.sigma[rows]) if stated else np.ones(len(rows))
    seasons = steep_seasons(days, values, sigma)
    window = _unstated_window(days, values, seasons) if smoothing_days is None else smoothing_days
    if trailing:
        if not window:
            raise InputError("trailing needs the window's length; give smoothing_days= in days")
        days = days - max(window - np.median(np.diff(days)), 0) / 2
    rest = values if window else values - seasons
    after_event = np.isin(np.arange(len(days)), np.searchsorted(days, days_of(events)))
    level, extra = find_outliers(rest, sigma, after_event)
    if window:
        extra = smoothed_outliers(days, values, window, extra)
    else:
        _warn_if_last_is_outlier(series, rows, extra)

    kept = _thinned(days, window / PER_WINDOW)
    _check_size(len(kept), f" at {PER_WINDOW} a window of {window:g} days" * (window > 0), MOST)
    extent = float(np.ptp(level + (values - rest)))
    scatter = scatter_of(rest[kept], sigma[kept])
    extent = max(extent, 3 * scatter * float(np.median(sigma)), 1e-4)
    scatter = max(scatter, 1e-3 * extent / float(np.median(sigma)))
    sampling = Sampling(days[kept], sigma[kept], extra[kept], float(window))
    spacing = float(np.median(np.diff(sampling.days)))
    return Samples(rows[kept], sampling, values[kept], stated, scatter, extent, spacing)


def _check_size(size: int, which: str, most: float = np.inf) -> None:
    if size < FEWEST:
        raise InputError(f"the series has {size} values{which}; at least {FEWEST} are needed")
    if size > most:
        raise InputError(
            f"the series has {size:,} values{which}, and the limit is {most:,}; "
            "take series.averaged(days), or invert it in parts"
        )


def _errors(sigma: Floats) -> Floats:
    typical, missing = np.nanmedian(sigma), np.isnan(sigma)
    if missing.any():
        checks.announce(
            f"{missing.sum():,} values have no sigma, and get the median, {typical:.3g}"
        )
    return np.maximum(np.where(missing, typical, sigma), LEAST_SIGMA * typical)


def _warn_if_last_is_outlier(series: DvvSeries, rows: Ints, extra: Floats) -> None:
    if extra[-1]:
        since = series.time[rows[np.flatnonzero(extra == 0)[-1] + 1]]
        checks.announce(
            f"the series ends with outliers, from {stamp(since)}; too few values follow to tell "
            "them from a step, so if there was an earthquake, give its time among the events"
        )


def _thinned(days: Floats, least: float) -> Ints:
    kept = [0]
    for i, day in enumerate(days.tolist()[1:], 1):
        if day - days[kept[-1]] >= 0.95 * least:
            kept.append(i)
    return np.array(kept)


def _unstated_window(days: Floats, values: Floats, seasons: Floats) -> float:
    """The window of a moving mean that shows in the series, or 0.

    Neighbouring differences of independent errors are anticorrelated, and those of a moving mean
    are not. Each error enters the mean once and leaves it one window later, which puts a notch in
    the autocorrelation of the second differences.
    """
    spacing = float(np.median(np.diff(days)))
    index = np.round((days - days[0]) / spacing).astype(np.int64)
    if index[-1] > 20 * len(days):
        return 0.0
    even, rest = np.full((2, index[-1] + 1), np.nan)
    even[index], rest[index] = values, values - seasons
    first = _neighbours(np.diff(even))
    lags = np.arange(3, min(LONGEST_WINDOW, len(days) // 3) + 1)
    if not (len(lags) and min(first, _neighbours(np.diff(rest))) > -0.2):
        return 0.0
    second, pairs = _autocorrelation(np.diff(even, 2), lags)
    significance = -second * np.sqrt(pairs / 1.5)
    # A curve with no noise has smooth second differences, whose correlation dips without a notch.
    rough = _neighbours(np.diff(even, 2)) < 0
    if rough and significance.max() > 4.5:
        window = float(lags[significance.argmax()] * spacing)
        checks.announce(
            f"the series looks like a moving mean over {window:.4g} days, and is modelled as one; "
            "smoothing_days= settles it, and trailing=True says that the window is not centred"
        )
        return window
    if first > 0.2:
        checks.announce(
            "the series looks smoothed or interpolated, so a ramp may be read as many steps; "
            "give the window in days as smoothing_days=, or smoothing_days=0 if there is none"
        )
    return 0.0


def _neighbours(x: Floats) -> float:
    """The correlation of each value with the next."""
    return float(_autocorrelation(x, np.array([1]))[0][0])


def _autocorrelation(x: Floats, lags: Ints) -> tuple[Floats, Floats]:
    """That of a series with gaps and with its large values clipped, and the pairs at each lag."""
    known = np.isfinite(x)
    if not known.any():
        return np.zeros(len(lags)), np.zeros(len(lags))
    x = np.where(known, x - np.median(x[known]), 0.0)
    limit = 3 * np.median(np.abs(x[known]))
    x, weight = np.clip(x, -limit, limit), known.astype(float)
    pairs = np.array([weight[lag:] @ weight[:-lag] for lag in lags])
    products = np.array([x[lag:] @ x[:-lag] for lag in lags])
    return products / np.maximum(pairs, 1) / max(x @ x / known.sum(), 1e-300), pairs
