"""The posterior of a 1-D model from earthquakes."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayes_seis.arguments import interval_ends
from bayes_seis.data import checks
from bayes_seis.data.coordinates import LocalFrame, wrap_longitude
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.data.tabular import Frame
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.errors import DataWarning, InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior import layered
from bayes_seis.posterior.ensemble import Posterior
from forward.hypocentre.bundles import make_bundle, travel_times

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

MEAN_DRAWS = 400  # Predictions average about this many.
_PLACE = ("origin_time", "latitude", "longitude", "hypocentre_depth")


class VelocityModelPosterior(Posterior):
    """Adds one model and its delays for other programs, the catalogue, and predictions."""

    def at(self, depths: ArrayLike, variable: str = "vp", *, prior: bool = False) -> xr.DataArray:
        """Draws of "vp", "vs" or "vp_vs" at `depths` in km below sea level; or the `prior`'s."""
        if variable not in ("vp", "vs", "vp_vs"):
            raise InputError(f'variable is {variable!r}; give "vp", "vs" or "vp_vs"')
        models, depth = self.prior_models if prior else self.models, checks.floats(depths, "depths")
        checks.require_finite(depth, "the depth")
        return layered.draws_at(models, variable, depth)

    @property
    def model(self) -> VelocityModel:
        """The drawn model whose travel times are nearest to the mean. See `corrected_stations`."""
        top, vp, ratio = self._typical[0]
        return VelocityModel(top, vp, vp_vs=ratio)

    @property
    def corrected_stations(self) -> Stations:
        """All the stations, with the delays that go with `model`."""
        return self._stations(self._delays().mean(axis=0) + self._typical[1])

    def catalogue(self, interval: float = 0.9) -> pd.DataFrame:
        """A row for each event used: posterior means, and intervals that hold this probability."""
        ends = interval_ends(interval)
        columns: dict[str, Any] = {}
        for name in _PLACE:
            draws = self[name].values.reshape(-1, self.posterior.sizes["event"])
            low, high = np.quantile(draws, ends, axis=0)
            stem, unit = ("depth", "_km") if name == "hypocentre_depth" else (name, "")
            for end, values in (("", draws.mean(axis=0)), ("_low", low), ("_high", high)):
                values = wrap_longitude(values) if name == "longitude" else values
                utc = name == "origin_time"
                columns[stem + end + unit] = self._utc(slice(None), values) if utc else values
        table = pd.DataFrame(columns, self.posterior.indexes["event"])
        used = self.residuals().query("status == 'used'")
        by_event = used.assign(p=used.phase == "P", square=used.residual_s**2).groupby("event")
        table["n_p"] = by_event.p.sum()
        table["n_s"] = by_event.size() - table["n_p"]
        table["rms_s"] = np.sqrt(by_event.square.mean())
        found = np.array([self.diagnostics[name].values for name in _PLACE])
        return table.assign(r_hat=found[:, 0].max(axis=0), ess=found[:, 1:].min(axis=(0, 1)))

    def to_csv(self, path: PathLike, interval: float = 0.9) -> None:
        """Write the catalogue."""
        Frame(self.catalogue(interval).reset_index()).to_csv(path)

    def residuals(self) -> pd.DataFrame:
        """A row for each pick as it was given, with its mean residual and distance if used."""
        table = self.picks.to_dataframe().drop(columns="station_row")
        predicted = self.predicted["arrival"].astype(float).mean(("chain", "draw"))
        table["residual_s"] = (self.observed_data["arrival"] - predicted).to_series()
        event, station, _ = self._used()
        offsets = self._sources().mean(axis=0)[event, 1:3] - self._positions()[station, :2]
        table["distance_km"] = pd.Series(np.hypot(*offsets.T), predicted["pick"].values)
        return table

    def residuals_to_csv(self, path: PathLike) -> None:
        """Write the table of `residuals`."""
        Frame(self.residuals()).to_csv(path)

    def predict(self, picks: Picks) -> np.ndarray:
        """The posterior mean UTC arrival time of each pick.

        It is NaT, with a warning, for an event that was not used, a station that is not known or
        a phase other than P and S.
        """
        if not isinstance(picks, Picks):
            raise InputError(f"picks must be Picks, not {type(picks).__name__}")
        event = self.posterior.indexes["event"].get_indexer(picks.event)
        delays, station = self._delays().mean(axis=0), np.full(len(picks), -1)
        asked = (event >= 0) & np.isin(picks.phase, ("P", "S"))
        station[asked] = self._stations(delays).index_of(picks.network[asked], picks.station[asked])
        rows, times = np.flatnonzero(station >= 0), np.full(len(picks), "NaT", "M8[ns]")
        if len(rows) < len(picks):
            checks.announce(
                f"{len(picks) - len(rows):,} of {len(picks):,} picks get no prediction: "
                f"{(event < 0).sum():,} are of events that were not used (locate those with the "
                "result's model and corrected_stations), and any others of unknown stations or "
                "phases"
            )
        if len(rows):
            event, station, phase = event[rows], station[rows], (picks.phase[rows] == "S") * 1
            sources = self._sources()
            travel = self._travel(event, station, phase, sources).mean(axis=0)
            times[rows] = self._utc(
                event, sources[:, event, 0].mean(0) + travel + delays[phase, station]
            )
        return times

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """Velocities with depth, the depths of events, station delays and residuals."""
        from bayes_seis.plot.velocity_model import plot_velocity_model

        return self._render(plot_velocity_model, self, path=path, axes=axes, width=width)

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        return {"Velocities with depth, hypocentres, station delays and residuals.": self.plot}

    def _utc(self, event: Any, seconds: np.ndarray) -> np.ndarray:
        reference = self.events["reference_time"].sel(event=self["event"]).values[event]
        return reference + np.round(seconds * 1e6).astype("m8[us]")

    def _few(self, variable: xr.DataArray) -> np.ndarray:
        """Evenly spaced draws, along one axis."""
        draws = variable.values.reshape(-1, *variable.shape[2:])
        return draws[:: max(len(draws) // MEAN_DRAWS, 1)]

    def _layers(self) -> np.ndarray:
        return np.stack([self._few(self.models[name]) for name in ("top", "vp", "vp_vs")], axis=1)

    def _sources(self) -> np.ndarray:
        """`[draw, event]` origin times, x, y and depths."""
        time, latitude, longitude, depth = (self._few(self[name]) for name in _PLACE)
        x, y = LocalFrame(*self.settings["frame"]).to_xy(latitude, longitude)
        return np.stack([time, x, y, depth], axis=-1)

    def _positions(self) -> np.ndarray:
        table = self.network
        x, y = LocalFrame(*self.settings["frame"]).to_xy(
            table.latitude.values, table.longitude.values
        )
        return np.column_stack([x, y, -table.elevation_m.values / 1000])

    def _delays(self) -> np.ndarray:
        """`[draw, phase, station]`, as stated where there are no picks."""
        table, draws = self.network, len(self._few(self["n_layers"]))
        delays = np.tile([table.delay_p_s.values, table.delay_s_s.values], (draws, 1, 1))
        for phase, wave in enumerate("ps"):
            if f"delay_{wave}" in self.posterior:
                delays[:, phase, table[f"has_{wave}"].values] = self._few(self[f"delay_{wave}"])
        return delays

    def _stations(self, delays: np.ndarray) -> Stations:
        names = "station", "latitude", "longitude", "elevation_m", "network_code"
        code, latitude, longitude, height, network = (self.network[name].values for name in names)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # They were given when these were read.
            return Stations(
                code,
                latitude,
                longitude,
                height,
                network=network,
                delay_p=delays[0],
                delay_s=delays[1],
            )

    def _used(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The event, station and phase of each pick in `observed_data`."""
        used = self.picks.sel(pick=self.observed_data["pick"])
        event = self.posterior.indexes["event"].get_indexer(used["event"].values)
        return event, used["station_row"].values, (used["phase"].values == "S") * 1

    def _travel(
        self, event: np.ndarray, station: np.ndarray, phase: np.ndarray, sources: np.ndarray
    ) -> np.ndarray:
        """`[draw, ray]` travel times."""
        order = np.argsort(event, kind="stable")
        keys, receiver = np.unique((2 * station + phase)[order], return_inverse=True)
        earth = self.settings["earth_flattening"], self.settings["sea_floor"]
        places = self._positions()[keys // 2]
        bundle = make_bundle(event[order], sources.shape[1], receiver, places, keys % 2, *earth)
        return travel_times(bundle, self._layers(), sources)[:, np.argsort(order)]

    @functools.cached_property
    def _typical(self) -> tuple[np.ndarray, np.ndarray]:
        """The layers of `model`, and what to add to the mean delays to make up for them."""
        (event, station, phase), sources = self._used(), self._sources()
        travel = self._travel(
            event, station, phase, np.broadcast_to(sources.mean(0), sources.shape)
        )
        lacking = travel.mean(axis=0) - travel
        best = int(np.argmin(np.square(lacking).sum(axis=1)))
        total, count = np.zeros((2, 2, self.network.sizes["row"]))
        if "delay_p" in self.posterior or "delay_s" in self.posterior:
            np.add.at(total, (phase, station), lacking[best])
            np.add.at(count, (phase, station), 1)
        layers = self._layers()[best]
        return layers[:, np.isfinite(layers[0])], total / np.maximum(count, 1)
