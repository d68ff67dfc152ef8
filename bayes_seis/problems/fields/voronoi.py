"""A Voronoi field as a problem for the engine."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from bayes_seis.engine.loop import Models
from bayes_seis.engine.parameters import Cells
from bayes_seis.engine.plugs import CompiledTarget, Move, Plug, Schedule
from bayes_seis.engine.state import PlugIn
from bayes_seis.problems.fields import voronoi_moves as moves
from bayes_seis.problems.fields.errors import new_fit
from bayes_seis.problems.fields.linear import FieldProblem, Hyperparameters, LinearData
from bayes_seis.problems.fields.patch import LARGEST_PATCH, Design, Joint, Mosaic, Patch
from bayes_seis.problems.fields.priors import VoronoiPrior
from bayes_seis.problems.fields.tessellation import blocked, render

# With more data than this, a cell meets so few of them that summing its nodes is the quicker way.
MOST_DENSE_DATA = 6000
MOST_DENSE_BYTES = 2**26
MOST_TOGETHER = 600  # Cells whose values are drawn at once.
LEAST_EFFORT = 0.15
UNSEEN_EFFORT = 0.3  # Steps where there are no data cost little, and the count of cells needs them.
VALUES = (-100.0, 100.0)  # The flat prior that the loop sees; no value comes near its ends.


@dataclasses.dataclass(frozen=True)
class MosaicMemory:
    """Makes a chain's `Mosaic`."""

    cells: int
    nodes: int
    blocks: int
    data: int
    entries: int
    stations: int
    dense: bool

    def __call__(self, replicas: int) -> Mosaic:
        cells, nodes, data, rows = self.cells, self.nodes, self.data, LARGEST_PATCH + 4
        everything = np.arange(data, dtype=np.int32)
        patch = Patch(
            sizes=np.zeros(3, np.int64),
            members=np.zeros(cells, np.int32),
            row_of=np.zeros(cells, np.int32),
            moved=np.zeros((nodes + 1, 2), np.int32),
            moved_square=np.zeros(nodes + 1),
            data=everything,
            column_of=everything.copy() if self.dense else np.full(data, -1, np.int32),
            systems=_aligned((2, rows, 16 * (math.ceil(data / 16) | 1)), np.float32),
            whitener=np.zeros(data, np.float32),
            gram=np.zeros((rows, rows)),
            factor=np.zeros((rows, rows)),
            start=np.zeros(rows),
            shift=np.zeros(rows),
            squares=np.zeros(max(cells, self.blocks)),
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
            matrix=_aligned(square, np.float64),
            upper=_aligned(square, np.float64),
            mean=np.zeros(together),
            sums=np.zeros(together + 1),
            seen=np.zeros(together + 1, np.int32),
        )
        return Mosaic(
            tag=np.zeros((replicas, cells), np.int32),
            cell=np.zeros((replicas, cells), np.int32),
            owner=np.zeros((replicas, nodes), np.int32),
            square=np.zeros((replicas, nodes)),
            reach=np.zeros((replicas, self.blocks)),
            fit=new_fit(replicas, data),
            derivatives=np.zeros((replicas, cells * self.dense, data), np.float32),
            scratch_patch=patch,
            scratch_joint=joint,
        )


def _aligned(shape: tuple[int, ...], kind: type) -> np.ndarray:
    """Zeros that begin on a cache line. Rows of an odd number of lines share the cache best."""
    room: np.ndarray = np.zeros(math.prod(shape) + 16, kind)
    first = -room.ctypes.data % 64 // room.itemsize
    return room[first : first + math.prod(shape)].reshape(shape)


def _effort(data: LinearData) -> np.ndarray:
    """Cells change most slowly where the data are densest, so most steps are spent there."""
    from scipy.ndimage import gaussian_filter

    weights = np.exp(-2 * data.errors.log_sigma)
    density = (weights @ data.matrix.power(2)).reshape([len(axis) for axis in data.axes])
    smooth = gaussian_filter(density, 1.5).ravel()
    effort = np.clip(smooth / np.quantile(smooth[density.ravel() > 0], 0.8), LEAST_EFFORT, 1)
    return np.where(density.ravel() > 0, effort, UNSEEN_EFFORT)


