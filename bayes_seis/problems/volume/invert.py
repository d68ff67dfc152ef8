"""`invert_volume`."""

from __future__ import annotations

import dataclasses
import math
import numbers
import sys
import time
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_seis.data.paths import Paths
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.fingerprint import fingerprint
from bayes_seis.engine.tasks import Part
from bayes_seis.errors import DataWarning, InputError
from bayes_seis.posterior import assemble, verdicts
from bayes_seis.posterior.map import MapPosterior
from bayes_seis.posterior.map_grid import MapGrid
from bayes_seis.posterior.volume import VolumePosterior
from bayes_seis.problems.fields import GaussianFieldPrior
from bayes_seis.problems.profile import cautions
from bayes_seis.problems.profile.invert import checked_depths, depth_grid
from bayes_seis.problems.profile.prior import ProfilePrior
from bayes_seis.problems.volume import groups
from bayes_seis.problems.volume.curves import NodeCurves, Selection
from bayes_seis.problems.volume.maps import Maps, batch, given_maps, run_maps, split
from bayes_seis.problems.volume.nodes import Recipe, run_nodes
from bayes_seis.problems.volume.surface import Heights, heights_from

DATUMS = ("surface", "sea level")
NOISES = ("auto", "fixed", "hierarchical")
MAP_OPTIONS = ("prior", "grid", "noise", "rays")
HIGHEST = -9.0  # km of depth.
UNDER_WATER = -100.0  # m
MAPS_SHARE = 0.5  # Of the time_budget.


def invert_volume(
    paths: Paths | Sequence[MapPosterior],
    prior: ProfilePrior | None = None,
    *,
    spacing: float | None = None,
    region: Sequence[float] | None = None,
    depths: ArrayLike | None = None,
    datum: str = "surface",
    elevation: Any = None,
    elevation_smoothing: float | None = None,
    maps: dict[str, Any] | None = None,
    min_rays: float = 2,
    min_periods: int | None = None,
    min_error_fraction: float = 0.005,
    noise: str = "auto",
    earth_flattening: bool = False,
    synthetic: bool = False,
    part: tuple[int, int] | None = None,
    **controls: Any,
) -> VolumePosterior:
    """The posterior of Vs in 3-D: a map at every period, then a profile at every node.

    paths: of any waves, kinds and periods; or maps from `invert_map` on one grid.
    prior: of every node's profile. What it leaves open is derived from the maps, and printed.
    spacing: km between nodes; by default there are 200 at most.
    region: (west, east, south, north) in degrees, outside which no node is inverted.
    depths: km below the `datum`, "surface" or "sea level", at which Vs is stored.
    elevation: `Stations`, or a grid of metres as an `xarray.DataArray` or a NetCDF file; by default
        the paths' own station elevations. It is averaged over `elevation_smoothing` km, or
        half the spacing.
    maps: arguments for `invert_map`: any of prior, grid, noise and rays. The prior is a
        `GaussianFieldPrior` by default.
    min_rays, min_periods: a node uses a map that is resolved there and has `min_rays` rays a point
        about it. It is inverted if one curve has `min_periods` periods: by default half of
        them, and at least 3.
    min_error_fraction: the least error of a node's velocity, as a share of it.
    noise: "auto" infers a factor of at least 1 on each curve's errors; see `invert_profile`.
    earth_flattening: correct for the Earth's curvature, which matters beyond about 20 s.
    synthetic: label the result and its figures as made from synthetic data.
    part: (i, n) inverts every n-th node from the i-th, for `merge` (docs/cluster.md).
    controls: as in docs/sampling.md, for each map and each node. `time_budget` is for them all
        together; without it each has ten minutes. `checkpoint` is a folder.
    """
    settings, began = Controls.of(controls), time.monotonic()
    whole = settings.time_budget if "time_budget" in controls else None
    share = Part.of(part, settings)
    rule = Selection(spacing, region, min_rays, min_periods, min_error_fraction)
    _check(prior, datum, noise, elevation_smoothing, settings)
    wanted = None
    if depths is not None:
        wanted = np.sort(checked_depths(depths, 0.0 if datum == "surface" else HIGHEST))
    heights = heights_from(elevation, paths if isinstance(paths, Paths) else None)
    if heights is None and datum == "sea level":
        raise InputError(
            "the paths hold no elevations; for depths below sea level give elevation=, as Stations "
            "or a grid"
        )

    mapped, seed = _maps(paths, maps, rule, settings, whole and MAPS_SHARE * whole)
    data = NodeCurves.of(mapped, rule)
    used = (prior or ProfilePrior()).completed(data.extremes())
    if used != prior:
        print(f"Prior, completed from the maps: {used}", file=sys.stderr)
    for caution in cautions.on_scale(data.extremes(), used):
        warnings.warn(caution, DataWarning, stacklevel=2)
    ground = None if heights is None else _ground(heights, data, elevation_smoothing, used)
    lift = np.zeros(data.grid.shape) if ground is None or datum == "surface" else ground / 1000
    if wanted is None:
        wanted = _default_depths(used, np.array([lift[node] for node in data.nodes]))
    below = (wanted[:, None, None] + lift).round(9)

    kept = groups.draws_kept(data, len(wanted), used, settings.chains)
    recipe = Recipe(used, noise, bool(earth_flattening), *kept, data.surveyed)
    names = "temperatures", "sampler", "use_data", "evidence", "hold_out"
    curves = data.velocity, data.sigma, data.lengths, mapped.labels
    digest = fingerprint(recipe, curves, below, [getattr(settings, name) for name in names])
    each, left = _time_for_nodes(whole, time.monotonic() - began, len(data.nodes))
    # Another prior, or maps that were taken further, get a folder beside the earlier one.
    own = dataclasses.replace(settings, seed=seed, time_budget=each)
    tasks = batch(own, f"nodes-{digest[:8]}", digest)
    drawn, results = run_nodes(data, below, recipe, tasks, share, left)
    found = groups.volume_groups(data, results, wanted, datum, ground)
    if "posterior" not in found:
        reason = next(filter(None, found["nodes"]["verdict"].values.flat))
        raise InputError(f"every node failed: {reason}")
    found["prior"] = groups.prior_group(drawn, recipe)
    found["nodes"].attrs["prior_seconds"] = float(drawn["seconds"])
    converged, verdict = verdicts.volume_verdict(found["nodes"], found["maps"])
    doubts = verdicts.volume_doubts(found) if settings.use_data else []
    for doubt in doubts if converged else ():  # Otherwise they come with the verdict's warning.
        warnings.warn(doubt, DataWarning, stacklevel=2)
    return assemble.finish(
        "volume",
        found,
        converged=converged,
        verdict=" ".join([verdict, *doubts, *([share.notice] if share else [])]),
        prior=f"{used!r}\nThe first map: {mapped['prior'][0]}",
        settings=_settings(settings, tasks.seed, data, rule, recipe),
        synthetic=int(
            synthetic
            or getattr(paths, "synthetic", False)
            or any(m.attrs["synthetic"] for m in _given(paths))
        ),
        independent_columns=1,
        approximations=_approximations(data, recipe, bool(drawn.get("repaired"))),
        **({"part": str(share)} if share else {}),
    )


