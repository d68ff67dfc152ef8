"""Where jobs run: in this thread, in threads, on any executor, or on a Dask cluster."""

from __future__ import annotations

import contextlib
import pickle
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, Self

from bayes_seis.engine import parcels
from bayes_seis.engine.controls import Controls
from bayes_seis.errors import InputError

IN_FLIGHT = 3  # Jobs for each worker, so that none waits for the driver.
HELD_BYTES = 256e6  # Of results that wait for a slower job before them.
SMALL_BYTES = 64_000  # A function this small goes with every job.
USUAL_WORKERS = 64  # Of an executor that does not say.
FEWEST_DASK_WORKERS = 8  # An adaptive cluster grows only if jobs are waiting.
RECOUNT_SECONDS = 5.0


class Done(NamedTuple):
    """Stands among the items of `Workers.map` for a job whose result is already known."""

    value: Any


class Workers:
    """The `executor` of the controls, or else as many threads as they allow and `jobs` can use.

    One thread is the caller's own, unless the jobs must be `apart` from it and its Ctrl-C.
    """

    def __init__(self, controls: Controls, jobs: int, apart: bool = False) -> None:
        self.pool: Any = controls.executor
        self._count = max(min(controls.workers, jobs), 1)
        self._own = self.pool is None and (self._count > 1 or apart)
        self._sender: _Sender | None = None
        if self._own:
            self.pool = ThreadPoolExecutor(self._count)
        elif type(self.pool) is ThreadPoolExecutor:
            self._count = self.pool._max_workers
        elif self.pool is not None:
            if not callable(getattr(self.pool, "submit", None)):
                raise InputError(
                    f"executor is {self.pool!r}; give a concurrent.futures executor or a Dask "
                    "Client, such as Client(address) or Client(cluster)"
                )
            on_dask = type(self.pool).__module__.startswith("distributed.") or hasattr(
                self.pool, "get_executor"
            )
            self._sender = (_DaskSender if on_dask else _Sender)(self.pool)

    @classmethod
    def of(cls, executor: Any, threads: int | None, jobs: float) -> Workers:
        """For a function with no other run controls. `jobs` may be as many as fit in memory."""
        return cls(Controls(executor=executor, threads=threads), int(jobs))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._own:
            self.pool.shutdown(cancel_futures=True)
        elif self._sender is not None:
            self._sender.release()

    @property
    def remote(self) -> bool:
        """Whether jobs get copies of their input, perhaps on another machine."""
        return self._sender is not None

    @property
    def at_once(self) -> int:
        """How many jobs can run together."""
        return self._sender.count() if self._sender else self._count

    def map(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        keep: Callable[[int, Any], None] = lambda index, result: None,
    ) -> Generator[Any, None, None]:
        """Each item's result, in order. Items are taken only as workers come free.

        What jobs share belongs in `function`, which each worker is sent once and must not change.
        `keep(index, result)` is called in this process as soon as a job ends, perhaps in a thread.
        """

        def here(index: int, item: Any) -> Any:
            result = function(item)
            keep(index, result)
            return result

        if self.pool is None:
            return (x.value if isinstance(x, Done) else here(i, x) for i, x in enumerate(items))
        if self._sender is not None:
            self._sender.share(function)
        return self._spread(enumerate(items), here, keep)

    def _spread(
        self,
        items: Iterator[tuple[int, Any]],
        here: Callable[[int, Any], Any],
        keep: Callable[[int, Any], None],
    ) -> Generator[Any, None, None]:
        sender, turn, held, more = self._sender, 0, 0, True
        running: dict[Future[Any], tuple[int, Any]] = {}
        ended: dict[int, tuple[Any, BaseException | None, int]] = {}

        def end(index: int, value: Any, error: BaseException | None = None) -> None:
            nonlocal held, more
            ended[index] = value, error, (size := _bytes_of(value))
            held, more = held + size, more and error is None

        try:
            while more or running or ended:
                room = IN_FLIGHT * self.at_once
                while more and len(running) < room and held < HELD_BYTES:
                    index, item = next(items, (-1, None))
                    if index < 0:
                        more = False
                    elif isinstance(item, Done):
                        end(index, item.value)
                    elif sender is None:
                        running[self.pool.submit(here, index, item)] = index, None
                    else:
                        packed = _packed(item)
                        running[sender.submit(packed)] = index, packed
                for future in wait(running, 0 if turn in ended else None, FIRST_COMPLETED).done:
                    index, packed = running.pop(future)
                    if (error := future.exception()) is not None:
                        end(index, None, error)
                    elif sender is None:
                        end(index, future.result())
                    elif future.result() is None:
                        running[sender.submit(packed, lacking=True)] = index, packed
                    else:
                        value, error = sender.unpack(future.result())
                        if error is None:
                            keep(index, value)
                        end(index, value, error)
                if turn in ended:
                    value, error, size = ended.pop(turn)
                    if error is not None:
                        raise error
                    turn, held = turn + 1, held - size
                    yield value
        finally:
            for future in running:
                future.cancel()


