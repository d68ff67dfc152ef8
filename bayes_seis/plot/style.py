"""What all figures share. Nothing here leaves a global setting of matplotlib changed.

A public plotting function takes `path=None, *, axes=None, width="double"` and returns what `render`
does. `render` calls a `plot_*(sheet, ...)`, which asks the `Sheet` for named panels and fills each
with a `draw_*(axis, ...)`. Every panel is complete by itself, since a user may ask for it alone.
"""

from __future__ import annotations

import contextlib
import io
import numbers
import re
import string
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, Self

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure, FigureBase

from bayes_seis.errors import InputError
from bayes_seis.files import PathLike
from bayes_seis.plot import fitting, journal
from bayes_seis.plot.journal import JournalFigure

Where = Axes | Sequence[Axes] | np.ndarray | Mapping[str, Axes] | FigureBase | None
Width = Literal["single", "double"] | float

COLUMN, PAGE = 3.5, 7.2  # Journal widths, in inches.
TALLEST = 9.5  # Inches: a page.
NARROW = 5.5  # Inches, under which panels are stacked.
ESTIMATE, PRIOR, DATA, WARNING = "#b2182b", "#8c8c8c", "#111111", "#d6001c"
FILL = "#3b6ea5"
# Keeps text legible on any colour. A stroke about the letters would turn them into outlines.
BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8}
# For chains, priors and other categories: Okabe and Ito's colours, which colour blindness spares.
SERIES = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000"
PHASES = {"P": FILL, "S": "#e08214"}
# Crameri's perceptually uniform maps, by what they show. Slow is red.
_MAPS = {
    "velocity": "roma",
    "anomaly": "vik_r",
    "uncertainty": "lajolla_r",
    "density": "davos_r",
    "count": "batlow_r",
    "sequence": "batlow",
    "amplitude": "vik",
}
NAMES = {"vs": "Vs", "vp": "Vp", "vp_vs": "Vp/Vs", "dvv": "dv/v"}
SYMBOLS = {"1": "", "degrees_north": "°N", "degrees_east": "°E", "degree": "°"}
_LETTERED = re.compile(r"\([a-z]+\)")


class Panels(tuple[Axes, ...]):
    """A figure's axes in the order of their letters. `panels["name"]` gives one by its name."""

    names: tuple[str, ...]

    def __new__(cls, named: Mapping[str, Axes]) -> Self:
        panels = super().__new__(cls, named.values())
        panels.names = tuple(named)
        return panels

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (dict(zip(self.names, self, strict=True)),)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key not in self.names:
            raise KeyError(f"there is no panel {key!r}; there are {', '.join(self.names)}")
        return super().__getitem__(self.names.index(key) if isinstance(key, str) else key)

    @property
    def figure(self) -> Figure:
        """The figure that holds them."""
        return self[0].figure.figure

    def __repr__(self) -> str:
        return f"<Axes of the panels {', '.join(self.names)}>"

    def _repr_png_(self) -> bytes | None:
        """For notebooks, which show pyplot's figures unasked."""
        if self.figure.canvas.manager is not None:
            return None
        self.figure.savefig(image := io.BytesIO(), format="png", dpi=110)
        return image.getvalue()


