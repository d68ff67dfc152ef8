"""Arrival times, and the catalogue origins that came with them."""

from __future__ import annotations

import copy
import re
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_seis.data import checks, slips
from bayes_seis.data.coordinates import checked_position
from bayes_seis.data.tabular import Selectable
from bayes_seis.data.times import NO_TIME, from_nanoseconds, utc
from bayes_seis.files import PathLike, replacing
from forward.arrays import Floats, Ints

_FIRST_ARRIVAL = re.compile(r"[IEie]?([PSps])[gnbGNB*1]?")
_POLARITIES = dict.fromkeys(["U", "C", "+", "1", "+1", "UP", "POSITIVE"], "U")
_POLARITIES |= dict.fromkeys(["D", "-", "-1", "DOWN", "NEGATIVE"], "D")


class Origins(Selectable):
    """A catalogue's own solutions, one row an event; NaN or NaT where it gives none."""

    def __init__(
        self,
        event: ArrayLike,
        time: Any = None,
        latitude: ArrayLike | None = None,
        longitude: ArrayLike | None = None,
        depth_km: ArrayLike | None = None,
        magnitude: ArrayLike | None = None,
    ) -> None:
        self.event = checks.texts(event, "event")
        size = len(self.event)
        self.time = utc(from_nanoseconds(NO_TIME) if time is None else time, "time", size)
        north = checks.floats(latitude, "latitude", size)
        east = checks.floats(longitude, "longitude", size)
        unknown = np.isnan(north) | np.isnan(east)
        north[unknown] = east[unknown] = 0
        self.latitude, self.longitude = checked_position(north, east)
        self.latitude[unknown] = self.longitude[unknown] = np.nan
        self.depth_km = checks.floats(depth_km, "depth_km", size)
        self.magnitude = checks.floats(magnitude, "magnitude", size)
        checks.require_named(self.event, "the event")
        checks.refuse(checks.repeated(self.event), lambda i: f"event {self.event[i]} comes twice")
        checks.refuse(
            np.abs(self.depth_km) > 1000,
            lambda i: f"the depth is {self.depth_km[i]:g} km; is it in metres?",
        )
        checks.caution(
            self.depth_km < -slips.HIGHEST_KM,
            lambda i: f"the depth {self.depth_km[i]:g} km is in the air; depths are positive down",
        )

    def __repr__(self) -> str:
        return f"<Origins: {len(self):,} events>"

    def _columns(self) -> dict[str, NDArray[Any]]:
        return dict(vars(self))


