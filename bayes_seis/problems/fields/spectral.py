"""A Gaussian field as a sum of cosines, and draws of it by conjugate gradients.

The field is Φ S z: Φ is a cosine basis on a box wider than the grid (Solin & Särkkä 2020, Stat.
Comput. 30, 419), S the root of the Matérn spectrum, and z standard normal. The unknowns x are the
delays over their deviations, and then z. With J the whitened derivatives with respect to x,
P = I + beta J'J, and the solution for perturbed data and a perturbed prior is a draw from x's
conditional distribution. A product with P costs two passes over the sparse matrix.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.state import Model, internal
from bayes_seis.problems.fields.errors import (
    CONTRAST,
    LENGTH,
    Delays,
    Errors,
    Fit,
    Settings,
    setting,
)
from bayes_seis.problems.fields.inverse import invert, products
from forward.arrays import Floats, Floats2, Floats4, Ints, ShortInts, Singles, Singles2
from forward.jit import kernel

SYNTHESIS, ANALYSIS = range(2)
MOST_ITERATIONS = 5000

_compiled = kernel(allocates=False, no_cpython_wrapper=True)
_vectorised = kernel(allocates=False, no_cpython_wrapper=True, fastmath={"reassoc", "contract"})


class Basis(NamedTuple):
    """As many cosines along each axis as there are nodes."""

    shape: Ints
    cosines: Floats4  # [SYNTHESIS, axis, node, mode] and [ANALYSIS, axis, mode, node]
    wavenumbers: Floats  # Their squares, by mode.
    shares: Floats  # Of each mode's variance, what is not the field's reflection in the walls.
    smoothness: float
    settings: Settings


class Spectral(NamedTuple):
    """The problem. The sparse matrix has a column for each delay, and then for each node."""

    basis: Basis
    starts: Ints
    columns: ShortInts
    entries: Singles
    observed: Floats
    errors: Errors
    delays: Delays
    information: Floats  # About the diagonal of J'J, for unit scales and a noise level of 1.
    leading: Ints  # The unknowns that the preconditioner treats together.
    tolerance: float  # On the square of a solution's error, in posterior deviations.


class Vectors(NamedTuple):
    """Each has one value for each unknown."""

    scale: Floats  # The delays' deviations, and then S.
    other_scale: Floats
    diagonal: Floats
    solution: Floats
    rest: Floats
    direction: Floats
    image: Floats
    work: Floats
    spare: Floats


class Solver(NamedTuple):
    """A chain's memory."""

    draws: Ints  # One number: how many there were in warm-up.
    inverse: Singles2  # Of the leading block of P with its diagonal scaled, as it was in warm-up.
    fit: Fit
    scratch_vectors: Vectors
    scratch_leading: Singles
    scratch_block: Floats2
    scratch_upper: Floats2


@_compiled
def spectrum(basis: Basis, model: Model, out: Floats) -> None:
    """Write S, such that the deviation far from the walls of the box is the contrast."""
    inverse_square = setting(basis.settings, model, LENGTH) ** 2 / (8.0 * basis.smoothness)
    power, total = -0.5 * basis.smoothness - 0.25 * len(basis.shape), 0.0
    for mode in range(len(out)):
        base = 1.0 + inverse_square * basis.wavenumbers[mode]
        out[mode] = 1.0 / base if power == -1.0 else base**power
        total += basis.shares[mode] * out[mode] ** 2
    factor = setting(basis.settings, model, CONTRAST) / math.sqrt(total)
    for mode in range(len(out)):
        out[mode] *= factor


@kernel(allocates=False)
def transform(basis: Basis, direction: int, values: Floats, spare: Floats) -> None:
    """Multiply by Φ or by Φ' in place. Each pass takes the last axis, and puts it first."""
    zero = np.int64(0)
    for axis in range(len(basis.shape) - 1, -1, -1):
        size = basis.shape[axis]
        rest = len(values) // size
        lines, cosines = values.reshape((rest, size)), basis.cosines[direction, axis]
        for j in range(size):
            products(lines, zero, rest, cosines[j], zero, size, spare[j * rest :])
        for i in range(len(values)):
            values[i] = spare[i]


@kernel
def synthesise(basis: Basis, fixed: Floats2, nodes: Ints, out: Singles2) -> None:
    """Write the field at some nodes for each model, whose last parameters are z."""
    size = len(basis.wavenumbers)
    values, spare = np.empty(size), np.empty(size)
    cells, counts = np.empty((0, 0, 0)), np.empty(0, np.int64)
    for m in range(len(fixed)):
        spectrum(basis, Model(fixed[m], cells, counts), values)
        for mode in range(size):
            values[mode] *= fixed[m, fixed.shape[1] - size + mode]
        transform(basis, np.int64(SYNTHESIS), values, spare)
        for i in range(len(nodes)):
            out[m, i] = values[nodes[i]]


