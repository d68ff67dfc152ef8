"""`locate`."""

from __future__ import annotations

import dataclasses
import math
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.coordinates import LocalFrame
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.data.velocity_grid import VelocityGrid
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.fingerprint import fingerprint
from bayes_seis.engine.footprint import check_ahead
from bayes_seis.engine.leave_out import kept_of
from bayes_seis.engine.tasks import Part, Result, Tasks, is_final
from bayes_seis.errors import InputError
from bayes_seis.memory import require_memory
from bayes_seis.posterior import assemble
from bayes_seis.posterior.location import LocationPosterior, judge, of_events
from bayes_seis.problems.location.arrivals import QUALITY_ERRORS, Arrivals, prepare
from bayes_seis.problems.location.events import Job, Locator
from bayes_seis.problems.location.groups import FEWEST_PICKS, Collector
from bayes_seis.problems.location.noise import PickNoise
from bayes_seis.problems.location.prior import THINNEST, LocationPrior
from bayes_seis.problems.location.problem import stored_draws
from bayes_seis.problems.location.times import build_tables, check_model

BATCH = 32  # Events in a job, and in a file of the checkpoint.
PICK_VALUES = 2_000_000  # Draws of each pick's fit are thinned to about this many in all.
DRAW_BYTES = 4 * 36  # Of an event: in the result, its file, and what a query makes of it.
BURIED = 0.1  # km below sea level. Hardly any land lies lower.


