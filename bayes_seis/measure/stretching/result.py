"""A dv/v series that was measured here, with what it was measured from."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayes_seis.data import checks
from bayes_seis.data.dvv import DvvSeries
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.measure.correlation.correlations import Correlations
from bayes_seis.measure.stretching import depth, traces
from bayes_seis.measure.stretching.clock import Clock
from bayes_seis.measure.stretching.similarity import Peaks
from bayes_seis.measure.stretching.traces import Band
from forward.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

    from bayes_seis.plot.style import Panels, Where, Width


class Part(NamedTuple):
    """A band in Hz, or None if there was no filter, and a coda window in seconds."""

    band: Band
    window: tuple[float, float]

    def __str__(self) -> str:
        return "{}, {:.4g}-{:.4g} s".format(_band_name(self.band), *self.window)


class Shared(NamedTuple):
    """What a measurement has in common with its parts."""

    rows: Correlations
    trials: Floats
    clocks: dict[str, Clock]
    smoothing_days: float | None
    min_correlation: float | None
    name: str


class DvvMeasurement(DvvSeries):
    """A `DvvSeries` with its `similarity`, an array (time, trial) of correlation coefficients.

    The flags are "edge", "cycle skip" and "low correlation". `parts` maps each (band, window) to a
    measurement of its own.
    """

    def __init__(
        self,
        peaks: Peaks,
        shared: Shared,
        labels: list[Part],
        parts: dict[Part, DvvMeasurement] | None = None,
    ) -> None:
        flag, measured = peaks.flag, np.isfinite(peaks.dvv)
        if shared.min_correlation is not None:
            low = (flag == "") & (peaks.correlation < shared.min_correlation)
            flag = np.where(low, "low correlation", flag)
        super().__init__(
            shared.rows.days,
            peaks.dvv,
            peaks.sigma,
            peaks.correlation,
            flag=flag,
            smoothing_days=shared.smoothing_days,
            name=shared.name + f" ({labels[0]})" * (len(labels) == 1),
            synthetic=shared.rows.synthetic,
        )
        self.similarity = peaks.similarity if measured.all() else peaks.similarity[measured]
        self._shared, self._labels, self._parts = shared, labels, parts

    @property
    def trials(self) -> Floats:
        """The dv/v of each column of `similarity`, in percent."""
        return self._shared.trials

    @property
    def parts(self) -> dict[Part, DvvMeasurement]:
        """Such as `parts[(2, 4), (5, 10)]`, at the times that this series has."""
        if self._parts is None:
            return {self._labels[0]: self}
        kept = {label: np.isin(part.time, self.time) for label, part in self._parts.items()}
        return {k: part if kept[k].all() else part[kept[k]] for k, part in self._parts.items()}

    @property
    def clock_errors(self) -> pd.DataFrame:
        """For each pair and day: by how many seconds its correlation came late.

        A positive error means that the second station's clock is ahead of the first's, compared
        with most days. It is NaN where the day matches the reference at no shift.
        """
        import pandas as pd

        clocks, days = self._shared.clocks, self._shared.rows.days
        error, sigma, correction = (
            np.ravel([getattr(clock, name) for clock in clocks.values()])
            for name in ("error", "sigma", "correction")
        )
        columns = {"pair": np.repeat(list(clocks), len(days)), "time": np.tile(days, len(clocks))}
        return pd.DataFrame(
            columns | {"clock_error_s": error, "sigma_s": sigma, "corrected": correction != 0}
        )

    def depths(self, vs: Any, thickness: Any = None) -> pd.DataFrame:
        """The depth in km that each band and window samples.

        With one Vs in km/s: half a wavelength, and the radius that once-scattered waves reach by
        the middle of the window. With a profile, as Vs and `thickness` of layers or as a
        `VelocityModel`: also the depths that hold half and 90 % of the Rayleigh kernel.
        """
        import pandas as pd

        layers = depth.layers_of(vs, thickness)
        rows = [
            depth.guides(layers, _frequency(part.band), sum(part.window) / 2)
            for part in self._labels
        ]
        return pd.DataFrame(rows, index=list(map(str, self._labels)))

    def kernels(self, vs: Any, thickness: Any = None) -> pd.DataFrame:
        """Each band's dv/v for a unit dVs/Vs in 1 km, by depth.

        `vs` in km/s and `thickness` in km give a profile, as in `depths`.
        """
        import pandas as pd

        layers = depth.layers_of(vs, thickness)
        bands = dict.fromkeys(part.band for part in self._labels)
        found = {_band_name(b): depth.kernel(layers, _frequency(b)) for b in bands}
        grid = np.linspace(0, max(kernel.depth_of(0.999) for kernel in found.values()), 401)
        columns = {name: np.interp(grid, k.depth, k.per_km, right=0) for name, k in found.items()}
        return pd.DataFrame(columns, index=pd.Index(grid, name="depth_km"))

    def plot(
        self,
        path: PathLike | None = None,
        component: str | None = None,
        *,
        axes: Where = None,
        width: Width = "double",
    ) -> Panels:
        """The correlations of one component, the similarity, and dv/v with its coefficient."""
        from bayes_seis.plot import style
        from bayes_seis.plot.dvv_stretching import plot_stretching

        rows, row = self._shared.rows, 0
        if component is not None:
            letters = [text.lower() for text in rows.component.tolist()]
            row = letters.index(checks.choice(component, "component", letters))
        windows = np.array([part.window for part in self._labels])
        daily = np.nan_to_num(rows.daily(row)[np.searchsorted(rows.days, self.time)])
        scaled = (daily / (np.abs(daily).max() or 1)).astype(np.float32)
        crop, band = traces.cropped(rows.lags, 1.3 * windows.max()), self._labels[0].band
        if (
            rows.is_auto[row]
            and len(set(rows.component[row])) == 1
            and rows.lags[-1] > windows.max()
        ):
            crop = slice(int(np.abs(rows.lags).argmin()), crop.stop)
        scaled = traces.filtered(scaled, 1 / rows.sampling_rate, band)[:, crop]
        name = f"{rows.first[row]} {rows.component[row]}" if rows.is_auto[row] else rows.names[row]
        title = f"{name}, {_band_name(band)}"
        shown = self, scaled, rows.lags[crop], windows, title
        return style.render(
            plot_stretching, *shown, path=path, axes=axes, width=width, synthetic=self.synthetic
        )


def _band_name(band: Band) -> str:
    return "{:g}-{:g} Hz".format(*band) if band else "unfiltered"


def _frequency(band: Band) -> float:
    if band is None:
        raise InputError("the depth depends on frequency; measure with bands= in Hz")
    return math.sqrt(band[0] * band[1])
