"""Effective draws per CPU second on the Mejillones curve, beside BayesBay with disba.

Both sample 2 to 12 layers down to 10 km with Vs from 1.5 to 4.5 km/s; BayesBay's interfaces lie
midway between uniform nuclei. Warm-up and hot chains are counted, and compilation is not. ESS is
ArviZ's bulk ESS, the least of Vs at 1, 2, 3, 4 and 5 km. There are two cases:

- Vs increases with depth. BayesBay cannot state that order, so its forward model sorts the
  velocities, which gives the same prior on them.
- Low-velocity zones are allowed. BayesBay's forward model then rejects trapped waves by the rule
  and the code of bayes_seis, but its prior on the number of layers is not repaired for that.
"""

import random
import resource
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import bayes_seis as bs
from forward.dispersion import chain

CURVE = bs.read_curve(Path(__file__).parents[1] / "sites" / "mejillones_mean_curve.csv", sigma=0.03)
DEPTHS = np.arange(1.0, 6.0)
PEER_STEPS = 60_000
CASES = {"Increasing Vs": True, "Low-velocity zones": False}


def ours(seed: int, increasing: bool, **controls: Any) -> tuple[np.ndarray, float]:
    """Vs as (chain, draw, depth), and the CPU seconds of the whole call."""
    prior = bs.ProfilePrior((1.5, 4.5), 10, (2, 12), 1.75, "berteussen", increasing=increasing)
    start = time.process_time()
    result = bs.invert_profile(
        CURVE, prior, noise="fixed", depths=DEPTHS, seed=seed, threads=1, **controls
    )
    return result["vs"].values, time.process_time() - start


def peer(increasing: bool) -> tuple[np.ndarray, float]:
    """The same from four chains of BayesBay, with the first fifth discarded."""
    import bayesbay as bb
    from disba import PhaseDispersion

    order = np.argsort(CURVE.periods)
    periods, voronoi = CURVE.periods[order], bb.discretization.Voronoi1D

    omega, shares, work = 2 * np.pi / periods, np.empty(len(periods)), chain.workspace(12)
    least_share = bs.ProfilePrior().min_surface_amplitude

    def predict(thickness: np.ndarray, vs: np.ndarray) -> np.ndarray:
        layers = chain.Layers(thickness, 1.75 * vs, vs, 0.77 + 0.32 * 1.75 * vs)
        velocity = PhaseDispersion(*layers)(periods).velocity
        if increasing:
            return velocity
        if len(velocity) < len(periods) or velocity.max() >= vs[-1]:
            raise bb.exceptions.InvalidProposalException("the mode does not exist")
        chain.surface_share(layers, omega, chain.RAYLEIGH, velocity, shares, work)
        if shares.min() < least_share:
            raise bb.exceptions.InvalidProposalException("the wave is trapped")
        return velocity

    def arranged(vs: np.ndarray) -> np.ndarray:
        return np.sort(vs) if increasing else vs

    def forward(state: bb.State) -> np.ndarray:
        cells = state["layers"]
        return predict(voronoi.compute_cell_extents(cells["discretization"]), arranged(cells["vs"]))

    predict(np.ones(2), np.array([2.0, 3.0]))  # Compiles.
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
            arranged(vs)[np.searchsorted((z[1:] + z[:-1]) / 2, DEPTHS)]
            for z, vs in zip(*models, strict=True)
        ]
        for models in zip(found["layers.discretization"], found["layers.vs"], strict=True)
    ]
    return np.array(draws), seconds


def report(name: str, draws: np.ndarray, seconds: float) -> float:
    """Print one run's figures and return its rate."""
    import arviz

    data = xr.Dataset({"vs": (("chain", "draw", "depth"), draws)})
    ess, rhat = float(arviz.ess(data)["vs"].min()), float(arviz.rhat(data)["vs"].max())
    print(f"{name}: ESS {ess:.0f}, R-hat {rhat:.3f}, {seconds:.1f} s, {ess / seconds:.3g} a second")
    print(f"  mean Vs {draws.mean((0, 1)).round(2)}, deviation {draws.std((0, 1)).round(2)}")
    return ess / seconds


def main() -> None:
    with warnings.catch_warnings(action="ignore", category=bs.ConvergenceWarning):
        for increasing in CASES.values():
            ours(0, increasing, max_steps=100)  # Compiles.
    runs = {name: [ours(seed, CASES[name]) for seed in (1, 2, 3)] for name in CASES}
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory of bayes_seis: {megabytes:.0f} MB")
    for name, own in runs.items():
        print(name)
        rate = np.median([report(f"bayes_seis, seed {i + 1}", *run) for i, run in enumerate(own)])
        print(f"Ratio: {rate / report('BayesBay + disba', *peer(CASES[name])):.0f}x", flush=True)


if __name__ == "__main__":
    main()
