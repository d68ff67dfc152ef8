"""Responses, orientations and positions of sensors."""

from __future__ import annotations

import functools
import math
import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.data.readers.stations import read_stations
from bayes_seis.data.source import MAX_BYTES, Source, load
from bayes_seis.data.stations import Stations
from bayes_seis.data.times import utc
from bayes_seis.errors import InputError
from bayes_seis.measure.waveforms.archive import OBSPY_LOCK
from bayes_seis.measure.waveforms.conditioning import Array, Response
from bayes_seis.measure.waveforms.finding import files_in

_KEYWORD = re.compile(r"(?:^|[\r\n])[^\w*#\r\n]*(ZEROS|POLES|CONSTANT)\s", re.IGNORECASE)
_COMMENT = re.compile(r"\*\s*(NETWORK|STATION|LOCATION|CHANNEL|START|END)\b[^:]*:\s*(\S*)")
_PZ_NAME = re.compile(r"SAC_PZs?_([^_]*)_([^_]+)_([^_]+)_([^_]*)", re.IGNORECASE)
_DOTTED_NAME = re.compile(r"(?:^|[._])(\w{1,2}\.\w+\.[\w-]{0,2}\.[A-Z]{2}\w)(?:\.|$)")
MOST_ROOTS = 200


class Epoch(NamedTuple):
    start: float = -math.inf
    end: float = math.inf
    response: Response | None = None
    azimuth: float | None = None
    dip: float | None = None


class Instruments:
    """What inventories and response files say of each channel, by time.

    `source` is an ObsPy Inventory; a StationXML, dataless SEED, RESP or SAC pole-zero file; a
    folder or a list of these; or a dict from a channel (NET.STA.LOC.CHA), a station or "*" to a
    dict of `poles`, `zeros` (rad/s), `gain` and `sensitivity` for velocity, as in ObsPy.
    """

    def __init__(self, source: Any = None) -> None:
        self._epochs: dict[str, list[Epoch]] = defaultdict(list)
        self._networks: list[Any] = []
        self._samples: dict[Response | None, str] = {}
        if source is not None:
            self._add(source)

    @property
    def has_responses(self) -> bool:
        return any(epoch.response for epochs in self._epochs.values() for epoch in epochs)

    def response(self, channel: str, time: float) -> Response | None:
        """A function from frequencies in Hz to counts per m/s, or None if it is not known."""
        return next((e.response for e in self._active(channel, time) if e.response), None)

    def orientation(self, channel: str, time: float) -> tuple[float, float] | None:
        """Azimuth east of north and dip below the horizontal, in degrees, if they are known."""
        for epoch in self._active(channel, time):
            if epoch.azimuth is not None and epoch.dip is not None:
                return epoch.azimuth, epoch.dip
        return None

    def summary(self, channel: str, time: float) -> str:
        """Text that changes when the channel's response or orientation is corrected."""
        response = self.response(channel, time)
        if response is not None and response not in self._samples:
            values = response(np.array([0.01, 0.1, 1.0]))
            self._samples[response] = " ".join(f"{value:.4g}" for value in values)
        return f"{self._samples.get(response)} {self.orientation(channel, time)}"

    def stations(self, start: float | None = None, end: float | None = None) -> Stations | None:
        """The positions in the inventories, if there are any, of the epochs between two times."""
        from obspy import Inventory, UTCDateTime

        inventory = Inventory(self._networks)
        if start is not None and end is not None:
            during = inventory.select(starttime=UTCDateTime(start), endtime=UTCDateTime(end))
            inventory = during if any(network.stations for network in during) else inventory
        return read_stations(inventory) if self._networks else None

    def _active(self, channel: str, time: float) -> list[Epoch]:
        network, station, _, code = channel.upper().split(".")
        keys = [channel.upper(), f".{station}..{code}", f"{network}.{station}", station, "*"]
        if not network:
            keys[1:1] = [key for key in self._epochs if key.partition(".")[2] == keys[0][1:]]
        return [e for key in keys for e in self._epochs.get(key, ()) if e.start <= time < e.end]

    def _add(self, source: Any) -> None:
        if hasattr(source, "networks"):
            self._add_inventory(source)
        elif isinstance(source, Mapping):
            for name, paz in ({"*": source} if "poles" in source else source).items():
                if not (isinstance(paz, Mapping) and {"poles", "zeros"} <= set(paz)):
                    raise InputError(f"the response of {name} needs `poles` and `zeros`")
                scale = paz.get("gain", 1.0) * paz.get("sensitivity", 1.0)
                response = functools.partial(_rational, paz["zeros"], paz["poles"], scale)
                self._epochs[str(name).upper()].append(Epoch(response=response))
        elif isinstance(source, str | os.PathLike):
            paths = files_in(source)
            if not sum(self._add_file(load(p)) for p in paths if len(paths) == 1 or _is_short(p)):
                raise InputError(f"{source}: found no StationXML, dataless, RESP or pole-zero file")
        elif isinstance(source, Iterable):
            for item in source:
                self._add(item)
        else:
            raise InputError(f"responses are an inventory or files, not {type(source).__name__}")

    def _add_file(self, file: Source) -> bool:
        from bayes_seis.data.formats.obspy_objects import read_with_obspy

        if file.is_seed or file.is_xml:
            self._add_inventory(read_with_obspy(file, "read_inventory"))
        elif b"B050F03" in file.content:
            self._add_inventory(read_with_obspy(file, "read_inventory", "RESP"), placed=False)
        elif _KEYWORD.search(file.content.replace(b"\0", b"").decode("ascii", "ignore")):
            for channel, epoch in _pole_zero_blocks(file):
                self._epochs[channel].append(epoch)
        else:
            return False
        return True

    def _add_inventory(self, inventory: Any, placed: bool = True) -> None:
        self._networks += inventory.networks if placed else []
        for network in inventory:
            for station in network:
                for c in station:
                    location = c.location_code.strip().replace("--", "")
                    name = f"{network.code}.{station.code}.{location}.{c.code}".upper()
                    staged = c.response is not None and c.response.response_stages
                    self._epochs[name].append(
                        Epoch(
                            c.start_date.timestamp if c.start_date else -math.inf,
                            c.end_date.timestamp if c.end_date else math.inf,
                            _Staged(name, c.response) if staged else None,
                            float(c.azimuth) if placed and c.azimuth is not None else None,
                            float(c.dip) if placed and c.dip is not None else None,
                        )
                    )


