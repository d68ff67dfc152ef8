"""`invert_dvv` and its result, on synthetic series."""

import arviz
import numpy as np
import pandas as pd
import pytest

import bayes_seis as bs
from bayes_seis.problems.dvv.samples import prepare

SIZE = 800
TIME = np.datetime64("2019-01-01") + np.arange(SIZE)
AFTER = np.arange(SIZE) - 442.5  # Days since noon on 2020-03-18.
DROP = np.where(AFTER > 0, -0.5 * 10 ** (-abs(AFTER) / 300), 0)
SHORT = {"seed": 1, "threads": 1, "max_steps": 8000}
short_run = pytest.mark.filterwarnings("ignore::bayes_seis.errors.ConvergenceWarning")


def noise(seed, level=0.05):
    return np.random.default_rng(seed).normal(0, level, SIZE)


def moving_mean(values, days):
    return pd.Series(values).rolling(days, center=True).mean().to_numpy()


@pytest.fixture(scope="module")
def result():
    """A drop, temperature 14 days earlier, rain in a store of 30 days, a gap and outliers."""
    rng = np.random.default_rng(1)
    time = TIME[0] + np.arange(-400, SIZE)
    temperature = 15 + 8 * np.sin(np.arange(len(time)) * 2 * np.pi / 365.25)
    temperature += np.convolve(rng.normal(0, 1, len(time)), np.ones(5), "same")
    rain = pd.Series(rng.exponential(20, len(time)) * (rng.uniform(size=len(time)) < 0.1), time)
    store = rain.ewm(alpha=1 - np.exp(-1 / 30)).mean().to_numpy()
    values = DROP + 0.025 * temperature[386:-14] - 0.08 * store[400:] + noise(2)
    values[rng.choice(SIZE, 20)] += rng.choice([-3, 3], 20)
    values[100:160] = np.nan
    drivers = {"temperature": (time, temperature), "rain": rain}
    series = bs.DvvSeries(TIME, values, drivers=drivers, name="$A$", synthetic=True)
    return bs.invert_dvv(series, drivers=["temperature", "rain"], seed=1, threads=1)


def test_the_step_the_lags_and_the_season_are_recovered(result):
    assert result.converged
    (step,) = result.steps(interval=0.99).itertuples()
    assert step.probability > 0.99
    assert pd.Timestamp("2020-03-18") <= step.time <= pd.Timestamp("2020-03-19")
    assert step.size_low < -0.5 < step.size_high < step.size_low + 0.15
    assert step.recovery_days_low < 300 < step.recovery_days_high < 500
    table = result.summary(interval=0.99)
    truth = {"lag[temperature]": 14, "lag[rain]": 30}
    truth |= {"sensitivity[temperature]": 0.025, "sensitivity[rain]": -0.08, "noise_level": 0.05}
    for name, value in truth.items():
        assert table.loc[name, "0.5%"] < value < table.loc[name, "99.5%"], name
        assert table.loc[name, "sd"] < 0.15 * abs(value)
    turn = np.exp(2j * np.pi * np.arange(731) / 365.25)
    parts = result.components(TIME[:731]).mean(("chain", "draw"))
    cycle = 2 * abs(np.mean(turn * (parts["temperature"] + parts["rain"]).values))
    assert table.loc["seasonal_amplitude", "mean"] == pytest.approx(cycle, abs=0.025)
    assert result.step_probability(end="2020-03-01") < 0.1 < 0.99 < result.step_probability()
    assert result.step_probability(prior=True) == pytest.approx(1 - np.exp(-0.5), abs=0.05)


def test_components_add_up_to_the_stored_curve_and_survive_saving(result, tmp_path):
    result.save(tmp_path / "dvv.nc")
    loaded = bs.load(tmp_path / "dvv.nc")
    parts = loaded.components(loaded["time"].values)
    assert list(parts) == ["steps", "trend", "yearly", "temperature", "rain", "dvv"]
    np.testing.assert_allclose(parts["dvv"], result["dvv"].sel(draw=parts.draw), atol=1e-9)
    steps = loaded.components(TIME)["steps"].mean(("chain", "draw"))
    np.testing.assert_allclose(steps, DROP, atol=0.04)
    pd.testing.assert_frame_equal(loaded.steps(), result.steps())
    assert "Synthetic" in loaded.plot(tmp_path / "dvv.png").figure.get_suptitle()
    groups = arviz.from_netcdf(tmp_path / "dvv.nc")
    assert groups["posterior"]["dvv"].dims == ("chain", "draw", "time")
    good = ~result.constant_data["outlier"].values
    spread = groups["posterior_predictive"]["dvv"] - groups["predicted"]["dvv"]
    assert spread.values[..., good].std() == pytest.approx(0.05, rel=0.1)
    density = groups["log_likelihood"]["dvv"].values[..., good].mean()
    assert density == pytest.approx(-np.log(0.05 * np.sqrt(2 * np.pi * np.e)), abs=0.1)


