"""Locating a batch of events: the job that is sent to a worker."""

from __future__ import annotations

import dataclasses
import functools
import time
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.data.coordinates import LocalFrame, wrap_longitude
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.records import Packed
from bayes_seis.engine.tasks import LATE, Result, budget
from bayes_seis.problems.location.geiger import descend, linear_for
from bayes_seis.problems.location.geographic import BoxProjection
from bayes_seis.problems.location.likelihood import Event, evaluate, predict
from bayes_seis.problems.location.noise import PickNoise
from bayes_seis.problems.location.problem import EventProblem, sample_event
from forward.arrays import Floats, Floats2, Ints
from forward.hypocentre.tables import Tables

TIME_RANGE = 3600.0  # s. The prior keeps the mean arrival this near the event's middle pick.
UNSEEN = 1e5  # s. The error of a pick that is held out.
TRIAL_DEPTH = 5.0  # km below the first station, where Geiger's baseline starts.
PAIRS = 100  # Of draws, between which the likelihood is probed for a dip.
DIP = 2.0  # In log likelihood.
CORE = 0.4  # Under a half, so that either of two equal modes holds it.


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
        for job in jobs:
            if time.time() > self.deadline:
                break
            found.append(self._locate(prior, job))
        if not found:
            return {LATE: np.array(True)}
        result = {name: np.concatenate([one[name] for one in found]) for name in found[0]}
        settled = result["converged"].all() and result.get("evidence", np.ones((1, 3)))[:, 2].all()
        if time.time() > self.deadline and not (settled and len(found) == len(jobs)):
            result[LATE] = np.array(True)
        else:  # The clock played no part.
            result["budget"] = budget(dataclasses.replace(jobs[0].controls, time_budget=np.inf))
        result["settled"] = np.array(settled)
        points = result.pop("points")  # [event, coordinate, chain, draw]
        places = points[:, :3].reshape(len(found), 3, -1)
        centred = places - places.mean(axis=2, keepdims=True)
        result["covariance"] = centred @ centred.swapaxes(1, 2) / (places.shape[2] - 1)
        result["edges"] = against_edges(places, self.box)
        latitude, longitude = self.to_geographic(points[:, 0], points[:, 1])
        middle: Any = self.frame.to_geographic(*result["estimate"].T[:2])[1]
        result["latitude"], result["depth"] = latitude, points[:, 2]
        result["longitude"] = wrap_longitude(longitude, middle[:, None, None])
        result["origin_time"] = points[:, 3]
        return result

    def _locate(self, prior: EventProblem, job: Job) -> Result:
        """Arrays whose first axis is the event, of length 1, or its picks."""
        event, work = Packed(self.event(job)), Packed(linear_for(len(job.time)))
        problem, samples = sample_event(prior, event, work, job.controls, self.deadline)
        points = samples.quantities["hypocentre"]
        likelihood = problem.stored(samples.log_likelihood[..., 0])
        estimate, ambiguous = _estimate(event, problem.stored(samples.models.fixed), likelihood)
        both = np.array([estimate, self._geiger(event.record, work)])
        origins, travel = np.empty(2), np.empty((2, len(job.time)))
        predict(event.address, both, origins, travel)
        both[:, 3] = origins
        residuals = job.time - origins[:, None] - travel
        scales = self.noise.scale(job.sigma, travel)
        tries, accepts = samples.tries[:, 0, :-1].sum(1), samples.accepts[:, 0, :-1].sum(1)
        of_event = {
            "points": points.transpose(2, 0, 1),
            "log_likelihood": likelihood.astype(np.float32),
            "diagnostics": samples.assessment.diagnostics["hypocentre"],
            "converged": samples.converged,
            "steps": samples.settings["steps"],
            "temperatures": samples.settings["temperatures"],
            "acceptance": accepts / np.where(tries > 0, tries, np.nan),
            "estimate": both[0],
            "ambiguous": ambiguous,
            "geiger": both[1],
            "geiger_rms": np.sqrt(
                np.sum((residuals[1] / scales[1]) ** 2) / np.sum(scales[1] ** -2)
            ),
        }
        if samples.evidence is not None:
            of_event["evidence"] = np.array(samples.evidence[:3])
        return {
            **{name: np.asarray(value)[None] for name, value in of_event.items()},
            "residual": residuals[0],
            "travel_time": travel[0],
            "scale": scales[0],
            **self._fit(job, points[..., 3:], problem.travel.reshape(*likelihood.shape, -1)),
        }

    def _geiger(self, event: Event, work: Packed) -> Floats:
        """Plain weighted least squares, from beneath the first station."""
        x, y, z = self.tables.stations[event.table[0]].tolist()
        point = np.array([x, y, z + TRIAL_DEPTH, event.share @ event.time]).clip(*event.box.T)
        plain = Packed(event._replace(outlier_rate=0.0))
        descend(plain.address, point, 1.0, 100, work.address)
        return point

    def _fit(self, job: Job, origin: np.ndarray, travel: np.ndarray) -> Result:
        """What the `(chain, draw)` ensemble says of each pick."""

        def standardised(stride: int) -> tuple[np.ndarray, np.ndarray]:
            scale = self.noise.scale(job.sigma, travel[:, ::stride])
            return (job.time - origin[:, ::stride] - travel[:, ::stride]) / scale, scale

        outlier = np.full(len(job.time), np.nan)
        if self.noise.outlier_rate:
            z = standardised(2)[0].reshape(-1, len(job.time))
            outlier = self.noise.outlier_probability(z).mean(axis=0)
        z, scale = standardised(self.stride)
        errors = self.noise.simulate(z.shape, np.random.default_rng(job.controls.seed))
        by_draw = {
            "pointwise": self.noise.log_density(z) - np.log(scale),
            "simulated": job.time + (errors - z) * scale,
        }
        stored = {name: a.transpose(2, 0, 1).astype(np.float32) for name, a in by_draw.items()}
        return {"outlier": outlier, **stored}