class Sheet:
    """Where a `plot_*` function draws: a new figure, the user's figure, or the user's axes.

    width: in inches. narrow: whether that calls for a stacked layout.
    """

    def __init__(self, where: Any, width: float, new: bool) -> None:
        self.width, self.narrow = width, width < NARROW
        self._figure: Any = where if isinstance(where, FigureBase) else None
        self._given, self._new = where, new
        self._shown: dict[str, Axes] = {}
        self._keys: dict[str, Any] = {}
        self._note = ""

    def panels(
        self,
        mosaic: Sequence[Sequence[Any]],
        height: float,
        *,
        polar: Iterable[str] = (),
        compressed: bool = False,
        **grid: Any,
    ) -> dict[str, Axes]:
        """Axes by name, from rows of names ("." for a gap), in a figure `height` inches tall.

        A cell may be a mosaic itself, whose margins are then its own.
        `grid` takes `width_ratios` and `height_ratios`; `compressed` closes gaps between maps.
        Panels that the user did not ask for are drawn on a figure that is thrown away.
        """
        figure = Figure() if self._figure is None else self._figure
        if self._new:
            figure.set_size_inches(self.width, height)
            figure.set_layout_engine(fitting.FittedLayout(compress=compressed))
        projections: Any = {name: {"projection": "polar"} for name in polar}
        rows: Any = [list(row) for row in mosaic]
        made: Any = figure.subplot_mosaic(rows, per_subplot_kw=projections, **grid)
        self._shown = made if self._figure is not None else _assigned(self._given, made)
        return made | self._shown

    def share(self, which: Literal["x", "y"], axes: Sequence[Axes]) -> None:
        """Give a column one x axis, labelled at the foot, or a row one y axis, at the left."""
        if self._figure is None:
            return
        labelled = axes[-1] if which == "x" else axes[0]
        for axis in axes:
            if axis is not labelled:
                getattr(axis, f"share{which}")(labelled)
                axis.tick_params(which, labelbottom=False, labelleft=False)
                getattr(axis, f"{which}axis").label.set_visible(False)

    def colour_bar(self, mesh: Any, axes: Iterable[Axes], label: str, **look: Any) -> Colorbar:
        """One colour bar for several panels. For one panel, `axis.figure.colorbar` will do."""
        axes = list(axes)
        beside = [axis for axis in axes if axis in self._shown.values()] or axes
        beside = [axis for axis in beside if axis.figure is beside[0].figure]
        if mesh.axes.figure.figure is not beside[0].figure.figure:
            mesh = mpl.cm.ScalarMappable(mesh.norm, mesh.cmap)
        return beside[0].figure.colorbar(mesh, ax=beside, label=label, **look)

    def legend(self, axis: Axes, handles: Sequence[Any] | None = None) -> None:
        """Put a panel's key, or these labelled artists, under the figure."""
        handles = axis.get_legend_handles_labels()[0] if handles is None else handles
        keys = {str(handle.get_label()): handle for handle in handles}
        if self._figure is not None:
            self._keys = self._keys | {k: v for k, v in keys.items() if k not in self._keys}
        elif keys:
            look: Any = {"fontsize": "x-small", "frameon": True, "edgecolor": "none"}
            fitting.enlarge_keys(axis.legend(keys.values(), keys, **look))

    def note(self, text: str) -> None:
        """Put a sentence under the figure."""
        self._note = f"{self._note} {text}".strip()

    def _foot(self) -> None:
        """The key and the note, which share the one margin that the layout keeps for them."""
        handles, labels = list(self._keys.values()), list(self._keys)
        if self._figure is None:
            if self._note:
                axis = next(iter(self._shown.values()))
                note = fitting.wrapped(self._note, axis.bbox.width / axis.figure.dpi, 7)
                axis.annotate(
                    note, (0.5, 0), (0, -2), axis.xaxis.label,
                    "offset points", ha="center", va="top", size=7, annotation_clip=False,
                )  # fmt: skip
            return
        note = fitting.wrapped(self._note, self.width - 0.2, 7)
        if handles:
            place = "outside lower center"
            columns = fitting.legend_columns(labels, self.width)
            legend = self._figure.legend(handles, labels, loc=place, ncols=columns, title=note)
            legend.get_title().set_multialignment("center")
            fitting.enlarge_keys(legend)
        elif note:
            self._figure.supxlabel(note, size=7)

    def _finish(self, converged: bool, synthetic: bool) -> Panels:
        panels = Panels(self._shown)
        self._foot()
        _letter(panels)
        if not self._new:
            for axis in panels:
                fitting.fold_words(axis)
        if self._figure is not None:
            _stamp(self._figure, converged, synthetic)
        elif words := _caveats(converged, synthetic):
            for axis in panels:
                axis.annotate(
                    "\n".join(words).partition(":")[0], (0, 1), (3, -3), "axes fraction",
                    "offset points", va="top", color=DATA if converged else WARNING, size=7,
                    weight="bold", bbox=BACKING, zorder=10,
                )  # fmt: skip
        return panels


def render(
    plot: Callable[..., None],
    *arguments: Any,
    path: PathLike | None,
    axes: Where,
    width: Width,
    converged: bool = True,
    synthetic: bool = False,
) -> Panels:
    """Call `plot(sheet, *arguments)`, then letter, stamp and write the figure."""
    inches = _width(width)
    if path is not None:
        journal.check_format(path)
    with _sheet(axes, inches, shown=path is None) as sheet:
        plot(sheet, *arguments)
        panels = sheet._finish(bool(converged), bool(synthetic))
    if path is not None:
        journal.save(panels.figure, path)
    return panels


