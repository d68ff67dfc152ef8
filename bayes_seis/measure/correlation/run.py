"""`correlate`: from waveforms to daily stacks."""

from __future__ import annotations

import functools
import hashlib
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bayes_seis.arguments import positive
from bayes_seis.data import checks
from bayes_seis.data.readers.stations import read_stations
from bayes_seis.data.source import load
from bayes_seis.data.stations import Stations
from bayes_seis.data.times import utc
from bayes_seis.engine.progress import Progress
from bayes_seis.engine.workers import Done, Workers
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.measure.arguments import rows_in
from bayes_seis.measure.correlation.correlations import Correlations
from bayes_seis.measure.correlation.ground import ground_motion, letters_of
from bayes_seis.measure.correlation.rows import Row, plan_rows, wanted_components
from bayes_seis.measure.correlation.settings import Settings, choose
from bayes_seis.measure.correlation.spectra import correlate_day
from bayes_seis.measure.correlation.store import Store, stations_at
from bayes_seis.measure.waveforms import Archive, Instruments, Notes
from bayes_seis.measure.waveforms.archive import DAY
from bayes_seis.memory import jobs_at_once

WORKING_BYTES = 3e8  # For a day's raw samples and blocks of spectra.

Sensors = dict[str, dict[str, str]]


def correlate(
    waveforms: Any,
    stations: Any = None,
    *,
    responses: Any = None,
    channels: str | Sequence[str] | None = None,
    components: str | Sequence[str] | None = None,
    pairs: str = "all",
    max_distance: float | None = None,
    start: Any = None,
    end: Any = None,
    band: tuple[float, float] | None = None,
    sampling_rate: float | None = None,
    window: float | None = None,
    overlap: float | None = None,
    max_lag: float | None = None,
    whitening: str | None = None,
    normalisation: str | None = None,
    output: PathLike | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    synthetic: bool = False,
) -> Correlations:
    """Daily stacks of the correlations of ambient noise, within and between stations.

    `waveforms` is an ObsPy stream, files, a folder or an SDS archive; `channels` such as "HH?"
    chooses among them. `stations` is whatever `read_stations` takes, or else SAC headers give the
    positions. Responses are removed if `stations` is an inventory with them, or if `responses`
    gives StationXML, dataless, RESP or poles and zeros; `responses=False` keeps the counts.

    `pairs` is "all", "cross" or "auto", up to `max_distance` km, from day `start` to day `end`.
    `components` such as "ZZ,TT" defaults to all. `band` and `sampling_rate` are in Hz. `window` is
    120 s, or a multiple for a wide array, with an `overlap` of 0.5, and `max_lag` half of it.
    `whitening` is "coherency" (the default), "smooth" or "none"; a channel's correlation with
    itself is never whitened. `normalisation` in time is "none" (the default), "one-bit" or
    "running-mean".

    With an `output` folder, each day is kept as it is done, and another call does only the days
    that are new or have changed. What was wrong with the data is in the result's `notes`.

    Days are spread over `threads` (all cores, as memory allows), or an `executor`
    (docs/cluster.md).
    """
    pairs = checks.choice(pairs, "pairs", ("all", "cross", "auto"))
    wanted = wanted_components(components)
    reach = math.inf if max_distance is None else positive(max_distance, "max_distance")
    store = Store(output)
    archive = Archive(waveforms, channels)
    notes, sensors = archive.notes, archive.sensors()
    instruments, places = _metadata(archive, stations, responses)
    places = _placed(sensors, places, pairs, notes)
    letters = {name: letters_of(sensor) for name, sensor in sensors.items()}
    for name, sensor in sensors.items():
        if len(sensor) > len(letters[name]):
            notes.add("channel left out", name, "a horizontal has no partner at a right angle")
    rows, longest = plan_rows(letters, places, pairs, wanted, reach)
    if not rows:
        there = ", ".join(f"{name} ({letters[name]})" for name in list(letters)[:6])
        raise InputError(f"no pair has the components and distance asked for among {there}")
    sensors = {name: sensors[name] for name in sorted({n for row in rows for n in row[:2]})}
    used = [channel for sensor in sensors.values() for channel in sensor.values()]

    remove = responses is not False and instruments.has_responses
    if responses is not None and responses is not False and not remove:
        raise InputError("`responses` holds no response; is it an inventory of positions only?")
    kinds = sorted({channel.rsplit(".", 1)[1][:-1] for channel in used} - {""})
    if not remove and responses is not False and len(kinds) > 1 and longest:
        detail = "unlike sensors shift the phase; give `responses`, or False if they are removed"
        notes.add("no response", ", ".join(kinds), detail)
    asked: dict[str, Any] = {
        "band": band,
        "sampling_rate": sampling_rate,
        "window": window,
        "overlap": overlap,
    }
    asked |= {"max_lag": max_lag, "whitening": whitening, "normalisation": normalisation}
    settings = _settings(
        asked | {"responses": remove}, store, min(map(archive.rate, used)), longest
    )
    if longest > 3 * settings.max_lag:
        detail = f"{settings.max_lag:g} s is too short for surface waves over {longest:.0f} km"
        notes.add("short lags", "max_lag", detail)
    size = 4 * (len(rows) * 8 * settings.lag_size + len(used) * DAY * settings.sampling_rate)
    size *= min((archive.end - archive.start) / DAY + 0.1, 1)
    at_once = jobs_at_once(
        size + WORKING_BYTES,
        f"a day of {len(rows):,} correlations",
        "narrow `band`, `max_lag`, `components` or `max_distance`",
    )
    lags = np.arange(-settings.lag_size, settings.lag_size + 1) / settings.sampling_rate
    days = _days(archive, start, end)
    store.begin(lags, settings._asdict(), places, synthetic)
    dates = [np.datetime64(round(midnight / DAY), "D") for midnight in days]
    fingerprints: list[str] = []

    def jobs(portable: bool) -> Iterator[Any]:
        for date, midnight in zip(dates, days, strict=True):
            fingerprints.append(_fingerprint(archive, instruments, used, rows, midnight))
            if store.has(date, fingerprints[-1]):
                yield Done(None)
            else:
                yield archive.excerpt(midnight, midnight + DAY, portable), midnight

    def keep(index: int, result: tuple[Any, Any, Notes]) -> None:
        stacks, counts, found = result
        written = store.write(dates[index], [row[:3] for row in rows], counts, stacks, found)
        store.finish(dates[index], fingerprints[index], written, found)

    one_day = functools.partial(
        _day, (archive.start, archive.end), instruments, sensors, rows, settings
    )
    with (
        Workers.of(executor, threads, min(len(days), at_once)) as workers,
        Progress(progress) as bar,
    ):
        for done, _ in enumerate(workers.map(one_day, jobs(workers.remote), keep)):
            bar.show((done + 1) / len(days), str(dates[done]))
        bar.show(1, f"{len(days):,} days")
    notes.extend(store.notes())
    result = store.open()
    if result is None:
        problem = (
            f"no window of {settings.window:g} s within a UTC day has data at both ends of any "
            "pair; give longer records, or a shorter `window`."
        )
        raise InputError(" ".join([problem, *notes.lines(routine=False)]))
    for name in sorted(set(sensors) - set(result.first) - set(result.second)):
        notes.add("station left out", name, "it shares no whole window with another")
    notes.warn()
    result.notes = notes
    return result


