"""Finding the studies' field data, and fetching it from the sources that field_data.toml pins."""

from __future__ import annotations

import dataclasses
import functools
import gzip
import hashlib
import io
import os
import sys
import tarfile
import tempfile
import tomllib
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from bayes_seis.errors import InputError
from bayes_seis.files import PathLike, replacing, writable_path

PUBLIC = "https://raw.githubusercontent.com"
VARIABLE = "BAYES_SEIS_DATA"
TIMEOUT = 60.0  # Seconds without a byte.


@dataclasses.dataclass(frozen=True)
class File:
    """One file of a data set. `sha256` is the `checksum` of the finished file."""

    name: str
    sha256: str
    sources: tuple[str, ...]  # Each is owner/repository/commit/path.
    step: str | None = None  # The function in `conversions` that makes it from them,
    uses: tuple[str, ...] = ()  # and from these earlier files of the set.


@dataclasses.dataclass(frozen=True)
class DataSet:
    name: str
    title: str
    credit: str
    licence: str
    files: tuple[File, ...]
    unavailable: dict[str, str]  # Files that studies read but that cannot be fetched, and why.


class _NotAsPinned(Exception):
    """The source answers, but lacks one file or has another in its place."""


@functools.cache
def data_sets() -> dict[str, DataSet]:
    """All that can be asked for, by name."""
    listed = tomllib.loads(Path(__file__).with_name("field_data.toml").read_text("utf-8"))
    found = {}
    for name, entry in listed.items():
        files = []
        for source in entry.get("source", ()):
            base = f"{source['repository']}/{source['commit']}/{source.get('folder', '')}"
            for file, recipe in source["files"].items():
                recipe = {"sha256": recipe} if isinstance(recipe, str) else recipe
                paths = recipe.get("from", [file.removesuffix(".gz")])
                local, uses = source.get("into", "") + file, tuple(recipe.get("uses", ()))
                sources = tuple(base + path for path in paths)
                files.append(File(local, recipe["sha256"], sources, recipe.get("step"), uses))
        about = entry["title"], entry["credit"], entry["licence"]
        found[name] = DataSet(name, *about, tuple(files), entry.get("unavailable", {}))
    return found


def data_root() -> Path:
    """The folder that BAYES_SEIS_DATA names, or else one in the user's cache."""
    if os.environ.get(VARIABLE):
        return Path(os.environ[VARIABLE]).expanduser()
    import pooch

    return pooch.os_cache("bayes-seis") / "data"


def find_data(name: str, file: str | None = None) -> Path:
    """The folder of the data set of this `name`, or one `file` in it. Nothing is downloaded.

    If something is missing, the InputError names the command that fetches it, or says why none can.
    """
    folder, known = data_root() / name, data_sets().get(name)
    listed = [item.name for item in known.files] if known else []
    for wanted in [file] if file else listed or [""]:
        if (folder / wanted).exists():
            continue
        missing = f"{folder / wanted} is missing"
        if wanted in listed:
            raise InputError(
                f"{missing}; run `bayes-seis fetch {name}`, or set {VARIABLE} to the folder that "
                f"holds {name}"
            )
        if known and (wanted in known.unavailable or not listed):
            why = known.unavailable.get(wanted) or next(iter(known.unavailable.values()))
            raise InputError(f"{missing}, and cannot be fetched: {why}")
        raise InputError(f"{missing}, and is not among what `bayes-seis fetch` lists")
    return folder / (file or "")


def fetch_data(name: str, to: PathLike | None = None, *, mirror: str | None = None) -> Path:
    """Download a data set of the studies, print its credit and licence, and return its folder.

    Every file is checked, and written whole or not at all. Those already there are checked and
    kept, so the same call goes on after an interruption. A failed download raises OSError.

    name: one of those that `bayes-seis fetch` lists.
    to: the folder of all data sets; by default BAYES_SEIS_DATA, or else the user's cache.
    mirror: an http or https address that serves owner/repository/commit/path in GitHub's place.
    """
    data, address = fetchable(name), _address(mirror)
    folder = (data_root() if to is None else Path(to).expanduser()) / name
    wanted = [file for file in data.files if not _is_present(folder / file.name, file)]
    _say(f"{name}: {data.title}\n  Credit: {data.credit}\n  Licence: {data.licence}")
    faults: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as scratch:
        download = functools.partial(_download, address, Path(scratch))
        for file in wanted:
            target = writable_path(folder / file.name)
            if lacking := faults.keys() & file.uses:
                faults[file.name] = f"it is made from {min(lacking)}"
                continue
            _say(f"  fetching {file.name}")
            try:
                content = _make(file, folder, download)
            except _NotAsPinned as fault:  # The other files may still be of use.
                faults[file.name] = str(fault)
                continue
            with replacing(target) as partial:
                partial.write_bytes(content)
    if faults:
        file_name, fault_text = next(iter(faults.items()))
        others = f", nor were {len(faults) - 1} more" if len(faults) > 1 else ""
        raise OSError(f"{name}/{file_name} was not written{others}: {fault_text}")
    for line in unavailable(data):
        _say(f"  {line}")
    _say(f"  {len(wanted)} fetched and {len(data.files) - len(wanted)} already in {folder}")
    return folder


