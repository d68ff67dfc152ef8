"""The prior on a 1-D model, its station delays and its noise."""

from __future__ import annotations

import dataclasses
import math
import numbers
from typing import Any

import numpy as np

from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.parameters import count_range
from bayes_seis.engine.priors import (
    CountPrior,
    Gaussian,
    LogUniform,
    Prior,
    Uniform,
    as_prior,
    log_count_prior,
    rounded,
    varies,
)
from bayes_seis.errors import InputError
from bayes_seis.problems.location.prior import DEEPEST, HIGHEST, LocationPrior

MAX_LAYERS = 40
ANY_ROCK = (1.5, 9.0)  # Vp in km/s, down to the base of the upper mantle.
_LIMITS = {
    "vp": (0.05, 15.0, " km/s"),
    "vp_vs": (math.sqrt(4 / 3), 20.0, ""),
    "delay_spread": (0.0, 100.0, " s"),
    "noise_level": (1e-4, 1e4, ""),
    "model_error_fraction": (0.0, 0.5, ""),
}
_SCALES = ("delay_spread", "noise_level", "model_error_fraction")


@dataclasses.dataclass(frozen=True)
class VelocityModelPrior:
    """What is believed before the picks. What is left as None is derived from them, and printed.

    vp: each layer's, in km/s: `(low, high)`, or a `Uniform`, `LogUniform` or `Gaussian`. The bounds
        of the first two may vary with depth, as in `Uniform([2, 5], [6, 8], depths=[0, 10])`.
    vp_vs: likewise, or one number.
    layers: `(least, most)`, the half-space included.
    count_prior: "uniform", "1/k" or `Poisson(mean)`.
    max_depth: interfaces are uniform from the highest station or event down to this, in km below
        sea level.
    increasing: Vp never falls with depth.
    volume: where the events may be.
    clustered: within it they gather about a centre, which is inferred with the cloud's widths.
        False makes every place equally likely, which favours fast rock if they do gather.
    delay_spread: delays are normal about the stations' own, with one deviation a phase. Give
        the bounds of a log-uniform prior on those, or their value; 0 holds the delays fixed.
        The default is from a hundredth of the usual travel time to the whole of it.
    noise_level: likewise for the factors on the errors of P and of S picks.
    model_error_fraction: likewise for the errors that are a fraction of the travel time.
        The least of these two are the errors that `locate` assumes. Residuals cannot show errors
        that picks share, so lower them only where the Earth is known to be 1-D.
    """

    vp: Any = None
    vp_vs: Any = None
    layers: Any = (1, 12)
    count_prior: CountPrior = "uniform"
    max_depth: float | None = None
    increasing: bool = True
    volume: LocationPrior | None = None
    delay_spread: Any = None
    noise_level: Any = (1.0, 20.0)
    model_error_fraction: Any = (0.02, 0.1)
    clustered: bool = True

    def __post_init__(self) -> None:
        for name in _LIMITS:
            object.__setattr__(self, name, _checked(name, getattr(self, name)))
        object.__setattr__(self, "layers", count_range(self.layers, "layers", 1, MAX_LAYERS))
        for name in ("increasing", "clustered"):
            if not (np.isscalar(value := getattr(self, name)) and value in (True, False)):
                raise InputError(f"{name} is {value!r}; give True or False")
            object.__setattr__(self, name, bool(value))
        log_count_prior(self.count_prior, *self.layers)
        depth: Any = self.max_depth
        if depth is not None and not (
            isinstance(depth, numbers.Real) and HIGHEST < float(depth) <= DEEPEST
        ):
            raise InputError(f"max_depth is {depth!r}; give km below sea level, up to {DEEPEST:g}")
        if not isinstance(self.volume, LocationPrior | None):
            raise InputError(f"volume must be a LocationPrior, not {type(self.volume).__name__}")

    def _completed(
        self,
        model: VelocityModel,
        volume: LocationPrior,
        top: float,
        reach: float,
        travel: float,
        vp: Any = None,
    ) -> VelocityModelPrior:
        """This prior with its gaps filled from the first model and the depth that rays `reach`.

        `travel` is the usual travel time in s. `vp` is for when the first model is no guide to the
        bounds.
        """
        depth = self.max_depth
        if depth is None:
            depth = round(top + rounded(reach - top), 2)
        if depth <= top:
            raise InputError(
                f"max_depth is {depth:g} km, but the model begins at {top:g} km; depths are "
                "positive down from sea level"
            )
        grid = np.linspace(top, depth, 200)
        speed, ratio = model.at(grid), model.at(grid) / model.at(grid, "S")
        travel = min(max(travel, 1e-4), _LIMITS["delay_spread"][1])
        delay = rounded(0.01 * travel), rounded(travel)
        fastest = min(1.25 * speed.max(), max(ANY_ROCK[1], 1.05 * speed.max()))
        return dataclasses.replace(
            self,
            vp=self.vp or vp or (rounded(0.6 * speed.min()), rounded(fastest)),
            vp_vs=self.vp_vs
            or (
                round(max(min(1.5, 0.9 * ratio.min()), 1.2), 2),
                rounded(max(2.1, 1.15 * ratio.max())),
            ),
            delay_spread=delay if self.delay_spread is None else self.delay_spread,
            max_depth=depth,
            volume=volume,
        )


def _checked(name: str, value: Any) -> Any:
    """A number or a prior within the physical range of its quantity."""
    least, most, units = _LIMITS[name]
    if value is None and name in ("vp", "vp_vs", "delay_spread"):
        return None
    if isinstance(value, numbers.Real) and name != "vp":
        result: Any = float(value)
        low = high = result
    else:
        result = as_prior(value, name)
        if name in _SCALES:
            if isinstance(result, Gaussian) or varies(result) or result.bounds[0] <= 0:
                raise InputError(f"{name} is {value!r}; give one number, or positive (low, high)")
            result = LogUniform(*result.bounds)
        elif isinstance(result, Gaussian) and least < result.mean < most:
            result = dataclasses.replace(
                result, low=max(result.low, least), high=min(result.high, most)
            )
        low, high = result.bounds
    if not least <= low <= high <= most:
        raise InputError(f"{name} is {value!r}; it must lie from {least:.4g} to {most:g}{units}")
    return result


def as_sampled(value: Any) -> Prior:
    """A prior as it is, and a number as a range too narrow to matter."""
    if not isinstance(value, float):
        return value
    least = max(value, 1e-12)
    return Uniform(least, least * (1 + 1e-9))
