"""Whether picks, stations and a velocity model, each sound alone, can belong together."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable

import numpy as np

from bayes_seis.data import checks, slips
from bayes_seis.data.coordinates import EARTH_RADIUS_KM, unit_vectors
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.data.velocity_grid import VelocityGrid
from bayes_seis.data.velocity_model import VelocityModel
from forward.arrays import Floats, Ints

IMPOSSIBLE_SHARE = 0.2  # Of the P picks. Fewer may be mere outliers.
FEWEST_IMPOSSIBLE = 3


def changed_code(missing: Iterable[str], stations: Stations) -> str:
    """A remark if a code that was not found is a station's once both are taken for numbers."""
    by_number = {_as_number(code): code for code in stations.station.tolist()}
    for code in missing:
        if (number := _as_number(code)) is not None and by_number.get(number, code) != code:
            return (
                f". Is {code} station {by_number[number]}, which a spreadsheet took for a number?"
            )
    return ""


def _as_number(code: str) -> float | None:
    with contextlib.suppress(ValueError):
        return float(code.replace(",", "."))
    return None


def check_origins(picks: Picks, stations: Stations) -> None:
    """Warn if the epicentres that came with the picks lie a slip away from their stations."""
    origins = picks.origins
    if origins is None or not len(stations) or not (known := np.isfinite(origins.latitude)).any():
        return
    events = origins.latitude[known], origins.longitude[known]
    if question := slips.between(events, (stations.latitude, stations.longitude)):
        checks.announce(
            f"the picks' epicentres, near {_middle(*events)}, lie far from their stations, near "
            f"{_middle(stations.latitude, stations.longitude)}; in one of the two files, {question}"
        )


def check_grid(model: VelocityGrid, stations: Stations) -> None:
    """Warn if no station is over the grid."""
    places = stations.latitude, stations.longitude
    east, north = model.frame.to_xy(*places)
    outside = [
        np.abs(v - v.clip(a[0], a[-1])) for v, a in zip((east, north), model.axes, strict=False)
    ]
    if not len(stations) or (gap := np.hypot(*outside).min()) < slips.FAR_KM:
        return
    centre = np.array([model.frame.latitude]), np.array([model.frame.longitude])
    question = slips.between(centre, places) or "is that its (latitude, longitude)?"
    checks.announce(
        f"the velocity grid, centred on {_middle(*centre)}, is {gap:,.0f} km from the nearest "
        f"station, so only its edge is used; {question}"
    )


def check_moveout(
    model: VelocityModel | VelocityGrid,
    stations: Stations,
    event: Ints,
    time: Floats,
    sigma: Floats,
) -> None:
    """Warn if many P picks of one event differ by more than a wave takes between their stations.

    There is a row for each pick in all but the model, event after event and earliest first. The
    bound holds wherever the event is. Each pick is compared with its event's middle one, which is
    seldom an outlier.
    """
    middle = (np.searchsorted(event, event) + np.searchsorted(event, event, "right")) // 2
    compared = np.count_nonzero(middle != np.arange(len(event)))
    lag = np.abs(time - time[middle]) - 3 * np.hypot(sigma, sigma[middle])
    slowest = float(model.vp.min())

    def impossible(latitude: Floats, longitude: Floats) -> int:
        radius = EARTH_RADIUS_KM + stations.elevation_m[:, None] / 1000
        points = radius * unit_vectors(latitude, longitude)
        apart = np.linalg.norm(points - points[middle], axis=1)
        return int(np.count_nonzero(lag > 1.1 * apart / slowest))

    count = impossible(stations.latitude, stations.longitude)
    if count < max(FEWEST_IMPOSSIBLE, IMPOSSIBLE_SHARE * compared):
        return
    question = "are the stations' positions, their clocks and the model's unit right?"
    swapped = stations.longitude, stations.latitude
    if (np.abs(stations.longitude) <= 90).all() and impossible(*swapped) < count / 4:
        question = "are the stations' latitudes and longitudes swapped? That would mend it"
    checks.announce(
        f"{count:,} of {len(event):,} P picks differ from another of their event by more than the "
        f"model's slowest wave ({slowest:g} km/s) takes between the two stations; {question}"
    )


def _middle(latitude: Floats, longitude: Floats) -> str:
    return f"latitude {np.median(latitude):.2f} and longitude {np.median(longitude):.2f}"
