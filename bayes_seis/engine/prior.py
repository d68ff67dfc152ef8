"""The prior that a run really uses: draws from it, and the repair of its count under constraints.

A constraint that keeps a share Z(k) of the models with k cells turns a prior p(k) into p(k) Z(k).
`balanced` measures Z with the data off and divides it out. The measurement has a seed of its own,
so the repaired prior depends on the problem alone.
"""

from __future__ import annotations

import copy
import math
import warnings
from typing import TypeVar

import numpy as np

from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.diagnostics import diagnose
from bayes_seis.engine.loop import Models
from bayes_seis.engine.moves.redraw import redraw
from bayes_seis.engine.moves.standard import standard_moves
from bayes_seis.engine.plugs import Move, Plug
from bayes_seis.engine.problem import Problem
from bayes_seis.engine.space import Partition
from bayes_seis.errors import DataWarning

AnyProblem = TypeVar("AnyProblem", bound=Problem)

TUNING_SWEEPS = 2_000
# The sweeps of each measurement of Z. Those after the first seven are run only while some count is
# visited less than `EVEN` times as often as the average.
ROUNDS = (2_000, 4_000, 8_000, 16_000, *[32_000] * 3, *[64_000] * 6, *[256_000] * 6)
LEAST_ROUNDS, EVEN = 7, 0.5
SWEEPS_A_DRAW = (25, 100, 400)  # Tried in turn, until the counts have `PRIOR_ESS`.
PRIOR_ESS = 300


def _data_off(problem: Problem, seed: int, room: int) -> Chain:
    """A chain on the prior, with the standard moves. It predicts only if the checks need it."""
    plain = copy.copy(problem.for_prior())
    plain.space, plain.stated_space = problem.space, problem.stated_space
    plain.moves = standard_moves(problem.space, problem.places, problem.partitions)
    # Sorting values that were drawn within different bounds would not give the prior.
    sorts = (problem.space.partitions[:, Partition._fields.index("increasing")] >= 0).any()
    if problem.constrained and not (sorts and len(problem.space.knots)):
        plain.moves.append(Move("redraw", Plug(redraw), 0.5 * sum(m.weight for m in plain.moves)))
    plain.start = problem.start if problem.constrained else None
    return Chain(Program(plain, False, bool(problem.checks)), seed, 2**31, 1, room)


def _stage(chain: Chain, sweeps: int, adapting: bool) -> Models:
    chain.begin_stage(math.ceil(sweeps / chain.room))
    for stop in range(0, sweeps, 20_000):  # In slices, so that Ctrl-C is heard.
        chain.advance(stop, adapting)
    return Models(*chain.advance(sweeps, adapting).draws()[:3])


def _normalise(log_count: np.ndarray) -> None:
    log_count -= np.logaddexp.reduce(log_count, axis=1, keepdims=True)


def _reweight(weights: np.ndarray, pooled: np.ndarray, visits: np.ndarray, sweeps: int) -> None:
    """One step of Berg's multicanonical recursion (2003, Comput. Phys. Commun. 153, 397).

    The ratio of visits to neighbouring counts is pooled with earlier rounds' by its precision.
    """
    padded = visits + 0.5
    precision = sweeps * padded[1:] * padded[:-1] / (padded[1:] + padded[:-1])
    pooled += precision
    weights[1:] -= np.cumsum(np.diff(np.log(padded)) * precision / pooled)
    # Z falls about geometrically, so the trend is a good guess for counts not yet reached.
    top = np.flatnonzero(pooled > 10 * sweeps).max(initial=-1) + 1
    if top > 0:
        slope = max((weights[top] - weights[max(top - 3, 0)]) / min(top, 3), 0.0)
        weights[top + 2 :] = weights[top + 1 : top + 2] + slope * np.arange(
            1, len(weights) - top - 1
        )


def balanced(problem: AnyProblem) -> AnyProblem:
    """The problem with its count priors reweighted to be as stated in spite of its constraints."""
    if not problem.constrained or all(p.least == p.most for p in problem.partitions):
        return problem
    problem = copy.copy(problem)
    stated, log_count = problem.space.log_count, problem.space.log_count.copy()
    problem.space = problem.space._replace(log_count=log_count)
    log_count[np.isfinite(stated)] = 0.0  # Every count must be visited, however unlikely.
    _normalise(log_count)
    chain = _data_off(problem, 0, 8_000)
    chain.start()
    _stage(chain, TUNING_SWEEPS, adapting=True)

    pooled = [np.zeros(p.most - p.least) for p in problem.partitions]
    reached = [np.zeros(p.most - p.least + 1, bool) for p in problem.partitions]
    for done, sweeps in enumerate(ROUNDS, 1):
        counts, rare = _stage(chain, sweeps, adapting=False).counts, {}
        for p, partition in enumerate(problem.partitions):
            used = slice(partition.least, partition.most + 1)
            visits = np.bincount(counts[:, p], minlength=partition.most + 1)[used]
            _reweight(log_count[p, used], pooled[p], visits, sweeps)
            reached[p] |= visits > 0
            if (seldom := np.flatnonzero(visits < EVEN * visits.mean())).size:
                rare[p] = seldom
        _normalise(log_count)
        # Counts below the least ever reached are impossible, and more rounds would not help.
        if done >= LEAST_ROUNDS and all(s[-1] < reached[p].argmax() for p, s in rare.items()):
            break
    for p, seldom in rare.items():
        partition = problem.partitions[p]
        listed = ", ".join(map(str, seldom + partition.least))
        warnings.warn(
            f"the constraints make {listed} {partition.name} rarer than their stated prior, or "
            "impossible; the result's `prior` group shows the prior that was really used",
            DataWarning,
            stacklevel=3,
        )
    log_count += stated
    _normalise(log_count)
    return problem


def draw_prior(problem: Problem, number: int, seed: int) -> Models:
    """`(1, draw)` models: independent, or from a thinned chain if there are constraints."""
    chain = _data_off(problem, seed, number)
    chain.start()
    if problem.constrained or problem.terms:
        _stage(chain, TUNING_SWEEPS, adapting=True)
        for sweeps in SWEEPS_A_DRAW:
            draws = _stage(chain, number * sweeps, adapting=False)
            ess = diagnose(np.hstack([draws.counts, draws.fixed])[None]).ess_bulk
            if ess.min() > min(PRIOR_ESS, number / 4):
                break
    else:
        draws = problem.models(number)
        for i in range(number):
            chain.start()
            for array, drawn in zip(draws, chain.ladder.models, strict=True):
                array[i] = drawn[0]
    return Models._make(array[None] for array in draws)
