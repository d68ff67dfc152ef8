"""The depth that a coda samples."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.errors import InputError
from forward.arrays import Floats

VP_VS = 1.75
SLICES = 10  # Uniform layers for each gradient.


class Layers(NamedTuple):
    thickness: Floats
    vp: Floats
    vs: Floats
    density: Floats
    profile: bool  # False if only one Vs was given.


class Kernel(NamedTuple):
    """(dc/c) / (dVs/Vs) per km, for the fundamental Rayleigh mode at a fixed Vp/Vs."""

    depth: Floats
    per_km: Floats
    velocity: float

    def depth_of(self, share: float) -> float:
        """The depth above which this share of the kernel lies."""
        pieces = np.diff(self.depth) * (self.per_km[1:] + self.per_km[:-1])
        total = np.append(0, np.abs(pieces).cumsum())
        return float(np.interp(share * total[-1], total, self.depth))


def layers_of(vs: Any, thickness: Any) -> Layers:
    """From one Vs, from layers, or from a `VelocityModel`, whose first row is the surface."""
    if isinstance(vs, VelocityModel):
        tops = np.unique(vs.top_km)
        if vs.gradient:
            steps = np.arange(SLICES * (len(tops) - 1) + 1) / SLICES
            tops = np.interp(steps, np.arange(len(tops)), tops)
        height = np.append(np.diff(tops), 0.0)
        vp, shear = (vs.at(tops + height / 2, phase) for phase in "PS")
        return Layers(height, vp, shear, _density(vp), True)
    shear = checks.floats(vs, "vs")
    checks.require_speed(shear, "vs")
    height = checks.floats([] if thickness is None else thickness, "thickness")
    if not len(shear) or len(height) not in (len(shear) - 1, len(shear)):
        raise InputError("give one Vs, or a thickness in km for each Vs above the half-space")
    height = height[: len(shear) - 1]
    checks.require_positive(height, "thickness")
    vp = VP_VS * shear
    return Layers(np.append(height, 0.0), vp, shear, _density(vp), thickness is not None)


def _density(vp: Floats) -> Floats:
    """Gardner's rule, which matters little here."""
    return 1.74 * vp**0.25


def kernel(layers: Layers, frequency: float) -> Kernel:
    from forward import dispersion

    try:
        found = dispersion.sensitivity(*layers[:4], 1 / frequency)
    except ValueError as error:
        raise InputError(f"there is no Rayleigh kernel at {frequency:.3g} Hz: {error}") from None
    # Each interface is listed twice, once for either side.
    layer = np.minimum(np.append(0, np.cumsum(np.diff(found.depth) == 0)), len(layers.vs) - 1)
    per_km = found.per_km["vs"] * layers.vs[layer] + found.per_km["vp"] * layers.vp[layer]
    return Kernel(found.depth, per_km / found.velocity, found.velocity)


def guides(layers: Layers, frequency: float, lag: float) -> dict[str, float]:
    """Rough guides in km, from the Rayleigh velocity where there is a profile."""
    found = kernel(layers, frequency) if layers.profile else None
    speed = found.velocity if found else layers.vs[0]
    row = {"half_wavelength_km": speed / frequency / 2, "scattering_radius_km": speed * lag / 2}
    if found:
        row |= {"kernel_median_km": found.depth_of(0.5), "kernel_90_km": found.depth_of(0.9)}
    return row
