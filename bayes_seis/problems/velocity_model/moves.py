"""Moves on hypocentres and delays, and where chains begin."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import integer, normal, spread, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, cell_marginal, draw, marginal, partition, sort
from bayes_seis.engine.state import (
    Proposal,
    Step,
    fixed_change,
    move,
    plug_in,
)
from bayes_seis.problems.velocity_model.records import Memory, Readings
from bayes_seis.problems.velocity_model.response import (
    back_solve,
    keep_up,
    retime,
    shift,
    slope,
)
from forward.arrays import Floats, Floats2

START_SCATTER = 0.04  # Of a chain's first velocities.


@move
def walk_event(data: int, memory: int, step: Step) -> Proposal:
    """Shift one event along its linearised covariance, by a step of widely varying size."""
    keep_up(data, memory, step, np.bool_(False))
    own, e = view(memory, Memory), integer(step.rng, view(data, Readings).delays // 4)
    jump, size = own.scratch_work.events[:4], step.scale * math.sqrt(abs(spread(step.rng)))
    for j in range(4):
        jump[j] = size * normal(step.rng)
    if uniform(step.rng) < 0.4:  # Along the trade-off with depth, where other modes lie.
        jump[0] = jump[1] = jump[2] = 0.0
        jump[3] = 2.0 * step.scale * spread(step.rng)
    block = own.response.blocks[step.rung, e]
    alone = jump[0] / block[0, 0]  # `retime` adds what goes with the change of place.
    back_solve(block, jump)
    jump[0] = alone
    for j in range(4):
        step.candidate.fixed[4 * e + j] += jump[j]
    retime(
        data,
        memory,
        step.rung,
        step.replica,
        step.current.fixed,
        step.candidate,
        np.bool_(False),
        e,
    )
    return Proposal(0.0, fixed_change(4 * e, 4 * e + 4))


@move
def walk_delay(data: int, memory: int, step: Step) -> Proposal:
    """Shift one delay."""
    keep_up(data, memory, step, np.bool_(False))
    readings, stiffness = view(data, Readings), view(memory, Memory).response.stiffness[step.rung]
    r, fixed = integer(step.rng, len(stiffness)), step.candidate.fixed
    unit = fixed[readings.scalars + readings.bundle.phase[r]] * math.sqrt(stiffness[r])
    fixed[readings.delays + r] += step.scale * spread(step.rng) / unit
    return Proposal(0.0, fixed_change(readings.delays + r, readings.delays + r + 1))


@move
def drift_delays(data: int, memory: int, step: Step) -> Proposal:
    """A Langevin step in all the delays, with the events carried along.

    It is the Crank-Nicolson form (Cotter et al. 2013, Stat. Sci. 28, 424), which a Gaussian
    posterior would always accept; a scale of 1 then gives an independent draw.
    """
    keep_up(data, memory, step, np.bool_(False))
    own, fixed = view(memory, Memory), step.candidate.fixed
    work, travel = own.scratch_work, own.traced.travel
    uphill, jump, delays = work.delays[0], work.delays[1], work.delays[2]
    noise = step.scale * math.sqrt(uniform(step.rng))
    pull, log_ratio = 1.0 - math.sqrt(1.0 - noise * noise), 0.0
    slot = 2 * step.replica + own.traced.side[step.replica]
    slope(data, memory, step.rung, step.beta, fixed, travel[slot], uphill)
    for r in range(len(jump)):
        z = normal(step.rng)
        delays[r] = jump[r] = pull * uphill[r] + noise * z
        log_ratio += 0.5 * z * z
    back_solve(own.response.schur[step.rung], delays)
    for j in range(len(work.events)):
        work.events[j] = 0.0
    log_ratio += shift(data, memory, step.rung, step.space, delays, fixed)
    old_fixed, every = step.current.fixed, np.int64(-1)
    slot = retime(
        data, memory, step.rung, step.replica, old_fixed, step.candidate, np.bool_(False), every
    )
    slope(data, memory, step.rung, step.beta, fixed, travel[slot], uphill)
    for r in range(len(jump)):
        log_ratio -= 0.5 * ((jump[r] + pull * uphill[r]) / noise) ** 2
    return Proposal(log_ratio, fixed_change(0, len(fixed)))


@move
def rescale_delays(data: int, memory: int, step: Step) -> Proposal:
    """Change the spread of one phase's delays, and leave the delays themselves as they are."""
    readings, fixed, phase = view(data, Readings), step.candidate.fixed, integer(step.rng, 2)
    stretch = step.scale * spread(step.rng)
    fixed[readings.scalars + phase] *= math.exp(stretch)
    log_ratio, factor = stretch, math.exp(-stretch)
    for r in range(len(readings.bundle.phase)):
        if readings.bundle.phase[r] == phase:
            fixed[readings.delays + r] *= factor
            log_ratio -= stretch
    return Proposal(log_ratio, fixed_change(readings.delays, readings.scalars + 2))


class Start(NamedTuple):
    """About where chains begin."""

    fixed: Floats  # All of `Model.fixed`.
    profile: Floats2  # Depths from the top to the deepest interface, Vp and Vp/Vs.
    layers: int  # The fewest to begin with, since a layer is sooner lost than found.


@plug_in
def start_near(data: int, memory: int, step: Step) -> float:
    """Put the events where the first model does, under random layers that follow it roughly."""
    start, space, model = view(data, Start), view(step.space, Space), step.candidate
    for i in range(len(model.fixed)):
        model.fixed[i] = start.fixed[i]
    if uniform(step.rng) < 1e-3:  # Lest the prior allow nothing like the first model.
        return 0.0
    cells, depths, zero = model.cells[0], start.profile[0], np.int64(0)
    k = model.counts[0] = max(model.counts[0], start.layers)
    for i in range(1, k):
        prior = marginal(space, len(model.fixed))
        cells[0, i] = min(draw(prior, step.rng), draw(prior, step.rng))
    sort(cells[0, :k])
    for column in range(1, 3):
        factor = math.exp(START_SCATTER * normal(step.rng) / column)
        for i in range(k):
            middle = 0.5 * (cells[0, i] + (cells[0, i + 1] if i + 1 < k else depths[-1]))
            node = int((middle - depths[0]) / (depths[-1] - depths[0]) * (len(depths) - 1))
            prior = cell_marginal(space, model, zero, column, i)
            inset = 0.05 * uniform(step.rng) * (prior.high - prior.low)
            value = factor * start.profile[column, node] * (1.0 + 0.002 * normal(step.rng))
            cells[column, i] = min(max(value, prior.low + inset), prior.high - inset)
    if partition(space, zero).increasing >= 0:
        sort(cells[1, :k])
    return 0.0