def _estimate(event: Packed, points: np.ndarray, likelihood: np.ndarray) -> tuple[Floats, bool]:
    """The point to report, and whether the posterior has several modes or is strongly curved.

    The point is the median, unless most draws are likelier: then it is in the main mode.
    """
    points, likelihood = points.reshape(-1, 4), likelihood.ravel()
    one = np.arange(PAIRS) * (len(points) // (2 * PAIRS))
    other = one + len(points) // 2
    median = np.sort(points.T, axis=1)[:, len(points) // 2]
    probes, values = np.vstack([median, (points[one] + points[other]) / 2]), np.empty(PAIRS + 1)
    evaluate(event.address, probes, np.empty(len(event.record.time)), values)
    dips = np.count_nonzero(values[1:] < np.minimum(likelihood[one], likelihood[other]) - DIP)
    if not likelihood.any():  # The data are not used.
        return median, False
    beaten = np.count_nonzero(likelihood < values[0]) / len(points)
    point = median if beaten >= 0.5 else _main_mode(event, points, likelihood)
    return point, bool(beaten < 0.1 or dips >= 0.15 * PAIRS)


def _main_mode(event: Packed, points: Floats2, likelihood: Floats) -> Floats:
    """Of the likelier half of the draws, the one with a share `CORE` of all most closely about it.

    The median of those neighbours takes its place if that is likelier still.
    """
    likely = np.argsort(likelihood)[len(points) // 2 :]
    likely, others = likely[:: len(likely) // 50], points[:: len(points) // 250]
    offsets = (points[likely, None, :3] - others[:, :3]) / (others[:, :3].std(axis=0) + 1e-12)
    squares, count = np.einsum("ijk,ijk->ij", offsets, offsets), int(CORE * len(others))
    best = np.partition(squares, count)[:, count].argmin()
    middle = np.median(others[np.argpartition(squares[best], count)[:count]], axis=0)
    probes, values = np.array([middle, points[likely[best]]]), np.empty(2)
    evaluate(event.address, probes, np.empty(len(event.record.time)), values)
    return probes[values.argmax()]


def against_edges(places: np.ndarray, box: Floats2) -> np.ndarray:
    """`[event, axis, side]`: whether over 2 % of the draws are by that face of the box.

    "By" is within a twentieth of the width of their central 90 %.
    """
    ordered, size = np.sort(places, axis=2), places.shape[2]
    near = 0.05 * (ordered[..., -size // 20] - ordered[..., size // 20])
    return np.abs(ordered[..., [size // 50, -size // 50]] - box) < near[..., None]
