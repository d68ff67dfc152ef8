"""The files that a name stands for."""

from __future__ import annotations

import glob
import os
from pathlib import Path

from bayes_seis.errors import InputError
from bayes_seis.files import PathLike


def files_in(source: PathLike) -> list[Path]:
    """A file, the files under a folder, or those that match a pattern. Hidden ones are left out."""
    path = Path(source).expanduser()
    if path.is_file():
        return [path]
    roots = [path] if path.is_dir() else sorted(map(Path, glob.glob(str(path), recursive=True)))
    if not roots:
        raise InputError(f"{source}: there is no such file or folder")
    found = [root for root in roots if root.is_file()]
    visited = set()
    for root in roots:
        for folder, folders, names in os.walk(root, followlinks=True):
            again = os.path.realpath(folder) in visited
            visited.add(os.path.realpath(folder))
            folders[:] = [] if again else [name for name in folders if not name.startswith(".")]
            found += [Path(folder, name) for name in names if not (again or name.startswith("."))]
    return sorted({path for path in found if path.is_file() or not path.exists()})
