"""The Tocopilla earthquake of 2007: the published steps in dv/v, and what long records would tell.

The steps are real. The recordings are not public, so each station's daily autocorrelations are
synthetic, with its published step, and at PATCX with the published season and recovery.

    python studies/tocopilla/run.py [--quick] [--redraw]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import bayes_seis as bs

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.dvv import synthetic

HERE = Path(__file__).parent
PUBLISHED = pd.read_csv(HERE.parent / "sites" / "tocopilla_dvv_steps.csv").eval(
    "step = dvv_after_percent - dvv_before_percent"
)
DROPS = PUBLISHED.groupby("station")["step"].mean()  # Percent, over bands and windows.
EARTHQUAKE, AROUND = np.datetime64("2007-11-14T15:41"), ("2007-10-14", "2007-12-14")
HEALING, CYCLE, LAG = 730.0, 0.4, 14  # Days to heal by 90 %; percent, peak to peak; days.
NOISE, WANDER = 0.3, 0.03  # Of the correlations; and of dv/v in percent, over ten days.
BOUNDS = ["median", "5%", "95%"]


def invert_published(**controls: int) -> bs.Posterior:
    """One step a station, about which its bands and windows scatter by one unknown deviation."""
    rows = DROPS.index.get_indexer(PUBLISHED["station"])
    steps = bs.Parameter("step", bs.Gaussian(0, 1), size=len(DROPS), units="%")
    noise = bs.Noise(level=bs.LogUniform(0.01, 1))
    target = bs.Target(lambda step: step[rows], PUBLISHED["step"].values, noise=noise)
    return bs.invert(bs.Problem([steps], [target]), temperatures=1, **controls)


def record(station: str, years: int) -> tuple[bs.Correlations, pd.Series]:
    """Daily autocorrelations from 2006, a tenth of them missing, and the air temperature."""
    seed = 1 + DROPS.index.get_loc(station)
    rng = np.random.default_rng(seed)
    days = np.arange("2005-11-01T12", f"{2006 + years}-01-01T12", 24, dtype="M8[h]")
    season = 4 * np.cos(2 * np.pi * (np.arange(len(days)) - 85) / 365.25)
    temperature = pd.Series(18 + season + synthetic.red_noise(len(days), 5, rng), days)
    after = (days - EARTHQUAKE) / np.timedelta64(1, "D")
    # Logarithmic healing that sets in after a week.
    healed = 0.9 * np.log1p(100 * np.maximum(after, 0) / HEALING) / np.log1p(100)
    dvv = DROPS[station] * (after > 0) * np.maximum(1 - healed, 0)
    if station == "PATCX":
        dvv += CYCLE / 8 * (temperature.shift(LAG).to_numpy() - 18)
    dvv += WANDER * synthetic.red_noise(len(days), 10, rng)
    kept = (days >= np.datetime64("2006-01-01")) & (rng.uniform(size=len(days)) > 0.1)
    return synthetic.autocorrelations(days[kept], dvv[kept], NOISE, seed), temperature


def monitor(station: str, folder: Path, years: int, **controls: int) -> bs.Posterior:
    """From correlations to a posterior.

    At PATCX steps are sought at any time. Elsewhere the question is whether this earthquake made
    one, and the odds are even beforehand.
    """
    correlations, temperature = record(station, years)
    series = bs.measure_dvv(correlations, reference=("2006-01-01", "2007-10-31"), max_stretch=1.5)
    series.name = station
    if station != "PATCX":
        prior = bs.DvvPrior(events=[EARTHQUAKE], expected_steps=0, recovery="logarithmic", size=0.5)
        return bs.invert_dvv(series.averaged(3), prior, **controls)
    series.plot(folder / "output" / "patcx_stretching.png")
    result = bs.invert_dvv(series, drivers={"temperature": temperature}, **controls)
    # Weather adds a little to the yearly cycle that a few years of temperature really have.
    turn = np.exp(2j * np.pi * np.arange(len(temperature)) / 365.25)
    basis = np.column_stack([np.ones(len(turn)), turn.real, turn.imag])
    result.attrs["true_cycle"] = CYCLE / 4 * np.hypot(*np.linalg.lstsq(basis, temperature)[0][1:])
    return result


def answers(result: bs.Posterior, station: str) -> pd.DataFrame:
    """Each quantity's median and 90 % interval if there is a step, and its truth."""
    step, truth = result.step(*AROUND), {"size": DROPS[station], "recovery_days": HEALING}
    found = {name: step[[name, f"{name}_low", f"{name}_high"]].values for name in truth}
    if station == "PATCX":
        table = result.summary()
        found["time"] = step[["time", "time_low", "time_high"]].values
        found["lag"] = table.loc["lag[temperature]", BOUNDS].values
        found["cycle"] = 2 * table.loc["seasonal_amplitude", BOUNDS].values
        truth |= {"time": pd.Timestamp(EARTHQUAKE), "lag": LAG, "cycle": result.attrs["true_cycle"]}
    return pd.DataFrame(found, BOUNDS).T.assign(truth=list(truth.values()))


