"""`compare_priors`."""

from __future__ import annotations

import contextlib
import dataclasses
import inspect
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_seis.arguments import whole_number
from bayes_seis.data.curve import DispersionCurve
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.fingerprint import fingerprint
from bayes_seis.engine.problem import Problem
from bayes_seis.engine.tasks import Result, Tasks, budget, is_final
from bayes_seis.errors import ConvergenceWarning, DataWarning, InputError
from bayes_seis.memory import require_memory
from bayes_seis.posterior import assemble
from bayes_seis.posterior.comparison import Comparison, checked_conclusions, packed
from bayes_seis.posterior.comparison_runs import Run
from bayes_seis.posterior.comparison_scores import leave_one_out
from bayes_seis.posterior.comparison_table import Conclusions, truths
from bayes_seis.posterior.ensemble import Posterior
from bayes_seis.problems.comparison import jobs
from bayes_seis.problems.comparison.jobs import Call
from bayes_seis.problems.comparison.named import KIND_OF_INVERSION, named_prior

MOST_RUNS, MOST_FOLDS = 2000, 100
COPIES = 4  # Of a result: with the data off and on, and each again in the file.
REFIT_SHARE = 3  # A refit first gets a third of the steps that the whole run took.
_CONTROLS = [field.name for field in dataclasses.fields(Controls)]


def compare_priors(
    invert: Callable[..., Posterior],
    data: Any,
    priors: Mapping[str, Any] | Sequence[str],
    *,
    conclusions: Conclusions | None = None,
    folds: int = 5,
    **options: Any,
) -> Comparison:
    """Run an inversion under several priors, and weigh what the data and the priors each give.

    invert: such as `invert_profile` or `locate`. It is called as `invert(data, prior=...)`.
    data: its first argument, or a tuple of its first few. A dict from names to these gives several
        sites, each of which may also be a dict of keyword arguments.
    priors: a dict by name, or a list of the names that `named_prior` knows. A value is a prior,
        such a name, a dict of keyword arguments, or a function that makes one from a site's data.
        For `invert` it is the whole `Problem`, and `data` may be None.
    conclusions: by name, functions of a result that give True or False for each `(chain, draw)`.
    folds: the most refits of each run, for the data at which importance sampling fails; or 0.
    options: arguments for every run, and the run controls (docs/sampling.md). Budgets are for each
        run, `checkpoint` is a folder, and `evidence` is on unless it is turned off.
    """
    given = {"evidence": True} | {name: options.pop(name) for name in _CONTROLS if name in options}
    settings = Controls.of(given)
    if not settings.use_data or settings.hold_out or "prior" in options:
        raise InputError("compare_priors sets prior, use_data and hold_out itself; leave them out")
    folds = whole_number(folds, "folds", 0, MOST_FOLDS)
    tests = checked_conclusions({} if conclusions is None else conclusions)
    calls = _calls(invert, data, priors, options)
    saved = settings.checkpoint is not None
    # A checkpoint that was made without the evidence can go on to it.
    tasks = Tasks(dataclasses.replace(settings, evidence=False), fingerprint(saved and calls))
    batch = _Batch(calls, tasks, given)

    notices: Any = jobs.Once(sys.stderr)
    with warnings.catch_warnings(), contextlib.redirect_stderr(notices):
        warnings.simplefilter("ignore", ConvergenceWarning)  # The verdict names such runs.
        # The priors come first, as they are quick and show any mistake in the call.
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            before = batch.sample("priors", use_data=False, evidence=False, temperatures=None)
        for name, test in tests.items():
            for result in before:
                truths(name, test, result)
        kind = before[0].attrs["kind"]
        after = batch.sample("posteriors", evidence=bool(settings.evidence) and kind != "volume")
        runs = [
            Run(call.site, call.prior, posterior, prior, leave_one_out(posterior))
            for call, posterior, prior in zip(calls, after, before, strict=True)
        ]
        warnings.simplefilter("ignore", DataWarning)
        batch.refit(runs, folds)

    groups, listed = packed(runs)
    converged, verdict = _verdict(calls, after)
    _warn_of_doubts(calls, runs)
    comparison: Comparison = assemble.finish(
        "comparison",
        groups,
        converged=converged,
        verdict=verdict,
        prior="\n".join(
            f"{call}: {r.attrs['prior']}" for call, r in zip(calls, after, strict=True)
        ),
        settings={"seed": tasks.seed, "folds": folds, "problem": kind},
        synthetic=int(any(result.attrs.get("synthetic") for result in after)),
        approximations="; ".join(dict.fromkeys(r.attrs["approximations"] for r in after)),
        runs=listed,
        conclusions="[]",
    )
    comparison.conclude(tests)
    return comparison


