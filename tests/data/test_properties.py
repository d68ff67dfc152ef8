"""Seeded round trips, and a bounded fuzz of every parser."""

import io
import random
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_seis import data
from bayes_seis.data.coordinates import parse_angle
from bayes_seis.data.times import parse_times
from bayes_seis.errors import DataWarning, InputError
from tests.data import samples

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
names = st.text("AZaz019ñ_.,;|'\"=+-@#%! \t", min_size=1, max_size=6).filter(
    lambda s: s == s.strip()
)
instants = st.integers(-(4 * 10**18), 8 * 10**18)


@seeded
@given(st.lists(st.tuples(names, names, instants, st.floats(1e-6, 99)), min_size=1, max_size=4))
def test_any_picks_survive_the_writer(tmp_path_factory, rows):
    event, station, time, sigma = zip(*rows, strict=True)
    path = tmp_path_factory.getbasetemp() / "picks.csv"
    data.Picks(event, station, "PmP", np.array(time, "datetime64[ns]"), sigma).to_csv(path)
    picks = data.read_picks(path)
    assert (tuple(picks.event), tuple(picks.station)) == (event, station)
    assert (tuple(picks.time.view(np.int64)), tuple(picks.sigma_s)) == (time, sigma)


@seeded
@given(
    st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=4, unique=True),
    st.floats(0.05, 9),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", ","), (" ", "."), ("|", ".")]),
)
def test_any_numbers_survive_any_separator(periods, velocity, marks):
    separator, decimal = marks
    rows = [["period_s", "velocity_km_s"], *([repr(t), repr(velocity)] for t in periods)]
    text = "\n".join(separator.join(cell.replace(".", decimal) for cell in row) for row in rows)
    curve = data.read_curve(io.StringIO(text))
    assert (list(curve.periods), curve.velocity[0]) == (periods, velocity)


@seeded
@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 599))
def test_any_angle_in_degrees_minutes_and_seconds(degrees, minutes, tenths):
    expected = -(degrees + minutes / 60 + tenths / 36000)
    for form in ("{}° {}' {}\" W", "-{}:{}:{}", "W {} {} {}", "{}º{}′{}″O", "{}d{}m{}sW"):
        text = form.format(degrees, minutes, tenths / 10)
        assert parse_angle(text, "longitude") == pytest.approx(expected, abs=1e-12)


@seeded
@given(instants)
def test_any_time_is_read_as_numpy_reads_it(nanoseconds):
    time = np.datetime64(nanoseconds, "ns")
    assert parse_times([str(time)])[0] == time


PIECES = [
    *" \t\n,;.-#\"'09eSP:<(",
    "nan",
    "inf",
    "1e999",
    "1e-320",
    "9" * 25,
    "\0",
    "é",
    "²",
    "\n\n",
]


def damaged(text, generator):
    for _ in range(generator.randint(1, 4)):
        start = generator.randrange(len(text) + 1)
        stop = start + generator.choice([0, 0, 1, 1, 1, 3, 20, len(text)])
        elsewhere = text[generator.randrange(len(text) + 1) :][:40]
        text = text[:start] + generator.choice([*PIECES, "", "", elsewhere]) + text[stop:]
    return text


@pytest.mark.parametrize("name", samples.TABLES | samples.FORMATS)
def test_a_damaged_file_gives_a_result_or_an_input_error(name):
    read, text = (samples.TABLES | samples.FORMATS)[name]
    generator = random.Random(name)
    outcomes = set()
    warnings.simplefilter("ignore", DataWarning)
    for _ in range(150):
        try:
            outcomes.add(len(read(io.StringIO(damaged(text, generator)))) > 0)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize("name", ["curves", "stations", "picks", "velocity_model", "paths"])
def test_a_file_forced_into_the_wrong_format_gives_a_result_or_an_input_error(name):
    read, refused = getattr(data, f"read_{name}"), 0
    formats = [f for f in getattr(data.readers, name).FORMATS if f != "obspy"]
    warnings.simplefilter("ignore", DataWarning)
    for _, text in (samples.TABLES | samples.FORMATS).values():
        for format in (None, *formats):
            try:
                assert len(read(io.StringIO(text), format=format)) > 0
            except InputError:
                refused += 1
    assert refused > 15 * len(formats)
