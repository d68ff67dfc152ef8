"""Posteriors that are known exactly."""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numba
import numpy as np
import pytest
from harness import assert_counts, assert_mean, sample
from scipy import stats

import bayes_seis as bs
from bayes_seis.engine.moves.layers import divide_or_merge
from bayes_seis.engine.plugs import CompiledTarget, Plug
from bayes_seis.engine.records import view
from bayes_seis.engine.state import BIRTH, DEATH, EVERYTHING, Proposal, move, plug_in
from forward.arrays import Floats, Floats2, Ints2

X = np.arange(7.0)
Y = np.array([0.9, 1.3, 0.4, -0.8, -0.3, -1.1, 0.2])
SIGMA, MOST = 0.35, 4


@numba.njit
def steps(top, level):
    predicted = np.empty(len(X))
    for j in range(len(top)):
        for i in range(len(X)):
            if top[j] <= X[i]:
                predicted[i] = level[j]
    return predicted


def enumerate_change_points():
    """The posterior of the count, and the mean at each datum, by summing over the gaps that
    interfaces can fall in. Levels are independent standard normals, and integrate out."""
    weights, mean = np.zeros(MOST + 1), np.zeros(len(X))
    for k in range(1, MOST + 1):
        for gaps in itertools.product(range(len(X) - 1), repeat=k - 1):
            segment = np.searchsorted(np.sort(gaps), X)
            signal = 1.0 * (segment[:, None] == segment)
            covariance = signal + SIGMA**2 * np.eye(len(X))
            weight = stats.multivariate_normal(cov=covariance).pdf(Y) / (len(X) - 1) ** (k - 1)
            weights[k] += weight
            mean += weight * signal @ np.linalg.solve(covariance, Y)
    return weights / weights.sum(), mean / weights.sum()


@pytest.fixture(scope="module")
def change_points():
    layers = bs.Layers("segments", {"top": (0, 6)}, {"level": bs.Gaussian(0, 1)}, (1, MOST))
    return bs.Problem([layers], [bs.Target(steps, Y, SIGMA)], {"curve": steps})


def assert_enumerated(samples):
    counts, mean = enumerate_change_points()
    assert_counts(samples.quantities["n_segments"], counts)
    assert_mean(samples.quantities["curve"], mean)


@pytest.mark.parametrize("temperatures", [1, 4])
def test_change_points_match_enumeration(change_points, temperatures):
    samples = sample(change_points, temperatures=temperatures, target_ess=5000)
    assert_enumerated(samples)
    if temperatures > 1:
        assert (samples.accepts[:, 0, -1] > 0.2 * samples.tries[:, 0, -1]).all()


true_division = divide_or_merge._dispatcher


@move
def biased_division(data, memory, step):
    log_ratio, change = true_division(data, memory, step)
    return Proposal(log_ratio + 0.25 * ((change.kind == BIRTH) - (change.kind == DEATH)), change)


def test_a_wrong_ratio_fails_the_enumeration(change_points):
    wrong = bs.Problem.__new__(bs.Problem)
    vars(wrong).update(vars(change_points))
    wrong.moves = [
        dataclasses.replace(m, plug=Plug(biased_division, m.plug.data)) if "birth" in m.name else m
        for m in change_points.moves
    ]
    with pytest.raises(AssertionError, match="expected"):
        assert_enumerated(sample(wrong, temperatures=1, target_ess=5000))


def test_tempering_weighs_separate_modes():
    """x² = 4 has two narrow modes, which the prior weighs unequally."""
    target = bs.Target(numba.njit(lambda x: np.full(1, x * x)), [4.0], 0.02)
    problem = bs.Problem([bs.Parameter("x", bs.Gaussian(0.5, 1.5))], [target])
    right = 1 / (1 + math.exp(-2 * 2 * 0.5 / 1.5**2))
    assert_mean(sample(problem, temperatures=6).quantities["x"] > 0, right)


