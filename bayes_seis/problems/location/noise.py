"""The errors of arrival times, on whole arrays. `likelihood` has the same density compiled."""

from __future__ import annotations

import dataclasses
import numbers

import numpy as np

from bayes_seis.errors import InputError
from bayes_seis.problems.location.likelihood import NORMAL_PEAK, OUTLIER_PEAK, OUTLIER_WIDTH


@dataclasses.dataclass(frozen=True)
class PickNoise:
    """What is added to each pick's own error, and the share of picks that are outliers."""

    model_error: float
    model_error_fraction: float
    outlier_rate: float

    def __post_init__(self) -> None:
        for name, most, example in (
            ("model_error", 100, "0.1"),
            ("model_error_fraction", 0.5, "0.02 for 2 %"),
            ("outlier_rate", 0.5, "0.05 for 5 %"),
        ):
            value = getattr(self, name)
            if not (isinstance(value, numbers.Real) and 0 <= float(value) <= most):
                raise InputError(f"{name} is {value!r}; give 0 to {most}, such as {example}")
            object.__setattr__(self, name, float(value))

    def scale(self, sigma: np.ndarray, travel: np.ndarray) -> np.ndarray:
        """The standard deviation of a good pick, from its own error and its travel time."""
        return np.sqrt(sigma**2 + self.model_error**2 + (self.model_error_fraction * travel) ** 2)

    def _parts(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        square = z * z
        good = (1 - self.outlier_rate) * NORMAL_PEAK * np.exp(-0.5 * np.minimum(square, 1000))
        return good, self.outlier_rate * OUTLIER_PEAK / (1 + square * OUTLIER_WIDTH**-2)

    def outlier_probability(self, z: np.ndarray) -> np.ndarray:
        """The probability that a pick is an outlier, given its residual over its `scale`."""
        good, bad = self._parts(z)
        return bad / (good + bad)

    def log_density(self, z: np.ndarray) -> np.ndarray:
        """Of a residual over its `scale`."""
        if not self.outlier_rate:
            return np.log(NORMAL_PEAK) - 0.5 * z * z
        return np.log(np.add(*self._parts(z)))

    def simulate(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Draws of residuals over their `scale`."""
        z = rng.standard_normal(shape)
        if self.outlier_rate:
            outliers = rng.random(shape) < self.outlier_rate
            z[outliers] = OUTLIER_WIDTH * rng.standard_cauchy(outliers.sum())
        return z
