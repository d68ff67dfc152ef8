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
from bayes_seis.problems.fields.priors import GaussianFieldPrior

TURN = 16  # Steps for each draw of the fields, if there are noise parameters.
SCATTER = 1.5  # Of the chains' first settings, in posterior deviations.
PINNED = "contrasts and lengths fixed at an estimate (empirical Bayes)"


def _order(small: list[str], draws: list[str]) -> tuple[str, ...]:
    """Each draw of the fields follows some steps on the noise. A turn is a power of two steps."""
    walks = [name for name in small if name != "outliers"]
    ending = small[len(walks) :]
    turn = max(TURN, 2 ** len(small).bit_length()) if walks else 1 + len(ending)
    cycle = itertools.cycle(walks)
    steps = ([*itertools.islice(cycle, turn - len(ending) - 1), *ending, name] for name in draws)
    return tuple(itertools.chain(*steps))


class GaussianFieldProblem(FieldProblem):
    """Gibbs draws of the fields, between moves of their spectra and of the noise.

    There is a prior for each component. `guess` is an estimate for data much like these.
    If `pinned`, the contrasts and the lengths stay at their estimate.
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
        found = estimate(system, guess)
        precondition(system, found)
        problem, memory = system.problem, system.memory()

        small = []
        for place, name in enumerate(hyperparameters.inferred):
            if place not in problem.walked:
                walk = moves.Walk(problem.errors, problem.settings, place)
                small.append(Move(name, Plug(moves.walk_noise, walk, memory), scale=0.03, rate=0.4))
        if problem.blocks.mean.size and data.noise.outlier_fraction != 0:
            small.append(Move("outliers", Plug(moves.reflag, problem, memory)))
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
        order = _order(names, [move.name for move in draws])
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
