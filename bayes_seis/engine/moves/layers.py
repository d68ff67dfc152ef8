"""Moves on layers. Data see averages over depth, so most of these keep a local average unchanged.

Values are averaged on the scale that moves work on: logarithmic where the prior is.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.moves.cells import Columns
from bayes_seis.engine.random import integer, spread, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import (
    Marginal,
    Space,
    from_working,
    log_stretch,
    marginal,
    partition,
    to_working,
)
from bayes_seis.engine.state import (
    BIRTH,
    DEATH,
    POSITION,
    VALUE,
    Proposal,
    Step,
    cell_change,
    internal,
    move,
    refusal,
)
from forward.arrays import Floats

# How a layer is divided: one part keeps its values and the other's are drawn from anywhere in the
# prior, or from near by; or both change and their mean is kept.
ANYWHERE, NEARBY, BALANCED = range(3)


class Division(NamedTuple):
    partition: int
    style: int


class Shift(NamedTuple):
    partition: int
    balanced: bool


@internal
def _edge(prior: Marginal, row: Floats, index: int, first: int, k: int) -> float:
    """An element of a sorted row on the working scale, or the prior's bound beyond its ends."""
    if index < first:
        return prior.lower
    return prior.upper if index >= k else to_working(prior, row[index])


@internal
def _level(depth: Marginal, tops: Floats, index: int, k: int) -> float:
    """The top of a layer on the scale on which layers are weighed by their thickness.

    Under a log-uniform prior it is logarithmic, but offset so that the first layer has weight too.
    """
    return to_working(depth, (tops[index] if index < k else depth.high) - tops[0] + depth.low)


@internal
def _upper_share(depth: Marginal, tops: Floats, index: int, k: int) -> float:
    """Of the two layers that meet at an interface, the upper one's share of the weight."""
    top = _level(depth, tops, index - 1, k)
    return (_level(depth, tops, index, k) - top) / (_level(depth, tops, index + 1, k) - top)


@move
def divide_or_merge(data: int, memory: int, step: Step) -> Proposal:
    """Add or remove an interface.

    A value v becomes v - (1 - w) d above the new interface and v + w d below it, which has a
    Jacobian of one. The weight w is 0, 1, or the upper part's share of the thickness.
    """
    p, style = view(data, Division)
    space, k = view(step.space, Space), step.current.counts[p]
    shape, old, new = partition(space, p), step.current.cells[p], step.candidate.cells[p]
    depth = marginal(space, shape.first_prior)
    birth = uniform(step.rng) < 0.5
    if k == (shape.most if birth else 1):
        return refusal()

    # Layer j of the smaller model is layers j and j + 1 of the larger.
    if birth:
        t = depth.lower + (depth.upper - depth.lower) * uniform(step.rng)
        z, j = from_working(depth, t), np.int64(0)
        while j + 1 < k and old[0, j + 1] < z:
            j += 1
        for column in range(shape.columns):
            for i in range(j + 1, k):
                new[column, i + 1] = old[column, i]
        new[0, j + 1] = z
    else:
        j = integer(step.rng, k - 1)
        t = to_working(depth, old[0, j + 1])
        for column in range(shape.columns):
            for i in range(j + 2, k):
                new[column, i - 1] = old[column, i]
    step.candidate.counts[p] = k + 1 if birth else k - 1
    small, large, fewer = (old, new, k) if birth else (new, old, k - 1)
    w = (
        _upper_share(depth, large[0], j + 1, fewer + 1)
        if style == BALANCED
        else float(integer(step.rng, 2))
    )

    log_ratio = log_stretch(depth, t) - depth.log_norm - math.log(fewer)
    for column in range(1, shape.columns):
        prior = marginal(space, shape.first_prior + column)
        sorted_, d = column == shape.increasing, 0.0
        if birth:
            v = to_working(prior, old[column, j])
        else:
            above, below = to_working(prior, old[column, j]), to_working(prior, old[column, j + 1])
            v, d = w * above + (1.0 - w) * below, below - above
            new[column, j] = from_working(prior, v)
        if style == ANYWHERE:
            least, most = prior.lower, prior.upper
            if sorted_:
                neighbour = _edge(prior, small[column], j + 1 if w else j - 1, np.int64(0), fewer)
                least, most = (v, neighbour) if w else (neighbour, v)
            sign = 2.0 * w - 1.0
            if birth:
                d = sign * (least + (most - least) * uniform(step.rng) - v)
            q = 1.0 / (most - least) if least <= v + sign * d <= most else 0.0
        else:
            width = step.scale * (prior.upper - prior.lower)
            if birth:
                d = width * math.tan(math.pi * (uniform(step.rng) - 0.5))
                d = abs(d) if sorted_ else d
            q = (2.0 if sorted_ else 1.0) * width / (math.pi * (width * width + d * d))
        if birth:
            large[column, j] = from_working(prior, v - (1.0 - w) * d)
            large[column, j + 1] = from_working(prior, v + w * d)
        log_ratio += log_stretch(prior, v + (2.0 * w - 1.0) * d) - math.log(q)

    change = cell_change(BIRTH if birth else DEATH, p, j, k + 1)
    if not log_ratio < np.inf:  # Values that this style could not have proposed.
        return Proposal(-np.inf, change)
    return Proposal(log_ratio if birth else -log_ratio, change)


