"""Problems that temper a likelihood of their own, against integration. All data are synthetic."""

import numpy as np
import pytest
import quakes
from harness import assert_mean, sample
from scipy import special, stats

import bayes_seis as bs
from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.loop import Models
from bayes_seis.engine.prior import draw_prior
from bayes_seis.problems.dvv import covariance
from bayes_seis.problems.dvv.leave_out import given_the_others
from tests.problems.dvv.test_dvv_exact import DAYS, SIGMA, START, VALUES, build
from tests.problems.fields.test_posterior import CELLS, SMOOTH, survey


def assert_prior_mean(found, log_likelihood):
    """The evidence is the mean likelihood of independent draws from the prior."""
    weights = np.exp(log_likelihood - log_likelihood.max())
    error = np.hypot(found.error, weights.std() / weights.mean() / np.sqrt(weights.size))
    assert found.converged
    assert error < 0.12
    assert abs(found.value - log_likelihood.max() - np.log(weights.mean())) < 4 * error


@pytest.mark.parametrize("prior", [CELLS, SMOOTH], ids=["voronoi", "gaussian"])
def test_a_field_with_latent_outliers_and_delays(prior):
    problem = prior.problem(survey())
    draws = problem.draw_prior(12_000, 1)
    summed = problem.fit(draws, problem.predictions(draws), np.random.default_rng(0))
    density = summed["log_likelihood"][0]
    assert_prior_mean(sample(problem, evidence=True, target_ess=900).evidence, density.sum(axis=1))

    weights = special.softmax(density[:, 2:].sum(axis=1))
    held = sample(problem, hold_out=[0, 1], target_ess=400).quantities
    for name, values in problem.quantities(draws).items():
        mean = weights @ values[0]
        assert_mean(held[name], mean, 3 * np.sqrt(weights**2 @ (values[0] - mean) ** 2))


def test_dvv_with_its_amplitudes_integrated_out():
    problem = build(bs.DvvSeries(START + DAYS, VALUES, SIGMA), bs.DvvPrior(steps=(0, 2)))
    chain, draws = Chain(Program(problem), 0, 0, 1, 2), draw_prior(problem, 8000, 1)
    likelihood = []
    for model in zip(*Models._make(array[0] for array in draws), strict=True):
        chain.evaluate(*model)
        likelihood.append(chain.ladder.log_likelihood[0])
    found = sample(problem, evidence=True, target_ess=200).evidence
    assert_prior_mean(found, np.array(likelihood))


@pytest.mark.parametrize("window", [0.0, 0.5, 4.0])
def test_dvv_scores_each_value_given_all_the_others(window):
    size, noise = len(DAYS), np.array([0.8, 0.2, 6.0, 0.1, 1.5])
    sampling = covariance.Sampling(DAYS * 1.0, SIGMA, 0.5 * (DAYS == 6), window)
    width = covariance.factor_width(sampling)
    factor, root = np.zeros((size, width)), np.zeros((size, size))
    covariance.factorise(sampling, noise, np.zeros((3, width)), factor)
    for unit, row in zip(np.eye(size), root, strict=True):
        covariance.colour(window, factor, unit, row)
    precision, white, found = np.linalg.inv(root.T @ root), np.empty(size), np.empty(size)
    covariance.whiten(window, factor, VALUES, white)
    given_the_others(window, factor, white, found)
    own = np.diag(precision)
    np.testing.assert_allclose(found, stats.norm.logpdf(precision @ VALUES / own, 0, own**-0.5))


def test_a_location_against_a_grid():
    rows = quakes.rows_for("a", (2, -1, 8), sigma=0.3)
    options = {"noise": "gaussian", "model_error_fraction": 0, **quakes.RUN}
    arguments = quakes.picks_of(rows), quakes.stations_at(), quakes.MODEL, quakes.PRIOR
    found = bs.locate(*arguments, evidence=True, **options).sample_stats

    grid = np.mgrid[-19.75:20:0.5, -19.75:20:0.5, -1.75:20:0.5].reshape(3, -1).T
    distance = np.linalg.norm(grid[:, None] - quakes.PLACES, axis=2)
    residual = [row[3] for row in rows] - (distance[..., None] / [6.0, 3.5]).reshape(len(grid), -1)
    centred = stats.norm.logpdf(residual, residual.mean(axis=1, keepdims=True), 0.3).sum(axis=1)
    over_time = np.sqrt(2 * np.pi / len(rows)) * 0.3 / 7200
    exact = special.logsumexp(centred) + np.log(over_time / len(grid))
    assert abs(found["log_evidence"].item() - exact) < 4 * found["log_evidence_error"].item() < 1
