"""Travel times and rays in a 3-D model that departs from a 1-D one.

A grid fit for tomography is too coarse for the layers of a 1-D model: its eikonal times can be
wrong by more than the picks are. Nearly all of that error is the same in the 3-D model as in the
reference, so a time is taken as

    exact time in the reference + (eikonal time in the model - eikonal time in the reference).

By reciprocity the eikonal equation is solved from the stations. The solver's axes are x, y and
flattened depth, and its steps are the model's divided by `solver_parts`.
"""

from __future__ import annotations

import dataclasses
import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.workers import Workers
from bayes_seis.errors import InputError
from bayes_seis.posterior.tomography_grid import (
    HIGHEST,
    TomographyGrid,
    linear_shares,
    log_slowness,
    mean_slowness,
)
from forward import hypocentre
from forward.arrays import Floats, Floats2, Floats3, Ints
from forward.eikonal.grid import make_grid
from forward.eikonal.marching import make_workspace, march
from forward.eikonal.rays import bundles
from forward.hypocentre.batches import times_and_gradients
from forward.hypocentre.curvature import EARTH_RADIUS, flat_depth, velocity_factor
from forward.hypocentre.tables import Tables, assemble

if TYPE_CHECKING:
    from scipy.sparse import csr_array

PROFILE_MEGABYTES = 48.0  # For the tables of the 1-D model.
KEPT_BYTES = 2**28  # `times` keeps the reference's eikonal tables if they are smaller than this.
JOB_BYTES = 2**25  # Of tables in one job.


def solver_parts(subdivision: int) -> tuple[int, int]:
    """The solver's steps for each of the model's: across, and in depth, where layers need more."""
    return subdivision, max(subdivision, 2)


def table_bytes(grid: TomographyGrid, subdivision: int) -> int:
    """About the size of one station's table for one phase."""
    across, down = solver_parts(subdivision)
    return 4 * across**2 * down * grid.size


class Sources(NamedTuple):
    """One row for each table: a station and a phase."""

    positions: Floats2  # x, y and depth.
    phases: Ints


def profile_tables(
    model: VelocityModel,
    sources: Sources,
    box: Floats2,
    earth_flattening: bool,
    sea_floor: bool,
    megabytes: float = PROFILE_MEGABYTES,
) -> Tables:
    """Tables of the 1-D model for hypocentres in a box."""
    build = hypocentre.gradient_tables if model.gradient else hypocentre.layered_tables
    try:
        return build(
            model.top_km,
            [model.vp] if model.vs is None else [model.vp, model.vs],
            sources.positions,
            np.maximum(box, [[-np.inf], [-np.inf], [HIGHEST]]),
            phases=sources.phases,
            earth_flattening=earth_flattening,
            sea_floor=(sources.positions[:, 2] > 0) & sea_floor,
            max_megabytes=max(megabytes, 0.1 * len(sources.phases)),
        )
    except ValueError as error:
        raise InputError(str(error)) from None


@dataclasses.dataclass(frozen=True)
class _Solver:
    """One phase's slowness on the solver's nodes. Its methods are the jobs that workers run."""

    slowness: Floats3
    corner: Floats
    steps: Floats

    def _solved(self, sources: Floats2) -> Iterator[np.ndarray]:
        grid = make_grid(1 / self.slowness, self.steps)
        work = make_workspace(grid)
        for x, y, z in self._inside(sources).tolist():
            march(grid, (x, y, z), work)
            yield grid.unpadded(work.tau)

    def _inside(self, points: Floats2) -> Floats2:
        return np.clip(points - self.corner, 0, self.steps * (np.array(self.slowness.shape) - 1))

    def tables(self, sources: Floats2) -> np.ndarray:
        """[source, x, y, z]: time over distance."""
        values = np.empty((len(sources), *self.slowness.shape), np.float32)
        for n, tau in enumerate(self._solved(sources)):
            values[n] = tau
        return values

    def wrapped(self, values: np.ndarray, sources: Floats2) -> Tables:
        """The result of `tables`, ready for look-ups."""
        shape, count = np.array(self.slowness.shape), len(sources)
        ends = np.column_stack([self.corner, self.corner + self.steps * (shape - 1)])
        return assemble(
            values.reshape(-1),
            sources,
            np.arange(count) * self.slowness.size,
            np.tile(shape[:2], (count, 1)),
            np.tile(ends[:2], (count, 1, 1)),
            np.linspace(ends[2, 0], ends[2, 1], shape[2]),
            1.0,
        )

    def times(self, sources: Floats2, points: list[Floats2]) -> Floats:
        """To each source's own points, end to end."""
        index = np.repeat(np.arange(len(points)), [len(own) for own in points])
        tables = self.wrapped(self.tables(sources), sources)
        return times_and_gradients(tables, index, np.concatenate(points))[:, 0]

    def rays(
        self, sources: Floats2, points: list[Floats2], values: np.ndarray, sharing: csr_array
    ) -> csr_array:
        """The lengths at the solver's nodes, times `sharing`. A failed ray has an empty row."""
        from scipy import sparse

        grid, rows = make_grid(1 / self.slowness, self.steps), []
        tau = np.zeros(grid.slowness.size)
        for (x, y, z), own, table in zip(
            self._inside(sources).tolist(), points, values, strict=True
        ):
            grid.unpadded(tau)[...] = table
            for taken, out in bundles(grid, (x, y, z), tau, self._inside(own)):
                count = taken.stop - taken.start
                starts = np.append(0, np.cumsum(out.n_nodes[:count])).astype(np.int32)
                arrays = out.lengths[: starts[-1]].astype(np.float32), out.nodes[: starts[-1]]
                lengths = sparse.csr_array((*arrays, starts), shape=(count, self.slowness.size))
                rows.append(lengths @ sharing)
        return sparse.vstack(rows, format="csr")


