"""One pair's measurement, from its correlation to its curve or the reason it has none."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayes_seis.measure.correlation.correlations import Correlations
from bayes_seis.measure.dispersion.arrival import Array, Arrival, even_part, interpolation
from bayes_seis.measure.dispersion.branches import (
    NO_FAMILY,
    PHASE_FLOOR,
    Family,
    family_of,
    implausibility,
)
from bayes_seis.measure.dispersion.consensus import Verdict
from bayes_seis.measure.dispersion.crossings import (
    FEWEST_CROSSINGS,
    NO_CROSSINGS,
    Crossings,
    bessel_zeros,
    find_crossings,
)
from bayes_seis.measure.waveforms.conditioning import PASSBAND, band_gain

LEAST_ERROR = 5e-4  # As a share of the velocity: interpolation between crossings is no better.
MOST_WAVELENGTHS = 100.0
FINEST = 0.025  # The deviation, in ln c, of the best guess that can be made of a velocity.
LARGEST_RISE = 0.03  # Of ln c with frequency, beyond its errors.
LEAST_LOBE = 0.3  # The height of the lobe beyond a run's end, as a share of that within it.
CLEAR_ENERGY = 10.0  # Pure noise reaches this in about one pair of 100.
# A beam's coherency is over so many times the envelope of J0, or over this value.
BEAM_RATIO, BEAM_COHERENCY = 3.0, 0.6
EARLIEST = 0.93  # The least group time of a surface wave, as a share of its phase time.


class Criteria(NamedTuple):
    velocity: tuple[float, float]
    band: tuple[float, float] | None
    min_wavelengths: float
    min_snr: float
    min_probability: float
    seed: int


@dataclass
class Pair:
    """`reason` is empty while the pair is in the running. `valid` indexes its crossings.

    `flags` are doubts about an accepted curve.
    """

    correlations: Correlations
    row: int
    wave: str
    reason: str = ""
    flags: list[str] = field(default_factory=list)
    roughness: float = 0.0
    crossings: Crossings = NO_CROSSINGS
    family: Family = NO_FAMILY
    weights: Array = field(default_factory=lambda: np.empty(0))
    branch: int = 0
    probability: float = np.nan
    valid: Array = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    @property
    def distance(self) -> float:
        return float(self.correlations.distance_km[self.row])

    @property
    def ends(self) -> frozenset[str]:
        return frozenset((self.correlations.first[self.row], self.correlations.second[self.row]))

    @property
    def points(self) -> tuple[Array, Array]:
        """The frequencies of the valid crossings, and their velocities on the chosen branch."""
        return self.crossings.frequency[self.valid], self.family.velocity[self.branch, self.valid]

    @property
    def zeros(self) -> Array:
        return bessel_zeros(self.correlations.component[self.row] != "ZZ")

    def arrival(self, criteria: Criteria) -> Arrival | str:
        """The windowed surface wave, or the reason why there can be none."""
        c, distance = self.correlations, self.distance
        weights = c.windows[self.row].astype(np.float64)
        if not distance > 0:
            return "no distance: a position is unknown, or both are the same"
        if not weights.any():
            return "no data: no day has a window at both stations"
        longest = c.lags[-1] if c.lags[0] * c.sampling_rate > -0.5 else min(-c.lags[0], c.lags[-1])
        slowest, fastest = criteria.velocity
        low, high = criteria.band or (0, np.inf)
        made = c.settings.get("band", (0, np.inf))
        low = max(low, made[0], 1.5 / max(longest, 1e-9), 0.2 * slowest / distance)
        high = min(high, made[1], PASSBAND * c.sampling_rate, MOST_WAVELENGTHS * fastest / distance)
        if longest < 1.3 * distance / fastest:
            return f"short lags: {longest:g} s cannot hold a wave that travels {distance:.4g} km"
        if high < 1.1 * low:
            return "no band: the lags and the sampling hold none of the frequencies"
        daily = even_part(c.daily(self.row)[weights > 0], c.lags)
        if not np.abs(daily).max() > 0:
            return "no data: the real spectrum is zero"
        shares = weights[weights > 0] / weights.sum()
        times = distance / fastest, distance / slowest
        return Arrival(daily / np.abs(daily).max(), shares, c.sampling_rate, (low, high), times)

    def find_family(self, criteria: Criteria) -> None:
        arrival = self.arrival(criteria)
        found: Arrival | Crossings | str = arrival
        if isinstance(arrival, Arrival):
            found = find_crossings(arrival, criteria.min_snr, criteria.seed)
        if not isinstance(found, Crossings):
            self.reason = str(found)
            return
        self.crossings = found
        self.family = family_of(found, self.distance, self.wave, self.zeros, criteria.velocity)
        if self.family is NO_FAMILY:
            self.reason = "no branch: none lies between {:g} and {:g} km/s".format(
                *criteria.velocity
            )

    def choose(self, verdict: Verdict, criteria: Criteria) -> None:
        """Take the likeliest branch, over the widest band in which it is sure and fits."""
        zero, velocity, fits, _ = self.family
        weights, self.reason = verdict.weights, ""
        self.weights, self.branch = weights, int(weights.argmax())
        chosen, f = zero[self.branch], self.crossings.frequency
        # No outside knowledge tells branches apart that are only a few percent from each other.
        spacing = 2 * np.pi / self.zeros[chosen[fits[self.branch]][0]]
        agreed = weights @ (zero == chosen) * math.erf(spacing / 2 / FINEST / math.sqrt(2))
        far = self.zeros[chosen] >= 2 * np.pi * criteria.min_wavelengths
        inside = (velocity[self.branch] >= criteria.velocity[0]) & (
            velocity[self.branch] <= criteria.velocity[1]
        )
        fitting = fits[self.branch] & inside
        sure = agreed >= criteria.min_probability
        # Within about a wavelength the two sides merge, and the envelope peaks early anyway.
        cycles = self.zeros[chosen] / (2 * np.pi)
        early = (self.crossings.group_time * f < EARLIEST * cycles - 0.1) | (
            self.crossings.precursor > 1
        )
        early &= cycles > 1.5
        run = _widest_run(fitting & sure & ~early, chosen, f)
        size = len(run)
        run = _until_rise(run, velocity[self.branch], self.crossings, self.zeros[chosen])
        risen = len(run) < size
        odd = [0.0, 0.0]
        if len(run) >= FEWEST_CROSSINGS:
            speeds = velocity[self.branch, run][None]
            odd = np.ravel(implausibility(f[run], speeds, speeds > 0, self.wave)).tolist()
        self.probability = float(agreed.max())
        if self.crossings.energy < CLEAR_ENERGY and not verdict.foretold:
            self.reason = "noisy: the signal is weak, and no other pairs bear it out"
        elif not sure.any():
            self.reason = f"ambiguous: the best branch has probability {self.probability:.2f}"
        elif early[far].sum() > far.sum() / 4:
            self.reason = "precursors: strong arrivals come sooner than a surface wave can"
        elif odd[0] > 3:
            self.reason = "implausible: the velocity rises with frequency throughout"
        elif odd[1] > 1.5:
            self.reason = "implausible: faster than the fundamental mode in any rock"
        elif len(run) < FEWEST_CROSSINGS:
            self.reason = "irregular: the crossings follow no smooth curve"
        elif far[run].sum() < 2:
            self.reason = f"too close: under {criteria.min_wavelengths:g} wavelengths in the band"
        else:
            # The last crossing short of the limit lets the curve reach it.
            self.valid = run[max(int(far[run].argmax()) - 1, 0) :]
            edges = _edges(run, velocity[self.branch], self.crossings, self.zeros[chosen])
            if len(inner := np.setdiff1d(self.valid, edges)) >= 2:
                self.valid = inner
            self.probability = float(agreed[self.valid].min())
            covariance = self.crossings.covariance[np.ix_(self.valid, self.valid)]
            self.roughness = _roughness(f[self.valid], self.zeros[chosen[self.valid]], covariance)
            doubts = {
                "precursors": early.any() or np.median(self.crossings.precursor[far]) > 2 / 3,
                "rough": self.roughness > PHASE_FLOOR**2,
                "rising": risen,
                "beamed": self._is_beamed(),
            }
            self.flags = [name for name, raised in doubts.items() if raised]

    def curve(self, periods: Array, criteria: Criteria) -> tuple[Array, Array, Array]:
        """Those periods that are in the valid band, with their velocities and errors."""
        f, speeds = self.points
        periods = periods[(periods <= 1 / f[0]) & (periods >= 1 / f[-1])]
        shares = interpolation(-np.log(periods), np.log(f))
        velocity = np.exp(shares @ np.log(speeds))
        covariance = self.crossings.covariance[np.ix_(self.valid, self.valid)]
        phase = self.zeros[self.family.zero[self.branch, self.valid]]
        shares /= phase
        variance = np.einsum("pk,pk->p", shares @ covariance, shares)
        error = np.sqrt(variance + self.roughness * shares.sum(axis=1) ** 2 + LEAST_ERROR**2)
        far = self.distance >= criteria.min_wavelengths * velocity * periods
        return periods[far], velocity[far], (error * velocity)[far]

    def _is_beamed(self) -> bool:
        """Whether the stations are too coherent for anything but waves from one direction.

        Those cross zero at their apparent velocity along the pair, which no smoothness tells apart.
        """
        c = self.correlations
        if c.settings.get("whitening") != "coherency":
            return False
        # A stack is scaled by the width of its band, and two horizontals share their weight.
        gain = band_gain(c.frequencies, c.settings["band"])
        scale = (2 if c.component[self.row] == "ZZ" else 1) * gain.sum() / len(c.lags)
        coherency = scale * np.interp(self.points[0], c.frequencies, np.abs(c.spectrum(self.row)))
        envelope = np.sqrt(2 / np.pi / self.zeros[self.family.zero[self.branch, self.valid]])
        chance = 1 / math.sqrt(c.windows[self.row].sum())
        limit = np.minimum(BEAM_RATIO * envelope, BEAM_COHERENCY) + chance
        return bool(np.median(coherency - limit) > 0)


def _roughness(frequency: Array, phase: Array, covariance: Array) -> float:
    """The variance of phase about a smooth curve, less what noise explains.

    Scattered waves and precursors are the same every day, so no bootstrap sees them.
    """
    x = np.log(frequency / frequency[0])
    terms = min(2 + math.ceil(x[-1] / math.log(2)), len(x) - 2)
    if terms < 2:
        return 0.0
    weight = 1 / np.sqrt(np.diag(covariance) + 0.1**2)
    basis = np.linalg.qr(np.vander(x, terms) * (phase * weight)[:, None])[0]
    residual = (np.eye(len(x)) - basis @ basis.T) * weight
    misfit = np.square(residual @ (phase * np.log(frequency / phase))).sum()
    return float(max(misfit - np.sum(residual @ covariance * residual), 0) / np.sum(residual**2))


def _log_errors(crossings: Crossings, phase: Array) -> Array:
    return np.sqrt(np.diag(crossings.covariance) + PHASE_FLOOR**2) / phase


def _edges(run: Array, velocity: Array, crossings: Crossings, phase: Array) -> Array:
    """Crossings made by the end of the signal, where the spectrum falls to 0 at any velocity.

    They have no lobe beyond them or, at the start of a run, are far slower than the next.
    """
    rise = math.log(velocity[run[1]] / velocity[run[0]])
    pulled = rise > _log_errors(crossings, phase)[run[:2]].sum() + LARGEST_RISE
    first, last = crossings.growth[run[[0, -1]]]
    return run[[0, -1]][[pulled or 1 / first < LEAST_LOBE, last < LEAST_LOBE]]


def _until_rise(run: Array, velocity: Array, crossings: Crossings, phase: Array) -> Array:
    """End the run where velocity has climbed with frequency, as when a faster wave takes over."""
    error = _log_errors(crossings, phase)
    y = np.log(velocity[run])
    y[:1] = y[1:2] if len(y) > 1 else y  # The edge of the band may have pulled the first aside.
    risen = y - error[run] > np.minimum.accumulate(y + error[run]) + LARGEST_RISE
    return run[: int(y[: risen.argmax()].argmin()) + 1] if risen.any() else run


def _widest_run(good: Array, zero: Array, frequency: Array) -> Array:
    """Good crossings on rising zeros, with no more than two zeros in a row left out."""
    kept = np.flatnonzero(good)
    steps = np.diff(zero[kept])
    runs = np.split(kept, np.flatnonzero((steps < 1) | (steps > 3)) + 1)
    runs = [run for run in runs if np.sum(np.diff(zero[run]) == 1) >= FEWEST_CROSSINGS - 1]
    return max(runs, key=lambda run: frequency[run[-1]] / frequency[run[0]], default=kept[:0])
