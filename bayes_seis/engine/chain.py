"""One chain: its state, the draws it has kept, and the calls into the compiled loop."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bayes_seis.engine import loop
from bayes_seis.engine.plugs import Plug
from bayes_seis.engine.problem import Problem
from bayes_seis.engine.random import stream
from bayes_seis.engine.records import Packed, leaves
from bayes_seis.errors import InputError

START_ATTEMPTS = 200_000


def no_start(problem: Problem) -> InputError:
    """The error for a chain that finds no first model."""
    return InputError(
        f"none of {START_ATTEMPTS:,} models drawn from the prior meets its constraints "
        f"and predicts all the data; {problem.start_hint()}"
    )


class Program:
    """A problem packed for the loop. Chains share it."""

    def __init__(self, problem: Problem, use_data: bool = True, use_targets: bool = True) -> None:
        self.problem = problem
        self._arguments = problem, use_data, use_targets
        groups: list[list[Plug]] = [
            [move.plug for move in problem.moves],
            problem.terms,
            [target.plug for target in problem.targets],
            problem.checks,
            [problem.start] if problem.start else [],
        ]
        self.plugs = [plug for group in groups for plug in group]
        self.firsts = [sum(map(len, groups[:i])) for i in range(1, len(groups))]
        records = {id(plug.data): plug.data for plug in self.plugs if plug.data}
        packed = {key: Packed(record) for key, record in records.items()}
        self._data = [packed.get(id(plug.data)) for plug in self.plugs]
        self.table = np.zeros((len(self.plugs), 8), np.int64)
        self.table[:, loop.FUNCTION] = [plug.function.address for plug in self.plugs]
        self.table[:, loop.DATA] = [data.address if data else 0 for data in self._data]

        predicted, cache = 0, len(problem.observations.observed)
        for i, target in enumerate(problem.targets):
            size = sum(len(data.observed) for data in target.datasets)
            # Plug-ins that are not targets see the first target's outputs.
            rows = slice(None) if i == 0 else self.firsts[1] + i
            slices = predicted, predicted + size, cache, cache + target.cache
            self.table[rows, loop.PREDICTED_START :] = slices
            self.table[self.firsts[1] + i, loop.SETTLE] = (
                target.settle.address if target.settle else 0
            )
            predicted, cache = predicted + size, cache + target.cache
        self.outputs = cache

        moves = np.array([(move.weight, move.rate, move.largest) for move in problem.moves])
        moves[:, 0] = np.cumsum(moves[:, 0])
        moves[:, 0] /= moves[-1, 0]
        self._space, names = Packed(problem.space), [move.name for move in problem.moves]
        order = np.array([names.index(n) for n in problem.schedule.order if n in names], np.int64)
        self.rules = loop.Rules(
            self._space.address, problem.observations, moves, order, use_data, use_targets
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Program, self._arguments


class Chain:
    """A ladder of replicas. It runs in stages, each of which keeps its own draws.

    When its room for draws is full it drops every other one and keeps half as many from then on,
    so memory does not grow with the length of a run.
    """

    def __init__(self, program: Program, seed: int, index: int, rungs: int, room: int) -> None:
        self.program = program
        self._arguments = program, seed, index, rungs, room
        problem, moves = program.problem, len(program.problem.moves)
        self.ladder = loop.Ladder(
            models=problem.models(2 * rungs),
            outputs=np.zeros((2 * rungs, program.outputs)),
            log_likelihood=np.zeros(rungs),
            log_weight=np.zeros(rungs),
            replica=np.arange(rungs),
            beta=np.array([0.4**rung for rung in range(rungs)]),
            scale=np.array([[move.scale for move in problem.moves]] * rungs),
            tries=np.zeros((rungs, moves + 1), np.int64),
            accepts=np.zeros((rungs, moves + 1), np.int64),
            rng=stream(seed, index),
        )
        self._memory: dict[Callable[[int], Any], Packed] = {}
        self.table = program.table.copy()
        for row, plug in enumerate(program.plugs):
            if plug.memory is not None:
                if plug.memory not in self._memory:
                    self._memory[plug.memory] = Packed(plug.memory(rungs))
                self.table[row, loop.MEMORY] = self._memory[plug.memory].address
        self.sweeps, self.thin = 0, 1
        self._allocate(room)

    def _allocate(self, room: int) -> None:
        self.room = room
        self.kept = self.program.problem.models(room)
        self.kept_log_likelihood = np.zeros((room, len(self.ladder.beta)))
        first_term, first_target, first_check, first_start = self.program.firsts
        self.packed = Packed(
            loop.ChainRecord(
                self.program.rules,
                self.ladder,
                self.table,
                first_term,
                first_target,
                first_check,
                first_start,
                self.kept,
                self.kept_log_likelihood,
            )
        )

    def _call(self, function: Any, *arguments: Any) -> Any:
        try:
            return function(self.packed.address, *arguments)
        except RuntimeError:
            # A Python forward model leaves its exception in its memory.
            for memory in self._memory.values():
                if (error := getattr(memory.record[0], "error", None)) is not None:
                    raise error from None
            raise

    def start(self) -> None:
        """Give every replica its own first model."""
        problem = self.program.problem
        if problem.space is problem.stated_space:
            return self._draw_replicas()
        # Balanced weights favour just those counts that seldom meet the constraints.
        balanced, stated = self.packed, Packed(problem.stated_space)
        rules = self.program.rules._replace(space=stated.address)
        self.packed = Packed(balanced.record._replace(rules=rules))
        try:
            self._draw_replicas()
        finally:
            self.packed = balanced

    def _draw_replicas(self) -> None:
        for replica in range(len(self.ladder.beta)):
            if self._call(loop.adopt, replica, START_ATTEMPTS) == -math.inf:
                raise no_start(self.program.problem)

    def evaluate(
        self, fixed: np.ndarray, cells: np.ndarray, count: np.ndarray, replica: int = 0
    ) -> float:
        """The log posterior of a model, which becomes the replica's if that is finite."""
        models, at = self.ladder.models, 2 * replica + 1
        models.fixed[at], models.cells[at], models.counts[at] = fixed, cells, count
        return self._call(loop.adopt, replica, 0)

    def begin_stage(self, thin: int = 1) -> None:
        """Forget the draws, and keep every `thin`-th model for as long as there is room."""
        self.sweeps, self.thin = 0, thin

    def end_warm_up(self) -> None:
        """From here on the counts of acceptances describe the tuned chain."""
        self.ladder.tries[:] = self.ladder.accepts[:] = 0

    def advance(self, stop: int, adapting: bool, annealing: int = 0) -> Chain:
        """Run on to this sweep of the stage."""
        while self.sweeps < stop:
            if self.sweeps == self.room * self.thin + self.thin - 1:
                for array in self._kept_arrays():
                    array[: self.room // 2] = array[1::2]
                self.thin *= 2
                continue
            end = min(stop, self.room * self.thin + self.thin - 1)
            self._run(end, adapting, annealing)
            self.sweeps = end
        return self

    def _run(self, stop: int, adapting: bool, annealing: int) -> None:
        self._call(loop.advance, self.sweeps, stop, self.thin, adapting, annealing)

    def _kept_arrays(self) -> list[np.ndarray]:
        return [*self.kept, self.kept_log_likelihood]

    def draws(self) -> list[np.ndarray]:
        """The stage's models as three arrays, and the log likelihood on every rung."""
        return [array[: self.sweeps // self.thin] for array in self._kept_arrays()]

    def _live_arrays(self) -> list[np.ndarray]:
        arrays = leaves(self.ladder)
        for memory in self._memory.values():
            fields = memory.record._asdict().items()
            arrays += leaves(tuple(v for name, v in fields if not name.startswith("scratch")))
        return [array for array in arrays if isinstance(array, np.ndarray)]

    def state(self, since: int = 0) -> list[np.ndarray]:
        """All that `restore` needs to go on to the same draws, less the draws up to a sweep."""
        rows = slice(since // self.thin, self.sweeps // self.thin)
        kept = [array[rows] for array in self._kept_arrays()]
        return [np.array([self.sweeps, self.thin]), *self._live_arrays(), *kept]

    def restore(self, state: list[np.ndarray]) -> None:
        """Take up a state, from a chain with no more room. The draws it lacks are this one's."""
        live, thin = self._live_arrays(), self.thin
        self.sweeps, self.thin = state[0].tolist()
        for array, saved in zip(live, state[1:], strict=False):
            array[: len(saved)] = saved
        step, stop = self.thin // thin, self.sweeps // self.thin
        for array, saved in zip(self._kept_arrays(), state[1 + len(live) :], strict=True):
            if step > 1:
                earlier = array[step - 1 :: step][: stop - len(saved)]
                array[: len(earlier)] = earlier
            array[stop - len(saved) : stop] = saved

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments, self.state()

    def __setstate__(self, state: list[np.ndarray]) -> None:
        self.restore(state)


def predictions(problem: Problem, draws: loop.Models) -> np.ndarray:
    """The data that each of `(chain, draw)` models predicts, end to end; NaN if none."""
    chain = Chain(Program(problem), 0, 0, 1, 2)
    size = len(problem.observations.observed)
    predicted = np.full((*draws.counts.shape[:2], size), np.nan)
    for i in np.ndindex(predicted.shape[:2]):
        if chain.evaluate(draws.fixed[i], draws.cells[i], draws.counts[i]) > -math.inf:
            predicted[i] = chain.ladder.outputs[0, :size]
    return predicted
