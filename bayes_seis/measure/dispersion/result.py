"""Paths that remember how they were measured."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayes_seis.data.paths import Paths
from bayes_seis.data.tabular import Tabular
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.measure.correlation.correlations import is_station
from bayes_seis.measure.dispersion.arrival import Array, Arrival
from bayes_seis.measure.dispersion.pair import Criteria, Pair

if TYPE_CHECKING:
    import pandas as pd

    from bayes_seis.plot.style import Panels, Where, Width


class Report(Tabular):
    """One row for each pair and wave, accepted or not."""

    def __init__(self, pairs: list[Pair], bands: dict[int, Array]) -> None:
        self._pairs, self._bands = pairs, bands

    def _columns(self) -> dict[str, Array]:
        rows = []
        for pair in self._pairs:
            c, found, band = pair.correlations, pair.crossings, self._bands.get(id(pair), [np.nan])
            rows.append(
                {
                    "station_1": c.first[pair.row],
                    "station_2": c.second[pair.row],
                    "wave": pair.wave,
                    "component": c.component[pair.row],
                    "distance_km": pair.distance,
                    "days": np.count_nonzero(c.windows[pair.row]),
                    "accepted": not pair.reason,
                    "probability": pair.probability,
                    "shortest_s": min(band),
                    "longest_s": max(band),
                    "crossings": len(pair.valid),
                    "snr": np.median(found.snr) if len(found.snr) else np.nan,
                    "errors": found.errors,
                    "flag": "" if pair.reason else " ".join(pair.flags),
                    "reason": pair.reason,
                }
            )
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}


class MeasuredPaths(Paths):
    """`Paths`, with a report on every pair that was tried, and figures of the measurement."""

    # The attributes of `Paths` are its columns, so these are kept apart from them.
    __slots__ = ("_criteria", "_pairs", "_report")

    def __init__(
        self,
        pairs: list[Pair],
        curves: list[tuple[Pair, str, Array, Array, Array]],
        criteria: Criteria,
    ) -> None:
        c = pairs[0].correlations
        sizes = [len(curve[2]) for curve in curves]
        rows = np.repeat(np.array([curve[0].row for curve in curves], dtype=np.intp), sizes)
        one, two = c.position_1[rows].T, c.position_2[rows].T
        period, velocity, sigma = (np.concatenate([[], *(v[i] for v in curves)]) for i in (2, 3, 4))
        super().__init__(
            *(one[0], one[1], two[0], two[1]),
            *(period, velocity, sigma),
            wave=np.repeat(np.array([curve[0].wave for curve in curves], dtype=str), sizes),
            kind=np.repeat(np.array([curve[1] for curve in curves], dtype=str), sizes),
            station_1=c.first[rows],
            station_2=c.second[rows],
            elevation_1_m=one[2],
            elevation_2_m=two[2],
        )
        bands = {id(curve[0]): curve[2] for curve in curves if curve[1] == "phase"}
        self._pairs, self._criteria, self._report = pairs, criteria, Report(pairs, bands)

    @property
    def report(self) -> pd.DataFrame:
        """For each pair and wave: the branch's probability, the band, or why it was rejected."""
        return self._report.to_dataframe()

    @property
    def flagged(self) -> Array:
        """Which rows come from a pair with a flag in the report."""
        doubted = {(pair.ends, pair.wave) for pair in self._pairs if pair.flags and not pair.reason}
        rows = zip(self.station_1, self.station_2, self.wave, strict=True)
        return np.array([(frozenset(row[:2]), row[2]) in doubted for row in rows], dtype=bool)

    @property
    def synthetic(self) -> bool:
        """Whether the correlations were labelled as synthetic."""
        return self._pairs[0].correlations.synthetic

    @property
    def verdict(self) -> str:
        """Such as "Rayleigh: 164 of 234 pairs accepted; rejected: 41 noisy, 29 ambiguous."."""
        sentences = []
        for wave in dict.fromkeys(pair.wave for pair in self._pairs):
            fates = Counter(p.reason.partition(":")[0] for p in self._pairs if p.wave == wave)
            total, accepted = fates.total(), fates.pop("", 0)
            others = ", ".join(f"{count:,} {fate}" for fate, count in fates.most_common())
            sentence = f"{wave.capitalize()}: {accepted:,} of {total:,} pairs accepted"
            flagged = sum(bool(p.flags) for p in self._pairs if p.wave == wave and not p.reason)
            sentence += f", {flagged:,} of them flagged" * bool(flagged)
            sentences.append(sentence + f"; rejected: {others}" * bool(others) + ".")
        return " ".join(sentences)

    def report_to_csv(self, path: PathLike) -> None:
        """Write the report as CSV."""
        self._report.to_csv(path)

    def family(self, station: str, other: str, wave: str | None = None) -> pd.DataFrame:
        """A pair's crossings on every branch that was weighed, the likeliest (0) first.

        The pair is a `station` and an `other`. `wave` chooses between Rayleigh and Love.
        """
        import pandas as pd

        pair = self._pair(station, other, wave)
        if len(pair.weights) == 0:
            raise InputError(f"{station} to {other} has no curves ({pair.reason})")
        order = np.argsort(-pair.weights)
        size = len(pair.crossings.frequency)
        return pd.DataFrame(
            {
                "branch": np.repeat(np.arange(len(order)), size),
                "probability": np.repeat(pair.weights[order], size),
                "frequency_hz": np.tile(pair.crossings.frequency, len(order)),
                "zero": pair.family.zero[order].ravel() + 1,
                "velocity_km_s": pair.family.velocity[order].ravel(),
                "spurious": ~pair.family.fits[order].ravel(),
            }
        )

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """All the curves, and the number of paths at each period."""
        from bayes_seis.plot.noise_dispersion import plot_curves
        from bayes_seis.plot.style import render

        shown = self, self.verdict
        return render(
            plot_curves, *shown, path=path, axes=axes, width=width, synthetic=self.synthetic
        )

    def plot_pair(
        self,
        station: str,
        other: str,
        wave: str | None = None,
        path: PathLike | None = None,
        *,
        axes: Where = None,
        width: Width = "double",
    ) -> Panels:
        """A pair's spectrum day by day, its crossings, and its family of curves.

        The pair is a `station` and an `other`. `wave` chooses between Rayleigh and Love.
        """
        from bayes_seis.plot.noise_dispersion import PairView, plot_pair
        from bayes_seis.plot.style import render

        pair = self._pair(station, other, wave)
        c, arrival = pair.correlations, pair.arrival(self._criteria)
        if not isinstance(arrival, Arrival):
            raise InputError(f"{station} to {other} has no spectrum to draw ({pair.reason})")
        present = c.windows[pair.row] > 0
        frequency, parity = pair.crossings.frequency, ~pair.crossings.downward
        zeros = pair.zeros[np.arange(0, 598, 2)[:, None] + parity]
        own = (self.station_1 == c.first[pair.row]) & (self.station_2 == c.second[pair.row])
        own &= (self.wave == pair.wave) & (self.kind == "phase")
        view = PairView(
            title=f"{c.names[pair.row]}, {pair.distance:.4g} km",
            outcome=pair.reason
            or f"accepted: the branch has probability {pair.probability:.3f}"
            + f"; flags: {', '.join(pair.flags)}" * bool(pair.flags),
            days=c.days[present],
            frequencies=arrival.frequencies,
            daily=np.fft.rfft(arrival.daily, arrival.n_fft).real,
            stack=np.fft.rfft(arrival.stack, arrival.n_fft).real,
            windowed=arrival.spectrum,
            crossings=frequency,
            valid=pair.valid,
            candidates=2 * np.pi * pair.distance * frequency / zeros,
            branches=pair.family.velocity,
            probabilities=pair.weights,
            curve=self[own],
            fastest_per_hz=pair.distance / max(self._criteria.min_wavelengths, 1e-9),
            velocity=self._criteria.velocity,
        )
        return render(plot_pair, view, path=path, axes=axes, width=width, synthetic=self.synthetic)

    def __add__(self, other: Paths) -> Self:
        joined = super().__add__(other)
        if isinstance(other, MeasuredPaths):
            joined._pairs = list({id(p): p for p in self._pairs + other._pairs}.values())
            joined._report = Report(joined._pairs, self._report._bands | other._report._bands)
        return joined

    def _pair(self, station: str, other: str, wave: str | None) -> Pair:
        for pair in self._pairs:
            c: Any = pair.correlations
            ends = np.array([c.first[pair.row], c.second[pair.row]])
            named = is_station(ends, station) & is_station(ends[::-1], other)
            if named.any() and pair.wave == (wave or pair.wave).lower():
                return pair
        raise InputError(f"{station} to {other} is not among the {wave or 'measured'} pairs")
