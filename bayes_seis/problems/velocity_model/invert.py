"""`invert_velocity_model`."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_seis.data import checks
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.priors import varies
from bayes_seis.engine.run import Samples, run
from bayes_seis.errors import InputError
from bayes_seis.posterior import assemble
from bayes_seis.posterior.layered import value_at
from bayes_seis.posterior.velocity_model import VelocityModelPosterior
from bayes_seis.problems.location.arrivals import QUALITY_ERRORS, USED, prepare
from bayes_seis.problems.location.prior import HIGHEST, THINNEST, LocationPrior
from bayes_seis.problems.location.times import check_model
from bayes_seis.problems.profile.invert import checked_depths
from bayes_seis.problems.velocity_model.groups import result_groups
from bayes_seis.problems.velocity_model.prior import ANY_ROCK, VelocityModelPrior
from bayes_seis.problems.velocity_model.problem import VelocityModelProblem
from bayes_seis.problems.velocity_model.selection import Rule, Selection, tally

GRID = 50  # Steps between the depths at which the model is stored by default.
CEILING = 0.12  # The top share of the prior's range, in which Vp among the events is suspect.
DISAGREEING = 1.1  # R-hat.
USUAL_VP_VS = 1.73
# Where chains begin if the user has no model: a continental crust.
CRUST = VelocityModel([-2, 4, 30, 40], [4.0, 5.8, 6.8, 8.0], vp_vs=USUAL_VP_VS, gradient=True)


def invert_velocity_model(
    picks: Picks,
    stations: Stations,
    model: VelocityModel | None = None,
    prior: VelocityModelPrior | None = None,
    *,
    max_events: int | None = 30,
    min_picks: int = 6,
    max_distance: float | None = None,
    noise: str = "robust",
    quality_errors: Sequence[float] | Mapping[int, float] = QUALITY_ERRORS,
    delays: bool = True,
    earth_flattening: bool = True,
    sea_floor: bool = False,
    depths: ArrayLike | None = None,
    synthetic: bool = False,
    **controls: Any,
) -> VelocityModelPosterior:
    """The posterior of layers of Vp and Vp/Vs, with hypocentres, station delays and noise levels.

    model: a first guess. It chooses the events, starts the chains, and sizes the default prior
        and the model errors.
    prior: what it leaves open is derived from the picks and the model, and printed.
    max_events: of more events than this, well recorded ones from all parts of the cloud are used.
    min_picks, max_distance: the fewest picks of an event, and the farthest station.
    noise: "robust" gives the errors heavy tails; "gaussian" does not.
    quality_errors: the error in s for the quality codes 0 to 3, of picks with no `sigma_s`.
    delays: centre the prior of the delays on the stations' own, not on 0.
    earth_flattening: allow for the Earth's curvature.
    sea_floor: stations below sea level have water above them, not rock.
    depths: km below sea level at which `vp`, `vs` and `vp_vs` are stored and judged.
    synthetic: label the result and its figures as made from synthetic data.
    controls: seed, chains, target_ess, time_budget, checkpoint and the rest (docs/sampling.md).
    """
    settings = Controls.of(controls)
    robust = checks.choice(noise, "noise", ("robust", "gaussian")) == "robust"
    rule = Rule(max_events, min_picks, max_distance)
    if not isinstance(prior, VelocityModelPrior | None):
        raise InputError(f"prior must be a VelocityModelPrior, not {type(prior).__name__}")
    wanted = None if depths is None else checked_depths(depths, HIGHEST)
    stated, first = prior or VelocityModelPrior(), _first_model(model)
    earth = {"earth_flattening": bool(earth_flattening), "sea_floor": bool(sea_floor)}
    arrivals = prepare(picks, stations, quality_errors, bool(delays))
    check_model(_slowest_rock(stated) if model is None else first, arrivals)
    selection = rule.apply(arrivals, first, stated.volume or LocationPrior(), **earth)

    top, reach = _extent(selection)
    travel = float(np.median(selection.travel))
    used = stated._completed(
        first, selection.volume, top, reach, travel, ANY_ROCK if model is None else None
    )
    if used != prior:
        print(f"Prior, completed from the data: {used}", file=sys.stderr)
    chosen = f"{len(selection.events):,} of {len(picks.events):,} events"
    chosen += f" and {len(selection.rows):,} of {len(picks):,} picks are used"
    if (selection.event_status != USED).any():
        chosen += f" (events left out: {tally(selection.event_status)})"
    if len(selection.rows) < len(picks):
        print(chosen, file=sys.stderr)

    assert used.max_depth is not None
    grid = np.linspace(top, used.max_depth, GRID + 1).round(6) if wanted is None else wanted
    problem = VelocityModelProblem(selection, used, first, grid, top, robust=robust, **earth)
    if not (settings.use_data or settings.hold_out):
        problem = problem.unfitted()
    samples = run(problem, settings)
    if settings.use_data:
        _check_floor(samples, *selection.volume.depth)
        _check_ceiling(problem, samples)

    approximations = [
        "the Earth is 1-D, and what it leaves unexplained is independent between picks",
        "model errors grow with the travel times of the first model",
    ]
    approximations.append(
        "Earth flattening with straight rays in a layer" if earth_flattening else "flat Earth"
    )
    if problem.space is not problem.stated_space:
        approximations.append(assemble.REPAIRED)
    return assemble.finish(
        "velocity_model",
        result_groups(problem, samples, picks, bool(delays)),
        converged=samples.converged,
        verdict=assemble.verdict(samples) + _disagreement(samples),
        prior=repr(used),
        settings={
            **samples.settings,
            **vars(rule),
            **earth,
            "noise": "robust" if robust else "gaussian",
            "delays": bool(delays),
            "model": repr(first),
            "frame": [selection.frame.latitude, selection.frame.longitude],
            "extent_km": [top, used.max_depth],
        },
        selection=chosen,
        synthetic=int(synthetic),
        approximations="; ".join(approximations),
    )


def _check_floor(samples: Samples, top: float, bottom: float) -> None:
    depths = np.median(samples.quantities["hypocentre_depth"], axis=(0, 1))
    if bottom - top > THINNEST and (sunk := np.sum(depths > bottom - 0.02 * (bottom - top))):
        checks.announce(
            f"{sunk:,} of {len(depths):,} events lie against the bottom of the volume, at "
            f"{bottom:g} km, which may bend the model; deepen the prior's volume"
        )


def _check_ceiling(problem: VelocityModelProblem, samples: Samples) -> None:
    depth, layers = (
        np.median(samples.quantities["hypocentre_depth"]),
        problem.layers(samples.models),
    )
    vp = np.median(value_at(layers["top"], layers["vp"], np.array([depth])))
    prior = problem.prior.vp
    low, high = (
        (np.interp(depth, prior.depths, b) for b in (prior.low, prior.high))
        if varies(prior)
        else prior.bounds
    )
    if vp > high - CEILING * (high - low):
        checks.announce(
            f"Vp among the events is {vp:.3g} km/s, against the prior's bound of {high:.3g}. The "
            "bound may be too low; or the events are so close together that delays take up the "
            "moveout, and then narrow the prior's delay_spread or add farther stations"
        )


def _disagreement(samples: Samples) -> str:
    """How far apart chains that have settled on different layerings are, and what helps."""
    if samples.assessment.rhat < DISAGREEING:
        return ""
    vp, depth = (
        np.median(np.ptp(samples.quantities[name].mean(axis=1), axis=0))
        for name in ("vp", "hypocentre_depth")
    )
    return (
        f" The chains' means differ by a median {vp:.2g} km/s in Vp and {depth:.2g} km in the "
        "depth of an event. Fewer events (max_events), nearer stations (max_distance) or larger "
        "errors (the prior's model_error_fraction) make the layerings easier to move between."
    )


def _first_model(model: object) -> VelocityModel:
    if model is None:
        return CRUST
    if isinstance(model, VelocityModelPrior):
        raise InputError("the third argument is a first model; give the prior as prior=")
    if not isinstance(model, VelocityModel):
        raise InputError(
            f"model must be a VelocityModel or None, not {type(model).__name__}; "
            "read_velocity_model reads one from a file"
        )
    if model.vs is None:  # It is only where the chains begin.
        return VelocityModel(model.top_km, model.vp, vp_vs=USUAL_VP_VS, gradient=model.gradient)
    return model


def _slowest_rock(prior: VelocityModelPrior) -> VelocityModel:
    """What bounds the moveout if the user has no model: `CRUST` is too fast for a volcano."""
    least = ANY_ROCK[0] if prior.vp is None else prior.vp.bounds[0]
    return VelocityModel([0], [least], vp_vs=USUAL_VP_VS)


def _extent(selection: Selection) -> tuple[float, float]:
    """The highest that a ray can be, and about the deepest that rays go."""
    top = float(min(selection.positions[:, 2].min(), selection.volume.depth[0]))
    events, distance = (
        np.quantile(selection.start[:, 3], 0.98),
        np.quantile(selection.distances, 0.95),
    )
    return top, top + float(max(1.2 * (events - top), distance / 4, 0.01))
