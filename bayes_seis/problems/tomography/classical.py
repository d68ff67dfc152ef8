"""`least_squares_tomography`: the classical answer, with its weights chosen on held-out picks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_seis.arguments import number, whole_number
from bayes_seis.data import checks
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.progress import Progress
from bayes_seis.errors import InputError
from bayes_seis.posterior import assemble
from bayes_seis.posterior.location import table_group
from bayes_seis.posterior.tomography import LeastSquaresTomography
from bayes_seis.problems.tomography import relocation
from bayes_seis.problems.tomography.groups import solution_groups
from bayes_seis.problems.tomography.survey import Survey, split_options
from bayes_seis.problems.tomography.system import TOLERANCE, Penalty, System, differences
from forward.arrays import Floats

DAMPINGS = 0.1 * 3.0 ** np.arange(-4, 6)
SMOOTHINGS = 0.5 * 2.0 ** np.arange(-6, 9)
HELD_OUT = 0.1
KEPT = 5  # Picks that an event keeps at least, when some are held out.
EARLY_STEPS = 2  # Between the sweep about the 1-D model and the one that decides.
HALVINGS = 4
STALLED = 0.05  # Rays on a grid promise up to about this fall even at the objective's minimum.
LARGEST_STEP = 0.3  # In the logarithm of a velocity.
DELAY_WIDTH = 2.0  # Delays are damped as if they were this many times the median pick error.
FLAT = 2e-4  # A sweep walks on only while the score falls by more than this share.
IGNORED = 1e6  # Times the error of a pick that is held out.

Weights = tuple[float, float]  # Damping and smoothing.


class Method(NamedTuple):
    robust: bool
    station_delays: bool
    vp_vs_weight: float


class Step(NamedTuple):
    """The objective's relative fall, the fall in the linear system, and whether it was uncut."""

    fall: float
    promised: float
    whole: bool


