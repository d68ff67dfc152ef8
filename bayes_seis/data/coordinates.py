"""Positions on the WGS84 ellipsoid: a local map frame, geodesics, and angles written as text."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_seis.data import checks
from bayes_seis.errors import InputError
from forward.arrays import Floats

Array = NDArray[np.float64]

EARTH_RADIUS_KM = 6371.0


@functools.cache
def _wgs84() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def _solve(problem: Any, *arguments: ArrayLike) -> list[Array]:
    """Call a pyproj function on arguments of any shapes that broadcast."""
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=np.float64) for a in arguments))
    flat = [a.item() if a.size == 1 else a.ravel() for a in arrays]
    return [np.reshape(result, arrays[0].shape)[()] for result in problem(*flat)]


def distance_azimuth(
    latitude_1: ArrayLike, longitude_1: ArrayLike, latitude_2: ArrayLike, longitude_2: ArrayLike
) -> tuple[Array, Array]:
    """The geodesic's length in km, and its azimuth at point 1 in degrees east of north, 0 to 360.

    The arguments broadcast against each other.
    """
    azimuth, _, metres = _solve(_wgs84().inv, longitude_1, latitude_1, longitude_2, latitude_2)
    return metres / 1000, azimuth % 360


def wrap_longitude(longitude: ArrayLike, centre: float = 0.0) -> Array:
    """The same meridians within 180 degrees of `centre`; those already there stay exact."""
    degrees = np.asarray(longitude, dtype=np.float64)
    return degrees - 360 * np.round((degrees - centre) / 360)


@dataclass(frozen=True)
class LocalFrame:
    """Kilometres east (x) and north (y) of a centre, in the azimuthal equidistant projection.

    Distances from the centre are exact. Across the radius r the map is stretched by
    (r / 6371 km)² / 6: 4e-5 at 100 km and 0.4 % at 1,000 km.
    """

    latitude: float
    longitude: float

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 360):
            raise InputError(
                f"latitude {self.latitude} and longitude {self.longitude} are not a place on Earth"
            )

    @classmethod
    def around(cls, latitude: ArrayLike, longitude: ArrayLike) -> Self:
        """The frame centred on the extent of these points, also across the antimeridian."""
        points = unit_vectors(np.ravel(latitude), np.ravel(longitude))
        if points.size == 0 or not np.isfinite(points).all():
            raise InputError("a map frame needs at least one point, and finite coordinates")
        x, y, z = points.mean(axis=0)
        mean = cls(np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)))
        east, north = mean.to_xy(np.ravel(latitude), np.ravel(longitude))
        centre = mean.to_geographic((east.min() + east.max()) / 2, (north.min() + north.max()) / 2)
        return cls(float(centre[0]), float(centre[1]))

    def to_xy(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Array, Array]:
        """Km east and north of the centre, in the shape of the arguments."""
        distance, azimuth = distance_azimuth(self.latitude, self.longitude, latitude, longitude)
        return distance * np.sin(np.radians(azimuth)), distance * np.cos(np.radians(azimuth))

    def to_geographic(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """Latitude and longitude (-180 to 180) of points `x` km east and `y` km north."""
        azimuth, metres = np.degrees(np.arctan2(x, y)), 1000 * np.hypot(x, y)
        longitude, latitude, _ = _solve(
            _wgs84().fwd, self.longitude, self.latitude, azimuth, metres
        )
        return latitude, longitude


def unit_vectors(latitude: ArrayLike, longitude: ArrayLike) -> Array:
    """Points on the unit sphere, with x, y and z along the last axis."""
    phi, lam = np.radians(latitude), np.radians(longitude)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def from_utm(easting_m: Floats, northing_m: Floats, zone: str) -> tuple[Array, Array]:
    """Latitude and longitude of WGS84 UTM coordinates. In "19S", S means south, not a band."""
    from pyproj import Proj

    match = re.fullmatch(r"(\d{1,2})\s*(n|s|north|south|norte|sur)", str(zone).strip().lower())
    if not match or not 1 <= int(match[1]) <= 60:
        raise InputError(f"the UTM zone is {zone!r}; give its number and hemisphere, as in '19S'")
    utm = Proj(proj="utm", zone=int(match[1]), south=match[2][0] == "s", ellps="WGS84")
    longitude, latitude = _solve(functools.partial(utm, inverse=True), easting_m, northing_m)
    return latitude, longitude


_PART = r"(\d+(?:\.\d*)?|\.\d+)"
_MARK = r"[\s°º˚:'′’´\"″”]"
_ANGLE = re.compile(
    rf"([NSEWO]?)\s*([+-]?)\s*{_PART}(?:{_MARK}+{_PART})?(?:{_MARK}+{_PART})?{_MARK}*([NSEWO]?)"
)
_LETTERED = re.compile(r"(\d+) ?D ?([\d.]+) ?(?:M ?(?:([\d.]+) ?S)?)?")
_INFIX = re.compile(r"(\d+) ?([NSEW]) ?(\d[\d.]*)")


def parse_angle(text: str, axis: str) -> float:
    """Degrees north or east from "-34.65", "34° 39' 08.4\" S", "34:39:08.4S" or "34S39.14".

    `axis` is "latitude" or "longitude". O (oeste) is west, and a comma is a decimal mark.
    """
    text = text.strip() if len(text) < 60 else text[:60] + "…"
    plain = text.upper().replace(",", ".").replace("−", "-")
    plain = _LETTERED.sub(lambda m: " ".join(filter(None, m.groups())) + " ", plain).strip()
    if infix := _INFIX.fullmatch(plain):
        plain = f"{infix[1]} {infix[3]} {infix[2]}"
    match = _ANGLE.fullmatch(plain)
    if not match or (match[1] and match[6]):
        raise InputError(f"{text!r} is not a {axis}; write it like -34.6523 or 34 39 08.4 S")
    letter, sign = match[1] or match[6], match[2]
    parts = [float(part) for part in match.group(3, 4, 5) if part]
    if letter not in ("NS" if axis == "latitude" else "EWO"):
        raise InputError(f"{text!r} is not a {axis}; are the columns swapped?")
    if sign == "-" and letter in ("N", "E"):
        raise InputError(f"{text!r} has a minus sign and the letter {letter}; keep one")
    if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        raise InputError(f"{text!r} is not whole degrees, then minutes and seconds up to 60")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if sign == "-" or letter in ("S", "W", "O") else degrees


def checked_position(
    latitude: ArrayLike, longitude: ArrayLike, size: int | None = None
) -> tuple[Floats, Floats]:
    """New columns of latitude and longitude (-180 to 180), refusing what is not on Earth."""
    north = checks.floats(latitude, "latitude", size)
    east = checks.floats(longitude, "longitude", len(north))
    checks.require_finite(north, "the latitude")
    checks.require_finite(east, "the longitude")
    checks.refuse(
        (np.abs(north) > 360) | (np.abs(east) > 360),
        lambda i: (
            f"latitude {north[i]:g} and longitude {east[i]:g} are not degrees; "
            "are they UTM metres, or degrees and minutes run together?"
        ),
    )
    checks.refuse(
        np.abs(north) > 90,
        lambda i: (
            f"latitude {north[i]:g} is beyond the pole (longitude {east[i]:g}); "
            "are the columns swapped?"
        ),
    )
    return north, wrap_longitude(east)
