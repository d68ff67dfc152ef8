"""Synthetic noise at the Mejillones stations, from waveforms to maps to Vs, against the truth.

The Earth is the same everywhere, so every path, map point and node has one known answer.
"""

import sys
from pathlib import Path

import numpy as np
from synthetic import noise_day

import bayes_seis as bs
from forward import dispersion

HERE = Path(__file__).parent
THICKNESS, VS = np.array([1.3, 2.4, 4.0, 0.0]), np.array([2.6, 3.1, 3.45, 3.8])
PERIODS = [1.25, 1.5, 2, 2.5, 3, 4, 5, 7]
DEPTHS = [0.5, 1.0, 2.0, 3.0, 5.0, 7.0]


def true_velocity(periods: np.ndarray) -> np.ndarray:
    vp = 1.75 * VS
    return dispersion.phase_velocity(THICKNESS, vp, VS, 0.77 + 0.32 * vp, periods)


def measure(quick: bool, output: Path) -> bs.Paths:
    stations = bs.read_stations(HERE.parent / "sites" / "mejillones_stations.csv")
    stations = stations[:8] if quick else stations
    nodes = np.geomspace(0.005, 1, 300)
    curve = true_velocity(1 / nodes)
    options = {"local_noise": 1.0 if quick else 2.0, "lopsided": 0.5}
    days = [
        noise_day(stations, lambda f: np.interp(f, nodes, curve), day=day, **options)
        for day in range(1 if quick else 10)
    ]
    correlations = bs.correlate(days, stations, synthetic=True)
    paths = bs.measure_phase_velocity(correlations, PERIODS)
    miss = paths.velocity_km_s - true_velocity(paths.period_s)
    print(f"Synthetic. {paths.verdict}")
    typical = np.median(np.abs(miss / paths.velocity_km_s))
    print(
        f"Paths: {len(paths)} values, median miss {typical:.2%}, "
        f"{np.mean(np.abs(miss) < 1.645 * paths.sigma_km_s):.0%} within their 90 % intervals"
    )
    if not quick:
        correlations.plot(output / "mejillones_section.png", band=(0.1, 0.6))
        paths.plot(output / "mejillones_curves.png")
        paths.plot_pair("MJ01", "MJ13", path=output / "mejillones_pair.png")
    return paths


def invert(paths: bs.Paths, output: Path) -> None:
    controls = {"seed": 1, "threads": 1, "synthetic": True}
    options = {"grid": bs.MapGrid.around(paths, 8.0), "noise": "gaussian", **controls}
    maps = [bs.invert_map(paths, period, bs.GaussianFieldPrior(), **options) for period in PERIODS]
    for period, posterior, truth in zip(
        PERIODS, maps, true_velocity(np.array(PERIODS)), strict=True
    ):
        ends = paths.select(period)
        middle = (ends.latitude_1 + ends.latitude_2) / 2, (ends.longitude_1 + ends.longitude_2) / 2
        low, mid, high = posterior.at(*middle).quantile([0.05, 0.5, 0.95], ("chain", "draw")).values
        print(
            f"Map at {period:g} s: truth {truth:.3f}, median {np.median(mid):.3f} km/s, inside the "
            f"90 % interval at {np.mean((low < truth) & (truth < high)):.0%} of the paths' "
            f"midpoints; converged: {posterior.converged}"
        )
    prior = bs.ProfilePrior(vs=(1.5, 4.5), max_depth=12, vp_vs=1.75, density="berteussen")
    volume = bs.invert_volume(maps, prior, spacing=24.0, depths=DEPTHS, **controls)
    print(volume.verdict)
    for depth in DEPTHS:
        truth = VS[np.searchsorted(np.cumsum(THICKNESS[:-1]), depth)]
        draws = volume.posterior["vs"].sel(depth=depth).values
        draws = draws.reshape(draws.shape[0] * draws.shape[1], -1)
        low, mid, high = np.quantile(draws[:, np.isfinite(draws[0])], [0.05, 0.5, 0.95], axis=0)
        print(
            f"Vs at {depth:g} km: truth {truth:.2f}, median {np.median(mid):.2f} "
            f"({np.median(low):.2f} to {np.median(high):.2f}) km/s, inside the 90 % interval at "
            f"{np.sum((low < truth) & (truth < high))} of {len(mid)} nodes"
        )
    volume.save(output / "mejillones.nc")


def main(quick: bool = False, output: Path = HERE / "output") -> bs.Paths:
    """The quick run stops at the paths."""
    paths = measure(quick, output)
    if not quick:
        invert(paths, output)
    return paths


if __name__ == "__main__":
    main("--quick" in sys.argv)
