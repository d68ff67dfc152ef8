"""The moves and the target of Gaussian fields. The symbols are those of `spectral`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import normal, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.state import (
    EVERYTHING,
    GIBBS,
    Proposal,
    Step,
    fixed_change,
    move,
    plug_in,
    refusal,
)
from bayes_seis.problems.fields.block_outliers import redraw_blocks
from bayes_seis.problems.fields.blocks import Blocks
from bayes_seis.problems.fields.errors import (
    RESIDUAL,
    Delays,
    Errors,
    Fit,
    Settings,
    delay_deviation,
    draw_delays,
    keep,
    propose_noise,
    recall,
    walk_setting,
    weigh,
)
from bayes_seis.problems.fields.marginal import draw_probe, slope
from bayes_seis.problems.fields.newton import draw_reach, from_logit, leap, log_leap, roots
from bayes_seis.problems.fields.noise_leap import NoiseLeap, propose_leap
from bayes_seis.problems.fields.spectral import (
    Solver,
    Spectral,
    complete,
    dot,
    forward,
    misfit,
    pose,
    regress,
    set_scale,
    set_weights,
    subtract,
)
from forward.arrays import Floats, Floats2, Ints, Words
from forward.jit import kernel

# Rays are uneven, so a mode is less constrained over most of the box than it is on average.
TYPICAL_SHARE = 0.3
HOPELESS = -30.0  # A log ratio that is not worth a draw of the fields.

_compiled = kernel(allocates=False, no_cpython_wrapper=True)


class Walk(NamedTuple):
    errors: Errors
    settings: Settings
    place: int  # In `Model.fixed`.


class Start(NamedTuple):
    """Chains begin about an estimate; or if `fixed` is empty, with a draw from the prior."""

    fixed: Floats
    logits: Floats  # Those of `newton`.
    spread: Floats2  # Times a standard normal vector, it scatters them.
    walked: Ints
    bounds: Floats2
    delays: Delays
    blocks: Blocks


@_compiled
def _prepare(data: int, memory: int, step: Step) -> None:
    """Set the scales, with new deviations for the delays, and the weights."""
    delays, solver = view(data, Spectral).delays, view(memory, Solver)
    for i in range(delays.size):
        delay = step.current.fixed[delays.first + i]
        solver.scratch_vectors.scale[i] = delay_deviation(delays, delay, step.rng)
    set_scale(data, memory, step.current.fixed)
    set_weights(data, memory, solver.fit.whitener[step.replica], step.beta)


@_compiled
def _solve(data: int, memory: int, replica: int, random: bool, rng: Words) -> bool:
    """Find the mean of x, or a draw of it, in `solution`."""
    solver = view(memory, Solver)
    scale, solution, mean = (
        solver.scratch_vectors.scale,
        solver.scratch_vectors.solution,
        solver.mean[replica],
    )
    for i in range(len(mean)):
        solution[i] = mean[i] / scale[i]
    pose(data, memory, np.float64(1.0), random, rng)
    problem = view(data, Spectral)
    solved = regress(data, memory, problem.tolerance if random else problem.mean_tolerance)
    for i in range(len(mean) if solved and not random else 0):
        mean[i] = scale[i] * solution[i]
    return solved


@_compiled
def _draw(data: int, memory: int, step: Step) -> bool:
    """Draw the candidate's delays, fields and blocks together."""
    if not _solve(data, memory, step.replica, np.bool_(True), step.rng):
        return False
    complete(data, memory, np.float64(1.0), step.rng, step.candidate.fixed)
    return True


@_compiled
def _keep_flags(fit: Fit, step: Step) -> None:
    """Update a recalled log likelihood for the candidate's new residuals."""
    whitener = fit.whitener[step.replica]
    for i, residual in enumerate(fit.residual[step.replica]):
        change = np.float64(fit.work[RESIDUAL, i]) ** 2 - np.float64(residual) ** 2
        fit.log_likelihood[0] -= 0.5 * change * np.float64(whitener[i]) ** 2


