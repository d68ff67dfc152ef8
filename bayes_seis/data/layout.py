"""Finding a table in a file: its separator, its header, and the title above it."""

from __future__ import annotations

import re
import statistics
from collections.abc import Iterator
from itertools import pairwise, zip_longest
from typing import NamedTuple

from bayes_seis.data import cells as splitting
from bayes_seis.data.cells import BLANKS, PHRASES, Line, Row
from bayes_seis.data.headings import Vocabulary, recognise
from bayes_seis.data.notation import count_values, is_prose, is_value
from bayes_seis.data.source import Source
from bayes_seis.data.tabular import COMMENT_MARKS

HEADER_WITHIN = 100  # rows that are not empty

_RULE = "-=_:+*~| \t"
_TOTALS = {"total", "totals", "totales", "average", "promedio"}


class Layout(NamedTuple):
    title: list[str]  # the lines above the header
    header: list[str]  # empty if there is none
    rows: list[Row]
    aligned: bool  # whether an empty cell keeps its place, so that a row may end early


def find_layout(source: Source, vocabulary: Vocabulary) -> Layout:
    if source.frame is not None:
        rows = splitting.frame_rows(source.frame)
        return Layout([], rows[0][1] if rows else [], rows[1:], aligned=True)
    if source.is_xml:
        raise source.error("this is XML or HTML, not a table")
    title, header, rows, aligned = (_in_workbook if source.is_workbook else _in_text)(
        source, vocabulary
    )
    rows = [row for row in rows if row[1] != header and not _is_rule(row[1])]
    return Layout(title, header, _without_footer(source, rows, aligned), aligned)


def _is_rule(cells: list[str]) -> bool:
    """A line drawn across the table, as in Markdown."""
    return (
        not cells[-1].strip(_RULE) and not (text := "".join(cells)).strip(_RULE) and len(text) > 2
    )


def _without_footer(source: Source, rows: list[Row], aligned: bool) -> list[Row]:
    """Notes and totals below the last row of data are left out, with a warning."""
    first = next((cells for _, cells in rows[:3] if count_values(cells)), None)
    if first is None:
        return rows
    values, size = count_values(first), len(_filled(first))

    def is_note(cells: list[str]) -> bool:
        filled = _filled(cells)
        if cells is first or is_value(filled[0]):
            return False
        if filled[0].lower().rstrip(":") in _TOTALS:
            return True
        labelled = bool(re.search(r":(\s|$)", filled[0]))
        if aligned:
            return len(filled) == 1 or (labelled and len(filled) < size)
        wordy = len(filled) - count_values(filled) > size - values + 1
        return labelled or wordy or not count_values(filled)

    end = len(rows)
    while is_note(rows[end - 1][1]):
        end -= 1
    if end < len(rows):
        text = " ".join(_filled(rows[end][1]))[:60]
        more = f", with the {len(rows) - end - 1} below it" * (len(rows) > end + 1)
        source.announce(f"{text!r} is taken for a footer and left out{more}", rows[end][0])
    return rows[:end]


