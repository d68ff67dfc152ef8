"""On synthetic data: the standard errors of stretching, and how often a step is claimed falsely."""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import pandas as pd
import synthetic
from figures import arguments

import bayes_seis as bs

DAYS = np.datetime64("2020-01-01") + np.arange(730)
KINDS = ("white", "outliers and gaps", "red", "wander", "smoothed", "two time scales", "one year")
RUNS = 20  # Of each kind.


def errors(options: argparse.Namespace) -> None:
    true, rows = 0.3 * np.sin(np.arange(len(DAYS)) / 58), {}
    for level in [0.3] if options.quick else [0.03, 0.1, 0.3, 0.5]:
        scores: dict[str, list[np.ndarray]] = {"one band and window": [], "all four": []}
        for seed in range(1 if options.quick else 5):
            found = bs.measure_dvv(synthetic.autocorrelations(DAYS, true, level, seed))
            for series in (found, *found.parts.values()):
                error, good = series.dvv - true, series.flag == ""
                z = (error - error[good].mean()) / series.sigma
                name = "all four" if series is found else "one band and window"
                scores[name].append(np.column_stack([z, series.correlation])[good])
        for name, parts in scores.items():
            z, correlation = np.concatenate(parts).T
            rows[level, name] = correlation.mean(), z.std(), np.mean(np.abs(z) < 1.645)
    print(pd.DataFrame(rows, ["correlation", "error / sigma", "in the 90 % interval"]).T)


def without_a_step(kind: str, seed: int) -> bs.DvvSeries:
    """Two years, or one, with a trend, a yearly cycle and noise of this kind."""
    rng, size = np.random.default_rng([seed, KINDS.index(kind)]), len(DAYS)
    years, white = np.arange(size) / 365.25, rng.normal(0, 0.05, size)
    dvv = rng.normal(0, 0.05) * years + 0.2 * np.sin(2 * np.pi * (years + rng.uniform()))
    if kind == "outliers and gaps":
        dvv += 0.05 * rng.standard_t(3, size) + rng.normal(0, 1, size) * (rng.random(size) < 0.02)
        dvv[rng.random(size) < 0.2] = dvv[rng.integers(600) :][:45] = np.nan
    elif kind == "one year":
        dvv = np.where(years < 364.5 / 365.25, dvv + white, np.nan)
    elif kind == "red":
        dvv += 0.05 * synthetic.red_noise(size, 3, rng)
    elif kind == "two time scales":
        dvv += 0.05 * synthetic.red_noise(size, 2, rng) + 0.03 * synthetic.red_noise(size, 60, rng)
    else:
        dvv += white + (0 if kind == "white" else 0.05 * synthetic.red_noise(size, 30, rng))
    if kind == "smoothed":
        return bs.DvvSeries(DAYS, pd.Series(dvv).rolling(21, center=True).mean(), smoothing_days=21)
    return bs.DvvSeries(DAYS, dvv)


def false_steps(options: argparse.Namespace) -> None:
    # The runs are cut short, since only the number of steps must converge here.
    warnings.simplefilter("ignore", bs.ConvergenceWarning)
    controls, rows = {"max_steps": 20_000, **options.controls}, []
    for kind in KINDS[:1] if options.quick else KINDS:
        for seed in range(1 if options.quick else RUNS):
            result = bs.invert_dvv(without_a_step(kind, seed), times=DAYS[-1], **controls)
            probability, count = result.step_probability(), result.summary().loc["n_steps"]
            claims = probability > 0.5, len(result.steps()) > 0
            rows.append((kind, probability, *claims, count["r_hat"], count["ess_bulk"]))
    table = pd.DataFrame(
        rows, columns=["noise", "probability", "over 0.5", "listed", "r_hat", "ess"]
    )
    table.to_csv(options.output / "false_steps.csv", index=False)
    wanted = {"over 0.5": "sum", "listed": "sum", "r_hat": "max", "ess": ["min", "median"]}
    groups = table.groupby("noise", sort=False)
    print(groups.agg({"probability": ["size", "median", "max"], **wanted}))


def main() -> None:
    parts = {"errors": errors, "steps": false_steps}
    options = arguments(__doc__, *parts)
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
