"""The likelihood of a dv/v model with all its amplitudes integrated out.

The data are X a + noise, with independent Gaussian priors on the amplitudes a. Scale X's columns by
those priors, whiten them and the data y, and let L be the Cholesky factor of the products of
[X, y], with 1 added to X's diagonal. Then the log likelihood is
-(L_yy**2 + log det C + n log 2 pi) / 2 - sum of log L_jj, and L gives a draw of the amplitudes too.

Columns, their whitened forms and their products are remembered under the numbers that define them.
A step that changes one column therefore computes that one, and a rejection needs no undoing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_seis.engine.records import view
from bayes_seis.engine.state import Model, Step, internal, plug_in
from bayes_seis.posterior.dvv_curves import GRADUAL, LOGARITHMIC, NONE, Forcing, response, unit_step
from bayes_seis.problems.dvv.covariance import Sampling, factor_width, factorise, whiten
from forward.arrays import Floats, Floats2, Floats3, Ints, Ints2
from forward.jit import kernel

# The columns of a step in the engine's model. `Timeline` and `step_shape` give their meaning.
PLACE, RECOVERY, FORM = range(3)
KNOWN_WIDTH = math.log(2)  # A Poisson count with this mean is 0 half the time.
RATIOS = (10.0, 1e4)  # At 10, logarithmic healing is nearly exponential, so a walk can pass over.
DRIVER = -1.0  # In a key, where a step has its kind.
SPARE_SLOTS = 6


class Timeline(NamedTuple):
    """Turns a uniform place into a time: first the whole record, then each known earthquake.

    The length of each part is the number of steps that the prior expects in it.
    """

    first: float
    last: float
    unknown: float
    known: Floats


class Design(NamedTuple):
    sampling: Sampling
    timeline: Timeline
    forcing: Forcing  # Smoothed like the series.
    constant: Floats2  # The columns that never change, and last the data.
    widths: Floats  # The prior deviations of their amplitudes, of the drivers', and of a step.
    kinds: Floats  # The recoveries that are allowed.
    onset: Floats  # A gradual step takes onset[0] * recovery ** onset[1] days.
    noises: int  # The drivers' lags follow this many fixed parameters.
    scale: int  # The fixed parameter that takes the place of a step's width, or -1.


class Store(NamedTuple):
    """Each replica's slots for columns, and two banks for what depends on the noise as well."""

    scratch_keys: Floats3  # [replica, slot, 4]
    scratch_used: Ints2  # [replica, slot]: the clock when it was last needed.
    scratch_raw: Floats3  # [replica, slot, sample]
    scratch_noise: Floats2  # [bank, parameter], and last the log determinant.
    scratch_factor: Floats3
    scratch_white: Floats3  # [bank, slot, sample]
    scratch_products: Floats3  # [bank, slot, slot]; NaN until computed.
    scratch_fresh: Ints2  # [bank, slot]: whether it is whitened.
    scratch_clock: Ints  # The evaluations so far, and the bank of the last.
    scratch_slots: Ints  # Of the last model's columns, in order, and then of the data.
    scratch_lower: Floats2  # Its L.
    scratch_rows: Floats2
    scratch_level: Floats


@dataclass(frozen=True, eq=False)
class StoreMemory:
    """Makes the memory of `log_marginal`."""

    design: Design
    most: int

    def __call__(self, replicas: int) -> Store:
        (constants, size), (drivers, grid) = (
            self.design.constant.shape,
            self.design.forcing.values.shape,
        )
        slots, banks = constants + drivers + self.most + SPARE_SLOTS, 2 * replicas
        width = factor_width(self.design.sampling)
        raw = np.zeros((replicas, slots, size))
        raw[:, :constants] = self.design.constant
        return Store(
            np.full((replicas, slots, 4), np.nan),
            np.zeros((replicas, slots), np.int64),
            raw,
            np.full((banks, self.design.noises + 1), np.nan),
            np.zeros((banks, size, width)),
            np.zeros((banks, slots, size)),
            np.zeros((banks, slots, slots)),
            np.zeros((banks, slots), np.int64),
            np.zeros(2, np.int64),
            np.zeros(slots, np.int64),
            np.zeros((slots, slots)),
            np.zeros((3, width)),
            np.zeros(grid),
        )


@internal
def step_shape(design: Design, cells: Floats2, cell: int) -> tuple[float, float, float, float]:
    """A step's day, kind, duration and ratio. What its kind does not use is 0."""
    line, place, form = design.timeline, cells[PLACE, cell], cells[FORM, cell]
    if place < line.unknown or not len(line.known):
        day = line.first + (line.last - line.first) * place / line.unknown
    else:
        day = line.known[min(int((place - line.unknown) / KNOWN_WIDTH), len(line.known) - 1)]
    kind = design.kinds[min(int(form), len(design.kinds) - 1)]
    ratio = RATIOS[0] * (RATIOS[1] / RATIOS[0]) ** (form % 1.0) if kind == LOGARITHMIC else 0.0
    duration = 0.0 if kind == NONE else cells[RECOVERY, cell]
    if kind == GRADUAL:
        duration = design.onset[0] * duration ** design.onset[1]
    return day, kind, duration, ratio


@internal
def _width(design: Design, fixed: Floats, column: int) -> float:
    """The prior deviation of a column's amplitude. The steps' columns come last."""
    if column < len(design.widths) - 1:
        return design.widths[column]
    return design.widths[-1] if design.scale < 0 else fixed[design.scale]


