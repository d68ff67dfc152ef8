"""What a profile adds to the standard moves: one for Vs with Vp/Vs, and a start."""

from __future__ import annotations

import math
from typing import NamedTuple

from bayes_seis.engine.random import integer, spread
from bayes_seis.engine.records import view
from bayes_seis.engine.space import sort
from bayes_seis.engine.state import VALUE, Change, Proposal, Step, internal, move, plug_in, refusal
from forward.arrays import Ints


class RatioPlace(NamedTuple):
    place: int  # Of Vp/Vs in `Model.fixed`, or -1 if each layer has its own.


@internal
def _rayleigh_over_shear(vp_vs: float) -> float:
    """Viktorov's approximation to the Rayleigh velocity of a half-space, over its Vs."""
    poisson = 0.5 * (vp_vs**2 - 2.0) / (vp_vs**2 - 1.0)
    return (0.87 + 1.12 * max(poisson, 0.0)) / (1.0 + max(poisson, 0.0))


@move
def keep_rayleigh_velocity(data: int, memory: int, step: Step) -> Proposal:
    """Scale a Vp/Vs, and the Vs of its layers so that their Rayleigh velocity stays.

    The Jacobian is the product of the factors.
    """
    index, k = view(data, RatioPlace).place, step.current.counts[0]
    cells, factor = step.candidate.cells[0], math.exp(step.scale * spread(step.rng))
    first = integer(step.rng, k) if index < 0 else 0
    ratios, at, stop = (
        (cells[2], first, first + 1) if index < 0 else (step.candidate.fixed, index, k)
    )
    if ratios[at] * factor <= 1.0:
        return refusal()
    vs_factor = _rayleigh_over_shear(ratios[at]) / _rayleigh_over_shear(ratios[at] * factor)
    ratios[at] *= factor
    for i in range(first, stop):
        cells[1, i] *= vs_factor
    change = Change(VALUE, max(index, 0), index + 1, 0, first, stop)
    return Proposal(math.log(factor) + (stop - first) * math.log(vs_factor), change)


class Orders(NamedTuple):
    """The places in `Model.fixed` of velocities and of bottoms, from the top down."""

    velocities: Ints
    bottoms: Ints


@plug_in
def sort_some_starts(data: int, memory: int, step: Step) -> float:
    """Sort half of the first models, as few draws of many layers meet the constraints by chance."""
    if integer(step.rng, 2):
        return 0.0
    fixed = step.candidate.fixed
    for places in view(data, Orders):
        for i in places:
            for j in places:
                if i < j and fixed[i] > fixed[j]:
                    fixed[i], fixed[j] = fixed[j], fixed[i]
    if len(step.candidate.counts):
        sort(step.candidate.cells[0, 1, : step.candidate.counts[0]])
    return 0.0
