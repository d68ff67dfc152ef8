"""From maps to nodes: which are inverted, at which periods, and with what errors."""

from __future__ import annotations

import dataclasses
import itertools
import math
import numbers
import warnings
from typing import Any

import numpy as np

from bayes_seis.data.coordinates import wrap_longitude
from bayes_seis.data.curve import DispersionCurve
from bayes_seis.errors import DataWarning, InputError
from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.problems.volume.maps import FEWEST_MAPS, Maps

DEFAULT_NODES = 200
MOST_NODES = 20_000
WELL_KNOWN = 0.01  # Of the velocity. So small an error needs no comparison with the prior's.
FEWEST_SHARED = 10  # Paths or nodes from which a correlation is estimated.
MOST_CORRELATED = 0.95  # Neighbouring periods.


@dataclasses.dataclass(frozen=True)
class Selection:
    """The rule that chooses nodes and periods. The arguments are those of `invert_volume`."""

    spacing: float | None
    region: Any
    min_rays: float
    min_periods: int | None
    min_error_fraction: float

    def __post_init__(self) -> None:
        for name, least, most, what in (
            ("spacing", 1e-6, 5000, "km, above 0"),
            ("min_rays", 0, math.inf, "a number of rays"),
            ("min_periods", 1, math.inf, "a number of periods"),
            (
                "min_error_fraction",
                0,
                0.2,
                "a share of the velocity from 0 to 0.2, not a percentage",
            ),
        ):
            value = getattr(self, name)
            if value is None and name in ("spacing", "min_periods"):
                continue
            if not (isinstance(value, numbers.Real) and least <= float(value) <= most):
                raise InputError(f"{name} is {value!r}; give {what}")
        if self.region is not None:
            try:
                west, east, south, north = map(float, self.region)
            except (TypeError, ValueError):
                west = east = south = north = math.nan
            if not (-90 <= south < north <= 90 and 0 < abs(east - west) <= 360):
                raise InputError(
                    f"region is {self.region!r}; give (west, east, south, north) in degrees"
                )

    def inside(self, grid: MapGrid) -> np.ndarray:
        """Which of a grid's nodes lie in the region."""
        if self.region is None:
            return np.ones(grid.shape, bool)
        west, east, south, north = self.region
        latitude, longitude = grid.frame.to_geographic(*np.meshgrid(grid.x, grid.y))
        half = ((east - west) % 360 or 360) / 2
        inside = abs(wrap_longitude(longitude - west - half)) <= half
        inside &= (south <= latitude) & (latitude <= north)
        if not inside.any():
            raise InputError(
                f"no node lies in the region {self.region!r}, read as (west, east, south, north); "
                f"the paths are near longitude {grid.frame.longitude:.2f}, "
                f"latitude {grid.frame.latitude:.2f}"
            )
        return inside

    def constrained(self, maps: Maps) -> np.ndarray:
        """[map, y, x]: where a map's velocity comes from the data."""
        from scipy.ndimage import convolve

        informed = maps["resolved"].astype(bool) | (maps["std"] < WELL_KNOWN * maps["mean"])
        # A count at one point is patchy where the grid is fine, so nine are averaged.
        rays = convolve(maps["ray_count"], np.ones((1, 3, 3), int), mode="nearest") / 9
        return informed & (rays >= self.min_rays)

    def enough(self, maps: Maps) -> np.ndarray:
        """[y, x]: where one of the curves has enough periods for a profile."""
        constrained, enough = self.constrained(maps), np.zeros(maps.grid.shape, bool)
        for rows in maps.curves:
            needed = self.min_periods or max(len(rows) / 2, FEWEST_MAPS)
            enough |= constrained[rows].sum(axis=0) >= needed
        return enough & self.inside(maps.grid)


