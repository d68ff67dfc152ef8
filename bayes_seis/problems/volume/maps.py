"""The first step: a map at every period, reduced to what the nodes need."""

from __future__ import annotations

import dataclasses
import math
import time
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_seis.data.paths import Paths
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.fingerprint import fingerprint
from bayes_seis.engine.tasks import Result, Tasks, budget, checkpoint_folder, is_final
from bayes_seis.engine.workers import Workers
from bayes_seis.errors import ConvergenceWarning, DataWarning, InputError
from bayes_seis.posterior.map import MapPosterior
from bayes_seis.posterior.map_grid import ENDS, MapGrid
from bayes_seis.posterior.verdicts import map_name
from bayes_seis.problems.map import invert_map

FEWEST_PATHS = 10
FEWEST_MAPS, MOST_MAPS = 3, 200
SAME_PERIOD = 1e-4


class Label(NamedTuple):
    wave: str
    kind: str
    period: float

    def __str__(self) -> str:
        return map_name(*self)


@dataclasses.dataclass(frozen=True)
class Maps:
    """Maps on one grid, in the order of their labels."""

    grid: MapGrid
    labels: list[Label]
    results: list[Result]

    def __getitem__(self, name: str) -> np.ndarray:
        """One thing of every map, along a first axis."""
        return np.stack([result[name] for result in self.results])

    @property
    def curves(self) -> list[np.ndarray]:
        """The indices of the maps of each wave and kind."""
        names = np.array([f"{label.wave} {label.kind}" for label in self.labels])
        return [np.flatnonzero(names == name) for name in np.unique(names)]

    @property
    def periods(self) -> np.ndarray:
        return np.array([label.period for label in self.labels])


def batch(controls: Controls, step: str, digest: str) -> Tasks:
    """The jobs of one step, which has its own folder within the checkpoint."""
    folder = checkpoint_folder(controls)
    return Tasks(dataclasses.replace(controls, checkpoint=folder and folder / step), digest)


def split(paths: Paths) -> dict[Label, Paths]:
    """The rows of each map. Periods with too few are left out, with a warning."""
    parts = {}
    for wave, kind in sorted(set(zip(paths.wave.tolist(), paths.kind.tolist(), strict=True))):
        own = paths[(paths.wave == wave) & (paths.kind == kind)]
        periods = own.periods
        firsts = periods[np.diff(periods, prepend=0.0) > SAME_PERIOD * periods]
        index = np.searchsorted(firsts, own.period_s, side="right") - 1
        for i in np.flatnonzero(np.bincount(index) >= FEWEST_PATHS):
            parts[Label(wave, kind, float(firsts[i]))] = own[index == i]
    if not FEWEST_MAPS <= len(parts) <= MOST_MAPS:
        raise InputError(
            f"a volume needs {FEWEST_MAPS} to {MOST_MAPS} periods with {FEWEST_PATHS} paths or "
            f"more each, and {paths!r} has {len(parts)}; all pairs must be measured at the same "
            "periods, and paths.select([...]) keeps some of them"
        )
    if lost := len(paths) - sum(map(len, parts.values())):
        warnings.warn(
            f"{lost:,} of the {len(paths):,} paths are left out, as their periods have under "
            f"{FEWEST_PATHS} paths each",
            DataWarning,
            stacklevel=3,
        )
    return parts


def _reduced(result: MapPosterior, seconds: float = np.nan) -> Result:
    return {
        **{name: result.maps[name].values for name in ("mean", "std", "resolved", "ray_count")},
        "ends": np.column_stack([result.constant_data[name].values for name in ENDS]),
        "residual": result.fit["residual"].values,
        "converged": np.array(result.converged),
        "seconds": np.array(seconds),
        "verdict": np.array(result.verdict),
        **{name: np.array(result.attrs[name]) for name in ("prior", "approximations")},
    }


def _invert(job: tuple[Paths, dict[str, Any], Controls]) -> Result:
    paths, options, controls = job
    began = time.thread_time()
    result = invert_map(paths, **options, **vars(controls))
    return _reduced(result, time.thread_time() - began) | {"budget": budget(controls)}


def run_maps(
    parts: dict[Label, Paths],
    grid: MapGrid,
    options: dict[str, Any],
    controls: Controls,
    seconds: float | None,
) -> tuple[Maps, int]:
    """Invert every map; returns them with the seed that was used.

    No node can do without any of them, so they share the `seconds` evenly if those are limited.
    """
    if seconds is not None:
        with Workers(controls, len(parts)) as workers:
            turns = math.ceil(len(parts) / workers.at_once)
        controls = dataclasses.replace(controls, time_budget=seconds / turns)
    # Temperatures and the sampler are choices for the profiles, and the nodes need the maps' data.
    controls = dataclasses.replace(
        controls, temperatures=None, sampler="engine", use_data=True, evidence=False, hold_out=()
    )
    names = (*ENDS, "velocity_km_s", "sigma_km_s", "distance_km")
    columns = [getattr(paths, name) for paths in parts.values() for name in names]
    tasks = batch(controls, "maps", fingerprint(list(parts), grid, options, columns))
    jobs = [
        (paths, {**options, "grid": grid}, tasks.controls_for(str(label)))
        for label, paths in parts.items()
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # The volume's verdict names them.
        results = list(tasks.map(_invert, jobs, "maps", lambda saved: is_final(saved, controls)))
    return Maps(grid, list(parts), results), tasks.seed


def given_maps(results: Sequence[MapPosterior]) -> Maps:
    """Maps that the user has made."""
    by_label = {
        Label(r.attrs["wave"], r.attrs["velocity_kind"], r.attrs["period"]): r for r in results
    }
    if len(by_label) < len(results):
        raise InputError("two of the maps have the same wave, kind and period; keep one")
    if not FEWEST_MAPS <= len(results) <= MOST_MAPS:
        raise InputError(f"a volume needs {FEWEST_MAPS} to {MOST_MAPS} maps, not {len(results)}")
    if any(result.grid != results[0].grid for result in results):
        raise InputError(
            "the maps are on different grids; make the first on grid=MapGrid.around(all the "
            "paths), and the others on grid=first.grid"
        )
    labels = sorted(by_label)
    return Maps(results[0].grid, labels, [_reduced(by_label[label]) for label in labels])
