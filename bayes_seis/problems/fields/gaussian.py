"""A Gaussian field as a problem for the engine."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from bayes_seis.engine.loop import Models
from bayes_seis.engine.parameters import Parameter
from bayes_seis.engine.plugs import CompiledTarget, Move, Plug, Schedule
from bayes_seis.engine.priors import Gaussian
from bayes_seis.problems.fields import gaussian_moves as moves
from bayes_seis.problems.fields.errors import new_fit
from bayes_seis.problems.fields.linear import FieldProblem, Hyperparameters, LinearData
from bayes_seis.problems.fields.priors import GaussianFieldPrior
from bayes_seis.problems.fields.spectral import (
    ANALYSIS,
    Basis,
    Solver,
    Spectral,
    Vectors,
    synthesise,
    transform,
)

MARGIN = 0.15  # Of the grid's width, on each side: cosines reflect the field at their box's walls.
PROBES = 32
LEADING_MODES, LEADING_DELAYS = 500, 200
MOST_ENTRIES = 1_000_000  # Beyond this a dense block costs more to learn than it saves.


@dataclasses.dataclass(frozen=True)
class SolverMemory:
    """Makes a chain's `Solver`."""

    unknowns: int
    leading: int
    data: int

    def __call__(self, replicas: int) -> Solver:
        square = self.leading, self.leading
        return Solver(
            draws=np.zeros(1, np.int64),
            inverse=np.eye(self.leading, dtype=np.float32),
            fit=new_fit(replicas, self.data),
            scratch_vectors=Vectors(*np.zeros((len(Vectors._fields), self.unknowns))),
            scratch_leading=np.zeros(self.leading, np.float32),
            scratch_block=np.zeros(square),
            scratch_upper=np.zeros(square),
        )


def _basis(data: LinearData, smoothness: float, hyperparameters: Hyperparameters) -> Basis:
    shape = np.array([len(axis) for axis in data.axes])
    cosines, squares = np.zeros((2, len(shape), shape.max(), shape.max())), np.zeros(())
    shares = np.ones(())
    for i, axis in enumerate(data.axes):
        size, width = len(axis), axis[-1] - axis[0]
        wavenumbers = math.pi * np.arange(size) / (width * (1 + 2 * MARGIN))
        modes = math.sqrt(2) * np.cos(np.outer(axis - axis[0] + MARGIN * width, wavenumbers))
        modes[:, 0] = 1.0
        cosines[:, i, :size, :size] = modes, modes.T
        squares = np.add.outer(squares, wavenumbers**2)
        shares = np.multiply.outer(shares, np.where(wavenumbers > 0, 1.0, 0.5))
    settings = hyperparameters.settings
    return Basis(shape, cosines, squares.ravel(), shares.ravel(), float(smoothness), settings)


def _spectral(data: LinearData, basis: Basis, hyperparameters: Hyperparameters) -> Spectral:
    from scipy.sparse import hstack

    errors, stations = data.errors, hyperparameters.delays.size
    matrix = hstack([data.delayed, data.matrix], format="csr", dtype=np.float32)
    information, rng = np.zeros(matrix.shape[1]), np.random.default_rng(0)
    for _ in range(PROBES):
        probe = (rng.choice([-1.0, 1.0], matrix.shape[0]) * np.exp(-errors.log_sigma)) @ matrix
        transform(basis, ANALYSIS, probe[stations:], np.empty(len(probe)))
        information += probe**2 / PROBES
    longest = stations + np.argsort(basis.wavenumbers, kind="stable")[:LEADING_MODES]
    leading = np.append(np.arange(stations * (stations <= LEADING_DELAYS)), longest)
    odd = np.diff(matrix.indptr) % 2
    ends = matrix.indptr[1:][odd > 0]
    return Spectral(
        basis=basis,
        starts=matrix.indptr + np.append(0, np.cumsum(odd, dtype=np.int64)),
        columns=np.insert(matrix.indices, ends, 0).astype(np.int32),
        entries=np.insert(matrix.data, ends, 0),
        observed=np.array(data.observed, np.float64),
        errors=errors,
        delays=hyperparameters.delays,
        information=information,
        leading=leading if matrix.nnz <= MOST_ENTRIES else leading[:0],
        tolerance=max(0.002, 2e-6 * len(information)),
    )


class GaussianFieldProblem(FieldProblem):
    """Gibbs draws of the field, between walks in its spectrum and in the noise."""

    approximations = ("fields drawn by conjugate gradients, to a tolerance",)

    def __init__(self, data: LinearData, prior: GaussianFieldPrior) -> None:
        prior = prior.completed(data)
        self.data, self.prior = data, prior
        self.hyperparameters = Hyperparameters(data, prior.contrast, prior.length)
        self.basis = _basis(data, prior.smoothness, self.hyperparameters)
        problem = _spectral(data, self.basis, self.hyperparameters)
        memory = SolverMemory(len(problem.information), len(problem.leading), len(data.observed))
        chosen = [Move("field", Plug(moves.redraw_field, problem, memory))]
        for place, name in enumerate(self.hyperparameters.inferred):
            of_field = name in ("contrast", "length")
            function = moves.walk_spectrum if of_field else moves.walk_noise
            plug = Plug(function, moves.Walk(problem, place, False), memory)
            chosen.append(Move(name, plug, 3.0 if of_field else 1.5, scale=0.03, rate=0.4))
        if self.hyperparameters.inferred[:2] == ["contrast", "length"]:
            plug = Plug(moves.walk_spectrum, moves.Walk(problem, 1, True), memory)
            chosen.append(Move("length with contrast", plug, 4.0, scale=0.03, rate=0.4))
        sweep = round(sum(move.weight for move in chosen))  # Steps for each draw of the field.
        modes = Parameter("coefficients", Gaussian(0.0, 1.0), len(self.basis.wavenumbers))
        super().__init__(
            [*self.hyperparameters.parameters, modes],
            [CompiledTarget(Plug(moves.likelihood, problem, memory), cache=1, settle=moves.settle)],
            moves=chosen,
            start=Plug(moves.start, problem, memory),
            schedule=Schedule(1, warm_up=40 * sweep, windows=3, sampling=600 * sweep, draws=1000),
        )

    def field(self, draws: Models, nodes: np.ndarray | None = None) -> np.ndarray:
        chosen = np.arange(len(self.basis.wavenumbers)) if nodes is None else nodes
        fixed = np.ascontiguousarray(draws.fixed).reshape(-1, self.size)
        values = np.empty((len(fixed), len(chosen)), np.float32)
        synthesise(self.basis, fixed, np.array(chosen, np.int64), values)
        return values.reshape(*draws.fixed.shape[:-1], len(chosen))
