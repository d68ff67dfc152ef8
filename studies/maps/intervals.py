"""How often 90 % intervals hold a synthetic truth, on the 961 Hawaii paths at 5 s.

A truth, its noise, its outliers and its station delays are drawn from the prior that then inverts
it. Coverage is counted at the nodes with ten rays or more. Runs are short, as coverage needs no
precise quantiles; they do not meet the rule for convergence.
"""

import copy
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from hawaii import HERE, read

import bayes_seis as bs

REFERENCE, CONTRAST = 2.75, (0.03, 0.12)
NOISE = {"level": (0.1, 0.5), "outlier_fraction": (0, 0.1)}


def trial(paths: bs.Paths, prior: Any, seed: int, steps: int) -> float:
    model = {"prior": prior, "noise": NOISE, "reference": REFERENCE, "threads": 1}
    source = bs.invert_map(paths, seed=1000 + seed, max_steps=100, chains=2, **model)
    truth, rng = source.prior.isel(chain=0, draw=0), np.random.default_rng(seed)
    times = source.grid.rays(paths).lengths @ (1 / truth["velocity"].values.ravel())
    for north, east in (
        (paths.latitude_1, paths.longitude_1),
        (paths.latitude_2, paths.longitude_2),
    ):
        gaps = np.hypot(
            north[:, None] - truth["station_latitude"].values,
            east[:, None] - truth["station_longitude"].values,
        )
        times += truth["delay"].values[gaps.argmin(axis=1)]
    growth = (paths.distance_km / np.median(paths.distance_km)) ** float(truth["noise_growth"])
    outlier = rng.random(len(paths)) < float(truth["outlier_fraction"])
    sigma = float(truth["noise_level"]) * growth * np.where(outlier, truth["outlier_ratio"], 1)
    made = copy.copy(paths)
    made.velocity_km_s = paths.distance_km / np.maximum(rng.normal(times, sigma), 0.05 * times)

    result = bs.invert_map(made, seed=seed, max_steps=steps, chains=2, synthetic=True, **model)
    low, high = np.quantile(result["velocity"].values, [0.05, 0.95], axis=(0, 1))
    inside = (low <= truth["velocity"].values) & (truth["velocity"].values <= high)
    return float(inside[result.maps["ray_count"].values >= 10].mean())


def main(figures: Path = HERE, quick: bool = False) -> dict[str, float]:
    paths, found = read(), {}
    families = {
        "voronoi": (bs.VoronoiPrior(contrast=CONTRAST), 30_000 if quick else 200_000),
        "gaussian": (bs.GaussianFieldPrior(contrast=CONTRAST), 800 if quick else 4000),
    }
    with warnings.catch_warnings(action="ignore", category=bs.ConvergenceWarning):
        for name, (prior, steps) in families.items():
            shares = [trial(paths, prior, seed, steps) for seed in range(1 if quick else 12)]
            found[name] = float(np.mean(shares))
            print(
                f"{name}, {len(shares)} truths from the prior: {found[name]:.1%} "
                f"± {np.std(shares) / len(shares) ** 0.5:.1%}, "
                f"{min(shares):.0%} to {max(shares):.0%}",
                flush=True,
            )
            if not quick:
                test = bs.map_resolution_test(
                    paths, size=20, sigma=0.2, prior=type(prior)(), seed=1, max_steps=4 * steps
                )
                print(f"{name}, ±5 % checkerboard of 20 km: {test}. {test.result.verdict}")
                test.plot(figures / "output" / f"checkerboard_{name}.png")
    return found


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
