"""The groups of a volume's result, filled node by node."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from bayes_seis.engine.tasks import Result
from bayes_seis.memory import require_memory
from bayes_seis.posterior.ensemble import STATISTICS
from bayes_seis.posterior.verdicts import CONVERGED, FAILED, LEFT_OUT, NOT_CONVERGED
from bayes_seis.problems.profile import cautions
from bayes_seis.problems.profile.invert import depth_grid
from bayes_seis.problems.profile.prior import ProfilePrior
from bayes_seis.problems.volume.curves import NodeCurves
from bayes_seis.problems.volume.maps import Maps
from bayes_seis.problems.volume.nodes import Placed, Recipe

USUAL_BYTES = 250e6  # A large volume keeps fewer draws, to stay within this.
COPIES = 3  # Of the draws: the result, its file, and what a query makes of them.
DRAWS_KEPT = (25, 250)  # In each chain.
DATA_STEP = 5  # Every fifth of them has its predictions kept.

_DRAWS = ("chain", "draw")
_BY_MAP = ("predicted", "posterior_predictive", "log_likelihood")
_AXES = {
    "posterior": (*_DRAWS, "depth"),
    "models": (*_DRAWS, "layer"),
    "sample_stats": _DRAWS,
    "diagnostics": ("statistic", "depth"),
    "estimates": ("depth",),
    "nodes": (),
    **dict.fromkeys(_BY_MAP, (*_DRAWS, "map")),
}
_UNITS = {
    **dict.fromkeys(("vs", "vp", "velocity", "sigma", "mean", "std"), "km/s"),
    **{"top": "km", "thickness": "km", "bottom": "km", "density": "g/cm3", "elevation": "m"},
    **{"seconds": "s", "period": "s", "information": "nat"},
}


def draws_kept(data: NodeCurves, depths: int, prior: ProfilePrior, chains: int) -> tuple[int, int]:
    """How many models each chain keeps, and how many of them have predictions."""
    layers = sum(layer.sublayers for layer in prior.layers) if prior.is_fixed else prior.layers[1]
    numbers = depths + 4 * layers + len(_BY_MAP) * len(data.velocity) / DATA_STEP
    size = 4 * numbers * math.prod(data.grid.shape) * chains
    require_memory(
        COPIES * size * DRAWS_KEPT[0],
        f"the draws of {math.prod(data.grid.shape):,} nodes at {depths:,} depths",
        "give fewer depths or chains, a wider spacing or a region",
    )
    with_data = int(np.clip(USUAL_BYTES / size, *DRAWS_KEPT)) // DATA_STEP
    return with_data * DATA_STEP, with_data


def _dataset(variables: dict[str, Any], coordinates: dict[str, Any], unitless: bool) -> xr.Dataset:
    dataset = xr.Dataset(variables)
    for name, variable in dataset.data_vars.items():
        if variable.dtype.kind in "fi":
            plain = unitless or str(name).startswith("vp_vs")
            variable.attrs["units"] = "1" if plain else _UNITS.get(str(name).split("_")[0], "1")
    fitting = {k: v for k, v in coordinates.items() if set(np.atleast_1d(v[0])) <= {*dataset.dims}}
    numbered = {dim: np.arange(size) for dim, size in dataset.sizes.items() if dim not in fitting}
    return dataset.assign_coords(numbered | fitting)


def _map_labels(maps: Maps) -> dict[str, Any]:
    wave, kind, period = map(np.array, zip(*maps.labels, strict=True))
    return {"wave": ("map", wave), "kind": ("map", kind), "period": ("map", period, {"units": "s"})}


def _gathered(data: NodeCurves, results: Iterable[Placed]) -> dict[str, dict[str, Any]]:
    """Each group's variables. A result is dropped as soon as it is copied in."""
    shape, groups = data.grid.shape, collections.defaultdict[str, dict[str, Any]](dict)
    status, verdict = np.full(shape, LEFT_OUT, object), np.full(shape, "", object)
    seconds = np.full(shape, np.nan)
    for place, result in results:
        if "failure" in result:
            status[place], verdict[place] = FAILED, str(result["failure"])
            continue
        status[place] = CONVERGED if result["converged"] else NOT_CONVERGED
        verdict[place], seconds[place] = str(result["verdict"]), result["seconds"]
        for key, values in result.items():
            group, _, name = key.partition("/")
            if not name:
                continue
            if group in _BY_MAP:
                own, values = values, np.full((*values.shape[:2], len(data.velocity)), np.nan, "f4")
                values[..., np.isfinite(data.velocity[:, *place])] = own
            if name not in groups[group]:
                blank = False if values.dtype == bool else np.nan
                whole = np.full((*values.shape, *shape), blank, values.dtype)
                groups[group][name] = (*_AXES[group][: values.ndim], "y", "x"), whole
            groups[group][name][1][..., *place] = values
    columns = {"status": status, "verdict": verdict, "seconds": seconds}
    columns["periods"] = np.isfinite(data.velocity).sum(axis=0)
    groups["nodes"] |= {name: (("y", "x"), column) for name, column in columns.items()}
    return groups


