"""Locating a batch of events: the job that is sent to a worker."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import time
from typing import Any, NamedTuple

import numpy as np
from numpy.random import default_rng

from bayes_seis.data.coordinates import LocalFrame, wrap_longitude
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.records import Packed
from bayes_seis.engine.tasks import LATE, Result, budget
from bayes_seis.problems.location.estimate import against_edges, estimates
from bayes_seis.problems.location.geiger import descend, linear_for
from bayes_seis.problems.location.geographic import BoxProjection
from bayes_seis.problems.location.likelihood import Event, predict
from bayes_seis.problems.location.noise import PickNoise
from bayes_seis.problems.location.problem import EventProblem, sample_events
from forward.arrays import Floats, Floats2, Floats4, Ints
from forward.hypocentre.tables import Tables

TIME_RANGE = 3600.0  # s. The prior keeps the mean arrival this near the event's middle pick.
UNSEEN = 1e5  # s. The error of a pick that is held out.
TRIAL_DEPTH = 5.0  # km below the first station, where Geiger's baseline starts.
GROUP_VALUES = 1_000_000  # Events are sampled in groups of about this many picks times draws.


class Job(NamedTuple):
    """One event's arrivals, earliest first."""

    controls: Controls
    table: Ints
    time: Floats
    sigma: Floats


