"""How CPU time and memory grow when a job is made ten times larger.

The jobs are synthetic, and their chains take a fixed number of steps. Each is a whole public call
with the saving of its result, in a fork of a process that has loaded the code. Memory is the growth
of that process's peak. Work that is linear gives a factor of 10 or less, and quadratic work up to
100. It needs `fork`: Linux or macOS.

    python studies/benchmarks/scaling.py [CASE ...]
"""

import contextlib
import functools
import io
import multiprocessing
import os
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[_name] = "1"

import numpy as np  # noqa: E402

sys.path.insert(0, str(Path(__file__).parents[2]))
import bayes_seis as bs  # noqa: E402
from forward import eikonal  # noqa: E402
from studies.interruptions import jobs  # noqa: E402

SHORT = {"chains": 2, "max_steps": 100}
RSS_BYTES = 1 if sys.platform == "darwin" else 1024


class Case(NamedTuple):
    """`prepare(count)` makes the input, and returns the call that is measured."""

    unit: str
    usual: int
    prepare: Callable[[int], Callable[[], Any]]


def inversion(job: Callable[..., Any], each: int, **controls: Any) -> Callable[[int], Any]:
    """A job whose `size` stands for `each` of the case's units."""
    return lambda count: lambda: job(max(count // each, 1), **controls).save("result.nc")


def draws(count: int) -> Any:
    controls = {"target_ess": count / 8, "max_steps": 2 * count, "temperatures": 1, "chains": 2}
    return lambda: jobs.profile(**controls).save("result.nc")


def map_nodes(count: int) -> Any:
    return lambda: jobs.gaussian_map(4, grid=38 / count**0.5, **SHORT).save("result.nc")


def tomography_nodes(count: int) -> Any:
    spacing = (40 * 40 * 16 / count) ** (1 / 3)
    return lambda: jobs.tomography(3, grid=spacing, **SHORT).save("result.nc")


def catalogue(count: int) -> Any:
    def call() -> None:
        result = jobs.locate(max(count // 4, 1), checkpoint="run", chains=2, target_ess=100)
        result.save("result.nc")
        result.to_csv("catalogue.csv")

    return call


def eikonal_nodes(count: int) -> Any:
    side = round(count ** (1 / 3))
    velocity = np.linspace(4, 7, side) * np.ones((side, side, 1))
    return lambda: eikonal.travel_times(velocity, 1.0, (3, 3, 0))


def correlated_days(count: int) -> Any:
    stream, sites = jobs.noise_days(count, seconds=300), jobs.stations(3)
    return lambda: bs.correlate(stream, sites, output="days", threads=1)


def stretched_days(count: int) -> Any:
    lags, rng = np.linspace(-40, 40, 801), np.random.default_rng(0)
    stacks = np.cos(6 * lags) * np.cos(1.3 * lags) + rng.normal(0, 0.1, (count, len(lags)))
    daily = bs.Correlations(stacks, lags, days=jobs.START + np.arange(count).astype("m8[D]"))
    return lambda: bs.measure_dvv(daily, windows=(5, 30), stack_days=5, threads=1)


def detected_hours(count: int) -> Any:
    stream, sites = jobs.quake_hours(count), jobs.stations(5)
    return lambda: bs.detect_earthquakes(stream, sites, checkpoint="run", threads=1)


def rows(make: Callable[[int], Any], read: Callable[..., Any]) -> Callable[[int], Any]:
    def prepare(count: int) -> Any:
        make(count).to_csv("table.csv")
        return lambda: read("table.csv")

    return prepare


CASES = {
    "profile": Case("periods", 16, inversion(jobs.profile, 8, chains=2, max_steps=1000)),
    "draws": Case("draws of a profile", 4000, draws),
    "voronoi map": Case("paths", 660, inversion(jobs.voronoi_map, 66, grid=1.5, **SHORT)),
    "gaussian map": Case("paths", 660, inversion(jobs.gaussian_map, 66, grid=1.5, **SHORT)),
    "map grid": Case("nodes", 1000, map_nodes),
    "volume": Case("nodes", 60, inversion(jobs.volume, 12, checkpoint="run", **SHORT)),
    "locate": Case("events", 200, catalogue),
    "velocity model": Case("events", 32, inversion(jobs.velocity_model, 4, **SHORT)),
    "tomography": Case("events", 60, inversion(jobs.tomography, 6, grid=4, **SHORT)),
    "tomography grid": Case("nodes", 1000, tomography_nodes),
    "dvv": Case("days", 1000, inversion(jobs.dvv, 200, **SHORT)),
    "comparison": Case("sites", 1, inversion(jobs.comparison, 1, evidence=False, **SHORT)),
    "eikonal": Case("nodes", 200_000, eikonal_nodes),
    "correlate": Case("days", 100, correlated_days),
    "stretch": Case("days", 365, stretched_days),
    "detect": Case("hours", 12, detected_hours),
    "read_picks": Case("rows", 16_000, rows(lambda n: jobs.picks(n // 16), bs.read_picks)),
    "read_paths": Case("rows", 15_000, rows(jobs.paths, bs.read_paths)),
    "read_dvv": Case("rows", 5000, rows(jobs.series, bs.read_dvv)),
}


def measured(call: Callable[[], Any]) -> tuple[float, float]:
    """Seconds of CPU and megabytes. A fork's peak begins at what its parent holds."""

    def child() -> None:
        before, began = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
        call()
        grown = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
        sending.send((time.process_time() - began, grown * RSS_BYTES / 1e6))

    context = multiprocessing.get_context("fork")
    receiving, sending = context.Pipe(duplex=False)
    (process := context.Process(target=child)).start()
    sending.close()
    try:
        return receiving.recv()
    finally:
        process.join()


def at_size(case: Case, count: int, how: Callable[[Any], Any] = measured) -> Any:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return how(case.prepare(count))


def main(names: Sequence[str] = ()) -> None:
    row = functools.partial(print, sep=" | ", end=" |\n", flush=True)
    row("| case", "size", "CPU, s", "factor", "memory, MB", "factor")
    row("| ---", *["---"] * 5)
    for name in names or CASES:
        case = CASES[name]
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            at_size(case, max(case.usual // 10, 1), lambda call: call())
            (time_1, size_1), (time_10, size_10) = (at_size(case, n * case.usual) for n in (1, 10))
        row(
            f"| {name}",
            f"{case.usual:,} to {10 * case.usual:,} {case.unit}",
            *(f"{time_1:.2f} to {time_10:.2f}", f"{time_10 / time_1:.1f}"),
            *(f"{size_1:.0f} to {size_10:.0f}", f"{size_10 / size_1:.1f}"),
        )


if __name__ == "__main__":
    main(sys.argv[1:])
