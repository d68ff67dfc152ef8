"""The records of `spectral` built from linear data, and its functions for use from Python."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import stream
from bayes_seis.engine.records import Packed
from bayes_seis.problems.fields import spectral
from bayes_seis.problems.fields.blocks import Weighting, new_weighting
from bayes_seis.problems.fields.cosines import (
    SYNTHESIS,
    amplitudes,
    cosines_of,
    spectrum_of,
    synthesise,
    transform_room,
)
from bayes_seis.problems.fields.errors import RESIDUAL, new_fit
from bayes_seis.problems.fields.linear import Hyperparameters, LinearData
from bayes_seis.problems.fields.packs import WIDTH, aligned
from bayes_seis.problems.fields.priors import GaussianFieldPrior
from bayes_seis.problems.fields.spectral import Coarse, Solver, Spectral, Vectors
from bayes_seis.problems.fields.tiles import tiled

PROBES = 16
TOLERANCE = 1e-4  # For each datum, or each unknown if they are fewer.
LARGE = 200_000  # Tiles and unknowns. Beyond this a draw takes so long that warm-up is kept short.


@dataclasses.dataclass(frozen=True)
class SolverMemory:
    """Makes a chain's `Solver`."""

    shape: tuple[int, ...]
    unknowns: int
    data: int
    slots: int
    blocks: tuple[int, ...]
    bundles: int
    walked: int

    def __call__(self, replicas: int) -> Solver:
        walked = self.walked
        return Solver(
            fit=new_fit(replicas, self.data),
            mean=np.zeros((replicas, self.unknowns), np.float32),
            visits=np.zeros(replicas, np.int64),
            curvature=np.zeros((replicas, walked, walked)),
            products=np.zeros(1, np.int64),
            scratch_vectors=Vectors._make(
                aligned((self.unknowns,), np.float32) for _ in Vectors._fields
            ),
            scratch_slopes=np.zeros((walked, self.unknowns), np.float32),
            scratch_weighting=new_weighting(self.blocks[0], self.blocks[1], self.data),
            scratch_target=np.zeros(self.data),
            scratch_rows=np.zeros(self.data),
            scratch_slots=aligned((2, self.slots), np.float32),
            scratch_room=transform_room(self.shape),
            scratch_sums=np.zeros(self.blocks[1]),
            scratch_bundles=np.zeros((2, self.bundles), np.float32),
        )


class Estimate(NamedTuple):
    """What `gaussian_estimate` finds. All are arrays, so that a checkpoint can hold them."""

    fixed: np.ndarray  # The model.
    whitener: np.ndarray  # The root of each datum's expected precision.
    deviations: np.ndarray  # Of the delays.
    stiffness: np.ndarray
    logits: np.ndarray
    spread: np.ndarray  # The transpose of a root of the logits' covariance.
    fluctuation: np.ndarray  # The last draw of x less its mean, from which the next is sought.


class Basis:
    """Turns models, whose last parameters are each component's z, into fields."""

    def __init__(self, data: LinearData, priors: Sequence[GaussianFieldPrior]) -> None:
        first, *others = priors
        self.hyperparameters = Hyperparameters(
            data, first.contrast, first.length, [(p.contrast, p.length) for p in others]
        )
        self.shape = tuple(len(axis) for axis in data.axes)
        self.spectrum = spectrum_of(data.axes, [prior.smoothness for prior in priors])
        self.cosines = cosines_of(data.axes)

    def fields(self, fixed: np.ndarray, nodes: np.ndarray | None = None) -> np.ndarray:
        """`fields.ravel()` or some of it, for `Model.fixed` with any leading axes."""
        modes, rows = math.prod(self.shape), self.hyperparameters.rows
        chosen = np.arange(len(rows) * modes) if nodes is None else np.asarray(nodes, np.int64)
        models = np.ascontiguousarray(fixed, float).reshape(-1, fixed.shape[-1])
        places, constants = self.hyperparameters.settings
        values, room = np.empty((len(models), len(chosen)), np.float32), transform_room(self.shape)
        for c, own in enumerate(rows):
            settings = np.where(places[own] >= 0, models[:, places[own]], constants[own])
            at, first = chosen // modes == c, models.shape[1] - (len(rows) - c) * modes
            part = np.empty((len(models), at.sum()), np.float32)
            arguments = np.ascontiguousarray(settings), models, first, chosen[at] - c * modes
            synthesise(self.spectrum, self.cosines, c, *arguments, room, part)
            values[:, at] = part
        return values.reshape(*fixed.shape[:-1], len(chosen))

    def variance(self, component: int, contrast: float, length: float) -> np.ndarray:
        """The prior's at every node. The walls raise it where the length nears the grid's size."""
        scale, slope = np.empty((2, math.prod(self.shape)), np.float32)
        amplitudes(self.spectrum, component, float(contrast), float(length), scale, slope)
        variance = scale.reshape(self.shape).astype(float) ** 2
        for size, matrix in zip(self.shape, self.cosines.matrices[SYNTHESIS], strict=True):
            modes = matrix[: size * (size + -size % WIDTH)].reshape(size, -1)[:, :size]
            variance = np.einsum("k...,kn->...n", variance, modes**2)
        return variance


