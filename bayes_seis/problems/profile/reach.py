"""How deep the data see."""

from __future__ import annotations

import numpy as np

from bayes_seis.engine.loop import Models
from bayes_seis.problems.profile.curves import predict
from bayes_seis.problems.profile.problem import ProfileProblem

CHANGE = 0.1
MODELS = 24


def sensitivity(problem: ProfileProblem, models: Models, depths: np.ndarray) -> np.ndarray:
    """By how many errors the curves move if everything below each depth is 10 % faster.

    It is the root of the change's chi-square, and the median over a few of the models.
    """
    values, stacks = problem.values(models), problem.stacks(models)
    errors = np.concatenate(
        [
            np.broadcast_to(d.spread(values)[0], (*stacks.shape[:2], len(d.observed)))
            for d in problem.datasets
        ],
        axis=-1,
    )
    errors, stacks = errors.reshape(-1, errors.shape[-1]), stacks.reshape(-1, *stacks.shape[2:])
    work = type(problem.memory)(problem.memory.layers + 1, problem.memory.periods)(1)
    roots = np.full(problem.memory.periods, np.nan)

    def curves(stack: np.ndarray) -> np.ndarray:
        predicted = np.empty(errors.shape[1])
        work.scratch_stack[:, : stack.shape[1]] = stack
        predict(problem.survey.curves, work, stack.shape[1], roots, predicted)
        return predicted

    moved = []
    for i in np.linspace(0, len(stacks) - 1, MODELS).astype(int):
        stack = stacks[i][:, np.isfinite(stacks[i, 2])]
        tops = np.cumsum(stack[0]) - stack[0] - problem.prior.water_depth
        before, changes = curves(stack), []
        for depth in np.maximum(depths, 1e-9):
            j = np.searchsorted(tops, depth) - 1
            cut = stack[:, np.r_[: j + 1, j : len(tops)]]
            cut[0, j] = depth - tops[j]
            cut[0, j + 1] = max(stack[0, j] - cut[0, j], 1e-12)
            cut[1:3, j + 1 :] *= 1 + CHANGE
            changes.append(curves(cut) - before)
        moved.append(np.sqrt(np.nansum((np.array(changes) / errors[i]) ** 2, axis=1)))
    return np.median(moved, axis=0)
