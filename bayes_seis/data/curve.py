"""A dispersion or ellipticity curve at one site."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayes_seis.data import checks
from bayes_seis.data.tabular import Tabular
from bayes_seis.errors import InputError
from forward.arrays import Floats

WAVES = ("rayleigh", "love")
KINDS = ("phase", "group", "ellipticity")


class DispersionCurve(Tabular):
    """One mode of one surface wave, measured at several periods.

    `periods` are in s, in any order, and `velocity` in km/s; for `kind="ellipticity"` it holds
    the Rayleigh wave's H/V ratio. `sigma` is one standard deviation in the same unit: one value,
    one a point, or None if unknown. Mode 0 is the fundamental. `wave` is "rayleigh" or "love", and
    `kind` "phase", "group" or "ellipticity". `name` labels the curve in results and figures.
    """

    def __init__(
        self,
        periods: ArrayLike,
        velocity: ArrayLike,
        sigma: ArrayLike | None = None,
        *,
        wave: str = "rayleigh",
        kind: str = "phase",
        mode: int = 0,
        name: str | None = None,
    ) -> None:
        self.periods: Floats = checks.floats(periods, "periods")
        size = len(self.periods)
        self.velocity: Floats = checks.floats(velocity, "velocity", size)
        self.sigma: Floats | None = None if sigma is None else checks.floats(sigma, "sigma", size)
        self.wave = checks.choice(wave, "wave", WAVES)
        self.kind = checks.choice(kind, "kind", KINDS)
        if not isinstance(mode, int | np.integer) or mode < 0:
            raise InputError(f"mode is {mode!r}; use 0 for the fundamental, 1 for the next, ...")
        self.mode = int(mode)
        self.name = None if name is None else str(name)
        self._check()

    @property
    def label(self) -> str:
        """Such as "Rayleigh phase, mode 0"."""
        return f"{self.wave.capitalize()} {self.kind}, mode {self.mode}"

    def __repr__(self) -> str:
        name = f"{self.name!r}, " if self.name else ""
        span = f"{self.periods.min():.3g} to {self.periods.max():.3g} s"
        return f"<DispersionCurve {name}{self.label}: {len(self)} points, {span}>"

    def _columns(self) -> dict[str, NDArray[Any]]:
        ratio = self.kind == "ellipticity"
        columns: dict[str, NDArray[Any]] = {"period_s": self.periods}
        columns["ellipticity" if ratio else "velocity_km_s"] = self.velocity
        if self.sigma is not None:
            columns["sigma" if ratio else "sigma_km_s"] = self.sigma
        for name in ("wave", "kind", "mode", "name"):
            if getattr(self, name) is not None:
                columns[name] = np.full(len(self.periods), getattr(self, name))
        return columns

    def _check(self) -> None:
        periods, velocity, sigma = self.periods, self.velocity, self.sigma
        if len(periods) == 0:
            raise InputError("the curve has no points")
        checks.require_positive(periods, "the period")
        if sigma is not None:
            checks.require_positive(sigma, "sigma")
        if self.kind == "ellipticity":
            if self.wave != "rayleigh":
                raise InputError("only Rayleigh waves have an ellipticity")
            checks.require_positive(velocity, "the H/V ratio")
        else:
            checks.require_speed(velocity, "the velocity")
            if sigma is not None:
                checks.require_smaller(sigma, velocity)
        repeated = checks.repeated(periods)
        checks.caution(
            repeated,
            lambda i: (
                f"the period {periods[i]:g} s comes again, and counts as another measurement; "
                "are these several curves?"
            ),
        )
        if self.kind != "ellipticity" and not repeated.any():
            if self.kind == "phase" and _falls_throughout(periods, velocity):
                checks.announce(
                    "the phase velocity falls as the period grows, which needs stiff ground over "
                    "soft; are the periods frequencies, or the frequencies periods?"
                )
            checks.caution(
                _spikes(periods, velocity, sigma),
                lambda i: (
                    f"{velocity[i]:g} km/s at {periods[i]:.4g} s ({1 / periods[i]:.4g} Hz) is far "
                    "off the trend of its neighbours; is it a misprint? The point is kept"
                ),
            )


def _falls_throughout(periods: Floats, velocity: Floats) -> bool:
    ordered = velocity[np.argsort(periods)]
    return (
        len(ordered) > 4 and ordered[-1] < 0.9 * ordered[0] and (np.diff(ordered) < 0).mean() > 0.8
    )


def _spikes(periods: Floats, velocity: Floats, sigma: Floats | None) -> checks.Mask:
    """Points that leave the curve by over 5 %, 3 sigma and 3 times the steps around them.

    An end point has one neighbour and a curve may steepen there, so it must jump twice as far.
    """
    size = len(periods)
    spikes = np.zeros(size, dtype=bool)
    if size < 5:
        return spikes
    order = np.argsort(periods)
    steps = np.diff(np.log(velocity[order]))
    widths = np.diff(np.log(periods[order]))
    slopes = np.abs(steps) / np.maximum(widths, 1e-12)
    typical = np.median(np.abs(steps))
    for place, row in enumerate(order):
        own = [k for k in (place - 1, place) if 0 <= k < size - 1]
        if len(own) == 2 and steps[own[0]] * steps[own[1]] >= 0:
            continue
        beyond = [k for k in (place - 2, place + 1) if 0 <= k < size - 1]
        expected = max(typical, slopes[beyond].min() * widths[own].min())
        error = 0.0 if sigma is None else sigma[row] / velocity[row]
        limit = max(0.05, 3 * error, 3 * expected) * (3 - len(own))
        spikes[row] = np.abs(steps[own]).min() > limit
    # An end point only looks far off when its neighbour is the spike.
    spikes[order[[0, -1]]] &= ~spikes[order[[1, -2]]]
    return spikes
