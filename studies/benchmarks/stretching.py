"""Stretching against yam, on 2,000 synthetic days: agreement, and the ratio of CPU times.

Set OMP_NUM_THREADS=1, so that both use one thread.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import obspy
from yam.stretch import stretch

import bayes_seis as bs

sys.path.insert(0, str(Path(__file__).parents[1] / "dvv"))
import synthetic

DAYS = 2000
WINDOW = (4.98, 10.02)  # Between samples, so that rounding cannot decide which are in it.


def stream_of(data: np.ndarray, days: np.ndarray) -> obspy.Stream:
    """The days as yam holds them."""
    ends = {"network": "XX", "station": "SYN", "location": "", "channel": "HHZ"}
    header = {key + end: value for key, value in ends.items() for end in "12"}
    header |= {"channel2": "HHN", "key": "c1", "sampling_rate": synthetic.RATE}
    return obspy.Stream(
        obspy.Trace(trace, {**header, "starttime": obspy.UTCDateTime(str(day))})
        for trace, day in zip(data, days, strict=True)
    )


def best_times(jobs: dict[str, Callable[[], Any]]) -> tuple[dict[str, float], dict[str, Any]]:
    """Each job's least CPU time in five interleaved rounds, and its result."""
    seconds, results = dict.fromkeys(jobs, np.inf), {}
    for _ in range(5):
        for name, job in jobs.items():
            began = time.process_time()
            results[name] = job()
            seconds[name] = min(seconds[name], time.process_time() - began)
    return seconds, results


def compare(max_lag: float) -> None:
    """One band and one window on both sides, with 1,000 trials."""
    days = np.datetime64("2015-01-01") + np.arange(DAYS)
    lags = np.arange(-max_lag * synthetic.RATE, max_lag * synthetic.RATE + 1) / synthetic.RATE
    true = 0.4 * np.sin(2 * np.pi * np.arange(DAYS) / 365.25)
    data = synthetic.coda(lags, true, (2, 4), 12.0, seed=1)
    data = (data + 0.1 * synthetic.noise(data.shape, (2, 4), seed=1)).astype(np.float32)
    stream = stream_of(data, days)
    correlations = bs.Correlations(data, lags, component="ZN", days=days, synthetic=True)
    seconds, results = best_times(
        {
            "yam": lambda: stretch(stream, 1.0, 1000, WINDOW),
            "unfiltered, as yam is": lambda: bs.measure_dvv(correlations, "all", WINDOW),
            "with the band-pass": lambda: bs.measure_dvv(correlations, (2, 4), WINDOW),
        }
    )
    # yam's reference is the plain mean, where the default here gives every day the same weight.
    theirs, ours = (
        results["yam"],
        bs.measure_dvv(correlations, "all", WINDOW, reference=data.mean(0)),
    )
    peer = seconds.pop("yam")
    print(f"Lags to {max_lag:g} s: yam takes {peer:.3f} s")
    for name, own in seconds.items():
        print(f"  {name}: {own:.3f} s, {peer / own:.1f} times as fast")
    print(
        f"  largest differences: dv/v {np.abs(ours.dvv - theirs['velchange_vs_time']).max():.4f} % "
        f"(a trial is 0.002 %), similarity {np.abs(ours.similarity - theirs['sim_mat']).max():.5f}"
    )


def main() -> None:
    for max_lag in (20.0, 60.0, 120.0):
        compare(max_lag)


if __name__ == "__main__":
    main()
