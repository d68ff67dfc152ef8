"""The prior of a dv/v model."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_seis.arguments import number
from bayes_seis.data import checks
from bayes_seis.data.dvv import Driver, instants, stamp
from bayes_seis.engine.parameters import count_range
from bayes_seis.engine.priors import rounded
from bayes_seis.errors import InputError
from bayes_seis.posterior.dvv_curves import RECOVERIES, YEAR, days_of
from bayes_seis.problems.dvv.drivers import cycle_of
from bayes_seis.problems.dvv.samples import Samples

MOST_STEPS = 100
MOST_EVENTS = 40
MOST_HARMONICS = 6
SIZES = (1e-6, 100.0)  # Percent.
ROOM = 20  # For steps at unknown times, by default.


@dataclasses.dataclass(frozen=True)
class DvvPrior:
    """What is believed before the series is seen. What is None is derived from it.

    steps: the least and the most. Between them the count is Poisson.
    expected_steps: its mean, for steps at unknown times; 0 allows them at `events` only.
    events: times of known earthquakes. Each has even odds of a step.
    size: the standard deviation of a step's size, in percent; or the bounds of a log-uniform prior
        on it, and it is inferred. Its greatest value scales the other amplitudes too.
    recovery: the kinds allowed, equally likely: "exponential", "logarithmic", "none", and
        "gradual" for a lasting change that builds up.
    recovery_days: the bounds of the log-uniform time in which a step heals by 90 %.
    onset_days: those of the time in which a gradual step reaches 90 % of its size.
    trend: whether there is a linear trend.
    yearly: the harmonics of the yearly cycle. By default 2, but none for under three months,
        where the trend does as well, or beside a mostly yearly driver, whose lag they would hide.
    lag_days: the bounds of a driver's uniform delay.
    accumulated: the drivers that fill a draining store, as rain does, rather than being delayed.
    drain_days: the bounds of the log-uniform time constant of that store, reported as its lag.
    """

    steps: int | tuple[int, int] | None = None
    expected_steps: float = 0.5
    events: Any = ()
    size: float | tuple[float, float] | None = None
    recovery: str | Sequence[str] = RECOVERIES
    recovery_days: tuple[float, float] | None = None
    onset_days: tuple[float, float] | None = None
    trend: bool = True
    yearly: int | None = None
    lag_days: tuple[float, float] = (0.0, 120.0)
    accumulated: str | Sequence[str] = ("rain",)
    drain_days: tuple[float, float] = (2.0, 365.0)

    def __post_init__(self) -> None:
        kinds = {checks.choice(k, "recovery", RECOVERIES) for k in _listed(self.recovery)}
        if not kinds:
            raise InputError(f"recovery is empty; give some of {', '.join(RECOVERIES)}")
        checked: dict[str, Any] = {
            "events": _events(self.events),
            "recovery": tuple(kind for kind in RECOVERIES if kind in kinds),
            "accumulated": tuple(_listed(self.accumulated)),
            "lag_days": checked_bounds(self.lag_days, "lag_days", -1e4),
            "drain_days": checked_bounds(self.drain_days, "drain_days"),
        }
        if self.steps is not None:
            checked["steps"] = count_range(self.steps, "steps", 0, MOST_STEPS)
        for name in ("recovery_days", "onset_days"):
            if getattr(self, name) is not None:
                checked[name] = checked_bounds(getattr(self, name), name)
        number(self.expected_steps, "expected_steps", "a number", 0, MOST_STEPS)
        if isinstance(self.size, list | tuple) or getattr(self.size, "ndim", 0) > 0:
            checked["size"] = checked_bounds(self.size, "size")
        if self.size is not None:
            for size in checked.get("size", [self.size]):
                number(size, "size", "a positive number of percent, or (low, high)", *SIZES)
        if self.yearly is not None and self.yearly not in range(MOST_HARMONICS + 1):
            raise InputError(f"yearly is {self.yearly!r}; give 0 to {MOST_HARMONICS} harmonics")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _completed(self, samples: Samples, drivers: Mapping[str, Driver]) -> DvvPrior:
        """This prior with nothing left open."""
        days, window = samples.sampling.days, samples.sampling.window
        span, known = float(np.ptp(days)), days_of(self.events)
        for event, day in zip(self.events, known, strict=True):
            if not days[0] - span < day < days[-1] + window / 2:
                raise InputError(f"the event of {event} is outside the series; leave it out")
        room = ROOM + 2 * round(self.expected_steps) if self.expected_steps else 0
        steps = self.steps or (0, min(room + 2 * len(known), MOST_STEPS))
        if not (self.expected_steps or self.events):
            if np.min(steps) > 0:
                raise InputError("steps needs a step, but there are no expected_steps or events")
            steps = (0, 0)
        seasonal = any(cycle_of(driver).share > 0.5 for driver in drivers.values())
        shortest = max(10 * min(samples.spacing, 1.0), 2 * samples.spacing, window)
        shortest = rounded(min(shortest, span / 2))
        # Steps far under the noise could be neither seen nor ruled out. Neighbours in a moving
        # mean share most of theirs, so it is larger than their scatter.
        noise = samples.typical_error * math.sqrt(max(window / samples.spacing, 1))
        smallest = min(noise, samples.extent / 3)
        derived = {
            "size": (rounded(max(smallest, SIZES[0])), rounded(samples.extent)),
            "recovery_days": (shortest, rounded(3 * span)),
            "onset_days": (shortest, max(rounded(min(YEAR / 2, span / 4)), 2 * shortest)),
            "yearly": 0 if seasonal or span < YEAR / 4 else 2,
        }
        missing = {name: value for name, value in derived.items() if getattr(self, name) is None}
        return dataclasses.replace(self, steps=steps, **missing)  # type: ignore[arg-type]


def _listed(names: Any) -> list[Any]:
    return list(names) if isinstance(names, list | tuple | set) else [names]


def checked_bounds(pair: Any, name: str, above: float = 0) -> tuple[float, float]:
    """Two numbers in order, both over `above`."""
    try:
        low, high = (float(bound) for bound in pair)
    except (TypeError, ValueError):
        low = high = math.nan
    if isinstance(pair, str) or not above < low < high < 1e6:
        sign, unit = "positive " * (above == 0), " of days" * name.endswith("days")
        raise InputError(f"{name} is {pair!r}; give (low, high), {sign}numbers{unit}")
    return low, high


def _events(given: Any) -> tuple[str, ...]:
    if given is None or not np.size(given):
        return ()
    with checks.naming_rows(lambda row: f"event {row + 1}"):
        times = instants(given, "events")
        checks.refuse(np.isnat(times), lambda _: "the time is missing")
    if len(times := np.unique(times)) > MOST_EVENTS:
        raise InputError(f"there are {len(times)} events; keep the largest {MOST_EVENTS} at most")
    return tuple(map(stamp, times))
