"""First arrivals on 2-D and 3-D grids."""

from forward.eikonal.times import travel_times

__all__ = ["travel_times"]
