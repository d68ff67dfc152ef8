import pickle

import numpy as np
import obspy
import pytest
from obspy import Stream, Trace, UTCDateTime

from bayes_seis import InputError
from bayes_seis.measure.waveforms import Archive, Instruments, Notes, condition, segments

T0 = UTCDateTime(2020, 1, 1)
BAND = (0.1, 2.0)


def wave(t):
    return np.sin(2 * np.pi * 0.31 * t) + 0.5 * np.cos(2 * np.pi * 1.7 * t + 1)


def trace(start=0.0, seconds=600, rate=20.0, channel="BHZ", station="A", data=None):
    data = wave(start + np.arange(round(seconds * rate)) / rate) if data is None else data
    codes = {"network": "XX", "station": station, "channel": channel}
    return Trace(data, codes | {"sampling_rate": rate, "starttime": T0 + start})


def kinds(notes):
    return {note.kind for note in notes}


@pytest.mark.parametrize("rate", [5.0, 20.0, 31.25, 100.0, 19.99987])
@pytest.mark.parametrize("start", [0.0, 0.013, -7.777, -1e-5])
def test_any_rate_and_start_time_lands_on_the_common_clock(rate, start):
    raw = trace(start, rate=rate)
    raw.data += 1e4 + 3 * raw.times()
    before = raw.data.copy()
    result = condition([raw], T0.timestamp, 2900, 5.0, BAND, Notes())
    assert np.abs(result - wave(np.arange(2900) / 5))[300:-300].max() < 5e-3
    assert np.array_equal(raw.data, before)


def test_what_lies_above_the_new_nyquist_frequency_is_not_aliased():
    t = np.arange(12000) / 20
    raw = trace(data=wave(t) + 100 * np.sin(2 * np.pi * 4.2 * t))
    result = condition([raw], T0.timestamp, 3000, 5.0, BAND, Notes())
    assert np.abs(result - wave(t[::4]))[300:-300].max() < 5e-3


def test_gaps_stay_gaps_and_each_side_keeps_its_own_clock():
    notes = Notes()
    result = condition([trace(400.02, 300), trace(0, 300)], T0.timestamp, 3500, 5.0, BAND, notes)
    assert np.isnan(result[1500:2001]).all() and np.isfinite(result[:1500]).all()
    assert np.abs(result - wave(np.arange(3500) / 5))[2300:3200].max() < 5e-3
    assert kinds(notes) == {"gap", "resampled", "shifted"}


def test_overlaps_merge_if_they_agree_and_are_dropped_if_not():
    whole = trace()
    early, late = whole.slice(T0, T0 + 350).copy(), whole.slice(T0 + 300).copy()
    (merged,) = segments([late, early, early], Notes())
    assert np.array_equal(merged.samples, whole.data)
    late.data += 1
    notes = Notes()
    assert [len(part.samples) for part in segments([early, late], notes)] == [6000, 4999]
    assert "differ" in repr(notes)


def test_masked_flat_and_missing_samples():
    raw = trace()
    raw.data[2000:3000] = 0
    raw.data[5000] = np.nan
    raw.data = np.ma.masked_array(raw.data, (raw.times() >= 400) & (raw.times() < 450))
    notes = Notes()
    spans = [(s.start - T0.timestamp, len(s.samples)) for s in segments([raw], notes)]
    assert spans == [(0, 2000), (150, 5000), (450, 3000)]
    assert kinds(notes) == {"gap", "dead channel"}
    assert segments([trace(data=np.full(50, 7))], notes) == []


def test_a_channel_too_slow_for_the_band_is_left_out():
    notes = Notes()
    assert np.isnan(condition([trace(rate=1.0)], T0.timestamp, 100, 5.0, BAND, notes)).all()
    assert kinds(notes) == {"rate too low"}


def test_response_removal_agrees_with_obspy():
    inventory, raw = obspy.read_inventory(), obspy.read()[0]
    raw.data = np.random.default_rng(0).normal(size=30000)
    start = raw.stats.starttime.timestamp
    response = Instruments(inventory).response(raw.id, start)
    ours = condition([raw], start, 30000, 100.0, (0.5, 20.0), Notes(), response)
    theirs = raw.remove_response(inventory, pre_filt=(0.25, 0.5, 20, 22), water_level=None).data
    assert np.abs(ours - theirs)[3000:-3000].max() < 2e-3 * theirs.std()


