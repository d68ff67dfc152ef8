"""The contrasts and the lengths, with the fields integrated out. The symbols are `spectral`'s.

The data have the covariance Σ = Q⁻¹ + JJ', so these settings have the likelihood
exp(-misfit / 2) / sqrt(det Σ), with the misfit taken at the mean μ of x. The determinant is out of
reach, but it is the integral of exp(-φ'Σφ / 2) over an auxiliary φ (Ellam, Strathmann, Girolami &
Murray 2017, Stat 6, 271). That depends on the settings only through the `probe` g = J'φ, which is
a draw from the prior less its own regression. So given φ the settings have the energy

    E = (misfit + |g|²) / 2,  with  dE = Σ D (g² - μ²)  for D = d ln S.

φ knows only as much about them as the data do, whereas a whole field would hold them fast.

E's curvature is K C K', where K K' = 2 Σ D D' (g² + μ²) is at hand, and the `stiffness` C, whose
eigenvalues lie between 0 and 1, changes so little that it is estimated once.
"""

from __future__ import annotations

import numpy as np

from bayes_seis.engine.records import view
from bayes_seis.problems.fields.newton import Slope, in_logits, roots
from bayes_seis.problems.fields.spectral import Solver, Spectral, pose, regress
from forward.arrays import Floats, Floats2, Words
from forward.jit import kernel


@kernel(no_cpython_wrapper=True)
def _between(outer: Floats2, inner: Floats2) -> Floats2:
    """outer @ inner @ outer.T"""
    size = len(outer)
    product = np.zeros((size, size))
    for k in range(size):
        for j in range(size):
            for m in range(size):
                for n in range(size):
                    product[k, j] += outer[k, m] * inner[m, n] * outer[j, n]
    return product


@kernel(no_cpython_wrapper=True, fastmath={"reassoc", "contract"})
def _moments(memory: int, of_mean: float) -> tuple[Floats, Floats2]:
    """dE, and Σ D D' (g² + of_mean x μ²)."""
    solver = view(memory, Solver)
    slopes, probe, mean = (
        solver.scratch_slopes,
        solver.scratch_vectors.probe,
        solver.scratch_vectors.solution,
    )
    gradient, matrix = np.zeros(len(slopes)), np.zeros((len(slopes), len(slopes)))
    for k in range(len(slopes)):
        for j in range(k + 1):
            own, other, first, second = slopes[k], slopes[j], 0.0, 0.0
            for i in range(len(probe)):
                g, mu = np.float64(probe[i]) ** 2, np.float64(mean[i]) ** 2
                first += own[i] * (g - mu)
                second += own[i] * other[i] * (g + of_mean * mu)
            gradient[k], matrix[k, j] = first, second
    return gradient, matrix


@kernel(allocates=False)
def draw_probe(data: int, memory: int, tolerance: float, rng: Words) -> bool:
    """Draw g. `solution` goes from a guess to a draw of x - μ, which is independent of g."""
    vectors = view(memory, Solver).scratch_vectors
    pose(data, memory, np.float64(0.0), np.bool_(True), rng)
    for i in range(len(vectors.probe)):
        vectors.probe[i] = vectors.rest[i]
    solved = regress(data, memory, tolerance)
    for i in range(len(vectors.probe)):
        vectors.probe[i] -= vectors.solution[i]
    return solved


@kernel
def learn_stiffness(data: int, memory: int, rng: Words, share: float, out: Floats2) -> None:
    """Move C this share of the way to its estimate from the probe, at one solve a setting.

    On average the curvature is 4 (Dg)'(I - P⁻¹)(Dg), and K K' is 4 (Dg)'(Dg).
    """
    solver = view(memory, Solver)
    vectors, slopes, size = solver.scratch_vectors, solver.scratch_slopes, len(out)
    probe, solution, seen = vectors.probe, vectors.solution, np.zeros((size, size))
    inverse = roots(_moments(memory, np.float64(0.0))[1])[1]
    # The solves are for the unit vectors K⁻¹Dg, as a contrast and a length differ in few modes.
    for k in range(size):
        pose(data, memory, np.float64(0.0), np.bool_(False), rng)
        for j in range(k + 1):
            for i in range(len(probe)):
                vectors.rest[i] += inverse[k, j] * slopes[j, i] * probe[i]
        for i in range(len(probe)):
            solution[i] = 0.0
        regress(data, memory, np.float64(1e-3))
        for j in range(size):
            product = 0.0
            for i in range(len(probe)):
                product += slopes[j, i] * probe[i] * solution[i]
            for m in range(size):
                seen[k, m] += inverse[m, j] * product
    for k in range(size):
        for j in range(size):
            estimate = (1.01 if j == k else 0.0) - 0.5 * (seen[k, j] + seen[j, k])
            out[k, j] += share * (estimate - out[k, j])


@kernel
def slope(data: int, memory: int, fixed: Floats, share: float) -> Slope:
    """From g, and μ in `solution`. `share` of the curvature is used: half is that without φ."""
    problem = view(data, Spectral)
    gradient, bound = _moments(memory, np.float64(1.0))
    curvature = _between(roots(bound)[0], problem.stiffness)
    for k in range(len(gradient)):
        for j in range(k + 1):
            curvature[k, j] *= 2.0 * share
    return in_logits(fixed, problem.walked, problem.bounds, gradient, curvature)
