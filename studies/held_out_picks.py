"""A 1-D model, least squares and the 3-D posterior, each scored on picks that it has not seen."""

from __future__ import annotations

import functools
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayes_seis as bs
from studies import palette

SHARE = 0.1
RESAMPLES = 2000
CLASSICAL, POSTERIOR = "least squares", "3-D posterior"
HELD = {"damping": 1e4, "smoothing": 0}
RIVALS = {"weaker": 0.5, "stronger": 2}  # Factors on the weights that the sweep chose.


def split(picks: bs.Picks) -> tuple[bs.Picks, bs.Picks]:
    """Nine tenths and one tenth. Repeats of an arrival on several channels stay together."""
    columns = picks.event, picks.network, picks.station, picks.phase
    arrival = pd.MultiIndex.from_arrays(columns).factorize()[0]
    held = (np.random.default_rng(1).random(arrival.max() + 1) < SHARE)[arrival]
    first = ~pd.Series(arrival).duplicated().to_numpy()
    return picks[~held], picks[held & first & (picks.quality != 4)]


def kept(path: Path, run: Callable[[], Any]) -> Any:
    """The result in this file, which is made if it is not there."""
    if not path.exists():
        began = time.process_time()
        result = run()
        result.attrs["cpu_seconds"] = time.process_time() - began
        result.save(path)
    result = bs.load(path)
    print(f"{path.stem}, {result.attrs['cpu_seconds']:.0f} s of CPU. {result.verdict}", flush=True)
    return result


def invert(
    folder: Path,
    data: tuple[bs.Picks, bs.Stations, bs.VelocityModel],
    survey: dict[str, Any],
    layers: dict[str, Any],
    quick: bool,
    posteriors: dict[str, dict[str, Any]],
) -> dict[str, Any]:
    """Every method's result, from the same picks and grid. A `quick` run does not converge.

    `posteriors` holds the arguments of each 3-D posterior, by name; the last is the main one.
    """
    picks, stations, guess = data
    controls = {"seed": 1, "threads": 1}
    layers = layers | ({"max_events": 10, "max_steps": 100} if quick else {"time_budget": 3600})
    flat = kept(
        folder / "layers.nc",
        lambda: bs.invert_velocity_model(picks, stations, guess, **layers, **controls),
    )
    start, shared = (picks, flat.corrected_stations, flat.model), survey | controls
    sampled = {}
    for name, own in ({POSTERIOR: {}} if quick else posteriors).items():
        path = folder / f"posterior_{name.split()[-1]}.nc"
        own = own | (
            {"max_steps": 400} if quick else {"checkpoint": path.with_suffix(".checkpoint")}
        )
        sampled[name] = kept(path, functools.partial(bs.invert_tomography, *start, **own, **shared))

    def least_squares(name: str, given: Any = start, **weights: Any) -> Any:
        return kept(
            folder / f"{name}.nc", lambda: bs.least_squares_tomography(*given, **weights, **shared)
        )

    # With the velocities held, least squares relocates every event and refits the delays.
    results = {"our 1-D model with delays": least_squares("delays", **HELD)}
    weights = {"damping": 0.1, "smoothing": 1} if quick else {}
    results[CLASSICAL] = swept = least_squares("least_squares", **weights)
    if not quick:
        results["the given 1-D model with delays"] = least_squares("given", data, **HELD)
        for name, factor in RIVALS.items():
            weights = {key: factor * swept.settings[key] for key in ("damping", "smoothing")}
            rival = least_squares(name, **weights)
            results[f"{CLASSICAL}, {name}"] = rival
    return results | sampled


def score(results: dict[str, Any], held: bs.Picks, gross_s: float) -> pd.DataFrame:
    """Each method's misfit in s, and its excess over the last one's with a standard error.

    The errors come from resampling whole events. A pick that every method misses by over `gross_s`
    is a blunder that would swamp the squares, so `rms` leaves those out and `rms_all` does not.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bs.DataWarning)
        predicted = np.array([result.predict(held, threads=1) for result in results.values()])
    sizes = np.abs((held.time - predicted) / np.timedelta64(1, "s"))
    known = np.isfinite(sizes).all(axis=0)
    sizes, event = sizes[:, known], pd.factorize(held.event[known])[0]
    fair = sizes.min(axis=0) <= gross_s
    print(f"{known.sum():,} of {len(held):,} held-out picks scored; {(~fair).sum()} blunders")

    def measures(rows: np.ndarray) -> np.ndarray:
        own = sizes[:, rows]
        squares = [np.mean(part**2, axis=1) for part in (own, own[:, fair[rows]])]
        return np.column_stack([*np.sqrt(squares), np.median(own, axis=1)])

    rng, events, every = np.random.default_rng(0), event.max() + 1, np.arange(len(event))
    counts = rng.multinomial(events, np.full(events, 1 / events), RESAMPLES)
    resampled = np.array([measures(np.repeat(every, count[event])) for count in counts])
    found, columns = measures(every), {}
    for k, name in enumerate(("rms_all", "rms", "median")):
        columns[name] = found[:, k]
        columns[f"{name}_excess"] = found[:, k] - found[-1, k]
        columns[f"{name}_error"] = (resampled[..., k] - resampled[:, -1:, k]).std(axis=0)
    table = pd.DataFrame(columns, index=list(results))
    print(table.to_string(float_format="{:.4f}".format))
    return table


def describe(results: dict[str, Any], folder: Path, depths: list[float], line: Any) -> None:
    """Print what the posterior found, and draw it beside least squares."""
    posterior, classical = [*results.values()][-1], results[CLASSICAL]
    print(classical, posterior.dropped, posterior.summary().to_string(), sep="\n")
    for name in ("vp", "vp_vs"):
        found = posterior.statistics(name)
        seen = found["resolved"].values
        low, high = np.quantile(found["anomaly"].values[seen], [0.05, 0.95])
        spread = np.median(100 * (found["std"] / found["mean"]).values[seen])
        print(f"{name}: {seen.sum():,} nodes resolved, {low:+.1f} to {high:+.1f} % ± {spread:.1f}")
    print(posterior.catalogue()[["sd_east_km", "sd_north_km", "sd_depth_km"]].median().to_string())
    figures = {
        "slices": posterior.plot_slices(depths=depths, anomaly=True),
        "section": posterior.plot_section(anomaly=True, **line),
        "least_squares": classical.plot_slices(depths=depths, anomaly=True),
    }
    for name, panels in figures.items():
        panels.figure.savefig(path := folder / f"{name}.png", dpi=150)
        palette.shrink(path)