class Fit:
    """A model on its way down the objective: the picks' misfit plus half the penalty."""

    def __init__(self, survey: Survey, method: Method, held: np.ndarray) -> None:
        self.survey, self.method, self.held = survey, method, held
        self.differences = differences(survey.grid)
        self.unknowns = np.zeros(2 * survey.grid.size + len(survey.medium.sources.phases))
        self.linear = survey.linearise(None, relocate=False)
        self.history: list[dict[str, float]] = []
        self._estimate_errors()
        if held.any():
            self.linear = survey.linearise(None, scale=self.errors, robust=method.robust)

    def _estimate_errors(self) -> None:
        survey, linear = self.survey, self.linear
        self.scale = relocation.noise_scale(
            linear.residual, linear.looked_up, survey.sigma, survey.phase, survey.event, ~self.held
        )

    @property
    def errors(self) -> Floats:
        return np.where(self.held, IGNORED * self.scale, self.scale)

    def calibrate(self) -> System:
        """Set the picks' errors from their residuals, and the unit of damping from the rays."""
        self._estimate_errors()
        system = self.system()
        squares = system.diagonal[: self.survey.grid.size]
        self.unit = math.sqrt(squares[squares > 1e-8 * squares.max()].mean())
        return system

    def system(self) -> System:
        weights = 1 / self.errors
        if self.method.robust:
            weights *= np.sqrt(relocation.robust_weights(self.linear.residual * weights))
        return System(self.survey, self.linear, weights, self.unknowns, self.method.station_delays)

    def penalty(self, weights: Weights) -> Penalty:
        by_field = self.unit * np.array([1.0, self.method.vp_vs_weight])
        delay = 1 / (DELAY_WIDTH * float(np.median(self.scale)))
        return Penalty(self.differences, weights[0] * by_field, weights[1] * by_field, delay)

    def _objective(self, residual: Floats, unknowns: Floats, penalty: Penalty) -> float:
        rough = sum(np.square(part, dtype=float).sum() for part in penalty.rows(unknowns))
        return relocation.misfit(residual / self.errors, self.method.robust).sum() + rough / 2

    def step(self, weights: Weights, guess: Floats | None = None) -> Step:
        """One Gauss-Newton step, halved until it helps."""
        survey, penalty, before = self.survey, self.penalty(weights), self.linear
        old, system = self._objective(before.residual, self.unknowns, penalty), self.system()
        aim = system.solve(penalty, self.unknowns if guess is None else guess)
        promised = 1 - self._objective(system.residuals(aim), aim, penalty) / old
        change = aim - self.unknowns
        share = LARGEST_STEP / max(np.abs(penalty.split(change)[0]).max(), LARGEST_STEP)
        for _ in range(HALVINGS + 1):
            trial = self.unknowns + share * change
            fields, delays = penalty.split(trial)
            solution, late = survey.solve(fields), delays[survey.table]
            places = survey.relocate(
                solution, before.hypocentres, self.errors, self.method.robust, late
            )
            at = places[survey.event]
            residual = survey.time - late - at[:, 3] - solution.at(survey.table, at[:, :3])[:, 0]
            if (fall := 1 - self._objective(residual, trial, penalty) / old) > 0:
                self.unknowns = trial
                self.linear = survey.linearise(solution, places, relocate=False, delays=late)
                self.record(fall, penalty.split(share * change)[0], before.hypocentres)
                return Step(fall, promised, share == 1)
            share /= 2
        return Step(0.0, promised, False)

    def descend(self, weights: Weights, tolerance: float, most: int, progress: Progress) -> str:
        """Iterate to the stopping rule; returns what went wrong, if anything did."""
        last = math.inf
        for iteration in range(1, most + 1):
            progress.show(1 - 0.5 / iteration, f"iteration {iteration}")
            fall, promised, whole = self.step(weights)
            # A shortened step may gain little only because it is short.
            if fall < tolerance and (whole or last < tolerance or fall == 0):
                if whole or promised < STALLED:
                    return ""
                return (
                    f"the steps stalled, though the rays promised a fall of {promised:.0%} in the "
                    "objective; damp or smooth more"
                )
            last = fall
        return f"the last iteration lowered the objective by {last:.2%}; raise max_iterations"

    def record(self, fall: float, change: Any, hypocentres: np.ndarray) -> None:
        residual = self.linear.residual[~self.held]
        shifts = np.linalg.norm((self.linear.hypocentres - hypocentres)[:, :3], axis=1)
        self.history.append(
            {
                "n_picks": len(residual),
                "rms_s": math.sqrt(np.mean(residual**2)),
                "median_absolute_s": np.median(np.abs(residual)),
                "objective_fall": fall,
                "largest_change": np.abs(change).max(),
                "median_shift_km": np.median(shifts),
            }
        )


