"""`measure_dvv`."""

from __future__ import annotations

import functools
import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_seis.arguments import number, positive
from bayes_seis.data import checks
from bayes_seis.data.dvv import DAY, stamp
from bayes_seis.engine.workers import Workers
from bayes_seis.errors import InputError
from bayes_seis.measure.correlation.correlations import Correlations
from bayes_seis.measure.stretching import request, traces
from bayes_seis.measure.stretching.clock import Clock, clock_errors
from bayes_seis.measure.stretching.result import DvvMeasurement, Part, Shared
from bayes_seis.measure.stretching.similarity import Tally, compare, find_peaks
from bayes_seis.measure.stretching.traces import Band, Traces
from forward.arrays import Floats, Floats2, Floats3, Ints

SIDES = ("both", "positive", "negative")
MOST_SIMILARITIES = 250_000_000  # Days x trials x (bands x windows + 1).
MOST_STRETCH = 20  # percent
LARGEST_SHIFT = 0.25  # Of the longest lag, in the search for a clock error.
BLOCK = 250_000  # Values that are loaded at once, so that they stay in the cache.

Tallies = dict[tuple[int, int], Tally]  # By band and window.


def measure_dvv(
    correlations: Correlations,
    bands: Any = None,
    windows: Any = None,
    *,
    reference: Any = None,
    side: str = "both",
    max_stretch: float = 1.0,
    trials: int = 1000,
    stack_days: float | None = None,
    min_correlation: float | None = None,
    clock: bool = True,
    velocity: float = 1.0,
    threads: int | None = None,
    executor: Any = None,
) -> DvvMeasurement:
    """dv/v in percent for each day, by stretching. Later arrivals give negative values.

    All the rows, bands and windows are combined; the result's `parts` keep the last two apart.

    bands: (low, high) in Hz, a list of them, or "all" for no filter. By default 2-4 and 4-6 Hz for
        one station, and 0.2-1 Hz for pairs.
    windows: (start, end) of the coda in seconds from lag 0, or a list. By default 5-10 and 10-15 s
        for one station; for pairs it starts after a direct wave of `velocity` km/s.
    reference: the mean of all days, or of a period (first day, last day); or given traces, as
        `Correlations` or an array (row, lag).
    side: "both", "positive" or "negative" lags.
    max_stretch, trials: the range in percent either way, and the number of values tried in it.
    stack_days: the length in days of a centred moving stack.
    min_correlation: flag the days below this coefficient, such as 0.7.
    clock: estimate the clock errors of pairs, and correct those that are significant.
    threads, executor: stations or pairs are spread over these (docs/cluster.md).
    """
    rows, side = request.chosen_rows(correlations), checks.choice(side, "side", SIDES)
    if (stretch := positive(max_stretch, "max_stretch")) > MOST_STRETCH:
        raise InputError(f"max_stretch is {stretch:g}; give up to {MOST_STRETCH} percent")
    if not (5 <= positive(trials, "trials") <= 100_000 and trials % 1 == 0):
        raise InputError(f"trials is {trials!r}; give a whole number from 5 to 100,000")
    if min_correlation is not None:
        number(min_correlation, "min_correlation", "a coefficient such as 0.7", -1, 1)
    chosen = request.chosen_bands(rows, bands)
    limits = request.chosen_windows(
        rows, windows, chosen, side, stretch, positive(velocity, "velocity")
    )
    size = len(rows.days) * trials * (len(chosen) * limits.shape[1] + 1)
    if size > MOST_SIMILARITIES:
        raise InputError(
            f"the similarity matrices would hold {size:,} values, and the limit is "
            f"{MOST_SIMILARITIES:,}; take fewer trials, days, bands or windows"
        )
    job = _Job(
        rows,
        chosen,
        limits,
        side,
        np.linspace(-stretch, stretch, int(trials)),
        0.0 if stack_days is None else positive(stack_days, "stack_days"),
        request.reference_days(rows, reference),
        request.reference_traces(rows, reference),
    )

    pairs = rows.first + "-" + rows.second
    names = list(dict.fromkeys(pairs.tolist()))
    two_sided = min(-rows.lags[0], rows.lags[-1]) > limits[..., 0].max()
    measure = functools.partial(_pair, bool(clock and two_sided and not rows.is_auto.any()))
    clocks: dict[str, Clock] = {}
    tallies: Tallies = {}
    unchanging: dict[str, Tallies] = {}
    with Workers.of(executor, threads, min(len(names), MOST_SIMILARITIES / size)) as workers:
        jobs = (job.of_rows(np.flatnonzero(pairs == name), workers.remote) for name in names)
        for name, (errors, found, same) in zip(names, workers.map(measure, jobs), strict=True):
            if errors is not None:
                clocks[name] = errors
            _add(tallies, found)
            for row, last in same.items():
                unchanging = dict.fromkeys([*unchanging, row], last)
    if unchanging:
        checks.announce(
            f"{', '.join(unchanging)}: every day is the same, as whitening leaves an "
            "autocorrelation, so there is no dv/v in it" + "; it is left out" * bool(tallies)
        )
        rows = rows[~np.isin(rows.names, list(unchanging))] if tallies else rows
        tallies = tallies or unchanging.popitem()[1]
    if not tallies:
        raise InputError(
            "the coda windows are empty in the reference; are the correlations zero there?"
        )
    return _result(job, rows, tallies, clocks, min_correlation)


