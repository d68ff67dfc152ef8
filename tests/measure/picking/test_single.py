import numpy as np
import pytest
from obspy import Trace
from obspy.signal.trigger import aic_simple

import bayes_seis as bs
from bayes_seis.measure.picking import pick_onsets
from bayes_seis.measure.picking.onsets import akaike
from tests.measure.picking.quakes import START, record, seconds

P, S = 21.3, 24.65


def one(**options):
    return record("A", [(P, S)], **{"seconds": 45, **options})


def test_the_criterion_has_obspys_minimum():
    for seed in range(5):
        samples = np.random.default_rng(seed).normal(size=400) * np.repeat([1, 6], [230, 170])
        assert akaike(samples[None]).argmin() == 5 + aic_simple(samples)[5:-5].argmin()


@pytest.mark.parametrize("rate", [20.0, 40.0, 100.0, 500.0])
def test_onsets_at_any_rate(rate):
    picks = pick_onsets(one(rate=rate))
    assert picks.phase.tolist() == ["P", "S"]
    assert picks.channel[0] == "HHZ" and picks.channel[1] in ("HHN", "HHE")
    np.testing.assert_allclose(seconds(picks), [P, S], atol=0.03 + 1 / rate)


def test_errors_grow_with_the_noise_and_cover_the_truth():
    typical = []
    for size in (6, 60):
        picks = [pick_onsets(one(seed=seed, size=size, letters="Z")) for seed in range(15)]
        miss, sigma = np.array([(seconds(p)[0] - P, p.sigma_s[0]) for p in picks]).T
        assert np.count_nonzero(np.abs(miss) < 2 * sigma) >= 13
        typical.append(np.median(sigma))
    assert typical[0] > 1.5 * typical[1]


def test_polarity_follows_the_ground_and_is_withheld_in_noise():
    assert pick_onsets(one(size=30)).polarity.tolist() == ["U", ""]
    assert pick_onsets(one(size=-30)).polarity.tolist() == ["D", ""]
    inverted = one(size=30)
    inverted[0].stats.sac = {"cmpinc": 180.0}
    assert pick_onsets(inverted).polarity[0] == "D"
    weak = [pick_onsets(one(seed=seed, size=3, letters="Z")) for seed in range(10)]
    signs = np.concatenate([picks.polarity for picks in weak]).tolist()
    assert "D" not in signs and "" in signs


def test_ringing_before_a_sharp_onset_gives_no_polarity():
    stream = one(size=3000, letters="Z")
    stream[0].data[2122:2130] -= 20 * (-1.0) ** np.arange(8)
    assert pick_onsets(stream).polarity[0] != "D"


def test_a_p_that_has_died_away_is_not_passed_over_for_s():
    picks = pick_onsets(record("A", [(20, 29)], size=8, seconds=45))
    np.testing.assert_allclose(seconds(picks), [20, 29], atol=0.06)


def test_units_offset_drift_and_names_change_nothing():
    clean = pick_onsets(one())
    for scale, offset in ((1e-12, 0), (1e6, 1e9)):
        stream = one()
        for trace, letter in zip(stream, "Z12", strict=True):
            trace.data = scale * trace.data + offset * (1 + 1e-3 * trace.times())
            trace.stats.channel = f"EH{letter}"
        np.testing.assert_array_equal(pick_onsets(stream[::-1]).time, clean.time)


def test_components_may_start_apart_and_differ_in_rate():
    stream = one()[:1] + one(rate=200.0)[1:].slice(START + 3.015)
    np.testing.assert_allclose(seconds(pick_onsets(stream)), [P, S], atol=0.04)


def test_a_bare_trace_gives_p_only():
    picks = pick_onsets(Trace(one()[0].data, {"sampling_rate": 100.0, "starttime": START}))
    assert picks.phase.tolist() == ["P"] and abs(seconds(picks)[0] - P) < 0.03


@pytest.mark.parametrize("filled", [(0, 800), (1000, 1300)])
def test_the_end_of_a_filled_gap_is_no_onset(filled):
    stream = one(size=8)
    for trace in stream:
        trace.data += 500
        trace.data[slice(*filled)] = 0
    with pytest.warns(bs.DataWarning, match="filled"):
        np.testing.assert_allclose(seconds(pick_onsets(stream)), [P, S], atol=0.06)


def test_a_dead_vertical_gives_no_polarity():
    stream = one()
    stream[0].data[:] = 7
    with pytest.warns(bs.DataWarning, match="dead channel"):
        picks = pick_onsets(stream)
    assert picks.polarity.tolist() == ["", ""]
    np.testing.assert_allclose(seconds(picks), [P, S], atol=0.05)


def test_clipping_leaves_p_in_place():
    stream = one(size=1000)
    for trace in stream:
        trace.data = np.clip(trace.data, -200, 200)
    assert abs(seconds(pick_onsets(stream))[0] - P) < 0.02


@pytest.mark.parametrize("length", [0.5, 2.5, 60])
def test_noise_gives_no_pick_and_says_so(length):
    with pytest.warns(bs.DataWarning, match="no pick: XX.A"):
        assert len(pick_onsets(record("A", [], seconds=length))) == 0


def test_long_records_need_a_span():
    stream = one() + record("A", [])
    for trace in stream[3:]:
        trace.stats.starttime += 7200
    with pytest.raises(bs.InputError, match="give start and end"):
        pick_onsets(stream)
    assert pick_onsets(stream, end=START + 60, event="mine").event.tolist() == ["mine"] * 2
