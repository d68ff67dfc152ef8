"""Vs under the Island of Hawaii, from Rayleigh phase travel times between 60 stations."""

import sys
from pathlib import Path

import bayes_seis as bs

HERE = Path(__file__).parent
# Below 5 s a quarter of the paths skip a cycle, the long ones most of all.
NOISE = {"outlier_ratio": 3, "growth": (0, 2)}
# The authors' model is published as a picture. These are the ranges of its colour scales, and the
# centres of its anomalies at 4 km (model-labelled).
RANGES = {2: (2.1, 2.65), 4: (2.5, 3.3), 6: (2.75, 3.7), 8: (2.85, 3.95)}
ANOMALIES = {
    "Mauna Loa, south-west, fast": (19.37, -155.62),
    "Kilauea, fast": (19.42, -155.17),
    "Hilina, slow": (19.25, -155.30),
    "East of Hualalai, slow": (19.67, -155.73),
    "East of Mauna Kea, slow": (19.82, -155.24),
}


def compare(volume: bs.Posterior) -> None:
    for depth, theirs in RANGES.items():
        level = volume.slice(depth)
        mean, std = level["mean"], level["std"]
        print(
            f"{depth} km: {mean.min():.2f} to {mean.max():.2f} km/s, deviation {std.median():.2f}, "
            f"{level['resolved'].sum():d} nodes resolved; the authors have {theirs}"
        )
    anomaly = volume.slice(4)["anomaly"]
    slow = volume.probability(below=0, anomaly=True).sel(depth=4, method="nearest")
    for name, place in ANOMALIES.items():
        try:
            node = volume.node(*place)["vs"]
        except bs.InputError:
            print(f"{name}: no node")
            continue
        at = {"y": node["y"], "x": node["x"]}
        print(f"{name}: {anomaly.sel(at):+.1f} % at 4 km, slow with probability {slow.sel(at):.2f}")


def main(folder: Path = HERE, quick: bool = False) -> bs.Posterior:
    paths = bs.read_paths(bs.find_data("hawaii-rayleigh", "src_rec_file_raw.csv"))
    full = {"spacing": 8, "checkpoint": folder / "output" / "run.checkpoint"}
    short = {"spacing": 35, "max_steps": 1000}
    volume = bs.invert_volume(
        paths.select([3, 6, 9]) if quick else paths,
        bs.ProfilePrior(vs=(1.5, 4.6), max_depth=15, increasing=quick),
        maps={"grid": 17.5 if quick else 8, "noise": NOISE},
        seed=1,
        threads=1,
        **(short if quick else full),
    )
    volume.save(folder / "output" / "hawaii.nc")
    print(volume.verdict)
    print(f"CPU: maps {volume.maps.seconds.sum():.0f} s, nodes {volume.nodes.seconds.sum():.0f} s")
    compare(volume)
    if not quick:
        volume.plot_slices(depths=list(RANGES)).figure.savefig(folder / "slices.png", dpi=150)
        volume.plot_section(folder / "section.png", start=(19.8, -155.9), end=(19.2, -155.1))
    return volume


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick)
