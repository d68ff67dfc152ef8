"""The layered model as compiled code sees it, and Earth flattening."""

import math
from typing import NamedTuple

from forward.arrays import Floats
from forward.jit import kernel

RAYLEIGH = 0
LOVE = 1
EARTH_RADIUS = 6371.0


class Layers(NamedTuple):
    """Arrays of one length, top first. The last entry is the half-space; vs[0] == 0 is water."""

    thickness: Floats
    vp: Floats
    vs: Floats
    density: Floats


@kernel(allocates=False, forceinline=True)
def first_solid(layers: Layers) -> int:
    return 1 if layers.vs[0] == 0.0 else 0


@kernel(allocates=False)
def flatten(layers: Layers, wave: int, out: Layers) -> None:
    """Fill `out`, which may be `layers`, with the flat model that mimics a spherical one.

    Depth becomes R ln(R / r) and velocities grow by R / r, taken at the middle of a layer and the
    top of the half-space. Density shrinks by (r / R)^5 for Love waves (Biswas and Knopoff, 1970)
    and (r / R)^2.275 for Rayleigh waves (Biswas, 1972).
    """
    exponent = 5.0 if wave == LOVE else 2.275
    last = len(layers.vs) - 1
    radius = EARTH_RADIUS
    for i in range(last + 1):
        thickness = layers.thickness[i] if i < last else 0.0
        ratio = (radius - 0.5 * thickness) / EARTH_RADIUS
        out.thickness[i] = -EARTH_RADIUS * math.log1p(-thickness / radius)
        out.vp[i] = layers.vp[i] / ratio
        out.vs[i] = layers.vs[i] / ratio
        out.density[i] = layers.density[i] * ratio**exponent
        radius -= thickness
