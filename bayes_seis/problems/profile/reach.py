"""How deep the data see."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from bayes_seis.engine.loop import Models
from bayes_seis.problems.profile.curves import Curves, Workspace, predict
from bayes_seis.problems.profile.problem import ProfileProblem
from forward.arrays import Floats, Floats3
from forward.jit import kernel

CHANGE = 0.1
MODELS = 24


@kernel(allocates=False)
def _hastened(
    curves: Curves, work: Workspace, stacks: Floats3, cuts: Floats, roots: Floats, out: Floats3
) -> None:
    """Each stack's curves with all below each cut made faster. Cuts are in km below its top."""
    changed = work.scratch_stack
    for s in range(len(stacks)):
        stack = stacks[s]
        for c in range(len(cuts)):
            n, above = np.int64(0), cuts[c]
            for i in range(stack.shape[1]):
                if math.isnan(stack[2, i]):
                    break
                last = i + 1 == stack.shape[1] or math.isnan(stack[2, i + 1])
                divided = 0.0 < above < math.inf and (last or above <= stack[0, i])
                for part in range(1 + divided):
                    factor = 1.0 + CHANGE if part or above <= 0.0 else 1.0
                    changed[0, n] = max(stack[0, i] - above, 1e-12) if part else stack[0, i]
                    changed[1, n], changed[2, n] = factor * stack[1, i], factor * stack[2, i]
                    changed[3, n] = stack[3, i]
                    n += 1
                if divided:
                    changed[0, n - 2] = above
                above -= stack[0, i]
            predict(curves, work, n, roots, out[s, c])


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
    chosen = np.linspace(0, len(stacks) - 1, MODELS).astype(int)
    work = dataclasses.replace(problem.memory, layers=problem.memory.layers + 1)(1)
    roots = np.full(problem.memory.periods, np.nan)
    cuts = np.append(np.inf, np.maximum(depths, 1e-9) + problem.prior.water_depth)
    curves = np.empty((MODELS, len(cuts), errors.shape[1]))
    _hastened(problem.survey.curves, work, stacks[chosen], cuts, roots, curves)
    changes = (curves[:, 1:] - curves[:, :1]) / errors[chosen, None]
    return np.median(np.sqrt(np.nansum(changes**2, axis=2)), axis=0)
