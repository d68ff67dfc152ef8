"""How far the data have moved a quantity from its prior."""

from __future__ import annotations

import numpy as np

BINS = 12


def information_gain(posterior: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The Kullback-Leibler divergence, in nats, of `(chain, draw, ...)` draws from the prior's.

    It is taken over 12 bins that are equally likely under the prior, so it cannot exceed 2.48 and
    is a lower bound. Sampling noise adds about 5.5 / ESS.
    """
    edges = np.quantile(prior, np.linspace(0, 1, BINS + 1)[1:-1], axis=(0, 1))

    def shares(draws: np.ndarray) -> np.ndarray:
        below = np.array([(draws <= edge).mean(axis=(0, 1)) for edge in edges])
        return np.diff(below, axis=0, prepend=0.0, append=1.0)

    p, q = shares(posterior), np.maximum(shares(prior), 1 / (prior.shape[0] * prior.shape[1]))
    return (p * np.log(np.where(p > 0, p, 1.0) / q)).sum(axis=0)
