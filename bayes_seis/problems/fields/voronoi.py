"""A Voronoi field as a problem for the engine."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayes_seis.engine.loop import Models
from bayes_seis.engine.parameters import Cells
from bayes_seis.engine.plugs import CompiledTarget, Move, Plug, Schedule
from bayes_seis.engine.state import PlugIn
from bayes_seis.problems.fields import voronoi_moves as moves
from bayes_seis.problems.fields.blocks import new_weighting
from bayes_seis.problems.fields.errors import new_fit
from bayes_seis.problems.fields.linear import FieldProblem, Hyperparameters, LinearData
from bayes_seis.problems.fields.mosaic import Design, Joint, Mosaic, Patch
from bayes_seis.problems.fields.packs import aligned
from bayes_seis.problems.fields.patch import LARGEST_PATCH
from bayes_seis.problems.fields.priors import VoronoiPrior
from bayes_seis.problems.fields.tessellation import blocked, render

if TYPE_CHECKING:
    from scipy.sparse import csc_array

# With more data than this, a cell meets so few of them that summing its nodes is the quicker way.
MOST_DENSE_DATA = 6000
MOST_DENSE_BYTES = 2**26
MOST_TOGETHER = 600  # Cells whose values are drawn at once.
SMALL = 300  # With fewer data and cells, a move on them all costs little more than one on a cell.
LEAST_EFFORT = 0.15
UNSEEN_EFFORT = 0.3  # Steps where there are no data cost little, and the count of cells needs them.
VALUES = (-100.0, 100.0)  # The flat prior that the loop sees; no value comes near its ends.


@dataclasses.dataclass(frozen=True)
class MosaicMemory:
    """Makes a chain's `Mosaic`."""

    components: int
    cells: int
    nodes: int
    groups: int  # The blocks of `tessellation.Nodes`.
    data: int
    entries: int
    stations: int
    blocks: tuple[int, ...]  # How many of `Blocks`, and the unknowns of each.
    dense: bool

    def __call__(self, replicas: int) -> Mosaic:
        cells, nodes, data, rows = self.cells, self.nodes, self.data, LARGEST_PATCH + 4
        everything = np.arange(data, dtype=np.int32)
        patch = Patch(  # Rows of an odd number of cache lines share the cache best.
            sizes=np.zeros(3, np.int64),
            members=np.zeros(cells, np.int32),
            row_of=np.zeros(cells, np.int32),
            moved=np.zeros((nodes + 1, 2), np.int32),
            moved_square=np.zeros(nodes + 1),
            data=everything,
            column_of=everything.copy() if self.dense else np.full(data, -1, np.int32),
            systems=aligned((2, rows, 16 * (math.ceil(data / 16) | 1)), np.float32),
            whitener=np.zeros(data, np.float32),
            gram=np.zeros((rows, rows)),
            factor=np.zeros((rows, rows)),
            start=np.zeros(rows),
            shift=np.zeros(rows),
            squares=np.zeros(max(cells, self.groups)),
            listed=np.zeros(cells + 1, np.int32),
        )
        together = min(cells + self.stations, MOST_TOGETHER)
        square = together, 8 * (math.ceil(together / 8) | 1)
        joint = Joint(
            of_tag=np.zeros(cells, np.int32),
            of_node=np.zeros(nodes + self.stations, np.int32),
            node_value=np.zeros(nodes + self.stations),
            precision=np.zeros(together),
            starts=np.zeros(data + 1, np.int64),
            cells=np.zeros(self.entries + 1, np.int32),
            entries=np.zeros(self.entries),
            matrix=aligned(square, np.float64),
            upper=aligned(square, np.float64),
            mean=np.zeros(together),
            sums=np.zeros(together + 1),
            seen=np.zeros(together + 1, np.int32),
            rest=np.zeros(data),
            rows=np.zeros(data),
            weighting=new_weighting(self.blocks[0], self.blocks[1], data),
            pulls=np.zeros((self.blocks[1], max(together, self.blocks[1]))),
            touched=np.zeros(together, np.int32),
        )
        layers = self.components * replicas
        return Mosaic(
            tag=np.zeros((layers, cells), np.int32),
            cell=np.zeros((layers, cells), np.int32),
            owner=np.zeros((layers, nodes), np.int32),
            square=np.zeros((layers, nodes)),
            reach=np.zeros((layers, self.groups)),
            fit=new_fit(replicas, data),
            derivatives=np.zeros((layers, cells * self.dense, data), np.float32),
            scratch_patch=patch,
            scratch_joint=joint,
        )


