"""Which of the 60 published depths at the Chile Triple Junction could its network constrain?

Stations, model and hypocentres are real. The picks are not public, so each event is located from
synthetic ones, many times over.

    python studies/taitao/run.py [--quick] [--redraw]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayes_seis as bs
from forward.hypocentre import first_arrival_times

HERE = Path(__file__).parent
STATIONS = bs.read_stations(HERE.parent / "sites" / "taitao_stations.csv")
MODEL = bs.read_velocity_model(HERE.parent / "sites" / "taitao_model.csv", vp_vs=1.78)
CATALOGUE = pd.read_csv(HERE.parent / "sites" / "taitao_catalogue.csv").rename(lambda row: row + 1)
PRIOR = bs.LocationPrior((-46.3, -74.5), 200, (0, 50))
START = np.datetime64("2009-03-01", "ns")
TRIAL, DEEPER = 5.0, 15.0  # km. Events published at the first depth are also tried at the second.
NARROW = 10.0  # km. A depth is constrained if its 90 % interval is narrower.
CASES = ("best", "sparse")


def travel_times(is_s: np.ndarray, *ends: np.ndarray) -> np.ndarray:
    """Exact first arrivals, for distances, depths of events and depths of stations in km."""
    p, s = (
        first_arrival_times(MODEL.top_km, v, *ends, earth_flattening=True)
        for v in (MODEL.vp, MODEL.vs)
    )
    return np.where(is_s, s, p)


def distances(events: pd.DataFrame) -> np.ndarray:
    """[event, station] in km."""
    frames = map(bs.LocalFrame, STATIONS.latitude, STATIONS.longitude)
    places = events["latitude"].values, events["longitude"].values
    return np.column_stack([np.hypot(*frame.to_xy(*places)) for frame in frames])


def relocate(events: pd.DataFrame, case: str) -> bs.Posterior:
    """Locate each row of `events` from its own synthetic picks of P and S.

    best: all 14 stations, with errors of 0.1 s and 2 % of the travel time.
    sparse: the nearest six, with errors of the event's published RMS, or 0.1 s if that is more.
    """
    distance = distances(events)
    near = distance.argsort(axis=1).argsort(axis=1) < (14 if case == "best" else 6)
    is_s, event, station = np.nonzero([near, near])
    depth = events["depth_km"].values[event]
    travel = travel_times(is_s, distance[event, station], depth, np.zeros(len(event)))
    sigma, share = (0.1, 0.02) if case == "best" else (events["rms_s"].values[event].clip(0.1), 0)
    travel += np.random.default_rng(1).normal(0, np.hypot(sigma, share * travel))
    time = START + event * np.timedelta64(1, "h") + (travel * 1e9).astype("m8[ns]")
    picks = bs.Picks(event, STATIONS.station[station], np.where(is_s, "S", "P"), time, sigma)
    # Some published depths would be in the sea, so they are read as from a level network.
    level = bs.Stations(STATIONS.station, STATIONS.latitude, STATIONS.longitude)
    errors = {"noise": "gaussian", "model_error_fraction": share}
    return bs.locate(picks, level, MODEL, PRIOR, **errors, synthetic=True, seed=1, threads=1)


def survey(output: Path, repeats: int) -> None:
    """Write a row for each location: the case, the event, its true depth and what was found."""
    deeper = CATALOGUE[CATALOGUE["depth_km"] == TRIAL].assign(depth_km=DEEPER)
    events = pd.concat([CATALOGUE.assign(moved=False), deeper.assign(moved=True)] * repeats)
    events, tables = events.reset_index(names="event"), []
    for case in CASES:
        result = relocate(events, case)
        print(f"Synthetic, {case}. {result.verdict}", flush=True)
        found = result.catalogue().loc[events.index.astype(str)].reset_index(drop=True)
        found = found[["depth_low_km", "depth_high_km", "gap_deg", "converged"]]
        tables.append(events.join(found).assign(case=case))
    output.mkdir(parents=True, exist_ok=True)
    pd.concat(tables).to_csv(output / "locations.csv", index=False)


def by_event(found: pd.DataFrame) -> pd.DataFrame:
    """The catalogue, with each case's median width of the 90 % interval of depth.

    For the events at the TRIAL depth, `*_tells_15_from_5` is the share of the locations of an event
    truly at 15 km whose interval leaves out 5 km.
    """
    found = found.eval("width = depth_high_km - depth_low_km").eval(
        f"tells = depth_low_km > {TRIAL}"
    )
    table = CATALOGUE.drop(columns="origin_unix_s").rename_axis("event")
    table["nearest_km"] = distances(CATALOGUE).min(axis=1)
    for case, own in found.groupby("case"):
        stayed, moved = (own[own["moved"] == flag].groupby("event") for flag in (False, True))
        table[f"{case}_gap_deg"] = stayed["gap_deg"].median()
        table[f"{case}_width_km"] = stayed["width"].median()
        table[f"{case}_tells_15_from_5"] = moved["tells"].mean()
    return table


def plot(table: pd.DataFrame) -> Figure:
    figure = Figure((9, 7.4), layout="constrained")
    maps, widths = figure.subplots(2, 2, sharey="row", height_ratios=[1.35, 1])
    scale = {"cmap": "viridis_r", "norm": "log", "vmin": 1, "vmax": 45, "edgecolors": "k"}
    titles = "all 14 stations, small errors", "nearest six, published RMS"
    for k, (case, plan, axis) in enumerate(zip(CASES, maps, widths, strict=True)):
        column = f"{case}_width_km"
        for trial, events in table.groupby(table["depth_km"] == TRIAL):
            look = {"c": events[column], "marker": "s" if trial else "o", "s": 28, **scale}
            dots = plan.scatter(events["longitude"], events["latitude"], **look)
            label = "published at 5.00 km" if trial else "other events"
            axis.scatter(events["nearest_km"], events[column], label=label, **look)
        plan.plot(STATIONS.longitude, STATIONS.latitude, "^", color="#d55e00", zorder=0, ms=9)
        plan.set(xlabel="Longitude (°E)", aspect=1 / np.cos(np.radians(PRIOR.centre[0])))
        plan.set_title(f"({'ab'[k]}) {case.capitalize()}: {titles[k]}", loc="left", size=10)
        axis.axhline(NARROW, color="0.5", linestyle=":")
        axis.set(xlabel="Nearest station (km)", ylim=(0, 47))
        axis.set_title(f"({'cd'[k]}) {case.capitalize()}", loc="left", size=10)
    maps[0].set_ylabel("Latitude (°N)")
    widths[0].set_ylabel("90 % interval of depth (km)")
    widths[0].legend(loc="upper left")
    figure.colorbar(
        dots, ax=maps, label="90 % interval of depth (km)", ticks=[1, 3, 10, 30], format="%g"
    )
    figure.suptitle("Synthetic data: picks for the published hypocentres. Triangles are stations")
    return figure


def main(folder: Path = HERE, quick: bool = False, redraw: bool = False) -> pd.DataFrame:
    """The table and the figure go in `folder`. `redraw` uses the locations in `folder`/output."""
    if not redraw:
        survey(folder / "output", 1 if quick else 10)
    found = pd.read_csv(folder / "output" / "locations.csv")
    held = found["depth_km"].between(found["depth_low_km"], found["depth_high_km"])
    print("Intervals that hold the true depth:", held.groupby(found["case"]).mean().to_dict())
    table = by_event(found)
    table.round(4).round(dict.fromkeys(table.columns[4:], 1)).to_csv(folder / "depths.csv")
    plot(table).savefig(folder / "depths.png", dpi=105)
    groups = table.assign(**(table.filter(like="width") < NARROW).add_suffix("_is_narrow"))
    groups = groups.iloc[:, 3:].groupby(
        np.where(table["depth_km"] == TRIAL, "at 5.00 km", "others")
    )
    print(
        "Constrained:",
        groups.sum().filter(like="narrow").T,
        "Medians:",
        groups.median().T,
        sep="\n",
    )
    return table


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick, "--redraw" in sys.argv)
