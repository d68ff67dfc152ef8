"""Seeded round trips, and a bounded fuzz of every parser."""

import datetime
import io
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayes_seis import data
from bayes_seis.data.coordinates import parse_angle
from bayes_seis.data.notation import marks_of, parse_number
from bayes_seis.data.times import parse_times
from bayes_seis.errors import DataWarning, InputError
from tests.data import fuzzing, samples

seeded = settings(derandomize=True, max_examples=60, deadline=None, database=None)
names = st.text("AZaz019ñ_.,;|'\"=+-@#%! \t", min_size=1, max_size=6).filter(
    lambda s: s == s.strip()
)
instants = st.integers(-(4 * 10**18), 8 * 10**18)


@seeded
@given(st.lists(st.tuples(names, names, instants, st.floats(1e-6, 4)), min_size=1, max_size=4))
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


@pytest.mark.parametrize("name", fuzzing.TARGETS)
def test_a_damaged_file_gives_a_result_or_an_input_error(name):
    outcomes, faults, _ = fuzzing.run(name, trials=12 if name in fuzzing.BY_OBSPY else 80)
    assert faults == [] and outcomes["refused"] > 0


def test_the_fuzz_reports_a_bare_exception(monkeypatch):
    monkeypatch.setitem(fuzzing.TARGETS, "bare", (lambda file: [float(file.read())], "1.5"))
    outcomes, faults, _ = fuzzing.run("bare", trials=40)
    assert outcomes["read"] > 0 and "ValueError" in faults[0]


def test_the_long_fuzz_has_a_quick_mode(capsys):
    study = Path(__file__).parents[2] / "studies" / "fuzz_readers.py"
    assert runpy.run_path(str(study))["main"](["--trials", "1"]) == 0
    assert "0 faults" in capsys.readouterr().out


@seeded
@given(st.integers(1000, 10**11), st.integers(0, 99), st.sampled_from([".,", ",.", " ,", "'."]))
def test_any_number_with_grouped_digits(whole, cents, marks):
    text = f"{whole:,}".replace(",", marks[0]) + f"{marks[1]}{cents:02}"
    assert parse_number(text, marks_of([text])) == float(f"{whole}.{cents:02}")


@seeded
@given(st.datetimes(datetime.datetime(1960, 1, 1), datetime.datetime(2059, 12, 31)))
def test_any_time_in_the_ways_it_is_written(time):
    day_first = ["%d/%m/%Y %H:%M:%S,%f", "%d-%m-%y %H:%M:%S.%f", "%d/%m/%Y %I:%M:%S.%f %p"]
    others = ["%Y%m%dT%H%M%S.%f", "%Y-%jT%H:%M:%S.%f", "%d de %B de %Y %H:%M:%S.%f"]
    stamps = [time.strftime(form) for form in day_first + others]
    assert (parse_times(stamps, day_first=True) == np.datetime64(time)).all()


@seeded
@given(st.floats(-60, 60), st.floats(-180, 180), st.floats(0.01, 10), st.integers(0, 2**31))
def test_no_evenly_spread_network_is_taken_for_a_slip(latitude, longitude, degrees, seed):
    offsets = np.random.default_rng(seed).uniform(-degrees, degrees, (2, 12))
    north, east = latitude + offsets[0], longitude + offsets[1]
    assert len(data.Stations(range(12), north, east)) == 12
    assert len(data.Paths(north[:6], east[:6], north[6:], east[6:], 5, 3)) == 6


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
