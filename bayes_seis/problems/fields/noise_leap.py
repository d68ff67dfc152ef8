"""All the parameters of `errors` moved at once, by Fisher scoring with the flags summed out.

They trade off along narrow ridges, which steps on one at a time cross slowly. The curvature is the
sum over the data of the outer products of their scores.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayes_seis.engine.state import Model, Proposal, Step, fixed_change
from bayes_seis.problems.fields.errors import (
    FRACTION,
    GROWTH,
    LEVEL,
    PROBABILITY,
    RATIO,
    RESIDUAL,
    WHITENER,
    Errors,
    Fit,
    Settings,
    recall,
    setting,
    weigh,
)
from bayes_seis.problems.fields.newton import (
    Slope,
    draw_reach,
    from_logit,
    in_logits,
    leap,
    log_leap,
    roots,
)
from forward.arrays import Floats2, Ints
from forward.jit import kernel

SCORES = 4  # Of a datum: by the rows GROWTH, FRACTION and RATIO, and by its own level.


class NoiseLeap(NamedTuple):
    """The parameters that are inferred, in the order of `Model.fixed`."""

    errors: Errors
    settings: Settings
    rows: Ints  # Of `settings`.
    places: Ints
    bounds: Floats2
    groups: int


@kernel(no_cpython_wrapper=True, fastmath={"contract"})
def _scores(noise: NoiseLeap, fit: Fit, beta: float, fraction: float, ratio: float) -> np.ndarray:
    """[group, score, other]: sums of products, and last the sums themselves, from a `weigh` that
    drew no flags. The ratio's and the level's are by their logarithms."""
    sums, score = np.zeros((noise.groups, SCORES, SCORES + 1)), np.zeros(SCORES)
    shrink, by_fraction = 1.0 / ratio**2, 1.0 / max(fraction * (1.0 - fraction), 1e-100)
    for i in range(fit.work.shape[1]):
        square = np.float64(fit.work[RESIDUAL, i] * fit.work[WHITENER, i]) ** 2
        outlier, group = np.float64(fit.work[PROBABILITY, i]), noise.errors.group[i]
        score[3] = beta * (square * (1.0 - outlier + outlier * shrink) - 1.0)
        score[0] = score[3] * noise.errors.covariate[i]
        score[1] = (outlier - fraction) * by_fraction
        score[2] = beta * outlier * (square * shrink - 1.0)
        for k in range(SCORES):
            sums[group, k, SCORES] += score[k]
            for j in range(k + 1):
                sums[group, k, j] += score[k] * score[j]
    return sums


@kernel(no_cpython_wrapper=True)
def _slope(noise: NoiseLeap, fit: Fit, beta: float, model: Model) -> Slope:
    fraction = setting(noise.settings, model, np.int64(FRACTION))
    sums = _scores(noise, fit, beta, fraction, setting(noise.settings, model, np.int64(RATIO)))
    rows, size = noise.rows, len(noise.rows)
    gradient, curvature, unit = np.zeros(size), np.zeros((size, size)), np.ones(size)
    for k in range(size):
        if rows[k] < RATIO and noise.bounds[k, 0] > 0.0:
            unit[k] = model.fixed[noise.places[k]]
        own = min(rows[k], LEVEL) - GROWTH
        for group in range(noise.groups):
            if rows[k] < LEVEL or rows[k] == LEVEL + group:
                gradient[k] -= unit[k] * sums[group, own, SCORES]
                for j in range(k + 1):
                    if rows[j] < LEVEL or rows[j] == LEVEL + group:
                        other = min(rows[j], LEVEL) - GROWTH
                        curvature[k, j] += unit[k] * unit[j] * sums[group, own, other]
    return in_logits(model.fixed, noise.places, noise.bounds, gradient, curvature)


@kernel(no_cpython_wrapper=True)
def propose_leap(noise: NoiseLeap, fit: Fit, step: Step) -> Proposal:
    """Leap as `newton` describes, with the curvature at each end, and redraw the flags."""
    errors, settings, places = noise.errors, noise.settings, noise.places
    summed, flagged = np.bool_(False), np.bool_(True)
    recall(fit, step)
    log_ratio = -weigh(errors, settings, fit, step, step.current, summed)
    here, reach = _slope(noise, fit, step.beta, step.current), draw_reach(step.scale, step.rng)
    factors = roots(here.curvature)
    for k, logit in enumerate(leap(here, factors[1], reach, step.rng)):
        step.candidate.fixed[places[k]] = from_logit(logit, noise.bounds[k, 0], noise.bounds[k, 1])
    log_ratio += weigh(errors, settings, fit, step, step.candidate, summed)
    there = _slope(noise, fit, step.beta, step.candidate)
    log_ratio += log_leap(there, here, roots(there.curvature), reach)
    log_ratio -= log_leap(here, there, factors, reach)
    weigh(errors, settings, fit, step, step.candidate, flagged)
    log_ratio -= step.beta * (fit.log_likelihood[0] - step.cache[0])
    return Proposal(log_ratio, fixed_change(places[0], places[-1] + 1))
