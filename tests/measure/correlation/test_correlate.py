import tracemalloc

import numpy as np
import pytest
from obspy import Stream, Trace, UTCDateTime
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.signal.rotate import rotate_ne_rt
from scipy.special import j0, jv

import bayes_seis as bs
from bayes_seis.measure.correlation import run, store
from studies.noise.synthetic import noise_day

T0 = UTCDateTime(2020, 1, 1)
PAIR = bs.Stations(["A", "B"], [-23.0, -22.95], [-70.0, -69.9], network="XX")
RATE = 4.0


def trace(station, data, channel="BHZ", start=0.0, rate=RATE):
    codes = {"network": "XX", "station": station, "channel": channel}
    return Trace(np.array(data), codes | {"sampling_rate": rate, "starttime": T0 + start})


def noise(seed=0, size=8000):
    return np.random.default_rng(seed).normal(size=size)


def delayed(data, seconds):
    f = np.fft.rfftfreq(len(data), 1 / RATE)
    return np.fft.irfft(np.fft.rfft(data) * np.exp(-2j * np.pi * f * seconds), len(data))


def delay_of(c):
    """From the phase of the cross-spectrum, so finer than a sample."""
    use = (c.frequencies > 0.1) & (c.frequencies < 0.8)
    phase = np.unwrap(np.angle(c.spectrum(0)[use]))
    return -np.polyfit(2 * np.pi * c.frequencies[use], phase, 1)[0]


def day_of(day, names="AB", size=4000):
    common = noise(day, size)
    return [
        trace(name, np.roll(common, 4 * i) + noise([day, i], size), start=86400 * day)
        for i, name in enumerate(names)
    ]


@pytest.mark.parametrize("whitening", ["coherency", "smooth", "none"])
@pytest.mark.parametrize("normalisation", ["none", "one-bit", "running-mean"])
def test_a_wave_from_the_first_station_arrives_at_a_positive_lag(whitening, normalisation):
    stream = Stream([trace("B", delayed(noise(), 5.0)), trace("A", noise())])
    options = {"whitening": whitening, "normalisation": normalisation}
    c = bs.correlate(stream, PAIR, pairs="cross", **options)
    assert c.names.tolist() == ["XX.A-XX.B ZZ"]
    assert c.lags[c.stack(0).argmax()] == 5.0
    assert 0.9 < c.stack(0).max() <= (1.0 if whitening == "coherency" else 1.3)


def test_snr_and_asymmetry_point_to_the_source():
    stream = noise_day(PAIR, lambda f: 2.5 + 0 * f, lopsided=0.9, source_azimuth=240, seconds=4e4)
    (line,) = bs.correlate(stream, PAIR, pairs="cross").to_dataframe().itertuples()
    assert line.azimuth == pytest.approx(61.6, abs=0.2)
    assert line.asymmetry > 0.5 and line.snr_positive > 3 * line.snr_negative


def test_the_stack_is_the_plain_correlation_of_the_windows():
    rng, t = np.random.default_rng(1), np.arange(480) / RATE
    pulses = np.exp(-np.square((t - rng.uniform(35, 85, (2, 20, 1))) / 1.5)) * np.sin(5 * t)
    a, b = pulses.sum(axis=1)
    stream = [trace("A", a + 1e-6 * noise(1, 480)), trace("B", b + 1e-6 * noise(2, 480))]
    c = bs.correlate(stream, PAIR, pairs="cross", whitening="none")
    direct = np.correlate(b, a, "full")[479 - 240 : 479 + 241]
    assert np.corrcoef(c.stack(0), direct)[0, 1] > 0.9999


def test_start_times_and_rates_that_differ_do_not_move_the_lag():
    fine = np.fft.irfft(np.fft.rfft(delayed(noise(), 3.0 - 0.09)), 20000)
    stream = [trace("A", noise()), trace("B", fine, start=0.09, rate=10.0)]
    c = bs.correlate(stream, PAIR, pairs="cross")
    assert delay_of(c) == pytest.approx(3.0, abs=0.02 / RATE)
    assert {note.kind for note in c.notes} == {"resampled", "shifted"}


