"""Saving what a long run has made, somewhere else if it cannot go where it should."""

from __future__ import annotations

import contextlib
import secrets
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import click

from bayes_seis.errors import InputError


def save(write: Callable[[Path], None], path: Path) -> None:
    """`write(path)`. If that fails, try other folders, then ask, and say what was done."""
    try:
        return write(path)
    except OSError as error:
        fault = f"{path}: {error.strerror or error}"
    except InputError as error:
        fault = str(error)
    if (spare := _in_another_folder(write, path) or _where_told(write, path, fault)) is None:
        raise OSError(
            f"{fault}. No other folder had room either. Make room and repeat the command; with "
            "--checkpoint it goes on from what that holds",
        )
    if spare != path:
        raise OSError(f"{fault}. The result is in {spare} instead")


def _in_another_folder(write: Callable[[Path], None], path: Path) -> Path | None:
    """The temporary folder comes last, as a cluster empties it when the job ends."""
    for folder in (Path.cwd, Path.home, tempfile.gettempdir):
        with contextlib.suppress(OSError, InputError, RuntimeError):
            write(spare := Path(folder(), f"rescued-{secrets.token_hex(3)}-{path.name}"))
            return spare
    return None


def _where_told(write: Callable[[Path], None], path: Path, fault: str) -> Path | None:
    while sys.stdin and sys.stdin.isatty():
        question = f"{fault}.\nMake room and press Enter, or give another file name"
        spare = Path(click.prompt(question, default=str(path), err=True))
        try:
            write(spare)
        except (OSError, InputError) as error:
            fault = str(error)
        else:
            return spare
    return None
