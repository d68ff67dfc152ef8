import numpy as np
import pytest
from scipy import stats

import bayes_seis as bs
from bayes_seis.engine.likelihood import log_likelihood
from bayes_seis.engine.noise import DataSet, build_observations

TIMES = np.array([0, 1, 2, 4.5, 5, 9])
OBSERVED = np.array([0.3, -0.2, 1.1, 0.4, -2.0, 0.1])
SIGMA = np.array([0.5, 0.2, 0.3, 1.0, 0.4, 0.6])


def densities(data, values=None):
    values = values or {}
    places = {name: slice(i, i + 1) for i, name in enumerate(values)}
    fixed, predicted = np.array(list(values.values()), float), np.full(6, 0.1)
    compiled = log_likelihood(build_observations([data], places), predicted, fixed)
    return [compiled, data.pointwise(predicted, values).sum()]


def covariance(level, correlation):
    return level**2 * np.outer(SIGMA, SIGMA) * correlation ** np.abs(TIMES[:, None] - TIMES)


def test_correlated_gaussian_matches_the_full_covariance():
    noise = bs.Noise(level=(0.1, 5), correlation=(0, 0.9))
    data = DataSet("d", OBSERVED, SIGMA, noise, np.diff(TIMES))
    exact = stats.multivariate_normal(np.full(6, 0.1), covariance(1.7, 0.6)).logpdf(OBSERVED)
    found = densities(data, {"noise_level_d": 1.7, "noise_correlation_d": 0.6})
    np.testing.assert_allclose(found, exact)


def test_student_t():
    data = DataSet("d", OBSERVED, SIGMA, bs.Noise(2.0, degrees_of_freedom=3))
    np.testing.assert_allclose(densities(data), stats.t(3, 0.1, 2 * SIGMA).logpdf(OBSERVED).sum())


def test_simulated_noise_has_the_stated_covariance():
    data = DataSet("d", OBSERVED, SIGMA, bs.Noise(1.7, 0.6), np.diff(TIMES))
    noise = data.simulate(np.zeros((100_000, 6)), {}, np.random.default_rng(0))
    np.testing.assert_allclose(np.cov(noise.T), covariance(1.7, 0.6), atol=0.03)


@pytest.mark.parametrize(
    "arguments",
    [
        {"level": 0},
        {"level": bs.Gaussian(1, 1)},
        {"correlation": (0, 1)},
        {"degrees_of_freedom": -1},
    ],
)
def test_impossible_noise_is_refused(arguments):
    with pytest.raises(bs.InputError):
        bs.Noise(**arguments)
