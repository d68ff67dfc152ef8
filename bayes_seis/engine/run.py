"""A run: warm-up in windows, then sampling until the chains converge or the budget ends.

Every decision depends on counts of sweeps and on the draws, never on the clock, which only cuts
the work into slices and may end it. So a seed gives the same draws however the work is spread or
interrupted.
"""

from __future__ import annotations

import dataclasses
import functools
import math
import secrets
import time
from concurrent.futures import BrokenExecutor
from typing import Any

import numpy as np

from bayes_seis.engine import checkpoint
from bayes_seis.engine.chain import Chain, Program
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.convergence import Assessment, assess, complaint
from bayes_seis.engine.diagnostics import FEWEST_DRAWS
from bayes_seis.engine.evidence import Evidence
from bayes_seis.engine.footprint import check_run, room_for
from bayes_seis.engine.loop import Models
from bayes_seis.engine.problem import Problem, Quantities
from bayes_seis.engine.progress import Progress
from bayes_seis.engine.sketch import Pictures, SketchChain, gathered
from bayes_seis.engine.workers import Workers
from bayes_seis.errors import InputError
from bayes_seis.files import writable_path

WARM_RHAT = 1.1  # Warm-up ends once the chains agree this well within one window.
SLICE_SECONDS = 0.3
REMOTE_SLICE_SECONDS = (3.0, 30.0)  # Within these, twenty times the quickest round trip.
CHECKPOINT_SECONDS = 2.0


@dataclasses.dataclass
class Samples:
    """What a run leaves. Arrays begin with `(chain, draw)` or `(chain,)`."""

    models: Models
    quantities: Quantities
    log_likelihood: np.ndarray  # [chain, draw, rung]
    beta: np.ndarray  # [chain, rung]
    tries: np.ndarray  # [chain, rung, move], with swaps as a last move.
    accepts: np.ndarray
    assessment: Assessment
    converged: bool
    message: str  # Empty if converged.
    settings: dict[str, Any]
    evidence: Evidence | None = None  # If the controls ask for it.
    pictures: Pictures | None = None  # If the problem has a sketch; `models` are then sketches.


@dataclasses.dataclass
class _Stage:
    """Where a run stands: window 0 anneals, later ones tune, and sampling follows."""

    window: int
    goal: int
    warm: bool = False
    warm_up_sweeps: int = 0
    hurried_by: int | None = None  # The `max_steps` that cut warm-up short.


# Where a slice stops, whether it adapts, and its sweeps of annealing; None starts a chain.
_Order = tuple[int, bool, int] | None


def _carry_out(chain: Chain, order: _Order) -> float:
    """Returns the seconds of CPU that it took."""
    began = time.thread_time()
    if order is None:
        chain.start()
    else:
        chain.advance(*order)
    return time.thread_time() - began


def _carry_out_remotely(
    new_chain: functools.partial[Chain], job: tuple[int, list[np.ndarray], _Order]
) -> tuple[list[np.ndarray], float]:
    """The earlier draws stay with the driver, and only the new ones go back."""
    index, state, order = job
    chain = new_chain(index=index)
    chain.restore(state)
    since, seconds = chain.sweeps, _carry_out(chain, order)
    return chain.state(since), seconds


