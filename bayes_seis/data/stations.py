"""Where the sensors are."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_seis.data import checks, slips
from bayes_seis.data.coordinates import EARTH_RADIUS_KM, checked_position, unit_vectors
from bayes_seis.data.tabular import Selectable
from bayes_seis.errors import InputError
from forward.arrays import Ints

SAME_SITE_KM = 0.02  # rows of one code that lie closer than this are one station
NEARBY_KM = 0.2  # between places closer than this, a pick takes the first, with a warning


class Stations(Selectable):
    """`network` and `station` codes, positions in degrees, and delays.

    `elevation_m` is the sensor's, in metres above sea level: negative on the sea floor, and less
    the depth of a borehole. `delay_p` and `delay_s` are seconds to add to predicted times.

    A station listed again at the same place is kept once. One listed at two places is kept twice,
    with a warning, and `index_of` refuses to choose between them if they are over 200 m apart.
    """

    def __init__(
        self,
        station: ArrayLike,
        latitude: ArrayLike,
        longitude: ArrayLike,
        elevation_m: ArrayLike = 0.0,
        *,
        network: ArrayLike = "",
        delay_p: ArrayLike = 0.0,
        delay_s: ArrayLike = 0.0,
    ) -> None:
        self.station = checks.texts(station, "station")
        size = len(self.station)
        if size == 0:
            raise InputError("there are no stations")
        self.network = checks.texts(network, "network", size)
        self.latitude, self.longitude = checked_position(latitude, longitude, size)
        self.elevation_m = checks.floats(elevation_m, "elevation_m", size)
        self.delay_p = checks.floats(delay_p, "delay_p", size)
        self.delay_s = checks.floats(delay_s, "delay_s", size)
        checks.require_named(self.station, "the station")
        checks.require_finite(self.delay_p, "the P delay")
        checks.require_finite(self.delay_s, "the S delay")
        self._check_elevations()
        slips.check_strays(self.latitude, self.longitude, lambda i: str(self.station[i]))
        vars(self).update(vars(self[~self._repeats()]))

    @property
    def codes(self) -> checks.Texts:
        """Such as "AV.REF", or "REF" where there is no network."""
        joined = np.strings.add(np.strings.add(self.network, "."), self.station)
        return np.where(self.network == "", self.station, joined)

    def index_of(self, network: ArrayLike, station: ArrayLike) -> Ints:
        """The row of each station, or -1 where it is absent.

        An exact match wins. Failing that, letter case is ignored, a missing network on either
        side matches any, and a joined code (NCCCO, NC.CCO, NC_CCO_--) matches network NC and
        station CCO. A code that fits places over 200 m apart raises InputError.
        """
        names = checks.texts(station, "station")
        networks = checks.texts(network, "network", len(names))
        wanted = list(zip(networks.tolist(), names.tolist(), strict=True))
        rows: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for row, code in enumerate(zip(self.network.tolist(), self.station.tolist(), strict=True)):
            for key in _keys_of_station(*code):
                rows[key].append(row)
        found = {}
        for code in dict.fromkeys(wanted):
            fits = next((rows[key] for key in _keys_to_try(*code) if key in rows), [-1])
            found[code] = self._one_of(fits, ".".join(filter(None, code)))
        return np.array([found[code] for code in wanted], dtype=np.int64)

    def __repr__(self) -> str:
        shown = ", ".join(self.codes[:4].tolist()) + (", ..." if len(self) > 4 else "")
        return f"<Stations: {len(self):,} ({shown})>"

    def _columns(self) -> dict[str, NDArray[Any]]:
        names = ["station", "latitude", "longitude", "elevation_m"]
        if (self.network != "").any():
            names.insert(0, "network")
        if self.delay_p.any() or self.delay_s.any():
            names += ["delay_p", "delay_s"]
        return {name: getattr(self, name) for name in names}

    def _one_of(self, rows: list[int], code: str) -> int:
        spread = self._spread_km(rows) if len(rows) > 1 else 0.0
        if spread > SAME_SITE_KM:
            places = f"station {code} could be " + " or ".join(map(self._describe, rows[:4]))
            if spread > NEARBY_KM:
                raise InputError(
                    f"{places}; give the picks a network code, read the stations with "
                    'keep="first" or "last", or keep one with stations[mask]'
                )
            checks.announce(f"{places}, {1000 * spread:.0f} m apart; the first is used")
        return rows[0]

    def _describe(self, row: int) -> str:
        place = f"{self.latitude[row]:.5f}, {self.longitude[row]:.5f}, {self.elevation_m[row]:g} m"
        return f"{self.codes[row]} ({place})"

    def _spread_km(self, rows: list[int]) -> float:
        radius = EARTH_RADIUS_KM + self.elevation_m[rows, None] / 1000
        points = radius * unit_vectors(self.latitude[rows], self.longitude[rows])
        return float(np.linalg.norm(points - points[0], axis=1).max())

    def _check_elevations(self) -> None:
        metres = self.elevation_m
        checks.require_finite(metres, "the elevation")
        slips.check_elevations(metres, lambda i: str(self.station[i]))
        wide = self._spread_km(list(range(len(self)))) > 5
        if wide and np.abs(metres).max() < 7 and (np.round(metres, 1) != metres).mean() > 0.5:
            checks.announce(
                f"the station elevations run from {metres.min():g} to {metres.max():g} m; "
                "are they in km?"
            )

    def _repeats(self) -> checks.Mask:
        """Rows that only repeat an earlier one; warns of codes that have moved."""
        sites: dict[str, list[int]] = defaultdict(list)
        repeats, moved = np.zeros((2, len(self)), dtype=bool)
        codes = self.codes.tolist()
        for row, code in enumerate(codes):
            earlier = sites[code]
            if len(earlier) > 50:
                raise checks.at_row(
                    row, f"{code} is at over 50 places; is this the station's code?"
                )
            repeats[row] = any(self._spread_km([row, other]) <= SAME_SITE_KM for other in earlier)
            if not repeats[row]:
                moved[row] = bool(earlier)
                earlier.append(row)
        checks.caution(
            moved,
            lambda i: (
                f"{codes[i]} is listed again, {self._spread_km([i, sites[codes[i]][0]]):.3g} km "
                'from its first place; both are kept, unless read with keep="first" or "last"'
            ),
        )
        return repeats


def _split_code(network: str, station: str) -> tuple[str, str]:
    """Network and station in capitals, taking apart NET.STA, NET.STA.LOC and NET_STA_LOC."""
    joined = re.fullmatch(r"(\w{1,2}?)[._]([^\W_]+)(?:[._][\w-]{0,2}(?:[._]\w{3})?)?", station)
    if joined and not network:
        return joined[1].upper(), joined[2].upper()
    return network.upper(), station.upper()


def _keys_of_station(network: str, station: str) -> list[tuple[str, ...]]:
    net, code = _split_code(network, station)
    return [
        ("exact", network, station),
        ("split", net, code),
        ("station", code),
        ("joined", net + code),
    ]


def _keys_to_try(network: str, station: str) -> list[tuple[str, ...]]:
    net, code = _split_code(network, station)
    if net:
        bare = [("split", "", net + code), ("split", "", code)]
        return [("exact", network, station), ("split", net, code), *bare]
    return [("exact", "", station), ("station", code), ("joined", code)]
