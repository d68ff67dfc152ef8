"""From what a user typed to what the kernels take, or a message that says what is wrong."""

import math

import numpy as np
from numpy.typing import ArrayLike

from forward.arrays import Floats
from forward.checks import as_numbers
from forward.dispersion.layers import EARTH_RADIUS, LOVE, RAYLEIGH, Layers, flatten
from forward.jit import kernel

MAX_WAVELENGTHS = 100_000
_WAVES = {"rayleigh": RAYLEIGH, "love": LOVE}
_FLOAT = np.dtype(float)
_INTEGER = (int, np.integer)
_FAULTS = (
    "thickness[{i}] is {thickness:g}; a thickness must be finite and not negative",
    "vs[{i}] is {vs:g}; Vs must be finite and positive (0 means water, as the top layer only, "
    "over at least a half-space)",
    "vp[{i}] is {vp:g} where Vs is {vs:g}; Vp must be finite and more than 1.155 Vs "
    "(the order of the arguments is thickness, vp, vs, density)",
    "density[{i}] is {density:g}; a density must be finite and positive",
    "periods[{i}] is {period:g}; a period must be finite and positive",
    "at a period of {period:g} s the layers are more than {limit:,} wavelengths thick; "
    "are the units km, s and km/s?",
)


@kernel(allocates=False)
def first_fault(
    thickness: Floats, vp: Floats, vs: Floats, density: Floats, periods: Floats
) -> tuple[int, int]:
    """The first entry of _FAULTS that applies, or -1, and the layer or period it applies to.

    Compiled, because the same tests in numpy take longer than solving a curve.
    """
    last, time = len(vs) - 1, 0.0
    for i in range(last + 1):
        water = i == 0 and last > 0 and vs[0] == 0.0
        if not 0.0 <= thickness[i] < math.inf:
            return 0, i
        if not (water or 0.0 < vs[i] < math.inf):
            return 1, i
        if not math.sqrt(4.0 / 3.0) * vs[i] < vp[i] < math.inf:
            return 2, i
        if not 0.0 < density[i] < math.inf:
            return 3, i
        time += thickness[i] / (vp[i] if water else vs[i])
    for i in range(len(periods)):
        if not 0.0 < periods[i] < math.inf:
            return 4, i
        if time > MAX_WAVELENGTHS * periods[i]:
            return 5, i
    return -1, 0


def are_ready(*arrays: ArrayLike) -> bool:
    """Whether compiled code can take all of these as they are."""
    for a in arrays:
        if not (type(a) is np.ndarray and a.dtype is _FLOAT and a.ndim == 1 and a.flags.carray):
            return False
    return True


def as_column(name: str, values: ArrayLike) -> Floats:
    if type(values) is np.ndarray and values.dtype is _FLOAT and values.ndim == 1:
        return values.copy()
    array = as_numbers(values, name)
    if array.ndim > 1:
        raise ValueError(f"{name} must be one-dimensional, but its shape is {array.shape}")
    return array.flatten()


def as_layers(
    thickness: ArrayLike, vp: ArrayLike, vs: ArrayLike, density: ArrayLike, periods: Floats
) -> Layers:
    """A copy of the model, checked along with the periods. Its half-space has no thickness."""
    thickness, vp = as_column("thickness", thickness), as_column("vp", vp)
    vs, density = as_column("vs", vs), as_column("density", density)
    n = len(vs)
    if n == 0:
        raise ValueError("vs is empty; a model needs at least a half-space")
    if len(vp) != n or len(density) != n or len(thickness) not in (n, n - 1):
        raise ValueError(
            f"vp, vs and density must have one length, and thickness that or one fewer; their "
            f"lengths are {len(vp)}, {n}, {len(density)} and {len(thickness)}"
        )
    if len(thickness) < n:
        thickness = np.concatenate((thickness, vs[-1:]))
    thickness[-1] = 0.0
    layers = Layers(thickness, vp, vs, density)
    fault, i = first_fault(thickness, vp, vs, density, periods)
    if fault >= 0:
        columns = {**layers._asdict(), "period": periods}
        values = {name: column[i] for name, column in columns.items() if i < len(column)}
        raise ValueError(_FAULTS[fault].format(i=i, limit=MAX_WAVELENGTHS, **values))
    return layers


def flatten_in_place(layers: Layers, wave: int) -> None:
    if (depth := layers.thickness.sum()) >= EARTH_RADIUS:
        raise ValueError(
            f"the layers reach {depth:g} km, past the centre of the Earth; "
            "Earth flattening needs thicknesses in km"
        )
    flatten(layers, wave, layers)


def as_wave(wave: str) -> int:
    if type(wave) is str and wave in _WAVES:
        return _WAVES[wave]
    if not isinstance(wave, str) or wave.lower() not in _WAVES:
        raise ValueError(f"wave must be 'rayleigh' or 'love', not {wave!r}")
    return _WAVES[wave.lower()]


def as_mode(mode: object) -> int:
    if type(mode) is int and 0 <= mode <= MAX_WAVELENGTHS:
        return mode
    if isinstance(mode, float) and mode.is_integer():  # As read from a table of floats.
        mode = int(mode)
    if isinstance(mode, bool) or not isinstance(mode, _INTEGER) or mode < 0:
        raise ValueError(f"mode must be a whole number, 0 for the fundamental, not {mode!r}")
    # No model within MAX_WAVELENGTHS has this many modes, and the number must fit 64 bits.
    return min(int(mode), 100 * MAX_WAVELENGTHS)
