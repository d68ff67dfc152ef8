"""Calaveras fault: depths in a wrong model, and with the model and station delays inverted for."""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayes_seis as bs

HERE = Path(__file__).parent
VOLUME = bs.LocationPrior((37.29, -121.67), 15, (0, 30))
ERRORS = (0.02, 0.04, 0.1, 0.2)  # In s, for the weights 1, 0.5, 0.2 and 0.1.


def near_picks(folder: Path, stations: bs.Stations) -> bs.Picks:
    """The picks at stations within 60 km of the cluster."""
    picks = bs.read_picks(folder / "Calaveras.pha")
    row = stations.index_of(picks.network, picks.station)
    north = 111.0 * (stations.latitude[row] - VOLUME.centre[0])
    east = 88.6 * (stations.longitude[row] - VOLUME.centre[1])
    return picks[(row >= 0) & (np.hypot(east, north) < 60)]


def main(quick: bool = False, output: Path = HERE / "output") -> dict[str, float]:
    """Returns each solution's median depth below the catalogue's, in km."""
    output.mkdir(parents=True, exist_ok=True)
    folder = bs.find_data("calaveras-ncsn")
    stations = bs.read_stations(folder / "ncsn.sta")
    picks, given = near_picks(folder, stations), bs.read_velocity_model(folder / "model.csv")
    shared = {"seed": 1, "threads": 1}

    if quick or not (output / "joint.nc").exists():
        size = {"max_events": 16, "max_steps": 50_000, "chains": 2} if quick else {}
        began = time.process_time()
        joint = bs.invert_velocity_model(picks, stations, given, **size, **shared)
        print(f"{time.process_time() - began:.0f} s of CPU")
        joint.save(output / "joint.nc")
    joint = bs.load(output / "joint.nc")
    print(joint.attrs["selection"], joint.verdict, joint.model.to_dataframe().round(2), sep="\n")

    own = np.isin(picks.event, joint["event"].values)
    others = picks[~own & np.isin(picks.event, picks.events[:: 50 if quick else 3])]
    fixed = {"model_error": 0.1, "model_error_fraction": 0, "noise": "gaussian"}
    fixed["quality_errors"] = ERRORS
    tables = {
        "given model": bs.locate(picks[own], stations, given, VOLUME, **fixed, **shared),
        "joint inversion": joint,
        "other events, given model": bs.locate(others, stations, given, VOLUME, **fixed, **shared),
        "other events, new model": bs.locate(
            others, joint.corrected_stations, joint.model, VOLUME, **shared
        ),
    }
    catalogue = picks.origins.to_dataframe().set_index("event")
    relative = pd.read_csv(folder / "hypoDD.reloc", sep=r"\s+", header=None, dtype={0: str})
    relative = relative.set_index(0)[3]
    figure = Figure(figsize=(7.2, 3.6), layout="constrained")
    axes, rows = figure.subplots(1, 2, sharey=True), {}
    for n, (name, result) in enumerate(tables.items()):
        table = result.catalogue()
        listed = catalogue.loc[table.index]
        offset, from_hypodd = (
            table.depth_km - listed.depth_km,
            table.depth_km - relative[table.index],
        )
        apart = np.hypot(
            111.0 * (table.latitude - listed.latitude), 88.6 * (table.longitude - listed.longitude)
        )
        rows[name] = {
            "events": len(table),
            "below the catalogue": offset.median(),
            "90 % width": (table.depth_high_km - table.depth_low_km).median(),
            "holds the catalogue": listed.depth_km.between(
                table.depth_low_km, table.depth_high_km
            ).mean(),
            "scatter about hypoDD": (from_hypodd - from_hypodd.median()).abs().median(),
            "epicentres apart": apart.median(),
            "rms": table.rms_s.median(),
        }
        axis, colour = axes[n // 2], ("#e69f00", "#0072b2")[n % 2]
        axis.vlines(listed.depth_km, table.depth_low_km, table.depth_high_km, colour, lw=0.6)
        axis.plot(
            listed.depth_km, table.depth_km, ".", ms=3, color=colour, label=name.split(", ")[-1]
        )
    for axis, title in zip(axes, ["(a) Events in the inversion", "(b) Other events"], strict=True):
        axis.axline((5, 5), slope=1, color="0.5", lw=0.6)
        axis.set(xlabel="Catalogue depth (km)")
        axis.set_title(title, loc="left", size=9)
        axis.legend(frameon=False, fontsize=8, loc="lower left")
    axes[0].set_ylabel("Depth, with 90 % interval (km)")
    axes[0].invert_yaxis()
    if not joint.converged:
        figure.suptitle("The joint inversion has NOT CONVERGED", color="#d6001c", size=9)
    print(pd.DataFrame(rows).round(2).to_string())
    if not quick:
        chains = (
            joint["hypocentre_depth"].mean("draw")
            - catalogue.depth_km[joint["event"].values].values
        )
        print("Each chain below the catalogue:", chains.median("event").values.round(2))
        figure.savefig(HERE / "depths.png", dpi=130)
        joint.plot().figure.savefig(HERE / "model.png", dpi=120)
    return {name: row["below the catalogue"] for name, row in rows.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="A few events and steps; no figures.")
    quick = parser.parse_args().quick
    main(quick, HERE / "output" / "quick" if quick else HERE / "output")