def _calls(invert: Any, data: Any, priors: Any, options: dict[str, Any]) -> list[Call]:
    if not callable(invert):
        raise InputError("the first argument is the inversion, such as bs.invert_profile")
    if isinstance(priors, list | tuple) and all(isinstance(name, str) for name in priors):
        priors = dict(zip(priors, priors, strict=True))
    if not isinstance(priors, Mapping) or len(priors) < 2:
        raise InputError(
            'give two or more priors by name, as {"smooth": prior, "rough": other} or '
            '["volcano", "subduction"]'
        )
    sites = data if isinstance(data, Mapping) else {"": data}
    for name in [*priors, *(sites if sites is data else ())]:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"{name!r} cannot name a prior or a site; give text")
    if not 0 < len(sites) * len(priors) <= MOST_RUNS:
        raise InputError(f"give 1 to {MOST_RUNS // len(priors):,} sites, not {len(sites):,}")
    return [
        _call(Call(site, name, invert, (), options), own, prior)
        for site, own in sites.items()
        for name, prior in priors.items()
    ]


def _call(call: Call, data: Any, prior: Any) -> Call:
    """The call with a site's data and a prior among its arguments."""
    if callable(prior):
        prior = prior(data)
    if isinstance(prior, Problem):
        return call._replace(arguments=(prior,))
    options = {**call.options, **(data if isinstance(data, Mapping) else {})}
    options |= prior if isinstance(prior, Mapping) else {"prior": prior}
    for name in options.keys() & set(_CONTROLS):
        raise InputError(
            f"{call}: {name} is a run control; give it to compare_priors, for all runs"
        )
    inversion = getattr(call.invert, "__name__", "")
    if inversion == "invert" and call.invert.__module__.startswith("bayes_seis."):
        raise InputError(f"{call}: for bs.invert, give each prior as a whole Problem")
    if isinstance(options.get("prior"), str):
        if inversion not in KIND_OF_INVERSION:
            raise InputError(
                f"there are named priors for {', '.join(KIND_OF_INVERSION)} only; give the prior "
                f"itself in place of {options['prior']!r}"
            )
        options["prior"] = named_prior(options["prior"], KIND_OF_INVERSION[inversion])
    call = call._replace(options=options)
    return call._replace(arguments=_arguments(call, data))


def _arguments(call: Call, data: Any) -> tuple[Any, ...]:
    """A tuple is the first few arguments; one of curves or maps may also be the first, whole."""
    ways = [() if isinstance(data, Mapping) else data if isinstance(data, tuple) else (data,)]
    if ways[0] is data and all(isinstance(item, DispersionCurve | Posterior) for item in data):
        ways.append((data,))
    signature, faults = inspect.signature(call.invert), []
    for arguments in ways:
        try:
            signature.bind(*arguments, **call.options, seed=0)
        except TypeError as fault:
            faults.append(fault)
        else:
            return arguments
    raise InputError(
        f"{call}: the inversion cannot be called with these data ({faults[0]}); give its first "
        "argument, or a tuple of those before prior, such as (picks, stations, model). A function "
        "of your own must also take prior and **controls"
    )


