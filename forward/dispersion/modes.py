"""One mode at one period, as a function of depth."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forward.arrays import Floats, Floats2, Ints
from forward.checks import as_numbers
from forward.dispersion.checks import as_column, as_layers, as_mode, as_wave
from forward.dispersion.layers import LOVE, Layers
from forward.dispersion.roots import solve
from forward.dispersion.shapes import interface_motion, workspace

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_RADIANS = 0.5  # The phase across one element of the mesh.
_GROWTH = 0.15  # Far from an interface, an element may be this share of its distance from it.
_E_FOLDS = 11.0  # How far the mesh follows the mode into the half-space.


class Eigenfunctions(NamedTuple):
    """A mode's motion, scaled so that the largest displacement in the solid is 1.

    For a Rayleigh wave of phase θ = kx - ωt, with z down, u_x = -horizontal sin θ and
    u_z = vertical cos θ, so the motion is retrograde where the two have the same sign. The
    tractions on a horizontal plane, in GPa for 1 km of displacement, follow the same pattern.
    A Love wave has only `horizontal` and `shear_traction`; the other two are zero.
    """

    depth: Floats
    horizontal: Floats
    vertical: Floats
    shear_traction: Floats
    normal_traction: Floats
    phase_velocity: float


class Mode(NamedTuple):
    layers: Layers
    wave: int
    number: int
    omega: float
    velocity: float  # NaN if the mode does not exist.

    @property
    def decay(self) -> float:
        """The rate at which it dies away in the half-space, in units of its wavenumber."""
        return math.sqrt(1.0 - (self.velocity / self.layers.vs[-1]) ** 2)


class Mesh(NamedTuple):
    """Gauss points and weights. A layer's top and bottom are points too, of no weight."""

    depth: Floats
    weight: Floats
    layer: Ints


def find_mode(layers: Layers, wave: int, number: int, omega: float) -> Mode:
    velocity = np.full(1, np.nan)
    solve(layers, np.full(1, omega), wave, number, velocity, workspace(len(layers.vs)))
    return Mode(layers, wave, number, omega, float(velocity[0]))


def checked_mode(
    model: tuple[ArrayLike, ArrayLike, ArrayLike, ArrayLike], period: float, wave: str, mode: int
) -> Mode:
    periods = as_numbers(period, "period").flatten()
    if periods.size != 1:
        raise ValueError(f"period must be one number, not {periods.size}")
    layers, period = as_layers(*model, periods), float(periods[0])
    found = find_mode(layers, as_wave(wave), as_mode(mode), 2.0 * math.pi / period)
    if math.isnan(found.velocity):
        raise ValueError(
            f"{wave.capitalize()} mode {mode} does not exist at {period:g} s: it would be no "
            f"slower than the half-space's Vs of {layers.vs[-1]:g} km/s"
        )
    return found


def _tops(layers: Layers) -> Floats:
    return np.append(0.0, np.cumsum(layers.thickness[:-1]))


def _graded(length: float, smallest: float, largest: float) -> Floats:
    """Edges from 0 to `length` of elements that grow away from 0."""
    edges = [0.0]
    while edges[-1] < length:
        edges.append(edges[-1] + min(max(smallest, _GROWTH * edges[-1]), largest))
    return np.array(edges) * (length / edges[-1] if length else 0.0)


def mesh_for(mode: Mode) -> Mesh:
    """Points that resolve the mode's oscillations, and its decay away from each interface."""
    layers, k = mode.layers, mode.omega / mode.velocity
    slowest = np.where(layers.vs > 0.0, layers.vs, layers.vp)
    vertical = k * np.sqrt(np.maximum((mode.velocity / slowest) ** 2 - 1.0, 1e-30))
    tops, parts = _tops(layers), []
    for i, top in enumerate(tops):
        if i == len(tops) - 1:
            edges = top + _graded(_E_FOLDS / (k * mode.decay), _RADIANS / k, math.inf)
        else:
            half = _graded(0.5 * layers.thickness[i], _RADIANS / k, _RADIANS / vertical[i])
            edges = np.append(top + half, tops[i + 1] - half[-2::-1])
        radius = 0.5 * np.diff(edges)[:, None]
        depth = np.r_[top, (edges[:-1, None] + radius * (1.0 + _NODES)).ravel(), edges[-1]]
        parts.append((depth, np.r_[0.0, (radius * _WEIGHTS).ravel(), 0.0], np.full(len(depth), i)))
    return Mesh(*map(np.concatenate, zip(*parts, strict=True)))