class Sweep:
    """Solutions of one linear system for many weights, each scored on the held-out picks."""

    def __init__(self, fit: Fit, system: System, axes: Sequence[Floats]) -> None:
        self.fit, self.system, self.axes = fit, system, axes
        self.solutions: dict[tuple[int, ...], Floats] = {}
        self.misfits: dict[tuple[int, ...], Floats] = {}
        self.scores = np.full((4, *map(len, axes)), np.nan)

    def weights(self, at: tuple[int, ...]) -> Weights:
        return float(self.axes[0][at[0]]), float(self.axes[1][at[1]])

    def _try(self, at: tuple[int, ...]) -> None:
        fit, held = self.fit, self.fit.held
        nearest = min(self.solutions, key=lambda other: math.dist(at, other), default=at)
        first = self.solutions.get(nearest, fit.unknowns)
        found = self.system.solve(fit.penalty(self.weights(at)), first, 2 * TOLERANCE)
        self.solutions[at], residual = found.astype(np.float32), self.system.residuals(found)
        self.misfits[at] = relocation.misfit((residual / fit.scale)[held], fit.method.robust)
        self.scores[:, at[0], at[1]] = (
            self.misfits[at].mean(),
            np.sqrt(np.mean(residual[held] ** 2)),
            np.median(np.abs(residual[held])),
            np.sqrt(np.mean(residual[~held] ** 2)),
        )

    def _beats(self, at: tuple[int, ...], other: tuple[int, ...]) -> bool:
        """Whether weights are better. Weaker ones must be so by over a standard error, or a
        search would wander into a rough model wherever the score is flat."""
        gains = self.misfits[other] - self.misfits[at]
        weaker = any(i < j for i, j in zip(at, other, strict=True))
        least = weaker * gains.std() / math.sqrt(len(gains))
        return gains.mean() > max(least, FLAT * self.misfits[other].mean())

    def walk(self, start: tuple[int, ...], whole: Sequence[bool]) -> tuple[int, ...]:
        """The best weights. An axis is tried `whole`, or downhill from `start`."""
        while True:
            near = [
                range(len(axis)) if every else range(max(i - 1, 0), min(i + 2, len(axis)))
                for axis, i, every in zip(self.axes, start, whole, strict=True)
            ]
            # From the stiffest, whose solutions come soonest and start the others.
            for at in sorted(itertools.product(*near), reverse=True):
                if at not in self.solutions and (any(whole) or math.dist(at, start) <= 1):
                    self._try(at)
            better = [at for at in self.solutions if all(whole) or self._beats(at, start)]
            best = min(better, key=lambda at: self.scores[0][at], default=start)
            if best == start:
                return best
            start = best

    def table(self) -> xr.Dataset:
        names = "score", "held_out_rms", "held_out_median_absolute", "fitted_rms"
        axes = "damping", "smoothing"
        variables = {
            name: (axes, values, {"units": "1" if name == "score" else "s"})
            for name, values in zip(names, self.scores, strict=True)
        }
        table = xr.Dataset(variables, dict(zip(axes, self.axes, strict=True)))
        table.attrs["held_out"] = int(self.fit.held.sum())
        return table.dropna("damping", how="all").dropna("smoothing", how="all")


def held_out(survey: Survey, share: float, seed: int) -> np.ndarray:
    """A random share of the picks, such that every event keeps enough to be located."""
    lots = np.random.default_rng(seed).random(len(survey.event))
    rank = np.empty(len(lots), int)
    rank[np.lexsort((lots, survey.event))] = np.arange(len(lots)) - survey.first[survey.event]
    return (lots < share) & (rank < np.diff(survey.first)[survey.event] - KEPT)


