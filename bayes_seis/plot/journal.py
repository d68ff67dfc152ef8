"""matplotlib's settings for a journal, in force only while a figure is drawn or written."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, replacing

_TEXT: Any = {"text.usetex": False, "text.parse_math": True}
_EDITABLE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "axes.labelpad": 2.5,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.0,
    "hatch.linewidth": 0.5,
    **{
        f"{axis}tick.{name}": value
        for axis in "xy"
        for name, value in {"labelsize": 7, "major.size": 2.5, "major.width": 0.6}.items()
    },
}
_TYPEFACE: Any = "font.family", "font.sans-serif", "font.serif"
# Matplotlib's settings belong to the process: two threads would restore each other's.
_TURN = threading.RLock()


@contextlib.contextmanager
def drawing(colours: Sequence[str]) -> Iterator[None]:
    """The house style, in the user's typeface, for the length of a block."""
    with _TURN:
        typeface = {name: mpl.rcParams[name] for name in _TYPEFACE}
        cycle = {"axes.prop_cycle": cycler(color=colours)}
        with matplotlib.style.context(["default", _SETTINGS | _EDITABLE | typeface | cycle]):
            yield


@contextlib.contextmanager
def _settings(changes: Any) -> Iterator[None]:
    with _TURN, mpl.rc_context(changes):
        yield


def plain_text() -> contextlib.AbstractContextManager[None]:
    """Text as the house style sets it, without TeX, in what is otherwise the user's style."""
    return _settings(_TEXT)


class JournalFigure(Figure):
    """A figure that keeps its style and its editable text, whoever saves it."""

    def savefig(self, fname: Any, **options: Any) -> None:  # type: ignore[override]
        if mpl.rcParams["savefig.dpi"] == "figure":
            options.setdefault("dpi", 300)
        named = isinstance(fname, str | os.PathLike) and Path(fname).suffix
        whole = replacing(fname) if named else contextlib.nullcontext(fname)
        with _settings(_SETTINGS | _TEXT | _EDITABLE), whole as partial:
            super().savefig(partial, **options)


def check_format(path: PathLike) -> None:
    """Refuse a file name that matplotlib cannot write."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {path!r}; give a file name, and give axes as axes=")
    if Path(path).suffix[1:].lower() not in Figure().canvas.get_supported_filetypes():
        raise InputError(f"cannot write a figure to {path}; end its name in .png, .pdf or .svg")


def save(figure: Figure, path: PathLike) -> None:
    """Write a figure, at its own size, in the format that its name ends in."""
    check_format(path)
    dpi = 300 if Path(path).suffix.lower() in (".pdf", ".svg", ".eps") else 200
    with _settings(_EDITABLE | {"savefig.bbox": None}):
        if isinstance(figure, JournalFigure):
            figure.savefig(path, dpi=dpi)
            return
        with replacing(path) as partial:
            figure.savefig(partial, dpi=dpi)