def _design(data: LinearData, hyperparameters: Hyperparameters) -> Design:
    from scipy.sparse import hstack

    columns = data.matrix.tocsc()
    seen = np.flatnonzero(np.diff(columns.indptr))
    nodes, order = blocked(data.points[:, seen])
    columns, stations = columns[:, seen[order]], data.delayed
    # In multiples of its quantum, any sum of a row's entries is exact in single precision. So a
    # cell's derivatives do not depend on the order in which it gained and lost its nodes.
    largest = np.maximum(abs(columns).sum(axis=1), 1e-30)
    quantum = (2.0 ** (np.ceil(np.log2(largest)) - 23))[columns.indices]
    columns.data = (np.round(columns.data / quantum) * quantum).astype(np.float32)
    rows = hstack([columns, stations], format="csr", dtype=np.float32)
    homes = (stations.T @ abs(columns)).argmax(axis=1) if stations.shape[1] else []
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
        effort=_effort(data),
        delays=hyperparameters.delays,
        homes=np.array(homes, np.int32),
    )


class VoronoiProblem(FieldProblem):
    """Each node takes the value of the nearest nucleus. Nuclei lie anywhere within the grid."""

    def __init__(self, data: LinearData, prior: VoronoiPrior, dense: bool | None = None) -> None:
        prior = prior.completed(data)
        self.data, self.prior = data, prior
        self.hyperparameters = Hyperparameters(data, prior.contrast)
        design = _design(data, self.hyperparameters)
        box = {f"axis_{i}": (axis[0], axis[-1]) for i, axis in enumerate(data.axes)}
        cells = Cells("cells", box, {"value": VALUES}, prior.cells, prior.count_prior or "uniform")
        size = len(data.observed)
        if dense is None:
            dense = size <= MOST_DENSE_DATA and 4 * size * cells.most <= MOST_DENSE_BYTES
        memory = MosaicMemory(
            cells.most,
            design.nodes.points.shape[1],
            len(design.nodes.radius),
            size,
            len(design.row_nodes),
            len(design.homes),
            dense,
        )

        def plug(function: PlugIn) -> Plug:
            return Plug(function, design, memory)

        # Moves on the noise cost a pass over the data, so they are rarer the more cells there are.
        seldom = min(0.05, 3 / cells.most)
        chosen = [
            Move("shift", plug(moves.shift_nucleus), 0.8, scale=0.25),
            Move("values", plug(moves.redraw_values), 0.6 * seldom),
        ]
        if cells.least < cells.most:
            chosen.append(Move("birth or death", plug(moves.birth_or_death), 1.3))
            chosen.append(Move("split or merge", plug(moves.split_or_merge), 1.0, scale=0.4))
        for place, name in enumerate(self.hyperparameters.inferred):
            function = moves.walk_contrast if name == "contrast" else moves.walk_noise
            walk = Plug(function, moves.Walk(design, place), memory)
            weight = 10 * seldom if name == "contrast" else 2 * seldom
            chosen.append(Move(name, walk, weight, scale=0.03, rate=0.4))
        length = 50 * max(cells.most, 40)
        super().__init__(
            [*self.hyperparameters.parameters, cells],
            [CompiledTarget(plug(moves.likelihood), cache=1, settle=moves.settle)],
            moves=chosen,
            start=plug(moves.start),
            schedule=Schedule(1, warm_up=length, windows=4, sampling=16 * length, draws=1000),
        )

    def field(self, draws: Models, nodes: np.ndarray | None = None) -> np.ndarray:
        points = self.data.points
        blocks, order = blocked(points if nodes is None else points[:, nodes])
        counts = np.ascontiguousarray(draws.counts).ravel()
        cells = np.ascontiguousarray(draws.cells).reshape(len(counts), *draws.cells.shape[-2:])
        values = np.empty((len(counts), len(order)), np.float32)
        render(blocks, order, cells, counts, values)
        return values.reshape(*draws.counts.shape[:-1], len(order))
