"""A Langevin step in several layers at once, with the covariance of the linearised problem."""

from __future__ import annotations

import math

import numpy as np

from bayes_seis.engine.random import integer, normal, spread, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import LOG_UNIFORM, Space, log_prior, marginal, partition
from bayes_seis.engine.state import POSITION, Change, Model, Proposal, Step, cell_change, move
from bayes_seis.problems.velocity_model.carrying import LESSON_RATE, follow
from bayes_seis.problems.velocity_model.records import WINDOW, Memory, Readings, shared
from bayes_seis.problems.velocity_model.response import (
    anchored_times,
    answer,
    back_solve,
    factorise,
    forward_solve,
    keep_up,
    slope,
)
from forward.arrays import Floats, Floats2
from forward.hypocentre.sensitivity import differentiate

CLOSEST = 0.003  # In ln Vp: neighbours that are nearer than this are taken to be this near.
# Where the data say nothing, steps are about these shares of the prior's range and of a gap.
PRIOR_SHARE, GAP_SHARE = 0.2, 0.7
FEW_RAYS, MANY_RAYS = 0.02, 0.4  # The range of the share of the rays that ends the upper layers.
# What a window holds. Layers that many rays enter trade with each other, and must move together;
# any deeper one among them would hold their steps back.
NEIGHBOURS, UPPER_LAYERS, UPPER_VALUES = range(3)
MOST_NEIGHBOURS = 5


@shared
def _differentiated(data: int, memory: int, rung: int, model: Model, spare: int) -> int:
    """As `anchored_times`, with the derivatives of those times."""
    bundle, own = view(data, Readings).bundle, view(memory, Memory)
    slot, anchored = anchored_times(data, memory, rung, model, spare), own.scratch_anchored
    if not anchored.differentiated[slot]:
        anchored.differentiated[slot], anchor = 1, own.response.anchor[rung]
        times, slowness, room = anchored.times[slot], anchored.slowness[slot], own.scratch_work.room
        slopes = anchored.derivatives[3 * slot : 3 * slot + 3]
        differentiate(bundle, anchored.media, slot, anchor, times, slowness, room, slopes)
    return slot


@shared
def _reached(memory: int, slot: int, share: float) -> int:
    """The number of layers down to the last that this share of the anchors' rays enter."""
    anchored = view(memory, Memory).scratch_anchored
    spent = anchored.derivatives[3 * slot + 1]
    for layer in range(anchored.media.size[slot] - 1, 0, -1):
        row, rays = spent[layer], 0
        for i in range(len(row)):
            rays += row[i] != 0.0
        if rays > share * len(row):
            return layer + 1
    return 1


@shared
def _confine(memory: int, space: int, model: Model, out: Floats2) -> None:
    """Add a precision for the prior's ranges, and for the gaps between values that keep an order.

    The latter is Dikin's ellipsoid (Kannan & Narayanan 2012, Math. Oper. Res. 37, 1): neighbours
    that are close move together.
    """
    columns, cells, k = view(memory, Memory).scratch_work.columns, model.cells[0], model.counts[0]
    increasing = partition(view(space, Space), np.int64(0)).increasing
    for a in range(len(out)):
        column, layer = columns[a, 0], columns[a, 1]
        prior, row = marginal(view(space, Space), len(model.fixed) + column), cells[column]
        above = below = np.inf
        if column == 0:
            above = row[layer] - row[layer - 1]
            below = (row[layer + 1] if layer + 1 < k else prior.high) - row[layer]
        else:
            room = (prior.upper - prior.lower) / (1.0 if prior.kind == LOG_UNIFORM else row[layer])
            out[a, a] += 1.0 / (PRIOR_SHARE * room) ** 2
        if column == increasing and layer > 0:
            above = CLOSEST + math.log(row[layer] / row[layer - 1])
        if column == increasing and layer + 1 < k:
            below = CLOSEST + math.log(row[layer + 1] / row[layer])
        above, below = GAP_SHARE * above, GAP_SHARE * below
        out[a, a] += 1.0 / above**2 + 1.0 / below**2
        for b in range(a):
            if columns[b, 0] == column and columns[b, 1] == layer - 1:
                out[a, b] -= 1.0 / above**2


