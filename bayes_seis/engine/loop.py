"""The one accept/reject loop (Green 1995, Biometrika 82, 711).

A chain is a ladder of replicas, each sampling prior x likelihood ** beta. A sweep takes one step
on every rung and then offers swaps to the even or the odd pairs of neighbours in turn (Syed et al.
2022, J. R. Stat. Soc. B 84, 321). docs/acceptance-ratios.md derives the ratios.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.likelihood import Observations, log_likelihood
from bayes_seis.engine.random import uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, draw_model, log_prior
from bayes_seis.engine.state import (
    EVERYTHING,
    Change,
    Model,
    Step,
    call_move,
    call_plug_in,
    internal,
)
from bayes_seis.engine.tuning import annealing_power, tune_ladder, tuned_scale
from forward.arrays import Floats, Floats2, Floats4, Ints, Ints2, Words
from forward.jit import kernel

# The columns of a table of plug-ins. Only targets use those after MEMORY.
FUNCTION, DATA, MEMORY, SETTLE, PREDICTED_START, PREDICTED_STOP, CACHE_START, CACHE_STOP = range(8)
# The columns of `Rules.moves`.
CUMULATIVE_WEIGHT, WANTED_RATE, LARGEST_SCALE = range(3)


class Models(NamedTuple):
    """Several models; the first axis counts them."""

    fixed: Floats2
    cells: Floats4
    counts: Ints2


class Rules(NamedTuple):
    """What all the chains of a problem share."""

    space: int
    observations: Observations
    moves: Floats2
    order: Ints  # The moves of successive sweeps, over and over; if empty they are drawn.
    use_data: bool
    use_targets: bool  # Without the data, a check or a move may still need the predictions.


class Ladder(NamedTuple):
    """The whole state of a chain, but for its plug-ins' memory."""

    models: Models  # Replica r is model 2 r, and its candidate model 2 r + 1.
    outputs: Floats2  # The predictions and then the caches of each of those.
    log_likelihood: Floats  # By replica.
    log_weight: Floats  # By replica: the sum of the problem's own prior terms.
    replica: Ints  # By rung.
    beta: Floats  # By rung.
    scale: Floats2  # [rung, move]
    tries: Ints2  # [rung, move], with swaps as a last move.
    accepts: Ints2
    rng: Words


class ChainRecord(NamedTuple):
    rules: Rules
    ladder: Ladder
    plugs: Ints2  # The moves, then the prior terms, the targets, the checks and any start.
    first_term: int
    first_target: int
    first_check: int
    first_start: int
    kept: Models
    kept_log_likelihood: Floats2  # [draw, rung]


@internal
def _model(models: Models, index: int) -> Model:
    return Model(models.fixed[index], models.cells[index], models.counts[index])


@internal
def _everything(models: Models) -> Change:
    return Change(EVERYTHING, 0, models.fixed.shape[1], -1, 0, models.cells.shape[3])


@internal
def _copy(source: Model, to: Model, change: Change) -> None:
    for i in range(change.fixed_start, change.fixed_stop):
        to.fixed[i] = source.fixed[i]
    for p in range(len(source.counts)):
        if p == change.partition or change.kind == EVERYTHING:
            to.counts[p] = source.counts[p]
            for column in range(source.cells.shape[1]):
                for i in range(change.cell_start, min(change.cell_stop, source.counts[p])):
                    to.cells[p, column, i] = source.cells[p, column, i]


class _Turn(NamedTuple):
    """The part of a `Step` that is the same for every plug-in."""

    rung: int
    replica: int
    beta: float
    scale: float
    adapting: bool


@internal
def _step_for(chain: ChainRecord, turn: _Turn, row: int, change: Change, accepted: bool) -> Step:
    ladder, plug = chain.ladder, chain.plugs[row]
    outputs = ladder.outputs[2 * turn.replica + 1]
    return Step(
        _model(ladder.models, 2 * turn.replica),
        _model(ladder.models, 2 * turn.replica + 1),
        change,
        outputs[plug[PREDICTED_START] : plug[PREDICTED_STOP]],
        outputs[plug[CACHE_START] : plug[CACHE_STOP]],
        chain.rules.space,
        ladder.rng,
        turn.replica,
        turn.rung,
        turn.beta,
        turn.scale,
        turn.adapting,
        accepted,
    )


