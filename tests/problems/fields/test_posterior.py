"""Both families against references that share no code with them. All data are synthetic."""

import dataclasses
import functools

import numpy as np
import pytest
from harness import LIMIT, assert_counts, assert_mean, assert_uniform, sample
from scipy import sparse, special, stats

from bayes_seis import GaussianFieldPrior, Poisson, VoronoiPrior
from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.loop import Models
from bayes_seis.problems.fields import voronoi
from bayes_seis.problems.fields.inverse import invert
from bayes_seis.problems.fields.linear import FieldNoise, LinearData

NOISE = FieldNoise((0.1, 0.5), (0.0, 1.0), (0.0, 0.4), (3.0, 8.0), delay=0.1)
CELLS = VoronoiPrior((1, 6), (0.1, 0.4))
SMOOTH = GaussianFieldPrior((1.0, 6.0), (0.1, 0.4))
DRAWS = 150_000


def survey(shape=(4, 3, 3), size=6, noise=NOISE):
    """Each datum sums the nodes near a point. The first is far from the rest."""
    rng = np.random.default_rng(3)
    axes = [np.arange(n, dtype=float) for n in shape]
    points = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(shape), -1).T
    centres = rng.random((size, len(shape))) ** 2 * (np.array(shape) - 1)
    near = np.maximum(1.5 - np.linalg.norm(points - centres[:, None], axis=2), 0)
    observed = rng.normal(0.2, 0.35, size)
    observed[0] = -1.5
    return LinearData(
        sparse.csr_array(2 * near / near.sum(axis=1, keepdims=True)),
        observed,
        axes,
        noise,
        judged=np.arange(0, len(points), 4),
        sigma=rng.uniform(0.8, 1.2, size),
        covariate=rng.normal(0, 0.5, size),
        group=np.arange(size) % 2,
        stations=sparse.csr_array(np.eye(2)[np.arange(size) // 3 % 2]),
    )


def log_uniform(rng, low, high, *shape):
    return np.exp(rng.uniform(np.log(low), np.log(high), (DRAWS, *shape)))


def weighted_means(data, field, rng, **scalars):
    """Posterior means with their errors, by weighting draws from the prior with the likelihood."""
    level, ratio = log_uniform(rng, 0.1, 0.5, 2), log_uniform(rng, 3, 8, 1)
    growth, fraction = rng.uniform(0, 1, (DRAWS, 1)), rng.uniform(0, 0.4, (DRAWS, 1))
    delay = 0.1 * rng.standard_t(2, (DRAWS, 2))
    residual = data.observed - field @ data.matrix.T - delay @ data.stations.T
    sigma = data.sigma * level[:, data.group] * np.exp(growth * data.covariate)
    narrow, wide = (np.exp(-0.5 * (residual / s) ** 2) / s for s in (sigma, ratio * sigma))
    weights = ((1 - fraction) * narrow + fraction * wide).prod(axis=1)
    weights /= weights.sum()
    scalars |= {"noise_level_0": level[:, 0], "noise_level_1": level[:, 1], "delay": delay}
    scalars |= {"noise_growth": growth[:, 0], "outlier_fraction": fraction[:, 0]}
    scalars |= {"outlier_ratio": ratio[:, 0], "field": field[:, data.judged]}
    scalars["square"] = scalars["field"] ** 2
    means = {name: weights @ values for name, values in scalars.items()}
    return {n: (m, np.sqrt(weights**2 @ (scalars[n] - m) ** 2)) for n, m in means.items()}


@functools.cache
def voronoi_reference():
    data, rng = survey(), np.random.default_rng(1)
    count, contrast = rng.integers(1, 7, DRAWS), log_uniform(rng, 0.1, 0.4)
    nuclei = (rng.random((DRAWS, 6, 3)) * [3, 2, 2]).astype(np.float32)
    nuclei[np.arange(6) >= count[:, None]] = 1e3
    owner = [((nuclei - p) ** 2).sum(axis=2).argmin(axis=1) for p in data.points.T.astype("f4")]
    values = contrast[:, None] * rng.standard_normal((DRAWS, 6))
    field = np.take_along_axis(values, np.transpose(owner), axis=1)
    return weighted_means(data, field, rng, n_cells=count, contrast=contrast)


def assert_agrees(samples, reference):
    found = samples.quantities | {"square": samples.quantities["field"] ** 2}
    assert found.keys() == reference.keys()
    for name, (mean, error) in reference.items():
        assert_mean(found[name], mean, 0.5 * LIMIT * error)


def without(problem, name):
    problem.moves = [move for move in problem.moves if move.name != name]
    return problem


@pytest.mark.parametrize(
    ("left_out", "dense", "together", "temperatures"),
    [("birth or death", True, 600, 1), ("split or merge", False, 3, 1), ("shift", True, 600, 3)],
)
def test_voronoi_posterior_in_three_dimensions(
    monkeypatch, left_out, dense, together, temperatures
):
    monkeypatch.setattr(voronoi, "MOST_TOGETHER", together)
    problem = without(voronoi.VoronoiProblem(survey(), CELLS, dense=dense), left_out)
    assert_agrees(sample(problem, temperatures=temperatures, target_ess=1000), voronoi_reference())


def test_a_wrong_noise_model_is_noticed():
    data = survey(noise=dataclasses.replace(NOISE, outlier_fraction=(0.0, 0.05)))
    field = sample(CELLS.problem(data)).quantities["field"]
    mean, error = voronoi_reference()["field"]
    with pytest.raises(AssertionError):
        assert_mean(field, mean, 0.5 * LIMIT * error)


@pytest.mark.parametrize("left_out", ["birth or death", "split or merge"])
def test_without_data_the_cells_follow_their_prior(left_out):
    prior = VoronoiPrior((1, 12), 0.2, Poisson(4))
    problem = without(prior.problem(survey((9, 7), noise=FieldNoise())), left_out)
    samples = sample(problem, use_data=False, target_ess=8000)  # Twelve cells are 1 in 1,500.
    expected = stats.poisson.pmf(np.arange(13), 4) * (np.arange(13) > 0)
    assert_counts(samples.quantities["n_cells"], expected / expected.sum())
    assert_uniform(special.ndtr(samples.quantities["field"] / 0.2))
    # Steps are skipped unevenly over the grid, which must not draw the nuclei anywhere.
    cells, counts = samples.models.cells[:, :, 0], samples.models.counts
    west = ((cells[:, :, 0] < 4) & (np.arange(12) < counts)).sum(axis=-1)
    assert_mean(west - counts[..., 0] / 2, 0.0)


@pytest.mark.parametrize("dense", [True, False])
def test_what_a_chain_keeps_equals_what_its_model_predicts(dense):
    data = survey((30, 25), 200, FieldNoise(0.3))
    prior = VoronoiPrior((20, 80), 0.2)
    problem = without(voronoi.VoronoiProblem(data, prior, dense=dense), "values")
    chain = Chain(Program(problem), 1, 0, 1, 10)
    chain.start()
    chain.begin_stage(20_000)
    *models, log_likelihood = chain.advance(20_000, False).draws()
    draws = Models(*(array[None] for array in models))
    fit = problem.fit(draws, problem.predictions(draws), np.random.default_rng(0))
    assert log_likelihood[:, 0] == pytest.approx(fit["log_likelihood"][0].sum(axis=1), abs=0.02)
    nuclei = draws.cells[0, -1, 0, :, : draws.counts[0, -1, 0]]
    owner = np.linalg.norm(data.points[:, :, None] - nuclei[:2, None], axis=0).argmin(axis=1)
    assert problem.field(draws)[0, -1] == pytest.approx(nuclei[2, owner], rel=1e-6)


def field_of(problem, coefficients):
    draws = problem.models(len(coefficients))
    draws.fixed[:] = coefficients
    return problem.field(draws).astype(float)


@pytest.mark.parametrize("temperatures", [1, 2])
def test_gaussian_posterior_in_three_dimensions(temperatures):
    data, rng = survey(), np.random.default_rng(2)
    problem = SMOOTH.problem(data)
    fixed = rng.standard_normal((DRAWS, problem.size))
    contrast, length = log_uniform(rng, 0.1, 0.4), log_uniform(rng, 1, 6)
    fixed[:, problem.places["contrast"].start] = contrast
    fixed[:, problem.places["length"].start] = length
    reference = weighted_means(
        data, field_of(problem, fixed), rng, contrast=contrast, length=length
    )
    assert_agrees(sample(problem, temperatures=temperatures, target_ess=1000), reference)


def test_gaussian_draws_match_the_closed_form_when_the_data_are_strong():
    data = survey((24, 20), 150, FieldNoise(0.01))
    problem = GaussianFieldPrior(6.0, 0.2).problem(data)
    root = field_of(problem, np.eye(problem.size))
    prior, matrix = root.T @ root, data.matrix.toarray()
    gain = np.linalg.solve(
        matrix @ prior @ matrix.T + np.diag((0.01 * data.sigma) ** 2), matrix @ prior
    )
    mean, variance = gain.T @ data.observed, np.diag(prior - prior @ matrix.T @ gain)
    field = sample(problem, target_ess=400).quantities["field"]
    scores = (field - mean[data.judged]) / np.sqrt(variance[data.judged])
    assert_mean(scores, 0.0)
    assert_mean((scores**2).mean(axis=-1), 1.0)


@pytest.mark.parametrize("smoothness", [1.0, 2.5])
def test_the_gaussian_prior_is_matern(smoothness):
    problem = GaussianFieldPrior(12.0, 0.2, smoothness).problem(
        survey((41, 35), noise=FieldNoise())
    )
    root = field_of(problem, np.eye(problem.size)).reshape(-1, 41, 35)
    lags = np.array([2, 4, 8, 12])
    x = np.sqrt(8 * smoothness) * lags / 12
    matern = 2 ** (1 - smoothness) / special.gamma(smoothness) * x**smoothness
    variance = root[:, 20, 17] @ root[:, 20, 17]
    assert np.sqrt(variance) == pytest.approx(0.2, rel=0.02)
    assert root[:, 20, 17] @ root[:, 20 + lags, 17] / variance == pytest.approx(
        matern * special.kv(smoothness, x), abs=0.03
    )


@pytest.mark.parametrize("size", [1, 2, 7, 50])
def test_inverse(size):
    root = np.random.default_rng(size).standard_normal((size, size + 3))
    matrix = np.full((size + 2, size + 5), np.nan)
    matrix[:size, :size] = root @ root.T
    invert(matrix, size, np.full(matrix.shape, np.nan), np.empty(size))
    assert matrix[:size, :size] == pytest.approx(np.linalg.inv(root @ root.T), rel=1e-8, abs=1e-10)
