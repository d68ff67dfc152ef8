"""Phase velocities from five public data sets, with default settings."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_seis as bs

HERE = Path(__file__).parent


def feidong_correlations() -> bs.Correlations:
    arrays = np.load(bs.find_data("feidong-correlations") / "array_cfs.npz")
    first, second = zip(
        *(pair.replace(".", "_").split("_") for pair in arrays["pair"]), strict=True
    )
    ends = arrays["lon_lat_elev"]
    places = dict(zip(first + second, np.r_[ends[:, 0], ends[:, 1]], strict=True))
    longitude, latitude, elevation = np.array(list(places.values())).T
    stations = bs.Stations(list(places), latitude, longitude, elevation)
    sides, lags = arrays["cf"], arrays["lag_s"]
    both = np.c_[sides[:, 1, :0:-1], sides[:, 0]]
    return bs.Correlations(both, np.r_[-lags[:0:-1], lags], first, second, stations=stations)


def against_the_authors(paths: bs.Paths) -> pd.DataFrame:
    """Each of the authors' picks at 1.5 s and longer, beside ours where there is one."""
    picks = []
    for file in sorted((bs.find_data("feidong-correlations") / "picks_test_labels").iterdir()):
        one, two, _ = file.name.split(".")
        picks += [(one, two, round(t, 1), v) for t, v in np.loadtxt(file) if v > 0 and t > 1.45]
    table = pd.DataFrame(picks, columns=["station_1", "station_2", "period_s", "theirs"])
    table = table.merge(paths.to_dataframe(), how="left")
    table["difference"] = (table.velocity_km_s / table.theirs - 1).abs()
    delay = table.distance_km * (1 / table.velocity_km_s - 1 / table.theirs)
    table["cycles"] = (delay / table.period_s).abs()
    return table


def feidong() -> tuple[bs.Paths, int, float]:
    """The paths, the pairs on the authors' branch throughout, and the median difference."""
    paths = bs.measure_phase_velocity(feidong_correlations(), np.arange(2, 51) / 10)
    table = against_the_authors(paths)
    worst = table.groupby(["station_1", "station_2"]).cycles.max()
    right, median = int((worst < 0.5).sum()), float(table.difference.median())
    print(f"Feidong. {paths.verdict}")
    print(f"  The authors' branch for {right} of {len(worst)} pairs")
    print(f"  Another branch: {list(worst.index[worst >= 0.5])}")
    print(f"  Rejected: {list(worst.index[worst.isna()])}")
    print(f"  Median difference {median:.2%}, at {table.cycles.count()} of {len(table)} picks")
    return paths, right, median


def swiss() -> tuple[bs.Paths, dict[str, float]]:
    """The paths, and each wave's largest difference from the author's regional average."""
    folder = bs.find_data("swiss-noise-3c")
    paths = bs.measure_phase_velocity(bs.correlate(folder / "*.processed.*", pairs="cross"))
    differences = {}
    for wave in ("rayleigh", "love"):
        ours = paths.select(wave=wave)
        average = np.loadtxt(folder / f"Average_phase_velocity_{wave}")
        expected = np.interp(1 / ours.period_s, *average[average[:, 0].argsort()].T)
        differences[wave] = float(np.abs(ours.velocity_km_s / expected - 1).max())
        print(f"Switzerland. {ours!r} is within {differences[wave]:.1%} of the regional average")
    return paths, differences


def fournaise() -> tuple[bs.Correlations, bs.Paths]:
    folder = bs.find_data("fournaise-noise")
    correlations = bs.correlate(folder, folder / "YA.dataless.gz", band=(0.1, 2), pairs="cross")
    print("Fournaise.", correlations.to_dataframe((0.5, 4)).round(1).to_string(), sep="\n")
    return correlations, reported(bs.measure_phase_velocity(correlations))


def rainier() -> bs.Paths:
    print("Rainier.")
    return reported(bs.measure_phase_velocity(bs.find_data("rainier-correlations")))


def iceland() -> bs.Paths:
    spectra, labels, places = [], [], {}
    for folder, component in (("RayleighResponse", "ZZ"), ("LoveResponse", "TT")):
        for file in sorted((bs.find_data("iceland-cross-spectra") / folder).iterdir()):
            names = [word for word in file.stem.replace("-", "_").split("_") if "HOT" in word]
            places |= dict(zip(names, np.loadtxt(file, max_rows=1)[:4].reshape(2, 2), strict=True))
            frequency, _, _, real, imaginary = np.loadtxt(file, skiprows=2).T
            spectra.append(real + 1j * imaginary)
            labels.append((*names, component))
    longitude, latitude = np.array(list(places.values())).T
    stations = bs.Stations(list(places), latitude, longitude)
    names = zip(*labels, strict=True)
    correlations = bs.Correlations.from_spectra(spectra, frequency, *names, stations=stations)
    print("Iceland.")
    return reported(bs.measure_phase_velocity(correlations))


def reported(paths: bs.Paths) -> bs.Paths:
    columns = ["station_2", "component", "probability", "shortest_s", "longest_s", "flag", "reason"]
    print(paths.report[columns].round(2).to_string(), paths.verdict, sep="\n")
    if len(paths):
        speed = paths.velocity_km_s
        error = np.median(paths.sigma_km_s / speed)
        print(f"  {speed.min():.2f} to {speed.max():.2f} km/s, median error {error:.1%}")
    return paths


def main(quick: bool = False, output: Path = HERE / "output") -> None:
    iceland().plot(output / "iceland.png")
    if not quick:
        feidong()[0].plot().figure.savefig(HERE / "feidong.png", dpi=130)
        swiss()[0].plot_pair("SULZ", "VDL", "love").figure.savefig(HERE / "swiss_love.png", dpi=130)
        fournaise()[0].plot(output / "fournaise.png")
        rainier().plot(output / "rainier.png")


if __name__ == "__main__":
    main("--quick" in sys.argv)
