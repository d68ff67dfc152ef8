"""Gaussian fields as a problem for the engine."""

from __future__ import annotations

import itertools

import numpy as np

from bayes_seis.engine.loop import Models
from bayes_seis.engine.parameters import Parameter
from bayes_seis.engine.plugs import CompiledTarget, Move, Plug, Schedule
from bayes_seis.engine.priors import Gaussian
from bayes_seis.problems.fields import gaussian_moves as moves
from bayes_seis.problems.fields.bundles import precondition
from bayes_seis.problems.fields.gaussian_estimate import estimate
from bayes_seis.problems.fields.gaussian_system import LARGE, Estimate, System
from bayes_seis.problems.fields.linear import FieldProblem, LinearData
from bayes_seis.problems.fields.noise_leap import NoiseLeap
from bayes_seis.problems.fields.priors import GaussianFieldPrior

TURN = 16  # Steps for each draw of the fields, if there are noise parameters.
# With blocks, which take up much of each error, the noise and they are drawn in turn many times.
BLOCK_TURN = 64
SCATTER = 1.5  # Of the chains' first settings, in posterior deviations.
PINNED = "contrasts and lengths fixed at an estimate (empirical Bayes)"


def _order(small: list[str], draws: list[str], least: int) -> tuple[str, ...]:
    """Each draw of the fields follows the small moves in turn. A turn is a power of two steps."""
    turn, cycle = max(least, 2 ** len(small).bit_length()), itertools.cycle(small)
    steps = ([*itertools.islice(cycle, turn - 1), name] for name in draws)
    return tuple(itertools.chain(*steps))


def _noise_moves(system: System) -> tuple[list[Move], int]:
    """The moves that need no solve, and the least steps in a turn."""
    problem, memory, names = system.problem, system.memory(), system.hyperparameters
    noise = {name: i for i, name in enumerate(names.inferred) if i not in problem.walked}
    if not problem.blocks.mean.size:
        walks = {k: moves.Walk(problem.errors, problem.settings, i) for k, i in noise.items()}
        plugs = {name: Plug(moves.walk_noise, walk, memory) for name, walk in walks.items()}
        small = [Move(name, plug, scale=0.03, rate=0.4) for name, plug in plugs.items()]
        return small, TURN if small else 1
    flags = Move("outliers", Plug(moves.reflag, problem, memory))
    if not noise:
        return [flags] * (system.data.noise.outlier_fraction != 0), 1
    together = NoiseLeap(
        problem.errors,
        problem.settings,
        rows=np.array([list(names.given).index(name) for name in noise], np.int64),
        places=np.array(list(noise.values()), np.int64),
        bounds=np.array([names.given[name].bounds for name in noise], float),
        groups=len(names.levels),
    )
    leap = Move("noise", Plug(moves.leap_noise, together, memory), scale=1, rate=0.55, largest=1.7)
    return [leap, flags], BLOCK_TURN


class GaussianFieldProblem(FieldProblem):
    """Gibbs draws of the fields, between moves of their spectra and of the noise.

    There is a prior for each component. `guess` is an estimate for data much like these.
    If `pinned`, the contrasts and the lengths stay at that guess, or else at their estimate.
    """

    approximations: tuple[str, ...] = ("fields drawn by conjugate gradients, to a tolerance",)

    def __init__(
        self,
        data: LinearData,
        *priors: GaussianFieldPrior,
        guess: Estimate | None = None,
        pinned: bool = False,
    ) -> None:
        self.prior, *self.others = (prior._completed(data) for prior in priors)
        system = System(data, [self.prior, *self.others])
        self.data, self.basis = data, system.basis
        self.hyperparameters = hyperparameters = system.hyperparameters
        found = estimate(system, guess, held=pinned and guess is not None)
        precondition(system, found)
        problem, memory = system.problem, system.memory()

        small, least = _noise_moves(system)
        draws = [Move("field", Plug(moves.redraw_field, problem, memory))]
        if pinned and len(problem.walked):
            self.approximations += (PINNED,)
        elif len(problem.walked):
            plug = Plug(moves.leap_spectrum, problem, memory)
            draws.append(Move("spectrum", plug, scale=1.0, rate=0.65, largest=1.7))
        names = [move.name for move in small]
        if small and not (pinned or self.others or data.blocks) and len(problem.walked) == 2:
            plug = Plug(moves.stretch_spectrum, problem, memory)
            small.append(Move("stretch", plug, scale=0.03, rate=0.4))
            names += ["stretch"] * 3
        order = _order(names, [move.name for move in draws], least)
        turn, large = len(order) // len(draws), system.work > LARGE
        start = moves.Start(
            found.fixed,
            found.logits,
            found.spread * (0.0 if pinned else SCATTER),
            problem.walked,
            problem.bounds,
            problem.delays,
            problem.blocks,
        )
        modes = Parameter("coefficients", Gaussian(0.0, 1.0), len(priors) * data.nodes)
        super().__init__(
            [*hyperparameters.parameters, modes],
            [CompiledTarget(Plug(moves.likelihood, problem, memory), cache=1, settle=moves.settle)],
            moves=draws + small,
            start=Plug(moves.start, start, memory),
            schedule=Schedule(
                temperatures=1,
                warm_up=(12 if large else 40) * turn,
                windows=2,
                sampling=300 * turn,
                draws=1000,
                anneal=False,
                order=order,
                thin=turn,
            ),
        )

    def field(self, draws: Models, nodes: np.ndarray | None = None) -> np.ndarray:
        return self.basis.fields(draws.fixed, nodes)
