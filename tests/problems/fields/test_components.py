"""Gaussian fields with several components and blocks, against dense algebra. Data are synthetic."""

import dataclasses
import itertools

import numpy as np
import pytest
from harness import LIMIT, assert_mean, assert_uniform, sample
from scipy import sparse, special

from bayes_seis import GaussianFieldPrior
from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.loop import Models
from bayes_seis.problems.fields import bundles
from bayes_seis.problems.fields.blocks import Blocks
from bayes_seis.problems.fields.gaussian import GaussianFieldProblem
from bayes_seis.problems.fields.gaussian_estimate import estimate
from bayes_seis.problems.fields.gaussian_system import Basis, System
from bayes_seis.problems.fields.linear import FieldNoise, LinearData

MIXING = np.array([[-1.0, 0.0], [-1.0, 1.0]])
FIXED = GaussianFieldPrior(5.0, 0.2), GaussianFieldPrior(3.0, 0.1, smoothness=2.0)


def survey(shape=(5, 7, 18), blocks=20, each=6, noise=0.02):
    """Each datum sums one view near a point in a corner of the grid, and sees two more unknowns."""
    rng, size = np.random.default_rng(4), blocks * each
    axes = [np.arange(n, dtype=float) for n in shape]
    points = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(shape), -1).T
    centres = (0.3 + 0.7 * rng.random((size, len(shape)))) * (np.array(shape) - 1)
    near = np.maximum(1.6 - np.linalg.norm(points - centres[:, None], axis=2), 0)
    view = np.arange(size)[:, None] % 2
    own = Blocks(
        each * np.arange(blocks + 1),
        np.column_stack([rng.normal(0, 1, size), np.ones(size)]),
        rng.normal(0, 0.2, (blocks, 2)),
        rng.uniform(0.1, 1, (blocks, 2)),
    )
    return LinearData(
        sparse.csr_array(np.hstack([near * (1 - view), near * view]) / 2),
        rng.normal(0, 0.4, size),
        axes,
        noise if isinstance(noise, FieldNoise) else FieldNoise(noise),
        judged=np.arange(0, 2 * len(points), 1 + len(points) // 20),
        sigma=rng.uniform(0.8, 1.2, size),
        components=("a", "b"),
        mixing=MIXING,
        blocks=own,
    )


def dense(data, priors):
    """The judged fields and the blocks from standard normal unknowns; the data; and their means."""
    from scipy.linalg import block_diag

    fields = Basis(data, priors).fields(np.eye(2 * data.nodes)).astype(float).T
    first, derivatives, mean, deviation = data.blocks
    by_block = block_diag(*np.split(derivatives, first[1:-1]))
    seen = data.matrix @ np.kron(MIXING, np.eye(data.nodes)) @ fields
    return (
        block_diag(fields[data.judged], np.diag(deviation.ravel())),
        np.hstack([seen, by_block * deviation.ravel()]),
        np.append(np.zeros(len(data.judged)), mean),
        by_block @ mean.ravel(),
    )


def conditional(data, model, deviations):
    """The log evidence, and the means and variances of what `dense` gives."""
    wanted, seen, mean, predicted = model
    covariance, miss = seen @ seen.T + np.diag(deviations**2), data.observed - predicted
    gain = np.linalg.solve(covariance, seen @ wanted.T)
    evidence = -0.5 * (miss @ np.linalg.solve(covariance, miss) + np.linalg.slogdet(covariance)[1])
    return evidence, mean + miss @ gain, np.diag(wanted @ (wanted.T - seen.T @ gain))


def linear_unknowns(samples):
    return np.concatenate([samples.quantities[name] for name in ("field", "blocks")], axis=-1)


def test_draws_match_the_closed_form_through_the_bundles(monkeypatch):
    monkeypatch.setattr(bundles, "MOST_BUNDLES", 110)
    data = survey()
    problem = GaussianFieldProblem(data, *FIXED)
    assert 0 < len(problem.moves[0].plug.data.coarse.root) <= 110
    _, mean, variance = conditional(data, dense(data, FIXED), 0.02 * data.sigma)
    scores = (linear_unknowns(sample(problem, target_ess=400)) - mean) / np.sqrt(variance)
    assert_mean(scores, 0.0)
    assert_mean(scores**2, 1.0)


def test_the_bundles_cut_the_iterations_and_leave_the_solution():
    data = survey(blocks=40)
    system, found, counts = System(data, FIXED), [], []
    guess = estimate(System(data, FIXED))
    for _ in range(2):
        system.restore(guess)
        before = system.solver.products[0]
        assert system.solve(1e-6, seed=1)
        found.append(system.vectors.solution.copy())
        counts.append(system.solver.products[0] - before)
        bundles.precondition(system, guess)
    assert counts[1] < counts[0] / 3
    assert found[1] == pytest.approx(found[0], abs=0.01)


@pytest.mark.parametrize("temperatures", [1, 2])
def test_contrasts_and_lengths_match_quadrature(temperatures):
    data = survey((4, 5), blocks=4, noise=0.15)
    priors = GaussianFieldPrior((1.0, 8.0), 0.3), GaussianFieldPrior(3.0, (0.02, 0.5))
    middles = (np.arange(12) + 0.5) / 12
    settings = np.array(list(itertools.product(8**middles, 0.02 * 25**middles)))
    models = (
        dense(data, (GaussianFieldPrior(length, 0.3), GaussianFieldPrior(3.0, contrast)))
        for length, contrast in settings
    )
    evidence, means, _ = zip(
        *(conditional(data, m, 0.15 * data.sigma) for m in models), strict=True
    )
    weights = special.softmax(evidence)
    samples = sample(GaussianFieldProblem(data, *priors), temperatures=temperatures, target_ess=500)
    found = np.log(np.stack([samples.quantities[n] for n in ("length_a", "contrast_b")], axis=-1))
    assert_mean(found, weights @ np.log(settings), 0.005)
    assert_mean(found**2, weights @ np.log(settings) ** 2, 0.02)
    assert_mean(linear_unknowns(samples), weights @ np.array(means), 0.001)
    assert weights.max() > 20 * weights.min()  # The data matter.


@pytest.mark.parametrize("temperatures", [1, 2])
def test_outliers_that_move_their_blocks_match_enumeration(temperatures):
    data = survey((3, 3), blocks=2, each=4, noise=FieldNoise(0.1, 0.0, 0.15, 10.0))
    model, flags = dense(data, FIXED), np.array(list(itertools.product([0, 1], repeat=8)))
    found = [conditional(data, model, 0.1 * data.sigma * 10.0**own) for own in flags]
    evidence, means, variances = map(np.array, zip(*found, strict=True))
    weights = special.softmax(evidence + flags.sum(axis=1) * np.log(0.15 / 0.85))
    problem = GaussianFieldProblem(data, *FIXED)
    assert problem.schedule.order == ("outliers", "field")
    problem.schedule = dataclasses.replace(problem.schedule, order=("field", "outliers"))
    draws = linear_unknowns(sample(problem, temperatures=temperatures, target_ess=4000))
    assert_mean(draws, weights @ means)
    assert_mean(draws**2, weights @ (means**2 + variances))
    assert np.abs((weights @ means - means[0]) / draws.std(axis=(0, 1))).max() > 0.1 * LIMIT


@pytest.mark.parametrize("temperatures", [1, 2])
def test_leaps_of_the_noise_match_quadrature_and_enumeration(temperatures):
    noise = FieldNoise((0.03, 1.0), 0.0, (0.0, 0.4), (3.0, 12.0))
    data = survey((3, 3), blocks=2, each=3, noise=noise)
    _, seen, _, predicted = dense(data, FIXED)
    middles, miss = (np.arange(14) + 0.5) / 14, data.observed - predicted
    axes = 0.03 * (1 / 0.03) ** middles, 0.4 * middles, 3 * 4**middles
    level, fraction, ratio = np.meshgrid(*axes, indexing="ij")
    weights = 0
    for flags in map(np.array, itertools.product([0, 1], repeat=6)):
        deviation = level[..., None] * data.sigma * ratio[..., None] ** flags
        covariance = seen @ seen.T + deviation[..., None] ** 2 * np.eye(6)
        evidence = np.exp(-0.5 * np.linalg.inv(covariance) @ miss @ miss)
        evidence /= np.sqrt(np.linalg.det(covariance))
        weights += evidence * fraction ** flags.sum() * (1 - fraction) ** (6 - flags.sum())
    problem = GaussianFieldProblem(data, *FIXED)
    assert "noise" in problem.schedule.order
    found = sample(problem, temperatures=temperatures, target_ess=1000).quantities
    exact = {"noise_level": level, "outlier_fraction": fraction, "outlier_ratio": ratio}
    for name, values in exact.items():
        assert_mean(np.sqrt(found[name]), np.average(np.sqrt(values), weights=weights), 0.001)
    by_level = weights.sum(axis=(1, 2))
    assert by_level.max() > 5 * by_level.min()  # The data matter.


def test_without_data_everything_follows_its_prior():
    data = survey((3, 4), blocks=2, noise=FieldNoise((0.1, 1.0), 0.0, (0.0, 0.3)))
    problem = GaussianFieldProblem(data, *[GaussianFieldPrior((1.0, 8.0), (0.02, 0.5))] * 2)
    drawn = problem.values(problem.draw_prior(2000, 1))
    drawn = {name: values.reshape(4, 500, *values.shape[2:]) for name, values in drawn.items()}
    for found in (sample(problem, use_data=False, target_ess=400).quantities, drawn):
        assert_uniform(np.log(found["length_b"]) / np.log(8))
        assert_uniform(np.log(found["contrast_a"] / 0.02) / np.log(25))
        assert_uniform(np.log10(found["noise_level"] / 0.1))
        assert_uniform(found["outlier_fraction"] / 0.3)
        own = data.blocks
        assert_uniform(special.ndtr((found["blocks"] - own.mean.ravel()) / own.deviation.ravel()))


def test_what_a_chain_keeps_equals_what_its_model_predicts():
    stations = sparse.csr_array(np.eye(5)[np.arange(120) % 5])
    data = dataclasses.replace(survey(noise=FieldNoise(0.2, delay=0.1)), stations=stations)
    problem = GaussianFieldProblem(data, GaussianFieldPrior(), GaussianFieldPrior())
    chain = Chain(Program(problem), 1, 0, 1, 20)
    chain.start()
    *models, log_likelihood = chain.advance(20, True).draws()
    draws = Models(*(array[None] for array in models))
    fit = problem.fit(draws, problem.predictions(draws), np.random.default_rng(0))
    assert log_likelihood[:, 0] == pytest.approx(fit["log_likelihood"][0].sum(axis=1), abs=0.01)


def test_pinned_settings_are_near_the_sampled_ones_and_are_named():
    data = survey((9, 11), blocks=40, noise=0.05)
    _, seen, _, mean = dense(data, FIXED)
    rng = np.random.default_rng(0)
    observed = (
        mean + seen @ rng.normal(size=seen.shape[1]) + 0.05 * data.sigma * rng.normal(size=240)
    )
    data = dataclasses.replace(data, observed=observed)
    priors = GaussianFieldPrior(5.0), FIXED[1]
    free = sample(GaussianFieldProblem(data, *priors), target_ess=400).quantities["contrast_a"]
    problem = GaussianFieldProblem(data, *priors, pinned=True)
    pinned = sample(problem, target_ess=400).quantities["contrast_a"]
    assert np.ptp(pinned) == 0 and abs(pinned.mean() - free.mean()) < 2 * free.std()
    assert "empirical Bayes" in problem.approximations[-1]
