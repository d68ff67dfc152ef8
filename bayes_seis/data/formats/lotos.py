"""LOTOS's rays.dat, stat_ft.dat and ref_start.dat (Koulakov, 2009, BSSA 99, 194-214).

Picks name a station by its place in the station file, so that number is the station's code. They
carry no dates, so event n is given the origin time 1970-01-01 plus n hours.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.formats.catalogue import Catalogue
from bayes_seis.data.records import Card, Records, cards
from bayes_seis.data.source import Source

BY_WORDS = True
_HOUR = 3600 * 10**9  # In ns.
_COMMENTS = "#!%"
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_DECIMAL = r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?"
_EVENT = re.compile(rf"\s*({_NUMBER}\s+){{3}}\d+\s*$")
_PICK = re.compile(rf"\s*[12]\s+\d+\s+{_NUMBER}\s*$")
_STATION = re.compile(rf"\s*{_DECIMAL}\s+{_DECIMAL}\s+{_NUMBER}(\s+\S+)?\s*$")
_RATIO = re.compile(r"\s*(0(\.0*)?|[12]\.\d+|2\.?)(\s+[^\s\d.+-].*)?\s*$")
_NODE = re.compile(rf"\s*({_NUMBER})\s+{_NUMBER}(\s+{_NUMBER})?\s*$")


def _cards(source: Source) -> Iterator[Card]:
    for card in cards(source, _COMMENTS):
        card.line = re.sub(r"\s[#!].*", "", card.line)
        yield card


def _opening(source: Source) -> list[str]:
    return [card.line[:300] for card in islice(_cards(source), 20)] if source.head else []


def has_picks(source: Source) -> bool:
    lines = _opening(source)
    first = next((row for row, line in enumerate(lines) if not _EVENT.match(line)), 0)
    return first > 0 and bool(_PICK.match(lines[first]))


def read_picks(source: Source) -> tuple[Records, Records]:
    """`longitude latitude depth count`, then that many lines of `phase station travel_time`."""
    catalogue, remaining = Catalogue(source.place), _cards(source)
    for number, event in enumerate(remaining, start=1):
        words = _exactly(event, 4, "an event's longitude, latitude, depth and number of picks")
        longitude, latitude, depth = (event.parse(word, "the hypocentre") for word in words[:3])
        count, found = event.whole(words[3], "the number of picks"), 0
        catalogue.begin(event.number, number * _HOUR, latitude, longitude, depth)
        for card in islice(remaining, max(count, 0)):
            phase, code, travel = _exactly(
                card, 3, f"phase, station and time, since line {event.number} announces {count}"
            )
            kind, station = card.whole(phase, "the phase"), card.whole(code, "the station")
            if kind not in (1, 2):
                raise card.error(f"the phase is {phase}; give 1 for P or 2 for S")
            if station < 1:
                raise card.error(f"the station is {code}; stations are numbered from 1")
            time = card.after(number * _HOUR, card.parse(travel, "the travel time"))
            catalogue.add(card.number, str(station), "PS"[kind - 1], time)
            found += 1
        if found != count:
            raise event.error(f"{count} picks are announced, but {found} follow; is it cut short?")
    return catalogue.records()


def _exactly(card: Card, count: int, layout: str) -> list[str]:
    words = card.line.split()
    if len(words) != count:
        raise card.error(f"expected {layout}, but the line is {' '.join(words)[:60]!r}")
    return words


def has_stations(source: Source) -> bool:
    lines = _opening(source)
    # A header, even in a comment, makes it a table.
    above = source.title + [line for line in source.head[:20] if line.lstrip()[0] in _COMMENTS]
    titled = any(re.search(r"\b(lat|stla|north|norte|y\b)", line, re.IGNORECASE) for line in above)
    return bool(lines) and all(map(_STATION.match, lines)) and (_is_named(source) or not titled)


def _is_named(source: Source) -> bool:
    return source.file_name.lower().startswith("stat_ft")


def read_stations(source: Source, positive: str | None = None) -> Records:
    """`longitude latitude z [name]`, with z in km and down. The name is kept as the network."""
    up = positive is not None and checks.choice(positive, "positive", ("up", "down")) == "up"
    records = Records(source.place)
    for number, card in enumerate(_cards(source), start=1):
        words = card.words(3, "longitude, latitude and depth in km")
        longitude, latitude, z = (card.parse(word, "the position") for word in words[:3])
        if abs(z) > 12:
            raise card.error(
                f"z is {z:g}, but a LOTOS station file has km; for a table, name its columns, "
                'as in columns="longitude,latitude,elevation_m,station"'
            )
        records.add(
            card.number,
            station=str(number),
            network=" ".join(words[3:]),
            latitude=latitude,
            longitude=longitude,
            elevation_m=round(1000 * (z if up else -z), 3) + 0.0,
        )
    if not records:
        return records
    height, east = (np.array(records.columns[key]) for key in ("elevation_m", "longitude"))
    if not _is_named(source) and np.abs(east).max() <= 90:
        checks.announce(
            f"{source.name}: there is no header; it is read as a LOTOS file of longitude, "
            "latitude and z in km, with the stations numbered from 1"
        )
    if positive is None and height.max() <= 0 and height.min() < 0:
        checks.announce(
            f"{source.name}: z is read as depth, which puts no station above sea level and one "
            f'{-height.min():,.0f} m below; if it is elevation pass positive="up", else "down"'
        )
    return records


def has_model(source: Source) -> bool:
    """A ratio, then nodes. Two columns could be HYPOINVERSE's, whose first is never 0 or less."""
    lines = _opening(source)
    nodes = [_NODE.match(line) for line in lines[1:3]]
    if not (nodes and nodes[0] and all(nodes) and _RATIO.match(lines[0])):
        return False
    return bool(nodes[0][2]) or float(nodes[0][1]) <= 0


def read_model(source: Source) -> Records:
    """Vp/Vs, or 0 to use the third column; then `depth vp [vs]` at nodes joined by gradients."""
    records, remaining = Records(source.place), _cards(source)
    first = next(remaining, None)
    if first is None:
        return records
    if not _RATIO.match(first.line):
        raise first.error("expected Vp/Vs alone, or 0 to use the column of Vs")
    ratio = float(first.line.split()[0])
    for card in remaining:
        words = card.words(2, "depth and Vp") if ratio else card.words(3, "depth, Vp and Vs")
        depth, vp = (card.parse(word, "a node") for word in words[:2])
        vs = vp / ratio if ratio else card.parse(words[2], "Vs")
        records.add(card.number, top_km=depth, vp=vp, vs=vs)
    records.columns["gradient"] = True
    return records