def _time_for_nodes(whole: float | None, spent: float, nodes: int) -> tuple[float, float]:
    """Seconds for one node and for all. One that will not converge must leave the others theirs."""
    if whole is None:
        return Controls.time_budget, math.inf
    least = (1 - MAPS_SHARE) * whole
    return max(Controls.time_budget, least / nodes), max(least, whole - spent)


def _given(paths: Any) -> Sequence[MapPosterior]:
    return paths if isinstance(paths, list | tuple) else ()


def _check(
    prior: Any, datum: Any, noise: Any, elevation_smoothing: Any, settings: Controls
) -> None:
    """Refuse now what would otherwise be found only after the maps."""
    if not isinstance(prior, ProfilePrior | None):
        raise InputError(
            f"prior must be a ProfilePrior, not {type(prior).__name__}; the maps' prior goes in "
            'maps={"prior": ...}'
        )
    for name, value, known in (("datum", datum, DATUMS), ("noise", noise, NOISES)):
        if not isinstance(value, str) or value not in known:
            raise InputError(f"{name} is {value!r}; give {' or '.join(map(repr, known))}")
    if not (
        elevation_smoothing is None
        or (isinstance(elevation_smoothing, numbers.Real) and 0 < float(elevation_smoothing) < 1e4)
    ):
        raise InputError(f"elevation_smoothing is {elevation_smoothing!r}; give km, above 0")
    if settings.sampler == "emcee" and not (prior and prior.is_fixed):
        raise InputError("emcee needs a fixed number of unknowns; give the prior FixedLayers")


