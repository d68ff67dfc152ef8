"""Stretching, on synthetic codas whose dv/v and clock errors are known."""

import functools

import numpy as np
import pytest
from click.testing import CliRunner

import bayes_seis as bs
from bayes_seis.cli.dvv import dvv, stretch

LAGS = np.arange(-400, 401) / 20
START = np.datetime64("2020-01-01")
STATIONS = bs.Stations(["A", "B"], [0, 0.027], [0, 0])  # 3 km apart.


@functools.cache
def fine_coda(seed):
    rng, lags = np.random.default_rng(seed), np.arange(-25, 25, 0.002)
    waves = (np.cos(2 * np.pi * rng.uniform(1, 7) * lags + rng.uniform(0, 7)) for _ in range(300))
    return lags, sum(waves) * np.exp(-abs(lags) / 12) / np.sqrt(150)


def traces(change, noise=0.0, late=0.0, seed=0, symmetric=False):
    """What arrives at t without the change arrives at t / (1 + change) + late."""
    lags = (LAGS - np.reshape(late, (-1, 1))) * (1 + np.reshape(change, (-1, 1)) / 100)
    data = np.interp(lags, *fine_coda(seed))
    data += noise * np.random.default_rng(seed).standard_normal(data.shape)
    return np.hstack([data[:, :400:-1], data[:, 400:]]) if symmetric else data


def correlations(data, *labels, component="ZN", **options):
    days = options.pop("days", START + np.arange(np.shape(data)[-2]))
    return bs.Correlations(data, LAGS, *labels, component=component, days=days, **options)


@pytest.mark.parametrize("side", ["both", "positive", "negative"])
def test_later_arrivals_mean_a_slower_medium(side):
    pulses = [np.exp(-((abs(LAGS) - t) ** 2)) * np.cos(19 * (abs(LAGS) - t)) for t in (8, 8.04)]
    found = bs.measure_dvv(correlations(pulses), (2, 4), (5, 11), side=side, reference=pulses[0])
    np.testing.assert_allclose(found.dvv, [0, -0.5], atol=0.01)


def test_the_convention_is_exact_and_finer_than_the_trials():
    # At 8 %, 1 / (1 + e), 1 - e and exp(-e) differ by over 0.3 %.
    change, reference = [-8.013, 0.4567, 8.021], traces(0.0)
    options = {"reference": reference, "max_stretch": 10, "trials": 401}
    found = bs.measure_dvv(correlations(1e-25 * traces(change)), "all", (5, 10), **options)
    np.testing.assert_allclose(found.dvv, change, atol=0.002)
    assert found.similarity.shape == (3, 401) and (found.correlation > 0.9999).all()


def test_the_reference_can_be_a_period_and_missing_days_stay_missing():
    change = np.repeat([0.2, -0.3], 10)
    data = traces(change)
    data[12] = np.nan
    found = bs.measure_dvv(correlations(data), reference=("2020-01-01", "2020-01-10"))
    np.testing.assert_allclose(found.dvv, np.delete(change, 12) - 0.2, atol=0.01)
    assert list(found.parts) == [(b, w) for b in [(2, 4), (4, 6)] for w in [(5, 10), (10, 15)]]
    later = found.between("2020-01-11").parts[(4, 6), (5, 10)]
    assert later.similarity.shape == (9, 1000)
    np.testing.assert_allclose(later.dvv, -0.5, atol=0.01)


@pytest.mark.parametrize(
    ("window", "noise", "component"),
    [((5, 10), 0.3, "ZZ"), ((5, 10), 0.3, "ZN"), ((3, 19), 0.5, "ZN"), ((12, 15), 0.2, "ZN")],
)
def test_errors_are_calibrated_for_any_window_and_for_mirrored_sides(window, noise, component):
    data = traces(np.zeros(800), noise, symmetric=component == "ZZ")
    found = bs.measure_dvv(correlations(data, component=component), (2, 4), window)
    assert np.std(found.dvv / found.sigma) == pytest.approx(1, abs=0.15)


