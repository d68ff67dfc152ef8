"""From bytes to plain text: encodings, line ends, and characters that only look like ASCII."""

from __future__ import annotations

import codecs
import re
import unicodedata

from bayes_seis.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Excel's "CSV (MS-DOS)" and "CSV (Macintosh)" show in how they spell -ción, período and año.
_CODE_PAGES = {
    "cp850": re.compile(rb"ci\xa2n|CI\xe0N|[Pp]er\xa1odo|\b[Aa]\xa4o"),
    "mac-roman": re.compile(rb"ci\x97n|CI\xeeN|[Pp]er\x92odo|\b[Aa]\x96o"),
}
_NOT_TEXT = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as .xlsx or .csv",
    rb"%PDF-": "a PDF; copy its table into a spreadsheet",
    rb"\{\\rtf": "rich text (RTF); save it as plain text",
    rb"\x89HDF|CDF[\x01\x02\x05]": "a NetCDF or HDF5 file, not a table; `load` reads results",
    rb"\x93NUMPY|MATLAB \d\.\d MAT": "a binary array; load it and give its columns as a DataFrame",
    rb"\xfd7zXZ|7z\xbc\xaf|Rar!": "an archive; unpack it",
    rb"version \S+git-lfs": "a Git LFS pointer; fetch the file itself with `git lfs pull`",
}
_LINE_MARKS = {"\r\r\n": "\n", "\r\n": "\n", "\r": "\n", "\x1a": ""}  # the last ends a DOS file
# "âˆ’" and "ï»¿" are a minus sign and a byte-order mark, once opened as Windows-1252; a
# soft hyphen after "Ã" is half of an "í".
_LOOK_ALIKES = {
    "-": re.compile(r"[\u2010\u2011\u2212\ufe63\uff0d]|âˆ’|[\u2012-\u2015](?=[.,]?\d)"),
    " ": re.compile(r"[\u00a0\u2000-\u200a\u202f\u205f\u3000]"),
    "": re.compile(r"(?<!Ã)\u00ad|[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]|ï»¿"),
    "\n": re.compile(r"[\u2028\u2029]"),
}
_COLOUR_CODE = re.compile(r"\x1b(\[[\d;]*[mK]|\(B)")  # as grep leaves them in saved output
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The plain text, and the code page that had to be assumed for it, if any."""
    for signature, kind in _NOT_TEXT.items():
        if re.match(signature, content):
            raise InputError(f"this is {kind}")
    encoding, assumed = _marked_encoding(content) or encoding, ""
    try:
        text = content.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise InputError(f"the encoding {encoding!r} is not known") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"the text is not valid {encoding}; is it cut short?") from None
        assumed = next(
            (name for name, sign in _CODE_PAGES.items() if sign.search(content[:10_000])),
            "Windows-1252",
        )
        # Only the stray bytes, so that a UTF-8 file edited on Windows keeps its other letters.
        strays = {0xDC00 + b: bytes([b]).decode(assumed, "replace") for b in range(128, 256)}
        text = content.decode("utf-8", "surrogateescape").translate(strays)
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError("this is not a text file, or it mixes encodings")
    for odd, usual in _LINE_MARKS.items():
        text = text.replace(odd, usual)
    text = _COLOUR_CODE.sub("", text) if "\x1b" in text else text
    return plain(_CODE_FENCE.sub("", text) if "```" in text else text), assumed


def plain(text: str) -> str:
    """With ASCII minus signs and spaces, no invisible marks, and accents on their letters."""
    if text.isascii():
        return text
    for usual, odd in _LOOK_ALIKES.items():
        text = odd.sub(usual, text)
    return unicodedata.normalize("NFC", text)


def _marked_encoding(content: bytes) -> str | None:
    """By a byte-order mark, or by the zero bytes that UTF-16 puts beside every Latin letter."""
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[0:400:2], content[1:400:2]
    for name, low, high in (("utf-16-le", even, odd), ("utf-16-be", odd, even)):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.2 * len(low):
            return name
    return None
