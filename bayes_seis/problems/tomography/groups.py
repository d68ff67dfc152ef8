"""From a tomography's draws, or its one solution, to the groups of a result."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_seis.data.coordinates import wrap_longitude
from bayes_seis.engine.diagnostics import diagnose
from bayes_seis.posterior.assemble import DRAWS, Schema
from bayes_seis.posterior.ensemble import STATISTICS
from bayes_seis.posterior.location import table_group
from bayes_seis.posterior.map import RESOLVED
from bayes_seis.posterior.tomography import SEEN_BY, VARIABLES
from bayes_seis.posterior.tomography_grid import TomographyGrid, mean_slowness
from bayes_seis.posterior.volume_queries import SPACE
from bayes_seis.problems.location.arrivals import USED
from bayes_seis.problems.location.estimate import against_edges
from bayes_seis.problems.location.events import Locator
from bayes_seis.problems.location.groups import Collector
from bayes_seis.problems.location.noise import PickNoise
from bayes_seis.problems.tomography.survey import Linearisation, Survey
from forward.arrays import Floats, Floats2, Ints

GRIDDED_VALUES = 25_000_000  # Of each variable's stored draws.
HYPOCENTRE_VALUES = 1_500_000  # Draws of the hypocentres are thinned to about this many in all,
FEWEST_DRAWS = 200  # but to no fewer than this of each event.
CROSSED = 10  # The rays at a node that count as coverage where there is no posterior.
NEAR = 0.25  # A ray counts at a node that has this share of a step of its length.
UNLIKELY = 5.0  # A fall in log likelihood from the best hypocentre that 2 % of draws would pass.
MIXING = {"vp": (1, 0), "vs": (1, -1), "vp_vs": (0, 1)}  # Logarithms, from the two fields.
_SINGLE_COLUMNS = (
    "located origin_time latitude longitude depth_km rms_s max_residual_s gap_deg nearest_km "
    "nearest_station n_p n_s n_stations reason"
)


@dataclasses.dataclass
class Draws:
    """What a sampler found. Fields are departures from the 1-D model, as `Medium` takes them."""

    fields: np.ndarray  # [chain, k, 2, depth, y, x], of the draws numbered `kept`.
    kept: Ints
    hypocentres: np.ndarray  # [chain, draw, event, 4]
    mean: np.ndarray  # [2, depth, y, x], from all the draws.
    std: np.ndarray  # [3, depth, y, x]: of ln Vp, ln Vs and ln Vp/Vs.
    prior_std: Any  # The same where there are no data; it broadcasts.
    scale: Floats  # Each pick's noise level in s.
    parameters: Mapping[str, np.ndarray] = dataclasses.field(default_factory=dict)  # [chain, draw]
    units: Mapping[str, str] = dataclasses.field(default_factory=dict)
    # By pick: the mean residual, and how much later the draws' times are than the mean model's.
    mean_residual: Floats | float = 0.0
    offset: Floats | float = 0.0
    outlier: Floats | None = None  # Each pick's probability of being one.
    delays: np.ndarray | None = None  # [chain, draw, station, phase] in s.
    residuals: np.ndarray | None = None  # [chain, j, pick], for a few evenly spaced draws.
    log_likelihood: np.ndarray | None = None  # The same.
    errors: np.ndarray | None = None  # The same, of simulated noise; by default normal of `scale`.
    prior_fields: np.ndarray | None = None  # [1, j, 2, depth, y, x]
    field_diagnostics: np.ndarray | None = None  # [statistic, 3, depth, y, x]


def gridded_draws(grid: TomographyGrid, chains: int) -> int:
    """How many draws of the fields each chain may keep."""
    return max(GRIDDED_VALUES // (grid.size * chains), 4)


def _variables(survey: Survey) -> tuple[str, ...]:
    return VARIABLES[: 1 if survey.model.vs is None else 3]


def _references(survey: Survey) -> dict[str, Floats]:
    """The 1-D model at the nodes' depths."""
    vp, *vs = 1 / mean_slowness(survey.model, survey.grid.depth, survey.grid.depth_step)
    return {"vp": vp, "vs": vs[0], "vp_vs": vp / vs[0]} if vs else {"vp": vp}


def _units(name: str) -> dict[str, str]:
    return {"units": "1" if name == "vp_vs" else "km/s"}


def _shortened(values: np.ndarray) -> np.ndarray:
    """Float32 rounded in place to 15 bits, or 3 parts in 100,000, so that it compresses."""
    bits = values.view(np.uint32)
    bits += np.uint32(0x80)
    bits &= np.uint32(0xFFFFFF00)
    return values


