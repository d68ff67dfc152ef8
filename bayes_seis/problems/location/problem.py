"""One event as a problem for the engine, and the runs of rising effort that sample it."""

from __future__ import annotations

import copy
import dataclasses
import math
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.engine.batch import Batch, Outcomes, acceptance
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.evidence import Evidence
from bayes_seis.engine.ladder import measure_evidence
from bayes_seis.engine.loop import Models
from bayes_seis.engine.moves.standard import standard_moves
from bayes_seis.engine.parameters import Parameter
from bayes_seis.engine.plugs import CompiledTarget, Move, Plug, Schedule
from bayes_seis.engine.problem import Problem, Quantities
from bayes_seis.engine.random import stream
from bayes_seis.engine.records import Packed
from bayes_seis.engine.run import Samples, run
from bayes_seis.problems.location.likelihood import event_target, predict
from bayes_seis.problems.location.mixture import Mixture, jump, start_apart, walk
from bayes_seis.problems.location.survey import Effort, survey
from forward.arrays import Floats2, Floats4


class Attempt(NamedTuple):
    """A survey and a run. Lengths are in steps of each chain for each draw that it stores."""

    effort: Effort
    temperatures: int
    first_steps: int
    most_steps: int


ATTEMPTS = (
    Attempt(Effort(starts=12, subsets=200, components=96, largest_share=0.003), 1, 2, 24),
    Attempt(Effort(starts=48, subsets=400, components=192, largest_share=0.0005), 1, 8, 200),
    Attempt(Effort(starts=96, subsets=800, components=256, largest_share=0.0003), 5, 40, 1600),
)


def stored_draws(controls: Controls) -> int:
    """How many draws a chain stores: enough for the target, with room for the estimate's noise."""
    return max(math.ceil(2.5 * controls.target_ess / controls.chains), 250)


