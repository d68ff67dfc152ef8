"""The moves and the likelihood, on a synthetic survey small enough for plain McMC."""

import copy
import dataclasses

import numpy as np
import pytest
from harness import LIMIT, assert_counts, assert_uniform, sample, standard_error
from scipy import stats

import bayes_seis as bs
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.moves.standard import standard_moves
from bayes_seis.engine.plugs import Schedule
from bayes_seis.problems.location.arrivals import prepare
from bayes_seis.problems.velocity_model.problem import VelocityModelProblem
from bayes_seis.problems.velocity_model.selection import Rule
from forward.hypocentre import first_arrival_times

MODEL = bs.VelocityModel([-1, 2], [4.2, 5.8], vp_vs=1.75)
PLACES = np.array([[-8, -7, -1], [9, -5, -0.2], [1, 10, 1.0], [0, 1, 0]])


def times(layers, points):
    """`[event, station, phase]`, by the exact solver."""
    distance = np.linalg.norm(points[:, None, :2] - PLACES[:, :2], axis=2)
    return np.stack(
        [
            first_arrival_times(layers[0], v, distance, points[:, 2:], PLACES[:, 2])
            for v in layers[1:]
        ],
        -1,
    )


def tiny(**prior):
    stations = bs.Stations(
        list("ABCD"), *LocalFrame(10, 20).to_geographic(*PLACES.T[:2]), -1000 * PLACES[:, 2]
    )
    seconds = times([MODEL.top_km, MODEL.vp, MODEL.vs], np.array([[1, 0, 0.5], [-1, 1, 3.5]]))
    seconds += np.random.default_rng(0).normal(0, 0.15, seconds.shape)
    event, station, phase = np.indices(seconds.shape).reshape(3, -1)
    picks = bs.Picks(
        event + 1, stations.station[station], np.array(["P", "S"])[phase], seconds.ravel(), 0.15
    )
    volume = bs.LocationPrior((10, 20), 4, (-1, 6))
    selection = Rule(None, 6, None).apply(
        prepare(picks, stations), MODEL, volume, earth_flattening=False, sea_floor=False
    )
    stated = {"vp": (3, 7), "vp_vs": (1.6, 1.9), "layers": (1, 3), "max_depth": 5, "volume": volume}
    stated |= {
        "delay_spread": (0.05, 0.3),
        "noise_level": (0.7, 2),
        "model_error_fraction": (0.005, 0.03),
    }
    used = bs.VelocityModelPrior(**stated | prior)
    problem = VelocityModelProblem(
        selection, used, MODEL, np.array([0.0, 2, 4]), -1, earth_flattening=False
    )
    problem.schedule = Schedule(1, 4000, 3, 20_000, 2000, anneal=False)
    return problem


def test_the_posterior_is_that_of_plain_mcmc():
    problem = tiny()
    plain = copy.copy(problem)
    plain.moves = standard_moves(problem.space, problem.places, problem.partitions)
    plain.schedule = Schedule(1, 30_000, 3, 200_000, 2000, anneal=False)
    ours, theirs = sample(problem, target_ess=800), sample(plain, target_ess=500)
    for name, reference in theirs.quantities.items():
        centre = reference.mean(axis=(0, 1))
        for moment in (lambda x: x, lambda x, centre=centre: np.abs(x - centre)):
            one, two = moment(ours.quantities[name]), moment(reference)
            error = np.hypot(standard_error(one), standard_error(two))
            assert (np.abs(one.mean((0, 1)) - two.mean((0, 1))) < LIMIT * error).all(), name


