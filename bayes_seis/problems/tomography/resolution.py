"""`tomography_resolution_test`: a checkerboard or spikes, seen through the user's own rays."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

import bayes_seis
from bayes_seis.data import checks
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.controls import Controls
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior.tomography import Tomogram
from bayes_seis.posterior.volume_queries import SPACE
from bayes_seis.problems.tomography.classical import least_squares_tomography
from bayes_seis.problems.tomography.groups import CROSSED, MIXING
from bayes_seis.problems.tomography.survey import Survey, split_options
from bayes_seis.problems.tomography.synthetic import on_nodes, synthetic_picks
from forward.arrays import Floats

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

SPIKE_GAP = 3  # Sizes from one spike to the next.
PEAK = 0.95  # The quantile of the recovered anomalies that stands for the best of them.


@dataclasses.dataclass(frozen=True)
class Pattern:
    """Cubes of `size` km, one of which has its corner at `corner` (x, y, depth)."""

    spikes: bool
    size: float
    corner: Floats
    vp: float
    vs: float

    def _along(self, km: np.ndarray, axis: int) -> np.ndarray:
        """±1, or 0 between spikes; on a face, the mean of its two sides."""
        place = (km - self.corner[axis]) / self.size
        cubes = np.floor([place - 1e-6, place + 1e-6])
        return ((1 - 2 * (cubes % 2)) * (cubes % SPIKE_GAP == 0 if self.spikes else 1)).mean(axis=0)

    def __call__(self, x: np.ndarray, y: np.ndarray, depth: np.ndarray) -> tuple[Any, Any]:
        signs = self._along(x, 0) * self._along(y, 1) * self._along(depth, 2)
        vp, vs = np.log1p(self.vp * signs), np.log1p(self.vs * signs)
        return vp, vp - vs

    def centres(self, depths: Floats) -> Floats:
        """Of these depths, the one nearest to the middle of each layer of cubes."""
        cubes = np.unique(np.floor((depths - self.corner[2]) / self.size))
        cubes = cubes[cubes % SPIKE_GAP == 0] if self.spikes else cubes
        middles = self.corner[2] + self.size * (cubes + 0.5)
        return np.unique(depths[np.abs(depths[:, None] - middles).argmin(axis=0)])


@dataclasses.dataclass(frozen=True)
class TomographyResolutionTest:
    """What an inversion made of synthetic picks.

    fields: by (depth, y, x), for each variable such as `vp`: `vp_true` and `vp_recovered` in
        percent of the 1-D model, `vp_crossed` where ten or more rays pass, and for a posterior
        `vp_std`, and `vp_covered` where its 90 % interval holds the truth.
    result: the inversion itself.
    mislocation_km: each event's distance from its true place.
    """

    fields: xr.Dataset
    result: Tomogram
    mislocation_km: pd.Series

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format="{:.2f}".format)
        return (
            f"<TomographyResolutionTest (synthetic): {self.fields.attrs['pattern']} of "
            f"{self.fields.attrs['size']:g} km; events a median {self.mislocation_km.median():.2g} "
            f"km from their true places>\n{table}"
        )

    def summary(self, by_depth: bool = False) -> pd.DataFrame:
        """The recovery at the `nodes` that rays cross, for each variable, and `by_depth` if asked.

        `correlation` and `slope` are of the recovered anomaly against the true one, so a slope of 1
        is the full amplitude. Inside the anomalies, and counting the wrong sign as negative,
        `median_percent` is the usual recovered size and `peak_percent` its 95th percentile.
        `rms_error_percent` is over all the nodes, as is the `coverage` of the 90 % intervals.
        """
        names = [name for name in MIXING if f"{name}_true" in self.fields]
        rows: dict[Any, dict[str, float]] = {}
        for name in names:
            if not by_depth:
                rows[name] = _recovery(self.fields, name)
                continue
            for depth in self.fields["depth"].values.tolist():
                rows[name, depth] = _recovery(self.fields.sel(depth=depth), name)
        table = pd.DataFrame(rows.values(), pd.Index(list(rows)))
        table.index.names = ["variable", "depth_km"][: 1 + by_depth]
        return table[table["nodes"] > 0] if by_depth else table

    def plot(
        self,
        path: PathLike | None = None,
        depths: Any = None,
        variable: str = "vp",
        *,
        axes: Where = None,
        width: Width = "double",
    ) -> Panels:
        """The truth over what was recovered at `depths` km, by default the best-crossed cubes'."""
        from bayes_seis.plot import style
        from bayes_seis.plot.tomography import plot_recovery

        if f"{variable}_true" not in self.fields:
            raise InputError(f"variable is {variable!r}; give one of {list(self.summary().index)}")
        if depths is None:
            crossed = self.fields[f"{variable}_crossed"].sel(depth=self.fields.attrs["centres"])
            counts = crossed.sum(("y", "x"))
            good = counts["depth"].values[counts.values >= 0.1 * counts.values.max()]
            depths = np.unique(np.quantile(good, [0, 0.3, 0.6, 0.9], method="nearest"))
        names = {kind: f"{variable}_{kind}" for kind in ("true", "recovered", "std", "crossed")}
        own = {kind: self.fields[name] for kind, name in names.items() if name in self.fields}
        return style.render(
            plot_recovery, xr.Dataset(own, attrs={"variable": variable}), self.result, depths,
            path=path, axes=axes, width=width, converged=self.result.converged, synthetic=True,
        )  # fmt: skip


