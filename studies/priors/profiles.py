"""Named priors crossed with the mean Rayleigh curves of a volcano, a fore-arc and a basin."""

import sys
from pathlib import Path

import numpy as np

import bayes_seis as bs

HERE = Path(__file__).parent
LEAST_ERROR = 0.03  # km/s
CONCLUSIONS = {
    "Low-velocity zone at 4 to 10 km": bs.low_velocity_zone(4, 10),
    "Vs under 2.5 km/s at 1 km": lambda result: result.at(1) < 2.5,
    "Vs over 3 km/s at 6 km": lambda result: result.at(6) > 3,
}


def mean_curve(paths: bs.Paths) -> bs.DispersionCurve:
    """The mean over the paths at each period, with its standard error or the least one."""
    velocity = paths.to_dataframe().groupby("period_s")["velocity_km_s"]
    mean = velocity.mean()
    return bs.DispersionCurve(mean.index, mean, np.maximum(velocity.sem(), LEAST_ERROR))


def main(folder: Path = HERE, quick: bool = False) -> bs.Posterior:
    hawaii = bs.read_paths(bs.find_data("hawaii-rayleigh") / "src_rec_file_raw.csv")
    source, periods = bs.find_data("taipei-basin-rayleigh"), np.arange(5, 31) / 10
    taipei = bs.read_paths(source / "surfdataTB.dat", periods=periods).select(periods[::2])
    mejillones = HERE.parent / "sites" / "mejillones_mean_curve.csv"
    sites = {
        "Hawaii": mean_curve(hawaii),
        "Mejillones": bs.read_curve(mejillones, sigma=LEAST_ERROR),
        "Taipei": mean_curve(taipei),
    }
    full = {"checkpoint": folder / "output" / "profiles.checkpoint", "time_budget": 3000}
    comparison = bs.compare_priors(
        bs.invert_profile,
        {"Hawaii": sites["Hawaii"]} if quick else sites,
        ["volcano", "subduction", "basin"][: 2 if quick else 3],
        conclusions=CONCLUSIONS,
        depths=np.arange(0, 12.1, 0.2),
        temperatures=1,
        seed=1,
        threads=1,
        **({"max_steps": 2000} if quick else full),
    )
    print(comparison)
    print(comparison.distances.round(2).to_string())
    comparison.save(folder / "output" / "profiles.nc")
    comparison.to_csv(folder / "output" / "profiles.csv")
    if not quick:
        comparison.plot().figure.savefig(folder / "profiles.png", dpi=110)
        comparison.plot_scores().figure.savefig(folder / "profile_scores.png", dpi=130)
        comparison.plot_checks().figure.savefig(folder / "profile_checks.png", dpi=130)
    return comparison


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick)
