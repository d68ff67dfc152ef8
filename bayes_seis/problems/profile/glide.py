"""A Hamiltonian move that follows the narrow, curved ridge of the layers that fit the curves.

It moves every interface and value at once, in coordinates that have no bounds. The leapfrog's
force g is damped to (I + ε² H / 4)⁻¹ g, with H the Gauss-Newton curvature (Zhang & Skeel 1997,
J. Comput. Phys. 130, 1). Across the ridge that is the implicit midpoint rule, which is stable at
any step ε, so only the ridge's bends limit the step. The force depends on the position alone, and
so the path is reversible and keeps volume however rough the derivatives are.
"""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.likelihood import Observations
from bayes_seis.engine.random import normal, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import (
    GAUSSIAN,
    LOG_UNIFORM,
    Space,
    from_working,
    log_stretch,
    marginal,
    partition,
    to_working,
)
from bayes_seis.engine.state import (
    VALUE,
    Model,
    Proposal,
    Step,
    cell_change,
    internal,
    move,
    refusal,
)
from bayes_seis.problems.profile.curves import (
    ELLIPTICITY,
    GROUP,
    Memory,
    Survey,
    Workspace,
    predict,
    solved_in,
)
from bayes_seis.problems.profile.structure import DENSITY, build, density_of
from forward.arrays import Floats, Floats2, Floats3
from forward.dispersion.chain import derivatives
from forward.jit import kernel

LEAPS = 8
MOST_LAYERS = 40  # With more, factorising H would take longer than the curves do.

_inner = kernel(allocates=False, no_cpython_wrapper=True, fastmath={"reassoc", "contract"})


class Guide(NamedTuple):
    survey: Survey
    observations: Observations


class Path(NamedTuple):
    """The working memory. Coordinates run along the first axis, one column's after another's."""

    scratch_curves: Workspace
    scratch_roots: Floats
    scratch_predicted: Floats
    scratch_derivatives: Floats3
    scratch_position: Floats
    scratch_velocity: Floats
    scratch_share: Floats
    scratch_force: Floats
    scratch_design: Floats2  # [coordinate, datum], and then a row of residuals.
    scratch_matrix: Floats2
    scratch_mean: Floats


@dataclasses.dataclass(frozen=True)
class PathMemory:
    curves: Memory
    data: int

    def __call__(self, replicas: int) -> Path:
        layers, periods = self.curves.layers, self.curves.periods
        size = 3 * min(layers, MOST_LAYERS) + 1
        return Path(
            self.curves(replicas),
            np.zeros(periods),
            np.zeros(self.data),
            np.zeros((layers, 4, periods)),
            np.zeros(size),
            np.zeros(size),
            np.zeros(size),
            np.zeros(size),
            np.zeros((size + 1, self.data)),
            np.zeros((size, size)),
            np.zeros(self.data),
        )


@internal
def _span(space: Space, column: int, k: int) -> tuple[int, int, bool]:
    """A column's first coordinate, its first layer that is free, and whether it is sorted."""
    increasing = partition(space, 0).increasing
    first = column * k + (0 < increasing < column)
    return first, int(column == 0), column in (0, increasing)


@_inner
def _encode(address: int, model: Model, position: Floats) -> int:
    """The coordinates of a model; returns their number.

    A value's is the logit of its place between its bounds. Sorted values have one for each gap
    between them and the bounds, the logarithm of its share.
    """
    space, k, at = view(address, Space), model.counts[0], 0
    for column in range(model.cells.shape[1]):
        prior = marginal(space, partition(space, 0).first_prior + column)
        at, free, ordered = _span(space, column, k)
        last = prior.lower
        for i in range(free, k):
            t = to_working(prior, model.cells[0, column, i])
            position[at] = math.log(t - last if ordered else (t - last) / (prior.upper - t))
            at, last = at + 1, t if ordered else last
        if ordered:
            position[at] = math.log(prior.upper - last)
            at += 1
    return at


