"""`least_squares_map`: the classical answer, for comparison."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_seis.arguments import number
from bayes_seis.data.paths import Paths
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior.map import predict_times
from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.problems.fields.linear import FieldNoise
from bayes_seis.problems.map.groups import geometry, on_grid
from bayes_seis.problems.map.survey import Survey

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

SWEEP = np.geomspace(0.05, 50, 16).round(3)


@dataclasses.dataclass(frozen=True)
class LeastSquaresMap:
    """One map, with no uncertainty.

    maps: `velocity`, `slowness`, `ray_count` and `ray_density` by `(y, x)`; its attributes hold
        the `smoothing` and `damping` that were used.
    l_curve: the `rms` residual and the `penalty` for each `smoothing` that was tried.
    paths: each path's ends, `distance` and `residual`.
    """

    maps: xr.Dataset
    l_curve: xr.Dataset
    paths: xr.Dataset

    def __repr__(self) -> str:
        rms = math.sqrt(np.mean(self.paths["residual"].values ** 2))
        return f"<LeastSquaresMap: smoothing {self.maps.attrs['smoothing']:g}, RMS {rms:.3g} s>"

    def predict(self, paths: Paths) -> np.ndarray:
        """The travel time in s of each of these paths, row by row."""
        return predict_times(self.maps, paths, self.maps.attrs)

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """The map and the L-curve, also written to `path` if one is given."""
        from bayes_seis.plot import style
        from bayes_seis.plot.map import plot_least_squares

        shown, synthetic = (self.maps, self.paths, self.l_curve), self.maps.attrs["synthetic"]
        return style.render(
            plot_least_squares, *shown, path=path, axes=axes, width=width, synthetic=synthetic
        )


class _System:
    """Minimises |W (G u - d)|² + smoothing² c (|D u|² + damping² |u|²).

    D takes differences of neighbouring nodes, and c is the mean of diag(G'W²G) over the nodes that
    rays cross, which leaves both weights without units.
    """

    def __init__(self, survey: Survey, damping: float) -> None:
        from scipy import sparse

        self.data = data = survey.linear(FieldNoise())
        weights = np.exp(-data.errors.log_sigma)
        self.matrix = sparse.diags_array(weights) @ data.matrix
        self.right = (weights * data.observed) @ self.matrix
        self.diagonal = self.matrix.power(2).sum(axis=0)
        self.scale = self.diagonal[survey.rays.counts.ravel() > 0].mean()
        eyes = [sparse.eye_array(size, format="csr") for size in survey.grid.shape]
        rows, columns = (eye[1:] - eye[:-1] for eye in eyes)
        steps = sparse.vstack([sparse.kron(rows, eyes[1]), sparse.kron(eyes[0], columns)])
        self.penalty = (steps.T @ steps + damping**2 * sparse.eye_array(len(self.right))).tocsr()

    def solve(self, smoothing: float, first: np.ndarray | None = None) -> np.ndarray:
        from scipy import sparse
        from scipy.sparse import linalg

        penalty = smoothing**2 * self.scale * self.penalty
        normal = linalg.LinearOperator(
            penalty.shape, lambda u: (self.matrix @ u) @ self.matrix + penalty @ u, dtype=float
        )
        jacobi = sparse.diags_array(1 / (self.diagonal + penalty.diagonal()))
        field, failed = linalg.cg(normal, self.right, first, rtol=1e-6, M=jacobi)
        if failed:
            raise InputError(f"least squares did not converge at smoothing={smoothing:g}; raise it")
        return field

    def sweep(self, strengths: np.ndarray) -> tuple[xr.Dataset, np.ndarray]:
        """The L-curve, and the solution for each strength."""
        fields: list[Any] = [None]
        for smoothing in strengths[::-1]:
            fields.append(self.solve(smoothing, fields[-1]))
        solutions = np.array(fields[:0:-1])
        residuals = self.data.observed - (self.data.matrix @ solutions.T).T
        penalty = np.sqrt([u @ (self.penalty @ u) for u in solutions])
        curve = {
            "rms": ("smoothing", np.sqrt(np.mean(residuals**2, axis=1)), {"units": "s"}),
            "penalty": ("smoothing", penalty, {"units": "1"}),
        }
        return xr.Dataset(curve, {"smoothing": strengths}), solutions


def _corner(curve: xr.Dataset) -> int:
    """The point farthest under the chord of the L-curve.

    Its axes are linear: in logarithms, real paths with a few outliers often leave it no corner.
    """
    x, y = (curve[name].values for name in ("rms", "penalty"))
    return int(np.argmin(x * np.ptp(y) + y * np.ptp(x)))


def least_squares_map(
    paths: Paths,
    period: float | None = None,
    *,
    smoothing: float | None = None,
    damping: float = 0.1,
    wave: str | None = None,
    kind: str | None = None,
    grid: MapGrid | float | None = None,
    reference: float | None = None,
    rays: str = "straight",
    synthetic: bool = False,
) -> LeastSquaresMap:
    """The damped and smoothed least-squares map, weighted by sigma if the paths have it.

    smoothing: the weight of the differences between neighbouring nodes; about 1 makes it as strong
        as the data. By default, the corner of the L-curve along great circles.
    damping: the weight of departures from the reference, as a share of `smoothing`.

    The other arguments are those of `invert_map`.
    """
    if smoothing is not None:
        smoothing = number(smoothing, "smoothing", "a number", 1e-4, 1e4)
    damping = number(damping, "damping", "a number", 0, 1e4)
    survey = Survey.of(paths, period, wave, kind, grid, reference)
    strengths = SWEEP if smoothing is None else np.array([smoothing])
    curve, solutions = _System(survey, damping).sweep(strengths)
    best = _corner(curve) if smoothing is None else 0
    chosen, field = float(strengths[best]), solutions[best]

    def solve(traced: Survey) -> np.ndarray:
        return _System(traced, damping).solve(chosen, field)

    survey = survey.with_rays(rays, solve)
    velocity = survey.velocity(solve(survey))
    maps = on_grid(survey, velocity=velocity, slowness=1 / velocity).assign_attrs(
        survey.labels,
        smoothing=chosen,
        damping=damping,
        reference=survey.reference,
        approximations=survey.approximations,
        synthetic=int(synthetic),
    )
    residual = survey.paths.travel_time_s - survey.rays.lengths @ (1 / velocity).ravel()
    fit = geometry(survey).assign(residual=("path", residual, {"units": "s"}))
    return LeastSquaresMap(maps, curve, fit)
