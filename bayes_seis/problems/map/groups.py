"""The groups of a map's result."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr

from bayes_seis.engine.diagnostics import Diagnostics
from bayes_seis.engine.loop import Models
from bayes_seis.engine.run import Samples
from bayes_seis.posterior import assemble
from bayes_seis.posterior.map import RESOLVED, STATIONS
from bayes_seis.posterior.map_grid import ENDS, stations_of
from bayes_seis.problems.fields.linear import FieldProblem
from bayes_seis.problems.map.survey import Survey

# A large map keeps evenly spaced draws: at most this many numbers on its grid, and on its paths.
MOST_GRIDDED = 25_000_000
MOST_BY_PATH = 1_000_000
FEWEST_KEPT = 8  # In each chain.
PRIOR_DRAWS = 200
DRAWN_RAYS, DRAWN_POINTS = 2000, 17

UNITS = {
    **dict.fromkeys(("velocity", "mean", "std", "prior_std", "ray_velocity"), "km/s"),
    **dict.fromkeys(("travel_time", "travel_time_sigma", "predicted", "residual", "delay"), "s"),
    **dict.fromkeys(("length", "distance", "nucleus_x", "nucleus_y", "ray_x", "ray_y"), "km"),
    **{name: "degrees_north" if "lat" in name else "degrees_east" for name in ENDS + STATIONS},
    "slowness": "s/km",
    "ray_density": "1/km",
}


def on_grid(survey: Survey, **maps: np.ndarray) -> xr.Dataset:
    """These `(y, x)` maps with those of the rays."""
    grid = survey.grid
    maps["ray_count"] = survey.rays.counts
    maps["ray_density"] = survey.rays.lengths.sum(axis=0).reshape(grid.shape) / grid.spacing**2
    if survey.ray_velocity is not None:
        maps["ray_velocity"] = survey.ray_velocity
    schema = assemble.Schema(dict.fromkeys(maps, ("y", "x")), units=UNITS)
    return schema.dataset(maps, ()).assign_coords(grid.coordinates())


def by_path(**columns: np.ndarray) -> xr.Dataset:
    return assemble.Schema(dict.fromkeys(columns, ("path",)), units=UNITS).dataset(columns, ())


def geometry(survey: Survey) -> xr.Dataset:
    """Each path's ends and length, and the course of as many rays as a figure can show."""
    paths, rays, sigma = survey.paths, survey.rays, survey.sigma
    stated = {} if sigma is None else {"travel_time_sigma": sigma}
    ends = {name: getattr(paths, name) for name in ENDS}
    dataset = by_path(**ends, distance=paths.distance_km, **stated)
    drawn = np.arange(0, len(paths), math.ceil(len(paths) / DRAWN_RAYS))
    along = np.linspace(rays.starts[drawn], rays.starts[drawn + 1] - 1, DRAWN_POINTS, axis=1)
    for name, column in zip(("ray_x", "ray_y"), rays.points.T, strict=True):
        course = np.interp(along, np.arange(len(column)), column).astype(np.float32)
        dataset[name] = (("ray", "point"), course, {"units": "km"})
    return dataset