def test_removing_unlike_responses_restores_the_lag():
    geophone = {"poles": [-4.4 + 4.4j, -4.4 - 4.4j], "zeros": [0, 0], "gain": 1e9}
    s = 2j * np.pi * np.fft.rfftfreq(8000, 1 / RATE)
    counts = np.fft.irfft(np.fft.rfft(delayed(noise(), 3.0)) * s**2 / ((s + 4.4) ** 2 + 4.4**2))
    stream = [trace("A", noise()), trace("B", counts, "EHZ")]
    flat = {"poles": [], "zeros": [], "gain": 1e12}
    c = bs.correlate(stream, PAIR, pairs="cross", responses={"A": flat, "XX.B": geophone})
    assert delay_of(c) == pytest.approx(3.0, abs=0.003) and c.stack(0).max() > 0.9
    with pytest.warns(bs.DataWarning, match="unlike sensors"):
        assert abs(delay_of(bs.correlate(stream, PAIR, pairs="cross")) - 3.0) > 0.1
    with pytest.raises(bs.InputError, match=r"no response: XX\.B\.\.EHZ"):
        bs.correlate(stream, PAIR, pairs="cross", responses={"A": flat})


def test_an_even_field_gives_akis_bessel_functions():
    days = [
        noise_day(PAIR, lambda f: 2.5 + 0 * f, lambda f: 3.0 + 0 * f, day=day, local_noise=0)
        for day in range(2)
    ]
    c = bs.correlate(days, PAIR, components="ZZ,TT,RR,ZT", whitening="none", pairs="cross")
    use = (c.frequencies > 0.05) & (c.frequencies < 0.8)
    rayleigh, love = (2 * np.pi * c.frequencies[use] * c.distance_km[0] / v for v in (2.5, 3.0))
    expected = [
        j0(rayleigh),
        j0(love) - jv(2, love) + 0.49 * (j0(rayleigh) + jv(2, rayleigh)),
        j0(love) + jv(2, love) + 0.49 * (j0(rayleigh) - jv(2, rayleigh)),
    ]
    for row, curve in enumerate(expected):
        assert np.corrcoef(c.spectrum(row).real[use], curve)[0, 1] > 0.98
    assert c.stack(3).std() < 0.2 * c.stack(0).std()


def three_components():
    return {(name, c): noise([ord(name), ord(c)]) + noise(ord(c)) for name in "AB" for c in "ZNE"}


@pytest.mark.parametrize("normalisation", ["none", "one-bit"])
def test_rotating_correlations_equals_correlating_records_rotated_by_obspy(normalisation):
    data = three_components()
    stream = [trace(name, values, "BH" + c) for (name, c), values in data.items()]
    ours = bs.correlate(stream, PAIR, pairs="cross", normalisation=normalisation)
    rotated = [t for t in stream if t.stats.channel == "BHZ"]
    for name, back in (("A", ours.azimuth[0] + 180), ("B", ours.back_azimuth[0])):
        radial, transverse = rotate_ne_rt(data[name, "N"], data[name, "E"], back)
        rotated += [trace(name, radial, "BHN"), trace(name, transverse, "BHE")]
    names = [name.replace("R", "N").replace("T", "E") for name in ours.component]
    theirs = bs.correlate(
        rotated, PAIR, pairs="cross", components=names, normalisation=normalisation
    )
    assert len(ours) == 9
    for row in range(9):
        assert ours.stack(row) == pytest.approx(theirs.stack(row), abs=2e-4)