def _candidates(given: Any, name: str, usual: Floats) -> Floats:
    if given is None:
        return usual
    try:
        values = np.unique(np.asarray(given, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if not (0 < len(values) <= 30 and ((values >= 0) & (values <= 1e4)).all()):
        raise InputError(f"{name} is {given!r}; give a number from 0 to 10,000, or up to 30 to try")
    return values


def _choose(
    fit: Fit, axes: Sequence[Floats], whole: Sequence[bool], progress: Progress
) -> tuple[Weights, xr.Dataset | None]:
    """Take the first steps, and settle the weights and the picks' errors on the way."""
    at = tuple(int(np.abs(a - usual).argmin()) for a, usual in zip(axes, (0.1, 0.5), strict=True))
    for steps in (EARLY_STEPS, 0):
        progress.show(0.0 if steps else 0.3, "weighing")
        sweep = Sweep(fit, fit.calibrate(), axes)
        if fit.held.any():
            at = sweep.walk(at, whole)
        for step in range(steps):
            fit.step(sweep.weights(at), None if step else sweep.solutions.get(at))
    if not fit.held.any():
        return sweep.weights(at), None
    for name, axis, i in zip(("damping", "smoothing"), axes, at, strict=True):
        if len(axis) > 2 and i == len(axis) - 1:
            checks.announce(
                f"the held-out picks are best predicted with the greatest {name} that was tried, "
                f"{axis[i]:g}; more may be better, or the picks may show no 3-D structure"
            )
    table, fit.held = sweep.table(), np.zeros_like(fit.held)
    return sweep.weights(at), table


def least_squares_tomography(
    picks: Picks,
    stations: Stations,
    model: VelocityModel,
    *,
    damping: float | Sequence[float] | None = None,
    smoothing: float | Sequence[float] | None = None,
    vp_vs_weight: float = 1.0,
    station_delays: bool = True,
    noise: str = "robust",
    tolerance: float = 0.002,
    max_iterations: int = 20,
    seed: int = 0,
    synthetic: bool = False,
    **options: Any,
) -> LeastSquaresTomography:
    """Vp, Vp/Vs, hypocentres and station delays together, by damped and smoothed LSQR.

    damping, smoothing: the weights of departures from the 1-D `model`, and of differences between
        neighbouring nodes; 1 is as strong as the picks at an average node. Several values, or by
        default a search, are scored on a tenth of the picks, held out at random by `seed`.
    vp_vs_weight: how many times greater both weights are for Vp/Vs than for Vp.
    station_delays: solve for a P and an S delay at each station.
    noise: "robust" reweights the picks as for Student's t errors, so that outliers count for
        little; "gaussian" does not.
    tolerance: iterations stop when a whole step lowers the objective by less than this share.
    max_iterations: they stop after this many in any case.
    options: the grid and the selection (docs/tomography.md); `threads`, `executor`, `progress`.
    """
    own, controls = split_options(options)
    for name in controls.keys() - {"threads", "executor", "progress"}:
        raise TypeError(f"least_squares_tomography has no argument {name!r}")
    settings = Controls.of({"seed": seed or 0, **controls})
    axes = (
        _candidates(damping, "damping", DAMPINGS),
        _candidates(smoothing, "smoothing", SMOOTHINGS),
    )
    if axes[0][0] == axes[1][0] == 0:
        raise InputError("damping and smoothing are both 0, which leaves the model undetermined")
    number(vp_vs_weight, "vp_vs_weight", "a number", 0.01, 1000)
    number(tolerance, "tolerance", "a number", 1e-6, 0.5)
    max_iterations = whole_number(max_iterations, "max_iterations", 1, 1000)
    robust = checks.choice(noise, "noise", ("robust", "gaussian")) == "robust"
    method = Method(robust, bool(station_delays), float(vp_vs_weight))

    survey = Survey.of(picks, stations, model, settings, **own)
    sweeping = len(axes[0]) * len(axes[1]) > 1
    held = held_out(survey, HELD_OUT * sweeping, settings.seed or 0)
    if sweeping and held.sum() < 10:
        raise InputError(
            f"only {held.sum()} picks can be held out, too few to choose the weights by; give one "
            "damping and one smoothing, such as 0.1 and 0.5"
        )
    fit = Fit(survey, method, held)
    fit.record(math.nan, math.nan, fit.linear.hypocentres * math.nan)
    with Progress(settings.progress) as progress:
        whole = [given is not None for given in (damping, smoothing)]
        weights, sweep = _choose(fit, axes, whole, progress)
        trouble = fit.descend(weights, tolerance, max_iterations, progress)

    fields, by_table = fit.penalty(weights).split(fit.unknowns)
    delays = np.zeros((len(stations), 2))
    delays[survey.station, survey.phase] = by_table[survey.table]
    shaped = fields.reshape(2, *survey.grid.shape)
    groups = solution_groups(survey, fit.linear, shaped, delays, fit.scale)
    history = {name: np.array([row[name] for row in fit.history]) for name in fit.history[0]}
    groups["iterations"] = table_group(history, "iteration", np.arange(len(fit.history)))
    if sweep is not None:
        groups["sweep"] = sweep
    median, rms = history["median_absolute_s"], history["rms_s"]
    fit_text = (
        f"median residual {median[0]:.3g} s in 1-D and {median[-1]:.3g} s in 3-D, "
        f"RMS {rms[0]:.3g} and {rms[-1]:.3g} s"
    )
    verdict = f"Converged in {len(fit.history) - 1} iterations: {fit_text}."
    if trouble:
        verdict = f"NOT CONVERGED: {trouble} ({fit_text})."
    chosen = dict(zip(("damping", "smoothing"), weights, strict=True))
    return assemble.finish(
        "least_squares_tomography",
        groups,
        converged=not trouble,
        verdict=verdict,
        prior=f"damping {weights[0]:g} and smoothing {weights[1]:g} about {model!r}",
        settings={**survey.settings, **chosen, **method._asdict(), "seed": settings.seed},
        synthetic=int(synthetic),
        approximations="; ".join(["one model, with no uncertainty", *survey.approximations]),
    )
