"""`invert_tomography` against Metropolis steps that each solve the eikonal equation in full.

The reference shares only the engine's loop and the eikonal solver with it. All data are synthetic.
Run with -s to see the figures that docs/tomography-method.md quotes.
"""

import math
from typing import NamedTuple

import numpy as np
import pytest
from harness import LIMIT, standard_error
from quakes import CENTRE, ORIGIN, stations_at
from tomograms import MODEL, RATIO, SURFACE, VERTICAL

import bayes_seis as bs
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.plugs import Move, Plug, Schedule
from bayes_seis.engine.random import normal
from bayes_seis.engine.records import view
from bayes_seis.engine.run import run
from bayes_seis.engine.state import Proposal, fixed_change, move, plug_in
from forward import eikonal
from forward.arrays import Floats, Floats2
from studies.pichilemu.coverage import matern

AXES = np.arange(0, 13.0, 4), np.arange(-10, 11.0, 5), np.arange(-10, 11.0, 5)  # Depth, y and x.
SHAPE, CORNER = (4, 5, 5), np.array([-10, -10, 0])
PLACES = np.array([(-9, -8, 0), (8, -9, 0), (9, 8, 0), (-8, 9, 0), (1, 0, 0), (-3, 6, 0)], float)
EVENTS = np.array([(-4, -3, 6), (3, -4, 7), (4, 3, 5), (-2, 4, 7), (0, 0, 8), (5, -1, 6)], float)
SETTINGS, SIGMA, MODES = ((0.03, 20.0), (0.02, 20.0)), 0.04, 100
STEPS = 1400  # Of each of the reference's four chains.
LINEARISED = 0.1  # What the linearisation may add to the error of a mean, in deviations.


class _Unit:
    """Stands for a generator, to give the prior's root column by column."""

    def __init__(self, mode):
        self.standard_normal = lambda shape: np.eye(MODES)[mode].reshape(shape)


ROOTS = np.array([[matern(AXES, *own, _Unit(m)).ravel() for m in range(MODES)] for own in SETTINGS])
_FINE = np.arange(0, 12.1, 2)
_SHARES = np.maximum(1 - np.abs(_FINE - AXES[0][:, None]) / 4, 0)


def fields_of(z):
    return np.einsum("...cm,cmn->...cn", z.reshape(*z.shape[:-1], 2, MODES), ROOTS)


def arrivals(z, events):
    """[phase, station, event], in a model whose slowness ratio is linear between the nodes."""
    (vp, ratio), events = fields_of(z).reshape(2, *SHAPE), events.reshape(-1, 4)
    times = []
    for slower in (np.exp(-vp), RATIO * np.exp(ratio - vp)):
        velocity = (SURFACE + VERTICAL[2] * _FINE) / (slower.T @ _SHARES)
        ends = PLACES[:, None] - CORNER, events[:, :3] - CORNER
        times.append(eikonal.receiver_times(velocity, (5, 5, 2), *ends, threads=1))
    return (np.array(times) + events[:, 3]).ravel()


class Normal(NamedTuple):
    mean: Floats
    root: Floats2
    inverse_root: Floats2


@move(allocates=True)
def crank(data, memory, step):
    """A step that leaves a normal distribution invariant. The loop corrects for its not being
    the posterior, so it decides how fast the chains mix and not where they go."""
    (mean, root, inverse), fixed = view(data, Normal), step.candidate.fixed
    new, log_ratio = np.zeros(len(mean)), 0.0
    for i in range(len(mean)):
        old = 0.0
        for j in range(len(mean)):
            old += inverse[i, j] * (fixed[j] - mean[j])
        new[i] = math.sqrt(1 - step.scale**2) * old + step.scale * normal(step.rng)
        log_ratio += 0.5 * (new[i] ** 2 - old**2)
    for i in range(len(mean)):
        fixed[i] = mean[i]
        for j in range(len(mean)):
            fixed[i] += root[i, j] * new[j]
    return Proposal(log_ratio, fixed_change(0, len(mean)))


@plug_in
def begin(data, memory, step):
    mean = view(data, Normal).mean
    for i in range(len(mean)):
        step.candidate.fixed[i] = mean[i]
    return 0.0


