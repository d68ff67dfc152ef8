"""Picks as ObsPy's objects, which it writes as QuakeML 1.2."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

from obspy import UTCDateTime
from obspy.core import event as qml

from bayes_seis.data import checks

if TYPE_CHECKING:
    from bayes_seis.data.picks import Picks

ROOT = "smi:local/bayes_seis"
LONGEST_CODE = 8
_IDENTIFIER = re.compile(
    r"(smi|quakeml):[A-Za-z0-9][\w.*()~'-]{2,}/[\w.*()~'-][\w.*()+?~'=,;/&-]*", re.ASCII
)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_JOINED = re.compile(r"([^\W_]{1,2})[._]([^\W_]{1,8})(?:[._]([\w-]{0,2})(?:[._]\w{3})?)?")
_POLARITIES = {"U": "positive", "D": "negative"}
_WEIGHT_CODE = "https://seis.geus.net/software/seisan/node239.html"  # ObsPy's namespace for it.


def to_catalog(picks: Picks) -> qml.Catalog:
    """Every event with its picks, and with its origin and magnitude if it came with them."""
    events = {name: new_event(name) for name in picks.events.tolist()}
    table = picks.to_dataframe()
    for name in ("network", "sigma_s", "quality", "channel", "polarity"):
        table[name] = getattr(picks, name)
    for row in table.itertuples():
        event = events[row.event]
        pick = new_pick(row, f"{event.resource_id}/pick/{row.Index}", rejected=row.quality == 4)
        if row.quality >= 0:  # QuakeML has no field for the code.
            pick.extra = {"nordic_pick_weight": {"value": row.quality, "namespace": _WEIGHT_CODE}}
        event.picks.append(pick)
    if picks.origins is not None:
        for row in picks.origins.to_dataframe().itertuples():
            _add_origin(events[row.event], row)
    catalog = qml.Catalog(list(events.values()), resource_id=f"{ROOT}/catalogue")
    warn_of_long_codes(catalog)
    return catalog


def text(words: str) -> str:
    """Without the characters that XML cannot hold."""
    return _NOT_XML.sub("\ufffd", words)


def comment(words: str) -> qml.Comment:
    return qml.Comment(text=text(words), force_resource_id=False)


def number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def new_event(name: str) -> qml.Event:
    """Its identifier is its name if that is one, or else one that no other name gives."""
    escaped = re.sub(r"[^A-Za-z0-9._-]", lambda mark: f"({ord(mark[0]):x})", name)
    event = qml.Event(
        resource_id=name if _IDENTIFIER.fullmatch(name) else f"{ROOT}/event/{escaped}"
    )
    event.event_descriptions.append(qml.EventDescription(text(name), "earthquake name"))
    return event


def event_name(identifier: str) -> str:
    """The name that `new_event` made an identifier of; any other identifier is its own name."""
    escaped = identifier.removeprefix(f"{ROOT}/event/")
    if escaped == identifier:
        return identifier
    return re.sub(r"\(((?:10|[0-9a-f])?[0-9a-f]{1,4})\)", lambda m: chr(int(m[1], 16)), escaped)


def new_pick(row: Any, identifier: str, rejected: bool) -> qml.Pick:
    """From a row of a DataFrame with the columns of `Picks`."""
    codes = [row.network, row.station, None, row.channel or None]
    if len(row.station) > LONGEST_CODE and (joined := _JOINED.fullmatch(row.station)):
        codes[:3] = row.network or joined[1], joined[2], joined[3]
    pick = qml.Pick(
        resource_id=identifier,
        time=UTCDateTime(ns=row.time.value),
        time_errors=qml.QuantityError(number(row.sigma_s)),
        waveform_id=qml.WaveformStreamID(*(c and text(c[:LONGEST_CODE]) for c in codes)),
        phase_hint=text(row.phase),
        polarity=_POLARITIES.get(row.polarity),
        evaluation_status="rejected" if rejected else None,
    )
    if any(len(code or "") > LONGEST_CODE for code in codes):
        pick.comments.append(comment(f"Codes: {'.'.join(code or '' for code in codes)}"))
    return pick


def warn_of_long_codes(catalog: qml.Catalog) -> None:
    if any(pick.comments for event in catalog for pick in event.picks):
        checks.announce(
            f"QuakeML allows {LONGEST_CODE} characters in a code; longer ones are cut, and given "
            "whole in a comment on the pick"
        )


def _add_origin(event: qml.Event, row: Any) -> None:
    if math.isfinite(row.latitude) and str(row.time) != "NaT":
        origin = qml.Origin(
            resource_id=f"{event.resource_id}/origin/catalogue",
            time=UTCDateTime(ns=row.time.value),
            latitude=row.latitude,
            longitude=row.longitude,
            depth=number(1000 * row.depth_km),
        )
        event.origins.append(origin)
    if math.isfinite(row.magnitude):
        identifier = f"{event.resource_id}/magnitude/catalogue"
        event.magnitudes.append(qml.Magnitude(resource_id=identifier, mag=row.magnitude))
