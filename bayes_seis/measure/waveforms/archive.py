"""Waveforms wherever they are kept, read a stretch of time at once."""

from __future__ import annotations

import copy
import fnmatch
import functools
import glob
import os
import re
import threading
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.data.stations import Stations
from bayes_seis.errors import InputError
from bayes_seis.measure.waveforms.finding import files_in
from bayes_seis.measure.waveforms.notes import Notes

DAY = 86400.0
# ObsPy's miniSEED reader and evalresp keep global state, as does `warnings.catch_warnings`.
OBSPY_LOCK = threading.RLock()
_MARGIN = 60.0  # Seconds either side of an excerpt.
_GLIMPSE_BYTES = 4096
_SDS_NAME = re.compile(r"(\w*\.\w+\.[\w-]*\.\w{3})\.D\.([12]\d{3})\.(\d{3})")
_SDS_SPILL = 3600.0  # Seconds by which the records of a day's file may run into the next day.
OTHER_FILES = re.compile(
    r".*(\.(txt|md|csv|xml|json|ya?ml|png|pdf|jpe?g|log|py|sh|nc|npy|xlsx?|pz|sacpz|resp|dataless)"
    r"|^(readme|sac_?pzs?|resp\.|dataless).*)(\.gz)?",
    re.IGNORECASE,
)
# ObsPy would try every format in turn, and one of them runs whatever a pickle holds.
_FORMATS = (
    "MSEED",
    "SAC",
    "GSE2",
    "SEISAN",
    "SACXY",
    "GSE1",
    "GCF",
    "AH",
    "WIN",
    "SLIST",
    "TSPAIR",
)


class Piece(NamedTuple):
    """One channel's extent in one file or trace. Times are seconds since 1970, UTC."""

    channel: str
    start: float
    end: float
    rate: float
    holder: Any


