"""A linearised tomography as data for `problems.fields`, and what the engine keeps of it."""

from __future__ import annotations

import dataclasses

import numpy as np

from bayes_seis.engine.loop import Models
from bayes_seis.engine.problem import Quantities
from bayes_seis.problems.fields.blocks import Blocks
from bayes_seis.problems.fields.gaussian import GaussianFieldProblem
from bayes_seis.problems.fields.gaussian_system import Estimate
from bayes_seis.problems.fields.linear import FieldNoise, FieldProblem, Hyperparameters, LinearData
from bayes_seis.problems.fields.priors import GaussianFieldPrior
from bayes_seis.problems.fields.voronoi import VoronoiProblem
from bayes_seis.problems.tomography.groups import CROSSED, gridded_draws
from bayes_seis.problems.tomography.prior import SMOOTH, TomographyPrior
from bayes_seis.problems.tomography.survey import Linearisation, Survey
from forward.arrays import Floats2

COMPONENTS = "vp", "vp_vs"
SLOWNESS = np.array([[-1.0, 0.0], [-1.0, 1.0]])  # ln of P's and S's, from the components.
JUDGED_NODES, JUDGED_EVENTS = 100, 40
MANY_PICKS = 10_000  # They fix the contrasts and the lengths to a few percent.
KEPT_AT_FIRST = 300  # Draws of a chain, by the first test of convergence.


def _evenly(items: np.ndarray, most: int) -> np.ndarray:
    """At most this many, without the pattern that a fixed stride has on a grid."""
    return np.sort(np.random.default_rng(0).permutation(items)[:most])


def linear_data(
    survey: Survey,
    linear: Linearisation,
    fields: np.ndarray,
    hypocentres: tuple[Floats2, Floats2],
    noise: FieldNoise,
    anisotropy: float,
) -> LinearData:
    """The picks as data on the whole of `fields`, and on shifts of the hypocentres.

    `linear` is the linearisation about `fields`, with no delays taken from its residuals.
    """
    from scipy.sparse import csr_array

    grid, rays, size, views = survey.grid, linear.matrix, len(survey.time), len(fields)
    columns = rays.indices + np.repeat(grid.size * survey.phase, np.diff(rays.indptr))
    matrix = csr_array(
        (rays.data, columns.astype(rays.indices.dtype), rays.indptr), (size, views * grid.size)
    )
    mixing = SLOWNESS[:views, :views]
    slowness = np.einsum("vc,c...->v...", mixing, fields).ravel().astype(np.float32)
    counts = np.bincount(rays.indices, minlength=grid.size)
    nodes = _evenly(np.flatnonzero(counts >= min(2 * CROSSED, counts.max())), JUDGED_NODES)
    log_time = np.log(np.maximum(linear.travel_time, 0.1 * np.median(linear.travel_time)))
    typical = np.bincount(survey.phase, log_time) / np.maximum(np.bincount(survey.phase), 1)
    tables = np.unique(survey.table, return_inverse=True)[1]
    return LinearData(
        matrix=matrix,
        observed=linear.residual + matrix @ slowness,
        axes=(anisotropy * grid.depth, grid.y, grid.x),
        noise=noise,
        judged=(nodes + grid.size * np.arange(views)[:, None]).ravel(),
        sigma=survey.sigma,
        covariate=log_time - typical[survey.phase],
        group=survey.phase,
        stations=csr_array((np.ones(size), tables, np.arange(size + 1))),
        components=COMPONENTS[:views],
        mixing=mixing.tolist(),
        blocks=Blocks(survey.first, linear.partials, *hypocentres),
    )


class TomographySketch:
    """A model less its fields' coefficients, and then the fields at the judged nodes."""

    def __init__(self, problem: FieldProblem, pictures: int) -> None:
        data = problem.data
        self.problem, self.pictures = problem, pictures
        self.shape = len(data.components), data.nodes
        self.own = problem.hyperparameters.first_block + data.blocked.mean.size
        self.events = _evenly(np.arange(len(data.blocked.mean)), JUDGED_EVENTS)

    def models(self, number: int) -> Models:
        _, cells, counts = self.problem.models(1)
        fixed = np.zeros((number, self.own + len(self.problem.data.judged)), np.float32)
        rest = (np.zeros((number, *array.shape[1:]), array.dtype) for array in (cells, counts))
        return Models._make([fixed, *rest])

    def __call__(self, model: Models) -> tuple[np.ndarray, np.ndarray]:
        fields = self.problem.field(Models._make(array[None] for array in model))[0]
        sketch = np.append(model.fixed[: self.own], fields[self.problem.data.judged])
        return sketch, fields.reshape(self.shape)

    def quantities(self, sketches: Models) -> Quantities:
        return {
            **self.problem.scalars(sketches),
            "blocks": self.problem.blocks(sketches)[..., self.events, :],
            "field": sketches.fixed[..., self.own :],
        }


def _by_name(guess: Estimate, data: LinearData) -> dict[str, np.ndarray]:
    """What the rounds found with the default Gaussian field, but for the field itself."""
    inferred = (SMOOTH.contrast,) * 2
    others = [inferred] * (len(data.components) - 1)
    parameters = Hyperparameters(data, *inferred, others).parameters
    parts = np.split(guess.fixed, np.cumsum([len(p.priors) for p in parameters]))
    return {parameter.name: part for parameter, part in zip(parameters, parts, strict=False)}


def problem_for(
    survey: Survey,
    data: LinearData,
    prior: TomographyPrior,
    guess: Estimate | None,
    chains: int,
    empirical_bayes: bool | None,
) -> FieldProblem:
    """What the engine samples. `guess` comes from the rounds."""
    pinned = len(data.observed) > MANY_PICKS if empirical_bayes is None else empirical_bayes
    priors = [prior.vp, prior.vp_vs][: len(data.components)]
    problem: FieldProblem
    if isinstance(prior.vp, GaussianFieldPrior):
        problem = GaussianFieldProblem(data, *priors, guess=guess, pinned=pinned)
    else:
        problem = VoronoiProblem(
            data, *priors, guess=None if guess is None else _by_name(guess, data)
        )
    thin = 2 ** (max(problem.schedule.sampling // KEPT_AT_FIRST, 1).bit_length() - 1)
    problem.schedule = dataclasses.replace(problem.schedule, thin=thin)
    problem.sketch = TomographySketch(problem, 2 * gridded_draws(survey.grid, chains))
    problem.no_evidence = "a tomography is linearised about its own solution"
    return problem
