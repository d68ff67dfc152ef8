"""Resume every long job after its checkpoint was damaged, its disk filled or its input changed.

A resumed job must give the result of a fresh run on the new input ("same"), or raise an InputError
and leave the checkpoint as it was ("refused"). With a smaller budget it may instead keep what it
had ("kept"). On a full disk it must give the same result, or raise an OSError that names the file
and resume once there is room ("stops"). All data are synthetic.

    python studies/interruptions/faults.py [JOB ...]
"""

import errno
import functools
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[2]))
import bayes_seis as bs
from studies.interruptions import jobs

CHANGES: dict[str, dict[str, Any]] = {
    "data": {"noise_seed": 9},
    "prior": {"scale": 1.25},
    "seed": {"seed": 2},
    "chains": {"chains": 3},
    "temperatures": {"temperatures": 5},
    "hold_out": {"hold_out": [1]},
    "use_data": {"use_data": False},
    "fewer steps": {"max_steps": 100},
}
DAMAGE: dict[str, Callable[[bytes], bytes]] = {
    "cut short": lambda old: old[: len(old) // 2],
    "one bit": lambda old: old[:-99] + bytes([old[-99] ^ 1]) + old[-98:],
}
FAULTS = (*CHANGES, *DAMAGE, "full disk")
RIGHT = {"same", "refused", "kept", "stops", "-"}


def contents(folder: Path) -> dict[Path, bytes]:
    return {file: file.read_bytes() for file in sorted(folder.rglob("*")) if file.is_file()}


def resumed(job: Callable[..., Any], folder: Path, fresh: Callable[[], Any]) -> tuple[str, Any]:
    before = contents(folder)
    try:
        result = job(checkpoint=folder / "run")
    except bs.InputError as error:
        if str(folder) not in str(error):
            return f"unclear: {error}", None
        return "refused" if before.items() <= contents(folder).items() else "overwritten", None
    where = jobs.difference(result, fresh())
    return "same" if where is None else f"differs in {where}", result


def on_a_full_disk(job: Callable[..., Any], folder: Path, whole: Any) -> str:
    full = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    try:
        with mock.patch.object(os, "fsync", side_effect=full):
            return resumed(job, folder, lambda: whole)[0]
    except OSError as error:
        clear = str(folder) in error.filename and not contents(folder)
        return "stops" if clear and resumed(job, folder, lambda: whole)[0] == "same" else "lost"


def outcomes(job: Callable[..., Any], faults: Sequence[str] = FAULTS) -> dict[str, str]:
    """What each fault leads to. Damage is done to the largest file of the checkpoint."""
    found = {}
    with tempfile.TemporaryDirectory() as scratch:
        whole = job(checkpoint=Path(scratch, "first", "run"))
        for fault in faults:
            folder = Path(scratch, fault)
            if fault == "full disk":
                found[fault] = on_a_full_disk(job, folder, whole)
                continue
            shutil.copytree(Path(scratch, "first"), folder)
            if fault in DAMAGE:
                file, old = max(contents(folder).items(), key=lambda item: len(item[1]))
                file.write_bytes(DAMAGE[fault](old))
                found[fault] = resumed(job, folder, lambda: whole)[0]
            elif isinstance(whole, bs.Posterior) or fault in ("data", "prior"):
                changed = functools.partial(job, **CHANGES[fault])
                found[fault], result = resumed(changed, folder, changed)
                if fault == "fewer steps" and result and not jobs.difference(result, whole):
                    found[fault] = "kept"
            else:
                found[fault] = "-"
    return found


def main(names: Sequence[str] = ()) -> bool:
    """Print a table; returns whether all is as it should be."""
    row, right = functools.partial(print, sep=" | ", end=" |\n", flush=True), True
    row("| job", *FAULTS)
    row("| ---", *["---"] * len(FAULTS))
    for job in [*jobs.INVERSIONS, jobs.correlate, jobs.detect]:
        if not names or job.__name__ in names:
            barred = ("hold_out", "use_data") if job is jobs.comparison else ()
            with warnings.catch_warnings(action="ignore"):
                found = outcomes(job, [fault for fault in FAULTS if fault not in barred])
            row(f"| {job.__name__}", *(found.get(fault, "-") for fault in FAULTS))
            right &= RIGHT.issuperset(found.values())
    return right


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
