"""Synthetic earthquakes in a half-space, whose arrival times are straight lines."""

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from scipy.signal import butter, sosfilt

import bayes_seis as bs
from bayes_seis.data.coordinates import LocalFrame

START = UTCDateTime(2024, 1, 31, 8)
VP, VS = 6.0, 3.4
MODEL = bs.VelocityModel([0.0], [VP], [VS])
FRAME = LocalFrame(-23.0, -70.0)
PLACES = np.array([(-20, -14), (-17, 12), (-5, 2), (2, -19), (4, 21), (9, -3), (19, 13), (22, -11)])
NAMES = [f"S{number}" for number in range(len(PLACES))]
STATIONS = bs.Stations(NAMES, *FRAME.to_geographic(*PLACES.T), network="XX")


def arrivals(origin, x, y, depth):
    """Seconds after START, by phase and station."""
    distance = np.sqrt(((PLACES - (x, y)) ** 2).sum(axis=1) + depth**2)
    return origin + distance / np.array([[VP], [VS]])


def wave(time, onset, frequency, random):
    """A first swing upwards, and a coda."""
    since = np.maximum(time - onset, 0)
    rate = 1 / (time[1] - time[0])
    band = butter(
        2, (frequency / 2, min(1.5 * frequency, 0.45 * rate)), "band", fs=rate, output="sos"
    )
    coda = sosfilt(band, random.normal(size=len(time)))
    coda *= 0.5 * np.minimum(since / 0.3, 1) ** 2 * np.exp(-since / 1.5) / coda.std()
    return np.sin(2 * np.pi * frequency * since) * np.exp(-since / 0.25) + coda


def record(name, pairs, seed=0, size=30.0, seconds=90.0, rate=100.0, letters="ZNE"):
    """Unit noise, with P and S at each pair of times. A negative size moves down first."""
    random, time = np.random.default_rng(seed), np.arange(round(seconds * rate)) / rate
    stream = Stream()
    for letter in letters:
        samples = random.normal(size=len(time))
        of_p, of_s = (1.0, 0.7) if letter == "Z" else (0.35, 2.0)
        for p, s in pairs:
            samples += size * (of_p * wave(time, p, 8, random) + of_s * wave(time, s, 5, random))
        header = {"network": "XX", "station": name, "channel": f"HH{letter}"}
        stream += Trace(samples, {**header, "starttime": START, "sampling_rate": rate})
    return stream


def network(events, seed=0, **options):
    """Every station's record of events given as arrival times."""
    stream = Stream()
    for place, name in enumerate(NAMES):
        stream += record(name, [event[:, place] for event in events], 100 * seed + place, **options)
    return stream


def seconds(picks):
    return (picks.time - np.datetime64(START.datetime)) / np.timedelta64(1, "s")


def errors(picks, event):
    phase = (picks.phase == "S").astype(int)
    return seconds(picks) - event[phase, [NAMES.index(name) for name in picks.station]]
