"""Roughly the most probable settings, with the mean fields for them (empirical Bayes).

Chains start about this estimate, and their preconditioner is made for it; the posterior does not
depend on it. It takes the same random numbers every time, so that it settles.
"""

from __future__ import annotations

import math

import numpy as np

from bayes_seis.engine.random import stream
from bayes_seis.problems.fields import marginal, newton
from bayes_seis.problems.fields.bundles import most_bundles, precondition
from bayes_seis.problems.fields.gaussian_system import LARGE, Estimate, System

ROUGH = 3.0  # Its solves have this many times the sampler's tolerance.
INSIDE = 0.01  # Of a prior's range, which the estimate keeps from each bound.
LONGEST_CHANGE = 0.6  # Of the logarithm of a contrast or a length, in one step.
NEAR = (0.2, 2.0)  # The square of a last step in deviations; and where it is `LARGE` and costly.
SETTLED = 0.03  # The greatest change in the logarithm of a noise level.


class _Noise:
    """The parameters of the errors, as expectation-maximisation moves them within their bounds."""

    def __init__(self, system: System, fixed: np.ndarray) -> None:
        self.names, self.fixed, self.errors = system.hyperparameters, fixed, system.problem.errors

    def __getitem__(self, name: str) -> float:
        inferred = self.names.inferred
        return self.fixed[inferred.index(name)] if name in inferred else self.names.given[name]

    def __setitem__(self, name: str, value: float) -> None:
        if name in self.names.inferred and math.isfinite(value):
            low, high = self.names.given[name].bounds
            least = low * (high / low) ** INSIDE if low > 0 else low + INSIDE * (high - low)
            most = high * (low / high) ** INSIDE if low > 0 else high - INSIDE * (high - low)
            self.fixed[self.names.inferred.index(name)] = min(max(value, least), most)

    @property
    def levels(self) -> np.ndarray:
        return np.array([self[name] for name in self.names.levels])

    def whitener(self) -> np.ndarray:
        """For data that are no outliers."""
        log_sigma, covariate, group = self.errors
        return np.exp(-log_sigma - self["noise_growth"] * covariate) / self.levels[group]

    def fit(self, squares: np.ndarray) -> np.ndarray:
        """Fit a draw's squared residuals; returns the root of each one's expected precision."""
        _, covariate, group = self.errors
        for last in [False] * 5 + [True]:
            fraction, ratio = self["outlier_fraction"], self["outlier_ratio"]
            scaled = squares * self.whitener() ** 2
            narrow = (1 - fraction) * np.exp(np.maximum(0.5 * scaled * (ratio**-2 - 1), -80))
            outlier = fraction / ratio / (fraction / ratio + narrow)
            share = 1 - outlier + outlier / ratio**2
            if last:
                break
            excess = share * scaled - 1
            for g, name in enumerate(self.names.levels):
                self[name] *= math.sqrt(1 + excess[group == g].sum() / max((group == g).sum(), 1))
            slope = ((excess - excess.mean()) * covariate).sum() / (2 * (covariate**2).sum() + 4)
            self["noise_growth"] += min(max(slope, -0.2), 0.2)
            self["outlier_fraction"] = outlier.mean()
            self["outlier_ratio"] = math.sqrt(
                ((outlier * scaled).sum() + ratio**2) / (outlier.sum() + 1)
            )
        return self.whitener() * np.sqrt(share)


def _first_guess(system: System) -> Estimate:
    names, data, walked = system.hyperparameters, system.data, len(system.problem.walked)
    fixed = np.zeros(system.size)
    for place, name in enumerate(names.inferred):
        low, high = names.given[name].bounds
        fixed[place] = math.sqrt(low * high) if low > 0 else (low + high) / 2
    noise = _Noise(system, fixed)
    for name in names.levels:
        noise[name] = 1.5 * float(np.median(np.abs(data.observed / data.sigma)))
    noise["outlier_fraction"] = 0.05
    deviations = np.full(names.delays.size, names.delays.scale)
    stiffness, unknowns = 0.5 * np.eye(walked), np.zeros_like(system.vectors.solution)
    whitener = noise.fit(np.asarray(data.observed, float) ** 2)
    return Estimate(fixed, whitener, deviations, stiffness, np.zeros(walked), stiffness, unknowns)


def _iterate(system: System, found: Estimate, learning: bool, held: bool) -> tuple[Estimate, bool]:
    """One step on every setting that is not `held`; says whether they have all but stopped."""
    problem, vectors, delays = system.problem, system.vectors, system.hyperparameters.delays
    tolerance = ROUGH * problem.tolerance
    system.restore(found)
    mean, vectors.solution[:] = vectors.solution.copy(), found.fluctuation
    marginal.draw_probe(*system.at, tolerance, stream(0, 0))
    fluctuation = vectors.solution.copy()
    if learning and not held:
        marginal.learn_stiffness(*system.at, stream(0, 0), 0.8, problem.stiffness)
    vectors.solution[:] = mean
    system.solve(tolerance)
    mean, fixed = vectors.solution.copy(), found.fixed.copy()
    near = marginal.slope(*system.at, fixed, 0.5)
    vectors.solution[:] += fluctuation
    drawn = system.write(fixed, 1.0)
    vectors.solution[:] = mean
    system.write(fixed)

    noise = _Noise(system, fixed)
    before, whitener = noise.levels, noise.fit(drawn**2)
    squares = (mean**2 + fluctuation**2)[: delays.size] * found.deviations**2
    deviations = np.sqrt((2 * delays.scale**2 + squares) / 3)

    spread = newton.roots(near.curvature)[1]
    whitened = (spread * near.gradient).sum(axis=1) * (not held)
    step = -(spread * whitened[:, None]).sum(axis=0)
    # A setting that is pressed against a bound takes long steps that change nothing.
    shares = 1 / (1 + np.exp(-near.logits))
    changes = step * shares * (1 - shares) * np.diff(np.log(problem.bounds)).ravel()
    step /= max(np.abs(changes).max(initial=0.0) / LONGEST_CHANGE, 1.0)
    logits = near.logits + step.clip(-1.5, 1.5)
    for place, logit, bounds in zip(problem.walked, logits, problem.bounds, strict=True):
        fixed[place] = newton.from_logit(logit, *bounds)
    amplitudes = (mean * vectors.scale)[delays.size :]
    system.scale(fixed, deviations)
    fixed[-len(amplitudes) :] = amplitudes / vectors.scale[delays.size :]
    settled = (whitened**2).sum() < NEAR[system.work > LARGE]
    settled &= np.abs(np.log(noise.levels / before)).max() < SETTLED
    stiffness = problem.stiffness.copy()
    return Estimate(fixed, whitener, deviations, stiffness, logits, spread, fluctuation), settled


def estimate(
    system: System, previous: Estimate | None = None, most: int = 15, held: bool = False
) -> Estimate:
    """Iterate until the settings move by less than their uncertainty, or `most` times.

    If `held`, the contrasts and the lengths stay those of the `previous` estimate.
    """
    found, spent = previous or _first_guess(system), 0
    for turn in range(most):
        before = int(system.solver.products[0])
        found, settled = _iterate(system, found, turn % 5 == (1 if previous is None else 3), held)
        if settled and (turn > 0 or previous is not None):
            break
        spent += int(system.solver.products[0]) - before
        if spent > 2 * most_bundles(system):  # A preconditioner would have cost less.
            precondition(system, found)
            spent = 0
    return found
