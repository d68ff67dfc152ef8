"""Moves on one cell of a partition, in any number of dimensions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import integer, normal, spread, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import (
    Space,
    cell_marginal,
    draw,
    from_working,
    log_density,
    log_stretch,
    marginal,
    partition,
    to_working,
)
from bayes_seis.engine.state import (
    BIRTH,
    DEATH,
    POSITION,
    VALUE,
    Model,
    Proposal,
    Step,
    cell_change,
    internal,
    move,
    refusal,
)


class Columns(NamedTuple):
    """A half-open range of a partition's columns."""

    partition: int
    start: int
    stop: int


class Births(NamedTuple):
    partition: int
    informed: bool  # Draw values about those of the nearest cell, rather than from the prior.


@move
def walk_cell(data: int, memory: int, step: Step) -> Proposal:
    """Shift some columns of one cell: its coordinates, or one of its values."""
    p, start, stop = view(data, Columns)
    space, k = view(step.space, Space), step.current.counts[p]
    if k == 0:
        return refusal()
    shape, cell = partition(space, p), integer(step.rng, k)
    size, log_ratio = step.scale * spread(step.rng), 0.0
    for column in range(start, stop):
        prior = marginal(space, shape.first_prior + column)
        shift = size * (prior.upper - prior.lower) * (normal(step.rng) if stop > start + 1 else 1.0)
        new = to_working(prior, step.current.cells[p, column, cell]) + shift
        step.candidate.cells[p, column, cell] = from_working(prior, new)
        log_ratio += log_stretch(prior, shift)
    kind = POSITION if start < shape.dimensions else VALUE
    return Proposal(log_ratio, cell_change(kind, p, cell, cell + 1))


@internal
def _nearest_other(model: Model, p: int, dimensions: int, cell: int) -> int:
    """The cell whose nucleus is nearest to this one's, or -1."""
    nearest, least = -1, np.inf
    for other in range(model.counts[p]):
        distance = 0.0
        for axis in range(dimensions):
            distance += (model.cells[p, axis, other] - model.cells[p, axis, cell]) ** 2
        if other != cell and distance < least:
            nearest, least = other, distance
    return nearest


@move
def birth_or_death(data: int, memory: int, step: Step) -> Proposal:
    """Add or remove an unordered cell. The ratio is the density of proposing it, or its inverse."""
    p, informed = view(data, Births)
    space, k = view(step.space, Space), step.current.counts[p]
    shape, cells = partition(space, p), step.candidate.cells[p]
    birth = uniform(step.rng) < 0.5
    if k == (shape.most if birth else 0):
        return refusal()
    cell = k if birth else integer(step.rng, k)
    step.candidate.counts[p] = k + birth

    log_q, neighbour = 0.0, -1
    for column in range(shape.columns):
        if informed and column == shape.dimensions:
            neighbour = _nearest_other(step.candidate, p, shape.dimensions, cell)
        if neighbour < 0:
            prior = cell_marginal(space, step.candidate, p, column, cell)
            if birth:
                cells[column, cell] = draw(prior, step.rng)
            log_q += log_density(prior, cells[column, cell])
            continue
        prior = marginal(space, shape.first_prior + column)
        centre = to_working(prior, cells[column, neighbour])
        width = step.scale * (prior.upper - prior.lower)
        if birth:
            cells[column, cell] = from_working(prior, centre + width * normal(step.rng))
        t = to_working(prior, cells[column, cell])
        log_q -= 0.5 * ((t - centre) / width) ** 2 + math.log(width * math.sqrt(2 * math.pi))
        log_q -= log_stretch(prior, t)

    if birth:
        return Proposal(-log_q, cell_change(BIRTH, p, cell, cell + 1))
    for column in range(shape.columns):
        cells[column, cell] = cells[column, k - 1]
    step.candidate.counts[p] = k - 1
    return Proposal(log_q, cell_change(DEATH, p, cell, cell + 1 if cell == k - 1 else k))