def _add(tallies: Tallies, more: Tallies) -> None:
    for key, tally in more.items():
        tallies[key] = tallies[key] + tally if key in tallies else tally


def _pair(with_clock: bool, job: _Job) -> tuple[Clock | None, Tallies, dict[str, Tallies]]:
    """One pair's clock errors, the sum of its rows' tallies, and those of unchanging rows."""
    clock = job.clock() if with_clock else None
    tallies: Tallies = {}
    unchanging = {}
    for row, name in enumerate(job.rows.names):
        found, changes = job.tallies(row, None if clock is None else clock.correction)
        if changes:
            _add(tallies, found)
        else:
            unchanging[name] = found
    return clock, tallies, unchanging


@dataclass
class _Job:
    rows: Correlations
    bands: list[Band]
    windows: Floats3  # [row, window, start or end]
    side: str
    trials: Floats
    stack: float
    in_reference: Floats
    given: Floats2 | None

    def of_rows(self, members: Ints, portable: bool) -> _Job:
        rows = self.rows[members]
        return replace(
            self,
            rows=rows._in_memory() if portable else rows,
            windows=self.windows[members],
            given=None if self.given is None else self.given[members],
        )

    def _load(self, row: int, longest: float) -> tuple[Floats, Traces, Traces | None]:
        """The lags within ±`longest`, the days there, 0 where missing, and any given reference."""
        crop = traces.cropped(self.rows.lags, longest)
        days = _scaled_days(self.rows[[row]], crop)
        if self.given is None:
            return self.rows.lags[crop], days, None
        given = self.given[row, None, crop]
        return self.rows.lags[crop], days, (given / (np.abs(given).max() or 1)).astype(np.float32)

    def _weights(self, row: int) -> Floats:
        return self.rows.windows[row] * self.in_reference

    def clock(self) -> Clock:
        """The clock errors, if the rows are those of one pair."""
        members = range(len(self.rows))
        interval, known = 1 / self.rows.sampling_rate, [band for band in self.bands if band]
        band = (min(b[0] for b in known), max(b[1] for b in known)) if known else None
        largest = LARGEST_SHIFT * min(-self.rows.lags[0], self.rows.lags[-1])
        loaded = [self._load(row, self.windows.max() + largest) for row in members]
        weights = [self._weights(row) for row in members]
        if self.given is None and not np.any(weights):
            return Clock(*np.full((2, len(self.rows.days)), np.nan))
        days = [traces.filtered(days, interval, band) for _, days, _ in loaded]
        given = [traces.filtered(g, interval, band)[0] for *_, g in loaded if g is not None]
        return clock_errors(days, loaded[0][0], weights, given or None, largest, self.trials[-1])

    def tallies(self, row: int, delays: Floats | None) -> tuple[Tallies, bool]:
        """Those of one row, and whether it is more than a whitened autocorrelation."""
        interval, letters = 1 / self.rows.sampling_rate, self.rows.component[row]
        margin = max(traces.ringing(band, interval) for band in self.bands)
        margin += 0 if delays is None else np.abs(delays).max()
        lags, days, given = self._load(
            row, self.windows[row].max() * (1 + self.trials[-1] / 100) + margin
        )
        # The two sides of an autocorrelation are the same numbers.
        mirrored = self.rows.is_auto[row] and letters[0] == letters[1] and _symmetric(days, lags)
        side = "positive" if mirrored and self.side == "both" else self.side
        distance = {"both": np.abs(lags), "positive": lags, "negative": -lags}[side]
        found = {}
        for b, band in enumerate(self.bands):
            passed = traces.filtered(days, interval, band, delays)
            for w, (start, end) in enumerate(self.windows[row]):
                inside = np.abs(distance - (start + end) / 2) <= (end - start) / 2 + 1e-6 * interval
                coda, factor = traces.unit_rows(passed.compress(inside, axis=1))
                if given is None:
                    mean = (self._weights(row) * factor).astype(np.float32) @ passed
                else:
                    mean = traces.filtered(given, interval, band)[0]
                if not (mean[inside].any() and factor.any()):
                    checks.announce(
                        f"{self.rows.names[row]} has no reference coda, and is left out"
                    )
                    continue
                if self.stack:
                    elapsed = (self.rows.days - self.rows.days[0]) / DAY
                    coda = traces.moving_stack(
                        coda * self.rows.windows[row, :, None], elapsed, self.stack
                    )
                    coda = traces.unit_rows(coda * (factor > 0)[:, None])[0]
                found[b, w] = compare(coda, lags[inside], traces.Reference(mean, lags), self.trials)
        some = days[np.flatnonzero(self.rows.windows[row])[:40]]
        return found, not (mirrored and _bare_spike(some))


