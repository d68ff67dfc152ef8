"""ObsPy's inventories and catalogues, and the files that it reads into them."""

from __future__ import annotations

import io
import re
import warnings
from math import nan
from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.formats.catalogue import Catalogue
from bayes_seis.data.formats.station_table import sensor_elevations
from bayes_seis.data.records import Records
from bayes_seis.data.source import Source
from bayes_seis.data.times import NO_TIME, utc

_NORDIC = re.compile(r" [ \d]{4} [ \d]{4}.[ \d]{4} [ \d.]{4}.{59}[1 ]$")
_OTHER_CATALOGUES = re.compile(r"NLLOC |DATA_TYPE|BEGIN (GSE|IMS)|Event ID\s*:")


def read_with_obspy(source: Source, reader: str, format: str | None = None) -> Any:
    import obspy

    if source.is_xml:
        if "<!DOCTYPE" in source.text:
            raise source.error("XML with a DOCTYPE is not read; is this a web page?")
        content = _xml(source)
    elif source.is_seed:
        content = source.content
    else:
        content = source.text.encode(errors="replace")
        if format == "NORDIC":
            content = "\n".join(line for _, line in source.body()).encode("latin-1", "replace")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", UserWarning)
            result = getattr(obspy, reader)(io.BytesIO(content), format=format)
    except Exception as error:  # ObsPy's readers raise whatever their parsers do
        reason = "its format is not known" if "Unknown format" in str(error) else str(error)[:200]
        raise source.error(f"ObsPy cannot read it ({reason}); is it whole?") from None
    if distinct := list(dict.fromkeys(str(remark.message)[:200] for remark in remarks)):
        checks.announce(f"{source.name}: ObsPy remarks: {' | '.join(distinct[:3])}")
    return result


def _xml(source: Source) -> bytes:
    """As it was saved if a code page is declared; else UTF-8, whatever an editor has made of it."""
    declaration = re.match(r"\s*<\?xml[^>]*>", source.text)
    stated = declaration[0].lower() if declaration else ""
    if source.encoding_assumed and "encoding" in stated and "utf" not in stated:
        return source.content.lstrip()
    return source.text[len(stated) :].lstrip().encode(errors="replace")


def has_stations(source: Source) -> bool:
    return source.is_seed or source.is_xml


def read_stations(source: Source, time: Any = None) -> Records:
    return from_inventory(read_with_obspy(source, "read_inventory"), source.name, time)


def from_inventory(inventory: Any, name: str, time: Any = None) -> Records:
    """One row for each seismic channel, or for a station that lists none."""
    from obspy import UTCDateTime

    when = None if time is None else UTCDateTime(ns=int(utc(time, "time").view(np.int64)[0]))
    labels: list[str] = []
    records = Records(lambda row: f"{name}, {labels[row]}")
    for network in inventory:
        for station in (s for s in network if s.is_active(time=when)):
            sensors = [c for c in station if c.code[1:2] in "HLNP" and c.is_active(time=when)]
            for sensor in sensors or [station]:
                labels.append(f"{network.code}.{station.code}")
                # StationXML gives the sensor's elevation, but many files repeat the surface's.
                at_surface = abs(_real(sensor.elevation) - _real(station.elevation)) < 0.5
                records.add(
                    len(records),
                    network=network.code,
                    station=station.code,
                    latitude=_real(sensor.latitude),
                    longitude=_real(sensor.longitude),
                    elevation_m=_real(sensor.elevation),
                    depth=float(getattr(sensor, "depth", 0) or 0) if at_surface else 0.0,
                )
    if records:
        surface, depth = records.columns["elevation_m"], records.columns.pop("depth")
        with records.naming_rows():
            records.columns["elevation_m"] = sensor_elevations(np.array(surface), np.array(depth))
    return records


def has_picks(source: Source) -> bool:
    opening = source.title + source.head[:5]
    return source.is_xml or _is_nordic(source) or any(map(_OTHER_CATALOGUES.match, opening))


def _is_nordic(source: Source) -> bool:
    return any(line[79:80] == "1" and _NORDIC.match(line.rstrip()) for line in source.head[:1])


def read_picks(source: Source) -> tuple[Records, Records]:
    catalog = read_with_obspy(source, "read_events", "NORDIC" if _is_nordic(source) else None)
    # ObsPy invents a random identifier for an event that the file does not name.
    return from_catalog(catalog, source.name, named=source.is_xml)


def from_catalog(events: Any, name: str, named: bool = True) -> tuple[Records, Records]:
    from bayes_seis.data.formats.quakeml import event_name

    catalogue = Catalogue(lambda number: f"{name}, event {number}")
    unusable = 0
    for number, event in enumerate(events, start=1):
        origin = _preferred(event.origins, event.preferred_origin_id)
        magnitude = _preferred(event.magnitudes, event.preferred_magnitude_id)
        place = [_real(getattr(origin, key, None)) for key in ("latitude", "longitude", "depth")]
        time = origin.time.ns if origin and origin.time else NO_TIME
        size = _real(getattr(magnitude, "mag", None))
        catalogue.begin(number, time, place[0], place[1], place[2] / 1000, size)
        if named and event.resource_id:
            catalogue.name(event_name(str(event.resource_id)))
        used = {str(a.pick_id): a for a in origin.arrivals} if origin else {}
        phases = {str(a.pick_id): a.phase for o in event.origins for a in o.arrivals}
        for pick in event.picks:
            arrival, stream = used.get(str(pick.resource_id)), pick.waveform_id
            phase = getattr(arrival, "phase", None) or pick.phase_hint
            phase = phase or phases.get(str(pick.resource_id))
            if not (phase and pick.time and stream and stream.station_code):
                unusable += 1
                continue
            catalogue.add(
                number,
                stream.station_code,
                str(phase),
                pick.time.ns,
                sigma_s=_sigma(pick.time_errors),
                quality=_quality(pick, arrival),
                network=stream.network_code or "",
                channel=stream.channel_code or "",
                polarity=pick.polarity or "",
            )
    if unusable:
        checks.announce(f"{name}: {unusable:,} picks with no phase, time or station are left out")
    return catalogue.records()


def _preferred(items: list[Any], identifier: Any) -> Any:
    chosen = (item for item in items if str(item.resource_id) == str(identifier))
    return next(chosen, items[0] if items else None)


def _real(value: Any) -> float:
    return nan if value is None else float(value)


def _sigma(errors: Any) -> float:
    if errors is None or errors.uncertainty is not None:
        return _real(getattr(errors, "uncertainty", None))
    sides = [side for side in (errors.lower_uncertainty, errors.upper_uncertainty) if side]
    return sum(sides) / len(sides) if sides else nan


def _quality(pick: Any, arrival: Any) -> float:
    """The analyst's code where there is one. A locator's weight says little but for 0."""
    if pick.evaluation_status == "rejected":
        return 4
    if nordic := getattr(pick, "extra", {}).get("nordic_pick_weight"):
        code = str(nordic["value"]).strip() or "0"
        return int(code) if code.isdecimal() else nan
    weight = _real(getattr(arrival, "time_weight", None))
    return 4 if weight == 0 else nan
