"""Curves and a prior, set out as a problem for the engine."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_seis.data.curve import DispersionCurve
from bayes_seis.engine.likelihood import Observations
from bayes_seis.engine.loop import Models
from bayes_seis.engine.noise import DataSet, Noise
from bayes_seis.engine.parameters import Layers, Parameter
from bayes_seis.engine.plugs import CompiledTarget, Move, Plug, Schedule
from bayes_seis.engine.priors import LogUniform, Uniform
from bayes_seis.engine.problem import Problem, Quantities
from bayes_seis.errors import InputError
from bayes_seis.posterior.layered import value_at
from bayes_seis.problems.profile import curves as compiled
from bayes_seis.problems.profile import structure
from bayes_seis.problems.profile.glide import Guide, PathMemory, glide
from bayes_seis.problems.profile.moves import (
    Orders,
    RatioPlace,
    keep_rayleigh_velocity,
    sort_some_starts,
)
from bayes_seis.problems.profile.prior import DENSITY_RULES, FixedLayer, ProfilePrior
from forward.dispersion.chain import LOVE, RAYLEIGH

MAX_POINTS = 5000
PRIOR_POINTS = 32
GLIDES = 0.035  # For each other step. They then take about half of the time.
_RULES = dict(
    zip(DENSITY_RULES, (structure.BERTEUSSEN, structure.GARDNER, structure.NAFE_DRAKE), strict=True)
)
_KINDS = {"phase": compiled.PHASE, "group": compiled.GROUP, "ellipticity": compiled.ELLIPTICITY}
_UNITS = {"thickness": "km", "bottom": "km", "vs": "km/s", "vs_bottom": "km/s", "density": "g/cm3"}


def _recipe(prior: ProfilePrior) -> tuple[structure.Recipe, list[Any]]:
    """How to build a stack, and the parameters that it is built from."""
    parameters: dict[str, Parameter] = {}
    rows = prior.layers if prior.is_fixed else [FixedLayer(1.0)]
    places, constants = np.full((len(rows), 5), -1), np.full((len(rows), 5), np.nan)
    for i, layer in enumerate(rows):
        extent = "thickness" if layer.bottom is None else "bottom"
        for column, key in enumerate((extent, "vs", "vs_bottom", "vp_vs", "density")):
            value, name = getattr(layer, key), f"{key}_{i + 1}"
            if value is None and key in ("vp_vs", "density"):
                value = getattr(prior, key)
                if not prior.vp_vs_by_layer:
                    name = key
                elif key == "vp_vs" and not prior.is_fixed:
                    continue
            if isinstance(value, str | float):
                constants[i, column] = _RULES[value] if isinstance(value, str) else value
            elif value is not None:
                parameters.setdefault(name, Parameter(name, value, units=_UNITS.get(key, "")))
                places[i, column] = list(parameters).index(name)
    constants[-1, structure.EXTENT] = 0.0
    recipe = structure.Recipe(
        places,
        constants,
        sublayers=np.array([1 if layer.vs_bottom is None else layer.sublayers for layer in rows]),
        by_bottom=np.array([layer.bottom is not None for layer in rows], np.int64),
        water_depth=float(prior.water_depth),
    )
    if prior.is_fixed:
        if not parameters:
            raise InputError("every value of the layers is a number; give bounds for at least one")
        return recipe, list(parameters.values())
    assert prior.max_depth is not None
    top = (
        LogUniform(prior.min_depth, prior.max_depth)
        if prior.min_depth
        else Uniform(0, prior.max_depth)
    )
    values = {"layer_vs": prior.vs} | ({"layer_vp_vs": prior.vp_vs} if prior.vp_vs_by_layer else {})
    increasing = "layer_vs" if prior.increasing or prior.max_drop == 0 else None
    layers = Layers(
        "layers",
        {"top": top},
        values,
        prior.layers,
        prior.count_prior,
        increasing=increasing,
        start=0,
    )
    return recipe, [layers, *parameters.values()]


def _curves(
    curves: Sequence[DispersionCurve], periods: list[np.ndarray], earth_flattening: bool
) -> compiled.Curves:
    keys: list[tuple[Any, ...]] = []
    omega: list[float] = []
    branches, rows, first = [], [], 0
    for curve, own in zip(curves, periods, strict=True):
        key = (LOVE if curve.wave == "love" else RAYLEIGH, curve.mode, *own)
        if key not in keys:
            keys.append(key)
            branches.append((*key[:2], len(omega), len(omega) + len(own)))
            omega += list(2 * np.pi / own)
        rows.append((keys.index(key), _KINDS[curve.kind], first))
        first += len(own)
    return compiled.Curves(
        np.array(omega), np.array(branches), np.array(rows), bool(earth_flattening)
    )


def _names(curves: Sequence[DispersionCurve]) -> list[str]:
    """Such as "rayleigh_phase" and "love_group_mode_1", numbered if they come again."""
    names = [f"{c.wave}_{c.kind}" + (f"_mode_{c.mode}" if c.mode else "") for c in curves]
    return [
        name if names.count(name) == 1 else f"{name}_{names[: i + 1].count(name)}"
        for i, name in enumerate(names)
    ]


class ProfileProblem(Problem):
    """Vs with depth from curves, under a completed prior. Convergence is judged at `depths`."""

    def __init__(
        self,
        curves: Sequence[DispersionCurve],
        prior: ProfilePrior,
        noise: Sequence[Noise],
        depths: np.ndarray,
        earth_flattening: bool = False,
    ) -> None:
        if (points := sum(map(len, curves))) > MAX_POINTS:
            raise InputError(f"the curves hold {points:,} points; the limit is {MAX_POINTS:,}")
        self.curves, self.prior, self.depths = list(curves), prior, depths
        rows = [np.argsort(curve.periods, kind="stable") for curve in curves]
        self.periods = [curve.periods[order] for curve, order in zip(curves, rows, strict=True)]
        datasets = [
            DataSet(name, c.velocity[order], None if c.sigma is None else c.sigma[order], model)
            for name, c, order, model in zip(_names(curves), curves, rows, noise, strict=True)
        ]
        recipe, parameters = _recipe(prior)
        self.survey = compiled.Survey(
            recipe, _curves(curves, self.periods, earth_flattening), prior.min_surface_amplitude
        )
        solid = int(recipe.sublayers.sum()) if prior.is_fixed else prior.layers[1]
        self.memory = compiled.Memory(
            solid + (prior.water_depth > 0), len(self.survey.curves.omega)
        )
        forward = Plug(compiled.predict_curves, self.survey, self.memory)

        max_drop = 0.0 if prior.increasing else 1.0 if prior.max_drop is None else prior.max_drop
        terms, checks = [], []
        if prior.is_fixed or 0 < max_drop < 1:
            terms = [
                Plug(
                    structure.limit_drops, structure.DropLimit(recipe, max_drop), self.memory.stack
                )
            ]
        # If Vs increases, the fundamental modes exist and reach the surface, Love's given a layer.
        bare = (len(prior.layers) if prior.is_fixed else prior.layers[0]) == 1
        if max_drop > 0 or any(c.mode > 0 or (c.wave == "love" and bare) for c in curves):
            checks = [Plug(compiled.exclude_unseen_modes, self.survey, self.memory)]
        velocities = recipe.places[:, [structure.VS, structure.VS_BOTTOM]].ravel()
        bottoms = recipe.places[recipe.by_bottom == 1, structure.EXTENT]
        orders = Orders(velocities[velocities >= 0], bottoms[bottoms >= 0])
        super().__init__(
            parameters,
            [CompiledTarget(forward, datasets, cache=self.memory.periods)],
            terms=terms,
            checks=checks,
            start=Plug(sort_some_starts, orders) if terms or checks else None,
            constrained=bool(terms or checks),
            schedule=Schedule(temperatures=4, warm_up=4000, sampling=8000),
        )
        if not prior.is_fixed and not isinstance(prior.vp_vs, float):
            place = RatioPlace(-1 if prior.vp_vs_by_layer else self.places["vp_vs"].start)
            plug = Plug(keep_rayleigh_velocity, place)
            self.moves.append(Move("vp_vs with vs", plug, scale=0.2, rate=0.35))
        if not prior.is_fixed and any(curve.kind != "ellipticity" for curve in curves):
            self._add_glide()

    def _add_glide(self) -> None:
        """It leaves the other moves little to do but change the count and the noise."""
        self.moves = [
            dataclasses.replace(move, weight=3 * move.weight)
            if move.name.startswith(("birth", "noise"))
            else move
            for move in self.moves
        ]
        memory = PathMemory(self.memory, len(self.observations.observed))
        plug = Plug(glide, Guide(self.survey, self.observations), memory)
        weight = GLIDES * sum(move.weight for move in self.moves)
        self.moves.append(Move("glide", plug, weight, rate=0.65))
        self.schedule = Schedule(temperatures=3, warm_up=1500, windows=8, sampling=8000)

    def observe(self, observations: Observations) -> None:
        """Fit these in place of the present observations, and guide the moves by them."""
        self.observations, self.moves = observations, list(self.moves)
        for i, move in enumerate(self.moves):
            if move.plug.function is glide:
                guide = move.plug.data._replace(observations=observations)
                self.moves[i] = dataclasses.replace(move, plug=Plug(glide, guide, move.plug.memory))

    def without(self, held: Sequence[int]) -> Problem:
        problem: Any = super().without(held)
        problem.observe(problem.observations)
        return problem

    def for_prior(self) -> Problem:
        """The same with few enough periods to measure the constraints quickly."""
        if max(map(len, self.curves)) <= PRIOR_POINTS:
            return self
        curves = [copy.copy(curve) for curve in self.curves]
        for curve in curves:
            spaced = np.linspace(0, len(curve) - 1, min(len(curve), PRIOR_POINTS)).round()
            rows = np.argsort(curve.periods)[spaced.astype(int)]
            curve.periods, curve.velocity = curve.periods[rows], curve.velocity[rows]
            curve.sigma = None if curve.sigma is None else curve.sigma[rows]
        noise, flattening = [d.noise for d in self.datasets], self.survey.curves.earth_flattening
        return ProfileProblem(curves, self.prior, noise, self.depths, flattening)

    def start_hint(self) -> str:
        higher = [f"{c.label}, up to {c.periods.max():g} s" for c in self.curves if c.mode > 0]
        if higher:
            return f"a higher mode ({'; '.join(higher)}) needs slow, deep layers to exist at all"
        return "check that the bounds leave room for a half-space faster than the layers above it"

    def stacks(self, models: Models) -> np.ndarray:
        """Thickness, Vp, Vs and density as `[chain, draw, 4, layer]`, padded with NaN."""
        shape = models.counts.shape[:2]
        size = shape[0] * shape[1]
        flat = Models._make(np.ascontiguousarray(a).reshape(size, *a.shape[2:]) for a in models)
        stacks = np.full((size, 4, self.memory.layers), np.nan)
        structure.build_all(self.survey.recipe, flat, stacks)
        return stacks.reshape(*shape, 4, -1)

    def layers(self, models: Models) -> dict[str, np.ndarray]:
        """The top, Vp, Vs and density of the solid layers as `[chain, draw, layer]`."""
        thickness, vp, vs, density = np.moveaxis(self.stacks(models), 2, 0)[
            ..., int(self.prior.water_depth > 0) :
        ]
        top = np.zeros_like(thickness)
        top[..., 1:] = np.cumsum(thickness[..., :-1], axis=-1)
        return {"top": np.where(np.isnan(vs), np.nan, top), "vp": vp, "vs": vs, "density": density}

    def quantities(self, draws: Models) -> Quantities:
        layers, values = self.layers(draws), self.values(draws)
        quantities = {"vs": value_at(layers["top"], layers["vs"], self.depths)}
        if self.prior.is_fixed:
            quantities["n_layers"] = np.full(draws.counts.shape[:2], len(self.prior.layers))
        elif self.prior.vp_vs_by_layer:
            quantities["vp_vs"] = value_at(layers["top"], layers["vp"] / layers["vs"], self.depths)
        return quantities | values

    def label(self, name: str, index: tuple[int, ...]) -> str:
        return f"{name} at {self.depths[index[0]]:.4g} km" if index else name
