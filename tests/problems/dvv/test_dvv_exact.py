"""The collapsed sampler against dense matrices, enumeration, quadrature and its own prior."""

import itertools

import numpy as np
import pytest
from harness import assert_counts, assert_mean, assert_uniform, sample
from scipy import stats

import bayes_seis as bs
from bayes_seis.engine.chain import Chain, Program
from bayes_seis.posterior.dvv_curves import days_of
from bayes_seis.problems.dvv import covariance, problem
from bayes_seis.problems.dvv.samples import prepare

START = np.datetime64("2020-01-01")
DAYS = np.array([0, 1, 2, 3, 5, 6, 7, 8, 12, 13, 14, 15])
VALUES = np.array([0.1, -0.1, 0.05, 0.0, 0.1, -0.3, -0.2, -0.25, -0.05, 0.05, -0.15, 0.1])
SIGMA = np.tile([0.1, 0.13], 6)
WANDER, TAU, SIZE = 0.05, 4.0, 0.4


def build(series, prior, smoothing_days=0.0, use_data=True):
    samples = prepare(series, smoothing_days, False)
    days = samples.sampling.days
    return problem.DvvProblem(samples, prior._completed(samples, {}), {}, days[::5], use_data)


@pytest.fixture
def small(monkeypatch):
    """Builds the problem of the twelve values, with the wander and the flicker pinned."""

    def make(level, use_data=True, size=SIZE, **prior):
        limits = {"noise_level": level, "wander": (WANDER, WANDER + 1e-9)}
        limits["wander_days"] = TAU, TAU + 1e-9
        limits |= {"flicker": (0.04, 0.04 + 1e-9), "flicker_days": (1.5, 1.5 + 1e-9)}
        noise = [bs.Parameter(name, bs.LogUniform(*pair)) for name, pair in limits.items()]
        monkeypatch.setattr(problem, "noise_parameters", lambda *_: list(noise))
        series = bs.DvvSeries(START + DAYS, VALUES, SIGMA)
        return build(series, bs.DvvPrior(size=size, trend=False, **prior), use_data=use_data)

    return make


def dense(columns, level, scale=SIZE):
    """The density of the twelve values, and the mean size of each step, for [..., step, day]."""
    noise = np.diag((level * SIGMA) ** 2) + WANDER**2 * np.exp(-abs(DAYS - DAYS[:, None]) / TAU)
    noise += 0.04**2 * np.exp(-abs(DAYS - DAYS[:, None]) / 1.5)
    matrix = noise + (2 * SIZE) ** 2 + scale**2 * np.swapaxes(columns, -1, -2) @ columns
    y = VALUES - np.median(VALUES)
    solved = np.linalg.solve(matrix, y[:, None])
    density = np.exp(-0.5 * solved[..., 0] @ y) / np.sqrt(np.linalg.det(matrix))
    return density, scale**2 * (columns @ solved)[..., 0]


def remains(kind, x, duration, ratio=None):
    after = np.maximum(x, 0) / duration
    shapes = {"none": 1 + 0 * after, "exponential": 10**-after, "gradual": 1 - 10**-after}
    if kind == "logarithmic":
        shapes[kind] = np.maximum(1 - 0.9 * np.log1p(ratio * after) / np.log1p(ratio), 0)
    return shapes[kind] * (x >= 0)


def test_steps_and_noise_level_match_enumeration(small):
    # A lasting step can be in 11 gaps, or at the known earthquake in the long one.
    times = np.append((DAYS[1:] + DAYS[:-1]) / 2, 10.5)
    rates = np.append(1.5 * np.diff(DAYS) / 15, np.log(2))
    levels = np.exp(np.linspace(*np.log([0.4, 3]), 25)[1::2])
    counts, in_gap, at_event, level, curve = np.zeros(4), 0, 0, 0, 0
    for k in range(4):
        for places in map(list, itertools.combinations_with_replacement(range(12), k)):
            prior = np.prod(stats.poisson.pmf(np.bincount(places, minlength=12), rates))
            columns = 1.0 * (times[places, None] <= DAYS)
            for value in levels:
                density, sizes = dense(columns, value)
                counts[k] += (weight := prior * density)
                in_gap, at_event = (
                    in_gap + weight * (4 in places),
                    at_event + weight * (11 in places),
                )
                level, curve = level + weight * value, curve + weight * (sizes @ columns)[::5]

    stated = {"steps": (0, 3), "expected_steps": 1.5, "events": "2020-01-11T12:00"}
    built = small((0.4, 3), recovery="none", **stated)
    found = sample(built, temperatures=2)
    days, total = built.latest["step_day"] - days_of(START), counts.sum()
    assert_counts(found.quantities["n_steps"], counts / total)
    assert_mean(((days > 5) & (days < 6)).any(axis=-1), in_gap / total)
    assert_mean((days == 10.5).any(axis=-1), at_event / total)
    assert_mean(found.quantities["noise_level"], level / total)
    assert_mean(found.quantities["dvv_steps"], curve / total)


