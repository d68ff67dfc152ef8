"""A dv/v series as a problem for the engine."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_seis.data.dvv import Driver, stamp
from bayes_seis.engine.leave_out import kept_of
from bayes_seis.engine.loop import Models
from bayes_seis.engine.parameters import Cells, Parameter
from bayes_seis.engine.plugs import CompiledTarget, Move, Plug, Schedule
from bayes_seis.engine.priors import LogUniform, Poisson, Uniform
from bayes_seis.engine.problem import Problem, Quantities
from bayes_seis.engine.records import Packed
from bayes_seis.engine.state import Model
from bayes_seis.posterior import dvv_curves as curves
from bayes_seis.posterior.dvv_curves import LOGARITHMIC, NONE, RECOVERIES, YEAR
from bayes_seis.problems.dvv import covariance, marginal
from bayes_seis.problems.dvv.drivers import cycle_of, forcing_for
from bayes_seis.problems.dvv.leave_out import given_the_others
from bayes_seis.problems.dvv.moves import guide_for, lag_moves, noise_moves, step_moves
from bayes_seis.problems.dvv.noise import noise_parameters
from bayes_seis.problems.dvv.prior import DvvPrior
from bayes_seis.problems.dvv.samples import Samples
from forward.arrays import Floats

SCHEDULE = Schedule(temperatures=1, warm_up=4000, windows=4, sampling=10_000, draws=1000)


class DvvProblem(Problem):
    """The engine samples the noise, the lags, and the steps' scale, times and shapes.

    The amplitudes are integrated out, and drawn afterwards for each model that is kept.
    """

    latest: Quantities

    def __init__(
        self,
        samples: Samples,
        prior: DvvPrior,
        drivers: Mapping[str, Driver],
        days: Floats,
        use_data: bool = True,
        noise: Mapping[str, Any] | None = None,
    ) -> None:
        assert prior.recovery_days and prior.steps is not None
        self.samples, self.prior, self.days, self.use_data = samples, prior, days, use_data
        self.drivers, self._drivers, self.shown_in = list(drivers), drivers, self
        self.cycles = [cycle_of(driver) for driver in drivers.values()]
        self.middle, self.centre = (
            float(samples.sampling.days[[0, -1]].mean()),
            np.median(samples.values),
        )
        stored = [name in prior.accumulated for name in drivers]
        lags = [LogUniform(*prior.drain_days) if s else Uniform(*prior.lag_days) for s in stored]
        longest = max((np.abs(lag.bounds).max() for lag in lags), default=0.0)
        self.forcing = forcing_for(drivers, stored, samples, longest)

        self._stated_noise, self._noise = noise, noise_parameters(samples, noise)
        parameters: list[Any] = [*self._noise]
        parameters += [Parameter("lag", lags, units="d")] if lags else []
        scale = -1
        if isinstance(prior.size, tuple) and np.max(prior.steps):
            scale = len(self._noise) + len(lags)
            parameters.append(Parameter("step_scale", LogUniform(*prior.size), units="%"))
        self.design = self._design(drivers, len(self._noise), scale)
        line = self.design.timeline
        expected = line.unknown + marginal.KNOWN_WIDTH * len(line.known) or 1.0
        shape = {"recovery": LogUniform(*prior.recovery_days), "form": (0, len(prior.recovery))}
        steps = Cells("steps", {"place": (0, expected)}, shape, prior.steps, Poisson(expected))
        self.memory = marginal.StoreMemory(self.design, steps.most)
        target = CompiledTarget(Plug(marginal.log_marginal, self.design, self.memory))
        super().__init__(
            [*parameters, steps], [target], moves=self._moves(steps), schedule=SCHEDULE
        )

    def _design(self, drivers: Mapping[str, Driver], noises: int, scale: int) -> marginal.Design:
        prior, sampling = self.prior, self.samples.sampling
        assert prior.size and prior.recovery_days and prior.onset_days
        assert prior.yearly is not None
        days, window, size = sampling.days, sampling.window, float(np.max(prior.size))
        columns = [np.ones(len(days)), (days - self.middle) / YEAR]
        columns += [*curves.harmonics(days, int(prior.yearly), window)]
        widths = [2 * size, size * YEAR / np.ptp(days) * bool(prior.trend)]
        widths += [size / 2] * (len(columns) - 2)
        widths += [size / 2 / driver.value.std() for driver in drivers.values()]
        known = curves.days_of(prior.events)
        power, factor = np.polyfit(np.log(prior.recovery_days), np.log(prior.onset_days), 1)
        return marginal.Design(
            sampling,
            marginal.Timeline(days[0], days[-1], float(prior.expected_steps), known),
            curves.smoothed(self.forcing, window),
            np.array([*columns, self.samples.values - self.centre]),
            np.array([*widths, size], np.float64),
            np.array([RECOVERIES.index(kind) for kind in prior.recovery], np.float64),
            np.array([np.exp(factor), power]),
            noises,
            scale,
        )

    def _moves(self, steps: Cells) -> list[Move]:
        noises = self.design.noises
        names = [parameter.name for parameter in self._noise]
        sigma = float(np.median(self.samples.sampling.sigma))
        moves = noise_moves(names, self.samples.spacing, sigma)
        for i, name in enumerate(self.drivers):
            moves += lag_moves(name, noises + i)
        if steps.most:
            sampling, values = self.samples.sampling, self.samples.values.copy()
            clean = sampling.extra == 0
            values = np.interp(sampling.days, sampling.days[clean], values[clean])
            guide = guide_for(self.design.timeline, sampling.days, values)
            moves += step_moves(guide, self.design.scale)
        return moves

    def without(self, held: Sequence[int]) -> Problem:
        """Values that are held out get errors so wide that they say nothing."""
        sampling = self.samples.sampling
        wide = np.where(kept_of(len(sampling.days), held), 0.0, (1e4 * self.samples.extent) ** 2)
        samples = self.samples._replace(sampling=sampling._replace(extra=sampling.extra + wide))
        problem = DvvProblem(
            samples, self.prior, self._drivers, self.days, self.use_data, self._stated_noise
        )
        problem.shown_in = self
        return problem

    def whole_models(self, draws: Models, use_data: bool) -> Quantities:
        """`(chain, draw)` models with amplitudes; the same draws always get the same ones."""
        shape, width = draws.counts.shape[:2], max(int(draws.counts.max()), 1)
        first_step = len(self.design.widths) - 1
        rng = np.random.default_rng(zlib.crc32(np.ascontiguousarray(draws.fixed).data))
        amplitudes = rng.standard_normal((*shape, first_step + width))
        steps = np.full((*shape, 4, width), np.nan)
        design, store = Packed(self.design), Packed(self.memory(1))
        for i in np.ndindex(shape):
            model = Model(draws.fixed[i], draws.cells[i], draws.counts[i])
            marginal.complete(
                design.address, store.address, model, use_data, amplitudes[i], steps[i]
            )

        order = np.argsort(steps[..., 0, :], axis=-1)
        day, kind, duration, ratio, size = (
            np.take_along_axis(column, order, axis=-1)
            for column in (*np.moveaxis(steps, 2, 0), amplitudes[..., first_step:])
        )
        first_driver = first_step - len(self.drivers)
        models = {
            "step_day": day,
            "step_size": size,
            "step_kind": kind,
            "step_duration": np.where(kind == NONE, np.nan, duration),
            "step_ratio": np.where(kind == LOGARITHMIC, ratio, np.nan),
            "offset": amplitudes[..., 0] + self.centre,
            "trend": amplitudes[..., 1],
            "yearly": amplitudes[..., 2:first_driver],
        }
        if self.drivers:
            models["lag"] = draws.fixed[..., self.places["lag"]]
            models["sensitivity"] = amplitudes[..., first_driver:first_step]
        return models

    def describe(self, draws: Models, models: Quantities) -> Quantities:
        """The physical quantities of draws and of their `whole_models`."""
        quantities = self.values(draws)
        if self.prior.trend:
            quantities["trend"] = models["trend"]
        if self.prior.yearly or self.drivers:
            quantities["seasonal_amplitude"] = np.abs(self._cycle(models))
        if self.drivers:
            quantities["sensitivity"] = models["sensitivity"]
        parts = curves.components(models, self.forcing, self.middle, self.days)
        return {
            "n_steps": quantities["n_steps"],
            **quantities,
            "dvv": sum(parts[1:], parts[0]),
            "dvv_steps": parts[0],
        }

    def quantities(self, draws: Models) -> Quantities:
        """The whole models of these draws are left in `shown_in.latest`."""
        self.shown_in.latest = self.whole_models(draws, self.use_data)
        return self.describe(draws, self.shown_in.latest)

    def _cycle(self, models: Quantities) -> np.ndarray:
        """The complex amplitude of one cycle a year, in the free cycle and the drivers together."""
        total = models["yearly"][..., :2] @ np.array([1, -1j])[: models["yearly"].shape[-1]]
        for i, cycle in enumerate(self.cycles):
            turn = 2j * np.pi * models["lag"][..., i] / YEAR
            gain = 1 / (1 + turn) if self.forcing.accumulated[i] else np.exp(-turn)
            total = total + models["sensitivity"][..., i] * gain * (
                cycle.coefficients[1:] @ [1, -1j]
            )
        return total

    def fit(self, draws: Models, models: Quantities, seed: int) -> tuple[np.ndarray, ...]:
        """Each draw's prediction, that with noise, and each value's density given the rest."""
        sampling, rng = self.samples.sampling, np.random.default_rng([seed, 1])
        predicted = np.sum(
            curves.components(models, self.forcing, self.middle, sampling.days, sampling.window), 0
        )
        noise, density, store = np.empty_like(predicted), np.empty_like(predicted), self.memory(1)
        factor, white = store.scratch_factor[0], np.empty(len(sampling.days))
        for i in np.ndindex(predicted.shape[:2]):
            covariance.factorise(sampling, draws.fixed[i], store.scratch_rows, factor)
            covariance.colour(sampling.window, factor, rng.standard_normal(len(white)), noise[i])
            covariance.whiten(sampling.window, factor, self.samples.values - predicted[i], white)
            given_the_others(sampling.window, factor, white, density[i])
        return predicted, predicted + noise, density

    def label(self, name: str, index: tuple[int, ...]) -> str:
        if name.startswith("dvv"):
            return f"{name} on {stamp(curves.times_of(self.days[index[0]]))}"
        return f"the {name} of {self.drivers[index[0]]}" if index else name
