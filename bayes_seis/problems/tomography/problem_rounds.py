"""Rounds of re-tracing, relocating and solving, until the linearisation stops changing.

They use a Gaussian field with estimated settings, and no seed, so the linearised problem
depends on the picks and the prior alone.
"""

from __future__ import annotations

import dataclasses
import hashlib
import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from bayes_seis.engine import checkpoint
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.leave_out import kept_of
from bayes_seis.engine.progress import Progress
from bayes_seis.files import writable_path
from bayes_seis.problems.fields.gaussian_estimate import ROUGH, estimate
from bayes_seis.problems.fields.gaussian_system import LARGE, Estimate, System
from bayes_seis.problems.fields.linear import FieldNoise, LinearData
from bayes_seis.problems.fields.priors import GaussianFieldPrior
from bayes_seis.problems.tomography import relocation
from bayes_seis.problems.tomography.prior import SMOOTH, TomographyPrior
from bayes_seis.problems.tomography.problem import linear_data
from bayes_seis.problems.tomography.problem_depths import hypocentre_priors
from bayes_seis.problems.tomography.survey import Linearisation, Survey

MOST_ROUNDS = 10
SETTLED = 0.25  # The RMS change of the predicted times in a round, over their errors.
IGNORED = 1e6  # s: the error of a pick that is held out.
LONGEST_STEP = 0.3  # Of the logarithms, in one round.
PAIRS = (12, 4)  # Of draws whose mean departure from linearity is taken; for `LARGE` problems too.
# Rays that a model has bent make its noise look like structure, so a contrast that was estimated
# in every round would keep growing. Contrasts and lengths are estimated in this many.
FREE_ROUNDS = 2


@dataclasses.dataclass
class State:
    """Where the next linearisation is, or the last one if there is an `offset`."""

    fields: np.ndarray  # [component, depth, y, x]
    hypocentres: np.ndarray
    delays: np.ndarray  # By pick, as is the rest.
    scale: np.ndarray  # Empty at first.
    changes: np.ndarray  # By round, in the units of SETTLED.
    offset: np.ndarray  # Empty until the rounds end; then the terms of `offsets`.
    guess: Estimate | None = None

    @property
    def settled(self) -> bool:
        return bool(len(self.changes)) and self.changes[-1] < SETTLED


def both(fields: np.ndarray) -> np.ndarray:
    """Fields as `Survey` takes them: with zeros for Vp/Vs in a model that has no Vs."""
    return fields if fields.shape[-4] == 2 else np.concatenate([fields, 0 * fields], axis=-4)


def _trend(survey: Survey, travel: np.ndarray, late: np.ndarray) -> np.ndarray:
    """The terms of `offsets` that fit best."""
    columns = np.array([travel * (survey.phase == 0), travel * (survey.phase == 1), late])
    means = np.array([np.bincount(survey.event, c) for c in columns]) / np.diff(survey.first)
    centred = columns - means[:, survey.event]
    products = np.einsum("in,jn->ij", centred, centred)
    slopes = np.linalg.solve(products[:2, :2] + 1e-9 * np.eye(2), products[:2, 2])
    return np.append(slopes, means[2] - np.einsum("p,pe->e", slopes, means[:2]))


