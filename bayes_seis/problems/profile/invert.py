"""`invert_profile`."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bayes_seis.data.curve import DispersionCurve
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.loop import Models
from bayes_seis.engine.prior import balanced, draw_prior
from bayes_seis.engine.problem import Quantities
from bayes_seis.engine.run import run
from bayes_seis.errors import DataWarning, InputError
from bayes_seis.posterior import assemble, verdicts
from bayes_seis.posterior.information import information_gain
from bayes_seis.posterior.layered import value_at
from bayes_seis.posterior.profile import ProfilePosterior
from bayes_seis.problems.profile import cautions
from bayes_seis.problems.profile.noise import noise_models
from bayes_seis.problems.profile.prior import ProfilePrior
from bayes_seis.problems.profile.problem import ProfileProblem
from bayes_seis.problems.profile.reach import sensitivity

PRIOR_DRAWS = 2000
GRID = 50  # Depths at which every profile is judged, and stored by default.
MAX_DEPTHS = 2000


def invert_profile(
    curves: DispersionCurve | Sequence[DispersionCurve],
    prior: ProfilePrior | None = None,
    *,
    noise: Any = "auto",
    depths: ArrayLike | None = None,
    earth_flattening: bool = False,
    synthetic: bool = False,
    **controls: Any,
) -> ProfilePosterior:
    """The posterior of Vs with depth, from one curve or several jointly.

    curves: a `DispersionCurve`, or a list of them.
    prior: what it leaves open is derived from the data, and printed.
    noise: one choice, or a list with one for each curve. "fixed" takes sigma as it is;
        "hierarchical" infers a factor on it; "auto" infers one of at least 1; a `Noise` states
        level, correlation and tails. A curve with no sigma has its error inferred.
    depths: km below the top of the solid at which `vs` is stored.
    earth_flattening: correct for the Earth's curvature, which matters beyond about 20 s.
    synthetic: label the result and its figures as made from synthetic data.
    controls: seed, chains, target_ess, time_budget, checkpoint and the rest (docs/sampling.md).
    """
    settings = Controls.of(controls)
    listed = list(curves) if isinstance(curves, list | tuple) else [curves]
    if not listed or not all(isinstance(curve, DispersionCurve) for curve in listed):
        raise InputError(
            "give a DispersionCurve or a list of them; read_curve reads one from a file"
        )
    if not isinstance(prior, ProfilePrior | None):
        raise InputError(f"prior must be a ProfilePrior, not {type(prior).__name__}")
    stated: list[Any] = listed
    used = (prior or ProfilePrior()).completed(stated)
    models = noise_models(stated, noise)
    grid = depth_grid(used)
    wanted = grid if depths is None else checked_depths(depths)
    if used != prior:
        print(f"Prior, completed from the data: {used}", file=sys.stderr)
    for caution in cautions.on_scale(stated, used):
        warnings.warn(caution, DataWarning, stacklevel=2)

    problem = balanced(
        ProfileProblem(stated, used, models, np.union1d(grid, wanted), earth_flattening)
    )
    samples = run(problem, settings)
    drawn = draw_prior(problem, PRIOR_DRAWS, samples.settings["seed"])

    schema = _schema(problem, samples.quantities)
    layers = {"models": problem.layers(samples.models), "prior_models": problem.layers(drawn)}
    groups = {
        "posterior": schema.dataset(samples.quantities).sel(depth=wanted),
        "prior": schema.dataset(problem.quantities(drawn)).sel(depth=wanted),
        "diagnostics": schema.diagnostics(samples.assessment.diagnostics).sel(depth=wanted),
        "sample_stats": assemble.sample_stats(problem, samples),
        **assemble.data_groups(problem, samples, schema),
        **{name: _layer_group(arrays) for name, arrays in layers.items()},
        "resolution": _resolution_group(problem, samples.models, layers, grid),
    }
    for data, curve in zip(problem.datasets, problem.curves, strict=True):
        groups["observed_data"][data.name].attrs["long_name"] = curve.label + (
            f" ({curve.name})" if curve.name else ""
        )
    groups["prior"].attrs |= cautions.bounds(used)
    found = verdicts.profile_doubts(groups) if settings.use_data else []
    if samples.converged:  # Otherwise they come with the warning about convergence.
        for caution in found:
            warnings.warn(caution, DataWarning, stacklevel=2)
    approximations = ["Earth flattening" if earth_flattening else "flat Earth"]
    if problem.space is not problem.stated_space:
        approximations.append(assemble.REPAIRED)
    if used.is_fixed and any(layer.vs_bottom is not None for layer in used.layers):
        approximations.append("power laws in steps")
    return assemble.finish(
        "profile",
        groups,
        converged=samples.converged,
        verdict=" ".join([assemble.verdict(samples), *found]),
        prior="\n".join([repr(used), *(f"{d.name}: {d.noise}" for d in problem.datasets)]),
        settings={**samples.settings, "earth_flattening": bool(earth_flattening)},
        synthetic=int(synthetic),
        water_depth=float(used.water_depth),
        approximations="; ".join(approximations),
    )


def depth_grid(prior: ProfilePrior) -> np.ndarray:
    """Evenly spaced depths from the surface to a completed prior's `max_depth`."""
    assert prior.max_depth is not None
    return np.linspace(0, prior.max_depth, GRID + 1).round(9)


