"""Correlations from this package's folders, from SAC files and from NoisePy's ASDF files."""

from __future__ import annotations

import gzip
import io
import os
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.data.coordinates import distance_azimuth
from bayes_seis.data.readers.stations import read_stations
from bayes_seis.data.stations import NEARBY_KM, Stations
from bayes_seis.errors import InputError
from bayes_seis.measure.correlation.correlations import Array, Correlations
from bayes_seis.measure.correlation.store import HEADER, Key, Store, stations_at
from bayes_seis.measure.waveforms.archive import OTHER_FILES, read_file
from bayes_seis.measure.waveforms.finding import files_in
from bayes_seis.measure.waveforms.notes import Notes

MOST_BYTES = 4e9  # Of imported stacks, which are held in memory.
_HDF5 = b"\x89HDF"
_PAIR = re.compile(r"(?:^|_)([A-Za-z0-9]{1,2}\.[A-Za-z0-9]+)_([A-Za-z0-9]{1,2}\.[A-Za-z0-9]+)")
_STATION = re.compile(r"([A-Z0-9]{1,2}\.[A-Z0-9]{3,5})(?:\.h5(?:\.gz)?)?")
_BARE_PAIR = re.compile(r"(?:COR_)?([A-Za-z0-9]+)[_-]([A-Za-z0-9]+)(?:[._].*)?")
_INSTANT = r"(\d{4})_(\d\d)_(\d\d)_(\d\d)_(\d\d)_(\d\d)"
_SPAN = re.compile(f"{_INSTANT}T{_INSTANT}")

Place = tuple[float, float, float]  # Latitude, longitude and elevation.


class Record(NamedTuple):
    """One stack of one row. `time` is seconds since 1970, and `places` maps names to positions."""

    path: Path
    key: Key
    time: float | None
    first_lag: float
    interval: float
    values: Array
    windows: float
    places: dict[str, Place]


def read_correlations(
    source: Any, stations: Any = None, *, component: str | None = None, reverse: bool = False
) -> Correlations:
    """Correlations from the folder that `correlate` wrote, or from SAC or NoisePy's ASDF files.

    `source` is a file, a pattern, a folder or a list. In SAC files the event is the first station.
    `stations` gives positions in place of the headers', and names where the files hold only
    positions. `component`, such as "ZZ", is for SAC headers that lack it. `reverse` is for files
    in which a wave from the first station to the second arrives at a negative lag. Arrays go to
    `Correlations` itself.
    """
    sources = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(sources, list | tuple | Iterator):
        raise InputError("give files or a folder; arrays go to Correlations(data, lags, ...)")
    paths = [Path(name).expanduser() for name in sources]
    source = ", ".join(map(str, paths[:3])) + ", ..." * (len(paths) > 3)
    if len(paths) == 1 and (paths[0].name == HEADER or (paths[0] / HEADER).is_file()):
        if reverse or stations is not None or component:
            raise InputError(f"{source} was written by bayes-seis, and takes no other argument")
        result = Store(paths[0] if paths[0].is_dir() else paths[0].parent).open()
        if result is None:
            raise InputError(f"{source} holds no day yet; run `correlate` again to fill it")
        return result
    notes, records, size = Notes(), [], 0
    for path in (file for name in paths for file in files_in(name)):
        if path in paths or not OTHER_FILES.fullmatch(path.name):
            for record in _records(path, component, notes):
                records.append(record)
                size += record.values.nbytes
            if size > MOST_BYTES:
                raise InputError(f"the files hold over {MOST_BYTES / 1e9:g} GB; read fewer at once")
    if not records:
        raise InputError(" ".join([f"{source}: found no correlation.", *notes.lines()]))
    if stations is not None and not isinstance(stations, Stations):
        stations = read_stations(stations)
    records = _named(records, stations, notes)
    if stations is None:
        stations = stations_at(place for record in records for place in record.places.items())
    result = _assemble(records, stations, reverse, notes)
    notes.warn()
    result.notes = notes
    return result