def test_components_and_moving_stacks_lower_the_error_as_they_should():
    days = START + np.append(np.arange(300), np.arange(400, 700))
    change = np.repeat([0.2, -0.2], 300)
    data = [traces(change, 0.6, seed=seed) for seed in range(3)]
    rows = correlations(data, component=["ZN", "ZE", "NE"], days=days)
    one, three, stacked = (
        bs.measure_dvv(chosen, (2, 4), (5, 10), stack_days=stack)
        for chosen, stack in ((rows[0], None), (rows, None), (rows[0], 9))
    )
    for found, gain in ((one, 1), (three, np.sqrt(3)), (stacked, 3)):
        assert np.std(found.dvv - change) == pytest.approx(
            np.std(one.dvv - change) / gain, rel=0.25
        )
        assert np.std((found.dvv - change) / found.sigma) == pytest.approx(1, abs=0.2)
    assert stacked.smoothing_days == 9
    assert stacked.dvv[299] > 0.1 > -0.1 > stacked.dvv[300]  # No stack reaches over the gap.


def test_the_edge_a_cycle_skip_and_a_poor_day_are_flagged():
    change = np.zeros(40)
    change[5] = 1.2
    data = traces(change)
    data[10] = traces(0.0, 1.5, seed=0)
    found = bs.measure_dvv(correlations(data), (2, 4), (5, 10), min_correlation=0.9)
    assert {i: flag for i, flag in enumerate(found.flag) if flag} == {
        5: "edge",
        10: "low correlation",
    }

    # In a narrow band and window, the next cycle fits as well as the right one.
    ringing = np.cos(2 * np.pi * 5 * LAGS) + np.random.default_rng(1).normal(0, 3, (200, 801))
    found = bs.measure_dvv(correlations(ringing), (4, 6), (14, 16), max_stretch=2)
    skipped = abs(found.dvv) > 0.7
    assert skipped.any() and (found.flag[skipped] != "").all()
    assert "cycle skip" in found.flag


def test_clock_errors_are_told_from_stretching_and_corrected():
    change, late = 0.5 * np.sin(np.arange(100) / 8), np.zeros(100)
    late[55:90], late[90:] = 0.83, -0.02 * np.arange(1, 11)
    data = traces(change, 0.05, late) * np.where(LAGS < 0, 0.3, 1)
    rows = correlations(data, "A", "B", stations=STATIONS)
    found = bs.measure_dvv(rows, (2, 4))
    np.testing.assert_allclose(found.clock_errors["clock_error_s"], late, atol=0.004)
    assert found.clock_errors["corrected"][late != 0].all()
    assert np.std(found.dvv - change) < 0.02
    assert next(iter(found.parts)).window[0] == pytest.approx(3 + 1, abs=0.05)
    with pytest.warns(bs.DataWarning, match="edge of the range"):
        assert np.std(bs.measure_dvv(rows, (2, 4), clock=False).dvv - change) > 0.3