def checked_depths(depths: ArrayLike, least: float = 0.0) -> np.ndarray:
    """Distinct depths in km, none above `least`."""
    try:
        array = np.array(depths, np.float64, ndmin=1)
    except (TypeError, ValueError):
        array = np.array([np.nan])
    if (
        array.ndim != 1
        or not 0 < len(array) <= MAX_DEPTHS
        or not (np.isfinite(array) & (array >= least)).all()
    ):
        raise InputError(f"depths must be 1 to {MAX_DEPTHS:,} numbers, in km and positive down")
    if len(set(array)) < len(array):
        raise InputError("depths holds a depth twice")
    return array


def _schema(problem: ProfileProblem, quantities: Quantities) -> assemble.Schema:
    schema = assemble.Schema(
        dims={name: ("depth",) for name, values in quantities.items() if values.ndim == 3},
        coords={"depth": problem.depths},
        units={p.name: p.units for p in problem.parameters} | {"vs": "km/s", "depth": "km"},
    )
    for data, curve, periods in zip(problem.datasets, problem.curves, problem.periods, strict=True):
        axis = f"{data.name}_period"
        schema.dims[data.name], schema.coords[axis], schema.units[axis] = (axis,), periods, "s"
        if curve.kind != "ellipticity":
            schema.units[data.name] = "km/s"
            schema.units[f"noise_level_{data.name}"] = "" if data.stated else "km/s"
    return schema


def _layer_group(layers: dict[str, np.ndarray]) -> xr.Dataset:
    units = {"top": "km", "vp": "km/s", "vs": "km/s", "density": "g/cm3"}
    return assemble.Schema(dict.fromkeys(layers, ("layer",)), units=units).dataset(layers)


def resolution(
    problem: ProfileProblem,
    models: Models,
    posterior: np.ndarray,
    prior: np.ndarray,
    grid: np.ndarray,
) -> dict[str, np.ndarray]:
    """Where the data say anything: they must both reach a depth and change the prior there.

    `posterior` and `prior` are draws of Vs at the depths of `grid`.
    """
    gain, reach = information_gain(posterior, prior), sensitivity(problem, models, grid)
    resolved = verdicts.is_resolved(gain, reach)
    return {"information_gain": gain, "sensitivity": reach, "resolved": resolved}


def _resolution_group(
    problem: ProfileProblem,
    models: Models,
    layers: dict[str, dict[str, np.ndarray]],
    grid: np.ndarray,
) -> xr.Dataset:
    posterior, prior = (value_at(group["top"], group["vs"], grid) for group in layers.values())
    arrays = resolution(problem, models, posterior, prior, grid)
    units = {"information_gain": "nat", "depth": "km"}
    return assemble.Schema(dict.fromkeys(arrays, ("depth",)), {"depth": grid}, units).dataset(
        arrays, ()
    )