@_inner
def _decode(address: int, position: Floats, share: Floats, model: Model) -> float:
    """Write the model and the shares at a position; returns the log of d model / d position."""
    space, k, log_volume = view(address, Space), model.counts[0], 0.0
    for column in range(model.cells.shape[1]):
        prior = marginal(space, partition(space, 0).first_prior + column)
        first, free, ordered = _span(space, column, k)
        stop, total, volume, place = first + k - free + ordered, 0.0, 1.0, 0.0
        for at in range(first, stop):
            share[at] = math.exp(position[at])
            total += share[at]
        for at in range(first, stop):
            share[at] /= total if ordered else 1.0 + share[at]
            volume *= share[at] if ordered else share[at] * (1.0 - share[at])
        for i in range(free, k):
            place = share[first + i - free] + (place if ordered else 0.0)
            t = prior.lower + place * (prior.upper - prior.lower)
            model.cells[0, column, i] = from_working(prior, t)
            log_volume += log_stretch(prior, t)
        log_volume += math.log(volume)
    return log_volume


@_inner
def _linearise(data: int, memory: int, address: int, model: Model) -> None:
    """Predict the curves, and fill the design with their derivatives by the model's cells."""
    survey, path, space = view(data, Guide).survey, view(memory, Path), view(address, Space)
    work, design, by = path.scratch_curves, path.scratch_design, path.scratch_derivatives
    n, k = build(survey.recipe, model, work.scratch_stack), model.counts[0]
    predict(survey.curves, work, n, path.scratch_roots, path.scratch_predicted)
    rule = survey.recipe.constants[0, DENSITY]
    for c in range(len(survey.curves.curves)):
        branch, kind, first = survey.curves.curves[c]
        wave, _, start, stop = survey.curves.branches[branch]
        omega, roots = survey.curves.omega[start:stop], path.scratch_roots[start:stop]
        if kind == ELLIPTICITY:  # It has no say in the path, only in whether its end is accepted.
            for row in range(3 * k + 1):
                for j in range(len(omega)):
                    design[row, first + j] = 0.0
            continue
        layers = solved_in(survey.curves, work, n, wave)
        derivatives(layers, omega, wave, roots, kind == GROUP, by, work.scratch_solver)
        for i in range(k):
            own, vp, vs = by[n - k + i], layers.vp[n - k + i], layers.vs[n - k + i]
            growth = (density_of(1.001 * vp, rule) - density_of(0.999 * vp, rule)) / 0.002
            per_vs, of_vs = 1.0 / model.cells[0, 1, i], design[k + i][first:]
            for j in range(len(omega)):
                of_vs[j] = (vs * own[2, j] + vp * own[1, j] + growth * own[3, j]) * per_vs
            if i:
                above, of_top = by[n - k + i - 1], design[i - 1][first:]
                for j in range(len(omega)):
                    of_top[j] = above[0, j] - own[0, j]
            if model.cells.shape[1] > 2:
                per_ratio = 1.0 / model.cells[0, 2, i]
                of_ratio = design[_span(space, 2, k)[0] + i][first:]
                for j in range(len(omega)):
                    of_ratio[j] = (vp * own[1, j] + growth * own[3, j]) * per_ratio


@_inner
def _to_coordinates(memory: int, address: int, model: Model) -> None:
    """Turn the design's rows from cells to coordinates, and start the force as the prior's."""
    path, space, k = view(memory, Path), view(address, Space), model.counts[0]
    design, share, mean = path.scratch_design, path.scratch_share, path.scratch_mean
    for column in range(model.cells.shape[1]):
        prior = marginal(space, partition(space, 0).first_prior + column)
        first, free, ordered = _span(space, column, k)
        stop = first + k - free
        for at in range(first, stop):
            x = model.cells[0, column, at - first + free]
            stretch = (prior.upper - prior.lower) * (x if prior.kind == LOG_UNIFORM else 1.0)
            if not ordered:
                stretch *= share[at] * (1.0 - share[at])
                path.scratch_force[at] = 1.0 - 2.0 * share[at]
                if prior.kind == GAUSSIAN:
                    path.scratch_force[at] -= stretch * (x - prior.mean) / prior.std**2
            for j in range(len(mean)):
                design[at, j] *= stretch
        if ordered:
            # A gap pushes along all the values after it, and takes its room from every gap.
            for j in range(len(mean)):
                design[stop, j] = mean[j] = 0.0
            for at in range(stop - 1, first - 1, -1):
                row, after, own = design[at], design[at + 1], share[at]
                for j in range(len(mean)):
                    row[j] += after[j]
                    mean[j] += own * row[j]
            for at in range(first, stop + 1):
                row, own = design[at], share[at]
                path.scratch_force[at] = 1.0 - (stop + 1 - first) * own
                for j in range(len(mean)):
                    row[j] = own * (row[j] - mean[j])