def test_an_unknown_scale_of_the_steps_matches_enumeration(small):
    times, rates = (DAYS[1:] + DAYS[:-1]) / 2, np.diff(DAYS) / 15
    counts, mean_scale, curve = np.zeros(3), 0, 0
    for k in range(3):
        for places in map(list, itertools.combinations_with_replacement(range(11), k)):
            prior = np.prod(stats.poisson.pmf(np.bincount(places, minlength=11), rates))
            columns = 1.0 * (times[places, None] <= DAYS)
            for scale in np.geomspace(0.02, SIZE, 61)[1::2]:
                density, sizes = dense(columns, 0.6, scale)
                counts[k] += (weight := prior * density)
                mean_scale += weight * scale
                curve += weight * (sizes @ columns)[::5]

    stated = {"steps": (0, 2), "expected_steps": 1, "recovery": "none"}
    found = sample(small((0.6, 0.6 + 1e-9), size=(0.02, SIZE), **stated)).quantities
    assert_counts(found["n_steps"], counts / counts.sum())
    assert_mean(found["step_scale"], mean_scale / counts.sum())
    assert_mean(found["dvv_steps"], curve / counts.sum())


def test_kinds_durations_and_sizes_match_quadrature(small):
    def middles(low, high, n):
        return np.exp(np.linspace(np.log(low), np.log(high), 2 * n + 1)[1::2])

    x = DAYS - np.arange(0.05, 15, 0.1)[:, None, None, None]
    weights, sizes, logs = [], [], []
    for kind in ("gradual", "none", "exponential", "logarithmic"):
        duration = middles(*((2, 8) if kind == "gradual" else (3, 300)), 16)[:, None, None]
        columns = remains(kind, x, duration, middles(10, 1e4, 8)[:, None])
        density, size = dense(columns[..., None, :], 0.7)
        weights.append(density.mean())
        sizes.append((density * size[..., 0]).mean())
        logs.append((density * np.log(duration[..., 0])).mean())

    built = small((0.7, 0.7 + 1e-9), steps=1, recovery_days=(3, 300), onset_days=(2, 8))
    sample(built)
    kind, size, duration = (built.latest[f"step_{n}"][..., 0] for n in ("kind", "size", "duration"))
    assert_counts(kind, weights / np.sum(weights))
    assert_mean(size, np.sum(sizes) / np.sum(weights))
    assert_mean(np.where(kind == 2, np.log(duration), 0), logs[2] / np.sum(weights))


def test_with_the_data_off_the_prior_comes_back(small):
    stated = {
        "steps": (0, 5),
        "expected_steps": 2,
        "events": "2020-01-04",
        "recovery_days": (3, 300),
    }
    built = small((0.4, 3), use_data=False, **stated)
    found = sample(built, use_data=False)
    expected = stats.poisson.pmf(range(6), 2 + np.log(2))
    assert_counts(found.quantities["n_steps"], expected / expected.sum())

    rng, none = np.random.default_rng(0), found.quantities["n_steps"] == 0
    place, recovery, form = np.moveaxis(found.models.cells[:, :, 0, :, 0], -1, 0)
    size = stats.norm.cdf(built.latest["step_size"][..., 0] / SIZE)
    with np.errstate(divide="ignore"):
        for levels in (place / (2 + np.log(2)), np.log(recovery / 3) / np.log(100), form / 4, size):
            assert_uniform(np.where(none, rng.uniform(size=none.shape), levels))


def test_with_the_data_off_lags_and_noise_follow_their_priors():
    drivers = {"air": np.arange(12.0), "rain": np.arange(12.0) % 3}
    series = bs.DvvSeries(START + DAYS, VALUES, drivers=drivers)
    samples = prepare(series, 0.0, False)
    prior = bs.DvvPrior(steps=0)._completed(samples, series.drivers)
    built = problem.DvvProblem(samples, prior, series.drivers, np.zeros(1), use_data=False)
    fixed = sample(built, use_data=False).models.fixed
    for i, stated in enumerate(p for parameter in built.parameters for p in parameter.priors):
        scale = np.log if isinstance(stated, bs.LogUniform) else np.asarray
        low, high = scale(stated.bounds)
        assert_uniform((scale(fixed[..., i]) - low) / (high - low))


