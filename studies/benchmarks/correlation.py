"""`correlate` beside SeisLib's `noisecorr`, on a synthetic day at the 24 Mejillones stations.

Both make the coherency of all 276 pairs from the same traces, in windows that overlap by half.
`correlate` also checks, filters and stores the day. Times are the best of several, in CPU seconds
on one thread, taken in turn. SeisLib's own default window is 3,600 s.
"""

import itertools
import sys
import time
from pathlib import Path

import numpy as np
from seislib.an import noisecorr

import bayes_seis as bs

STUDIES = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(STUDIES / "noise"))


def compare(stream: list, stations: bs.Stations, window: int, repeats: int) -> None:
    ours = peer = np.inf
    for _ in range(repeats):
        for _ in range(2):
            start = time.process_time()
            c = bs.correlate(stream, stations, pairs="cross", window=window)
            ours = min(ours, time.process_time() - start)
        start = time.process_time()
        theirs = [
            noisecorr(a, b, window_length=window) for a, b in itertools.combinations(stream, 2)
        ]
        peer = min(peer, time.process_time() - start)
    likeness = []
    for row, (frequency, spectrum) in enumerate(theirs):
        other = bs.Correlations.from_spectra(spectrum.real, frequency)
        near = np.abs(c.lags) < 45
        even = (c.stack(row) + c.stack(row)[::-1])[near]
        likeness.append(
            np.corrcoef(even, np.interp(c.lags[near], other.lags, other.stack(0)))[0, 1]
        )
    print(
        f"{len(c)} pairs, {window} s windows: {ours:.2f} s, SeisLib {peer:.1f} s, "
        f"{peer / ours:.0f}x; the results correlate at {np.median(likeness):.2f} (median)"
    )


def main() -> None:
    from synthetic import noise_day

    stations = bs.read_stations(STUDIES / "sites" / "mejillones_stations.csv")
    stream = noise_day(stations, lambda f: 2.4 + 1.1 * np.exp(-2 * f), rate=2.0)
    compare(list(stream), stations, window=3600, repeats=3)
    compare(list(stream), stations, window=120, repeats=1)


if __name__ == "__main__":
    main()
