"""The errors of linear data, compiled: a mixture of a narrow and a wide normal distribution.

Datum i has the deviation  sigma_i x level x exp(growth x covariate_i),  or `ratio` times that if it
is an outlier, as a share `fraction` of the data are. Which data those are is a latent flag. A
tempered rung raises the likelihood given the flags to the power beta, and leaves their prior.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from bayes_seis.engine.random import spread, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, from_working, log_stretch, marginal, to_working
from bayes_seis.engine.state import Model, Step, internal
from forward.arrays import Floats, Ints, ShortInts, Singles, Words
from forward.jit import kernel

# The rows of `Settings`. Each group of data has a level of its own, from LEVEL on.
CONTRAST, LENGTH, GROWTH, FRACTION, RATIO, LEVEL = range(6)


class Settings(NamedTuple):
    """The numbers that describe a prior and the errors, whether fixed or inferred."""

    place: Ints  # In `Model.fixed`, or -1.
    constant: Floats


class Errors(NamedTuple):
    """One value for each datum."""

    log_sigma: Floats
    covariate: Floats
    group: ShortInts


@internal
def setting(settings: Settings, model: Model, row: int) -> float:
    place = settings.place[row]
    return model.fixed[place] if place >= 0 else settings.constant[row]


@internal
def walk_setting(step: Step, place: int) -> float:
    """Shift one of the candidate's fixed parameters; returns the log Jacobian."""
    prior = marginal(view(step.space, Space), place)
    shift = step.scale * spread(step.rng) * (prior.upper - prior.lower)
    step.candidate.fixed[place] = from_working(
        prior, to_working(prior, step.current.fixed[place]) + shift
    )
    return log_stretch(prior, shift)


@kernel(allocates=False, no_cpython_wrapper=True)
def inverse_deviations(errors: Errors, settings: Settings, model: Model, out: Singles) -> float:
    """Write 1 / deviation for data that are no outliers; returns the sum of its logarithms."""
    growth, total, group, log_level = setting(settings, model, GROWTH), 0.0, -1, 0.0
    for i in range(len(out)):
        if errors.group[i] != group:
            group = errors.group[i]
            log_level = math.log(setting(settings, model, LEVEL + group))
        logarithm = -errors.log_sigma[i] - log_level - growth * errors.covariate[i]
        out[i] = math.exp(logarithm)
        total += logarithm
    return total


@kernel(allocates=False, no_cpython_wrapper=True)
def mixture(
    residual: Singles, inverse: Singles, fraction: float, ratio: float, beta: float, out: Singles
) -> float:
    """Write each datum's probability of being an outlier.

    Returns the tempered log likelihood summed over the flags, less the term in `inverse` alone.
    """
    narrow, wide = 1.0 - fraction, fraction * ratio**-beta
    shrink = 1.0 / ratio**2 if fraction > 0.0 else 1.0
    total, product = 0.0, 1.0
    for i in range(len(residual)):
        half_square = 0.5 * beta * float(residual[i] * inverse[i]) ** 2
        either = wide + narrow * math.exp(max(half_square * (shrink - 1.0), -200.0))
        out[i] = wide / either
        total -= half_square * shrink
        product *= either
        if product < 1e-150:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel(allocates=False, no_cpython_wrapper=True)
def flag_outliers(
    residual: Singles, probability: Singles, ratio: float, rng: Words, inverse: Singles
) -> float:
    """Draw the flags, and widen the outliers' deviations in `inverse`.

    Returns the log likelihood given the flags, less the term in `inverse` as it came.
    """
    total, outliers = 0.0, 0
    for i in range(len(residual)):
        if uniform(rng) < probability[i]:
            inverse[i] /= ratio
            outliers += 1
        total -= 0.5 * float(residual[i] * inverse[i]) ** 2
    return total - outliers * math.log(ratio)
