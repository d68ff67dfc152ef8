"""The moves and the target of a Gaussian field. The symbols are those of `spectral`."""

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
    internal,
    move,
    plug_in,
    refusal,
)
from bayes_seis.problems.fields.errors import (
    LEVEL,
    RESIDUAL,
    WHITENER,
    delay_deviation,
    draw_delays,
    keep,
    propose_noise,
    setting,
    walk_setting,
    weigh,
)
from bayes_seis.problems.fields.spectral import (
    Solver,
    Spectral,
    along,
    from_columns,
    learn,
    solve,
    spectrum,
    spread,
    to_columns,
)
from forward.jit import kernel

LEARNING = (12, 60, 400)  # The draws in warm-up at which the preconditioner is made anew.
# Rays are uneven, so a mode is less constrained over most of the box than it is on average.
TYPICAL_SHARE = 0.3


class Walk(NamedTuple):
    problem: Spectral
    place: int  # In `Model.fixed`.
    ridge: bool  # Whether the contrast follows the length, as it must for short modes to stay.


@kernel(allocates=False, no_cpython_wrapper=True)
def _subtract(problem: Spectral, solver: Solver, step: Step) -> None:
    """Write the candidate's residuals, with its S in `scale`."""
    vectors, delays = solver.scratch_vectors, problem.delays
    for i in range(delays.size):
        vectors.scale[i] = 1.0
    to_columns(problem, vectors, step.candidate.fixed[delays.first :])
    residual = solver.fit.work[RESIDUAL]
    for datum in range(len(residual)):
        residual[datum] = problem.observed[datum] - along(problem, datum, vectors.work)


@internal
def _precision(problem: Spectral, step: Step) -> float:
    return step.beta / setting(problem.basis.settings, step.current, np.int64(LEVEL)) ** 2


@move
def redraw_field(data: int, memory: int, step: Step) -> Proposal:
    """Draw the delays and the field together, and then the outlier flags."""
    problem, solver = view(data, Spectral), view(memory, Solver)
    vectors, fit, delays = solver.scratch_vectors, solver.fit, problem.delays
    residual, whitener = fit.residual[step.replica], fit.whitener[step.replica]
    values, precision = step.candidate.fixed[delays.first :], _precision(problem, step)
    spectrum(problem.basis, step.current, vectors.scale[delays.size :])
    for i in range(len(values)):
        vectors.solution[i], vectors.rest[i] = values[i], 0.0
        if i < delays.size:
            vectors.scale[i] = delay_deviation(delays, values[i], step.rng)
            vectors.solution[i] /= vectors.scale[i]
        gain = precision * problem.information[i] * vectors.scale[i] ** 2
        vectors.diagonal[i] = 1.0 / math.sqrt(1.0 + gain)
    if step.adapting and step.rung == 0:
        solver.draws[0] += 1
        if solver.draws[0] in LEARNING:
            learn(problem, solver, whitener, step.beta)

    for datum in range(len(residual)):
        weight = math.sqrt(step.beta) * whitener[datum]
        spread(problem, datum, weight * (weight * residual[datum] + normal(step.rng)), vectors.rest)
    from_columns(problem, vectors, vectors.rest)
    for i in range(len(values)):
        vectors.rest[i] += normal(step.rng) - vectors.solution[i]
    if not solve(problem, solver, whitener, step.beta):
        return refusal()
    for i in range(len(values)):
        values[i] = vectors.solution[i] * (vectors.scale[i] if i < delays.size else 1.0)
    _subtract(problem, solver, step)
    weigh(problem.errors, problem.basis.settings, fit, step, step.candidate, np.bool_(True))
    return Proposal(GIBBS, fixed_change(delays.first, len(step.current.fixed)))


@move
def walk_spectrum(data: int, memory: int, step: Step) -> Proposal:
    """Change the contrast or the length, and rescale z so that the data hardly notice.

    A mode that the data fix keeps its amplitude, and one that they do not see keeps its z: each z
    keeps its size relative to its posterior deviation, 1 / sqrt(1 + S² x information).
    """
    (problem, place, ridge), solver = view(data, Walk), view(memory, Solver)
    vectors, fit, delays = solver.scratch_vectors, solver.fit, problem.delays
    log_ratio = walk_setting(step, place)
    if log_ratio == -np.inf:
        return refusal()
    if ridge:  # The contrast is the first parameter.
        power = problem.basis.smoothness * (0.3 + 0.7 * uniform(step.rng))
        factor = (step.candidate.fixed[place] / step.current.fixed[place]) ** power
        step.candidate.fixed[0] *= factor
        log_ratio += math.log(factor)
    old, new, values = vectors.other_scale, vectors.scale, step.candidate.fixed[delays.first :]
    spectrum(problem.basis, step.current, old[delays.size :])
    spectrum(problem.basis, step.candidate, new[delays.size :])
    precision, jacobian = TYPICAL_SHARE * _precision(problem, step), 1.0
    for i in range(delays.size, len(values)):
        information = precision * problem.information[i]
        factor = math.sqrt((1.0 + information * old[i] ** 2) / (1.0 + information * new[i] ** 2))
        values[i] *= factor
        jacobian *= factor
        if not 1e-100 < jacobian < 1e100:
            log_ratio, jacobian = log_ratio + math.log(jacobian), 1.0
    _subtract(problem, solver, step)
    residual, whitener, misfit = fit.residual[step.replica], fit.whitener[step.replica], 0.0
    for datum in range(len(residual)):
        fit.work[WHITENER, datum] = whitener[datum]
        change = float(fit.work[RESIDUAL, datum]) ** 2 - float(residual[datum]) ** 2
        misfit += change * float(whitener[datum]) ** 2
    fit.log_likelihood[0] = step.cache[0] - 0.5 * misfit
    return Proposal(log_ratio + math.log(jacobian), fixed_change(0, len(step.current.fixed)))


@move
def walk_noise(data: int, memory: int, step: Step) -> Proposal:
    (problem, place, _), fit = view(data, Walk), view(memory, Solver).fit
    return propose_noise(problem.errors, problem.basis.settings, fit, step, place)


@plug_in
def start(data: int, memory: int, step: Step) -> float:
    draw_delays(view(data, Spectral).delays, step.candidate, step.rng)
    return 0.0


@plug_in
def likelihood(data: int, memory: int, step: Step) -> float:
    """The log likelihood given the outlier flags, which every move has worked out already."""
    problem, solver = view(data, Spectral), view(memory, Solver)
    if step.change.kind == EVERYTHING:
        basis = problem.basis
        spectrum(basis, step.candidate, solver.scratch_vectors.scale[problem.delays.size :])
        _subtract(problem, solver, step)
        weigh(problem.errors, basis.settings, solver.fit, step, step.candidate, np.bool_(True))
    step.cache[0] = solver.fit.log_likelihood[0]
    return step.cache[0]


@plug_in
def settle(data: int, memory: int, step: Step) -> float:
    if step.accepted:
        keep(view(memory, Solver).fit, step.replica)
    return 0.0
