"""Daily stacks of noise correlations."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayes_seis.data import checks
from bayes_seis.data.coordinates import distance_azimuth
from bayes_seis.data.stations import Stations
from bayes_seis.data.times import utc
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.measure.arguments import rows_in
from bayes_seis.measure.waveforms.conditioning import Array
from bayes_seis.measure.waveforms.notes import Notes
from forward.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

    from bayes_seis.plot.style import Panels, Where, Width

_PER_ROW = (
    *("first", "second", "component", "windows", "_rows"),
    *("position_1", "position_2", "distance_km", "azimuth", "back_azimuth"),
)


class Correlations:
    """Correlations by row (two stations and two components), day and lag.

    C(lag) is the mean of first(t) * second(t + lag), so **a wave that travels from the first
    station to the second arrives at a positive lag**. In "ZR" the first station's component is Z.
    R points from the first station towards the second at both, and T is 90° clockwise from R.

    `data` is (row, day, lag). Without `days` it is (row, lag) or (lag,); with `days` and one row
    it may be (day, lag). A day that is missing is NaN. `lags` are evenly spaced seconds.
    `first`, `second` and `component` have one value a row, or one for all; without `second` the
    rows are of one station. `days` are the UTC times that the stacks stand for, `windows`
    (row, day) their weights, and `stations` gives the positions, if they are known.

    `position_1` and `position_2` are rows of latitude, longitude and elevation in metres.
    """

    def __init__(
        self,
        data: Any,
        lags: ArrayLike,
        first: ArrayLike = "STA",
        second: ArrayLike | None = None,
        component: ArrayLike = "ZZ",
        *,
        days: Any = None,
        stations: Stations | None = None,
        windows: ArrayLike | None = None,
        synthetic: bool = False,
    ) -> None:
        self.lags = _checked_lags(lags)
        self.days = np.array(["NaT"], "M8[ns]") if days is None else utc(days, "days")
        # A long run's stacks stay in their files, which are indexed like the array.
        in_files = hasattr(data, "in_files")
        self._stacks: Any = data if in_files else _shaped(data, days is not None, len(self.days))
        size, n_days, n_lags = self._stacks.shape
        if (n_days, n_lags) != (len(self.days), len(self.lags)):
            raise InputError(
                f"the data have {n_days} days of {n_lags} lags, but {len(self.days)} days and "
                f"{len(self.lags)} lags are given; the order of the axes is row, day, lag"
            )
        self.first = checks.texts(first, "first", size)
        self.second = self.first if second is None else checks.texts(second, "second", size)
        self.component = np.strings.upper(checks.texts(component, "component", size))
        checks.refuse(
            np.strings.str_len(self.component) != 2,
            lambda i: f"the component is '{self.component[i]}'; give two letters, such as ZZ",
        )
        checks.refuse(
            checks.repeated(self.names),
            lambda i: f"{self.names[i]} is given twice; name each row's stations, or give `days`",
        )
        checks.refuse(checks.repeated(self.days), lambda i: f"day {self.days[i]} is given twice")
        self.windows = _weights(windows, (size, n_days))
        if not in_files:
            usable = np.isfinite(self._stacks).all(axis=2) & self._stacks.any(axis=2)
            self.windows = np.where(usable, self.windows, 0)
        self._rows, self._days = np.arange(size), np.argsort(self.days)
        self.days, self.windows = self.days[self._days], self.windows[:, self._days]
        self.synthetic = synthetic
        self.notes = Notes()
        self.settings: dict[str, Any] = {}
        self.stations = stations
        self._place(stations)

    @classmethod
    def from_spectra(
        cls, spectra: ArrayLike, frequencies: ArrayLike, *labels: Any, **options: Any
    ) -> Self:
        """From cross-spectra, conj(first) * second, at evenly spaced `frequencies` in Hz.

        The axes of `spectra` and the other arguments are those of the constructor.
        """
        hertz, values = checks.floats(frequencies, "frequencies"), np.atleast_1d(spectra)
        if len(hertz) < 4 or values.shape[-1] != len(hertz) or not hertz[-1] > hertz[0] >= 0:
            raise InputError(
                "give one rising frequency for each value along the spectra's last axis"
            )
        step = (hertz[-1] - hertz[0]) / (len(hertz) - 1)
        below = round(hertz[0] / step)
        if np.abs(hertz / step - below - np.arange(len(hertz))).max() > 0.05:
            raise InputError("the frequencies must be whole multiples of one step; interpolate")
        values = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(below, 0)])
        n = 2 * values.shape[-1] - 1
        data = np.fft.fftshift(np.fft.irfft(values, n), axes=-1)
        return cls(data, (np.arange(n) - n // 2) / (n * step), *labels, **options)

    @property
    def names(self) -> checks.Texts:
        """Such as "CH.SULZ-CH.VDL ZZ"."""
        return self.first + "-" + self.second + " " + self.component

    @property
    def is_auto(self) -> checks.Mask:
        """Which rows are of one station, whatever their components."""
        return self.first == self.second

    @property
    def sampling_rate(self) -> float:
        """Lags a second."""
        return float((len(self.lags) - 1) / (self.lags[-1] - self.lags[0]))

    @property
    def frequencies(self) -> Floats:
        """In Hz, of `daily_spectra` and `spectrum`."""
        return np.fft.rfftfreq(len(self.lags), 1 / self.sampling_rate).astype(np.float64)

    def daily(self, row: int) -> Floats:
        """A row's stacks (day, lag), with NaN on the days that it lacks."""
        values = np.array(self._stacks[self._rows[row], self._days], dtype=np.float64)
        values[self.windows[row] == 0] = np.nan
        return values

    def stack(self, row: int) -> Floats:
        """A row's mean over all days, weighted by their windows."""
        weights = self.windows[row]
        if not weights.any():
            return np.full(len(self.lags), np.nan)
        return np.average(self.daily(row)[weights > 0], axis=0, weights=weights[weights > 0])

    def daily_spectra(self, row: int) -> Array:
        """A row's cross-spectra (day, frequency), with the phase counted from lag 0."""
        return self._transform(self.daily(row))

    def spectrum(self, row: int) -> Array:
        """The cross-spectrum of a row's stack."""
        return self._transform(self.stack(row))

    def select(
        self,
        station: str | None = None,
        other: str | None = None,
        component: str | Sequence[str] | None = None,
        *,
        auto: bool | None = None,
        start: Any = None,
        end: Any = None,
    ) -> Self:
        """The rows of a `station`, or of its pair with an `other`, and of some components.

        `auto` keeps the rows of one station, or if false of two. `start` and `end` are the first
        and the last day to keep.
        """
        keep = np.ones(len(self), dtype=bool)
        if station is not None:
            one, two = is_station(self.first, station), is_station(self.second, station)
            if other is not None:
                one, two = one & is_station(self.second, other), two & is_station(self.first, other)
            keep &= one | two
        if component is not None:
            keep &= np.isin(self.component, np.strings.upper(checks.texts(component, "component")))
        if auto is not None:
            keep &= self.is_auto == auto
        days = np.ones(len(self.days), dtype=bool)
        if start is not None:
            days &= self.days >= utc(start, "start")[0]
        if end is not None:
            days &= self.days.astype("M8[D]") <= utc(end, "end")[0]
        if not (keep.any() and days.any()):
            raise InputError(f"nothing fits that choice in {self!r}")
        chosen = self[keep]
        chosen.days, chosen._days = self.days[days], self._days[days]
        chosen.windows = chosen.windows[:, days]
        return chosen

    def to_dataframe(
        self, velocity: tuple[float, float] = (1.0, 5.0), band: tuple[float, float] | None = None
    ) -> pd.DataFrame:
        """One line a row, with the signal-to-noise ratio of each side and their asymmetry.

        The signal is what arrives within the range of `velocity`, in km/s, and within `band` Hz.
        """
        from bayes_seis.measure.correlation.quality import quality_table

        return quality_table(self, velocity, band)

    def plot(
        self,
        path: PathLike | None = None,
        component: str | None = None,
        band: tuple[float, float] | None = None,
        *,
        axes: Where = None,
        width: Width = "double",
    ) -> Panels:
        """The record section of a component, filtered to `band` Hz, and the noise's direction."""
        from bayes_seis.measure.correlation.quality import overview
        from bayes_seis.plot.noise import plot_overview
        from bayes_seis.plot.style import render

        shown = overview(self, component, band)
        return render(
            plot_overview, *shown, path=path, axes=axes, width=width, synthetic=self.synthetic
        )

    def save(self, folder: PathLike) -> None:
        """Write a folder, one file a day, that `read_correlations` reads."""
        from bayes_seis.measure.correlation.store import save

        save(self, folder)

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, rows: Any) -> Self:
        """The rows given by a mask, indices or a slice. The stacks are shared, not copied."""
        index = np.atleast_1d(np.arange(len(self))[rows])
        chosen = copy.copy(self)
        for name in _PER_ROW:
            setattr(chosen, name, getattr(self, name)[index])
        return chosen

    def __repr__(self) -> str:
        stations = np.union1d(self.first, self.second)
        shown = ", ".join(stations[:3].tolist()) + ", ..." * (len(stations) > 3)
        dates = np.unique(self.days[[0, -1]].astype("M8[D]")).astype(str)
        when = "one stack" if np.isnat(self.days[0]) else " to ".join(dates)
        return (
            f"<Correlations: {len(self):,} of {shown} ({', '.join(np.unique(self.component))}), "
            f"{when}, lags {self.lags[0]:g} to {self.lags[-1]:g} s>"
        )

    def _in_memory(self) -> Self:
        """A copy that holds its own stacks and no others, to be sent to another process."""
        chosen = copy.copy(self)
        chosen._stacks = np.stack([self._stacks[row, self._days] for row in self._rows])
        chosen._rows, chosen._days = np.arange(len(self)), np.arange(len(self.days))
        chosen.notes, chosen.stations = Notes(), None
        return chosen

    def _transform(self, values: Floats) -> Array:
        return np.fft.rfft(values) * np.exp(-2j * np.pi * self.frequencies * self.lags[0])

    def _place(self, stations: Stations | None) -> None:
        self.position_1, self.position_2 = np.full((2, len(self), 3), np.nan)
        if stations is not None:
            known = np.column_stack([stations.latitude, stations.longitude, stations.elevation_m])
            for position, names in ((self.position_1, self.first), (self.position_2, self.second)):
                rows = rows_in(stations, names.tolist())
                position[rows >= 0] = known[rows[rows >= 0]]
        one, two = self.position_1[:, :2].T, self.position_2[:, :2].T
        distance, self.azimuth = distance_azimuth(*one, *two)
        self.back_azimuth = distance_azimuth(*two, *one)[1]
        self.distance_km = np.where(self.is_auto, 0.0, distance)


