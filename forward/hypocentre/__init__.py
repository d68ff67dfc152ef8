"""Travel times from hypocentres to stations, in km east, km north and km below sea level.

Compiled callers import the look-ups from `forward.hypocentre.tables`, and the exact kernels for
constant layers from `forward.hypocentre.layers`.
"""

from forward.hypocentre.curvature import curvature_error
from forward.hypocentre.profiles import first_arrival_times, gradient_tables, layered_tables
from forward.hypocentre.tables import Tables, time_and_gradient_at, time_at, times_at
from forward.hypocentre.volumes import grid_tables

__all__ = [
    "Tables",
    "curvature_error",
    "first_arrival_times",
    "gradient_tables",
    "grid_tables",
    "layered_tables",
    "time_and_gradient_at",
    "time_at",
    "times_at",
]
