"""Effective draws per CPU second on the 961 Hawaii paths at 5 s, beside BayesBay.

Both use the same grid and straight rays. `invert_map` runs with its defaults until it converges.
BayesBay runs four chains for about as long, with uniform priors on the number of cells and
on velocity, and one inferred noise level. The two priors differ, so this compares the tools as they
are used, and not two samplers of one posterior; the last case gives `invert_map` BayesBay's range
of cells and noise model, and is not run to the end. Warm-up is counted, and compilation is not.
ESS is the median bulk ESS of velocity at the nodes with ten rays or more.
"""

import random
import time
import warnings
from typing import Any

import numpy as np

import bayes_seis as bs
from bayes_seis.engine.diagnostics import diagnose

CELLS, PEER_STEPS = (10, 300), 200_000


def ours(paths: bs.Paths, **options: Any) -> tuple[np.ndarray, float]:
    """Velocity as (chain, draw, y, x), and the CPU seconds of the whole call."""
    bs.invert_map(paths, seed=1, threads=1, **{**options, "max_steps": 100})
    start = time.process_time()
    result = bs.invert_map(paths, seed=1, threads=1, time_budget=3600, **options)
    seconds = time.process_time() - start
    print(result.verdict)
    return result["velocity"].values, seconds


def peer(paths: bs.Paths, grid: bs.MapGrid) -> tuple[np.ndarray, float]:
    """The same from BayesBay, with the first quarter discarded."""
    import bayesbay as bb

    nodes = np.column_stack([axis.ravel() for axis in np.meshgrid(grid.x, grid.y)])
    lengths = grid.rays(paths).lengths
    random.seed(1)
    np.random.seed(1)  # noqa: NPY002 (BayesBay uses the global generators)
    cells = bb.discretization.Voronoi2D(
        "cells",
        vmin=nodes.min(axis=0),
        vmax=nodes.max(axis=0),
        perturb_std=4,
        n_dimensions_min=CELLS[0],
        n_dimensions_max=CELLS[1],
        parameters=[bb.prior.UniformPrior("velocity", 1.8, 3.8, perturb_std=0.1)],
        interpolation_positions=nodes,
    )

    def forward(state: bb.State) -> np.ndarray:
        velocity = cells.get_interpolated_values(state["cells"], "velocity")
        state.save_to_extra_storage("map", velocity)
        return lengths @ (1 / velocity)

    target = bb.likelihood.Target(
        "times", paths.travel_time_s, std_min=0.05, std_max=2, std_perturb_std=0.02
    )
    inversion = bb.BayesianInversion(
        bb.parameterization.Parameterization(cells),
        bb.likelihood.LogLikelihood(target, forward),
        n_chains=4,
        save_dpred=False,
    )
    start = time.process_time()
    inversion.run(
        n_iterations=PEER_STEPS,
        burnin_iterations=PEER_STEPS // 4,
        save_every=100,
        verbose=False,
        parallel_config={"n_jobs": 1},
    )
    seconds = time.process_time() - start
    print(f"BayesBay: {1e6 * seconds / (4 * PEER_STEPS):.0f} µs a step")
    maps = np.array(inversion.get_results(concatenate_chains=False)["map"])
    return maps.reshape(4, -1, *grid.shape), seconds


def main() -> None:
    paths = bs.read_paths(bs.find_data("hawaii-rayleigh", "src_rec_file_raw.csv"), period=5)
    grid = bs.MapGrid.around(paths)
    crossed = grid.rays(paths).counts >= 10
    warnings.simplefilter("ignore", bs.ConvergenceWarning)

    def rate(name: str, draws: np.ndarray, seconds: float) -> float:
        rhat, ess, _ = diagnose(draws[..., crossed])
        print(
            f"{name}: {seconds:.0f} s; R-hat {np.median(rhat):.3f} (worst {rhat.max():.3f}); ESS "
            f"{np.median(ess):.0f} (least {ess.min():.0f}); {np.median(ess) / seconds:.3g}/s",
            flush=True,
        )
        return float(np.median(ess) / seconds)

    theirs = rate("BayesBay", *peer(paths, grid))
    cases: dict[str, Any] = {"Voronoi": {}, "Gaussian field": {"prior": bs.GaussianFieldPrior()}}
    cases["Voronoi, same cells"] = {
        "prior": bs.VoronoiPrior(CELLS),
        "noise": {"growth": 0, "outlier_fraction": 0, "delay": 0},
        "max_steps": 2_000_000,
    }
    for name, options in cases.items():
        print(f"Ratio: {rate(name, *ours(paths, **options)) / theirs:.0f}x")


if __name__ == "__main__":
    main()
