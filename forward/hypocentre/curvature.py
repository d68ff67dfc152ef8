"""The Earth-flattening transformation, which is exact for travel times in a layered sphere."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS = 6371.0


def flat_depth(depth: ArrayLike) -> NDArray[np.float64]:
    """The depth in the flat model, R ln(R / (R - z))."""
    return -EARTH_RADIUS * np.log1p(-np.asarray(depth) / EARTH_RADIUS)


def velocity_factor(depth: ArrayLike) -> NDArray[np.float64]:
    """How much faster the flat model is at a true depth, R / (R - z)."""
    return EARTH_RADIUS / (EARTH_RADIUS - np.asarray(depth))


def curvature_error(distance: float, depth: float, velocity: float) -> float:
    """About how many seconds too late a flat Earth makes an arrival.

    `distance` is epicentral, in km, `depth` the deepest that the ray goes (the Moho, for Pn) and
    `velocity` the velocity there. A path at depth z is shorter by z / R than its trace at sea
    level, and a chord of length X is shorter by X² / 24 R² than its arc. Curvature matters where
    the result is not small beside the pick errors: it is 0.005 s for P at 20 km and 10 km deep,
    and 0.14 s for Pn at 200 km.
    """
    shortening = max(depth, 0.0) / EARTH_RADIUS + (distance / EARTH_RADIUS) ** 2 / 24
    return distance * shortening / velocity