@internal
def _slot(design: Design, store: Store, r: int, key: tuple[float, float, float, float]) -> int:
    """The slot of the column with this key, computed in the stalest slot if it is in none."""
    keys, used = store.scratch_keys[r], store.scratch_used[r]
    slot, found = len(design.constant), False
    for s in range(len(design.constant), len(used)):
        if (keys[s, 0], keys[s, 1], keys[s, 2], keys[s, 3]) == key:
            slot, found = s, True
            break
        if used[s] < used[slot]:
            slot = s
    used[slot] = store.scratch_clock[0]
    if not found:
        keys[slot, 0], keys[slot, 1], keys[slot, 2], keys[slot, 3] = key
        store.scratch_fresh[2 * r, slot] = store.scratch_fresh[2 * r + 1, slot] = 0
        days, raw = design.sampling.days, store.scratch_raw[r, slot]
        if key[1] == DRIVER:
            response(design.forcing, int(key[0]), key[2], days, store.scratch_level, raw)
        else:
            unit_step(key[0], key[1], key[2], key[3], design.sampling.window, days, raw)
    return slot


@internal
def _holds(noise: Floats, fixed: Floats) -> bool:
    same = True
    for i in range(len(noise) - 1):
        same = same and noise[i] == fixed[i]
    return same


@internal
def _bank(design: Design, store: Store, r: int, fixed: Floats, current: Floats) -> int:
    """The bank of these noise parameters; a new one does not displace the current model's."""
    for bank in range(2 * r, 2 * r + 2):
        if _holds(store.scratch_noise[bank], fixed):
            return bank
    bank = 2 * r + _holds(store.scratch_noise[2 * r], current)
    noise = store.scratch_noise[bank]
    for i in range(design.noises):
        noise[i] = fixed[i]
    noise[-1] = factorise(design.sampling, fixed, store.scratch_rows, store.scratch_factor[bank])
    for slot in range(store.scratch_fresh.shape[1]):
        store.scratch_fresh[bank, slot] = 0
    return bank


@kernel(allocates=False, no_cpython_wrapper=True, fastmath={"reassoc", "contract"})
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel(allocates=False, no_cpython_wrapper=True)
def _evaluate(data: int, memory: int, r: int, model: Model, current: Floats) -> float:
    design, store = view(data, Design), view(memory, Store)
    bank = _bank(design, store, r, model.fixed, current)
    store.scratch_clock[0] += 1
    store.scratch_clock[1] = bank
    log_determinant = store.scratch_noise[bank, -1]
    if log_determinant != log_determinant:
        return -np.inf

    slots, constants = store.scratch_slots, len(design.constant) - 1
    first_step = constants + len(design.forcing.values)
    size = first_step + model.counts[0]
    for j in range(size):
        if j < constants:
            slots[j] = j
            continue
        if j < first_step:
            key = float(j - constants), DRIVER, model.fixed[design.noises + j - constants], 0.0
        else:
            key = step_shape(design, model.cells[0], j - first_step)
        slots[j] = _slot(design, store, r, key)
    slots[size] = constants

    white, products = store.scratch_white[bank], store.scratch_products[bank]
    lower = store.scratch_lower
    total = log_determinant + white.shape[1] * math.log(2 * math.pi)
    for i in range(size + 1):
        a = slots[i]
        if not store.scratch_fresh[bank, a]:
            whiten(
                design.sampling.window,
                store.scratch_factor[bank],
                store.scratch_raw[r, a],
                white[a],
            )
            store.scratch_fresh[bank, a] = 1
            for b in range(len(products)):
                products[a, b] = products[b, a] = np.nan
        width = _width(design, model.fixed, i) if i < size else 1.0
        for j in range(i + 1):
            b = slots[j]
            if products[a, b] != products[a, b]:
                products[a, b] = products[b, a] = _dot(white[a], white[b])
            rest = products[a, b] * width * (_width(design, model.fixed, j) if j < size else 1.0)
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = rest / lower[j, j]
            elif i < size:
                lower[i, i] = math.sqrt(rest + 1.0)
                total += math.log(rest + 1.0)
            else:
                total += rest
    return -0.5 * total


@plug_in
def log_marginal(data: int, memory: int, step: Step) -> float:
    return _evaluate(data, memory, step.replica, step.candidate, step.current.fixed)


@kernel(allocates=False)
def complete(
    data: int, memory: int, model: Model, use_data: bool, amplitudes: Floats, shapes: Floats2
) -> None:
    """Turn standard normal `amplitudes` into a draw given the model, and describe its steps."""
    design, lower = view(data, Design), view(memory, Store).scratch_lower
    first_step = len(design.widths) - 1
    size = first_step + model.counts[0]
    if use_data:
        _evaluate(data, memory, np.int64(0), model, model.fixed)
        for i in range(size - 1, -1, -1):
            rest = amplitudes[i] + lower[size, i]
            for j in range(i + 1, size):
                rest -= lower[j, i] * amplitudes[j]
            amplitudes[i] = rest / lower[i, i]
    for i in range(len(amplitudes)):
        amplitudes[i] *= _width(design, model.fixed, i) if i < size else np.nan
    for cell in range(model.counts[0]):
        shape = step_shape(design, model.cells[0], cell)
        for k in range(4):
            shapes[k, cell] = shape[k]
