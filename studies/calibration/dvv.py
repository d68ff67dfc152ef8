"""Calibration of `invert_dvv` on synthetic series: two years, a value every six days."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import sbc
from scipy import linalg

import bayes_seis as bs

DAYS = 6.0 * np.arange(122)
TIMES = np.datetime64("2020-01-01") + DAYS.astype("m8[D]")
YEAR, MIDDLE = 365.25, len(DAYS) // 2
# The prior that would be derived for a series with a scatter of 0.03 and a range of 0.3 %.
SMALLEST, SIZE, RECOVERY_DAYS, ONSET_DAYS = 0.03, 0.3, (12.0, 2200.0), (12.0, 180.0)
PRIOR = bs.DvvPrior(size=(SMALLEST, SIZE), recovery_days=RECOVERY_DAYS, onset_days=ONSET_DAYS)
NOISE = {
    "level": (0.0015, 0.3),
    "wander": (0.0015, 0.6),
    "wander_days": (60.0, 365.0),
    "flicker": (0.0015, 0.6),
    "flicker_days": (6.0, 60.0),
}
# The noise of the series whose prior is left to be derived.
MODERATE = NOISE | {"level": (0.01, 0.1), "wander": (0.003, 0.1), "flicker": (0.003, 0.1)}


def unit_step(rng: np.random.Generator) -> np.ndarray:
    """A step of size 1 from the prior, by the table in docs/dvv.md."""
    since = DAYS - rng.uniform(DAYS[0], DAYS[-1])
    healed = np.maximum(since, 0) / sbc.log_uniform(rng, *RECOVERY_DAYS)
    built = np.maximum(since, 0) / sbc.log_uniform(rng, *ONSET_DAYS)
    ratio = sbc.log_uniform(rng, 10, 1e4)
    logarithmic = np.maximum(1 - 0.9 * np.log1p(ratio * healed) / np.log1p(ratio), 0)
    return (since > 0) * [logarithmic, 10**-healed, 1, 1 - 10**-built][rng.integers(4)]


def draw_truth(rng: np.random.Generator, scale: float, ranges: dict[str, Any]) -> dict[str, Any]:
    """A model and its noise, under the names that a result gives them."""
    count, trend = rng.poisson(PRIOR.expected_steps), rng.normal(0, SIZE * YEAR / DAYS[-1])
    steps = sum((rng.normal(0, scale) * unit_step(rng) for _ in range(count)), 0 * DAYS)
    yearly, angle = rng.normal(0, SIZE / 2, 4), 2 * np.pi * DAYS / YEAR
    dvv = yearly @ [np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)]
    dvv += steps + rng.normal(0, 2 * SIZE) + trend * (DAYS - DAYS.mean()) / YEAR
    noise = {key: sbc.log_uniform(rng, *bounds) for key, bounds in ranges.items()}
    return {
        "n_steps": count,
        "trend": trend,
        "seasonal_amplitude": np.hypot(*yearly[:2]),
        "dvv": dvv,
        "dvv_steps": steps,
        "noise_level": noise.pop("level"),
        **noise,
    }


def covariance(model: dict[str, Any]) -> np.ndarray:
    row = sum(model[n] ** 2 * np.exp(-DAYS / model[f"{n}_days"]) for n in ("wander", "flicker"))
    return linalg.toeplitz(row + model["noise_level"] ** 2 * (DAYS == 0))


def quantities(model: dict[str, Any], observed: np.ndarray, good: np.ndarray) -> sbc.Values:
    """The likelihood is that of the `good` values, which the data alone must choose."""
    factor = np.linalg.cholesky(covariance(model)[good][:, good])
    white = linalg.solve_triangular(factor, (observed - model["dvv"])[good], lower=True)
    return {
        "log-likelihood": -0.5 * white @ white - np.log(np.diag(factor)).sum(),
        "number of steps": model["n_steps"],
        "steps, at the middle": model["dvv_steps"][MIDDLE],
        "steps, largest": np.abs(model["dvv_steps"]).max(),
        "dv/v, at the middle": model["dvv"][MIDDLE],
        "trend": model["trend"],
        "seasonal amplitude": model["seasonal_amplitude"],
        "noise level": model["noise_level"],
        "wander": model["wander"],
        "flicker": model["flicker"],
    } | ({"scale of steps": model["step_scale"]} if "step_scale" in model else {})


def trial(
    rng: np.random.Generator, controls: dict[str, Any], outliers: float = 0.0, **options: Any
) -> sbc.Trial:
    """A share `outliers` of the values is moved by 5 to 30 noise levels, up or down.

    Without a stated prior, every series' steps have the scale `SIZE`.
    """
    stated = {"step_scale": sbc.log_uniform(rng, SMALLEST, SIZE)} if "prior" in options else {}
    truth = draw_truth(rng, stated.get("step_scale", SIZE), options.get("noise", MODERATE)) | stated
    clean = truth["dvv"] + np.linalg.cholesky(covariance(truth)) @ rng.standard_normal(len(DAYS))
    moved = rng.choice([-1, 1], len(DAYS)) * sbc.log_uniform(rng, 5, 30, len(DAYS))
    moved *= truth["noise_level"] * (rng.random(len(DAYS)) < outliers)
    series = bs.DvvSeries(TIMES, clean + moved, synthetic=True)
    result = bs.invert_dvv(series, **options | controls)
    good = ~result.constant_data["outlier"].values.astype(bool)
    return sbc.compared(partial(quantities, observed=series.dvv, good=good), truth, result)


CASES = [
    sbc.Case("Stated prior", partial(trial, prior=PRIOR, noise=NOISE), 400),
    sbc.Case("Derived prior", trial),
    sbc.Case("Only the noise stated", partial(trial, noise=MODERATE), like="Derived prior"),
    sbc.Case("Derived prior, 3 % outliers", partial(trial, outliers=0.03)),
    sbc.Case("Data ignored", partial(trial, prior=PRIOR, noise=NOISE, use_data=False), 20, True),
]

if __name__ == "__main__":
    sbc.main("dvv", CASES)