class EventProblem(Problem):
    """The prior that all events share; `of` adds one event's picks.

    Convergence is judged on the `draws` of each chain that are stored, and on no others.
    """

    event: Packed

    def __init__(self, box: Floats2, draws: int) -> None:
        super().__init__([Parameter("point", [tuple(row) for row in box.tolist()])], [])
        self.draws = draws

    def of(self, event: Packed, mixture: Mixture | None = None) -> EventProblem:
        """The problem of a packed `Event`. Without a mixture it has the standard moves."""
        problem = copy.copy(self)
        problem.event = event
        plug = Plug(event_target, event.record)
        problem.targets = [CompiledTarget(plug, cache=len(event.record.time))]
        if mixture is not None:
            problem.moves = [
                Move("jump", Plug(jump, mixture), 0.85),
                Move("walk", Plug(walk, mixture), 0.15, scale=0.7, rate=0.3, largest=100.0),
            ]
            problem.start = Plug(start_apart, mixture)
        return problem

    def for_evidence(self) -> Problem:
        """The mixture's moves are too short for the hot rungs, so the standard ones join them."""
        problem = copy.copy(self)
        problem.moves = self.moves + standard_moves(self.space, self.places, ())
        problem.schedule = Schedule(warm_up=2000, sampling=4000, draws=1000)
        return problem

    def stored(self, values: np.ndarray) -> np.ndarray:
        """`draws` evenly spaced ones of `(chain, draw, ...)` values."""
        return values.take(np.arange(self.draws) * values.shape[1] // self.draws, axis=1)

    def quantities(self, draws: Models) -> Quantities:
        return {"hypocentre": _with_origin_times([self.event], self.stored(draws.fixed)[None])[0]}

    def attempt(self, attempt: Attempt, event: Packed, mixture: Mixture) -> EventProblem:
        """`of`, with an attempt's schedule."""
        problem, steps = self.of(event, mixture), attempt.first_steps * self.draws
        problem.schedule = Schedule(attempt.temperatures, steps // 12, 1, steps, 0, False)
        return problem


def _with_origin_times(events: Sequence[Packed], points: Floats4) -> Floats4:
    """x, y, z and origin time, from `[event, chain, draw]` points."""
    flat = points.reshape(len(events), -1, 4)
    origins, found = np.empty(flat.shape[:2]), points.copy()
    for event, own, origin in zip(events, flat, origins, strict=True):
        predict(event.address, own, origin, np.empty((len(own), len(event.record.time))))
    found[..., 3] = origins.reshape(points.shape[:3])
    return found


def _limited(controls: Controls, attempt: Attempt, draws: int, deadline: float) -> Controls:
    """The controls of one attempt's run."""
    most = int(attempt.most_steps * draws) if controls.sampler == "engine" else 20_000
    if controls.max_steps is not None:
        most = controls.max_steps if attempt is ATTEMPTS[-1] else min(most, controls.max_steps)
    left = max(deadline - time.time(), 1e-9)
    return dataclasses.replace(
        controls, max_steps=most, time_budget=left, evidence=False, hold_out=()
    )


def _first_attempt(
    prior: EventProblem,
    events: Sequence[Packed],
    mixtures: Sequence[Mixture],
    seeds: Sequence[int],
    controls: Controls,
) -> Outcomes:
    """For all the events at once. It is enough for nearly every one."""
    largest = max(events, key=lambda event: len(event.record.time))
    guides = [Packed(mixture) for mixture in mixtures]
    # The plug-ins are the two moves, the target and the start.
    data = np.array([[guide.address] * 4 for guide in guides])
    data[:, 2] = [event.address for event in events]
    batch = Batch(prior.attempt(ATTEMPTS[0], largest, mixtures[0]), data, seeds, controls)
    return batch.run(
        prior.draws, lambda active, points: _with_origin_times([events[n] for n in active], points)
    )


def _outcome(problem: EventProblem, samples: Samples) -> Outcomes:
    """Of one event's run, without the first axis."""
    values: list[Any] = [
        problem.stored(samples.models.fixed),
        samples.quantities["hypocentre"],
        problem.stored(samples.log_likelihood[..., 0]),
        np.array(samples.assessment.diagnostics["hypocentre"]),
        samples.converged,
        samples.settings["steps"],
        samples.settings["temperatures"],
        acceptance(samples.accepts, samples.tries),
    ]
    return Outcomes(*values)


def sample_events(
    prior: EventProblem,
    events: Sequence[Packed],
    work: Packed,
    controls: Sequence[Controls],
    deadline: float,
) -> tuple[Outcomes, list[Evidence]]:
    """Run each until an attempt converges, none is left, or `time.time()` passes the deadline.

    The events' controls differ only in their seeds. `work` is a `Linear` with room for any event.
    """
    shared, seeds = controls[0], [own.seed or 0 for own in controls]
    streams, evidence = np.array([stream(seed, 2**31) for seed in seeds]), []
    attempts = ATTEMPTS if shared.sampler == "engine" and shared.use_data else ATTEMPTS[-1:]

    def alone(n: int, attempts: Sequence[Attempt]) -> Outcomes:
        for attempt in attempts:
            problem = prior.of(events[n])
            if shared.use_data:
                (mixture,) = survey(events[n : n + 1], work, attempt.effort, streams[n : n + 1])
                problem = prior.attempt(attempt, events[n], mixture)
            samples = run(problem, _limited(controls[n], attempt, prior.draws, deadline))
            if samples.converged or time.time() > deadline:
                break
        if shared.evidence and shared.use_data:
            left = max(deadline - time.time(), 1e-9)
            own = dataclasses.replace(controls[n], time_budget=left)
            evidence.append(measure_evidence(problem, own, samples))
        return _outcome(problem, samples)

    if len(attempts) == 1 or shared.evidence:
        each = [alone(n, attempts) for n in range(len(events))]
        return Outcomes._make(map(np.array, zip(*each, strict=True))), evidence
    mixtures = survey(events, work, attempts[0].effort, streams)
    limited = _limited(shared, attempts[0], prior.draws, deadline)
    found = _first_attempt(prior, events, mixtures, seeds, limited)
    for n in np.flatnonzero(~found.converged).tolist():
        if time.time() <= deadline:
            for array, value in zip(found, alone(n, attempts[1:]), strict=True):
                array[n] = value
    return found, evidence
