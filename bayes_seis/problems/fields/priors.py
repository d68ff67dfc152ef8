"""The two prior families. Both describe a relative departure from a reference, such as ds / s."""

from __future__ import annotations

import dataclasses
import math
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_seis.engine.parameters import MAX_CELLS, count_range
from bayes_seis.engine.priors import (
    CountPrior,
    LogUniform,
    Poisson,
    Prior,
    as_prior,
    log_count_prior,
)
from bayes_seis.errors import InputError

if TYPE_CHECKING:
    from bayes_seis.problems.fields.linear import FieldProblem, LinearData

LARGEST_CONTRAST = 0.5
CONTRAST = (0.005, 0.3)


def number_or_prior(
    value: Any, name: str, least: float, most: float, *, logarithmic: bool = True
) -> float | Prior:
    """A fixed number or a prior within limits. A pair is log-uniform if `logarithmic`."""
    if isinstance(value, numbers.Real):
        low = high = float(value)
    else:
        prior = as_prior(value, name)
        low, high = prior.bounds
    if not (least <= low <= high <= most and high < math.inf) or (logarithmic and low <= 0):
        span = f"{'above' if logarithmic else 'from'} {least:g}"
        span += f" and up to {most:g}" if most < math.inf else ""
        raise InputError(f"{name} is {value!r}; give a number or (low, high), {span}")
    if isinstance(value, numbers.Real):
        return low
    return LogUniform(low, high) if logarithmic and prior is not value else prior


def _contrast(value: Any) -> float | Prior:
    return number_or_prior(value, "contrast (a fraction, not a percentage)", 0, LARGEST_CONTRAST)


@dataclasses.dataclass(frozen=True)
class VoronoiPrior:
    """Cells about nuclei that lie anywhere, each with its own normally distributed value.

    cells: the least and the most cells, or their number.
    contrast: the standard deviation of a cell's slowness, as a fraction of the reference. A number
        fixes it, and a pair infers it with a log-uniform prior.
    count_prior: "uniform", "1/k" or `Poisson(mean)`. With `cells` the default is uniform. Without,
        it is Poisson, with a mean of the number of data or of nodes, whichever is less.
    """

    cells: Any = None
    contrast: Any = CONTRAST
    count_prior: CountPrior | None = None

    def __post_init__(self) -> None:
        if self.cells is not None:
            object.__setattr__(self, "cells", count_range(self.cells, "cells", 1))
        object.__setattr__(self, "contrast", _contrast(self.contrast))
        log_count_prior(self.count_prior or "uniform", 1, 2)

    def _completed(self, data: LinearData) -> VoronoiPrior:
        """With what was left open derived from the size of the problem."""
        count, cells = self.count_prior, self.cells
        if count is None and cells is None:
            count = Poisson(float(f"{np.clip(min(len(data.observed), data.nodes), 10, 5000):.2g}"))
        if cells is None:
            mean = count.mean if isinstance(count, Poisson) else min(data.matrix.shape[0] / 4, 1000)
            cells = (1, min(math.ceil(mean + 8 * math.sqrt(mean)), MAX_CELLS))
        return dataclasses.replace(self, cells=cells, count_prior=count or "uniform")

    def problem(self, data: LinearData, *others: Any) -> FieldProblem:
        """What the engine samples. `others` are the priors of any further components."""
        from bayes_seis.problems.fields.voronoi import VoronoiProblem

        return VoronoiProblem(data, self, *others)


@dataclasses.dataclass(frozen=True)
class GaussianFieldPrior:
    """A smooth Gaussian field with a Matérn spectrum.

    length: the distance in km at which correlation falls to about 0.14. By default it is from two
        grid spacings to the width of the grid.
    contrast: the standard deviation of slowness, as a fraction of the reference. By default it is
        from 0.005 to 0.3 in a map, and to 0.1 in a tomography.
    smoothness: Matérn's ν. At 0.5 the field is rough, and at 2.5 very smooth.

    A number fixes `length` or `contrast`, and a pair infers it with a log-uniform prior.
    """

    length: Any = None
    contrast: Any = None
    smoothness: float = 1.0

    def __post_init__(self) -> None:
        if self.length is not None:
            object.__setattr__(self, "length", number_or_prior(self.length, "length", 0, math.inf))
        if self.contrast is not None:
            object.__setattr__(self, "contrast", _contrast(self.contrast))
        if not (isinstance(self.smoothness, numbers.Real) and 0 < self.smoothness <= 10):
            raise InputError(f"smoothness is {self.smoothness!r}; give a number above 0, up to 10")

    def _completed(self, data: LinearData) -> GaussianFieldPrior:
        """With what was left open derived from the grid."""
        shortest = 2 * min(axis[1] - axis[0] for axis in data.axes)
        longest = max(2 * shortest, *(axis[-1] - axis[0] for axis in data.axes))
        length = self.length or (float(f"{shortest:.3g}"), float(f"{longest:.3g}"))
        return dataclasses.replace(self, length=length, contrast=self.contrast or CONTRAST)

    def problem(self, data: LinearData, *others: Any) -> FieldProblem:
        """What the engine samples. `others` are the priors of any further components."""
        from bayes_seis.problems.fields.gaussian import GaussianFieldProblem

        return GaussianFieldProblem(data, self, *others)
