"""What all figures share. Nothing here changes a global setting of matplotlib."""

from __future__ import annotations

import contextlib
import string
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, replacing

COLUMN, PAGE = 3.5, 7.2  # Journal widths, in inches.
ESTIMATE, PRIOR, DATA, WARNING = "#b2182b", "#8c8c8c", "#111111", "#d6001c"
FILL = "#3b6ea5"
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "lines.linewidth": 1.0,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}


@contextlib.contextmanager
def drawing() -> Iterator[None]:
    """The settings under which figures are drawn and saved. It also serves as a decorator."""
    with mpl.rc_context(_SETTINGS):
        yield


def new_figure(width: float, height: float) -> Figure:
    """A figure that `pyplot.show` displays if the user has imported pyplot or is in a notebook."""
    if "matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=(width, height), layout="constrained")
    return Figure(figsize=(width, height), layout="constrained")


def colours(name: str) -> Any:
    """One of Crameri's perceptually uniform colour maps."""
    from cmcrameri import cm

    return getattr(cm, name)


def plain(text: object) -> str:
    """A user's text, such that matplotlib does not take it for mathematics."""
    return str(text).replace("$", r"\$")


def letter(axes: Iterable[Axes]) -> None:
    """Put (a), (b), ... before the titles of panels."""
    for axis, mark in zip(axes, string.ascii_lowercase, strict=False):
        axis.set_title(f"({mark}) {axis.get_title(loc='left')}".strip(), loc="left")


def stamp(figure: Figure, converged: bool, synthetic: bool) -> None:
    """Head a figure with what its reader must not miss."""
    notes = ["Synthetic data"] * synthetic + ["NOT CONVERGED: do not interpret"] * (not converged)
    if notes:
        figure.suptitle(
            ". ".join(notes), color=DATA if converged else WARNING, weight="bold", size=9
        )


def check_format(path: PathLike) -> None:
    """Refuse a file name that matplotlib cannot write."""
    if Path(path).suffix[1:].lower() not in Figure().canvas.get_supported_filetypes():
        raise InputError(f"cannot write a figure to {path}; end its name in .png, .pdf or .svg")


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure in the format that its name ends in."""
    check_format(path)
    with drawing(), replacing(path) as partial:
        figure.savefig(partial, dpi=200)
