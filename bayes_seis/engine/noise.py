"""Noise models, and the data sets that they describe."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_seis.engine.likelihood import Observations
from bayes_seis.engine.parameters import Parameter
from bayes_seis.engine.priors import as_prior
from bayes_seis.errors import InputError


@dataclass(frozen=True)
class Noise:
    """The errors of one data set.

    `level` multiplies the data's own sigma, or is the error itself where they have none.
    `correlation` is that of neighbouring data, and falls off exponentially. Each is a number, or a
    prior if it is to be inferred. With `degrees_of_freedom` the errors are Student-t, and the level
    is their scale rather than their standard deviation.
    """

    level: Any = 1.0
    correlation: Any = 0.0
    degrees_of_freedom: float | None = None

    def __post_init__(self) -> None:
        bounds = {}
        for name in ("level", "correlation"):
            value = getattr(self, name)
            value = float(value) if isinstance(value, numbers.Real) else as_prior(value, name)
            object.__setattr__(self, name, value)
            bounds[name] = (value, value) if isinstance(value, float) else value.bounds
        if not 0 < bounds["level"][0] < math.inf:
            raise InputError(f"the noise level is {self.level}; it must be above zero")
        if not 0 <= bounds["correlation"][0] <= bounds["correlation"][1] < 1:
            raise InputError(f"the correlation is {self.correlation}; it must be from 0 to under 1")
        if self.degrees_of_freedom is not None and not 0 < self.degrees_of_freedom < math.inf:
            raise InputError(
                f"degrees_of_freedom is {self.degrees_of_freedom}; it must be positive"
            )

    @property
    def log_constant(self) -> float:
        """The log density of an innovation of zero."""
        nu = self.degrees_of_freedom
        if nu is None:
            return -0.5 * math.log(2 * math.pi)
        return math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(nu * math.pi)


class DataSet:
    """Observations with one noise model. `gaps` are the spacings that a correlation decays over."""

    def __init__(
        self,
        name: str,
        observed: ArrayLike,
        sigma: ArrayLike | None = None,
        noise: Noise | None = None,
        gaps: ArrayLike = 1.0,
    ) -> None:
        self.name = name
        self.observed = np.array(observed, np.float64, ndmin=1)
        if self.observed.ndim != 1 or not self.observed.size:
            raise InputError(f"{name}: the observations must be a list of one or more numbers")
        if not np.isfinite(self.observed).all():
            row = int(np.argmin(np.isfinite(self.observed)))
            raise InputError(f"{name}: observation {row} is {self.observed[row]}; leave it out")
        if sigma is None and noise is None:
            raise InputError(f"{name} has no errors; give sigma, or a Noise with a level")
        self.noise, self.stated = noise or Noise(), sigma is not None
        self.sigma = self._positive("sigma", 1.0 if sigma is None else sigma, len(self.observed))
        self.gaps = np.concatenate([[1.0], self._positive("gaps", gaps, len(self.observed) - 1)])
        self.inferred = {
            key: Parameter(f"noise_{key}_{name}", getattr(self.noise, key))
            for key in ("level", "correlation")
            if not isinstance(getattr(self.noise, key), float)
        }

    def _positive(self, what: str, values: ArrayLike, size: int) -> np.ndarray:
        array = np.asarray(values, np.float64)
        if array.shape not in ((), (size,)) or not (np.isfinite(array) & (array > 0)).all():
            raise InputError(f"{self.name}: {what} must be one positive number, or {size} of them")
        return np.full(size, array)

    def _setting(self, key: str, values: dict[str, np.ndarray]) -> np.ndarray:
        inferred = self.inferred.get(key)
        return np.asarray(values[inferred.name] if inferred else getattr(self.noise, key))[
            ..., None
        ]

    def spread(self, values: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Each datum's error, and its correlation with the datum before."""
        r = self._setting("correlation", values) ** self.gaps
        r[..., 0] = 0.0
        return self._setting("level", values) * self.sigma, r

    def pointwise(self, predicted: np.ndarray, values: dict[str, np.ndarray]) -> np.ndarray:
        """The log density of each datum given those before it, for every draw."""
        error, r = self.spread(values)
        z = (self.observed - predicted) / error
        square = (z - r * np.roll(z, 1, axis=-1)) ** 2 / (1 - r**2)
        if (nu := self.noise.degrees_of_freedom) is not None:
            square = (nu + 1) * np.log1p(square / nu)
        return self.noise.log_constant - 0.5 * square - np.log(error * np.sqrt(1 - r**2))

    def simulate(
        self, predicted: np.ndarray, values: dict[str, np.ndarray], rng: np.random.Generator
    ) -> np.ndarray:
        """Predictions with noise added, for every draw."""
        error, r = self.spread(values)
        nu = self.noise.degrees_of_freedom
        z = rng.normal(size=predicted.shape) if nu is None else rng.standard_t(nu, predicted.shape)
        if r.any():
            z *= np.sqrt(1 - r**2)
            for i in range(1, z.shape[-1]):
                z[..., i] += r[..., i] * z[..., i - 1]
        return predicted + error * z


def build_observations(sets: Sequence[DataSet], places: dict[str, slice]) -> Observations:
    """The arrays of the compiled likelihood; `places` locates parameters in `Model.fixed`."""
    rows, settings, start = [], [], 0
    for data in sets:
        keys, size = ("level", "correlation"), len(data.observed)
        at = [places[data.inferred[k].name].start if k in data.inferred else -1 for k in keys]
        rows.append([start, start + size, *at])
        constant = size * data.noise.log_constant - np.log(data.sigma).sum()
        fixed = [0.0 if k in data.inferred else getattr(data.noise, k) for k in keys]
        settings.append([*fixed, data.noise.degrees_of_freedom or 0.0, constant])
        start += size
    return Observations(
        observed=np.concatenate([[], *(d.observed for d in sets)]),
        weight=1 / np.concatenate([[], *(d.sigma for d in sets)]),
        gap=np.concatenate([[], *(d.gaps for d in sets)]),
        sets=np.array(rows, np.int64).reshape(-1, 4),
        settings=np.array(settings, np.float64).reshape(-1, 4),
    )
