"""`invert_map` on synthetic surveys."""

import arviz
import numpy as np
import pytest

import bayes_seis as bs
from tests.problems.map.surveys import PERIOD, halves, on_nodes, survey, with_times

pytestmark = pytest.mark.filterwarnings("ignore::bayes_seis.ConvergenceWarning")
FAMILIES = {"voronoi": (bs.VoronoiPrior(), 60_000), "gaussian": (bs.GaussianFieldPrior(), 3000)}
SKIPPED = [7, 40, 77, 101]


def brief(paths, family="voronoi", shorter=1, longer=1, **options):
    prior, steps = FAMILIES[family]
    options = {"seed": 1, "threads": 1, "chains": 2, "grid": 6.0, "prior": prior, **options}
    return bs.invert_map(paths, max_steps=steps * longer // shorter, synthetic=True, **options)


@pytest.fixture(scope="module")
def spoilt():
    """Four paths skip a cycle, and one station is half a period late."""
    paths = survey()
    late = paths.latitude_2[np.argmax(paths.distance_km)]
    times = paths.travel_time_s + PERIOD / 2 * (
        (paths.latitude_1 == late) | (paths.latitude_2 == late)
    )
    times[SKIPPED] += PERIOD
    return with_times(paths, times), late


@pytest.fixture(scope="module", params=FAMILIES)
def result(request, spoilt):
    # The late station is either delayed or flagged, and chains take long to find out which.
    return brief(spoilt[0], request.param, longer={"gaussian": 6, "voronoi": 2}[request.param])


def test_the_map_survives_cycle_skips_and_a_faulty_station(result, spoilt):
    error = result.maps["mean"] - on_nodes(halves, result.grid)
    crossed = result.maps["ray_count"] >= 5
    assert np.sqrt((error**2).where(crossed).mean()) < 0.08
    assert (abs(error) < 2 * result.maps["std"]).where(crossed).mean() > 0.85
    assert np.flatnonzero(result.fit["outlier_probability"] > 0.9).tolist() == SKIPPED
    delay = result["delay"].mean(("chain", "draw"))
    late = abs(delay["station_latitude"].values - spoilt[1]) < 1e-6
    assert delay[late].item() == pytest.approx(PERIOD / 2, abs=0.4)
    assert abs(delay[~late]).max() < 0.2
    assert result["noise_level"].median() == pytest.approx(0.1, rel=0.35)


def test_what_no_ray_reaches_is_not_resolved(result):
    resolved, count = result.maps["resolved"].values, result.maps["ray_count"].values
    assert not resolved[[0, 0, -1, -1], [0, -1, 0, -1]].any()
    assert resolved[count >= 10].mean() > 0.9
    judged = np.isfinite(result.diagnostics["velocity"].values[0])
    assert (judged == (count >= 10)).all()
    assert result.summary("velocity").shape[0] == judged.sum()


def test_a_saved_result_answers_alike(result, spoilt, tmp_path):
    paths = spoilt[0]
    result.save(tmp_path / "map.nc")
    loaded = bs.load(tmp_path / "map.nc")
    assert loaded["velocity"].dims == ("chain", "draw", "y", "x")
    assert loaded.grid == result.grid
    assert loaded.predict(paths[::-1])[::-1] == pytest.approx(result.fit["predicted"].values)
    drawn = loaded.predicted["travel_time"].mean(("chain", "draw")).values
    assert drawn == pytest.approx(loaded.predict(paths), abs=0.01)
    node = loaded["velocity"][..., 5, 7]
    assert loaded.at(node.latitude, node.longitude)[..., 0].values == pytest.approx(
        node.values, 1e-5
    )
    assert "log_likelihood" in arviz.from_netcdf(tmp_path / "map.nc")
    for panels in (loaded.plot(), loaded.plot_residuals(tmp_path / "residuals.png")):
        assert "Synthetic" in panels.figure.get_suptitle()
    assert len(loaded.plot_trace()) >= 4
    with pytest.raises(bs.InputError, match="outside the map"):
        loaded.at(0, 0)
    with pytest.raises(bs.InputError, match="one longitude for each"):
        loaded.at([0, 1], [0, 1, 2])
    with pytest.raises(bs.InputError, match=r"at 4 s, but these"):
        loaded.predict(with_times(paths, paths.travel_time_s, period_s=9))


def test_paths_to_new_stations_beyond_the_grid_are_predicted(result):
    paths = survey(stations=9, radius=60, sigma=0)
    with pytest.warns(bs.DataWarning, match="leave the map's grid"):
        times = result.predict(paths)
    uniform = paths.distance_km / result.attrs["reference"]
    assert np.std(times - paths.travel_time_s) < 0.6 * np.std(uniform - paths.travel_time_s)


@pytest.mark.parametrize("family", FAMILIES)
def test_draws_depend_on_neither_threads_nor_an_interruption(family, tmp_path):
    paths = survey(stations=9)
    whole = brief(paths, family, 2)
    controls = {"checkpoint": tmp_path / "run.checkpoint", "threads": 2}
    brief(paths, family, 2, time_budget=1e-3, **controls)
    assert brief(paths, family, 2, **controls).posterior.equals(whole.posterior)


def test_a_short_run_says_where_it_has_not_converged():
    with pytest.warns(bs.ConvergenceWarning, match=r"velocity at latitude -3\d\.\d+, longitude -7"):
        assert not brief(survey(), shorter=100).converged


def test_chains_that_keep_to_their_own_counts_or_outliers_get_advice():
    paths, rng = survey(), np.random.default_rng(0)
    late = paths.travel_time_s + PERIOD * (rng.random(len(paths)) < 0.3)
    noise = {"outlier_fraction": (0.25, 0.3)}
    result = brief(
        with_times(paths, late), shorter=60, prior=bs.VoronoiPrior((1, 2000)), noise=noise, chains=4
    )
    assert "of the paths are outliers" in result.verdict
    assert "raise the least number of cells" in result.verdict


def test_bent_rays_explain_times_that_straight_ones_cannot():
    paths = survey()
    grid = bs.MapGrid.around(paths, 3.0)
    truth = on_nodes(lambda x, y: 3 - 1.2 * np.exp(-(x**2 + y**2) / 0.15), grid)
    paths = with_times(paths, grid.rays(paths, truth).lengths @ (1 / truth).ravel())
    held = np.arange(len(paths)) % 4 == 0
    misfit = {}
    for rays in ("straight", "bent"):
        classical = bs.least_squares_map(paths[~held], grid=grid, smoothing=0.1, rays=rays)
        misfit[rays] = np.std(classical.predict(paths[held]) - paths[held].travel_time_s)
    assert misfit["bent"] < 0.7 * misfit["straight"]

    noise = {"level": 0.15, "growth": 0, "outlier_fraction": 0, "delay": 0}
    bent = brief(paths, "gaussian", 10, rays="bent", noise=noise, grid=4.0)
    assert "rays frozen after" in bent.attrs["approximations"]
    assert bent.predict(paths) == pytest.approx(bent.fit["predicted"].values)
    assert bent.fit["residual"].std() < 0.15


def test_stated_errors_weight_the_paths():
    paths = survey(lambda x, y: 3.0 + 0 * x, 8, sigma=0)
    wrong = np.arange(len(paths)) % 2 == 0
    paths = with_times(paths, paths.travel_time_s * (1 + 0.1 * wrong), sigma_km_s=0.01 + wrong)
    velocity = brief(paths, shorter=10, prior=bs.VoronoiPrior(1, 0.3), noise="fixed")["velocity"]
    assert velocity.mean() == pytest.approx(3.0, abs=0.002)
    assert velocity.std() == pytest.approx(0.01 / np.sqrt((~wrong).sum()), rel=0.15)
    assert bs.least_squares_map(paths, smoothing=1).predict(paths[~wrong]) == pytest.approx(
        paths[~wrong].travel_time_s, rel=0.02
    )


PATHS = survey(stations=5)
TIMES = PATHS.travel_time_s


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"paths": "paths.csv"}, "read_paths"),
        ({"paths": PATHS[:2]}, "3 paths or more"),
        ({"paths": PATHS + with_times(PATHS, TIMES, period_s=6)}, "period= one of 4, 6"),
        ({"paths": PATHS + with_times(PATHS, TIMES, wave="love")}, "wave= one of"),
        ({"paths": PATHS + with_times(PATHS, TIMES, sigma_km_s=0.1)}, "for all or for none"),
        ({"period": 7}, "try 4 s"),
        ({"period": [4, 5]}, "one number"),
        ({"prior": "voronoi"}, "VoronoiPrior or"),
        ({"noise": "fixed"}, "needs sigma"),
        ({"noise": {"levels": 1}}, "a dict with any of"),
        ({"noise": {"outlier_fraction": 20}}, "up to 0.5"),
        ({"rays": "curved"}, '"straight" or "bent"'),
        ({"reference": 3000}, "give km/s"),
        ({"sampler": "emcee"}, "too many unknowns"),
    ],
)
def test_refusals_name_the_remedy(arguments, message):
    with pytest.raises(bs.InputError, match=message):
        bs.invert_map(**{"paths": PATHS, **arguments})


@pytest.mark.parametrize(
    ("family", "arguments"),
    [
        (bs.VoronoiPrior, {"contrast": 10}),
        (bs.VoronoiPrior, {"cells": (0, 5)}),
        (bs.GaussianFieldPrior, {"length": (0, 5)}),
        (bs.GaussianFieldPrior, {"smoothness": 0}),
    ],
)
def test_impossible_priors_are_refused(family, arguments):
    with pytest.raises(bs.InputError, match=next(iter(arguments))):
        family(**arguments)