@pytest.mark.parametrize(
    ("increasing", "kept"),
    [(True, "split"), (True, "slow layer"), (True, "all below"), (False, "")],
)
def test_the_prior_comes_back_whichever_move_changes_the_count(increasing, kept):
    """The first two cannot undo a low-velocity layer, so the last case has every move."""
    problem = tiny(layers=(2, 4), increasing=increasing, clustered=False)
    problem.moves = [
        dataclasses.replace(m, weight=0.5) if counts else m
        for m in problem.moves
        if not (counts := m.name.startswith(("birth", "split", "slow", "all below")))
        or kept in m.name
    ]
    found = sample(problem, use_data=False, target_ess=1000)
    assert_counts(found.quantities["n_layers"], [0, 0, 1 / 3, 1 / 3, 1 / 3])
    k, first = found.quantities["n_layers"], found.models.cells[:, :, 0]
    assert_uniform(1 - (1 - (first[..., 0, 1] + 1) / 6) ** (k - 1))
    assert_uniform(1 - (1 - (first[..., 1, 0] - 3) / 4) ** (k if increasing else 1))
    assert_uniform((first[..., 2, 1] - 1.6) / 0.3)
    assert_uniform((found.quantities["hypocentre_depth"] + 1) / 7)
    spread = found.quantities["delay_spread_p"]
    assert_uniform(np.log(spread / 0.05) / np.log(6))
    assert_uniform(stats.norm.cdf(found.quantities["delay"][..., 0] / spread))


@pytest.mark.parametrize("way", ["moves", "unfitted", "direct"])
def test_the_cloud_is_a_truncated_students_t_and_leaves_its_own_prior_as_stated(way):
    problem = tiny(layers=1).unfitted() if way == "unfitted" else tiny(layers=1)
    if way == "direct":
        fixed = problem.draw_prior(2000, 1).fixed.reshape(4, 500, -1)
    else:
        fixed = sample(problem, use_data=False, target_ess=1000).models.fixed
    centre, width, (low, high) = fixed[..., -6:-3], fixed[..., -3:], problem.box[1:].T
    assert_uniform((centre - low) / (high - low))
    assert_uniform(np.log(width / 0.15) / np.log(2 * (high - low) / 0.15))
    cdf = stats.t(2, centre, width / np.sqrt(2)).cdf
    for place in (fixed[..., 1:4], fixed[..., 5:8]):
        assert_uniform((cdf(place) - cdf(low)) / (cdf(high) - cdf(low)))


@pytest.mark.parametrize("held", [(), (0, 9, 10)])
def test_the_updated_likelihood_is_that_of_scipy_on_every_rung(held):
    whole = tiny()
    chain = Chain(Program(whole.without(held) if held else whole), 1, 0, 3, 10)
    chain.start()
    arrivals, kept = whole.selection.arrivals, np.delete(np.arange(16), held)
    first = times([MODEL.top_km, MODEL.vp, MODEL.vs], whole.selection.start[:, 1:])
    duration = whole.selection.travel
    assert duration == pytest.approx(
        first[arrivals.event, arrivals.station, arrivals.phase], abs=0.02
    )
    for stop in range(100, 1500, 100):
        chain.advance(stop, stop < 700)
        for replica in range(3):
            fixed, cells, count = (array[2 * replica] for array in chain.ladder.models)
            top, vp, ratio = cells[0, :, : count[0]]
            events, delays, scalars = fixed[:8].reshape(2, 4), fixed[8:16].reshape(4, 2), fixed[16:]
            at = arrivals.event, arrivals.station, arrivals.phase
            travel = times([top, vp, vp / ratio], events[:, 1:])[at]
            predicted = events[at[0], 0] + travel + (delays * scalars[:2])[at[1:]]
            scale = np.hypot(0.15 * scalars[2 + at[2]], duration * scalars[4 + at[2]])
            expected = stats.t.logpdf(arrivals.time, scalars[6], predicted, scale)[kept].sum()
            assert chain.ladder.log_likelihood[replica] == pytest.approx(expected, abs=2e-3)


def test_bounds_that_vary_with_depth_leave_the_count_as_stated():
    problem = tiny(vp=bs.Uniform([2.5, 4.5], [5.5, 7.5], depths=[-1, 5]))
    found = sample(problem, use_data=False, target_ess=500)
    shares = (
        np.bincount(found.quantities["n_layers"].ravel())[1:] / found.quantities["n_layers"].size
    )
    assert shares == pytest.approx([1 / 3] * 3, abs=0.06)
    assert (found.quantities["vp"][..., 2] > 4.16).all()
