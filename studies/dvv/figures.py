"""Where the studies of dv/v write."""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

sys.path.insert(0, str(Path(__file__).parents[2]))
from studies.palette import shrink

HERE = Path(__file__).parent
pd.set_option("display.width", 200, "display.max_columns", 20, "display.precision", 3)


def arguments(description: str | None, *parts: str) -> argparse.Namespace:
    """`--quick`, `--output`, and which of a study's parts to run."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a short run that does not converge")
    parser.add_argument("--output", type=Path, default=HERE / "output")
    parser.add_argument("--threads", type=int)
    if parts:
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    found = parser.parse_args()
    found.output.mkdir(parents=True, exist_ok=True)
    found.controls = {"seed": 1, "threads": found.threads, "time_budget": 1500}
    found.controls |= {"max_steps": 400} if found.quick else {}
    return found


def keep(panels: Sequence[Axes], name: str, options: argparse.Namespace) -> None:
    """Write a figure to the output folder, and after a full run a small copy beside this file."""
    path = options.output / f"{name}.png"
    panels[0].figure.savefig(path, dpi=50 if options.quick else 130)
    if not options.quick:
        shrink(Path(shutil.copy(path, HERE)))
