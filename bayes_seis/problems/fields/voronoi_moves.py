"""The moves and the target of a Voronoi field. The values of cells are never guessed: see `patch`.

The loop sees a flat prior on a cell's value. The normal one is in the ratios that the moves return.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.random import integer, normal, spread, uniform
from bayes_seis.engine.records import view
from bayes_seis.engine.space import Space, draw, marginal, partition
from bayes_seis.engine.state import (
    BIRTH,
    DEATH,
    EVERYTHING,
    FIXED,
    GIBBS,
    POSITION,
    Proposal,
    Step,
    cell_change,
    fixed_change,
    internal,
    move,
    plug_in,
    refusal,
)
from bayes_seis.problems.fields.errors import (
    CONTRAST,
    RESIDUAL,
    draw_delays,
    keep,
    propose_noise,
    recall,
    setting,
    walk_setting,
    weigh,
)
from bayes_seis.problems.fields.joint import redraw_jointly
from bayes_seis.problems.fields.patch import (
    CELLS,
    LARGEST_PATCH,
    Design,
    Mosaic,
    clear,
    commit,
    find_patch,
    measure_reach,
    redraw,
)
from bayes_seis.problems.fields.tessellation import squared_distances, tessellate
from forward.jit import kernel

_compiled = kernel(allocates=False, no_cpython_wrapper=True)


class Walk(NamedTuple):
    design: Design
    place: int  # In `Model.fixed`.


@_compiled
def _exchange(mosaic: Mosaic, step: Step, one: int, other: int) -> None:
    """Let two cells change places in both models, whose order means nothing."""
    for cells in (step.current.cells[0], step.candidate.cells[0]):
        for column in range(len(cells)):
            cells[column, one], cells[column, other] = cells[column, other], cells[column, one]
    tag, cell = mosaic.tag[step.replica], mosaic.cell[step.replica]
    tag[one], tag[other] = tag[other], tag[one]
    cell[tag[one]], cell[tag[other]] = one, other


@_compiled
def _replace(design: Design, mosaic: Mosaic, step: Step, first: int, log_ratio: float) -> Proposal:
    """The proposal that the cells from `first` on are the candidate's.

    `log_ratio` is that of the positions, relative to their prior.
    """
    space, patch = view(step.space, Space), mosaic.scratch_patch
    before, after, shape = step.current.counts[0], step.candidate.counts[0], partition(space, 0)
    kind = BIRTH if after > before else DEATH if after < before else POSITION
    change = cell_change(kind, 0, first, max(before, after))
    for column in range(shape.columns):
        prior = marginal(space, shape.first_prior + column)
        log_ratio -= (after - before) * prior.log_norm
        for cell in range(first, after):
            if not prior.low <= step.candidate.cells[0, column, cell] <= prior.high:
                return Proposal(-np.inf, change)
    clear(patch, mosaic.derivatives.shape[1] > 0)
    find_patch(design.nodes, mosaic, step, first)
    if patch.sizes[CELLS] > LARGEST_PATCH:
        return Proposal(-np.inf, change)
    return Proposal(log_ratio + redraw(design, mosaic, step), change)


@_compiled
def _effort(design: Design, step: Step, cell: int) -> float:
    """How often a step at one of the candidate's nuclei is carried out, rather than skipped."""
    space, node = view(step.space, Space), 0
    for axis in range(len(design.shape)):
        prior, size = marginal(space, partition(space, 0).first_prior + axis), design.shape[axis]
        share = (step.candidate.cells[0, axis, cell] - prior.low) / (prior.high - prior.low)
        node = node * size + min(max(int(share * (size - 1) + 0.5), 0), size - 1)
    return design.effort[node]


@internal
def _log_volume(space: Space) -> float:
    shape, total = partition(space, 0), 0.0
    for axis in range(shape.dimensions):
        total -= marginal(space, shape.first_prior + axis).log_norm
    return total


