"""Probabilities of branches, from their smoothness, a reference curve and the other pairs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.curve import DispersionCurve
from bayes_seis.measure.dispersion.arrival import Array
from bayes_seis.measure.dispersion.branches import Family

REFERENCE_SPREAD = 0.1  # Of ln c about a reference curve that has no errors.
RAYLEIGH_TO_LOVE, RATIO_SPREAD = 0.92, 0.12  # The ratio of their phase velocities on one path.
MAP_SPREAD, BUMPS_ACROSS = 0.15, 7  # Of ln c over the map, and the map's resolution.
# The scatter of ln c about the map is estimated, from this value with the weight of so many pairs.
PRIOR_SCATTER, PRIOR_PAIRS = 0.06, 4.0
TAILS = 10.0  # Degrees of freedom of a pair's departure from a curve.
NODES_AN_OCTAVE, ROUNDS = 4, 10
TIGHT = 0.07  # The deviation of ln c under which a prediction is a test of a curve.


class Guide(NamedTuple):
    """A rough curve at rising frequencies, and the deviation of ln c about it."""

    frequency: Array
    velocity: Array
    spread: Array

    @classmethod
    def of_reference(cls, curve: DispersionCurve) -> Guide:
        order = np.argsort(-curve.periods)
        stated = np.zeros(len(order)) if curve.sigma is None else curve.sigma / curve.velocity
        spread = np.maximum(stated, REFERENCE_SPREAD)
        return cls(1 / curve.periods[order], curve.velocity[order], spread[order])

    @classmethod
    def of_other_wave(cls, wave: str, frequency: Array, velocity: Array) -> Guide:
        """For the wave that is not `wave`, on the same path."""
        ratio = RAYLEIGH_TO_LOVE if wave == "love" else 1 / RAYLEIGH_TO_LOVE
        return cls(frequency, ratio * velocity, np.full(len(velocity), RATIO_SPREAD))


class Verdict(NamedTuple):
    """Each branch's probability, and whether the other pairs foretold the best one."""

    weights: Array
    foretold: bool


def probabilities(
    frequencies: Sequence[Array],
    families: Sequence[Family],
    ends: Array,
    reference: Guide | None,
) -> list[Verdict]:
    """What is to be made of each pair's branches. `ends` is (pair, 2, latitude and longitude).

    At each frequency a coarse map of ln c is fitted to the pairs' branches, weighted by their
    probabilities. What the map predicts for a pair that is left out of it weighs that pair's
    branches anew, in rounds.
    """
    own = [
        family.log_evidence + _against_reference(f, family, reference)
        for f, family in zip(frequencies, families, strict=True)
    ]
    weights = [_normalised(evidence) for evidence in own]
    if len(families) < 2:
        return [Verdict(weight, False) for weight in weights]
    lowest, highest = min(f[0] for f in frequencies), max(f[-1] for f in frequencies)
    nodes = np.geomspace(lowest, highest, int(NODES_AN_OCTAVE * np.log2(highest / lowest)) + 2)
    curves = [
        np.array([np.interp(np.log(nodes), np.log(f), row) for row in np.log(family.velocity)])
        for f, family in zip(frequencies, families, strict=True)
    ]
    features = _path_features(ends)
    trust = np.ones((len(curves), len(nodes)))
    scatter = np.full(len(nodes), PRIOR_SCATTER**2)
    for _ in range(ROUNDS):
        fitted = [
            f[family.fits[w.argmax()]]
            for f, family, w in zip(frequencies, families, weights, strict=True)
        ]
        covered = np.array([(nodes >= f[0] / 1.09) & (nodes <= f[-1] * 1.09) for f in fitted])
        mean = np.array([w @ curve for w, curve in zip(weights, curves, strict=True)])
        doubt = np.array([w @ (c - m) ** 2 for w, c, m in zip(weights, curves, mean, strict=True)])
        centre, variance = np.zeros(mean.shape), np.ones(mean.shape)
        for k in np.flatnonzero(covered.sum(axis=0) > 1):
            on = covered[:, k]
            # A pair that is unsure of its branch, or far from the others, has little say.
            noise = scatter[k] / trust[on, k] + 4 * doubt[on, k]
            centre[on, k], unknown = _left_out(features[on], mean[on, k], noise)
            variance[on, k] = unknown + scatter[k]
            squares = np.square(mean[on, k] - centre[on, k]) / variance[on, k]
            trust[on, k] = np.minimum(5 / (4 + squares), 1)
            say = np.square(scatter[k] / (unknown + scatter[k] + doubt[on, k]))
            total = scatter[k] * say @ (trust[on, k] * squares) + PRIOR_PAIRS * PRIOR_SCATTER**2
            scatter[k] = total / (say.sum() + PRIOR_PAIRS)
        for i, curve in enumerate(curves):
            use = variance[i] < 0.5
            misfit = _agreement(nodes[use], (curve - centre[i])[:, use] ** 2 / variance[i, use])
            weights[i] = _normalised(own[i] + misfit)
    best = np.array([curve[w.argmax()] for w, curve in zip(weights, curves, strict=True)])
    close = (variance < TIGHT**2) & (np.square(best - centre) < 3**2 * variance)
    foretold = close.sum(axis=1) > covered.sum(axis=1) / 2
    return [Verdict(*verdict) for verdict in zip(weights, foretold.tolist(), strict=True)]


