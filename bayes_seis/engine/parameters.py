"""The unknowns of a problem: fixed-size parameters and variable-size partitions."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_seis.engine import space
from bayes_seis.engine.priors import (
    CountPrior,
    Gaussian,
    LogUniform,
    Prior,
    Uniform,
    as_prior,
    likely_range,
    log_count_prior,
    varies,
)
from bayes_seis.errors import InputError

MAX_CELLS = 20_000


class Parameter:
    """One unknown number, or `size` of them with the same prior, or one for each prior in a list.

    A prior is `(low, high)`, `Uniform`, `LogUniform` or `Gaussian`. Forward models take the value
    by its `name`, and the result stores it under that, with its `units`.
    """

    def __init__(self, name: str, prior: Any, size: int | None = None, *, units: str = "") -> None:
        several = isinstance(prior, list | tuple) and not any(
            isinstance(bound, numbers.Real) for bound in prior
        )
        if size is not None and (size < 1 or (several and size != len(prior))):
            raise InputError(f"{name}: size is {size}; give 1 or more, or leave it out for a list")
        self.name = name
        self.units = units
        self.scalar = size is None and not several
        self.priors: list[Prior] = (
            [as_prior(p, name) for p in prior] if several else [as_prior(prior, name)] * (size or 1)
        )
        if any(varies(p) for p in self.priors):
            raise InputError(f"{name} has no depth, so its bounds cannot vary with depth")

    def __repr__(self) -> str:
        return f"{self.name} ~ {self.priors[0] if self.scalar else self.priors}"


def count_range(count: Any, name: str, fewest: int, limit: int = MAX_CELLS) -> tuple[int, int]:
    """`(least, most)` from that pair or from one number."""
    pair: Any = (count, count) if isinstance(count, numbers.Real) else count
    try:
        least, most = (int(n) for n in pair)
        valid = (least, most) == tuple(pair) and fewest <= least <= most <= limit
    except (TypeError, ValueError, OverflowError):
        valid = False
    if not valid:
        raise InputError(
            f"{name} is {count!r}; give (least, most), whole numbers from {fewest} to {limit:,}"
        )
    return least, most


class Cells:
    """An unknown number of unordered points, each with coordinates and values.

    They may be Voronoi nuclei in any number of dimensions, or events in time. `coordinates` and
    `values` map names to priors, and `count` is `(least, most)`. `count_prior` is "uniform", "1/k"
    or `Poisson(mean)`. The result stores the count as `n_` and the `name`.
    """

    _fewest = 0

    def __init__(
        self,
        name: str,
        coordinates: Mapping[str, Any],
        values: Mapping[str, Any],
        count: int | tuple[int, int],
        count_prior: CountPrior = "uniform",
    ) -> None:
        self.name = name
        self.dimensions = len(coordinates)
        self.columns = {key: as_prior(p, key) for key, p in {**coordinates, **values}.items()}
        if not coordinates or len(self.columns) != len(coordinates) + len(values):
            raise InputError(f"{name} needs at least one coordinate, and no name twice")
        if any(
            not isinstance(self.columns[c], Uniform) or varies(self.columns[c]) for c in coordinates
        ):
            raise InputError(
                f"{name}: a coordinate's prior is Uniform or LogUniform, with fixed bounds"
            )
        self.least, self.most = count_range(count, f"the count of {name}", self._fewest)
        self.count_prior = count_prior
        self.log_count = log_count_prior(count_prior, self.least, self.most)

    def __repr__(self) -> str:
        columns = ", ".join(f"{key} ~ {prior}" for key, prior in self.columns.items())
        return f"{self.least} to {self.most} {self.name} ({self.count_prior}): {columns}"


class Layers(Cells):
    """An unknown number of layers, or of segments between change points, along one coordinate.

    `top` maps the coordinate's name to the prior of an interface. The first layer begins at `start`
    (by default the lower bound) and the last has no end. The value named by `increasing` never
    falls from one layer to the next: it is a sorted sample of its prior. The other arguments are
    those of `Cells`.
    """

    _fewest = 1

    def __init__(
        self,
        name: str,
        top: Mapping[str, Any],
        values: Mapping[str, Any],
        count: int | tuple[int, int],
        count_prior: CountPrior = "uniform",
        *,
        increasing: str | None = None,
        start: float | None = None,
    ) -> None:
        super().__init__(name, top, values, count, count_prior)
        if self.dimensions != 1:
            raise InputError(f"{name}: layers have one coordinate, not {self.dimensions}")
        if increasing is not None and increasing not in values:
            raise InputError(f"{name}: increasing is {increasing!r}, not one of {list(values)}")
        self.increasing = increasing
        self.extent = next(iter(self.columns.values())).bounds
        self.start = self.extent[0] if start is None else float(start)
        if not self.start <= self.extent[0]:
            raise InputError(f"{name}: the first layer must start at or before {self.extent[0]}")

    def __repr__(self) -> str:
        return super().__repr__() + (f"; {self.increasing} increases" if self.increasing else "")


def _prior_row(prior: Prior) -> tuple[float, ...]:
    """A row of `Space.priors`."""
    lower, upper = likely_range(prior)
    if isinstance(prior, Gaussian):
        log_norm = -math.log(prior.std * math.sqrt(2 * math.pi) * prior.mass)
        return space.GAUSSIAN, *prior.bounds, lower, upper, log_norm, prior.mean, prior.std
    if isinstance(prior, LogUniform):
        lower, upper = math.log(lower), math.log(upper)
    kind = space.LOG_UNIFORM if isinstance(prior, LogUniform) else space.UNIFORM
    return kind, *prior.bounds, lower, upper, -math.log(upper - lower), 0.0, 0.0


def build_space(
    fixed: Sequence[Prior], partitions: Sequence[Cells], first_noise: int
) -> space.Space:
    """The arrays from which compiled code evaluates and draws the prior."""
    priors = list(fixed)
    shapes = np.zeros((len(partitions), 6), np.int64)
    log_count = np.full(
        (len(partitions), 2 + max((p.most for p in partitions), default=0)), -np.inf
    )
    for i, partition in enumerate(partitions):
        names = list(partition.columns)
        increasing = getattr(partition, "increasing", None)
        shapes[i] = space.Partition(
            layered=isinstance(partition, Layers),
            dimensions=partition.dimensions,
            columns=len(names),
            first_prior=len(priors),
            increasing=names.index(increasing) if increasing else -1,
            most=partition.most,
        )
        priors += partition.columns.values()
        log_count[i, : partition.most + 1] = partition.log_count
    knots: list[tuple[float, float, float]] = []
    first_knot = [0]
    for prior in priors:
        if isinstance(prior, Uniform) and prior.depths is not None:
            knots += map(tuple, np.column_stack([prior.depths, prior.low, prior.high]))
        first_knot.append(len(knots))
    return space.Space(
        priors=np.array([_prior_row(p) for p in priors], np.float64).reshape(-1, 8),
        knots=np.array(knots, np.float64).reshape(-1, 3),
        first_knot=np.array(first_knot, np.int64),
        partitions=shapes,
        start=np.array([getattr(p, "start", 0.0) for p in partitions], np.float64),
        log_count=log_count,
        first_noise=first_noise,
    )
