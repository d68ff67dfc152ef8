"""Figures of dispersion measured from noise: one pair in detail, and all the curves."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from bayes_seis.data.paths import Paths
from bayes_seis.plot import style
from bayes_seis.plot.scales import period_axis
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
    look: Any = {"cmap": style.colours("amplitude"), "vmin": -1, "vmax": 1, "interpolation": "none"}
    image = axis.imshow(daily / (limit or 1), extent=extent, origin="lower", aspect="auto", **look)
    axis.figure.colorbar(
        image, ax=axis, label="Relative amplitude", pad=0.01, aspect=14, ticks=[-1, 0, 1]
    )
    axis.set(xlabel="Frequency (Hz)", ylabel="Date (UTC)", xlim=(0, f[-1]))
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
    axis.set(xlabel="Frequency (Hz)", ylabel="Relative amplitude", yticks=[0], xlim=(0, f[-1]))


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
    axis.set_xlim(0, view.frequencies[view.shown][-1])


def plot_pair(sheet: style.Sheet, view: PairView) -> None:
    """The days' spectra, if there are several, over the crossings and the family of curves."""
    heights = {"days": 1.0} if len(view.days) > 1 else {}
    heights |= {"spectrum": 1.0, "curves": 1.8}
    ratios = list(heights.values())
    axes = sheet.panels([[name] for name in heights], 1.3 * sum(ratios) + 1, height_ratios=ratios)
    if "days" in axes:
        draw_daily_spectra(axes["days"], view)
    draw_crossings(axes["spectrum"], view)
    draw_family(axes["curves"], view)
    titles = f"{view.title}: real part", "Stack"
    for axis, title in zip(axes.values(), titles, strict=False):
        axis.set_title(style.plain(title), loc="left")
    axes["curves"].set_title(style.plain(view.outcome[:1].upper() + view.outcome[1:]), loc="left")
    sheet.share("x", list(axes.values()))
    sheet.legend(axes["spectrum"])
    sheet.legend(axes["curves"])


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
        each = [paths.velocity_km_s[paths.period_s == period] for period in paths.periods]
        low, median, high = np.transpose([np.quantile(v, [0.05, 0.5, 0.95]) for v in each])
        look: Any = {"fmt": "o-", "ms": 3, "elinewidth": 0.6, "color": style.ESTIMATE}
        label = "median, and 90 % of the paths"
        axis.errorbar(paths.periods, median, [median - low, high - median], label=label, **look)
    axis.set_ylabel("Velocity (km/s)")
    axis.set_title(f"{paths.wave[0].capitalize()} {paths.kind[0]} velocity", loc="left")
    period_axis(axis)


def draw_counts(axis: Axes, paths: Paths) -> None:
    """The number of paths at each period."""
    axis.vlines(
        paths.periods, 0, np.unique(paths.period_s, return_counts=True)[1], style.FILL, lw=3
    )
    axis.set(ylabel="Paths", ylim=(0, None))
    period_axis(axis)
    axis.yaxis.set_major_locator(MaxNLocator(3, integer=True))


def plot_curves(sheet: style.Sheet, paths: Paths, verdict: str) -> None:
    """For each wave and kind, the curves over their number."""
    kinds = sorted(set(zip(paths.wave.tolist(), paths.kind.tolist(), strict=True)), reverse=True)
    sheet.note(style.plain(verdict))
    if not kinds:
        sheet.panels([["nothing"]], 1.2)["nothing"].set_axis_off()
        return
    names = [f"{wave}_{kind}" for wave, kind in kinds]
    blocks = [[[name]] * 3 + [[f"{name}_count"]] for name in names]
    rows = style.in_rows(blocks, 1 if sheet.narrow else min(len(names), 2))
    axes = sheet.panels(rows, 0.6 + len(rows) * (3.4 if len(rows) == 1 else 2.1))
    for (wave, kind), name in zip(kinds, names, strict=True):
        chosen = paths.select(wave=wave, kind=kind)
        draw_curves(axes[name], chosen)
        draw_counts(axes[f"{name}_count"], chosen)
        sheet.share("x", [axes[name], axes[f"{name}_count"]])
        sheet.legend(axes[name])