def _effort(data: LinearData, matrix: csc_array) -> np.ndarray:
    """Cells change most slowly where the data are densest, so most steps are spent there."""
    from scipy.ndimage import gaussian_filter

    weights = np.exp(-2 * data.errors.log_sigma)
    density = (weights @ matrix.power(2)).reshape([len(axis) for axis in data.axes])
    smooth = gaussian_filter(density, 1.5).ravel()
    typical = np.quantile(smooth[density.ravel() > 0], 0.8) if density.any() else 1.0
    effort = np.clip(smooth / typical, LEAST_EFFORT, 1)
    return np.where(density.ravel() > 0, effort, UNSEEN_EFFORT)


def _quantised(columns: csc_array) -> csc_array:
    """In multiples of its quantum, any sum of a row's entries is exact in single precision.

    So a cell's derivatives do not depend on the order in which it gained and lost its nodes.
    """
    largest = np.maximum(abs(columns).sum(axis=1), 1e-30)
    quantum = (2.0 ** (np.ceil(np.log2(largest)) - 23))[columns.indices]
    columns.data = (np.round(columns.data / quantum) * quantum).astype(np.float32)
    return columns


def _design(data: LinearData, hyperparameters: Hyperparameters) -> Design:
    from scipy.sparse import hstack, vstack

    views, size, stations = data.matrix.tocsc(), data.nodes, data.delayed
    components: list[csc_array] = [
        sum(share * views[:, v * size : (v + 1) * size] for v, share in enumerate(shares))
        for shares in zip(*data.mixing, strict=True)
    ]
    seen = np.flatnonzero(np.diff(views.indptr).reshape(-1, size).any(axis=0))
    nodes, order = blocked(data.points[:, seen])
    parts = [_quantised(matrix[:, seen[order]]) for matrix in components]
    columns = hstack(parts, format="csc")
    rows = vstack([hstack([part, stations], format="csr", dtype=np.float32) for part in parts])
    homes = (stations.T @ abs(parts[0])).argmax(axis=1) if stations.shape[1] else []
    return Design(
        nodes=nodes,
        starts=columns.indptr.astype(np.int64),
        rows=columns.indices.astype(np.int32),
        entries=columns.data,
        row_starts=rows.indptr.astype(np.int64),
        row_nodes=rows.indices.astype(np.int32),
        row_entries=rows.data,
        observed=np.array(data.observed, np.float64),
        errors=data.errors,
        settings=hyperparameters.settings,
        shape=np.array([len(axis) for axis in data.axes]),
        effort=np.concatenate([_effort(data, matrix) for matrix in components]),
        information=np.exp(-2 * data.errors.log_sigma) @ columns.power(2),
        delays=hyperparameters.delays,
        homes=np.array(homes, np.int32),
        contrasts=hyperparameters.rows[:, 0].copy(),
        blocks=data.blocked,
        first_block=hyperparameters.first_block,
    )


def _cells(data: LinearData, prior: VoronoiPrior, suffix: str) -> Cells:
    box = {f"axis_{i}{suffix}": (axis[0], axis[-1]) for i, axis in enumerate(data.axes)}
    values, count = {f"value{suffix}": VALUES}, prior.count_prior or "uniform"
    return Cells(f"cells{suffix}", box, values, prior.cells, count)