def is_station(names: checks.Texts, wanted: str) -> checks.Mask:
    names, wanted = np.strings.upper(names), wanted.strip().upper()
    return (names == wanted) | np.strings.endswith(names, "." + wanted)


def _checked_lags(lags: ArrayLike) -> Floats:
    values = checks.floats(lags, "lags")
    if len(values) >= 8 and values[-1] > values[0]:
        even = np.linspace(values[0], values[-1], len(values))
        if np.abs(values - even).max() < 0.05 * (even[1] - even[0]):
            return even
    raise InputError("lags must be at least 8 evenly spaced, rising times in seconds")


def _shaped(data: Any, dated: bool, n_days: int) -> Array:
    try:
        values = np.asanyarray(data)
        if np.iscomplexobj(values):
            raise TypeError("they are complex; give spectra to `Correlations.from_spectra`")
        values = np.ma.filled(values.astype(np.result_type(values, np.float32), copy=False), np.nan)
        if values.dtype.kind != "f":
            raise TypeError(f"they are of type {values.dtype}")
    except (TypeError, ValueError) as error:
        raise InputError(f"the correlations must be an array of real numbers: {error}") from None
    if not 1 <= values.ndim <= 3 or values.size == 0:
        raise InputError(f"the correlations have shape {values.shape}; give (row, day, lag)")
    if values.ndim == 2 and (not dated or n_days == 1):
        return values[:, None]
    return values.reshape((1,) * (3 - values.ndim) + values.shape)


def _weights(windows: ArrayLike | None, shape: tuple[int, int]) -> Array:
    values = np.asarray(1 if windows is None else windows, dtype=np.float32)
    if values.size == shape[0] * shape[1] and values.ndim < 2:
        values = values.reshape(shape)
    if values.shape not in ((), shape) or not (values >= 0).all():
        raise InputError(f"`windows` must be counts of shape {shape}: rows by days")
    return np.broadcast_to(values, shape)
