"""What freezing the rays costs, on a small synthetic survey.

The reference solves the eikonal equation for every proposal, with the same grid, prior and noise,
through `bs.invert` and its standard moves. It shares only the loop with `invert_map`.
"""

import itertools
import sys
import time

import numpy as np

import bayes_seis as bs
from forward import eikonal

REFERENCE, CONTRAST, SIGMA, CELLS, ANOMALY = 3.0, 0.15, 0.3, (6, 14), 0.3


def main(quick: bool = False) -> dict[str, tuple[float, float]]:
    rng, angle = np.random.default_rng(1), np.arange(7) * 2 * np.pi / 7
    north, east = 0.18 * np.sin(angle), 0.18 * np.cos(angle)  # A ring of radius 20 km.
    one, two = np.array(list(itertools.combinations(range(7), 2))).T
    paths = bs.Paths(north[one], east[one], north[two], east[two], 5.0, REFERENCE)
    grid = bs.MapGrid.around(paths, spacing=3.0)
    x, y = grid.frame.to_xy(north, east)
    places, nodes = np.column_stack([y - grid.south, x - grid.west]), np.meshgrid(grid.x, grid.y)

    def times(field: np.ndarray) -> np.ndarray:
        velocity = REFERENCE / np.maximum(1 + field, 0.25)
        return eikonal.receiver_times(velocity, grid.spacing, places[one], places[two])

    def field(north: np.ndarray, east: np.ndarray, value: np.ndarray) -> np.ndarray:
        return value[
            ((nodes[0][..., None] - east) ** 2 + (nodes[1][..., None] - north) ** 2).argmin(2)
        ]

    truth = ANOMALY * np.exp(-((nodes[0] - 3) ** 2 + nodes[1] ** 2) / (2 * 7**2))
    observed = rng.normal(times(truth), SIGMA)
    paths.velocity_km_s = paths.distance_km / observed
    crossed = grid.rays(paths).counts > 0

    box = {"north": (grid.y[0], grid.y[-1]), "east": (grid.x[0], grid.x[-1])}
    problem = bs.Problem(
        [bs.Cells("cells", box, {"value": bs.Gaussian(0, CONTRAST)}, CELLS)],
        [bs.Target(lambda north, east, value: times(field(north, east, value)), observed, SIGMA)],
        {
            "slowness": lambda north, east, value: (
                (1 + field(north, east, value)[crossed]) / REFERENCE
            )
        },
    )
    start, steps = time.process_time(), 400 if quick else 15_000
    exact = bs.invert(problem, seed=1, temperatures=1, max_steps=steps, time_budget=3600, threads=1)
    rhat, ess, _ = np.median(exact.diagnostics["slowness"].values, axis=1)
    print(
        f"Eikonal: {time.process_time() - start:.0f} s, median R-hat {rhat:.3f} and ESS {ess:.0f}"
    )
    mean, std = (
        exact["slowness"].mean(("chain", "draw")).values,
        exact["slowness"].std(("chain", "draw")).values,
    )

    found, prior = {}, bs.VoronoiPrior(CELLS, CONTRAST)
    model = {"grid": grid, "reference": REFERENCE, "synthetic": True, "seed": 1}
    noise = {"level": SIGMA, "growth": 0, "outlier_fraction": 0, "delay": 0}
    for rays in ("straight", "bent"):
        start = time.process_time()
        result = bs.invert_map(
            paths, prior=prior, noise=noise, rays=rays, max_steps=5000 if quick else None, **model
        )
        slowness = 1 / result["velocity"].values[..., crossed]
        shift = (slowness.mean(axis=(0, 1)) - mean) / std
        width = slowness.std(axis=(0, 1)) / std
        found[rays] = float(np.sqrt(np.mean(shift**2))), float(np.median(width))
        print(
            f"{rays}: {time.process_time() - start:.0f} s. Means are off by {found[rays][0]:.2f} "
            f"deviations RMS ({shift.mean():+.2f} on average, {abs(shift).max():.2f} at worst); "
            f"deviations are {found[rays][1]:.2f} of the reference's ({width.min():.2f} to "
            f"{width.max():.2f}). {result.attrs['approximations']}. {result.verdict}"
        )
    return found


if __name__ == "__main__":
    main("--quick" in sys.argv)
