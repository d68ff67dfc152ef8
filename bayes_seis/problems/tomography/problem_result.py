"""From the engine's sketches to a tomography's `Draws`, and the check of its linearisation."""

from __future__ import annotations

import copy
import math
import re

import numpy as np
import xarray as xr

from bayes_seis.engine.loop import Models
from bayes_seis.engine.run import Samples
from bayes_seis.posterior import assemble
from bayes_seis.problems.fields.gaussian import GaussianFieldProblem
from bayes_seis.problems.fields.linear import FieldProblem, LinearData
from bayes_seis.problems.tomography.groups import MIXING, Draws, gridded_draws
from bayes_seis.problems.tomography.problem import COMPONENTS
from bayes_seis.problems.tomography.problem_rounds import State, both, offsets
from bayes_seis.problems.tomography.survey import Linearisation, Survey

MOST_BY_PICK = 4_000_000  # Values in each group by draw and pick.
MOST_PRIOR, MOST_PRIOR_VALUES = 200, 5_000_000
CHECKED = 8  # Draws whose times are solved for in full.
LARGE_ERROR = 1.0  # Of the linearisation, against the noise.
WILDEST = 2.0  # Of a field's logarithm.
COORDINATES = "x", "y", "depth", "origin time"


def _spaced(count: int, most: int) -> np.ndarray:
    return np.linspace(count - 1, 0, min(count, max(most, 2))).round().astype(int)[::-1]


