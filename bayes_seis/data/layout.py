"""Finding a table in a file: its separator, its header, and the title above it."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from bayes_seis.data import cells as splitting
from bayes_seis.data.cells import BLANKS, PHRASES, Row
from bayes_seis.data.headings import Vocabulary, recognise
from bayes_seis.data.source import Source
from bayes_seis.data.tabular import COMMENT_MARKS

HEADER_WITHIN = 100  # rows that are not empty

_VALUE = re.compile(r"\s*([-+–]?[.,]?\d|nan\s*$)", re.IGNORECASE)


class Layout(NamedTuple):
    title: list[str]  # the lines above the header
    header: list[str]  # empty if there is none
    rows: list[Row]
    aligned: bool  # whether an empty cell keeps its place, so that a row may end early


def find_layout(source: Source, vocabulary: Vocabulary) -> Layout:
    if source.frame is not None:
        rows = splitting.frame_rows(source.frame)
        return Layout([], rows[0][1] if rows else [], rows[1:], aligned=True)
    if source.is_workbook:
        return _in_workbook(source, vocabulary)
    if source.is_xml:
        raise source.error("this is XML or HTML, not a table")
    return _in_text(source, vocabulary)


def _count_values(cells: list[str]) -> int:
    return sum(bool(_VALUE.match(cell)) for cell in cells)


def _width(cells: list[str]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def _score(cells: list[str], vocabulary: Vocabulary) -> int:
    """How many quantities the cells name; 0 unless they make a header."""
    named = (recognise(cell, vocabulary) for cell in cells[:200] if not _VALUE.match(cell))
    count = len({heading.key for heading in named if heading})
    # Only a wide table, with a column for each period, has numbers for headings.
    return count if count >= (4 if _count_values(cells) else 2) else 0


def _best_header(candidates: list[Row], vocabulary: Vocabulary) -> Row | None:
    """The row that names most; of equals the lowest, unless it only repeats the header."""
    best, most = None, 1
    for row in candidates:
        score = _score(row[1], vocabulary)
        if score >= most and (best is None or row[1] != best[1]):
            best, most = row, score
    return best


def _refuse_table_in_title(source: Source, title: list[Row], vocabulary: Vocabulary) -> None:
    for (_, upper), (line, lower) in pairwise(title):
        if _count_values(lower) and _width(lower) == _width(upper) and _score(upper, vocabulary):
            raise source.error("another header follows this table; keep one table a file", line)


def _without_header(title: list[str], rows: list[Row], aligned: bool) -> Layout:
    """Leading rows that are mostly words are a title; one as wide as the data is a header."""
    sample = [cells for _, cells in rows[:HEADER_WITHIN]]
    if not sample:
        return Layout(title, [], [], aligned)
    values = statistics.median_high(map(_count_values, sample[len(sample) // 2 :]))
    width = statistics.median_high(map(_width, sample[len(sample) // 2 :]))
    first = 0
    for cells in sample:
        count = _count_values(cells)
        wordy = _width(cells) != width and _width(cells) - count > width - values
        if 2 * count >= values and not wordy:
            break
        first += 1
    extra = _width(sample[first - 1]) - width if first else -1
    header = sample[first - 1] if extra == 0 or (aligned and extra > 0) else []
    above = [" ".join(cells) for cells in sample[: first - bool(header)]]
    return Layout(title + above, header, rows[first:], aligned)


def _in_workbook(source: Source, vocabulary: Vocabulary) -> Layout:
    sheets = splitting.workbook_rows(source)
    headers = {
        name: _best_header(rows[:HEADER_WITHIN], vocabulary) for name, rows in sheets.items()
    }
    names = [name for name in sheets if headers[name]] or list(sheets)
    if source.sheet is not None:
        names = [name for name in sheets if name.lower() == str(source.sheet).lower()]
    if len(names) != 1:
        listed = ", ".join(map(repr, sheets)) or "none"
        raise source.error(f"choose a sheet with sheet=; those with data are {listed}")
    header, rows = headers[names[0]], sheets[names[0]]
    start = header[0] if header else 0
    _refuse_table_in_title(source, [row for row in rows if row[0] < start], vocabulary)
    title = [" ".join(cells) for number, cells in rows if number < start]
    below = [row for row in rows if row[0] > start and not splitting.is_comment(row[1][0])]
    if header:
        return Layout(title, header[1], below, aligned=True)
    margin = min((next(i for i, cell in enumerate(cells) if cell) for _, cells in below), default=0)
    return _without_header([], [(number, cells[margin:]) for number, cells in below], True)


def _in_text(source: Source, vocabulary: Vocabulary) -> Layout:
    filled = [(number, line) for number, line in source.numbered_lines() if line.strip(' \t,;|"')]
    plain = [line for _, line in filled[: 50 * HEADER_WITHIN] if not splitting.is_comment(line)]
    sample = [line for line in plain[:HEADER_WITHIN] if re.search(r"\d", line)]
    sample = sample[len(sample) // 3 :]
    if not sample:
        raise source.error("the file has no rows of data")
    separators = splitting.likely_separators(sample)
    # A long block of comments may stand above the header.
    opening = next(i for i, (_, line) in enumerate(filled) if not splitting.is_comment(line))
    top = filled[max(opening - HEADER_WITHIN, 0) : opening + HEADER_WITHIN]
    if len(separators) > 3:  # names may hold a separator, but the header has only the true one
        lines = [line for _, line in top if not _VALUE.match(line)][:20]
        separators.sort(
            key=lambda s: not any(_score(splitting.split_line(x, s), vocabulary) for x in lines)
        )
    for separator, strict in [(s, True) for s in separators] + [(separators[0], False)]:
        width = statistics.median_high(_width(splitting.split_line(s, separator)) for s in sample)
        candidates = [
            (number, cells)
            for number, line in top
            for cells in _header_cells(line, separator, width, strict, vocabulary)
        ]
        if header := _best_header(candidates, vocabulary):
            above = [
                (number, splitting.split_line(line, separator))
                for number, line in top
                if number < header[0] and not splitting.is_comment(line)
            ]
            _refuse_table_in_title(source, above, vocabulary)
            title = [line for number, line in filled[:1000] if number < header[0]]
            rows = splitting.split_lines(source, header[0] + 1, separator)
            return Layout(title, header[1], rows, separator not in (BLANKS, PHRASES))
    separator = separators[0]
    if separator == "\t" and all(_count_values(s.split()) == len(s.split()) for s in sample):
        separator = BLANKS
    comments = [line for _, line in filled[:opening]]
    rows = splitting.split_lines(source, 1, separator)
    return _without_header(comments, rows, separator != BLANKS)


def _header_cells(
    line: str, separator: str, width: int, strict: bool, vocabulary: Vocabulary
) -> Iterator[list[str]]:
    """The line cut as a header of `width` columns, if it can be.

    If not `strict`, a line made only of headings counts whatever its width, so that the rows
    are refused for not fitting it.
    """
    bare = line.strip(" ").lstrip("".join(COMMENT_MARKS) + " ")
    if separator not in (BLANKS, PHRASES):
        cells = splitting.split_line(bare, separator)
        if len(cells) >= width or (not strict and len(cells) > 1):
            yield cells
            return
    if not re.search("[A-Za-z]", bare):
        return
    if "\t" in bare and len(re.split(r"\s*\t\s*", bare.strip())) > width:
        return  # the rows are split by tabs too, and have empty cells
    spaced = splitting.split_line(re.sub(r"\s(?=[(\[])", "", bare), BLANKS)
    ways = [re.split(r"\s*[,;|\t]\s*", bare.strip(" |")), spaced, re.split(r"\s\s+", bare.strip())]
    if width < len(spaced) <= min(4 * width, 200) and not _count_values(spaced):
        ways.append(_joined_headings(spaced, vocabulary))
    fitting = [cells for cells in ways if len(cells) == width]
    if not strict and not splitting.is_comment(line):
        fitting += [cells for cells in ways if all(recognise(c, vocabulary) for c in cells[:200])]
    if fitting:
        yield max(fitting, key=lambda cells: _score(cells, vocabulary))


def _joined_headings(parts: list[str], vocabulary: Vocabulary) -> list[str]:
    """Join the words of headings such as "Phase velocity" in a table separated by blanks."""
    cells, start = [], 0
    while start < len(parts):
        for stop in range(min(start + 5, len(parts)), start, -1):
            text = " ".join(parts[start:stop])
            apart = all(recognise(part, vocabulary) for part in parts[start:stop])
            if not (apart or re.search(r"[)\]] ", text)) and recognise(text, vocabulary):
                break
        cells.append(text)
        start = stop
    return cells
