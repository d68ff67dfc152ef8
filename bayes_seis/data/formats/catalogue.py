"""Collecting events and their picks from a file that lists them one event after another."""

from __future__ import annotations

from collections.abc import Callable
from math import nan

from bayes_seis.data.records import Records
from bayes_seis.data.source import MAX_TEXT_LENGTH
from bayes_seis.data.times import NO_TIME, from_nanoseconds


class Catalogue:
    """Times are nanoseconds since 1970. An event without a name takes its number, from 1."""

    def __init__(self, name_line: Callable[[int], str]) -> None:
        self._picks, self._origins = Records(name_line), Records(name_line)
        self._zeros: dict[int, str] = {}
        self._named = self.is_open = False

    def begin(
        self,
        line: int,
        time: int = NO_TIME,
        latitude: float = nan,
        longitude: float = nan,
        depth_km: float = nan,
        magnitude: float = nan,
    ) -> None:
        if latitude == longitude == 0:  # how an event that is not located is written
            latitude = longitude = depth_km = nan
        self._origins.add(
            line,
            event=str(len(self._origins) + 1),
            time=time,
            latitude=latitude,
            longitude=longitude,
            depth_km=depth_km,
            magnitude=magnitude,
        )
        self.is_open = True

    def name(self, name: str) -> None:
        """Name the event that is open, unless the name is blank."""
        if self.is_open and name:
            self._origins.columns["event"][-1], self._named = name[:MAX_TEXT_LENGTH], True

    def identify(self, number: str) -> None:
        """Name it by a program's number, where 0 means none unless the count starts at it."""
        if number.strip("0"):
            self.name(number)
        elif self.is_open and number:
            self._zeros[len(self._origins) - 1] = number[:MAX_TEXT_LENGTH]

    def end(self) -> None:
        self.is_open = False

    def add(
        self,
        line: int,
        station: str,
        phase: str,
        time: int,
        *,
        sigma_s: float = nan,
        quality: float = nan,
        network: str = "",
        channel: str = "",
        polarity: str = "",
    ) -> None:
        """Add a pick, beginning an event if none is open."""
        if not self.is_open:
            self.begin(line)
        self._picks.add(
            line,
            event=len(self._origins) - 1,
            station=station,
            phase=phase,
            time=time,
            sigma_s=sigma_s,
            quality=quality,
            network=network,
            channel=channel,
            polarity=polarity,
        )

    def records(self) -> tuple[Records, Records]:
        """The picks and the origins."""
        picks, origins = self._picks.columns, self._origins.columns
        if self._named and list(self._zeros) == [0] and origins["event"][0] == "1":
            origins["event"][0] = self._zeros[0]
        if picks:
            picks["event"] = [origins["event"][number] for number in picks["event"]]
            picks["time"], origins["time"] = (from_nanoseconds(c["time"]) for c in (picks, origins))
        return self._picks, self._origins