def _records(path: Path, component: str | None, notes: Notes) -> list[Record]:
    import h5py

    try:
        opener: Any = gzip.open if path.suffix == ".gz" else open
        with opener(path, "rb") as file:
            if file.read(4) != _HDF5:
                return [_from_sac(t, path, component, notes) for t in read_file(path, notes)]
            content = io.BytesIO(_HDF5 + file.read(int(MOST_BYTES))) if opener is not open else path
        with h5py.File(content, "r") as file:
            return _centred(list(_from_asdf(file["AuxiliaryData"], path)), notes)
    except (OSError, EOFError, KeyError, zlib.error) as error:
        reason = "not NoisePy's layout: " * isinstance(error, KeyError) + str(error)[:120]
        notes.add("unreadable file", path, f"skipped ({reason})")
        return []


def _from_sac(trace: Any, path: Path, component: str | None, notes: Notes) -> Record:
    header = trace.stats.get("sac")
    if header is None:
        raise InputError(f"{path} has no SAC header; waveforms go to `correlate`")
    first, second = header.get("kevnm", "").strip(), header.get("kstnm", "").strip()
    if named := _PAIR.search(path.name):
        first, second = named.groups()
    elif not (first and second):
        if not (named := _BARE_PAIR.fullmatch(path.name)):
            raise InputError(f"{path} does not name its stations; set kevnm and kstnm")
        first, second = named.groups()
    elif "." in first and "." not in second and header.get("knetwk", "").strip():
        second = f"{header['knetwk'].strip()}.{second}"
    words = [header.get("kcmpnm", "").strip(), *re.split(r"[._-]", path.name), path.parent.name]
    letters = component or next((w for w in words if re.fullmatch("[ZRTNE]{2}", w)), None)
    if letters is None:
        notes.add("component assumed", path, "ZZ; give `component` if it is not")
    values, first_lag, interval = trace.data, float(header["b"]), trace.stats.delta
    if abs(first_lag) < interval / 2:
        notes.add("one-sided", path, "starts at lag 0, so it is taken to be the mean of both sides")
        values, first_lag = np.r_[values[:0:-1], values], -interval * (len(values) - 1)
    places = {
        name: tuple(float(str(header.get(end + key, 0.0))) for key in ("la", "lo", "el"))
        for name, end in ((first, "ev"), (second, "st"))
        if end + "la" in header and end + "lo" in header
    }
    time = trace.stats.starttime.timestamp - float(header["b"])
    key = first, second, (letters or "ZZ").upper()
    dated = round(time) if abs(time) > 1e6 else None
    return Record(path, key, dated, first_lag, interval, values, 1.0, places)  # type: ignore[arg-type]


