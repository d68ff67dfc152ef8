"""Calibration of `invert_map` on synthetic times, between 5 stations and between 10."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sbc

import bayes_seis as bs

EAST = np.array([-14, 21, 4, -21, 16, -24, 2, 25, -4, -9])  # Invented.
NORTH = np.array([-22, -14, -1, 15, 22, -6, -25, 5, 24, 6])
REFERENCE, PERIOD, WIDTH = 3.0, 5.0, 60.0
LEVEL = (0.006, 6.0)  # s: about what is derived from the median time of 12 s.
Model = dict[str, Any]
Field = tuple[np.ndarray, Model]


class Survey:
    """The paths between the first `stations`, on a grid with `side` nodes each way."""

    def __init__(self, stations: int, side: int) -> None:
        frame, corner = bs.LocalFrame(-23.0, -70.0), -WIDTH / 2
        self.stations, self.spacing = stations, WIDTH / (side - 1)
        self.grid = bs.MapGrid(frame, corner, corner, self.spacing, (side, side))
        self.pairs = np.array(np.triu_indices(stations, 1))
        order = np.argsort(NORTH[:stations])  # A result lists its stations from south to north.
        self.places = np.array(frame.to_geographic(EAST[order], NORTH[order]))
        paths = self.paths(REFERENCE)
        self.lengths, self.distance = self.grid.rays(paths).lengths.toarray(), paths.distance_km

    def paths(self, velocity: Any) -> bs.Paths:
        first, second = self.pairs
        return bs.Paths(*self.places[:, first], *self.places[:, second], PERIOD, velocity)

    def times(self, slowness: np.ndarray, model: Model) -> np.ndarray:
        return self.lengths @ slowness + model["delay"][self.pairs].sum(axis=0)

    def deviations(self, model: Model) -> np.ndarray:
        relative = self.distance / np.median(self.distance)
        return model["noise_level"] * relative ** model["noise_growth"]


def voronoi(rng: np.random.Generator, survey: Survey, contrast: float) -> Field:
    """The relative slowness at each node, and the number of cells."""
    nodes = np.column_stack([axis.ravel() for axis in np.meshgrid(survey.grid.x, survey.grid.y)])
    nuclei = rng.uniform(-WIDTH / 2, WIDTH / 2, (rng.poisson(len(survey.distance)), 2))
    nearest = np.linalg.norm(nodes[:, None] - nuclei, axis=2).argmin(axis=1)
    return rng.normal(0, contrast, len(nuclei))[nearest], {"n_cells": len(nuclei)}


def gaussian(rng: np.random.Generator, survey: Survey, contrast: float) -> Field:
    """The same, and the length: cosines with a Matérn spectrum, on a box 30 % wider."""
    length, box, x = sbc.log_uniform(rng, 2 * survey.spacing, WIDTH), 1.3 * WIDTH, survey.grid.x
    wavenumber = np.pi * np.arange(len(x)) / box
    cosines = np.cos(np.outer(x + box / 2, wavenumber)) * np.where(wavenumber, np.sqrt(2), 1)
    root = 1 / (8 / length**2 + np.add.outer(wavenumber**2, wavenumber**2))
    share = np.where(wavenumber, 1, 0.5)  # The other half of a constant is its reflection.
    root *= contrast / np.sqrt(share @ root**2 @ share)
    field = cosines @ (root * rng.standard_normal(root.shape)) @ cosines.T
    return field.ravel(), {"length": length}


def simulate(
    rng: np.random.Generator, survey: Survey, family: Callable[..., Field]
) -> tuple[Model, np.ndarray]:
    """A truth and its times. Drawing both again for the sake of the data leaves ranks uniform."""
    while True:
        truth = {
            "contrast": sbc.log_uniform(rng, 0.005, 0.3),
            "noise_level": sbc.log_uniform(rng, *LEVEL),
            "noise_growth": rng.uniform(0, 1),
            "outlier_fraction": rng.uniform(0, 0.3),
            "outlier_ratio": sbc.log_uniform(rng, 3, 30),
            "delay": PERIOD / 100 * rng.standard_t(2, survey.stations),
        }
        field, shape = family(rng, survey, truth["contrast"])
        truth |= shape | {"velocity": REFERENCE / np.maximum(1 + field, 0.25)}
        outlier = rng.random(len(survey.distance)) < truth["outlier_fraction"]
        sigma = survey.deviations(truth) * np.where(outlier, truth["outlier_ratio"], 1)
        times = rng.normal(survey.times((1 + field) / REFERENCE, truth), sigma)
        if (times > survey.distance / 9).all():  # Paths refuses speeds that no rock has.
            return truth, times


def quantities(model: Model, survey: Survey, times: np.ndarray) -> dict[str, float]:
    velocity, sigma = model["velocity"].ravel().astype(float), survey.deviations(model)
    square = ((times - survey.times(1 / velocity, model)) / sigma) ** 2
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
    rng: np.random.Generator,
    controls: dict[str, Any],
    survey: Survey,
    family: Callable[..., Field] = voronoi,
    **options: Any,
) -> sbc.Trial:
    truth, times = simulate(rng, survey, family)
    options |= {"grid": survey.grid, "reference": REFERENCE, "noise": {"level": LEVEL}, **controls}
    result = bs.invert_map(survey.paths(survey.distance / times), synthetic=True, **options)
    return sbc.compared(partial(quantities, survey=survey, times=times), truth, result)


few, more = partial(trial, survey=Survey(5, 5)), partial(trial, survey=Survey(10, 9))
SMOOTH = {"family": gaussian, "prior": bs.GaussianFieldPrior()}
CASES = [
    sbc.Case("Voronoi", few),
    sbc.Case("Gaussian field", partial(few, **SMOOTH)),
    sbc.Case("Voronoi, 45 paths", more),
    sbc.Case("Gaussian field, 45 paths", partial(more, **SMOOTH)),
    sbc.Case("Data ignored", partial(few, use_data=False), 20, control=True),
]

if __name__ == "__main__":
    sbc.main("maps", CASES)