@move
def redraw_field(data: int, memory: int, step: Step) -> Proposal:
    _prepare(data, memory, step)
    if not _draw(data, memory, step):
        return refusal()
    problem, fit = view(data, Spectral), view(memory, Solver).fit
    weigh(problem.errors, problem.settings, fit, step, step.candidate, np.bool_(True))
    return Proposal(GIBBS, fixed_change(problem.delays.first, len(step.current.fixed)))


@move(allocates=True)
def leap_spectrum(data: int, memory: int, step: Step) -> Proposal:
    """Change the contrasts and the lengths as `marginal` describes, and draw all that is linear.

    The proposal is `newton`'s. Over-relaxing it makes up for what φ holds back. The outlier
    flags stay: acceptance depends on them, so drawing them after accepted steps alone is biased.
    """
    problem, solver = view(data, Spectral), view(memory, Solver)
    vectors, rng, learnt = solver.scratch_vectors, step.rng, solver.curvature[step.rung]
    probe, scale, whole, exact = vectors.probe, vectors.scale, np.float64(1.0), np.bool_(False)
    current, candidate, size = step.current.fixed, step.candidate.fixed, len(learnt)
    _prepare(data, memory, step)
    for i in range(len(probe)):
        vectors.solution[i] = 0.0
    solved = draw_probe(data, memory, problem.tolerance, rng)
    if not (solved and _solve(data, memory, step.replica, exact, rng)):
        return refusal()
    log_ratio = 0.5 * (misfit(data, memory) + dot(probe, probe))
    here = slope(data, memory, current, whole)
    solver.visits[step.rung] += 1
    share = (
        max(1.0 / solver.visits[step.rung], 0.05) if step.adapting or learnt[0, 0] == 0.0 else 0.0
    )
    for k in range(size):
        for j in range(k + 1):
            learnt[k, j] += share * (here.curvature[k, j] - learnt[k, j])
            here.curvature[k, j] = learnt[k, j]
    factors, reach = roots(here.curvature), draw_reach(step.scale, rng)
    for k, logit in enumerate(leap(here, factors[1], reach, rng)):
        candidate[problem.walked[k]] = from_logit(logit, problem.bounds[k, 0], problem.bounds[k, 1])
    for i in range(len(probe)):
        probe[i] /= scale[i]
    set_scale(data, memory, candidate)
    for i in range(len(probe)):
        probe[i] *= scale[i]
    solved = _solve(data, memory, step.replica, exact, rng)
    there = slope(data, memory, candidate, whole)
    log_ratio -= 0.5 * (misfit(data, memory) + dot(probe, probe))
    log_ratio += log_leap(there, here, factors, reach) - log_leap(here, there, factors, reach)
    recall(solver.fit, step)
    if not (solved and log_ratio > HOPELESS and _draw(data, memory, step)):
        return Proposal(-np.inf, fixed_change(0, problem.delays.first))
    _keep_flags(solver.fit, step)

    # The loop weighs the new z and the new fit, which were drawn from their conditionals.
    for i in range(len(current) - len(probe) + problem.delays.size, len(current)):
        log_ratio += 0.5 * (candidate[i] ** 2 - current[i] ** 2)
    log_ratio -= step.beta * (solver.fit.log_likelihood[0] - step.cache[0])
    return Proposal(log_ratio, fixed_change(0, len(current)))


@move
def walk_noise(data: int, memory: int, step: Step) -> Proposal:
    errors, settings, place = view(data, Walk)
    return propose_noise(errors, settings, view(memory, Solver).fit, step, place)


@move(allocates=True)
def leap_noise(data: int, memory: int, step: Step) -> Proposal:
    return propose_leap(view(data, NoiseLeap), view(memory, Solver).fit, step)


@_compiled
def _fit_anew(data: int, memory: int, fixed: Floats) -> None:
    """Write a model's residuals, given its scales."""
    delays, vectors = view(data, Spectral).delays, view(memory, Solver).scratch_vectors
    size = len(vectors.solution)
    for i in range(size):
        if i < delays.size:
            vectors.scale[i] = 1.0
        vectors.solution[i] = fixed[delays.first + i if i < delays.size else i - size]
    forward(data, memory, vectors.scale, vectors.solution)
    subtract(data, memory, fixed)