@dataclasses.dataclass(frozen=True)
class Medium:
    """A grid, its 1-D reference, and the stations and phases whose times are wanted.

    `fields[2, depth, y, x]` are ln(Vp / reference) and ln((Vp/Vs) / reference); None is zero. The
    ratio of slowness to the reference's is trilinear between nodes.
    """

    grid: TomographyGrid
    model: VelocityModel
    sources: Sources
    earth_flattening: bool = True
    sea_floor: bool = False
    controls: Controls = dataclasses.field(default_factory=Controls)
    subdivision: int = 1

    @functools.cached_property
    def profile(self) -> Tables:
        return profile_tables(
            self.model, self.sources, self.grid.box, self.earth_flattening, self.sea_floor
        )

    @functools.cached_property
    def reference(self) -> Tables:
        """The eikonal tables of the 1-D model."""
        return self._tables(None)

    @property
    def table_bytes(self) -> int:
        return table_bytes(self.grid, self.subdivision) * len(self.sources.phases)

    def flattened(self, points: Floats2) -> Floats2:
        """Rows of x, y and the solver's depth."""
        depth = flat_depth(points[:, 2]) if self.earth_flattening else points[:, 2]
        return np.column_stack([points[:, :2], depth])

    @functools.cached_property
    def _levels(self) -> tuple[Floats, Floats3]:
        """The solver's depths, and [phase, its level, the model's]: the slowness that a unit
        ratio at the model's level gives it."""
        grid, parts = self.grid, solver_parts(self.subdivision)[1]
        top, bottom = self.flattened(grid.box.T)[:, 2]
        flat = true = np.linspace(top, bottom, parts * (grid.levels - 1) + 1)
        if self.earth_flattening:
            true = -EARTH_RADIUS * np.expm1(-flat / EARTH_RADIUS)
        slowness = mean_slowness(self.model, true, grid.depth_step / parts)
        slowness /= velocity_factor(true) if self.earth_flattening else 1.0
        return flat, slowness[..., None] * linear_shares(true, grid.depth)

    @functools.cached_property
    def _across(self) -> tuple[Floats2, Floats2]:
        """[the solver's node, the model's], along x and along y."""
        fine = self.grid.refined(self.subdivision)
        return linear_shares(fine.x, self.grid.x), linear_shares(fine.y, self.grid.y)

    def _ratios(self, fields: np.ndarray | None) -> np.ndarray:
        """[phase, depth, y, x]: slowness over the reference's."""
        if fields is None:
            return np.ones((2, *self.grid.shape))
        fields = np.reshape(fields, (2, *self.grid.shape)).astype(np.float64)
        if not np.abs(fields).max() < 3:
            raise InputError(
                "the model has run away from the 1-D reference, by a factor of over 20 somewhere; "
                "damp it more, narrow its prior, or select the picks by their residuals"
            )
        return np.exp(log_slowness(fields))

    def _solvers(self, fields: np.ndarray | None) -> list[_Solver]:
        (flat, weights), grid = self._levels, self.grid
        corner = np.array([grid.x[0], grid.y[0], flat[0]])
        steps = np.array([*[grid.plan.spacing / self.subdivision] * 2, flat[1] - flat[0]])
        ratios, (east, north) = self._ratios(fields), self._across
        if self.subdivision > 1:
            ratios = north @ ratios @ east.T
        return [_Solver(r.T @ w.T, corner, steps) for r, w in zip(ratios, weights, strict=False)]

    def _jobs(self) -> list[tuple[int, Ints]]:
        """A phase, and some of its tables."""
        phases, jobs = self.sources.phases, []
        workers = 16 if self.controls.executor is not None else self.controls.workers
        for phase in np.unique(phases).tolist():
            own = np.flatnonzero(phases == phase)
            count = max(workers, -(-self.table_bytes * len(own) // (len(phases) * JOB_BYTES)))
            jobs += [(phase, part) for part in np.array_split(own, min(count, len(own)))]
        return jobs

    def _run(self, calls: Sequence[Callable[[], Any]]) -> Iterator[Any]:
        with Workers(self.controls, len(calls)) as workers:
            yield from workers.map(operator.call, calls)

    def _tables(self, fields: np.ndarray | None) -> Tables:
        solvers, jobs = self._solvers(fields), self._jobs()
        sources = self.flattened(self.sources.positions)
        values = np.empty((len(sources), *solvers[0].slowness.shape), np.float32)
        calls = [functools.partial(solvers[phase].tables, sources[own]) for phase, own in jobs]
        for (_, own), found in zip(jobs, self._run(calls), strict=True):
            values[own] = found
        return solvers[0].wrapped(values, sources)

    def _by_job(self, table: Ints, points: Floats2) -> tuple[Ints, list[Any]]:
        """The rows in the order of the jobs; and each job's phase, tables, sources and points."""
        order = np.argsort(table, kind="stable")
        rows = np.split(order, np.cumsum(np.bincount(table, minlength=len(self.sources.phases))))
        sources, flat, jobs = self.flattened(self.sources.positions), self.flattened(points), []
        for phase, tables in self._jobs():
            if own := [n for n in tables.tolist() if len(rows[n])]:
                jobs.append((phase, own, sources[own], [flat[rows[n]] for n in own]))
        return np.concatenate([rows[n] for job in jobs for n in job[1]]), jobs

    def solve(self, fields: np.ndarray | None) -> Solution:
        """The tables of a model, for any number of look-ups."""
        return Solution(self, fields, None if fields is None else self._tables(fields))

    def times(self, fields: np.ndarray | None, table: Ints, points: Floats2) -> Floats:
        """The travel time for each table and point. The model's tables are never all in memory."""
        exact = times_and_gradients(self.profile, table, points)[:, 0]
        if fields is None or not len(table):
            return exact
        order, jobs = self._by_job(table, points)

        def eikonal(solvers: list[_Solver]) -> Floats:
            calls = [functools.partial(solvers[job[0]].times, *job[2:]) for job in jobs]
            return np.concatenate(list(self._run(calls)))

        exact[order] += eikonal(self._solvers(fields))
        if "reference" in vars(self) or self.table_bytes < KEPT_BYTES:
            return exact - times_and_gradients(self.reference, table, self.flattened(points))[:, 0]
        exact[order] -= eikonal(self._solvers(None))
        return exact

    def _sharing(self, phase: int, ratio: Floats3) -> csr_array:
        """[solver's node, model's node]: d(slowness) / d(ln slowness)."""
        from scipy import sparse

        east, north, down = map(sparse.csr_array, (*self._across, self._levels[1][phase]))
        shares = sparse.kron(sparse.kron(east, north, "csr"), down, "csr")
        nodes = np.arange(ratio.size, dtype=np.int32).reshape(ratio.shape).T.ravel()[shares.indices]
        values = (shares.data * ratio.ravel()[nodes]).astype(np.float32)
        return sparse.csr_array((values, nodes, shares.indptr.astype(np.int32)), shape=shares.shape)

    def derivatives(self, solution: Solution, table: Ints, points: Floats2) -> csr_array:
        """[ray, node] in s: d(time) / d(ln slowness of the ray's own phase)."""
        from scipy import sparse

        solvers, ratios = self._solvers(solution.fields), self._ratios(solution.fields)
        sharing = [self._sharing(phase, ratios[phase]) for phase in range(len(solvers))]
        tables = solution.tables or self.reference
        values = tables.values.reshape(-1, *solvers[0].slowness.shape)
        order, jobs = self._by_job(table, points)
        calls = [
            functools.partial(solvers[p].rays, *ends, [values[n] for n in own], sharing[p])
            for p, own, *ends in jobs
        ]
        matrix = sparse.vstack(list(self._run(calls)), format="csr")[np.argsort(order)]
        matrix.sort_indices()
        return matrix


class Solution(NamedTuple):
    """The times in one model."""

    medium: Medium
    fields: np.ndarray | None
    tables: Tables | None  # None in the reference.

    def at(self, table: Ints, points: Floats2) -> Floats2:
        """For each table and point, the time and its derivatives by x, y and depth."""
        medium = self.medium
        found = times_and_gradients(medium.profile, table, points)
        if self.tables is None:
            return found
        flat = medium.flattened(points)
        change = times_and_gradients(self.tables, table, flat)
        change -= times_and_gradients(medium.reference, table, flat)
        if medium.earth_flattening:
            change[:, 3] *= velocity_factor(points[:, 2])
        return found + change
