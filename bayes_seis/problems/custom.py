"""A user's own problem."""

from __future__ import annotations

from typing import Any

from bayes_seis.engine.controls import Controls
from bayes_seis.engine.prior import balanced, draw_prior
from bayes_seis.engine.problem import Problem
from bayes_seis.engine.run import run
from bayes_seis.errors import InputError
from bayes_seis.posterior import assemble
from bayes_seis.posterior.ensemble import Posterior

PRIOR_DRAWS = 2000


def invert(problem: Problem, *, synthetic: bool = False, **controls: Any) -> Posterior:
    """The posterior of a `Problem` of your own.

    synthetic: label the result and its figures as made from synthetic data.
    controls: seed, chains, target_ess, time_budget, checkpoint and the rest (docs/sampling.md).
    """
    if not isinstance(problem, Problem):
        raise InputError(f"invert takes a Problem, not {type(problem).__name__}")
    settings = Controls.of(controls)
    problem = balanced(problem)
    samples = run(problem, settings)
    prior = draw_prior(problem, PRIOR_DRAWS, samples.settings["seed"])
    schema = assemble.Schema(units={p.name: p.units for p in problem.parameters})
    groups = {
        "posterior": schema.dataset(samples.quantities),
        "prior": schema.dataset(problem.quantities(prior)),
        "diagnostics": schema.diagnostics(samples.assessment.diagnostics),
        "sample_stats": assemble.sample_stats(problem, samples),
        **assemble.data_groups(problem, samples, schema),
    }
    if problem.partitions:
        groups["models"] = assemble.raw_models(problem, samples.models)
    stated = [*map(repr, [*problem.partitions, *problem.parameters])]
    return assemble.finish(
        "custom",
        groups,
        converged=samples.converged,
        verdict=assemble.verdict(samples),
        prior="\n".join([*stated, *(f"{data.name}: {data.noise}" for data in problem.datasets)]),
        settings=samples.settings,
        synthetic=int(bool(synthetic)),
        approximations=assemble.REPAIRED if problem.space is not problem.stated_space else "none",
    )
