"""How far the data have moved a quantity from its prior, and how far apart two posteriors are.

Every function takes `(chain, draw, ...)` draws and gives a value for each element.
"""

from __future__ import annotations

import numpy as np

BINS = 12
CROWDED = 1.0  # nats. Beyond this the posterior fills so few bins that they are divided.
FINE = np.array([0.002, 0.02, *np.linspace(0.1, 0.9, 7), 0.98, 0.998])
LEVELS = (np.arange(100) + 0.5) / 100
NEAR = 0.1  # Of the width of the posterior's central 90 %.


def information_gain(posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The Kullback-Leibler divergence, in nats, of a posterior from its prior.

    It is taken over 12 bins that are equally likely under the prior, which are divided further
    where the posterior is narrow. So it is a lower bound; sampling noise adds about 5.5 / ESS.
    """
    edges = np.quantile(prior, np.linspace(0, 1, BINS + 1)[1:-1], axis=(0, 1))

    def shares(draws: np.ndarray) -> np.ndarray:
        below = np.array([(draws <= edge).mean(axis=(0, 1)) for edge in edges])
        return np.diff(below, axis=0, prepend=0.0, append=1.0)

    p, q = shares(posterior), np.maximum(shares(prior), 1 / (prior.shape[0] * prior.shape[1]))
    gain = np.array((p * np.log(np.where(p > 0, p, 1.0) / q)).sum(axis=0))
    prior = np.broadcast_to(prior, prior.shape[:2] + gain.shape)
    for at in map(tuple, np.argwhere(gain > CROWDED)):
        gain[at] = max(gain[at], _narrow_gain(posterior[:, :, *at], prior[:, :, *at]))
    return gain


def _quantiles(draws: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """`np.quantile` of all the draws, which is several times slower for so many levels."""
    return np.interp(levels * (draws.size - 1), np.arange(draws.size), np.sort(draws, axis=None))


def _narrow_gain(posterior: np.ndarray, prior: np.ndarray) -> float:
    """Over bins between the posterior's quantiles, with the prior's distribution interpolated."""
    edges = _quantiles(posterior, FINE)
    if not (np.diff(edges) > 0).all():  # A count, whose values have bins of their own already.
        return 0.0
    tails = np.geomspace(2 / prior.size, 1 / BINS, 4)[:-1]
    levels = np.unique([0, *tails, *np.linspace(0, 1, BINS + 1), *(1 - tails)])
    knots = _quantiles(prior, levels)
    knots[0], knots[-1] = min(knots[0], posterior.min()), max(knots[-1], posterior.max())
    q = np.diff(np.interp(edges, knots, levels), prepend=0.0, append=1.0)
    p = np.diff(FINE, prepend=0.0, append=1.0)
    return float(p @ np.log(p / np.maximum(q, 1e-12)))


def distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Kolmogorov's: the most by which they differ on the probability of being under any value."""
    one, other = (draws.reshape(-1, *draws.shape[2:]) for draws in (one, other))
    both = np.concatenate([one, other])
    order = np.argsort(both, axis=0)
    apart = np.cumsum(np.where(order < len(one), 1 / len(one), -1 / len(other)), axis=0)[:-1]
    return (np.abs(apart) * (np.diff(np.take_along_axis(both, order, 0), axis=0) > 0)).max(axis=0)


def shift(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Wasserstein's distance: the mean gap between their quantiles, in the quantity's units."""
    first, second = (np.quantile(draws, LEVELS, axis=(0, 1)) for draws in (one, other))
    return np.abs(first - second).mean(axis=0)


def piled(posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The posterior's share next to the lower and the upper bound, less the prior's, stacked.

    A bound is the extreme of all the draws. "Next to" is within a tenth of the width of the
    posterior's central 90 %, in the logarithm if the prior is more even in that. A normal
    distribution that is cut at its peak scores 0.15, and one that is not cut under 0.01.
    """
    low = np.minimum(posterior.min(axis=(0, 1)), prior.min(axis=(0, 1))).astype(float)
    high = np.maximum(posterior.max(axis=(0, 1)), prior.max(axis=(0, 1))).astype(float)
    middle, (first, last) = np.median(prior, (0, 1)), np.quantile(posterior, [0.05, 0.95], (0, 1))
    geometric = np.sqrt(np.abs(low * high))
    logarithmic = (low > 0) & (np.abs(middle - geometric) < np.abs(middle - (low + high) / 2))
    factor = np.divide(last, first, out=np.ones_like(last), where=logarithmic) ** NEAR
    under = np.where(logarithmic, low * factor, low + NEAR * (last - first))
    over = np.where(logarithmic, high / factor, high - NEAR * (last - first))

    def shares(draws: np.ndarray) -> np.ndarray:
        return np.array([(draws <= under).mean(axis=(0, 1)), (draws >= over).mean(axis=(0, 1))])

    return np.maximum(shares(posterior) - shares(prior), 0.0)