def with_other_wave(f: Array, family: Family, verdict: Verdict, guide: Guide) -> Verdict:
    """Weigh a pair's branches anew, by a guide made from its other wave's curve."""
    evidence = np.log(verdict.weights + 1e-300) + _against_reference(f, family, guide)
    return verdict._replace(weights=_normalised(evidence))


def _path_features(ends: Array) -> Array:
    """A constant, and Gaussian bumps averaged along each path; their weights have variance 1."""
    latitude, longitude = ends[..., 0], ends[..., 1]
    x, y = LocalFrame.around(latitude, longitude).to_xy(latitude, longitude)
    step = max(np.ptp(x), np.ptp(y)) / BUMPS_ACROSS
    along = np.linspace(0, 1, 2 * BUMPS_ACROSS)
    grid = step * (np.arange(BUMPS_ACROSS + 1) - BUMPS_ACROSS / 2)
    east, north = (
        np.exp(-np.square(((v[:, :1] + along * np.diff(v))[..., None] - grid) / step))
        for v in (x, y)
    )
    bumps = np.einsum("pai,paj->pij", east, north).reshape(len(x), -1) / len(along)
    return np.column_stack([np.full(len(x), 3.0), MAP_SPREAD * bumps / np.sqrt(np.pi / 2)])


def _left_out(features: Array, values: Array, noise: Array) -> tuple[Array, Array]:
    """The mean and variance that ridge regression on all the other rows gives for each row."""
    precision = np.eye(features.shape[1]) + features.T @ (features / noise[:, None])
    solved = np.linalg.solve(precision, features.T)
    variance = np.einsum("pf,fp->p", features, solved)
    leverage = variance / noise
    fitted = features @ (solved @ (values / noise))
    return (fitted - leverage * values) / (1 - leverage), variance / (1 - leverage)


def _against_reference(f: Array, family: Family, guide: Guide | None) -> Array | float:
    if guide is None:
        return 0.0
    x, nodes = np.log(f), np.log(guide.frequency)
    spread = np.interp(x, nodes, guide.spread) + 0.3 * np.abs(x - np.clip(x, nodes[0], nodes[-1]))
    departure = np.log(family.velocity) - np.interp(x, nodes, np.log(guide.velocity))
    return _agreement(f, np.square(departure / spread))


def _agreement(f: Array, squares: Array) -> Array | float:
    """A curve's departures are much alike, so they count as one, taken where branches part most."""
    if len(f) == 0:
        return 0.0
    weights = (f[0] / f) ** 2
    return -(TAILS + 1) / 2 * np.log1p(squares @ weights / weights.sum() / TAILS)


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()