@move
def birth_or_death(data: int, memory: int, step: Step) -> Proposal:
    """Add a nucleus anywhere, or remove any."""
    design, mosaic, space = view(data, Design), view(memory, Mosaic), view(step.space, Space)
    shape, k, birth = partition(space, 0), step.current.counts[0], uniform(step.rng) < 0.5
    if space.log_count[0, k + 1 if birth else k - 1] == -np.inf:
        return refusal()
    if birth:
        for axis in range(shape.dimensions):
            prior = marginal(space, shape.first_prior + axis)
            step.candidate.cells[0, axis, k] = draw(prior, step.rng)
    cell = k if birth else integer(step.rng, k)
    if uniform(step.rng) > _effort(design, step, cell):
        return refusal()
    if not birth:
        _exchange(mosaic, step, cell, k - 1)
    step.candidate.counts[0] = k + 1 if birth else k - 1
    return _replace(design, mosaic, step, k if birth else k - 1, 0.0)


@move
def shift_nucleus(data: int, memory: int, step: Step) -> Proposal:
    """Move one nucleus, by a length in proportion to the mean size of a cell."""
    design, mosaic, k = view(data, Design), view(memory, Mosaic), step.current.counts[0]
    dimensions, cell = len(design.nodes.points), integer(step.rng, k)
    effort = _effort(design, step, cell)
    if uniform(step.rng) > effort:
        return refusal()
    _exchange(mosaic, step, cell, k - 1)
    size = (math.exp(_log_volume(view(step.space, Space))) / k) ** (1.0 / dimensions)
    size *= step.scale * math.sqrt(abs(spread(step.rng)))
    for axis in range(dimensions):
        step.candidate.cells[0, axis, k - 1] += size * normal(step.rng)
    return _replace(design, mosaic, step, k - 1, math.log(_effort(design, step, k - 1) / effort))


@move
def split_or_merge(data: int, memory: int, step: Step) -> Proposal:
    """Replace a nucleus at x by two at x ± d / 2, with d normal, or two by one midway.

    A merger picks any cell, and then another with a weight proportional to the density of d. The
    cells about a split hardly change, so it succeeds where the data hold the boundaries tightly.
    """
    design, mosaic, space = view(data, Design), view(memory, Mosaic), view(step.space, Space)
    k, split, cells = step.current.counts[0], uniform(step.rng) < 0.5, step.candidate.cells[0]
    if space.log_count[0, k + 1 if split else k - 1] == -np.inf:
        return refusal()
    cell = integer(step.rng, k)
    effort = _effort(design, step, cell)
    if uniform(step.rng) > effort:
        return refusal()
    dimensions, fewer = len(design.nodes.points), k if split else k - 1
    log_size = (_log_volume(space) - math.log(fewer)) / dimensions
    width, weights = step.scale * math.exp(log_size), mosaic.scratch_patch.squares
    _exchange(mosaic, step, cell, k - 1)
    if split:
        for axis in range(dimensions):
            half = 0.5 * width * normal(step.rng)
            cells[axis, k] = cells[axis, k - 1] + half
            cells[axis, k - 1] -= half

    # The pair is ordered, its last cell being the one that a merger picks first.
    squared_distances(cells, fewer, cells, fewer, dimensions, weights)
    total = 0.0
    for other in range(fewer):
        exponent = 0.5 * weights[other] / width**2
        total += math.exp(-exponent) if exponent < 20.0 else 0.0
        weights[other] = total
    if not split:
        if total == 0.0:
            return refusal()
        other, chosen = 0, total * uniform(step.rng)
        while weights[other] < chosen:
            other += 1
        _exchange(mosaic, step, other, k - 2)
        for axis in range(dimensions):
            cells[axis, k - 2] = 0.5 * (cells[axis, k - 2] + cells[axis, k - 1])
    # The density of d cancels with the partner's weight, and leaves only their normalisers.
    log_ratio = dimensions * math.log(step.scale * math.sqrt(2 * math.pi)) - math.log(total)
    step.candidate.counts[0] = k + 1 if split else k - 1
    log_ratio = log_ratio if split else -log_ratio
    log_ratio += math.log(_effort(design, step, step.candidate.counts[0] - 1) / effort)
    return _replace(design, mosaic, step, fewer - 1, log_ratio)


