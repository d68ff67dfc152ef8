"""The events and picks that an inversion uses, and where the first model puts those events."""

from __future__ import annotations

import dataclasses
import warnings

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.records import Packed
from bayes_seis.errors import DataWarning, InputError
from bayes_seis.problems.location.arrivals import USED, Arrivals
from bayes_seis.problems.location.geiger import descend, linear_for
from bayes_seis.problems.location.likelihood import Event, predict
from bayes_seis.problems.location.prior import LocationPrior
from bayes_seis.problems.location.times import build_tables
from forward.arrays import Floats, Floats2, Ints

POOL = 3  # Events are chosen from this many times `max_events` of the best recorded.
TABLE_MEGABYTES = 16  # Rough places will do.
NOT_CHOSEN = "not chosen"


@dataclasses.dataclass(frozen=True)
class Selection:
    """Some of the arrivals, event after event."""

    arrivals: Arrivals
    frame: LocalFrame
    volume: LocationPrior
    events: Ints  # In `picks.events`.
    start: Floats2  # Their origin times, x, y and depths in the first model.
    rows: Ints  # In the arrivals.
    event: Ints  # For each of those, in `events`.
    travel: Floats  # For each of those, its travel time in the first model.
    event_status: checks.Texts  # For every event: "used", or why not.
    pick_status: checks.Texts  # Likewise for every pick.

    @property
    def positions(self) -> Floats2:
        """Each chosen arrival's station."""
        return self.arrivals.positions(self.frame)[self.rows]

    @property
    def distances(self) -> np.ndarray:
        """Each chosen arrival's epicentral distance in the first model."""
        return np.hypot(*(self.positions[:, :2] - self.start[self.event, 1:3]).T)


@dataclasses.dataclass(frozen=True)
class Rule:
    """Which events and picks to use."""

    max_events: int | None
    min_picks: int
    max_distance: float | None

    def __post_init__(self) -> None:
        for name, least, kind in (
            ("max_events", 1, "a whole number from 1, or None"),
            ("min_picks", 4, "a whole number from 4"),
            ("max_distance", 1e-3, "a positive number, or None"),
        ):
            value = getattr(self, name)
            if value is None and name != "min_picks":
                continue
            number = isinstance(value, int | float | np.integer | np.floating)
            count = name != "max_distance"
            if not (number and value >= least and (not count or value % 1 == 0)):
                raise InputError(f"{name} is {value!r}; give {kind}")
            object.__setattr__(self, name, int(value) if count else float(value))

    def apply(
        self, arrivals: Arrivals, model: VelocityModel, volume: LocationPrior, **earth: bool
    ) -> Selection:
        """Locate the events roughly and choose among them. `earth` holds the geometry's flags."""
        counts = np.diff(arrivals.first)
        status = np.where(counts >= self.min_picks, USED, "too few picks").astype("U18")
        self._require_some(status)
        events = np.flatnonzero(status == USED)
        searched = volume._completed(arrivals, events, model)
        frame = LocalFrame(*searched.centre)
        box, start = searched.box(frame), np.zeros((len(counts), 4))
        start[events], travel = _rough_places(arrivals, events, model, frame, box, earth)

        offsets = arrivals.positions(frame)[:, :2] - start[arrivals.event, 1:3]
        near = np.hypot(*offsets.T) <= (self.max_distance or np.inf)
        counts = np.bincount(arrivals.event[near], minlength=len(counts))
        beyond = (start[:, 1:3] <= box[:2, 0]).any(1) | (start[:, 1:3] >= box[:2, 1]).any(1)
        status[(status == USED) & beyond] = "outside the volume"
        status[(status == USED) & (counts < self.min_picks)] = "too few picks"
        self._require_some(status)

        events = np.flatnonzero(status == USED)
        if self.max_events is not None and len(events) > self.max_events:
            azimuth = np.arctan2(*offsets.T)
            gap = np.array(
                [_gap(azimuth[arrivals.of(e)][near[arrivals.of(e)]]) for e in events.tolist()]
            )
            # An event on the volume's floor may be there only because the first model is wrong.
            doubtful = (gap > np.pi) | (start[events, 3] >= box[2, 1])
            ranked = events[np.lexsort((gap, -counts[events] * np.where(doubtful, 0.5, 1)))]
            status[events] = NOT_CHOSEN
            events = np.sort(
                _spread(ranked[: POOL * self.max_events], start[:, 1:], self.max_events)
            )
            status[events] = USED

        rows = np.flatnonzero(near & (status == USED)[arrivals.event])
        picks = arrivals.status.astype("U18")
        picks[arrivals.row] = np.where(
            status[arrivals.event] == USED, np.where(near, USED, "too far"), "event left out"
        )
        event = np.searchsorted(events, arrivals.event[rows])
        return Selection(
            arrivals,
            frame,
            searched,
            events,
            start[events],
            rows,
            event,
            travel[rows],
            status,
            picks,
        )

    def _require_some(self, status: checks.Texts) -> None:
        if USED not in status:
            raise InputError(
                f"none of the {len(status):,} events can be used ({tally(status)}); each needs "
                f"{self.min_picks} picks (min_picks) at known stations, and a place in the volume"
            )


