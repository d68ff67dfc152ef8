"""`invert_dvv`."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_seis.data import checks
from bayes_seis.data.dvv import DvvSeries, checked_smoothing, instants
from bayes_seis.data.times import Times
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.loop import Models
from bayes_seis.engine.prior import draw_prior
from bayes_seis.engine.run import Samples, run
from bayes_seis.errors import InputError
from bayes_seis.posterior import assemble
from bayes_seis.posterior.dvv import DvvPosterior
from bayes_seis.posterior.dvv_curves import days_of
from bayes_seis.problems.dvv.drivers import chosen_drivers
from bayes_seis.problems.dvv.prior import DvvPrior
from bayes_seis.problems.dvv.problem import DvvProblem
from bayes_seis.problems.dvv.samples import PER_WINDOW, prepare

PRIOR_DRAWS = 1000
FITTED_VALUES = 500_000  # In each group that has a value for every draw and datum.
GRID = 300  # Times at which dv/v is judged and stored by default.
MAX_TIMES = 5000
UNITS = {"trend": "%/year", "sensitivity": "%/unit", "step_day": "d", "step_duration": "d"}
UNITS |= dict.fromkeys(("dvv", "dvv_steps", "seasonal_amplitude", "step_size", "offset"), "%")
UNITS |= {"yearly": "%", "dvv_sigma": "%", "day": "d"}


def invert_dvv(
    series: DvvSeries,
    prior: DvvPrior | None = None,
    *,
    noise: Mapping[str, Any] | None = None,
    drivers: Any = None,
    smoothing_days: float | None = None,
    trailing: bool = False,
    times: Any = None,
    synthetic: bool = False,
    **controls: Any,
) -> DvvPosterior:
    """The posterior of the steps, healing, trend and seasons in a dv/v series.

    prior: what it leaves open is derived from the data, and printed.
    noise: `(low, high)` for any of level, wander, wander_days, flicker and flicker_days, in place
        of the log-uniform bounds that are derived from the data.
    drivers: names among `series.drivers`, or a mapping from names to `(times, values)`, to a
        pandas Series or to one value a row. Each gets a sensitivity and a lag.
    smoothing_days: the length in days of the moving mean or stack that made the series, or 0. By
        default the series' own; if it has none, a window that shows in the data, with a warning.
    trailing: each window ends at its time, rather than being centred on it.
    times: where `dvv` is stored; by default at up to 300 of the series' own times.
    synthetic: label the result and its figures as made from synthetic data.
    controls: seed, chains, target_ess, time_budget, checkpoint and the rest (docs/sampling.md).
    """
    settings = Controls.of(controls)
    if not isinstance(series, DvvSeries):
        raise InputError("give a DvvSeries, such as read_dvv or measure_dvv returns")
    if not isinstance(prior, DvvPrior | None):
        raise InputError(f"prior must be a DvvPrior, not {type(prior).__name__}")
    window = series.smoothing_days if smoothing_days is None else checked_smoothing(smoothing_days)
    samples = prepare(series, window, bool(trailing), prior.events if prior else ())
    chosen = chosen_drivers(series, drivers)
    used = (prior or DvvPrior())._completed(samples, chosen)
    stored = _stored_times(series.time[samples.rows], times)
    if used != prior:
        print(f"Prior, completed from the data: {used}", file=sys.stderr)

    problem = DvvProblem(samples, used, chosen, days_of(stored), bool(settings.use_data), noise)
    found = run(problem, settings)
    drawn = draw_prior(problem, PRIOR_DRAWS, found.settings["seed"])
    models = {"models": problem.latest, "prior_models": problem.whole_models(drawn, False)}
    _warn_if_full(problem, found)

    schema = _schema(problem, stored)
    groups = {
        "posterior": schema.dataset(found.quantities),
        "prior": schema.dataset(problem.describe(drawn, models["prior_models"])),
        "diagnostics": schema.diagnostics(found.assessment.diagnostics),
        "sample_stats": assemble.sample_stats(problem, found),
        **{name: schema.dataset(arrays) for name, arrays in models.items()},
        **_data_groups(problem, found, series),
    }
    window = samples.sampling.window
    approximations = ["outliers are found before sampling, and their errors widened"]
    approximations += [f"a boxcar window, thinned to {PER_WINDOW} values each"] * (window > 0)
    return assemble.finish(
        "dvv",
        groups,
        converged=found.converged,
        verdict=assemble.verdict(found),
        prior="\n".join([repr(used), *map(repr, problem.parameters)]),
        settings={**found.settings, "smoothing_days": window, "trailing": bool(trailing)},
        synthetic=int(synthetic or series.synthetic),
        series_name=series.name,
        approximations="; ".join(approximations),
    )


def _stored_times(own: Times, times: Any) -> Times:
    if times is None:
        return own[np.unique(np.linspace(0, len(own) - 1, GRID).round().astype(int))]
    stored = np.unique(instants(times, "times"))
    if not 0 < len(stored) <= MAX_TIMES or np.isnat(stored).any():
        raise InputError(f"times must be 1 to {MAX_TIMES:,} times, with none missing")
    return stored


def _warn_if_full(problem: DvvProblem, found: Samples) -> None:
    steps = problem.partitions[0]
    if steps.least < steps.most > 3 and np.mean(found.models.counts == steps.most) > 0.1:
        checks.announce(
            f"the posterior reaches the limit of {steps.most} steps; allow more with "
            "DvvPrior(steps=...), or give smoothing_days= if the series was smoothed"
        )


def _schema(problem: DvvProblem, stored: Times) -> assemble.Schema:
    dims: dict[str, tuple[str, ...]] = {
        name: ("step",) for name in problem.latest if name.startswith("step_")
    }
    dims |= {"dvv": ("time",), "dvv_steps": ("time",), "yearly": ("harmonic",)}
    dims |= {"lag": ("driver",), "sensitivity": ("driver",)}
    units = UNITS | {parameter.name: parameter.units for parameter in problem.parameters}
    return assemble.Schema(dims, {"time": stored, "driver": problem.drivers}, units)


def _data_groups(problem: DvvProblem, found: Samples, series: DvvSeries) -> dict[str, xr.Dataset]:
    """The data and their fit. Only evenly spaced draws have a value for every datum."""
    samples, forcing = problem.samples, problem.forcing
    chains, draws = found.models.counts.shape[:2]
    every = min(-(-chains * draws * len(samples.rows) // FITTED_VALUES), max(draws // 25, 1))
    fitted = problem.fit(
        Models._make(array[:, ::every] for array in found.models),
        {name: array[:, ::every] for name, array in problem.latest.items()},
        found.settings["seed"],
    )
    names = "dvv", "dvv_sigma", "outlier", "day"
    coords = {"time": series.time[samples.rows], "draw": np.arange(0, draws, every)}
    schema = assemble.Schema(dict.fromkeys(names, ("time",)), coords, UNITS)
    groups = {
        name: schema.dataset({"dvv": values.astype(np.float32)})
        for name, values in zip(
            ("predicted", "posterior_predictive", "log_likelihood"), fitted, strict=True
        )
    }
    groups["log_likelihood"]["dvv"].attrs["units"] = "1"
    groups["observed_data"] = schema.dataset({"dvv": samples.values}, ())
    constants = {"outlier": samples.sampling.extra > 0, "day": samples.sampling.days}
    constants |= {"dvv_sigma": samples.sampling.sigma} if samples.stated else {}
    constant = groups["constant_data"] = schema.dataset(constants, ())
    constant.attrs["middle_day"] = problem.middle
    if problem.drivers:
        constant["driver_anomaly"] = (("driver", "driver_day"), forcing.values, {"units": "unit"})
        constant["accumulated"] = ("driver", forcing.accumulated > 0)
        grid = forcing.first + forcing.spacing * np.arange(forcing.values.shape[1])
        constant.coords.update(
            {"driver": problem.drivers, "driver_day": ("driver_day", grid, {"units": "d"})}
        )
    return groups
