"""Kill every long job at random moments, resume it, and compare it with an unbroken run.

Each attempt is a child process that runs the job with a checkpoint and saves its result over an
earlier one. It is ended by SIGKILL or SIGINT after a random time, or by SIGKILL just before a
random one of its files is put in place. After every kill the result file must be the earlier one or
the new one, whole. Checkpoints are written far more often than usual, so that short jobs have many.
All data are synthetic, and `fetch` is served from this process. It needs `fork`: Linux or macOS.

    python studies/interruptions/kills.py [--trials N] [JOB ...]
"""

import argparse
import collections
import contextlib
import functools
import hashlib
import http.server
import io
import itertools
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2]))
import bayes_seis as bs
from bayes_seis.data import fetching
from bayes_seis.engine import run
from studies.interruptions import jobs

WAYS = ("SIGKILL", "SIGINT", "in a write")
MOST_KILLS = 4  # In a trial, after which the job is left to finish.
PATIENCE = 60.0  # Seconds that an attempt may take beyond ten unbroken runs.
SIZES = {"locate": 40, "correlate": 10, "detect": 5}  # For several files in each checkpoint.
EARLIER = b"an earlier result"
SERVED = {f"{i}.txt": f"{i}\n".encode() * 200_000 for i in range(12)}


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        with contextlib.suppress(ConnectionError):  # The child has been killed.
            self.send_response(200)
            self.end_headers()
            self.wfile.write(SERVED[self.path.rpartition("/")[2]])

    def log_message(self, *_: Any) -> None:
        pass


@contextlib.contextmanager
def invented_data_set() -> Iterator[None]:
    """The only one that `fetch_data` knows meanwhile, at the only address that it knows."""
    files = [
        fetching.File(name, hashlib.sha256(content).hexdigest(), (name,))
        for name, content in SERVED.items()
    ]
    known = {"toy": fetching.DataSet("toy", "Invented", "none", "none", tuple(files), {})}
    with (
        http.server.HTTPServer(("127.0.0.1", 0), Handler) as server,
        mock.patch.object(fetching, "PUBLIC", f"http://127.0.0.1:{server.server_port}"),
        mock.patch.object(fetching, "data_sets", lambda: known),
        mock.patch.dict(os.environ, no_proxy="127.0.0.1"),
    ):
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def fetch(size: int, checkpoint: Path) -> Path:
    with contextlib.redirect_stderr(io.StringIO()):
        return bs.fetch_data("toy", checkpoint)


def attempt(job: Callable[..., Any], folder: Path, fatal_write: int = -1) -> Any:
    """Run the job, save its result, and return that and the number of files written."""
    writes, fsync = itertools.count(), os.fsync

    def counted(descriptor: int) -> None:
        if next(writes) == fatal_write:
            os.kill(os.getpid(), signal.SIGKILL)
        fsync(descriptor)

    with (
        mock.patch.multiple(run, SLICE_SECONDS=0.01, CHECKPOINT_SECONDS=0.0),
        mock.patch.object(os, "fsync", counted),
        mock.patch.object(tempfile, "tempdir", str(folder)),
    ):
        result = job(SIZES.get(job.__name__, 1), checkpoint=folder / "checkpoint")
        if not isinstance(result, Path | bs.Correlations):  # These are their checkpoints.
            (result.to_csv if isinstance(result, bs.Picks) else result.save)(folder / "result")
    return result, next(writes)


def forked(work: Callable[[], Any]) -> BaseProcess:
    """A child that does `work`, and is deaf to SIGINT until it can catch the interruption.

    One that came sooner would unwind the parent's stack in the child, which would then delete the
    parent's files and wait for ever for threads that it does not have.
    """

    def child() -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with contextlib.suppress(KeyboardInterrupt):
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
            work()
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            os._exit(0)
        os._exit(128 + signal.SIGINT)

    process = multiprocessing.get_context("fork").Process(target=child)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        process.start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    return process


def ends(process: BaseProcess, seconds: float) -> bool:
    """Whether it ends in this time. If not, it is killed."""
    process.join(seconds)
    if late := process.exitcode is None:
        process.kill()
        process.join()
    return not late


def fault(whole: Any, folder: Path, finished: bool) -> str | None:
    """What is wrong with the files that an attempt has left."""
    if isinstance(whole, Path):
        found = {file.name: file.read_bytes() for file in folder.glob("checkpoint/toy/[!.]*")}
        right = found == SERVED if finished else found.items() <= SERVED.items()
        return None if right else "the files"
    if isinstance(whole, bs.Correlations):
        if not (finished or any(folder.glob("checkpoint/2*.npy"))):
            return None
        found = bs.read_correlations(folder / "checkpoint")
        return jobs.difference(found, whole if finished else whole.select(end=found.days[-1]))
    if not finished and (folder / "result").read_bytes() == EARLIER:
        return None
    read = bs.read_picks if isinstance(whole, bs.Picks) else bs.load
    return jobs.difference(read(folder / "result"), whole)


def trials(job: Callable[..., Any], number: int, rng: np.random.Generator) -> tuple[Any, list[str]]:
    """The kills of each kind that found the job still running, and the faults."""
    kills, faults = collections.Counter[str](), []
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(i)) for i in range(number + 2)]
        for folder in folders:
            folder.mkdir()
            (folder / "result").write_bytes(EARLIER)
        # The unbroken run has no checkpoint. It also loads the code, which the children inherit.
        own = {"checkpoint": folders.pop()} if job is fetch else {}
        whole, began = job(SIZES.get(job.__name__, 1), **own), time.monotonic()
        writes, seconds = attempt(job, folders.pop())[1], time.monotonic() - began
        for folder in folders[:number]:
            for way in [*rng.choice(WAYS, MOST_KILLS), None]:
                fatal = rng.integers(writes // 2 + 1) if way == "in a write" else -1
                process = forked(functools.partial(attempt, job, folder, fatal))
                if way in WAYS[:2]:
                    process.join(rng.uniform(0.05, 0.6) * seconds)
                    if process.exitcode is None:
                        os.kill(process.pid, getattr(signal, way))
                if not ends(process, PATIENCE + 10 * seconds):
                    faults.append(f"a hang after {way}")
                if process.exitcode not in (0, -signal.SIGKILL, 128 + signal.SIGINT):
                    faults.append(f"status {process.exitcode} after {way}")
                if wrong := fault(whole, folder, process.exitcode == 0):
                    faults.append(f"{wrong} after {way}")
                if process.exitcode == 0:
                    break
                kills[way] += 1
    return kills, faults


def main(names: Sequence[str] = (), number: int = 4) -> tuple[int, list[str]]:
    """Print a table; returns the number of kills, and the faults."""
    every = {job.__name__: job for job in [*jobs.INVERSIONS, jobs.correlate, jobs.detect, fetch]}
    total, faults, rng = 0, [], np.random.default_rng(1)
    row = functools.partial(print, sep=" | ", end=" |\n", flush=True)
    row("| job", "trials", *WAYS, "faults")
    row("| ---", *["---"] * 5)
    for name in names or every:
        with warnings.catch_warnings(), contextlib.ExitStack() as stack:
            warnings.simplefilter("ignore", UserWarning)
            if name == "fetch":
                stack.enter_context(invented_data_set())
            kills, own = trials(every[name], number, rng)
        row(f"| {name}", number, *(kills[way] for way in WAYS), "; ".join(own) or "none")
        total, faults = total + kills.total(), faults + own
    return total, faults


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("jobs", nargs="*")
    parser.add_argument("--trials", type=int, default=4)
    given = parser.parse_args()
    sys.exit(bool(main(given.jobs, given.trials)[1]))