def _metadata(
    archive: Archive, stations: Any, responses: Any
) -> tuple[Instruments, Stations | None]:
    is_inventory = hasattr(stations, "networks")
    if isinstance(stations, str | os.PathLike):
        file = None if Path(stations).is_dir() else load(stations)
        is_inventory = file is None or file.is_seed or file.is_xml
    sources = [] if responses is None or isinstance(responses, bool) else [responses]
    instruments = Instruments(sources + [stations] * is_inventory)
    if stations is None or is_inventory:
        span = archive.start, archive.end
        return instruments, instruments.stations(*span) or archive.stations()
    return instruments, stations if isinstance(stations, Stations) else read_stations(stations)


def _placed(sensors: Sensors, known: Stations | None, pairs: str, notes: Notes) -> Stations | None:
    """The positions of the stations that have waveforms, under the waveforms' names."""
    found = {}
    if known is not None:
        for name, row in zip(sensors, rows_in(known, list(sensors)), strict=True):
            if row >= 0:
                found[name] = known.latitude[row], known.longitude[row], known.elevation_m[row]
    if pairs != "auto" and len(sensors) > 1:
        missing = [name for name in sensors if name not in found]
        if len(found) < 2:
            raise InputError(
                f"there is no position for {', '.join(missing[:6])}; give `stations` with these "
                'codes, or pairs="auto" for single-station correlations'
            )
        for name in missing:
            notes.add("no position", name, "not correlated with other stations")
    return stations_at(found.items())