def tally(status: checks.Texts) -> str:
    """Such as "not chosen: 40, too few picks: 2", for all that is not used."""
    causes = zip(*np.unique(status[status != USED], return_counts=True), strict=True)
    return ", ".join(f"{cause}: {count:,}" for cause, count in causes)


def _gap(azimuths: np.ndarray) -> float:
    ordered = np.sort(azimuths)
    return float(np.diff(ordered, append=ordered[0] + 2 * np.pi).max())


def _spread(ranked: Ints, places: Floats2, wanted: int) -> list[int]:
    """Halve the events across their widest extent, again and again, and keep each part's first."""
    if wanted == 1:
        return [int(ranked[0])]
    own = places[ranked]
    order = np.argsort(own[:, own.std(axis=0).argmax()], kind="stable")
    half = wanted // 2
    lower, upper = (
        ranked[np.sort(part)] for part in np.split(order, [len(order) * half // wanted])
    )
    return _spread(lower, places, half) + _spread(upper, places, wanted - half)


def _rough_places(
    arrivals: Arrivals,
    events: Ints,
    model: VelocityModel,
    frame: LocalFrame,
    box: Floats2,
    earth: dict[str, bool],
) -> tuple[Floats2, Floats]:
    """The best of Geiger's solutions from a few depths, and each arrival's travel time from it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # That the tables are coarse.
        tables, table = build_tables(
            model, arrivals, frame, box, max_megabytes=TABLE_MEGABYTES, threads=1, **earth
        )
    positions, places = arrivals.positions(frame), np.empty((len(events), 4))
    work = Packed(linear_for(int(np.diff(arrivals.first).max())))
    limits, travel = np.vstack([box, [-1e4, 1e4]]), np.zeros(len(arrivals.time))
    for place, event in zip(places, events.tolist(), strict=True):
        own = arrivals.of(event)
        time, variance = arrivals.time[own], arrivals.sigma[own] ** 2
        share = 1 / variance / np.sum(1 / variance)
        record = Packed(Event(tables, table[own], time, variance, share, 0.03, 0.05, limits))
        found = []
        for depth in box[2, 0] + np.ptp(box[2]) * np.array([0.01, 0.06, 0.3]):
            point = np.array([*positions[own][0, :2].clip(*box[:2].T), depth, share @ time])
            for widen in (30.0, 5.0, 1.0):
                misfit = descend(record.address, point, widen, 15, work.address)
            found.append((misfit, point))
        best = min(found, key=lambda pair: pair[0])[1]
        predict(record.address, best[None], place[:1], travel[None, own])
        place[1:] = best[:3]
    return places, travel