def test_a_smoothed_series_has_the_density_of_a_moving_mean():
    """Uneven samples of a fine series, averaged by a matrix, against the banded closed forms."""
    rng, window, cell = np.random.default_rng(2), 6.0, 0.02
    days = np.sort(rng.choice(40, 25, replace=False))
    series = bs.DvvSeries(START + days, rng.normal(0, 0.1, 25), rng.uniform(0.05, 0.1, 25))
    prior = bs.DvvPrior(size=0.5, yearly=1, recovery_days=(3, 300), onset_days=(3, 300))
    built = build(series, prior, window)
    sigma, span = built.samples.sampling.sigma, np.ptp(days)

    fine = np.arange(-4, 44, cell) + cell / 2
    mean = (abs(fine - days[:, None]) < window / 2) * cell / window
    level, wander, tau, share = 0.9, 0.07, 5.0, 0.2
    white = (1 - share) * mean @ mean.T * window / cell + share * np.eye(25)
    noise = level**2 * np.outer(sigma, sigma) * white + np.diag(built.samples.sampling.extra)
    noise += wander**2 * mean @ np.exp(-abs(fine - fine[:, None]) / tau) @ mean.T
    turn = 2 * np.pi * (fine + days_of(START)) / 365.25
    columns = [
        2 + 0 * fine,
        (fine - days[[0, -1]].mean()) / span,
        np.cos(turn) / 2,
        np.sin(turn) / 2,
    ]

    chain, cells = Chain(Program(built), 0, 0, 1, 2), built.models(1).cells[0]
    steps = [(8, "gradual", 9), (15, "none", 9), (20, "exponential", 12), (30, "logarithmic", 4)]
    for k, (day, kind, duration) in enumerate(steps):
        cells[0, :, k] = 0.5 * (day - days[0]) / span, duration, k + 1 / 3
        columns.append(remains(kind, fine - day, duration, 100))
        chain.evaluate(np.array([level, wander, tau, share]), cells, np.array([k + 1]))
        x = 0.5 * mean @ np.transpose(columns)
        expected = stats.multivariate_normal.logpdf(series.dvv - built.centre, cov=noise + x @ x.T)
        assert chain.ladder.log_likelihood[0] == pytest.approx(expected, abs=2e-3)

    # The factor that whitens also makes the predictive noise.
    store, made = built.memory(1), np.empty((25, 25))
    factor, fixed = store.scratch_factor[0], np.array([level, wander, tau, share])
    covariance.factorise(built.samples.sampling, fixed, store.scratch_rows, factor)
    for unit, row in zip(np.eye(25), made, strict=True):
        covariance.colour(window, factor, unit, row)
    np.testing.assert_allclose(made.T @ made, noise, atol=1e-6)


def test_the_filter_whitens_errors_wander_and_flicker():
    sampling = covariance.Sampling(1.0 * DAYS, SIGMA, 0.3 * (DAYS == 5), 0.0)
    apart, factor = abs(DAYS - DAYS[:, None]), np.empty((12, covariance.factor_width(sampling)))
    matrix = np.diag(0.49 * SIGMA**2 + sampling.extra)
    matrix += 0.09 * np.exp(-apart / 30) + 0.04 * np.exp(-apart / 2)
    found = covariance.factorise(sampling, np.array([0.7, 0.3, 30, 0.2, 2]), factor[:3], factor)
    assert found == pytest.approx(np.linalg.slogdet(matrix)[1])
    lower, out = np.linalg.cholesky(matrix), np.empty(12)
    covariance.colour(0.0, factor, VALUES, out)
    np.testing.assert_allclose(out, lower @ VALUES)
    covariance.whiten(0.0, factor, VALUES, out)
    np.testing.assert_allclose(out, np.linalg.solve(lower, VALUES))


def test_the_likelihood_does_not_depend_on_what_was_evaluated_before():
    rng = np.random.default_rng(3)
    series = bs.DvvSeries(START + np.arange(200), rng.normal(0, 0.1, 200))
    built = build(series, bs.DvvPrior(steps=(0, 4), expected_steps=2))
    program = Program(built)
    walker = Chain(program, 1, 0, 3, 2)
    walker.start()
    for stop in range(100, 3000, 100):
        walker.advance(stop, True)
        for replica in range(3):
            fresh = Chain(program, 0, 0, 1, 2)
            fresh.evaluate(*(array[2 * replica] for array in walker.ladder.models))
            assert fresh.ladder.log_likelihood[0] == walker.ladder.log_likelihood[replica]
