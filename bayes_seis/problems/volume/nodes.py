"""The second step: a profile at every node, all under one prior."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_seis.data.curve import DispersionCurve
from bayes_seis.engine.chain import predictions
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.loop import Models
from bayes_seis.engine.noise import build_observations
from bayes_seis.engine.plugs import Schedule
from bayes_seis.engine.prior import balanced, draw_prior
from bayes_seis.engine.run import Samples, run
from bayes_seis.engine.tasks import Result, Tasks
from bayes_seis.posterior import assemble
from bayes_seis.posterior.layered import value_at
from bayes_seis.problems.profile.invert import PRIOR_DRAWS, depth_grid, resolution
from bayes_seis.problems.profile.noise import noise_models
from bayes_seis.problems.profile.prior import ProfilePrior
from bayes_seis.problems.profile.problem import ProfileProblem
from bayes_seis.problems.volume.curves import NodeCurves
from bayes_seis.problems.volume.maps import budget, is_final

SCHEDULE = Schedule(temperatures=2, warm_up=4000, sampling=16_000)
KEPT_PRIOR_DRAWS = 250
QUANTILES = (np.arange(240) + 0.5) / 240


@dataclasses.dataclass(frozen=True)
class Recipe:
    """What all nodes share. Each chain keeps `draws` models, and predictions for `data_draws`."""

    prior: ProfilePrior
    noise: str
    earth_flattening: bool
    draws: int
    data_draws: int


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
        self.observations = build_observations(self.datasets, self.places)
        self.schedule = SCHEDULE


def _failure(error: Exception) -> Result:
    return {"failure": np.array(f"{type(error).__name__}: {error}")}


def _prior(job: tuple[Node, Recipe]) -> Result:
    """The repaired prior on the number of layers, and draws, for one set of periods."""
    node, recipe = job
    began, grid = time.thread_time(), depth_grid(recipe.prior)
    try:
        problem = balanced(NodeProblem(node, recipe))
        layers = problem.layers(draw_prior(problem, PRIOR_DRAWS, 0))
    except Exception as error:  # Only the nodes with these periods are lost.
        return _failure(error)
    vs = value_at(layers["top"], layers["vs"], grid)[0]
    kept = slice(None, None, PRIOR_DRAWS // KEPT_PRIOR_DRAWS)
    return {
        "log_count": problem.space.log_count,
        "quantiles": np.quantile(vs, QUANTILES, axis=0).astype(np.float32),
        **{name: layers[name][:, kept].astype(np.float32) for name in ("top", "vs")},
        "seconds": np.array(time.thread_time() - began),
    }


def _invert(job: tuple[Node, Recipe, Result, Controls]) -> Result:
    node, recipe, prior, controls = job
    if "failure" in prior:
        return prior
    began = time.thread_time()
    try:
        problem = NodeProblem(node, recipe)
        if problem.constrained:
            problem.space = problem.space._replace(log_count=prior["log_count"])
        result = _reduced(problem, run(problem, controls), node, recipe, prior)
    except Exception as error:  # One node must not cost the others.
        return _failure(error)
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
        draws, diagnostics = draws[:, kept], np.stack(found.diagnostics.get(name, ()))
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
    pointwise = [data.pointwise(own, values) for data, own in parts]
    errors = np.concatenate([data.sigma for data in problem.datasets])
    misfit = (problem.observations.observed - predicted.mean(axis=(0, 1))) / errors
    return {
        "predicted/velocity": predicted,
        "posterior_predictive/velocity": np.concatenate(replicas, axis=-1),
        "log_likelihood/velocity": np.concatenate(pointwise, axis=-1),
        "nodes/misfit": np.sqrt(np.mean(misfit**2, keepdims=True))[0, ...],
    }


def run_nodes(
    data: NodeCurves, depths: np.ndarray, recipe: Recipe, tasks: Tasks
) -> tuple[list[Result], Iterator[Result]]:
    """The prior of each distinct set of periods, the fullest first, and each node's result.

    `depths` is [depth, y, x], below the surface.
    """
    places = data.nodes
    nodes = [Node(*data.at(place), depths[:, *place]) for place in places]
    sets = [tuple(np.isfinite(data.velocity[:, *place])) for place in places]
    examples = dict(sorted(zip(sets, nodes, strict=True), key=lambda item: -sum(item[0])))
    jobs = [(node, recipe) for node in examples.values()]
    found = tasks.map(_prior, jobs, "priors", lambda saved: "failure" not in saved)
    priors = dict(zip(examples, found, strict=True))
    work = [
        (node, recipe, priors[own], tasks.controls_for(str(place)))
        for node, own, place in zip(nodes, sets, places, strict=True)
    ]

    def reusable(saved: Result) -> bool:
        return "failure" not in saved and is_final(saved, tasks.controls)

    return list(priors.values()), tasks.map(_invert, work, "nodes", reusable)
