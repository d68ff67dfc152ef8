"""162 nodes on the stations of Llaima volcano: CPU time, and how often intervals hold the truth.

The data are synthetic: Rayleigh and Love phase velocities from 2 to 6 s, between the stations
within 30 km of the summit that are over a wavelength apart. Times are first arrivals through the
local dispersion of a smooth 3-D model with a slow body under the summit. Their errors are 2 %, and
correlate by 0.7 between neighbouring periods. So the rays bend and the truth has no layers, though
the inversion assumes otherwise.

The study of Llaima ran 162 nodes x 10 chains x 320,000 steps of BayHunter. The peer here is the
solver that BayHunter calls at each step, SURF96, so the ratio leaves out the rest of its step.
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter

import bayes_seis as bs
from bayes_seis.data.coordinates import LocalFrame
from forward import dispersion

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.earth import Earth, rock

SUMMIT = LocalFrame(-38.6983, -71.73)
NETWORK = bs.read_stations(Path(__file__).parents[1] / "sites" / "llaima_stations.csv")
STATIONS = NETWORK[np.hypot(*SUMMIT.to_xy(NETWORK.latitude, NETWORK.longitude)) < 30]
PERIODS = np.arange(2.0, 6.1, 0.5)
AXIS, LEVELS = np.arange(-36.0, 36.1), np.arange(0.2, 14, 0.4)  # km
PEER_STEPS = 162 * 10 * 320_000
SPACING = 2.5


def true_vs(rng: np.random.Generator) -> np.ndarray:
    """[x, y, depth]: a gradient, 6 % of smooth random structure, and a body 15 % slow at 4 km."""
    x, y, z = np.meshgrid(AXIS, AXIS, LEVELS, indexing="ij")
    rough = gaussian_filter(rng.standard_normal(x.shape), (3, 3, 4), mode="wrap")
    body = np.exp(-(x**2 + y**2) / (2 * 4**2) - (z - 4) ** 2 / (2 * 1.2**2))
    vs = (3.6 - 1.7 * np.exp(-z / 2.5)) * (1 + 0.06 * rough / rough.std() - 0.15 * body)
    vs[..., -1] = 4.0  # The half-space, which must be faster than every wave.
    return vs


def stack(vs: np.ndarray) -> tuple[np.ndarray, ...]:
    return np.full(len(vs), 0.4), *rock(vs)


def score(volume: bs.Posterior, vs: np.ndarray) -> None:
    """Print how the posterior compares with the truth, where it is resolved."""
    found, profile = volume.statistics(), volume.mean_profile()
    x, y = SUMMIT.to_xy(found["latitude"], found["longitude"])
    depth = found["depth"].values.clip(*LEVELS[[0, -1]])[:, None, None]
    truth = found["mean"].copy(
        data=RegularGridInterpolator((AXIS, AXIS, LEVELS), vs)((x, y, depth))
    )
    truth = truth.where(found["mean"].notnull())
    for interval in (0.5, 0.9):
        bounds = volume.statistics(interval=interval)
        inside = ((bounds["low"] <= truth) & (truth <= bounds["high"])).where(found["resolved"])
        print(f"{interval:.0%} intervals hold the truth at {inside.mean():.1%} of resolved points")
    usual = truth.mean(("y", "x"))
    held = (profile["low"] <= usual) & (usual <= profile["high"])
    print(f"The regional mean's 90 % interval holds it at {held.sum():d} of {len(held)} depths")
    print("depth  resolved  90 % cover  RMS error  deviation  correlation of anomalies")
    for level in found["depth"].values[2::6]:
        here, true = found.sel(depth=level), truth.sel(depth=level)
        known = true.notnull().values
        mean, real = here["mean"].values[known], true.values[known]
        print(
            f"{level:5.1f} {here['resolved'].values[known].mean():9.0%}"
            f"{((here['low'] <= true) & (true <= here['high'])).values[known].mean():12.0%}"
            f"{np.sqrt(np.mean((mean - real) ** 2)):11.2f}{here['std'].mean():11.2f}"
            f"{np.corrcoef(mean, real)[0, 1]:10.2f}"
        )


def score_curves(volume: bs.Posterior, vs: np.ndarray) -> None:
    """The same for each node's dispersion, which the prior on layers widens far less than Vs."""
    predicted = volume.predicted["velocity"].stack(node=("y", "x")).dropna("node", how="all")
    places = SUMMIT.to_xy(predicted["latitude"], predicted["longitude"])
    truth = np.transpose(
        [
            np.concatenate(
                [
                    dispersion.phase_velocity(*stack(column), PERIODS, w)
                    for w in ("love", "rayleigh")
                ]
            )
            for column in RegularGridInterpolator((AXIS, AXIS), vs)(places)
        ]
    )
    for interval in (0.5, 0.9):
        low, high = np.quantile(predicted, [0.5 - interval / 2, 0.5 + interval / 2], axis=(0, 1))
        inside = ((low <= truth) & (truth <= high))[np.isfinite(low)]
        print(f"{interval:.0%} intervals hold {inside.mean():.1%} of the true phase velocities")


def peer_seconds_a_step() -> float:
    """SURF96 on both curves of a model with seven layers, the middle of the prior."""
    from pysurf96 import surf96

    layers = rock(np.linspace(2.0, 3.6, 7))
    rounds = []
    for _ in range(5):
        start = time.process_time()
        for wave in ("rayleigh", "love") * 200:
            surf96(np.full(7, 1.2), *layers, PERIODS, wave=wave, velocity="phase", flat_earth=False)
        rounds.append((time.process_time() - start) / 200)
    return min(rounds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, help="a folder for the result and its checkpoint")
    output = parser.parse_args().output
    rng = np.random.default_rng(1)
    vs = true_vs(rng)
    paths = Earth(SUMMIT, AXIS, np.full(len(LEVELS), 0.4), vs).paths(STATIONS, PERIODS, rng)
    print(f"Synthetic: {paths}")
    volume = bs.invert_volume(
        paths,
        spacing=SPACING,
        maps={"grid": SPACING, "noise": "gaussian"},
        min_rays=7,  # Leaves the 164 best-covered nodes of 199.
        synthetic=True,
        seed=1,
        threads=1,
        checkpoint=output and output / "llaima.checkpoint",
    )
    if output:
        volume.save(output / "llaima.nc")
    nodes = volume.node_table()
    seconds = nodes["seconds"].sum() + volume.nodes.attrs["prior_seconds"]
    print(volume.verdict, volume.attrs["approximations"], sep="\n")
    print(f"Maps: {volume.maps['seconds'].sum():.0f} s of CPU")
    print(f"{len(nodes)} nodes: {seconds:.0f} s, the slowest {nodes['seconds'].max():.0f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    score(volume, vs)
    score_curves(volume, vs)
    hours = PEER_STEPS * peer_seconds_a_step() / 3600
    ratio = 3600 * hours / (seconds * 162 / len(nodes))
    print(f"SURF96 alone would take {hours:.1f} CPU hours for 162 nodes. Ratio: {ratio:.0f}x")


if __name__ == "__main__":
    main()