class System:
    """One solver for linear data under Gaussian priors, which must be completed."""

    def __init__(self, data: LinearData, priors: Sequence[GaussianFieldPrior]) -> None:
        self.data, self.basis = data, Basis(data, priors)
        self.hyperparameters = hyperparameters = self.basis.hyperparameters
        blocks, names = data.blocked, hyperparameters.inferred
        matrix, box = tiled(data.matrix, data.delayed, self.basis.shape)
        walked = [name for pair in hyperparameters.names for name in pair if name in names]
        unknowns = hyperparameters.delays.size + len(priors) * data.nodes
        at_mean = np.repeat(blocks.mean, np.diff(blocks.first), axis=0) * blocks.derivatives
        self.size = hyperparameters.first_block + blocks.mean.size + len(priors) * data.nodes
        self.work = len(matrix.slots) + unknowns // 2  # A measure of what a product costs.
        nothing = np.zeros(0, np.int32), np.zeros((0, 0), np.float32), np.zeros(0, np.float32)
        self.use(
            Spectral(
                spectrum=self.basis.spectrum,
                cosines=cosines_of(data.axes, box),
                matrix=matrix,
                mixing=np.array(data.mixing, float),
                observed=data.observed - at_mean.sum(axis=1),
                blocks=blocks,
                errors=data.errors,
                settings=hyperparameters.settings,
                rows=hyperparameters.rows,
                walked=np.array([names.index(name) for name in walked], np.int64),
                bounds=np.reshape([hyperparameters.given[n].bounds for n in walked], (-1, 2)),
                stiffness=0.5 * np.eye(len(walked)),
                delays=hyperparameters.delays,
                information=np.zeros(unknowns, np.float32),
                coarse=Coarse(*nothing, new_weighting(0, 0, len(data.observed))),
                tolerance=max(0.002, TOLERANCE * min(unknowns, len(data.observed))),
                mean_tolerance=min(max(0.002, TOLERANCE * len(data.observed)), 0.4),
            )
        )
        self._inform()

    def memory(self) -> SolverMemory:
        problem = self.problem
        return SolverMemory(
            self.basis.shape,
            len(problem.information),
            len(problem.observed),
            len(problem.matrix.nodes),
            problem.blocks.mean.shape,
            len(problem.coarse.root),
            len(problem.walked),
        )

    def use(self, problem: Spectral) -> None:
        """Take up another record, with a fresh solver."""
        self.problem = problem
        self.solver = self.memory()(1)
        self.vectors = self.solver.scratch_vectors
        self._packed = Packed(problem), Packed(self.solver)
        self.at = self._packed[0].address, self._packed[1].address

    def _inform(self) -> None:
        weight, rng = np.exp(-self.problem.errors.log_sigma), np.random.default_rng(0)
        weighting = self.weigh(weight / np.sqrt(np.mean(weight**2)))
        self.vectors.scale[:] = 1
        for _ in range(PROBES):
            self.solver.scratch_rows[:] = rng.choice([-1.0, 1.0], len(weight))
            spectral.project_rows(*self.at, weighting.lever)
            self.solver.scratch_rows[:] *= weighting.weight
            spectral.backward(*self.at, self.vectors.scale, self.vectors.image)
            self.problem.information[:] += self.vectors.image**2 / PROBES

    def weigh(self, whitener: np.ndarray) -> Weighting:
        """Set each datum's 1 / deviation."""
        spectral.set_weights(*self.at, whitener.astype(np.float32), 1.0)
        return self.solver.scratch_weighting

    def projected(self, values: np.ndarray, whitener: np.ndarray) -> np.ndarray:
        """Whitened values by datum, less what the blocks can take up."""
        weighting = self.weigh(whitener)
        self.solver.scratch_rows[:] = weighting.weight * values
        spectral.project_rows(*self.at, weighting.lever)
        return self.solver.scratch_rows.copy()

    def scale(self, fixed: np.ndarray, deviations: np.ndarray) -> None:
        """Set the spectra from a model, and the delays' deviations."""
        self.vectors.scale[: len(deviations)] = deviations
        spectral.set_scale(*self.at, fixed)

    def restore(self, found: Estimate) -> None:
        """Take up an estimate's scales, weights and solution."""
        (first, size, _), solution = self.hyperparameters.delays, self.vectors.solution
        self.scale(found.fixed, found.deviations)
        self.weigh(found.whitener)
        self.problem.stiffness[:] = found.stiffness
        solution[:] = found.fixed[-len(solution) :]
        solution[:size] = found.fixed[first : first + size] / found.deviations

    def solve(self, tolerance: float, seed: int | None = None) -> bool:
        """Go from `vectors.solution` to the mean of x, or with a `seed` to a draw of it."""
        spectral.pose(*self.at, 1.0, seed is not None, stream(seed or 0, 1))
        return spectral.regress(*self.at, tolerance)

    def write(self, fixed: np.ndarray, spread: float = 0.0) -> np.ndarray:
        """Put the solution into a model, as `spectral.complete` does. Returns the residuals."""
        spectral.complete(*self.at, spread, stream(0, 2), fixed)
        return self.solver.fit.work[RESIDUAL].astype(float)
