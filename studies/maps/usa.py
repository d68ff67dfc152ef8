"""The 137,871 paths across the USA at 10 s: fit, memory and the convergence reached."""

import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from hawaii import HERE

import bayes_seis as bs

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.palette import shrink

STEPS = {"voronoi": 600_000, "gaussian": 600}


def main(family: str = "voronoi", figures: Path = HERE, quick: bool = False) -> float:
    folder, start = bs.find_data("usa-rayleigh-10s"), time.process_time()
    paths = bs.read_paths(folder / "paths.csv.gz", period=10)
    if quick:
        paths = paths[(paths.longitude_1 < -118) & (paths.latitude_1 > 44)][::3]
    prior = bs.VoronoiPrior() if family == "voronoi" else bs.GaussianFieldPrior()
    steps = max(STEPS[family] // 60, 100) if quick else STEPS[family]
    length = {"max_steps": steps, "chains": 2 if quick else 4}
    result = bs.invert_map(paths, prior=prior, seed=1, time_budget=7200, threads=1, **length)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{result.attrs['prior']}\n{result.verdict}")
    print(f"{time.process_time() - start:.0f} s of CPU, {megabytes:.0f} MB at the peak")

    alone = float(np.std(paths.travel_time_s - result.predict(paths, delays=False)))
    print(f"Residuals: {alone:.3f} s by the map, {result.fit['residual'].std():.3f} s with delays")
    rhat, ess, _ = result.diagnostics["velocity"].values.reshape(3, -1)
    print(f"R-hat: median {np.nanmedian(rhat):.3f}, worst {np.nanmax(rhat):.2f}")
    print(f"ESS: median {np.nanmedian(ess):.0f}, least {np.nanmin(ess):.0f}")
    scalars = [variable for variable in result.posterior if result[variable].ndim == 2]
    print(result.summary(scalars)[["mean", "sd", "r_hat", "ess_bulk"]])

    cells = pd.read_csv(folder / "authors_map.csv").query("n_paths >= 100")
    north, east = (cells.lat_min + cells.lat_max) / 2, (cells.lon_min + cells.lon_max) / 2
    on = result.grid.holds(*result.grid.frame.to_xy(north, east))
    ours, theirs = result.at(north[on], east[on]).mean(("chain", "draw")), cells.c_km_s[on].values
    print(
        f"At {on.sum()} of the authors' cells: correlation {np.corrcoef(ours, theirs)[0, 1]:.3f}, "
        f"RMS difference {np.sqrt(np.mean((ours.values - theirs) ** 2)):.3f} km/s"
    )
    result.plot(figures / f"usa_{family}.png")
    shrink(figures / f"usa_{family}.png")
    return alone


if __name__ == "__main__":
    chosen = "gaussian" if "--gaussian" in sys.argv else "voronoi"
    main(chosen, quick="--quick" in sys.argv)
