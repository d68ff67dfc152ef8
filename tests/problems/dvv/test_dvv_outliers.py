"""Outliers must neither hide a step nor pass for one. All series are synthetic."""

import numpy as np
import pandas as pd
import pytest

import bayes_seis as bs
from bayes_seis.problems.dvv.samples import prepare

TIME = np.datetime64("2020-01-01") + np.arange(300)
AFTER = np.arange(300) - 149.9
SHORT = {"seed": 1, "threads": 1, "max_steps": 4000}
pytestmark = pytest.mark.filterwarnings("ignore::bayes_seis.errors.ConvergenceWarning")


def noise(seed):
    return np.random.default_rng(seed).normal(0, 0.02, len(TIME))


def drop(days):
    return np.where(AFTER > 0, -0.5 * 10 ** (-abs(AFTER) / days), 0)


def outliers(values, smoothing_days=0, events=()):
    samples = prepare(bs.DvvSeries(TIME, values), smoothing_days, False, events)
    return set(samples.rows[samples.sampling.extra > 0].tolist())


@pytest.mark.parametrize("every, days", [(1, 10), (7, 30)])
def test_a_drop_that_heals_in_a_few_samples_keeps_its_time_and_size(every, days):
    series = bs.DvvSeries(TIME, drop(days) + noise(1))[150 % every :: every]
    (step,) = bs.invert_dvv(series, **SHORT).steps().itertuples()
    assert step.probability > 0.95
    assert TIME[150 - every] <= step.time_low <= step.time_high <= TIME[150]
    assert step.size < -0.45


@pytest.mark.parametrize("seed", range(5))
def test_the_first_days_of_logarithmic_healing_are_no_outliers(seed):
    left = np.maximum(1 - 0.9 * np.log1p(1000 * abs(AFTER) / 60) / np.log1p(1000), 0)
    assert not outliers(-2 * left * (AFTER > 0) + noise(seed)) & set(range(150, 160))


@pytest.mark.parametrize("length", range(1, 6))
def test_a_burst_of_up_to_five_values_is_outliers(length):
    values = noise(2)
    values[150 : 150 + length] += 0.6
    assert outliers(values) & set(range(140, 165)) == set(range(150, 150 + length))


def test_an_outlier_on_the_first_day_of_a_lasting_step_stays_one():
    values = drop(3000) + noise(3)
    values[150] -= 3
    assert outliers(values) & set(range(140, 165)) == {150}


def test_a_drop_in_the_last_two_days_is_announced_and_kept_if_its_event_is_known():
    values = noise(4)
    values[-2:] -= 0.5
    with pytest.warns(bs.DataWarning, match="ends with outliers, from 2020-10-25"):
        assert {298, 299} <= outliers(values)
    prior = bs.DvvPrior(events="2020-10-24T18:00")
    step = bs.invert_dvv(bs.DvvSeries(TIME, values), prior, **SHORT).step("2020-10-24")
    assert step["probability"] > 0.95 and step["size"] == pytest.approx(-0.5, abs=0.15)


def test_an_outlier_within_a_moving_mean_is_no_step():
    values = noise(5)
    values[150] += 1.5
    smooth = pd.Series(values).rolling(11, center=True).mean()
    series = bs.DvvSeries(TIME, smooth, smoothing_days=11)
    assert bs.invert_dvv(series, bs.DvvPrior(size=0.15), **SHORT).step_probability() < 0.3
    # The default allows steps too small to rule out, anywhere; but the outlier must attract none.
    found, near = bs.invert_dvv(series, **SHORT), TIME[[140, 160]]
    assert found.step_probability(*near) < found.step_probability(*near, prior=True)
    ramp = pd.Series(drop(10) + noise(5)).rolling(11, center=True).mean()
    assert not outliers(ramp, 11) & set(range(135, 160))


@pytest.mark.filterwarnings("error::bayes_seis.errors.DataWarning")
def test_steep_seasons_neither_hide_outliers_nor_pass_for_them_or_for_smoothing():
    days = 7 * np.arange(105)
    values = 0.4 * np.sin(2 * np.pi * days / 365.25) + 0.25 * noise(6)[: len(days)]
    values[[26, 52, 70]] += 0.06  # Twelve deviations, and about a week's change.
    samples = prepare(bs.DvvSeries(TIME[0] + days, values), None, False)
    assert np.flatnonzero(samples.sampling.extra).tolist() == [26, 52, 70]
    assert samples.scatter == pytest.approx(0.005, rel=0.3)
    assert samples.extent == pytest.approx(0.8, rel=0.05)


@pytest.mark.filterwarnings("error::bayes_seis.errors.DataWarning")
@pytest.mark.parametrize("order", [1, -1])
def test_a_series_that_drifts_away_at_its_end_has_no_outliers_there(order):
    values = noise(7)
    values[-4:] = 0.05, 0.1, 0.15, 0.2
    assert not outliers(values[::order]) & {0, 1, 2, 297, 298, 299}
