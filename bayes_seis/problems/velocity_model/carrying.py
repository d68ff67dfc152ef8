"""Hypocentres and delays that are carried along with a change in the layers.

They shift by g(new layers) - g(old layers), where g is their least-squares answer to the times
from the anchors. g is a fixed function, so the opposite move undoes the shift exactly.
"""

from __future__ import annotations

import numpy as np

from bayes_seis.engine.random import uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, log_prior
from bayes_seis.engine.state import Change, Model, Proposal, Step, call_move, move
from bayes_seis.problems.velocity_model.records import Memory, Readings, shared
from bayes_seis.problems.velocity_model.response import (
    anchored_times,
    answer,
    back_solve,
    keep_up,
    retime,
    shift,
)

LESSON_RATE = 0.25  # Of the moves on the layers in warm-up.
# A change that adds this much to chi-squared is accepted about once in a hundred times.
HOPELESS = 25.0


@shared
def follow(
    data: int, memory: int, rung: int, replica: int, space: int, old: Model, new: Model, most: float
) -> float:
    """Carry a candidate's events and delays along with its layers. Returns the log Jacobian.

    It gives up, with -inf, if the weighted squares of the change in the times that they cannot
    take up exceed `most`. The opposite move has the same sum, so that leaves the ratio as it is.
    """
    own = view(memory, Memory)
    before = anchored_times(data, memory, rung, old, np.int64(-1))
    after = anchored_times(data, memory, rung, new, before)
    times, weight = own.scratch_anchored.times, own.response.weight[rung]
    forces, delays, squares = own.scratch_work.picks[0], own.scratch_work.delays[0], 0.0
    for i in range(len(forces)):
        forces[i] = weight[i] * (times[before, i] - times[after, i])
        squares += forces[i] * (times[before, i] - times[after, i])
    answer(data, memory, rung, forces, delays)
    for taken in own.scratch_work.events:
        squares -= taken * taken
    for taken in delays:
        squares -= taken * taken
    if squares > most:
        return -np.inf
    back_solve(own.response.schur[rung], delays)
    log_jacobian = shift(data, memory, rung, space, delays, new.fixed)
    retime(data, memory, rung, replica, old.fixed, new, np.bool_(True), np.int64(-1))
    return log_jacobian


@move
def carry(data: int, memory: int, step: Step) -> Proposal:
    """A move that knows only the layers, with the rest carried along."""
    readings, new = view(data, Readings), step.candidate
    keep_up(data, memory, step, uniform(step.rng) < LESSON_RATE)
    addresses = view(memory, Memory).scratch_moves[readings.move]
    log_ratio, change = call_move(addresses[0], addresses[1], np.int64(0), step)
    if log_ratio == -np.inf or log_prior(view(step.space, Space), new, change) == -np.inf:
        return Proposal(-np.inf, change)
    most = HOPELESS / np.sqrt(uniform(step.rng))
    log_ratio += follow(data, memory, step.rung, step.replica, step.space, step.current, new, most)
    return Proposal(
        log_ratio, Change(change.kind, 0, len(new.fixed), 0, change.cell_start, change.cell_stop)
    )
