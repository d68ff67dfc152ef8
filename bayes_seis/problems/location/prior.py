"""The volume in which earthquakes are sought."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.velocity_grid import VelocityGrid
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.errors import InputError
from bayes_seis.problems.location.arrivals import Arrivals
from forward.arrays import Floats2, Ints

HIGHEST, DEEPEST, WIDEST = -9.0, 800.0, 2000.0  # km
NEARLY_ALL = 0.995  # Of the events; one wild event in thousands does not size the volume.
THINNEST = 1e-3  # km. The thickness given to a fixed depth.


@dataclasses.dataclass(frozen=True)
class LocationPrior:
    """A box in which every place is equally likely. What is left out is derived from the picks.

    centre: latitude and longitude.
    half_width: from the centre to the sides; one number, or (east, north).
    depth: (top, bottom) below sea level, either of which may be None; or one fixed depth.
    """

    centre: Any = None
    half_width: Any = None
    depth: Any = None

    def __post_init__(self) -> None:
        if self.centre is not None:
            advice = "give (latitude, longitude)"
            if np.isscalar(self.centre):
                self._refuse("centre", advice)
            LocalFrame(*self._pair("centre", advice, -360, 360))
        if self.half_width is not None:
            advice = f"give km from {THINNEST} to {WIDEST:,.0f}: one number, or (east, north)"
            self._pair("half_width", advice, THINNEST, WIDEST)
        if self.depth is not None:
            advice = f"give (top, bottom) in km below sea level, from {HIGHEST:g} to {DEEPEST:g}"
            top, bottom = self._pair("depth", advice, HIGHEST, DEEPEST)
            if None not in (top, bottom) and top > bottom:
                self._refuse("depth", advice)

    def _refuse(self, name: str, advice: str) -> None:
        raise InputError(f"{name} is {getattr(self, name)!r}; {advice}")

    def _pair(self, name: str, advice: str, least: float, most: float) -> Any:
        """Check a field, and store it as two floats."""
        value = getattr(self, name)
        pair: tuple[Any, ...] = ()
        try:
            given = (value, value) if np.ndim(value) == 0 else value
            pair = tuple(None if v is None and name == "depth" else float(v) for v in given)
        except (TypeError, ValueError):
            self._refuse(name, advice)
        if len(pair) != 2 or not all(v is None or least <= v <= most for v in pair):
            self._refuse(name, advice)
        object.__setattr__(self, name, pair)
        return pair

    def box(self, frame: LocalFrame) -> Floats2:
        """A completed prior's least and greatest x, y and depth in a frame."""
        middle, half = np.array(frame.to_xy(*self.centre)), np.array(self.half_width)
        top, bottom = self.depth
        slack = max(THINNEST - (bottom - top), 0) / 2
        return np.array(
            [*zip(middle - half, middle + half, strict=True), (top - slack, bottom + slack)]
        )

    def _completed(
        self, arrivals: Arrivals, events: Ints, model: VelocityModel | VelocityGrid
    ) -> LocationPrior:
        """This prior with what it leaves open sized to hold these events."""
        top, bottom = self.depth or (None, None)
        if None not in (self.centre, self.half_width, top, bottom):
            return self
        earliest = arrivals.stations[arrivals.station[arrivals.first[events]]]
        if self.centre is None:
            frame = LocalFrame.around(earliest.latitude, earliest.longitude)
        else:
            frame = LocalFrame(*self.centre)
        positions = arrivals.positions(frame)
        anchors, reach = _neighbourhoods(arrivals, events, positions, model)
        low = -_covering(reach[:, None] - anchors)
        high = _covering(reach[:, None] + anchors)

        middle, centre = np.zeros(2), self.centre
        if centre is None:
            middle = (low + high) / 2
            digits = 2 if (high - low).min() > 40 else 5
            centre = tuple(round(float(angle), digits) for angle in frame.to_geographic(*middle))
        half = self.half_width or tuple(
            min(_round_up(side), WIDEST) for side in np.maximum(high - middle, middle - low)
        )
        if top is None:
            inside = (np.abs(positions[:, :2] - middle) <= half).all(axis=1)
            top = float(positions[inside if inside.any() else slice(None), 2].min()) + 0.0
            # A model that begins above sea level tells of ground higher than the stations.
            ground = (model.depth_km if isinstance(model, VelocityGrid) else model.top_km)[0]
            if ground < 0:
                top = min(top, max(float(ground), top - 1))
            top = max(round(top, 4), HIGHEST)
            if bottom is not None and bottom <= top:
                raise InputError(
                    f"the prior's bottom, {bottom:g} km, is above the highest station; depths are "
                    "positive down, or give the top too"
                )
        if bottom is None:
            bottom = min(_round_up(max(top, 0) + float(_covering(reach))), DEEPEST)
        return LocationPrior(centre, half, (top, bottom))


def _neighbourhoods(
    arrivals: Arrivals, events: Ints, positions: Floats2, model: VelocityModel | VelocityGrid
) -> tuple[np.ndarray, np.ndarray]:
    """For each event, a place among its first stations, and how far from there it may be."""
    fastest = float(model.vp.max())
    ratio = 1.7 if model.vs is None else float(np.quantile(model.vp / model.vs, 0.1))
    anchors, reach = np.empty((len(events), 2)), np.empty(len(events))
    station, phase, time = (a.tolist() for a in (arrivals.station, arrivals.phase, arrivals.time))
    places = (positions[:, 0] + 1j * positions[:, 1]).tolist()
    for n, event in enumerate(events.tolist()):
        first: dict[int, int] = {}
        origins = []  # Wadati's, from S minus P.
        for i in range(arrivals.first[event], arrivals.first[event + 1]):
            earlier = first.setdefault(station[i], i)
            if phase[i] > phase[earlier]:
                origins.append(time[earlier] - (time[i] - time[earlier]) / (ratio - 1))
        near = list(first.values())[:5]
        # Middle values of three withstand one wrong pick.
        anchor = min(near[:3], key=lambda i: sum(abs(places[i] - places[j]) for j in near[:3]))
        spacing = sorted(abs(places[i] - places[anchor]) for i in near)[min(3, len(near) - 1)]
        reach[n] = 2 * spacing
        if origins:
            origin = sorted(origins[:3])[(len(origins[:3]) - 1) // 2]
            reach[n] = max(spacing, 1.25 * fastest * (time[anchor] - origin))
        anchors[n] = places[anchor].real, places[anchor].imag
    return anchors, np.maximum(reach, 0.01)


def _covering(values: np.ndarray) -> np.ndarray:
    """The greatest along the first axis, but for any that stand far beyond nearly all."""
    middle, high = np.quantile(values, [0.5, NEARLY_ALL], axis=0, method="higher")
    return np.minimum(values.max(axis=0), high + 2 * (high - middle))


def _round_up(value: float) -> float:
    """To two significant digits."""
    digits = 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**digits) / 10.0**digits, digits)
