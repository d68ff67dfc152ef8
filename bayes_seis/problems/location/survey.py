"""Surveying an event's posterior for the mixture that guides its chains.

Geiger's method from many starts finds the modes. Incremental mixture importance sampling (Raftery
& Bao 2010, Biometrics 66, 1162) then puts a component, shaped by the local curvature, wherever the
mixture falls shortest of the posterior. That follows a curved ridge, and finds the far places that
fit all picks but a few.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.engine.random import uniform
from bayes_seis.engine.records import Copies, Packed, view
from bayes_seis.problems.location.geiger import Linear, descend, factorise, linearise
from bayes_seis.problems.location.likelihood import Event, log_likelihood
from bayes_seis.problems.location.mixture import REORDERED, Mixture, component, density, scatter
from forward.arrays import Floats, Floats2, Ints, Words
from forward.jit import kernel

BATCH = 32  # Points drawn from each component.
NEGLIGIBLE = 15.0  # A mode whose log likelihood is this far under the best gets no component.
LANES = 8  # Components come in whole blocks of this many, since a remainder is not vectorised.
EVEN_SHARE = 0.1  # Of the weight, spread evenly over the components.

_inner = kernel(allocates=False, no_cpython_wrapper=True, fastmath=REORDERED)


class Effort(NamedTuple):
    """How thorough a survey is."""

    starts: int
    subsets: int  # Further starts, at most, for an event with outliers.
    components: int  # At most.
    largest_share: float  # It ends once no point stands for more of the posterior than this.


class Cloud(NamedTuple):
    """The points drawn so far: `BATCH` from each component in turn."""

    points: Floats2  # [coordinate, point]
    likelihood: Floats  # Its logarithm at first; `_weigh` turns it into a weight.
    densities: Floats2  # [component, point]
    summed: Floats  # Over the components.
    scratch: Floats


@_inner
def _place(address: int, pick: int, share: float, rng: Words, point: Floats) -> None:
    """A start at any distance from a pick's station, and at a depth that `share` sets."""
    event, reach = view(address, Event), 0.01 ** uniform(rng)
    box, station = event.box, event.tables.stations[event.table[pick]]
    for j in range(2):
        place = min(max(station[j], box[j, 0]), box[j, 1])
        point[j] = place + reach * (box[j, 0] + uniform(rng) * (box[j, 1] - box[j, 0]) - place)
    point[2], point[3] = box[2, 0] + (box[2, 1] - box[2, 0]) * share**3, 0.0


@kernel(allocates=False)
def find_modes(
    address: int, work: int, rng: Words, starts: int, modes: Floats2, misfits: Floats
) -> int:
    """Fill `modes` with local optima, and return how many there are.

    The first `starts` descend from all distances and depths, some with wide errors at first.
    Outliers make more modes, one for each set of picks that agree. So the more outliers the best
    mode leaves, the more starts follow that first fit a few picks chosen at random, as in RANSAC
    (Fischler & Bolles 1981, Commun. ACM 24, 381).
    """
    event, linear = view(address, Event), view(work, Linear)
    size, best, one = len(event.time), 0, np.float64(1.0)
    for n in range(starts):
        pick = np.int64(0 if n % 3 else uniform(rng) * size)
        _place(address, pick, (n + uniform(rng)) / starts, rng, modes[n])
        widen = 4.0 ** (2 - n % 3) if event.outlier_rate > 0.0 else one
        while widen > 1.0:
            descend(address, modes[n], widen, np.int64(4), work)
            widen /= 4.0
        misfits[n] = descend(address, modes[n], one, np.int64(12), work)
        best = n if misfits[n] < misfits[best] else best

    linearise(address, modes[best], one, work)
    doubt = 0.0
    for i in range(size):
        doubt += linear.outlier[i] / max(size - 4, 1)
    variety = (size - 3) / 16  # Few picks make few different sets.
    count = starts + int((len(modes) - starts) * min(2.0 * doubt, variety, 1.0))
    for n in range(starts, count):
        wanted = min(4 + n % 3, size - 1)
        for i in range(size):
            linear.chosen[i] = uniform(rng) * (size - i) < wanted
            wanted -= int(linear.chosen[i])
        _place(address, np.int64(0), uniform(rng), rng, modes[n])
        descend(address, modes[n], np.float64(16.0), np.int64(3), work)
        descend(address, modes[n], np.float64(2.0), np.int64(4), work)
        for i in range(size):
            linear.chosen[i] = 1.0
        misfits[n] = descend(address, modes[n], one, np.int64(12), work)
    return count


