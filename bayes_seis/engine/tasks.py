"""Many independent jobs, such as events: spread over workers and checkpointed one by one."""

from __future__ import annotations

import contextlib
import dataclasses
import numbers
import re
import secrets
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayes_seis.engine import checkpoint
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.progress import Progress
from bayes_seis.engine.workers import Done, Workers
from bayes_seis.errors import InputError
from bayes_seis.files import writable_path

Item = TypeVar("Item")
Result = dict[str, np.ndarray]

LATE = "late"  # In a result, this key says that the time of the whole batch ran out on its job.
HEAD = "run.checkpoint"
_JOB_FILE = re.compile(r"[^.]+-\d+\.checkpoint")


def budget(controls: Controls) -> np.ndarray:
    """The controls that decide how far a job is taken, for its result's "budget"."""
    return np.array([controls.target_ess, controls.time_budget, controls.max_steps or np.inf])


def is_final(result: Result, controls: Controls) -> bool:
    """Whether a saved job is as good as running it again under these controls would be."""
    wanted, given = budget(controls), result["budget"]
    if result["converged"]:
        return bool(given[0] >= wanted[0])
    return bool(given[0] <= wanted[0] and (given[1:] >= wanted[1:]).all())


def checkpoint_folder(controls: Controls) -> Path | None:
    """Where a batch keeps its jobs."""
    folder = None if controls.checkpoint is None else Path(controls.checkpoint).expanduser()
    if folder is not None and folder.is_file():
        raise InputError(f"{folder} is a file, but this checkpoint is a folder; give another name")
    return folder


class Part(NamedTuple):
    """An array job's share of a batch: every `total`-th item, from the `number`-th."""

    number: int
    total: int

    @classmethod
    def of(cls, part: Any, controls: Controls) -> Part | None:
        """From the argument `part`."""
        if part is None:
            return None
        pair = tuple(part) if isinstance(part, tuple | list) else ()
        whole = len(pair) == 2 and all(isinstance(n, numbers.Integral) for n in pair)
        if not (whole and 1 <= pair[0] <= pair[1]):
            raise InputError(f"part is {part!r}; give (i, n), with i counted from 1 to n")
        if controls.seed is None:
            raise InputError("the parts of a run need one seed; give them all the same")
        return cls(int(pair[0]), int(pair[1]))

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    @property
    def notice(self) -> str:
        """For the end of a verdict."""
        return f"This is part {self} of a run; merge joins the parts."

    def among(self, size: int, noun: str) -> np.ndarray:
        """Which of this many items are this part's."""
        if size < self.total:
            raise InputError(f"{size:,} {noun} cannot make {self.total:,} parts; give fewer")
        return np.arange(size) % self.total == self.number - 1


class Tasks:
    """A batch of jobs. Its checkpoint is a folder with a file for each finished job.

    `fingerprint` is a digest of all input that decides the results, the controls apart. A resumed
    batch may change its budgets and `target_ess`, but for those that it names as `fixed`.
    """

    def __init__(self, controls: Controls, fingerprint: str, fixed: Sequence[str] = ()) -> None:
        self.controls, self.folder = controls, checkpoint_folder(controls)
        names = ("chains", "temperatures", "sampler", *fixed)
        header = {name: np.asarray(getattr(controls, name)).tolist() for name in names}
        header |= {"use_data": bool(controls.use_data), "evidence": bool(controls.evidence)}
        header |= {"hold_out": [*controls.hold_out], "problem": fingerprint}
        if controls.seed is not None:
            header["seed"] = controls.seed
        earlier = self.folder and _earlier_header(self.folder, header)
        self._header = earlier or {"seed": secrets.randbits(32), **header}
        self.seed: int = self._header["seed"]
        if self.folder is not None and not earlier:
            checkpoint.write(writable_path(self.folder / HEAD), self._header, {})

    def controls_for(self, key: str) -> Controls:
        """Controls for one job's own run: a seed that depends on its key alone, and one thread."""
        seed = np.random.SeedSequence([self.seed, zlib.crc32(key.encode())]).generate_state(
            1, np.uint64
        )
        return dataclasses.replace(
            self.controls,
            seed=int(seed[0]) >> 1,
            checkpoint=None,
            threads=1,
            executor=None,
            progress=False,
        )

    def saved(self, name: str) -> Result | None:
        """The result that was kept under a name such as "nodes-7", if there is one."""
        if self.folder is None or not (file := self.folder / f"{name}.checkpoint").exists():
            return None
        try:
            return checkpoint.read(file, self._header)[1]
        except checkpoint.DamagedError:
            warnings.warn(f"{file} is damaged, so its job is run again", RuntimeWarning, 1)
            return None

    def keep(self, name: str, result: Result) -> None:
        if self.folder is not None and LATE not in result:
            checkpoint.write(self.folder / f"{name}.checkpoint", self._header, result)

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        noun: str,
        reusable: Callable[[Result], bool] = lambda result: True,
        part: Part | None = None,
    ) -> Iterator[Result]:
        """Each item's result, in order. Saved results are used if they are `reusable`.

        What the jobs share belongs in `function`, which a worker is sent only once. `noun` names
        the items in the progress bar and the files, so each `map` of one batch needs its own. If
        the items are one `part` of more, say so, and the parts can share a folder. Files are read
        and written by this process alone.

        A result that is `LATE` is not saved, and gives way to one that was saved earlier.
        """
        stem = noun if part is None else f"{noun}-{part.number}of{part.total}"

        def job(index: int) -> Any:
            saved = self.saved(f"{stem}-{index}")
            return Done(saved) if saved is not None and reusable(saved) else items[index]

        def keep(index: int, result: Result) -> None:
            self.keep(f"{stem}-{index}", result)

        size, began = len(items), time.monotonic()
        with (
            Workers(self.controls, size) as workers,
            Progress(self.controls.progress) as progress,
            contextlib.closing(workers.map(function, map(job, range(size)), keep)) as results,
        ):
            for done, result in enumerate(results, 1):
                yield (LATE in result and self.saved(f"{stem}-{done - 1}")) or result
                left = (time.monotonic() - began) * (size / done - 1)
                progress.show(done / size, f"{done} of {size} {noun}", left)


def _earlier_header(folder: Path, expected: dict[str, Any]) -> dict[str, Any] | None:
    """That of the batch in a folder. Every job repeats it, in case the first file is damaged."""
    jobs = [file for file in folder.glob("*.checkpoint") if _JOB_FILE.fullmatch(file.name)]
    damage = None
    for file in filter(Path.exists, [folder / HEAD, *jobs]):
        try:
            return checkpoint.read(file, expected, folder)[0]
        except checkpoint.DamagedError as error:
            damage = error
    if damage is not None:
        raise damage
    return None
