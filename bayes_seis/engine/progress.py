"""The progress bar."""

from __future__ import annotations

import sys
from typing import Any


class Progress:
    """A bar on standard error. With `shown=None` it appears in terminals and notebooks only."""

    def __init__(self, shown: bool | None) -> None:
        self._bar: Any = None
        if shown or (shown is None and (sys.stderr.isatty() or "ipykernel" in sys.modules)):
            from tqdm import tqdm

            self._bar = tqdm(
                total=1.0, bar_format="{percentage:3.0f}%|{bar:16}| {desc}", leave=True
            )

    def __bool__(self) -> bool:
        return self._bar is not None

    def show(self, share: float, text: str, seconds_left: float | None = None) -> None:
        """Redraw the bar."""
        if self._bar is not None:
            if seconds_left is not None:
                text += f", about {self._bar.format_interval(seconds_left)} left"
            self._bar.set_description_str(text, refresh=False)
            self._bar.update(min(share, 1.0) - self._bar.n)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()
