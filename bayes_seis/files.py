"""Writing a file whole or not at all, and a checksum that shows it is still whole."""

from __future__ import annotations

import contextlib
import errno
import functools
import os
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from bayes_seis.errors import InputError

PathLike = str | os.PathLike[str]

ABANDONED_SECONDS = 3600  # A partial file that is this old was left by a process that was killed.
_PARTIAL = re.compile(r"\..*\.[0-9a-f]{8}\.bayes-seis-partial(\.[^.]*)?")
_SEAL = b"\nbayes_seis crc32 %08x\n"
SEAL_BYTES = len(_SEAL % 0)


def writable_path(path: PathLike) -> Path:
    """The path, with its folder made, or an error now rather than after a long run."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"cannot write to {path!r}; give a file name")
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder; give a file name")
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is a device or a pipe; give a file name")
        target.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise InputError(f"cannot write {target}: {error.strerror}") from error
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {target}: its folder is read-only")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {target}: it is read-only")
    return target


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name to write to; it replaces `path` only if the block succeeds.

    An OSError, such as that of a full disk, names `path` and says what has become of it.
    """
    named = writable_path(path)
    target = named.resolve()
    _remove_abandoned(target.parent)
    mark = f"{uuid.uuid4().hex[:8]}.bayes-seis-partial"
    partial = target.with_name(f".{target.stem[:40]}.{mark}{named.suffix}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        with contextlib.suppress(OSError):  # There may be no earlier file, or no permissions.
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        if error.filename is not None and partial.name not in str(error.filename):
            raise
        fate = "the earlier file is unchanged" if target.exists() else "nothing was written"
        raise OSError(error.errno, f"{error.strerror or error}; {fate}", str(named)) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


@functools.cache  # Once, or a folder of many files would be listed for each of them.
def _remove_abandoned(folder: Path) -> None:
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in filter(lambda entry: _PARTIAL.fullmatch(entry.name), entries):
            if time.time() - entry.stat().st_mtime > ABANDONED_SECONDS:
                os.unlink(entry)


def seal(file: BinaryIO) -> None:
    """Append a checksum of all that the file holds. Readers of HDF5 and zip files ignore it."""
    file.write(_seal_of(file, file.seek(0, os.SEEK_END)))


def seal_holds(file: BinaryIO) -> bool:
    """Whether the file ends in the checksum of the rest."""
    size = file.seek(0, os.SEEK_END) - SEAL_BYTES
    return size >= 0 and _seal_of(file, size) == file.read()


def _seal_of(file: BinaryIO, size: int, block: int = 2**22) -> bytes:
    checksum = file.seek(0)
    for start in range(0, size, block):
        checksum = zlib.crc32(file.read(min(block, size - start)), checksum)
    return _SEAL % checksum
