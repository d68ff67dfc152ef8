"""How often the 90 % intervals hold a SYNTHETIC truth that was drawn from the prior.

python studies/pichilemu/coverage.py [--tenth | --quick]

Drawing a truth and timing picks through it take functions that are not public.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_seis as bs
from bayes_seis.problems.tomography.survey import Survey
from bayes_seis.problems.tomography.synthetic import synthetic_picks

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.pichilemu import geometry
from studies.pichilemu.run import HERE, SIZES

TRUTH = {"vp": (0.04, 20.0), "vp_vs": (0.025, 15.0)}  # Contrast, and length in km.
# Intervals are judged here, not the last digit of a mean, so a short run will do.
STEPS = {"full": 6400, "tenth": 16_000, "quick": 1600}


def matern(axes: Any, contrast: float, length: float, rng: np.random.Generator) -> np.ndarray:
    """A draw from `GaussianFieldPrior`, as docs/fields.md defines it."""
    numbers = [np.pi * np.arange(len(axis)) / (1.3 * np.ptp(axis)) for axis in axes]
    k = np.array(np.meshgrid(*numbers, indexing="ij"))
    spectrum = (1 + length**2 * (k**2).sum(axis=0) / 8) ** -2.5
    field = np.sqrt(spectrum / (spectrum * 0.5 ** (k == 0).sum(axis=0)).sum())
    field *= contrast * rng.standard_normal(field.shape)
    for axis, own in zip(axes, numbers, strict=True):
        modes = np.cos(np.outer(own, axis - axis[0] + 0.15 * np.ptp(axis)))
        field = np.tensordot(field, modes * np.where(own > 0, np.sqrt(2), 1)[:, None], (0, 0))
    return field


def main(folder: Path = HERE, size: str = "full", seed: int = 1, **controls: Any) -> pd.DataFrame:
    share, spacing, _ = SIZES[size]
    picks, stations, volume, _ = geometry.make(share)
    survey = Survey.of(picks, stations, geometry.MODEL, grid=spacing, volume=volume)
    grid, rng = survey.grid, np.random.default_rng(seed)
    truth = np.array([matern((grid.depth, grid.y, grid.x), *own, rng) for own in TRUTH.values()])
    made = synthetic_picks(survey, truth, sigma=0.07, seed=seed, refine=1)
    latitude, longitude = grid.frame.to_geographic(*survey.start.T[:2])
    places = {"latitude": latitude, "longitude": longitude, "depth": survey.start[:, 2]}
    names = picks.events[survey.events]
    del survey

    (folder / "output").mkdir(parents=True, exist_ok=True)
    controls = {"max_steps": STEPS[size], **controls}
    result = bs.invert_tomography(
        made, stations, geometry.MODEL, grid=grid, volume=volume, seed=seed, synthetic=True,
        checkpoint=folder / "output" / f"coverage_{size}_{seed}.checkpoint", **controls,
    )  # fmt: skip

    rows = {}
    for name, logarithm in {"vp": truth[0], "vs": truth[0] - truth[1], "vp_vs": truth[1]}.items():
        found = result.statistics(name)
        true = np.exp(logarithm) * result.estimates[f"{name}_reference"].values[:, None, None]
        held = (found["low"].values <= true) & (true <= found["high"].values)
        for where, nodes in {
            "all nodes": np.ones(grid.shape, bool),
            "10 rays or more": found["ray_count"].values >= 10,
            "resolved": found["resolved"].values,
        }.items():
            if nodes.sum() > 2:
                recovery = np.corrcoef(found["anomaly"].values[nodes], logarithm[nodes])[0, 1]
                rows[name, where] = nodes.sum(), held[nodes].mean(), recovery
    low, high = (
        result.hypocentres.sel(event=names).quantile(q, ("chain", "draw")) for q in (0.05, 0.95)
    )
    for name, true in places.items():
        held = ((low[name] <= true) & (true <= high[name])).values
        rows[name, "all events"] = len(true), held.mean(), np.nan
    columns = "number", "coverage", "correlation"
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), columns)
    print(result, result.summary().to_string(), table.round(3), sep="\n")
    return table


if __name__ == "__main__":
    main(size=next((size for size in SIZES if f"--{size}" in sys.argv), "full"))