def test_every_kind_of_response_file_gives_the_same_response(tmp_path):
    time = UTCDateTime(2009, 8, 24)
    inventory = obspy.read_inventory().select(station="RJOB", time=time)
    inventory.write(tmp_path / "a.xml", "STATIONXML")
    inventory.write(str(tmp_path / "a.pz"), "SACPZ")
    own = inventory[0][0][0].response
    paz = own.get_paz()
    plain = {"poles": paz.poles, "zeros": paz.zeros, "gain": paz.normalization_factor}
    plain["sensitivity"] = own.instrument_sensitivity.value
    f = np.geomspace(0.02, 2, 30)
    expected = own.get_evalresp_response_for_frequencies(f, "VEL")
    for source in (tmp_path / "a.xml", tmp_path / "a.pz", tmp_path, plain, {"RJOB": plain}):
        found = Instruments(source).response("BW.RJOB..EHZ", time.timestamp)(f)
        assert np.abs(found / expected - 1).max() < 0.03
    assert Instruments(tmp_path / "a.pz").response("BW.RJOB..EHZ", 0.0) is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_bare_pole_zero_file_takes_its_channel_from_its_name(tmp_path, encoding):
    text = "ZEROS 3\r\nPOLES 2\r\n -4.4 4.4\r\n -4.4 -4.4\r\nCONSTANT 2e8\r\n"
    (tmp_path / "SAC_PZs_XX_A_BHZ_").write_bytes(text.encode(encoding))
    s = 2j * np.pi * 1.5
    found = Instruments(tmp_path).response("XX.A..BHZ", 0.0)(np.array([1.5]))
    assert found == pytest.approx(2e8 * s**2 / ((s + 4.4) ** 2 + 4.4**2))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("sensor.pz", "ZEROS 0\nPOLES 0\nCONSTANT 1\n", "does not say its channel"),
        ("XX.A..BHZ.pz", "ZEROS 0\nPOLES 1\n-1 1\n-1 -1\nCONSTANT 1\n", "line 4"),
        ("XX.A..BHZ.pz", "ZEROS 0\nPOLES 1\n-1 1\n", "is the file whole"),
        ("notes.txt", "nothing here", "found no StationXML"),
    ],
)
def test_bad_response_files_are_named(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        Instruments(tmp_path / name)


def test_corrupt_files_are_named_and_skipped(tmp_path):
    folder = tmp_path / "día [1]"
    folder.mkdir()
    trace().write(str(folder / "good.mseed"), "MSEED")
    trace(station="B").write(str(folder / "b.sac"), "SAC")
    (folder / "cut.sac").write_bytes((folder / "b.sac").read_bytes()[:2000])
    (folder / "junk.mseed").write_bytes(np.random.default_rng(0).bytes(5000))
    (folder / "empty.mseed").touch()
    (folder / "stream.pkl").write_bytes(pickle.dumps(Stream([trace(station="P")])))
    (folder / "README.txt").write_text("not a waveform")
    archive = Archive(folder)
    assert archive.channels == ["XX.A..BHZ", "XX.B..BHZ"]
    named = {note.where.rsplit("/", 1)[1] for note in archive.notes}
    assert named == {"cut.sac", "junk.mseed", "empty.mseed", "stream.pkl"}
    (part,) = archive.read("XX.A..BHZ", T0.timestamp + 10, T0.timestamp + 20)
    assert np.array_equal(part.data, trace().data[200:401])


def test_an_sds_archive_gives_the_records_that_run_past_midnight(tmp_path):
    folder = tmp_path / "2020" / "XX" / "A" / "BHZ.D"
    folder.mkdir(parents=True)
    for day, (start, seconds) in enumerate([(86000, 400), (172700, 130), (172830, 100)], start=1):
        trace(start, seconds).write(str(folder / f"XX.A..BHZ.D.2020.{day:03}"), "MSEED")
    archive = Archive(tmp_path)
    assert len(archive.days()) == 3
    midnight = archive.days()[2]
    (joined,) = segments(archive.read("XX.A..BHZ", midnight, midnight + 86400), Notes())
    assert (joined.start, len(joined.samples)) == (midnight, 2600)


def test_one_seismometer_is_chosen_at_each_station():
    stream = [trace(channel=code) for code in ("HNZ", "HNN", "HNE", "BHZ", "BHN", "BHE", "BDF")]
    archive = Archive(stream)
    assert archive.sensors() == {"XX.A": {c: f"XX.A..BH{c}" for c in "ENZ"}}
    assert kinds(archive.notes) == {"several sensors", "channel left out"}
    assert Archive(stream, "hnz").sensors() == {"XX.A": {"Z": "XX.A..HNZ"}}
    with pytest.raises(InputError, match="there are BDF, BHE"):
        Archive(stream, "EH?")


def test_what_is_not_waveforms_is_refused(tmp_path):
    for source, message in [(tmp_path, "no waveforms"), ("absent", "no such"), (3, "not int")]:
        with pytest.raises(InputError, match=message):
            Archive(source)
