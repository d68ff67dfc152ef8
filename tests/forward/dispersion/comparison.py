"""Synthetic models, and the comparisons that the tests and the accuracy study both run."""

from collections import Counter

import disba
import numpy as np

from forward import dispersion
from forward.dispersion import chain, lanes
from forward.dispersion.secular import secular, to_trial
from forward.jit import kernel
from tests.forward.dispersion import reference

FAMILIES = ("increasing", "low-velocity zones", "strong contrasts", "water")


def random_model(rng, family):
    """Two to ten layers, from metres to hundreds of km deep, and a period that suits them."""
    n = rng.integers(2, 11)
    strong = family == "strong contrasts"
    vs = (10.0 if strong else 3.0) ** (rng.beta(0.5, 0.5, n) if strong else rng.random(n))
    vs = np.sort(vs) if family == "increasing" else np.append(vs[:-1], 1.05 * vs.max())
    vs *= 0.3 if strong else 1.3
    vp = vs * np.exp(rng.uniform(np.log(1.5), np.log(10.0 if strong else 2.2), n))
    thickness = np.exp(rng.uniform(-3, 0, n)) * 10 ** rng.uniform(-2, 2)
    columns = [thickness, vp, vs, rng.uniform(1.6, 3.2, n)]
    if family == "water":
        sea = (thickness.sum() * rng.uniform(0.05, 1), 1.5, 0.0, 1.03)
        columns = [np.append(top, column) for top, column in zip(sea, columns, strict=True)]
    return chain.Layers(*columns), 4 * np.sum(thickness[:-1] / vs[:-1])


def solve(model, periods, wave, mode, hint=np.nan):
    velocity = np.broadcast_to(hint, len(periods)).astype(float)
    work = chain.workspace(len(model.vs))
    missing = chain.solve(model, 2 * np.pi / periods, wave, mode, velocity, work)
    assert missing == np.isnan(velocity).sum()
    return velocity


def _disba(model, periods, wave, mode, step):
    velocity = np.full(len(periods), np.nan)
    solver = disba.PhaseDispersion(*model, dc=step * model.vs[model.vs > 0].min())
    try:
        curve = solver(periods, mode, wave)
    except disba.DispersionError:
        return velocity
    velocity[np.isin(periods, curve.period)] = curve.velocity
    return velocity


def reference_agrees(model, period, wave, mode, c, rivals=()):
    """Whether the reference, looking at every root that either solver claims, makes c the mode."""
    ours = np.array([dispersion.phase_velocity(*model, period, wave, m) for m in range(mode + 3)])
    claims = np.r_[np.outer(np.append(ours, c), [1 - 1e-8, 1 + 1e-8]).flat]
    claims = np.r_[claims, np.outer(rivals, [1 - 3e-6, 1 + 3e-6]).flat]
    grid = np.geomspace(0.5 * min(filter(None, model[2])), model[2][-1], 8)
    bracket = reference.mode_bracket(model, period, wave, mode, np.r_[grid, claims[claims > 0]])
    if bracket is None:
        return np.isnan(c)
    return np.allclose(bracket, c, rtol=2e-8, atol=0)


def against_disba(rng, family, models, step):
    """Tally roots that agree to 1e-5, and whom the reference supports on the others."""
    tally, worst = Counter(), 0.0
    for _ in range(models):
        model, period = random_model(rng, family)
        periods = period * np.geomspace(0.1, 3, 8)
        wave, mode = str(rng.choice(["rayleigh", "love"])), int(rng.choice([0, 0, 1, 2]))
        ours = dispersion.phase_velocity(*model, periods, wave, mode)
        theirs = np.array([_disba(model, periods, wave, m, step) for m in range(mode + 1)])
        for period, c, rivals in zip(periods, ours, theirs.T, strict=True):
            if np.isnan(c) and np.isnan(rivals[-1]):
                tally["absent"] += 1
            elif (error := abs(c / rivals[-1] - 1)) < 1e-5:
                tally["agree"] += 1
                worst = max(worst, error)
            else:
                right = reference_agrees(model, period, wave, mode, c, rivals)
                tally["disba wrong" if right else "wrong"] += 1
    return tally, worst


@kernel
def scan_for_mode(model, omega, mode, grid):
    """The first velocity of the grid at which the Rayleigh count exceeds `mode`, or inf."""
    out = np.empty(len(omega))
    for start in range(0, len(omega), lanes.WIDTH):
        first = lanes.spread(np.inf)
        for c in grid:
            t = to_trial(lanes.spread(c), model.vs[-1])
            count = secular(model, lanes.load(omega, start), np.int64(chain.RAYLEIGH), t)[1]
            first = lanes.where(count > mode, lanes.minimum(first, c), first)
            if not lanes.any_lane(first > c):
                break
        lanes.store(out, start, first)
    return out


def against_hints(rng, family, models):
    """The largest change that any hint makes, and how many slower roots a scan finds."""
    tally, worst = Counter(), 0.0
    for _ in range(models):
        model, period = random_model(rng, family)
        periods = period * np.geomspace(0.02, 5, 29)
        wave, mode = int(rng.random() < 0.3), int(rng.choice([0, 0, 1, 2, 5]))
        cold = solve(model, periods, wave, mode)
        tally["roots"] += np.isfinite(cold).sum()
        for hint in (
            cold,
            cold * np.exp(rng.normal(0, 0.02, len(cold))),
            rng.uniform(0.05, 1.2, len(cold)) * model.vs[-1],
            solve(model, periods, wave, mode + 1),
            solve(model, periods, wave, max(mode - 1, 0)),
        ):
            warm = solve(model, periods, wave, mode, hint)
            tally["existence differs"] += (np.isnan(warm) != np.isnan(cold)).sum()
            worst = max(worst, np.nan_to_num(np.abs(warm / cold - 1)).max())
        if wave == chain.RAYLEIGH:
            grid = np.geomspace(0.1, model.vs[-1] * (1 - 1e-9), 400)
            first = scan_for_mode(model, 2 * np.pi / periods, mode, grid)
            tally["missed"] += (np.isfinite(first) & ~(cold <= first * (1 + 1e-8))).sum()
    return tally, worst
