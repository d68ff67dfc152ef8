"""`invert_map`."""

from __future__ import annotations

import dataclasses
import math
import re
import time
from typing import Any

import numpy as np

from bayes_seis.data.paths import Paths
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.loop import Models
from bayes_seis.engine.run import Samples, run
from bayes_seis.errors import InputError
from bayes_seis.posterior import assemble
from bayes_seis.posterior.map import MapPosterior
from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.problems.fields.linear import FieldProblem
from bayes_seis.problems.fields.priors import GaussianFieldPrior, VoronoiPrior
from bayes_seis.problems.map.groups import map_groups
from bayes_seis.problems.map.survey import MOST_ROUNDS, Survey

MANY_OUTLIERS = 0.2
MILD = {"outlier_ratio": 3, "growth": (0, 2)}


def invert_map(
    paths: Paths,
    period: float | None = None,
    prior: VoronoiPrior | GaussianFieldPrior | None = None,
    *,
    wave: str | None = None,
    kind: str | None = None,
    grid: MapGrid | float | None = None,
    reference: float | None = None,
    noise: Any = "robust",
    rays: str = "straight",
    synthetic: bool = False,
    **controls: Any,
) -> MapPosterior:
    """The posterior of phase or group velocity on a map, at one period.

    period, wave, kind: choose the rows, where the paths hold more than one of each.
    prior: `VoronoiPrior()` by default, or a `GaussianFieldPrior`.
    grid: a spacing in km, or a `MapGrid`. `MapGrid.around(paths)` serves all their periods.
    reference: the velocity in km/s on which the prior is centred; by default the paths' median.
    noise: "robust" infers a level, its growth with distance, outliers and station delays;
        "gaussian" only the first two; "fixed" takes sigma as it is; a dict changes "robust".
    rays: "straight" follows great circles; "bent" traces them in rounds until they settle.
    synthetic: label the result and its figures as made from synthetic data.
    controls: seed, chains, target_ess, time_budget, checkpoint and the rest (docs/sampling.md).
    """
    settings, began = Controls.of(controls), time.monotonic()
    family = VoronoiPrior() if prior is None else prior
    if not isinstance(family, VoronoiPrior | GaussianFieldPrior):
        raise InputError(f"prior must be a VoronoiPrior or a GaussianFieldPrior, not {prior!r}")
    if settings.sampler != "engine":
        raise InputError("a map has too many unknowns for emcee; leave out sampler")
    survey = Survey.of(paths, period, wave, kind, grid, reference)
    errors = survey.noise(noise)

    survey = survey.with_rays(
        rays, lambda s: _rough_mean(family.problem(s.linear(errors)), settings)
    )
    problem = family.problem(survey.linear(errors))
    left = max(settings.time_budget - (time.monotonic() - began), settings.time_budget / 2)
    samples = run(problem, dataclasses.replace(settings, time_budget=left))
    return assemble.finish(
        "map",
        map_groups(survey, problem, samples),
        converged=samples.converged,
        verdict=_verdict(survey, problem, samples),
        prior=f"{problem.prior!r} about {survey.reference:g} km/s\n{errors!r}",
        settings={**samples.settings, "rays": rays, "spacing": survey.grid.spacing},
        synthetic=int(synthetic or getattr(paths, "synthetic", False)),
        reference=survey.reference,
        approximations="; ".join([survey.approximations, *problem.approximations]),
        **survey.labels,
    )


def _rough_mean(problem: FieldProblem, settings: Controls) -> np.ndarray:
    """The mean field of a short run. Its seed is its own, so that rays depend on the data alone."""
    short = dataclasses.replace(
        settings,
        seed=0,
        chains=4,
        max_steps=4 * problem.schedule.warm_up,
        time_budget=math.inf if settings.checkpoint else settings.time_budget / (2 * MOST_ROUNDS),
        checkpoint=None,
        evidence=False,
        progress=False,
    )
    draws = Models._make(array[:, ::8] for array in run(problem, short).models)
    return problem.field(draws).mean(axis=(0, 1), dtype=float)


def _verdict(survey: Survey, problem: FieldProblem, samples: Samples) -> str:
    """The engine's verdict, with nodes named by their places."""
    text, where = assemble.verdict(samples), survey.grid.coordinates()

    def place(match: re.Match[str]) -> str:
        node = problem.data.judged[int(match[1])]
        latitude, longitude = (where[name][1].flat[node] for name in ("latitude", "longitude"))
        return f"velocity at latitude {latitude:.4f}, longitude {longitude:.4f}"

    return " ".join([re.sub(r"field\[(\d+)\]", place, text), *_advice(samples)])


def _advice(samples: Samples) -> list[str]:
    """For the two ways in which the chains of a map are known to disagree for long."""
    if samples.converged:
        return []
    found, advice = samples.quantities, []
    if "outlier_ratio" in found and np.mean(found.get("outlier_fraction", 0)) > MANY_OUTLIERS:
        advice.append(
            f"{found['outlier_fraction'].mean():.0%} of the paths are outliers, and the chains may "
            f"not agree on which; noise={MILD} is milder, and converges sooner."
        )
    if "n_cells" in found:
        counts = found["n_cells"].mean(axis=1)
        if np.ptp(counts) > 4 * math.sqrt(counts.mean()):
            advice.append(
                f"The chains keep to {counts.min():.0f} to {counts.max():.0f} cells. Large cells "
                "lock in place; raise the least number of cells, or use a GaussianFieldPrior."
            )
    return advice
