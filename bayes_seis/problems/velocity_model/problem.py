"""Layers, hypocentres, delays and noise as one problem for the engine."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.loop import Models
from bayes_seis.engine.moves.standard import block_move, element_move, partition_moves
from bayes_seis.engine.parameters import Layers, Parameter
from bayes_seis.engine.plugs import CompiledTarget, Move, Plug, Schedule
from bayes_seis.engine.prior import balanced, draw_prior
from bayes_seis.engine.priors import Gaussian, LogUniform, Uniform
from bayes_seis.engine.problem import Problem, Quantities
from bayes_seis.errors import InputError
from bayes_seis.posterior.layered import value_at
from bayes_seis.problems.velocity_model import (
    carrying,
    cloud,
    layer_moves,
    moves,
    records,
    target,
    window,
)
from bayes_seis.problems.velocity_model.memory import MemoryFactory
from bayes_seis.problems.velocity_model.prior import VelocityModelPrior, as_sampled
from bayes_seis.problems.velocity_model.selection import Selection
from forward.hypocentre.bundles import make_bundle

FREEDOM = LogUniform(4.0, 50.0)
NORMAL_FREEDOM = 1e7  # Student's t is then normal, to a part in 1e5 at four deviations.
MAX_RECEIVERS = 2000
NARROWEST_CLOUD = 1.0  # km for each second of a pick's usual error.
EVENT_STEPS = 0.25  # For each event, to one step on the layers.
# How often each move on the layers is chosen, and its first scale. The engine has the births.
LAYER_MOVES = {
    "window": (1.0, 0.8),
    "upper layers": (3.5, 0.8),
    "upper values": (1.5, 0.8),
    "shift layers, balanced": (2.0, 0.03),
    "run of tops": (1.0, 0.01),
    "run of vp": (1.0, 0.01),
    "run of vp_vs": (0.7, 0.05),
    "thickness": (0.7, 0.3),
    "split of an interface": (2.0, 0.1),
    "slow layer on top": (1.5, 0.0),
    "all below a depth": (1.2, 0.0),
    "birth of layers, anywhere": (1.2, 0.0),
    "birth of layers, near by": (0.4, 0.03),
    "birth of layers, balanced": (1.3, 0.03),
}
WINDOWS = {
    "window": window.NEIGHBOURS,
    "upper layers": window.UPPER_LAYERS,
    "upper values": window.UPPER_VALUES,
}
COORDINATES = ("origin_time", "x", "y", "hypocentre_depth")


class VelocityModelProblem(Problem):
    """The joint problem for a selection of picks, under a completed prior.

    Interfaces lie below `top`, and convergence is judged at `depths`.
    """

    def __init__(
        self,
        selection: Selection,
        prior: VelocityModelPrior,
        model: VelocityModel,
        depths: np.ndarray,
        top: float,
        *,
        robust: bool = True,
        earth_flattening: bool = True,
        sea_floor: bool = False,
    ) -> None:
        self.selection, self.prior, self.depths = selection, prior, depths
        arrivals, rows = selection.arrivals, selection.rows
        key = 2 * arrivals.station[rows] + arrivals.phase[rows]
        self.receivers, members, receiver = np.unique(key, return_index=True, return_inverse=True)
        if len(members) > MAX_RECEIVERS:
            raise InputError(
                f"there are {len(members):,} station delays, and the limit is {MAX_RECEIVERS:,}; "
                "lower max_distance, or leave stations out"
            )
        places, events = selection.positions[members], len(selection.events)
        self._rays: tuple[Any, ...] = (
            receiver,
            places,
            self.receivers % 2,
            earth_flattening,
            sea_floor,
        )
        self.readings = self._readings(np.arange(len(rows)))

        # Origin times have one range, which depends on the picks and stations alone.
        width = 30 + np.ptp(places, axis=0).max() + 3 * np.abs(self.readings.time).max()
        self.box = np.vstack([[-width, width], selection.volume.box(selection.frame)])
        self.scalars = {
            "delay_spread_p": prior.delay_spread,
            "delay_spread_s": prior.delay_spread,
            "noise_level_p": prior.noise_level,
            "noise_level_s": prior.noise_level,
            "model_error_fraction_p": prior.model_error_fraction,
            "model_error_fraction_s": prior.model_error_fraction,
            "degrees_of_freedom": FREEDOM if robust else NORMAL_FREEDOM,
        }
        values = {"vp": prior.vp, "vp_vs": as_sampled(prior.vp_vs)}
        layers = Layers(
            "layers",
            {"top": (top, prior.max_depth)},
            values,
            prior.layers,
            prior.count_prior,
            increasing="vp" if prior.increasing else None,
        )
        least = NARROWEST_CLOUD * float(np.median(arrivals.sigma[rows]))
        self._cloud = cloud.parameters(self.box[1:], least) if prior.clustered else []
        parameters: list[Any] = [
            Parameter("events", [Uniform(*bounds) for bounds in self.box] * events),
            Parameter("delays", Gaussian(0, 1), len(members)),
            *(Parameter(name, as_sampled(value)) for name, value in self.scalars.items()),
            *self._cloud,
            layers,
        ]
        self._plain = self._layer_moves(layers)
        targets, mixture = self._plugs(self.readings, layers.most)
        # Lengths count steps of every kind, of which this many go with one on the layers.
        cycle = round(sum(move.weight for move in mixture))
        super().__init__(
            parameters,
            targets,
            moves=mixture,
            terms=[Plug(cloud.gathering, self.readings)] if prior.clustered else [],
            start=Plug(moves.start_near, self._start(model, layers)),
            schedule=Schedule(1, 2000 * cycle, 4, 8000 * cycle, 1000, anneal=False),
        )
        # The constraints concern the layers alone, so their count is repaired without the rest.
        self._layers_alone = balanced(Problem([layers], []))
        if self._layers_alone.space is not self._layers_alone.stated_space:
            self.space = self.space._replace(log_count=self._layers_alone.space.log_count)
        self.constrained = False

    def _readings(self, kept: np.ndarray) -> records.Readings:
        """Some of the selection's picks, with all its events and receivers."""
        arrivals, rows = self.selection.arrivals, self.selection.rows[kept]
        event, events = self.selection.event[kept], len(self.selection.events)
        receiver, *receivers = self._rays
        by_receiver = np.argsort(receiver[kept], kind="stable")
        return records.Readings(
            bundle=make_bundle(event, events, receiver[kept], *receivers),
            event=event,
            phase=arrivals.phase[rows],
            time=arrivals.time[rows],
            variance=arrivals.sigma[rows] ** 2,
            duration=self.selection.travel[kept],
            order=np.arange(len(rows)),
            by_receiver=by_receiver,
            first=np.searchsorted(receiver[kept][by_receiver], np.arange(len(self.receivers) + 1)),
            delays=4 * events,
            scalars=4 * events + len(self.receivers),
            move=0,
        )

    def without(self, held: Sequence[int]) -> VelocityModelProblem:
        size = len(self.readings.time)
        if max(held, default=0) >= size or len(held) >= size:
            raise InputError(f"hold_out must list some of the {size:,} picks that are used")
        problem, readings = copy.copy(self), self._readings(np.delete(np.arange(size), held))
        problem.targets, problem.moves = self._plugs(readings, self.partitions[0].most)
        return problem

    def unfitted(self) -> VelocityModelProblem:
        """The same prior, for a run with the data off: it traces no ray."""
        problem, layers = copy.copy(self), self.partitions[0]
        problem.targets, problem.terms = [], []  # The one move that the term concerns is exact.
        problem.moves = [
            Move("all but the layers", Plug(cloud.redraw_fixed, self.readings), 0.5),
            *partition_moves(0, layers),
        ]
        problem.schedule = Schedule(1, 10_000, 2, 100_000, 1000, anneal=False)
        return problem

    def _layer_moves(self, layers: Layers) -> list[Move]:
        """Those that know only the layers."""
        columns = ["tops", "vp"] if isinstance(self.prior.vp_vs, float) else ["tops", "vp", "vp_vs"]
        plain = [
            Move(f"run of {name}", Plug(layer_moves.shift_run, layer_moves.Run(column)), rate=0.3)
            for column, name in enumerate(columns)
        ]
        tops = layer_moves.Run(0)
        plain.append(Move("thickness", Plug(layer_moves.thicken_layer, tops), rate=0.3))
        if layers.least < layers.most:
            births = {
                "split of an interface": layer_moves.split_interface,
                "slow layer on top": layer_moves.cover_or_strip,
                "all below a depth": layer_moves.redraw_below,
            }
            plain += [Move(name, Plug(f, tops)) for name, f in births.items()]
        return plain + [move for move in partition_moves(0, layers) if move.name in LAYER_MOVES]

    def _plugs(
        self, readings: records.Readings, layers: int
    ) -> tuple[list[CompiledTarget], list[Move]]:
        sizes = len(self.selection.events), len(readings.time), len(self.receivers), layers
        memory = MemoryFactory(
            *sizes, 3 * self.prior.clustered, tuple(move.plug for move in self._plain)
        )

        def plug(function: Any, number: int = 0) -> Plug:
            return Plug(function, readings._replace(move=number), memory)

        mixture = [
            Move("event", plug(moves.walk_event), EVENT_STEPS * memory.events, 1.0, 0.3, 5.0)
        ]
        if self.prior.delay_spread:
            mixture += [
                Move("delay", plug(moves.walk_delay), 0.03 * memory.receivers, 1.5, 0.4, 5.0),
                Move("all delays", plug(moves.drift_delays), 0.25, 0.3, 0.5),
            ]
        else:
            mixture.append(Move("delay", plug(moves.walk_delay), 1e-3, 1.0))
        if not isinstance(self.prior.delay_spread, float):
            mixture.append(Move("spread of delays", plug(moves.rescale_delays), 0.8, rate=0.4))
        first = self.readings.scalars
        free = [n for n, value in enumerate(self.scalars.values()) if not isinstance(value, float)]
        mixture += [element_move(list(self.scalars)[n], first + n, 0.06) for n in free]
        if free:
            mixture.append(
                block_move("noise", first + records.LEVEL, first + len(self.scalars), 0.25)
            )
        if self._cloud:
            mixture += [
                Move("cloud", plug(cloud.reshape_cloud), 0.05, 0.1, 0.3),
                Move("event from the cloud", plug(cloud.reshape_cloud, 1), 0.05 * memory.events),
                *(element_move(f"cloud[{n}]", first + records.CENTRE + n, 0.2) for n in range(6)),
            ]
        carried = [
            Move(name, plug(window.walk_window, n), rate=0.3, largest=2.0)
            for name, n in WINDOWS.items()
        ]
        for n, move in enumerate(self._plain):
            carried.append(dataclasses.replace(move, plug=plug(carrying.carry, n)))
        total = sum(LAYER_MOVES[move.name][0] for move in carried)
        for move in carried:
            weight, scale = LAYER_MOVES[move.name]
            mixture.append(dataclasses.replace(move, weight=weight / total, scale=scale))
        return [CompiledTarget(plug(target.picks_target), (), 1, target.settle)], mixture

    def _start(self, model: VelocityModel, layers: Layers) -> moves.Start:
        inset = 1e-3 * np.ptp(self.box, axis=1)
        events = self.selection.start.clip(self.box[:, 0] + inset, self.box[:, 1] - inset)
        usual = (0.1, 0.1, 1.0, 1.0, 0.02, 0.02, 4.0)
        scalars = [
            np.clip(value, *as_sampled(prior).bounds)
            for value, prior in zip(usual, self.scalars.values(), strict=True)
        ]
        if self._cloud:
            widths = np.transpose([prior.bounds for prior in self._cloud[1].priors])
            scalars += [*np.median(events[:, 1:], axis=0), *events[:, 1:].std(axis=0).clip(*widths)]
        depths = np.linspace(*layers.extent, 500)
        return moves.Start(
            np.concatenate([events.ravel(), np.zeros(len(self.receivers)), scalars]),
            np.array([depths, model.at(depths), model.at(depths) / model.at(depths, "S")]),
            (layers.least + layers.most + 1) // 2,
        )

    def start_hint(self) -> str:
        return "widen the bounds that vary with depth, or allow more layers"

    def layers(self, draws: Models) -> Quantities:
        """Top, Vp, Vp/Vs and Vs as `[..., layer]`, padded with NaN."""
        used = np.arange(draws.counts.max()) < draws.counts
        top, vp, ratio = (
            np.where(used, draws.cells[..., 0, column, : used.shape[-1]], np.nan)
            for column in range(3)
        )
        return {"top": top, "vp": vp, "vp_vs": ratio, "vs": vp / ratio}

    def delays(self, fixed: np.ndarray) -> np.ndarray:
        """Each receiver's delay in s, beyond the one stated for it."""
        start, stop = self.readings.delays, self.readings.scalars
        return fixed[..., start:stop] * fixed[..., stop + self.readings.bundle.phase]

    def quantities(self, draws: Models) -> Quantities:
        layers, values = self.layers(draws), self.values(draws)
        names = ("vp", "vs") if isinstance(self.prior.vp_vs, float) else ("vp", "vs", "vp_vs")
        found = {name: value_at(layers["top"], layers[name], self.depths) for name in names}
        found["n_layers"] = values["n_layers"]
        found |= {
            name: values[name] for name, v in self.scalars.items() if not isinstance(v, float)
        }
        found |= {name: values["events"][..., j::4] for j, name in enumerate(COORDINATES)}
        if self.prior.delay_spread:
            found["delay"] = self.delays(draws.fixed)
        return found

    def label(self, name: str, index: tuple[int, ...]) -> str:
        if name in COORDINATES:
            return f"{name} of event number {self.selection.events[index[0]] + 1}"
        if name == "delay":
            station, phase = divmod(int(self.receivers[index[0]]), 2)
            return f"the {'PS'[phase]} delay of {self.selection.arrivals.stations.codes[station]}"
        return f"{name} at {self.depths[index[0]]:.3g} km" if index else name

    def draw_prior(self, number: int, seed: int) -> Models:
        """`(1, draw)` models from the prior."""
        layers = draw_prior(self._layers_alone, number, seed)
        fixed = draw_prior(Problem(self.parameters, []), number, seed + 1).fixed
        if self._cloud:
            clouds = fixed[0, :, self.readings.scalars + records.CENTRE :]
            places = cloud.draw_places(self.box[1:], clouds, len(self.selection.events), seed + 2)
            for axis in range(3):
                fixed[0, :, 1 + axis : self.readings.delays : 4] = places[..., axis]
        return Models(fixed, layers.cells, layers.counts)
