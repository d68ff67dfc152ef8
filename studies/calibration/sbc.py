"""Simulation-based calibration: what the scripts of this folder share.

A trial draws a truth from the prior, simulates data from it, and inverts them. If the posterior is
right, the rank of the truth among its draws is uniform over trials, for any quantity.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import sys
import time
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import bayes_seis as bs
from bayes_seis.files import replacing
from bayes_seis.plot import style

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.palette import shrink

HERE = Path(__file__).parent
DRAWS = 200  # Half the ESS of a converged run, so nearly independent.
LEVELS = np.linspace(0, 1, 51)[1:-1]  # Where the ranks' distribution is compared with the uniform.
FALSE_ALARM = 0.05  # The most often that a right sampler fails a case.
NULL_RUNS = 40_000

Values = Mapping[str, float]


class Trial(NamedTuple):
    """For each quantity by name, its true value and its `thinned` draws.

    One should depend on the data, as the log-likelihood does: otherwise the prior would pass.
    """

    quantities: Mapping[str, tuple[float, np.ndarray]]
    converged: bool

    @classmethod
    def of(cls, truth: Values, draws: Sequence[Values], converged: bool) -> Trial:
        """From the quantities of the truth and those of each draw."""
        return cls({k: (v, np.array([d[k] for d in draws])) for k, v in truth.items()}, converged)


class Case(NamedTuple):
    """`trial(rng, controls)` must pass `**controls` to the inversion. A `control` should fail.

    `like` names another case, whose random numbers this one takes.
    """

    name: str
    trial: Callable[[np.random.Generator, dict[str, Any]], Trial]
    trials: int = 200
    control: bool = False
    like: str | None = None


def thinned(draws: Any) -> np.ndarray:
    """`DRAWS` evenly spaced values of a `(chain, draw, ...)` array: the same ones of any array."""
    draws = np.asarray(draws)
    pooled = draws.reshape(-1, *draws.shape[2:])
    return pooled[np.linspace(0, len(pooled) - 1, min(DRAWS, len(pooled))).astype(int)]


def compared(
    quantities: Callable[[dict[str, Any]], Values],
    truth: dict[str, Any],
    result: bs.Posterior,
) -> Trial:
    """The quantities of a truth, and of the draws of the variables that it names."""
    columns = [thinned(result[name]) for name in truth]
    draws = [quantities(dict(zip(truth, row, strict=True))) for row in zip(*columns, strict=True)]
    return Trial.of(quantities(truth), draws, result.converged)


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def rank(truth: float, draws: np.ndarray, rng: np.random.Generator) -> float:
    """From 0 to 1, and uniform if the truth is like the draws. Ties are broken at random."""
    if np.isnan(truth) or np.isnan(draws).any():
        raise ValueError("a quantity is not a number, so it has no rank")
    below, tied = np.sum(draws < truth), np.sum(draws == truth)
    return float((below + rng.uniform() * (tied + 1)) / (len(draws) + 1))


def _generator(*keys: str | int) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(str(key).encode()) for key in keys])


def run(case: Case, trials: int, output: Path, controls: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each trial and quantity. A trial that `output` holds is not run again."""
    folder, rows = output / case.name.replace(",", "").replace(" ", "_").replace("/", ""), []
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(trials):
        file = folder / f"{number}.npz"
        if not file.exists():
            _store(case, number, file, controls)
        with np.load(file) as kept:
            about = number, bool(kept["converged"]), float(kept["seconds"])
            for name, truth, draws in zip(kept["names"], kept["truth"], kept["draws"], strict=True):
                place = rank(truth, draws, _generator(case.name, number, name))
                rows.append((*about, str(name), place, truth, draws.mean()))
    columns = ["trial", "converged", "seconds", "quantity", "rank", "truth", "mean"]
    return pd.DataFrame(rows, columns=columns)


def _store(case: Case, number: int, file: Path, controls: Mapping[str, Any]) -> None:
    started = time.process_time()
    with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore", bs.ConvergenceWarning)
        warnings.simplefilter("ignore", bs.DataWarning)
        rng = _generator(case.like or case.name, number)
        trial = case.trial(rng, {"seed": number, **controls})
    truth, draws = zip(*trial.quantities.values(), strict=True)
    with replacing(file) as partial, open(partial, "wb") as stream:
        np.savez(
            stream,
            names=list(trial.quantities),
            truth=np.array(truth, float),
            draws=np.array(draws, float),
            converged=trial.converged,
            seconds=time.process_time() - started,
        )