@_inner
def _shape(address: int, work: int, mixed: int, k: int, point: Floats, width: float) -> None:
    """Make component k, centred on a point."""
    linear, mixture = view(work, Linear), view(mixed, Mixture)
    linearise(address, point, np.float64(1.0), work)
    # On a slope, as against the prior's edge, the density falls off sooner than curvature says.
    # Each face counts alone, or else a component in a corner would be a slab outside the box.
    box = view(address, Event).box
    for i in range(4):
        if point[i] == box[i, 0] or point[i] == box[i, 1]:
            linear.curvature[i, i] += 0.25 * linear.gradient[i] ** 2
            linear.gradient[i] = 0.0
        for j in range(i + 1):
            linear.curvature[i, j] += 0.25 * linear.gradient[i] * linear.gradient[j]
    factorise(linear.curvature)
    for i in range(4):
        mixture.centre[i, k] = point[i]
        for j in range(i + 1):
            mixture.factor[i, j, k] = linear.curvature[i, j] / width


@_inner
def _fill(mixed: int, surveyed: int, k: int, start: int, stop: int) -> None:
    """Component k's density at a range of points."""
    cloud, own = view(surveyed, Cloud), component(view(mixed, Mixture), k)
    x, y = cloud.points[0][start:stop], cloud.points[1][start:stop]
    z, u = cloud.points[2][start:stop], cloud.points[3][start:stop]
    out, summed = cloud.densities[k][start:stop], cloud.summed[start:stop]
    for n in range(len(out)):
        out[n] = density(own, x[n], y[n], z[n], u[n])
    for n in range(len(out)):
        summed[n] += out[n]


@_inner
def _sample(address: int, work: int, mixed: int, surveyed: int, k: int, rng: Words) -> None:
    """Add component k's points to the cloud, with their log likelihoods."""
    cloud, box, point = view(surveyed, Cloud), view(address, Event).box, view(work, Linear).trial
    start, stop = k * BATCH, (k + 1) * BATCH
    for n in range(start, stop):
        inside = True
        for j in range(4):
            point[j] = view(mixed, Mixture).centre[j, k]
        scatter(mixed, k, np.float64(1.0), rng, point)
        for j in range(4):
            cloud.points[j, n] = point[j]
            inside = inside and box[j, 0] <= point[j] <= box[j, 1]
        cloud.likelihood[n] = log_likelihood(address, point, cloud.scratch) if inside else -np.inf
        cloud.summed[n] = 0.0
    _fill(mixed, surveyed, k, np.int64(0), start)
    for other in range(k + 1):
        _fill(mixed, surveyed, other, start, stop)


@_inner
def _heaviest(surveyed: int, size: int) -> tuple[int, float]:
    """The point with the greatest importance weight, and its share of them all."""
    cloud, total, best = view(surveyed, Cloud), 0.0, 0
    weights = cloud.scratch
    for n in range(size):
        weights[n] = cloud.likelihood[n] / cloud.summed[n]
        total += weights[n]
    largest = weights[0]
    for n in range(size):
        if weights[n] > largest:
            best, largest = n, weights[n]
    return best, largest / total


@_inner
def _weigh(surveyed: int, k: int, level: float) -> float:
    """Turn component k's log likelihoods into ratios to the greatest yet; returns its logarithm."""
    values, raised = view(surveyed, Cloud).likelihood, level
    for n in range(k * BATCH, (k + 1) * BATCH):
        raised = max(raised, values[n])
    if raised > level:
        factor = math.exp(level - raised)
        for n in range(k * BATCH):
            values[n] *= factor
    for n in range(k * BATCH, (k + 1) * BATCH):
        values[n] = math.exp(values[n] - raised) + 1e-100
    return raised


