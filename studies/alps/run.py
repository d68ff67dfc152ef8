"""Vs from the Po Plain into the central Alps, from Rayleigh and Love waves jointly."""

import sys
from pathlib import Path

import bayes_seis as bs

HERE = Path(__file__).parent
WEST, EAST, SOUTH, NORTH = 8.5, 12.5, 44.3, 47.3
FILES = {"rayleigh": "dataset_AN_RR_joint.dat.gz", "love": "dataset_AN_TT_joint.dat.gz"}
PERIODS = {"rayleigh": [4, 6.5, 10, 15, 20, 30], "love": [5, 8, 12.5, 20, 30]}
PLACES = {"Po Plain": (45.0, 10.5), "Central Alps": (46.5, 10.5)}


def read(wave: str, step: int) -> bs.Paths:
    """The paths with both ends in the region."""
    paths = bs.read_paths(
        bs.find_data("alps-rayleigh-love", FILES[wave]), PERIODS[wave][::step], wave
    )
    rows = paths.to_dataframe()
    north, east = rows.filter(like="latitude"), rows.filter(like="longitude")
    inside = ((north > SOUTH) & (north < NORTH)).values & ((east > WEST) & (east < EAST)).values
    return paths[inside.all(axis=1)]


def main(folder: Path = HERE, quick: bool = False) -> bs.Posterior:
    step = 2 if quick else 1
    full = {"spacing": 35, "checkpoint": folder / "output" / "run.checkpoint"}
    short = {"spacing": 120, "max_steps": 1000}
    volume = bs.invert_volume(
        read("rayleigh", step) + read("love", step),
        bs.ProfilePrior(bs.LogUniform(1.0, 5.0), 60, min_depth=1, increasing=True),
        maps={"grid": 60 if quick else 35, "noise": "gaussian"},
        earth_flattening=True,
        seed=1,
        threads=1,
        **(short if quick else full),
    )
    volume.save(folder / "output" / "alps.nc")
    print(volume.verdict)
    print(f"CPU: maps {volume.maps.seconds.sum():.0f} s, nodes {volume.nodes.seconds.sum():.0f} s")
    residual = volume.observed_data["velocity"] - volume.predicted["velocity"].mean(
        ("chain", "draw")
    )
    for wave, own in residual.groupby("wave"):
        nodes = own.notnull().any("map").sum()
        print(f"{wave}: {nodes:d} nodes, maps less profiles {own.mean():+.3f} km/s on average")
    for name, place in PLACES.items():
        vs = volume.node(*place)["vs"].sel(depth=[2, 10, 30], method="nearest")
        print(name, vs.to_series().groupby("depth").agg(["mean", "std"]).round(2), sep="\n")
    if not quick:
        volume.plot_slices(depths=[2.4, 6, 15, 30]).figure.savefig(folder / "slices.png", dpi=135)
        volume.plot_section(folder / "section.png", through=(45.8, 10.5), azimuth=0)
        volume.plot_nodes().figure.savefig(folder / "nodes.png", dpi=150)
    return volume


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick)
