"""Bias, errors and branches on synthetic noise at the Mejillones stations, and on pure noise."""

import sys
import warnings
from pathlib import Path

import numpy as np
from synthetic import noise_day

import bayes_seis as bs

STATIONS = bs.read_stations(Path(__file__).parent.parent / "sites" / "mejillones_stations.csv")


def rayleigh(frequency: np.ndarray) -> np.ndarray:
    return 2.4 + 1.1 * np.exp(-frequency / 0.5)


def truth(paths: bs.Paths) -> np.ndarray:
    f = 1 / paths.period_s
    c = rayleigh(f)
    return np.where(paths.kind == "phase", c, c / (1 + f * (c - 2.4) / 0.5 / c))


def score(label: str, correlations: bs.Correlations) -> None:
    paths = bs.measure_phase_velocity(correlations, group=True)
    print(f"{label}. {paths.verdict}")
    for kind in sorted(set(paths.kind), reverse=True):
        some = paths.select(kind=kind)
        miss = some.velocity_km_s / truth(some) - 1
        z = (some.velocity_km_s - truth(some)) / some.sigma_km_s
        cycles = some.distance_km / some.period_s * (1 / some.velocity_km_s - 1 / truth(some))
        wrong = f", {np.sum(np.abs(cycles) > 0.5)} on a wrong branch" * (kind == "phase")
        print(
            f"  {kind}: {len(some)} values{wrong}; bias {np.median(miss):+.2%}, median miss "
            f"{np.median(np.abs(miss)):.2%}; {np.mean(np.abs(z) < 1):.0%} within 1 sigma, "
            f"{np.mean(np.abs(z) < 2):.0%} within 2"
        )


def main(quick: bool = False) -> None:
    warnings.simplefilter("ignore", bs.DataWarning)
    stations = STATIONS[:5] if quick else STATIONS
    for noise, lopsided in [(2.0, 0.5)] if quick else [(1.0, 0.0), (2.0, 0.5), (4.0, 0.5)]:
        options = {"local_noise": noise, "lopsided": lopsided, "seconds": 21600}
        days = [noise_day(stations, rayleigh, day=day, **options) for day in range(12)]
        c = bs.correlate(days, stations, pairs="cross", synthetic=True)
        label = f"Synthetic, local noise {noise:g}, lopsided {lopsided:g}"
        score(f"{label}, 12 days of 6 hours", c)
        stacks = [c.stack(row) for row in range(len(c))]
        score(
            "The stack alone", bs.Correlations(stacks, c.lags, c.first, c.second, stations=stations)
        )
    noise = np.random.default_rng(0).normal(size=(len(c), len(c.lags)))
    score("Pure noise", bs.Correlations(noise, c.lags, c.first, c.second, stations=stations))


if __name__ == "__main__":
    main("--quick" in sys.argv)
