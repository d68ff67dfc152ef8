"""Phase and group velocity: the search for the root at which the mode count passes a given mode."""

import math

import numpy as np

from forward.arrays import Floats, Floats2
from forward.dispersion.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    differentiate,
    first_derivative,
    lane_kernel,
    load,
    maximum,
    minimum,
    second_derivative,
    spread,
    sqrt,
    store,
    where,
)
from forward.dispersion.layers import LOVE, Layers, first_solid
from forward.dispersion.secular import secular, to_trial, to_velocity
from forward.jit import kernel

# The largest trial: 5e-15 below the half-space's Vs, clear of rounding in layers with the same Vs.
_CUT_OFF = 1.0 - 1e-7
# Relative to t. The root is interpolated within the bracket, so its error is far smaller.
_BRACKET = 2e-6
_GAP = 4e-9
_MAX_TRIALS = 300
# A hint may be exactly another mode's root, and within rounding of a root the count is noise.
_NUDGE = 1.0 - 3e-8

# Under strong contrasts a Rayleigh branch ω(k) can fold, and so cross one frequency three times.
# These limits on where to look are empirical, with a wide margin (studies/dispersion_accuracy.py).
_FOLD_CONTRAST = 12.0  # Largest rigidity over the least.
_FOLD_DROP = 2.5  # The fundamental mode also needs a layer this much stiffer than one below it.
_FOLD_SPEED = 1.3  # Phase velocity over the slowest body wave's.
_CURVATURE = 4.0  # Of ln ω against ln k, at a minimum.
_FINEST = 1e-3
_MAX_FOLDS = 20


@lane_kernel
def _guess(layers: Layers, omega: Lanes, wave: int, mode: int) -> Lanes:
    """Roughly the mean Vs down to the depth that an S wave reaches in half a period."""
    total = (3.4 + 4.5 * mode) / omega
    left, depth = total, spread(0.0)
    for i in range(first_solid(layers), len(layers.vs) - 1):
        spent = minimum(left, layers.thickness[i] / layers.vs[i])
        depth += spent * layers.vs[i]
        left -= spent
    return (1.03 if wave == LOVE else 0.95) * (depth + left * layers.vs[-1]) / total


@lane_kernel
def _search(layers: Layers, omega: Lanes, wave: int, mode: int, t: Lanes, reach: Lanes) -> Lanes:
    """The root in t, or NaN, from a first trial that may be wrong by about the share `reach`.

    The count alone moves the ends of the bracket; values of the function only suggest the next
    trial. A root is accepted once the bracket is narrow and the counts at its ends are `mode` and
    `mode + 1`, which is a change of sign around that mode and no other. A short step proves
    nothing: the function also vanishes at the next mode, which may be where the hint came from.
    """
    root = spread(math.nan)
    low, high, count_low, count_high = spread(0.0), spread(math.inf), root, root
    f_low, f_high, t1, t2, f1, slope12 = root, root, root, root, root, root
    stride1, stride2 = high, high
    searching = t > 0.0
    for _ in range(_MAX_TRIALS):
        f, count = secular(layers, omega, wave, t)
        below = count <= mode
        low, count_low = where(below, t, low), where(below, count, count_low)
        high, count_high = where(below, high, t), where(below, count_high, count)
        f_low, f_high = where(below, f, f_low), where(below, f_high, f)

        # The zero of the hyperbola through three trials (Jarratt and Nudds, 1965), or the secant's.
        slope = (f - f1) / (t - t1)
        bend = (slope - slope12) / ((t - t2) * slope12)
        step = -f / where(abs(bend) < math.inf, slope - f1 * bend, slope)
        estimate, gap = t + step, _GAP * t
        inside = (estimate > low - gap) & (estimate < high + gap)
        isolated = (count_low == mode) & (count_high == mode + 1) & (high - low < _BRACKET * t)
        chord = low + (high - low) * f_low / (f_low - f_high)
        found = isolated & (abs(chord - estimate) < gap) & (abs(step) < 8.0 * gap)
        # Modes closer together than this, as in twin channels, are not told apart.
        found |= high - low < gap
        root = where(searching & found, minimum(maximum(chord, low), high), root)
        searching &= ~(found | (low >= _CUT_OFF))
        if not any_lane(searching):
            break

        # Aim just past the root as seen from the nearer end, so that the farther end closes in.
        past = minimum(gap, 0.25 * (high - low))
        from_low = estimate - low < high - estimate
        aim = where(from_low, maximum(estimate, low) + past, minimum(estimate, high) - past)
        closed = (low > 0.0) & (high < math.inf)
        trusted = (
            inside
            & (abs(count - (mode + 0.5)) < 1.0)
            & (abs(step) < where(closed, 0.5 * stride2, (0.2 + 4.0 * reach) * t))
            & (aim > 0.25 * t)
        )
        if any_lane(searching & ~trusted):
            outward = where(below, t * (1.0 + reach), t / (1.0 + reach))
            aim = where(trusted, aim, where(closed, sqrt(low * high), outward))
        trial = minimum(aim, _CUT_OFF)
        reach = minimum(4.0 * reach, 1.5)
        stride1, stride2 = where(closed, abs(trial - t), math.inf), stride1
        t1, t2, f1, slope12 = t, t1, f, slope
        t = where(searching, trial, t)
    return root


