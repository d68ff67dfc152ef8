"""The likelihood of one event's picks.

A point is (x, y, z, u): km east, north and down, and the weighted mean of the predicted arrival
times. The origin time is u less the same mean of the travel times, a shear with unit Jacobian, so
a flat prior on u is a flat prior on the origin time. With Gaussian errors of fixed size the
likelihood factors exactly into the one with the origin time marginalised and a Gaussian in u. With
other errors it nearly does, and sampling u takes care of the rest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bayes_seis.engine.records import view
from bayes_seis.engine.state import Step, internal, plug_in
from forward.arrays import Floats, Floats2, Ints
from forward.hypocentre.tables import Tables, times_at
from forward.jit import kernel

OUTLIER_WIDTH = 10.0  # An outlier's error is Cauchy, this many times as wide as a good pick's.
NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
OUTLIER_PEAK = 1 / (math.pi * OUTLIER_WIDTH)


class Event(NamedTuple):
    """One event's picks, earliest first, with all that is needed to predict them."""

    tables: Tables
    table: Ints  # For each pick.
    time: Floats  # In s after the event's reference time, less the station's delay.
    variance: Floats  # The part that does not grow with travel time.
    share: Floats  # The weights in u, which sum to 1.
    growth: float  # The model error as a fraction of the travel time.
    outlier_rate: float  # 0 for Gaussian errors.
    box: Floats2  # The least and greatest x, y, z and u.


@internal
def densities(outlier_rate: float, square: float) -> tuple[float, float]:
    """The good and the outlying part of the density of a standardised residual, from its square."""
    good = (1.0 - outlier_rate) * NORMAL_PEAK * math.exp(-0.5 * square) if square < 100.0 else 0.0
    return good, outlier_rate * OUTLIER_PEAK / (1.0 + square * OUTLIER_WIDTH**-2)


@internal
def _origin_time(event: Event, point: Floats, travel: Floats) -> float:
    times_at(event.tables, event.table, point[0], point[1], point[2], travel)
    origin = point[3]
    for i in range(len(event.table)):
        origin -= event.share[i] * travel[i]
    return origin


@kernel(allocates=False, fastmath={"contract"})
def log_likelihood(address: int, point: Floats, travel: Floats) -> float:
    """The log likelihood of the `Event` at an address. `travel` receives the travel times."""
    event = view(address, Event)
    origin = _origin_time(event, point, travel)
    total, product = 0.0, 1.0  # Densities are multiplied up, to spare a logarithm for each pick.
    for i in range(len(event.table)):
        precision = 1.0 / (event.variance[i] + (event.growth * travel[i]) ** 2)
        square = (event.time[i] - origin - travel[i]) ** 2 * precision
        if event.outlier_rate > 0.0:
            good, bad = densities(event.outlier_rate, square)
            product *= (good + bad) * math.sqrt(precision)
        else:
            total -= 0.5 * square
            product *= NORMAL_PEAK * math.sqrt(precision)
        if not 1e-200 < product < 1e200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@plug_in
def event_target(data: int, memory: int, step: Step) -> float:
    return log_likelihood(data, step.candidate.fixed, step.cache)


@kernel(allocates=False)
def predict(address: int, points: Floats2, origins: Floats, travel: Floats2) -> None:
    """Write each point's origin time and travel times."""
    event = view(address, Event)
    for n in range(len(points)):
        origins[n] = _origin_time(event, points[n], travel[n])


@kernel(allocates=False)
def evaluate(address: int, points: Floats2, travel: Floats, out: Floats) -> None:
    """Write each point's log likelihood."""
    for n in range(len(points)):
        out[n] = log_likelihood(address, points[n], travel)
