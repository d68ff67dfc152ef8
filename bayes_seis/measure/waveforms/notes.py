"""What was found wrong with the data, and what was done about it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from bayes_seis.data import checks

if TYPE_CHECKING:
    import pandas as pd

# These lose nothing, so they are listed but not warned of.
ROUTINE = ("resampled", "shifted", "centred")


class Note(NamedTuple):
    kind: str
    where: str
    detail: str


class Notes:
    """Distinct notes, in the order they were made."""

    def __init__(self, notes: Iterable[Iterable[str]] = ()) -> None:
        self._notes = dict.fromkeys(Note(*note) for note in notes)

    def add(self, kind: str, where: object, detail: str) -> None:
        """`kind` is a word or two, such as "gap", and `where` a file or a channel."""
        self._notes[Note(kind, str(where), detail)] = None

    def extend(self, other: Notes) -> None:
        self._notes.update(other._notes)

    def __iter__(self) -> Iterator[Note]:
        return iter(self._notes)

    def __len__(self) -> int:
        return len(self._notes)

    def __repr__(self) -> str:
        return "\n".join(self.lines()) or "no notes"

    def lines(self, routine: bool = True) -> list[str]:
        """One line for each kind, with its first cases."""
        kinds: dict[str, list[str]] = defaultdict(list)
        for kind, where, detail in self:
            if routine or kind not in ROUTINE:
                kinds[kind].append(f"{where}: {detail}")
        return [
            f"{kind}: {'; '.join(cases[:3])}" + f" (and {len(cases) - 3:,} more)" * (len(cases) > 3)
            for kind, cases in kinds.items()
        ]

    def warn(self) -> None:
        """One DataWarning for each kind of fault."""
        for line in self.lines(routine=False):
            checks.announce(line)

    def to_dataframe(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(list(self), columns=list(Note._fields))
