"""The prior that a run really uses: draws from it, and the repair of its count under constraints.

A constraint that keeps a share Z(k) of the models with k cells turns a prior p(k) into p(k) Z(k).
`balanced` measures Z with the data off and divides it out. The measurement has a seed of its own,
so the repaired prior depends on the problem alone.
"""

from __future__ import annotations

import copy
import math
from typing import TypeVar

import numpy as np

from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.loop import Models
from bayes_seis.engine.moves.redraw import redraw
from bayes_seis.engine.moves.standard import standard_moves
from bayes_seis.engine.plugs import Move, Plug
from bayes_seis.engine.problem import Problem
from bayes_seis.engine.space import Partition

AnyProblem = TypeVar("AnyProblem", bound=Problem)

ROUNDS = (2_000, 4_000, 8_000, 16_000, 32_000, 32_000, 32_000)  # Sweeps of each measurement of Z.
SWEEPS_A_DRAW = 25


def _data_off(problem: Problem, seed: int, room: int) -> Chain:
    """A chain on the prior, with the standard moves. It predicts only if the checks need it."""
    plain = copy.copy(problem)
    plain.moves = standard_moves(problem.space, problem.places, problem.partitions)
    # Sorting values that were drawn within different bounds would not give the prior.
    sorts = (problem.space.partitions[:, Partition._fields.index("increasing")] >= 0).any()
    if problem.constrained and not (sorts and len(problem.space.knots)):
        plain.moves.append(Move("redraw", Plug(redraw), 0.5 * sum(m.weight for m in plain.moves)))
    plain.start = problem.start if problem.constrained else None
    return Chain(Program(plain, False, bool(problem.checks)), seed, 2**31, 1, room)


def _stage(chain: Chain, sweeps: int, adapting: bool) -> Models:
    chain.begin_stage(math.ceil(sweeps / chain.room))
    return Models(*chain.advance(sweeps, adapting).draws()[:3])


def _normalise(log_count: np.ndarray) -> None:
    log_count -= np.logaddexp.reduce(log_count, axis=1, keepdims=True)


def balanced(problem: AnyProblem) -> AnyProblem:
    """The problem with its count priors reweighted to be as stated in spite of its constraints."""
    if not problem.constrained or all(p.least == p.most for p in problem.partitions):
        return problem
    problem = copy.copy(problem)
    stated, log_count = problem.space.log_count, problem.space.log_count.copy()
    problem.space = problem.space._replace(log_count=log_count)
    log_count[np.isfinite(stated)] = 0.0  # Every count must be visited, however unlikely.
    _normalise(log_count)
    chain = _data_off(problem, 0, 4 * ROUNDS[0])
    chain.start()
    _stage(chain, ROUNDS[0], adapting=True)

    # The multicanonical recursion of Berg (2003, Comput. Phys. Commun. 153, 397): each round's
    # ratio of visits to neighbouring counts is pooled with earlier rounds' by its precision.
    evidence = np.zeros_like(log_count[:, 1:])
    for sweeps in ROUNDS:
        counts = _stage(chain, sweeps, adapting=False).counts
        for p, partition in enumerate(problem.partitions):
            used = slice(partition.least, partition.most + 1)
            visits = np.bincount(counts[:, p], minlength=partition.most + 1)[used] + 0.5
            precision = sweeps * visits[1:] * visits[:-1] / (visits[1:] + visits[:-1])
            pooled = evidence[p, partition.least : partition.most]
            pooled += precision
            log_count[p, used][1:] -= np.cumsum(np.diff(np.log(visits)) * precision / pooled)
        _normalise(log_count)
    log_count += stated
    _normalise(log_count)
    return problem


def draw_prior(problem: Problem, number: int, seed: int) -> Models:
    """`(1, draw)` models: independent, or from a thinned chain if there are constraints."""
    chain = _data_off(problem, seed, number)
    chain.start()
    if problem.constrained or problem.terms:
        _stage(chain, ROUNDS[0], adapting=True)
        draws = _stage(chain, number * SWEEPS_A_DRAW, adapting=False)
    else:
        draws = problem.models(number)
        for i in range(number):
            chain.start()
            for array, drawn in zip(draws, chain.ladder.models, strict=True):
                array[i] = drawn[0]
    return Models._make(array[None] for array in draws)
