"""A station's ground motion upward, northward and eastward."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayes_seis.measure.correlation.settings import Settings
from bayes_seis.measure.waveforms import Archive, Instruments, condition
from bayes_seis.measure.waveforms.conditioning import Array
from bayes_seis.measure.waveforms.instruments import upward

_NOMINAL = {"N": 0.0, "E": 90.0}


def letters_of(sensor: dict[str, str]) -> str:
    """Which of Z, N and E a sensor's channels can give."""
    return "Z" * bool({"Z", "3"} & set(sensor)) + "NE" * bool(_horizontals(sensor))


def ground_motion(
    archive: Archive,
    instruments: Instruments,
    sensor: dict[str, str],
    letters: str,
    start: float,
    size: int,
    settings: Settings,
) -> list[tuple[str, Array]]:
    """("Z", samples (1, size)) and ("NE", samples (2, size)), those that are wanted and exist."""
    notes, end = archive.notes, start + (size - 0.01) / settings.sampling_rate

    def read(channel: str) -> tuple[Array, Any, Any] | None:
        """Samples, the orientation in the inventory, and the SAC header."""
        traces = archive.read(channel, start, end)
        if not traces:
            return None
        time = max(traces, key=len).stats.starttime.timestamp + 1
        responses = [
            instruments.response(channel, trace.stats.starttime.timestamp + 1) for trace in traces
        ]
        samples = None
        for response in dict.fromkeys(responses) if settings.responses else [None]:
            if settings.responses and response is None:
                notes.add("no response", channel, "left out; responses=False keeps all in counts")
                continue
            own = [
                trace
                for trace, its in zip(traces, responses, strict=True)
                if its is response or not settings.responses
            ]
            part = condition(
                own, start, size, settings.sampling_rate, settings.band, notes, response
            )
            samples = part if samples is None else np.where(np.isnan(part), samples, part)
        if samples is None:
            return None
        return samples, instruments.orientation(channel, time), traces[0].stats.get("sac", {})

    found = []
    if "Z" in letters and (vertical := read(sensor.get("Z") or sensor["3"])):
        samples, orientation, header = vertical
        found.append(("Z", upward(orientation, header) * samples[None]))
    pair = _horizontals(sensor)
    if (
        set(letters) & set("NE")
        and (one := read(sensor[pair[0]]))
        and (two := read(sensor[pair[1]]))
    ):
        candidates: list[Any] = [
            (one[1] and one[1][0], two[1] and two[1][0]),
            (one[2].get("cmpaz"), two[2].get("cmpaz")),
            (_NOMINAL.get(pair[0]), _NOMINAL.get(pair[1])),
        ]
        azimuths = next((np.radians(c) for c in candidates if _square(*c)), None)
        if azimuths is None:
            detail = "horizontals left out; give an inventory with their azimuths"
            notes.add("no orientation", sensor[pair[0]], detail)
        else:
            to_north_east = np.linalg.inv(np.column_stack([np.cos(azimuths), np.sin(azimuths)]))
            found.append(("NE", to_north_east.astype(np.float32) @ np.stack([one[0], two[0]])))
    return found


def _horizontals(sensor: dict[str, str]) -> str:
    return next((pair for pair in ("NE", "12") if set(pair) <= set(sensor)), "")


def _square(one: float | None, two: float | None) -> bool:
    """Whether two azimuths are near a right angle; headers often give 0 for both."""
    return one is not None and two is not None and abs((one - two) % 180 - 90) < 20
