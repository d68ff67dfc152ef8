"""Many independent jobs, such as events: spread over workers and checkpointed one by one."""

from __future__ import annotations

import collections
import dataclasses
import secrets
import time
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bayes_seis.engine import checkpoint
from bayes_seis.engine.controls import Controls
from bayes_seis.engine.progress import Progress
from bayes_seis.engine.run import executor_for
from bayes_seis.errors import InputError

Item = TypeVar("Item")
Result = dict[str, np.ndarray]


class Tasks:
    """A batch of jobs. Its checkpoint is a folder with a file for each finished job.

    `fingerprint` is a digest of all input that decides the results, the controls apart.
    """

    def __init__(self, controls: Controls, fingerprint: str) -> None:
        self.controls = controls
        self.folder = (
            None if controls.checkpoint is None else Path(controls.checkpoint).expanduser()
        )
        names = ("chains", "temperatures", "sampler", "use_data")
        header = {"problem": fingerprint, **{name: getattr(controls, name) for name in names}}
        if controls.seed is not None:
            header["seed"] = controls.seed
        if self.folder is not None and self.folder.is_file():
            raise InputError(
                f"{self.folder} is a file, but this checkpoint is a folder; give another name"
            )
        if self.folder is not None and (self.folder / "run.checkpoint").exists():
            header = checkpoint.read(self.folder / "run.checkpoint", header)[0]
        else:
            header.setdefault("seed", secrets.randbits(32))
            if self.folder is not None:
                checkpoint.write(self.folder / "run.checkpoint", header, {})
        self.seed: int = header["seed"]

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

    def map(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        noun: str,
        reusable: Callable[[Result], bool] = lambda result: True,
    ) -> Iterator[Result]:
        """Each item's result, in order. Saved results are used if they are `reusable`.

        The function and items must pickle, for an executor of processes. `noun` names the items in
        the progress bar and the files, so each `map` of one batch needs its own.
        """
        with (
            executor_for(self.controls, len(items)) as executor,
            Progress(self.controls.progress) as progress,
        ):
            # Few jobs are in flight at once, so that memory does not grow with their number.
            ahead = 256 if self.controls.executor is not None else 4 * self.controls.workers
            queue: collections.deque[Any] = collections.deque()
            began, submitted = time.monotonic(), 0
            try:
                for done in range(len(items)):
                    while submitted < min(done + ahead, len(items)):
                        path = self.folder and self.folder / f"{noun}-{submitted}.checkpoint"
                        saved = checkpoint.read(path, {})[1] if path and path.exists() else None
                        if saved is not None and reusable(saved):
                            queue.append(saved)
                        elif executor is None:
                            queue.append((function, items[submitted], path))
                        else:
                            queue.append(executor.submit(_work, function, items[submitted], path))
                        submitted += 1
                    job = queue.popleft()
                    yield (
                        job.result()
                        if hasattr(job, "result")
                        else job
                        if isinstance(job, dict)
                        else _work(*job)
                    )
                    left = (time.monotonic() - began) * (len(items) / (done + 1) - 1)
                    progress.show(
                        (done + 1) / len(items), f"{done + 1} of {len(items)} {noun}", left
                    )
            finally:
                for job in queue:
                    if hasattr(job, "cancel"):
                        job.cancel()


def _work(function: Callable[[Any], Result], item: Any, path: Path | None) -> Result:
    result = function(item)
    if path is not None:
        checkpoint.write(path, {}, result)
    return result
