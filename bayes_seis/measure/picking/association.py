"""Sorting onsets into earthquakes by their moveout, with a search over hypocentres."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.stations import Stations
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.errors import InputError
from bayes_seis.measure.waveforms.conditioning import Array
from forward.hypocentre import first_arrival_times

P, S = 0, 1
ACROSS, DOWN = 27, 12  # Nodes of the coarse grid.
BEYOND_KM = 300.0  # How far it reaches beyond the stations, and below them.
MODEL_ERROR = 0.03  # The share of a travel time that is added to the tolerance.
S_TOLERANCE = 1.7  # Over that of P.
_STENCIL = np.stack(np.meshgrid(*[np.linspace(-1, 1, 5)] * 3), axis=-1).reshape(-1, 3)


class Candidates(NamedTuple):
    """Onsets in order of time. `weight[phase]` is 1 for the phase each looks like, or down to 0."""

    time: Array
    station: Array
    weight: Array


class Source(NamedTuple):
    """Arrival times and how far a pick may lie from them, each by phase and station."""

    arrival: Array
    tolerance: Array


class Event(NamedTuple):
    """A source, and which candidates are which of its phases."""

    source: Source
    members: Array
    phase: Array
    score: float


class Moveout:
    """The travel times of a network, from a grid that is fine within it and coarse around it."""

    def __init__(self, stations: Stations, model: VelocityModel, tolerance: float) -> None:
        if not isinstance(model, VelocityModel):
            raise InputError(f"association needs a 1-D VelocityModel, not {type(model).__name__}")
        if model.vs is None:
            raise InputError("association needs Vs; read the velocity model with vp_vs=1.75 or so")
        frame = LocalFrame.around(stations.latitude, stations.longitude)
        self._east, self._north = frame.to_xy(stations.latitude, stations.longitude)
        self._depth = -stations.elevation_m / 1000
        self._delay = np.array([stations.delay_p, stations.delay_s])[..., None]
        self._model, self._tolerance = model, tolerance
        radius = max(float(np.hypot(self._east, self._north).max()), 0.5)
        reach, top = radius + BEYOND_KM, float(self._depth.min())
        bend = np.arcsinh(2 * reach / radius)
        across = radius / 2 * np.sinh(np.linspace(-bend, bend, ACROSS))
        scale = min(radius / 4, 10)
        down = top + scale * np.sinh(np.linspace(0, np.arcsinh(BEYOND_KM / scale), DOWN))
        axes = across, across, down
        self._box = np.array([(axis[0], axis[-1]) for axis in axes]).T
        self._nodes = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        self._steps = np.stack(np.meshgrid(*map(np.gradient, axes)), axis=-1).reshape(-1, 3)
        self.times = self._times_from(self._nodes).astype(np.float32)
        # A source lies off its node, which shifts one station against another by about this.
        speeds = np.array([model.at(self._nodes[:, 2], phase) for phase in "PS"])
        nearest = self.times.min(axis=1)
        within = np.minimum(1, radius / (speeds * np.maximum(nearest, 1e-3)))
        slack = 0.4 * np.linalg.norm(self._steps, axis=1) / speeds * within
        self.widths = (self._tolerances(nearest) + slack).astype(np.float32)
        # The most that P, and that P and S together, take to cross the network.
        self.longest_p = float(np.ptp(self.times[P], axis=0).max())
        self.longest = float(np.ptp(self.times, axis=(0, 1)).max())

    def fit(self, time: Array, station: Array, phase: Array) -> Source:
        """The source with the least absolute residuals, from the grid and then ever finer ones."""
        weight = np.where(phase == S, 1 / S_TOLERANCE, 1)
        zero = time.min()

        def best(times: Array) -> tuple[int, float]:
            origins = (time - zero)[:, None] - times[phase, station]
            origin = np.median(origins, axis=0)
            # Among equal fits, as with four picks, the nearest source is the likeliest.
            node = int((weight @ np.abs(origins - origin) - 0.01 * origin).argmin())
            return node, float(origin[node])

        node, origin = best(self.times)
        place, step = self._nodes[node], self._steps[node]
        for _ in range(6):
            points = np.clip(place + step * _STENCIL, *self._box)
            times = self._times_from(points)
            node, origin = best(times)
            place, step = points[node], 0.6 * step
        return Source(zero + origin + times[..., node], self._tolerances(times[..., node]))

    def _tolerances(self, times: Array) -> Array:
        return self._tolerance * np.array([[1], [S_TOLERANCE]]) + MODEL_ERROR * times

    def _times_from(self, points: Array) -> Array:
        """By phase, station and point."""
        model, (east, north, depth) = self._model, points.T
        distance = np.hypot(self._east[:, None] - east, self._north[:, None] - north)
        ends = distance, depth, self._depth[:, None]
        return self._delay + [
            first_arrival_times(model.top_km, speeds, *ends, gradient=model.gradient)
            for speeds in (model.vp, model.vs)
            if speeds is not None
        ]


def associate(
    candidates: Candidates, moveout: Moveout, credible: Callable[[Event], bool], coda: bool = False
) -> list[Event]:
    """The credible events in order of time. The best takes its onsets first, then the next.

    With `coda`, an event also takes the onsets that crowd around its own, as those do that one
    arrival makes in a waveform.
    """
    time, station, weight = candidates
    free, tried = np.ones(len(time), dtype=bool), weight[P] == 0
    proposed: list[Event] = []
    events: list[Event] = []
    while True:
        for anchor in np.flatnonzero(free & ~tried).tolist():
            if tried[anchor]:
                continue
            tried[anchor] = True
            event = _grown_from(anchor, candidates, free, moveout)
            if event is not None and credible(event):
                proposed.append(event)
                tried[event.members[event.phase == P]] = True
        if not proposed:
            return sorted(events, key=lambda event: time[event.members].min())
        events.append(max(proposed, key=lambda event: event.score))
        source, members, _, _ = events[-1]
        free[members] = False
        if coda:
            late = (time - source.arrival[:, station]) / source.tolerance[:, station]
            free &= ~((late > -1) & (late < 1.5)).any(axis=0)
        for event in proposed:
            if not free[event.members].all():
                tried[event.members] = weight[P, event.members] == 0
        proposed = [event for event in proposed if free[event.members].all()]


def _grown_from(anchor: int, candidates: Candidates, free: Array, moveout: Moveout) -> Event | None:
    """The best event that has this candidate for a P."""
    time, station, weight = candidates
    first, stop = np.searchsorted(time, time[anchor] + moveout.longest * np.array([-1, 1]))
    near = first + np.flatnonzero(free[first:stop])
    near = near[np.argsort(station[near], kind="stable")]
    if len(near) < 2:
        return None
    delay = (time[near] - time[anchor]).astype(np.float32)
    origin = -moveout.times[P, station[anchor]]
    residual = delay[:, None] - origin - moveout.times[:, station[near]]
    merit = _merit(residual, moveout.widths[:, None], weight[:, near, None].astype(np.float32))
    starts = np.flatnonzero(np.diff(station[near], prepend=-1)).tolist()
    totals = sum(part.max(axis=1).sum(axis=0) for part in np.split(merit, starts[1:], axis=1))
    merit = merit[..., int(np.argmax(totals))]
    members, phase, score = _matched(merit, near, station)
    for _ in range(2):
        if len(members) < 2:
            return None
        source = moveout.fit(time[members], station[members], phase)
        arrival, tolerance = (part[:, station[near]] for part in source)
        earlier = members
        merit = _merit(time[near] - arrival, tolerance, weight[:, near])
        members, phase, score = _matched(merit, near, station)
        if np.array_equal(members, earlier):
            break
    return Event(source, members, phase, score) if len(members) else None


def _merit(residual: Array, width: Array, weight: Array) -> Array:
    """Positive within the width, and more for a narrow one, which chance would rarely hit."""
    return np.maximum(1 - (residual / width) ** 2, 0) * np.log1p(10 / width) * weight


def _matched(merit: Array, near: Array, station: Array) -> tuple[Array, Array, float]:
    """Give each station's P and S to one candidate at most, the best first."""
    chosen: dict[int, int] = {}
    filled, score = set(), 0.0
    for flat in np.argsort(-merit, axis=None)[: np.count_nonzero(merit)].tolist():
        phase, column = divmod(flat, len(near))
        candidate = int(near[column])
        if candidate not in chosen and (station[candidate], phase) not in filled:
            chosen[candidate] = phase
            filled.add((station[candidate], phase))
            score += float(merit[phase, column])
    members = sorted(chosen)
    return np.array(members, dtype=int), np.array([chosen[m] for m in members], dtype=int), score
