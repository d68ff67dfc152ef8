"""Surface-wave velocities measured between pairs of stations."""

from __future__ import annotations

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_seis.data import checks, slips
from bayes_seis.data.coordinates import checked_position, distance_azimuth
from bayes_seis.data.curve import WAVES
from bayes_seis.data.tabular import Selectable
from bayes_seis.errors import InputError
from forward.arrays import Floats

PATH_KINDS = ("phase", "group")


class Paths(Selectable):
    """Path-average velocities, one row for a pair of stations at a period.

    `latitude_1`, `longitude_1`, `elevation_1_m` and the name `station_1` are of one end, and
    `latitude_2`, `longitude_2`, `elevation_2_m` and `station_2` of the other. `sigma_km_s` is one
    standard deviation of `velocity_km_s`, which was measured at `period_s`.

    Every attribute is an array with one value a row, `wave` and `kind` too; one value given to
    the constructor is repeated. Unknown errors and elevations are NaN, and unknown names empty.
    `distance_km` is the length that the velocity was measured over: the WGS84 geodesic unless
    another is given.
    """

    def __init__(
        self,
        latitude_1: ArrayLike,
        longitude_1: ArrayLike,
        latitude_2: ArrayLike,
        longitude_2: ArrayLike,
        period_s: ArrayLike,
        velocity_km_s: ArrayLike,
        sigma_km_s: ArrayLike | None = None,
        *,
        wave: ArrayLike = "rayleigh",
        kind: ArrayLike = "phase",
        distance_km: ArrayLike | None = None,
        station_1: ArrayLike = "",
        station_2: ArrayLike = "",
        elevation_1_m: ArrayLike | None = None,
        elevation_2_m: ArrayLike | None = None,
    ) -> None:
        given = (latitude_1, longitude_1, latitude_2, longitude_2, period_s, velocity_km_s)
        size = next((np.size(column) for column in given if np.ndim(column)), 1)
        self.latitude_1, self.longitude_1 = checked_position(latitude_1, longitude_1, size)
        self.latitude_2, self.longitude_2 = checked_position(latitude_2, longitude_2, size)
        self.period_s = checks.floats(period_s, "period_s", size)
        self.velocity_km_s = checks.floats(velocity_km_s, "velocity_km_s", size)
        self.sigma_km_s = checks.floats(sigma_km_s, "sigma_km_s", size)
        self.wave = checks.choices(wave, "wave", WAVES, size)
        self.kind = checks.choices(kind, "kind", PATH_KINDS, size)
        self.distance_km = self._distances(checks.floats(distance_km, "distance_km", size))
        self.station_1 = checks.texts(station_1, "station_1", size)
        self.station_2 = checks.texts(station_2, "station_2", size)
        self.elevation_1_m = checks.floats(elevation_1_m, "elevation_1_m", size)
        self.elevation_2_m = checks.floats(elevation_2_m, "elevation_2_m", size)
        self._check_ends()
        velocity, sigma = self.velocity_km_s, self.sigma_km_s
        checks.require_positive(self.period_s, "the period")
        checks.require_speed(velocity, "the velocity")
        checks.refuse(sigma <= 0, lambda i: f"sigma is {sigma[i]:g}; leave it empty if unknown")
        checks.require_smaller(sigma, velocity)

    @property
    def travel_time_s(self) -> Floats:
        """Each path's distance over its velocity."""
        return self.distance_km / self.velocity_km_s

    @property
    def periods(self) -> Floats:
        """The distinct periods, from the shortest."""
        return np.unique(self.period_s)

    def select(
        self, period: ArrayLike | None = None, wave: str | None = None, kind: str | None = None
    ) -> Self:
        """The rows at one period or several (to 0.01 %), of one wave and of one kind.

        Raises InputError, listing what there is, if a period or the whole choice has no row.
        """
        keep = np.ones(len(self), dtype=bool)
        if wave is not None:
            keep &= self.wave == checks.choice(wave, "wave", WAVES)
        if kind is not None:
            keep &= self.kind == checks.choice(kind, "kind", PATH_KINDS)
        what = " ".join(filter(None, (wave, kind, "paths")))
        if not keep.any():
            raise InputError(f"there are no {what} in {self!r}")
        if period is not None:
            near = np.zeros(len(self), dtype=bool)
            for wanted in checks.floats(period, "period"):
                here = keep & (np.abs(self.period_s - wanted) <= 1e-4 * wanted)
                if not here.any():
                    periods = np.unique(self.period_s[keep])
                    nearest = np.sort(periods[np.argsort(np.abs(periods - wanted))[:30]])
                    listed = ", ".join(f"{value:g}" for value in nearest)
                    raise InputError(f"there are no {what} at {wanted:g} s; try {listed} s")
                near |= here
            keep = near
        return self[keep]

    def __add__(self, other: Paths) -> Self:
        if not isinstance(other, Paths):
            return NotImplemented
        joined = copy.copy(self)
        for name, column in vars(self).items():
            setattr(joined, name, np.concatenate([column, getattr(other, name)]))
        return joined

    def __len__(self) -> int:
        return len(self.period_s)

    def __repr__(self) -> str:
        if len(self) == 0:
            return "<Paths: none>"
        labels = ", ".join(
            f"{wave.capitalize()} {kind}"
            for wave in WAVES
            for kind in PATH_KINDS
            if ((self.wave == wave) & (self.kind == kind)).any()
        )
        periods = self.periods
        span = f"{periods[0]:g} s"
        if len(periods) > 1:
            span = f"{len(periods)} periods from {periods[0]:g} to {periods[-1]:g} s"
        return f"<Paths: {len(self):,} ({labels}), {span}>"

    def _columns(self) -> dict[str, NDArray[Any]]:
        optional = ("sigma_km_s", "station_1", "station_2", "elevation_1_m", "elevation_2_m")
        return {
            name: column
            for name, column in vars(self).items()
            if name not in optional
            or (column != "" if column.dtype.kind == "U" else ~np.isnan(column)).any()
        }

    def _check_ends(self) -> None:
        first, second = (self.latitude_1, self.longitude_1), (self.latitude_2, self.longitude_2)
        # With one end wrong in every row there are two networks, and neither has strays.
        several = len(self) and (np.ptp([*first, *second], axis=1) > 0).any()
        if several and (question := slips.between(second, first)):
            checks.announce(f"the paths' second ends lie far from their first ends; {question}")
        north, east = np.hstack([first, second])
        slips.check_strays(north, east, lambda i: f"end {1 + i // len(self)}", rows=len(self))
        slips.check_elevations(self.elevation_1_m, lambda _: "end 1")
        slips.check_elevations(self.elevation_2_m, lambda _: "end 2")

    def _distances(self, stated: Floats) -> Floats:
        geodesic, _ = distance_azimuth(
            self.latitude_1, self.longitude_1, self.latitude_2, self.longitude_2
        )
        checks.refuse(geodesic == 0, lambda _: "both ends of the path are the same point")
        ratio = stated / geodesic

        def explain(i: int) -> str:
            return (
                f"the distance is given as {stated[i]:g} km, but the ends are {geodesic[i]:.4g} km "
                "apart; is it in metres or degrees, or are latitude and longitude swapped?"
            )

        checks.refuse((ratio > 5) | (ratio < 0.2), explain)
        checks.caution(np.abs(stated - geodesic) > 0.02 * geodesic + 0.02, explain)
        return np.where(np.isnan(stated), geodesic, stated)
