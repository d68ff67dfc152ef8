"""Geiger's (1912) iterated least squares, with step halving and, for outliers, reweighting."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.records import view
from bayes_seis.problems.location.likelihood import OUTLIER_WIDTH, Event, densities
from forward.arrays import Floats, Floats2
from forward.hypocentre.tables import time_and_gradient_at
from forward.jit import kernel

# Travel times are taken as linear over this share of the mean distance to the stations.
LINEAR_SHARE = 0.3

_inner = kernel(allocates=False, no_cpython_wrapper=True, fastmath={"contract"})


class Linear(NamedTuple):
    """The problem linearised about a point, and working room."""

    curvature: Floats2  # Of minus the log likelihood; only the lower triangle is used.
    gradient: Floats  # Of the log likelihood.
    rows: Floats2  # For each pick, its travel time's derivatives by x, y and z, and then itself.
    outlier: Floats  # For each pick, the probability that it is one.
    chosen: Floats  # For each pick, 1 to fit it and 0 to leave it out.
    row: Floats
    trial: Floats


def linear_for(picks: int) -> Linear:
    by_pick = np.zeros((picks, 4)), np.zeros(picks), np.ones(picks)
    return Linear(np.zeros((4, 4)), np.zeros(4), *by_pick, np.zeros(4), np.zeros(4))


@_inner
def linearise(address: int, point: Floats, widen: float, work: int) -> float:
    """Fill the `Linear` at `work`, with errors `widen` times as large. Returns the misfit."""
    event, linear = view(address, Event), view(work, Linear)
    rows, row, size = linear.rows, linear.row, len(event.table)
    mean_x = mean_y = mean_z = mean_time = distance = 0.0
    for i in range(size):
        time, x, y, z = time_and_gradient_at(
            event.tables, event.table[i], point[0], point[1], point[2]
        )
        rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3] = x, y, z, time
        share, station = event.share[i], event.tables.stations[event.table[i]]
        mean_x, mean_y, mean_z = mean_x + share * x, mean_y + share * y, mean_z + share * z
        mean_time += share * time
        distance += share * math.sqrt(
            (point[0] - station[0]) ** 2
            + (point[1] - station[1]) ** 2
            + (point[2] - station[2]) ** 2
        )
    for j in range(4):
        linear.gradient[j] = 0.0
        for k in range(j):
            linear.curvature[j, k] = 0.0
        # Neither the prior's width nor the reach of the linearisation is to be overstepped.
        linear.curvature[j, j] = 12.0 / (event.box[j, 1] - event.box[j, 0]) ** 2
        if j < 3:
            linear.curvature[j, j] += 1.0 / (LINEAR_SHARE * distance + 1e-6) ** 2

    misfit = 0.0
    for i in range(size):
        if not linear.chosen[i]:
            continue
        residual = event.time[i] - point[3] - rows[i, 3] + mean_time
        weight = 1.0 / (widen**2 * (event.variance[i] + (event.growth * rows[i, 3]) ** 2))
        square = residual**2 * weight
        if event.outlier_rate > 0.0:
            good, bad = densities(event.outlier_rate, square)
            linear.outlier[i] = bad / (good + bad)
            misfit -= 0.5 * math.log((good + bad) ** 2 * weight)
            weight *= (good + bad * 2.0 / (OUTLIER_WIDTH**2 + square)) / (good + bad)
        else:
            misfit += 0.5 * (square - math.log(weight))
        row[0], row[1], row[2] = rows[i, 0] - mean_x, rows[i, 1] - mean_y, rows[i, 2] - mean_z
        row[3] = 1.0
        for j in range(4):
            linear.gradient[j] += weight * residual * row[j]
            for k in range(j + 1):
                linear.curvature[j, k] += weight * row[j] * row[k]
    return misfit


@_inner
def factorise(matrix: Floats2) -> None:
    """Replace a lower triangle by its Cholesky factor."""
    for i in range(4):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if i == j:
                matrix[i, i] = math.sqrt(max(rest, 1e-12 * matrix[i, i]))
            else:
                matrix[i, j] = rest / matrix[j, j]


@kernel(allocates=False)
def descend(address: int, point: Floats, widen: float, iterations: int, work: int) -> float:
    """Move a point to a least misfit inside the box, and return that misfit."""
    box, linear = view(address, Event).box, view(work, Linear)
    factor, step, trial = linear.curvature, linear.gradient, linear.trial
    misfit = linearise(address, point, widen, work)
    for _ in range(iterations):
        for j in range(4):
            if point[j] == (box[j, 1] if step[j] > 0.0 else box[j, 0]):
                factor[j, j] *= 1e12  # Held against the edge.
        factorise(factor)
        expected = 0.0
        for j in range(4):
            for k in range(j):
                step[j] -= factor[j, k] * step[k]
            step[j] /= factor[j, j]
            expected += 0.5 * step[j] ** 2
        if expected < 1e-3:
            break
        for j in range(3, -1, -1):
            for k in range(j + 1, 4):
                step[j] -= factor[k, j] * step[k]
            step[j] /= factor[j, j]
        for j in range(4):
            trial[j] = min(max(point[j] + step[j], box[j, 0]), box[j, 1])
        found = linearise(address, trial, widen, work)
        for _ in range(3):
            if found < misfit:
                break
            for j in range(4):
                trial[j] = point[j] + 0.35 * (trial[j] - point[j])
            found = linearise(address, trial, widen, work)
        if not found < misfit:
            break
        misfit = found
        for j in range(4):
            point[j] = trial[j]
    return misfit