@pytest.mark.parametrize("sampler", ["engine", "emcee"])
def test_both_samplers_match_a_linear_posterior(sampler):
    design = np.column_stack([np.ones(len(X)), X])
    target = bs.Target(lambda line: design @ line, Y, SIGMA)
    problem = bs.Problem([bs.Parameter("line", bs.Gaussian(0, 1), 2)], [target])
    covariance = np.linalg.inv(design.T @ design / SIGMA**2 + np.eye(2))
    mean = covariance @ design.T @ Y / SIGMA**2
    draws = sample(problem, sampler=sampler, temperatures=1, target_ess=1000).quantities["line"]
    assert_mean(draws, mean)
    assert_mean((draws - mean) ** 2, np.diag(covariance))


def test_noise_level_matches_quadrature():
    noise = bs.Noise(level=bs.LogUniform(0.1, 10))
    problem = bs.Problem(
        [bs.Parameter("mean", (-50, 50))],
        [bs.Target(lambda mean: np.full(7, mean), Y, noise=noise)],
    )
    level = np.geomspace(0.1, 10, 2000)
    weights = level ** -(len(Y) - 1) * np.exp(-0.5 * len(Y) * Y.var() / level**2)
    draws = sample(problem, temperatures=1).quantities["noise_level_data"]
    assert_mean(np.log(draws), np.average(np.log(level), weights=weights))


class Points(NamedTuple):
    position: Floats2
    observed: Floats


class Owners(NamedTuple):
    """Each point's cell, for each replica and for the candidate."""

    committed: Ints2
    scratch: Ints2


def owners(replicas):
    return Owners(np.zeros((replicas, 3), np.int64), np.zeros((1, 3), np.int64))


@plug_in
def update_owners(data, memory, step):
    """Searches again only where a change can have altered a point's cell."""
    points, state = view(data, Points), view(memory, Owners)
    cells, k, changed = step.candidate.cells[0], step.candidate.counts[0], step.change.cell_start
    dimensions, total = points.position.shape[1], 0.0
    for i in range(len(points.observed)):
        owner = state.committed[step.replica, i]
        lost = step.change.kind == EVERYTHING or owner == changed
        if step.change.kind == DEATH and owner == k:
            owner = changed
        least = np.inf
        for cell in range(k):
            if lost or cell in (owner, changed):
                distance = 0.0
                for axis in range(dimensions):
                    distance += (cells[axis, cell] - points.position[i, axis]) ** 2
                if distance < least:
                    least, state.scratch[0, i] = distance, cell
        total -= 0.5 * ((points.observed[i] - cells[dimensions, state.scratch[0, i]]) / SIGMA) ** 2
    return total


@plug_in
def commit_owners(data, memory, step):
    state = view(memory, Owners)
    for i in range(3 * step.accepted):
        state.committed[step.replica, i] = state.scratch[0, i]
    return 0.0


@pytest.mark.parametrize("dimensions", [2, 3])
def test_incremental_voronoi_target_matches_integration(dimensions):
    rng = np.random.default_rng(2)
    points = Points(rng.random((3, dimensions)), np.array([1.0, -0.5, 0.8]))
    weights = np.zeros(5)
    for k in range(1, 5):
        nuclei = rng.random((100_000, k, 1, dimensions))
        owner = ((nuclei - points.position) ** 2).sum(-1).argmin(1)
        for pattern, n in zip(*np.unique(owner, axis=0, return_counts=True), strict=True):
            covariance = (pattern[:, None] == pattern) + SIGMA**2 * np.eye(3)
            weights[k] += n * stats.multivariate_normal(cov=covariance).pdf(points.observed)
    axes = dict.fromkeys("xyz"[:dimensions], (0, 1))
    cells = bs.Cells("cells", axes, {"v": bs.Gaussian(0, 1)}, (1, 4))
    target = CompiledTarget(Plug(update_owners, points, owners), settle=commit_owners)
    samples = sample(bs.Problem([cells], [target]), temperatures=3, target_ess=4000)
    assert_counts(samples.quantities["n_cells"], weights / weights.sum())