class VoronoiProblem(FieldProblem):
    """Each node takes the value of the nearest nucleus. Nuclei lie anywhere within the grid.

    Each component has cells of its own. `guess` holds first values for all that is not a cell.
    """

    def __init__(
        self,
        data: LinearData,
        *priors: VoronoiPrior,
        dense: bool | None = None,
        guess: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        self.data, (self.prior, *self.others) = data, (prior._completed(data) for prior in priors)
        self.hyperparameters = Hyperparameters(
            data, self.prior.contrast, others=[(prior.contrast, 1.0) for prior in self.others]
        )
        partitions = [
            _cells(data, prior, name and f"_{name}")
            for prior, name in zip([self.prior, *self.others], data.components, strict=True)
        ]
        design, size = _design(data, self.hyperparameters), len(data.observed)
        most = max(cells.most for cells in partitions)
        if dense is None:
            dense = size <= MOST_DENSE_DATA and 4 * size * most <= MOST_DENSE_BYTES
        memory = MosaicMemory(
            components=len(partitions),
            cells=most,
            nodes=design.nodes.points.shape[1],
            groups=len(design.nodes.radius),
            data=size,
            entries=int(np.diff(design.row_starts[::size]).max()),
            stations=len(design.homes),
            blocks=design.blocks.mean.shape,
            dense=dense,
        )
        parameters = self.hyperparameters.parameters
        first = [np.clip(guess[p.name], *p.priors[0].bounds) for p in parameters if guess]
        whole = Plug(moves.likelihood, design, memory)
        length = 50 * max(sum(cells.most for cells in partitions), 40)
        super().__init__(
            [*parameters, *partitions],
            [CompiledTarget(whole, cache=1, settle=moves.settle)],
            moves=self._moves(partitions, design, memory),
            start=Plug(moves.start, moves.Start(design, np.hstack([[], *first]))),
            schedule=Schedule(
                1, length, windows=4, sampling=16 * length, draws=1000, anneal=not guess
            ),
        )

    def _moves(self, partitions: list[Cells], design: Design, memory: MosaicMemory) -> list[Move]:
        def on(subject: int, function: PlugIn) -> Plug:
            return Plug(function, moves.Choice(design, subject), memory)

        # Moves on the noise cost a pass over the data, so they are rarer the more cells there are.
        seldom, chosen = min(0.05, 3 / memory.cells), []
        # Beside blocks most cells are hardly seen, and the contrast and the noise mix slowly.
        sparse = design.blocks.mean.size > 0
        haste = 1.0 if sparse else min(max(SMALL / max(memory.cells, memory.data), 1) ** 2, 16)
        for c, (cells, name) in enumerate(zip(partitions, self.data.components, strict=True)):
            of = name and f" of {name}"
            chosen.append(Move(f"shift{of}", on(c, moves.shift_nucleus), 0.8, scale=0.25))
            chosen.append(Move(f"values{of}", on(c, moves.redraw_values), 0.6 * seldom * haste))
            if cells.least < cells.most:
                chosen.append(Move(f"birth or death{of}", on(c, moves.birth_or_death), 1.3))
                chosen.append(Move(f"split or merge{of}", on(c, moves.split_or_merge), scale=0.4))
        contrasts = [contrast for contrast, _ in self.hyperparameters.names]
        for place, name in enumerate(self.hyperparameters.inferred):
            if name in contrasts:
                walk, weight = on(contrasts.index(name), moves.walk_contrast), 10 * seldom
                if sparse or haste > 1:
                    stretch = on(contrasts.index(name), moves.stretch_values)
                    chosen.append(Move(f"{name} with values", stretch, 4 * seldom, 0.01, 0.4))
            else:
                walk = on(place, moves.walk_noise)
                weight = (10 if sparse else max(haste, 2)) * seldom
            chosen.append(Move(name, walk, weight, scale=0.03, rate=0.4))
        if sparse:
            chosen.append(Move("blocks", Plug(moves.flag_blocks, design, memory), 4 * seldom))
        return chosen

    def field(self, draws: Models, nodes: np.ndarray | None = None) -> np.ndarray:
        points, leading = self.data.points, draws.counts.shape[:-1]
        chosen = np.arange(len(self.partitions) * self.data.nodes) if nodes is None else nodes
        component, node = np.divmod(chosen, self.data.nodes)
        values = np.empty((math.prod(leading), len(chosen)), np.float32)
        for c in np.unique(component):
            groups, order = blocked(points[:, node[component == c]])
            counts = np.ascontiguousarray(draws.counts[..., c]).ravel()
            cells = draws.cells[..., c, :, :].reshape(len(counts), *draws.cells.shape[-2:])
            columns = np.flatnonzero(component == c)[order]
            render(groups, columns, np.ascontiguousarray(cells), counts, values)
        return values.reshape(*leading, len(chosen))
