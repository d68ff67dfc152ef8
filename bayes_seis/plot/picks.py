"""Waveforms with their picks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayes_seis.data.picks import Picks
from bayes_seis.plot import style
from forward.arrays import Floats

OFFSET, HEIGHT = 0.21, 0.27  # Of the vertical above a row's centre, and of a trace's peak.


class Wave(NamedTuple):
    """One component's samples, at times in seconds from the figure's zero."""

    time: Floats
    samples: Floats
    vertical: bool


class Row(NamedTuple):
    """A station."""

    name: str
    waves: list[Wave]
    picks: Picks


def draw_waveforms(
    axis: Axes, rows: Sequence[Row], zero: np.datetime64, span: tuple[float, float]
) -> None:
    """A row for each station: the vertical above the horizontals, each scaled to its own peak."""
    for place, row in enumerate(rows):
        for vertical in (False, True):
            waves = [wave for wave in row.waves if wave.vertical == vertical]
            shown = [np.abs(wave.samples[wave.time >= span[0]]) for wave in waves]
            peak = max((np.nanmax(sizes, initial=0) for sizes in shown), default=0) or 1
            middle = place + (-OFFSET if vertical else OFFSET)
            colour = style.DATA if vertical else style.PRIOR
            for wave in waves:
                axis.plot(wave.time, middle - HEIGHT * wave.samples / peak, color=colour, lw=0.35)
        _draw_picks(axis, row.picks, place, zero)
    axis.set_yticks(range(len(rows)), [style.plain(row.name) for row in rows])
    axis.tick_params(axis="y", length=0)
    start = np.datetime_as_string(zero, "ms").replace("T", " ")
    axis.set(xlim=span, ylim=(len(rows) - 0.4, -0.7), ylabel="Station")
    axis.set_xlabel(f"Time after {start} UTC (s)")


def _draw_picks(axis: Axes, picks: Picks, place: int, zero: np.datetime64) -> None:
    times = (picks.time - zero) / np.timedelta64(1, "s")
    for time, phase, sigma, quality, polarity in zip(
        times, picks.phase, picks.sigma_s, picks.quality, picks.polarity, strict=True
    ):
        colour, ends = style.PHASES.get(phase, style.DATA), (place - 0.45, place + 0.45)
        axis.vlines(time, *ends, color=colour, lw=0.8, ls=":" if quality == 4 else "-", zorder=3)
        if np.isfinite(sigma):
            axis.fill_betweenx(ends, time - sigma, time + sigma, color=colour, alpha=0.25, lw=0)
        axis.annotate(
            style.plain(f"{phase}{polarity}{quality if quality >= 0 else ''}"),
            (time, place),
            xytext=(-2, 0),
            textcoords="offset points",
            color=colour,
            size=6,
            ha="right",
            va="center",
        )


def plot_waveforms(
    sheet: style.Sheet,
    rows: Sequence[Row],
    zero: np.datetime64,
    span: tuple[float, float],
    title: str,
) -> None:
    """One event's stations, from the first to be reached."""
    height = np.clip(1.2 + 0.36 * len(rows), 2.6, 9.5)
    axis = sheet.panels([["waveforms"]], height)["waveforms"]
    draw_waveforms(axis, rows, zero, span)
    axis.set_title(style.plain(title), loc="left")
    keys = {"vertical": style.DATA, "horizontals": style.PRIOR}
    keys |= {"P ± σ, polarity, quality": style.PHASES["P"], "S ± σ, quality": style.PHASES["S"]}
    sheet.legend(axis, [Line2D([], [], color=colour, label=key) for key, colour in keys.items()])
