"""Checks on what every table builder is given."""

import numpy as np
from numpy.typing import ArrayLike

from forward.arrays import Floats2, Ints
from forward.checks import as_numbers
from forward.eikonal.grid import check_velocity
from forward.memory import require_memory

MAX_MEGABYTES = 256.0
_HIGHEST, _DEEPEST = -10.0, 2900.0  # Above every summit; the base of the mantle.
_DEEPEST_STATION = 15.0  # Beneath every trench and borehole.
_FARTHEST = 20_040.0  # The antipode.
_FASTEST = 50.0  # Far above any rock in km/s, and below any soil in m/s.


def check_speeds(velocity: np.ndarray) -> None:
    """Refuse velocities that are not positive, or not in km/s."""
    check_velocity(velocity)
    if velocity.max() > _FASTEST:
        raise ValueError(f"velocity reaches {velocity.max():g}; it must be in km/s, not m/s")


def check_depths(depths: np.ndarray, name: str, deepest: float = _DEEPEST) -> None:
    """Refuse depths that are not on Earth, which is how metres or elevations show themselves."""
    wrong = ~((depths >= _HIGHEST) & (depths <= deepest))
    if wrong.any():
        raise ValueError(
            f"{name} has a depth of {depths[wrong][0]:g} km, outside {_HIGHEST:g} to {deepest:g}; "
            "depths are km below sea level, so an elevation of 1,500 m is -1.5"
        )


def check_stations(stations: ArrayLike) -> Floats2:
    """Rows of x, y and depth."""
    positions = as_numbers(stations, "stations")
    if positions.ndim != 2 or positions.shape[1] != 3 or not len(positions):
        raise ValueError(f"stations has shape {positions.shape}; it must be (n, 3): x, y, depth")
    wrong = ~(np.abs(positions[:, :2]) <= _FARTHEST).all(axis=1)
    if wrong.any():
        row = int(np.argmax(wrong))
        raise ValueError(f"stations[{row}] is at {positions[row].tolist()}; x and y are in km")
    check_depths(positions[:, 2], "a station", _DEEPEST_STATION)
    return positions


def check_box(box: ArrayLike) -> Floats2:
    """The least and greatest x, y and depth of a hypocentre; a fixed one gets a metre's width."""
    limits = as_numbers(box, "box").copy()
    if (
        limits.shape != (3, 2)
        or not np.all(np.abs(limits) <= _FARTHEST)
        or np.any(limits[:, 0] > limits[:, 1])
    ):
        raise ValueError(
            f"box is {limits.tolist()}; it must be ((west, east), (south, north), (top, bottom)) "
            "in km, the lesser of each pair first"
        )
    check_depths(limits[2], "box")
    limits[:, 1] = np.maximum(limits[:, 1], limits[:, 0] + 1e-3)
    return limits


def list_tables(n_stations: int, n_phases: int, phases: ArrayLike | None) -> tuple[Ints, Ints]:
    """The station and the phase of each table."""
    if phases is None:
        phase, station = np.divmod(np.arange(n_phases * n_stations), n_stations)
        return station, phase
    phase = np.asarray(phases)
    if phase.shape != (n_stations,) or not np.isin(phase, np.arange(n_phases)).all():
        raise ValueError(
            f"phases must hold a whole number from 0 to {n_phases - 1} (a row of velocity) for "
            f"each of the {n_stations} stations"
        )
    return np.arange(n_stations), phase.astype(np.int64)


def value_budget(max_megabytes: float, n_tables: int) -> float:
    """How many values the tables may hold."""
    least = 0.016 * n_tables
    if not least <= max_megabytes < np.inf:
        raise ValueError(
            f"max_megabytes is {max_megabytes}; {n_tables:,} tables need a finite {least:g} or more"
        )
    return max_megabytes * 1e6 / 4


def allocate(n_values: int) -> np.ndarray:
    """Room for the tables' values."""
    require_memory(4 * n_values, "the travel-time tables", "lower max_megabytes")
    return np.empty(n_values, np.float32)