def _maps(
    paths: Any,
    options: dict[str, Any] | None,
    rule: Selection,
    settings: Controls,
    seconds: float | None,
) -> tuple[Maps, int | None]:
    if (given := _given(paths)) and all(isinstance(item, MapPosterior) for item in given):
        if options:
            raise InputError("these maps are made already; leave out maps=")
        return given_maps(given), settings.seed
    if not isinstance(paths, Paths):
        raise InputError(
            "give Paths, joined with + if there are several, or a list of maps from invert_map"
        )
    if not (options is None or (isinstance(options, dict) and options.keys() <= {*MAP_OPTIONS})):
        raise InputError(f"maps is {options!r}; give a dict with any of {', '.join(MAP_OPTIONS)}")
    options, parts = {"prior": GaussianFieldPrior(), **(options or {})}, split(paths)
    grid = options.pop("grid", None)
    if not isinstance(grid, MapGrid):
        step, grid = grid, MapGrid.around(paths, grid)
        if step is None and rule.spacing is not None:  # Nodes are every n-th point of the maps.
            grid = MapGrid.around(paths, rule.spacing / max(round(rule.spacing / grid.spacing), 1))
    rule.inside(grid)
    return run_maps(parts, grid, options, settings, seconds)


def _ground(
    heights: Heights, data: NodeCurves, elevation_smoothing: float | None, prior: ProfilePrior
) -> np.ndarray:
    ground = heights.on(data.grid, elevation_smoothing or data.grid.spacing / 2)
    own = np.array([ground[node] for node in data.nodes])
    if np.isnan(own).any():
        i, j = data.nodes[int(np.isnan(own).argmax())]
        latitude, longitude = data.grid.frame.to_geographic(data.grid.x[j], data.grid.y[i])
        raise InputError(
            f"the elevation grid misses {np.isnan(own).sum()} of the {len(own)} nodes, such as "
            f"that at latitude {latitude:.4f}, longitude {longitude:.4f}; give a larger grid, or "
            "a region"
        )
    if (own < UNDER_WATER).any() and not prior.water_depth:
        warnings.warn(
            f"{(own < UNDER_WATER).sum()} of the {len(own)} nodes lie up to {-own.min():.0f} m "
            "below sea level, but the profiles have no water on top; see the prior's water_depth",
            DataWarning,
            stacklevel=3,
        )
    return ground


def _default_depths(prior: ProfilePrior, lift: np.ndarray) -> np.ndarray:
    """The steps of a profile, from the highest ground to `max_depth` under the lowest."""
    step, bottom = depth_grid(prior)[[1, -1]]
    first, last = math.ceil(-lift.max() / step), math.floor((bottom - lift.min()) / step + 1e-6)
    stride = math.ceil((last - first + 1) / 100)
    return (step * np.arange(first, last + 1, stride)).round(9)


def _settings(
    controls: Controls, seed: int, data: NodeCurves, rule: Selection, recipe: Recipe
) -> dict[str, Any]:
    names = "chains", "target_ess", "temperatures", "sampler", "use_data"
    return {
        "seed": seed,
        **{name: getattr(controls, name) for name in names},
        **{name: np.asarray(value).tolist() for name, value in vars(rule).items()},
        **({"held_out": len(controls.hold_out)} if controls.hold_out else {}),
        "spacing": data.grid.spacing,
        "map_spacing": data.maps.grid.spacing,
        "noise": recipe.noise,
        "earth_flattening": recipe.earth_flattening,
    }


def _approximations(data: NodeCurves, recipe: Recipe, repaired: bool) -> str:
    rays = dict.fromkeys(data.maps["approximations"].tolist())
    lengths = ", ".join(f"{length:g}" for length in data.lengths)
    notes = [
        "two steps: each node fits the maps' means and deviations as Gaussian data",
        f"errors correlate as exp(-|log ratio of periods| / L), with L estimated as {lengths}",
        "nodes are sampled independently, so a draw is no 3-D model",
        "isotropic 1-D profiles under a level surface",
        "Earth flattening" if recipe.earth_flattening else "flat Earth",
        next(iter(rays)) if len(rays) == 1 else "rays frozen after tracing through each map",
    ]
    if len(data.between) > 1:
        most = (data.between - np.eye(len(data.between))).max()
        notes.insert(2, f"errors are widened for a correlation of up to {most:.2f} between curves")
    return "; ".join(notes + [assemble.REPAIRED] * repaired)
