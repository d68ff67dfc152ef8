"""The second step: a profile at every node, all under one prior."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_seis.data.curve import DispersionCurve
from bayes_seis.engine.chain import predictions
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.leave_out import given_the_others, kept_of
from bayes_seis.engine.loop import Models
from bayes_seis.engine.noise import Noise, build_observations
from bayes_seis.engine.plugs import CompiledTarget, Plug, Schedule
from bayes_seis.engine.prior import balanced, draw_prior
from bayes_seis.engine.run import Samples, run
from bayes_seis.engine.tasks import LATE, Part, Result, Tasks, budget, is_final
from bayes_seis.posterior import assemble
from bayes_seis.posterior.layered import value_at
from bayes_seis.problems.profile.invert import PRIOR_DRAWS, depth_grid, resolution
from bayes_seis.problems.profile.noise import noise_models
from bayes_seis.problems.profile.prior import ProfilePrior
from bayes_seis.problems.profile.problem import ProfileProblem
from bayes_seis.problems.volume.curves import NodeCurves

SCHEDULE = Schedule(temperatures=1, warm_up=3000, windows=5, sampling=20_000)
QUANTILES = (np.arange(240) + 0.5) / 240

Placed = tuple[tuple[int, int], Result]  # With its node's row and column.


@dataclasses.dataclass(frozen=True)
class Recipe:
    """What all nodes share. Each chain keeps `draws` models, and predictions for `data_draws`."""

    prior: ProfilePrior
    noise: str
    earth_flattening: bool
    draws: int
    data_draws: int
    surveyed: dict[str, tuple[float, ...]]  # The periods of each wave, at any node.


class Node(NamedTuple):
    curves: list[DispersionCurve]
    lengths: list[float]  # Over which each curve's errors are correlated, in log period.
    depths: np.ndarray  # Of the volume's levels below this node's surface; negative in the air.


class NodeProblem(ProfileProblem):
    """A profile whose errors are correlated by the ratio of their periods."""

    def __init__(self, node: Node, recipe: Recipe) -> None:
        noise = [
            dataclasses.replace(model, correlation=1 / math.e)
            for model in noise_models(node.curves, recipe.noise)
        ]
        depths = np.union1d(depth_grid(recipe.prior), node.depths.clip(0))
        super().__init__(node.curves, recipe.prior, noise, depths, recipe.earth_flattening)
        for data, periods, length in zip(self.datasets, self.periods, node.lengths, strict=True):
            data.gaps[1:] = np.diff(np.log(periods)) / length
        self.observe(build_observations(self.datasets, self.places))
        self.schedule = SCHEDULE
        if self.checks:
            self._check_all_periods(recipe)

    def _check_all_periods(self, recipe: Recipe) -> None:
        """Apply the rule on trapped waves at the periods that this node lacks, too.

        Every node then has the same prior, so that none of their differences comes from it.
        """
        curves = list(self.curves)
        for wave, periods in recipe.surveyed.items():
            own = {
                period for curve in self.curves if curve.wave == wave for period in curve.periods
            }
            if others := [period for period in periods if period not in own]:
                curves.append(DispersionCurve(others, np.ones(len(others)), 0.1, wave=wave))
        wide = ProfileProblem(
            curves, self.prior, [Noise()] * len(curves), self.depths, recipe.earth_flattening
        )
        solved = wide.survey.curves._replace(curves=self.survey.curves.curves)
        self.survey, self.memory = wide.survey._replace(curves=solved), wide.memory
        forward, *self.checks = (
            Plug(plug.function, self.survey, self.memory)
            for plug in (self.targets[0].plug, *self.checks)
        )
        self.targets = [CompiledTarget(forward, self.datasets, self.memory.periods)]


def _prior(job: tuple[Node, Recipe]) -> Result:
    """The repaired prior on the number of layers, and draws from the prior."""
    node, recipe = job
    began, problem = time.thread_time(), balanced(NodeProblem(node, recipe))
    layers = problem.layers(draw_prior(problem, PRIOR_DRAWS, 0))
    vs = value_at(layers["top"], layers["vs"], depth_grid(recipe.prior)).astype(np.float32)
    return {
        "log_count": problem.space.log_count,
        "repaired": np.array(problem.space is not problem.stated_space),
        "quantiles": np.quantile(vs[0], QUANTILES, axis=0),
        "vs": vs,
        "n_layers": np.isfinite(layers["vs"]).sum(axis=-1),
        "seconds": np.array(time.thread_time() - began),
    }


def _invert(recipe: Recipe, prior: Result, job: tuple[Node, Controls, float]) -> Result:
    """One node, which is not begun or not finished after the `time.time()` of its deadline."""
    node, controls, deadline = job
    began, left = time.thread_time(), deadline - time.time()
    if left <= 0:
        return {"failure": np.array("not begun within the time_budget"), LATE: np.array(True)}
    given = dataclasses.replace(controls, time_budget=min(controls.time_budget, left))
    try:
        problem = NodeProblem(node, recipe)
        if problem.constrained:
            problem.space = problem.space._replace(log_count=prior["log_count"])
        result = _reduced(problem, run(problem, given), node, recipe, prior)
    except Exception as error:  # One node must not cost the others.
        return {"failure": np.array(f"{type(error).__name__}: {error}")}
    if time.time() > deadline and not result["converged"]:
        result[LATE] = np.array(True)
    return result | {"budget": budget(controls), "seconds": np.array(time.thread_time() - began)}


def _reduced(
    problem: NodeProblem, samples: Samples, node: Node, recipe: Recipe, prior: Result
) -> Result:
    """What the volume keeps of a run. A name is "group/variable" where it goes there as it is."""
    grid, vs, found = depth_grid(recipe.prior), samples.quantities["vs"], samples.assessment
    levels = np.searchsorted(problem.depths, node.depths.clip(0))
    ground = np.where(node.depths >= 0, 1.0, np.nan)
    kept = np.linspace(0, vs.shape[1] - 1, recipe.draws).round().astype(int)
    models = Models._make(array[:, kept] for array in samples.models)
    result = {f"models/{name}": array for name, array in problem.layers(models).items()}
    for name, draws in samples.quantities.items():
        draws, diagnostics = draws[:, kept], np.stack(found.diagnostics[name])
        if draws.ndim == 3:
            draws, diagnostics = draws[..., levels] * ground, diagnostics[:, levels] * ground
        result[f"posterior/{name}"], result[f"diagnostics/{name}"] = draws, diagnostics

    on_grid = vs[..., np.searchsorted(problem.depths, grid)]
    seen = resolution(problem, samples.models, on_grid, prior["quantiles"][None], grid)
    nearest = abs(node.depths[:, None] - grid).argmin(axis=1)
    within = (node.depths >= 0) & (node.depths <= grid[-1])
    result |= {
        "estimates/vs_mean": vs[..., levels].mean(axis=(0, 1)) * ground,
        "estimates/vs_std": vs[..., levels].std(axis=(0, 1)) * ground,
        "estimates/information_gain": seen["information_gain"][nearest] * ground,
        "estimates/resolved": seen["resolved"][nearest] & within,
        **_fit(problem, samples, models, recipe.draws // recipe.data_draws),
        "sample_stats/log_likelihood": samples.log_likelihood[:, kept, 0],
        "nodes/r_hat": np.array(found.rhat),
        "nodes/ess": np.array(found.ess),
        "nodes/steps": np.array(samples.settings["warm_up_steps"] + samples.settings["steps"]),
    }
    if (evidence := samples.evidence) is not None:
        result["nodes/log_evidence"] = np.array(evidence.value if evidence.converged else np.nan)
        result["nodes/log_evidence_error"] = np.array(evidence.error)
    single = {k: v if v.dtype == bool else v.astype(np.float32) for k, v in result.items()}
    verdict = np.array(assemble.verdict(samples))
    return single | {"converged": np.array(samples.converged), "verdict": verdict}


def _fit(problem: NodeProblem, samples: Samples, models: Models, step: int) -> Result:
    """Predictions and likelihoods of every `step`-th kept model, all curves end to end."""
    models = Models._make(array[:, ::step] for array in models)
    predicted, values = predictions(problem, models), problem.values(models)
    rng = np.random.default_rng([samples.settings["seed"], 1])
    ends = np.cumsum([len(data.observed) for data in problem.datasets])
    parts = list(zip(problem.datasets, np.split(predicted, ends[:-1], axis=-1), strict=True))
    replicas = [data.simulate(own, values, rng) for data, own in parts]
    pointwise = [given_the_others(data, own, values) for data, own in parts]
    errors = np.concatenate([data.sigma for data in problem.datasets])
    misfit = (problem.observations.observed - predicted.mean(axis=(0, 1))) / errors
    return {
        "predicted/velocity": predicted,
        "posterior_predictive/velocity": np.concatenate(replicas, axis=-1),
        "log_likelihood/velocity": np.concatenate(pointwise, axis=-1),
        "nodes/misfit": np.array(np.sqrt(np.mean(misfit**2))),
    }


def run_nodes(
    data: NodeCurves,
    depths: np.ndarray,
    recipe: Recipe,
    tasks: Tasks,
    part: Part | None,
    seconds: float,
) -> tuple[Result, Iterator[Placed]]:
    """The prior, and each node's result. `depths` is [depth, y, x], below the surface.

    Nodes are taken in turn for as long as the `seconds` last.
    """
    nodes = {place: Node(*data.at(place), depths[:, *place]) for place in data.nodes}
    fullest = max(nodes.values(), key=lambda node: sum(map(len, node.curves)))
    if part is not None:
        nodes = dict(itertools.compress(nodes.items(), part.among(len(nodes), "nodes")))
    (prior,) = tasks.map(_prior, [(fullest, recipe)], "priors")
    shared = {name: prior[name] for name in ("log_count", "quantiles")}
    kept = kept_of(data.velocity.size, tasks.controls.hold_out).reshape(data.velocity.shape)

    def controls(at: tuple[int, int]) -> Controls:
        held = np.flatnonzero(~kept[:, *at][np.isfinite(data.velocity[:, *at])])
        return dataclasses.replace(tasks.controls_for(str(at)), hold_out=held.tolist())

    def reusable(saved: Result) -> bool:
        return "failure" not in saved and is_final(saved, tasks.controls)

    def judged(result: Result) -> Result:
        """A node that time did not reach may have been saved with a lower target."""
        short = "budget" in result and result["budget"][0] < tasks.controls.target_ess
        return result | {"converged": np.array(False)} if short else result

    deadline = time.time() + seconds
    work = [(node, controls(at), deadline) for at, node in nodes.items()]
    results = tasks.map(functools.partial(_invert, recipe, shared), work, "nodes", reusable, part)
    return prior, zip(nodes, map(judged, results), strict=True)
