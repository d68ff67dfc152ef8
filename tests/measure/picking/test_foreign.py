import numpy as np
import pytest
from obspy.core.event import Pick, WaveformStreamID

import bayes_seis as bs
from bayes_seis.measure.picking import associate_picks
from tests.measure.picking.quakes import MODEL, NAMES, START, STATIONS, arrivals, errors


def pick(time, station, phase):
    stream = WaveformStreamID("XX", station, "", "HHZ")
    return Pick(time=START + time, waveform_id=stream, phase_hint=phase, polarity="negative")


def picks_of(events, random):
    return [
        pick(event[row, place] + random.normal(0, 0.03), name, phase)
        for event in events
        for row, phase in enumerate("PS")
        for place, name in enumerate(NAMES)
    ]


def test_interleaved_events_are_sorted_and_false_picks_dropped():
    random = np.random.default_rng(3)
    events = [arrivals(10, -15, 5, 6), arrivals(13, 14, -9, 12), arrivals(9000, 0, 0, 3)]
    false = [pick(random.uniform(0, 200), random.choice(NAMES), "P") for _ in range(12)]
    with pytest.warns(bs.DataWarning, match="12 of 60 picks fit no earthquake"):
        picks = associate_picks(false + picks_of(events, random), STATIONS, MODEL)
    assert set(picks.polarity) == {"D"} and set(picks.channel) == {"HHZ"}
    for name, event in zip(picks.events, events, strict=True):
        own = picks[picks.event == name]
        assert len(own) == 16 and np.abs(errors(own, event)).max() < 0.12


def test_station_delays_count():
    event = arrivals(10, 3, 4, 8) + 3.0 * (np.arange(8) == 2)
    given = picks_of([event], np.random.default_rng(4))
    delays = dict.fromkeys(("delay_p", "delay_s"), 3.0 * (np.arange(8) == 2))
    delayed = bs.Stations(NAMES, STATIONS.latitude, STATIONS.longitude, **delays)
    assert len(associate_picks(given, delayed, MODEL)) == 16
    with pytest.warns(bs.DataWarning, match="2 of 16"):
        assert "S2" not in associate_picks(given, STATIONS, MODEL).station


def test_picks_that_cannot_be_used():
    with pytest.raises(bs.InputError, match="no position for FAR"):
        associate_picks([pick(1, "FAR", "P")], STATIONS, MODEL)
    with pytest.raises(bs.InputError, match="not be empty"):
        associate_picks([], STATIONS, MODEL)
    with pytest.warns(bs.DataWarning, match="1 of 1 picks"):
        assert len(associate_picks([pick(1, "S0", "P")], STATIONS, MODEL)) == 0
