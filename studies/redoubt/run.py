"""Tomography of Redoubt volcano from the 2009 catalogue, with a tenth of the picks held out.

python studies/redoubt/run.py [--quick]
"""

import sys
from pathlib import Path

import pandas as pd

import bayes_seis as bs

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies import held_out_picks

HERE = Path(__file__).parent
SUMMIT = (60.485, -152.743)
VOLUME = bs.LocationPrior((60.5, -152.66), (15, 12), (None, 14))
WIDER = {"prior": bs.GaussianFieldPrior(contrast=(0.005, 0.3)), "max_steps": 2560}
POSTERIORS = {"3-D posterior, wider": WIDER, "3-D posterior, default": {}}


def main(folder: Path = HERE, quick: bool = False) -> pd.DataFrame:
    """Results go in `folder`/output, where a later run finds them, and figures in `folder`."""
    data = bs.find_data("redoubt-2009-avo")
    picks, stations = bs.read_picks(data / "picks.csv"), bs.read_stations(data / "stations.csv")
    model = bs.read_velocity_model(data / "redoubt_vzmodel.txt", columns="top_km,vp_km_s,vp_vs")
    fitted, held = held_out_picks.split(picks[picks.event_index % 25 == 0] if quick else picks)
    results = held_out_picks.invert(
        folder / "output",
        (fitted, stations, model),
        survey={"grid": 4 if quick else 0.75, "volume": VOLUME},
        layers={},
        quick=quick,
        posteriors=POSTERIORS,
    )
    table = held_out_picks.score(results, held, gross_s=1)
    if not quick:
        line = {"through": SUMMIT, "azimuth": 0, "within": 2}
        held_out_picks.describe(results, folder, depths=[-0.75, 0.75, 2.25, 4.5], line=line)
    return table


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick)
