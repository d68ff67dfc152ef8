"""Checkpoint files: a JSON header and arrays, in one zip archive that is replaced whole."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayes_seis import __version__
from bayes_seis.errors import InputError
from bayes_seis.files import replacing, seal, seal_holds

REMEDY = "It was left as it is; give another checkpoint name, or delete it to start again"


class DamagedError(InputError):
    """The file is not as `write` left it."""


def write(path: Path, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Replace the checkpoint at `path`. If that fails, warn: the run can go on without it."""
    text = json.dumps({"version": __version__, **header})
    contents: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    try:
        with replacing(path) as partial, partial.open("w+b") as file:
            np.savez(file, allow_pickle=False, **contents)
            seal(file)
    except (OSError, InputError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(";")[0]
        warnings.warn(
            f"cannot write a checkpoint in {path.absolute().parent} ({cause}). The run goes on, "
            "and what was saved earlier is kept; make room before the result is saved",
            RuntimeWarning,
            stacklevel=1,
        )
    except ValueError as error:
        if isinstance(error.__context__, KeyboardInterrupt):  # zipfile cannot close after Ctrl-C.
            raise KeyboardInterrupt from None
        raise


def read(
    path: Path, expected: Mapping[str, Any], whole: Path | None = None
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """A checkpoint's header and arrays, provided that the header holds what is `expected`.

    If the file only heads a folder, a refusal names that `whole`.
    """
    whole = whole or path
    with path.open("rb") as file:
        if not seal_holds(file):
            raise DamagedError(f"{whole} is not a checkpoint, or is damaged. {REMEDY}")
        file.seek(0)
        if file.read(2) != b"PK":
            raise InputError(f"{whole} is a result, not a checkpoint; give another checkpoint name")
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
    header = json.loads(arrays.pop("header").tobytes())
    if header["version"] != __version__:
        raise InputError(
            f"{whole} was written by bayes_seis {header['version']}, which alone can finish that "
            f"run; this is {__version__}. {REMEDY}"
        )
    for key, value in expected.items():
        if header.get(key) != value:
            cause = f"{key}={header.get(key)!r}, not {value!r}"
            if key in ("problem", "hold_out"):
                cause = "other data, or another prior, forward model or option"
            raise InputError(f"{whole} belongs to a run with {cause}. {REMEDY}")
    return header, arrays
