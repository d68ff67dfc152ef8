"""A 1-D model of P and S velocity."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_seis.data import checks, slips
from bayes_seis.data.tabular import Tabular
from bayes_seis.errors import InputError
from forward.arrays import Floats


class VelocityModel(Tabular):
    """Velocities `vp` and `vs` in km/s at depths in km below sea level.

    Each row is a constant layer from its `top_km` down to the next. With `gradient=True` the
    velocity is linear between the listed depths, and a depth listed twice is a discontinuity.
    Either way the first row continues upwards and the last downwards.

    Give `vs`, or `vp_vs` (one ratio, or one a row). With neither, `vs` is None.
    """

    def __init__(
        self,
        top_km: ArrayLike,
        vp: ArrayLike,
        vs: ArrayLike | None = None,
        *,
        vp_vs: ArrayLike | None = None,
        gradient: bool = False,
    ) -> None:
        self.top_km: Floats = checks.floats(top_km, "top_km")
        size = len(self.top_km)
        self.vp: Floats = checks.floats(vp, "vp", size)
        self.vs: Floats | None = None if vs is None else checks.floats(vs, "vs", size)
        self.gradient = bool(gradient)
        if size == 0:
            raise InputError("the velocity model has no layers")
        if vp_vs is not None:
            if vs is not None:
                raise InputError("give vs or vp_vs, not both")
            ratio = checks.floats(vp_vs, "vp_vs", size)
            checks.require_positive(ratio, "Vp/Vs")
            self.vs = self.vp / ratio
        self._check_depths()
        self._check_velocities()
        slips.check_depths(self.top_km, self.vp)

    def at(self, depth_km: ArrayLike, phase: str = "P") -> NDArray[np.float64]:
        """The velocity in km/s of a `phase`, "P" or "S", at `depth_km`; on an interface, below."""
        velocity = self.vp if checks.choice(phase, "phase", ("p", "s")) == "p" else self.vs
        if velocity is None:
            raise InputError("the velocity model has no Vs; give it vs or vp_vs")
        depth = np.asarray(depth_km, dtype=np.float64)
        if self.gradient:
            return np.interp(depth, self.top_km, velocity)
        return velocity[np.maximum(np.searchsorted(self.top_km, depth, side="right") - 1, 0)]

    def __repr__(self) -> str:
        rows = f"{len(self)} {'nodes' if self.gradient else 'layers'}"
        speeds = f"Vp {self.vp.min():.3g} to {self.vp.max():.3g} km/s"
        return f"<VelocityModel: {rows}, {speeds}, {'no' if self.vs is None else 'with'} Vs>"

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns: dict[str, NDArray[Any]] = {"top_km": self.top_km, "vp_km_s": self.vp}
        if self.vs is not None:
            columns["vs_km_s"] = self.vs
        if self.gradient:
            columns["interpolation"] = np.full(len(self.top_km), "linear")
        return columns

    def _check_depths(self) -> None:
        top = self.top_km
        checks.require_finite(top, "the depth")
        lower_mantle = (top < 2900) & (self.vp > 10)
        checks.refuse(
            (top > 1000) & ~lower_mantle, lambda i: f"the depth is {top[i]:g} km; is it in metres?"
        )
        step = np.diff(top, prepend=-np.inf)
        checks.refuse(
            (step < 0) | ((step == 0) & (not self.gradient)),
            lambda i: (
                f"the depth {top[i]:g} km is not below the {top[i - 1]:g} km before it; "
                "list the layers' tops (not thicknesses), positive down, from the shallowest"
            ),
        )

    def _check_velocities(self) -> None:
        vp, vs = self.vp, self.vs
        checks.require_speed(vp, "Vp")
        if vs is None:
            return
        checks.refuse(vs == 0, lambda _: "Vs is 0; leave a water layer out of the model")
        checks.require_speed(vs, "Vs")
        # Below this ratio the bulk modulus is negative.
        checks.refuse(
            vp < np.sqrt(4 / 3) * vs,
            lambda i: f"Vp {vp[i]:g} and Vs {vs[i]:g} km/s fit no solid; are the columns swapped?",
        )