def offsets(survey: Survey, travel: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """By pick: a share of the travel time for P and one for S, and then a time for each event."""
    return terms[survey.phase] * travel + terms[2:][survey.event]


class Rounds:
    """They are saved beside the engine's checkpoint, after each. Picks that are held out are traced
    with the rest, and have no weight."""

    def __init__(
        self, survey: Survey, prior: TomographyPrior, noise: FieldNoise, controls: Controls
    ) -> None:
        self.survey, self.prior, self.noise, self.controls = survey, prior, noise, controls
        self.path: Path | None = None
        fields = np.zeros((1 if survey.model.vs is None else 2, *survey.grid.shape), np.float32)
        self.state = State(fields, survey.start, np.zeros(len(survey.time)), *np.zeros((3, 0)))
        held, size = tuple(controls.hold_out), len(survey.time)
        self.kept = kept_of(size, held) if held else np.ones(size, bool)
        inputs = repr((survey.fingerprint, prior, noise, *held))
        self.header = {"problem": hashlib.sha256(inputs.encode()).hexdigest()}
        if controls.checkpoint is not None:
            path = writable_path(controls.checkpoint)
            self.path = path.with_name(f"{path.stem}.rounds{path.suffix}")
            if self.path.exists():
                arrays: dict[str, Any] = checkpoint.read(self.path, self.header)[1]
                guess = Estimate._make(arrays.pop(f"guess.{name}") for name in Estimate._fields)
                self.state = State(**arrays, guess=guess)

    def _save(self) -> None:
        if self.path is not None:
            arrays = dict(vars(self.state))
            arrays |= {f"guess.{k}": v for k, v in arrays.pop("guess")._asdict().items()}
            checkpoint.write(self.path, self.header, arrays)

    def _linearised(self) -> tuple[Linearisation, LinearData]:
        survey, state, first = self.survey, self.state, len(self.state.scale) == 0
        solution = survey.solve(None if first else both(state.fields))
        scale: Any = state.scale
        if first:
            scale = None if self.kept.all() else np.where(self.kept, survey.sigma, IGNORED)
        linear = survey.linearise(
            solution, state.hypocentres, scale=scale, robust=first, delays=state.delays
        )
        if first:
            of_picks = survey.sigma, survey.phase, survey.event, self.kept
            scale = relocation.noise_scale(linear.residual, linear.looked_up, *of_picks)
            scale /= np.sqrt(relocation.robust_weights(linear.residual / scale))
            scale[~self.kept] = IGNORED
        priors = hypocentre_priors(survey, solution, linear, scale)
        linear = linear._replace(residual=linear.residual + state.delays)
        return linear, linear_data(
            survey, linear, state.fields, priors, self.noise, self.prior.anisotropy
        )

    def fitted(self, data: LinearData) -> LinearData:
        return data if self.kept.all() else data.rows(self.kept)

    def _system(self, data: LinearData) -> System:
        priors = [self.prior.vp, self.prior.vp_vs][: len(data.components)]
        smooth = (p if isinstance(p, GaussianFieldPrior) else SMOOTH for p in priors)
        return System(self.fitted(data), [prior._completed(data) for prior in smooth])

    def _change(self, system: System, step: np.ndarray, found: Estimate) -> float:
        """The RMS effect of a step of the fields on the times, less what hypocentres take up."""
        data = system.data
        times = data.matrix @ np.einsum("vc,c...->v...", np.array(data.mixing, "f4"), step).ravel()
        return math.sqrt(np.mean(system.projected(times, found.whitener) ** 2))

    def _offset(
        self, system: System, linear: Linearisation, data: LinearData, found: Estimate
    ) -> np.ndarray:
        """How much later than the linearisation says the times are, on average over the posterior.

        The mean model is smooth. The draws are rough, and their rays find the quicker ways through.
        Only the trend of that is kept: the fields would fit its scatter as if it were structure.
        """
        survey, fixed = self.survey, found.fixed.copy()
        mean, total = system.basis.fields(fixed), np.zeros(len(survey.time))
        pairs, mixing = PAIRS[system.work > LARGE], np.array(data.mixing, "f4")
        for pair in range(pairs):
            system.restore(found)
            system.solve(ROUGH * system.problem.tolerance, seed=pair)
            system.write(fixed)
            drawn = system.basis.fields(fixed)
            for fields in (drawn, 2 * mean - drawn):
                total += survey.times(
                    both(fields.reshape(self.state.fields.shape)), linear.hypocentres
                )
        step = mean.reshape(self.state.fields.shape) - self.state.fields
        predicted = data.matrix @ np.einsum("vc,c...->v...", mixing, step).ravel()
        late = total / (2 * pairs) - linear.travel_time - predicted
        return _trend(survey, linear.travel_time, late)

    def _round(self, linear: Linearisation, data: LinearData, last: bool) -> State:
        state, system = self.state, self._system(data)
        most, held = 8 if state.guess is None else 3, len(state.changes) >= FREE_ROUNDS
        found = estimate(system, state.guess, most, held)
        step = system.basis.fields(found.fixed).reshape(state.fields.shape) - state.fields
        changes = np.append(state.changes, self._change(system, step, found))
        if last or changes[-1] < SETTLED:
            offset = self._offset(system, linear, data, found)
            return dataclasses.replace(state, changes=changes, offset=offset, guess=found)

        # Rays that flip between two ways would go on doing so after whole steps.
        share = 1.0 if len(changes) < 3 else 0.6
        share = min(share, LONGEST_STEP / float(np.abs(step).max()))
        first, size, _ = system.hyperparameters.delays
        delays = data.delayed @ found.fixed[first : first + size]
        shifts = found.fixed[first + size :][: linear.hypocentres.size].reshape(-1, 4)
        scale = np.full(len(delays), IGNORED)
        scale[self.kept] = 1 / found.whitener
        return State(
            fields=state.fields + np.float32(share) * step,
            hypocentres=linear.hypocentres + share * shifts,
            delays=state.delays + share * (delays - state.delays),
            scale=scale,
            changes=changes,
            offset=np.zeros(0),
            guess=found,
        )

    def run(self) -> tuple[Linearisation, LinearData]:
        """The last linearisation, and its data with the offset taken from them.

        Without a checkpoint, the rounds end early if they have taken half of the time budget.
        """
        deadline = time.monotonic() + (math.inf if self.path else self.controls.time_budget / 2)
        with Progress(False if len(self.state.offset) else self.controls.progress) as progress:
            while True:
                done = len(self.state.changes)
                progress.show(done / MOST_ROUNDS, f"tracing rays, round {done + 1}")
                linear, data = self._linearised()
                if not len(self.state.offset):
                    last = done + 1 == MOST_ROUNDS or time.monotonic() > deadline
                    self.state = self._round(linear, data, last)
                    self._save()
                if len(self.state.offset):
                    progress.show(1.0, f"rays traced in {len(self.state.changes)} rounds")
                    late = offsets(self.survey, linear.travel_time, self.state.offset)
                    return linear, dataclasses.replace(data, observed=data.observed - late)