def upward(orientation: tuple[float, float] | None, sac_header: Mapping[str, Any]) -> int:
    """The sign of upward motion on a vertical channel, by the inventory or else by SAC's cmpinc."""
    dip = sac_header.get("cmpinc", 0) - 90 if orientation is None else orientation[1]
    return -1 if dip > 45 else 1


class _Staged:
    """A full response, interpolated: evalresp would take seconds for a day's frequencies."""

    def __init__(self, name: str, response: Any) -> None:
        self._name, self._response = name, response

    def __call__(self, frequency: Array) -> Array:
        nodes = np.geomspace(frequency[0], frequency[-1], 600)
        try:
            with OBSPY_LOCK, warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                values = self._response.get_evalresp_response_for_frequencies(
                    nodes, "VEL", hide_sensitivity_mismatch_warning=True
                )
        except Exception as error:  # evalresp's faults come as many types.
            raise InputError(f"the response of {self._name} is not valid: {error}") from None
        return np.interp(frequency, nodes, values)


def _is_short(path: Path) -> bool:
    """In a folder, empty files and those too large to be read are not responses."""
    return 2 < path.stat().st_size <= MAX_BYTES


def _rational(zeros: Any, poles: Any, scale: float, frequency: Array) -> Array:
    s = 2j * np.pi * frequency
    values = np.full(len(s), scale, dtype=np.complex128)
    for zero in zeros:
        values *= s - zero
    for pole in poles:
        values /= s - pole
    return values


def _pole_zero_blocks(file: Source) -> list[tuple[str, Epoch]]:
    """SAC pole-zero blocks. They are for displacement, and roots that are not listed are 0."""
    blocks: list[dict[str, Any]] = [{}]
    roots: list[complex] = []
    listed = 0
    for number, line in file.numbered_lines():
        words, comment = line.upper().split(), _COMMENT.match(line.strip().upper())
        key = comment[1] if comment else words[0] if _KEYWORD.match(line) else None
        if key and (key in blocks[-1] or (comment and "CONSTANT" in blocks[-1])):
            blocks.append({})
        try:
            if comment:
                blocks[-1][comment[1]] = comment[2]
            elif key == "CONSTANT":
                blocks[-1][key] = float(words[1])
            elif key:
                if not 0 <= int(words[1]) <= MOST_ROOTS:
                    raise ValueError
                roots = blocks[-1][key] = [0j] * int(words[1])
                listed = 0
            elif words and not words[0].startswith(("*", "#")):
                real, imaginary = words
                roots[listed] = complex(float(real), float(imaginary))
                listed += 1
        except (ValueError, IndexError):
            message = f"{line.strip()[:40]!r} does not fit a pole-zero file"
            raise file.error(message, number) from None
    return [_pole_zero_epoch(file, block) for block in blocks if block]


def _pole_zero_epoch(file: Source, block: dict[str, Any]) -> tuple[str, Epoch]:
    name = file.file_name
    if "POLES" not in block or not block.get("CONSTANT"):
        raise InputError(f"{file.name}: a response lacks its POLES or CONSTANT; is the file whole?")
    if "STATION" in block and "CHANNEL" in block:
        channel = ".".join(block.get(k, "") for k in ("NETWORK", "STATION", "LOCATION", "CHANNEL"))
    elif match := _PZ_NAME.match(name):
        channel = ".".join(match.group(1, 2, 4, 3))
    elif match := _DOTTED_NAME.search(name):
        channel = match[1]
    else:
        raise InputError(f"{file.name} does not say its channel; name it NET.STA.LOC.CHA.pz")

    def seconds(key: str, default: float) -> float:
        text = block.get(key, "")
        if not text[:4].isdigit() or text[:4] > "2200":  # Open epochs end in 2599 or so.
            return default
        return float(utc(text, f"{file.name}: {key}").view(np.int64)[0]) / 1e9

    poles = [*block["POLES"], 0j]
    response = functools.partial(_rational, block.get("ZEROS", []), poles, block["CONSTANT"])
    epoch = Epoch(seconds("START", -math.inf), seconds("END", math.inf), response)
    return channel.replace("--", "").upper(), epoch