@_inner
def _whiten(data: int, memory: int, fixed: Floats, size: int) -> None:
    """Put the residuals after the design's `size` rows, and give all rows independent errors."""
    known, path = view(data, Guide).observations, view(memory, Path)
    design, factor = path.scratch_design, path.scratch_mean
    for s in range(len(known.sets)):
        start, stop, level_at, correlation_at = known.sets[s]
        level = fixed[level_at] if level_at >= 0 else known.settings[s, 0]
        correlation = fixed[correlation_at] if correlation_at >= 0 else known.settings[s, 1]
        freedom = known.settings[s, 2]
        for j in range(start, stop):
            design[size, j] = known.observed[j] - path.scratch_predicted[j]
            factor[j] = known.weight[j] / level
        for j in range(stop - 1, start if correlation else stop, -1):
            if factor[j]:
                r = correlation ** known.gap[j]
                before = j - 1
                while before > start and not factor[before]:  # It is held out.
                    before -= 1
                carried = r * factor[before] / factor[j]
                factor[j] /= math.sqrt(1.0 - r * r)
                for row in range(size + 1):
                    design[row, j] -= carried * design[row, before]
        for j in range(start, stop if freedom else start):
            factor[j] *= math.sqrt((freedom + 1.0) / (freedom + (factor[j] * design[size, j]) ** 2))
    for row in range(size + 1):
        for j in range(len(factor)):
            design[row, j] *= factor[j]


@internal
def _dot(a: Floats, b: Floats, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += a[j] * b[j]
    return total


@_inner
def _damp(memory: int, size: int, beta: float, damping: float) -> None:
    """Add the data's pull to the force, and divide it by I + damping H."""
    path = view(memory, Path)
    design, factor, force = path.scratch_design, path.scratch_matrix, path.scratch_force
    n = design.shape[1]
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for m in range(n):
                total += design[i, m] * design[j, m]
            total = (i == j) + damping * beta * total
            for m in range(j):
                total -= factor[i, m] * factor[j, m]
            factor[i, j] = 1.0 / math.sqrt(total) if i == j else total * factor[j, j]
        total = force[i]
        for m in range(n):
            total += beta * design[i, m] * design[size, m]
        for m in range(i):
            total -= factor[i, m] * force[m]
        force[i] = total * factor[i, i]
    for i in range(size - 1, -1, -1):
        force[i] *= factor[i, i]
        for m in range(i):
            force[m] -= factor[i, m] * force[i]


@move
def glide(data: int, memory: int, step: Step) -> Proposal:
    """Leap along the ridge from a standard normal velocity v.

    The ratio is exp((v² - v'²) / 2) times that of |d model / d position| at the two ends.
    """
    path, model, k = view(memory, Path), step.candidate, step.current.counts[0]
    position, velocity, share = path.scratch_position, path.scratch_velocity, path.scratch_share
    if k > MOST_LAYERS:
        return refusal()
    size, change = _encode(step.space, model, position), cell_change(VALUE, 0, 0, k)
    log_ratio = -_decode(step.space, position, share, model)
    for i in range(size):
        velocity[i] = normal(step.rng)
        log_ratio += 0.5 * velocity[i] ** 2
    for j in range(len(path.scratch_roots)):
        path.scratch_roots[j] = step.cache[j]
    leap = step.scale * (0.5 + uniform(step.rng))
    for n in range(LEAPS + 1):
        last = n == LEAPS
        for i in range(size):
            position[i] += (0.5 * leap if n == 0 or last else leap) * velocity[i]
        log_volume = _decode(step.space, position, share, model)
        if not math.isfinite(log_volume):  # A mode has been lost, or a layer has vanished.
            return Proposal(-np.inf, change)
        if last:
            break
        _linearise(data, memory, step.space, model)
        _to_coordinates(memory, step.space, model)
        _whiten(data, memory, model.fixed, size)
        _damp(memory, size, step.beta, 0.25 * leap * leap)
        for i in range(size):
            velocity[i] += leap * path.scratch_force[i]
    for i in range(size):
        log_ratio -= 0.5 * velocity[i] ** 2
    return Proposal(log_ratio + log_volume, change)
