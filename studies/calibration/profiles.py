"""Calibration of `invert_profile` on synthetic Rayleigh phase velocities at six periods."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import sbc

import bayes_seis as bs
from forward import dispersion

PERIODS, SIGMA = np.geomspace(1, 8, 6), 0.04
VS, INTERFACES, LAYERS = (1.5, 4.5), (0.5, 10.0), (2, 5)
DEPTHS = np.array([0.25, 1.0, 3.0, 8.0])
LEAST_AMPLITUDE = 0.2  # The default.


def stack(top: np.ndarray, vs: np.ndarray) -> tuple[np.ndarray, ...]:
    """Thickness, Vp, Vs and density, by the default rules."""
    return np.diff(top), 1.75 * vs, vs, 0.77 + 0.32 * 1.75 * vs


def reaches_the_surface(top: np.ndarray, vs: np.ndarray) -> bool:
    """Whether the mode exists at every period, and is not trapped in a buried channel."""
    if np.isnan(dispersion.phase_velocity(*stack(top, vs), PERIODS)).any():
        return False
    for period in PERIODS:
        mode = dispersion.eigenfunctions(*stack(top, vs), period, depths=[0.0])
        if np.hypot(mode.horizontal, mode.vertical)[0] < LEAST_AMPLITUDE:  # The peak is 1.
            return False
    return True


def draw_truth(rng: np.random.Generator, increasing: bool) -> tuple[np.ndarray, np.ndarray]:
    """Tops and Vs. The count is drawn once, so that the constraints cannot bias it."""
    count = rng.integers(LAYERS[0], LAYERS[1] + 1)
    while True:
        top = np.append(0, np.sort(sbc.log_uniform(rng, *INTERFACES, count - 1)))
        vs = sbc.log_uniform(rng, *VS, count)
        if increasing:
            return top, np.sort(vs)
        if reaches_the_surface(top, vs):
            return top, vs


def quantities(top: np.ndarray, vs: np.ndarray, level: float, observed: np.ndarray) -> sbc.Values:
    top, vs = top[~np.isnan(vs)].astype(float), vs[~np.isnan(vs)].astype(float)
    z = (observed - dispersion.phase_velocity(*stack(top, vs), PERIODS)) / (level * SIGMA)
    at = vs[np.searchsorted(top, DEPTHS) - 1]
    return {
        "log-likelihood": -0.5 * z @ z - len(z) * np.log(level),
        **{f"Vs at {depth:g} km": value for depth, value in zip(DEPTHS, at, strict=True)},
        "number of layers": len(vs),
        "first interface": top[1],
        "least ratio of Vs across one": np.min(vs[1:] / vs[:-1]),
        "noise level": level,
    }


def trial(
    rng: np.random.Generator, controls: dict[str, Any], increasing: bool, **options: Any
) -> sbc.Trial:
    (top, vs), level = draw_truth(rng, increasing), sbc.log_uniform(rng, 1, 10)
    observed = rng.normal(dispersion.phase_velocity(*stack(top, vs), PERIODS), level * SIGMA)
    prior = bs.ProfilePrior(
        bs.LogUniform(*VS), INTERFACES[1], LAYERS, 1.75, "berteussen", increasing,
        min_depth=INTERFACES[0],
    )  # fmt: skip
    curve = bs.DispersionCurve(PERIODS, observed, SIGMA)
    result = bs.invert_profile(curve, prior, synthetic=True, **options | controls)
    variables = result.models["top"], result.models["vs"], result["noise_level_rayleigh_phase"]
    draws = [quantities(*row, observed) for row in zip(*map(sbc.thinned, variables), strict=True)]
    return sbc.Trial.of(quantities(top, vs, level, observed), draws, result.converged)


CASES = [
    sbc.Case("Any order", partial(trial, increasing=False), 600),
    sbc.Case("Increasing", partial(trial, increasing=True), 300),
    sbc.Case("Data ignored", partial(trial, increasing=True, use_data=False), 20, control=True),
]

if __name__ == "__main__":
    sbc.main("profiles", CASES)
