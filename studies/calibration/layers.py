"""Calibration of `invert_velocity_model` on synthetic picks, timed by the exact layered solver."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import sbc
from scipy import stats

import bayes_seis as bs
from forward.hypocentre import first_arrival_times

FRAME, CODES, SIGMA = bs.LocalFrame(-39.0, -72.0), np.array(list("ABCDEFGH")), 0.1
# Invented stations: km east, north and below sea level.
PLACES = np.array(
    [
        [-22, 12, 21, -15, 1, -8, 9, 3],
        [-13, -23, 14, 20, 2, -6, -5, 11],
        [0, -0.2, -1, -0.6, 0, -0.4, -0.1, -0.8],
    ]
)
STATIONS = bs.Stations(CODES, *FRAME.to_geographic(*PLACES[:2]), -1000 * PLACES[2])
BOX = np.array([[-12, 12], [-12, 12], [0, 12]])
FIRST = bs.VelocityModel([-1.0], [5.5], vp_vs=1.75)
VP, VP_VS, LAYERS, INTERFACES, DELAY_SPREAD = (4.0, 7.0), (1.5, 2.1), (1, 3), (-1, 10), (0.03, 0.3)
NOISE_LEVEL, FRACTION, FREEDOM = (1, 20), (0.02, 0.1), (4, 50)  # The defaults.
PRIOR = bs.VelocityModelPrior(
    vp=VP,
    layers=LAYERS,
    max_depth=INTERFACES[1],
    volume=bs.LocationPrior((FRAME.latitude, FRAME.longitude), BOX[0, 1], tuple(BOX[2])),
    delay_spread=DELAY_SPREAD,
)
PAIRS = ("delay", "delay_spread", "noise_level", "model_error_fraction")  # Each for P and for S.
Earth = dict[str, Any]


def draw_earth(rng: np.random.Generator, events: int, stations: int) -> Earth:
    """From the prior, as docs/velocity-model.md states it."""
    k = rng.integers(LAYERS[0], LAYERS[1] + 1)
    centre, width = rng.uniform(*BOX.T), sbc.log_uniform(rng, SIGMA, 2 * np.ptp(BOX, axis=1))
    cloud = stats.t(2, centre, width / np.sqrt(2))
    spread = sbc.log_uniform(rng, *DELAY_SPREAD, 2)
    return {
        "top": np.r_[INTERFACES[0], np.sort(rng.uniform(*INTERFACES, k - 1))],
        "vp": np.sort(rng.uniform(*VP, k)),
        "vp_vs": rng.uniform(*VP_VS, k),
        "place": cloud.ppf(rng.uniform(*cloud.cdf(BOX.T), (events, 3))),
        "origin": 1.6e9 + 600 * np.arange(events) + rng.uniform(0, 60, events),
        "delay": spread[:, None] * rng.normal(size=(2, stations)),
        "delay_spread": spread,
        "noise_level": sbc.log_uniform(rng, *NOISE_LEVEL, 2),
        "model_error_fraction": sbc.log_uniform(rng, *FRACTION, 2),
        "freedom": sbc.log_uniform(rng, *FREEDOM),
    }


def predicted(earth: Earth) -> tuple[np.ndarray, np.ndarray]:
    """The centre and scale of each `[event, phase, station]` arrival time."""
    places = PLACES[:, : earth["delay"].shape[1]]
    offsets = earth["place"][:, :, None] - places
    rays = np.hypot(offsets[:, 0], offsets[:, 1]), earth["place"][:, 2:], places[2]
    travel = [
        first_arrival_times(earth["top"], v, *rays, earth_flattening=True)
        for v in (earth["vp"], earth["vp"] / earth["vp_vs"])
    ]
    first = np.linalg.norm(offsets, axis=1)[:, None] / [FIRST.vp, FIRST.vs]
    scale = np.hypot(
        SIGMA * earth["noise_level"][:, None], earth["model_error_fraction"][:, None] * first
    )
    return earth["origin"][:, None, None] + np.stack(travel, axis=1) + earth["delay"], scale


def quantities(earth: Earth, times: np.ndarray) -> dict[str, float]:
    shallow, deep = np.searchsorted(earth["top"], [1, 7]) - 1
    centre, scale = predicted(earth)
    return {
        "log-likelihood": stats.t.logpdf(times, earth["freedom"], centre, scale).sum(),
        "layers": len(earth["top"]),
        "Vp at 1 km": earth["vp"][shallow],
        "Vp at 7 km": earth["vp"][deep],
        "Vp/Vs at 1 km": earth["vp_vs"][shallow],
        "an event's east": earth["place"][0, 0],
        "its depth": earth["place"][0, 2],
        "its origin time": earth["origin"][0],
        "size of the cloud": np.linalg.norm(earth["place"].std(axis=0)),
        "a P delay": earth["delay"][0, 0],
        "mean of P delays": earth["delay"][0].mean(),
        "an S delay less the mean": earth["delay"][1, 3] - earth["delay"][1].mean(),
        "spread of S delays": earth["delay_spread"][1],
        "noise level of P": earth["noise_level"][0],
        "model error of S": earth["model_error_fraction"][1],
        "degrees of freedom": earth["freedom"],
    }


def drawn_earths(result: bs.Posterior) -> list[Earth]:
    east, north = FRAME.to_xy(sbc.thinned(result["latitude"]), sbc.thinned(result["longitude"]))
    reference = result.events["reference_time"].sel(event=result["event"]).values
    columns = {
        "place": np.stack([east, north, sbc.thinned(result["hypocentre_depth"])], axis=-1),
        "origin": reference.astype(np.int64) / 1e9 + sbc.thinned(result["origin_time"]),
        "freedom": sbc.thinned(result["degrees_of_freedom"]),
    }
    for name in PAIRS:
        columns[name] = np.stack([sbc.thinned(result[f"{name}_{wave}"]) for wave in "ps"], axis=1)
    for name in ("top", "vp", "vp_vs"):
        columns[name] = [row[np.isfinite(row)] for row in sbc.thinned(result.models[name])]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def trial(
    rng: np.random.Generator,
    controls: dict[str, Any],
    size: tuple[int, int] = (3, 5),
    prior: bs.VelocityModelPrior = PRIOR,
) -> sbc.Trial:
    """`size` is the events and stations. Those events that are left out leave the truth too."""
    truth = draw_earth(rng, *size)
    centre, scale = predicted(truth)
    times = centre + scale * rng.standard_t(truth["freedom"], scale.shape)
    event, phase, station = np.indices(times.shape).reshape(3, -1)
    picks = bs.Picks(event, CODES[station], np.array(["P", "S"])[phase], times.ravel(), SIGMA)
    try:
        result = bs.invert_velocity_model(picks, STATIONS, FIRST, prior, synthetic=True, **controls)
    except bs.InputError as error:
        if "events can be used" not in str(error):
            raise
        return trial(rng, controls, size, prior)  # A choice by the data leaves ranks uniform.
    used = result["event"].values.astype(int)
    truth |= {name: truth[name][used] for name in ("place", "origin")}
    draws = [quantities(earth, times[used]) for earth in drawn_earths(result)]
    return sbc.Trial.of(quantities(truth, times[used]), draws, result.converged)


TOO_SURE = dataclasses.replace(PRIOR, noise_level=(0.9, 1.1), model_error_fraction=(0.02, 0.025))
CASES = [
    sbc.Case("3 events at 5 stations", trial),
    sbc.Case("12 events at 8 stations", partial(trial, size=(12, 8))),
    sbc.Case("Errors taken as stated", partial(trial, prior=TOO_SURE), 20, control=True),
]

if __name__ == "__main__":
    sbc.main("layers", CASES)