def test_the_map_places_stations_and_pairs(result, tmp_path):
    stations = bs.Stations(["A", "B"], [52.0, 52.1], [179.95, -179.95])
    results = {"A": result, ("A", "B"): result}
    (axis,) = bs.plot_step_map(results, stations, "2020-03-01", "2020-04-01", tmp_path / "map.png")
    size = result.step("2020-03-01", "2020-04-01")["size"]
    labels = [text.get_text() for text in axis.texts]
    assert any(label.startswith("A-B") and f"−{-size:.2f}" in label for label in labels)
    with pytest.raises(bs.InputError, match="C is not among the stations"):
        bs.plot_step_map({"C": result}, stations, "2020-03-01", "2020-04-01")


@short_run
def test_noise_and_outliers_alone_are_not_steps():
    values = 0.05 * np.random.default_rng(4).standard_t(2.5, SIZE) + moving_mean(noise(5, 0.2), 9)
    found = bs.invert_dvv(bs.DvvSeries(TIME, values), **SHORT)
    assert found.step_probability() < 0.3
    assert found.steps().empty
    assert np.isnan(found.step("2030-01-01")["size"])


@short_run
@pytest.mark.parametrize("trailing", [False, True])
def test_a_smoothed_drop_is_one_abrupt_step_at_its_own_time(trailing):
    values = moving_mean(DROP + noise(6), 31)
    series = bs.DvvSeries(TIME + 15 * trailing, values)
    with pytest.warns(bs.DataWarning, match="moving mean over 31 days"):
        found = bs.invert_dvv(series, trailing=trailing, **SHORT)
    (step,) = found.steps().itertuples()
    assert abs(step.time - pd.Timestamp("2020-03-18T12")) < pd.Timedelta(days=1.5)
    assert step.size == pytest.approx(-0.5, abs=0.06)
    assert found["n_steps"].mean() < 1.3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kept", [0.0, 0.5, 0.9, 0.99])
def test_correlated_noise_is_not_taken_for_smoothing(kept):
    for seed in range(10):
        values = pd.Series(noise(seed)).ewm(alpha=1 - kept, adjust=False).mean()
        assert prepare(bs.DvvSeries(TIME, values), None, False).sampling.window == 0


@short_run
def test_a_known_earthquake_reveals_a_drop_too_small_to_find():
    series = bs.DvvSeries(TIME, 0.07 * DROP + noise(7))
    prior = bs.DvvPrior(events=["2019-06-01", "2020-03-18T12:00"], expected_steps=0)
    found = bs.invert_dvv(series, prior, **SHORT)
    (step,) = found.steps().itertuples()
    assert step.time_low == step.time_high == pd.Timestamp("2020-03-18T12")
    assert step.size < 0
    assert found.step_probability(end="2020-03-17") < 0.5
    assert found.step_probability("2020-03-18", "2020-03-18") == step.probability
    assert found.step_probability("2020-03-18", "2020-03-18T00:00") == 0


@short_run
@pytest.mark.parametrize("days", [250, 365])
def test_the_seasons_of_a_year_or_less_are_not_steps(days):
    values = 0.25 * np.sin(np.arange(SIZE) / 58.13 + 3) + noise(3, 0.03)
    found = bs.invert_dvv(bs.DvvSeries(TIME, values)[:days], **{**SHORT, "max_steps": 4000})
    assert found.step_probability() < 0.2
    assert found["seasonal_amplitude"].median() == pytest.approx(0.25, abs=0.1)


def test_a_curve_with_no_noise_is_not_taken_for_a_moving_mean():
    with pytest.warns(bs.DataWarning, match="looks smoothed or interpolated"):
        assert prepare(bs.DvvSeries(TIME, DROP)[342:642], None, False).sampling.window == 0


