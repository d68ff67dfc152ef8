"""Correlations in a folder: `correlations.json`, and one NumPy table of stacks a day.

A row of a table ends in its checksum, so that one row can be read and trusted without the others.
"""

from __future__ import annotations

import json
import re
import shutil
import tempfile
import tokenize
import weakref
import zlib
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from bayes_seis import __version__
from bayes_seis.data.stations import Stations
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, replacing, writable_path
from bayes_seis.measure.correlation.correlations import Array, Correlations
from bayes_seis.measure.waveforms.notes import Notes

HEADER, FORMAT_VERSION = "correlations.json", 1
COLUMNS = ("first", "second", "component", "windows", "stack", "checksum")
IN_MEMORY_BYTES = 64e6  # Stacks that take more than this stay in their files.
_DAY_FILE = re.compile(r"(\d{4}-\d\d-\d\d(T[\d-]{8}(\.\d+)?)?|stack)\.npy")

Key = tuple[str, str, str]  # The first station, the second, and the component.


class DayFiles:
    """Stacks that are read from the days' files when they are asked for."""

    in_files = True

    def __init__(self, paths: list[Path], offsets: Array, types: list[Any], n_lags: int) -> None:
        self._paths, self._offsets, self._types = paths, offsets, types
        self._versions = [_version(path) for path in paths]
        self.shape = (*offsets.shape, n_lags)

    def __getitem__(self, row_and_days: Any) -> Array:
        row, days = row_and_days
        values = np.full((len(days), self.shape[2]), np.nan, dtype="<f4")
        for line, day in zip(values, days, strict=True):
            if self._offsets[row, day]:
                path = self._paths[day]
                if _version(path) != self._versions[day]:
                    raise InputError(f"{path} has changed or gone; read its folder again")
                with path.open("rb", buffering=0) as file:
                    file.seek(self._offsets[row, day])
                    found = np.frombuffer(file.read(self._types[day].itemsize), self._types[day])
                line[:] = _checked(found, path)["stack"][0]
        return values


