"""Gathering the events' results into the groups of a posterior."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from bayes_seis.data.coordinates import distance_azimuth, wrap_longitude
from bayes_seis.data.picks import Picks
from bayes_seis.engine.tasks import Result
from bayes_seis.posterior.assemble import DRAWS, Schema
from bayes_seis.posterior.ensemble import STATISTICS
from bayes_seis.posterior.location import UNITS, sum_evidence, table_group
from bayes_seis.problems.location.arrivals import Arrivals
from bayes_seis.problems.location.events import Locator
from forward.arrays import Ints

FEWEST_PICKS = 4  # One for each unknown.
PRIOR_DRAWS = 1000
WIDE_DEPTH = 20.0  # km
MISSED = 3.0  # A pick this many of its errors from the estimate is not fitted.
FACES = np.array(["west", "east", "south", "north", "top", "bottom"])


def _add_evidence(
    stats: xr.Dataset, value: np.ndarray, error: np.ndarray, converged: np.ndarray
) -> None:
    """That of each event; NaN for one that is not located."""
    stats["log_evidence"] = "event", value, {"units": "nat"}
    stats["log_evidence_error"] = "event", error, {"units": "nat"}
    stats["evidence_converged"] = "event", converged != 0
    sum_evidence(stats)


class Collector:
    """Arrays for all events and arrivals, filled batch by batch so that nothing is held twice."""

    def __init__(self, picks: Picks, arrivals: Arrivals, locator: Locator, chains: int) -> None:
        self.picks, self.arrivals, self.locator = picks, arrivals, locator
        size, draws = len(picks.events), (chains, locator.draws)
        self.thinned = np.arange(0, locator.draws, locator.stride)
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(UNITS, draws)
        shapes |= {"diagnostics": (3, 4), "acceptance": (chains,), "covariance": (3, 3)}
        shapes |= {"estimate": (4,), "geiger": (4,), "geiger_rms": ()}
        self.of_event = {name: np.full((size, *shape), np.nan) for name, shape in shapes.items()}
        self.of_event |= {
            "log_likelihood": np.full((size, *draws), np.nan, np.float32),
            "edges": np.zeros((size, 3, 2), bool),
            **{name: np.zeros(size, bool) for name in ("converged", "ambiguous")},
            **{name: np.zeros(size, np.int64) for name in ("steps", "temperatures")},
        }
        size, draws = len(arrivals.row), (chains, len(self.thinned))
        names = "residual", "travel_time", "scale", "outlier"
        self.of_arrival = {name: np.full(size, np.nan) for name in names}
        for name in ("pointwise", "simulated"):
            self.of_arrival[name] = np.full((size, *draws), np.nan, np.float32)

    def add(self, events: Ints, result: Result) -> None:
        """Take in a batch, which may have been cut short."""
        if "steps" in result:
            events = events[: len(result["steps"])]
            if "evidence" in result and "evidence" not in self.of_event:
                self.of_event["evidence"] = np.full((len(self.picks.events), 3), np.nan)
            rows = np.r_[tuple(self.arrivals.of(event) for event in events)]
            for arrays, at in ((self.of_event, events), (self.of_arrival, rows)):
                for name, array in arrays.items():
                    array[at] = result[name]

    def groups(self, seed: int, fixed_depth: bool) -> dict[str, xr.Dataset]:
        """The groups of the result. Call it once."""
        found, arrivals, names = self.of_event, self.arrivals, self.picks.events
        found["origin_time"] += arrivals.reference[:, None, None] / 1e9
        if fixed_depth:
            found["edges"][:, 2] = False
            for name in ("estimate", "geiger"):
                found[name][found["steps"] > 0, 2] = self.locator.box[2].mean().round(9)

        def by_event(arrays: dict[str, Any], units: dict[str, str], leading: Any) -> xr.Dataset:
            coords = {"event": names, "statistic": list(STATISTICS)}
            schema = Schema(dict.fromkeys(arrays, ("event",)), coords, units)
            return schema.dataset({k: np.moveaxis(v, 0, -1) for k, v in arrays.items()}, leading)

        def by_pick(values: np.ndarray, unit: str) -> xr.Dataset:
            coords = {"pick": arrivals.row, "draw": self.thinned}
            schema = Schema({"arrival": ("pick",)}, coords, {"arrival": unit})
            return schema.dataset({"arrival": np.moveaxis(values, 0, -1)}, DRAWS[: values.ndim - 1])

        posterior = by_event({name: found[name] for name in UNITS}, UNITS, DRAWS)
        posterior["origin_time"].attrs["long_name"] = "origin time after 1970-01-01 UTC"
        order = {"latitude": 1, "longitude": 0, "depth": 2, "origin_time": 3}
        diagnostics = {name: found["diagnostics"][..., i] for name, i in order.items()}
        stats = by_event({"total_log_likelihood": found["log_likelihood"]}, {}, DRAWS)
        stats["acceptance"] = (("chain", "event"), found["acceptance"].T, {"units": "1"})
        for name in ("steps", "temperatures"):
            stats[name] = ("event", found[name], {"units": "1"})
        if "evidence" in found:
            _add_evidence(stats, *found["evidence"].T)

        latitude, longitude = self.locator.frame.to_geographic(*found["estimate"].T[:2])
        sites = np.unique(arrivals.station)
        stations = arrivals.stations
        distance, azimuth = distance_azimuth(
            latitude[arrivals.event],
            longitude[arrivals.event],
            stations.latitude[arrivals.station],
            stations.longitude[arrivals.station],
        )
        events = self._events(latitude, longitude, distance, azimuth, fixed_depth)
        placed = {k: getattr(stations, k)[sites] for k in ("latitude", "longitude", "elevation_m")}
        delay = arrivals.delay.astype(np.float32)[:, None, None]
        return {
            "posterior": posterior,
            "prior": self._prior(seed),
            "diagnostics": by_event(diagnostics, {}, ("statistic",)),
            "sample_stats": stats,
            "observed_data": by_pick(arrivals.time + arrivals.delay, "s"),
            "posterior_predictive": by_pick(self.of_arrival["simulated"] + delay, "s"),
            "log_likelihood": by_pick(self.of_arrival["pointwise"], ""),
            "events": table_group(events, "event", names),
            "picks": table_group(
                self._picks(distance, azimuth), "pick", np.arange(len(self.picks))
            ),
            "stations": table_group(placed, "station", stations.codes[sites]),
        }

    def _prior(self, seed: int) -> xr.Dataset:
        box, frame = self.locator.box, self.locator.frame
        x, y, depth = (
            np.random.default_rng(seed).uniform(box[:, 0], box[:, 1], (PRIOR_DRAWS, 1, 3)).T
        )
        latitude, longitude = frame.to_geographic(x, y)
        longitude = wrap_longitude(longitude, frame.longitude)
        arrays = {"latitude": latitude, "longitude": longitude, "depth": depth}
        return Schema(units=UNITS).dataset(arrays)

    def _times(self, seconds: np.ndarray) -> np.ndarray:
        """From seconds after each event's reference, to the nearest microsecond."""
        offset = np.round(np.nan_to_num(seconds) * 1e6).astype(np.int64) * 1000
        times = (self.arrivals.reference + offset).view("M8[ns]")
        return np.where(np.isnan(seconds), np.datetime64("NaT", "ns"), times)

    def _covariance(self, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
        """Turned from the frame's north to true north at each event."""
        frame = self.locator.frame
        south, north = (
            np.array(frame.to_xy(np.clip(latitude + step, -90, 90), longitude))
            for step in (-1e-4, 1e-4)
        )
        angle = np.arctan2(*(north - south))
        turn = np.tile(np.eye(3), (len(angle), 1, 1))
        turn[:, 0, 0] = turn[:, 1, 1] = np.cos(angle)
        turn[:, 0, 1], turn[:, 1, 0] = -np.sin(angle), np.sin(angle)
        return turn @ self.of_event["covariance"] @ turn.swapaxes(1, 2)

    def _events(
        self,
        latitude: np.ndarray,
        longitude: np.ndarray,
        distance: np.ndarray,
        azimuth: np.ndarray,
        fixed_depth: bool,
    ) -> dict[str, Any]:
        found, fit, arrivals = self.of_event, self.of_arrival, self.arrivals
        located, size = np.isfinite(latitude), len(latitude)

        def total(values: np.ndarray) -> np.ndarray:
            return np.bincount(arrivals.event, values, size)

        def extreme(function: np.ufunc, values: np.ndarray) -> np.ndarray:
            out = np.full(size, np.nan)
            function.at(out, arrivals.event, values)
            return out

        around = azimuth[np.lexsort((azimuth, arrivals.event))]
        gaps, filled = np.diff(around, append=0.0), np.diff(arrivals.first) > 0
        first, last = arrivals.first[:-1][filled], arrivals.first[1:][filled] - 1
        gaps[last] = around[first] + 360 - around[last]

        weight = np.maximum(1 - np.nan_to_num(fit["outlier"]), 1e-100) / fit["scale"] ** 2
        weights = np.where(located, total(weight), np.nan)
        sites = np.unique(arrivals.event * len(arrivals.stations) + arrivals.station)
        unmatched = self.picks.event_index[arrivals.status == "no station"]
        depths = np.sort(found["depth"].reshape(size, -1), axis=1)
        width = depths[:, -depths.shape[1] // 20] - depths[:, depths.shape[1] // 20]
        wide = np.maximum(found["estimate"][:, 2] / 2, WIDE_DEPTH)
        wide = np.minimum(wide, np.inf if fixed_depth else np.ptp(self.locator.box[2]) / 2)
        covariance = self._covariance(latitude, longitude)
        missed = total(np.abs(fit["residual"]) > MISSED * fit["scale"])
        axes = "east", "north", "depth"
        geiger = self.locator.frame.to_geographic(*found["geiger"].T[:2])
        return {
            "located": located,
            "origin_time": self._times(found["estimate"][:, 3]),
            "latitude": latitude,
            "longitude": longitude,
            "depth_km": found["estimate"][:, 2],
            **{f"sd_{axis}_km": np.sqrt(covariance[:, i, i]) for i, axis in enumerate(axes)},
            "sd_time_s": found["origin_time"].std(axis=(1, 2), ddof=1),
            **{
                f"cov_{axes[i]}_{axes[j]}_km2": covariance[:, i, j]
                for i, j in ((0, 1), (0, 2), (1, 2))
            },
            "rms_s": np.sqrt(total(weight * fit["residual"] ** 2) / weights),
            "max_residual_s": extreme(np.fmax, np.abs(fit["residual"])),
            "gap_deg": extreme(np.fmax, gaps),
            "nearest_km": extreme(np.fmin, distance),
            "nearest_station": self._nearest(distance, located),
            "n_p": total(arrivals.phase == 0).astype(np.int64),
            "n_s": total(arrivals.phase == 1).astype(np.int64),
            "n_stations": np.bincount(sites // len(arrivals.stations), minlength=size),
            "n_outliers": total(fit["outlier"] > 0.5).astype(np.int64),
            "n_no_station": np.bincount(unmatched, minlength=size),
            "r_hat": found["diagnostics"][:, 0].max(axis=1),
            "ess": found["diagnostics"][:, 1:].min(axis=(1, 2)),
            "converged": found["converged"],
            "at_edge": found["edges"].any(axis=(1, 2)),
            "edges": np.array([" ".join(FACES[on]) for on in found["edges"].reshape(size, 6)]),
            "depth_unconstrained": width > wide,
            "depth_fixed": np.full(size, fixed_depth),
            "ambiguous": found["ambiguous"],
            "poor_fit": located & (3 * missed >= np.diff(arrivals.first)),
            "geiger_origin_time": self._times(found["geiger"][:, 3]),
            "geiger_latitude": geiger[0],
            "geiger_longitude": geiger[1],
            "geiger_depth_km": found["geiger"][:, 2],
            "geiger_rms_s": found["geiger_rms"],
            "reference_time": self._times(np.where(filled, 0.0, np.nan)),
            "reason": self._reasons(located),
        }

    def _nearest(self, distance: np.ndarray, located: np.ndarray) -> np.ndarray:
        arrivals, codes = self.arrivals, self.arrivals.stations.codes
        order, names = (
            np.lexsort((distance, arrivals.event)),
            np.full(len(located), "", codes.dtype),
        )
        names[located] = codes[arrivals.station[order[arrivals.first[:-1][located]]]]
        return names

    def _reasons(self, located: np.ndarray) -> np.ndarray:
        counts, status = np.diff(self.arrivals.first), self.arrivals.status
        index = self.picks.event_index
        lost = {
            cause: np.bincount(index[status == cause], minlength=len(located))
            for cause in ("no station", "zero weight", "repeat", "other phase")
        }

        def reason(event: int) -> str:
            if counts[event] >= FEWEST_PICKS:
                return "the time_budget ran out"
            others = "".join(f"; {cause}: {n[event]}" for cause, n in lost.items() if n[event])
            return f"{counts[event]} of the {FEWEST_PICKS} usable picks needed{others}"

        return np.array(["" if done else reason(event) for event, done in enumerate(located)])

    def _picks(self, distance: np.ndarray, azimuth: np.ndarray) -> dict[str, Any]:
        fit, arrivals = self.of_arrival, self.arrivals
        numbers = {
            "residual_s": fit["residual"],
            "outlier_probability": fit["outlier"],
            "sigma_s": arrivals.sigma,
            "total_sigma_s": fit["scale"],
            "delay_s": arrivals.delay,
            "travel_time_s": fit["travel_time"],
            "distance_km": distance,
            "azimuth_deg": azimuth,
        }
        names = "event", "network", "station", "channel", "phase", "polarity", "time"
        columns = {name: getattr(self.picks, name).copy() for name in names}
        columns["status"] = arrivals.status
        for name, values in numbers.items():
            columns[name] = np.full(len(self.picks), np.nan)
            columns[name][arrivals.row] = values
        return columns