def plot_steps(published: pd.DataFrame, recovered: pd.DataFrame) -> Figure:
    figure = Figure((9, 3.8), layout="constrained")
    real, made = figure.subplots(1, 2, sharex=True, sharey=True)
    for axis, table in ((real, published), (made, recovered)):
        middle, low, high = table.reindex(DROPS.index)[BOUNDS].astype(float).values.T
        look = {"fmt": "s", "color": "k", "ms": 4, "label": "median and 90 % interval"}
        axis.errorbar(middle, DROPS.index, xerr=[middle - low, high - middle], **look)
        axis.axvline(0, color="0.6", linewidth=0.8)
        axis.set_xlabel("Step in dv/v (%)")
    for (band, window), part in PUBLISHED.groupby(["band_hz", "coda_window_s"]):
        look = {"marker": "o" if band == "2-4" else "^", "s": 18, "label": f"{band} Hz, {window} s"}
        colour = "#0072b2" if window == "5-10" else "#e69f00"
        real.scatter(
            part["step"], DROPS.index.get_indexer(part["station"]) + 0.25, c=colour, **look
        )
    made.plot(DROPS, DROPS.index, "|", color="#b2182b", ms=14, label="truth")
    for row, chance in zip(DROPS.index.get_indexer(recovered.index), recovered["p"], strict=True):
        made.text(
            0.98,
            row,
            f"{chance:.2f}",
            transform=made.get_yaxis_transform(),
            ha="right",
            va="center",
        )
    real.set_title("(a) Published: the days either side", loc="left", size=10)
    made.set_title("(b) Synthetic data, with the probability of a step", loc="left", size=10)
    real.set(xlim=(-1, 0.35), ylim=(len(DROPS) - 0.4, -0.5))
    keys = {key.get_label(): key for a in (real, made) for key in a.get_legend_handles_labels()[0]}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=6, fontsize=8)
    return figure


def main(folder: Path = HERE, quick: bool = False, redraw: bool = False) -> list[pd.DataFrame]:
    """Results go in `folder`/output and figures in `folder`. `redraw` uses the saved results."""
    controls, tables, sizes = {"seed": 1, "threads": 1, "time_budget": 1500}, {}, {}
    posterior = invert_published(**controls)
    published = posterior.summary("step").set_axis(DROPS.index)[BOUNDS]
    published["p_drop"] = (posterior["step"] < 0).mean(("chain", "draw")).values
    print(f"Published steps. {posterior.verdict}", published.round(3), sep="\n")
    print(posterior.summary()[BOUNDS].tail(1))
    for station in ["PATCX", "PB03"] if quick else DROPS.index:
        saved = folder / "output" / f"{station}.nc"
        if not redraw:
            short = {"max_steps": 400} if quick else {}
            years = 5 if station == "PATCX" and not quick else 3
            monitor(station, folder, years, **controls, **short).save(saved)
        result = bs.load(saved)
        tables[station] = answers(result, station)
        chance, before = (result.step_probability(*AROUND, prior=flag) for flag in (False, True))
        sizes[station] = {**tables[station].loc["size"], "p": chance}
        print(f"\nSynthetic {station}. {result.verdict} {len(result.steps())} likely step(s).")
        print(f"A step within a month of the earthquake: {chance:.3f}; prior {before:.3f}")
        print(tables[station].to_string(), flush=True)
        if station == "PATCX":
            result.plot().figure.savefig(folder / "patcx.png", dpi=110)
    plot_steps(published, pd.DataFrame(sizes).T).savefig(folder / "steps.png", dpi=110)
    return [published, pd.concat(tables)]


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    main(HERE / "output" / "quick" if quick else HERE, quick, "--redraw" in sys.argv)
