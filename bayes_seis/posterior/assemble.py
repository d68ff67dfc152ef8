"""From the engine's samples to the groups and attributes of a result."""

from __future__ import annotations

import dataclasses
import datetime
import functools
import importlib.metadata
import json
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

import bayes_seis
from bayes_seis.engine.chain import predictions
from bayes_seis.engine.diagnostics import Diagnostics
from bayes_seis.engine.evidence import Evidence
from bayes_seis.engine.leave_out import given_the_others
from bayes_seis.engine.loop import Models
from bayes_seis.engine.problem import Problem
from bayes_seis.engine.run import Samples
from bayes_seis.errors import ConvergenceWarning
from bayes_seis.posterior.ensemble import STATISTICS, of_kind
from bayes_seis.posterior.netcdf import FORMAT_VERSION

DRAWS = ("chain", "draw")
REPAIRED = "the prior on the count is repaired for constraints by Monte Carlo"
MAX_PREDICTIONS = 2_000_000  # Beyond this the groups by datum keep only some of the draws.


@dataclasses.dataclass
class Schema:
    """The dimensions after `(chain, draw)`, their coordinates, and the units, all by name.

    A variable that is not listed gets numbered dimensions and no units.
    """

    dims: dict[str, tuple[str, ...]] = dataclasses.field(default_factory=dict)
    coords: dict[str, Any] = dataclasses.field(default_factory=dict)
    units: dict[str, str] = dataclasses.field(default_factory=dict)

    def dataset(self, arrays: Mapping[str, Any], leading: tuple[str, ...] = DRAWS) -> xr.Dataset:
        """Labelled arrays that all begin with the `leading` dimensions."""
        variables, coords = {}, {}
        for name, array in arrays.items():
            numbered = tuple(f"{name}_dim_{i}" for i in range(np.ndim(array) - len(leading)))
            variables[name] = (dims := leading + self.dims.get(name, numbered), array)
            for dim, size in zip(dims, np.shape(array), strict=True):
                coords[dim] = self.coords.get(dim, np.arange(size))
        dataset = xr.Dataset(variables, coords)
        for key, variable in dataset.variables.items():
            if key not in leading and variable.dtype.kind in "fi":
                variable.attrs["units"] = self.units.get(str(key)) or "1"
        return dataset

    def diagnostics(self, found: Mapping[str, Diagnostics]) -> xr.Dataset:
        """R-hat and ESS along a first dimension `statistic`."""
        unitless = Schema(self.dims, {**self.coords, "statistic": list(STATISTICS)})
        unitless.units = {name: unit for name, unit in self.units.items() if name not in found}
        return unitless.dataset({name: np.stack(d) for name, d in found.items()}, ("statistic",))


def raw_models(problem: Problem, models: Models) -> xr.Dataset:
    """Every partition's columns along a dimension named after it, padded with NaN."""
    arrays, schema = {}, Schema()
    for p, partition in enumerate(problem.partitions):
        width = int(models.counts[..., p].max())
        used = np.arange(width) < models.counts[..., p, None]
        for column, name in enumerate(partition.columns):
            arrays[name] = np.where(used, models.cells[..., p, column, :width], np.nan)
            schema.dims[name] = (partition.name,)
    return schema.dataset(arrays)


def sample_stats(problem: Problem, samples: Samples) -> xr.Dataset:
    """The log likelihood on every rung of the ladder, and how often moves and swaps succeeded."""
    rate = samples.accepts / np.where(samples.tries > 0, samples.tries, np.nan)
    schema = Schema({"tempered_log_likelihood": ("rung",)})
    stats = schema.dataset({"tempered_log_likelihood": samples.log_likelihood})
    unit = {"units": "1"}
    stats["beta"] = (("chain", "rung"), samples.beta, unit)
    stats["swap_rate"] = (("chain", "rung"), rate[..., -1], unit)
    stats["move_rate"] = (("chain", "rung", "move"), rate[..., :-1], unit)
    if samples.evidence is not None:
        _add_evidence(stats, samples.evidence)
    return stats.assign_coords(move=[move.name for move in problem.moves])