@move
def walk_contrast(data: int, memory: int, step: Step) -> Proposal:
    """Change the deviation of the cells' values."""
    (design, place), k = view(data, Walk), step.current.counts[0]
    log_ratio, squares = walk_setting(step, place), 0.0
    for cell in range(k):
        squares += step.current.cells[0, len(design.nodes.points), cell] ** 2
    old, new = step.current.fixed[place], step.candidate.fixed[place]
    log_ratio += k * math.log(old / new) + 0.5 * squares * (1.0 / old**2 - 1.0 / new**2)
    recall(view(memory, Mosaic).fit, step)
    return Proposal(log_ratio, fixed_change(place, place + 1))


@move
def walk_noise(data: int, memory: int, step: Step) -> Proposal:
    (design, place), fit = view(data, Walk), view(memory, Mosaic).fit
    return propose_noise(design.errors, design.settings, fit, step, place)


@move
def redraw_values(data: int, memory: int, step: Step) -> Proposal:
    """Draw many values at once, and then all the outlier flags."""
    design, mosaic = view(data, Design), view(memory, Mosaic)
    redraw_jointly(design, mosaic, step)
    recall(mosaic.fit, step)
    weigh(design.errors, design.settings, mosaic.fit, step, step.current, np.bool_(True))
    return Proposal(GIBBS, fixed_change(0, 0))


@plug_in
def start(data: int, memory: int, step: Step) -> float:
    """Give the cells of a first model values from their normal prior."""
    design = view(data, Design)
    contrast = setting(design.settings, step.candidate, np.int64(CONTRAST))
    for cell in range(step.candidate.counts[0]):
        step.candidate.cells[0, len(design.nodes.points), cell] = contrast * normal(step.rng)
    draw_delays(design.delays, step.candidate, step.rng)
    return 0.0


@plug_in
def likelihood(data: int, memory: int, step: Step) -> float:
    """The log likelihood given the outlier flags, which every move has worked out already."""
    design, mosaic, r = view(data, Design), view(memory, Mosaic), step.replica
    patch = mosaic.scratch_patch
    if step.change.kind == EVERYTHING:
        owner, derivatives = mosaic.owner[r], mosaic.derivatives[r]
        cells, count = step.candidate.cells[0], step.candidate.counts[0]
        tessellate(design.nodes, cells, count, patch.squares, patch.listed, owner, mosaic.square[r])
        for cell in range(mosaic.tag.shape[1]):
            mosaic.tag[r, cell] = mosaic.cell[r, cell] = cell
        for block in range(mosaic.reach.shape[1]):
            measure_reach(design.nodes, mosaic, r, block)
        for tag in range(len(derivatives)):
            for datum in range(derivatives.shape[1]):
                derivatives[tag, datum] = 0.0
        for datum in range(len(design.observed)):
            rest = design.observed[datum]
            for entry in range(design.row_starts[datum], design.row_starts[datum + 1]):
                node, share = design.row_nodes[entry], design.row_entries[entry]
                if node >= len(owner):
                    rest -= share * step.candidate.fixed[design.delays.first + node - len(owner)]
                    continue
                rest -= share * cells[-1, owner[node]]
                if len(derivatives):
                    derivatives[owner[node], datum] += share
            mosaic.fit.work[RESIDUAL, datum] = rest
        weigh(design.errors, design.settings, mosaic.fit, step, step.candidate, np.bool_(True))
    step.cache[0] = mosaic.fit.log_likelihood[0]
    return step.cache[0]


@plug_in
def settle(data: int, memory: int, step: Step) -> float:
    """Keep what an accepted step worked out."""
    design, mosaic, change = view(data, Design), view(memory, Mosaic), step.change
    if step.accepted and (change.kind == FIXED or change.kind == EVERYTHING):
        keep(mosaic.fit, step.replica)
    elif step.accepted:
        commit(design, mosaic, step)
    return 0.0