def _recovery(fields: xr.Dataset, name: str) -> dict[str, float]:
    crossed = fields[f"{name}_crossed"].values
    true, found = (fields[f"{name}_{k}"].values[crossed] for k in ("true", "recovered"))
    columns = "correlation", "slope", "median_percent", "peak_percent", "rms_error_percent"
    row = {"nodes": len(true), **dict.fromkeys(columns, math.nan)}
    if len(true) > 2 and np.ptp(true) > 1e-6 and np.ptp(found) > 0:
        inside = np.abs(true) > 0.6 * np.abs(true).max()
        sizes = np.quantile((found * np.sign(true))[inside], [0.5, PEAK])
        row["correlation"] = np.corrcoef(true, found)[0, 1]
        row["slope"] = np.cov(true, found)[0, 1] / true.var(ddof=1)
        row["median_percent"], row["peak_percent"] = sizes
    if len(true):
        row["rms_error_percent"] = math.sqrt(np.mean((found - true) ** 2))
        if f"{name}_covered" in fields:
            row["coverage"] = fields[f"{name}_covered"].values[crossed].mean()
    return row


def _numbers(value: Any, count: int, low: float, high: float, complaint: str) -> Floats:
    try:
        values = np.broadcast_to(np.asarray(value, float), count)
    except (TypeError, ValueError):
        values = np.full(count, np.nan)
    if not ((low <= values) & (values <= high)).all():
        raise InputError(complaint.format(repr(value), f"from {low:.3g} to {high:.3g}"))
    return values


def _pattern(survey: Survey, spikes: bool, size: float | None, amplitudes: Floats) -> Pattern:
    """Cubes whose faces lie midway between nodes, with one among the events."""
    grid = survey.grid
    steps, extent = np.array(grid.steps[::-1]), np.ptp(grid.box, axis=1)
    if size is None:
        size = steps.max() * max(round(extent[:2].max() / 12 / steps.max()), 3)
    size = float(_numbers(size, 1, steps.max(), extent.max(), "size is {}; give km, {}")[0])
    first = (np.median(survey.start[:, :3], axis=0) - size / 2 - grid.box[:, 0]) // steps
    return Pattern(spikes, size, grid.box[:, 0] + steps * (first + 0.5), *amplitudes.tolist())


