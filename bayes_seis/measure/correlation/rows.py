"""Which correlations are made, each as a sum of products of Z, N and E channels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_seis.data.coordinates import distance_azimuth
from bayes_seis.data.stations import Stations
from bayes_seis.errors import InputError
from bayes_seis.memory import require_memory

CROSS = ("ZZ", "RR", "TT", "ZR", "RZ", "ZT", "TZ", "RT", "TR")
AUTO = ("ZZ", "NN", "EE", "ZN", "ZE", "NE")
ROW_BYTES = 4000  # A row and a day's work on it, with the fewest lags that are of any use.
_NEEDS = {"Z": "Z", "N": "N", "E": "E", "R": "NE", "T": "NE"}

Channel = tuple[str, str]  # A station, and Z, N or E.


class Row(NamedTuple):
    first: str
    second: str
    component: str
    terms: list[tuple[float, Channel, Channel]]


def wanted_components(components: str | Sequence[str] | None) -> list[str] | None:
    if components is None:
        return None
    words = components.replace(",", " ").split() if isinstance(components, str) else components
    wanted = list(dict.fromkeys(str(word).strip().upper() for word in words))
    if not wanted or any(len(word) != 2 or set(word) - set("ZRTNE") for word in wanted):
        raise InputError(f"components is {components!r}; give pairs of Z, R, T, N, E, as in ZZ,TT")
    return wanted


def plan_rows(
    letters: dict[str, str],
    stations: Stations | None,
    pairs: str,
    components: list[str] | None,
    max_distance: float,
) -> tuple[list[Row], float]:
    """The rows that stations with these component letters allow, and the longest path in km."""
    rows, longest = [], 0.0
    for name in sorted(letters) if pairs != "cross" else []:
        for one, two in map(tuple, components or AUTO):
            if {one, two} <= set(letters[name]):
                rows.append(Row(name, name, one + two, [(1.0, (name, one), (name, two))]))
    if stations is None or pairs == "auto":
        return rows, longest
    north, east, names = stations.latitude, stations.longitude, stations.codes.tolist()
    distance, azimuth = distance_azimuth(north[:, None], east[:, None], north, east)
    near = (int(np.count_nonzero(distance <= max_distance)) - len(names)) // 2
    each = len(components or range(max(map(len, letters.values())) ** 2))
    require_memory(near * each * ROW_BYTES, f"{near:,} pairs", "give a shorter `max_distance`")
    for i, j in itertools.combinations(np.argsort(names).tolist(), 2):
        if distance[i, j] > max_distance:
            continue
        longest = max(longest, float(distance[i, j]))
        for one, two in map(tuple, components or CROSS):
            if _NEEDS[one] not in letters[names[i]] or _NEEDS[two] not in letters[names[j]]:
                continue
            terms = [
                (a * b, (names[i], p), (names[j], q))
                for p, a in _weights(one, azimuth[i, j]).items()
                for q, b in _weights(two, azimuth[j, i] + 180).items()
            ]
            rows.append(Row(names[i], names[j], one + two, terms))
    return rows, longest


def _weights(letter: str, heading: float) -> dict[str, float]:
    if letter in "ZNE":
        return {letter: 1.0}
    angle = math.radians(heading + 90 * (letter == "T"))
    return {"N": math.cos(angle), "E": math.sin(angle)}