@shared
def _metric(
    data: int,
    memory: int,
    rung: int,
    space: int,
    model: Model,
    slot: int,
    out: Floats2,
    uphill: Floats,
) -> None:
    """The Cholesky factor of the precision of a window's values, and their whitened gradient.

    Events and delays are free in both. `slope` must have just been found for this model, whose
    derivatives are in `slot`.
    """
    readings, own = view(data, Readings), view(memory, Memory)
    work, weight = own.scratch_work, own.response.weight[rung]
    for j in range(len(work.events)):
        work.gradient[j] = work.events[j]
    slopes = own.scratch_anchored.derivatives[3 * slot : 3 * slot + 3]
    forces, pulls = work.picks[0], work.picks[1]
    for a in range(len(out)):
        whitened, own_row = work.answers[a], slopes[work.columns[a, 0], work.columns[a, 1]]
        total = 0.0
        for i in range(len(forces)):
            forces[i] = weight[i] * own_row[i]
            total += pulls[i] * own_row[i]
        answer(data, memory, rung, forces, whitened[readings.delays :])
        for j in range(len(work.events)):
            whitened[j] = work.events[j]
        for j in range(len(whitened)):
            total -= whitened[j] * work.gradient[j]
        uphill[a] = total
        for b in range(a + 1):
            row, other, total = slopes[work.columns[b, 0], work.columns[b, 1]], work.answers[b], 0.0
            for i in range(len(forces)):
                total += forces[i] * row[i]
            for j in range(len(whitened)):
                total -= whitened[j] * other[j]
            out[a, b] = total
        out[a, a] = max(out[a, a], 0.0)
    _confine(memory, space, model, out)
    factorise(out)
    forward_solve(out, uphill, len(out))


@shared
def _list_values(memory: int, space: int, model: Model, start: int, stop: int, tops: bool) -> int:
    """Write down the free values of some layers, and perhaps the tops between. Returns how many."""
    columns, size = view(memory, Memory).scratch_work.columns, 0
    ratio = marginal(view(space, Space), len(model.fixed) + 2)
    for layer in range(start, stop):
        for column in range(0 if tops and layer > start else 1, 3):
            if column < 2 or ratio.high > 1.000001 * ratio.low:
                columns[size, 0], columns[size, 1] = column, layer
                size += 1
    return size


@move
def walk_window(data: int, memory: int, step: Step) -> Proposal:
    """A Langevin step in the window that `Readings.move` names, in the form of `drift_delays`.

    The covariance depends on the layers, so the way back has its own. It must have the same window:
    a step that changes which layers count as the upper ones is rejected.
    """
    readings, own = view(data, Readings), view(memory, Memory)
    keep_up(data, memory, step, uniform(step.rng) < LESSON_RATE)
    old, new, rung, work = step.current, step.candidate, step.rung, own.scratch_work
    here = _differentiated(data, memory, rung, old, np.int64(-1))
    share = FEW_RAYS * (MANY_RAYS / FEW_RAYS) ** uniform(step.rng)
    if readings.move == NEIGHBOURS:
        last, count = old.counts[0], 2 + integer(step.rng, MOST_NEIGHBOURS - 1)
        start = integer(step.rng, last + count // 2) - count // 2
    else:
        last, count = _reached(memory, here, share), WINDOW // 3
        start = integer(step.rng, max(last - count, 0) + 1)
    start, stop = max(start, 0), min(start + count, last)
    size = _list_values(memory, step.space, old, start, stop, readings.move != UPPER_VALUES)
    before, after, jump = work.metrics[0, :size], work.metrics[1, :size], work.jump[:size]
    slot = 2 * step.replica + own.traced.side[step.replica]
    by_delay = work.gradient[readings.delays :]
    slope(data, memory, rung, step.beta, old.fixed, own.traced.travel[slot], by_delay)
    _metric(data, memory, rung, step.space, old, here, before, work.uphill)
    noise = min(step.scale * abs(spread(step.rng)) ** 0.3 / size**0.35, 1.0)
    pull, log_ratio = 1.0 - math.sqrt(1.0 - noise * noise), 0.0
    for a in range(size):
        z = normal(step.rng)
        jump[a], log_ratio = pull * work.uphill[a] + noise * z, log_ratio + 0.5 * z * z
    back_solve(before, jump)
    for a in range(size):
        column, layer = work.columns[a, 0], work.columns[a, 1]
        if column:
            new.cells[0, column, layer] *= math.exp(jump[a])
            log_ratio += jump[a]
        else:
            new.cells[0, 0, layer] += jump[a]
    change = cell_change(POSITION, 0, start, stop)
    if log_prior(view(step.space, Space), new, change) == -np.inf:
        return Proposal(-np.inf, change)
    there = _differentiated(data, memory, rung, new, here)
    if readings.move != NEIGHBOURS and _reached(memory, there, share) != last:
        return Proposal(-np.inf, change)

    log_ratio += follow(data, memory, rung, step.replica, step.space, old, new, np.inf)
    slope(data, memory, rung, step.beta, new.fixed, own.traced.travel[slot ^ 1], by_delay)
    _metric(data, memory, rung, step.space, new, there, after, work.uphill)
    for a in range(size):
        z = pull * work.uphill[a]
        for b in range(a, size):
            z += after[b, a] * jump[b]
        log_ratio += math.log(after[a, a] / before[a, a]) - 0.5 * (z / noise) ** 2
    return Proposal(log_ratio, Change(POSITION, 0, len(new.fixed), 0, start, stop))