def _kept(draws: Models, size: int, most: int) -> slice:
    chains, length = draws.counts.shape[:2]
    step = min(math.ceil(chains * length * size / most), max(length // FEWEST_KEPT, 1))
    return slice(None, None, step)


def _thinned(draws: Models, kept: slice) -> Models:
    return Models._make(array[:, kept] for array in draws)


def _maps(
    survey: Survey, problem: FieldProblem, draws: Models, kept: slice
) -> tuple[xr.Dataset, np.ndarray]:
    """The summaries over all draws, and the field of those that are kept."""
    sums, fields = np.zeros((3, *survey.grid.shape)), []
    for chain in zip(*draws, strict=True):
        field = problem.field(Models(*chain))
        velocity = survey.velocity(field) - survey.reference
        for total, values in zip(sums, (velocity, velocity**2, field), strict=True):
            total += values.mean(axis=0, dtype=float).reshape(total.shape) / len(draws.counts)
        fields.append(field[kept].copy())
    std = np.sqrt(np.maximum(sums[1] - sums[0] ** 2, 0))
    mean, slowness = sums[0] + survey.reference, (1 + sums[2]) / survey.reference
    # To first order, velocity's relative deviation is that of slowness: u's, over 1 + u.
    contrast = np.sqrt(np.mean(problem.hyperparameters.of(draws)["contrast"] ** 2))
    prior_std = contrast * mean**2 / survey.reference
    resolved = (std < RESOLVED * prior_std) & (survey.rays.lengths.sum(axis=0) > 0).reshape(
        std.shape
    )
    maps = on_grid(
        survey, mean=mean, std=std, slowness=slowness, prior_std=prior_std, resolved=resolved
    )
    return maps, np.stack(fields)


def _data_groups(
    survey: Survey, problem: FieldProblem, samples: Samples, maps: xr.Dataset
) -> dict[str, xr.Dataset]:
    data, times = problem.data, survey.paths.travel_time_s
    kept = _kept(samples.models, len(times), MOST_BY_PATH)
    draws = _thinned(samples.models, kept)
    predicted = problem.predictions(draws)
    fit = problem.fit(draws, predicted, np.random.default_rng([samples.settings["seed"], 1]))
    offset, numbers = times - data.observed, np.arange(samples.models.counts.shape[1])[kept]

    def group(values: np.ndarray, units: str) -> xr.Dataset:
        schema = assemble.Schema(
            {"travel_time": ("path",)}, {"draw": numbers}, {"travel_time": units}
        )
        return schema.dataset({"travel_time": values.astype(np.float32)})

    mean = survey.rays.lengths @ maps["slowness"].values.ravel()
    if "delay" in samples.quantities:
        mean += data.delayed @ samples.quantities["delay"].mean(axis=(0, 1))
    outlier = fit["outlier"].mean(axis=(0, 1))
    return {
        "observed_data": by_path(travel_time=times),
        "constant_data": geometry(survey),
        "predicted": group(predicted + offset, "s"),
        "posterior_predictive": group(fit["replica"] + offset, "s"),
        "log_likelihood": group(fit["log_likelihood"], "1"),
        "fit": by_path(predicted=mean, residual=times - mean, outlier_probability=outlier),
    }


def _models(survey: Survey, problem: FieldProblem, draws: Models) -> xr.Dataset:
    """The nuclei with their slowness; a Gaussian field is whole on the grid already."""
    raw = assemble.raw_models(problem, draws)
    raw["value"] = (1 + raw["value"]) / survey.reference
    raw = raw.rename(axis_0="nucleus_y", axis_1="nucleus_x", value="slowness", cells="cell")
    for name, variable in raw.data_vars.items():
        variable.attrs["units"] = UNITS[str(name)]
    return raw


def map_groups(survey: Survey, problem: FieldProblem, samples: Samples) -> dict[str, xr.Dataset]:
    """All the groups of a `MapPosterior`."""
    grid, draws = survey.grid, samples.models
    units = {**UNITS, "noise_level": "s" if survey.sigma is None else "1"}
    dims: dict[str, tuple[str, ...]] = {"velocity": ("y", "x"), "delay": ("station",)}
    schema, place = assemble.Schema(dims, units=units), grid.coordinates()
    if "delay" in samples.quantities:
        for name, column in zip(STATIONS, stations_of(survey.paths)[0].T, strict=True):
            place[name] = ("station", column, {"units": UNITS[name]})

    def gridded(models: Models, field: np.ndarray) -> xr.Dataset:
        arrays = {"velocity": survey.velocity(field), **problem.scalars(models)}
        return schema.dataset(arrays).assign_coords(place)

    kept = _kept(draws, math.prod(grid.shape), MOST_GRIDDED)
    maps, field = _maps(survey, problem, draws, kept)
    numbers = np.arange(draws.counts.shape[1])[kept]
    found = dict(samples.assessment.diagnostics)
    everywhere = np.full((3, math.prod(grid.shape)), np.nan)
    everywhere[:, problem.data.judged] = found.pop("field")
    found["velocity"] = Diagnostics(*everywhere.reshape(3, *grid.shape))
    prior = problem.draw_prior(PRIOR_DRAWS, samples.settings["seed"])
    groups = {
        "posterior": gridded(_thinned(draws, kept), field).assign_coords(draw=numbers),
        "prior": gridded(prior, problem.field(prior)),
        "diagnostics": schema.diagnostics(found).assign_coords(place),
        "sample_stats": assemble.sample_stats(problem, samples),
        "maps": maps,
        **_data_groups(survey, problem, samples, maps),
    }
    if problem.partitions:
        groups["models"] = _models(survey, problem, draws)
    return groups
