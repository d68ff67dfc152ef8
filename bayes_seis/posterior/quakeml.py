"""A located catalogue as ObsPy's objects, which it writes as QuakeML 1.2."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from obspy import UTCDateTime
from obspy.core import event as qml
from obspy.geodetics import kilometers2degrees

from bayes_seis.data.formats.quakeml import (
    ROOT,
    comment,
    new_event,
    new_pick,
    number,
    text,
    warn_of_long_codes,
)

if TYPE_CHECKING:
    from bayes_seis.posterior.location import LocationPosterior


def to_catalog(result: LocationPosterior, interval: float) -> qml.Catalog:
    """Every event and pick. An event that was not located has no origin, and a comment on why."""
    catalog = qml.Catalog(resource_id=f"{ROOT}/catalogue")
    catalog.description = "Synthetic data. " * bool(result.attrs["synthetic"]) + result.verdict
    catalog.description = text(catalog.description)
    picks: dict[str, list[Any]] = {}
    for pick in result.residuals().itertuples():
        picks.setdefault(pick.event, []).append(pick)
    for row in result.catalogue(interval).itertuples():
        catalog.append(_event(row, picks.get(row.Index, []), 100 * interval))
    warn_of_long_codes(catalog)
    return catalog


def _event(row: Any, picks: list[Any], percent: float) -> qml.Event:
    event = new_event(row.Index)
    base = str(event.resource_id)
    for pick in picks:
        rejected = pick.status == "zero weight"
        event.picks.append(new_pick(pick, f"{base}/pick/{pick.Index}", rejected))
    if not row.located:
        event.comments.append(comment(f"Not located: {row.reason}"))
        return event
    origin = _origin(row, f"{base}/origin/bayes_seis", percent)
    origin.arrivals = [_arrival(pick, base) for pick in picks if pick.status == "used"]
    event.origins.append(origin)
    event.preferred_origin_id = origin.resource_id
    return event


def _arrival(pick: Any, base: str) -> qml.Arrival:
    outlier = number(pick.outlier_probability)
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
        "A third or more of the picks are not fitted": row.poor_fit,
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
        comments=[comment(note) for note, applies in notes.items() if applies],
    )