class _SharedFile:
    """Unpickles as its path. To skip a file that a worker cannot see would leave a false gap."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __reduce__(self) -> tuple[Any, ...]:
        return _visible, (self._path,)


def _visible(path: Path) -> Path:
    if not path.exists():
        raise InputError(
            f"a worker cannot see {path}; keep the waveforms on a file system that all workers "
            "share, under the same name"
        )
    return path


class Archive:
    """An index of an ObsPy stream, files, patterns, folders or an SDS archive, or a list of these.

    Only headers are read to make it; of an SDS archive, only the names and one file a channel.
    `channels` keeps those that match a pattern such as "HH?" or "CX.PB01..BH?", or one of several.
    A file that cannot be read is named in `notes` and skipped.

    A channel is named NET.STA.LOC.CHA, and its station NET.STA, or STA if it has no network.
    """

    def __init__(
        self,
        source: Any,
        channels: str | Sequence[str] | None = None,
        notes: Notes | None = None,
    ) -> None:
        self.notes = Notes() if notes is None else notes
        self.pieces: dict[str, list[Piece]] = defaultdict(list)
        self._places: dict[str, tuple[float, float, float]] = {}
        self._rates: dict[str, float] = {}
        self._names: list[str] = []
        self._spans: dict[str, Any] = {}
        self._add(source)
        if not self.pieces:
            where = f" in {', '.join(self._names[:3])}" * bool(self._names)
            raise InputError(" ".join([f"found no waveforms{where}.", *self.notes.lines()]))
        patterns = channels.split(",") if isinstance(channels, str) else channels or ["*"]
        kept = [name for name in sorted(self.pieces) if _matches(name, patterns)]
        if not kept:
            there = ", ".join(sorted({name.rsplit(".", 1)[1] for name in self.pieces}))
            raise InputError(f"no channel matches {channels!r}; there are {there}")
        self.pieces = {name: self.pieces[name] for name in kept}

    @property
    def channels(self) -> list[str]:
        return list(self.pieces)

    @property
    def start(self) -> float:
        return min(piece.start for pieces in self.pieces.values() for piece in pieces)

    @property
    def end(self) -> float:
        return max(piece.end for pieces in self.pieces.values() for piece in pieces)

    def rate(self, channel: str) -> float:
        """The channel's lowest number of samples a second."""
        return min(piece.rate for piece in self.pieces[channel])

    def days(self) -> list[float]:
        """The midnights that begin the days with data."""
        numbers = {
            day
            for pieces in self.pieces.values()
            for piece in pieces
            for day in range(int(piece.start // DAY), int(piece.end // DAY) + 1)
        }
        return [day * DAY for day in sorted(numbers)]

    def within(self, channel: str, start: float, end: float) -> list[Piece]:
        """The pieces that reach between two times, by bisection, as every day or hour asks."""
        pieces = self.pieces[channel]
        if channel not in self._spans:
            starts, ends = np.reshape([(p.start, p.end) for p in pieces], (-1, 2)).T
            order = np.argsort(starts)
            self._spans[channel] = order, starts[order], np.maximum.accumulate(ends[order])
        order, starts, reach = self._spans[channel]
        near = order[np.searchsorted(reach, start) : np.searchsorted(starts, end)]
        return [pieces[i] for i in sorted(near) if pieces[i].end >= start]

    def contents(self, channel: str, start: float, end: float) -> list[tuple[float, float, Any]]:
        """Each piece's extent between two times, and a mark that changes with its samples."""
        found, glimpse = [], functools.cache(_glimpse)  # A file with many gaps holds many pieces.
        for piece in self.within(channel, start, end):
            if isinstance(piece.holder, Path):
                mark: Any = glimpse(piece.holder)
            else:
                part = _cut(piece.holder, start, end)
                mark = part and zlib.crc32(np.ma.filled(part.data, 0).tobytes())
            found.append((max(piece.start, start), min(piece.end, end), mark))
        return found

    def sensors(self) -> dict[str, dict[str, str]]:
        """For each station, the channel of each component letter.

        Of several seismometers at a station, the one with the most components and then the most
        data is taken, and noted. Channels that record no ground motion are left out.
        """
        found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for channel in self.pieces:
            code = channel.rsplit(".", 1)[1].upper()
            if code[-1:] in "ZNE123" and (len(code) != 3 or code[1] in "HLNPG"):
                found[station_of(channel)][channel[:-1] if code else channel].append(channel)
            else:
                self.notes.add("channel left out", channel, "not a Z, N, E, 1, 2 or 3 seismometer")

        def merit(channels: list[str]) -> tuple[bool, int, int, float]:
            seconds = sum(p.end - p.start for channel in channels for p in self.pieces[channel])
            weak_motion = channels[0].rsplit(".", 1)[1][1:2] not in ("N", "G")
            return weak_motion, len(channels), round(seconds / 3600), self.rate(channels[0])

        chosen = {}
        for station, sensors in found.items():
            best = max(sensors, key=lambda name: merit(sensors[name]))
            if len(sensors) > 1:
                detail = f"took {best}?; choose another with `channels`"
                self.notes.add("several sensors", station, detail)
            chosen[station] = {c.rsplit(".", 1)[1][-1:].upper() or "Z": c for c in sensors[best]}
        return chosen

    def stations(self) -> Stations | None:
        """The positions in the SAC headers, if there are any."""
        if not self._places:
            return None
        codes = [name.rpartition(".") for name in self._places]
        latitude, longitude, elevation = np.array(list(self._places.values())).T
        networks, names = [code[0] for code in codes], [code[2] for code in codes]
        return Stations(names, latitude, longitude, elevation, network=networks)

    def read(self, channel: str, start: float, end: float) -> list[Any]:
        """A channel's ObsPy traces between two times. They may share the user's arrays."""
        from obspy import UTCDateTime

        span = {"starttime": UTCDateTime(start), "endtime": UTCDateTime(end)}
        traces, opened = [], set()
        for piece in self.pieces[channel]:
            if piece.start > end or piece.end + _SDS_SPILL * _is_sds(piece.holder) < start:
                continue
            if not isinstance(piece.holder, Path):
                traces.append(piece.holder)
            elif piece.holder not in opened:
                opened.add(piece.holder)
                found = read_file(piece.holder, self.notes, **span)
                traces += [trace for trace in found if channel_of(trace) == channel]
        return [part for trace in traces if (part := _cut(trace, start, end)) is not None]

    def excerpt(self, start: float, end: float, portable: bool) -> Archive:
        """What is needed to `read` between two times, with notes of its own: one job's input.

        If it is `portable`, files have absolute names, and must be there when it is unpickled.
        """
        start, end, part = start - _MARGIN, end + _MARGIN, copy.copy(self)
        part.notes, part.pieces = Notes(), {channel: [] for channel in self.pieces}
        part._spans = {}
        for channel, own in part.pieces.items():
            for piece in self.within(channel, start - _SDS_SPILL, end):
                holder = piece.holder
                if not isinstance(holder, Path):
                    holder = _cut(holder, start, end)
                elif portable and holder.exists():
                    holder = _SharedFile(holder.absolute())
                if holder is not None:
                    own.append(piece._replace(holder=holder))
        return part

    def _add(self, source: Any) -> None:
        if isinstance(source, str | os.PathLike):
            files = files_in(source)
            self._names.append(str(source))
            for path in files:
                if len(files) == 1 or not OTHER_FILES.fullmatch(path.name):
                    self._add_file(path)
        elif hasattr(source, "stats"):
            self._add_trace(source, source)
        elif isinstance(source, Iterable) and not isinstance(source, np.ndarray | bytes):
            for item in source:
                self._add(item)
        else:
            raise InputError(
                f"waveforms are an ObsPy stream, files or a folder, not {type(source).__name__}"
            )

    def _add_file(self, path: Path) -> None:
        named = _SDS_NAME.fullmatch(path.name) if _is_sds(path) else None
        if named and named[1] in self._rates:
            day = np.datetime64(f"{named[2]}-01-01") + np.timedelta64(int(named[3]) - 1, "D")
            start = float(day.astype(np.int64)) * DAY
            piece = Piece(named[1], start, start + DAY - 1e-3, self._rates[named[1]], path)
            self.pieces[named[1]].append(piece)
            return
        for trace in read_file(path, self.notes, headonly=True):
            self._add_trace(trace, path)

    def _add_trace(self, trace: Any, holder: Any) -> None:
        stats, channel = trace.stats, channel_of(trace)
        if stats.npts == 0 or stats.sampling_rate <= 0:
            return
        start, end = stats.starttime.timestamp, stats.endtime.timestamp
        self.pieces[channel].append(Piece(channel, start, end, stats.sampling_rate, holder))
        self._rates[channel] = stats.sampling_rate
        header = stats.get("sac", {})
        if "stla" in header and "stlo" in header:
            # Through text, so that single precision gives back the digits that were typed.
            north, east, up = (float(str(header.get(k, 0.0))) for k in ("stla", "stlo", "stel"))
            self._places.setdefault(station_of(channel), (north, east, up))


def channel_of(trace: Any) -> str:
    """NET.STA.LOC.CHA. Some SAC writers put the location after the station, as in "PAN  00"."""
    stats = trace.stats
    station, _, rest = stats.station.strip().partition(" ")
    location = (stats.location or rest).strip().replace("--", "")
    codes = (stats.network, station, location, stats.channel)
    return ".".join(code.strip().replace(".", "_") for code in codes)


def station_of(channel: str) -> str:
    return ".".join(filter(None, channel.split(".")[:2]))


def read_file(path: Path, notes: Notes, **options: Any) -> list[Any]:
    """The traces of a file, which may be compressed; none, with a note, if it cannot be read."""
    from obspy.core.util.decorator import uncompress_file

    try:
        with OBSPY_LOCK, warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            traces = uncompress_file(_read_plain)(str(path), **options)
    except Exception as error:  # ObsPy's readers raise whatever their parsers do.
        notes.add("unreadable file", path, f"skipped ({' '.join(str(error).split())[:120]})")
        return []
    for remark in remarks:
        if "mseed" in (remark.category.__name__ + remark.filename).lower():
            notes.add("damaged file", path, " ".join(str(remark.message).split())[:120])
            break
    return traces


def _read_plain(name: str, **options: Any) -> list[Any]:
    import obspy

    format = next((format for format in _FORMATS if _format_test(format)(name)), None)
    if format is None:
        raise InputError("it is empty" if os.path.getsize(name) == 0 else "not miniSEED or SAC")
    return list(obspy.read(glob.escape(name), format, check_compression=False, **options))


def _format_test(format: str) -> Any:
    from obspy.core.util.misc import buffered_load_entry_point

    return buffered_load_entry_point("obspy", f"obspy.plugin.waveform.{format}", "isFormat")


def _glimpse(path: Path) -> tuple[int, int] | None:
    """A file's size and a few of its bytes: a correction often keeps the size, a copy both."""
    try:
        size, checksum = path.stat().st_size, 0
        with path.open("rb", buffering=0) as file:
            for at in (0, size // 2, max(size - _GLIMPSE_BYTES, 0)):
                file.seek(at)
                checksum = zlib.crc32(file.read(_GLIMPSE_BYTES), checksum)
    except OSError:
        return None
    return size, checksum


def _is_sds(holder: Any) -> bool:
    return (
        isinstance(holder, Path)
        and holder.parent.name.endswith(".D")
        and bool(_SDS_NAME.fullmatch(holder.name))
    )


def _matches(channel: str, patterns: Sequence[str]) -> bool:
    name = channel.upper()
    return any(
        fnmatch.fnmatchcase(name if "." in p else name.rsplit(".", 1)[1], p.strip().upper())
        for p in patterns
    )


def _cut(trace: Any, start: float, end: float) -> Any:
    from obspy import UTCDateTime

    if trace.stats.starttime.timestamp < start or trace.stats.endtime.timestamp > end:
        trace = trace.slice(UTCDateTime(start), UTCDateTime(end))
    return trace if trace.stats.npts else None
