from pathlib import Path

import numpy as np
import obspy
import pytest
from obspy.signal.trigger import coincidence_trigger

import bayes_seis as bs
from bayes_seis.measure.picking import detect
from tests.measure.picking.quakes import (
    FRAME,
    MODEL,
    NAMES,
    PLACES,
    START,
    STATIONS,
    VP,
    VS,
    arrivals,
    errors,
    network,
    seconds,
)

INSIDE = arrivals(40, 3, 4, 8)


def each(picks):
    return [picks[picks.event == event] for event in picks.events]


@pytest.mark.parametrize("model", [MODEL, None])
def test_every_phase_of_one_event(model):
    picks = bs.detect_earthquakes(network([INSIDE]), STATIONS, model)
    assert picks.events.tolist() == ["20240131T080041"] and len(picks) == 16
    assert np.abs(errors(picks, INSIDE)).max() < 0.05
    assert set(picks.polarity[picks.phase == "P"]) == {"U"}
    assert (picks.sigma_s > 0).all() and set(picks.quality) <= {0, 1}


@pytest.mark.parametrize("place", [(90, 40, 20), (250, 40, 20), (10, 10, 110)])
def test_far_and_deep_events_are_not_split_at_s(place):
    event = arrivals(25, *place)
    picks = bs.detect_earthquakes(network([event], seconds=130), STATIONS, MODEL)
    assert len(picks.events) == 1 and len(picks) == 16
    assert np.abs(errors(picks, event)).max() < 0.1


def detected_on(places, x, y, depth):
    """An event's picks and their errors, on stations at other places."""
    stations = bs.Stations(NAMES, *FRAME.to_geographic(*places.T), network="XX")
    event = 40 + np.sqrt(((places - (x, y)) ** 2).sum(axis=1) + depth**2) / np.array([[VP], [VS]])
    picks = bs.detect_earthquakes(network([event]), stations, MODEL)
    return picks, errors(picks, event)


def test_the_nearest_station_of_a_wide_network_keeps_its_p():
    """It triggers 15 s before the others, and so is in no coincidence."""
    places = 5.0 * PLACES
    places[[2, 5]] = (0, 3), (-110, 0)
    picks, misses = detected_on(places, 3, 2, 8)
    assert len(picks.events) == 1 and len(picks) == 16 and np.abs(misses).max() < 0.1


@pytest.mark.parametrize("depth", [2.0, 3.0, 4.0])
def test_a_dense_network_with_s_close_behind_p(depth):
    picks, misses = detected_on(PLACES / 12, 0.3, 0.2, depth)
    assert len(picks.events) == 1 and np.sum(picks.phase == "P") == 8
    assert np.abs(misses[picks.phase == "P"]).max() < 0.05


def test_an_event_in_the_dead_time_of_another_is_found():
    events = [INSIDE, arrivals(50, -12, -8, 5)]
    found = each(bs.detect_earthquakes(network(events), STATIONS, MODEL))
    for picks, event in zip(found, events, strict=True):
        assert len(picks) == 16 and np.abs(errors(picks, event)).max() < 0.1


def test_events_a_second_apart_at_two_ends_are_told_apart():
    events = [arrivals(40, -18, 0, 4), arrivals(41, 20, 0, 4)]
    found = each(bs.detect_earthquakes(network(events), STATIONS, MODEL))
    for picks, event in zip(found, events, strict=True):
        assert np.count_nonzero(np.abs(errors(picks, event)) < 0.1) >= max(10, len(picks) - 1)


def test_a_station_with_a_wrong_clock_is_left_out():
    stream = network([INSIDE])
    for trace in stream.select(station="S3"):
        trace.stats.starttime += 7
    picks = bs.detect_earthquakes(stream, STATIONS, MODEL)
    assert len(picks) == 14 and "S3" not in picks.station


def test_a_coincidence_with_no_moveout_is_refused():
    bursts = np.array([40 + np.array([0, 6, 9, 3, 0, 0, 9, 4.5]), np.full(8, 500)])
    stream = network([bursts])
    assert len(bs.detect_earthquakes(stream).events) == 1
    with pytest.warns(bs.DataWarning, match="8 triggers and 1 coincidences: none fits"):
        assert len(bs.detect_earthquakes(stream, STATIONS, MODEL, min_stations=5)) == 0


