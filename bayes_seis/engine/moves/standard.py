"""The moves that a problem gets unless it brings its own."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from bayes_seis.engine.moves import cells, fixed, layers
from bayes_seis.engine.parameters import Cells, Layers
from bayes_seis.engine.plugs import Move, Plug
from bayes_seis.engine.space import Space

# The covariance of more parameters than this is too slow to learn.
MOST_TOGETHER = 100


def element_move(name: str, index: int, weight: float = 1.0) -> Move:
    """A random walk in one fixed parameter."""
    return Move(name, Plug(fixed.walk_one, fixed.Span(index, index + 1)), weight, rate=0.4)


def block_move(name: str, start: int, stop: int, weight: float = 1.0) -> Move:
    """A random walk in a range of fixed parameters, along their covariance."""
    span = fixed.Span(start, stop)
    plug = Plug(fixed.walk_together, span, fixed.CovarianceMemory(span))
    return Move(name, plug, weight, 2.38 / math.sqrt(stop - start), rate=0.25, largest=10.0)


def partition_moves(p: int, partition: Cells) -> list[Move]:
    """The moves for partition number `p`."""
    name, layered = partition.name, isinstance(partition, Layers)
    values = list(enumerate(partition.columns))[partition.dimensions :]
    moves = []
    for column, value in values:
        # The first value is taken to be the one that the data see best.
        where, weight = cells.Columns(p, column, column + 1), 2.0 if column == values[0][0] else 0.4
        moves.append(Move(value, Plug(cells.walk_cell, where), weight, rate=0.35))
        if layered:
            moves.append(
                Move(f"trade {value}", Plug(layers.trade_values, where), weight, rate=0.35)
            )
    if layered:
        plain, balanced = (Plug(layers.shift_interface, layers.Shift(p, b)) for b in (False, True))
        moves.append(Move(f"shift {name}", plain, 0.7, rate=0.35, largest=0.3))
        moves.append(Move(f"shift {name}, balanced", balanced, 1.5, rate=0.35, largest=0.3))
        births = {
            label: Plug(layers.divide_or_merge, layers.Division(p, style))
            for label, style in (
                ("anywhere", layers.ANYWHERE),
                ("near by", layers.NEARBY),
                ("balanced", layers.BALANCED),
            )
        }
    else:
        plug = Plug(cells.walk_cell, cells.Columns(p, 0, partition.dimensions))
        moves.append(Move(f"shift {name}", plug, 2.0, rate=0.3))
        births = {"anywhere": Plug(cells.birth_or_death, cells.Births(p, False))}
        if values:
            births["near by"] = Plug(cells.birth_or_death, cells.Births(p, True))
    if partition.least < partition.most:
        for how, plug in births.items():
            moves.append(Move(f"birth of {name}, {how}", plug, 2.5 if how == "balanced" else 1.0))
    return moves


def standard_moves(
    space: Space, places: Mapping[str, slice], partitions: Sequence[Cells]
) -> list[Move]:
    """Moves for every parameter and partition of a problem."""
    moves = []
    for name, place in places.items():
        for i in range(place.start, place.stop):
            label = name if place.stop == place.start + 1 else f"{name}[{i - place.start}]"
            moves.append(element_move(label, i, 0.5))
    if 1 < space.first_noise <= MOST_TOGETHER:
        moves.append(block_move("all fixed parameters", 0, space.first_noise, space.first_noise))
    for p, partition in enumerate(partitions):
        moves += partition_moves(p, partition)
    return moves