def locate(
    picks: Picks,
    stations: Stations,
    model: VelocityModel | VelocityGrid,
    prior: LocationPrior | None = None,
    *,
    noise: str = "robust",
    outlier_rate: float = 0.05,
    quality_errors: Sequence[float] | Mapping[int, float] = QUALITY_ERRORS,
    model_error: float = 0.0,
    model_error_fraction: float = 0.02,
    delays: bool = True,
    earth_flattening: bool = True,
    sea_floor: bool = False,
    max_megabytes: float = 256,
    synthetic: bool = False,
    part: tuple[int, int] | None = None,
    **controls: Any,
) -> LocationPosterior:
    """The posterior of each event's latitude, longitude, depth and origin time.

    prior: the search volume; what it leaves open is derived from the picks, and printed.
    noise: "robust" takes a share `outlier_rate` of picks to be outliers; "gaussian" none.
    quality_errors: the error in s for the quality codes 0 to 3, of picks with no `sigma_s`.
    model_error, model_error_fraction: seconds, and a fraction of the travel time, both added to
        each pick's error in quadrature.
    delays: apply the stations' delays.
    earth_flattening: allow for the Earth's curvature.
    sea_floor: stations below sea level have water above them, not rock.
    max_megabytes: the most that the travel-time tables may take.
    synthetic: label the result and its figures as made from synthetic data.
    part: (i, n) locates every n-th event from the i-th, for `merge` (docs/cluster.md).
    controls: seed, chains, target_ess and the rest (docs/sampling.md). `time_budget` is for all
        events together, and unlimited by default; `checkpoint` is a folder.
    """
    settings = Controls.of({"time_budget": math.inf, **controls})
    robust = checks.choice(noise, "noise", ("robust", "gaussian")) == "robust"
    errors = PickNoise(model_error, model_error_fraction, outlier_rate if robust else 0.0)
    if not isinstance(prior, LocationPrior | None):
        raise InputError(f"prior must be a LocationPrior, not {type(prior).__name__}")
    arrivals = prepare(picks, stations, quality_errors, bool(delays))
    check_model(model, arrivals)
    _check_picks(picks, arrivals, settings)
    share = Part.of(part, settings)
    mine = share.among(len(picks.events), "events") if share else np.ones(len(picks.events), bool)

    counts = np.diff(arrivals.first)
    events = np.flatnonzero(counts >= FEWEST_PICKS)
    used = (prior or LocationPrior())._completed(
        arrivals, events if len(events) else np.flatnonzero(counts), model
    )
    if used != prior:
        print(f"Prior, completed from the data: {used}", file=sys.stderr)
    if not sea_floor:
        _check_top(prior or LocationPrior(), used)
    frame = model.frame if isinstance(model, VelocityGrid) else LocalFrame(*used.centre)
    box = used.box(frame)
    options: dict[str, Any] = {
        "earth_flattening": bool(earth_flattening),
        "sea_floor": bool(sea_floor),
    }
    tables, table = build_tables(
        model,
        arrivals,
        frame,
        box,
        max_megabytes=max_megabytes,
        threads=settings.workers,
        **options,
    )

    draws = stored_draws(settings)
    stride = min(math.ceil(len(table) * settings.chains * draws / PICK_VALUES), draws // 10)
    locator = Locator(tables, frame, box, errors, draws, stride, time.time() + settings.time_budget)
    inputs = _arrays(picks, arrivals), dataclasses.replace(locator, stride=0, draws=0, deadline=0)
    tasks = Tasks(settings, fingerprint(settings.checkpoint and inputs), fixed=["target_ess"])
    events, jobs, kept = events[mine[events]], [], kept_of(len(table), settings.hold_out)
    for event in events.tolist():
        own, run_controls = arrivals.of(event), tasks.controls_for(str(picks.events[event]))
        if settings.hold_out:
            held = np.flatnonzero(~kept[own]).tolist()
            run_controls = dataclasses.replace(run_controls, hold_out=held)
        jobs.append(Job(run_controls, table[own], arrivals.time[own], arrivals.sigma[own]))

    def reusable(saved: Result) -> bool:
        return is_final({"converged": saved["settled"], "budget": saved["budget"]}, settings)

    starts = range(0, len(jobs), BATCH)
    batches = [jobs[start : start + BATCH] for start in starts]
    collector = Collector(picks, arrivals, locator, settings.chains)
    if batches:
        results = tasks.map(locator, batches, "batches", reusable, share)
        for start, result in zip(starts, results, strict=True):
            collector.add(events[start : start + BATCH], result)

    groups = collector.groups(tasks.seed, fixed_depth=np.ptp(used.depth) < THINNEST)
    groups = of_events(groups, mine) if share else groups
    _report(groups["events"])
    converged, verdict = judge(groups["events"], settings.target_ess)
    approximations = ["the velocity model is fixed, and its errors are independent between picks"]
    approximations += ["interpolated travel-time tables"] + ["flat Earth"] * (not earth_flattening)
    return assemble.finish(
        "location",
        groups,
        converged=converged,
        verdict=f"{verdict} {share.notice}" if share else verdict,
        prior=f"{used}\n{errors}",
        settings={
            "seed": tasks.seed,
            **{name: getattr(settings, name) for name in ("chains", "sampler")},
            "use_data": bool(settings.use_data),
            "target_ess": float(settings.target_ess),
            **({"held_out": len(settings.hold_out)} if settings.hold_out else {}),
            "noise": "robust" if errors.outlier_rate else "gaussian",
            **vars(errors),
            "delays": bool(delays),
            **options,
            "model": repr(model),
            "frame": [frame.latitude, frame.longitude],
            "box_km": box.tolist(),
            "table_coarsening": tables.coarsening,
        },
        synthetic=int(synthetic),
        approximations="; ".join(approximations),
        **({"part": str(share), "part_of": _input_digest(picks, arrivals, model)} if share else {}),
    )


def _check_picks(picks: Picks, arrivals: Arrivals, settings: Controls) -> None:
    if not len(picks):
        raise InputError("there are no picks to locate with")
    if not len(arrivals.row):
        causes = zip(*np.unique(arrivals.status, return_counts=True), strict=True)
        raise InputError(
            f"none of the {len(picks):,} picks can be used "
            f"({', '.join(f'{cause}: {count:,}' for cause, count in causes)}); the picks name "
            f"{', '.join(np.unique(picks.station)[:4])} and the stations are {arrivals.stations}"
        )
    check_ahead(settings, 0, 32)  # While one event is sampled.
    require_memory(
        len(picks.events) * settings.chains * stored_draws(settings) * DRAW_BYTES,
        f"the draws of {len(picks.events):,} events",
        "locate fewer events in one call, or lower target_ess or chains",
    )


def _check_top(given: LocationPrior, used: LocationPrior) -> None:
    if (given.depth or (None,))[0] is None and used.depth[0] > BURIED:
        checks.announce(
            f"no event is sought above the highest station, {used.depth[0]:g} km below sea "
            "level; if the stations are in boreholes or a mine, give the top in the prior's "
            "depth (--depth), and if they are under water, say sea_floor=True (--sea-floor)"
        )


def _arrays(picks: Picks, arrivals: Arrivals) -> tuple[np.ndarray, ...]:
    rows = arrivals.station, arrivals.phase, arrivals.time, arrivals.sigma
    return picks.events, arrivals.first, *rows


def _input_digest(picks: Picks, arrivals: Arrivals, model: VelocityModel | VelocityGrid) -> str:
    """Of what a part's own groups do not show. Tables may differ by rounding between machines."""
    arrays = [value for value in vars(model).values() if isinstance(value, np.ndarray)]
    return fingerprint(_arrays(picks, arrivals), arrays)


def _report(events: Any) -> None:
    missed = np.flatnonzero(~events["located"].values)
    if len(missed):
        checks.announce(
            f"{len(missed):,} of {events.sizes['event']:,} events are not located, such as "
            f"{events['event'].values[missed[0]]} ({events['reason'].values[missed[0]]}); the "
            "catalogue's column `reason` says why for each"
        )
    cut = sum(edges not in ("", "top") for edges in events["edges"].values.tolist())
    if cut:
        checks.announce(
            f"{cut:,} of {events.sizes['event']:,} events lie against the sides or the bottom of "
            "the search volume, which cuts their posteriors short; see the catalogue's column "
            "`edges`, or widen the prior"
        )
    poor = events["event"].values[events["poor_fit"].values]
    if len(poor):
        checks.announce(
            f"{len(poor):,} of {events.sizes['event']:,} events, such as {poor[0]}, miss a third "
            "or more of their picks by over three times their errors; see the catalogue's column "
            "`poor_fit`, and check the picks, their errors, the stations' positions and the model"
        )
