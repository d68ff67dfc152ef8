"""The one place that opens a file: size limit, compression and text encoding."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from bayes_seis.errors import InputError

MAX_BYTES = 100_000_000  # of one file, unpacked
MAX_LINES = 3_000_000
MAX_LINE_LENGTH = 20_000

Columns = str | Sequence[str | None] | Mapping[str, str | None]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_LOOK_ALIKES = {
    "\r\r\n": "\n",
    "\r\n": "\n",
    "\r": "\n",
    "\u2212": "-",
    "\u00a0": " ",
    "\u202f": " ",
    "\ufeff": "",
    "\u200b": "",
    "\x1a": "",  # the end-of-file mark of DOS
}


@dataclass
class Source:
    """A file's content, or a DataFrame, with what the user said about how to read it."""

    name: str
    content: bytes = b""
    frame: Any = None
    columns: Columns | None = None
    sheet: str | None = None
    encoding: str | None = None
    encoding_assumed: bool = False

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
        if self.content.startswith(b"\xd0\xcf\x11\xe0"):
            raise self.error("this is an old or encrypted Excel file; save it as .xlsx or .csv")
        text = self._decoded().rstrip("\0")
        if "\0" in text:
            raise self.error("this is not a text file, or it mixes encodings")
        for odd, plain in _LOOK_ALIKES.items():
            text = text.replace(odd, plain)
        # Terminal programs, such as grep, leave colour codes in saved output.
        return re.sub(r"\x1b(\[[\d;]*[mK]|\(B)", "", text) if "\x1b" in text else text

    @cached_property
    def lines(self) -> list[str]:
        if self.text.count("\n") > MAX_LINES:
            raise self.error(f"the file has over {MAX_LINES:,} lines; split it")
        lines = self.text.split("\n")
        if max(map(len, lines)) > MAX_LINE_LENGTH:
            raise self.error(f"a line has over {MAX_LINE_LENGTH:,} characters; is this a table?")
        return lines

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not blank, for telling formats apart."""
        if not self.is_text or self.is_xml:
            return []
        return [line for line in self.lines[:2000] if line.strip()]

    def opens_with(self, pattern: re.Pattern[str], within: int = 5) -> bool:
        """Whether one of the first lines matches."""
        return any(pattern.match(line) for line in self.head[:within])

    def numbered_lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.lines, start=1)

    def place(self, line: int) -> str:
        return f"{self.name}, {'line' if self.is_text else 'row'} {line}"

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name if line is None else self.place(line)}: {message}")

    def _decoded(self) -> str:
        content = self.content
        marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
        even, odd = content[0:400:2], content[1:400:2]
        if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.2 * len(even):
            marked = marked or "utf-16-le"
        elif even.count(0) > 0.6 * len(even) and odd.count(0) < 0.2 * len(odd):
            marked = marked or "utf-16-be"
        encoding = marked or self.encoding
        try:
            return content.decode(encoding or "utf-8")
        except LookupError:
            raise self.error(f"the encoding {encoding!r} is not known") from None
        except UnicodeError:
            if encoding:
                raise self.error(f"the text is not valid {encoding}; is it cut short?") from None
        self.encoding_assumed = True
        # Only the stray bytes, so that a UTF-8 file edited on Windows keeps its other letters.
        return content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)


def load(
    source: Any,
    columns: Columns | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Source:
    """Read a path or an open file, unpacking gzip and bzip2, or wrap a DataFrame."""
    name = name_of(source)
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return Source(name, frame=source, columns=columns)
    if isinstance(source, str | os.PathLike):
        content = _read_path(name)
    elif hasattr(source, "read"):
        content = source.read(MAX_BYTES + 1)
        if isinstance(content, str):
            content, encoding = content.encode(errors="replace"), "utf-8"
    else:
        kind = type(source).__name__
        raise InputError(f"cannot read a {kind}; give a path, an open file or a DataFrame")
    if len(content) <= MAX_BYTES and content.startswith((b"\x1f\x8b", b"BZh9")):
        unpack: Any = gzip.open if content[0] == 0x1F else bz2.open
        try:
            content = unpack(io.BytesIO(content)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{name}: the compressed file is damaged or cut short") from None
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
