"""Calibration of `locate` on synthetic picks, in a uniform sphere where rays are chords."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import sbc

import bayes_seis as bs

FRAME, RADIUS, VP, VS = bs.LocalFrame(-39.0, -72.0), 6371.0, 6.0, 3.5
# Invented stations, in km. Most of the prior's box lies outside them.
EAST, NORTH = np.array([[-18, 3, 21, 14, -9, 1, -25], [-12, -22, -5, 19, 23, 2, 8]], float)
HEIGHT, CODES = np.array([0.1, 0.0, 0.9, 0.4, 1.2, 1.8, 0.2]), np.array(list("ABCDEFG"))
STATIONS = bs.Stations(CODES, *FRAME.to_geographic(EAST, NORTH), 1000 * HEIGHT)
MODEL = bs.VelocityModel([-2.0], [VP], [VS])
PRIOR = bs.LocationPrior((FRAME.latitude, FRAME.longitude), 50, (0, 30))
MODEL_ERROR, OUTLIER_RATE, OUTLIER_WIDTH = 0.02, 0.05, 10  # The defaults.


def travel_times(source: dict[str, Any], station: np.ndarray, is_s: np.ndarray) -> np.ndarray:
    east, north = FRAME.to_xy(source["latitude"], source["longitude"])
    angle = np.hypot(east - EAST[station], north - NORTH[station]) / RADIUS
    low, high = RADIUS - source["depth"], RADIUS + HEIGHT[station]
    chord = np.sqrt((high - low) ** 2 + 4 * low * high * np.sin(angle / 2) ** 2)
    return chord / np.where(is_s, VS, VP)


def trial(
    rng: np.random.Generator, controls: dict[str, Any], p: int, s: int, **options: Any
) -> sbc.Trial:
    """P at `p` stations and S at `s` of those, with quality codes 0 to 2."""
    station, is_s = rng.permutation(len(CODES))[np.r_[:p, :s]], np.arange(p + s) >= p
    quality, place = rng.integers(0, 3, p + s), FRAME.to_geographic(*rng.uniform(-50, 50, 2))
    truth = {"latitude": place[0], "longitude": place[1], "depth": rng.uniform(0, 30)}
    truth["origin_time"] = 1.6e9 + rng.uniform(0, 600)

    def predicted(source: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        travel = travel_times(source, station, is_s)
        return source["origin_time"] + travel, np.hypot(0.1 * 2.0**quality, MODEL_ERROR * travel)

    def quantities(source: dict[str, Any]) -> dict[str, float]:
        source = {name: value.item() for name, value in source.items()}
        mean, sigma = predicted(source)
        z = (times - mean) / sigma
        good, bad = np.exp(-z * z / 2) / np.sqrt(2 * np.pi), 1 / (np.pi * OUTLIER_WIDTH)
        density = (1 - OUTLIER_RATE) * good + OUTLIER_RATE * bad / (1 + (z / OUTLIER_WIDTH) ** 2)
        return {
            "log-likelihood": np.log(density / sigma).sum(),
            **{name.replace("_", " "): value for name, value in source.items()},
            "distance from the centre": np.hypot(
                *FRAME.to_xy(source["latitude"], source["longitude"])
            ),
        }

    mean, sigma = predicted(truth)
    wild = OUTLIER_WIDTH * rng.standard_cauchy(p + s)
    times = mean + sigma * np.where(rng.random(p + s) < OUTLIER_RATE, wild, rng.normal(size=p + s))
    arrivals = (1e6 * times).astype("M8[us]")
    picks = bs.Picks("one", CODES[station], np.where(is_s, "S", "P"), arrivals, quality=quality)
    result = bs.locate(picks, STATIONS, MODEL, PRIOR, synthetic=True, **options, **controls)
    return sbc.compared(quantities, {k: np.asarray(v) for k, v in truth.items()}, result)


CASES = [
    sbc.Case("7 P and 4 S", partial(trial, p=7, s=4), 500),
    sbc.Case("4 P and 1 S", partial(trial, p=4, s=1), 500),
    sbc.Case("Model error ignored", partial(trial, p=7, s=4, model_error_fraction=0), 150, True),
]

if __name__ == "__main__":
    sbc.main("locations", CASES)