def _compared(result: Tomogram, truth: np.ndarray) -> xr.Dataset:
    fields, percent = xr.Dataset(coords=result.lattice.coordinates()), {"units": "%"}
    for name in (name for name in MIXING if name in result.posterior):
        found, factor = result.statistics(name), np.exp(np.tensordot(MIXING[name], truth, 1))
        fields[f"{name}_true"] = SPACE, 100 * (factor - 1), percent
        fields[f"{name}_recovered"] = SPACE, found["anomaly"].values, percent
        fields[f"{name}_crossed"] = SPACE, found["ray_count"].values >= CROSSED
        if "low" in found:
            reference = result.estimates[f"{name}_reference"].values[:, None, None]
            fields[f"{name}_std"] = SPACE, 100 * found["std"].values / reference, percent
            true = factor * reference
            covered = (found["low"].values <= true) & (true <= found["high"].values)
            fields[f"{name}_covered"] = SPACE, covered
    return fields


def tomography_resolution_test(
    picks: Picks,
    stations: Stations,
    model: VelocityModel,
    pattern: str = "checkerboard",
    *,
    size: float | None = None,
    amplitude: float | tuple[float, float] = 0.05,
    sigma: float | None = None,
    method: str = "posterior",
    refine: int = 2,
    seed: int | None = None,
    **options: Any,
) -> TomographyResolutionTest:
    """Invert synthetic times for the same events, stations and phases as these picks.

    The true hypocentres are those that the picks give in the 1-D `model`. The inversion is not told
    them, and starts from nothing as it would on real picks.

    pattern: "checkerboard", or "spikes", which are its cubes with two left out between them.
    size: the side of a cube in km; by default a twelfth of the grid, and three nodes or more.
    amplitude: the change in velocity as a fraction, or (in Vp, in Vs); a difference tests Vp/Vs.
    sigma: the deviation in s of the noise to add; by default each pick's stated error.
    method: "posterior" or "least squares". The other arguments go to `invert_tomography` or to
        `least_squares_tomography`.
    refine: how many times finer than the inversion's the grid is on which the times are computed.
    """
    pattern = checks.choice(pattern, "pattern", ("checkerboard", "spikes"))
    method = checks.choice(method, "method", ("posterior", "least squares"))
    amplitudes = _numbers(amplitude, 2, -0.3, 0.3, "amplitude is {}; give fractions {}")
    if sigma is not None:
        sigma = float(_numbers(sigma, 1, 0, 10, "sigma is {}; give seconds, {}")[0])
    if refine not in (1, 2, 3, 4):
        raise InputError(f"refine is {refine!r}; give 1, 2, 3 or 4")
    own, rest = split_options(options)
    spread: dict[str, Any] = {
        name: rest[name] for name in ("threads", "executor", "progress") if name in rest
    }
    survey = Survey.of(picks, stations, model, Controls.of({"seed": seed, **spread}), **own)
    cubes = _pattern(survey, pattern == "spikes", size, amplitudes)
    # A run that resumes must meet the same picks again.
    noise_seed = 0 if seed is None and rest.get("checkpoint") else seed
    made = synthetic_picks(survey, cubes, sigma=sigma, seed=noise_seed, refine=int(refine))

    invert: Any = (
        bayes_seis.invert_tomography if method == "posterior" else least_squares_tomography
    )
    options |= {"grid": survey.grid, "seed": seed, "synthetic": True}
    result = invert(made, stations, model, **options)
    fields = _compared(result, on_nodes(cubes, survey.grid))
    fields.attrs = {"pattern": pattern, "size": cubes.size, "synthetic": 1}
    fields.attrs["centres"] = cubes.centres(survey.grid.depth)
    names = picks.events[survey.events]
    events = result.events.sel(event=names)
    x, y = survey.grid.frame.to_xy(events["latitude"].values, events["longitude"].values)
    errors = np.column_stack([x, y, events["depth_km"].values]) - survey.start[:, :3]
    mislocation = pd.Series(np.linalg.norm(errors, axis=1), names, name="mislocation_km")
    return TomographyResolutionTest(fields, result, mislocation)