class _Sender:
    """Sends jobs to an executor of processes."""

    def __init__(self, executor: Any) -> None:
        self.executor = executor
        self._function: Any = None
        self._warned: set[tuple[str, type[Warning]]] = set()

    def count(self) -> int:
        """How many jobs can run at once."""
        return getattr(self.executor, "_max_workers", None) or USUAL_WORKERS

    def share(self, function: Callable[[Any], Any]) -> None:
        """Make this the function of the jobs that follow."""
        if function is not self._function:
            self.release()
            self._function, self._packed, self._sent = function, _packed(function), 0
            self._heading = parcels.software(), parcels.process(), f"bayes_seis-{uuid.uuid4().hex}"

    def release(self) -> None:
        """Free what was kept for the function's jobs."""

    def submit(self, item: bytes, lacking: bool = False) -> Future[Any]:
        """Start a job; again, with the function, if a worker was `lacking` that."""
        self._sent += 1
        whole = lacking or len(self._packed) < SMALL_BYTES or self._sent <= self.count()
        function = self._packed if whole else None
        return self.executor.submit(parcels.bayes_seis_job, *self._heading, function, item)

    def unpack(self, packed: bytes) -> tuple[Any, BaseException | None]:
        """A job's result or exception. Its warnings are given here, each once."""
        reply: parcels.Reply = pickle.loads(packed)
        for warning in reply.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                warnings.warn(*warning, stacklevel=2)
        return reply.value, reply.error


class _DaskSender(_Sender):
    """A large function is left with the scheduler, from which each worker fetches it once.

    Scattered data would die with their worker, and a dependency would draw all jobs to its holder.
    """

    def __init__(self, given: Any) -> None:
        super().__init__(given.get_executor() if hasattr(given, "get_executor") else given)
        self._client = self.executor._client
        self._threads, self._recount = 0, 0.0
        self._published: str | None = None
        self.count()
        if not self._threads:
            print("bayes_seis: waiting for the cluster's first worker.", file=sys.stderr)

    def count(self) -> int:
        if time.monotonic() > self._recount:
            self._threads = sum(self._client.nthreads().values())
            self._recount = time.monotonic() + RECOUNT_SECONDS
        return max(self._threads, FEWEST_DASK_WORKERS)

    def release(self) -> None:
        if self._published is not None:
            with contextlib.suppress(OSError, RuntimeError):  # The scheduler may have gone.
                self._client.unpublish_dataset(self._published)
            self._published = None

    def submit(self, item: bytes, lacking: bool = False) -> Future[Any]:
        import dask

        function, name = self._packed, self._heading[-1]
        if len(function) >= SMALL_BYTES:
            if self._published is None:
                self._client.publish_dataset(function, name=name)
            function, self._published = parcels.PUBLISHED, name
        # A day of waveforms in memory is large, and Dask's advice on large graphs does not apply.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            return self.executor.submit(
                parcels.bayes_seis_job, *self._heading, function, item, pure=False
            )


def _packed(value: Any) -> bytes:
    try:
        return parcels.pack(value)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise InputError(
            f"this work cannot be sent to another process ({error}); a forward model must not "
            "hold an open file, a lock or an executor, or else leave out executor to use threads"
        ) from error


def _bytes_of(value: Any, depth: int = 4) -> int:
    """Roughly the memory that a result takes."""
    if hasattr(value, "nbytes"):
        return int(value.nbytes)
    value = getattr(value, "__dict__", value)
    parts = list(value.values()) if isinstance(value, dict) else value
    if depth and isinstance(parts, list | tuple):
        return 100 + sum(_bytes_of(part, depth - 1) for part in parts)
    return 100
