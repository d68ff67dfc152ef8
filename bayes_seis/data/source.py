"""The one place that opens a file: its size limits, its compression, and its lines."""

from __future__ import annotations

import bz2
import copy
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from bayes_seis.data import checks
from bayes_seis.data.decoding import decode
from bayes_seis.data.notation import is_prose
from bayes_seis.errors import InputError

MAX_BYTES = 100_000_000  # of one file, unpacked
MAX_LINES = 3_000_000
MAX_LINE_LENGTH = 20_000
MAX_TEXT_LENGTH = 200  # of a name

Columns = str | Sequence[str | None] | Mapping[str, str | None]

_DECIMAL_COMMA = re.compile(r'(?<![^\s;"])([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)(?![^\s;"])')


@dataclass
class Source:
    """A file's content, or a DataFrame, with what the user said about how to read it."""

    name: str
    content: bytes = b""
    frame: Any = None
    columns: Columns | None = None
    sheet: str | None = None
    encoding: str | None = None
    encoding_assumed: str = ""  # the code page, once the text has needed one
    _by_words: bool = False
    _announced: set[str] = field(default_factory=set)

    @property
    def is_workbook(self) -> bool:
        return self.content.startswith(b"PK\x03\x04")

    @property
    def is_tar(self) -> bool:
        return self.content[257:262] == b"ustar"

    @property
    def is_seed(self) -> bool:
        return self.content.startswith(b"000001V ")

    @property
    def is_text(self) -> bool:
        return not (self.frame is not None or self.is_workbook or self.is_tar or self.is_seed)

    @property
    def is_xml(self) -> bool:
        return self.is_text and self.text[:1000].lstrip().startswith("<")

    @property
    def file_name(self) -> str:
        return Path(self.name).name

    @cached_property
    def text(self) -> str:
        if self.frame is not None:
            raise self.error("only the table format can read a DataFrame")
        try:
            text, self.encoding_assumed = decode(self.content, self.encoding)
        except InputError as error:
            raise self.error(str(error)) from None
        return text

    @cached_property
    def lines(self) -> list[str]:
        if self.text.count("\n") > MAX_LINES:
            raise self.error(f"the file has over {MAX_LINES:,} lines; split it")
        lines = self.text.split("\n")
        if max(map(len, lines)) > MAX_LINE_LENGTH:
            raise self.error(f"a line has over {MAX_LINE_LENGTH:,} characters; is this a table?")
        return lines

    @cached_property
    def title(self) -> list[str]:
        """The lines of prose, and blank ones, that the file opens with. A header is among them."""
        if not self.is_text or self.is_xml:
            return []
        opening = self.lines[:20]
        prose = (is_prose(line) or not line.strip(' \t,;"') for line in opening)
        return opening[: next((n for n, fits in enumerate(prose) if not fits), 0)]

    @cached_property
    def head(self) -> list[str]:
        """The first lines below the title that are not blank, for telling formats apart."""
        if not self.is_text or self.is_xml:
            return []
        return [line for _, line in islice(self.body(), 2000) if line.strip()]

    def by_words(self) -> Source:
        """For a format of words between blanks, which a spreadsheet may have saved again.

        Its numbered lines have blanks for commas and semicolons, and points for decimal commas.
        """
        view = copy.copy(self)
        view._by_words = True
        vars(view).pop("head", None)
        return view

    def opens_with(self, pattern: re.Pattern[str], within: int = 5) -> bool:
        """Whether one of the first lines matches."""
        return any(pattern.match(line) for line in self.head[:within])

    def numbered_lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(map(_spaced, self.lines) if self._by_words else self.lines, start=1)

    def body(self) -> Iterator[tuple[int, str]]:
        """The numbered lines below the title."""
        return islice(self.numbered_lines(), len(self.title), None)

    def place(self, line: int) -> str:
        return f"{self.name}, {'line' if self.is_text else 'row'} {line}"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name if line is None else self.place(line)}: {message}")

    def announce(self, message: str, line: int | None = None) -> None:
        """Warn, once however often the file is looked at."""
        if message not in self._announced:
            self._announced.add(message)
            checks.announce(str(self.error(message, line)))


def _spaced(line: str) -> str:
    if "," in line:
        line = _DECIMAL_COMMA.sub(r"\1.\2", line).replace(",", " ")
    return line.replace(";", " ").replace('"', " ")


def load(
    source: Any,
    columns: Columns | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Source:
    """Read a path or an open file, unpacking gzip, bzip2 and zip, or wrap a DataFrame."""
    name = name_of(source)
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return Source(name, frame=source, columns=columns)
    if isinstance(source, str | os.PathLike):
        content = _read_path(name)
    elif hasattr(source, "read"):
        try:
            content = source.read(MAX_BYTES + 1)
        except (OSError, ValueError) as error:  # closed, or opened as text in another encoding
            raise InputError(f"cannot read {name} ({error}); give its path instead") from None
        if isinstance(content, str):
            content, encoding = content.encode(errors="replace"), "utf-8"
    else:
        kind = type(source).__name__
        raise InputError(f"cannot read a {kind}; give a path, an open file or a DataFrame")
    require_within_limit(name, len(content))
    content = _unpacked(name, content)
    require_within_limit(name, len(content))
    if not content.strip():
        raise InputError(f"{name}: the file is empty")
    return Source(name, content, columns=columns, sheet=sheet, encoding=encoding)


def name_of(source: Any) -> str:
    """What messages call a path, an open file or a DataFrame."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return "the DataFrame" if hasattr(source, "iloc") else str(getattr(source, "name", "the input"))


def require_within_limit(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name}: the file holds over {MAX_BYTES / 1e6:g} MB unpacked; split it")


def _unpacked(name: str, content: bytes) -> bytes:
    """At most one byte more than the limit. A workbook, which is a zip file too, stays packed."""
    try:
        if re.match(rb"\x1f\x8b|BZh[1-9]1AY", content):
            unpack: Any = gzip.open if content[0] == 0x1F else bz2.open
            return unpack(io.BytesIO(content)).read(MAX_BYTES + 1)
        if not (content.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(content))):
            return content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            files = [n for n in archive.namelist() if not re.search("^__MACOSX/|/$", n)]
            if len(files) == 1:
                return archive.open(files[0]).read(MAX_BYTES + 1)
    except (OSError, EOFError, ValueError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise InputError(f"{name}: the compressed file is damaged, locked or cut short") from None
    if not any(file.startswith("xl/") for file in files):
        raise InputError(
            f"{name}: this is not an .xlsx workbook; save a spreadsheet or a document as .xlsx or "
            ".csv, and unpack an archive of several files"
        )
    return content


def _read_path(name: str) -> bytes:
    try:
        with open(os.path.expanduser(name), "rb") as file:
            require_within_limit(name, os.fstat(file.fileno()).st_size)
            return file.read(MAX_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise InputError(f"cannot read {name[:300]}: {reason.lower()}") from None
