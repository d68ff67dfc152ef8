"""Tomography of Central Java from land and sea-floor stations, with a tenth of the picks held out.

python studies/java/run.py [--quick]
"""

import math
import sys
from pathlib import Path

import pandas as pd

import bayes_seis as bs

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies import held_out_picks

HERE = Path(__file__).parent
MERAPI = (-7.54, 110.446)
VOLUME = bs.LocationPrior((-8.2, 110.5), (330, 250), (None, 300))
# A few deep events say little of the mantle below 200 km, so the prior keeps it plausible.
PRIOR = bs.VelocityModelPrior(vp=(4, 8.7), max_depth=200)
LAYERS = {"prior": PRIOR, "max_distance": 400, "sea_floor": True, "max_steps": 1_500_000}
SURVEY = {"volume": VOLUME, "sea_floor": True, "max_residual": math.inf}


def main(folder: Path = HERE, quick: bool = False) -> pd.DataFrame:
    """Results go in `folder`/output, where a later run finds them, and figures in `folder`."""
    data = bs.find_data("central-java-obs")
    picks, stations = bs.read_picks(data / "rays.dat.gz"), bs.read_stations(data / "stat_ft.dat")
    model = bs.read_velocity_model(data / "ref_start.dat")
    if quick:
        picks = picks[(picks.station.astype(int) % 6 == 0) & (picks.event_index % 2 == 0)]
    fitted, held = held_out_picks.split(picks)
    results = held_out_picks.invert(
        folder / "output",
        (fitted, stations, model),
        survey={"grid": 60 if quick else 15, **SURVEY},
        layers=LAYERS,
        quick=quick,
        posteriors={"3-D posterior, default": {}},
    )
    table = held_out_picks.score(results, held, gross_s=5)
    if not quick:
        line = {"through": MERAPI, "azimuth": 10, "within": 100}
        held_out_picks.describe(results, folder, depths=[0, 15, 30, 60], line=line)
    return table


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick)