class Picks(Selectable):
    """Arrival times, one row a pick. Repeated picks are kept.

    - `event`, `network`, `station` and `channel` are text.
    - `phase` is "P" or "S" for the names of first arrivals (p, Pg, Pn, Pb, P*, iP); other phases
      keep their name.
    - `time` is UTC, stored as datetime64[ns]; text, datetime, ObsPy times and Unix seconds
      are converted.
    - `sigma_s` is one standard deviation, NaN if unknown. Zero and negative values, which
      catalogues use for "unknown", become NaN.
    - `quality` is the HYPO71 code from 0 (best) to 4 (unused), or -1 if unknown.
    - `polarity` is "U", "D" or "".

    `origins` lists every event in order, including those that have no picks. Choosing rows,
    as in `picks[mask]`, keeps only the events that still have a pick.
    """

    def __init__(
        self,
        event: ArrayLike,
        station: ArrayLike,
        phase: ArrayLike,
        time: Any,
        sigma_s: ArrayLike | None = None,
        *,
        network: ArrayLike = "",
        quality: ArrayLike | None = None,
        channel: ArrayLike = "",
        polarity: ArrayLike = "",
        origins: Origins | None = None,
    ) -> None:
        self.time = utc(time, "time")
        size = len(self.time)
        self.event = checks.texts(event, "event", size)
        self.network = checks.texts(network, "network", size)
        self.station = checks.texts(station, "station", size)
        self.phase = checks.translated(
            checks.texts(phase, "phase", size),
            lambda name: first[1].upper() if (first := _FIRST_ARRIVAL.fullmatch(name)) else name,
        )
        self.sigma_s = _sigma(checks.floats(sigma_s, "sigma_s", size))
        self.quality = _quality(checks.floats(quality, "quality", size))
        self.channel = checks.texts(channel, "channel", size)
        self.polarity = checks.translated(
            checks.texts(polarity, "polarity", size),
            lambda sign: _POLARITIES.get(sign.upper().removesuffix(".0"), ""),
        )
        checks.require_named(self.event, "the event")
        checks.require_named(self.station, "the station")
        checks.require_named(self.phase, "the phase")
        checks.refuse(np.isnat(self.time), lambda _: "the pick has no time")
        if origins is None:
            origins = Origins(self.event[~checks.repeated(self.event)])
        self._catalogue = copy.deepcopy(origins)
        checks.refuse(self.event_index < 0, lambda i: f"event {self.event[i]} is not in origins")
        self._check_spread()

    @property
    def events(self) -> checks.Texts:
        """The events' names in the order of the file, including events that have no picks."""
        return self._catalogue.event

    @property
    def origins(self) -> Origins | None:
        """The catalogue's solutions in the order of `events`, or None if it has none."""
        known = self._catalogue
        return None if np.isnat(known.time).all() and np.isnan(known.latitude).all() else known

    @property
    def event_index(self) -> Ints:
        """For each pick, its event's place in `events`."""
        place = {name: row for row, name in enumerate(self.events.tolist())}
        return np.array([place.get(name, -1) for name in self.event.tolist()], dtype=np.int64)

    def to_obspy(self) -> Any:
        """An ObsPy `Catalog` with every event and pick."""
        from bayes_seis.data.formats.quakeml import to_catalog

        return to_catalog(self)

    def to_quakeml(self, path: PathLike) -> None:
        """Write QuakeML 1.2."""
        with replacing(path) as partial:
            self.to_obspy().write(str(partial), format="QUAKEML")

    def __getitem__(self, rows: Any) -> Self:
        chosen = super().__getitem__(rows)
        chosen._catalogue = self._catalogue[np.unique(chosen.event_index)]
        return chosen

    def __repr__(self) -> str:
        phases = f"{(self.phase == 'P').sum():,} P, {(self.phase == 'S').sum():,} S"
        stations = len(set(zip(self.network.tolist(), self.station.tolist(), strict=True)))
        return (
            f"<Picks: {len(self):,} ({phases}), {len(self.events):,} events, {stations} stations>"
        )

    def _columns(self) -> dict[str, NDArray[Any]]:
        wanted = {
            "event": True,
            "network": (self.network != "").any(),
            "station": True,
            "phase": True,
            "time": True,
            "sigma_s": np.isfinite(self.sigma_s).any(),
            "quality": (self.quality >= 0).any(),
            "channel": (self.channel != "").any(),
            "polarity": (self.polarity != "").any(),
        }
        columns = {name: getattr(self, name) for name, present in wanted.items() if present}
        if self.origins is not None:
            origins = self.origins[self.event_index]._columns()
            columns |= {f"origin_{name}": origins[name] for name in origins if name != "event"}
        return columns

    def __len__(self) -> int:
        return len(self.time)

    def _check_spread(self) -> None:
        index, stamps = self.event_index, self.time.view(np.int64)
        first = np.full(len(self.events), np.iinfo(np.int64).max)
        np.minimum.at(first, index, stamps)
        hours = (stamps / 1e9 - first[index] / 1e9) / 3600
        checks.caution(
            np.isin(self.phase, ("P", "S")) & (hours > 0.5),
            lambda i: (
                f"this pick is {hours[i]:.3g} hours after the first of event {self.event[i]}; "
                "is a date wrong, or do two events share a name?"
            ),
        )


def quality_from_weight(weight: ArrayLike) -> Floats:
    """The quality code nearest to a weight on hypoDD's scale of 1, 0.5, 0.2, 0.1 and 0.

    The sign is ignored: hypoDD uses it as a flag. NaN stays NaN.
    """
    size = np.abs(np.asarray(weight, dtype=np.float64))
    code = (size < 0.75) * 1.0 + (size < 0.35) + (size < 0.15) + (size == 0)
    return np.where(np.isnan(size), np.nan, code)


def _sigma(seconds: Floats) -> Floats:
    checks.refuse(np.isinf(seconds), lambda _: "the pick's error is infinite")
    checks.caution(
        seconds <= 0, lambda i: f"the pick's error is {seconds[i]:g} s, which is taken as unknown"
    )
    used = seconds[(seconds > 0) & (seconds < 1000)]  # larger ones switch a pick off
    if len(used) and np.median(used) >= 5:
        checks.announce(f"the picks' errors are about {np.median(used):g} s; are they in ms?")
    return np.where(seconds > 0, seconds, np.nan)


def _quality(codes: Floats) -> Ints:
    """HYPO71's 5 to 9 (9 is a pick used only as S minus P) carry no absolute time, like 4."""
    codes = np.where(np.isnan(codes), -1, codes)
    checks.refuse(
        ~np.isin(codes, np.arange(-1, 10)),
        lambda i: f"the quality is {codes[i]:g}; use a code from 0 (best) to 4 (unused)",
    )
    return np.minimum(codes, 4).astype(np.int64)
