"""Could Llaima's 49 stations resolve magma reservoirs at 1-4 and 10-20 km, from 2 to 6 s?

The stations are real; the Earth and the Rayleigh and Love times are synthetic. The same survey is
inverted with and without each reservoir.

    python studies/llaima/run.py [--quick] [--redraw]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

import bayes_seis as bs

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.earth import ERROR, FRESH, PERSISTENCE, Earth

HERE = Path(__file__).parent
STATIONS = bs.read_stations(HERE.parent / "sites" / "llaima_stations.csv")
SUMMIT = (-38.6983, -71.73)
FRAME = bs.LocalFrame(*SUMMIT)
PERIODS = np.array([2.0, 3.0, 4.0, 5.0, 6.0])
# Top and bottom in km below sea level, and radius in km. Vs is lower by the share DROP.
RESERVOIRS, DROP = {"shallow": (1, 4, 5), "deep": (10, 20, 10)}, 0.2
CASES = {"none": [], "shallow": ["shallow"], "deep": ["deep"], "both": ["shallow", "deep"]}
SEEDS, SHOWN = (1, 2, 3), ("both", 1)
GRID = bs.MapGrid(FRAME, west=-16, south=-56, spacing=4, shape=(28, 16))
PRIOR = bs.ProfilePrior(vs=(1.5, 4.5), max_depth=25, max_drop=0.35, vp_vs=1.75)
DEPTHS = np.arange(-2.25, 22, 0.5)
EDGES = np.r_[np.arange(0, 8, 0.5), np.arange(8.0, 26)]  # Of the true layers, below the ground.
SMOOTHING = 3.0  # km, of the stations' heights.


def host(depth: np.ndarray) -> np.ndarray:
    """Vs at km below the ground, where there is no reservoir, on average."""
    return 3.6 - 1.7 * np.exp(-depth / 2.5) + 0.01 * depth


def true_earth(reservoirs: list[str], seed: int, step: float) -> Earth:
    """The host rock with 3 % of smooth random structure, and upright cylinders under the summit."""
    axis = np.arange(-66, 66.1, step)
    x, y = np.meshgrid(axis, axis, indexing="ij")
    east, north = FRAME.to_xy(STATIONS.latitude, STATIONS.longitude)
    weight = ((x[..., None] - east) ** 2 + (y[..., None] - north) ** 2 + SMOOTHING**2) ** -2.0
    below_sea = EDGES - (weight @ STATIONS.elevation_m / weight.sum(axis=2) / 1000)[..., None]
    thickness = np.diff(EDGES)
    rough = np.random.default_rng(seed).standard_normal((*x.shape, len(thickness)))
    rough = gaussian_filter(rough, (4 / step, 4 / step, 3), mode="wrap")
    vs = host(EDGES[1:] - thickness / 2) * (1 + 0.03 * rough / rough.std())
    for top, bottom, radius in (RESERVOIRS[name] for name in reservoirs):
        across = np.clip(0.5 + (radius - np.hypot(x, y)) / step, 0, 1)
        vs *= 1 - DROP * across[..., None] * np.diff(below_sea.clip(top, bottom)) / thickness
    vs[..., -1] = 4.2  # The half-space.
    return Earth(FRAME, axis, thickness, vs)


def invert(paths: bs.Paths, reach: float, **controls: int) -> bs.Posterior:
    """Vs below sea level, at the nodes within `reach` km east or north of the summit."""
    (south, north), (west, east) = FRAME.to_geographic([-reach, reach], [-reach, reach])
    return bs.invert_volume(
        paths,
        PRIOR,
        maps={"prior": bs.GaussianFieldPrior(15, 0.05), "grid": GRID, "noise": "fixed"},
        spacing=GRID.spacing,
        region=(west, east, south, north),
        depths=DEPTHS,
        datum="sea level",
        elevation=STATIONS,
        elevation_smoothing=SMOOTHING,
        synthetic=True,
        **controls,
    )


def survey(earth: Earth, case: str, seed: int, output: Path, quick: bool) -> None:
    """Invert under the summit, and in one case all around it."""
    periods = PERIODS[::2] if quick else PERIODS
    paths = earth.paths(STATIONS, periods, np.random.default_rng([seed, 1]))
    paths.sigma_km_s = ERROR * paths.velocity_km_s
    paths.to_csv(output / f"{case}-{seed}.csv")
    reach, short = 13 if (case, seed) == SHOWN else 1, {"max_steps": 1500} if quick else {}
    invert(paths, reach, seed=seed, threads=1, **short).save(output / f"{case}-{seed}.nc")


def signal(output: Path, case: str, seed: int) -> dict[str, float]:
    """What a reservoir does to the times, whose errors are the same with and without it.

    `sigmas` is the size of the whole change, in errors. Only one who knew all the rest of the Earth
    could detect it so clearly.
    """
    tables = (
        bs.read_paths(output / f"{name}-{seed}.csv").to_dataframe() for name in ("none", case)
    )
    path = ["wave", "latitude_1", "longitude_1", "latitude_2", "longitude_2"]
    before, after = (
        t.pivot(index=path, columns="period_s", values="velocity_km_s") for t in tables
    )
    delay = (before / after - 1).values
    whitened = np.c_[delay[:, 0], (delay[:, 1:] - PERSISTENCE * delay[:, :-1]) / FRESH] / ERROR
    return {"most_delay_percent": 100 * np.nanmax(delay), "sigmas": np.nansum(whitened**2) ** 0.5}


def answer(volume: bs.Posterior, earth: Earth, reservoir: str) -> dict[str, float]:
    """Mean Vs over a reservoir's depths under the summit. It is slow if half the DROP is there.

    `roof` is the probability that it is also slower than the kilometre above.
    """
    top, bottom, _ = RESERVOIRS[reservoir]
    node = volume.node(*SUMMIT)
    vs = node["vs"].sel(depth=slice(top, bottom))
    below_ground = vs["depth"].values + node.nodes["elevation"].item() / 1000
    limit = (1 - DROP / 2) * host(below_ground).mean()
    draws, prior = vs.mean("depth"), volume.prior["vs"].interp(depth=below_ground).mean("depth")
    column, lid = earth.at(earth.vs, *SUMMIT).ravel(), node["vs"].sel(depth=slice(top - 1, top))
    return {
        "true": column[np.searchsorted(EDGES, below_ground) - 1].mean(),
        "mean": draws.mean().item(),
        "sd": draws.std().item(),
        "prior_sd": prior.std().item(),
        "limit": limit,
        "slow": (draws < limit).mean().item(),
        "prior_slow": (prior < limit).mean().item(),
        "roof": (draws < lid.mean("depth")).mean().item(),
        "resolved": node.estimates["resolved"].sel(depth=vs["depth"]).mean().item(),
    }


def draw_summit(axis: Axes, volume: bs.Posterior, earth: Earth) -> None:
    node = volume.node(*SUMMIT)
    ground = node.nodes["elevation"].item() / 1000
    for vs, shift, colour, label in (
        (volume.prior["vs"], ground, "0.88", "prior, 90 %"),
        (node["vs"], 0, "#8fb0d6", "posterior, 90 %"),
    ):
        low, middle, high = vs.quantile([0.05, 0.5, 0.95], ("chain", "draw"))
        axis.fill_betweenx(vs["depth"] - shift, low, high, color=colour, linewidth=0, label=label)
    axis.plot(middle, vs["depth"], color="#b2182b", label="median")
    column = earth.at(earth.vs, *SUMMIT).ravel()
    axis.stairs(
        column, EDGES - ground, orientation="horizontal", baseline=None, color="k", label="truth"
    )
    axis.set(xlabel="Vs (km/s)", xlim=(1.5, 4.5), ylim=(21, -ground))


def main(folder: Path = HERE, quick: bool = False, redraw: bool = False) -> pd.DataFrame:
    """Results go in `folder`/output and figures in `folder`. `redraw` uses the saved results."""
    output, rows, late = folder / "output", {}, False
    runs = [("none", 1), ("shallow", 1)] if quick else [(c, s) for s in SEEDS for c in CASES]
    figure = Figure((9, 4.6), layout="constrained")
    axes = dict(zip(CASES, figure.subplots(1, len(CASES), sharey=True), strict=True))
    for case, seed in runs:
        earth = true_earth(CASES[case], seed, 3.0 if quick else 1.5)
        if not redraw:
            survey(earth, case, seed, output, quick)
        volume = bs.load(output / f"{case}-{seed}.nc")
        print(f"Synthetic, {case}, seed {seed}. {volume.verdict}", flush=True)
        late |= not volume.converged
        for name in RESERVOIRS:
            alone = signal(output, case, seed) if case == name else {}
            rows[name, case, seed] = answer(volume, earth, name) | alone
        if seed == SHOWN[1]:
            draw_summit(axes[case], volume, earth)
        if (case, seed) == SHOWN:
            section = volume.plot_section(through=SUMMIT, azimuth=90)
            middle = np.mean(section[0].get_xlim())
            for top, bottom, radius in RESERVOIRS.values():
                corners = middle + radius * np.array([-1, 1, 1, -1]), [top, top, bottom, bottom]
                section[0].fill(*corners, fill=False, linestyle="--", linewidth=0.8, zorder=9)
            section.figure.savefig(folder / "section.png", dpi=140)
    for letter, (case, axis) in zip("abcd", axes.items(), strict=True):
        axis.set_title(f"({letter}) Reservoirs: {case}", loc="left", size=10)
    axes["none"].set_ylabel("Depth below sea level (km)")
    figure.legend(*axes["none"].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.suptitle("Synthetic data: Vs under Llaima's summit" + ". NOT CONVERGED" * late)
    figure.savefig(folder / "summit.png", dpi=110)
    table = pd.DataFrame(rows).T.rename_axis(["depths", "reservoirs", "seed"]).sort_index()
    print(table.round(3).to_string(na_rep=""))
    return table


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick, "--redraw" in sys.argv)
