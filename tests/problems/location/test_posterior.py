"""The sampled posterior against integration, closed forms and symmetry."""

import numpy as np
import pytest
from harness import assert_mean, assert_uniform, sample
from quakes import MODEL, PLACES, PRIOR, RUN, local_draws, picks_of, rows_for, stations_at
from scipy import stats

import bayes_seis as bs
from bayes_seis.engine.plugs import Move, Plug, Schedule
from bayes_seis.engine.records import Packed
from bayes_seis.problems.location import mixture, problem
from bayes_seis.problems.location.likelihood import Event
from forward.hypocentre import layered_tables
from studies.taitao import calibration as taitao

GAUSSIAN = {"noise": "gaussian", "model_error_fraction": 0}


@pytest.mark.parametrize("move", [mixture.jump, mixture.walk])
def test_each_move_alone_recovers_the_prior_from_a_lopsided_mixture(move):
    box = np.array([(0.0, 1.0)] * 4)
    tables = layered_tables([0.0], [6.0], [(0, 0, 0)], box[:3])
    event = Event(tables, np.zeros(1, np.int64), *np.ones((3, 1)), 0.0, 0.0, box)
    factor = np.stack([6 * np.eye(4), np.tril(np.ones((4, 4))) + 1.5 * np.eye(4)], axis=-1)
    # The second component is centred on a face, so that half of it is cut off.
    centres = np.array([(0.3, 1.0), (0.3, 0.6), (0.7, 0.4), (0.5, 0.5)])
    guide = mixture.Mixture(centres, factor, np.array([0.3, 0.7]))
    own = problem.EventProblem(box, 5000).of(Packed(event), guide)
    own.moves = [Move("alone", Plug(move, guide), scale=0.7)]
    own.schedule = Schedule(1, sampling=100_000, draws=10_000)
    assert_uniform(sample(own, use_data=False).models.fixed)


@pytest.mark.parametrize("late", [0.0, 0.45, 3.0])
def test_the_robust_posterior_is_the_integral_over_places_and_origin_times(study, late):
    exact = study("exact")
    rows = rows_for("a", (3, -2, 6), PLACES[:5], "P", 0.12) + rows_for(
        "a", (3, -2, 6), PLACES[:2], "S", 0.2
    )
    rows[3][3] += late
    prior = bs.LocationPrior(PRIOR.centre, 10, (-2, 18))
    result = bs.locate(picks_of(rows), stations_at(), MODEL, prior, target_ess=4000, **RUN)

    _, station, phase, times, sigma = zip(*rows, strict=True)
    places = PLACES[[int(name[2:]) for name in station]]
    speeds = [MODEL.vp if name == "P" else MODEL.vs for name in phase]
    box = [(-10, 10), (-10, 10), (-2, 18)]
    edges, mass, origin, outlier = exact.integrate(
        places, speeds, [0], times, sigma, box, (36,) * 3
    )
    draws = local_draws(result)
    assert max(exact.distances(draws, edges, mass)) < 0.03
    assert_mean(draws[3], origin, 0.002)
    found = result.residuals()["outlier_probability"]
    np.testing.assert_allclose(found, outlier, atol=0.025)
    assert (found[3] > 0.9) == (late == 3.0)


@pytest.mark.parametrize("sampler", ["engine", "emcee"])
def test_small_gaussian_errors_give_the_linear_covariance(sampler):
    source, sigma = np.array([3.0, -2, 6]), 0.01
    rows = rows_for("a", source, sigma=sigma)
    result = bs.locate(
        picks_of(rows), stations_at(), MODEL, PRIOR, sampler=sampler, **GAUSSIAN, **RUN
    )
    rays = np.repeat(source - PLACES, 2, axis=0)
    slowness = np.tile([1 / 6.0, 1 / 3.5], len(PLACES))[:, None]
    design = np.column_stack([slowness * rays / np.linalg.norm(rays, axis=1)[:, None], np.ones(12)])
    whiten = np.linalg.cholesky(design.T @ design) / sigma
    z = (np.moveaxis(local_draws(result), 0, -1) - [*source, 0]) @ whiten
    assert_mean(z, 0.0)
    assert_mean(z**2, 1.0)
    row = result.catalogue().iloc[0]
    assert row["geiger_depth_km"] == pytest.approx(6, abs=0.01)
    assert row["geiger_rms_s"] < 1e-3
    assert not row["ambiguous"]