@_inner
def _balance(surveyed: int, weight: Floats) -> None:
    """Weights that lower the integral of posterior² / mixture, which is large if chains stick."""
    cloud, size = view(surveyed, Cloud), len(weight) * BATCH
    pull = cloud.scratch
    for k in range(len(weight)):
        weight[k] = 1.0 / len(weight)
    for _ in range(5):
        for n in range(size):
            pull[n] = 0.0
        for k in range(len(weight)):
            row, own = cloud.densities[k], weight[k]
            for n in range(size):
                pull[n] += own * row[n]
        for n in range(size):
            pull[n] = (cloud.likelihood[n] / pull[n]) ** 2 / cloud.summed[n]
        total = 0.0
        for k in range(len(weight)):
            row, gain = cloud.densities[k], 0.0
            for n in range(size):
                gain += pull[n] * row[n]
            weight[k] *= gain**0.7
            total += weight[k]
        for k in range(len(weight)):
            weight[k] /= total
    for k in range(len(weight)):
        weight[k] = (1.0 - EVEN_SHARE) * weight[k] + EVEN_SHARE / len(weight)


@kernel(allocates=False, no_cpython_wrapper=True)
def _grow(
    address: int, work: int, mixed: int, surveyed: int, rng: Words, modes: Floats2, share: float
) -> int:
    """Build the mixture from points in order of merit; returns its number of components."""
    mixture, cloud = view(mixed, Mixture), view(surveyed, Cloud)
    count = np.int64(0)
    for width in (0.9, 2.5, 8.0):
        _shape(address, work, mixed, count, modes[0], width)
        count += 1
    for n in range(1, len(modes)):
        point, new = modes[n], bool(count < len(mixture.weight) // 2)
        for k in range(count):
            own = component(mixture, k)
            peak = density(own, own.centre[0], own.centre[1], own.centre[2], own.centre[3])
            if k not in (1, 2) and density(own, point[0], point[1], point[2], point[3]) > peak / 3:
                new = False
        if new:
            _shape(address, work, mixed, count, point, np.float64(1.0))
            count += 1

    level, point = -1e300, modes[0]
    for k in range(len(mixture.weight)):
        if k >= count:
            best, largest = _heaviest(surveyed, k * BATCH)
            if largest < share and k % LANES == 0:
                break
            for j in range(4):
                point[j] = cloud.points[j, best]
            _shape(address, work, mixed, k, point, np.float64(1.0))
            count += 1
        _sample(address, work, mixed, surveyed, k, rng)
        level = _weigh(surveyed, k, level)
    _balance(surveyed, mixture.weight[:count])
    return int(count)


@_inner
def _put_best_first(modes: Floats2, misfits: Floats) -> int:
    """Sort the modes that are not negligible to the front, and return how many they are."""
    for n in range(len(misfits)):
        best = n
        for other in range(n + 1, len(misfits)):
            best = other if misfits[other] < misfits[best] else best
        if n and misfits[best] > misfits[0] + NEGLIGIBLE:
            return n
        misfits[n], misfits[best] = misfits[best], misfits[n]
        for j in range(4):
            modes[n, j], modes[best, j] = modes[best, j], modes[n, j]
    return len(misfits)


@kernel
def _survey_each(
    events: Ints, work: int, mixed: Ints, surveyed: int, streams: Any, effort: Effort, counts: Ints
) -> None:
    room = effort.starts + effort.subsets
    modes, misfits = np.empty((room, 4)), np.empty(room)
    for n in range(len(events)):
        found = find_modes(events[n], work, streams[n], effort.starts, modes, misfits)
        best = modes[: _put_best_first(modes, misfits[:found])]
        counts[n] = _grow(
            events[n], work, mixed[n], surveyed, streams[n], best, effort.largest_share
        )


def survey(
    events: Sequence[Packed], work: Packed, effort: Effort, streams: np.ndarray
) -> list[Mixture]:
    """The mixture for each `Event`, heaviest component first, from a random stream for each.

    `work` is a `Linear` with room for any of them.
    """
    most, size = effort.components, effort.components * BATCH
    scratch = np.empty(max(size, len(work.record.chosen)))
    cloud = Packed(
        Cloud(np.empty((4, size)), np.empty(size), np.empty((most, size)), np.empty(size), scratch)
    )
    empty = Mixture(np.zeros((4, most)), np.zeros((4, 4, most)), np.zeros(most))
    mixed = Copies(Packed(empty), (len(events),))
    arrays = mixed.own(empty)
    addresses, counts = np.array([event.address for event in events]), np.empty(len(events), int)
    _survey_each(addresses, work.address, mixed.addresses, cloud.address, streams, effort, counts)
    orders = [
        order[:count] for order, count in zip(np.argsort(-arrays.weight), counts, strict=True)
    ]
    return [Mixture(*(a[n].take(order, axis=-1) for a in arrays)) for n, order in enumerate(orders)]