class Store:
    """A folder of correlations; with no name, a temporary one."""

    def __init__(self, folder: PathLike | None) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="correlations-") if folder is None else folder)
        self.folder = self.folder.expanduser().absolute()
        if folder is None:
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        if self.folder.is_file():
            raise InputError(f"{folder} is a file; correlations are kept in a folder")
        self.header = _read_header(self.folder / HEADER)

    @property
    def has_days(self) -> bool:
        return bool(self._day_files())

    def begin(
        self, lags: Array, settings: dict[str, Any], stations: Stations | None, synthetic: bool
    ) -> None:
        """Write the header, keeping the stations that are there."""
        if not self.header and self.has_days:
            raise InputError(f"{self.folder} holds days but no {HEADER}; use another folder")
        places = self.header["stations"] if self.has_days else {}
        for record in [] if self.has_days else self._records():
            record.unlink()  # Days that gave nothing may give something with new settings.
        if stations is not None:
            known = np.column_stack([stations.latitude, stations.longitude, stations.elevation_m])
            for code, place in zip(stations.codes.tolist(), known.tolist(), strict=True):
                if not np.allclose(places.setdefault(code, place)[:2], place[:2], 0, 2e-4):
                    raise InputError(f"{code} is at another place in {self.folder}; use a new one")
        self.header = {
            "format_version": FORMAT_VERSION,
            "bayes_seis": __version__,
            "lags": [lags[0], lags[-1], len(lags)],
            "settings": settings,
            "synthetic": bool(synthetic or self.header.get("synthetic")),
            "stations": places,
        }
        _write_json(self.folder / HEADER, self.header)

    def has(self, day: np.datetime64, fingerprint: str) -> bool:
        """Whether the day is done, from the same data."""
        path = self._path(day)
        try:
            record = _read_record(path.with_suffix(".day.json"))
        except (InputError, FileNotFoundError):
            return False
        return record["input"] == fingerprint and (path.exists() or not record["rows"])

    def write(
        self, day: np.datetime64, keys: list[Key], windows: Array, stacks: Array, notes: Notes
    ) -> int:
        """Add rows to a day, and count them. A row that is there with more windows stays."""
        path = self._path(day)
        rows = {key: (n, stack) for key, n, stack in zip(keys, windows, stacks, strict=True) if n}
        if rows and path.exists():
            for old in _checked(np.array(self._table(path)), path):
                key = (str(old["first"]), str(old["second"]), str(old["component"]))
                if key in rows and rows[key][0] < old["windows"]:
                    detail = "it was made from more data; delete the file to replace it"
                    notes.add("earlier stack kept", path.name, detail)
                elif key in rows:
                    continue
                rows[key] = old["windows"], old["stack"]
        if rows:
            name = f"<U{max(len(code) for key in rows for code in key)}"
            fields: list[Any] = [("first", name), ("second", name), ("component", "<U2")]
            fields += [("windows", "<f4"), ("stack", "<f4", stacks.shape[1:]), ("checksum", "<u4")]
            table = np.empty(len(rows), fields)
            for line, (key, values) in enumerate(rows.items()):
                table[line] = (*key, *values, 0)
            table["checksum"] = _checksums(table)
            with replacing(path) as partial, partial.open("wb") as file:
                # `np.save` would write past Python's file, and can miss that the disk is full.
                npy.write_array_header_1_0(file, npy.header_data_from_array_1_0(table))
                file.write(table.view(np.uint8).data)
        return len(rows)

    def finish(self, day: np.datetime64, fingerprint: str, rows: int, notes: Notes) -> None:
        record = {"input": fingerprint, "rows": rows, "notes": list(notes)}
        _write_json(self._path(day).with_suffix(".day.json"), record)

    def notes(self) -> Notes:
        return Notes(note for path in self._records() for note in _read_record(path)["notes"])

    def open(self) -> Correlations | None:
        """What the folder holds, if anything."""
        paths = self._day_files()
        if not paths:
            return None
        index: dict[Key, int] = {}
        found = []
        for path in paths:
            table: Any = self._table(path)
            keys = _keys(table, path, index)
            rows = np.array([index.setdefault(key, len(index)) for key in keys], dtype=np.int32)
            found.append((rows, table.offset, table.dtype, np.array(table["windows"])))
        offsets = np.zeros((len(index), len(paths)), dtype=np.int64)
        windows = np.zeros(offsets.shape, dtype=np.float32)
        for day, (rows, start, kind, counts) in enumerate(found):
            offsets[rows, day] = start + kind.itemsize * np.arange(len(rows))
            windows[rows, day] = counts
        lags = np.linspace(*self.header["lags"])
        stacks: Any = DayFiles(paths, offsets, [day[2] for day in found], len(lags))
        stacks.store = self  # A temporary folder lasts as long as its stacks are in use.
        if 4 * offsets.size * len(lags) < IN_MEMORY_BYTES:
            held = np.full(stacks.shape, np.nan, dtype=np.float32)
            for day, path in enumerate(paths):
                held[found[day][0], day] = _checked(self._table(path), path)["stack"]
            stacks = held
        times = [path.stem[:10] + path.stem[10:].replace("-", ":") for path in paths]
        first, second, component = zip(*index, strict=True)
        result = Correlations(
            stacks,
            lags,
            first,
            second,
            component,
            days=None if times == ["stack"] else np.array(times, "M8[ns]"),
            stations=stations_at(self.header["stations"].items()),
            windows=windows,
            synthetic=self.header["synthetic"],
        )
        result.settings, result.notes = self.header["settings"], self.notes()
        return result

    def _day_files(self) -> list[Path]:
        return sorted(p for p in self.folder.glob("*.npy") if _DAY_FILE.fullmatch(p.name))

    def _records(self) -> list[Path]:
        """What each day was made from, and its notes."""
        return sorted(self.folder.glob("*.day.json"))

    def _path(self, day: np.datetime64) -> Path:
        unit: Any = next((u for u in ("D", "s") if day.astype(f"M8[{u}]") == day), "ns")
        name = "stack" if np.isnat(day) else str(np.datetime_as_string(day, unit))
        return self.folder / f"{name.replace(':', '-')}.npy"

    def _table(self, path: Path) -> Array:
        lags = self.header["lags"][2]
        try:
            table = np.load(path, mmap_mode="r")
            whole = table.offset + table.nbytes == path.stat().st_size
            if whole and table.dtype.names == COLUMNS and table["stack"].shape[1:] == (lags,):
                return table
        except (ValueError, EOFError, TypeError, SyntaxError, tokenize.TokenError):
            pass
        raise _damaged(path)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged or of another run; delete it and correlate again")