def _maps_group(data: NodeCurves) -> xr.Dataset:
    maps = data.maps
    variables: dict[str, Any] = {
        name: (("map", "y", "x"), maps[name]) for name in ("mean", "std", "resolved", "ray_count")
    }
    lengths = np.empty(len(maps.labels))
    for rows, length in zip(maps.curves, data.lengths, strict=True):
        lengths[rows] = length
    columns = {
        **{name: maps[name] for name in ("converged", "verdict", "seconds")},
        "paths": [len(result["residual"]) for result in maps.results],
        "residual_rms": [np.sqrt(np.mean(result["residual"] ** 2)) for result in maps.results],
        "correlation_length": lengths,
    }
    variables |= {name: ("map", column) for name, column in columns.items()}
    dataset = _dataset(variables, maps.grid.coordinates() | _map_labels(maps), False)
    dataset["residual_rms"].attrs["units"] = "s"
    return dataset


def _stations_group(maps: Maps) -> xr.Dataset:
    ends = np.concatenate([result["ends"] for result in maps.results]).reshape(-1, 2)
    latitude, longitude = np.unique(ends, axis=0).T
    return xr.Dataset(
        {
            "latitude": ("station", latitude, {"units": "degrees_north"}),
            "longitude": ("station", longitude, {"units": "degrees_east"}),
        }
    )


def prior_group(drawn: Result, recipe: Recipe) -> xr.Dataset:
    """The prior of every node, by depth below its surface."""
    variables = {"vs": ((*_DRAWS, "depth"), drawn["vs"]), "n_layers": (_DRAWS, drawn["n_layers"])}
    axis = "depth", depth_grid(recipe.prior), {"units": "km", "datum": "surface"}
    return _dataset(variables, {"depth": axis}, False).assign_attrs(cautions.bounds(recipe.prior))


def volume_groups(
    data: NodeCurves,
    results: Iterable[Placed],
    depths: np.ndarray,
    datum: str,
    elevation: np.ndarray | None,
) -> dict[str, xr.Dataset]:
    """The groups of a `VolumePosterior`, but for the prior."""
    groups = _gathered(data, results)
    if elevation is not None:
        groups["nodes"]["elevation"] = ("y", "x"), elevation
    groups["observed_data"]["velocity"] = ("map", "y", "x"), data.velocity
    groups["constant_data"]["sigma"] = ("map", "y", "x"), data.sigma
    coordinates = {
        **data.grid.coordinates(),
        **_map_labels(data.maps),
        "depth": ("depth", depths, {"units": "km", "datum": datum}),
        "statistic": ("statistic", list(STATISTICS)),
    }
    datasets = {
        name: _dataset(variables, coordinates, name in ("diagnostics", "log_likelihood"))
        for name, variables in groups.items()
    }
    for name in datasets.keys() & set(_BY_MAP):
        datasets[name] = datasets[name].assign_coords(draw=datasets[name]["draw"] * DATA_STEP)
    return datasets | {"maps": _maps_group(data), "stations": _stations_group(data.maps)}
