"""The field data that the location studies read."""

from pathlib import Path
from typing import Any

import bayes_seis as bs

HERE = Path(__file__).parent
Inputs = tuple[bs.Picks, bs.Stations, bs.VelocityModel]


def redoubt(picks: str = "picks.csv") -> Inputs:
    data, file = bs.find_data("redoubt-2009-avo"), bs.find_data("redoubt-2009-avo", picks)
    model = bs.read_velocity_model(data / "redoubt_vzmodel.txt", columns="top_km,vp_km_s,vp_vs")
    return bs.read_picks(file), bs.read_stations(data / "stations.csv"), model


def calaveras() -> Inputs:
    """With every station at sea level, as in the reference."""
    data = bs.find_data("calaveras-ncsn")
    return (
        bs.read_picks(bs.find_data(data.name, "nonlinloc_picks_used.csv")),
        bs.read_stations(data / "station.dat"),
        bs.read_velocity_model(data / "model.csv"),
    )


def alaska() -> Inputs:
    """With S times 1.68 times the P times, as in the reference."""
    data = bs.find_data("alaska-2018-nonlinloc")
    return (
        bs.read_picks(bs.find_data(data.name, "nonlinloc_picks_used.csv")),
        bs.read_stations(data / "stations.csv"),
        bs.read_velocity_model(data / "model.csv", vp_vs=1.68),
    )


def gaussian(model_error: float) -> dict[str, Any]:
    """The settings of the Gaussian references."""
    errors = {"model_error": model_error, "model_error_fraction": 0}
    return {"noise": "gaussian", "earth_flattening": False, **errors}


REDOUBT_PRIOR = bs.LocationPrior((60.49, -152.75), 15, (-3, 20))
CALAVERAS_PRIOR = bs.LocationPrior((37.29, -121.67), 15, (0, 30))
ALASKA_PRIOR = bs.LocationPrior((61, -150), 100, (-5, 100))