def _velocities(survey: Survey, fields: np.ndarray, numbers: Any = None) -> xr.Dataset:
    """The variables by (chain, draw, depth, y, x)."""
    variables = {}
    for name, reference in _references(survey).items():
        values = np.empty(fields[:, :, 0].shape, np.float32)
        for at in np.ndindex(fields.shape[:2]):
            logarithm = MIXING[name][0] * fields[at][0] + MIXING[name][1] * fields[at][1]
            values[at] = reference[:, None, None] * np.exp(logarithm)
        variables[name] = DRAWS + SPACE, _shortened(values), _units(name)
    chain, draw = (np.arange(size) for size in fields.shape[:2])
    numbered = {"chain": chain, "draw": draw if numbers is None else np.asarray(numbers)}
    return xr.Dataset(variables, numbered | survey.grid.coordinates())


def coverage(survey: Survey, linear: Linearisation) -> dict[str, Any]:
    """For P and for S: the km of ray in a km³ about each node, and the rays that pass near it."""
    grid, found = survey.grid, {}
    slowness = mean_slowness(survey.model, grid.depth, grid.depth_step)
    for phase, letter in enumerate("ps"):
        rays = linear.matrix[survey.phase == phase]
        speed = np.repeat(1 / slowness[min(phase, len(slowness) - 1)], grid.size // grid.levels)
        lengths = rays.data * speed.astype(np.float32)[rays.indices]
        density = np.bincount(rays.indices, lengths, grid.size) / math.prod(grid.steps)
        count = np.bincount(rays.indices[lengths > NEAR * min(grid.steps)], minlength=grid.size)
        found[f"ray_density_{letter}"] = density.astype(np.float32), "km/km3"
        found[f"ray_count_{letter}"] = count.astype(np.int32), "1"
    return {k: (SPACE, v.reshape(grid.shape), {"units": unit}) for k, (v, unit) in found.items()}


def _estimates(survey: Survey, linear: Linearisation, mean: np.ndarray, spread: Any) -> xr.Dataset:
    """`spread` holds the posterior's and the prior's deviations, or is None for one solution."""
    found = coverage(survey, linear)
    for name, field in zip(("vp", "vp_vs"), mean, strict=True):
        found[f"{name}_departure"] = SPACE, field.astype(np.float32), {"units": "1"}
    for row, (name, reference) in enumerate(_references(survey).items()):
        found[f"{name}_reference"] = "depth", reference, _units(name)
        arrays = {"mean": reference[:, None, None] * np.exp(np.tensordot(MIXING[name], mean, 1))}
        resolved = found[f"ray_count_{SEEN_BY[name]}"][1] >= CROSSED
        if spread is not None:
            std, prior = (np.broadcast_to(a, (3, *survey.grid.shape))[row] for a in spread)
            arrays["mean"] *= np.exp(std**2 / 2)
            for key, deviation in (("std", std), ("prior_std", prior)):
                arrays[key] = arrays["mean"] * np.sqrt(np.expm1(deviation**2))
            resolved = std < RESOLVED * prior
        for key, values in arrays.items():
            found[f"{name}_{key}"] = SPACE, values.astype(np.float32), _units(name)
        found[f"{name}_resolved"] = SPACE, resolved
    return xr.Dataset(found, survey.grid.coordinates())


def _setting(survey: Survey, delays: Floats2) -> dict[str, xr.Dataset]:
    """What a result needs in order to predict: the 1-D model, and every station."""
    model, stations = survey.model, survey.arrivals.stations
    layers = {"top_km": ("layer", model.top_km, {"units": "km"})}
    for name in _variables(survey)[:2]:
        layers[name] = "layer", getattr(model, name), _units(name)
    stated = bool(survey.options.delays)
    columns: dict[str, Any] = {"network_code": stations.network, "station": stations.station}
    columns |= {name: getattr(stations, name) for name in ("latitude", "longitude", "elevation_m")}
    columns["delay_p_s"] = stated * stations.delay_p + delays[:, 0]
    columns["delay_s_s"] = stated * stations.delay_s + delays[:, 1]
    return {
        "reference_model": xr.Dataset(layers, attrs={"gradient": int(model.gradient)}),
        "network": table_group(columns, "row", np.arange(len(stations))),
    }


class _Catalogue(Collector):
    """`locate`'s tables, with the selection's reasons for the events that were left out."""

    def _reasons(self, located: np.ndarray) -> np.ndarray:
        status, index = self.arrivals.status, self.picks.event_index
        counts = {
            cause: np.bincount(index[status == cause], minlength=len(located))
            for cause in np.unique(status[status != USED]).tolist()
        }

        def reason(event: int) -> str:
            listed = [f"{cause}: {n[event]}" for cause, n in counts.items() if n[event]]
            return "; ".join(listed) or "no picks"

        return np.array(["" if done else reason(event) for event, done in enumerate(located)])


def _catalogue(
    survey: Survey,
    places: np.ndarray,
    of_event: dict[str, Any],
    of_arrival: dict[str, Any],
    delays: Floats2,
) -> dict[str, xr.Dataset]:
    """The groups that `locate` makes, from `places[event, 4, chain, draw]`."""
    frame, (chains, draws) = survey.grid.frame, places.shape[2:]
    noise = PickNoise(0.0, 0.0, 0.0)  # The collector asks nothing of it.
    locator = Locator(survey.medium.profile, frame, survey.box, noise, draws, draws, math.inf)
    late = delays[survey.station, survey.phase]
    arrivals = dataclasses.replace(
        survey.arrivals, time=survey.time - late, delay=survey.arrivals.delay + late
    )
    collector = _Catalogue(survey.picks, arrivals, locator, chains)
    collector.of_arrival |= of_arrival
    collector.thinned = np.arange(np.size(collector.of_arrival["pointwise"], 2))

    points = places[:, :3].reshape(survey.n_events, 3, -1)
    centred = points - points.mean(axis=2, keepdims=True)
    latitude, longitude = locator.to_geographic(places[:, 0], places[:, 1])
    middle: Any = frame.to_geographic(*of_event["estimate"].T[:2])[1]
    at = survey.start[survey.event]
    squares = ((survey.time - at[:, 3] - survey.times(None, survey.start)) / survey.sigma) ** 2
    of_event = {
        **of_event,
        # In whole powers of two of about 0.1 m and 0.1 ms, which compress.
        "latitude": np.round(latitude * 2**20) / 2**20,
        "longitude": np.round(wrap_longitude(longitude, middle[:, None, None]) * 2**20) / 2**20,
        "depth": np.round(places[:, 2] * 2**13) / 2**13,
        "origin_time": np.round(places[:, 3] * 2**13) / 2**13,
        "covariance": centred @ centred.swapaxes(1, 2) / (points.shape[2] - 1),
        "edges": against_edges(points, survey.box),
        "geiger": survey.start,
        "geiger_rms": np.sqrt(
            np.bincount(survey.event, squares) / np.bincount(survey.event, survey.sigma**-2)
        ),
    }
    for name, values in of_event.items():
        collector.of_event[name][survey.events] = values
    groups = collector.groups(0, fixed_depth=False)
    groups["hypocentres"] = groups.pop("posterior")
    groups["hypocentre_diagnostics"] = groups.pop("diagnostics")
    return {name: group for name, group in groups.items() if name not in ("prior", "sample_stats")}


def _reported(
    survey: Survey, linear: Linearisation, draws: Draws, late: Floats
) -> tuple[Floats2, Floats, np.ndarray]:
    """Each event's mean place, with the origin time that gives its picks their mean predictions.

    Where the posterior is curved or cut by the box, another place may match those far better, and
    is then taken. Also returns the travel times, and marks those events.
    """
    solution, event, scale = survey.solve(draws.mean), survey.event, np.asarray(draws.scale, float)
    extra, weights = late + draws.offset + draws.mean_residual, scale**-2
    mean = draws.hypocentres.mean(axis=(0, 1), dtype=float)
    best = survey.relocate(solution, linear.hypocentres, scale, robust=False, delays=extra)
    travel, misfits = [], []
    for places in (mean, best):
        travel.append(solution.at(survey.table, places[event, :3])[:, 0])
        origins = survey.time - extra - travel[-1]
        places[:, 3] = np.bincount(event, weights * origins) / np.bincount(event, weights)
        misfits.append(0.5 * np.bincount(event, weights * (origins - places[event, 3]) ** 2))
    poor = misfits[0] > misfits[1] + UNLIKELY
    chosen = np.where(poor[event], *travel[::-1]) + draws.offset
    return np.where(poor[:, None], best, mean), chosen, poor


def _relocated(
    survey: Survey, linear: Linearisation, draws: Draws, delays: Floats2, target_ess: float
) -> dict[str, Any]:
    """The catalogue and the groups by pick, with residuals at the posterior's mean."""
    chains, length = draws.hypocentres.shape[:2]
    most = max(HYPOCENTRE_VALUES // len(survey.picks.events), FEWEST_DRAWS)
    stride = math.ceil(chains * length / most)
    places = draws.hypocentres[:, ::stride].transpose(2, 3, 0, 1).astype(np.float64)
    found, late = diagnose(draws.hypocentres), delays[survey.station, survey.phase]
    estimate, travel, ambiguous = _reported(survey, linear, draws, late)
    time = survey.time - late
    of_arrival = {"residual": time - estimate[survey.event, 3] - travel, "travel_time": travel}
    of_arrival["scale"] = np.asarray(draws.scale, float)
    if draws.outlier is not None:
        of_arrival["outlier"] = draws.outlier
    by_draw = draws.residuals is not None and draws.log_likelihood is not None
    if draws.residuals is not None and draws.log_likelihood is not None:
        errors = draws.errors
        if errors is None:
            errors = np.random.default_rng(0).standard_normal(draws.residuals.shape, np.float32)
            errors *= draws.scale
        simulated = time.astype(np.float32) - draws.residuals + errors
        for name, values in (("simulated", simulated), ("pointwise", draws.log_likelihood)):
            of_arrival[name] = np.moveaxis(values, -1, 0).astype(np.float32)
    of_event = {
        "estimate": estimate,
        "ambiguous": ambiguous,
        "diagnostics": np.stack(found, axis=1),
        "converged": found.passes(target_ess).all(axis=1),
    }
    groups = _catalogue(survey, places, of_event, of_arrival, delays)
    groups["hypocentres"] = groups["hypocentres"].assign_coords(draw=np.arange(0, length, stride))
    if not by_draw:
        del groups["posterior_predictive"], groups["log_likelihood"]
    return groups


def result_groups(
    survey: Survey, linear: Linearisation, draws: Draws, target_ess: float
) -> dict[str, xr.Dataset]:
    """The groups of a `TomographyPosterior`. `linear` gives the rays' density."""
    parameters, stations = dict(draws.parameters), survey.arrivals.stations
    schema = Schema({"delay": ("station", "phase")}, units={"delay": "s", **draws.units})
    delays = np.zeros((len(stations), 2))
    if draws.delays is not None:
        sites = np.unique(survey.station)
        delays, parameters["delay"] = draws.delays.mean(axis=(0, 1)), draws.delays[:, :, sites]
        schema.coords |= {"station": stations.codes[sites], "phase": ["P", "S"]}
    every, posterior = schema.dataset(parameters), _velocities(survey, draws.fields, draws.kept)

    diagnostics = schema.diagnostics({name: diagnose(v) for name, v in parameters.items()})
    diagnostics = diagnostics.assign_coords(statistic=list(STATISTICS), **survey.grid.coordinates())
    for row, name in enumerate(_variables(survey)):
        given = draws.field_diagnostics
        values = np.stack(diagnose(posterior[name].values)) if given is None else given[:, row]
        diagnostics[name] = ("statistic", *SPACE), values.astype(np.float32), {"units": "1"}
    groups = {
        "posterior": posterior.assign(every.isel(draw=draws.kept, missing_dims="ignore")),
        "parameters": every,
        "diagnostics": diagnostics,
        "estimates": _estimates(survey, linear, draws.mean, (draws.std, draws.prior_std)),
        **_relocated(survey, linear, draws, delays, target_ess),
        **_setting(survey, delays),
    }
    if draws.prior_fields is not None:
        groups["prior"] = _velocities(survey, draws.prior_fields)
    return groups


def solution_groups(
    survey: Survey, linear: Linearisation, fields: np.ndarray, delays: Floats2, scale: Floats
) -> dict[str, xr.Dataset]:
    """The groups of a `LeastSquaresTomography`, which `linear` is linearised about."""
    twice = np.repeat(linear.hypocentres[:, :, None, None], 2, axis=3)
    of_arrival = {"residual": linear.residual, "travel_time": linear.travel_time, "scale": scale}
    found = _catalogue(survey, twice, {"estimate": linear.hypocentres}, of_arrival, delays)
    return {
        "posterior": _velocities(survey, fields[None, None]),
        "estimates": _estimates(survey, linear, fields, None),
        "hypocentres": found["hypocentres"].isel(draw=[0]),
        "events": found["events"][_SINGLE_COLUMNS.split()],
        "picks": found["picks"].drop_vars("outlier_probability"),
        **{name: found[name] for name in ("stations", "observed_data")},
        **_setting(survey, delays),
    }