@dataclasses.dataclass
class _Batch:
    """The calls, and the run controls that the user has `given`."""

    calls: list[Call]
    tasks: Tasks
    given: dict[str, Any]

    def _controls(self, call: Call, count: int, **changes: Any) -> dict[str, Any]:
        """A site has one seed under every prior, so a volume's maps are the same under each."""
        shared = self.tasks.controls
        own = {
            "seed": self.tasks.controls_for(call.site).seed,
            "threads": max(shared.workers // count, 1) if shared.executor is None else 1,
            "progress": False,
        }
        kept = {k: v for k, v in self.given.items() if k not in ("executor", "checkpoint")}
        return {**kept, **own, **changes}

    def sample(self, noun: str, **changes: Any) -> list[Posterior]:
        folder, work = self.tasks.folder, []
        for i, call in enumerate(self.calls):
            controls = self._controls(call, len(self.calls), **changes)
            if folder is not None and self.tasks.controls.executor is None:
                controls["checkpoint"] = folder / f"{noun}-{i}-chains"
            work.append((call, controls, folder is not None))

        def reusable(saved: Result) -> bool:
            return is_final(saved, self.tasks.controls) and saved["evidence"] >= changes["evidence"]

        results = []
        for found in self.tasks.map(jobs.sample, work, noun, reusable):
            results.append(jobs.unpacked(found))
            if len(results) == 1:  # The others are taken to be like the first.
                size = len(work) * COPIES * sum(g.nbytes for g in results[0].groups.values())
                require_memory(size, f"{len(work):,} runs", "compare fewer sites at once")
        return results

    def refit(self, runs: list[Run], folds: int) -> None:
        """Replace doubtful scores. Each such datum has a refit to itself if the folds suffice."""
        parts = []
        for call, run in zip(self.calls, runs, strict=True):
            run.scores.attrs["not_refitted"] = "folds=0"
            doubtful = np.random.default_rng(0).permutation(np.flatnonzero(run.scores["doubtful"]))
            for fold in range(min(folds, len(doubtful)) if run.after.converged else 0):
                parts.append((call, run, np.sort(doubtful[fold::folds])))
        work = [
            (call, self._controls(call, len(parts), evidence=False), held, _short(run.after))
            for call, run, held in parts
        ]
        plan = [(str(call), held) for call, _, held in parts], budget(self.tasks.controls)
        noun = f"refits-{fingerprint(plan)[:6]}" if self.tasks.folder else "refits"
        results = list(self.tasks.map(jobs.refit, work, noun)) if work else []
        for (_, run, held), found in zip(parts, results, strict=True):
            if "elpd" in found:
                run.scores["elpd"].values[held] = found["elpd"]
                run.scores["refitted"].values[held] = True
            else:
                run.scores.attrs["not_refitted"] = str(found["cause"])


def _short(result: Posterior) -> int | None:
    steps = sum(result.settings.get(name, 0) for name in ("warm_up_steps", "steps"))
    return max(steps // REFIT_SHARE, 100) if steps else None


def _verdict(calls: list[Call], results: list[Posterior]) -> tuple[bool, str]:
    late = [(call, r) for call, r in zip(calls, results, strict=True) if not r.converged]
    if not late:
        return True, f"Converged: all {len(calls)} runs."
    named = ", ".join(str(call) for call, _ in late[:6]) + (" and more" if len(late) > 6 else "")
    detail = late[0][1].verdict.removeprefix("NOT CONVERGED: ")
    return False, (
        f"NOT CONVERGED, and so not ranked: {named} ({len(late)} of {len(calls)} runs). "
        f"For {late[0][0]}, {detail}"
    )


def _warn_of_doubts(calls: list[Call], runs: list[Run]) -> None:
    for call, run in zip(calls, runs, strict=True):
        if not run.after.converged:
            continue
        if left := int((run.scores["doubtful"] & ~run.scores["refitted"]).sum()):
            limit, cause = run.scores["pareto_k"].attrs["limit"], run.scores.attrs["not_refitted"]
            text = f"Pareto k is over {limit:.2f} for {left} data that were not refitted ({cause})"
            warnings.warn(
                f"{call}: {text}, so leave-one-out flatters it", DataWarning, stacklevel=3
            )
        stats: Any = run.after.groups.get("sample_stats", {})
        if "stone_beta" in stats and not stats["evidence_converged"].all():
            text = stats["log_evidence"].attrs["verdict"]
            warnings.warn(f"{call}: {text}", ConvergenceWarning, stacklevel=3)
