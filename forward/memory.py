"""How much memory this process may use, and the refusal of work that needs more."""

import math
import os
import sys
from pathlib import Path, PurePosixPath

VARIABLE = "BAYES_SEIS_MEMORY_GB"
ASSUMED_BYTES = 16e9  # Where the system does not say, as on Windows.
SMALL_BYTES = 1e7  # Not worth asking the system about.
_CONTROL_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def available_memory() -> float:
    """Bytes: the least of the machine's, a container's or cluster job's, and `ulimit -v`.

    What other programs are using is not taken off, so the answer is the same from run to run.
    """
    if stated := os.environ.get(VARIABLE, "").strip():
        if not (stated.replace(".", "", 1).isdecimal() and float(stated) > 0):
            raise ValueError(f"{VARIABLE} is {stated!r}; give a number of gigabytes, such as 16")
        return 1e9 * float(stated)
    if sys.platform == "win32":
        return ASSUMED_BYTES
    import resource

    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    return min(
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        math.inf if address_space == resource.RLIM_INFINITY else address_space,
        *_group_limits(),
    )


def _group_limits() -> list[int]:
    """Of Linux's control groups, versions 2 and 1. SLURM limits a group above the process's own."""
    limits = []
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        file = "memory.limit_in_bytes" if controllers else "memory.max"
        own = PurePosixPath(name.lstrip("/"))
        for group in (own, *own.parents):
            if (text := _text(_CONTROL_GROUPS / controllers / group / file).strip()).isdecimal():
                limits.append(int(text))
    return limits


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work that takes `size` bytes, if that is more than there is."""
    if size > SMALL_BYTES and size > (available := available_memory()):
        needed, there = (f"{n / 1e9:,.{1 if n > 1e9 else 2}f} GB" for n in (size, available))
        raise ValueError(f"{what} would need {needed} of memory and there are {there}; {remedy}")
