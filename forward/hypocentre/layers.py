"""Exact first arrivals in flat layers of constant velocity.

With ray parameter p and vertical slowness η = √(1/v² - p²), a ray that crosses thicknesses h takes
T = p X + Σ h η to cover X = Σ h p / η (Shearer 2009, Introduction to Seismology, chapter 4).
"""

import math

import numpy as np

from forward.arrays import Floats
from forward.jit import kernel


@kernel(allocates=False, forceinline=True)
def _crossed(tops: Floats, layer: int, upper: float, lower: float) -> float:
    """How much of a layer lies between two depths; the first and last layers have no end."""
    top = max(tops[layer], upper) if layer > 0 else upper
    bottom = min(tops[layer + 1], lower) if layer + 1 < len(tops) else lower
    return max(bottom - top, 0.0)


@kernel(allocates=False)
def _direct(
    tops: Floats, velocity: Floats, distance: float, upper: float, lower: float, fastest: float
) -> tuple[float, float]:
    """The time and ray parameter of the ray that goes straight through every layer between.

    X is a concave, rising function of w, the tangent of the ray's angle in the fastest layer, so
    Newton's method climbs to the root from the straight line's w and cannot overshoot it.
    """
    w = min(distance / (lower - upper), 1e12)
    for _ in range(100):
        slope = reach = delay = 0.0
        for layer in range(len(tops)):
            h = _crossed(tops, layer, upper, lower)
            if h > 0:
                k = velocity[layer] / fastest
                stretch = math.sqrt(1 + w * w * (1 - k * k))
                reach += h * k * w / stretch
                slope += h * k / stretch**3
                delay += h * stretch / velocity[layer]
        # T is stationary in p, so its error is of second order in what X still lacks.
        if distance - reach <= 1e-8 * distance or w >= 1e12:
            break
        w = min(w + (distance - reach) / slope, 1e12)
    cosine = 1 / math.sqrt(1 + w * w)
    p = w * cosine / fastest
    return p * distance + delay * cosine, p


@kernel(allocates=False)
def layered_ray(
    tops: Floats, velocity: Floats, distance: float, source_depth: float, receiver_depth: float
) -> tuple[float, float, float]:
    """The first arrival's time, and its derivatives with respect to distance and source depth.

    `tops` must not decrease and velocities must be positive; nothing is checked. The first layer
    continues upwards and the last downwards. Head waves run along the top of faster layers beneath
    both ends, and along the bottom of faster layers above both.
    """
    upper, lower = min(source_depth, receiver_depth), max(source_depth, receiver_depth)
    n = len(tops)
    first = last = 0  # The layers just beneath the upper end and just above the lower one.
    for layer in range(1, n):
        first += tops[layer] <= upper
        last += tops[layer] < lower
    fastest = velocity[first]
    for layer in range(first + 1, last + 1):
        if _crossed(tops, layer, upper, lower) > 0:
            fastest = max(fastest, velocity[layer])
    if lower > upper:
        time, p = _direct(tops, velocity, distance, upper, lower, fastest)
    else:
        time, p = distance / fastest, 1 / fastest
    leaves_upwards = source_depth > receiver_depth

    for step in (1, -1):
        record = fastest
        refractor = last + 1 if step > 0 else first - 1
        while 0 <= refractor < n:
            v = velocity[refractor]
            if v > record and _crossed(tops, refractor, -np.inf, np.inf) > 0:
                record = v
                start, end = (lower, tops[refractor]) if step > 0 else (tops[refractor + 1], upper)
                reach, head = 0.0, distance / v
                for layer in range(n):
                    h = _crossed(tops, layer, upper, lower) + 2 * _crossed(tops, layer, start, end)
                    if h > 0:
                        k = velocity[layer] / v
                        cosine = math.sqrt(1 - k * k)
                        reach += h * k / cosine
                        head += h * cosine / velocity[layer]
                if reach <= distance and head < time:
                    time, p, leaves_upwards = head, 1 / v, step < 0
            refractor += step

    layer = 0
    for below in range(1, n):
        layer += tops[below] < source_depth if leaves_upwards else tops[below] <= source_depth
    eta = math.sqrt(max(1 / velocity[layer] ** 2 - p * p, 0.0))
    return time, p, eta if leaves_upwards else -eta


@kernel(allocates=False)
def layered_time(
    tops: Floats, velocity: Floats, distance: float, source_depth: float, receiver_depth: float
) -> float:
    """The time alone from `layered_ray`."""
    return layered_ray(tops, velocity, distance, source_depth, receiver_depth)[0]
