"""The curves of which a dv/v model is the sum. Times are in days since 1970.

A step of size 1 heals by 90 % in its recovery time T. After x days, what remains of it is

    none          1
    exponential   10 ** (-x / T)
    logarithmic   1 - 0.9 ln(1 + r x / T) / ln(1 + r), until that reaches 0

where T / r is the time at which logarithmic healing sets in. A gradual step does not heal either,
but builds up as 1 - 10 ** (-x / T).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from forward.arrays import Floats, Floats2
from forward.jit import kernel

RECOVERIES = ("gradual", "none", "exponential", "logarithmic")
GRADUAL, NONE, EXPONENTIAL, LOGARITHMIC = range(4)
YEAR = 365.25


class Forcing(NamedTuple):
    """Drivers, less their means, on one even grid of days."""

    first: float
    spacing: float
    values: Floats2  # [driver, day]
    accumulated: Floats  # 1 where a driver fills a store that drains, 0 where it is delayed.


@kernel(allocates=False, forceinline=True)
def _area(kind: float, scale: float, slope: float, end: float, x: float) -> float:
    """The integral of a unit step over its first x days."""
    x = min(max(x, 0.0), end)
    if kind == EXPONENTIAL:
        return -scale * math.expm1(-x / scale)
    if kind == GRADUAL:
        return x + scale * math.expm1(-x / scale)
    if kind == LOGARITHMIC:
        return x - slope * ((x + scale) * math.log1p(x / scale) - x)
    return x


@kernel(allocates=False)
def unit_step(
    day: float, kind: float, duration: float, ratio: float, window: float, days: Floats, out: Floats
) -> None:
    """A step of size 1 at each of `days`, averaged over a centred window if that is above 0."""
    scale, slope, end = 1.0, 0.0, np.inf
    if kind == EXPONENTIAL:
        scale = duration / math.log(10.0)
        end = 36.0 * scale  # Nothing is left that a float64 could add to 1.
    elif kind == GRADUAL:
        scale = duration / math.log(10.0)
    elif kind == LOGARITHMIC:
        scale, slope = duration / ratio, 0.9 / math.log1p(ratio)
        end = scale * math.expm1(1.0 / slope)
    half, rate = 0.5 * window, 1.0 / scale
    gap = abs(days[len(days) // 2] - days[len(days) // 2 - 1])
    left, decay = -1.0, math.exp(-gap * rate)
    for i in range(len(days)):
        x = days[i] - day
        if x < -half or x > end + half:
            out[i], left = 0.0, -1.0
        elif window > 0.0:
            late = _area(kind, scale, slope, end, x + half)
            out[i] = (late - _area(kind, scale, slope, end, x - half)) / window
        elif kind == LOGARITHMIC:
            out[i] = 1.0 - slope * math.log(1.0 + x * rate)
        elif kind == NONE or x > 36.0 * scale:
            out[i], left = 1.0, -1.0
        else:
            # Between evenly spaced days an exponential falls by the same factor.
            even = left > 0.0 and abs(days[i] - days[i - 1] - gap) < 1e-10
            left = left * decay if even else math.exp(-x * rate)
            out[i] = left if kind == EXPONENTIAL else 1.0 - left


@kernel(allocates=False)
def response(
    forcing: Forcing, driver: int, lag: float, days: Floats, work: Floats, out: Floats
) -> None:
    """A driver `lag` days earlier, or the level of a store that drains with that time constant."""
    values, last = forcing.values[driver], forcing.values.shape[1] - 1
    if forcing.accumulated[driver]:
        kept, level = math.exp(-forcing.spacing / lag), 0.0
        for i in range(len(values)):
            level = kept * level + (1.0 - kept) * values[i]
            work[i] = level
        values, lag = work, 0.0
    for i in range(len(days)):
        x = min(max((days[i] - lag - forcing.first) / forcing.spacing, 0.0), last)
        below = min(int(x), last - 1)
        out[i] = values[below] + (x - below) * (values[below + 1] - values[below])


@kernel
def _sum_steps(steps: np.ndarray, window: float, days: Floats) -> Floats2:
    total, unit = np.zeros((len(steps), len(days))), np.empty(len(days))
    for d in range(len(steps)):
        for step in steps[d]:
            if step[0] == step[0]:
                unit_step(step[0], step[1], step[2], step[3], window, days, unit)
                for i in range(len(days)):
                    total[d, i] += step[4] * unit[i]
    return total


@kernel
def _responses(forcing: Forcing, driver: int, lags: Floats, days: Floats) -> Floats2:
    out, work = np.empty((len(lags), len(days))), np.empty(forcing.values.shape[1])
    for d in range(len(lags)):
        response(forcing, driver, lags[d], days, work, out[d])
    return out


def harmonics(days: Floats, number: int, window: float = 0.0) -> Floats2:
    """The cosine and sine of one cycle a year, of two, and so on, averaged over the window."""
    rows = [
        np.sinc(n * window / YEAR) * wave(2 * np.pi * n * days / YEAR)
        for n in range(1, number + 1)
        for wave in (np.cos, np.sin)
    ]
    return np.reshape(rows, (2 * number, len(days)))


def smoothed(forcing: Forcing, window: float) -> Forcing:
    """The drivers averaged over a centred window."""
    if window <= forcing.spacing or not len(forcing.values):
        return forcing
    edges = (np.arange(forcing.values.shape[1] + 1) - 0.5) * forcing.spacing
    centres = edges[:-1] + forcing.spacing / 2
    rows = []
    for values in forcing.values:
        area = np.append(0, values.cumsum()) * forcing.spacing
        late, early = (np.interp(centres + side * window / 2, edges, area) for side in (1, -1))
        rows.append((late - early) / window)
    return forcing._replace(values=np.array(rows))


def components(
    models: Mapping[str, Any], forcing: Forcing, middle: float, days: Floats, window: float = 0.0
) -> list[np.ndarray]:
    """The steps, the offset and trend, the yearly cycle and each driver's share, for every draw.

    `models` holds the arrays of a result's group of that name; the offset is at day `middle`.
    """
    shape = (*np.shape(models["offset"]), len(days))
    count, days = math.prod(shape[:-1]), np.array(days, np.float64)
    names = "step_day", "step_kind", "step_duration", "step_ratio", "step_size"
    steps = np.stack([np.asarray(models[name], np.float64) for name in names], axis=-1)
    offset, trend, yearly = (np.asarray(models[name]) for name in ("offset", "trend", "yearly"))
    parts = [
        _sum_steps(steps.reshape(count, *steps.shape[-2:]), float(window), days).reshape(shape),
        offset[..., None] + trend[..., None] * (days - middle) / YEAR,
        yearly @ harmonics(days, yearly.shape[-1] // 2, window),
    ]
    forcing = smoothed(forcing, window)
    for driver in range(len(forcing.values)):
        lags = np.array(np.asarray(models["lag"])[..., driver]).ravel()
        gain = np.asarray(models["sensitivity"])[..., driver, None]
        parts.append(gain * _responses(forcing, driver, lags, days).reshape(shape))
    return parts


def days_of(times: Any) -> Any:
    """Days since 1970."""
    return np.asarray(times, "datetime64[ns]").astype(np.int64) / 86_400e9


def times_of(days: Any) -> Any:
    """The inverse of `days_of`, to the second; NaN gives NaT."""
    return np.round(np.asarray(days) * 86_400).astype("datetime64[s]").astype("datetime64[ns]")
