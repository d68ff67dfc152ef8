"""Calibration on the stations and model of the Chile Triple Junction study, with synthetic picks.

Events are drawn from the prior, and their times come from exact rays, not from tables.

    python studies/taitao/calibration.py [--quick]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

import bayes_seis as bs

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.taitao.run import HERE, MODEL, START, STATIONS, distances, travel_times

PRIOR = bs.LocationPrior((-46.4, -74.5), 180, (0, 40))


def synthetic_picks(size: int, outliers: float, seed: int) -> tuple[bs.Picks, pd.DataFrame]:
    """P at the nearest 5 to 10 stations and S at about half of those, with quality codes 0 to 2.

    A share `outliers` of the picks is moved by 1 to 5 s, early or late. Returns the truth too.
    """
    rng, stations, frame = np.random.default_rng(seed), STATIONS, bs.LocalFrame(*PRIOR.centre)
    x, y, depth = rng.uniform(*PRIOR.box(frame).T, (size, 3)).T
    latitude, longitude = frame.to_geographic(x, y)
    distance = distances(pd.DataFrame({"latitude": latitude, "longitude": longitude}))
    near = distance.argsort(axis=1).argsort(axis=1) < rng.integers(5, 11, (size, 1))
    phase, event, station = np.nonzero([near, near & (rng.random(near.shape) < 0.5)])
    ends = distance[event, station], depth[event], -stations.elevation_m[station] / 1000
    travel, quality = travel_times(phase, *ends), rng.integers(0, 3, len(event))
    travel += rng.normal(0, np.hypot(0.1 * 2.0**quality, 0.02 * travel))
    wrong = rng.random(len(event)) < outliers
    travel += wrong * rng.choice([-1, 1], len(event)) * rng.uniform(1, 5, len(event))
    origin = START + np.arange(size) * np.timedelta64(1, "h")
    time = origin[event] + (travel * 1e9).astype("m8[ns]")
    picks = bs.Picks(
        event, stations.station[station], np.where(phase, "S", "P"), time, quality=quality
    )
    hull = Delaunay(np.column_stack(frame.to_xy(stations.latitude, stations.longitude)))
    truth = {"latitude": latitude, "longitude": longitude, "depth": depth, "origin_time": origin}
    truth["inside"] = hull.find_simplex(np.column_stack([x, y])) >= 0
    return picks, pd.DataFrame(truth, np.arange(size).astype(str))


def coverage(size: int, outliers: float, noise: str, seed: int = 1) -> tuple[pd.DataFrame, Any]:
    """The percentage of 90 % intervals that hold the truth, inside the network and outside it."""
    picks, truth = synthetic_picks(size, outliers, seed)
    result = bs.locate(
        picks, STATIONS, MODEL, PRIOR, noise=noise, synthetic=True, seed=seed, threads=1
    )
    found = result.catalogue().loc[truth.index].rename(columns=lambda c: c.removesuffix("_km"))
    held = {
        name: truth[name].between(found[f"{name}_low"], found[f"{name}_high"])
        for name in ("latitude", "longitude", "depth", "origin_time")
    }
    groups = pd.DataFrame(held).groupby(np.where(truth["inside"], "inside", "outside"))
    table = (100 * groups.mean()).assign(events=groups.size())
    print(f"\nSynthetic, {outliers:.0%} outliers, {noise} noise. {result.verdict}")
    print(table.round(1).to_string(), flush=True)
    return table, result


def main(quick: bool = False) -> None:
    size = 100 if quick else 3000
    for outliers, noise in (
        (0, "robust"),
        (0, "gaussian"),
        (0.1, "robust"),
        (0.1, "gaussian"),
    ):
        result = coverage(size, outliers, noise)[1]
        if (outliers, noise, quick) == (0.1, "robust", False):
            table = result.catalogue().query("ambiguous and n_outliers > 0")
            result.plot_event(table.index[0]).figure.savefig(HERE / "two_modes.png", dpi=130)


if __name__ == "__main__":
    main("--quick" in sys.argv)
