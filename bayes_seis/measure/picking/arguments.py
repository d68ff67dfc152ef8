"""Checking what the functions of this package are given."""

from __future__ import annotations

import math
import os
from typing import Any

import numpy as np

from bayes_seis.arguments import positive
from bayes_seis.data.readers.stations import read_stations
from bayes_seis.data.readers.velocity_model import read_velocity_model
from bayes_seis.data.source import load
from bayes_seis.data.stations import Stations
from bayes_seis.data.times import utc
from bayes_seis.errors import InputError
from bayes_seis.measure.arguments import interval
from bayes_seis.measure.picking.triggers import Settings
from bayes_seis.measure.waveforms import Archive, Instruments
from bayes_seis.measure.waveforms.conditioning import stamp

LONGEST_SETTING_S = 3600.0


def count(value: Any, name: str) -> int:
    if positive(value, name) % 1:
        raise InputError(f"{name} is {value}; it must be a whole number")
    return int(positive(value, name))


def trigger_settings(band: Any, min_stations: Any, dead_time: Any, **others: Any) -> Settings:
    given = {name: positive(value, name) for name, value in others.items()}
    given["dead_time"] = 0.0 if np.array_equal(dead_time, 0) else positive(dead_time, "dead_time")
    for name in ("lta", "dead_time", "window"):
        if given[name] > LONGEST_SETTING_S:
            raise InputError(f"{name} is {given[name]:g} s; the limit is {LONGEST_SETTING_S:g} s")
    if not 1 < given["threshold"] < given["lta"] / given["sta"]:
        raise InputError(
            f"threshold is {given['threshold']:g}; it must lie between 1 and lta / sta, which is "
            f"{given['lta'] / given['sta']:g} and the most that the ratio can reach"
        )
    return Settings(
        interval(band, "band"), min_stations=count(min_stations, "min_stations"), **given
    )


def time_span(archive: Archive, start: Any, end: Any) -> tuple[float, float]:
    """The part of the data between two optional times, in seconds since 1970."""

    def seconds(time: Any, name: str, default: float) -> float:
        return default if time is None else float(utc(time, name, 1).view(np.int64)[0]) / 1e9

    first = max(seconds(start, "start", -math.inf), archive.start)
    last = min(seconds(end, "end", math.inf), archive.end)
    if first >= last:
        span = f"{stamp(archive.start)} to {stamp(archive.end)}"
        raise InputError(f"no data lie between start and end; the waveforms span {span}")
    return first, last


def seismometers(archive: Archive) -> dict[str, dict[str, str]]:
    """`Archive.sensors`, which must find one."""
    if sensors := archive.sensors():
        return sensors
    raise InputError(
        f"none of {', '.join(archive.channels[:6])} is a seismometer's channel; their codes "
        "must end in Z, N, E, 1, 2 or 3"
    )


def station_metadata(archive: Archive, stations: Any) -> tuple[Stations | None, Instruments]:
    """The positions, from the SAC headers if none are given, and an inventory's orientations."""
    if stations is None:
        return archive.stations(), Instruments()
    file = load(stations) if isinstance(stations, str | os.PathLike) else None
    if hasattr(stations, "networks") or (file and (file.is_xml or file.is_seed)):
        instruments = Instruments(stations)
        return instruments.stations(archive.start, archive.end), instruments
    return as_stations(stations), Instruments()


def read_sac_stations(waveforms: Any) -> Stations:
    """The stations in the SAC headers of `waveforms`: a stream, files or a folder."""
    if (stations := Archive(waveforms).stations()) is None:
        raise InputError("no waveform has a SAC header with stla and stlo; use read_stations")
    return stations


def as_stations(stations: Any) -> Stations:
    return stations if isinstance(stations, Stations) else read_stations(stations)


def as_model(model: Any) -> Any:
    is_table = isinstance(model, str | os.PathLike) or hasattr(model, "columns")
    return read_velocity_model(model) if is_table else model
