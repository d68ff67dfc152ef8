"""emcee in place of the loop, for problems of fixed dimension: an independent cross-check."""

from __future__ import annotations

from typing import Any

import emcee
import numpy as np

from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.loop import Models
from bayes_seis.engine.parameters import Layers
from bayes_seis.engine.plugs import Schedule
from bayes_seis.errors import InputError

SETTLING_SWEEPS = 100  # For each walker.


class EnsembleChain(Chain):
    """One ensemble of walkers, which counts as one chain, since its walkers are not independent.

    Its draws are those of each walker in turn, so that their autocorrelation shows. The walkers
    start where a short annealed run of the loop left them, as one lost in a poor local mode would
    never return.
    """

    schedule = Schedule(warm_up=100, sampling=200)  # A sweep moves every walker.

    def __init__(self, program: Program, seed: int, index: int, rungs: int, room: int) -> None:
        problem = program.problem
        self._template = Models(*(array[0] for array in problem.models(1)))
        self._free = np.zeros(self._template.cells.shape, bool)
        for p, partition in enumerate(problem.partitions):
            if partition.least != partition.most:
                raise InputError(
                    f"emcee needs a fixed dimension, but there are {partition.least} to "
                    f"{partition.most} {partition.name}; fix their number or leave out sampler"
                )
            self._template.counts[p] = partition.most
            self._free[p, : len(partition.columns), : partition.most] = True
            if isinstance(partition, Layers):
                self._free[p, 0, 0], self._template.cells[p, 0, 0] = False, partition.start
        size = problem.size + int(self._free.sum())
        self._walkers = np.zeros((max(24, 4 * size), size))
        self._scores = np.zeros((len(self._walkers), 2))  # Log posterior and log likelihood.
        random = np.random.RandomState(np.random.SeedSequence([seed, index]).generate_state(4))
        self._generator = np.zeros(625, np.int64)
        self._keep_generator(random.get_state())
        steps = 2 * max(room // len(self._walkers), 32)
        self._kept = np.zeros((steps, *self._walkers.shape))
        self._kept_scores = np.zeros((steps, len(self._walkers), 1))
        super().__init__(program, seed, index, 1, steps)
        self._arguments = program, seed, index, 1, room

    def _keep_generator(self, state: Any) -> None:
        self._generator[:-1], self._generator[-1] = state[1], state[2]

    def _models(self, vectors: np.ndarray) -> list[np.ndarray]:
        size, shape = self.program.problem.size, vectors.shape[:-1]
        cells = np.tile(self._template.cells, (*shape, 1, 1, 1))
        cells[..., self._free] = vectors[..., size:]
        return [vectors[..., :size], cells, np.tile(self._template.counts, (*shape, 1))]

    def _score(self, vectors: np.ndarray) -> np.ndarray:
        models = zip(*self._models(vectors), strict=True)
        return np.array([(self.evaluate(*m), self.ladder.log_likelihood[0]) for m in models])

    def start(self) -> None:
        scout = Chain(*self._arguments[:-1], len(self._walkers))
        scout.start()
        for annealing in (SETTLING_SWEEPS * len(self._walkers) // 2, 0):
            scout.begin_stage(SETTLING_SWEEPS)
            scout.advance(scout.thin * scout.room, True, annealing)
        fixed, cells, *_ = scout.draws()
        self._walkers[:] = np.hstack([fixed, cells[:, self._free]])
        self._scores[:] = self._score(self._walkers)

    def _run(self, stop: int, adapting: bool, annealing: int) -> None:
        moves = [(emcee.moves.StretchMove(), 0.5), (emcee.moves.DEMove(), 0.5)]
        sampler = emcee.EnsembleSampler(
            *self._walkers.shape, self._score, moves=moves, vectorize=True
        )
        generator = ("MT19937", self._generator[:-1].astype(np.uint32), int(self._generator[-1]))
        first = emcee.State(self._walkers, self._scores[:, 0], self._scores[:, 1], generator)
        states = sampler.sample(
            first, iterations=stop - self.sweeps, store=False, skip_initial_state_check=True
        )
        for sweep, state in enumerate(states, self.sweeps):
            if (sweep + 1) % self.thin == 0:
                self._kept[sweep // self.thin] = state.coords
                self._kept_scores[sweep // self.thin, :, 0] = state.blobs
        self._walkers[:], self._scores[:, 0], self._scores[:, 1] = (
            state.coords,
            state.log_prob,
            state.blobs,
        )
        self._keep_generator(state.random_state)

    def _kept_arrays(self) -> list[np.ndarray]:
        return [self._kept, self._kept_scores]

    def _live_arrays(self) -> list[np.ndarray]:
        return [self._walkers, self._scores, self._generator]

    def draws(self) -> list[np.ndarray]:
        vectors, scores = (np.concatenate(a.swapaxes(0, 1)) for a in super().draws())
        return [*self._models(vectors), scores]