def test_the_inventory_turns_and_flips_sensors():
    data = three_components()
    stream = [trace(name, values, "BH" + c) for (name, c), values in data.items()]
    plain = bs.correlate(stream, PAIR)
    axes = {"BHZ": (0, 90), "BH1": (40, 0), "BH2": (130, 0)}
    turned = [*stream[:3], trace("B", -data["B", "Z"])]
    for code in ("BH1", "BH2"):
        angle = np.radians(axes[code][0])
        along = data["B", "N"] * np.cos(angle) + data["B", "E"] * np.sin(angle)
        turned.append(trace("B", along, code))
    channels = [Channel(c, "", -22.95, -69.9, 0, 0, *axis) for c, axis in axes.items()]
    stations = [Station("A", -23.0, -70.0, 0), Station("B", -22.95, -69.9, 0, channels)]
    c = bs.correlate(turned, Inventory([Network("XX", stations)]))
    assert c.names.tolist() == plain.names.tolist() and len(c) == 21
    for row in range(len(c)):
        assert c.stack(row) == pytest.approx(plain.stack(row), abs=2e-4)
    with pytest.warns(bs.DataWarning, match="no orientation"):
        assert "TT" not in bs.correlate(turned, PAIR).component


def test_a_sac_header_flips_a_vertical():
    up, down = trace("A", noise()), trace("B", -noise())
    down.stats.sac = {"cmpinc": 180.0}
    c = bs.correlate([up, down], PAIR, pairs="cross")
    assert c.stack(0)[c.lags == 0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("whitening", ["coherency", "smooth"])
def test_whitening_makes_nothing_of_the_band_that_a_filter_removed(whitening):
    f = np.fft.rfftfreq(8000, 1 / RATE)
    data = np.fft.irfft(np.fft.rfft(noise()) * ((f > 0.1) & (f < 0.8)))
    stream = [trace("A", data), trace("B", delayed(data, 3.0))]
    c = bs.correlate(stream, PAIR, pairs="cross", whitening=whitening)
    level = np.abs(c.spectrum(0))
    inside = level[(c.frequencies > 0.15) & (c.frequencies < 0.75)]
    assert level[c.frequencies > 0.95].max() < 0.05 * inside.min()


def test_an_autocorrelation_keeps_its_echo():
    c = bs.correlate(trace("A", noise() + 0.5 * np.roll(noise(), 28)))
    late = c.lags > 2
    assert c.is_auto.all() and c.lags[late][c.stack(0)[late].argmax()] == 7.0
    assert c.stack(0)[c.lags == 7.0] / c.stack(0).max() == pytest.approx(0.4, abs=0.04)


def test_gaps_and_dead_channels_cost_only_their_windows():
    stations = bs.Stations(list("ABCD"), [0, 0, 0.1, 0.1], [0, 0.1, 0, 0.1])
    a, b, c, unplaced = day_of(0, "ABCE", 4800)
    stream = [a, b.slice(T0, T0 + 500), b.slice(T0 + 530), c, trace("D", np.zeros(4800)), unplaced]
    with pytest.warns(bs.DataWarning) as caught:
        result = bs.correlate(stream, stations, pairs="cross")
    said = " ".join(str(warning.message) for warning in caught)
    assert all(text in said for text in ("gap: XX.B", "dead channel: XX.D", "no position: XX.E"))
    assert result.windows.ravel().tolist() == [17, 19, 17]


def test_a_run_resumes_and_new_days_append(tmp_path, monkeypatch):
    days = [day_of(day) for day in range(4)]
    whole = bs.correlate(days, PAIR, window=60)
    done, real = [], run.correlate_day

    def interrupted(*arguments):
        if len(done) == 2:
            done.append("stopped")
            raise KeyboardInterrupt
        done.append("day")
        return real(*arguments)

    monkeypatch.setattr(run, "correlate_day", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bs.correlate(days[:3], PAIR, window=60, output=tmp_path, threads=1)
    assert len(bs.correlate(days[:3], PAIR, window=60, output=tmp_path).days) == 3
    appended = bs.correlate(days[3], PAIR, output=tmp_path)
    assert done.count("day") == 4
    for result in (appended, bs.read_correlations(tmp_path)):
        assert np.array_equal(result.days, whole.days) and result.distance_km[2] > 11
        assert all(np.allclose(result.daily(r), whole.daily(r), atol=1e-6) for r in range(3))
    with pytest.raises(bs.InputError, match=r"made with window 60\.0, not 90"):
        bs.correlate(days, PAIR, window=90, output=tmp_path)


def test_a_day_that_has_grown_is_redone_and_a_shorter_one_loses_nothing(tmp_path):
    with pytest.warns(bs.DataWarning, match="earlier stack kept: 2020-01-01.npy"):
        counts = [
            bs.correlate(day_of(0, size=size), PAIR, output=tmp_path).windows.max()
            for size in (2400, 4800, 1200)
        ]
    assert counts == [9, 19, 19]


def test_a_corrected_file_of_the_same_size_redoes_the_day(tmp_path):
    files, peaks = [str(tmp_path / f"{name}.sac") for name in "AB"], []
    for sign in (-1, 1):
        one, two = day_of(0)
        two.data *= sign
        one.write(files[0]), two.write(files[1])
        c = bs.correlate(files, PAIR, pairs="cross", output=tmp_path / "out")
        peaks.append(c.stack(0)[c.lags == 1].item())
    assert peaks[1] > 0.3 and peaks[0] == pytest.approx(-peaks[1], abs=1e-4)


def test_an_empty_folder_is_named(tmp_path):
    with pytest.raises(bs.InputError, match=f"no waveforms in .*{tmp_path.name}"):
        bs.correlate(tmp_path, PAIR)
    with pytest.raises(bs.InputError, match=f"{tmp_path.name}: found no correlation"):
        bs.read_correlations([tmp_path])


def test_a_corrected_response_redoes_the_day(tmp_path):
    flat = {"poles": [], "zeros": [], "gain": 1.0}
    peaks = []
    for gain in (-1.0, 1.0):
        responses = {"A": flat, "B": flat | {"gain": gain}}
        c = bs.correlate(day_of(0), PAIR, pairs="cross", responses=responses, output=tmp_path)
        peaks.append(c.stack(0)[c.lags == 1].item())
    assert peaks[1] > 0.3 and peaks[0] == pytest.approx(-peaks[1], abs=1e-4)


def test_memory_does_not_grow_with_the_days(monkeypatch):
    monkeypatch.setattr(store, "IN_MEMORY_BYTES", 0)
    stations = bs.Stations(list("ABCDEF"), np.arange(6) / 20, np.zeros(6))
    peaks = []
    for count in (2, 2, 12):
        days = [day_of(day, "ABCDEF", 21600) for day in range(count)]
        days = [[t.slice(t.stats.starttime, t.stats.starttime + 5400) for t in d] for d in days]
        for t in days[-1]:
            t.stats.starttime += 81000  # So that every day is a whole one.
        tracemalloc.start()
        c = bs.correlate(days, stations, window=1200, band=(0.05, 0.4), threads=1)
        peaks.append(tracemalloc.get_traced_memory())
        tracemalloc.stop()
    stacks = 4 * len(c) * 10 * len(c.lags)
    assert peaks[2][1] - peaks[1][1] < stacks / 3 and peaks[2][0] < stacks / 3
    assert c.select("A", "B").daily(0).shape == (12, len(c.lags))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stations": None}, "no position for XX.A, XX.B"),
        ({"band": (1, 0.1)}, "the lower first"),
        ({"band": (0.1, 3), "sampling_rate": 4}, "hold only 1.8 Hz"),
        ({"band": (0.1, 3)}, "rate too low"),
        ({"window": 60, "max_lag": 80}, "max_lag is 80"),
        ({"window": 5000}, "no window of 5000 s"),
        ({"window": float("nan")}, "one positive number"),
        ({"overlap": 50}, "share of the window"),
        ({"components": "TT"}, "no pair has the components"),
        ({"components": "Z"}, "as in ZZ,TT"),
        ({"whitening": "yes"}, "coherency, smooth, none"),
        ({"start": "2021-01-01"}, "span 2020-01-01"),
        ({"responses": True}, "holds no response"),
    ],
)
def test_impossible_requests_name_the_cause(options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.correlate(day_of(0), **{"stations": PAIR} | options)
