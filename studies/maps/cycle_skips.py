"""Hawaii at 3 s, where many paths skip a cycle: a Gaussian field, scored on every fifth path."""

import os
import sys
import time
from pathlib import Path

import numpy as np

import bayes_seis as bs

PERIOD = 3


def main(data: Path, quick: bool = False) -> dict[str, float]:
    paths = bs.read_paths(data / "hawaii-rayleigh" / "src_rec_file_raw.csv", period=PERIOD)
    held = np.arange(len(paths)) % 5 == 0
    train, test, grid = paths[~held], paths[held], bs.MapGrid.around(paths)
    length = {"max_steps": 2000, "chains": 2} if quick else {"max_steps": 32_000}
    prior, start = bs.GaussianFieldPrior(), time.process_time()
    result = bs.invert_map(
        train, prior=prior, grid=grid, seed=1, time_budget=3600, threads=1, **length
    )
    print(f"{result.verdict} {time.process_time() - start:.0f} s of CPU")

    residual, flagged = (
        result.fit["residual"].values,
        result.fit["outlier_probability"].values > 0.5,
    )
    far = abs(residual) > PERIOD / 2
    print(
        f"{flagged.sum()} of {len(train)} paths are outliers, with {flagged[far].sum()} of the "
        f"{far.sum()} that miss by half a period; the rest fit to "
        f"{np.sqrt(np.mean(residual[~flagged] ** 2)):.2f} s RMS. "
        f"outlier_fraction is {result['outlier_fraction'].mean():.2f}"
    )
    medians = {}
    for name, predicted in {
        "uniform": test.distance_km * np.mean(1 / train.velocity_km_s),
        "least squares": bs.least_squares_map(train, grid=grid).predict(test),
        "gaussian": result.predict(test),
    }.items():
        error = abs(test.travel_time_s - predicted)
        medians[name] = float(np.median(error))
        print(f"{name}: RMS {np.sqrt(np.mean(error**2)):.2f} s, median {medians[name]:.2f} s")
    return medians


if __name__ == "__main__":
    main(Path(os.environ["BAYES_SEIS_DATA"]), quick="--quick" in sys.argv)
