"""Which values of a series are outliers, and which only look so because a step heals quickly."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_seis.data.checks import Mask
from bayes_seis.posterior.dvv_curves import YEAR, harmonics
from forward.arrays import Floats

NEIGHBOURS = 5  # On each side, against which a value is judged.
OUTLIER = 3.5  # Deviations.
# What an outlier and a step at an unknown time add to a sum of squared deviations.
OUTLIER_COST, STEP_COST = OUTLIER**2, 2 * OUTLIER**2
# The first values of healing steps: a quick part that takes 2 to 40 samples, and a lasting one.
SHAPES = np.array(
    [
        lasting + (1 - lasting) * 10 ** (-np.arange(2 * NEIGHBOURS) / samples)
        for lasting in (0.0, 0.15, 0.3, 0.45, 0.6, 0.75)
        for samples in np.geomspace(2, 40, 12)
    ]
)
SHAPE_ERROR = 0.1  # The share of a value by which the nearest of those may miss.
STEEP = 0.25  # Deviations a sample, as an RMS: seasons that change as fast as this are removed.
FEWEST_FITTED, FITS = 30, 8  # Values, and rounds of reweighting.


def scatter_of(values: Floats, sigma: Floats) -> float:
    """The deviation of independent errors that would give the differences that are seen."""
    differences = np.abs(np.diff(values)) / np.hypot(sigma[1:], sigma[:-1])
    # The upper quartile still works for values that are rounded so coarsely that most repeat.
    return float(np.quantile(differences, 0.75)) / 1.15


def steep_seasons(days: Floats, values: Floats, sigma: Floats) -> Floats:
    """The trend and yearly cycle, if they change much within a few samples; or zeros.

    Medians either side of a value would otherwise leave room between them for an outlier, and a
    slope after one would pass for the lasting part of a step. The fit is to the differences,
    reweighted so that steps and outliers do not count.
    """
    if len(days) < FEWEST_FITTED:
        return np.zeros(len(days))
    columns = np.column_stack([(days - days.mean()) / YEAR, *harmonics(days, 2)])
    error, smooth = np.hypot(sigma[1:], sigma[:-1]), np.zeros(len(days))
    for _ in range(FITS):
        misses = np.abs(np.diff(values - smooth)) / error
        weight = 1 / (error * np.hypot(misses, 3 * np.median(misses) + 1e-12))
        weighted = weight[:, None] * np.diff(columns, axis=0)
        smooth = columns @ np.linalg.lstsq(weighted, weight * np.diff(values))[0]
    slope = np.sqrt(np.mean((np.diff(smooth) / sigma[1:]) ** 2))
    return smooth * (slope > STEEP * scatter_of(values - smooth, sigma))


def find_outliers(values: Floats, sigma: Floats, after_event: Mask) -> tuple[Floats, Floats]:
    """The series without its noise, and the variance to add to each value.

    An outlier stands out from the medians before it, after it and around it, which the first
    value after a lasting step does not. Its error grows by ten times its distance from the nearest.
    `after_event` marks the first value after each known earthquake.
    """
    around = sliding_window_view(np.pad(values, NEIGHBOURS, "reflect"), 2 * NEIGHBOURS + 1)
    parts = around, around[:, :NEIGHBOURS], around[:, NEIGHBOURS + 1 :]
    level, before, after = medians = np.array([np.median(part, axis=1) for part in parts])
    spread = np.quantile(np.abs(values - level) / sigma, 0.75) / 1.15
    deviation = max(spread, scatter_of(values, sigma), 1e-12) * sigma
    distance = np.abs(values - medians).min(axis=0)
    distance = np.maximum(distance, _bursts(values, before, after, OUTLIER * deviation))
    far = distance > OUTLIER * deviation
    _keep_drifting_ends(values, OUTLIER * deviation, far)

    for start in np.flatnonzero(far[1:] & (~far[:-1] | after_event[1:])) + 1:
        part = slice(start, start + SHAPES.shape[1])
        cost = 0.0 if after_event[start] else STEP_COST
        healing = _healing(values[part] - before[start], deviation[part], far[part], cost)
        level[part] = np.where(healing, values[part], level[part])
        far[part] &= ~healing
    return level, np.where(far, (10 * distance) ** 2, 0.0)


def smoothed_outliers(days: Floats, values: Floats, window: float, extra: Floats) -> Floats:
    """The `extra` variance of `find_outliers`, revised for a moving mean.

    The mean jumps as an outlier enters it, and back a window later. A step that heals quickly
    makes a ramp and a hump instead, whose top is no outlier.
    """
    changes, extra = np.diff(values), extra.copy()
    usual, far = find_outliers(changes, np.ones(len(changes)), np.zeros(len(changes), bool))
    at = np.flatnonzero(far) + 1
    jumps, slack = (changes - usual)[at - 1], 0.75 * np.median(np.diff(days))
    runs = np.flatnonzero(np.diff(extra > 0, prepend=False, append=False)).reshape(-1, 2)
    for start, end in runs:
        if 0 < start < end - 1 < len(changes) and not (start in at and end in at):
            extra[start:end] = 0.0
    for start, jump in zip(at, jumps, strict=True):
        back = (np.abs(days[at] - days[start] - window) < slack) & (at > start)
        for end in at[back & (np.abs(jumps + jump) < np.abs(jump) / 2)]:
            extra[start:end] = np.maximum(extra[start:end], (10 * jump) ** 2)
    return extra


def _keep_drifting_ends(values: Floats, limit: Floats, far: Mask) -> None:
    """At either end all the medians lie to one side, so a value is `far` only beyond a jump."""
    for order in (slice(None), slice(None, None, -1)):
        jumps = np.abs(np.diff(values[order])) > limit[order][:-1]
        for i in reversed(range(int(far[order].argmin()))):
            if jumps[i]:
                break
            far[order][i] = False


def _bursts(values: Floats, before: Floats, after: Floats, limit: Floats) -> Floats:
    """The distances of values in runs that leave a level and return to it; 0 elsewhere.

    A run of four or five is most of the median after its first value, which then seems a step.
    """
    distance = np.zeros(len(values))
    for length in (NEIGHBOURS - 1, NEIGHBOURS):
        runs, limits = (sliding_window_view(x, length) for x in (values, limit))
        first, last = before[: len(runs), None], after[length - 1 :, None]
        away = np.minimum(np.abs(runs - first), np.abs(runs - last))
        for start in np.flatnonzero(((away > limits) & (np.abs(first - last) < limits)).all(1)):
            distance[start : start + length] = away[start]
    return distance


def _healing(change: Floats, deviation: Floats, far: Mask, step_cost: float) -> Mask:
    """The `far` values that a healing step at the first explains better than outliers would."""
    shapes, weight = SHAPES[:, : len(change)], deviation**-2.0
    fits = shapes * ((shapes * weight) @ change / (shapes**2 @ weight))[:, None]
    misfits = (change - fits) ** 2 / (deviation**2 + (SHAPE_ERROR * fits) ** 2)
    costs = np.minimum(misfits, OUTLIER_COST).sum(axis=1)

    def as_outliers(level: float) -> float:
        squares = np.minimum((change - level) ** 2 * weight, OUTLIER_COST)
        return float(np.where(far, OUTLIER_COST, squares).sum())

    rival = as_outliers(0.0)
    if not far.all():  # Or outliers on a level that has wandered, or has taken a lasting step.
        level = float(np.median(change[~far]))
        rival = min(rival, min(level**2 * np.median(weight), step_cost) + as_outliers(level))
    return far & (misfits[costs.argmin()] < OUTLIER_COST) & (step_cost + costs.min() < rival)
