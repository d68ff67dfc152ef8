"""Recovery and convergence with synthetic picks: a known model under 15 stations."""

import argparse
import time

import numpy as np

import bayes_seis as bs
from forward.hypocentre import first_arrival_times

TRUTH = bs.VelocityModel([-1, 3, 9], [4.6, 5.7, 6.4], vp_vs=[1.85, 1.75, 1.72])
WRONG = bs.VelocityModel([-1, 20], [4.0, 6.0], vp_vs=1.7, gradient=True)
QUICK = {"events": 15, "max_steps": 100_000, "chains": 2}
KM = 111.32, 110.57  # In a degree east and north, at the equator.


def main(events: int = 200, draw: int = 1, **controls: float) -> dict[str, float]:
    """Returns the share of true depths and delays inside their 90 % intervals."""
    rng = np.random.default_rng(draw)
    places = rng.uniform([-30, -30, -1], [30, 30, 0], (15, 3))
    points = rng.uniform([-20, -20, 0], [20, 20, 16], (events, 3))
    delays = rng.normal(0, [0.1, 0.15], (15, 2))
    stations = bs.Stations(
        np.arange(15), places[:, 1] / KM[1], places[:, 0] / KM[0], -1000 * places[:, 2]
    )
    rays = np.linalg.norm(points[:, None, :2] - places[:, :2], axis=2), points[:, 2:], places[:, 2]
    times = [
        first_arrival_times(TRUTH.top_km, v, *rays, earth_flattening=True)
        for v in (TRUTH.vp, TRUTH.vs)
    ]
    times = np.stack(times, axis=-1) + delays + rng.normal(0, [0.05, 0.1], (events, 15, 2))
    event, station, phase = np.nonzero(rng.random(times.shape) < [0.7, 0.4])
    arrivals = times[event, station, phase] + 600 * event
    picks = bs.Picks(event, station, np.array(["P", "S"])[phase], arrivals)

    # This Earth is 1-D, so the errors need no floor.
    errors = {"noise_level": (0.02, 20), "model_error_fraction": (0.0005, 0.1)}
    volume = bs.LocationPrior((0, 0), 22, (0, 16))
    prior = bs.VelocityModelPrior(max_depth=18, volume=volume, **errors)
    began = time.process_time()
    result = bs.invert_velocity_model(
        picks,
        stations,
        WRONG,
        prior,
        max_events=None,
        synthetic=True,
        seed=1,
        threads=1,
        **controls,
    )
    print(f"Synthetic data. {time.process_time() - began:.0f} s of CPU. {result.verdict}")
    for name, found in result.diagnostics.data_vars.items():
        rhat, ess = found.values[0], found.values[1:].min(axis=0)
        print(f"{name:24}R-hat {np.median(rhat):.3f}, at most {rhat.max():.3f}", end="; ")
        print(f"ESS {np.median(ess):.0f}, at least {ess.min():.0f}")
    for name in ("vp", "vp_vs"):
        print(
            name, np.quantile(result.at([1, 6, 12], name), [0.05, 0.95], (0, 1)).T.round(2).tolist()
        )

    truths = {
        "hypocentre_depth": points[result["event"].values.astype(int), 2],
        "delay_p": delays[result["station_p"].values.astype(int), 0],
        "delay_s": delays[result["station_s"].values.astype(int), 1],
    }
    shares = {}
    for name, truth in truths.items():
        low, high = np.quantile(result[name], [0.05, 0.95], axis=(0, 1))
        shares[name] = float(np.mean((low < truth) & (truth < high)))
        if name.startswith("delay"):  # Their mean is one number, which only the prior settles.
            about = result[name].values - result[name].values.mean(axis=-1, keepdims=True)
            low, high = np.quantile(about, [0.05, 0.95], axis=(0, 1)) + truth.mean()
            shares[f"{name} about the mean"] = float(np.mean((low < truth) & (truth < high)))
    print(shares)
    return shares


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=200)
    parser.add_argument("--max-steps", type=int, default=1_000_000)
    parser.add_argument("--surveys", type=int, default=1, help="Average over this many.")
    parser.add_argument("--quick", action="store_true", help="15 events and a few steps.")
    given = vars(parser.parse_args())
    draws = range(1, 1 + given.pop("surveys"))
    size = QUICK if given.pop("quick") else given
    found = [main(**size, draw=draw, time_budget=3600) for draw in draws]
    print("Mean:", {name: f"{np.mean([f[name] for f in found]):.0%}" for name in found[0]})
