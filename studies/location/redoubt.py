"""All of Redoubt's 2009 catalogue in one call, with the default settings.

python studies/location/redoubt.py [--quick]
"""

import resource
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sources

import bayes_seis as bs
from bayes_seis.data.coordinates import distance_azimuth

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.palette import shrink


def main(quick: bool = False, figures: Path = sources.HERE) -> Any:
    picks, stations, model = sources.redoubt()
    if quick:
        picks = picks[picks.event_index % 150 == 0]
    began = time.process_time()
    result = bs.locate(picks, stations, model, seed=1, threads=1)
    seconds, table = time.process_time() - began, result.catalogue()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{result.verdict}\n{1e3 * seconds / len(table):.1f} ms an event; peak {peak:.0f} MB")
    print(result.residuals()["status"].value_counts().to_string())
    print(table[["at_edge", "depth_unconstrained", "ambiguous", "n_outliers"]].sum().to_string())
    print(table["edges"].value_counts().head().to_string())

    path = bs.find_data("redoubt-2009-avo", "events.csv")
    theirs = pd.read_csv(path, dtype={"event": str}, index_col="event").loc[table.index]
    apart = distance_azimuth(table["latitude"], table["longitude"], theirs["lat"], theirs["lon"])[0]
    print(
        f"Against the observatory, medians: epicentres {np.nanmedian(apart):.2f} km apart, depths "
        f"{(table['depth_km'] - theirs['depth_km']).median():+.2f} km. Our RMS "
        f"{table['rms_s'].median():.2f} s, 90 % depth interval "
        f"{(table['depth_high_km'] - table['depth_low_km']).median():.1f} km wide"
    )
    kept = result.select(min_p=3, min_s=1, max_gap=230, max_residual=2)
    print(
        f"3 P and 1 S, gap under 230°, residuals under 2 s: {kept.events.sizes['event']:,} events"
    )
    kept.plot(figures / "redoubt.png")
    kept.plot_residuals(figures / "redoubt_residuals.png")
    for name in ("redoubt.png", "redoubt_residuals.png"):
        shrink(figures / name)
    return result


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(quick, sources.HERE / "output" if quick else sources.HERE)
