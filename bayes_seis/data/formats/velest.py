"""VELEST's .cnv, station and model files (Kissling, 1995, VELEST user's guide)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from math import nan

import numpy as np

from bayes_seis.data.formats.catalogue import Catalogue
from bayes_seis.data.records import Card, Records, cards
from bayes_seis.data.source import Source

_EVENT = re.compile(r"([ \d]\d){3} ([ \d]\d){2} [ \d.-]{5} [ \d.]{7}[NS] [ \d.]{8}[EW]", re.I)
_STATION_FORMAT = re.compile(r"\s*\(a(\d),f\d\.\d,a1", re.IGNORECASE)
_POSITION = re.compile(r" *([\d.]+)([NS]) *([\d.]+)([EW])(.*)", re.IGNORECASE)
_ONE_READING = re.compile(r"  (\S+) +([PSpsMm-]) +(\d) +(-?[\d.]+)")
_LAYER_COUNT = re.compile(r"\s*(\d{1,3})(\s+[^\s\d.-]|\s*$)")


def has_picks(source: Source) -> bool:
    return source.opens_with(_EVENT)


def read_picks(source: Source) -> tuple[Records, Records]:
    catalogue, origin = Catalogue(source.place), 0
    for card in cards(source, comments="#"):
        if card.line.strip() == "9999":
            break
        if _EVENT.match(card.line):
            year, month, day, hour, minute = (card.integer(c, c + 1) for c in (1, 3, 5, 8, 10))
            origin = card.time(year, month, day, hour, minute, card.real(13, 17, 2))
            catalogue.begin(
                card.number,
                origin,
                card.degrees(card.real(19, 25, 4), 0, card.text(26), "NS"),
                card.degrees(card.real(28, 35, 4), 0, card.text(36), "WE"),
                *_depth_and_magnitude(card),
            )
            catalogue.identify(card.line.partition("EVID:")[2].strip())
        elif catalogue.is_open:
            _add_readings(catalogue, card, origin)
        else:
            raise card.error("expected an event line, such as 240131 0827 28.04 16.3850N  95.1750W")
    return catalogue.records()


def _depth_and_magnitude(card: Card) -> list[float]:
    """VELEST writes them one column to the left of where it reads them."""
    shift = bool(card.text(44)) and card.text(41) != "."
    return [card.real(first + shift, first + 6 + shift, 2, blank=nan) for first in (37, 44)]


def _add_readings(catalogue: Catalogue, card: Card, origin: int) -> None:
    for station, letter, weight, travel in _readings(card):
        # VELEST's - is an S minus P time, and its m a reflection from the Moho.
        phase = {"-": "S-P", "m": "PmP", "M": "PmP"}.get(letter, letter)
        seconds = card.parse(travel, "the travel time") / (1 if "." in travel else 100)
        catalogue.add(card.number, station, phase, card.after(origin, seconds), quality=int(weight))


def _readings(card: Card) -> list[tuple[str, ...]]:
    """Station, phase, weight and travel time: (a4,a1,i1,f6.2), or a5 or a6; or one a line."""
    line = card.line.rstrip()
    if alone := _ONE_READING.fullmatch(line):
        return [alone.groups()]
    for letters in (4, 5, 6):
        group = rf"(.{{{letters}}})([PSpsMm-])([ \d])([ \d.-]{{6}})"
        if re.fullmatch(f"(?:{group})+", line):
            found = re.findall(group, line)
            return [(code.strip(), a, b.strip() or "0", t.strip()) for code, a, b, t in found]
    raise card.error("expected groups of station, phase, weight and time, as in ABCDP0  3.54")


def has_stations(source: Source) -> bool:
    return source.opens_with(_STATION_FORMAT)


def read_stations(source: Source) -> Records:
    """After the line that states the format: code, position, metres, two numbers, two delays."""
    records, letters = Records(source.place), 4
    for card in cards(source, comments="#"):
        if stated := _STATION_FORMAT.match(card.line):
            letters = int(stated[1])
            continue
        match = _POSITION.fullmatch(card.line[letters:200])
        if not match:
            raise card.error("expected a station, such as ABCD16.2818N  92.1368W 1616 1   1  0.00")
        rest = [card.parse(word, "a station's value") for word in match[5].split()[:5]] + [0] * 5
        records.add(
            card.number,
            station=card.text(1, letters),
            latitude=card.degrees(card.parse(match[1], "the latitude"), 0, match[2], "NS"),
            longitude=card.degrees(card.parse(match[3], "the longitude"), 0, match[4], "WE"),
            elevation_m=rest[0],
            delay_p=rest[3],
            delay_s=rest[4],
        )
    return records


def has_model(source: Source) -> bool:
    """A title, then a count of layers."""
    lines = [card.line for card in islice(_model_cards(source), 2)] if source.head else []
    return len(lines) > 1 and bool(_LAYER_COUNT.match(lines[0])) and len(lines[1].split()) > 1


def _model_cards(source: Source) -> Iterator[Card]:
    """Below the title, which is the first line whatever it holds."""
    words = source.by_words()
    titled = source.title and words.opens_with(_LAYER_COUNT, within=1)
    return islice(cards(words, comments="#"), 0 if titled else 1, None)


def read_model(source: Source) -> Records:
    remaining = _model_cards(source)
    p, s = Records(source.place), Records(source.place)
    for layers, counter in zip((p, s), remaining, strict=False):
        stated = _LAYER_COUNT.match(counter.line)
        if not stated:
            raise counter.error("expected the number of layers; is the count above too small?")
        for card in islice(remaining, int(stated[1])):
            velocity, top = (card.parse(w, "a layer") for w in card.words(2, "velocity, top")[:2])
            if layers and top <= layers.columns["top_km"][-1]:
                raise card.error(f"the top at {top:g} km is not below the one before it")
            layers.add(card.number, vp=velocity, top_km=top)
        if len(layers) < int(stated[1]):
            raise counter.error(f"{stated[1]} layers are announced, but {len(layers)} follow")
    if not (p and s):
        return p
    # The P and S models may have different interfaces.
    tops = np.union1d(p.columns["top_km"], s.columns["top_km"])
    in_p, in_s = (np.searchsorted(m.columns["top_km"], tops, "right").clip(1) - 1 for m in (p, s))
    columns = {"top_km": tops, "vp": np.take(p.columns["vp"], in_p)}
    columns["vs"] = np.take(s.columns["vp"], in_s)
    return Records(source.place, np.take(p.lines, in_p).tolist(), columns)
