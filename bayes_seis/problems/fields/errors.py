"""The errors of linear data, compiled: a mixture of a narrow and a wide normal distribution.

Datum i has the deviation  sigma_i x level x exp(growth x covariate_i),  or `ratio` times that if it
is an outlier, as a share `fraction` of the data are. Which data those are is a latent flag. A
tempered rung raises the likelihood given the flags to the power beta, and leaves their prior.

Data may also share their stations' delays. These follow Student's t with two degrees of freedom,
so that most are next to nothing and a faulty station's can be anything.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import normal, spread, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, from_working, log_stretch, marginal, to_working
from bayes_seis.engine.state import Model, Proposal, Step, fixed_change, internal, refusal
from forward.arrays import Floats, Ints, ShortInts, Singles, Singles2, Words
from forward.jit import kernel

# The rows of `Settings`. Each group of data has a level of its own, from LEVEL on.
CONTRAST, LENGTH, GROWTH, FRACTION, RATIO, LEVEL = range(6)
RESIDUAL, WHITENER, PROBABILITY = range(3)  # The rows of `Fit.work`.

_compiled = kernel(allocates=False, no_cpython_wrapper=True)


class Settings(NamedTuple):
    """The numbers that describe a prior and the errors, whether fixed or inferred."""

    place: Ints  # In `Model.fixed`, or -1.
    constant: Floats


class Errors(NamedTuple):
    """One value for each datum."""

    log_sigma: Floats
    covariate: Floats
    group: ShortInts


class Delays(NamedTuple):
    """The prior of the delays, which are `Model.fixed[first : first + count]`."""

    first: int
    size: int
    scale: float


class Fit(NamedTuple):
    """How each replica fits the data, and how the candidate does."""

    residual: Singles2  # [replica, datum]
    whitener: Singles2  # [replica, datum]: 1 / deviation, given the outlier flags.
    work: Singles2  # The candidate's RESIDUAL and WHITENER, and each datum's PROBABILITY.
    log_likelihood: Floats  # One number: the candidate's, given its flags.


def new_fit(replicas: int, size: int) -> Fit:
    residual, whitener, work = (np.zeros((n, size), np.float32) for n in (replicas, replicas, 3))
    return Fit(residual, whitener, work, np.zeros(1))


@_compiled
def recall(fit: Fit, step: Step) -> None:
    """Make the candidate's fit that of the current model."""
    fit.log_likelihood[0] = step.cache[0]
    for datum in range(fit.work.shape[1]):
        fit.work[RESIDUAL, datum] = fit.residual[step.replica, datum]
        fit.work[WHITENER, datum] = fit.whitener[step.replica, datum]


@_compiled
def keep(fit: Fit, replica: int) -> None:
    """Make the candidate's fit a replica's."""
    for datum in range(fit.work.shape[1]):
        fit.residual[replica, datum] = fit.work[RESIDUAL, datum]
        fit.whitener[replica, datum] = fit.work[WHITENER, datum]


@internal
def delay_deviation(delays: Delays, delay: float, rng: Words) -> float:
    """Student's t is a mixture of normal distributions; draw the one that a delay came from."""
    chi_square = normal(rng) ** 2 - 2.0 * math.log(uniform(rng))
    return math.sqrt((2.0 * delays.scale**2 + delay**2) / chi_square)


@internal
def draw_delays(delays: Delays, model: Model, rng: Words) -> None:
    """From their prior."""
    for i in range(delays.first, delays.first + delays.size):
        model.fixed[i] = delays.scale * normal(rng) / math.sqrt(-math.log(uniform(rng)))


@internal
def setting(settings: Settings, model: Model, row: int) -> float:
    place = settings.place[row]
    return model.fixed[place] if place >= 0 else settings.constant[row]


@_compiled
def walk_setting(step: Step, place: int) -> float:
    """Shift one fixed parameter and return the log Jacobian; or leave it, and return -inf."""
    prior = marginal(view(step.space, Space), place)
    shift = step.scale * spread(step.rng) * (prior.upper - prior.lower)
    value = from_working(prior, to_working(prior, step.current.fixed[place]) + shift)
    if not prior.low <= value <= prior.high:
        return -np.inf
    step.candidate.fixed[place] = value
    return log_stretch(prior, shift)


@_compiled
def inverse_deviations(errors: Errors, settings: Settings, model: Model, out: Singles) -> float:
    """Write 1 / deviation for data that are no outliers; returns the sum of its logarithms."""
    growth, total, group, log_level = setting(settings, model, np.int64(GROWTH)), 0.0, -1, 0.0
    for i in range(len(out)):
        if errors.group[i] != group:
            group = errors.group[i]
            log_level = math.log(setting(settings, model, LEVEL + group))
        logarithm = -errors.log_sigma[i] - log_level - growth * errors.covariate[i]
        out[i] = math.exp(np.float32(logarithm))
        total += logarithm
    return total


@_compiled
def _mixture(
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
        exponent = np.float32(max(half_square * (shrink - 1.0), -80.0))
        either = wide + narrow * math.exp(exponent)
        out[i] = wide / either
        total -= half_square * shrink
        product *= either
        if product < 1e-150:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@_compiled
def _flag_outliers(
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


@_compiled
def weigh(
    errors: Errors, settings: Settings, fit: Fit, step: Step, model: Model, flagging: bool
) -> float:
    """The tempered log likelihood of the candidate's residuals, summed over the outlier flags.

    The noise is that of `model`. If `flagging`, the candidate's flags are drawn too.
    """
    residual, whitener, probability = fit.work[RESIDUAL], fit.work[WHITENER], fit.work[PROBABILITY]
    fraction, ratio = (
        setting(settings, model, np.int64(FRACTION)),
        setting(settings, model, np.int64(RATIO)),
    )
    norm = inverse_deviations(errors, settings, model, whitener)
    norm -= 0.5 * len(residual) * math.log(2 * math.pi)
    summed = _mixture(residual, whitener, fraction, ratio, step.beta, probability)
    if flagging:
        flagged = _flag_outliers(residual, probability, ratio, step.rng, whitener)
        fit.log_likelihood[0] = norm + flagged
    return step.beta * norm + summed


@_compiled
def propose_noise(errors: Errors, settings: Settings, fit: Fit, step: Step, place: int) -> Proposal:
    """Change one parameter of the noise with the outlier flags summed out, and redraw them."""
    log_ratio = walk_setting(step, place)
    if log_ratio == -np.inf:
        return refusal()
    recall(fit, step)
    log_ratio -= weigh(errors, settings, fit, step, step.current, np.bool_(False))
    log_ratio += weigh(errors, settings, fit, step, step.candidate, np.bool_(True))
    log_ratio -= step.beta * (fit.log_likelihood[0] - step.cache[0])
    return Proposal(log_ratio, fixed_change(place, place + 1))
