"""cosh x and sinh(x) / x as functions of z = x², which are cos and sinc where z is negative.

Both are entire in z, so one branch-free formula serves evanescent and travelling waves, and
nothing special happens where the phase velocity equals a layer's Vs or Vp.
"""

from math import comb, perm
from typing import NamedTuple

from forward.dispersion.lanes import Lanes, any_lane, lane_kernel, maximum, minimum, sqrt, where

# Just under π². A slab thinner than half a vertical S wavelength has no mode with clamped faces.
HALF_WAVE = 9.0
# Beyond x = 32, tanh x is 1 and sech x is 0 to 13 digits.
_OPAQUE = 1024.0
# exp(x / 2) = (Q(z) + x P(z)) / (Q(z) - x P(z)): the [13/13] Padé approximant.
_PADE = tuple(comb(13, j) / perm(26, j) / 2**j for j in range(14))
_Q, _P = _PADE[0::2], _PADE[1::2]


class Hyperbolic(NamedTuple):
    """cosh x - 1, sinh(x) / x and 1, all multiplied by one positive number.

    The common factor keeps thick layers from overflowing. Holding cosh x - 1 rather than cosh x
    keeps thin ones from cancelling.
    """

    excess: Lanes
    sinhc: Lanes
    one: Lanes


@lane_kernel
def _polynomial(c: tuple[float, ...], z: Lanes) -> Lanes:
    # Estrin's scheme: half the latency of Horner's.
    z2 = z * z
    return (c[0] + c[1] * z + z2 * (c[2] + c[3] * z)) + z2 * z2 * (c[4] + c[5] * z + c[6] * z2)


@lane_kernel
def hyperbolic(z: Lanes) -> Hyperbolic:
    """For z >= -HALF_WAVE. Accurate to 1e-13 of the largest of the three."""
    capped = minimum(z, _OPAQUE)
    q, p = _polynomial(_Q, capped), _polynomial(_P, capped)
    even, odd = q * q, capped * p * p
    half_sinhc, half_one = 4.0 * p * q, even - odd
    sinhc = half_sinhc * (even + odd)
    if any_lane(z > _OPAQUE):
        sinhc *= sqrt(_OPAQUE / maximum(z, _OPAQUE))
    return Hyperbolic(0.5 * capped * half_sinhc * half_sinhc, sinhc, half_one * half_one)


@lane_kernel
def size(h: Hyperbolic) -> Lanes:
    """The divisor that leaves cosh x = 1 for an evanescent wave, and a travelling one unscaled."""
    return h.one + maximum(h.excess, 0.0)


@lane_kernel
def rescaled(h: Hyperbolic, factor: Lanes) -> Hyperbolic:
    return Hyperbolic(h.excess * factor, h.sinhc * factor, h.one * factor)


@lane_kernel
def hyperbolic_anywhere(z: Lanes) -> Hyperbolic:
    """For any z, divided by `size`. Slower, but `one` keeps its digits however small it is."""
    z = maximum(minimum(z, 1e30), -1e30)  # An infinite z would never be reduced.
    reduced = z
    while any_lane(abs(reduced) > HALF_WAVE):
        reduced = where(abs(reduced) > HALF_WAVE, 0.25 * reduced, reduced)
    h = hyperbolic(reduced)
    h = rescaled(h, 1.0 / size(h))
    while any_lane(abs(reduced) < abs(z)):
        short = abs(reduced) < abs(z)
        h = Hyperbolic(
            where(short, 2.0 * reduced * h.sinhc * h.sinhc, h.excess),
            where(short, h.sinhc * (h.one + h.excess), h.sinhc),
            where(short, h.one * h.one, h.one),
        )
        h = rescaled(h, where(short, 1.0 / size(h), 1.0))
        reduced = where(short, 4.0 * reduced, reduced)
    return h
