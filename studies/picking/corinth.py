"""Two Gulf of Corinth earthquakes, from SAC files to locations, with every default.

python studies/picking/corinth.py [--quick]
"""

from __future__ import annotations

import re
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import bayes_seis as bs
from bayes_seis.data.coordinates import distance_azimuth

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.palette import shrink

HERE = Path(__file__).parent
FIRST, SECOND = "2010.01.18-17.03.51", "2010.01.20-08.10.27"
VP_VS = 1.8
LISTED = re.compile(r"(\w+) +(\d\d)([ \d]\d\.\d\d)N +(\d\d)([ \d]\d\.\d\d)E +(\d+)")


def observatory_model(folder: Path) -> bs.VelocityModel:
    """The layers in the HYPO71 printout."""
    printout = (folder / f"{FIRST}.phs.prt").read_text("latin-1").split("CRUSTAL MODEL")[1]
    vp, top = np.loadtxt(printout.splitlines()[2:9], unpack=True)
    return bs.VelocityModel(top, vp, vp_vs=VP_VS)


def observatory_place(path: Path) -> tuple[float, float, float]:
    north, n_minutes, east, e_minutes, depth = map(
        float, re.findall(r"[\d.]+", path.read_text()[18:])[:5]
    )
    return north + n_minutes / 60, east + e_minutes / 60, depth


def compare_picks(picks: bs.Picks, cards: bs.Picks) -> None:
    pairs = picks.to_dataframe().merge(cards.to_dataframe(), on=["station", "phase"])
    for phase, rows in pairs.groupby("phase"):
        miss = (rows["time_x"] - rows["time_y"]).dt.total_seconds().abs()
        print(f"  {phase}: {len(rows)} have cards; median difference {miss.median():.3f} s")
    signed = pairs.query("phase == 'P' and polarity_x != '' and polarity_y != ''")
    print(f"  {(signed.polarity_x == signed.polarity_y).sum()} of {len(signed)} polarities agree")


def with_listed(stations: bs.Stations, folder: Path) -> bs.Stations:
    """The stations of the SAC headers, and the others that the HYPO71 printout lists."""
    rows = stations.to_dataframe()[
        ["station", "latitude", "longitude", "elevation_m"]
    ].values.tolist()
    for name, *numbers in LISTED.findall((folder / f"{FIRST}.phs.prt").read_text("latin-1")):
        north, n_minutes, east, e_minutes, metres = map(float, numbers)
        if name not in stations.station:
            rows.append([name, north + n_minutes / 60, east + e_minutes / 60, metres])
    return bs.Stations(*zip(*rows, strict=True))


def distance(label: str, picks: bs.Picks, stations: bs.Stations, folder: Path, name: str) -> float:
    """Locate, and return the km to the observatory's hypocentre."""
    posterior = bs.locate(picks, stations, observatory_model(folder), seed=1, threads=1)
    (ours,) = posterior.catalogue().itertuples()
    north, east, depth = observatory_place(folder / f"{name}.phs.h")
    across = float(distance_azimuth(north, east, ours.latitude, ours.longitude)[0])
    apart = float(np.hypot(across, ours.depth_km - depth))
    print(
        f"  {label}, {ours.n_stations} stations: hypocentre {apart:.2f} km off, epicentre "
        f"{across:.2f} km, depth {ours.depth_km:.2f} km against {depth}; gap {ours.gap_deg:.0f} "
        f"degrees. {posterior.verdict}"
    )
    return apart


def run(folder: Path, name: str, output: Path, quick: bool) -> float:
    """The km to the observatory's hypocentre, with every station whose position is known."""
    model, cards = observatory_model(folder), bs.read_picks(folder / f"{name}.phs")
    carded = np.sort(cards.time[cards.phase == "P"])[np.count_nonzero(cards.phase == "P") // 2]

    def picked(stations: bs.Stations) -> bs.Picks:
        found = bs.detect_earthquakes(files, stations, model)
        print(f"{name}: events {', '.join(found.events)}")
        first = found[found.phase == "P"]
        return found[found.event == first.event[np.abs(first.time - carded).argmin()]]

    with tempfile.TemporaryDirectory() as files, tarfile.open(folder / f"{name}.tar.gz") as packed:
        packed.extractall(files, filter="data")
        headers = bs.read_sac_stations(files)
        if not quick:
            distance("SAC headers alone", picked(headers), headers, folder, name)
            distance(
                "the cards", cards[np.isin(cards.station, headers.station)], headers, folder, name
            )
        stations = with_listed(headers, folder)
        picks = picked(stations)
        if name == SECOND:
            bs.plot_picks(files, picks).figure.savefig(output / "corinth.png", dpi=150)
            shrink(output / "corinth.png")
    compare_picks(picks, cards)
    return distance("all positions", picks, stations, folder, name)


def main(output: Path, quick: bool = False) -> float:
    """Returns the distance for the second event, whose figure goes in `output`."""
    folder = bs.find_data("corinth-2010-waveforms")
    return [run(folder, name, output, quick) for name in (FIRST, SECOND)[quick:]][-1]


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" if quick else HERE, quick)
