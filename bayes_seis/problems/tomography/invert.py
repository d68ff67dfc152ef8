"""`invert_tomography`."""

from __future__ import annotations

import dataclasses
import time
import warnings
from typing import Any

from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.footprint import check_ahead
from bayes_seis.engine.run import run
from bayes_seis.errors import DataWarning, InputError
from bayes_seis.posterior import assemble
from bayes_seis.posterior.tomography import TomographyPosterior
from bayes_seis.problems.fields.linear import FieldNoise
from bayes_seis.problems.fields.priors import GaussianFieldPrior
from bayes_seis.problems.tomography.groups import result_groups
from bayes_seis.problems.tomography.prior import NOISE, TomographyPrior
from bayes_seis.problems.tomography.problem import problem_for
from bayes_seis.problems.tomography.problem_result import Outcome, described
from bayes_seis.problems.tomography.problem_rounds import Rounds
from bayes_seis.problems.tomography.survey import Survey, split_options

DEFAULTS = {"time_budget": 3600}
NODE_BYTES = 160  # The least that a chain holds for a node: its fields, their sums and pictures.
APPROXIMATIONS = [
    "times linearised about the mean model and hypocentres, plus their mean departure from that",
    "normal priors stand for the hypocentres' box, and draws outside it are mirrored",
]


def invert_tomography(
    picks: Picks,
    stations: Stations,
    model: VelocityModel,
    prior: TomographyPrior | None = None,
    *,
    noise: Any = "robust",
    empirical_bayes: bool | None = None,
    synthetic: bool = False,
    **controls: Any,
) -> TomographyPosterior:
    """The posterior of Vp, Vs, Vp/Vs and the hypocentres, from P and S picks and a 1-D model.

    prior: `TomographyPrior()` by default: smooth fields whose contrasts and lengths are inferred.
    noise: "robust" infers levels for P and S, their growth with travel time, outliers and station
        delays; "gaussian" only the first two; "fixed" takes the picks' errors as they are; a dict
        changes "robust".
    empirical_bayes: fix a Gaussian field's contrasts and lengths at an estimate from the picks,
        which is several times quicker than sampling them. The default is to, beyond 10,000 picks.
    synthetic: label the result and its figures as made from synthetic data.
    controls: grid, volume, min_picks and the rest of the selection (docs/tomography.md); and seed,
        chains, target_ess, time_budget (here an hour), checkpoint and the rest (docs/sampling.md).
    """
    options, controls = split_options(controls)
    settings, began = Controls.of({**DEFAULTS, **controls}), time.monotonic()
    stated, errors = TomographyPrior._of(prior), FieldNoise.of(noise, NOISE)
    if settings.sampler != "engine":
        raise InputError("a tomography has too many unknowns for emcee; leave out sampler")
    if empirical_bayes not in (None, True, False):
        raise InputError(f"empirical_bayes is {empirical_bayes!r}; give True, False or None")
    if empirical_bayes and not isinstance(stated.vp, GaussianFieldPrior):
        raise InputError("empirical_bayes is for a GaussianFieldPrior; leave it out for cells")
    survey = Survey.of(picks, stations, model, settings, **options)
    check_ahead(settings, NODE_BYTES * survey.grid.size, 16 * len(survey.events))
    held = settings.hold_out

    rounds = Rounds(survey, stated, errors, settings)
    linear, data = rounds.run()
    fitted, guess = rounds.fitted(data), rounds.state.guess
    problem = problem_for(survey, fitted, stated, guess, settings.chains, empirical_bayes)
    left = max(settings.time_budget - (time.monotonic() - began), settings.time_budget / 2)
    samples = run(problem, dataclasses.replace(settings, time_budget=left, hold_out=()))

    outcome = Outcome(survey, linear, data, problem, samples)
    check = outcome.check(rounds.state)
    (linearity, doubtful), rough = described(check), outcome.too_rough()
    remarks = f"{linearity} {rough}".strip()
    if (doubtful or rough) and settings.use_data:
        warnings.warn(remarks, DataWarning, stacklevel=2)
    groups = result_groups(survey, linear, outcome.draws(rounds.state), settings.target_ess)
    groups |= {"sample_stats": assemble.sample_stats(problem, samples), "linearisation": check}
    if problem.partitions:
        groups["models"] = assemble.raw_models(problem, samples.models)
    completed = [problem.prior, *problem.others]
    used = TomographyPrior(completed[0], completed[-1], stated.anisotropy)
    approximations = [*survey.approximations, *APPROXIMATIONS, *problem.approximations]
    approximations += ["picks held out took part in the selection"] * bool(held)
    return assemble.finish(
        "tomography",
        groups,
        converged=samples.converged,
        verdict=f"{outcome.verdict()} {remarks}",
        prior=f"{used!r}\n{errors!r}",
        settings={
            **survey.settings,
            **samples.settings,
            **({"held_out": len(held)} if held else {}),
        },
        synthetic=int(synthetic),
        approximations="; ".join(approximations),
    )
