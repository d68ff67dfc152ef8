"""Effective draws per CPU second on the Mejillones curve, beside BayesBay with disba.

Both sample 2 to 12 layers down to 10 km with Vs from 1.5 to 4.5 km/s, increasing with depth.
BayesBay cannot state that order, so its forward model sorts the velocities, which gives the same
prior on them; its interfaces lie midway between uniform nuclei. Warm-up and hot chains are counted,
and compilation is not. ESS is ArviZ's bulk ESS, the least of Vs at 1, 2, 3, 4 and 5 km.
"""

import random
import resource
import time
from pathlib import Path

import numpy as np
import xarray as xr

import bayes_seis as bs

CURVE = bs.read_curve(Path(__file__).parents[1] / "sites" / "mejillones_mean_curve.csv", sigma=0.03)
DEPTHS = np.arange(1.0, 6.0)
PEER_STEPS = 60_000


def ours(seed: int) -> tuple[np.ndarray, float]:
    """Vs as (chain, draw, depth), and the CPU seconds of the whole call."""
    prior = bs.ProfilePrior((1.5, 4.5), 10, (2, 12), 1.75, "berteussen", increasing=True)
    start = time.process_time()
    result = bs.invert_profile(CURVE, prior, noise="fixed", depths=DEPTHS, seed=seed, threads=1)
    return result["vs"].values, time.process_time() - start


def peer() -> tuple[np.ndarray, float]:
    """The same from four chains of BayesBay, with the first fifth discarded."""
    import bayesbay as bb
    from disba import PhaseDispersion

    order = np.argsort(CURVE.periods)
    periods, voronoi = CURVE.periods[order], bb.discretization.Voronoi1D

    def predict(thickness: np.ndarray, vs: np.ndarray) -> np.ndarray:
        return PhaseDispersion(thickness, 1.75 * vs, vs, 0.77 + 0.32 * 1.75 * vs)(periods).velocity

    def forward(state: bb.State) -> np.ndarray:
        cells = state["layers"]
        return predict(voronoi.compute_cell_extents(cells["discretization"]), np.sort(cells["vs"]))

    predict(np.ones(2), np.array([2.0, 3.0]))  # Compiles disba.
    random.seed(1)
    np.random.seed(1)  # noqa: NPY002 (BayesBay uses the global generators)
    layers = voronoi(
        "layers",
        vmin=0,
        vmax=10,
        perturb_std=0.5,
        n_dimensions_min=2,
        n_dimensions_max=12,
        parameters=[bb.prior.UniformPrior("vs", 1.5, 4.5, perturb_std=0.15)],
    )
    target = bb.likelihood.Target("curve", CURVE.velocity[order], covariance_mat_inv=0.03**-2)
    inversion = bb.BayesianInversion(
        bb.parameterization.Parameterization(layers),
        bb.likelihood.LogLikelihood(target, forward),
        n_chains=4,
    )
    start = time.process_time()
    inversion.run(
        n_iterations=PEER_STEPS,
        burnin_iterations=PEER_STEPS // 5,
        save_every=20,
        verbose=False,
        parallel_config={"n_jobs": 1},
    )
    seconds = time.process_time() - start
    found = inversion.get_results(concatenate_chains=False)
    draws = [
        [
            np.sort(vs)[np.searchsorted((z[1:] + z[:-1]) / 2, DEPTHS)]
            for z, vs in zip(*chain, strict=True)
        ]
        for chain in zip(found["layers.discretization"], found["layers.vs"], strict=True)
    ]
    return np.array(draws), seconds


def report(name: str, draws: np.ndarray, seconds: float) -> float:
    """Print one run's figures and return its rate."""
    import arviz

    data = xr.Dataset({"vs": (("chain", "draw", "depth"), draws)})
    ess, rhat = float(arviz.ess(data)["vs"].min()), float(arviz.rhat(data)["vs"].max())
    print(f"{name}: ESS {ess:.0f}, R-hat {rhat:.3f}, {seconds:.1f} s, {ess / seconds:.3g} a second")
    return ess / seconds


def main() -> None:
    ours(0)
    runs = [ours(seed) for seed in (1, 2, 3)]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory of bayes_seis: {megabytes:.0f} MB")
    rate = np.median([report(f"bayes_seis, seed {i + 1}", *run) for i, run in enumerate(runs)])
    print(f"Ratio: {rate / report('BayesBay + disba', *peer()):.0f}x")


if __name__ == "__main__":
    main()
