"""Cutting delimited text, workbooks and DataFrames into rows of text cells."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from bayes_seis.data import checks
from bayes_seis.data.decoding import plain
from bayes_seis.data.source import MAX_LINES, Source, require_within_limit
from bayes_seis.data.tabular import COMMENT_MARKS
from bayes_seis.errors import InputError

MAX_WORKBOOK_CELLS = 2_000_000

BLANKS = " "
PHRASES = "phrases"  # blanks, except within a quotation, a date and time, or an angle

Line = tuple[int, str]
Row = tuple[int, list[str]]  # the line number and the cells

_PHRASE = re.compile(
    r'"([^"]*)"(?!\S)'
    r"|(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\S+"
    r"|-?\d{1,3}[°º] ?[\d.,]+['′’](?: ?[\d.,]+(?:[\"″”]|''))?(?: ?[NSEWO](?!\S))?"
    r"|[\d.,]{1,20}[°º]? [NSEWO](?!\S)|\S+)"
)
_DECIMAL_COMMA = re.compile(r"[^,.]*(?<=\d),\d[^,.]*")
_ONE_CELL = re.compile(r'"((?:[^"]|"")*)"[,;]*')
_TRAILING_COMMENT = re.compile(r"\s[#!].*")
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/[AD]|¡?[A-Z/0]+!|¿?[A-Z]+\?|##+[,;\t])")


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def split_line(line: str, separator: str) -> list[str]:
    if separator in (BLANKS, PHRASES):
        if "#" in line or "!" in line:
            line = _TRAILING_COMMENT.sub("", line)
        if separator == BLANKS and '"' not in line:
            return line.split()
        return [quoted or bare for quoted, bare in _PHRASE.findall(line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def table_lines(source: Source) -> list[Line]:
    """The numbered lines, without the quotes of a table that a spreadsheet held in one column."""
    sample = [line for line in source.lines[:200] if re.search(r"\d", line)]
    if not (sample and all(map(_ONE_CELL.fullmatch, sample[len(sample) // 2 :]))):
        return list(enumerate(source.lines, start=1))
    return [
        (number, cell[1].replace('""', '"') if (cell := _ONE_CELL.fullmatch(line)) else line)
        for number, line in enumerate(source.lines, start=1)
    ]


def likely_separators(sample: list[str]) -> list[str]:
    """The separators that could have made these lines, the likeliest first."""
    found = [
        mark
        for mark in "\t;|,"
        if sum(len(split_line(line, mark)) > 1 for line in sample) >= 0.5 * len(sample)
    ]
    spaced = [line.split() for line in sample]
    with_commas = [line.split() for line in sample if "," in line]
    if "," in found and all(
        len(cells) > 1 and all(_DECIMAL_COMMA.fullmatch(cell) for cell in cells if "," in cell)
        for cells in with_commas[len(with_commas) // 2 :]
    ):
        found.remove(",")
    if "\t" in found and len(set(map(len, spaced))) == 1:
        tabbed = {len(split_line(line.strip(), "\t")) for line in sample}
        lined_up = len(tabbed) > 1 or any("\t\t" in line.strip() for line in sample)
        if lined_up and not {",", ";"} & set(found):
            return [BLANKS, *found, PHRASES]
    return [*found, BLANKS, PHRASES]


def split_lines(source: Source, lines: list[Line], separator: str) -> list[Row]:
    """The rows, without comments and empty rows."""
    numbered = [(number, line) for number, line in lines if not is_comment(line)]
    rows: Iterable[Row]
    if separator in (BLANKS, PHRASES):
        rows = ((number, split_line(line, separator)) for number, line in numbered)
    else:
        rows = _split_delimited(source, numbered, separator)
    return [row for row in rows if "".join(row[1]).strip()]


def _split_delimited(source: Source, numbered: list[Line], separator: str) -> Iterator[Row]:
    # The empty line at the end is swallowed only by a quotation that is never closed.
    lines = [line + "\n" for _, line in numbered] + ["\n"]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            if done == len(numbered):
                return
            if reader.line_num > len(numbered):
                break
            yield numbered[done][0], cells
            done = reader.line_num
    except csv.Error:
        pass
    raise source.error("a quotation mark is never closed", numbered[done][0])


def frame_rows(frame: Any) -> list[Row]:
    """A DataFrame's headings as row 0, then its rows. A named index is a column."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    columns = [
        [plain(text) for text in checks.texts(column.to_numpy(dtype=object), "a column").tolist()]
        for _, column in frame.items()
    ]
    rows = [[str(name) for name in frame.columns], *map(list, zip(*columns, strict=True))]
    return [(number, cells) for number, cells in enumerate(rows) if any(cells)]


def workbook_rows(source: Source) -> dict[str, list[Row]]:
    """The rows of each sheet that has any, by the sheet's name."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            require_within_limit(source.name, sum(part.file_size for part in archive.infolist()))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(source.content), True, data_only=True)
            sheets = {sheet.title: list(_sheet_rows(source, sheet)) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise source.error(f"this is not a readable .xlsx workbook ({error})") from None
    return {title: rows for title, rows in sheets.items() if rows}


def _sheet_rows(source: Source, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()
    count = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row)
        if count > MAX_WORKBOOK_CELLS or number > MAX_LINES:
            raise source.error(f"a sheet has over {MAX_WORKBOOK_CELLS:,} cells; save it as .csv")
        cells = [_cell_text(cell) for cell in row]
        if any(cells):
            yield number, cells


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # a code shown as 0001
    if isinstance(value, int | float) and (cell.number_format or "").endswith("%"):
        return f"{100 * value:.12g}%"
    return plain(str(value)).strip()