@kernel(allocates=False, no_cpython_wrapper=True)
def _call(
    address: int, turn: _Turn, row: int, column: int, change: Change, accepted: bool
) -> float:
    chain = view(address, ChainRecord)
    plug = chain.plugs[row]
    step = _step_for(chain, turn, row, change, accepted)
    return call_plug_in(plug[column], plug[DATA], plug[MEMORY], step)


@kernel(allocates=False, no_cpython_wrapper=True)
def _decide(address: int, turn: _Turn, change: Change, threshold: float) -> bool:
    """Judge the candidate, and then make the current model and the candidate equal again.

    It is accepted if the log of its prior terms and tempered likelihood rises by over `threshold`.
    """
    chain = view(address, ChainRecord)
    ladder, rules, r = chain.ladder, chain.rules, turn.replica
    current, candidate = _model(ladder.models, 2 * r), _model(ladder.models, 2 * r + 1)
    function, settle, undecided = np.int64(FUNCTION), np.int64(SETTLE), np.bool_(False)

    possible, weight, likelihood = threshold < np.inf, 0.0, 0.0
    for row in range(chain.first_term, chain.first_target):
        if possible:
            weight += _call(address, turn, row, function, change, undecided)
            possible = weight > -np.inf
    threshold -= weight - ladder.log_weight[r]
    possible = possible and (rules.use_data or threshold < 0.0)

    only_noise = (
        change.kind != EVERYTHING
        and change.partition < 0
        and change.fixed_start >= view(rules.space, Space).first_noise
    )
    evaluated = chain.first_target
    while possible and rules.use_targets and evaluated < chain.first_check:
        plug = chain.plugs[evaluated]
        if not (only_noise and plug[PREDICTED_STOP] > plug[PREDICTED_START]):
            likelihood += _call(address, turn, evaluated, function, change, undecided)
            possible = likelihood > -np.inf or not rules.use_data
        evaluated += 1
    if not rules.use_data:
        likelihood = 0.0
    elif possible:
        likelihood += log_likelihood(rules.observations, ladder.outputs[2 * r + 1], candidate.fixed)

    # A NaN fails this comparison, so a model with no prediction is rejected.
    accepted = possible and turn.beta * (likelihood - ladder.log_likelihood[r]) > threshold
    for row in range(chain.first_check, chain.first_start):
        if accepted and not only_noise:
            accepted = _call(address, turn, row, function, change, undecided) > -np.inf

    for row in range(chain.first_target, evaluated):
        plug = chain.plugs[row]
        if plug[SETTLE] and not (only_noise and plug[PREDICTED_STOP] > plug[PREDICTED_START]):
            _call(address, turn, row, settle, change, accepted)
    source, to = (2 * r + 1, 2 * r) if accepted else (2 * r, 2 * r + 1)
    if evaluated > chain.first_target:
        for i in range(ladder.outputs.shape[1]):
            ladder.outputs[to, i] = ladder.outputs[source, i]
    if accepted:
        ladder.log_likelihood[r], ladder.log_weight[r] = likelihood, weight
        _copy(candidate, current, change)
    else:
        _copy(current, candidate, change)
    return accepted