@short_run
def test_a_gradual_rise_is_one_change():
    rise = np.where(AFTER > 0, 1 - 10 ** (-abs(AFTER) / 60), 0)
    (step,) = bs.invert_dvv(bs.DvvSeries(TIME, rise + noise(8)), **SHORT).steps().itertuples()
    assert step.p_gradual > 0.9 and step.recovery_days == np.inf
    assert (step.size, step.onset_days) == pytest.approx((1, 60), rel=0.15)


@short_run
def test_a_seed_gives_the_same_draws_across_threads_and_a_checkpoint(tmp_path):
    series, controls = bs.DvvSeries(TIME, DROP + noise(9))[400:500], {**SHORT, "max_steps": 2000}
    first = bs.invert_dvv(series, **controls)
    for _ in range(2):
        again = bs.invert_dvv(series, **{**controls, "threads": 2}, checkpoint=tmp_path / "run")
        np.testing.assert_array_equal(again["dvv"], first["dvv"])


def test_flagged_rows_are_left_out_and_a_step_is_no_outlier():
    values = 10 * DROP + noise(10)
    values[[50, 300]] = 4.0
    flags = np.where(np.arange(SIZE) == 300, "edge", "")
    samples = prepare(bs.DvvSeries(TIME, values, flag=flags), 0, False)
    assert 300 not in samples.rows
    assert samples.rows[samples.sampling.extra > 0].tolist() == [50]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"drivers": "snow"}, "no driver 'snow'"),
        ({"drivers": True}, "no driver True"),
        ({"drivers": {"flat": np.ones(SIZE)}}, "never changes"),
        ({"drivers": {"old": (TIME - 5000, noise(1))}}, "no value in the time"),
        ({"smoothing_days": -1}, "smoothing_days is -1"),
        ({"smoothing_days": 2000}, "at least 8"),
        ({"trailing": True}, "give smoothing_days="),
        ({"prior": {"events": "2031-01-01"}}, "outside the series"),
        ({"prior": {"events": "02/03/2020"}}, "day first or month first"),
        ({"prior": {"recovery": "linear"}}, "recovery is 'linear'"),
        ({"prior": {"recovery_days": (0, 5)}}, "positive numbers of days"),
        ({"prior": {"size": (0.3, 0.1)}}, "size is .*give .low, high."),
        ({"prior": {"size": (0.1, 300)}}, "size is 300.*percent"),
        ({"prior": {"steps": 2, "expected_steps": 0}}, "no expected_steps or events"),
    ],
)
def test_what_cannot_be_right_is_refused(arguments, message):
    with pytest.raises(bs.InputError, match=message):
        prior = bs.DvvPrior(**arguments.get("prior", {}))
        bs.invert_dvv(bs.DvvSeries(TIME, noise(1)), **{**arguments, "prior": prior})


@short_run
def test_the_magna_earthquake_is_found_without_being_told(field_data):
    series = bs.read_dvv(field_data / "utah-dvv" / "UU_NOQ.csv.gz", "percent")
    with pytest.warns(bs.DataWarning, match="moving mean over 61 days"):
        found = bs.invert_dvv(series, **SHORT)
    step = found.step("2020-03-08", "2020-03-28")
    assert step["probability"] > 0.95 and step["size_high"] < -0.4


@short_run
def test_stated_bounds_on_the_noise_hold_with_values_held_out_too():
    series, stated = bs.DvvSeries(TIME, noise(1))[:60], {"level": (0.2, 0.3), "wander": (1, 2)}
    found = bs.invert_dvv(series, noise=stated, hold_out=[5], **SHORT | {"max_steps": 400})
    for name, (low, high) in zip(("noise_level", "wander"), stated.values(), strict=True):
        assert low <= found[name].min() < found[name].max() <= high


@pytest.mark.parametrize(
    "stated, window, message",
    [
        ("robust", 0, "give a dict with any of level, wander"),
        ({"flicker": (0.1, 1)}, 9, "wander_days, unsmoothed_share"),
        ({"level": 0.1}, 0, r"level is 0.1; give \(low, high\)"),
        ({"wander": (0, 1)}, 0, "positive"),
        ({"unsmoothed_share": (0.1, 2)}, 9, "at most 1"),
        ({"wander_days": (0.001, 2)}, 9, "raise the noise's wander_days"),
    ],
)
def test_bad_bounds_on_the_noise_are_refused(stated, window, message):
    with pytest.raises(bs.InputError, match=message):
        bs.invert_dvv(bs.DvvSeries(TIME, noise(1)), noise=stated, smoothing_days=window)
