"""Sampled posteriors beside direct numerical integration, for real events with outliers.

The integral shares no code with `locate` but the travel-time kernel for layers: it uses no tables,
and sums the outlier-tolerant likelihood over a grid of places and of origin times.

    python studies/location/exact.py [--quick]
"""

import sys
from typing import Any

import numpy as np
from sources import REDOUBT_PRIOR, redoubt

import bayes_seis as bs
from forward.hypocentre import first_arrival_times


def integrate(
    stations: Any,
    velocities: Any,
    tops: Any,
    times: Any,
    sigma: Any,
    box: Any,
    cells: tuple[int, ...],
    rate: float = 0.05,
    fraction: float = 0.02,
) -> tuple[Any, ...]:
    """The mass in each cell of a box, and the posterior means of origin time and of being outliers.

    `stations` (x, y, z), `velocities` (of the layers), `times` and `sigma` have a row a pick.
    """
    edges = [np.linspace(*side, n + 1) for side, n in zip(box, cells, strict=True)]
    x, y, z = np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges], indexing="ij")
    travel = np.array(
        [
            first_arrival_times(tops, v, np.hypot(x - east, y - north), z, down).ravel()
            for (east, north, down), v in zip(stations, velocities, strict=True)
        ]
    )
    origins = np.asarray(times)[:, None] - travel  # What each pick alone would give.
    scale = np.hypot(np.asarray(sigma)[:, None], fraction * travel)
    step = scale.min(axis=0) / np.sqrt(len(scale))
    low, high = (origins - 4 * scale).min(axis=0), (origins + 4 * scale).max(axis=0)

    def parts(rows: Any, origin: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u = (origins[:, rows] - origin) / scale[:, rows]
        good = (1 - rate) * np.exp(-0.5 * np.minimum(u * u, 600)) / np.sqrt(2 * np.pi)
        return good / scale[:, rows], rate / (np.pi * 10 * (1 + (u / 10) ** 2) * scale[:, rows])

    # A place whose best origin time is nowhere near the best of all needs no integral.
    everywhere = slice(None)
    peak = np.max([np.log(np.add(*parts(everywhere, o))).sum(0) for o in origins], axis=0)
    rows = np.flatnonzero(peak > peak.max() - 25)
    mass, moment, outlier = np.zeros(x.size), 0.0, np.zeros(len(scale))
    for count in range(int(((high - low) / step)[rows].max()) + 1):
        rows = rows[low[rows] + count * step[rows] <= high[rows]]
        origin = low[rows] + count * step[rows]
        good, bad = parts(rows, origin)
        weight = step[rows] * np.exp(np.log(good + bad).sum(axis=0) - peak.max())
        mass[rows] += weight
        moment += weight @ origin
        outlier += (bad / (good + bad)) @ weight
    total = mass.sum()
    return edges, mass.reshape(x.shape) / total, moment / total, outlier / total


def distances(draws: Any, edges: list[np.ndarray], mass: np.ndarray) -> list[float]:
    """For each axis, the greatest difference between the two cumulative distributions."""
    return [
        np.abs(
            np.cumsum(mass.sum(axis=tuple({0, 1, 2} - {axis})))
            - (draws[axis].reshape(-1, 1) < edges[axis][1:]).mean(axis=0)
        ).max()
        for axis in range(3)
    ]


def compare(
    picks: bs.Picks,
    stations: Any,
    model: bs.VelocityModel,
    prior: bs.LocationPrior,
    cells: tuple[int, ...],
) -> np.ndarray:
    """For each event: its picks, its outliers, and the distance between the distributions."""
    result = bs.locate(picks, stations, model, prior, earth_flattening=False, seed=1, threads=1)
    frame, used = bs.LocalFrame(*prior.centre), result.residuals().query("status == 'used'")
    rows = []
    for event, own in used.groupby("event", sort=False):
        site = stations[stations.index_of(own["network"], own["station"])]
        places = np.column_stack(
            [*frame.to_xy(site.latitude, site.longitude), -site.elevation_m / 1e3]
        )
        times = (own["time"] - own["time"].min()).dt.total_seconds()
        velocities = [model.vs if phase == "S" else model.vp for phase in own["phase"]]
        edges, mass, _, outlier = integrate(
            places, velocities, model.top_km, times, own["sigma_s"], prior.box(frame), cells
        )
        one = result.posterior.sel(event=event)
        draws = [*frame.to_xy(one["latitude"].values, one["longitude"].values), one["depth"].values]
        gap = np.abs(outlier - own["outlier_probability"]).max()
        rows.append((len(own), outlier.sum(), max(distances(draws, edges, mass)), gap))
        print(f"{event}: {len(own)} picks, {outlier.sum():.1f} outliers, apart {rows[-1][2]:.3f}, "
              f"outlier probabilities within {gap:.3f}", flush=True)  # fmt: skip
    return np.array(rows)


def main(quick: bool = False) -> np.ndarray:
    picks, stations, model = redoubt()
    prior = REDOUBT_PRIOR
    some = picks[picks.event_index % (300 if quick else 6) == 0]
    first = bs.locate(some, stations, model, prior, seed=0, threads=1).catalogue()
    share = (first["n_outliers"] / (first["n_p"] + first["n_s"]))[first["located"]]
    worst = share.sort_values(kind="stable").index[-(1 if quick else 6) :]
    cells = (40, 40, 46) if quick else (75, 75, 69)
    return compare(picks[np.isin(picks.event, worst)], stations, model, prior, cells)


if __name__ == "__main__":
    main("--quick" in sys.argv)