@_compiled
def to_columns(problem: Spectral, vectors: Vectors, unknowns: Floats) -> None:
    """Write the delays and the field that these unknowns stand for into `work`."""
    for i in range(len(unknowns)):
        vectors.work[i] = vectors.scale[i] * unknowns[i]
    transform(
        problem.basis, np.int64(SYNTHESIS), vectors.work[problem.delays.size :], vectors.spare
    )


@_compiled
def from_columns(problem: Spectral, vectors: Vectors, values: Floats) -> None:
    """The transpose of `to_columns`, in place."""
    transform(problem.basis, np.int64(ANALYSIS), values[problem.delays.size :], vectors.spare)
    for i in range(len(values)):
        values[i] *= vectors.scale[i]


@kernel(allocates=False, no_cpython_wrapper=True, forceinline=True, fastmath={"contract"})
def along(problem: Spectral, datum: int, values: Floats) -> float:
    """A row of the matrix times a vector, in two sums that need not wait for each other."""
    entry, stop = np.uint64(problem.starts[datum]), np.uint64(problem.starts[datum + 1])
    even, odd, one = 0.0, 0.0, np.uint64(1)
    while entry < stop:  # Rows are padded to an even length.
        even += problem.entries[entry] * values[np.uint32(problem.columns[entry])]
        odd += problem.entries[entry + one] * values[np.uint32(problem.columns[entry + one])]
        entry += one + one
    return even + odd


@internal
def spread(problem: Spectral, datum: int, factor: float, values: Floats) -> None:
    """Add a multiple of a row of the matrix to a vector."""
    for entry in range(np.uint64(problem.starts[datum]), np.uint64(problem.starts[datum + 1])):
        values[np.uint32(problem.columns[entry])] += factor * problem.entries[entry]


@_vectorised
def _apply(problem: Spectral, vectors: Vectors, whitener: Singles, beta: float) -> None:
    """image = P direction"""
    image = vectors.image
    to_columns(problem, vectors, vectors.direction)
    for i in range(len(image)):
        image[i] = 0.0
    for datum in range(len(whitener)):
        weight = beta * whitener[datum] * whitener[datum]
        spread(problem, datum, weight * along(problem, datum, vectors.work), image)
    from_columns(problem, vectors, image)
    for i in range(len(image)):
        image[i] += vectors.direction[i]


@_compiled
def learn(problem: Spectral, solver: Solver, whitener: Singles, beta: float) -> None:
    """Invert the leading block of P as it is now."""
    vectors, leading, block = solver.scratch_vectors, problem.leading, solver.scratch_block
    for row in range(len(leading)):
        for i in range(len(vectors.direction)):
            vectors.direction[i] = vectors.diagonal[i] if i == leading[row] else 0.0
        _apply(problem, vectors, whitener, beta)
        for column in range(row + 1):
            block[row, column] = vectors.image[leading[column]] * vectors.diagonal[leading[column]]
    invert(block, len(leading), solver.scratch_upper, vectors.spare)
    for row in range(len(leading)):
        for column in range(len(leading)):
            solver.inverse[row, column] = block[row, column]


@_vectorised
def _precondition(problem: Spectral, solver: Solver) -> float:
    """work = about P⁻¹ rest; returns its product with rest. `diagonal` is about diag(P)^(-1/2)."""
    vectors, leading, part = solver.scratch_vectors, problem.leading, solver.scratch_leading
    rest, work, diagonal, total = vectors.rest, vectors.work, vectors.diagonal, 0.0
    for i in range(len(rest)):
        work[i] = rest[i] * diagonal[i] * diagonal[i]
    for n in range(len(leading)):
        part[n] = rest[leading[n]] * diagonal[leading[n]]
    for n in range(len(leading)):
        row, product = solver.inverse[n], np.float32(0.0)
        for j in range(len(part)):
            product += row[j] * part[j]
        work[leading[n]] = product * diagonal[leading[n]]
    for i in range(len(rest)):
        total += rest[i] * work[i]
    return total


@_vectorised
def solve(problem: Spectral, solver: Solver, whitener: Singles, beta: float) -> bool:
    """solution += P⁻¹ rest, by preconditioned conjugate gradients; says whether they converged."""
    vectors, previous = solver.scratch_vectors, 1.0
    direction, image, rest = vectors.direction, vectors.image, vectors.rest
    for i in range(len(rest)):
        direction[i] = 0.0
    for _ in range(MOST_ITERATIONS):
        error = _precondition(problem, solver)
        if not error > problem.tolerance:
            return error >= 0.0
        for i in range(len(rest)):
            direction[i] = vectors.work[i] + error / previous * direction[i]
        _apply(problem, vectors, whitener, beta)
        curvature, previous = 0.0, error
        for i in range(len(rest)):
            curvature += direction[i] * image[i]
        for i in range(len(rest)):
            vectors.solution[i] += error / curvature * direction[i]
            rest[i] -= error / curvature * image[i]
    return False
