"""NonLinLoc's NLLOC_OBS picks, and the LAYER, GTSRCE and LOCDELAY lines of its control files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from math import nan

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.formats.catalogue import Catalogue
from bayes_seis.data.records import Card, Records, cards
from bayes_seis.data.source import Source

BY_WORDS = True
_PICK = re.compile(r"\s*(\S+\s+){6}\d{8}\s+\d{1,4}\s+\S+\s+(GAU|BOX|FIX|NONE|\?)\s", re.I)
_LAYOUT = "station instrument component onset phase polarity date hhmm seconds GAU error"
_ANGLE_PARTS = {"LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}
LAST_GRADIENT_KM = 100.0  # how far down the last layer's gradient is continued


def _statements(source: Source, *keywords: str) -> Iterator[Card]:
    return (card for card in cards(source, titled=True) if card.line.split()[0].upper() in keywords)


def has_picks(source: Source) -> bool:
    return source.opens_with(_PICK, within=50) and not source.text.lstrip().startswith("NLLOC ")


def read_picks(source: Source) -> tuple[Records, Records]:
    catalogue = Catalogue(source.place)
    for number, line in source.numbered_lines():
        if not line.strip():
            catalogue.end()
        elif line.upper().startswith("PUBLIC_ID"):
            catalogue.begin(number)
            catalogue.name(line[len("PUBLIC_ID") :].strip().removeprefix("None"))
        elif number > len(source.title) and not line.lstrip().startswith(
            ("#", "!", "PHASE", "END_")
        ):
            _add_pick(catalogue, Card(source, number, line.split(" > ")[0].split("\t>")[0]))
    return catalogue.records()


def _add_pick(catalogue: Catalogue, card: Card) -> None:
    words = card.words(11, _LAYOUT)
    date, clock = card.whole(words[6], "the date"), card.whole(words[7], "hhmm")
    seconds = card.parse(words[8], "the seconds")
    time = card.time(date // 10000, date // 100 % 100, date % 100, *divmod(clock, 100), seconds)
    sigma = card.parse(words[10], "the error")
    # A prior weight of 0 switches a pick off, and so does a huge error.
    unused = sigma > 999 or (len(words) > 14 and card.parse(words[14], "the prior weight") == 0)
    catalogue.add(
        card.number,
        words[0],
        words[4],
        time,
        sigma_s=sigma,
        quality=4 if unused else nan,
        channel=words[2].strip("?"),
        polarity=words[5],
    )


def has_stations(source: Source) -> bool:
    return source.opens_with(re.compile(r"\s*(GTSRCE|LOCSRCE)\s", re.IGNORECASE), within=2000)


def read_stations(source: Source) -> Records:
    """`GTSRCE label type latitude longitude depth elevation`, the last two in km."""
    records, delays = Records(source.place), {}
    for card in _statements(source, "LOCDELAY"):
        _, station, phase, _, delay = card.words(5, "LOCDELAY station phase count delay")[:5]
        delays[station, phase.upper()] = card.parse(delay, "the delay")
    for card in _statements(source, "GTSRCE", "LOCSRCE"):
        _, station, kind = card.words(3, "GTSRCE label type")[:3]
        if kind.upper() not in _ANGLE_PARTS:
            raise card.error(f"{kind} positions are not geographic; use LATLON")
        size = _ANGLE_PARTS[kind.upper()]
        values = card.words(5 + 2 * size, "latitude, longitude, depth and elevation")[3:]
        depth, elevation = (card.parse(v, "a height") for v in values[2 * size : 2 * size + 2])
        records.add(
            card.number,
            station=station,
            latitude=_angle(card, values[:size], "NS"),
            longitude=_angle(card, values[size : 2 * size], "EW"),
            elevation_m=1000 * (elevation - depth),
            delay_p=delays.get((station, "P"), 0.0),
            delay_s=delays.get((station, "S"), 0.0),
        )
    return records


def _angle(card: Card, words: list[str], letters: str) -> float:
    if len(words) == 1:
        return card.parse(words[0], "an angle")
    whole, minutes, *seconds = (card.parse(word, "an angle") for word in words[:-1])
    return card.degrees(whole, minutes + sum(seconds) / 60, words[-1], letters)


def has_model(source: Source) -> bool:
    # A table may label its rows "Layer 1", but has not all seven numbers after that word.
    layer = re.compile(r"\s*(LAYER\s+[-+.\d]|(?i:layer)(\s+[-+.\d]\S*){7})")
    return source.opens_with(layer, within=2000)


def read_model(source: Source) -> Records:
    """`LAYER top vp vp_gradient vs vs_gradient ...`; gradients become pairs of nodes."""
    lines, layers = [], []
    for card in _statements(source, "LAYER"):
        words = card.words(6, "LAYER top vp gradient vs gradient")
        lines.append(card.number)
        layers.append([card.parse(word, "a layer's value") for word in words[1:6]])
    if not layers:
        return Records(source.place)
    top, vp, vp_slope, vs, vs_slope = np.array(layers).T
    gradient = bool(vp_slope.any() or vs_slope.any())
    if gradient:
        if vp_slope[-1] or vs_slope[-1]:
            checks.announce(
                f"{source.place(lines[-1])}: the last gradient is ended {LAST_GRADIENT_KM:g} km "
                "below its top; add a constant layer to choose the depth"
            )
        bottom = np.append(top[1:], top[-1] + LAST_GRADIENT_KM)
        vp = np.column_stack([vp, vp + vp_slope * (bottom - top)]).ravel()
        vs = np.column_stack([vs, vs + vs_slope * (bottom - top)]).ravel()
        top, lines = np.column_stack([top, bottom]).ravel(), np.repeat(lines, 2).tolist()
    columns = {"top_km": top, "vp": vp, "vs": vs if (vs > 0).any() else None, "gradient": gradient}
    return Records(source.place, lines, columns)
