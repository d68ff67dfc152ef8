"""A located catalogue as ObsPy's objects, which it writes as QuakeML 1.2."""

from __future__ import annotations

import math
import re
import warnings
from typing import TYPE_CHECKING, Any

from obspy import UTCDateTime
from obspy.core import event as qml
from obspy.geodetics import kilometers2degrees

from bayes_seis.errors import DataWarning

if TYPE_CHECKING:
    from bayes_seis.posterior.location import LocationPosterior

ROOT = "smi:local/bayes_seis"
LONGEST_CODE = 8
_IDENTIFIER = re.compile(
    r"(smi|quakeml):[A-Za-z0-9][\w.*()~'-]{2,}/[\w.*()~'-][\w.*()+?~'=,;/&-]*", re.ASCII
)
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_JOINED = re.compile(r"([^\W_]{1,2})[._]([^\W_]{1,8})(?:[._]([\w-]{0,2})(?:[._]\w{3})?)?")
_POLARITIES = {"U": "positive", "D": "negative"}


def to_catalog(result: LocationPosterior, interval: float) -> qml.Catalog:
    """Every event and pick. An event that was not located has no origin, and a comment on why."""
    catalog = qml.Catalog(resource_id=f"{ROOT}/catalogue")
    catalog.description = "Synthetic data. " * bool(result.attrs["synthetic"]) + result.verdict
    catalog.description = _text(catalog.description)
    picks: dict[str, list[Any]] = {}
    for pick in result.residuals().itertuples():
        picks.setdefault(pick.event, []).append(pick)
    for row in result.catalogue(interval).itertuples():
        catalog.append(_event(row, picks.get(row.Index, []), 100 * interval))
    if any(pick.comments for event in catalog for pick in event.picks):
        warnings.warn(
            f"QuakeML allows {LONGEST_CODE} characters in a code; longer ones are cut, and given "
            "whole in a comment on the pick",
            DataWarning,
            stacklevel=3,
        )
    return catalog


def _text(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def _comment(text: str) -> qml.Comment:
    return qml.Comment(text=_text(text), force_resource_id=False)


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _identifier(name: str) -> str:
    """An event's name if it is a resource identifier, or one that no other name gives."""
    if _IDENTIFIER.fullmatch(name):
        return name
    escaped = re.sub(r"[^A-Za-z0-9._-]", lambda mark: f"({ord(mark[0]):x})", name)
    return f"{ROOT}/event/{escaped}"


def _event(row: Any, picks: list[Any], percent: float) -> qml.Event:
    base = _identifier(row.Index)
    event = qml.Event(resource_id=base)
    event.event_descriptions.append(qml.EventDescription(_text(row.Index), "earthquake name"))
    event.picks = [_pick(pick, f"{base}/pick/{pick.Index}") for pick in picks]
    if not row.located:
        event.comments.append(_comment(f"Not located: {row.reason}"))
        return event
    origin = _origin(row, f"{base}/origin/bayes_seis", percent)
    origin.arrivals = [_arrival(pick, base) for pick in picks if pick.status == "used"]
    event.origins.append(origin)
    event.preferred_origin_id = origin.resource_id
    return event


def _pick(pick: Any, identifier: str) -> qml.Pick:
    codes = [pick.network, pick.station, None, pick.channel or None]
    if len(pick.station) > LONGEST_CODE and (joined := _JOINED.fullmatch(pick.station)):
        codes[:3] = pick.network or joined[1], joined[2], joined[3]
    written = qml.Pick(
        resource_id=identifier,
        time=UTCDateTime(ns=pick.time.value),
        time_errors=qml.QuantityError(_number(pick.sigma_s)),
        waveform_id=qml.WaveformStreamID(*(c and _text(c[:LONGEST_CODE]) for c in codes)),
        phase_hint=_text(pick.phase),
        polarity=_POLARITIES.get(pick.polarity),
        evaluation_status="rejected" if pick.status == "zero weight" else None,
    )
    if any(len(code or "") > LONGEST_CODE for code in codes):
        written.comments.append(_comment(f"Codes: {'.'.join(code or '' for code in codes)}"))
    return written


def _arrival(pick: Any, base: str) -> qml.Arrival:
    outlier = _number(pick.outlier_probability)
    return qml.Arrival(
        resource_id=f"{base}/arrival/{pick.Index}",
        pick_id=f"{base}/pick/{pick.Index}",
        phase=pick.phase,
        time_correction=pick.delay_s,
        azimuth=pick.azimuth_deg,
        distance=kilometers2degrees(pick.distance_km),
        time_residual=pick.residual_s,
        time_weight=1.0 - (outlier or 0.0),
    )


def _origin(row: Any, identifier: str, percent: float) -> qml.Origin:
    def errors(low: float, high: float) -> qml.QuantityError:
        return qml.QuantityError((high - low) / 2, max(-low, 0.0), max(high, 0.0), percent)

    ellipsoid = qml.ConfidenceEllipsoid(
        semi_major_axis_length=1000 * row.ellipsoid_major_km,
        semi_minor_axis_length=1000 * row.ellipsoid_minor_km,
        semi_intermediate_axis_length=1000 * row.ellipsoid_intermediate_km,
        major_axis_plunge=row.ellipsoid_plunge_deg,
        major_axis_azimuth=row.ellipsoid_azimuth_deg,
        major_axis_rotation=row.ellipsoid_rotation_deg,
    )
    times = row.origin_time_low, row.origin_time_high
    notes = {
        "NOT CONVERGED": not row.converged,
        f"Against the edge of the search volume: {row.edges}": row.at_edge,
        "Depth is unconstrained": row.depth_unconstrained,
        "The posterior has several modes or is curved": row.ambiguous,
    }
    return qml.Origin(
        resource_id=identifier,
        time=UTCDateTime(ns=row.origin_time.value),
        time_errors=errors(*((time - row.origin_time).total_seconds() for time in times)),
        latitude=row.latitude,
        latitude_errors=errors(row.latitude_low - row.latitude, row.latitude_high - row.latitude),
        longitude=row.longitude,
        longitude_errors=errors(
            row.longitude_low - row.longitude, row.longitude_high - row.longitude
        ),
        depth=1000 * row.depth_km,
        depth_errors=errors(
            1000 * (row.depth_low_km - row.depth_km), 1000 * (row.depth_high_km - row.depth_km)
        ),
        depth_type="operator assigned" if row.depth_fixed else "from location",
        method_id=f"{ROOT}/locate",
        evaluation_mode="automatic",
        quality=qml.OriginQuality(
            used_phase_count=row.n_p + row.n_s,
            used_station_count=row.n_stations,
            standard_error=row.rms_s,
            azimuthal_gap=row.gap_deg,
            minimum_distance=kilometers2degrees(row.nearest_km),
        ),
        origin_uncertainty=qml.OriginUncertainty(
            min_horizontal_uncertainty=1000 * row.ellipse_minor_km,
            max_horizontal_uncertainty=1000 * row.ellipse_major_km,
            azimuth_max_horizontal_uncertainty=row.ellipse_azimuth_deg,
            confidence_ellipsoid=ellipsoid,
            preferred_description="confidence ellipsoid",
            confidence_level=percent,
        ),
        comments=[_comment(note) for note, applies in notes.items() if applies],
    )
