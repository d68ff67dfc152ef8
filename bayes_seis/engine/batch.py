"""Many small problems in step, at the cost in Python of one.

A run of a few thousand steps spends longer in Python than in the loop, and holds the lock that
other threads wait for. Here each compiled call advances every chain of every problem, and one test
of convergence serves them all. Each problem gets the very draws that `run` would give it.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_seis.engine import loop
from bayes_seis.engine.chain import START_ATTEMPTS, Chain, Program, no_start
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.convergence import Assessment
from bayes_seis.engine.diagnostics import diagnose
from bayes_seis.engine.footprint import room_for
from bayes_seis.engine.problem import Problem
from bayes_seis.engine.random import stream
from bayes_seis.engine.records import Copies
from forward.arrays import Floats2, Floats3, Floats4, Ints, Ints2
from forward.jit import kernel


class Outcomes(NamedTuple):
    """What the runs leave. Every array begins with the problem."""

    fixed: Floats4  # [problem, chain, draw, parameter]
    quantities: Floats4
    log_likelihood: Floats3
    diagnostics: Floats3  # [problem, statistic, quantity]
    converged: np.ndarray
    steps: Ints
    temperatures: Ints
    acceptance: Floats2  # [problem, chain], on the coldest rung.


@kernel(allocates=False)
def _advance(chains: Ints2, first: Ints, stop: Ints, thin: Ints, rungs_to_start: int) -> bool:
    """Sample; or, given rungs, start them and warm up. False if a chain finds no first model."""
    for n in range(len(chains)):
        for address in chains[n]:
            for replica in range(rungs_to_start):
                if loop.adopt(address, replica, np.int64(START_ATTEMPTS)) == -np.inf:
                    return False
            loop.advance(address, first[n], stop[n], thin[n], rungs_to_start > 0, np.int64(0))
    return True


def acceptance(accepts: np.ndarray, tries: np.ndarray) -> np.ndarray:
    """The share of steps accepted on the coldest rung, from counts by `[..., rung, move]`."""
    tried = tries[..., 0, :-1].sum(axis=-1)
    return accepts[..., 0, :-1].sum(axis=-1) / np.where(tried > 0, tried, np.nan)


class Batch:
    """Problems like `pattern`, but for the addresses of their plug-ins' `data`, a row for each.

    The pattern has only fixed parameters, plug-ins with no memory, and one window of warm-up that
    is not annealed. The rows follow `Program.plugs`.
    """

    def __init__(
        self, pattern: Problem, data: Ints2, seeds: Sequence[int], controls: Controls
    ) -> None:
        self.pattern, self.controls = pattern, controls
        self.rungs = controls.temperatures or pattern.schedule.temperatures
        self._room = room_for(controls, pattern.schedule.draws)
        chain = Chain(Program(pattern), 0, 0, self.rungs, self._room)
        self._original = chain  # The copies hold the addresses of its records.
        self._chains = Copies(chain.packed, (len(seeds), controls.chains))
        self._ladder = self._chains.own(chain.ladder)
        self._ladder.rng[:] = [[stream(seed, i) for i in range(controls.chains)] for seed in seeds]
        self._chains.own(chain.table)[..., loop.DATA] = data[:, None]
        self._kept = self._chains.own(chain.kept.fixed), self._chains.own(chain.kept_log_likelihood)
        self._done, self._thin = np.zeros(len(seeds), np.int64), np.ones(len(seeds), np.int64)

    def _warm_up(self, sweeps: int) -> None:
        stop = np.full_like(self._done, sweeps)
        if not _advance(self._chains.addresses, self._done, stop, stop + 1, self.rungs):
            raise no_start(self.pattern)
        self._ladder.tries[:] = self._ladder.accepts[:] = 0

    def _sample(self, active: Ints, goal: Ints) -> None:
        """Go on to these sweeps, first thinning the draws of those that would run out of room."""
        thin = self._thin
        while len(full := active[goal >= (self._room + 1) * thin[active]]):
            for array in self._kept:
                array[full, :, : self._room // 2] = array[full, :, 1::2]
            thin[full] *= 2
        _advance(self._chains.addresses[active], self._done[active], goal, thin[active], 0)
        self._done[active] = goal

    def _stored(self, active: Ints, draws: int) -> list[np.ndarray]:
        """So many evenly spaced models of each chain, and their log likelihoods."""
        rows = np.arange(draws) * (self._done // self._thin)[active, None, None] // draws
        rows = rows + self._room * np.arange(self.controls.chains)[:, None]
        rows += self._room * self.controls.chains * active[:, None, None]
        return [array.reshape(-1, array.shape[-1]).take(rows, axis=0) for array in self._kept]

    def run(self, draws: int, quantities: Callable[[Ints, Floats4], Floats4]) -> Outcomes:
        """Sample until each has converged or reached `max_steps`, or the time is up.

        Convergence is judged on `draws` of each chain. `quantities(problems, fixed)` gives their
        physical quantities, one for each parameter.
        """
        controls, schedule, size = self.controls, self.pattern.schedule, len(self._done)
        deadline, limit = time.monotonic() + controls.time_budget, controls.max_steps or 2**62
        self._warm_up(warm_up := min(schedule.warm_up, limit // 4))
        fixed, values = np.empty((2, size, controls.chains, draws, self.pattern.size))
        likelihood, found = np.empty(fixed.shape[:3]), np.empty((size, 3, self.pattern.size))
        converged, goals = np.zeros(size, bool), dict.fromkeys(range(size), schedule.sampling)
        while goals:
            active = np.array([*goals])
            self._sample(active, np.minimum([*goals.values()], limit - warm_up))
            models, by_rung = self._stored(active, draws)
            fixed[active], likelihood[active] = models, by_rung[..., 0]
            values[active] = latest = quantities(active, models)
            found[active] = np.stack(diagnose(latest.transpose(1, 2, 0, 3)), axis=1)
            worst = found[:, 0].max(axis=1).tolist(), found[:, 1:].min(axis=(1, 2)).tolist()
            goals, late = {}, time.monotonic() > deadline
            for n, done in zip(active.tolist(), self._done[active].tolist(), strict=True):
                state = Assessment.of({}, worst[0][n], worst[1][n])
                converged[n] = state.passes(controls.target_ess)
                if not (converged[n] or late or done == limit - warm_up):
                    goals[n] = state.next_goal(done, controls.target_ess)
        rates, rungs = acceptance(self._ladder.accepts, self._ladder.tries), [self.rungs] * size
        return Outcomes(
            fixed, values, likelihood, found, converged, self._done, np.array(rungs), rates
        )
