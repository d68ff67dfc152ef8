"""Named priors crossed with the earthquakes of a volcano and of a subduction zone."""

import dataclasses
import sys
from pathlib import Path
from typing import Any

import numpy as np

import bayes_seis as bs

HERE = Path(__file__).parent
EVENTS = 8
CONCLUSIONS = {
    "Slow zone in Vp at 4 to 10 km": bs.low_velocity_zone(4, 10, variable="vp"),
    "Vp over 5 km/s at 5 km": lambda result: result.at(5, "vp") > 5,
}


def redoubt() -> dict:
    folder = bs.find_data("redoubt-2009-avo")
    return {
        "picks": bs.read_picks(folder / "picks.csv"),
        "stations": bs.read_stations(folder / "stations.csv", keep="first"),
        "model": bs.read_velocity_model(
            folder / "redoubt_vzmodel.txt", columns="top_km,vp_km_s,vp_vs"
        ),
        "volume": bs.LocationPrior((60.49, -152.75), 15, (-3, 20)),
        "max_distance": 25,
        "depths": np.arange(-2, 12.1, 0.5),
    }


def java() -> dict:
    folder = bs.find_data("central-java-obs")
    return {
        "picks": bs.read_picks(folder / "rays.dat.gz"),
        "stations": bs.read_stations(folder / "stat_ft.dat"),
        "model": bs.read_velocity_model(folder / "ref_start.dat"),
        "volume": bs.LocationPrior((-7.8, 110.4), 150, (0, 200)),
        "max_distance": 60,
        "sea_floor": True,
        "depths": np.arange(0, 80.1, 2),
    }


def invert(prior: bs.VelocityModelPrior, volume: bs.LocationPrior, **rest: Any) -> bs.Posterior:
    """Each site has its own volume of events, the same under every prior."""
    if not rest.get("use_data", True):  # The cloud of events mixes slowly without the data.
        rest.setdefault("max_steps", 400_000)
    return bs.invert_velocity_model(prior=dataclasses.replace(prior, volume=volume), **rest)


def main(folder: Path = HERE, quick: bool = False) -> bs.Posterior:
    full = {"checkpoint": folder / "output" / "earthquakes.checkpoint", "time_budget": 900}
    comparison = bs.compare_priors(
        invert,
        {"Central Java": java()} if quick else {"Central Java": java(), "Redoubt": redoubt()},
        {name: bs.named_prior(name, "velocity_model") for name in ("volcano", "subduction")},
        conclusions=CONCLUSIONS,
        max_events=EVENTS,
        evidence=False,
        folds=0,
        seed=1,
        threads=1,
        **({"max_steps": 2000} if quick else full),
    )
    print(comparison)
    print(comparison.distances.round(2).to_string())
    comparison.save(folder / "output" / "earthquakes.nc")
    comparison.to_csv(folder / "output" / "earthquakes.csv")
    if not quick:
        comparison.plot().figure.savefig(folder / "earthquakes.png", dpi=130)
    return comparison


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick)
