"""A 3-D model of P and S velocity, placed on the Earth."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_seis.data import checks, slips
from bayes_seis.data.coordinates import LocalFrame, wrap_longitude
from bayes_seis.errors import InputError
from bayes_seis.memory import require_memory
from forward.arrays import Floats, Floats3

MOST_NODES = 200  # Along an axis that has to be resampled evenly.


class VelocityGrid:
    """Velocities `vp` and `vs` in km/s at nodes, with axes (east, north, depth).

    The nodes are at `east_km` and `north_km` from `centre` (latitude, longitude), in the azimuthal
    equidistant projection, and at `depth_km` below sea level. Each axis rises, evenly or not.
    Slowness is linear between nodes, and the edge values continue outwards.

    Give `vs`, or `vp_vs` (one ratio, or one a node). With neither, `vs` is None.
    """

    def __init__(
        self,
        centre: tuple[float, float],
        east_km: ArrayLike,
        north_km: ArrayLike,
        depth_km: ArrayLike,
        vp: ArrayLike,
        vs: ArrayLike | None = None,
        *,
        vp_vs: ArrayLike | None = None,
    ) -> None:
        self.frame = LocalFrame(*checks.floats(centre, "centre", 2).tolist())
        self.east_km = _axis(east_km, "east_km", 5000)
        self.north_km = _axis(north_km, "north_km", 5000)
        self.depth_km = _axis(depth_km, "depth_km", 1000)
        self.vp, self.vs = _velocities(self.axes, "east, north, depth", vp, vs, vp_vs)
        slips.check_depths(self.depth_km, self.vp.max(axis=(0, 1)))

    @classmethod
    def from_geographic(
        cls,
        longitude: ArrayLike,
        latitude: ArrayLike,
        depth_km: ArrayLike,
        vp: ArrayLike,
        vs: ArrayLike | None = None,
        *,
        vp_vs: ArrayLike | None = None,
    ) -> Self:
        """Resample a model whose axes are (longitude, latitude, depth), at half its steps."""
        east = np.unwrap(checks.floats(longitude, "longitude"), period=360)
        axes = (
            _axis(east, "longitude", 720),
            _axis(latitude, "latitude", 90),
            _axis(depth_km, "depth_km", 1000),
        )
        fields = _velocities(axes, "longitude, latitude, depth", vp, vs, vp_vs)
        middle = (axes[0][0] + axes[0][-1]) / 2
        frame = LocalFrame((axes[1][0] + axes[1][-1]) / 2, float(wrap_longitude(middle)))
        x, y = (
            np.linspace(along.min(), along.max(), 2 * len(_even(axis)) - 1)
            for along, axis in zip(frame.to_xy(axes[1], axes[0][:, None]), axes, strict=False)
        )
        north, east = frame.to_geographic(x[:, None, None], y[:, None])
        places = wrap_longitude(east, middle), north, axes[2]
        resampled: Any = [v if v is None else _interpolate(axes, v, places) for v in fields]
        return cls((frame.latitude, frame.longitude), x, y, axes[2], *resampled)

    @property
    def axes(self) -> tuple[Floats, Floats, Floats]:
        """`east_km`, `north_km` and `depth_km`."""
        return self.east_km, self.north_km, self.depth_km

    def at(
        self, latitude: ArrayLike, longitude: ArrayLike, depth_km: ArrayLike, phase: str = "P"
    ) -> NDArray[np.float64]:
        """The velocity in km/s of a `phase`, "P" or "S", at places that broadcast together."""
        velocity = self.vp if checks.choice(phase, "phase", ("p", "s")) == "p" else self.vs
        if velocity is None:
            raise InputError("the velocity model has no Vs; give it vs or vp_vs")
        return _interpolate(self.axes, velocity, (*self.frame.to_xy(latitude, longitude), depth_km))

    def evenly_spaced(self) -> VelocityGrid:
        """The model on even axes, with steps no longer than its shortest up to 200 nodes."""
        axes = x, y, z = [_even(axis) for axis in self.axes]
        if all(new is old for new, old in zip(axes, self.axes, strict=True)):
            return self
        fields: Any = [
            v if v is None else _interpolate(self.axes, v, np.ix_(x, y, z))
            for v in (self.vp, self.vs)
        ]
        return VelocityGrid((self.frame.latitude, self.frame.longitude), x, y, z, *fields)

    def __repr__(self) -> str:
        nodes = " x ".join(str(size) for size in self.vp.shape)
        speeds = f"Vp {self.vp.min():.3g} to {self.vp.max():.3g} km/s"
        return f"<VelocityGrid: {nodes} nodes, {speeds}, {'no' if self.vs is None else 'with'} Vs>"


def _axis(values: ArrayLike, name: str, limit: float) -> Floats:
    axis = checks.floats(values, name)
    if len(axis) < 2 or not (np.diff(axis) > 0).all():
        raise InputError(f"{name} must be two or more rising numbers; flip an axis that falls")
    if not np.abs(axis).max() <= limit:
        cause = "is it in metres?" if name.endswith("_km") else "are the axes swapped?"
        raise InputError(f"{name} reaches {np.abs(axis).max():g}; {cause}")
    return axis


def _even(axis: Floats) -> Floats:
    steps = np.diff(axis)
    if np.ptp(steps) < 1e-6 * steps.min():
        return axis
    count = min(int(np.ceil(np.ptp(axis) / steps.min() - 1e-6)) + 1, max(MOST_NODES, len(axis)))
    return np.linspace(axis[0], axis[-1], count)


def _velocities(
    axes: tuple[Floats, ...], order: str, vp: Any, vs: Any, vp_vs: Any
) -> tuple[Floats3, Floats3 | None]:
    shape = tuple(len(axis) for axis in axes)
    require_memory(32 * math.prod(shape), f"a grid of shape {shape}", "use a wider spacing")

    def field(values: Any, name: str) -> Floats3:
        if np.shape(values) not in ((), shape):
            raise InputError(
                f"{name} has shape {np.shape(values)}, but the axes ({order}) make {shape}"
            )
        flat = checks.floats(
            np.ravel(values) if np.ndim(values) else values, name, math.prod(shape)
        )
        (checks.require_positive if name == "Vp/Vs" else checks.require_speed)(flat, name)
        return flat.reshape(shape)

    if vs is not None and vp_vs is not None:
        raise InputError("give vs or vp_vs, not both")
    with checks.naming_rows(lambda i: f"node {tuple(map(int, np.unravel_index(i, shape)))}"):
        p = field(vp, "Vp")
        if vs is None and vp_vs is None:
            return p, None
        s = p / field(vp_vs, "Vp/Vs") if vs is None else field(vs, "Vs")
        checks.refuse(
            (p < np.sqrt(4 / 3) * s).ravel(),
            lambda i: f"Vp {p.flat[i]:g} and Vs {s.flat[i]:g} km/s fit no solid; are they swapped?",
        )
    return p, s


def _interpolate(axes: tuple[Floats, ...], velocity: Floats3, places: Any) -> NDArray[np.float64]:
    from scipy.interpolate import RegularGridInterpolator

    inside = [np.clip(place, axis[0], axis[-1]) for place, axis in zip(places, axes, strict=True)]
    return 1 / RegularGridInterpolator(axes, 1 / velocity)(tuple(inside))
