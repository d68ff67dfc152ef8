"""`map_resolution_test`: a checkerboard or spikes, seen through the user's own paths."""

from __future__ import annotations

import copy
import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_seis.arguments import number
from bayes_seis.data.paths import Paths
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior.map import MapPosterior
from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.problems.map.classical import LeastSquaresMap, least_squares_map
from bayes_seis.problems.map.groups import geometry, on_grid
from bayes_seis.problems.map.invert import invert_map
from bayes_seis.problems.map.survey import Survey

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

SPIKE_GAP = 3  # Sizes from one spike to the next.


@dataclasses.dataclass(frozen=True)
class MapResolutionTest:
    """What an inversion made of synthetic data.

    maps: the `truth`, the `recovered` velocity and `ray_count`, by `(y, x)`.
    result: the inversion itself.
    correlation: of the recovered with the true velocity, at well-crossed nodes.
    coverage: the share of those nodes whose 90 % interval holds the truth; NaN for least squares.
    """

    maps: xr.Dataset
    paths: xr.Dataset
    result: MapPosterior | LeastSquaresMap
    correlation: float
    coverage: float

    def __repr__(self) -> str:
        text = f"<MapResolutionTest (synthetic): correlation {self.correlation:.2f}"
        return text + (">" if math.isnan(self.coverage) else f", coverage {self.coverage:.0%}>")

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """The truth beside what was recovered, also written to `path` if one is given."""
        from bayes_seis.plot import style
        from bayes_seis.plot.map import plot_recovery

        shown = self.maps, self.paths, self.result.maps.get("std")
        marks = {"converged": getattr(self.result, "converged", True), "synthetic": True}
        return style.render(plot_recovery, *shown, path=path, axes=axes, width=width, **marks)


def _pattern(name: str, grid: MapGrid, size: float) -> np.ndarray:
    """Values of ±1, and 0 between spikes, in squares counted from the frame's centre."""
    column, row = (np.floor(a / size + 0.5).astype(int) for a in np.meshgrid(grid.x, grid.y))
    signs = 1 - 2 * ((row + column) % 2)
    return signs if name == "checkerboard" else signs * (row % SPIKE_GAP + column % SPIKE_GAP == 0)


def map_resolution_test(
    paths: Paths,
    period: float | None = None,
    pattern: str = "checkerboard",
    *,
    size: float | None = None,
    amplitude: float = 0.05,
    sigma: float | None = None,
    method: str = "posterior",
    wave: str | None = None,
    kind: str | None = None,
    grid: MapGrid | float | None = None,
    reference: float | None = None,
    rays: str = "straight",
    seed: int | None = None,
    **options: Any,
) -> MapResolutionTest:
    """Invert synthetic times along these paths, made on a grid twice as fine as the map's.

    pattern: "checkerboard", or "spikes", which are its squares with two left out between them.
    size: the side of a square in km; by default a sixth of the map.
    amplitude: the change in velocity, as a fraction.
    sigma: the deviation in s of the noise to add; by default the paths' own, or 1 % of their
        median time.
    method: "posterior" or "least squares". The other arguments go to `invert_map` or to
        `least_squares_map`.
    """
    if pattern not in ("checkerboard", "spikes"):
        raise InputError(f'pattern is {pattern!r}; give "checkerboard" or "spikes"')
    if method not in ("posterior", "least squares"):
        raise InputError(f'method is {method!r}; give "posterior" or "least squares"')
    survey = Survey.of(paths, period, wave, kind, grid, reference)
    nodes, times = survey.grid, survey.paths.travel_time_s
    width = nodes.spacing * (max(nodes.shape) - 1)
    size = max(width / 6, nodes.spacing) if size is None else size
    size = number(size, "size", "km", nodes.spacing, width)
    amplitude = number(amplitude, "amplitude", "a fraction", 1e-4, 0.5)
    deviation: Any = survey.sigma if survey.sigma is not None else 0.01 * np.median(times)
    if sigma is not None:
        deviation = number(sigma, "sigma", "seconds", 0, 0.2 * np.median(times))

    fine = dataclasses.replace(
        nodes, spacing=nodes.spacing / 2, shape=(2 * nodes.shape[0] - 1, 2 * nodes.shape[1] - 1)
    )
    velocity = survey.reference * (1 + amplitude * _pattern(pattern, fine, size))
    lengths = fine.rays(survey.paths, velocity if rays == "bent" else None).lengths
    exact = lengths @ (1 / velocity).ravel()
    noisy = exact + deviation * np.random.default_rng(seed).standard_normal(len(exact))
    made = copy.copy(survey.paths)
    made.velocity_km_s = made.distance_km / np.maximum(noisy, 0.1 * exact)
    if survey.sigma is not None:
        made.sigma_km_s = (
            np.maximum(deviation, 1e-4 * exact) * made.velocity_km_s**2 / made.distance_km
        )

    options |= {"grid": nodes, "reference": survey.reference, "rays": rays, "synthetic": True}
    truth, crossed, coverage = velocity[::2, ::2], survey.well_crossed, math.nan
    result: MapPosterior | LeastSquaresMap
    if method == "posterior":
        result = invert_map(made, seed=seed, **options)
        low, high = np.quantile(result["velocity"].values, [0.05, 0.95], axis=(0, 1))
        recovered = result.maps["mean"].values
        coverage = float(((low <= truth) & (truth <= high))[crossed].mean())
    else:
        result = least_squares_map(made, **options)
        recovered = result.maps["velocity"].values
    maps = on_grid(survey, truth=truth, recovered=recovered)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = float(np.corrcoef(truth[crossed], recovered[crossed])[0, 1])
    maps.attrs.update(reference=survey.reference, size=size, synthetic=1)
    return MapResolutionTest(maps, geometry(survey), result, correlation, coverage)
