"""`invert_velocity_model` as a user meets it, on synthetic picks."""

import dataclasses
import runpy
from pathlib import Path

import arviz
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import bayes_seis as bs
from bayes_seis.cli.velocity_model import velocity_model
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.errors import ConvergenceWarning, DataWarning, InputError
from forward.hypocentre import first_arrival_times

pytestmark = pytest.mark.filterwarnings("ignore::bayes_seis.errors.ConvergenceWarning")

TRUTH = bs.VelocityModel([-2, 4], [4.6, 6.2], vp_vs=[1.85, 1.72])
WRONG = bs.VelocityModel([0], [5.0], vp_vs=1.7)
PRIOR = bs.VelocityModelPrior(
    vp=(3, 8),
    layers=(1, 4),
    max_depth=12,
    volume=bs.LocationPrior((-30, 179.95), 12, (0, 12)),
    noise_level=(0.02, 20),
    model_error_fraction=(0.0005, 0.1),
)
BRIEF = {"seed": 1, "threads": 1, "chains": 2, "max_steps": 400, "max_events": 5}

rng = np.random.default_rng(3)
FRAME = LocalFrame(-30, 179.95)  # The network straddles the antimeridian.
PLACES = rng.uniform([-25, -25, -2], [25, 25, 2], (10, 3))  # From peaks to the sea floor.
POINTS = rng.uniform([-10, -10, 0], [10, 10, 12], (20, 3))
DELAYS = rng.normal(0, 0.1, (10, 2))
STATIONS = bs.Stations(
    [f"S{n}" for n in range(10)], *FRAME.to_geographic(*PLACES.T[:2]), -1000 * PLACES[:, 2]
)
DISTANCE = np.linalg.norm(POINTS[:, None, :2] - PLACES[:, :2], axis=2)
EXACT = DELAYS + np.stack(
    [
        first_arrival_times(
            TRUTH.top_km, v, DISTANCE, POINTS[:, 2:], PLACES[:, 2], earth_flattening=True
        )
        for v in (TRUTH.vp, TRUTH.vs)
    ],
    axis=-1,
)
EVENT, STATION, PHASE = np.indices(EXACT.shape).reshape(3, -1)
EXACT = EXACT.ravel() + 1.6e9 + 600 * EVENT
NOISE = rng.normal(0, 0.05 * (1 + PHASE))
NOISE[[7, 150, 301]] += [3, -2, 40]
PICKS = bs.Picks(EVENT, STATIONS.station[STATION], np.array(["P", "S"])[PHASE], EXACT + NOISE)
HELD = np.arange(len(PICKS)) % 11 == 0


