"""The compiled interface, for samplers: no checks, no allocation, callable from any kernel.

`omega` holds angular frequencies in any order. Arrays are contiguous float64, and `omega`,
`velocity` and `out` have one length. `work` comes from `workspace`, serves one thread, and carries
nothing from one call to the next. Where a root is NaN, so is everything derived from it.
"""

from forward.dispersion.derivatives import derivatives
from forward.dispersion.layers import LOVE, RAYLEIGH, Layers, flatten
from forward.dispersion.roots import group, solve
from forward.dispersion.shapes import workspace
from forward.dispersion.surface import ellipticity, surface_share

__all__ = [
    "LOVE",
    "RAYLEIGH",
    "Layers",
    "derivatives",
    "ellipticity",
    "flatten",
    "group",
    "solve",
    "surface_share",
    "workspace",
]
