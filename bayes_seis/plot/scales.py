"""Axes of dates and of periods."""

from __future__ import annotations

import matplotlib.dates as mdates
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter


def date_axis(axis: Axes, inches: float) -> None:
    """Short labels for dates along x, as many as suit a figure of this width."""
    locator = mdates.AutoDateLocator(minticks=3, maxticks=max(7, round(1.4 * inches)))
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    axis.set_xlabel("Date (UTC)")


def period_axis(axis: Axes) -> None:
    """A logarithmic x axis with plain numbers, for periods that are already drawn."""
    axis.set(xscale="log", xlabel="Period (s)")
    low, high = axis.get_xlim()
    wide = LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,))
    axis.xaxis.set_major_locator(wide if high > 5 * low else MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.xaxis.set_major_formatter("{x:g}")
    axis.xaxis.set_minor_formatter(NullFormatter())