def _in_water(mode: Mode, depth: Floats) -> Floats2:
    """U, W, X and Z in the water, where the sea floor has W = 1."""
    layers, k = mode.layers, mode.omega / mode.velocity
    r = np.sqrt(complex(1.0 - (mode.velocity / layers.vp[0]) ** 2)) or 1e-15
    x, floor = r * k * depth, r * k * layers.thickness[0]
    # cosh x and sinh x over cosh(floor), written so as not to overflow.
    common = np.exp(x - floor) / (1.0 + np.exp(-2.0 * floor))
    u, w = (-common * np.expm1(-2.0 * x) / r).real, (common * (1.0 + np.exp(-2.0 * x))).real
    return np.array([u, w, np.zeros_like(u), -layers.density[0] * u])


def motion(mode: Mode, depth: Floats, layer: Ints) -> Floats2:
    """U, W, X and Z at any depths, on an arbitrary scale; `layer` says which side of the sea floor.

    Every depth is made an interface, so that the solver for interfaces gives them all.
    """
    layers, tops = mode.layers, _tops(mode.layers)
    top = int(layers.vs[0] == 0.0)
    solid = layer >= top
    nodes = np.append(tops[:top], np.unique(np.append(tops[top:], depth[solid])))
    owner = np.searchsorted(tops, nodes, side="right") - 1
    owner[:top] = 0
    cut = Layers(np.append(np.diff(nodes), 0.0), *(column[owner] for column in layers[1:]))
    at_nodes = np.zeros((4, len(nodes)))
    interface_motion(cut, mode.omega, mode.wave, mode.velocity, workspace(len(nodes)), at_nodes)
    out = at_nodes[:, top + np.searchsorted(nodes[top:], np.where(solid, depth, tops[top]))]
    if top:
        out[:, ~solid] = (
            0.0 if mode.wave == LOVE else at_nodes[1, 1] * _in_water(mode, depth[~solid])
        )
    out[2:] *= mode.omega * mode.velocity
    return out


def eigenfunctions(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    period: float,
    wave: str = "rayleigh",
    mode: int = 0,
    *,
    depths: ArrayLike | None = None,
) -> Eigenfunctions:
    """Displacement and traction with depth, for a model as in `phase_velocity`.

    `depths` are in km below the top of the model, in any order; the sea floor counts as solid. By
    default they follow the mode until it has died away, and hold each interface twice, once for
    either side. At the top of the solid, `vertical` (for Love waves, `horizontal`) is positive.
    Raises ValueError if the mode does not exist.
    """
    found = checked_mode((thickness, vp, vs, density), period, wave, mode)
    depth, _, layer = mesh = mesh_for(found)
    wanted = slice(None)
    if depths is not None:
        depths = as_column("depths", depths)
        if (bad := np.flatnonzero(~(np.isfinite(depths) & (depths >= 0.0)))).size:
            raise ValueError(
                f"depths[{bad[0]}] is {depths[bad[0]]:g}; a depth must be finite and not negative"
            )
        wanted = slice(len(depth), None)
        depth = np.append(depth, depths)
        layer = np.append(layer, np.searchsorted(_tops(found.layers), depths, side="right") - 1)
    values = motion(found, depth, layer)
    u, w = values[:2, np.flatnonzero(found.layers.vs[mesh.layer] > 0.0)]
    values /= math.copysign(np.hypot(u, w).max(), (u if found.wave == LOVE else w)[0])
    horizontal, vertical, shear, normal = values[:, wanted]
    return Eigenfunctions(depth[wanted], horizontal, vertical, shear, normal, found.velocity)