def _settings(asked: dict[str, Any], store: Store, lowest_rate: float, longest: float) -> Settings:
    """What is not asked for is taken from the earlier run in the same folder, if there was one."""
    earlier = store.header.get("settings", {})
    if store.header and not earlier:
        raise InputError(f"{store.folder} holds correlations made elsewhere; use another folder")
    earlier = earlier if store.has_days else {}
    given = earlier | {name: value for name, value in asked.items() if value is not None}
    settings = choose(given, lowest_rate, longest)
    for name, value in earlier.items():
        if not np.array_equal(value, getattr(settings, name)):
            raise InputError(
                f"{store.folder} was made with {name} {value}, not {getattr(settings, name)}; "
                "use the same, or another folder"
            )
    return settings


def _days(archive: Archive, start: Any, end: Any) -> list[float]:
    def midnight(time: Any, name: str, default: float) -> float:
        return default if time is None else utc(time, name).astype("M8[D]").view("i8")[0] * DAY

    first, last = midnight(start, "start", -math.inf), midnight(end, "end", math.inf)
    days = [day for day in archive.days() if first <= day <= last]
    if not days:
        span = (np.array([archive.start, archive.end]) // DAY).astype("i8").view("M8[D]")
        raise InputError(f"no day lies between start and end; the data span {span[0]} to {span[1]}")
    return days


def _fingerprint(
    archive: Archive, instruments: Instruments, used: list[str], rows: list[Row], midnight: float
) -> str:
    """A digest of what a day is made from."""
    facts: list[Any] = [row[:3] for row in rows]
    for channel in used:
        for start, end, mark in archive.contents(channel, midnight, midnight + DAY):
            facts.append((channel, start, end, mark, instruments.summary(channel, start + 1)))
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def _day(
    span: tuple[float, float],
    instruments: Instruments,
    sensors: Sensors,
    rows: list[Row],
    settings: Settings,
    job: tuple[Archive, float],
) -> tuple[Any, Any, Notes]:
    """A day's stacks, their numbers of windows, and its notes. Windows count from midnight."""
    (archive, midnight), rate = job, settings.sampling_rate
    skipped = max(math.floor((span[0] - midnight) * rate / settings.step), 0) * settings.step
    size = min(round(DAY * rate), math.floor((span[1] - midnight) * rate) + 2) - skipped
    stacks = np.zeros((len(rows), 2 * settings.lag_size + 1), dtype=np.float32)
    counts = np.zeros(len(rows), dtype=np.float32)
    # Single-station correlations need only one station in memory at a time.
    alone = all(row.first == row.second for row in rows)
    for names in [[name] for name in sensors] if alone else [list(sensors)]:
        chosen = [i for i, row in enumerate(rows) if not alone or row.first == names[0]]
        needed = {channel for i in chosen for term in rows[i].terms for channel in term[1:]}
        motions = [
            (name, *motion)
            for name in (names if size >= settings.window_size else [])
            for motion in ground_motion(
                archive,
                instruments,
                sensors[name],
                "".join(letter for letter in "ZNE" if (name, letter) in needed),
                midnight + skipped / rate,
                size,
                settings,
            )
        ]
        if motions:
            some = [rows[i] for i in chosen]
            stacks[chosen], counts[chosen] = correlate_day(motions, some, settings)
    return stacks, counts, archive.notes