class Run:
    """The chains of one problem, from their start or a checkpoint to their end."""

    def __init__(self, problem: Problem, controls: Controls, workers: Workers) -> None:
        self.problem, self.controls, self.workers = problem, controls, workers
        self.schedule = problem.schedule
        self.limit = controls.max_steps or 2**62
        self.path = None if controls.checkpoint is None else writable_path(controls.checkpoint)
        self.kind: type[Chain] = Chain if problem.sketch is None else SketchChain
        rungs = controls.temperatures or (self.schedule.temperatures if controls.use_data else 1)
        if controls.sampler == "emcee":
            from bayes_seis.engine.ensemble import EnsembleChain

            self.kind, rungs = EnsembleChain, 1
            self.schedule = EnsembleChain.schedule
        self.settings: dict[str, Any] = {
            "seed": controls.seed,
            "chains": controls.chains,
            "sampler": controls.sampler,
            "use_data": bool(controls.use_data),
            "temperatures": rungs,  # Last, so that a refusal names the choice that it follows from.
        }
        self.assessment: Assessment | None = None
        self.chains: list[Chain] = []
        self.assessed_at = 0
        self.consistent = True  # False while the chains are being changed.
        self.seconds_a_sweep = math.inf
        self.quickest = math.inf  # The seconds of any slice.
        self.costs = [0.0] * controls.chains  # Of each chain's last slice.
        self.next_save = 0.0

    def _each(self, order: _Order) -> None:
        # With the slowest chains first, the workers finish close together.
        turns = sorted(range(len(self.chains)), key=lambda i: -self.costs[i])
        if self.workers.remote:
            jobs = [(i, self.chains[i].state(self.chains[i].sweeps), order) for i in turns]
            replies = list(self.workers.map(self.remotely, jobs))
            self.consistent = False
            for i, (state, seconds) in zip(turns, replies, strict=True):
                self.chains[i].restore(state)
                self.costs[i] = seconds
        elif self.workers.pool is None:
            self.consistent = False
            for chain in self.chains:
                _carry_out(chain, order)
        else:
            self.consistent = False
            futures = {
                i: self.workers.pool.submit(_carry_out, self.chains[i], order) for i in turns
            }
            try:
                self.costs = [futures[i].result() for i in sorted(futures)]
            except KeyboardInterrupt:
                # Let the slice finish, so that what is saved is a state between steps.
                self.costs = [futures[i].result() for i in sorted(futures)]
                self.consistent = True
                raise
        self.consistent = True

    def open(self) -> None:
        """Start the chains, or take them from the checkpoint."""
        room = room_for(self.controls, self.schedule.draws)
        header = None
        if self.path is not None:
            self.fingerprint = self.problem.fingerprint()
            if self.path.exists():
                stated = {key: value for key, value in self.settings.items() if value is not None}
                header, arrays = checkpoint.read(self.path, {"problem": self.fingerprint, **stated})
                self.settings["seed"] = header["seed"]
                if self.limit > (header["stage"]["hurried_by"] or self.limit):
                    header = None  # There is now room for a proper warm-up, so begin again.
                else:
                    room = max(room, header["room"])
        self.room = room
        if self.settings["seed"] is None:
            self.settings["seed"] = secrets.randbits(32)
        program = Program(self.problem, self.controls.use_data)
        seed, rungs = self.settings["seed"], self.settings["temperatures"]
        check_run(program, self.controls, seed, rungs, room)
        new_chain = functools.partial(self.kind, program, seed, rungs=rungs, room=room)
        self.chains = [new_chain(index=i) for i in range(self.controls.chains)]
        self.remotely = functools.partial(_carry_out_remotely, new_chain)
        if header is None:
            self.stage = _Stage(window=0, goal=min(self.schedule.warm_up, self.limit // 4))
            if self.stage.goal < self.schedule.warm_up:
                self.stage.hurried_by = self.limit
            self._each(None)
            self._begin_stage()
        else:
            if header["layout"] != self._layout():  # Code from git changes within one version.
                raise InputError(
                    f"{self.path} was written by another build of bayes_seis. {checkpoint.REMEDY}"
                )
            self.stage = _Stage(**header["stage"])
            for i, chain in enumerate(self.chains):
                chain.restore([arrays[f"{i}.{j}"] for j in range(len(chain.state()))])
            if self.problem.opaque and self.controls.use_data:
                self._check_forward_model()

    def _layout(self) -> str:
        return " ".join(f"{array.dtype}{array.shape[1:]}" for array in self.chains[0].state())

    def _check_forward_model(self) -> None:
        """Refuse a checkpoint whose last draws no longer have the likelihood they had."""
        probe = Chain(self.chains[0].program, 0, 0, 1, 2)
        for chain in self.chains:
            for *model, saved in zip(*(array[-1:] for array in chain.draws()), strict=True):
                possible = probe.evaluate(*model) > -math.inf
                if not (
                    possible
                    and math.isclose(probe.ladder.log_likelihood[0], saved[0], abs_tol=1e-6)
                ):
                    raise InputError(
                        f"{self.path} was made with another forward model. {checkpoint.REMEDY}"
                    )

    def save(self) -> None:
        if self.path is not None and self.consistent:
            began = time.monotonic()
            header = {"problem": self.fingerprint, "room": self.room, **self.settings}
            header |= {"layout": self._layout(), "stage": dataclasses.asdict(self.stage)}
            arrays = {
                f"{i}.{j}": array
                for i, chain in enumerate(self.chains)
                for j, array in enumerate(chain.state())
            }
            checkpoint.write(self.path, header, arrays)
            now = time.monotonic()
            self.next_save = now + max(CHECKPOINT_SECONDS, 20 * (now - began))

    def _begin_stage(self) -> None:
        length, thin = min(self.stage.goal, self.limit // 2), self.schedule.thin
        while thin > 1 and length < FEWEST_DRAWS * thin:
            thin //= 2
        for chain in self.chains:
            chain.begin_stage(thin)

    def _assess(self) -> Assessment:
        *models, self.log_likelihood = map(
            np.stack, zip(*(c.draws() for c in self.chains), strict=True)
        )
        self.models = Models(*models)
        self.quantities = (self.problem.sketch or self.problem).quantities(self.models)
        self.assessment = assess(self.quantities, min(self.controls.workers, len(self.chains)))
        return self.assessment

    def _slice(self, stop: int, deadline: float) -> None:
        done, began, seconds = self.chains[0].sweeps, time.monotonic(), SLICE_SECONDS
        if self.workers.remote:
            least, most = REMOTE_SLICE_SECONDS
            seconds = max(min(max(20 * self.quickest, least), most, deadline - began), seconds)
        stop = min(stop, done + max(2, int(seconds / self.seconds_a_sweep)))
        annealing = self.stage.goal // 2 if self.stage.window == 0 and self.schedule.anneal else 0
        self._each((stop, not self.stage.warm, annealing))
        seconds = time.monotonic() - began + 1e-9
        self.seconds_a_sweep, self.quickest = seconds / (stop - done), min(self.quickest, seconds)

    def _next_window(self) -> None:
        stage = self.stage
        spent = stage.warm_up_sweeps + stage.goal
        length = stage.goal * (2 if stage.window else 1)
        last = stage.window + 1 >= self.schedule.windows
        warm = last or (stage.window > 0 and self._assess().rhat < WARM_RHAT)
        hurried_by = stage.hurried_by
        if not warm and spent + length > self.limit // 2:
            warm, hurried_by = True, self.limit
        self.consistent = False
        if warm:
            length = max(self.schedule.sampling, 2 * stage.goal if stage.window else 0)
            for chain in self.chains:
                chain.end_warm_up()
        self.stage = _Stage(stage.window + 1, length, warm, spent, hurried_by)
        self._begin_stage()
        self.consistent = True

    def _report(self, progress: Progress, seconds_left: float) -> None:
        done, last = self.chains[0].sweeps, self.assessment
        text = "sampling" if self.stage.warm else f"warm-up {self.stage.window + 1}"
        needed: float = self.stage.goal
        if last is not None:
            text += f": R-hat {last.rhat:.3f}, ESS {last.ess:.0f}"
            needed = max(
                needed, self.assessed_at * min(last.shortfall(self.controls.target_ess), 1e3)
            )
        if not self.stage.warm:
            needed += self.stage.goal
        left = min((needed - done) * self.seconds_a_sweep, max(seconds_left, 0.0))
        progress.show(done / (needed if self.stage.warm else self.stage.goal), text, left)

    def go(self, progress: Progress) -> str | None:
        """Sample; returns the control that ended the run, or None if it converged."""
        deadline = time.monotonic() + self.controls.time_budget
        while True:
            stage, done = self.stage, self.chains[0].sweeps
            fewest = FEWEST_DRAWS * self.chains[0].thin  # Even if resumed with a lower limit.
            most = max(self.limit - stage.warm_up_sweeps, fewest)
            stop, late = min(stage.goal, most), time.monotonic() > deadline and done >= fewest
            if stage.warm and done == stage.goal:
                found, self.assessed_at = self._assess(), done
                if found.passes(self.controls.target_ess):
                    return None
                stage.goal = found.next_goal(done, self.controls.target_ess)
            elif late or done >= most:
                passes = self._assess().passes(self.controls.target_ess)
                return None if passes and stage.warm else "time_budget" if late else "max_steps"
            elif done == stage.goal:
                self.assessed_at = done
                self._next_window()
            else:
                self._slice(stop, deadline)
                if progress:
                    self._report(progress, deadline - time.monotonic())
                if time.monotonic() > self.next_save:
                    self.save()

    def complete(self) -> str | None:
        """`go`, with a progress bar, and a checkpoint however it ends."""
        with Progress(self.controls.progress) as progress:
            try:
                ended_by = self.go(progress)
            except (KeyboardInterrupt, BrokenExecutor):
                self.save()
                raise
            self.save()
            found = self.assessment
            assert found is not None
            verdict = "converged" if ended_by is None else "NOT CONVERGED"
            progress.show(1.0, f"{verdict}: R-hat {found.rhat:.3f}, ESS {found.ess:.0f}")
        return ended_by

    def samples(self, ended_by: str | None) -> Samples:
        assert self.assessment is not None
        target, first = self.controls.target_ess, self.chains[0]
        message = ""
        if ended_by is not None:
            message = complaint(
                self.assessment, target, self.problem.label, ended_by, self.stage.warm
            )
        lengths = {
            "warm_up_steps": self.stage.warm_up_sweeps,
            "steps": first.sweeps,
            "thin": first.thin,
        }
        return Samples(
            models=self.models,
            pictures=None if self.problem.sketch is None else gathered(self.chains),
            quantities=self.quantities,
            log_likelihood=self.log_likelihood,
            beta=np.stack([chain.ladder.beta for chain in self.chains]),
            tries=np.stack([chain.ladder.tries for chain in self.chains]),
            accepts=np.stack([chain.ladder.accepts for chain in self.chains]),
            assessment=self.assessment,
            converged=ended_by is None,
            message=message,
            settings={**self.settings, "target_ess": float(target), **lengths},
        )


def run(problem: Problem, controls: Controls) -> Samples:
    """Sample a problem. One that is `constrained` should come from `prior.balanced`."""
    if controls.hold_out:
        problem = problem.without(controls.hold_out)
    with Workers(controls, controls.chains, apart=controls.checkpoint is not None) as workers:
        state = Run(problem, controls, workers)
        state.open()
        samples = state.samples(state.complete())
    if controls.hold_out:
        samples.settings["held_out"] = len(controls.hold_out)
    if controls.evidence and controls.use_data:
        from bayes_seis.engine.ladder import measure_evidence

        samples.evidence = measure_evidence(problem, controls, samples)
    return samples