@lane_kernel
def _lowest_fold(layers: Layers, wave: int, mode: int) -> float:
    """A phase velocity below which the branch has no stretch of negative group velocity."""
    slowest = layers.vp[0]
    softest, stiffest, drop = math.inf, 0.0, False
    for i in range(first_solid(layers), len(layers.vs)):
        rigidity = layers.density[i] * layers.vs[i] * layers.vs[i]
        drop |= stiffest > _FOLD_DROP * rigidity
        softest, stiffest = min(softest, rigidity), max(stiffest, rigidity)
        slowest = min(slowest, layers.vs[i])
    if wave == LOVE or stiffest < _FOLD_CONTRAST * softest or (mode == 0 and not drop):
        return math.inf
    return _FOLD_SPEED * slowest


@lane_kernel
def _slower_crossing(
    layers: Layers, omega: Lanes, wave: int, mode: int, c: Lanes, lowest: float
) -> Lanes:
    """A velocity between `lowest` and c at which the count exceeds `mode`, or NaN if none does.

    The count at (k, ω') says whether the branch passes above ω' at that k. If it passes above
    ω (1 + κ x² / 2) and curves upward by no more than κ, it stays above ω until it meets the range
    cleared by the next such test, x away in ln k. So a few tests clear a wide range.
    """
    limit = layers.vs[-1]
    # A higher branch can turn sharply where it nearly meets the one below, so it gets short steps.
    first, growth, widest = (0.15, 1.8, 0.6) if mode == 0 else (0.005, 1.6, 0.15)
    crossing, radius = spread(math.nan), spread(first)
    for _ in range(_MAX_TRIALS):
        active = c > lowest
        if not any_lane(active):
            break
        centre = c / (1.0 + radius)
        finest = radius < _FINEST
        margin = where(finest, 0.0, 0.5 * _CURVATURE * radius * radius)
        raised = minimum(centre * (1.0 + margin), limit)
        t = minimum(to_trial(raised, limit), _CUT_OFF)
        clear = secular(layers, omega * raised / centre, wave, t)[1] <= mode
        crossed = active & finest & ~clear
        crossing = where(crossed, centre, crossing)
        c = where(active & clear, centre / (1.0 + radius), where(crossed, lowest, c))
        radius = where(active, minimum(radius * where(clear, growth, 0.4), widest), radius)
    return crossing


@kernel(allocates=False)
def solve(
    layers: Layers, omega: Floats, wave: int, mode: int, velocity: Floats, work: Floats2
) -> int:
    """Replace the hints in `velocity` (NaN for none) by phase velocities; return how many are NaN.

    NaN means that the mode does not exist at that frequency. A hint changes only the time taken.
    Where a branch crosses the frequency more than once, the slowest root is returned.
    """
    limit, lowest = layers.vs[-1], _lowest_fold(layers, wave, mode)
    for start in range(0, len(omega), WIDTH):
        w, c = load(omega, start), load(velocity, start) * _NUDGE
        hinted = (c > 1e-4 * limit) & (c < math.inf)
        if any_lane(~hinted):
            c = where(hinted, c, _guess(layers, w, wave, mode))
        root, reach = spread(math.nan), where(hinted, 0.003, 0.07)
        for _ in range(_MAX_FOLDS):
            t = _search(layers, w, wave, mode, minimum(_CUT_OFF, to_trial(c, limit)), reach)
            root = where(c > 0.0, to_velocity(t, limit), root)
            ceiling = where(c > 0.0, minimum(root, limit), lowest)
            c = _slower_crossing(layers, w, wave, mode, ceiling, lowest)
            if not any_lane(c > 0.0):
                break
        store(velocity, start, root)
    missing = 0
    for c in velocity:
        missing += math.isnan(c)
    return missing


@kernel
def solve_cold(
    thickness: Floats,
    vp: Floats,
    vs: Floats,
    density: Floats,
    periods: Floats,
    wave: int,
    mode: int,
    velocity: Floats,
) -> None:
    """`solve` without hints, for Python, which takes longer to pass a named tuple than to solve."""
    omega = np.empty(len(periods))
    for i in range(len(periods)):
        omega[i], velocity[i] = 2.0 * math.pi / periods[i], math.nan
    solve(Layers(thickness, vp, vs, density), omega, wave, mode, velocity, np.empty((0, WIDTH)))


@kernel(allocates=False)
def group(
    layers: Layers, omega: Floats, wave: int, velocity: Floats, out: Floats, work: Floats2
) -> None:
    """Group velocities at the roots, from exact derivatives of the dispersion function."""
    for start in range(0, len(omega), WIDTH):
        w, c = load(omega, start), load(velocity, start)
        t = minimum(to_trial(c, layers.vs[-1]), _CUT_OFF)
        f, _ = secular(layers, differentiate(w, w, 0.0), wave, differentiate(t, 0.0, 1.0))
        # d ln c / d ln ω along f = 0.
        slope = -first_derivative(f) / second_derivative(f) * (1.0 - t) / (t * (2.0 - t))
        store(out, start, c / (1.0 - slope))
