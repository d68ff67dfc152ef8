"""The Hamiltonian move of profiles, with no other move to hide behind."""

import dataclasses

import numpy as np
import pytest
from harness import assert_mean, assert_uniform, sample
from scipy import stats

import bayes_seis as bs
from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.plugs import Schedule
from bayes_seis.problems.profile.problem import ProfileProblem
from forward import dispersion

PERIODS = np.array([1.0, 2.0, 4.0, 8.0])


def gliding(curves, prior, noise=None, **settings):
    noise = noise or [bs.Noise()] * len(curves)
    problem = ProfileProblem(curves, prior.completed(curves), noise, np.ones(1))
    problem.moves = [dataclasses.replace(problem.moves[-1], **settings)]
    assert problem.moves[0].name == "glide"
    problem.schedule = Schedule(temperatures=1, warm_up=300, sampling=1000)
    return problem


@pytest.mark.parametrize("vp_vs", [bs.LogUniform(1.5, 4), bs.Gaussian(2, 0.3, 1.5, 3)])
def test_it_keeps_the_prior_of_sorted_and_of_free_values(vp_vs):
    prior = bs.ProfilePrior(
        (1, 4), 5, 3, vp_vs, increasing=True, min_depth=0.1, vp_vs_by_layer=True
    )
    problem = gliding([bs.DispersionCurve([1.0], [2.0], 0.1)], prior)
    top, vs, ratio = np.moveaxis(sample(problem, use_data=False).models.cells[:, :, 0], 2, 0)
    assert_uniform(stats.beta([1, 2], [2, 1]).cdf(stats.loguniform(0.1, 5).cdf(top[..., 1:])))
    assert_uniform(stats.beta([1, 2, 3], [3, 2, 1]).cdf((vs - 1) / 3))
    cut = stats.truncnorm(-0.5 / 0.3, 1 / 0.3, 2, 0.3)
    assert_uniform((cut if isinstance(vp_vs, bs.Gaussian) else stats.loguniform(1.5, 4)).cdf(ratio))


def test_it_matches_integration_over_a_layer_on_a_half_space():
    def curve(depth, upper, lower):
        vs = np.array([upper, lower])
        return dispersion.phase_velocity(np.array([depth]), 1.75 * vs, vs, np.full(2, 2.5), PERIODS)

    observed, middles = curve(1.5, 2.2, 3.0), (np.arange(24) + 0.5) / 24
    axes = 4 * middles, 1.5 * (3.5 / 1.5) ** middles, 1.5 * (3.5 / 1.5) ** middles
    grid = np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)
    misfit = (((np.array([curve(*point) for point in grid]) - observed) / 0.15) ** 2).sum(axis=1)
    weights = np.nan_to_num(np.exp(-0.5 * misfit))
    prior = bs.ProfilePrior(bs.LogUniform(1.5, 3.5), 4, 2, 1.75, 2.5, min_surface_amplitude=0)
    problem = gliding([bs.DispersionCurve(PERIODS, observed, 0.15)], prior)
    draws = sample(problem).models.cells[:, :, 0].reshape(4, -1, 4)[..., 1:]
    mean = np.average(grid, 0, weights)
    assert_mean(draws, mean)
    assert_mean((draws - mean) ** 2, np.average((grid - mean) ** 2, 0, weights))


@pytest.mark.parametrize("held", [(), (1, 6)])
def test_its_force_is_the_slope_of_the_posterior_whatever_the_curves_and_the_noise(held):
    """Short leaps then keep the energy. A wrong force would be valid, but slow."""
    curves = [
        bs.DispersionCurve(PERIODS, [1.6, 1.9, 2.5, 2.9], 0.01),
        bs.DispersionCurve(PERIODS, [1.9, 2.0, 2.2, 2.8], 0.02, wave="love", kind="group"),
    ]
    noise = [bs.Noise(2.0, correlation=0.6), bs.Noise(degrees_of_freedom=4)]
    prior = bs.ProfilePrior((1, 4), 9, 4, (1.6, 2), "gardner", True, vp_vs_by_layer=True)
    problem = gliding(curves, dataclasses.replace(prior, water_depth=0.3), noise)
    chain = Chain(Program(problem.without(held) if held else problem), 1, 0, 1, 2)
    chain.start()
    chain.advance(400, adapting=True, annealing=200).end_warm_up()
    chain.ladder.scale[:] *= 0.1
    assert chain.advance(800, adapting=False).ladder.accepts[0, 0] > 0.97 * 400
