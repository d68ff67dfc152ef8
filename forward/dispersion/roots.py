"""Phase and group velocity: the search for the root at which the mode count passes a given mode."""

import math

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
from forward.dispersion.layers import Layers, first_solid
from forward.dispersion.secular import secular, to_trial, to_velocity
from forward.jit import kernel

# The largest trial: 5e-15 below the half-space's Vs, clear of rounding in layers with the same Vs.
_CUT_OFF = 1.0 - 1e-7
_TOLERANCE = 1e-8
_NARROWEST = 1e-13
_MAX_TRIALS = 300


@lane_kernel
def _guess(layers: Layers, omega: Lanes, mode: int) -> Lanes:
    """Roughly the mean Vs down to the depth that an S wave reaches in a part of a period."""
    total = (2.3 + 4.5 * mode) / omega
    left, depth = total, spread(0.0)
    for i in range(first_solid(layers), len(layers.vs) - 1):
        spent = minimum(left, layers.thickness[i] / layers.vs[i])
        depth += spent * layers.vs[i]
        left -= spent
    return 0.92 * (depth + left * layers.vs[-1]) / total


@lane_kernel
def _search(layers: Layers, omega: Lanes, wave: int, mode: int, t: Lanes, reach: Lanes) -> Lanes:
    """The root in t, or NaN, from a first trial that may be wrong by about the share `reach`.

    The count alone moves the ends of the bracket; values of the function only suggest the next
    trial. A root is accepted once the counts at the ends are `mode` and `mode + 1`, which is a
    change of sign around that mode and no other, and the last three trials lie on a line.
    """
    root = spread(math.nan)
    low, high, count_low, count_high = spread(0.0), spread(math.inf), root, root
    t1, t2, f1, slope12 = root, root, root, root
    stride1, stride2 = high, high
    searching = t > 0.0
    for _ in range(_MAX_TRIALS):
        f, count = secular(layers, omega, wave, t)
        below = count <= mode
        low, count_low = where(below, t, low), where(below, count, count_low)
        high, count_high = where(below, high, t), where(below, count_high, count)

        # The zero of the hyperbola through three trials (Jarratt and Nudds, 1965), or the secant's.
        slope = (f - f1) / (t - t1)
        bend = (slope - slope12) / ((t - t2) * slope12)
        secant, curved = -f / slope, -f / (slope - f1 * bend)
        step = where(abs(curved) < math.inf, curved, secant)
        estimate = t + step
        inside = (estimate >= low) & (estimate <= high)
        settled = (
            inside
            & (abs(slope - slope12) < 0.1 * abs(slope))
            & (abs(curved - secant) < _TOLERANCE * t)
            & (abs(step * (t - t1)) < _TOLERANCE * t * t)
        )
        found = settled & (count_low == mode) & (count_high == mode + 1)
        # Modes closer than rounding, as in twin channels, can only be squeezed.
        squeezed = high - low < _NARROWEST * t
        root = where(searching & (found | squeezed), where(found, estimate, t), root)
        searching &= ~(found | squeezed | (low >= _CUT_OFF))
        if not any_lane(searching):
            break

        # Near the root, aim just past it, so that trials from one side do not leave the other open.
        closed = (low > 0.0) & (high < math.inf)
        past = where(abs(step) < 1e-4 * t, 0.02 * abs(step) + 1e-11 * t, 0.0)
        aim = estimate + where(below, past, -past)
        trusted = (
            (abs(count - (mode + 0.5)) < 1.0)
            & (aim > low)
            & (aim < high)
            & (abs(step) < where(closed, 0.5 * stride2, 8.0 * reach * t))
            & (aim > 0.25 * t)
        )
        outward = where(below, t * (1.0 + reach), t / (1.0 + reach))
        trial = minimum(where(trusted, aim, where(closed, sqrt(low * high), outward)), _CUT_OFF)
        reach = minimum(4.0 * reach, 1.5)
        stride1, stride2 = where(closed, abs(trial - t), math.inf), stride1
        t1, t2, f1, slope12 = t, t1, f, slope
        t = where(searching, trial, t)
    return root


@kernel(allocates=False)
def solve(
    layers: Layers, omega: Floats, wave: int, mode: int, velocity: Floats, work: Floats2
) -> int:
    """Replace the hints in `velocity` (NaN for none) by phase velocities; return how many are NaN.

    NaN means that the mode does not exist at that frequency. A hint changes only the time taken.
    """
    limit = layers.vs[-1]
    for start in range(0, len(omega), WIDTH):
        w, c = load(omega, start), load(velocity, start)
        hinted = (c > 1e-4 * limit) & (c < math.inf)
        if any_lane(~hinted):
            c = where(hinted, c, _guess(layers, w, mode))
        t = minimum(to_trial(c, limit), _CUT_OFF)
        t = _search(layers, w, wave, mode, t, where(hinted, 0.02, 0.15))
        store(velocity, start, to_velocity(t, limit))
    missing = 0
    for c in velocity:
        missing += math.isnan(c)
    return missing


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
