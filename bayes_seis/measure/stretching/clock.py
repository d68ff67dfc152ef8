"""Clock errors, which move both sides of a correlation the same way.

A day is compared with a template that is both shifted and stretched, so that a change of velocity
is not taken for a shift, even where one side is much the stronger.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.measure.stretching.traces import Reference, Traces, filtered, unit_rows
from forward.arrays import Floats

SIGNIFICANT = 3.0  # Standard errors, from which a shift is corrected.
PHASE_STEP = 0.5  # Radians between trials of stretch or of shift, at most.
MOST_STRETCHES = 41
TEMPLATE_DAYS = 300
BLOCK = 4_000_000  # Similarities that are held at once.


class Clock(NamedTuple):
    """Seconds by which each day's correlations come late; NaN where they match nothing."""

    error: Floats
    sigma: Floats

    @property
    def correction(self) -> Floats:
        return np.where(np.abs(self.error) > SIGNIFICANT * self.sigma, self.error, 0.0)


def clock_errors(
    rows: list[Traces],
    lags: Floats,
    weights: list[Floats],
    given: list[Traces] | None,
    largest: float,
    stretch: float,
) -> Clock:
    """From the filtered components of one pair, against `given` references or weighted means."""
    rows = [unit_rows(traces)[0] for traces in rows]
    if given is not None:
        return _search(rows, lags, given, largest, stretch)
    # The mean of days with different clocks has each arrival twice, so start from days that agree.
    alike = _commonest(rows, np.sum(weights, axis=0))
    clock = _search(rows, lags, [traces[alike].sum(axis=0) for traces in rows], largest, stretch)
    interval = lags[1] - lags[0]
    means = [
        weight.astype(np.float32) @ filtered(traces, interval, None, clock.correction)
        for weight, traces in zip(weights, rows, strict=True)
    ]
    return _search(rows, lags, means, largest, stretch)


def _commonest(rows: list[Traces], weights: Floats) -> np.ndarray:
    days = np.flatnonzero(weights)
    days = days[:: -(-len(days) // TEMPLATE_DAYS)]
    likeness = np.sum([traces[days] @ traces[days].T for traces in rows], axis=0)
    np.fill_diagonal(likeness, 0)
    typical = (np.maximum(likeness, 0) ** 2).sum(axis=1).argmax()
    likeness[typical, typical] = likeness[typical].max()
    return days[likeness[typical] >= 0.6 * np.quantile(likeness[typical], 0.9)]


def _search(
    rows: list[Traces], lags: Floats, templates: list[Traces], largest: float, stretch: float
) -> Clock:
    from scipy import fft

    interval, days = lags[1] - lags[0], len(rows[0])
    used = [i for i, template in enumerate(templates) if template.any()]
    references = [Reference(templates[i], lags) for i in used]
    phase = max(reference.change(lags)[2] for reference in references)
    half = min(math.ceil(stretch * phase / PHASE_STEP) + 1, MOST_STRETCHES // 2)
    trials = np.linspace(-stretch, stretch, 2 * half - 1) if half > 1 else np.zeros(1)
    trials = np.pad(trials, 1, "reflect", reflect_type="odd")
    inside = np.abs(lags) < min(-lags[0], lags[-1]) / (1 + trials[-1] / 100)

    size = fft.next_fast_len(len(lags) + math.ceil(largest / interval), real=True)
    candidates = [
        fft.rfft(unit_rows(r.stretched(lags, trials) * inside)[0], size) for r in references
    ]
    hertz = fft.rfftfreq(size, interval)
    power = np.sum([np.abs(candidate[half]) ** 2 for candidate in candidates], axis=0, dtype=float)
    frequency = math.sqrt(power @ hertz**2 / power.sum())
    length = fft.next_fast_len(
        math.ceil(size * interval * 2 * np.pi * frequency / PHASE_STEP), True
    )
    step = size * interval / length
    reach = max(math.ceil(largest / step), 2)
    # The independent values in a row: two for each frequency in use. One trace's spectrum is
    # speckled, which hides half of them.
    freedom = 4 * power.sum() ** 2 / (power @ power)

    error, sigma = np.full((2, days), np.nan)
    count, block = (
        np.sum([rows[i].any(axis=1) for i in used], axis=0),
        BLOCK // (len(trials) * length) + 1,
    )
    for start in range(0, days, block):
        part = slice(start, start + block)
        products = sum(
            fft.rfft(rows[i][part], size)[:, None] * candidate.conj()
            for i, candidate in zip(used, candidates, strict=True)
        )
        surface = fft.irfft(products, length)[..., np.arange(-reach, reach + 1)]
        surface *= (length / size / np.maximum(count[part], 1))[:, None, None].astype(np.float32)
        place, variance, peak = _summit(surface)
        values = freedom * np.maximum(count[part], 1)
        found = (peak > np.minimum(6 / np.sqrt(values), 0.6)) & (variance > 0)
        error[part] = np.where(found, (place - reach) * step, np.nan)
        variance *= np.maximum(1 - peak**2, 1e-4) / (values * np.maximum(peak, 1e-3))
        sigma[part] = step * np.sqrt(np.where(found, variance, np.nan))
    return Clock(error, sigma)


def _summit(surface: Traces) -> tuple[Floats, Floats, Floats]:
    """Each [day, stretch, shift] peak's shift, that entry of its inverse curvature, its height."""
    inner, day = surface[:, 1:-1, 1:-1], np.arange(len(surface))
    k, j = np.unravel_index(inner.reshape(len(day), -1).argmax(axis=1), inner.shape[1:])
    s = np.array([[surface[day, k + a, j + b] for b in range(3)] for a in range(3)], float)
    by_stretch, by_shift = (s[2, 1] - s[0, 1]) / 2, (s[1, 2] - s[1, 0]) / 2
    a, c = 2 * s[1, 1] - s[0, 1] - s[2, 1], 2 * s[1, 1] - s[1, 0] - s[1, 2]
    b = (s[0, 2] + s[2, 0] - s[0, 0] - s[2, 2]) / 4
    determinant = np.where((a > 0) & (a * c > b * b), a * c - b * b, np.inf)
    move = np.clip((a * by_shift - b * by_stretch) / determinant, -2, 2)
    return j + 1 + move, a / determinant, s[1, 1]
