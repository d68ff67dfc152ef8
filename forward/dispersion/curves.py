"""Dispersion curves for people: checked input, and a result in the shape of `periods`."""

import numpy as np
from numpy.typing import ArrayLike

from forward.arrays import Floats
from forward.checks import as_numbers
from forward.dispersion import chain
from forward.dispersion.checks import (
    are_ready,
    as_layers,
    as_mode,
    as_wave,
    first_fault,
    flatten_in_place,
)
from forward.dispersion.roots import solve_cold
from forward.jit import kernel


def _roots(
    model: tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike],
    periods: ArrayLike,
    wave: str,
    mode: int,
    earth_flattening: bool,
) -> tuple[chain.Layers, Floats, Floats]:
    """The layers that were solved, the periods in a row, and the roots in the periods' shape."""
    periods = as_numbers(periods, "periods")
    row, velocity = periods.flatten(), np.empty(periods.shape)
    layers, code = as_layers(*model, row), as_wave(wave)
    if earth_flattening:
        flatten_in_place(layers, code)
    solve_cold(*layers, row, code, as_mode(mode), velocity.ravel())
    return layers, row, velocity


@kernel
def _solve_if_sound(
    thickness: Floats,
    vp: Floats,
    vs: Floats,
    density: Floats,
    periods: Floats,
    wave: int,
    mode: int,
    velocity: Floats,
) -> bool:
    """Check and solve in one call, as copying the input takes longer than solving a small model.

    If this returns False, the usual way finds the fault and names it.
    """
    n = len(vs)
    if n == 0 or len(vp) != n or len(density) != n or not n - 1 <= len(thickness) <= n:
        return False
    padded = np.zeros(n)
    for i in range(n - 1):
        padded[i] = thickness[i]
    if first_fault(padded, vp, vs, density, periods)[0] >= 0:
        return False
    solve_cold(padded, vp, vs, density, periods, wave, mode, velocity)
    return True


def phase_velocity(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    periods: ArrayLike,
    wave: str = "rayleigh",
    mode: int = 0,
    *,
    earth_flattening: bool = False,
) -> Floats:
    """Phase velocity in km/s at each period, or NaN where the mode does not exist.

    Args:
        thickness: In km, top first. An entry for the half-space may be given, and is ignored.
        vp: In km/s. The last entry is the half-space.
        vs: In km/s; 0 in the top layer is water.
        density: In g/cm³.
        periods: In s, in any order and shape. The result has the same.
        wave: "rayleigh" or "love".
        mode: 0 is the fundamental. A mode exists where it is slower than the half-space's Vs.
        earth_flattening: Treat the layers as shells of a spherical Earth.
    """
    if not earth_flattening and are_ready(thickness, vp, vs, density, periods):
        velocity = np.empty_like(periods)
        if _solve_if_sound(
            thickness, vp, vs, density, periods, as_wave(wave), as_mode(mode), velocity
        ):
            return velocity
    return _roots((thickness, vp, vs, density), periods, wave, mode, earth_flattening)[2][()]


def group_velocity(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    periods: ArrayLike,
    wave: str = "rayleigh",
    mode: int = 0,
    *,
    earth_flattening: bool = False,
) -> Floats:
    """Group velocity dω/dk in km/s. Arguments and NaNs are those of `phase_velocity`."""
    layers, row, c = _roots((thickness, vp, vs, density), periods, wave, mode, earth_flattening)
    out, work = np.empty_like(c), chain.workspace(len(layers.vs))
    chain.group(layers, 2.0 * np.pi / row, as_wave(wave), c.ravel(), out.ravel(), work)
    return out[()]


def ellipticity(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    periods: ArrayLike,
    mode: int = 0,
    *,
    earth_flattening: bool = False,
) -> Floats:
    """|H/V| of a Rayleigh wave at the surface, or on the sea floor under water.

    Arguments and NaNs are those of `phase_velocity`. `eigenfunctions` gives the sense of rotation.
    """
    model = (thickness, vp, vs, density)
    layers, row, c = _roots(model, periods, "rayleigh", mode, earth_flattening)
    out, work = np.empty_like(c), chain.workspace(len(layers.vs))
    chain.ellipticity(layers, 2.0 * np.pi / row, c.ravel(), out.ravel(), work)
    return out[()]