@dataclasses.dataclass(frozen=True)
class Locator:
    """What all events share. Called with a batch of jobs, it returns their results end to end."""

    tables: Tables
    frame: LocalFrame
    box: Floats2  # x, y and z.
    noise: PickNoise
    draws: int  # Of each chain.
    stride: int  # Every this-many-th draw is stored pick by pick.
    deadline: float

    @functools.cached_property
    def to_geographic(self) -> BoxProjection:
        return BoxProjection(self.frame, self.box)

    @functools.cached_property
    def limits(self) -> Floats2:
        return np.vstack([self.box, (-TIME_RANGE, TIME_RANGE)])

    def event(self, job: Job) -> Event:
        noise, sigma = self.noise, job.sigma.copy()
        sigma[list(job.controls.hold_out)] = UNSEEN
        weight = noise.scale(sigma, np.maximum(job.time, 0)) ** -2
        return Event(
            self.tables,
            job.table,
            job.time,
            sigma**2 + noise.model_error**2,
            weight / weight.sum(),
            noise.model_error_fraction,
            noise.outlier_rate,
            self.limits,
        )

    def __call__(self, jobs: list[Job]) -> Result:
        """Results for the jobs that could be begun before the deadline."""
        prior, found = EventProblem(self.limits, self.draws), []
        values = np.cumsum([len(job.time) * job.controls.chains * self.draws for job in jobs])
        for _, group in itertools.groupby(range(len(jobs)), lambda n: values[n] // GROUP_VALUES):
            if time.time() > self.deadline:
                break
            found.append(self._locate(prior, [jobs[n] for n in group]))
        if not found:
            return {LATE: np.array(True)}
        result = {name: np.concatenate([one[name] for one in found]) for name in found[0]}
        settled = result["converged"].all() and result.get("evidence", np.ones((1, 3)))[:, 2].all()
        if time.time() > self.deadline and not (settled and len(result["steps"]) == len(jobs)):
            result[LATE] = np.array(True)
        else:  # The clock played no part.
            result["budget"] = budget(dataclasses.replace(jobs[0].controls, time_budget=np.inf))
        result["settled"] = np.array(settled)
        points = result.pop("points")  # [event, coordinate, chain, draw]
        places = points[:, :3].reshape(len(points), 3, -1)
        centred = places - places.mean(axis=2, keepdims=True)
        result["covariance"] = centred @ centred.swapaxes(1, 2) / (places.shape[2] - 1)
        result["edges"] = against_edges(places, self.box)
        latitude, longitude = self.to_geographic(points[:, 0], points[:, 1])
        middle: Any = self.frame.to_geographic(*result["estimate"].T[:2])[1]
        result["latitude"], result["depth"] = latitude, points[:, 2]
        result["longitude"] = wrap_longitude(longitude, middle[:, None, None])
        result["origin_time"] = points[:, 3]
        return result

    def _locate(self, prior: EventProblem, jobs: list[Job]) -> Result:
        """Arrays whose first axis is the event, or the picks of one event after another."""
        events, sizes = [Packed(self.event(job)) for job in jobs], [len(job.time) for job in jobs]
        work, controls = Packed(linear_for(max(sizes))), [job.controls for job in jobs]
        found, evidence = sample_events(prior, events, work, controls, self.deadline)
        best, ambiguous = estimates(
            events,
            found.fixed.reshape(len(jobs), -1, 4),
            found.log_likelihood.reshape(len(jobs), -1),
        )
        both = np.stack([best, [self._geiger(event.record, work) for event in events]], axis=1)
        residual, travel, scale = self._fit(jobs, events, both)
        starts = np.cumsum(sizes) - sizes
        squares = np.add.reduceat((residual[1] / scale[1]) ** 2, starts)
        return {
            "points": found.quantities.transpose(0, 3, 1, 2).copy(),
            "log_likelihood": found.log_likelihood.astype(np.float32),
            "diagnostics": found.diagnostics,
            "converged": found.converged,
            "steps": found.steps,
            "temperatures": found.temperatures,
            "acceptance": found.acceptance,
            "estimate": both[:, 0],
            "ambiguous": ambiguous,
            "geiger": both[:, 1],
            "geiger_rms": np.sqrt(squares / np.add.reduceat(scale[1] ** -2, starts)),
            **({"evidence": np.array([one[:3] for one in evidence])} if evidence else {}),
            "residual": residual[0],
            "travel_time": travel[0],
            "scale": scale[0],
            **self._by_pick(jobs, events, found.fixed),
        }

    def _geiger(self, event: Event, work: Packed) -> Floats:
        """Plain weighted least squares, from beneath the first station."""
        x, y, z = self.tables.stations[event.table[0]].tolist()
        point = np.array([x, y, z + TRIAL_DEPTH, event.share @ event.time]).clip(*event.box.T)
        plain = Packed(event._replace(outlier_rate=0.0))
        descend(plain.address, point, 1.0, 100, work.address)
        return point

    def _fit(
        self, jobs: list[Job], events: list[Packed], points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Residuals, travel times and errors as `[..., pick]`, at `[event, ..., 4]` points.

        The points are left with their origin times.
        """
        sizes, flat = [len(job.time) for job in jobs], points.reshape(len(jobs), -1, 4)
        origins, parts = np.empty(flat.shape[:2]), [np.empty((flat.shape[1], n)) for n in sizes]
        for event, own, origin, part in zip(events, flat, origins, parts, strict=True):
            predict(event.address, own, origin, part)
        flat[..., 3], travel = origins, np.hstack(parts)
        residual = np.hstack([job.time for job in jobs]) - origins.T.repeat(sizes, axis=1) - travel
        scale = self.noise.scale(np.hstack([job.sigma for job in jobs]), travel)
        shape = (*points.shape[1:-1], -1)
        return residual.reshape(shape), travel.reshape(shape), scale.reshape(shape)

    def _by_pick(self, jobs: list[Job], events: list[Packed], points: Floats4) -> Result:
        """What the `[event, chain, draw, 4]` ensembles say of each pick."""
        times = np.hstack([job.time for job in jobs])
        outlier = np.full(len(times), np.nan)
        if self.noise.outlier_rate:
            residual, _, scale = self._fit(jobs, events, points[:, :, ::2].copy())
            outlier = self.noise.outlier_probability(residual / scale).mean(axis=(0, 1))
        residual, _, scale = self._fit(jobs, events, points[:, :, :: self.stride].copy())
        errors = [
            self.noise.simulate((*scale.shape[:2], len(job.time)), default_rng(job.controls.seed))
            for job in jobs
        ]
        by_draw = {
            "pointwise": self.noise.log_density(residual / scale) - np.log(scale),
            "simulated": times - residual + np.concatenate(errors, axis=2) * scale,
        }
        stored = {name: a.transpose(2, 0, 1).astype(np.float32) for name, a in by_draw.items()}
        return {"outlier": outlier, **stored}
