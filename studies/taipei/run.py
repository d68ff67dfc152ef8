"""Vs in the Taipei Basin, from Rayleigh phase velocities between 20 stations."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

import bayes_seis as bs
from forward import dispersion

HERE = Path(__file__).parent
MEASURED = np.arange(5, 31) / 10  # The periods that the file numbers from 1.
MAPS = {"grid": 1.5, "rays": "bent", "noise": {"outlier_ratio": 3, "delay": 0}}
DEPTHS = [0.2, 0.4, 0.8, 1.4]


def read_model(file: Path) -> xr.DataArray:
    names = ["longitude", "latitude", "depth", "vs"]
    table = pd.read_csv(file, sep=r"\s+", names=names).set_index(names[:3])
    return table.to_xarray()["vs"].sortby(names[:3])


def straight_times(model: xr.DataArray, paths: bs.Paths) -> np.ndarray:
    """Of paths at one period, along straight rays through a gridded model."""
    depth = model["depth"].values
    thickness = np.diff(np.r_[0, (depth[1:] + depth[:-1]) / 2, depth[-1]])

    def slowness(vs: np.ndarray) -> float:
        density = np.full(len(vs), 2.0)
        return 1 / dispersion.phase_velocity(thickness, 1.9 * vs, vs, density, paths.periods)[0]

    local = np.apply_along_axis(slowness, 2, model.values)
    at = RegularGridInterpolator(
        (model["longitude"], model["latitude"]), np.nan_to_num(local, nan=np.nanmedian(local))
    )
    east = np.linspace(paths.longitude_1, paths.longitude_2, 30)
    north = np.linspace(paths.latitude_1, paths.latitude_2, 30)
    return paths.distance_km * at((east, north)).mean(axis=0)


def registered(model: xr.DataArray, paths: bs.Paths, predicted: np.ndarray) -> xr.DataArray:
    """The model moved a node north and west, where it gives the times that the author predicted."""
    east, north = (float(model[name].diff(name)[0]) for name in ("longitude", "latitude"))
    moved = model.assign_coords(longitude=model.longitude - east, latitude=model.latitude + north)
    for period in (0.8, 1.3, 2.0):
        rows = np.isclose(paths.period_s, period)
        times = [predicted[rows], *(straight_times(m, paths[rows]) for m in (model, moved))]
        _, before, after = np.corrcoef(times / paths.distance_km[rows])[0]
        print(
            f"At {period} s the model's slownesses correlate with the author's predictions at "
            f"{before:.2f} as filed, and {after:.2f} when moved"
        )
    return moved


def compare(volume: bs.Posterior, model: xr.DataArray) -> pd.DataFrame:
    """Our Vs beside the author's at our nodes, at each depth of the author's grid."""
    rows = {}
    for depth in model["depth"].values:
        level, grid = volume.slice(depth), model.sel(depth=depth)
        at = RegularGridInterpolator((grid.longitude, grid.latitude), grid.values, "linear", False)
        theirs = at((level["longitude"], level["latitude"]))
        both = np.isfinite(theirs + level["mean"].values)
        ours, theirs = {k: v.values[both] for k, v in level.items()}, theirs[both]
        rows[depth] = {
            "ours": ours["mean"].mean(),
            "theirs": theirs.mean(),
            "our deviation": ours["std"].mean(),
            "RMS difference": np.sqrt(np.mean((ours["mean"] - theirs) ** 2)),
            "correlation": np.corrcoef(ours["mean"], theirs)[0, 1],
            "theirs in our 90 %": np.mean((ours["low"] <= theirs) & (theirs <= ours["high"])),
            "resolved": ours["resolved"].mean(),
        }
    return pd.DataFrame(rows).T


def main(folder: Path = HERE, quick: bool = False) -> pd.DataFrame:
    source = bs.find_data("taipei-basin-rayleigh")
    paths = bs.read_paths(source / "surfdataTB.dat", periods=MEASURED)
    full = {"spacing": 1.5, "checkpoint": folder / "output" / "run.checkpoint"}
    short = {"spacing": 3, "max_steps": 2000}
    volume = bs.invert_volume(
        paths.select(MEASURED[1:22:2]) if quick else paths,
        bs.ProfilePrior(
            bs.LogUniform(0.3, 3.2), 2.5, vp_vs=1.9, density="nafe-drake", increasing=True
        ),
        maps=MAPS | {"rays": "straight"} if quick else MAPS,
        seed=1,
        threads=1,
        **(short if quick else full),
    )
    volume.save(folder / "output" / "taipei.nc")
    print(volume.verdict)
    print(f"CPU: maps {volume.maps.seconds.sum():.0f} s, nodes {volume.nodes.seconds.sum():.0f} s")
    square = volume.maps["residual_rms"] ** 2
    print(f"The maps' RMS residual: {square.weighted(volume.maps['paths']).mean() ** 0.5:.2f} s")
    floor = volume.depth_to(1.0)["median"]
    print(f"Vs reaches 1 km/s at {floor.min():.2f} to {floor.max():.2f} km")
    predicted = np.loadtxt(source / "residualLast.dat", usecols=1)
    model = registered(read_model(source / "DSurfTomo.inMeasure.dat"), paths, predicted)
    table = compare(volume, model)
    print(table.round(2).to_string())
    if not quick:
        volume.plot_slices(depths=DEPTHS).figure.savefig(folder / "slices.png", dpi=140)
        volume.plot_section(folder / "section.png", azimuth=120)
    return table


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick)