def test_noise_with_a_gap_at_every_station_holds_no_event():
    stream = network([], seconds=200)
    for trace in stream:
        trace.data += 1000
    with pytest.warns(bs.DataWarning) as caught:
        picks = bs.detect_earthquakes(stream.cutout(START + 80, START + 95), STATIONS, MODEL)
    assert len(picks) == 0
    assert any("0 triggers" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("stretch", [20.0, 41.65, 43.0])
def test_the_ends_of_stretches_lose_and_repeat_nothing(monkeypatch, stretch):
    stream = network([INSIDE, arrivals(75, -12, -8, 5)], seconds=100, rate=50.0)
    whole = bs.detect_earthquakes(stream)
    monkeypatch.setattr(detect, "STRETCH_S", stretch)
    assert len(whole) == 32
    np.testing.assert_array_equal(bs.detect_earthquakes(stream).time, whole.time)


def test_start_and_end_choose_events():
    stream = network([INSIDE, arrivals(75, -12, -8, 5)], seconds=100)
    assert len(bs.detect_earthquakes(stream, end="2024-01-31T08:00:43")) == 16
    assert seconds(bs.detect_earthquakes(stream, start=START + 60)).min() > 75


def test_a_folder_with_a_corrupt_file_and_a_station_with_no_position(tmp_path):
    for trace in network([INSIDE]):
        trace.data = np.round(100 * trace.data).astype(np.int32)
        trace.write(str(tmp_path / f"{trace.id}.mseed"))
    (tmp_path / "broken.mseed").write_bytes(b"not a seismogram")
    with pytest.warns(bs.DataWarning) as caught:
        picks = bs.detect_earthquakes(tmp_path, STATIONS[:7], MODEL)
    said = " ".join(str(warning.message) for warning in caught)
    assert "broken.mseed" in said and "no position: XX.S7" in said and len(picks) == 14


def test_an_inventory_gives_positions_and_the_sense_of_the_vertical():
    from obspy.core.inventory import Channel, Inventory, Network, Station

    stations = []
    for name, *place in zip(STATIONS.station, STATIONS.latitude, STATIONS.longitude, strict=True):
        channel = Channel("HHZ", "", *place, 0, 0, azimuth=0, dip=90 if name == "S2" else -90)
        stations.append(Station(name, *place, 0, channels=[channel]))
    picks = bs.detect_earthquakes(network([INSIDE]), Inventory([Network("XX", stations)]), MODEL)
    assert len(picks) == 16 and picks.station[picks.polarity == "D"].tolist() == ["S2"]


def test_unterhaching_against_obspys_coincidence_trigger():
    files = str(Path(obspy.__file__).parent / "signal/tests/data/BW.UH*.cut.slist.gz")
    vertical = obspy.read(files).select(component="Z").filter("bandpass", freqmin=10, freqmax=20)
    theirs = coincidence_trigger("recstalta", 3.5, 1, vertical, 4, sta=0.5, lta=10)
    found = each(bs.detect_earthquakes(files))
    assert len(found) == 2
    for picks, trigger in zip(found, theirs, strict=True):
        assert abs(obspy.UTCDateTime(str(picks.time[0])) - trigger["time"]) < 0.15
        assert picks.station.tolist() == ["UH3", "UH2", "UH1", "UH4", "UH3"]
    # The two events have like waveforms, so their picks differ by a constant.
    shift = (found[1].time - found[0].time) / np.timedelta64(1, "s")
    assert np.ptp(shift) < 0.05
    np.testing.assert_array_equal(found[0].polarity, found[1].polarity)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sta": 10}, "lta / sta"),
        ({"lta": -3}, "lta is -3"),
        ({"window": 1e9}, "the limit is"),
        ({"threshold": float("nan")}, "threshold"),
        ({"band": (15, 1)}, "the lower first"),
        ({"band": (60, 90)}, "cannot reach 60 Hz"),
        ({"min_stations": 2.5}, "whole number"),
        ({"min_stations": 9}, "needs 9 stations and 8"),
        ({"start": "2025-01-01"}, "the waveforms span 2024"),
        ({"model": MODEL}, "no position for XX.S0"),
        ({"model": MODEL, "stations": STATIONS, "min_stations": 2}, "below 3"),
        ({"model": bs.VelocityModel([0], [6]), "stations": STATIONS}, "vp_vs"),
        ({"model": 6.0, "stations": STATIONS}, "1-D VelocityModel"),
    ],
)
def test_what_cannot_work_is_refused(arguments, message):
    with pytest.raises(bs.InputError, match=message):
        bs.detect_earthquakes(network([], seconds=3), **arguments)
