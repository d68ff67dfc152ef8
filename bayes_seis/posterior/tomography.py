"""The results of local earthquake tomography: the posterior, and the least-squares solution."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_seis.data import checks
from bayes_seis.data.picks import Picks
from bayes_seis.data.stations import Stations
from bayes_seis.data.tabular import Frame
from bayes_seis.data.velocity_grid import VelocityGrid
from bayes_seis.data.velocity_model import VelocityModel
from bayes_seis.engine.controls import Controls
from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.posterior.ensemble import Posterior
from bayes_seis.posterior.location import LocationPosterior, judge
from bayes_seis.posterior.tomography_grid import (
    HIGHEST,
    TomographyGrid,
    linear_shares,
    log_slowness,
    mean_slowness,
)
from bayes_seis.posterior.tomography_plane import fit_plane
from bayes_seis.posterior.volume_queries import GriddedPosterior

if TYPE_CHECKING:
    from bayes_seis.plot.style import Panels, Where, Width

VARIABLES = "vp", "vs", "vp_vs"
MODEL_SUBDIVISION = 4  # Of each step in depth, so that `model` keeps the reference's layers.
SEEN_BY = {"vp": "p", "vs": "s", "vp_vs": "s"}


class Tomogram(GriddedPosterior):
    """What the posterior and the least-squares solution share. docs/tomography.md has the groups.

    An `anomaly` is in percent of the 1-D reference.
    """

    @property
    def lattice(self) -> TomographyGrid:
        """The nodes in 3-D. Passed as `grid=`, they give another inversion the same ones."""
        return TomographyGrid.of(self.estimates)

    @property
    def reference(self) -> VelocityModel:
        """The 1-D model that the inversion departed from."""
        layers = self.reference_model
        columns = (layers[name].values if name in layers else None for name in ("vp", "vs"))
        top, vp, vs = layers["top_km"].values, *columns
        return VelocityModel(top, vp, vs, gradient=bool(layers.attrs["gradient"]))  # type: ignore[arg-type]

    @property
    def dropped(self) -> pd.Series:
        """How many picks were left out, by reason."""
        return pd.Series(self.settings["dropped"], name="picks", dtype=int)

    @property
    def _departures(self) -> np.ndarray:
        return np.stack([self.estimates[f"{name}_departure"].values for name in ("vp", "vp_vs")])

    @property
    def model(self) -> VelocityGrid:
        """The mean model, as `locate` takes it along with the `corrected_stations`."""
        grid, fine = self.lattice, self.lattice.refined(MODEL_SUBDIVISION)
        depth = fine.depth[fine.depth >= HIGHEST]
        shares = linear_shares(depth, grid.depth)
        reference = mean_slowness(self.reference, depth, fine.depth_step)
        ratios = np.exp(log_slowness(self._departures.astype(float)))
        vp, *vs = (1 / (r.T @ shares.T * s) for r, s in zip(ratios, reference, strict=False))
        centre = grid.frame.latitude, grid.frame.longitude
        # No solid has a lower ratio, though a weakly damped solution may.
        solid = np.minimum(vs[0], vp / 1.155) if vs else None
        return VelocityGrid(centre, grid.x, grid.y, depth, vp, solid)

    @property
    def corrected_stations(self) -> Stations:
        """All the stations, each with the delays that it came with plus those that were found."""
        table = {name: column.values for name, column in self.network.data_vars.items()}
        return Stations(
            table["station"],
            table["latitude"],
            table["longitude"],
            table["elevation_m"],
            network=table["network_code"],
            delay_p=table["delay_p_s"],
            delay_s=table["delay_s_s"],
        )

    def predict(self, picks: Picks, **controls: Any) -> np.ndarray:
        """The UTC arrival time of each of these picks, row by row, as the posterior's mean.

        It is NaT, with a warning, for a pick that is not P or S, whose event was not located here,
        or whose station is unknown or outside the grid. `controls` may be threads or an executor.
        """
        from bayes_seis.posterior.tomography_times import Medium, Sources

        if not isinstance(picks, Picks):
            raise InputError(f"give Picks, not {type(picks).__name__}; read_picks reads them")
        grid, model, stations = self.lattice, self.reference, self.corrected_stations
        events = self.events.isel(event=self.events["located"].values)
        event = events.indexes["event"].get_indexer(picks.event)
        station, phase = stations.index_of(picks.network, picks.station), 1 * (picks.phase == "S")
        places = grid.frame.to_xy(stations.latitude, stations.longitude)
        positions = np.column_stack([*places, -stations.elevation_m / 1000])
        usable, lost = np.ones(len(picks), bool), []
        for reason, marked in {
            "other phase": ~np.isin(picks.phase, ["P"] if model.vs is None else ["P", "S"]),
            "event not located": event < 0,
            "no station": station < 0,
            "station outside the volume": ~grid.holds(positions)[station],
        }.items():
            lost += [f"{reason} {(usable & marked).sum():,}"] * bool((usable & marked).any())
            usable &= ~marked
        if lost:
            count = f"{(~usable).sum():,} of {len(picks):,}"
            checks.announce(f"{count} picks cannot be predicted, and get NaT: {', '.join(lost)}")
        times = np.full(len(picks), np.datetime64("NaT", "ns"))
        if not usable.any():
            return times

        event, station, phase = event[usable], station[usable], phase[usable]
        keys, table = np.unique(2 * station + phase, return_inverse=True)
        sources, flags = Sources(positions[keys // 2], keys % 2), self.settings
        geometry = flags["earth_flattening"], flags["sea_floor"], Controls.of(controls)
        medium = Medium(grid, model, sources, *geometry, flags.get("subdivision", 1))
        places = grid.frame.to_xy(events["latitude"].values, events["longitude"].values)
        points = np.column_stack([*places, events["depth_km"].values])[event]
        seconds = medium.times(self._departures, table, points)
        if "linearisation" in self.groups:
            shares = self.linearisation["offset_share"].reindex(phase=["P", "S"], fill_value=0)
            seconds *= 1 + shares.values[phase]
            seconds += self.linearisation["offset"].sel(event=events["event"]).values[event]
        seconds += np.array([stations.delay_p, stations.delay_s])[phase, station]
        times[usable] = events["origin_time"].values[event] + (1e9 * seconds).round().astype(
            "m8[ns]"
        )
        return times

    def residuals(self) -> pd.DataFrame:
        """A row for each pick as it was given: its `status`, and its residual if it was used."""
        return self.picks.to_dataframe()

    def residuals_to_csv(self, path: PathLike) -> None:
        """Write the table of `residuals`."""
        self._locations.residuals_to_csv(path)

    @property
    def _locations(self) -> LocationPosterior:
        shared = "events", "picks", "stations", "observed_data"
        shared += "posterior_predictive", "log_likelihood"  # type: ignore[assignment]
        groups = {name: self.groups[name] for name in shared if name in self.groups}
        groups |= {"posterior": self.hypocentres, "sample_stats": xr.Dataset()}
        if "hypocentre_diagnostics" in self.groups:
            groups["diagnostics"] = self.hypocentre_diagnostics
        return LocationPosterior(groups, {**self.attrs, "kind": "location"})

    def fit_plane(self, events: Any = None, interval: float = 0.9) -> pd.DataFrame:
        """The strike, dip and thickness of a cluster, each with an `estimate`, `low` and `high`.

        `events` are names, or a mask over the catalogue; by default all. The plane dips to the
        right of its strike. An interval runs on from its estimate: a strike may pass 0 or 360, and
        a dip over 90 is one to the left.
        """
        chosen = self._locations._mask(events) & self.events["located"].values
        draws = self.hypocentres.isel(event=chosen).stack(sample=("chain", "draw"))
        north, east, down = (draws[name].values.T for name in ("latitude", "longitude", "depth"))
        return fit_plane(north, east, down, interval)

    def _regional(self, draws: xr.DataArray) -> xr.DataArray:
        return self.estimates[f"{draws.name}_reference"]

    def _events(self) -> xr.Dataset:
        return self.events.isel(event=self.events["located"].values)

    def _with_rays(self, found: xr.Dataset) -> xr.Dataset:
        phase = SEEN_BY[found.attrs["variable"]]
        return found.assign(
            {k: self.estimates[f"{k}_{phase}"] for k in ("ray_density", "ray_count")}
        )

    def plot_rays(
        self,
        path: PathLike | None = None,
        depths: Any = None,
        *,
        axes: Where = None,
        width: Width = "double",
    ) -> Panels:
        """The density of P rays over that of S rays at `depths` in km, faded where unresolved."""
        from bayes_seis.plot.tomography import plot_rays

        return self._render(plot_rays, self, depths, path=path, axes=axes, width=width)

    def plot(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """The Vp anomaly at four depths, with the events near each."""
        return self.plot_slices(path, anomaly=True, axes=axes, width=width)

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        figures: dict[str, Callable[..., Panels]] = {"Vp, in percent of the 1-D model.": self.plot}
        if "vp_vs" in self.posterior:
            figures["Vp/Vs."] = functools.partial(self.plot_slices, variable="vp_vs")
        section = functools.partial(self.plot_section, azimuth=90, anomaly=True)
        return figures | {"Vp from west to east.": section, "Ray density.": self.plot_rays}


class TomographyPosterior(Tomogram):
    """Vp, Vs, Vp/Vs and the hypocentres, with their uncertainty."""

    # A large grid keeps few draws, and between these positions an interval still holds its share.
    _quantiles = "weibull"

    def statistics(self, variable: str | None = None, interval: float = 0.9) -> xr.Dataset:
        """By (depth, y, x): `mean`, `std`, `median`, `low`, `high`, `anomaly`, `resolved`, and the
        `ray_density` and `ray_count` of the phase that sees the variable."""
        return self._with_rays(super().statistics(variable, interval))

    @property
    def locations(self) -> LocationPosterior:
        """The relocated events as `locate` returns them, with its filters, figures and exports."""
        located = self._locations
        converged, verdict = judge(self.events, self.settings["target_ess"])
        if self.converged:
            located.attrs |= {"converged": int(converged), "verdict": verdict}
        return located

    def catalogue(self, interval: float = 0.9) -> pd.DataFrame:
        """A row for each event, with intervals and an ellipsoid that hold this probability."""
        return self._locations.catalogue(interval)

    def to_csv(self, path: PathLike, interval: float = 0.9) -> None:
        """Write the catalogue."""
        self._locations.to_csv(path, interval)

    def to_quakeml(self, path: PathLike, interval: float = 0.9) -> None:
        """Write the catalogue and its picks as QuakeML 1.2."""
        self._locations.to_quakeml(path, interval)

    @property
    def _parameters(self) -> Posterior:
        """Every draw of the quantities that are not on the grid."""
        return Posterior(
            {"posterior": self.parameters, "diagnostics": self.diagnostics}, self.attrs
        )

    def summary(
        self, variables: Sequence[str] | None = None, interval: float = 0.9
    ) -> pd.DataFrame:
        """The noise levels and hyperparameters. By name also `delay`, and `vp`, `vs` or `vp_vs`,
        each as its mean by depth, with the worst diagnostics of any node there."""
        own = self._parameters
        scalars = [str(name) for name, v in own.posterior.data_vars.items() if v.ndim == 2]
        names = [variables] if isinstance(variables, str) else variables or scalars or ["vp"]
        return pd.concat(
            self._regional_summary(name, interval)
            if name in VARIABLES
            else own.summary([name], interval)
            for name in names
        )

    def _scalars(self, most: int = 12) -> dict[str, xr.DataArray]:
        return (self._parameters if self.parameters.data_vars else self.locations)._scalars(most)

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        events = self.locations
        return super()._figures() | {
            "The relocated events.": events.plot,
            "The picks' residuals.": events.plot_residuals,
        }


class LeastSquaresTomography(Tomogram):
    """One damped and smoothed model, with no uncertainty. It is stored as a single draw."""

    def __repr__(self) -> str:
        weights = ", ".join(f"{k} {self.settings[k]:g}" for k in ("damping", "smoothing"))
        return f"<LeastSquaresTomography: {self.lattice}; {weights}>\n{self.verdict}"

    def statistics(self, variable: str | None = None, interval: float = 0.9) -> xr.Dataset:
        """By (depth, y, x): the solution as `mean`, its `anomaly`, `ray_density`, `ray_count`, and
        as `resolved`, where enough rays cross."""
        found = super().statistics(variable, interval)
        return self._with_rays(found[["mean", "anomaly", "resolved"]])

    def _has_no_ensemble(self, *arguments: Any, **options: Any) -> Any:
        """Not for least squares, which has no ensemble."""
        raise InputError("least squares gives one model and no uncertainty; use invert_tomography")

    probability = depth_to = mean_profile = plot_trace = plot_rank = _has_no_ensemble

    def catalogue(self) -> pd.DataFrame:
        """A row for each event."""
        return self.events.to_dataframe()

    def to_csv(self, path: PathLike) -> None:
        """Write the catalogue."""
        Frame(self.catalogue().reset_index()).to_csv(path)

    def summary(
        self, variables: Sequence[str] | None = None, interval: float = 0.9
    ) -> pd.DataFrame:
        """A row for each iteration: the residuals, and how far the model and the events moved."""
        return self.iterations.to_dataframe()

    def _scalars(self, most: int = 12) -> dict[str, xr.DataArray]:
        return {}

    def plot_sweep(
        self, path: PathLike | None = None, *, axes: Where = None, width: Width = "double"
    ) -> Panels:
        """The misfit of the held-out picks for each damping and smoothing, and the iterations."""
        from bayes_seis.plot.tomography import plot_sweep

        if "sweep" not in self.groups:
            raise InputError("there was no sweep, as one damping and one smoothing were given")
        return self._render(plot_sweep, self, path=path, axes=axes, width=width)

    def _figures(self) -> dict[str, Callable[..., Panels]]:
        sweep = {"The choice of damping and smoothing.": self.plot_sweep}
        return super()._figures() | (sweep if "sweep" in self.groups else {})