def mirror(hypocentres: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Reflect `[chain, draw, event, 4]` draws into the box; returns the share that lay outside.

    The other coordinates follow as they do among an event's draws, so that its picks still fit.
    """
    low, high = box.T
    beyond = ((hypocentres[..., :3] < low) | (hypocentres[..., :3] > high)).any(axis=-1)
    for event in np.flatnonzero(beyond.any(axis=(0, 1))):
        draws = hypocentres[:, :, event].reshape(-1, 4).astype(float)
        covariance = np.cov(draws.T) + 1e-12 * np.eye(4)
        for axis in range(3):
            shift = 2 * (draws[:, axis].clip(low[axis], high[axis]) - draws[:, axis])
            draws += np.outer(shift, covariance[axis] / covariance[axis, axis])
        draws[:, :3] = draws[:, :3].clip(low, high)
        hypocentres[:, :, event] = draws.reshape(len(hypocentres), -1, 4)
    return beyond.mean(axis=(0, 1))


class Outcome:
    """A run on the last linearisation. `data` has all the picks, with any that were held out."""

    def __init__(
        self,
        survey: Survey,
        linear: Linearisation,
        data: LinearData,
        problem: FieldProblem,
        samples: Samples,
    ) -> None:
        assert samples.pictures is not None
        self.survey, self.linear, self.samples, self.pictures = (
            survey,
            linear,
            samples,
            samples.pictures,
        )
        self.problem = copy.copy(problem)
        self.problem.data = data
        self.chains, self.shape = len(samples.beta), (len(data.components), *survey.grid.shape)
        self.hypocentres = linear.hypocentres.astype(np.float32) + problem.blocks(samples.models)
        self.outside = mirror(self.hypocentres, survey.box)

        most = MOST_BY_PICK // (self.chains * len(survey.time))
        self.scored = _spaced(len(self.pictures.draws), most)
        models = self._sketches(self.scored)
        self.predicted = np.stack(
            [
                self.problem.predicted(values[self.scored], Models._make(a[c] for a in models))
                for c, values in enumerate(self.pictures.values)
            ]
        )
        rng = np.random.default_rng([samples.settings["seed"], 1])
        self.fit = self.problem.fit(models, self.predicted, rng)

    def _sketches(self, pictures: np.ndarray) -> Models:
        return Models._make(
            array[:, self.pictures.draws[pictures]] for array in self.samples.models
        )

    @property
    def scale(self) -> np.ndarray:
        """Each pick's deviation, if it is no outlier."""
        names, errors = self.problem.hyperparameters, self.problem.data.errors
        values = {k: v.mean() for k, v in names.of(self.samples.models).items()}
        levels = np.array([values[name] for name in names.levels])
        return levels[errors.group] * np.exp(
            errors.log_sigma + values["noise_growth"] * errors.covariate
        )

    def _parameters(self) -> dict[str, np.ndarray]:
        levels = dict(zip(self.problem.hyperparameters.levels, "ps", strict=False))
        return {
            f"noise_level_{levels[name]}" if name in levels else name: values
            for name, values in self.samples.quantities.items()
            if values.ndim == 2
        }

    def _delays(self) -> np.ndarray | None:
        if (values := self.samples.quantities.get("delay")) is None:
            return None
        survey, picks = self.survey, np.unique(self.survey.table, return_index=True)[1]
        delays = np.zeros((*values.shape[:2], len(survey.arrivals.stations), 2), np.float32)
        delays[:, :, survey.station[picks], survey.phase[picks]] = values
        return delays

    def _prior_variance(self) -> np.ndarray:
        """[component, depth, y, x], for the posterior's typical contrasts and lengths."""
        problem, variance = self.problem, np.empty(self.shape)
        settings = problem.hyperparameters.of(self.samples.models)
        for c, (contrast, length) in enumerate(problem.hyperparameters.names):
            variance[c] = square = np.mean(settings[contrast] ** 2)
            if isinstance(problem, GaussianFieldProblem):
                variance[c] = square * problem.basis.variance(c, 1.0, np.median(settings[length]))
        return variance

    def _mean_residual(self) -> np.ndarray:
        models = self.samples.models
        mean = Models._make(array.mean(axis=(0, 1), dtype=float)[None] for array in models)
        predicted = self.problem.predicted(self.pictures.mean[None], mean)[0]
        return self.problem.data.observed - predicted

    def draws(self, rounds: State) -> Draws:
        grid, pictures, problem = self.survey.grid, self.pictures, self.problem
        kept, components = (
            _spaced(len(pictures.draws), gridded_draws(grid, self.chains)),
            self.shape[0],
        )
        fields = np.stack([values[kept] for values in pictures.values], dtype=np.float32)
        mixing = np.array(list(MIXING.values()))[:, :components]
        variance = np.einsum("vc,vd,cdn->vn", mixing, mixing, pictures.covariance)

        judged = np.full((3, 3, grid.size), np.nan, np.float32)
        component, node = np.divmod(problem.data.judged, grid.size)
        judged[:, 2 * component, node] = self.samples.assessment.diagnostics["field"]
        number = min(MOST_PRIOR, math.ceil(MOST_PRIOR_VALUES / grid.size))
        prior = problem.field(problem.draw_prior(number, self.samples.settings["seed"]))
        parameters = self._parameters()
        return Draws(
            fields=both(fields.reshape(self.chains, len(kept), *self.shape)),
            kept=pictures.draws[kept],
            hypocentres=self.hypocentres,
            mean=both(pictures.mean.reshape(self.shape)),
            std=np.sqrt(np.maximum(variance, 0)).reshape(3, *grid.shape),
            prior_std=np.sqrt(np.einsum("vc,c...->v...", mixing**2, self._prior_variance())),
            scale=self.scale,
            mean_residual=self._mean_residual(),
            offset=offsets(self.survey, self.linear.travel_time, rounds.offset),
            parameters=parameters,
            units={name: "km" for name in parameters if name.startswith("length")},
            outlier=self.fit["outlier"].mean(axis=(0, 1)),
            delays=self._delays(),
            residuals=(problem.data.observed - self.predicted).astype(np.float32),
            log_likelihood=self.fit["log_likelihood"],
            errors=(self.fit["replica"] - self.predicted).astype(np.float32),
            prior_fields=both(prior.reshape(1, number, *self.shape)),
            field_diagnostics=judged.reshape(3, 3, *grid.shape),
        )

    def check(self, rounds: State) -> xr.Dataset:
        """Full eikonal times less the linearised ones, for some draws of fields and hypocentres."""
        survey, data, errors = self.survey, self.problem.data, []
        first, size, _ = self.problem.hyperparameters.delays
        for turn in _spaced(self.chains * len(self.scored), CHECKED):
            chain, j = divmod(turn, len(self.scored))
            draw = self.pictures.draws[self.scored[j]]
            fields = both(self.pictures.values[chain][self.scored[j]].reshape(self.shape))
            places = self.hypocentres[chain, draw].astype(float)
            # A run that is far from converged may hold models that the solver would refuse.
            full = survey.times(fields.clip(-WILDEST, WILDEST), places) + places[survey.event, 3]
            full += data.delayed @ self.samples.models.fixed[chain, draw, first : first + size]
            errors.append(full - survey.time + data.observed - self.predicted[chain, j])
        error, counts = np.array(errors), np.diff(survey.first)
        by_event = np.sqrt(
            np.bincount(survey.event, np.mean((error / self.scale) ** 2, axis=0)) / counts
        )
        phases = {"PS"[phase]: survey.phase == phase for phase in np.unique(survey.phase)}

        def by_phase(
            statistic: np.ndarray, power: float
        ) -> tuple[str, list[float], dict[str, str]]:
            values = [
                np.mean(statistic[..., own] ** power) ** (1 / power) for own in phases.values()
            ]
            return "phase", values, {"units": "s"}

        one = {"units": "1"}
        return xr.Dataset(
            {
                "rms_error": by_phase(error, 2),
                "mean_error": by_phase(error, 1),
                "rms_noise": by_phase(self.scale, 2),
                "offset_share": ("phase", rounds.offset[np.unique(survey.phase)], one),
                "offset": ("event", rounds.offset[2:], {"units": "s"}),
                "error_over_noise": ("event", by_event, one),
                "share_outside": ("event", self.outside, one),
                "change": ("round", rounds.changes, one),
            },
            {
                "phase": list(phases),
                "event": survey.picks.events[survey.events],
                "round": 1 + np.arange(len(rounds.changes)),
            },
            {"draws": len(errors), "settled": int(rounds.settled)},
        )

    def too_rough(self) -> str:
        """A sentence if a contrast lies at the top of its prior."""
        names = self.problem.hyperparameters
        values = names.of(self.samples.models)
        pressed = [
            contrast
            for contrast, _ in names.names
            if contrast in names.inferred
            and np.median(values[contrast]) > 0.95 * names.given[contrast].bounds[1]
        ]
        advice = (
            " reached the top of the prior. The rock may vary more than that, but errors can pass "
            "for fine structure too: try a higher bound, and compare the two on picks held out."
        )
        return " and ".join(pressed) + advice if pressed else ""

    def verdict(self) -> str:
        """The engine's, in the user's terms."""
        survey, grid, data = self.survey, self.survey.grid, self.problem.data
        picks = np.unique(survey.table, return_index=True)[1]

        def name(match: re.Match[str]) -> str:
            index = int(match[2])
            if match[1] == "blocks":
                event = survey.picks.events[survey.events[self.problem.sketch.events[index]]]
                return f"the {COORDINATES[int(match[3])]} of event {event}"
            if match[1] == "delay":
                code = survey.arrivals.stations.codes[survey.station[picks[index]]]
                return f"the {'PS'[survey.phase[picks[index]]]} delay of {code}"
            component, z, y, x = np.unravel_index(data.judged[index], self.shape)
            latitude, longitude = grid.frame.to_geographic(grid.x[x], grid.y[y])
            place = f"latitude {latitude:.3f}, longitude {longitude:.3f}, {grid.depth[z]:.3g} km"
            return f"{COMPONENTS[component]} at {place}"

        text = re.sub(
            r"(field|blocks|delay)\[(\d+)(?:, (\d))?\]", name, assemble.verdict(self.samples)
        )
        return text.replace("noise_level_0", "noise_level_p").replace(
            "noise_level_1", "noise_level_s"
        )


def described(check: xr.Dataset) -> tuple[str, bool]:
    """A sentence or two on the linearisation, and whether they are worth a warning."""
    ratio, rounds = check["error_over_noise"].values, check.sizes["round"]
    typical, poor = float(np.median(ratio)), int((ratio > 2 * LARGE_ERROR).sum())
    text = (
        f"Full eikonal times of {check.attrs['draws']} draws differ from the linearised ones by "
        f"{typical:.2f} of the noise for the median event"
    )
    text += f", and by over twice the noise for {poor:,} of {len(ratio):,}." if poor else "."
    if typical > LARGE_ERROR:
        text += " That is large: the intervals may be too narrow, or off centre."
    if not check.attrs["settled"]:
        change = float(check["change"][-1])
        text += (
            f" The rays had not settled: round {rounds} changed the times by {change:.2f} of it."
        )
    return text, typical > LARGE_ERROR or float(check["change"][-1]) > LARGE_ERROR
