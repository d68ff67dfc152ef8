"""dv/v on field data: stretching at CI.LJR, the Magna earthquake, and Great Sitkin's eruption."""

from __future__ import annotations

import argparse
import time
from typing import Any

import numpy as np
from figures import arguments, keep

import bayes_seis as bs

ERUPTION = "2021-07-01", "2021-12-31"


def ljr(options: argparse.Namespace) -> None:
    folder = bs.find_data("ljr-correlations-dvv")
    station = bs.Stations("LJR", 34.8076, -118.8678, network="CI")  # The files do not name it.
    correlations = bs.read_correlations(folder / "substacks", station).select(
        component=["EN", "EZ", "NZ"]
    )
    other = bs.read_dvv(folder / "CI.LJR.csv", "percent").to_dataframe().set_index("time")
    early, default = bs.measure_dvv(correlations, (2, 4), (2, 8)), bs.measure_dvv(correlations)
    for label, series in {"2-4 Hz, 2-8 s": early, "defaults": default, **default.parts}.items():
        own, days = series.to_dataframe()["dvv_percent"], series.time.astype("M8[D]")
        found = {
            delay: own.corr(other["dvv_percent"].reindex(days + delay).reset_index(drop=True))
            for delay in (0, 30, 45)
        }
        print(f"LJR, {label}: r =", ", ".join(f"{r:.3f} at {d} days" for d, r in found.items()))
    keep(early.plot(), "ljr", options)


def invert(series: bs.DvvSeries, name: str, options: argparse.Namespace, **more: Any) -> Any:
    began = time.process_time()
    result = bs.invert_dvv(series, **{"max_steps": 800_000, **options.controls}, **more)
    print(f"\n{name}, {time.process_time() - began:.0f} s of CPU. {result.verdict}")
    print(result.summary(), result.steps().T, sep="\n", flush=True)
    result.save(options.output / f"{name}.nc")
    return result


def utah(options: argparse.Namespace) -> None:
    series = bs.read_dvv(bs.find_data("utah-dvv") / "UU_NOQ.csv.gz", "percent")
    series.name = "UU.NOQ"
    keep(invert(series, "noq", options).plot(), "noq", options)
    invert(series, "noq_temperature", options, drivers=["temperature"])


def sitkin(options: argparse.Namespace) -> None:
    folder, results = bs.find_data("great-sitkin-dvv"), {}
    stations = bs.read_stations(folder / "GreatSitkin_stations.csv")
    for code in ["GSSP"] if options.quick else ["GSSP", "GSTD", "GSTR", "GSMY", "GSCK"]:
        series = bs.read_dvv(folder / "dvv_1-2Hz.csv.gz", station=code, min_correlation=0.75)
        result = results[code] = invert(series.averaged(3), code.lower(), options)
        net = result.components(ERUPTION)["steps"].diff("time")
        print(
            f"From {ERUPTION[0]} to {ERUPTION[1]}: a step has probability "
            f"{result.step_probability(*ERUPTION):.3f}, and the steps change dv/v by",
            np.quantile(net, [0.05, 0.5, 0.95]).round(2),
        )
    keep(results["GSSP"].plot(), "gssp", options)
    keep(bs.plot_step_map(results, stations, *ERUPTION), "great_sitkin_map", options)


def main() -> None:
    parts = {"ljr": ljr, "utah": utah, "sitkin": sitkin}
    options = arguments(__doc__, *parts)
    for name in options.only:
        parts[name](options)


if __name__ == "__main__":
    main()
