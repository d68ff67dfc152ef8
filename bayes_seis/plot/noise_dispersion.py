"""Figures of dispersion measured from noise: one pair in detail, and all the curves."""

from __future__ import annotations

import textwrap
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

from bayes_seis.data.paths import Paths
from bayes_seis.files import PathLike
from bayes_seis.plot import style
from forward.arrays import Floats, Ints


class PairView(NamedTuple):
    """One pair's measurement. Spectra are real, at `frequencies`; velocities are at `crossings`."""

    title: str
    outcome: str
    days: Any
    frequencies: Any
    daily: Floats
    stack: Floats
    windowed: Floats
    crossings: Floats
    valid: Ints
    candidates: Floats  # (zero, crossing)
    branches: Floats  # (branch, crossing)
    probabilities: Floats
    curve: Paths
    fastest_per_hz: float  # The velocity over frequency at the least number of wavelengths.
    velocity: tuple[float, float]

    @property
    def shown(self) -> Any:
        """The frequencies worth drawing."""
        last = self.crossings if len(self.crossings) else self.frequencies[self.windowed != 0] / 3
        return self.frequencies <= max(1.3 * last.max(initial=0), self.frequencies[8])


def draw_daily_spectra(axis: Axes, view: PairView) -> None:
    """The real spectrum by day and frequency."""
    f, daily = view.frequencies[view.shown], view.daily[:, view.shown]
    limit = np.percentile(np.abs(daily), 98)
    extent = (f[0] - f[1] / 2, f[-1] + f[1] / 2, -0.5, len(daily) - 0.5)
    colours = {"cmap": style.colours("vik"), "vmin": -limit, "vmax": limit}
    axis.imshow(
        daily, extent=extent, origin="lower", aspect="auto", interpolation="none", **colours
    )
    ticks = np.unique(np.linspace(0, len(daily) - 1, 5).round().astype(int))
    axis.set_yticks(ticks, view.days[ticks].astype("M8[D]").astype(str).tolist())


def draw_crossings(axis: Axes, view: PairView) -> None:
    """The stack's real spectrum, levelled, with its zero crossings."""
    f = view.frequencies[view.shown]
    axis.axhline(0, color=style.PRIOR, linewidth=0.5)
    axis.plot(f, view.stack[view.shown], color=style.PRIOR, linewidth=0.6, label="stack")
    axis.plot(f, view.windowed[view.shown], color=style.DATA, label="surface wave's window")
    axis.plot(view.crossings, 0 * view.crossings, "o", ms=3, color=style.PRIOR, mfc="white")
    used = view.crossings[view.valid]
    axis.plot(used, 0 * used, "o", ms=3, color=style.ESTIMATE, label="crossings used")
    axis.set(ylabel="Real spectrum", yticks=[0], xlim=(0, f[-1]))
    axis.margins(y=0.2)
    axis.legend(loc="upper right", ncols=3)


def draw_family(axis: Axes, view: PairView) -> None:
    """The velocity of every crossing on every zero, the likely branches, and the curve."""
    f = view.crossings
    axis.plot(np.broadcast_to(f, view.candidates.shape), view.candidates, ".", ms=2, color="0.7")
    likely = np.argsort(-view.probabilities)[:6]
    for branch in likely[view.probabilities[likely] >= 0.01]:
        strength = float(0.25 + 0.75 * view.probabilities[branch])
        label = "branches, darker if likelier" if branch == likely[0] else None
        axis.plot(f, view.branches[branch], color=style.FILL, alpha=strength, label=label)
    c = view.curve
    if len(c):
        marks: Any = {"fmt": "o", "ms": 3, "color": style.ESTIMATE, "label": "measured, ±1σ"}
        axis.errorbar(1 / c.period_s, c.velocity_km_s, c.sigma_km_s, **marks)
    low, high = view.velocity
    if len(likely):
        best = view.branches[likely[0]]
        low, high = max(low, 0.55 * best.min()), min(high, 1.5 * best.max())
    reach = np.array([0, high / view.fastest_per_hz])
    axis.fill_between(reach, [0, high], high, color="0.93", lw=0, label="too few wavelengths")
    axis.set(ylim=(low, high), xlabel="Frequency (Hz)", ylabel="Phase velocity (km/s)")
    axis.legend(loc="upper right", frameon=True, edgecolor="none")


def plot_pair(view: PairView, synthetic: bool, path: PathLike | None = None) -> Figure:
    """The days' spectra, if there are several, over the crossings and the family of curves."""
    with style.drawing():
        heights = [1.0] * (1 + (len(view.days) > 1)) + [1.8]
        figure = style.new_figure(style.PAGE, 1.4 * sum(heights) + 0.5)
        axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        if len(view.days) > 1:
            draw_daily_spectra(axes[0], view)
        draw_crossings(axes[-2], view)
        draw_family(axes[-1], view)
        axes[0].set_title(style.plain(view.title), loc="left")
        axes[-1].set_title(view.outcome, loc="left")
        style.letter(axes)
        style.stamp(figure, True, synthetic)
    if path is not None:
        style.save(figure, path)
    return figure


def draw_curves(axis: Axes, paths: Paths) -> None:
    """Each pair's curve of one wave and kind, and the median at each period."""
    _, pair = np.unique(paths.station_1 + " " + paths.station_2, return_inverse=True)
    points = np.column_stack([paths.period_s, paths.velocity_km_s])
    lines = [points[pair == number] for number in range(pair.max() + 1)]
    alpha = float(np.clip(4 / np.sqrt(len(lines)), 0.1, 1))
    axis.add_collection(LineCollection(lines, colors=style.FILL, linewidths=0.6, alpha=alpha))
    if len(lines) < 10:
        axis.errorbar(points[:, 0], points[:, 1], paths.sigma_km_s, fmt="o", ms=2, color=style.FILL)
    else:
        median = [np.median(paths.velocity_km_s[paths.period_s == p]) for p in paths.periods]
        axis.plot(paths.periods, median, "o-", ms=3, color=style.ESTIMATE, label="median")
        axis.legend(loc="lower right")
    axis.set_ylabel(f"{paths.wave[0].capitalize()} {paths.kind[0]} velocity (km/s)")


def draw_counts(axis: Axes, paths: Paths) -> None:
    """The number of paths at each period."""
    axis.vlines(
        paths.periods, 0, np.unique(paths.period_s, return_counts=True)[1], style.FILL, lw=3
    )
    axis.set(xscale="log", xlabel="Period (s)", ylabel="Paths", ylim=(0, None))
    axis.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
    axis.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axis.xaxis.set_minor_formatter(NullFormatter())
    axis.yaxis.set_major_locator(MaxNLocator(3, integer=True))


def plot_curves(
    paths: Paths, verdict: str, synthetic: bool, path: PathLike | None = None
) -> Figure:
    """A column for each wave and kind."""
    kinds = sorted(set(zip(paths.wave.tolist(), paths.kind.tolist(), strict=True)), reverse=True)
    with style.drawing():
        figure = style.new_figure(style.PAGE, 4.0 if kinds else 1.0)
        if kinds:
            axes = figure.subplots(2, len(kinds), sharex="col", squeeze=False, height_ratios=(4, 1))
            for (wave, kind), (top, bottom) in zip(kinds, axes.T, strict=True):
                draw_curves(top, paths.select(wave=wave, kind=kind))
                draw_counts(bottom, paths.select(wave=wave, kind=kind))
        figure.supxlabel(textwrap.fill(verdict, 120), size=8)
        style.stamp(figure, True, synthetic)
    if path is not None:
        style.save(figure, path)
    return figure
