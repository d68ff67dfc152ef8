"""First arrivals on 2-D and 3-D grids, their rays, and their derivatives."""

from forward.eikonal.descent import RayStatus
from forward.eikonal.rays import Rays, trace_rays
from forward.eikonal.times import receiver_times, travel_times

__all__ = ["RayStatus", "Rays", "receiver_times", "trace_rays", "travel_times"]