def _from_asdf(groups: Any, path: Path) -> Iterator[Record]:
    """Files of stacks have groups Allstack_* and T<time>; others have one group a pair."""
    names = [name for name in groups if "." in name or re.fullmatch(r"T\d+", name)]
    totals = sorted(
        (name for name in groups if name.startswith("Allstack")),
        key=lambda name: (name != "Allstack_linear", name),
    )
    span = _SPAN.search(path.name)
    middle = None
    if span:
        ends = ["{}-{}-{}T{}:{}:{}".format(*span.groups()[at:]) for at in (0, 6)]
        middle = float(np.array(ends, "M8[s]").view("i8").mean())
    for name in names or totals[:1]:
        for label, dataset in groups[name].items():
            if not re.fullmatch(r"\w\w|\w{3}_\w{3}", label):  # Such as ZZ, or BHZ_BHN.
                continue
            facts = dict(dataset.attrs)
            ends_at = [
                (float(str(facts["lat" + end])), float(str(facts["lon" + end])), 0.0)
                for end in "SR"
            ]
            first, second = _asdf_names(name, path, ends_at)
            places = dict(zip((first, second), ends_at, strict=True))
            key = first, second, label[2::4] or label
            if dataset.nbytes > MOST_BYTES:
                raise InputError(f"{path} holds over {MOST_BYTES / 1e9:g} GB")
            stacks = np.atleast_2d(dataset[()]).astype(np.float32)
            counts = np.resize(facts.get("ngood", 1), len(stacks))
            times: Any = [float(name[1:]) if re.fullmatch(r"T\d+", name) else middle]
            if len(stacks) > 1:
                times = np.resize(facts["time"], len(stacks)).tolist()
            interval = float(str(facts["dt"]))
            first_lag = -interval * (stacks.shape[1] // 2)
            for time, values, count in zip(times, stacks, counts, strict=True):
                yield Record(path, key, time, first_lag, interval, values, float(count), places)


def _centred(records: list[Record], notes: Notes) -> list[Record]:
    """NoisePy zeroes the sample at lag 0, and cuts its traces so that this follows the middle."""
    depths = []
    for record in records:
        middle = len(record.values) // 2
        near = np.abs(record.values[middle - 2 : middle + 5])
        if len(near) == 7 and (beside := min(near[:3].mean(), near[4:].mean())) > 0:
            depths.append(near[3] / beside)
    if not depths or np.median(depths) > 0.03:
        return records
    notes.add("centred", "NoisePy's files", "lag 0 is one sample after the middle, where it is 0")
    return [r._replace(first_lag=r.first_lag + r.interval, values=r.values[2:]) for r in records]


def _asdf_names(group: str, path: Path, places: list[Place]) -> list[str]:
    """From the group, the file's name or its two folders; failing those, from the positions."""
    folders = "_".join(path.absolute().parts[-3:-1])
    for text in (group, path.name, path.parent.name, folders):
        if named := _PAIR.search(text):
            return list(named.groups())
    for text in (path.name, path.parent.name) if places[0] == places[1] else ():
        if named := _STATION.fullmatch(text):
            return [named[1]] * 2
    return [_place_name(place) for place in places]


def _place_name(place: Place) -> str:
    return f"{place[0]:+.4f}{place[1]:+.4f}".replace(".", "_")


def _named(records: list[Record], stations: Stations | None, notes: Notes) -> list[Record]:
    """Give the stations that are known only by position the code of the one that stands there."""
    places = dict(place for record in records for place in record.places.items())
    codes = {}
    for name, place in places.items():
        if name != _place_name(place):
            continue
        if stations is not None:
            km = distance_azimuth(*place[:2], stations.latitude, stations.longitude)[0]
            if len(near := np.unique(stations.codes[km <= NEARBY_KM])) == 1:
                codes[name] = str(near[0])
                continue
        notes.add("no name", name, "named by its position; `stations` with one there names it")
    keys = [
        (codes.get(a, a), codes.get(b, b), letters) for a, b, letters in (r.key for r in records)
    ]
    return [record._replace(key=key) for record, key in zip(records, keys, strict=True)]


def _assemble(
    records: list[Record], stations: Stations | None, reverse: bool, notes: Notes
) -> Correlations:
    model = records[0]
    rows: dict[Key, dict[float | None, Record]] = defaultdict(dict)
    for record in records:
        if abs(record.interval / model.interval - 1) > 1e-5:
            raise InputError(
                f"{record.path} is sampled at {record.interval:g} s and {model.path} at "
                f"{model.interval:g} s; read them apart"
            )
        if (other := rows[record.key].setdefault(record.time, record)) is not record:
            raise InputError(
                f"{record.path} and {other.path} hold the same pair, component and date; "
                "leave one out"
            )
    dated = any(len(row) > 1 for row in rows.values())
    times = sorted({record.time for record in records if record.time is not None})
    day_of = {time: day for day, time in enumerate(times)}
    first_lag = max(record.first_lag for record in records)
    skips = [(first_lag - record.first_lag) / model.interval for record in records]
    n_lags = min(len(r.values) - round(skip) for r, skip in zip(records, skips, strict=True))
    if 4 * len(rows) * (len(times) if dated else 1) * n_lags > MOST_BYTES:
        raise InputError(f"{len(rows):,} rows at {len(times):,} times are too many; read fewer")
    if n_lags < 8 or np.abs(skips - np.round(skips)).max() > 0.02:
        raise InputError("the files' lags do not line up; read them apart")
    data = np.full((len(rows), len(times) if dated else 1, n_lags), np.nan, dtype=np.float32)
    windows = np.zeros(data.shape[:2])
    row_of = {key: row for row, key in enumerate(rows)}
    for record, skip in zip(records, skips, strict=True):
        if dated and record.time is None:
            notes.add("stack left out", record.path, "it has no date, and its days are there")
            continue
        if len(record.values) > n_lags:
            notes.add("lags cut", record.path, "to those that all the files have")
        at = row_of[record.key], day_of[record.time] if dated and record.time else 0
        data[at], windows[at] = record.values[round(skip) :][:n_lags], record.windows
    lags = first_lag + model.interval * np.arange(n_lags)
    if reverse:
        data, lags = data[..., ::-1], -lags[::-1]
    first, second, component = zip(*rows, strict=True)
    days = np.array(times, dtype=np.float64) if dated else None
    return Correlations(
        data, lags, first, second, component, days=days, stations=stations, windows=windows
    )