@move
def stretch_spectrum(data: int, memory: int, step: Step) -> Proposal:
    """Change a lone field's length and contrast, and rescale z so that the data hardly notice.

    Each z keeps its size relative to its posterior deviation, 1 / sqrt(1 + S² x information). That
    needs no solve, and reaches the short lengths that leaps cross slowly.
    """
    problem, solver = view(data, Spectral), view(memory, Solver)
    vectors, fit, fixed = solver.scratch_vectors, solver.fit, step.candidate.fixed
    (contrast, length), size = problem.walked, len(vectors.scale)
    log_ratio, whitener = walk_setting(step, length), fit.whitener[step.replica]
    if log_ratio == -np.inf:
        return refusal()
    factor = (fixed[length] / step.current.fixed[length]) ** (0.7 * uniform(step.rng))
    fixed[contrast] *= factor
    log_ratio += math.log(factor)
    precision = TYPICAL_SHARE * step.beta * dot(whitener, whitener) / len(whitener)
    set_scale(data, memory, step.current.fixed)
    for i in range(problem.delays.size, size):
        vectors.work[i] = 1.0 + precision * problem.information[i] * vectors.scale[i] ** 2
    set_scale(data, memory, fixed)
    for i in range(problem.delays.size, size):
        gain = np.float32(1.0 + precision * problem.information[i] * vectors.scale[i] ** 2)
        factor = math.sqrt(np.float64(vectors.work[i]) / gain)
        fixed[i - size] *= factor
        log_ratio += math.log(factor)
    recall(fit, step)
    _fit_anew(data, memory, fixed)
    _keep_flags(fit, step)
    return Proposal(log_ratio, fixed_change(0, len(fixed)))


@move(allocates=True)
def reflag(data: int, memory: int, step: Step) -> Proposal:
    problem, fit = view(data, Spectral), view(memory, Solver).fit
    first = problem.delays.first + problem.delays.size
    return redraw_blocks(problem.blocks, first, problem.errors, problem.settings, fit, step)


@plug_in
def start(data: int, memory: int, step: Step) -> float:
    first, fixed = view(data, Start), step.candidate.fixed
    delays, blocks, walked = first.delays, first.blocks, first.walked
    if len(first.fixed) == 0:
        draw_delays(delays, step.candidate, step.rng)
        values, size = fixed[delays.first + delays.size :], blocks.mean.shape[1]
        for b in range(len(blocks.mean)):
            for k in range(size):
                values[b * size + k] = blocks.mean[b, k] + blocks.deviation[b, k] * normal(step.rng)
        return 0.0
    for i in range(len(fixed)):
        fixed[i] = first.fixed[i]
    for k in range(len(walked)):
        fixed[walked[k]] = first.logits[k]
    for k in range(len(walked)):
        kick = normal(step.rng)
        for j in range(len(walked)):
            fixed[walked[j]] += first.spread[k, j] * kick
    for k in range(len(walked)):
        fixed[walked[k]] = from_logit(fixed[walked[k]], first.bounds[k, 0], first.bounds[k, 1])
    return 0.0


@plug_in
def likelihood(data: int, memory: int, step: Step) -> float:
    """The log likelihood given the outlier flags, which every move has worked out already."""
    problem, solver = view(data, Spectral), view(memory, Solver)
    if step.change.kind == EVERYTHING:
        vectors, mean = solver.scratch_vectors, solver.mean[step.replica]
        set_scale(data, memory, step.candidate.fixed)
        _fit_anew(data, memory, step.candidate.fixed)
        for i in range(len(mean)):
            mean[i] = vectors.scale[i] * vectors.solution[i]
        weigh(problem.errors, problem.settings, solver.fit, step, step.candidate, np.bool_(True))
    step.cache[0] = solver.fit.log_likelihood[0]
    return step.cache[0]


@plug_in
def settle(data: int, memory: int, step: Step) -> float:
    if step.accepted:
        keep(view(memory, Solver).fit, step.replica)
    return 0.0
