"""The prior of a whole model, compiled: its density, its change in a step, and draws from it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import normal, uniform
from bayes_seis.engine.state import EVERYTHING, Change, Model, internal
from forward.arrays import Floats, Floats2, Ints, Ints2, Words
from forward.jit import kernel

UNIFORM, LOG_UNIFORM, GAUSSIAN = range(3)

# Compiled once and called, where inlining would only add to the compilation time.
_shared = kernel(allocates=False, no_cpython_wrapper=True)


class Space(NamedTuple):
    """The priors of the fixed parameters, in order, and then of each partition's columns."""

    priors: Floats2  # One `Marginal` a row.
    knots: Floats2  # Depth, low and high, for bounds that vary.
    first_knot: Ints  # Prior i has knots first_knot[i] to first_knot[i + 1].
    partitions: Ints2  # One `Partition` a row.
    start: Floats  # The top of each partition's first layer.
    log_count: Floats2  # [partition, count]
    first_noise: int  # Fixed parameters from here on do not enter a prediction.


class Marginal(NamedTuple):
    """The prior of one number. Moves work on its logarithm if the prior is log-uniform."""

    kind: float
    low: float
    high: float
    lower: float  # `lower` and `upper` bound the likely values, on the scale that moves work on.
    upper: float
    log_norm: float
    mean: float
    std: float


class Partition(NamedTuple):
    layered: int
    dimensions: int
    columns: int
    first_prior: int
    increasing: int  # The column that is sorted, or -1.
    most: int


@internal
def marginal(space: Space, index: int) -> Marginal:
    row = space.priors[index]
    return Marginal(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@internal
def partition(space: Space, index: int) -> Partition:
    row = space.partitions[index]
    return Partition(row[0], row[1], row[2], row[3], row[4], row[5])


@internal
def to_working(prior: Marginal, x: float) -> float:
    """A value on the scale that moves work on."""
    return math.log(max(x, prior.low)) if prior.kind == LOG_UNIFORM else x


@internal
def from_working(prior: Marginal, t: float) -> float:
    return math.exp(t) if prior.kind == LOG_UNIFORM else t


@internal
def log_stretch(prior: Marginal, t: float) -> float:
    """log dx/dt, for a working value t."""
    return t if prior.kind == LOG_UNIFORM else 0.0


@internal
def log_density(prior: Marginal, x: float) -> float:
    if not prior.low <= x <= prior.high:
        return -np.inf
    if prior.kind == LOG_UNIFORM:
        return prior.log_norm - math.log(x)
    if prior.kind == GAUSSIAN:
        return prior.log_norm - 0.5 * ((x - prior.mean) / prior.std) ** 2
    return prior.log_norm


@_shared
def draw(prior: Marginal, rng: Words) -> float:
    if prior.kind != GAUSSIAN:
        return from_working(prior, prior.lower + (prior.upper - prior.lower) * uniform(rng))
    while True:
        x = prior.mean + prior.std * normal(rng)
        if prior.low <= x <= prior.high:
            return x


@_shared
def _narrowed(prior: Marginal, knots: Floats2, top: float, bottom: float) -> Marginal:
    """The prior within the bounds that hold at every depth from `top` to `bottom`."""
    low, high = prior.low, prior.high
    last = len(knots) - 1
    for i in range(-1, last + 1):
        a, b = knots[max(i, 0)], knots[min(i + 1, last)]
        if (i >= 0 and a[0] > bottom) or (i < last and b[0] < top):
            continue
        for depth in (top, bottom):
            share = min(max((depth - a[0]) / (b[0] - a[0]), 0.0), 1.0) if 0 <= i < last else 0.0
            low = max(low, a[1] + share * (b[1] - a[1]))
            high = min(high, a[2] + share * (b[2] - a[2]))
    if low >= high:
        return Marginal(prior.kind, np.inf, -np.inf, prior.lower, prior.upper, 0.0, 0.0, 0.0)
    lower, upper = to_working(prior, low), to_working(prior, high)
    return Marginal(prior.kind, low, high, lower, upper, -math.log(upper - lower), 0.0, 0.0)


@internal
def cell_marginal(space: Space, model: Model, p: int, column: int, cell: int) -> Marginal:
    """The prior of one column of one cell, given where the cell is."""
    shape = partition(space, p)
    index = shape.first_prior + column
    prior = marginal(space, index)
    first, stop = space.first_knot[index], space.first_knot[index + 1]
    if first == stop:
        return prior
    top = bottom = model.cells[p, shape.dimensions - 1, cell]
    if shape.layered:
        last = cell + 1 == model.counts[p]
        bottom = marginal(space, shape.first_prior).high if last else model.cells[p, 0, cell + 1]
    return _narrowed(prior, space.knots[first:stop], top, bottom)


@_shared
def _log_cells(space: Space, model: Model, p: int, start: int, stop: int) -> float:
    """The prior of a partition's count and of a range of its cells; for layers, of them all."""
    shape, k, cells = partition(space, p), model.counts[p], model.cells[p]
    total = space.log_count[p, k]
    if shape.layered:
        start, stop = 0, k
        # Sorting n independent draws multiplies their density by n!.
        orderings = 1.0
        for i in range(1, k):
            if not cells[0, i] > cells[0, i - 1]:
                return -np.inf
            orderings *= i
            if shape.increasing >= 0:
                if cells[shape.increasing, i] < cells[shape.increasing, i - 1]:
                    return -np.inf
                orderings *= i + 1
            if orderings > 1e200:
                total, orderings = total + math.log(orderings), 1.0
        total += math.log(orderings)
    for column in range(shape.columns):
        for i in range(1 if shape.layered and column == 0 else start, min(stop, k)):
            total += log_density(cell_marginal(space, model, p, column, i), cells[column, i])
    return total


@internal
def log_prior(space: Space, model: Model, change: Change) -> float:
    """The terms of the log prior that a change can alter."""
    total = 0.0
    for i in range(change.fixed_start, change.fixed_stop):
        total += log_density(marginal(space, i), model.fixed[i])
    for p in range(len(model.counts)):
        if p == change.partition or change.kind == EVERYTHING:
            total += _log_cells(space, model, p, change.cell_start, change.cell_stop)
    return total


@_shared
def sort(values: Floats) -> None:
    for i in range(1, len(values)):
        j, x = i, values[i]
        while j > 0 and values[j - 1] > x:
            values[j] = values[j - 1]
            j -= 1
        values[j] = x


@_shared
def draw_model(space: Space, model: Model, rng: Words) -> None:
    """Draw from the prior as it is before any constraint."""
    for i in range(len(model.fixed)):
        model.fixed[i] = draw(marginal(space, i), rng)
    for p in range(len(model.counts)):
        shape, cells = partition(space, p), model.cells[p]
        k, left = shape.most, uniform(rng)
        for count in range(shape.most):
            left -= math.exp(space.log_count[p, count])
            if left < 0.0:
                k = count
                break
        model.counts[p] = k
        for column in range(shape.columns):
            for i in range(k):
                cells[column, i] = draw(cell_marginal(space, model, p, column, i), rng)
            if shape.layered and column == 0:
                cells[0, 0] = space.start[p]
            if (shape.layered and column == 0) or column == shape.increasing:
                sort(cells[column, :k])
