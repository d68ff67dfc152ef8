"""Calibration of `invert_map` on synthetic times: 10 paths between 5 stations, on 25 nodes."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sbc

import bayes_seis as bs

GRID = bs.MapGrid(bs.LocalFrame(-23.0, -70.0), -30.0, -30.0, 15.0, (5, 5))
EAST, NORTH = [-14, 21, 4, -21, 16], [-22, -14, -1, 15, 22]  # Invented.
PLACES = np.array(GRID.frame.to_geographic(np.array(EAST), np.array(NORTH)))
PAIRS = np.array(np.triu_indices(len(EAST), 1))
REFERENCE, PERIOD = 3.0, 5.0
PATHS = bs.Paths(*PLACES[:, PAIRS[0]], *PLACES[:, PAIRS[1]], PERIOD, REFERENCE)
LENGTHS, DISTANCE = GRID.rays(PATHS).lengths.toarray(), PATHS.distance_km
NODES = np.column_stack([axis.ravel() for axis in np.meshgrid(GRID.x, GRID.y)])
LEVEL = (0.006, 6.0)  # s: about what is derived from the median time of 12 s.


def voronoi(rng: np.random.Generator, contrast: float) -> tuple[np.ndarray, dict[str, float]]:
    """The relative slowness at each node, and the number of cells."""
    nuclei = rng.uniform(-30, 30, (rng.poisson(len(PATHS)), 2))
    nearest = np.linalg.norm(NODES[:, None] - nuclei, axis=2).argmin(axis=1)
    return rng.normal(0, contrast, len(nuclei))[nearest], {"n_cells": len(nuclei)}


def gaussian(rng: np.random.Generator, contrast: float) -> tuple[np.ndarray, dict[str, float]]:
    """The same, and the length: cosines with a Matérn spectrum, on a box 30 % wider."""
    length, box = sbc.log_uniform(rng, 30, 60), 1.3 * np.ptp(GRID.x)
    wavenumber = np.pi * np.arange(len(GRID.x)) / box
    cosines = np.cos(np.outer(GRID.x + box / 2, wavenumber)) * np.where(wavenumber, np.sqrt(2), 1)
    root = 1 / (8 / length**2 + np.add.outer(wavenumber**2, wavenumber**2))
    share = np.where(wavenumber, 1, 0.5)  # The other half of a constant is its reflection.
    root *= contrast / np.sqrt(share @ root**2 @ share)
    field = cosines @ (root * rng.standard_normal(root.shape)) @ cosines.T
    return field.ravel(), {"length": length}


def deviations(model: dict[str, Any]) -> np.ndarray:
    return model["noise_level"] * (DISTANCE / np.median(DISTANCE)) ** model["noise_growth"]


def simulate(rng: np.random.Generator, family: Callable[..., Any]) -> tuple[dict[str, Any], Any]:
    """A truth and its times. Drawing both again for the sake of the data leaves ranks uniform."""
    while True:
        truth = {
            "contrast": sbc.log_uniform(rng, 0.005, 0.3),
            "noise_level": sbc.log_uniform(rng, *LEVEL),
            "noise_growth": rng.uniform(0, 1),
            "outlier_fraction": rng.uniform(0, 0.3),
            "outlier_ratio": sbc.log_uniform(rng, 3, 30),
            "delay": PERIOD / 100 * rng.standard_t(2, len(EAST)),
        }
        field, shape = family(rng, truth["contrast"])
        truth |= shape | {"velocity": REFERENCE / np.maximum(1 + field, 0.25)}
        outlier = rng.random(len(PATHS)) < truth["outlier_fraction"]
        times = LENGTHS @ (1 + field) / REFERENCE + truth["delay"][PAIRS].sum(axis=0)
        times = rng.normal(times, deviations(truth) * np.where(outlier, truth["outlier_ratio"], 1))
        if (times > DISTANCE / 9).all():  # Paths refuses speeds that no rock has.
            return truth, times


def quantities(model: dict[str, Any], times: np.ndarray) -> dict[str, float]:
    velocity, sigma = model["velocity"].ravel().astype(float), deviations(model)
    square = ((times - LENGTHS @ (1 / velocity) - model["delay"][PAIRS].sum(axis=0)) / sigma) ** 2
    share, ratio = model["outlier_fraction"], model["outlier_ratio"]
    good, bad = np.log1p(-share) - square / 2, np.log(share / ratio) - square / (2 * ratio**2)
    return {
        "log-likelihood": np.sum(np.logaddexp(good, bad) - np.log(sigma)),
        "velocity, centre": velocity[len(velocity) // 2],
        "velocity, corner": velocity[0],
        "velocity, mean": velocity.mean(),
        "cells or length": model["n_cells" if "n_cells" in model else "length"],
        "contrast": model["contrast"],
        "noise level": model["noise_level"],
        "noise growth": model["noise_growth"],
        "outlier fraction": share,
        "outlier ratio": ratio,
        "a station's delay": model["delay"][3],
    }


def trial(
    rng: np.random.Generator, controls: dict[str, Any], family: Callable[..., Any], **options: Any
) -> sbc.Trial:
    truth, times = simulate(rng, family)
    paths = bs.Paths(*PLACES[:, PAIRS[0]], *PLACES[:, PAIRS[1]], PERIOD, DISTANCE / times)
    options |= {"grid": GRID, "reference": REFERENCE, "noise": {"level": LEVEL}, **controls}
    result = bs.invert_map(paths, synthetic=True, **options)
    return sbc.compared(partial(quantities, times=times), truth, result)


CASES = [
    sbc.Case("Voronoi", partial(trial, family=voronoi, max_steps=160_000)),
    sbc.Case(
        "Gaussian field",
        partial(trial, family=gaussian, prior=bs.GaussianFieldPrior(), max_steps=80_000),
    ),
    sbc.Case(
        "Data ignored", partial(trial, family=voronoi, use_data=False, max_steps=8000), 6, True
    ),
]

if __name__ == "__main__":
    sbc.main("maps", CASES)