def _add_evidence(stats: xr.Dataset, evidence: Evidence) -> None:
    stats["log_evidence"] = (), evidence.value, {"units": "nat", "verdict": evidence.verdict}
    stats["log_evidence_error"] = (), evidence.error, {"units": "nat"}
    stats["evidence_converged"] = evidence.converged
    for name in ("beta", "log_likelihood", "swap_rate") if len(evidence.beta) else ():
        stats[f"stone_{name}"] = "stone", getattr(evidence, name), {"units": "1"}


def data_groups(problem: Problem, samples: Samples, schema: Schema) -> dict[str, xr.Dataset]:
    """The data, what each draw predicts with and without noise, and the pointwise likelihood."""
    chains, draws = samples.models.counts.shape[:2]
    every = max(1, math.ceil(chains * draws * len(problem.observations.observed) / MAX_PREDICTIONS))
    models = Models._make(array[:, ::every] for array in samples.models)
    predicted, values = predictions(problem, models), problem.values(models)
    rng = np.random.default_rng([samples.settings["seed"], 1])
    groups: dict[str, dict[str, np.ndarray]] = {
        name: {}
        for name in (
            "observed_data",
            "constant_data",
            "predicted",
            "posterior_predictive",
            "log_likelihood",
        )
    }
    schema = Schema(
        dict(schema.dims), {**schema.coords, "draw": np.arange(0, draws, every)}, dict(schema.units)
    )
    start = 0
    for data in problem.datasets:
        own, start = predicted[..., start : start + len(data.observed)], start + len(data.observed)
        schema.dims[f"{data.name}_sigma"] = schema.dims.setdefault(
            data.name, (f"{data.name}_dim_0",)
        )
        schema.units[f"{data.name}_sigma"] = schema.units.get(data.name, "")
        groups["observed_data"][data.name] = data.observed
        if data.stated:
            groups["constant_data"][f"{data.name}_sigma"] = data.sigma
        groups["predicted"][data.name] = own
        groups["posterior_predictive"][data.name] = data.simulate(own, values, rng)
        groups["log_likelihood"][data.name] = given_the_others(data, own, values)
    datasets = {
        name: schema.dataset(arrays, () if name.endswith("_data") else DRAWS)
        for name, arrays in groups.items()
        if arrays
    }
    for variable in datasets.get("log_likelihood", xr.Dataset()).data_vars.values():
        variable.attrs["units"] = "1"
    return datasets


def verdict(samples: Samples) -> str:
    """One line on a run's convergence."""
    found = samples.assessment
    return (
        samples.message
        or f"Converged: R-hat at most {found.rhat:.4f}, ESS at least {found.ess:.0f}."
    )


@functools.cache
def _versions() -> str:
    others = {name: importlib.metadata.version(name) for name in ("numpy", "numba", "xarray")}
    return json.dumps({"bayes_seis": bayes_seis.__version__, **others})


def finish(
    kind: str,
    groups: Mapping[str, xr.Dataset],
    *,
    converged: bool,
    verdict: str,
    prior: str,
    settings: Mapping[str, Any],
    **attributes: Any,
) -> Any:
    """The result, with a warning if it has not converged. An `invert_*` function calls it last."""
    stats = groups.get("sample_stats", xr.Dataset())
    if "log_evidence" in stats:
        verdict = f"{verdict} {stats['log_evidence'].attrs['verdict']}"
        if converged and not stats["evidence_converged"].all():
            warnings.warn(stats["log_evidence"].attrs["verdict"], ConvergenceWarning, stacklevel=3)
    attrs = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "converged": int(converged),
        "verdict": verdict,
        "prior": prior,
        "seed": settings["seed"],
        "settings": json.dumps(dict(settings)),
        "versions": _versions(),
        "created_at": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "approximations": "none",
        **attributes,
    }
    if not converged:
        warnings.warn(verdict, ConvergenceWarning, stacklevel=3)
    if "posterior" in groups:  # A comparison has only those of its runs.
        groups["posterior"].attrs.update(attrs)
    return of_kind(groups, attrs)
