"""Rayleigh and Love waves in a stack of uniform layers. Units are km, s, km/s and g/cm³.

Compiled code, such as a sampler's, calls the same solver through `forward.dispersion.chain`.
"""

from forward.dispersion.curves import ellipticity, group_velocity, phase_velocity
from forward.dispersion.kernels import Sensitivity, sensitivity
from forward.dispersion.modes import Eigenfunctions, eigenfunctions

__all__ = [
    "Eigenfunctions",
    "Sensitivity",
    "eigenfunctions",
    "ellipticity",
    "group_velocity",
    "phase_velocity",
    "sensitivity",
]
