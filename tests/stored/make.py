"""Write the samples that the folder of the present format lacks, each with its answers.

    python tests/stored/make.py

A sample that is there is never replaced: it stands for the files that users hold. All are
synthetic, far too short to converge, and thinned to a few draws.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.special import j0

sys.path.insert(0, str(Path(__file__).parents[2]))
import bayes_seis as bs
from bayes_seis.posterior.ensemble import of_kind
from bayes_seis.posterior.netcdf import FORMAT_VERSION
from studies.interruptions import jobs
from tests.stored.questions import answer, questions

FOLDER = Path(__file__).parent / f"version_{FORMAT_VERSION}"
DRAWS = 6  # In each chain.
SHORT = {"chains": 2, "target_ess": 50}
DEPTHS = [0.5, 1.5, 3.0, 5.0]


def measured_paths():
    """From Aki's spectrum for two stations."""
    sites, hertz = jobs.stations(2), np.arange(1, 200) / 200
    distance = np.linalg.norm(np.subtract(*jobs.places(2)))
    spectrum = j0(2 * np.pi * hertz * distance / jobs.phase_velocity(1 / hertz))
    spectrum += np.random.default_rng(0).normal(0, 0.005, len(hertz))
    pair = bs.Correlations.from_spectra(spectrum, hertz, "S0", "S1", stations=sites, synthetic=True)
    return bs.measure_phase_velocity(pair, [1.5, 2, 3], threads=1)


def measured_dvv():
    lags, stretch = np.linspace(-40, 40, 801), np.linspace(0.999, 1.001, 8)[:, None]
    stacks = np.cos(6 * lags * stretch) * np.cos(1.3 * lags * stretch)
    stacks += np.random.default_rng(0).normal(0, 0.1, stacks.shape)
    days = jobs.START + np.arange(len(stacks)).astype("m8[D]")
    daily = bs.Correlations(stacks, lags, days=days, synthetic=True)
    return bs.measure_dvv(daily, (0.5, 2.0), (5, 30), threads=1)


def least_squares():
    box = bs.LocationPrior(**jobs.BOX, depth=(0, 16))
    options = {"damping": 0.3, "smoothing": 0.5, "grid": 10, "volume": box}
    data = jobs.picks(6), jobs.stations(), jobs.MODEL
    return bs.least_squares_tomography(*data, **options, **jobs.RUN)


def dvv():
    return bs.invert_dvv(jobs.series(60), max_steps=1000, **SHORT, **jobs.RUN)


def comparison():
    slow = {"slow top": lambda result: result.at(1.0)[..., 0] < 2.2}
    return jobs.comparison(conclusions=slow, depths=DEPTHS[:2], chains=2, target_ess=100)


MAKERS = {
    "synthetic_curve.csv": jobs.curve,
    "synthetic_dvv.csv": lambda: jobs.series(8),
    "synthetic_measured_dvv.csv": measured_dvv,
    "synthetic_measured_paths.csv": measured_paths,
    "synthetic_model.csv": lambda: bs.VelocityModel([0, 4], [5.0, 6.2], [2.9, 3.6]),
    "synthetic_paths.csv": lambda: jobs.paths()[::7],
    "synthetic_picks.csv": lambda: jobs.picks(2)[::3],
    "synthetic_stations.csv": jobs.stations,
    "correlations": lambda: jobs.correlate(max_lag=20),
    "custom.nc": lambda: jobs.custom(**SHORT),
    "profile.nc": lambda: jobs.profile(depths=DEPTHS, **SHORT),
    "map.nc": lambda: jobs.voronoi_map(grid=8, **SHORT),
    "volume.nc": lambda: jobs.volume(depths=DEPTHS, **SHORT),
    "location.nc": lambda: jobs.locate(**SHORT),
    "velocity_model.nc": lambda: jobs.velocity_model(depths=DEPTHS, **SHORT),
    "tomography.nc": lambda: jobs.tomography(grid=10, **SHORT),
    "least_squares_tomography.nc": least_squares,
    "dvv.nc": dvv,
    "comparison.nc": comparison,
}


def thinned(result):
    def few(group):
        stride = -(-group.sizes.get("draw", 1) // DRAWS)
        return group.isel(draw=slice(None, None, stride), missing_dims="ignore")

    return of_kind({name: few(group) for name, group in result.groups.items()}, result.attrs)


def write(name):
    sample = MAKERS[name]()
    if isinstance(sample, bs.Posterior):
        sample = thinned(sample)
    lines = [
        f"{json.dumps(question)}: {json.dumps(answer(question, sample, FOLDER))}"
        for question in questions(sample)
    ]
    (sample.to_csv if name.endswith(".csv") else sample.save)(FOLDER / name)
    (FOLDER / f"{name}.json").write_bytes(("{\n" + ",\n".join(lines) + "\n}\n").encode())


if __name__ == "__main__":
    warnings.simplefilter("ignore", bs.ConvergenceWarning)
    for name in MAKERS:
        if not (FOLDER / name).exists():
            print(name, flush=True)
            write(name)
