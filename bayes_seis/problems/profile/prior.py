"""The prior on a 1-D profile, and the one derived from the data when parts are left open."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_seis.data.curve import DispersionCurve
from bayes_seis.engine.parameters import count_range
from bayes_seis.engine.priors import (
    CountPrior,
    Gaussian,
    LogUniform,
    as_prior,
    likely_range,
    log_count_prior,
    rounded,
    varies,
)
from bayes_seis.errors import InputError

DENSITY_RULES = ("berteussen", "gardner", "nafe-drake")
MAX_LAYERS = 200
LEAST_VP_VS = math.sqrt(4 / 3)  # Below it the bulk modulus is negative.
SOIL_VELOCITY = 0.5  # km/s. A curve that is slower anywhere is taken to be from soil.
_RANGES = {
    "vs": (0.0, 10.0, "km/s"),
    "vs_bottom": (0.0, 10.0, "km/s"),
    "vp_vs": (LEAST_VP_VS, 100.0, ""),
    "density": (0.0, 15.0, "g/cm³"),
    "thickness": (0.0, 3000.0, "km"),
    "bottom": (0.0, 3000.0, "km"),
    "max_depth": (0.0, 3000.0, "km"),
    "min_depth": (0.0, 3000.0, "km"),
}


def _checked(name: str, value: Any, allow: str = "both") -> Any:
    """A number or a prior within the physical range of its quantity. None stays None."""
    if value is None:
        return None
    if name == "density" and isinstance(value, str):
        if value.lower() not in DENSITY_RULES:
            raise InputError(
                f"density is {value!r}; give g/cm³, or one of {', '.join(DENSITY_RULES)}"
            )
        return value.lower()
    number = isinstance(value, numbers.Real)
    if allow == ("prior" if number else "number"):
        wanted = "bounds, as (low, high)" if number else "one number"
        raise InputError(f"{name} is {value!r}; give {wanted}")
    result: Any = float(value) if number else as_prior(value, name)
    least, most, units = _RANGES[name]
    if isinstance(result, Gaussian) and least < result.mean < most:
        # Its tails are cut where the quantity stops being physical.
        low, high = max(result.low, least + 1e-3 * result.mean), min(result.high, most)
        result = dataclasses.replace(result, low=low, high=high)
    low, high = (result, result) if number else result.bounds
    thin = name in ("thickness", "bottom") and not number and low == least
    if not (least < low or thin) or not high <= most:
        limits = f"above {least:.4g} and at most {most:g} {units}"
        raise InputError(f"{name} is {value!r}; it must be {limits}".strip())
    return result


@dataclasses.dataclass(frozen=True)
class FixedLayer:
    """One layer of a profile with a fixed number of them. Each value is a number or a prior.

    Give `thickness` or the depth of the `bottom`, in km, except for the last layer, which is the
    half-space. With `vs_bottom`, Vs follows a power of (depth + 1 m) from `vs` at the top to a
    `vs_bottom` that is no lower, in `sublayers` steps. `vp_vs` and `density` default to the
    profile's.
    """

    vs: Any
    thickness: Any = None
    bottom: Any = None
    vs_bottom: Any = None
    vp_vs: Any = None
    density: Any = None
    sublayers: int = 5

    def __post_init__(self) -> None:
        for name in ("vs", "thickness", "bottom", "vs_bottom", "vp_vs", "density"):
            object.__setattr__(self, name, _checked(name, getattr(self, name)))
        object.__setattr__(self, "sublayers", count_range(self.sublayers, "sublayers", 1, 50)[1])
        if self.vs is None or (self.thickness is not None and self.bottom is not None):
            raise InputError("a FixedLayer takes vs, and either thickness or bottom")

    def __repr__(self) -> str:
        given = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        if self.vs_bottom is None:
            del given["sublayers"]
        return f"FixedLayer({', '.join(f'{k}={v!r}' for k, v in given.items() if v is not None)})"


@dataclasses.dataclass(frozen=True)
class ProfilePrior:
    """What is believed about a profile before the data. What is left as None is derived from them.

    Depths are km below the top of the solid. docs/profile.md gives every rule.

    vs: the prior of each layer's Vs, in km/s: `(low, high)`, `Uniform`, `LogUniform` or `Gaussian`.
    max_depth, min_depth: interfaces are uniform down to `max_depth`, or, with a `min_depth`,
        uniform in the logarithm of depth between the two.
    layers: `(least, most)`, the half-space included, or a list of `FixedLayer`.
    count_prior: "uniform", "1/k" or `Poisson(mean)`.
    vp_vs: a number or a prior; `vp_vs_by_layer` gives each layer its own.
    density: g/cm³, or "berteussen", "gardner" or "nafe-drake" to derive it from Vp.
    increasing: Vs never falls with depth.
    max_drop: Vs never falls by more than this share of the greatest Vs above.
    water_depth: km of water on top.
    min_surface_amplitude: a model is excluded if a fitted mode's amplitude at the surface is under
        this share of its peak, as when it is trapped in a buried channel.
    """

    vs: Any = None
    max_depth: float | None = None
    layers: Any = (2, 12)
    vp_vs: Any = None
    density: float | str | None = None
    increasing: bool = False
    _: dataclasses.KW_ONLY
    min_depth: float | None = None
    count_prior: CountPrior = "uniform"
    vp_vs_by_layer: bool = False
    max_drop: float | None = None
    water_depth: float = 0.0
    min_surface_amplitude: float = 0.2

    def __post_init__(self) -> None:
        object.__setattr__(self, "min_depth", self.min_depth or None)
        allowed = {"vs": "prior", "vp_vs": "both", "density": "number"}
        for name in ("vs", "vp_vs", "density", "max_depth", "min_depth"):
            object.__setattr__(
                self, name, _checked(name, getattr(self, name), allowed.get(name, "number"))
            )
        if isinstance(self.layers, Sequence) and any(
            isinstance(x, FixedLayer) for x in self.layers
        ):
            object.__setattr__(self, "layers", tuple(self.layers))
            self._check_fixed_layers()
        else:
            object.__setattr__(self, "layers", count_range(self.layers, "layers", 1, MAX_LAYERS))
            log_count_prior(self.count_prior, *self.layers)
        if self.min_depth and self.max_depth and self.min_depth >= self.max_depth:
            raise InputError(f"min_depth is {self.min_depth}, but max_depth is {self.max_depth}")
        if self.vp_vs_by_layer and isinstance(self.vp_vs, float):
            raise InputError("vp_vs_by_layer needs bounds for vp_vs, not one number")
        if varies(self.vp_vs) and not self.vp_vs_by_layer:
            raise InputError("bounds on vp_vs that vary with depth need vp_vs_by_layer=True")
        for name, most in (("max_drop", 1), ("min_surface_amplitude", 1), ("water_depth", 12)):
            value = getattr(self, name)
            if not (value is None and name == "max_drop") and not (
                isinstance(value, numbers.Real) and 0 <= float(value) < most
            ):
                what = "km" if name == "water_depth" else "(a share, not a percentage)"
                raise InputError(f"{name} is {value!r}; it must be from 0 to under {most} {what}")

    def _check_fixed_layers(self) -> None:
        if not all(isinstance(layer, FixedLayer) for layer in self.layers):
            raise InputError("layers must be (least, most), or a list of nothing but FixedLayer")
        if self.vs is not None or self.min_depth is not None:
            raise InputError("each FixedLayer has its own bounds; leave out vs and min_depth")
        *upper, last = self.layers
        for number, layer in enumerate(upper, 1):
            if layer.thickness is None and layer.bottom is None:
                raise InputError(f"layer {number} needs a thickness or a bottom")
        if not (last.thickness is None and last.bottom is None and last.vs_bottom is None):
            raise InputError(
                "the last layer is the half-space: it has no thickness, bottom or vs_bottom"
            )

    @property
    def is_fixed(self) -> bool:
        """Whether the layers are a list of `FixedLayer`."""
        return isinstance(self.layers[0], FixedLayer)

    def _deepest_bottom(self) -> float:
        """How deep the fixed layers, if any, may reach."""
        depth = 0.0
        for layer in self.layers[:-1] if self.is_fixed else ():
            extent = layer.bottom if layer.thickness is None else layer.thickness
            extent = extent if isinstance(extent, float) else likely_range(extent)[1]
            depth = extent if layer.thickness is None else depth + extent
        return min(depth, 2400.0)

    def completed(self, curves: DispersionCurve | Sequence[DispersionCurve]) -> ProfilePrior:
        """This prior, with what it leaves open derived from the curves."""
        curves = [curves] if isinstance(curves, DispersionCurve) else curves
        derived: dict[str, Any] = {}
        speeds = [c for c in curves if c.kind != "ellipticity"]
        if speeds:
            # Group velocity lies under phase velocity, by a quarter or so.
            velocity = [c.velocity * (1.3 if c.kind == "group" else 1.0) for c in speeds]
            lengths = np.concatenate([v * c.periods for v, c in zip(velocity, speeds, strict=True)])
            slowest, fastest = min(c.velocity.min() for c in speeds), max(v.max() for v in velocity)
            if self.water_depth and slowest > 1.3:  # The wave is partly in the water.
                slowest, fastest = 0.5 * slowest, 1.5 * fastest
            if self.max_depth is None:
                derived["max_depth"] = rounded(max(lengths.max() / 2, 1.2 * self._deepest_bottom()))
                if self.min_depth is None and not self.is_fixed:
                    derived["min_depth"] = rounded(lengths.min() / 20)
            if self.vs is None and not self.is_fixed:
                highest = max(min(2.0 * fastest, 5.0), 1.25 * fastest)
                derived["vs"] = LogUniform(rounded(0.6 * slowest), rounded(min(highest, 10.0)))
        elif self.max_depth is None or (self.vs is None and not self.is_fixed):
            raise InputError("ellipticity alone sets no scale; give the prior's vs and max_depth")
        else:
            slowest = math.inf if self.is_fixed else self.vs.bounds[0]
        soil = bool(slowest < SOIL_VELOCITY)
        if self.vp_vs is None:
            sampled = LogUniform(1.5, 10.0) if soil else LogUniform(1.6, 2.0)
            derived["vp_vs"] = sampled if soil or self.vp_vs_by_layer else 1.75
            derived["vp_vs_by_layer"] = soil or self.vp_vs_by_layer
        if self.density is None:
            derived["density"] = 1.9 if soil else "berteussen"
        return dataclasses.replace(self, **derived)

    def __repr__(self) -> str:
        shown = [
            f
            for f in dataclasses.fields(self)
            if getattr(self, f.name) != f.default or f.name == "layers"
        ]
        return f"ProfilePrior({', '.join(f'{f.name}={getattr(self, f.name)!r}' for f in shown)})"
