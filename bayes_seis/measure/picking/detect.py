"""`detect_earthquakes`: from continuous waveforms to picks."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayes_seis.arguments import positive
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.fingerprint import fingerprint
from bayes_seis.engine.progress import Progress
from bayes_seis.engine.tasks import Tasks
from bayes_seis.engine.workers import Done, Workers
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.measure.arguments import rows_in
from bayes_seis.measure.picking import arguments
from bayes_seis.measure.picking.association import Moveout
from bayes_seis.measure.picking.hours import Found, keep_hour, saved_hour
from bayes_seis.measure.picking.network import SAME_ONSET_S, associated_events, unchecked_events
from bayes_seis.measure.picking.onsets import Onset
from bayes_seis.measure.picking.records import read_records
from bayes_seis.measure.picking.rises import LONGEST_S_MINUS_P
from bayes_seis.measure.picking.table import as_picks, event_names
from bayes_seis.measure.picking.triggers import Settings, coincidences, station_triggers
from bayes_seis.measure.waveforms import Archive, Instruments, Notes
from bayes_seis.measure.waveforms.conditioning import PASSBAND
from bayes_seis.memory import jobs_at_once

STRETCH_S = 3600.0  # Held in memory at once, with a margin on either side.
BYTES_A_SAMPLE = 16

Sensors = dict[str, dict[str, str]]


def detect_earthquakes(
    waveforms: Any,
    stations: Any = None,
    model: Any = None,
    *,
    channels: str | Sequence[str] | None = None,
    start: Any = None,
    end: Any = None,
    band: tuple[float, float] = (1.0, 15.0),
    sta: float = 1.0,
    lta: float = 30.0,
    threshold: float = 5.0,
    dead_time: float = 20.0,
    min_stations: int = 4,
    window: float = 10.0,
    tolerance: float = 0.5,
    checkpoint: PathLike | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Picks:
    """Find earthquakes, and pick P and S with an error, a quality code and a polarity.

    `waveforms` is an ObsPy stream, files, a folder or an SDS archive; `channels` such as "HH?",
    `start` and `end` choose among them. `stations` is whatever `read_stations` takes, or else SAC
    headers give the positions.

    A station triggers when its energy in `band` (Hz) over `sta` seconds is `threshold` times that
    over `lta` seconds, and then rests for `dead_time` seconds. A detection is `min_stations`
    stations triggering within `window` seconds.

    With a 1-D `model`, onsets are sorted into events by their moveout, also within the dead time.
    A P may be `tolerance` seconds plus 3 % of its travel time off. Without a model, each detection
    is one event and nothing is checked. What was wrong with the data is warned of.

    Hours are spread over `threads` (all cores, as memory allows), or an `executor`
    (docs/cluster.md). With a `checkpoint` folder each is kept as it is done, and another call
    searches only the hours that are new or have changed.
    """
    settings = arguments.trigger_settings(
        band, min_stations, dead_time, sta=sta, lta=lta, threshold=threshold, window=window
    )
    tolerance = positive(tolerance, "tolerance")
    archive = Archive(waveforms, channels)
    first, last = arguments.time_span(archive, start, end)
    known, instruments = arguments.station_metadata(archive, stations)
    sensors, moveout, places = _within_band(archive, settings), None, None
    if model is not None:
        sensors, places = _placed(sensors, known, archive.notes)
        _require_enough(sensors, settings, archive.notes)
        if settings.min_stations < 3:
            raise InputError("moveout cannot be checked with min_stations below 3; give no model")
        model = arguments.as_model(model)
        moveout = Moveout(places, model, tolerance)
    _require_enough(sensors, settings, archive.notes)

    crossing = moveout.longest if moveout else LONGEST_S_MINUS_P
    margin = settings.lta + settings.dead_time + 2 * settings.window + crossing
    events: list[list[Onset]] = []
    n_triggers = n_coincidences = 0
    stretches = _stretches(archive, first, last)
    search = functools.partial(_search, sensors, instruments, settings, moveout, margin)
    rate = sum(archive.rate(channel) for sensor in sensors.values() for channel in sensor.values())
    at_once = jobs_at_once(
        BYTES_A_SAMPLE * (min(STRETCH_S, last - first) + 2 * margin) * rate,
        f"an hour of {len(sensors):,} stations",
        "choose fewer or slower `channels`",
    )
    options = fingerprint(sensors, settings, places, model, tolerance)
    tasks, digests = Tasks(Controls(seed=0, checkpoint=checkpoint), options), list[str]()

    def jobs(portable: bool) -> Iterator[Any]:
        for begin, stop in stretches:
            span = begin - margin, stop + margin
            digests.append(_digest(archive, sensors, instruments, *span) if checkpoint else "")
            saved = saved_hour(tasks, begin, digests[-1])
            yield Done(saved) if saved else (archive.excerpt(*span, portable), begin, stop)

    def keep(index: int, found: Found) -> None:
        keep_hour(tasks, stretches[index][0], digests[index], found)

    at_once = min(len(stretches), at_once)
    with Workers.of(executor, threads, at_once) as workers, Progress(progress) as bar:
        searched = workers.map(search, jobs(workers.remote), keep)
        for done, (found, triggers, groups, notes) in enumerate(searched):
            begin, stop = stretches[done]
            n_triggers, n_coincidences = n_triggers + triggers, n_coincidences + groups
            archive.notes.extend(notes)
            # An event on the boundary may be timed a little differently from either side.
            since, earlier = max(begin - settings.window, first), events[-20:]
            for onsets in found:
                if since <= _first_time(onsets) < stop and not _repeats(onsets, earlier):
                    events.append(onsets)
            bar.show((done + 1) / len(stretches), f"{len(events):,} events")
    if not events:
        counts = f"{n_triggers:,} triggers and {n_coincidences:,} coincidences"
        remedy = "lower threshold or min_stations, or widen window"
        if n_coincidences and moveout:
            remedy = "none fits the model; check it and the positions, or raise tolerance"
        archive.notes.add("no earthquakes", counts, remedy)
    archive.notes.warn()
    events.sort(key=_first_time)
    return as_picks(dict(zip(event_names(map(_first_time, events)), events, strict=True)))


def _digest(
    archive: Archive, sensors: Sensors, instruments: Instruments | None, start: float, end: float
) -> str:
    """Of what one stretch is made from."""
    facts = [
        (channel, piece, instruments and instruments.orientation(channel, piece[0] + 1))
        for sensor in sensors.values()
        for channel in sensor.values()
        for piece in archive.contents(channel, start, end)
    ]
    return fingerprint(start, end, repr(facts))


def _search(
    sensors: Sensors,
    instruments: Instruments | None,
    settings: Settings,
    moveout: Moveout | None,
    margin: float,
    job: tuple[Archive, float, float],
) -> Found:
    archive, begin, stop = job
    network = [
        read_records(archive, sensor, begin - margin, stop + margin, settings.band[0], instruments)
        for sensor in sensors.values()
    ]
    triggers = [
        trigger
        for station, records in enumerate(network)
        for trigger in station_triggers(records, station, settings)
    ]
    groups = coincidences(triggers, settings)
    if moveout is None:
        found = unchecked_events(network, groups, settings)
    else:
        found = associated_events(network, groups, settings, moveout)
    return Found(
        [list(event.values()) for event in found],
        sum(begin <= trigger.time < stop for trigger in triggers),
        sum(begin <= group[0].time < stop for group in groups),
        archive.notes,
    )


def _within_band(archive: Archive, settings: Settings) -> Sensors:
    kept = {}
    for name, sensor in arguments.seismometers(archive).items():
        rate = min(map(archive.rate, sensor.values()))
        if settings.band[0] < PASSBAND * rate:
            kept[name] = sensor
        else:
            detail = f"{rate:g} samples a second cannot reach {settings.band[0]:g} Hz; left out"
            archive.notes.add("rate too low", name, detail)
    return kept


def _placed(sensors: Sensors, known: Stations | None, notes: Notes) -> tuple[Sensors, Stations]:
    """The sensors that have a position, and those positions in the same order."""
    rows = np.full(len(sensors), -1) if known is None else rows_in(known, list(sensors))
    if known is None or (len(sensors) and (rows < 0).all()):
        raise InputError(
            f"there is no position for {', '.join(list(sensors)[:6])}; give `stations` with these "
            "codes, or no model"
        )
    missing = [name for name, row in zip(sensors, rows, strict=True) if row < 0]
    if missing:
        notes.add("no position", ", ".join(missing), "left out; give `stations` with these codes")
    return {name: sensors[name] for name in sensors if name not in missing}, known[rows[rows >= 0]]


def _require_enough(sensors: Sensors, settings: Settings, notes: Notes) -> None:
    if len(sensors) < settings.min_stations:
        problem = (
            f"a detection needs {settings.min_stations} stations and {len(sensors)} can be used; "
            "lower min_stations, or use pick_onsets for a single record."
        )
        raise InputError(" ".join([problem, *notes.lines(routine=False)]))


def _stretches(archive: Archive, first: float, last: float) -> list[tuple[float, float]]:
    """The hours, or parts of them, between two times that hold data."""
    numbers = {
        number
        for pieces in archive.pieces.values()
        for piece in pieces
        for number in range(
            math.floor((max(piece.start, first) - first) / STRETCH_S),
            math.ceil((min(piece.end, last) - first) / STRETCH_S),
        )
    }
    starts = [first + number * STRETCH_S for number in sorted(numbers)]
    return [(start, min(start + STRETCH_S, last)) for start in starts]


def _first_time(onsets: list[Onset]) -> float:
    return min(onset.time for onset in onsets)


def _repeats(onsets: list[Onset], earlier: list[list[Onset]]) -> bool:
    return any(
        abs(onset.time - other.time) < SAME_ONSET_S
        for event in earlier
        for other in event
        for onset in onsets
        if onset.channel == other.channel
    )
