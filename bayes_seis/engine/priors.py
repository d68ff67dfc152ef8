"""Prior distributions of one number."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_seis.errors import InputError

Bound = float | Sequence[float]


@dataclass(frozen=True)
class Uniform:
    """Uniform between `low` and `high`.

    For a value in a partition the bounds may vary: give them at each of `depths`. They are linear
    in between and constant beyond. A layer must keep within them over its whole thickness, and a
    Voronoi cell at the last coordinate of its nucleus.
    """

    low: Bound
    high: Bound
    depths: Sequence[float] | None = None

    def __post_init__(self) -> None:
        shape = () if self.depths is None else (len(self.depths),)
        try:
            low, high = (
                np.broadcast_to(np.asarray(b, float), shape) for b in (self.low, self.high)
            )
        except (TypeError, ValueError):
            raise InputError(
                f"{self}: give each bound as one number, or as one for each of `depths`"
            ) from None
        if not (np.isfinite(high - low) & (low < high)).all():
            raise InputError(f"{self}: the bounds must be finite, with the lower one first")
        if isinstance(self, LogUniform) and (low <= 0).any():
            raise InputError(f"{self}: the bounds must be positive")
        for name, bound in (("low", low), ("high", high)):
            object.__setattr__(self, name, tuple(bound.tolist()) if shape else float(bound))
        if self.depths is not None:
            depths = np.asarray(self.depths, float)
            if not (len(depths) and np.isfinite(depths).all() and (np.diff(depths) > 0).all()):
                raise InputError(f"{self}: the depths must increase")
            object.__setattr__(self, "depths", tuple(depths.tolist()))

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value allowed anywhere."""
        if isinstance(self.low, float) and isinstance(self.high, float):
            return self.low, self.high
        return float(np.min(self.low)), float(np.max(self.high))

    def __repr__(self) -> str:
        depths = "" if self.depths is None else f", depths={self.depths}"
        return f"{type(self).__name__}({self.low}, {self.high}{depths})"


class LogUniform(Uniform):
    """Uniform in the logarithm, between positive bounds that may vary as for `Uniform`."""


@dataclass(frozen=True)
class Gaussian:
    """Normal with this `mean` and standard deviation `std`, cut off at `low` and `high`."""

    mean: float
    std: float
    low: float = -math.inf
    high: float = math.inf

    def __post_init__(self) -> None:
        if not (math.isfinite(self.mean) and 0 < self.std < math.inf):
            raise InputError(f"{self}: the mean must be finite and the deviation positive")
        if not self.mass > 1e-3:
            raise InputError(f"{self}: the bounds keep under 0.1 % of the distribution")

    @property
    def mass(self) -> float:
        """The share of the uncut distribution that lies within the bounds."""
        low, high = (math.erf((b - self.mean) / (self.std * math.sqrt(2))) for b in self.bounds)
        return (high - low) / 2

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value allowed."""
        return self.low, self.high


Prior = Uniform | Gaussian


def as_prior(value: Any, name: str) -> Prior:
    """A prior as it is, or a pair of bounds as a uniform one."""
    if isinstance(value, Uniform | Gaussian):
        return value
    try:
        low, high = (float(bound) for bound in value)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} is {value!r}; give (low, high), Uniform, LogUniform or Gaussian"
        ) from None
    if not -math.inf < low < high < math.inf:
        raise InputError(f"{name} is {value!r}; give finite bounds with the lower one first")
    return Uniform(low, high)


def rounded(value: float) -> float:
    """Two significant digits, for a bound that is derived from data and printed."""
    return float(f"{value:.2g}")


def varies(prior: Prior) -> bool:
    """Whether the bounds depend on depth."""
    return isinstance(prior, Uniform) and prior.depths is not None


def likely_range(prior: Prior) -> tuple[float, float]:
    """Finite bounds that hold nearly all of the prior."""
    low, high = prior.bounds
    if isinstance(prior, Gaussian):
        return max(low, prior.mean - 4 * prior.std), min(high, prior.mean + 4 * prior.std)
    return low, high


@dataclass(frozen=True)
class Poisson:
    """A Poisson prior of this `mean` on a number of cells, cut off at the least and the most."""

    mean: float

    def __post_init__(self) -> None:
        if not 0 < self.mean < math.inf:
            raise InputError(f"{self}: the mean must be positive")


CountPrior = str | Poisson


def log_count_prior(prior: CountPrior, least: int, most: int) -> np.ndarray:
    """Log probabilities of 0 to `most` cells under "uniform", "1/k" or a `Poisson`."""
    counts = np.arange(least, most + 1)
    if isinstance(prior, Poisson):
        weights = np.array([k * math.log(prior.mean) - math.lgamma(k + 1) for k in counts])
    elif prior == "uniform":
        weights = np.zeros(len(counts))
    elif prior == "1/k" and least > 0:
        weights = -np.log(counts)
    else:
        raise InputError(
            f"the prior on the count is {prior!r}; "
            'give "uniform", "1/k" (for counts from 1) or Poisson(mean)'
        )
    return np.concatenate([np.full(least, -np.inf), weights - np.logaddexp.reduce(weights)])
