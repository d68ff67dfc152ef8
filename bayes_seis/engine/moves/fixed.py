"""Random walks in the fixed-size parameters: one at a time, and many along their covariance."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import normal, spread
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, from_working, log_stretch, marginal, to_working
from bayes_seis.engine.state import Proposal, Step, fixed_change, internal, move
from forward.arrays import Floats, Floats2, Floats3, Ints


class Span(NamedTuple):
    """A half-open range of `Model.fixed`."""

    start: int
    stop: int


class Covariance(NamedTuple):
    """What `walk_together` has learnt at each temperature, in units of the priors' widths."""

    updates: Ints
    mean: Floats2
    covariance: Floats3
    factor: Floats3  # Lower triangular.
    scratch: Floats


@dataclass(frozen=True)
class CovarianceMemory:
    """Makes the memory of `walk_together` for a span."""

    span: Span

    def __call__(self, replicas: int) -> Covariance:
        size = self.span.stop - self.span.start
        factor = np.tile(0.05 * np.eye(size), (replicas, 1, 1))
        return Covariance(
            np.zeros(replicas, np.int64),
            np.zeros((replicas, size)),
            factor**2,
            factor,
            np.zeros(size),
        )


@internal
def _displace(step: Step, index: int, widths: float) -> float:
    """Shift one parameter by a number of prior widths; returns the log Jacobian."""
    prior = marginal(view(step.space, Space), index)
    old = to_working(prior, step.current.fixed[index])
    new = old + widths * (prior.upper - prior.lower)
    step.candidate.fixed[index] = from_working(prior, new)
    return log_stretch(prior, new - old)


@move
def walk_one(data: int, memory: int, step: Step) -> Proposal:
    """Shift the first parameter of a span."""
    index = view(data, Span).start
    log_ratio = _displace(step, index, step.scale * spread(step.rng))
    return Proposal(log_ratio, fixed_change(index, index + 1))


@internal
def _learn(learnt: Covariance, span: Span, step: Step) -> None:
    """Add the current model to a running covariance that forgets its beginning."""
    mean, covariance = learnt.mean[step.rung], learnt.covariance[step.rung]
    size, n, deviation = len(mean), learnt.updates[step.rung], learnt.scratch
    learnt.updates[step.rung] += 1
    gain = 3.0 / (n + 10.0 * size)
    for i in range(size):
        prior = marginal(view(step.space, Space), span.start + i)
        x = to_working(prior, step.current.fixed[span.start + i]) / (prior.upper - prior.lower)
        if n == 0:
            mean[i] = x
        deviation[i] = x - mean[i]
        mean[i] += gain * deviation[i]
        for j in range(i + 1):
            covariance[i, j] += gain * (deviation[i] * deviation[j] - covariance[i, j])
    if n % size == 0:
        factor = learnt.factor[step.rung]
        for i in range(size):
            for j in range(i + 1):
                rest = covariance[i, j]
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k]
                least = 1e-10 * covariance[i, i] + 1e-30
                factor[i, j] = math.sqrt(max(rest, least)) if i == j else rest / factor[j, j]


@move
def walk_together(data: int, memory: int, step: Step) -> Proposal:
    """A Gaussian step shaped like the covariance seen in warm-up (Haario et al. 2001)."""
    span, learnt = view(data, Span), view(memory, Covariance)
    if step.adapting:
        _learn(learnt, span, step)
    factor, z = learnt.factor[step.rung], learnt.scratch
    log_ratio = 0.0
    for i in range(len(z)):
        z[i] = normal(step.rng)
        widths = 0.0
        for j in range(i + 1):
            widths += factor[i, j] * z[j]
        log_ratio += _displace(step, span.start + i, step.scale * widths)
    return Proposal(log_ratio, fixed_change(span.start, span.stop))
