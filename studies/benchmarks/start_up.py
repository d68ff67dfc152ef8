"""What a user waits for before any sampling: imports, the command's help, and compilation.

Each figure is the CPU time of a new process. The jobs are tiny and synthetic. They share one cache,
which starts empty, so the demo compiles the engine for all that follow it.

    python studies/benchmarks/start_up.py
"""

import os
import resource
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import bayes_seis as bs

SHORT: dict[str, Any] = {"max_steps": 100, "threads": 1, "synthetic": True, "seed": 1}
START = np.datetime64("2024-01-01", "ns")


def paths() -> Any:
    rng = np.random.default_rng(1)
    return bs.Paths(*rng.uniform(0, 0.3, (4, 30)), 5.0, rng.normal(3, 0.03, 30), 0.03)


def earthquakes() -> tuple[Any, Any, Any]:
    """Picks, stations and a model."""
    rng = np.random.default_rng(1)
    places, sources = rng.uniform(0, (20, 20, 0), (6, 3)), rng.uniform(5, 15, (12, 3))
    stations = bs.Stations(list("ABCDEF"), *places.T[:2] / 111.2)
    event, station, phase = np.indices((12, 6, 2)).reshape(3, -1)
    distance = np.linalg.norm(sources[event] - places[station], axis=1)
    seconds = 100 * event + rng.normal(distance / np.array([6.0, 3.5])[phase], 0.05)
    names = event.astype(str), stations.codes[station], np.array(["P", "S"])[phase]
    picks = bs.Picks(*names, START + (1e9 * seconds).astype("m8[ns]"), 0.05)
    return picks, stations, bs.VelocityModel([0.0], [6.0], [3.5])


def series() -> Any:
    days = START + np.arange(100).astype("m8[D]")
    return bs.DvvSeries(days, np.random.default_rng(1).normal(0, 0.02, 100), 0.02)


JOBS: dict[str, Callable[[], Any]] = {
    "profile, with low-velocity zones": lambda: bs.invert_profile(
        bs.DispersionCurve([1, 2, 4], [2.0, 2.4, 2.9], 0.05), **SHORT
    ),
    "locations": lambda: bs.locate(*earthquakes(), **SHORT),
    "dv/v": lambda: bs.invert_dvv(series(), **SHORT),
    "Voronoi map": lambda: bs.invert_map(paths(), **SHORT),
    "Gaussian map": lambda: bs.invert_map(paths(), prior=bs.GaussianFieldPrior(), **SHORT),
    "1-D velocity model": lambda: bs.invert_velocity_model(*earthquakes(), **SHORT),
    "tomography": lambda: bs.invert_tomography(*earthquakes(), **SHORT),
}


def seconds(cache: str, *arguments: str) -> float:
    """Of a new Python process, in a new folder."""
    before, variables = resource.getrusage(resource.RUSAGE_CHILDREN), {"NUMBA_CACHE_DIR": cache}
    with tempfile.TemporaryDirectory() as folder:
        command, environment = [sys.executable, *arguments], os.environ | variables
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        for name, arguments in {
            "import bayes_seis": ("-c", "import bayes_seis"),
            "bayes-seis --help": ("-m", "bayes_seis", "--help"),
            "importing invert_profile": ("-c", "from bayes_seis import invert_profile"),
        }.items():
            print(f"{name}: {min(seconds(cache, *arguments) for _ in range(3)):.2f} s", flush=True)
        jobs = {name: (os.path.abspath(__file__), name) for name in JOBS}
        for name, job in {"bayes-seis demo": ("-m", "bayes_seis", "demo"), **jobs}.items():
            first, later = seconds(cache, *job), seconds(cache, *job)
            print(f"{name}: {first:.0f} s at first, {later:.1f} s later", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        warnings.simplefilter("ignore")
        JOBS[sys.argv[1]]()
    else:
        main()
