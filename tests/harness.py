"""One statistical check for every sampler test."""

import numpy as np

from bayes_seis.engine.controls import Controls
from bayes_seis.engine.diagnostics import diagnose
from bayes_seis.engine.prior import balanced
from bayes_seis.engine.run import run

LIMIT = 4.5  # Monte Carlo standard errors.


def sample(problem, **controls):
    """Samples of a seeded run that must converge."""
    controls = {"seed": 1, "threads": 1, "target_ess": 2000, "max_steps": 4_000_000, **controls}
    samples = run(balanced(problem), Controls(**controls))
    assert samples.converged, samples.message
    return samples


def standard_error(draws):
    draws = np.asarray(draws, float)
    return draws.std(axis=(0, 1)) / np.sqrt(diagnose(draws).ess_bulk)


def assert_mean(draws, expected, slack=0.0):
    """The mean of `(chain, draw, ...)` values is as expected, within Monte Carlo error."""
    draws = np.asarray(draws, float)
    error = np.abs(draws.mean(axis=(0, 1)) - expected)
    allowed = LIMIT * standard_error(draws) + slack + 1e-12
    assert (error <= allowed).all(), f"means {draws.mean(axis=(0, 1))}, expected {expected}"


def assert_uniform(draws):
    """Values, such as those of a cumulative distribution, are uniform on 0 to 1."""
    levels = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    assert_mean(np.asarray(draws)[..., None] < levels, levels)


def assert_counts(counts, probabilities):
    """Whole numbers from 0 follow these probabilities."""
    probabilities = np.asarray(probabilities)
    assert_mean(counts[..., None] == np.arange(len(probabilities)), probabilities, 2 / counts.size)