@internal
def _take_step(
    address: int, chain: ChainRecord, sweep: int, rung: int, power: float, adapting: bool
) -> None:
    ladder, moves, order = chain.ladder, chain.rules.moves, chain.rules.order
    if len(order):
        m = order[sweep % len(order)]
    else:
        m, u = np.int64(0), uniform(ladder.rng)
        while u > moves[m, CUMULATIVE_WEIGHT]:
            m += 1
    turn = _Turn(
        rung, ladder.replica[rung], power * ladder.beta[rung], ladder.scale[rung, m], adapting
    )
    step = _step_for(chain, turn, m, _everything(ladder.models), np.bool_(False))
    plug = chain.plugs[m]
    log_ratio, change = call_move(plug[FUNCTION], plug[DATA], plug[MEMORY], step)

    space, threshold = view(chain.rules.space, Space), np.inf
    if log_ratio > -np.inf:
        prior = log_prior(space, step.candidate, change)
        if prior > -np.inf:
            log_ratio += prior - log_prior(space, step.current, change)
            threshold = math.log(uniform(ladder.rng)) - log_ratio
    accepted = _decide(address, turn, change, threshold)

    ladder.tries[rung, m] += 1
    ladder.accepts[rung, m] += accepted
    if adapting and moves[m, WANTED_RATE] > 0.0:
        ladder.scale[rung, m] = tuned_scale(
            turn.scale,
            accepted,
            moves[m, WANTED_RATE],
            ladder.tries[rung, m],
            moves[m, LARGEST_SCALE],
        )


@internal
def _swap(ladder: Ladder, rung: int, power: float, adapting: bool) -> None:
    cold, hot = ladder.replica[rung], ladder.replica[rung + 1]
    gain = ladder.log_likelihood[hot] - ladder.log_likelihood[cold]
    log_ratio = power * (ladder.beta[rung] - ladder.beta[rung + 1]) * gain
    accepted = log_ratio >= 0.0 or uniform(ladder.rng) < math.exp(log_ratio)
    if accepted:
        ladder.replica[rung], ladder.replica[rung + 1] = hot, cold
    ladder.tries[rung, -1] += 1
    ladder.accepts[rung, -1] += accepted
    if adapting and power == 1.0:
        tune_ladder(ladder.beta, rung, accepted, ladder.tries[rung, -1])


@kernel(allocates=False)
def advance(address: int, first: int, stop: int, thin: int, adapting: bool, annealing: int) -> None:
    """Run sweeps `first` to `stop`, keeping every `thin`-th model of the coldest rung."""
    chain = view(address, ChainRecord)
    ladder = chain.ladder
    rungs = len(ladder.beta)
    for sweep in range(first, stop):
        power = annealing_power(sweep, annealing) if chain.rules.use_data else 0.0
        for rung in range(rungs):
            _take_step(address, chain, sweep, rung, power, adapting)
        for rung in range(sweep % 2, rungs - 1, 2):
            _swap(ladder, rung, power, adapting)
        if (sweep + 1) % thin == 0:
            draw = sweep // thin
            coldest = _model(ladder.models, 2 * ladder.replica[0])
            _copy(coldest, _model(chain.kept, draw), _everything(ladder.models))
            for rung in range(rungs):
                chain.kept_log_likelihood[draw, rung] = ladder.log_likelihood[ladder.replica[rung]]


@kernel(allocates=False)
def adopt(address: int, replica: int, attempts: int) -> float:
    """Make a replica's candidate its model if the posterior allows it, and return its log density.

    With `attempts`, up to that many candidates are first drawn from the prior or the problem's
    start. Without, the caller has written the candidate.
    """
    chain = view(address, ChainRecord)
    ladder, space = chain.ladder, view(chain.rules.space, Space)
    turn = _Turn(0, replica, 1.0, 1.0, False)
    candidate, change = _model(ladder.models, 2 * replica + 1), _everything(ladder.models)
    for _ in range(max(attempts, 1)):
        if attempts:
            draw_model(space, candidate, ladder.rng)
            for row in range(chain.first_start, len(chain.plugs)):
                _call(address, turn, row, np.int64(FUNCTION), change, np.bool_(False))
        prior = log_prior(space, candidate, change)
        if _decide(address, turn, change, -np.inf if prior > -np.inf else np.inf):
            return prior + ladder.log_weight[replica] + ladder.log_likelihood[replica]
    return -np.inf
