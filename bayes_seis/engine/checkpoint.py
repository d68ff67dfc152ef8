"""Checkpoint files: a JSON header and arrays, in one zip archive that is replaced whole."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, replacing

FORMAT = 1


def write(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    """Replace the checkpoint at `path`."""
    text = json.dumps({"checkpoint_format": FORMAT, **header})
    contents: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, allow_pickle=False, **contents)


def read(path: Path, expected: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """A checkpoint's header and arrays, provided that the header holds what is `expected`."""
    remedy = "It was left as it is; give another checkpoint name, or delete it to start again"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
        version = header["checkpoint_format"]
    except (zipfile.BadZipFile, ValueError, KeyError, EOFError, TypeError, OSError):
        raise InputError(f"{path} is not a checkpoint, or is damaged. {remedy}") from None
    if version != FORMAT:
        raise InputError(f"{path} was written by another version of bayes_seis. {remedy}")
    for key, value in expected.items():
        if header.get(key) != value:
            cause = (
                "other data, or another prior or forward model"
                if key == "problem"
                else f"{key}={header.get(key)!r}, not {value!r}"
            )
            raise InputError(f"{path} belongs to a run with {cause}. {remedy}")
    return header, arrays
