"""The compiled forward model of a set of curves, and the rule against trapped waves."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.records import view
from bayes_seis.engine.state import EVERYTHING, Step, internal, plug_in
from bayes_seis.problems.profile.structure import Recipe, Stack, as_layers, build, worst_drop
from forward.arrays import Floats, Floats2, Ints2
from forward.dispersion.chain import (
    Layers,
    ellipticity,
    flatten,
    group,
    solve,
    surface_share,
    workspace,
)
from forward.jit import kernel

PHASE, GROUP, ELLIPTICITY = range(3)


class Curves(NamedTuple):
    """A branch is one mode of one wave at a set of periods; curves on a branch share its roots."""

    omega: Floats  # Of every branch, end to end.
    branches: Ints2  # Wave, mode, and the start and stop in `omega`.
    curves: Ints2  # Branch, kind, and the start among the predictions.
    earth_flattening: bool


class Survey(NamedTuple):
    recipe: Recipe
    curves: Curves
    min_surface_amplitude: float


class Workspace(NamedTuple):
    scratch_stack: Floats2
    scratch_flat: Floats2
    scratch_solver: Floats2
    scratch_shares: Floats


@dataclasses.dataclass(frozen=True)
class Memory:
    """Makes a chain's working memory for so many layers and roots."""

    layers: int
    periods: int

    def __call__(self, replicas: int) -> Workspace:
        stack, solver = np.zeros((4, self.layers)), workspace(self.layers)
        return Workspace(stack, stack.copy(), solver, np.zeros(self.periods))

    def stack(self, replicas: int) -> Stack:
        return Stack(np.zeros((4, self.layers)))


@internal
def solved_in(curves: Curves, work: Workspace, n: int, wave: int) -> Layers:
    if not curves.earth_flattening:
        return as_layers(work.scratch_stack, n)
    flatten(as_layers(work.scratch_stack, n), wave, as_layers(work.scratch_flat, n))
    return as_layers(work.scratch_flat, n)


@kernel(allocates=False, no_cpython_wrapper=True)
def predict(curves: Curves, work: Workspace, n: int, roots: Floats, predicted: Floats) -> None:
    """The curves of the stack in `work`; NaN where a mode does not exist. `roots` holds hints."""
    for b in range(len(curves.branches)):
        wave, mode, start, stop = curves.branches[b]
        layers = solved_in(curves, work, n, wave)
        omega, velocity = curves.omega[start:stop], roots[start:stop]
        solve(layers, omega, wave, mode, velocity, work.scratch_solver)
        for c in range(len(curves.curves)):
            branch, kind, first = curves.curves[c]
            if branch != b:
                continue
            out = predicted[first : first + len(omega)]
            if kind == GROUP:
                group(layers, omega, wave, velocity, out, work.scratch_solver)
            elif kind == ELLIPTICITY:
                ellipticity(layers, omega, velocity, out, work.scratch_solver)
            else:
                for i in range(len(omega)):
                    out[i] = velocity[i]


@plug_in
def predict_curves(data: int, memory: int, step: Step) -> float:
    """The target. Its cache holds the roots, which are the next step's hints."""
    survey, work = view(data, Survey), view(memory, Workspace)
    if step.change.kind == EVERYTHING:
        for i in range(len(step.cache)):
            step.cache[i] = np.nan
    n = build(survey.recipe, step.candidate, work.scratch_stack)
    if n == 0:
        return -np.inf
    predict(survey.curves, work, n, step.cache, step.predicted)
    return 0.0


@plug_in
def exclude_unseen_modes(data: int, memory: int, step: Step) -> float:
    """Excludes a model in which a fitted mode does not exist, or is trapped in a buried channel."""
    survey, work = view(data, Survey), view(memory, Workspace)
    for root in step.cache:
        if np.isnan(root):
            return -np.inf
    n = build(survey.recipe, step.candidate, work.scratch_stack)
    if survey.min_surface_amplitude == 0.0 or worst_drop(work.scratch_stack[2, :n]) == 0.0:
        return 0.0
    for b in range(len(survey.curves.branches)):
        wave, _, start, stop = survey.curves.branches[b]
        layers, shares = solved_in(survey.curves, work, n, wave), work.scratch_shares[start:stop]
        omega, velocity = survey.curves.omega[start:stop], step.cache[start:stop]
        surface_share(layers, omega, wave, velocity, shares, work.scratch_solver)
        for share in shares:
            if share < survey.min_surface_amplitude:
                return -np.inf
    return 0.0
