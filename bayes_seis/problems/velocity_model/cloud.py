"""A prior under which events gather, with a centre and widths that are inferred.

Under a flat prior, rock that is faster by a factor f gives every event f³ times the room, and
enough events outvote their own picks. A cloud that can widen with them takes that reward away.

Along each axis an event follows Student's t with two degrees of freedom, cut off by the volume:
with u = (x - centre) / width, the level u / √(1 + u²) is uniform. The tails leave room for events
far from a cluster, and a wide cloud is flat.
"""

from __future__ import annotations

import math

import numpy as np

from bayes_seis.engine.parameters import Parameter
from bayes_seis.engine.priors import LogUniform, Uniform
from bayes_seis.engine.random import integer, spread, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, draw, log_prior, marginal
from bayes_seis.engine.state import GIBBS, Proposal, Step, fixed_change, internal, move, plug_in
from bayes_seis.problems.velocity_model.records import CENTRE, WIDTH, Readings, shared
from bayes_seis.problems.velocity_model.response import keep_up, retime
from forward.arrays import Floats, Floats2

NARROWEST, WIDEST = 1e-4, 2.0  # As shares of the volume's extent.


def parameters(box: Floats2, least: float) -> list[Parameter]:
    """The centre and widths of a cloud in a box, which is no narrower than `least` km."""
    widths = [
        LogUniform(np.clip(least, NARROWEST * span, span), WIDEST * span)
        for span in np.ptp(box, axis=1)
    ]
    return [Parameter("centre", [Uniform(*bounds) for bounds in box]), Parameter("width", widths)]


def draw_places(box: Floats2, clouds: Floats2, events: int, seed: int) -> np.ndarray:
    """`[cloud, event, axis]` places, for rows of three centres and three widths."""
    centre, width = clouds[:, None, :3], clouds[:, None, 3:]
    low, high = (np.sin(np.arctan((end - centre) / width)) for end in box.T)
    level = np.random.default_rng(seed).uniform(low, high, (len(clouds), events, 3))
    return centre + width * np.tan(np.arcsin(level))


@internal
def _level(readings: Readings, fixed: Floats, axis: int, x: float) -> float:
    u = (x - fixed[readings.scalars + CENTRE + axis]) / fixed[readings.scalars + WIDTH + axis]
    return u / math.sqrt(1.0 + u * u)


@shared
def _ends(data: int, space: int, fixed: Floats, axis: int) -> tuple[float, float]:
    """The level of one side of the volume, and the rise to that of the other."""
    readings, box = view(data, Readings), marginal(view(space, Space), 1 + axis)
    low = _level(readings, fixed, axis, box.low)
    return low, _level(readings, fixed, axis, box.high) - low


@internal
def _place(readings: Readings, fixed: Floats, axis: int, level: float) -> float:
    u = level / math.sqrt(max(1.0 - level * level, 1e-16))
    return fixed[readings.scalars + CENTRE + axis] + fixed[readings.scalars + WIDTH + axis] * u


@shared
def _log_density(data: int, space: int, fixed: Floats) -> float:
    """Of all the events' places, over that of the flat prior which the engine gives them."""
    readings, total = view(data, Readings), 0.0
    events = readings.delays // 4
    for axis in range(3):
        box = marginal(view(space, Space), 1 + axis)
        centre = fixed[readings.scalars + CENTRE + axis]
        inverse, product = 1.0 / fixed[readings.scalars + WIDTH + axis], 1.0
        for e in range(events):
            product *= 1.0 + ((fixed[np.uint64(4 * e + 1 + axis)] - centre) * inverse) ** 2
            if product > 1e200:
                total, product = total - 1.5 * math.log(product), 1.0
        peak = (box.high - box.low) * inverse / _ends(data, space, fixed, axis)[1]
        total += events * math.log(peak) - 1.5 * math.log(product)
    return total


@plug_in
def gathering(data: int, memory: int, step: Step) -> float:
    """The prior term."""
    return _log_density(data, step.space, step.candidate.fixed)


@shared
def _keep_levels(data: int, space: int, old: Floats, new: Floats, axis: int) -> None:
    readings = view(data, Readings)
    low, rise = _ends(data, space, old, axis)
    new_low, new_rise = _ends(data, space, new, axis)
    for j in range(1 + axis, readings.delays, 4):
        share = (_level(readings, old, axis, old[j]) - low) / rise
        new[j] = _place(readings, new, axis, new_low + share * new_rise)


@move
def reshape_cloud(data: int, memory: int, step: Step) -> Proposal:
    """Shift or widen the cloud with every event in it, or draw one coordinate of one event anew.

    `Readings.move` is 1 for the latter. Both keep the prior, and serve where the picks say little.
    """
    keep_up(data, memory, step, np.bool_(False))
    readings, old, new = view(data, Readings), step.current.fixed, step.candidate.fixed
    axis, event, log_ratio = integer(step.rng, 3), np.int64(-1), 0.0
    if readings.move:
        event = integer(step.rng, readings.delays // 4)
        axis = 2 if uniform(step.rng) < 0.7 else axis  # Other modes lie at other depths.
        low, rise = _ends(data, step.space, old, axis)
        new[4 * event + 1 + axis] = _place(readings, old, axis, low + rise * uniform(step.rng))
        change = fixed_change(4 * event, 4 * event + 4)
    else:
        size, width = step.scale * spread(step.rng), readings.scalars + WIDTH + axis
        if uniform(step.rng) < 0.5:
            new[width], log_ratio = old[width] * math.exp(size), size
        else:
            new[readings.scalars + CENTRE + axis] += size * old[width]
        _keep_levels(data, step.space, old, new, axis)
        change = fixed_change(0, len(new))
    if log_prior(view(step.space, Space), step.candidate, change) == -np.inf:
        return Proposal(-np.inf, change)
    retime(data, memory, step.rung, step.replica, old, step.candidate, np.bool_(False), event)
    log_ratio += _log_density(data, step.space, old) - _log_density(data, step.space, new)
    return Proposal(log_ratio, change)


@move
def redraw_fixed(data: int, memory: int, step: Step) -> Proposal:
    """Draw all but the layers from the prior, with or without a cloud. Only for a run with no data.

    It is a draw from the exact conditional distribution, so it is always accepted.
    """
    readings, new = view(data, Readings), step.candidate.fixed
    for i in range(len(new)):
        new[i] = draw(marginal(view(step.space, Space), i), step.rng)
    for axis in range(3 if len(new) > readings.scalars + CENTRE else 0):
        low, rise = _ends(data, step.space, new, axis)
        for j in range(1 + axis, readings.delays, 4):
            new[j] = _place(readings, new, axis, low + rise * uniform(step.rng))
    return Proposal(GIBBS, fixed_change(0, len(new)))