def _scaled_days(row: Correlations, crop: slice) -> Traces:
    """Some lags of each day, scaled to a peak of 1; 0 where a day is missing."""
    days, done = np.empty((len(row.days), len(row.lags[crop])), np.float32), 0
    dates = np.unique(row.days.astype("M8[D]"))
    for block in np.array_split(dates, min(len(days) * len(row.lags) // BLOCK + 1, len(dates))):
        daily = row.select(start=block[0], end=block[-1]).daily(0)[:, crop]
        out, done = days[done : done + len(daily)], done + len(daily)
        # Correlations in m/s are so small that their squares are 0 in single precision.
        peak = np.maximum(daily.max(axis=1), -daily.min(axis=1))
        np.divide(daily, np.where(peak > 0, peak, 1)[:, None], out=out, casting="same_kind")
        out[~np.isfinite(peak)] = 0
    return days


def _bare_spike(days: Traces) -> bool:
    """Whether days that peak at 1 are next to nothing elsewhere, and repeat each other."""
    if len(days) < 3 or np.median(np.abs(days)) > 0.01:
        return False
    return bool(np.median(np.abs(np.diff(days, axis=0)).max(axis=1)) < 1e-6)


def _symmetric(days: Traces, lags: Floats) -> bool:
    """Whether the two sides repeat each other, on a few days."""
    zero = int(np.abs(lags).argmin())
    reach, some = min(zero, len(lags) - 1 - zero), days[days[:, zero] != 0][:8]
    early, late = some[:, zero - reach : zero][:, ::-1], some[:, zero + 1 : zero + reach + 1]
    return bool(np.sum((early - late) ** 2) <= 0.01 * np.sum(late**2))


def _result(
    job: _Job, rows: Correlations, tallies: Tallies, clocks: dict[str, Clock], least: float | None
) -> DvvMeasurement:
    names = [
        first if first == second else f"{first}-{second}"
        for first, second in dict.fromkeys(zip(rows.first, rows.second, strict=True))
    ]
    name = f"{names[0] if len(names) == 1 else 'network'} {'+'.join(np.unique(rows.component))}"
    spacing = np.median(np.diff(rows.days)) / DAY if len(rows.days) > 1 else np.inf
    smoothing_days = job.stack if job.stack > spacing else None
    shared = Shared(rows, job.trials, clocks, smoothing_days, least, name)
    parts = {}
    for (b, w), tally in tallies.items():
        window = job.windows[:, w, 0].min(), job.windows[:, w, 1].max()
        part = Part(job.bands[b], (round(float(window[0]), 3), round(float(window[1]), 3)))
        parts[part] = DvvMeasurement(find_peaks(tally, job.trials), shared, [part])
    if len(parts) == 1:
        result = next(iter(parts.values()))
    else:
        peaks = find_peaks(functools.reduce(operator.add, tallies.values()), job.trials)
        result = DvvMeasurement(peaks, shared, list(parts), parts)
    _warn_of_edges(result)
    return result


def _warn_of_edges(series: DvvMeasurement) -> None:
    side = np.sign(series.dvv) * (series.flag == "edge")
    if (share := np.mean(side != 0)) > 0.1:
        checks.announce(
            f"{share:.0%} of the days are best at the edge of the range; raise max_stretch"
        )
    elif (runs := np.abs(side[:-2] + side[1:-1] + side[2:]) == 3).any():
        checks.announce(
            f"from {stamp(series.time[runs.argmax()])}, days in a row are best at the edge of the "
            "range and will not be inverted; if that is a large step, raise max_stretch"
        )
