"""Moves that know only the layers. `carrying` takes the events and delays along with them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import integer, spread, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, marginal, partition, sort
from bayes_seis.engine.state import (
    BIRTH,
    DEATH,
    POSITION,
    VALUE,
    Proposal,
    Step,
    cell_change,
    move,
    refusal,
)


class Run(NamedTuple):
    column: int


@move
def shift_run(data: int, memory: int, step: Step) -> Proposal:
    """Shift one column of one layer, of some neighbouring ones, or of all, by the same amount."""
    column, k, new = view(data, Run).column, step.current.counts[0], step.candidate.cells[0]
    least = 0 if column else 1
    if k == least:
        return refusal()
    one, other = least + integer(step.rng, k - least), least + integer(step.rng, k - least)
    start, stop, u = min(one, other), max(one, other) + 1, uniform(step.rng)
    if u < 0.7:
        start, stop = (least, k) if u < 0.2 else (one, one + 1)
    prior = marginal(view(step.space, Space), len(step.current.fixed) + column)
    size = step.scale * spread(step.rng) * (prior.high - prior.low)
    for i in range(start, stop):
        new[column, i] += size
    return Proposal(0.0, cell_change(VALUE if column else POSITION, 0, start, stop))


@move
def thicken_layer(data: int, memory: int, step: Step) -> Proposal:
    """Scale a layer's thickness h to h', at the cost of both neighbours. The ratio is h'/h.

    They give way as in `split_interface`, which keeps the vertical time of P.
    """
    old, new, k = step.current.cells[0], step.candidate.cells[0], step.current.counts[0]
    if k == 1:
        return refusal()
    j, stretch, w = integer(step.rng, k - 1), step.scale * spread(step.rng), 0.0
    if j:
        w = (1.0 / old[1, j] - 1.0 / old[1, j + 1]) / (1.0 / old[1, j - 1] - 1.0 / old[1, j + 1])
        w = w if 0.0 < w < 1.0 else 0.5
    gain = (old[0, j + 1] - old[0, j]) * (math.exp(stretch) - 1.0)
    new[0, j] -= w * gain
    new[0, j + 1] += (1.0 - w) * gain
    return Proposal(stretch, cell_change(POSITION, 0, j, j + 2))


@move
def split_interface(data: int, memory: int, step: Step) -> Proposal:
    """Put a layer in place of an interface, or the reverse, and keep the vertical time of P.

    A share w of its thickness h lies above the old interface, and its slowness is w parts of that
    above to 1 - w of that below. The Jacobian is the derivative of its Vp by w.
    """
    old, new, k = step.current.cells[0], step.candidate.cells[0], step.current.counts[0]
    space, birth = view(step.space, Space), uniform(step.rng) < 0.5
    fewer = k if birth else k - 1
    if fewer < 2 or fewer == old.shape[1]:
        return refusal()
    first = len(step.current.fixed)
    j = 1 + integer(
        step.rng, fewer - 1
    )  # The interface in the smaller model; the layer in the other.
    below = j if birth else j + 1
    span = (old[0, below + 1] if below + 1 < k else marginal(space, first).high) - old[0, j - 1]
    contrast = 1.0 / old[1, j - 1] - 1.0 / old[1, below]
    width = step.scale * (marginal(space, first + 2).high - marginal(space, first + 2).low)
    if birth:
        w, h = uniform(step.rng), span * uniform(step.rng) ** 3
        vp = 1.0 / (1.0 / old[1, below] + w * contrast)
    else:
        h, vp = old[0, j + 1] - old[0, j], old[1, j]
        w = (1.0 / vp - 1.0 / old[1, below]) / contrast
        if not 0.0 < w < 1.0:
            return refusal()
    usual = w * old[2, j - 1] + (1.0 - w) * old[2, below]
    d = width * math.tan(math.pi * (uniform(step.rng) - 0.5)) if birth else old[2, j] - usual
    for column in range(3):
        for i in range(below, k):
            new[column, i + 1 if birth else i - 1] = old[column, i]
    if birth:
        new[0, j], new[1, j], new[2, j] = old[0, j] - w * h, vp, usual + d
        new[0, j + 1] = new[0, j] + h
    else:
        new[0, j] = old[0, j] + w * h
    step.candidate.counts[0] = k + 1 if birth else k - 1
    q = width / (math.pi * (width * width + d * d)) / (3.0 * span * (h / span) ** (2.0 / 3.0))
    log_ratio = math.log(vp * vp * abs(contrast) / q)
    return Proposal(
        log_ratio if birth else -log_ratio, cell_change(BIRTH if birth else DEATH, 0, j, k + 1)
    )


@move
def cover_or_strip(data: int, memory: int, step: Step) -> Proposal:
    """Make the upper part of the first layer slower, or the reverse.

    Delays can stand in for such a layer, so it is often in doubt, and other births seldom try it.
    Its thickness and its drop in Vp are squares of uniform shares of what there is room for.
    """
    old, new, k = step.current.cells[0], step.candidate.cells[0], step.current.counts[0]
    space, first = view(step.space, Space), len(step.current.fixed)
    birth = uniform(step.rng) < 0.5
    below = 0 if birth else 1
    if k == (old.shape[1] if birth else 1):
        return refusal()
    span = (old[0, below + 1] if below + 1 < k else marginal(space, first).high) - old[0, 0]
    room, ratio = old[1, below] - marginal(space, first + 1).low, marginal(space, first + 2)
    if birth:
        h, drop = span * uniform(step.rng) ** 2, room * uniform(step.rng) ** 2
    else:
        h, drop = old[0, 1] - old[0, 0], old[1, 1] - old[1, 0]
    if drop <= 0.0:
        return refusal()
    for column in range(3):
        for i in range(below, k):
            new[column, i + 1 if birth else i - 1] = old[column, i]
    new[0, 0] = old[0, 0]
    if birth:
        new[0, 1], new[1, 0] = old[0, 0] + h, old[1, 0] - drop
        new[2, 0] = ratio.low + (ratio.high - ratio.low) * uniform(step.rng)
    step.candidate.counts[0] = k + 1 if birth else k - 1
    log_ratio = math.log(4.0 * math.sqrt(h * span * drop * room) * (ratio.high - ratio.low))
    return Proposal(
        log_ratio if birth else -log_ratio, cell_change(BIRTH if birth else DEATH, 0, 0, k + 1)
    )


@move
def redraw_below(data: int, memory: int, step: Step) -> Proposal:
    """Replace all the interfaces below a random depth by any number of others, with new layers.

    Where few rays go, that does in one step what would take dozens of births and deaths. n layers
    are drawn uniformly from a volume V each, and are sorted in s columns, so their density is
    n!^s / V^n. The ratio is that of the old ones over that of the new.
    """
    old, new, k = step.current.cells[0], step.candidate.cells[0], step.current.counts[0]
    space, first = view(step.space, Space), len(step.current.fixed)
    tops, increasing = marginal(space, first), partition(space, np.int64(0)).increasing
    depth, kept = tops.low + (tops.high - tops.low) * uniform(step.rng), 1
    while kept < k and old[0, kept] < depth:
        kept += 1
    count, log_ratio = kept + integer(step.rng, old.shape[1] - kept + 1), 0.0
    if count == kept == k:
        return refusal()
    for column in range(3):
        prior, ordered = marginal(space, first + column), column == 0 or column == increasing
        low = depth if column == 0 else old[column, kept - 1] if ordered else prior.low
        for i in range(kept, count):
            new[column, i] = low + (prior.high - low) * uniform(step.rng)
        log_ratio += (count - k) * math.log(prior.high - low)
        if ordered:
            sort(new[column, kept:count])
            log_ratio += math.lgamma(k - kept + 1.0) - math.lgamma(count - kept + 1.0)
    step.candidate.counts[0] = count
    return Proposal(log_ratio, cell_change(BIRTH if count > k else DEATH, 0, kept, max(count, k)))
