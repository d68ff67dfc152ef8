"""From the engine's samples to the groups of a result."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from bayes_seis.data.coordinates import wrap_longitude
from bayes_seis.data.picks import Picks
from bayes_seis.engine.loop import Models
from bayes_seis.engine.problem import Quantities
from bayes_seis.engine.run import Samples
from bayes_seis.posterior import assemble
from bayes_seis.posterior.location import table_group
from bayes_seis.problems.velocity_model.problem import VelocityModelProblem
from bayes_seis.problems.velocity_model.records import FRACTION, FREEDOM, LEVEL
from forward.hypocentre.bundles import travel_times

PRIOR_DRAWS = 1000
UNITS = {
    **dict.fromkeys(["vp", "vs"], "km/s"),
    **dict.fromkeys(["depth", "top", "hypocentre_depth"], "km"),
    **dict.fromkeys(["origin_time", "arrival", "delay_p", "delay_s"], "s"),
    **dict.fromkeys(["delay_spread_p", "delay_spread_s"], "s"),
    "latitude": "degrees_north",
    "longitude": "degrees_east",
}


def result_groups(
    problem: VelocityModelProblem, samples: Samples, picks: Picks, delays: bool
) -> dict[str, xr.Dataset]:
    """All the groups. Those without draws do not depend on the seed."""
    selection, stations = problem.selection, problem.selection.arrivals.stations
    stated = np.array([stations.delay_p, stations.delay_s]) * delays
    station, phase = np.divmod(problem.receivers, 2)
    schema = assemble.Schema(
        dims={
            **dict.fromkeys(["vp", "vs", "vp_vs"], ("depth",)),
            **dict.fromkeys(
                ["origin_time", "latitude", "longitude", "hypocentre_depth"], ("event",)
            ),
            **{f"delay_{wave}": (f"station_{wave}",) for wave in "ps"},
        },
        coords={
            "depth": problem.depths,
            "event": picks.events[selection.events],
            **{
                f"station_{wave}": stations.codes[station[phase == n]]
                for n, wave in enumerate("ps")
            },
        },
        units=UNITS,
    )

    def named(found: Quantities) -> Quantities:
        """By the result's names. The last axis of a delay is split by phase."""
        found = {{"x": "longitude", "y": "latitude"}.get(k, k): v for k, v in found.items()}
        if (delay := found.pop("delay", None)) is not None:
            found |= {f"delay_{'ps'[n]}": delay[..., phase == n] for n in np.unique(phase)}
        return found

    def physical(found: Quantities) -> xr.Dataset:
        found = dict(found)
        found["y"], found["x"] = selection.frame.to_geographic(found["x"], found["y"])
        found["x"] = wrap_longitude(found["x"], selection.frame.longitude)  # With no jump at 180°.
        if "delay" in found:
            found["delay"] = found["delay"] + stated[phase, station]
        return schema.dataset(named(found))

    drawn = problem.draw_prior(PRIOR_DRAWS, samples.settings["seed"])
    judged = named({name: np.stack(d) for name, d in samples.assessment.diagnostics.items()})
    layers = assemble.Schema(dict.fromkeys(["top", "vp", "vs", "vp_vs"], ("layer",)), units=UNITS)
    arrivals = selection.arrivals
    station_of_pick = np.full(len(picks), -1)
    station_of_pick[arrivals.row] = arrivals.station
    return {
        "posterior": physical(samples.quantities),
        "prior": physical(problem.quantities(drawn)),
        "diagnostics": schema.diagnostics(judged),  # type: ignore[arg-type]
        "sample_stats": assemble.sample_stats(problem, samples),
        **_data_groups(problem, samples),
        "models": layers.dataset(problem.layers(samples.models)),
        "prior_models": layers.dataset(problem.layers(drawn)),
        "events": table_group(
            {"status": selection.event_status, "reference_time": arrivals.reference.view("M8[ns]")},
            "event",
            picks.events,
        ),
        "picks": table_group(
            {
                **{name: getattr(picks, name) for name in ("event", "station", "phase", "time")},
                "station_row": station_of_pick,
                "status": selection.pick_status,
            },
            "pick",
            np.arange(len(picks)),
        ),
        "network": table_group(
            {
                "network_code": stations.network,
                "station": stations.station,
                "latitude": stations.latitude,
                "longitude": stations.longitude,
                "elevation_m": stations.elevation_m,
                "delay_p_s": stated[0],
                "delay_s_s": stated[1],
                **{
                    f"has_{wave}": np.isin(np.arange(len(stations)), station[phase == n])
                    for n, wave in enumerate("ps")
                },
            },
            "row",
            np.arange(len(stations)),
        ),
    }


def _data_groups(problem: VelocityModelProblem, samples: Samples) -> dict[str, xr.Dataset]:
    """Arrival times in s after their event's reference time, for some of the draws."""
    readings, arrivals, rows = problem.readings, problem.selection.arrivals, problem.selection.rows
    chains, draws = samples.models.counts.shape[:2]
    every = max(1, math.ceil(chains * draws * len(rows) / assemble.MAX_PREDICTIONS))
    models = Models._make(array[:, ::every] for array in samples.models)
    fixed, layers = models.fixed, problem.layers(models)
    stacked = np.stack([layers[name] for name in ("top", "vp", "vp_vs")], axis=2)
    events = fixed[..., : readings.delays].reshape(-1, readings.delays // 4, 4)
    travel = travel_times(readings.bundle, stacked.reshape(-1, *stacked.shape[2:]), events)
    travel = travel.reshape(chains, -1, len(rows))
    predicted = travel + fixed[..., 4 * readings.event]
    predicted += problem.delays(fixed)[..., readings.bundle.receiver]

    scalars = fixed[..., readings.scalars :]
    level, fraction = scalars[..., LEVEL + readings.phase], scalars[..., FRACTION + readings.phase]
    scale, freedom = (
        np.hypot(level * arrivals.sigma[rows], fraction * readings.duration),
        scalars[..., FREEDOM, None],
    )
    rng = np.random.default_rng([samples.settings["seed"], 1])
    noise = scale * rng.standard_t(freedom, scale.shape)

    from scipy import stats

    schema = assemble.Schema(
        {"arrival": ("pick",)},
        {"pick": arrivals.row[rows], "draw": np.arange(0, draws, every)},
        UNITS,
    )
    delay = arrivals.delay[rows]
    by_draw = {
        "predicted": predicted + delay,
        "posterior_predictive": predicted + delay + noise,
        "log_likelihood": stats.t.logpdf(readings.time, freedom, predicted, scale),
    }
    groups = {k: schema.dataset({"arrival": v.astype(np.float32)}) for k, v in by_draw.items()}
    groups["log_likelihood"]["arrival"].attrs["units"] = "1"
    return groups | {"observed_data": schema.dataset({"arrival": readings.time + delay}, ())}
