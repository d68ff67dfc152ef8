"""Moves on the steps, lags and noise of a dv/v model. Amplitudes need none."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.moves.cells import Columns, walk_cell
from bayes_seis.engine.moves.fixed import Span
from bayes_seis.engine.moves.standard import block_move, element_move
from bayes_seis.engine.plugs import Move, Plug
from bayes_seis.engine.random import integer, normal, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, draw, log_density, marginal, partition
from bayes_seis.engine.state import (
    BIRTH,
    DEATH,
    POSITION,
    Proposal,
    Step,
    cell_change,
    fixed_change,
    internal,
    move,
    refusal,
)
from bayes_seis.problems.dvv.covariance import FLICKER, LEVEL, WANDER
from bayes_seis.problems.dvv.marginal import FORM, KNOWN_WIDTH, PLACE, RECOVERY, Timeline
from forward.arrays import Floats, Floats3, Ints
from forward.jit import kernel

# A new step is placed by the guide or beside another, and shaped by the prior; or it resembles one
# that was seen in warm-up. These are the odds of the last two, where they are possible.
BESIDE, SEEN = 0.3, 1.3
LIBRARY = 256  # Steps that are remembered.
# How far from a remembered step: in sample spacings (one or the other), in log days, and in form.
NEAR, FAR, RECOVERY_WIDTH, FORM_WIDTH = 0.7, 6.0, 0.5, 0.3
REACH = (0.3, 100.0)  # The least and the greatest shift, in sample spacings.


class Guide(NamedTuple):
    """A density of places, constant between edges, that favours those where the series jumps."""

    edges: Floats
    cumulative: Floats
    spacing: float  # That of the samples, as a difference of places.


class Library(NamedTuple):
    """Steps that each temperature held in warm-up."""

    counts: Ints
    steps: Floats3  # [rung, step]: place, log recovery and form.


def empty_library(replicas: int) -> Library:
    return Library(np.zeros(replicas, np.int64), np.zeros((replicas, LIBRARY, 3)))


def guide_for(timeline: Timeline, days: Floats, values: Floats) -> Guide:
    """Half uniform, and half by the contrast of the means either side of each gap."""
    to_place = timeline.unknown / (timeline.last - timeline.first)
    cut, total = np.arange(1, len(days)), np.append(0, values.cumsum())
    score = np.full(len(cut), 0.1)
    for count in (1, 3, 10, 30):
        early, late = np.maximum(cut - count, 0), np.minimum(cut + count, len(days))
        jump = (total[late] - total[cut]) / (late - cut)
        jump = np.abs(jump - (total[cut] - total[early]) / (cut - early))
        score += np.minimum(jump / (1.48 * np.median(jump) + 1e-12), 6.0) ** 4
    edges = (days - timeline.first) * to_place
    edges[0], edges[-1] = 0.0, timeline.unknown
    mass = score / score.sum() + np.diff(days) / np.ptp(days)
    if not timeline.unknown:
        edges, mass = np.zeros(1), np.zeros(0)
    if known := len(timeline.known):
        edges = np.append(edges, timeline.unknown + known * KNOWN_WIDTH)
        mass = np.append(mass, 1.0)
    spacing = float(np.median(np.diff(days))) * to_place or 0.01
    return Guide(edges, np.append(0, mass.cumsum()) / mass.sum(), spacing)


@internal
def _interval(edges: Floats, x: float) -> int:
    low, high = 0, len(edges) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if edges[middle] <= x else (low, middle)
    return low


@internal
def _gaussian(x: float, width: float) -> float:
    if abs(x) > 8.0 * width:
        return 0.0
    return math.exp(-0.5 * (x / width) ** 2) / (width * math.sqrt(2 * math.pi))


@internal
def _remember(library: Library, step: Step) -> None:
    """Now and then, put one of the current steps in the library, in place of any other."""
    k, count = step.current.counts[0], library.counts[step.rung]
    if k and uniform(step.rng) < 0.05:
        cells, cell = step.current.cells[0], integer(step.rng, k)
        entry = library.steps[step.rung, count if count < LIBRARY else integer(step.rng, count)]
        entry[PLACE], entry[FORM] = cells[PLACE, cell], cells[FORM, cell]
        entry[RECOVERY] = math.log(cells[RECOVERY, cell])
        library.counts[step.rung] = min(count + 1, LIBRARY)


@kernel(allocates=False, no_cpython_wrapper=True)
def _new_step(data: int, memory: int, step: Step, cell: int, drawing: bool) -> float:
    """The log density of proposing a cell given the other steps; it is drawn first if asked."""
    guide, library, space = view(data, Guide), view(memory, Library), view(step.space, Space)
    cells, rng, k = step.candidate.cells[0], step.rng, step.current.counts[0]
    others, entries = k - (cell < k), library.steps[step.rung, : library.counts[step.rung]]
    beside, seen = BESIDE * (others > 0), SEEN * len(entries) / LIBRARY
    first = partition(space, 0).first_prior
    recovery, form = marginal(space, first + RECOVERY), marginal(space, first + FORM)
    near, far = NEAR * guide.spacing, FAR * guide.spacing

    if drawing:
        choice = (1.0 + beside + seen) * uniform(rng)
        cells[RECOVERY, cell], cells[FORM, cell] = draw(recovery, rng), draw(form, rng)
        if choice < seen:
            entry, width = entries[integer(rng, len(entries))], near if uniform(rng) < 0.5 else far
            cells[PLACE, cell] = entry[PLACE] + width * normal(rng)
            cells[RECOVERY, cell] = math.exp(entry[RECOVERY] + RECOVERY_WIDTH * normal(rng))
            cells[FORM, cell] = entry[FORM] + FORM_WIDTH * normal(rng)
        elif choice < seen + beside:
            other = integer(rng, others)
            cells[PLACE, cell] = cells[PLACE, other + (other >= cell)] + near * normal(rng)
        else:
            i = _interval(guide.cumulative, uniform(rng))
            cells[PLACE, cell] = guide.edges[i] + uniform(rng) * (
                guide.edges[i + 1] - guide.edges[i]
            )

    place, days, shape = cells[PLACE, cell], cells[RECOVERY, cell], cells[FORM, cell]
    i = _interval(guide.edges, place)
    density = (guide.cumulative[i + 1] - guide.cumulative[i]) / (
        guide.edges[i + 1] - guide.edges[i]
    )
    for other in range(k):
        if other != cell:
            density += beside / others * _gaussian(place - cells[PLACE, other], near)
    density *= math.exp(log_density(recovery, days) + log_density(form, shape))
    log_days = math.log(days)
    for entry in entries:
        x = place - entry[PLACE]
        if abs(x) < 8.0 * far:
            alike = _gaussian(log_days - entry[RECOVERY], RECOVERY_WIDTH) / days
            alike *= _gaussian(shape - entry[FORM], FORM_WIDTH)
            density += SEEN / LIBRARY * alike * 0.5 * (_gaussian(x, near) + _gaussian(x, far))
    return math.log(density / (1.0 + beside + seen))


@move
def renew(data: int, memory: int, step: Step) -> Proposal:
    """Add a step, remove one, or put a new one in the place of one."""
    if step.adapting:
        _remember(view(memory, Library), step)
    cells, k, choice = step.candidate.cells[0], step.current.counts[0], uniform(step.rng)
    birth, death = choice < 0.4, choice > 0.6
    if k == (partition(view(step.space, Space), 0).most if birth else 0):
        return refusal()
    cell = k if birth else integer(step.rng, k)
    log_ratio = 0.0 if birth else _new_step(data, memory, step, cell, birth)
    if death:
        for column in range(FORM + 1):
            cells[column, cell] = cells[column, k - 1]
        step.candidate.counts[0] = k - 1
        return Proposal(log_ratio, cell_change(DEATH, 0, cell, k))
    log_ratio -= _new_step(data, memory, step, cell, not death)
    step.candidate.counts[0] = k + birth
    return Proposal(log_ratio, cell_change(BIRTH if birth else POSITION, 0, cell, cell + 1))


@move
def shift(data: int, memory: int, step: Step) -> Proposal:
    """Move one step in time, most often by about a sample."""
    k = step.current.counts[0]
    if k == 0:
        return refusal()
    cell, size = integer(step.rng, k), REACH[0] * (REACH[1] / REACH[0]) ** (uniform(step.rng) ** 2)
    step.candidate.cells[0, PLACE, cell] += view(data, Guide).spacing * size * normal(step.rng)
    return Proposal(0.0, cell_change(POSITION, 0, cell, cell + 1))


@move
def redraw(data: int, memory: int, step: Step) -> Proposal:
    """Draw one fixed parameter afresh from its prior."""
    i = view(data, Span).start
    prior = marginal(view(step.space, Space), i)
    step.candidate.fixed[i] = new = draw(prior, step.rng)
    log_ratio = log_density(prior, step.current.fixed[i]) - log_density(prior, new)
    return Proposal(log_ratio, fixed_change(i, i + 1))


class Trade(NamedTuple):
    size: int  # The index of the wander or the flicker; its time scale is the next.
    spacing: float  # Of the samples, in days.
    sigma: float  # Their typical error.


@move
def trade_noise(data: int, memory: int, step: Step) -> Proposal:
    """Draw correlated noise afresh, and set the level so that neighbours differ as much as before.

    A quick flicker and independent errors look alike, and a faint one is a second mode.
    """
    size, spacing, sigma = view(data, Trade)
    old, new, log_ratio = step.current.fixed, step.candidate.fixed, 0.0
    for i in range(size, size + 1 + integer(step.rng, 2)):  # Its size, or its time scale too.
        prior = marginal(view(step.space, Space), i)
        new[i] = draw(prior, step.rng)
        log_ratio += log_density(prior, old[i]) - log_density(prior, new[i])
    gained = old[size] ** 2 * math.expm1(-spacing / old[size + 1])
    gained -= new[size] ** 2 * math.expm1(-spacing / new[size + 1])
    square, change = old[LEVEL] ** 2 - gained / sigma**2, fixed_change(LEVEL, size + 2)
    if square <= 0.0:
        return Proposal(-np.inf, change)
    new[LEVEL] = math.sqrt(square)
    return Proposal(log_ratio + math.log(old[LEVEL] / new[LEVEL]), change)


def noise_moves(names: list[str], spacing: float, sigma: float) -> list[Move]:
    """All the moves on the noise, whose parameters come first."""
    moves = [element_move(name, i, 0.4) for i, name in enumerate(names)]
    for size in (WANDER, FLICKER) if "flicker" in names else (WANDER,):
        name = names[size]
        moves.append(
            Move(f"redraw the {name}", Plug(trade_noise, Trade(size, spacing, sigma)), 1.0)
        )
        moves.append(block_move(f"{name} and its time scale", size, size + 2, 0.8))
    moves.append(Move("redraw the level", Plug(redraw, Span(LEVEL, LEVEL + 1)), 0.5))
    return [*moves, block_move("all the noise", 0, len(names), 1.5)]


def lag_moves(name: str, index: int) -> list[Move]:
    """Weather gives a lag many narrow peaks, between which a tuned walk cannot pass."""
    jump = Move(f"redraw the lag of {name}", Plug(redraw, Span(index, index + 1)), 2.0)
    return [element_move(f"lag of {name}", index, 1.5), jump]


def step_moves(guide: Guide, scale: int) -> list[Move]:
    """All the moves on steps, and on the fixed parameter `scale` unless that is negative."""
    recovery, both = (Plug(walk_cell, Columns(0, RECOVERY, stop)) for stop in (FORM, FORM + 1))
    moves = [
        Move("birth, death or replacement", Plug(renew, guide, empty_library), 12.0),
        Move("shift a step", Plug(shift, guide), 3.0),
        Move("recovery time", recovery, 2.0, rate=0.35, largest=0.2),
        Move("recovery time and form", both, 3.0, rate=0.3, largest=0.2),
    ]
    if scale >= 0:
        moves.append(Move("redraw the steps' scale", Plug(redraw, Span(scale, scale + 1)), 2.0))
    return moves