@contextlib.contextmanager
def _sheet(axes: Any, inches: float, shown: bool) -> Iterator[Sheet]:
    """The user's axes keep the user's style. Only a figure that goes nowhere else joins pyplot."""
    if axes is not None:
        whole = isinstance(axes, FigureBase)
        inches = axes.bbox.width / axes.figure.dpi if whole else PAGE
        with journal.plain_text():
            yield Sheet(axes, inches, new=False)
        return
    with contextlib.ExitStack() as failure:
        figure: Figure = JournalFigure(facecolor="white")
        if shown and ("matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules):
            import matplotlib.pyplot as plt

            figure = plt.figure(FigureClass=JournalFigure, facecolor="white")
            failure.callback(plt.close, figure)
        with journal.drawing(SERIES):
            yield Sheet(figure, inches, new=True)
        failure.pop_all()


def _width(width: Any) -> float:
    if isinstance(width, str) and width in ("single", "double"):
        return COLUMN if width == "single" else PAGE
    if isinstance(width, numbers.Real) and 75 <= float(width) <= 500:
        return float(width) / 25.4
    raise InputError(f'width is {width!r}; give "single", "double", or 75 to 500 millimetres')


def _assigned(given: Any, made: Mapping[str, Axes]) -> dict[str, Axes]:
    """The user's axes by the names of their panels."""
    known = ", ".join(made)
    if not isinstance(given, Mapping):
        listed = np.ravel(np.array(given, object)).tolist()
        if len(listed) > len(made):
            raise InputError(f"{len(listed)} axes were given, but the panels are only {known}")
        given = dict(zip(made, listed, strict=False))
    if not given or not all(isinstance(axis, Axes) for axis in given.values()):
        raise InputError(f"axes must be matplotlib axes: one, a list, or a dict by {known}")
    if len(set(given.values())) < len(given):
        raise InputError("the same axes were given for two panels")
    for name, axis in given.items():
        if name not in made:
            raise InputError(f"there is no panel {name!r}; there are {known}")
        if axis.name != made[name].name:
            raise InputError(f"the panel {name!r} needs axes with projection={made[name].name!r}")
    return {name: given[name] for name in made if name in given}


def in_rows(names: Sequence[Any], columns: int) -> list[list[Any]]:
    """A mosaic of this many columns."""
    cells = [*names, *"." * (-len(names) % columns)]
    return [cells[i : i + columns] for i in range(0, len(cells), columns)]


def colours(role: str) -> Any:
    """The colour map for a role in `_MAPS`, such as "velocity", or Crameri's of that name."""
    from cmcrameri import cm

    return getattr(cm, _MAPS.get(role, role))


def series(index: int) -> str:
    """The colour of one of any number of categories."""
    return SERIES[index % len(SERIES)]


def plain(text: object) -> str:
    """A user's text, such that matplotlib does not take it for mathematics, and SVG can hold it."""
    return re.sub(r"[\0-\t\v-\x1f]", " ", str(text)).replace("$", r"\$")


def signed(value: float, form: str) -> str:
    """With a plus or a proper minus."""
    return format(value, f"+{form}").replace("-", "−")


def with_units(label: str, units: str | None) -> str:
    """Such as "Depth (km)", from a variable's attribute `units`."""
    units = SYMBOLS.get(units or "1", units)
    return plain(f"{label} ({units})" if units else label)


def _letter(axes: Iterable[Axes]) -> None:
    """Put (a), (b), ... before the titles of panels, going on from those the figure has."""
    axes = list(axes)
    others = [a for a in axes[0].figure.figure.axes if a.get_label() != "<colorbar>"]
    if len(others) < 2:
        return
    first = sum(bool(_LETTERED.match(axis.get_title("left"))) for axis in others)
    for number, axis in enumerate(axes, first):
        mark = string.ascii_lowercase[number % 26] * (1 + number // 26)
        axis.set_title(f"({mark}) {axis.get_title('left')}".strip(), loc="left")


def _caveats(converged: bool, synthetic: bool) -> list[str]:
    return ["Synthetic data"] * synthetic + ["NOT CONVERGED: do not interpret"] * (not converged)


def _stamp(figure: FigureBase, converged: bool, synthetic: bool) -> None:
    """Head a figure with what its reader must not miss."""
    if words := _caveats(converged, synthetic):
        colour = DATA if converged else WARNING
        figure.suptitle(". ".join(words), color=colour, weight="bold", size=8)