@move
def shift_interface(data: int, memory: int, step: Step) -> Proposal:
    """Move an interface between its neighbours.

    If balanced, the layer on one side changes its values to keep the mean of the two.
    """
    p, balanced = view(data, Shift)
    space, k = view(step.space, Space), step.current.counts[p]
    shape, old, new = partition(space, p), step.current.cells[p], step.candidate.cells[p]
    if k == 1:
        return refusal()
    depth, i = marginal(space, shape.first_prior), 1 + integer(step.rng, k - 1)
    top, bottom = (
        _edge(depth, old[0], i - 1, np.int64(1), k),
        _edge(depth, old[0], i + 1, np.int64(1), k),
    )
    t = to_working(depth, old[0, i])
    moved = t + step.scale * spread(step.rng) * (bottom - top)
    if not top < moved < bottom:
        return refusal()
    new[0, i] = from_working(depth, moved)
    log_ratio = log_stretch(depth, moved - t)
    if balanced:
        before, after = _upper_share(depth, old[0], i, k), _upper_share(depth, new[0], i, k)
        layer, other, squeeze = i - 1, i, before / after
        if uniform(step.rng) < 0.5:
            layer, other, squeeze = i, i - 1, (1.0 - before) / (1.0 - after)
        for column in range(1, shape.columns):
            prior = marginal(space, shape.first_prior + column)
            v, anchor = to_working(prior, old[column, layer]), to_working(prior, old[column, other])
            scaled = anchor + (v - anchor) * squeeze
            new[column, layer] = from_working(prior, scaled)
            log_ratio += math.log(squeeze) + log_stretch(prior, scaled - v)
    return Proposal(log_ratio, cell_change(POSITION, p, i - 1, i + 1))


@move
def trade_values(data: int, memory: int, step: Step) -> Proposal:
    """Raise a value in one layer and lower it in the next, keeping their mean."""
    p, column, _ = view(data, Columns)
    space, k = view(step.space, Space), step.current.counts[p]
    shape, old = partition(space, p), step.current.cells[p]
    if k == 1:
        return refusal()
    depth, prior = marginal(space, shape.first_prior), marginal(space, shape.first_prior + column)
    i = 1 + integer(step.rng, k - 1)
    w = _upper_share(depth, old[0], i, k)
    d = step.scale * spread(step.rng) * (prior.upper - prior.lower)
    for layer, shift in ((i - 1, (w - 1.0) * d), (i, w * d)):
        value = to_working(prior, old[column, layer]) + shift
        step.candidate.cells[p, column, layer] = from_working(prior, value)
    return Proposal(log_stretch(prior, (2.0 * w - 1.0) * d), cell_change(VALUE, p, i - 1, i + 1))