def fetchable(name: str) -> DataSet:
    """The data set of this name, if any of it can be fetched."""
    if not isinstance(name, str) or name not in data_sets():
        raise InputError(f"there is no data set {name!r}; give one of {', '.join(data_sets())}")
    data = data_sets()[name]
    if not data.files:
        raise InputError(f"{name} cannot be fetched. {' '.join(unavailable(data))}")
    return data


def unavailable(data: DataSet) -> list[str]:
    """A sentence for each reason why files cannot be fetched."""
    names: dict[str, list[str]] = {}
    for file, why in data.unavailable.items():
        names.setdefault(why, []).append(file)
    return [f"Not available: {', '.join(files)} ({why})." for why, files in names.items()]


def checksum(name: str, content: bytes) -> str:
    """SHA-256 of what a file holds, whichever library compressed or packed it and when."""
    if name.endswith(".tar.gz"):
        with tarfile.open(fileobj=io.BytesIO(content)) as packed:
            members = {m.name: file.read() for m in packed if (file := packed.extractfile(m))}
    elif name.endswith(".npz"):
        import numpy as np

        arrays = np.load(io.BytesIO(content))
        members = {f"{k} {a.dtype.str} {a.shape}": a.tobytes() for k, a in arrays.items()}
    else:
        plain = gzip.decompress(content) if name.endswith(".gz") else content
        return hashlib.sha256(plain).hexdigest()
    lines = (f"{hashlib.sha256(members[key]).hexdigest()} {key}\n" for key in sorted(members))
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _address(mirror: str | None) -> str:
    if mirror is None:
        return PUBLIC
    if not (isinstance(mirror, str) and mirror.startswith(("http://", "https://"))):
        raise InputError(f"mirror is {mirror!r}; give an address that starts with http(s)://")
    return mirror.rstrip("/")


def _is_present(path: Path, file: File) -> bool:
    if not path.is_file():
        return False
    content = path.read_bytes()
    try:
        if checksum(file.name, content) == file.sha256:
            return True
    except (OSError, EOFError, ValueError, zlib.error, tarfile.TarError, zipfile.BadZipFile):
        pass  # An archive too damaged to open differs as well.
    raise InputError(f"{path} differs from the pinned file; move it away to fetch that again")


def _download(address: str, scratch: Path, source: str) -> bytes:
    import pooch

    url, path = f"{address}/{quote(source)}", scratch / hashlib.sha256(source.encode()).hexdigest()
    if not path.exists():
        try:
            pooch.HTTPDownloader(timeout=TIMEOUT, chunk_size=2**16)(url, str(path), None)
        except OSError as error:  # As are all the errors of `requests`.
            path.unlink(missing_ok=True)
            status = getattr(getattr(error, "response", None), "status_code", None)
            if status == 404:
                raise _NotAsPinned(f"{url} does not exist; the source may have moved") from error
            cause = f"HTTP status {status}" if status else type(error).__name__
            raise OSError(
                f"the download of {url} failed ({cause}); finished files are kept, and the same "
                "command goes on from them"
            ) from error
    return path.read_bytes()


def _make(file: File, folder: Path, download: Callable[[str], bytes]) -> bytes:
    from bayes_seis.data import conversions

    inputs = {source.rpartition("/")[2]: download(source) for source in file.sources}
    inputs |= {name: (folder / name).read_bytes() for name in file.uses}
    try:
        content = getattr(conversions, file.step or "unchanged")(inputs)
    except Exception as error:  # Whatever a parser makes of a wrong file.
        raise _NotAsPinned(f"its source is not as expected ({error!r:.200})") from error
    if file.name.endswith(".gz"):
        content = gzip.compress(content, 6, mtime=0)
    if (found := checksum(file.name, content)) != file.sha256:
        raise _NotAsPinned(
            f"its checksum is {found}, not {file.sha256}; the download is damaged, or the source "
            "is not the pinned one"
        )
    return content