@dataclasses.dataclass(frozen=True)
class NodeCurves:
    """The data of every node."""

    maps: Maps
    grid: MapGrid
    velocity: np.ndarray  # [map, y, x], and NaN where it is left out.
    sigma: np.ndarray
    lengths: list[float]  # By curve: the log of the ratio of periods whose errors correlate by 1/e.
    between: np.ndarray  # [curve, curve]: the correlation of their errors.

    @classmethod
    def of(cls, maps: Maps, rule: Selection) -> NodeCurves:
        constrained, enough = rule.constrained(maps), rule.enough(maps)
        grid, rows, columns = _node_grid(maps, enough, rule.spacing)
        used = (constrained & enough)[:, rows, columns]
        velocity = np.where(used, maps["mean"][:, rows, columns], np.nan)
        sigma = np.maximum(maps["std"][:, rows, columns], rule.min_error_fraction * velocity)

        correlation = _error_correlation(maps, constrained)
        curves, log_period = maps.curves, np.log(maps.periods)
        lengths = [_length(log_period[c], correlation[np.ix_(c, c)]) for c in curves]
        sums = np.array([[correlation[np.ix_(a, b)].sum() for b in curves] for a in curves])
        between = np.minimum(sums / np.sqrt(np.outer(sums.diagonal(), sums.diagonal())), 1.0)
        # A node's curves are fitted as independent, so each is widened by the error that it shares.
        present = np.array([used[c].any(axis=0) for c in curves])
        for c, shared in zip(curves, np.tensordot(between, present, 1), strict=True):
            sigma[c] *= np.sqrt(shared)
        return cls(maps, grid, velocity, sigma, lengths, between)

    @property
    def nodes(self) -> list[tuple[int, int]]:
        """The row and column of each node that is inverted."""
        return [(i, j) for i, j in np.argwhere(np.isfinite(self.velocity).any(axis=0)).tolist()]

    @property
    def surveyed(self) -> dict[str, tuple[float, ...]]:
        """The periods of each wave that any node uses."""
        used = list(itertools.compress(self.maps.labels, np.isfinite(self.velocity).any((1, 2))))
        return {
            wave: tuple(sorted({label.period for label in used if label.wave == wave}))
            for wave in sorted({label.wave for label in used})
        }

    def at(self, node: tuple[int, int]) -> tuple[list[DispersionCurve], list[float]]:
        """A node's curves, and the correlation length of each."""
        return self._curves(self.velocity[:, *node], self.sigma[:, *node])

    def extremes(self) -> list[DispersionCurve]:
        """The slowest and the fastest velocities at any node, from which a prior is derived."""
        flat = self.velocity.reshape(len(self.velocity), -1)
        return [c for f in (np.fmin, np.fmax) for c in self._curves(f.reduce(flat, axis=1))[0]]

    def _curves(
        self, velocity: np.ndarray, sigma: np.ndarray | None = None
    ) -> tuple[list[DispersionCurve], list[float]]:
        curves, lengths, periods = [], [], self.maps.periods
        for rows, length in zip(self.maps.curves, self.lengths, strict=True):
            if len(own := rows[np.isfinite(velocity[rows])]):
                wave, kind, _ = self.maps.labels[own[0]]
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", DataWarning)  # A jump here is no misprint.
                    curve = DispersionCurve(periods[own], velocity[own], wave=wave, kind=kind)
                curve.sigma = None if sigma is None else sigma[own]
                curves.append(curve)
                lengths.append(length)
        return curves, lengths


def _node_grid(
    maps: Maps, enough: np.ndarray, spacing: float | None
) -> tuple[MapGrid, slice, slice]:
    """Every n-th node of the maps, cut to the part that is inverted."""
    fine = maps.grid
    if not enough.any():
        raise InputError(
            "the maps constrain no node at enough periods (at most "
            f"{maps['ray_count'].max()} rays cross one); lower min_rays or min_periods, or give "
            "a coarser grid"
        )
    if spacing is None:
        wanted = min(DEFAULT_NODES, max(len(result["residual"]) for result in maps.results) / 2)
        step = math.ceil(math.sqrt(enough.sum() / wanted))
    else:
        step = max(round(spacing / fine.spacing), 1)
    offsets = itertools.product(*(range(min(step, size)) for size in fine.shape))
    first = max(offsets, key=lambda at: enough[at[0] :: step, at[1] :: step].sum())
    places = np.argwhere(enough[first[0] :: step, first[1] :: step]) * step + first
    if len(places) > MOST_NODES:
        raise InputError(
            f"{len(places):,} nodes would be inverted, and the limit is {MOST_NODES:,}; give a "
            "wider spacing or a region"
        )
    (south, west), (north, east) = places.min(axis=0).tolist(), places.max(axis=0).tolist()
    shape = (north - south) // step + 1, (east - west) // step + 1
    corner = float(fine.x[west]), float(fine.y[south])
    grid = MapGrid(fine.frame, *corner, step * fine.spacing, shape)
    return grid, slice(south, north + 1, step), slice(west, east + 1, step)


def _rank_correlation(columns: np.ndarray) -> np.ndarray:
    """Between columns with gaps; NaN where two share too few rows."""
    import pandas as pd

    scores = pd.DataFrame(columns).rank(pct=True)
    return scores.corr(min_periods=FEWEST_SHARED).to_numpy()


def _error_correlation(maps: Maps, constrained: np.ndarray) -> np.ndarray:
    """[map, map]: how alike the maps' errors at one node are.

    An error has two parts. Noise correlates between periods as the residuals of a pair of stations
    do, and structure too fine for the rays as the mapped structure does. They count equally.
    """
    ends = np.concatenate([result["ends"] for result in maps.results]).round(5)
    stations = np.sort(ends[:, ::2] + 1j * ends[:, 1::2], axis=1)
    pair = np.unique(stations.view(float), axis=0, return_inverse=True)[1].ravel()
    column = np.repeat(np.arange(len(maps.results)), [len(r["ends"]) for r in maps.results])
    residuals = np.full((pair.max() + 1, len(maps.results)), np.nan)
    residuals[pair, column] = np.concatenate([result["residual"] for result in maps.results])
    structure = np.where(constrained, maps["mean"], np.nan).reshape(len(constrained), -1).T
    parts = np.array([_rank_correlation(residuals), _rank_correlation(structure)])
    correlation = (np.nansum(parts, axis=0) / np.isfinite(parts).sum(axis=0).clip(1)).clip(0, 1)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _length(log_period: np.ndarray, correlation: np.ndarray) -> float:
    """The L at which exp(-|Δ log period| / L) leaves as many independent periods as this matrix."""
    if len(log_period) < 2:
        return 1.0
    step, lags = np.median(np.diff(log_period)), abs(log_period - log_period[:, None])
    lengths = step * np.geomspace(0.1, -1 / math.log(MOST_CORRELATED), 200)
    sums = [np.exp(-lags / length).sum() for length in lengths]
    return float(f"{np.interp(correlation.sum(), sums, lengths):.3g}")
