"""A proposal for a few bounded settings: a share of Newton's step, with scatter.

It works in logits within the bounds, of a setting's logarithm if its lower bound is positive. With
the curvature L L', the step is L'⁻¹ (a n + b z), for the whitened Newton step n, a standard normal
z and b² = a (2 - a). That leaves a normal distribution invariant, and over-relaxes it if a > 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import normal, uniform
from bayes_seis.problems.fields.inverse import factor
from forward.arrays import Floats, Floats2, Ints, Words
from forward.jit import kernel

LONGEST_STEP = 6.0  # Of Newton's, in deviations: far from the peak the curvature means little.
PRIOR_CURVATURE = 0.4  # About that of a logistic distribution.
SHORT_LEAPS = 0.3  # Where the curvature is far above the assumed one, no full leap is accepted.

_small = kernel(no_cpython_wrapper=True)


class Slope(NamedTuple):
    """Minus the log density near some settings, in their logits."""

    logits: Floats
    gradient: Floats
    curvature: Floats2  # Its lower triangle.
    log_stretch: float  # Of the settings by the logits.


@kernel(allocates=False)
def from_logit(logit: float, low: float, high: float) -> float:
    share = 1.0 / (1.0 + math.exp(-logit))
    value = low * (high / low) ** share if low > 0.0 else low + (high - low) * share
    return min(max(value, low), high)


@kernel(allocates=False)
def to_logit(value: float, low: float, high: float) -> float:
    if low > 0.0:
        share = math.log(value / low) / math.log(high / low)
    else:
        share = (value - low) / (high - low)
    share = min(max(share, 1e-13), 1.0 - 1e-13)
    return math.log(share / (1.0 - share))


@_small
def in_logits(
    fixed: Floats, places: Ints, bounds: Floats2, gradient: Floats, curvature: Floats2
) -> Slope:
    """Convert, in place, derivatives by the settings or their logarithms."""
    size = len(places)
    logits, stretch, log_stretch = np.zeros(size), np.zeros(size), 0.0
    for k in range(size):
        value, (low, high) = fixed[places[k]], bounds[k]
        logits[k] = to_logit(value, low, high)
        p = 1.0 / (1.0 + math.exp(-logits[k]))
        stretch[k] = (math.log(high / low) if low > 0.0 else high - low) * p * (1.0 - p)
        log_stretch += math.log(value * stretch[k] if low > 0.0 else stretch[k])
        for j in range(k + 1):
            curvature[k, j] *= stretch[k] * stretch[j]
        pressed = min(abs(stretch[k] * gradient[k] * (1.0 - 2.0 * p)), 1.0)  # Against a bound.
        curvature[k, k] += PRIOR_CURVATURE + pressed
        gradient[k] = stretch[k] * gradient[k] + 2.0 * p - 1.0
    return Slope(logits, gradient, curvature, log_stretch)


@kernel
def roots(matrix: Floats2) -> tuple[Floats2, Floats2]:
    """A small matrix's Cholesky factor, which replaces it, and that factor's inverse."""
    size = len(matrix)
    inverse = np.zeros((size, size))
    for k in range(size):
        matrix[k, k] = matrix[k, k] * (1.0 + 1e-6) + 1e-20
    factor(matrix, size, inverse, np.zeros(size))
    for k in range(size):
        matrix[k, k] = 1.0 / inverse[k, k]
        for j in range(k):
            matrix[j, k], inverse[k, j], inverse[j, k] = 0.0, inverse[j, k], 0.0
    return matrix, inverse


@_small
def _descent(at: Slope, inverse_root: Floats2) -> Floats:
    """n, no longer than LONGEST_STEP."""
    step, square = np.zeros(len(inverse_root)), 0.0
    for k in range(len(step)):
        for j in range(k + 1):
            step[k] -= inverse_root[k, j] * at.gradient[j]
        square += step[k] ** 2
    for k in range(len(step)):
        step[k] /= max(1.0, math.sqrt(square) / LONGEST_STEP)
    return step


@kernel(allocates=False, no_cpython_wrapper=True)
def draw_reach(scale: float, rng: Words) -> float:
    """a, which is mostly the tuned `scale`."""
    return scale * math.exp(-4.0 * uniform(rng)) if uniform(rng) < SHORT_LEAPS else scale


@_small
def leap(start: Slope, inverse_root: Floats2, reach: float, rng: Words) -> Floats:
    """New logits."""
    step, logits = _descent(start, inverse_root), start.logits.copy()
    for k in range(len(step) - 1, -1, -1):
        whitened = reach * step[k] + math.sqrt(reach * (2.0 - reach)) * normal(rng)
        for j in range(k + 1):
            logits[j] += inverse_root[k, j] * whitened
    return logits


@_small
def log_leap(start: Slope, end: Slope, factors: tuple[Floats2, Floats2], reach: float) -> float:
    """The log density of `leap` in the settings themselves, but for a constant.

    `factors` are the `roots` of the curvature that a leap from `start` would use.
    """
    root, inverse_root = factors
    step, total = _descent(start, inverse_root), -end.log_stretch
    for k in range(len(step)):
        miss = -reach * step[k]
        for j in range(k, len(step)):
            miss += root[j, k] * (end.logits[j] - start.logits[j])
        total += math.log(root[k, k]) - 0.5 * miss**2 / (reach * (2.0 - reach))
    return total