def _checksums(table: Array) -> list[int]:
    return [
        zlib.crc32(row[:-4].data)
        for row in np.asarray(table).view(np.uint8).reshape(len(table), -1)
    ]


def _checked(table: Array, path: Path) -> Array:
    if table["checksum"].tolist() != _checksums(table):
        raise _damaged(path)
    return table


def _keys(table: Array, path: Path, known: Container[Key]) -> list[Key]:
    """The rows' names. Those not yet `known` are checked now, and the stacks when they are read."""
    try:
        keys = table[["first", "second", "component"]].tolist()
    except (ValueError, SystemError):  # Such bytes are no letters.
        raise _damaged(path) from None
    if new := [line for line, key in enumerate(keys) if key not in known]:
        _checked(table[new], path)
    return keys


def stations_at(places: Iterable[tuple[str, Any]]) -> Stations | None:
    """Stations from names (NET.STA or STA) with their latitude, longitude and elevation."""
    known = dict(places)
    if not known:
        return None
    networks, _, names = zip(*(code.rpartition(".") for code in known), strict=True)
    latitude, longitude, elevation = np.array(list(known.values()), dtype=np.float64).T
    return Stations(names, latitude, longitude, elevation, network=networks)


def save(correlations: Correlations, folder: PathLike) -> None:
    c, target = correlations, Path(folder).expanduser().absolute()
    if target.exists() and (target.is_file() or any(target.iterdir())):
        raise InputError(f"{folder} is in use; save to a new or empty folder")
    parent = writable_path(target.with_name(f".{target.name}")).parent
    with tempfile.TemporaryDirectory(prefix=".", dir=parent) as partial:
        store = Store(Path(partial, "new"))
        names, places = np.r_[c.first, c.second], np.r_[c.position_1, c.position_2]
        placed = np.isfinite(places[:, 0])
        stations = stations_at(zip(names[placed].tolist(), places[placed], strict=True))
        store.begin(c.lags, c.settings, stations, c.synthetic)
        keys = list(zip(c.first.tolist(), c.second.tolist(), c.component.tolist(), strict=True))
        for day, time in enumerate(c.days):
            stacks = np.concatenate([c._stacks[row, c._days[[day]]] for row in c._rows])
            rows = store.write(time, keys, c.windows[:, day], stacks, Notes())
            if day == 0:
                store.finish(time, "", rows, c.notes)
        if target.exists():
            target.rmdir()
        store.folder.rename(target)


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _read_json(path: Path, keys: set[str], remedy: str) -> dict[str, Any]:
    """What `_write_json` wrote. The version comes first, as a newer one may differ in all."""
    try:
        content = dict(json.loads(path.read_bytes()))
        if (version := content.get("format_version", FORMAT_VERSION)) <= FORMAT_VERSION:
            stated = content.pop("checksum", None)
            if keys - content.keys() or stated not in (None, _checksum(content)):
                raise ValueError
            return content
    except (ValueError, TypeError):
        raise InputError(f"{path} is damaged; {remedy}") from None
    raise InputError(
        f"{path.parent} has format version {version}, from a newer bayes_seis; this one reads up "
        f"to version {FORMAT_VERSION}, so upgrade it"
    )


def _read_header(path: Path) -> dict[str, Any]:
    keys = {"format_version", "lags", "settings", "synthetic", "stations"}
    remedy = (
        "correlate one day into a new folder with the same settings, and copy its file here. If "
        'you have edited it, take out its "checksum"'
    )
    return _read_json(path, keys, remedy) if path.exists() else {}


def _read_record(path: Path) -> dict[str, Any]:
    return _read_json(path, {"input", "rows", "notes"}, "delete it, and only its notes are lost")


def _checksum(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content).encode())


def _write_json(path: Path, content: dict[str, Any]) -> None:
    checksum = _checksum(content)
    with replacing(path) as partial:
        partial.write_text(json.dumps({**content, "checksum": checksum}), encoding="utf-8")
