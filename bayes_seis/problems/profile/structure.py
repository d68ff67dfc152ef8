"""From a model's parameters to a stack of elastic layers, and the limit on velocity drops."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.loop import Models
from bayes_seis.engine.records import view
from bayes_seis.engine.state import Model, Step, internal, plug_in
from forward.arrays import Floats, Floats2, Floats3, Ints, Ints2
from forward.dispersion.layers import Layers
from forward.jit import kernel

# The columns of a recipe.
EXTENT, VS, VS_BOTTOM, VP_VS, DENSITY = range(5)
# A density that is not positive names a rule.
BERTEUSSEN, GARDNER, NAFE_DRAKE = -1.0, -2.0, -3.0
WATER_VP, WATER_DENSITY = 1.5, 1.03
POWER_LAW_OFFSET = 0.001  # km


class Recipe(NamedTuple):
    """Where each layer's values come from: a row for each fixed layer, or one for all free ones."""

    places: Ints2  # In `Model.fixed`, or -1 for a constant.
    constants: Floats2
    sublayers: Ints
    by_bottom: Ints  # Whether the extent is the depth of the bottom, not the thickness.
    water_depth: float


@internal
def _value(recipe: Recipe, model: Model, row: int, column: int) -> float:
    place = recipe.places[row, column]
    return model.fixed[place] if place >= 0 else recipe.constants[row, column]


@internal
def density_of(vp: float, rule: float) -> float:
    if rule == BERTEUSSEN:
        return 0.77 + 0.32 * vp
    if rule == GARDNER:
        return 1.74 * math.sqrt(math.sqrt(vp))
    if rule == NAFE_DRAKE:  # Brocher's (2005) fit, held at the ends of its range.
        v = min(max(vp, 1.5), 8.5)
        return v * (1.6612 + v * (-0.4721 + v * (0.0671 + v * (-0.0043 + v * 0.000106))))
    return rule


@internal
def _put(stack: Floats2, i: int, thickness: float, vs: float, vp_vs: float, density: float) -> None:
    vp = vs * vp_vs
    stack[0, i], stack[1, i], stack[2, i], stack[3, i] = thickness, vp, vs, density_of(vp, density)


@kernel(allocates=False, no_cpython_wrapper=True)
def build(recipe: Recipe, model: Model, stack: Floats2) -> int:
    """Fill rows of thickness, Vp, Vs and density; returns their length, or 0 if impossible."""
    n = 0
    if recipe.water_depth > 0.0:
        stack[0, 0], stack[1, 0], stack[2, 0], stack[3, 0] = (
            recipe.water_depth,
            WATER_VP,
            0.0,
            WATER_DENSITY,
        )
        n = 1
    if len(model.counts):
        cells, k = model.cells[0], model.counts[0]
        shared, density = _value(recipe, model, 0, VP_VS), recipe.constants[0, DENSITY]
        for i in range(k):
            thickness = cells[0, i + 1] - cells[0, i] if i + 1 < k else 0.0
            _put(
                stack,
                n + i,
                thickness,
                cells[1, i],
                cells[2, i] if len(cells) > 2 else shared,
                density,
            )
        return n + k

    top = 0.0
    for row in range(len(recipe.sublayers)):
        bottom = _value(recipe, model, row, EXTENT) + (0.0 if recipe.by_bottom[row] else top)
        vs, vs_bottom = _value(recipe, model, row, VS), _value(recipe, model, row, VS_BOTTOM)
        vp_vs, density = _value(recipe, model, row, VP_VS), _value(recipe, model, row, DENSITY)
        if (bottom <= top and row + 1 < len(recipe.sublayers)) or vs_bottom < vs:
            return 0
        if math.isnan(vs_bottom):
            _put(stack, n, bottom - top, vs, vp_vs, density)
        else:
            # Equal steps in the logarithm of depth are equal steps in the logarithm of Vs.
            steps, depth = recipe.sublayers[row], top + POWER_LAW_OFFSET
            growth = ((bottom + POWER_LAW_OFFSET) / depth) ** (1.0 / steps)
            for j in range(steps):
                middle = vs * (vs_bottom / vs) ** ((j + 0.5) / steps)
                _put(stack, n + j, depth * (growth - 1.0), middle, vp_vs, density)
                depth *= growth
        n, top = n + recipe.sublayers[row], bottom
    return n


@internal
def as_layers(stack: Floats2, n: int) -> Layers:
    return Layers(stack[0, :n], stack[1, :n], stack[2, :n], stack[3, :n])


@kernel(allocates=False)
def build_all(recipe: Recipe, models: Models, stacks: Floats3) -> None:
    """`build` for many models."""
    for i in range(len(models.counts)):
        build(recipe, Model(models.fixed[i], models.cells[i], models.counts[i]), stacks[i])


class DropLimit(NamedTuple):
    recipe: Recipe
    max_drop: float


class Stack(NamedTuple):
    scratch: Floats2


@internal
def worst_drop(vs: Floats) -> float:
    """The greatest share by which Vs falls below its greatest value above."""
    fastest, worst = 0.0, 0.0
    for v in vs:
        fastest = max(fastest, v)
        if v < fastest:
            worst = max(worst, 1.0 - v / fastest)
    return worst


@plug_in
def limit_drops(data: int, memory: int, step: Step) -> float:
    """Excludes stacks that cannot be built or in which Vs falls too far."""
    limit, stack = view(data, DropLimit), view(memory, Stack).scratch
    n = build(limit.recipe, step.candidate, stack)
    return 0.0 if n and worst_drop(stack[2, :n]) <= limit.max_drop else -np.inf