def laplace(observed):
    """By Gauss-Newton with finite differences."""

    def forward(x):
        return arrivals(x[: 2 * MODES], x[2 * MODES :]) / SIGMA

    x = np.append(np.zeros(2 * MODES), np.column_stack([EVENTS, np.zeros(len(EVENTS))]))
    prior = np.diag(1.0 * (np.arange(len(x)) < 2 * MODES))
    for _ in range(2):
        base = forward(x)
        slopes = np.array([(forward(x + 0.05 * unit) - base) / 0.05 for unit in np.eye(len(x))])
        precision = slopes @ slopes.T + prior
        x = x + np.linalg.solve(precision, slopes @ (observed / SIGMA - base) - prior @ x)
    inverse_root = np.linalg.cholesky(precision).T.copy()
    return Normal(x, np.linalg.inv(inverse_root), inverse_root)


def reference(observed):
    box = [(-10, 10), (-10, 10), (0, 12), (-3, 3)] * len(EVENTS)
    problem = bs.Problem(
        [bs.Parameter("z", bs.Gaussian(0, 1), 2 * MODES), bs.Parameter("events", box)],
        [bs.Target(arrivals, observed, SIGMA)],
        moves=[Move("crank", Plug(crank, near := laplace(observed)), scale=0.7, rate=0.3)],
        start=Plug(begin, near),
        schedule=Schedule(1, warm_up=200, windows=1, sampling=2000, anneal=False),
    )
    samples = run(problem, Controls(seed=1, threads=1, max_steps=STEPS))
    found = samples.quantities
    print(f"reference: R-hat {samples.assessment.rhat:.3f}, ESS {samples.assessment.ess:.0f}")
    assert samples.assessment.ess > 100
    return fields_of(found["z"]), found["events"].reshape(4, -1, len(EVENTS), 4)


def test_the_same_means_and_widths_as_mcmc_with_the_full_eikonal_solve():
    rng = np.random.default_rng(2)
    truth = np.column_stack([EVENTS, np.zeros(len(EVENTS))])
    observed = arrivals(rng.standard_normal(2 * MODES), truth)
    observed += SIGMA * rng.standard_normal(len(observed))
    phase, station, event = np.indices((2, len(PLACES), len(EVENTS))).reshape(3, -1)
    picks = bs.Picks(
        event.astype(str),
        [f"ST{i}" for i in station],
        np.array(["P", "S"])[phase],
        ORIGIN + (1e9 * observed).astype("m8[ns]"),
        SIGMA,
    )
    priors = (bs.GaussianFieldPrior(length, contrast) for contrast, length in SETTINGS)
    result = bs.invert_tomography(
        picks, stations_at(PLACES), MODEL, bs.TomographyPrior(*priors), noise="fixed",
        grid=(5, 4), volume=bs.LocationPrior(CENTRE, 10, (0, 12)), earth_flattening=False,
        seed=1, threads=1,
    )  # fmt: skip
    assert result.converged and result.lattice.shape == SHAPE

    found, places = {}, result.hypocentres
    for name in ("vp", "vp_vs"):
        ratio = result.posterior[name] / result.estimates[f"{name}_reference"]
        found[name] = np.log(ratio.values).reshape(4, -1, MODES)
    x, y = result.lattice.frame.to_xy(places["latitude"].values, places["longitude"].values)
    found["hypocentres"] = np.stack([x, y, places["depth"].values], axis=-1)
    fields, events = reference(observed)
    exact = {"vp": fields[:, :, 0], "vp_vs": fields[:, :, 1], "hypocentres": events[..., :3]}
    for name, draws in exact.items():
        width = draws.std(axis=(0, 1))
        shift = np.abs(found[name].mean(axis=(0, 1)) - draws.mean(axis=(0, 1))) / width
        error = np.hypot(standard_error(draws), standard_error(found[name])) / width
        ratio = found[name].std(axis=(0, 1)) / width
        print(
            f"{name}: means differ by {np.sqrt(np.mean(shift**2)):.3f} deviations RMS (Monte Carlo "
            f"{error.mean():.3f}), at most {shift.max():.2f}; widths {ratio.mean():.3f} times as "
            f"great, from {ratio.min():.2f} to {ratio.max():.2f}"
        )
        assert (shift < LIMIT * error + LINEARISED).all()
        assert (np.abs(np.log(ratio)) < LIMIT * error).all()
        assert ratio.mean() == pytest.approx(1, abs=0.05)
    # The data matter: without them these comparisons would be of two priors.
    assert (exact["vp"].std(axis=(0, 1)) / np.linalg.norm(ROOTS[0], axis=0)).min() < 0.75