def seconds(times):
    return (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    found = bs.invert_velocity_model(
        PICKS[~HELD],
        STATIONS,
        WRONG,
        PRIOR,
        seed=1,
        threads=1,
        chains=2,
        max_steps=150_000,
        synthetic=True,
    )
    found.save(path := tmp_path_factory.mktemp("layers") / "result.nc")
    assert "vp" in arviz.from_netcdf(path).posterior
    return bs.load(path)


def scores(draws, truth):
    return (draws.mean(("chain", "draw")).values - truth) / draws.std(("chain", "draw")).values


def test_the_truth_is_recovered_from_a_wrong_model_in_spite_of_outliers(result):
    for name, truth in (("vp", [4.6, 6.2]), ("vp_vs", [1.85, 1.72])):
        draws = result.at([1.5, 7], name)
        assert (np.abs(scores(draws, truth)) < 3.5).all()
        assert (draws.std(("chain", "draw")) < 0.05 * np.array(truth)).all()
    for name, truth in (
        ("hypocentre_depth", POINTS[:, 2]),
        ("delay_p", DELAYS[:, 0]),
        ("delay_s", DELAYS[:, 1]),
    ):
        assert 0.3 < np.sqrt(np.mean(scores(result[name], truth) ** 2)) < 1.7
    # The level and the fraction of the travel time stand in for each other, so test their sum.
    drawn = (result.posterior_predictive - result.predicted)["arrival"]
    for phase, deviation in enumerate([0.05, 0.1]):
        own = drawn.values[..., PHASE[~HELD][drawn["pick"]] == phase]
        assert np.median(np.abs(own)) / 0.6745 == pytest.approx(deviation, rel=0.2)
    table = result.catalogue()
    assert np.median(np.abs(table.depth_km - POINTS[:, 2])) < 0.6
    assert np.abs(seconds(table.origin_time.values) - 1.6e9 - 600 * np.arange(20)).max() < 0.3
    x, y = FRAME.to_xy(table.latitude, table.longitude)
    assert np.hypot(x - POINTS[:, 0], y - POINTS[:, 1]).max() < 1.2
    assert (table.n_p + table.n_s).sum() == (~HELD).sum()


def test_held_out_picks_are_predicted_better_than_they_were_picked(result):
    rows = np.flatnonzero(HELD)[::-1]
    assert np.std(seconds(result.predict(PICKS[rows])) - EXACT[rows]) < 0.8 * np.std(NOISE[rows])
    other = bs.Picks(
        ["0", "new", "0", "0"], ["S1", "S1", "NONE", "S1"], ["P", "P", "P", "PmP"], EXACT[:4]
    )
    with pytest.warns(DataWarning, match="3 of 4 picks get no prediction"):
        assert list(np.isnat(result.predict(other))) == [False, True, True, True]


def test_the_model_and_its_delays_reproduce_the_mean_times_in_another_solver(result):
    model, stations, table = result.model, result.corrected_stations, result.catalogue()
    points = np.column_stack(FRAME.to_xy(table.latitude, table.longitude))
    distance = np.linalg.norm(points[:, None] - PLACES[:, :2], axis=2)
    depth = table.depth_km.values[:, None]
    times = np.stack(
        [
            first_arrival_times(
                model.top_km, v, distance, depth, PLACES[:, 2], earth_flattening=True
            )
            + delay
            for v, delay in ((model.vp, stations.delay_p), (model.vs, stations.delay_s))
        ],
        axis=-1,
    )
    times = times.ravel() + seconds(table.origin_time.values)[EVENT]
    assert np.std(times - seconds(result.predict(PICKS))) < 0.02


def test_the_pointwise_likelihood_sums_to_the_samplers(result):
    total = result.log_likelihood["arrival"].sum("pick")
    sampled = result.sample_stats["tempered_log_likelihood"].sel(rung=0, draw=total.draw)
    assert_allclose(total, sampled, atol=0.01)
    assert result.residuals().residual_s.abs().nlargest(3).round().tolist() == [40, 3, 2]


@pytest.mark.filterwarnings("ignore::bayes_seis.errors.DataWarning")
def test_a_tight_cluster_does_not_pull_the_rock_faster():
    """Neither room for events nor errors above the scatter may count in favour of a model."""

    def vp(survey, **changes):
        rng = np.random.default_rng(survey)
        points = rng.normal([0, 0, 6], 0.5, (30, 3))
        times = np.linalg.norm(points[:, None] - PLACES, axis=2)[..., None] / [5, 5 / 1.75]
        times += rng.normal(0, 0.3, (10, 2)) + rng.normal(0, 0.02, times.shape)
        event, station, phase = np.indices(times.shape).reshape(3, -1)
        phases = np.array(["P", "S"])[phase]
        picks = bs.Picks(event, STATIONS.station[station], phases, times.ravel() + 600 * event)
        prior = bs.VelocityModelPrior(vp=(3, 8), layers=1, volume=PRIOR.volume, **changes)
        controls = BRIEF | {"max_steps": 15_000, "max_events": 30}
        return bs.invert_velocity_model(picks, STATIONS, WRONG, prior, **controls)["vp"].mean()

    # The delays of one survey leave Vp uncertain by 0.35 km/s.
    assert np.mean([vp(survey) for survey in range(3)]) == pytest.approx(5, abs=0.6)
    assert vp(0, clustered=False) > 7


def test_a_large_catalogue_is_cut_down_evenly_and_says_so():
    picks = PICKS[(EVENT != 0) | (STATION < 2)]
    with pytest.warns(ConvergenceWarning, match="NOT CONVERGED"):
        found = bs.invert_velocity_model(picks, STATIONS, None, PRIOR, max_distance=30.5, **BRIEF)
    assert "5 of 20 events" in found.attrs["selection"]
    assert "not chosen: 14, too few picks: 1" in found.attrs["selection"]
    chosen = POINTS[found["event"].values.astype(int)]
    assert (np.ptp(chosen, axis=0) > 0.4 * np.ptp(POINTS, axis=0))[:2].all()
    assert set(found.picks["status"].values) == {"used", "too far", "event left out"}


def test_events_pressed_against_the_bottom_of_the_volume_are_reported():
    volume = bs.LocationPrior((-30, 179.95), 12, (0, 2))
    prior = dataclasses.replace(PRIOR, volume=volume, layers=1, delay_spread=0, vp=(5.8, 6.2))
    prior = dataclasses.replace(prior, noise_level=0.1, model_error_fraction=0)
    picks, controls = PICKS[np.abs(NOISE) < 1], BRIEF | {"max_steps": 3000}
    with pytest.warns(DataWarning, match="against the bottom of the volume"):
        bs.invert_velocity_model(picks, STATIONS, WRONG, prior, noise="gaussian", **controls)


def test_vp_pressed_against_its_bound_is_reported():
    prior = dataclasses.replace(PRIOR, vp=(3, 4.5), layers=1, delay_spread=0)
    with pytest.warns(DataWarning, match="against the prior's bound of 4.5"):
        bs.invert_velocity_model(PICKS, STATIONS, WRONG, prior, **BRIEF | {"max_steps": 3000})


def test_a_seed_gives_the_same_draws_across_threads_and_an_interruption(tmp_path):
    arguments, controls = (PICKS, STATIONS, WRONG, PRIOR), BRIEF | {"max_steps": 3000}
    whole = bs.invert_velocity_model(*arguments, **controls)
    controls |= {"checkpoint": tmp_path / "run", "threads": 2}
    bs.invert_velocity_model(*arguments, **controls, time_budget=1e-6)
    assert_array_equal(bs.invert_velocity_model(*arguments, **controls)["vp"], whole["vp"])


def test_the_prior_has_the_same_data_and_layout_and_runs_merge():
    arguments = PICKS, STATIONS, WRONG, PRIOR
    one, two = (bs.invert_velocity_model(*arguments, **BRIEF | {"seed": seed}) for seed in (1, 2))
    prior = bs.invert_velocity_model(*arguments, **BRIEF | {"use_data": False})
    assert prior.observed_data.equals(one.observed_data)
    assert prior.groups.keys() == one.groups.keys()
    assert (
        prior.predicted["arrival"].std("draw").mean()
        > 10 * one.predicted["arrival"].std("draw").mean()
    )
    assert bs.merge([one, two])["vp"].sizes["chain"] == 4


def test_with_the_data_off_the_default_prior_converges_and_holds_no_impossible_rock():
    mantle = bs.VelocityModel([0, 3], [5.0, 8.1], vp_vs=1.75)
    prior = bs.VelocityModelPrior(volume=PRIOR.volume)
    found = bs.invert_velocity_model(
        PICKS, STATIONS, mantle, prior, max_events=5, use_data=False, seed=1, threads=1
    )
    assert found.converged
    assert 8.9 < found["vp"].max() <= 9
    assert float(found["n_layers"].mean()) == pytest.approx(6.5, abs=0.6)


@pytest.mark.parametrize(("model", "slowest"), [(WRONG, 5), (None, 3)])
def test_picks_that_no_wave_could_join_are_reported(model, slowest):
    near = FRAME.to_geographic(*PLACES.T[:2] / 10)
    stations = bs.Stations(STATIONS.station, *near, STATIONS.elevation_m / 10)
    with pytest.warns(DataWarning) as caught:
        bs.invert_velocity_model(PICKS, stations, model, PRIOR, **BRIEF)
    assert any(f"slowest wave ({slowest} km/s)" in str(warning.message) for warning in caught)


def test_numbers_hold_values_fixed_and_p_picks_alone_will_do():
    stations = bs.Stations(
        STATIONS.station, STATIONS.latitude, STATIONS.longitude, delay_p=DELAYS[:, 0]
    )
    prior = dataclasses.replace(
        PRIOR, vp_vs=1.8, delay_spread=0, noise_level=1, model_error_fraction=0, layers=2
    )
    found = bs.invert_velocity_model(
        PICKS[PHASE == 0], stations, WRONG, prior, noise="gaussian", **BRIEF
    )
    assert_allclose(found["vp"] / found["vs"], 1.8)
    assert_allclose(found.corrected_stations.delay_p, DELAYS[:, 0])
    assert not {"delay_p", "noise_level_p", "degrees_of_freedom"} & set(found.posterior)
    assert np.isfinite(found.log_likelihood["arrival"]).all()


@pytest.mark.parametrize(
    ("prior", "options", "message"),
    [
        ({"vp": (3000, 8000)}, {}, "km/s"),
        ({"vp_vs": 0.58}, {}, "vp_vs is 0.58"),
        ({"delay_spread": (0, 1)}, {}, "positive"),
        ({"layers": (1, 500)}, {}, "layers is"),
        ({"clustered": "no"}, {}, "True or False"),
        ({"max_depth": -5}, {}, "positive down"),
        ({}, {"max_events": 0}, "max_events is 0"),
        ({}, {"min_picks": 30}, "too few picks: 20"),
    ],
)
def test_bad_input_is_refused_with_its_cause(prior, options, message):
    with pytest.raises(InputError, match=message):
        bs.invert_velocity_model(
            PICKS, STATIONS, WRONG, dataclasses.replace(PRIOR, **prior), **options
        )


def test_the_command_writes_files_that_the_readers_take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PICKS.to_csv("picks.csv")
    STATIONS.to_csv("stations.csv")
    words = "picks.csv stations.csv --max-events 5 --max-steps 400 --seed 1 --layers 2 2"
    words += " --vp-vs-range 1.8 1.8 --no-clustered"
    CliRunner().invoke(velocity_model, words.split(), catch_exceptions=False)
    found = bs.load("picks.nc")
    assert_allclose(bs.read_velocity_model("picks_model.csv").vs, found.model.vs)
    assert_allclose(
        bs.read_stations("picks_stations.csv").delay_s, found.corrected_stations.delay_s
    )
    assert len(found.model) == 2
    assert_allclose(found.model.vp / found.model.vs, 1.8)
    assert "clustered=False" in found.attrs["prior"]
    assert len(Path("picks_catalogue.csv").read_text().splitlines()) == 6


@pytest.mark.filterwarnings("ignore::bayes_seis.errors.DataWarning")
def test_the_calaveras_study_brings_depths_nearer_the_catalogue(field_data, tmp_path):
    study = runpy.run_path(str(Path(__file__).parents[3] / "studies/calaveras/invert.py"))
    offsets = study["main"](quick=True, output=tmp_path)
    assert abs(offsets["joint inversion"]) < 0.5 * offsets["given model"]


@pytest.mark.filterwarnings("ignore::bayes_seis.errors.DataWarning")
def test_the_convergence_study_reports_a_short_run_as_such(field_data, tmp_path):
    study = runpy.run_path(str(Path(__file__).parents[3] / "studies/calaveras/convergence.py"))
    assert "NOT CONVERGED" in study["main"]("java", tmp_path, **study["QUICK"]).verdict


@pytest.mark.filterwarnings("ignore::bayes_seis.errors.DataWarning")
def test_the_synthetic_study_holds_most_true_depths():
    study = runpy.run_path(str(Path(__file__).parents[3] / "studies/calaveras/synthetic.py"))
    assert study["main"](**study["QUICK"])["hypocentre_depth"] > 0.65
