import numpy as np
from obspy.signal.trigger import classic_sta_lta

from bayes_seis.measure.picking.records import Record
from bayes_seis.measure.picking.triggers import (
    Settings,
    Trigger,
    coincidences,
    sta_lta,
    station_triggers,
)

SETTINGS = Settings((1.0, 15.0), 1.0, 30.0, 5.0, 20.0, 4, 10.0)


def test_the_ratio_is_obspys_once_the_long_window_is_full():
    samples = np.random.default_rng(1).normal(size=5000) * np.repeat([1, 8, 1, 2], 1250)
    ours, theirs = sta_lta(samples, 50, 1000), classic_sta_lta(samples, 50, 1000)
    np.testing.assert_allclose(ours[1000:], theirs[1000:], rtol=1e-8)


def test_a_station_rests_for_the_dead_time_and_needs_no_full_long_window():
    samples = np.random.default_rng(2).normal(size=(1, 9000))
    for second, size in ((10, 10), (22, 40), (50, 100)):
        samples[0, 100 * second : 100 * second + 100] *= size
    records = [Record(("XX.A..HHZ",), 0.0, 100.0, samples)]

    def seconds(settings):
        return [int(trigger.time) for trigger in station_triggers(records, 0, settings)]

    assert seconds(SETTINGS) == [10, 50]
    assert seconds(SETTINGS._replace(dead_time=5.0)) == [10, 22, 50]


def test_coincidence_counts_stations_within_the_window():
    def sizes(times, stations):
        return list(map(len, coincidences(list(map(Trigger, times, stations)), SETTINGS)))

    assert sizes([0, 3, 6, 10], range(4)) == [4]
    assert sizes([0, 3, 6, 10.1], range(4)) == []
    assert sizes([0, 3, 6, 9], [0, 1, 2, 0]) == []
    assert sizes(np.arange(12) * 3.0, range(12)) == [12]
    assert sizes([0, 1, 2, 3, 7, 8, 9, 10], [0, 1, 2, 3] * 2) == [4, 4]
