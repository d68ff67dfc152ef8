"""hypoDD's phase and station files (Waldhauser, 2001, USGS Open-File Report 01-113).

An event is `# year month day hour minute second latitude longitude depth magnitude eh ez rms id`,
followed by `station travel_time weight phase`. A station is `code latitude longitude [metres]`.
"""

from __future__ import annotations

import re

from bayes_seis.data.formats import station_table
from bayes_seis.data.formats.catalogue import Catalogue
from bayes_seis.data.picks import quality_from_weight
from bayes_seis.data.records import Records, cards
from bayes_seis.data.source import Source
from bayes_seis.data.table import Table

BY_WORDS = True
_EVENT = re.compile(r"\s*#\s*\d{2,4}(\s+\d\d?){4}(\s+-?[\d.]+){4}")


def has_picks(source: Source) -> bool:
    return source.opens_with(_EVENT)


def read_picks(source: Source) -> tuple[Records, Records]:
    catalogue, origin = Catalogue(source.place), 0
    for card in cards(source, comments="*"):
        if re.match(r"\s*#\s*\d", card.line):
            card.line = card.line.replace("#", " ", 1)
            words = card.words(14, "an event line of 14 values")
            year, month, day, hour, minute = (card.whole(w, "the date") for w in words[:5])
            seconds, *solution = (card.parse(w, "the origin") for w in words[5:10])
            origin = card.time(year, month, day, hour, minute, seconds)
            catalogue.begin(card.number, origin, *solution)
            catalogue.identify(words[13])
        elif not card.line.lstrip().startswith("#"):
            station, travel, weight, phase = card.words(4, "station, time, weight and phase")[:4]
            if not catalogue.is_open:
                raise card.error("a pick comes before the first event line")
            time = card.after(origin, card.parse(travel, "the travel time"))
            catalogue.add(
                card.number, station, phase, time, quality=card.parse(weight, "the weight")
            )
    picks, origins = catalogue.records()
    picks.columns["quality"] = quality_from_weight(picks.columns.get("quality", []))
    return picks, origins


def read_stations(source: Source) -> Records:
    table = Table(source, station_table.COLUMNS)
    table.assume("station,latitude,longitude" + ",elevation_m" * (table.width > 3))
    return station_table.stations_in(table)