def test_a_whitened_autocorrelation_does_not_pull_dvv_to_zero():
    change = np.linspace(-0.3, 0.3, 9)
    rows = correlations(
        [traces(change), np.tile(np.sinc(18 * LAGS), (9, 1))], component=["ZN", "ZZ"]
    )
    with pytest.warns(bs.DataWarning, match="ZZ: every day is the same"):
        np.testing.assert_allclose(bs.measure_dvv(rows).dvv, change, atol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windows": (10, 30)}, "window to 30 s is too long.*reach 20 s"),
        ({"windows": (10, 19.9)}, "leaves 19.8 s once stretched"),
        ({"windows": (10, 10.2)}, "under 12 samples"),
        ({"windows": (10, 5)}, "the lower first"),
        ({"bands": (8, 12)}, "hold 0 to 10 Hz"),
        ({"reference": ("2019-01-01", "2019-02-01")}, "no day from"),
        ({"reference": "2020"}, "must be a period"),
        ({"side": "left"}, "side is 'left'"),
        ({"trials": 2}, "trials is 2"),
    ],
)
def test_what_cannot_be_right_is_refused(options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.measure_dvv(correlations(traces([0, 0.1, 0.2])), **options)


def test_a_pair_needs_positions_or_a_window():
    with pytest.raises(bs.InputError, match="positions"):
        bs.measure_dvv(correlations(traces([0, 0.1]), "A", "B"), (2, 4))
    rows = correlations(traces([0, 0.1]), "A", "B", stations=STATIONS)
    with pytest.raises(bs.InputError, match="the coda starts at"):
        bs.measure_dvv(rows, (2, 4), velocity=0.1)


def test_depths_follow_the_closed_forms_of_a_half_space():
    found = bs.measure_dvv(correlations(traces([0, 0.1])), (1, 4), (5, 15))
    assert found.depths(2.0).iloc[0].tolist() == [0.5, 10.0]
    profile = bs.VelocityModel([0, 0.3], [2 * np.sqrt(3)] * 2, [2, 2])
    row, kernel = found.depths(profile).iloc[0], found.kernels(profile)
    assert row["half_wavelength_km"] == pytest.approx(0.9194 * 0.5, rel=1e-3)
    assert 0.2 < row["kernel_median_km"] / (2 * row["half_wavelength_km"]) < 0.4
    # If all the rock speeds up by 1 %, so does a wave that has no dispersion.
    assert np.trapezoid(kernel["1-4 Hz"], kernel.index) == pytest.approx(1, abs=0.01)


def test_yam_gives_the_same_matrix():
    yam, obspy = pytest.importorskip("yam.stretch"), pytest.importorskip("obspy")
    spectra = np.fft.rfft(traces(np.linspace(-0.5, 0.5, 20), 0.1))
    data = np.fft.irfft(spectra * (np.fft.rfftfreq(801, 0.05) < 3), 801)
    header = {
        f"{key}{end}": "X" for key in ("network", "station", "location", "channel") for end in "12"
    }
    header |= {"sampling_rate": 20.0}
    stream = obspy.Stream(
        obspy.Trace(t, {**header, "starttime": 86400 * i}) for i, t in enumerate(data)
    )
    theirs = yam.stretch(stream, 1, 1000, (4.98, 10.02), reftr=stream[7])
    ours = bs.measure_dvv(correlations(data), "all", (5, 10), reference=data[7])
    np.testing.assert_allclose(ours.similarity, theirs["sim_mat"], atol=1e-3)
    np.testing.assert_allclose(ours.dvv, theirs["velchange_vs_time"], atol=0.003)


@pytest.mark.filterwarnings("ignore::bayes_seis.errors.DataWarning")
def test_ljr_follows_the_independent_series(field_data):
    folder = field_data / "ljr-correlations-dvv"
    ours = bs.measure_dvv(bs.read_correlations(folder / "substacks"), (2, 4), (2, 8))
    theirs = bs.read_dvv(folder / "CI.LJR.csv", "percent").to_dataframe().set_index("time")
    later = theirs["dvv_percent"].reindex(ours.time.astype("M8[D]") + 30)
    assert later.reset_index(drop=True).corr(ours.to_dataframe()["dvv_percent"]) > 0.95


@pytest.mark.filterwarnings("ignore::bayes_seis.errors.ConvergenceWarning")
def test_two_commands_lead_from_correlations_to_the_drop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = traces(np.repeat([0.2, -0.3], 15), 0.1)
    correlations(data, "XX.A", synthetic=True).save("days")
    done = CliRunner().invoke(stretch, "days --band 2 4 --parts --vs 1", catch_exceptions=False)
    assert "half_wavelength_km" in done.output
    assert len(bs.read_dvv("dvv_2-4Hz_5-10s.csv")) == 30
    assert (tmp_path / "dvv_stretching.png").exists()
    options = "--no-trend --recovery none --seed 1 --threads 1 --max-steps 3000"
    done = CliRunner().invoke(dvv, f"dvv.csv {options}", catch_exceptions=False)
    assert "2020-01-15" in done.output
    result = bs.load("dvv.nc")
    assert result.steps()["size"].item() == pytest.approx(-0.5, abs=0.05)
    assert result.attrs["synthetic"]


def test_loading_in_blocks_keeps_every_stack_in_its_place(monkeypatch):
    """Three stacks a day, out of order, with one missing."""
    order = np.random.default_rng(0).permutation(60)
    data = traces(np.linspace(-0.3, 0.3, 60), 0.05)
    data[7] = np.nan
    given = correlations(data[order], days=START + np.timedelta64(8, "h") * order)
    whole = bs.measure_dvv(given)
    monkeypatch.setattr("bayes_seis.measure.stretching.run.BLOCK", 1000)
    np.testing.assert_array_equal(bs.measure_dvv(given).similarity, whole.similarity)
    np.testing.assert_allclose(whole.dvv, np.delete(np.linspace(-0.3, 0.3, 60), 7), atol=0.04)


def test_a_drop_that_leaves_the_range_for_a_few_days_is_announced():
    change = np.where(np.arange(100) >= 50, -1.3 * 10 ** (-abs(np.arange(100) - 50) / 40), 0)
    with pytest.warns(bs.DataWarning, match="from 2020-02-20, days in a row are best at the edge"):
        bs.measure_dvv(correlations(traces(change, 0.05)), reference=(None, "2020-02-10"))
