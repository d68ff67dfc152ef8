"""Moves guided by a mixture of Student-t densities that resembles one event's posterior.

The mixture is fixed before the chains start. It decides how fast they converge, and not to what.
Each component has 4 degrees of freedom in 4 dimensions, for which neither its density nor a draw
needs a logarithm or an exponential.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, marginal
from bayes_seis.engine.state import Proposal, Step, fixed_change, internal, move, plug_in
from forward.arrays import Floats, Floats2, Floats3, Words
from forward.jit import kernel

REORDERED = {"reassoc", "contract"}
TRIES = 8  # For a jump to land in the box.

_inner = kernel(allocates=False, no_cpython_wrapper=True, fastmath=REORDERED)


class Mixture(NamedTuple):
    """Components run along the last axis, so that sums over them are vectorised."""

    centre: Floats2
    factor: Floats3  # The lower Cholesky factor of the inverse of the scale matrix.
    weight: Floats  # Its length is the number of components in use.


class Component(NamedTuple):
    """One component, as numbers that stay in registers."""

    centre: tuple[float, float, float, float]
    x: tuple[float, float, float, float]  # The columns of its factor, from the diagonal down.
    y: tuple[float, float, float]
    z: tuple[float, float]
    u: float


@internal
def component(mixture: Mixture, k: int) -> Component:
    c, f = mixture.centre, mixture.factor
    return Component(
        (c[0, k], c[1, k], c[2, k], c[3, k]),
        (f[0, 0, k], f[1, 0, k], f[2, 0, k], f[3, 0, k]),
        (f[1, 1, k], f[2, 1, k], f[3, 1, k]),
        (f[2, 2, k], f[3, 2, k]),
        f[3, 3, k],
    )


@kernel(allocates=False, no_cpython_wrapper=True, forceinline=True, fastmath=REORDERED)
def density(c: Component, x: float, y: float, z: float, u: float) -> float:
    """A component's density, but for a constant that all share."""
    x, y, z, u = x - c.centre[0], y - c.centre[1], z - c.centre[2], u - c.centre[3]
    first = c.x[0] * x + c.x[1] * y + c.x[2] * z + c.x[3] * u
    second = c.y[0] * y + c.y[1] * z + c.y[2] * u
    third, fourth = c.z[0] * z + c.z[1] * u, c.u * u
    t = 1.0 / (4.0 + first * first + second * second + third * third + fourth * fourth)
    return c.x[0] * c.y[0] * c.z[0] * c.u * (t * t) * (t * t)


@_inner
def _total(address: int, point: Floats) -> float:
    mixture, total = view(address, Mixture), 0.0
    x, y, z, u = point[0], point[1], point[2], point[3]
    for k in range(len(mixture.weight)):
        total += mixture.weight[k] * density(component(mixture, k), x, y, z, u)
    return total


@internal
def _in_disc(rng: Words) -> tuple[float, float, float]:
    while True:
        a, b = 2.0 * uniform(rng) - 1.0, 2.0 * uniform(rng) - 1.0
        if a * a + b * b < 1.0:
            return a, b, a * a + b * b


@_inner
def scatter(address: int, k: int, scale: float, rng: Words, point: Floats) -> None:
    """Add to a point a draw from component k about zero, times `scale`.

    The direction is Marsaglia's (1972, Ann. Math. Stat. 43, 645). For the radius r,
    r² / (4 + r²) is Beta(2, 2), as is the median of three uniform numbers.
    """
    c = component(view(address, Mixture), k)
    p, q, r = uniform(rng), uniform(rng), uniform(rng)
    beta = max(min(p, q), min(max(p, q), r))
    radius = 2.0 * scale * math.sqrt(beta / (1.0 - beta))
    first, second, inner = _in_disc(rng)
    third, fourth, outer = _in_disc(rng)
    rest = radius * math.sqrt((1.0 - inner) / outer)
    u = rest * fourth / c.u
    z = (rest * third - c.z[1] * u) / c.z[0]
    y = (radius * second - c.y[1] * z - c.y[2] * u) / c.y[0]
    x = (radius * first - c.x[1] * y - c.x[2] * z - c.x[3] * u) / c.x[0]
    point[0], point[1], point[2], point[3] = point[0] + x, point[1] + y, point[2] + z, point[3] + u


@_inner
def _draw(address: int, k: int, scale: float, rng: Words, point: Floats) -> None:
    for j in range(4):
        point[j] = view(address, Mixture).centre[j, k]
    scatter(address, k, scale, rng, point)


@internal
def _inside(step: Step) -> bool:
    space = view(step.space, Space)
    for j in range(3):
        prior = marginal(space, j)
        if not prior.low <= step.candidate.fixed[j] <= prior.high:
            return False
    return True


@move
def jump(data: int, memory: int, step: Step) -> Proposal:
    """Draw from the part of the mixture that is in the box, wherever the chain is.

    Cutting the mixture to the box multiplies its density by a number that does not depend on the
    chain's place, and so cancels. The same would not hold for a walk.
    """
    weight = view(data, Mixture).weight
    for _ in range(TRIES):
        k, left = np.int64(0), uniform(step.rng) - weight[0]
        while left > 0.0 and k < len(weight) - 1:
            k += 1
            left -= weight[k]
        _draw(data, k, np.float64(1.0), step.rng, step.candidate.fixed)
        if _inside(step):
            break
    ratio = _total(data, step.current.fixed) / _total(data, step.candidate.fixed)
    return Proposal(math.log(ratio), fixed_change(0, 4))


@move
def walk(data: int, memory: int, step: Step) -> Proposal:
    """Step in the shape of a component, chosen by its share of the density where the chain is."""
    mixture, old, new = view(data, Mixture), step.current.fixed, step.candidate.fixed
    total = _total(data, old)
    k, left, own = np.int64(-1), uniform(step.rng) * total, 0.0
    while left > 0.0 and k < len(mixture.weight) - 1:
        k += 1
        own = density(component(mixture, k), old[0], old[1], old[2], old[3])
        left -= mixture.weight[k] * own
    scatter(data, k, step.scale, step.rng, new)
    back = density(component(mixture, k), new[0], new[1], new[2], new[3]) / _total(data, new)
    return Proposal(math.log(back * total / own), fixed_change(0, 4))


@plug_in
def start_apart(data: int, memory: int, step: Step) -> float:
    """Start from any component, however slight, at twice its width."""
    k = np.int64(uniform(step.rng) * len(view(data, Mixture).weight))
    _draw(data, k, np.float64(2.0), step.rng, step.candidate.fixed)
    return 0.0