def test_both_sides_of_a_line_of_stations_are_found():
    places = np.array([(x, 0.0, z) for x, z in zip(range(-10, 11, 4), (0, -2, 1) * 2, strict=True)])
    picks = picks_of(rows_for("a", (1, 9, 6), places, sigma=0.02))
    result = bs.locate(picks, stations_at(places), MODEL, PRIOR, **RUN)
    north = local_draws(result)[1]
    assert_mean(north > 0, 0.5)
    assert (np.abs(north) > 7).mean() > 0.98
    row = result.catalogue().iloc[0]
    assert row["ambiguous"]
    assert row["rms_s"] < 0.03  # The estimate is on a mode, and not between them.


def test_a_depth_and_its_mirror_image_are_both_found():
    places = PLACES * (1, 1, 0) + (0, 0, 8)
    picks = picks_of(rows_for("a", (2, 1, 13), places, sigma=0.02))
    depth = local_draws(bs.locate(picks, stations_at(places), MODEL, PRIOR, **RUN))[2]
    assert_mean(depth > 8, 0.5)
    assert_mean(np.abs(depth - 8), 5, 0.02)


def test_two_earthquakes_mixed_into_one_give_both_places():
    """Half the picks fit one place and half its mirror image: each is the other's outliers."""
    east = np.array([(3, 9, 0), (14, 2, 0), (6, -12, 0), (-9, 5, 0), (-4, -7, 0)], float)
    places = np.vstack([east, east * (-1, 1, 1)])
    rows = rows_for("a", (8, 1, 5), places)[:10] + rows_for("a", (-8, 1, 5), places)[10:]
    for seed in range(4):
        result = bs.locate(
            picks_of(rows), stations_at(places), MODEL, PRIOR, **{**RUN, "seed": seed}
        )
        assert_mean(local_draws(result)[0] > 0, 0.5)


def test_the_last_attempt_tempers_and_samples_the_same_posterior(monkeypatch):
    hopeless = problem.ATTEMPTS[0]._replace(first_steps=1, most_steps=0.4)
    monkeypatch.setattr(problem, "ATTEMPTS", (hopeless, problem.ATTEMPTS[-1]))
    picks = picks_of(rows_for("a", (3, -2, 6), sigma=0.01))
    result = bs.locate(picks, stations_at(), MODEL, PRIOR, **GAUSSIAN, **RUN)
    assert result.converged
    assert result.sample_stats["temperatures"].item() == 5
    assert_mean(local_draws(result)[2], 6.0)


@pytest.mark.filterwarnings("ignore::bayes_seis.DataWarning")
def test_without_the_data_the_posterior_is_the_prior():
    picks = picks_of(rows_for("a", (3, -2, 6)))
    east, north, depth, _ = local_draws(
        bs.locate(picks, stations_at(), MODEL, PRIOR, use_data=False, **RUN)
    )
    assert_uniform(np.stack([east / 40 + 0.5, north / 40 + 0.5, (depth + 2) / 22], axis=-1))


@pytest.mark.filterwarnings("ignore::bayes_seis.DataWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_estimate_of_two_unequal_modes_is_inside_the_heavier(seed):
    """The median of each coordinate lies on that mode's rim, which fits worse than most draws."""
    names = ["PSLI", "FRAP", "LC01", "LC02", "LC03", "PSLI", "LC01"]
    seconds = [3.311, 9.229, 9.707, 12.294, 17.981, 16.293, 16.289]
    sigma = [0.4, 0.2, 0.2, 0.1, 0.4, 0.1, 0.2]
    picks = picks_of(zip("6" * 7, names, "PPPPPSS", seconds, sigma, strict=True))
    result = bs.locate(picks, taitao.STATIONS, taitao.MODEL, taitao.PRIOR, seed=seed, threads=1)
    row, fit = result.catalogue().iloc[0], result.residuals()
    assert 0.5 < (result["latitude"] > -46.9).mean() < 0.7
    assert row["ambiguous"] and row["latitude"] > -46.9
    z, scale = fit["residual_s"] / fit["total_sigma_s"], fit["total_sigma_s"]
    own = np.log((0.95 * stats.norm.pdf(z) + 0.05 * stats.cauchy.pdf(z, scale=10)) / scale).sum()
    assert (result.sample_stats["total_log_likelihood"] < own + 1e-3).mean() >= 0.5