class Uniformity:
    """The test of Säilynoja, Bürkner and Vehtari (2022) for this many ranks.

    Its statistic is the least binomial tail probability of the count of ranks under any level.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        law = stats.binom(size, LEVELS)
        counts = np.arange(size + 1)[:, None]
        self._tails = np.minimum(law.cdf(counts), law.sf(counts - 1))
        bins = np.full(len(LEVELS) + 1, 1 / (len(LEVELS) + 1))
        null = np.random.default_rng(0).multinomial(size, bins, NULL_RUNS).cumsum(axis=1)[:, :-1]
        self._null = np.sort(self._statistic(null))

    def _statistic(self, counts: np.ndarray) -> np.ndarray:
        return self._tails[counts, np.arange(len(LEVELS))].min(axis=-1)

    def p_value(self, ranks: Any) -> float:
        """How often uniform ranks stray as far."""
        found = self._statistic(np.searchsorted(np.sort(ranks), LEVELS))
        return float((np.searchsorted(self._null, found, "right") + 1) / (NULL_RUNS + 1))

    def band(self, false_alarm: float) -> np.ndarray:
        """Shares of ranks under each level, which uniform ranks overstep anywhere this often."""
        tail = self._null[int(false_alarm * NULL_RUNS)]
        return np.array(stats.binom(self.size, LEVELS).interval(1 - 2 * tail)) / self.size


def by_quantity(found: pd.DataFrame) -> pd.DataFrame:
    """Coverage in per cent, the p-value of uniformity, and the error as a share of the prior's."""
    test, rows = Uniformity(found["trial"].nunique()), {}
    for name, part in found.groupby("quantity", sort=False):
        off_centre = 2 * np.abs(part["rank"] - 0.5)
        spread = part["truth"].std(ddof=0)
        rows[name] = {
            "50 %": 100 * np.mean(off_centre < 0.5),
            "90 %": 100 * np.mean(off_centre < 0.9),
            "p": test.p_value(part["rank"]),
            "error / prior's": np.std(part["mean"] - part["truth"]) / (spread or np.nan),
        }
    return pd.DataFrame(rows).T


def passes(table: pd.DataFrame) -> bool:
    """Whether no quantity is rejected, allowing for their number."""
    return bool(table["p"].min() * len(table) > FALSE_ALARM)


def report(case: Case, found: pd.DataFrame) -> str:
    """A case's verdict and table, as Markdown."""
    table, runs = by_quantity(found), found.groupby("trial").first()
    errors = [100 * np.sqrt(level * (1 - level) / len(runs)) for level in (0.5, 0.9)]
    lines = [
        f"**{case.name}** (synthetic{', a negative control' * case.control}): "
        f"{'passes' if passes(table) else 'FAILS'}. {len(runs)} trials, "
        f"{(~runs['converged']).sum()} not converged, {runs['seconds'].mean():.2g} CPU s each.",
        "",
        f"| quantity | in 50 % (± {errors[0]:.1f}) | in 90 % (± {errors[1]:.1f}) | p "
        "| error / prior's |",
        "| --- | --- | --- | --- | --- |",
    ]
    for name, (half, most, p, error) in table.iterrows():
        lines.append(f"| {name} | {half:.1f} | {most:.1f} | {p:.2g} | {error:.2f} |")
    if not (case.control or runs["converged"].all()):
        held = 100 * (np.abs(found["rank"] - 0.5) < 0.45).groupby(found["converged"]).mean()
        shares = [
            f"{share:.1f} % in runs that did{' not' * (not did)} converge"
            for did, share in held.items()
        ]
        lines += ["", f"In the 90 % interval, over all quantities: {', '.join(shares)}."]
    return "\n".join(lines) + "\n"


def draw_ranks(axis: Any, title: str, found: pd.DataFrame) -> None:
    """Each quantity's cumulative ranks less the uniform's, in a band that should hold them all."""
    groups, runs = found.groupby("quantity", sort=False), found.groupby("trial").first()
    band = Uniformity(len(runs)).band(FALSE_ALARM / groups.ngroups) - LEVELS
    levels = np.r_[0, LEVELS, 1]
    axis.fill_between(levels, *np.pad(band, ((0, 0), (1, 1))), color="0.88", linewidth=0)
    for index, (name, part) in enumerate(groups):
        share = np.searchsorted(np.sort(part["rank"]), levels) / len(part)
        turn, colour = divmod(index, len(style.SERIES))
        look = {"color": style.SERIES[colour], "linestyle": ["-", "--", ":"][turn % 3]}
        axis.plot(levels, share - levels, label=name, **look)
    axis.set(xlim=(0, 1), xlabel="Rank of the truth", ylabel="Share of trials below, less uniform")
    late = (~runs["converged"]).sum()
    axis.set_title(f"{title}\n{len(runs)} trials, {late} not converged", loc="left")


def plot_ranks(sheet: style.Sheet, found: Mapping[str, pd.DataFrame]) -> None:
    """A panel for each case, with one key: give a quantity the same place in every case."""
    rows = style.in_rows(list(found), 2 if len(found) == 4 else min(len(found), 3))
    for name, axis in sheet.panels(rows, 0.8 + 2.1 * len(rows)).items():
        draw_ranks(axis, name, found[name])
        sheet.legend(axis)


def main(name: str, cases: Sequence[Case]) -> None:
    """Run the cases, print their tables, and draw `name`.png."""
    parser = argparse.ArgumentParser(description=f"Simulation-based calibration: {name}.")
    parser.add_argument("--quick", action="store_true", help="one short trial of each case")
    parser.add_argument("--trials", type=int, help="at most this many of each case")
    parser.add_argument("--only", nargs="+", choices=[case.name for case in cases])
    parser.add_argument("--output", type=Path, default=HERE / "output", help="keeps the trials")
    options = parser.parse_args()
    controls = {"threads": 1, "progress": False} | ({"max_steps": 400} if options.quick else {})
    output, found = options.output / name / ("quick" if options.quick else ""), {}
    chosen = options.only or [case.name for case in cases]
    for case in cases:
        if case.name in chosen:
            trials = 1 if options.quick else min(options.trials or case.trials, case.trials)
            found[case.name] = run(case, trials, output, controls)
            print(report(case, found[case.name]), flush=True)
    whole = not (options.quick or options.trials or options.only)
    path = (HERE if whole else output) / f"{name}.png"
    style.render(plot_ranks, found, path=path, axes=None, width="double", synthetic=True)
    shrink(path)
