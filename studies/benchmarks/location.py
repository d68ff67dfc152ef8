"""CPU time to a converged ensemble for an earthquake, beside emcee on the same likelihood.

It reads Redoubt's picks from the field data (docs/data.md). Times include the tables, the
diagnostics and the result, and exclude compilation. NonLinLoc is not run here: its time is the one
recorded with its reference solutions, for the same 300 events and settings.

    python studies/benchmarks/location.py [--quick]
"""

import resource
import sys
import time
import warnings
from typing import Any

import bayes_seis as bs

NONLINLOC_MS = 22.0
REFERENCE = {
    "prior": bs.LocationPrior((60.49, -152.75), 15, (-3, 20)),
    "noise": "gaussian",
    "model_error": 0.1,
    "model_error_fraction": 0,
    "earth_flattening": False,
}


def main(quick: bool = False) -> None:
    warnings.simplefilter("ignore", bs.DataWarning)
    data = bs.find_data("redoubt-2009-avo")
    stations = bs.read_stations(data / "stations.csv")
    model = bs.read_velocity_model(data / "redoubt_vzmodel.txt", columns="top_km,vp_km_s,vp_vs")

    def cost(picks: bs.Picks, every: int, **settings: Any) -> float:
        """Milliseconds an event, over every so-manyth."""
        picks, began = picks[picks.event_index % every == 0], time.process_time()
        result = bs.locate(picks, stations, model, seed=1, threads=1, **settings)
        spent = time.process_time() - began
        if not result.converged:
            print(result.verdict)
        return 1e3 * spent / len(picks.events)

    picks = bs.read_picks(bs.find_data(data.name, "nonlinloc_picks_used.csv"))
    cost(picks, 300, **REFERENCE)
    ours = min(cost(picks, 10 if quick else 1, **REFERENCE) for _ in range(3))
    print(f"Reference settings: {ours:.1f} ms an event, {ours / NONLINLOC_MS:.2f} of NonLinLoc's")
    every = 300 if quick else 75
    peer = cost(picks, every, sampler="emcee", **REFERENCE)
    ours = min(cost(picks, every, **REFERENCE) for _ in range(3))
    print(f"Every {every}th: {ours:.1f} ms; emcee {peer:.0f} ms, {peer / ours:.0f} times that")

    picks = bs.read_picks(data / "picks.csv")
    for every in (100,) if quick else (9, 3, 1):
        ours, size = cost(picks, every), len(picks.events[::every])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"Defaults, {size:,} events: {ours:.1f} ms an event; peak memory {peak:.0f} MB")


if __name__ == "__main__":
    main("--quick" in sys.argv)