def _filled(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _width(cells: list[str]) -> int:
    return next((n for n in range(len(cells), 0, -1) if cells[n - 1].strip()), 0)


def _score(cells: list[str], vocabulary: Vocabulary) -> int:
    """How many quantities the cells name; 0 unless they make a header."""
    named = (recognise(cell, vocabulary) for cell in cells[:200] if not is_value(cell))
    count = len({heading.key for heading in named if heading})
    # Only a wide table, with a column for each period, has numbers for headings.
    return count if count >= (4 if count_values(cells) else 2) else 0


def _best_header(candidates: list[Row], vocabulary: Vocabulary) -> Row | None:
    """The row that names most; of equals the lowest, unless it only repeats the header."""
    best, most = None, 1
    for row in candidates:
        score = _score(row[1], vocabulary)
        if score >= most and (best is None or row[1] != best[1]):
            best, most = row, score
    for (_, upper), (line, lower) in pairwise(candidates):
        if len(_filled(upper)) > 1 and not count_values(upper) + count_values(lower):
            cells = _stacked(upper, lower, vocabulary)
            if (score := _score(cells, vocabulary)) > most:
                best, most = (line, cells), score
    return best


def _stacked(upper: list[str], lower: list[str], vocabulary: Vocabulary) -> list[str]:
    """One header from two rows. An empty cell above continues a merged cell to its left."""
    cells, group = [], ""
    for above, below in zip_longest(upper[:200], lower[:200], fillvalue=""):
        group = above.strip() or group
        both = f"{group} {below.strip()}" if below.strip() else above
        alone = recognise(below, vocabulary) and not recognise(both, vocabulary)
        cells.append(below if alone else both)
    return cells


def _refuse_table_in_title(source: Source, title: list[Row], vocabulary: Vocabulary) -> None:
    for (_, upper), (line, lower) in pairwise(title):
        if count_values(lower) and _width(lower) == _width(upper) and _score(upper, vocabulary):
            raise source.error("another header follows this table; keep one table a file", line)


def _without_header(title: list[str], rows: list[Row], aligned: bool) -> Layout:
    """Leading rows that are mostly words are a title; one as wide as the data is a header."""
    sample = [cells for _, cells in rows[:HEADER_WITHIN]]
    if not sample:
        return Layout(title, [], [], aligned)
    values = statistics.median_high(map(count_values, sample[len(sample) // 2 :]))
    width = statistics.median_high(map(_width, sample[len(sample) // 2 :]))
    first = 0
    for cells in sample:
        count = count_values(cells)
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
    if re.match(r'\s*(\[\s*)?\{\s*"', source.text[:200]):
        raise source.error("this is JSON, not a table; give pandas.read_json(file) instead")
    lines = splitting.table_lines(source)
    filled = [(n, line) for n, line in lines[: 100 * HEADER_WITHIN] if line.strip(' \t,;|"')]
    plain = [line for _, line in filled[: 50 * HEADER_WITHIN] if not splitting.is_comment(line)]
    sample = [line for line in plain[:HEADER_WITHIN] if re.search(r"\d", line)]
    while len(sample) > 1 and is_prose(sample[-1]) and not all(map(is_prose, sample)):
        sample.pop()
    sample = sample[len(sample) // 3 :]
    if not sample:
        raise source.error("the file has no rows of data")
    separators = splitting.likely_separators(sample)
    # A long block of comments may stand above the header.
    opening = next(i for i, (_, line) in enumerate(filled) if not splitting.is_comment(line))
    top = filled[max(opening - HEADER_WITHIN, 0) : opening + HEADER_WITHIN]
    if len(separators) > 3:  # names may hold a separator, but the header has only the true one
        wordy = [line for _, line in top if not is_value(line)][:20]
        separators.sort(
            key=lambda s: not any(_score(splitting.split_line(x, s), vocabulary) for x in wordy)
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
            below = _unpadded(lines[header[0] :], lines[header[0] - 1][1], separator)
            rows = splitting.split_lines(source, below, separator)
            return Layout(title, header[1], rows, separator not in (BLANKS, PHRASES))
    separator = separators[0]
    if separator == "\t" and all(count_values(s.split()) == len(s.split()) for s in sample):
        separator = BLANKS
    comments = [line for _, line in filled[:opening]]
    rows = splitting.split_lines(source, lines, separator)
    return _without_header(comments, rows, separator != BLANKS)


def _unpadded(lines: list[Line], header: str, separator: str) -> list[Line]:
    """Without the empty cells that a spreadsheet with another separator has added to each line."""
    mark = header.rstrip()[-1:]
    if mark == separator or mark not in (",", ";"):
        return lines
    return [(number, line.rstrip(mark + " ")) for number, line in lines]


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
    if "\t" in bare and len(_filled(bare.split("\t"))) > width:
        return  # the rows are split by tabs too, and have empty cells
    spaced = splitting.split_line(re.sub(r"\s(?=[(\[])", "", bare), BLANKS)
    delimited = [cell.strip() for cell in re.split(r"[,;|]\t*|\t+", bare.strip(" |"))]
    ways = [delimited, spaced, re.split(r"\s\s+", bare.strip())]
    if width < len(spaced) <= min(4 * width, 200) and not count_values(spaced):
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
