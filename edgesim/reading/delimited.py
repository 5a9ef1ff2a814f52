"""Tables in text: cells between commas, semicolons, tabs, bars or runs of blanks."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from edgesim.basics.errors import InputError
from edgesim.reading.cells import Cells
from edgesim.reading.grid import (
    COMMENT_MARKS,
    HEADER_SEARCH_ROWS,
    Grid,
    HeaderTest,
    as_header,
    best_header,
    grid_header,
    grid_of,
    is_marked,
    is_sure_comment,
    is_value,
)
from edgesim.reading.headers import is_any_unit

BLANKS, _TAB_RUNS = " ", "\t+"
_DELIMITERS = ",;\t|"
_HEAD_LINES = 2 * HEADER_SEARCH_ROWS
_LEAST_LINES_FOR_PANDAS = 3000  # below this, loading it takes longer than the table
_MOST_PADDING = 20
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+(?: [(\[][^()\[\]]*[)\]](?!\S))?)')
_DATE_AND_TIME = re.compile(r"(?<!\S)(\d[\d/.-]{5,9}) (\d\d?:\d\d\S*)")
_NUMBER = re.compile(r"[+-]?\d+(,\d+)?")

Rows = list[tuple[int, list[str]]]


def delimited_grid(text: str, source: str, is_known: HeaderTest | None) -> Grid:
    """The first lines are read cell by cell, and settle the layout. pandas splits the rest."""
    *lines, rest = text.split("\n", _HEAD_LINES)
    head = "\n".join(lines) if len(lines) == _HEAD_LINES else text
    delimiter = _delimiter(head, source, is_known)
    grid = None
    if rest.count("\n") >= _LEAST_LINES_FOR_PANDAS and not head.count('"') % 2:
        grid = _by_columns(head, rest.rstrip("\n"), delimiter, source, is_known)
    if grid is None:
        grid = grid_of(_rows(text, delimiter, source, bool(is_known)), source, is_known)
    grid.delimiter = delimiter
    return grid


def _by_columns(
    head: str, rest: str, delimiter: str, source: str, is_known: HeaderTest | None
) -> Grid | None:
    """None unless each of the further lines is one plain row."""
    rows = list(_rows(head, delimiter, source, bool(is_known)))
    late = [cells for _, cells in rows[HEADER_SEARCH_ROWS:]]
    is_odd = delimiter == _TAB_RUNS or (delimiter == BLANKS and any(m in rest for m in '"([:'))
    if is_odd or not all(any(cells) and not is_marked(cells) for cells in late):
        return None
    count = rest.count("\n") + 1
    longest = [max(len(cell.encode()) for cell in column) for column in zip(*late)]
    texts = _column_texts(rest, delimiter, [2 * length + 8 for length in longest], count)
    if not texts or any(f"\n{mark}" in texts[0] for mark in COMMENT_MARKS):
        return None
    further = [Cells.of_lines(text[1:], count) for text in texts]
    if further[0].has_blank and (delimiter == ";" or not all(map(any, zip(*further)))):
        return None
    width = len(grid_header(rows, is_known))
    if len(texts) < width or any(text.strip() for text in texts[width:]):
        return None
    grid = grid_of(rows, source, is_known)
    if not all(cells.are_lines for cells in grid.columns):
        return None
    total = len(grid) + count
    grid.columns = [Cells.of_lines(c.text + more, total) for c, more in zip(grid.columns, texts)]
    grid.row_numbers = [*grid.row_numbers, *range(_HEAD_LINES + 1, _HEAD_LINES + 1 + count)]
    return grid


def _column_texts(text: str, delimiter: str, widths: list[int], count: int) -> list[str]:
    """Each cell after a line break. Bytes of a fixed width spare pandas an object for each."""
    import pandas as pd

    if sum(widths) * count > _MOST_PADDING * len(text):
        return []
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if delimiter == BLANKS else delimiter,
            header=None,
            dtype={column: f"S{width}" for column, width in enumerate(widths)},
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except ValueError:  # the base of pandas's errors
        return []
    if frame.shape != (count, len(widths)):
        return []
    texts = []
    for name, width in zip(frame, widths):
        padded = np.full((count, width + 1), ord("\n"), np.uint8)
        padded[:, 1:] = (
            np.ascontiguousarray(frame[name], f"S{width}").view(np.uint8).reshape(count, -1)
        )
        if padded[:, -1].any():  # a cell may have been cut short
            return []
        cells = padded.tobytes().translate(None, b"\0").decode()
        if not cells.isascii() or " " in cells or "\t" in cells:
            cells = "\n".join(map(str.strip, cells.split("\n")))
        texts.append(cells)
    return texts


def _rows(
    text: str, delimiter: str, source: str, has_header: bool
) -> Iterator[tuple[int, list[str]]]:
    if delimiter == BLANKS:
        yield from enumerate((_words(line, has_header) for line in text.split("\n")), start=1)
        return
    if delimiter == _TAB_RUNS:
        text, delimiter = re.sub(r"\t[\t ]+", "\t", text), "\t"
    # A comment's quotation marks need not pair up.
    lines = (x.replace('"', "") if is_sure_comment(x) else x for x in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if delimiter == ";" and _is_prose_after_semicolon(cells):
                cells = ["; " + ";".join(cells[1:])]
            yield reader.line_num, cells
    except csv.Error as error:
        problem = f"{error}. Is a quote left open?"
        raise InputError(f"{source}, row {reader.line_num}: {problem}") from None


def _is_prose_after_semicolon(cells: list[str]) -> bool:
    """A row with an empty first cell also starts with `;`, but has values, names or units."""
    words = [cell for cell in cells if cell]
    if all(map(is_any_unit, words)):
        return False
    is_prose = len(words) == 1 or any(re.search(r"[a-z] [a-z]+ [a-z]|: ", word) for word in words)
    return bool(words) and not cells[0] and is_prose and not all(map(is_value, words))


def _words(line: str, has_header: bool) -> list[str]:
    """Under a header, a date with its time is one cell, and so is a name with its (unit)."""
    if has_header and ":" in line:
        line = _DATE_AND_TIME.sub(r'"\1 \2"', line)
    is_plain = '"' not in line and not (has_header and ("(" in line or "[" in line))
    words = line.split() if is_plain else [quoted or bare for quoted, bare in _WORD.findall(line)]
    if words[1:] and words[0] in COMMENT_MARKS:
        return [f"{words[0]} {words[1]}", *words[2:]]
    return words


def _delimiter(head: str, source: str, is_known: HeaderTest | None) -> str:
    readings: dict[str, Rows] = {}
    for mark in (*_DELIMITERS, _TAB_RUNS, BLANKS):
        try:
            rows = _rows(head, mark, source, bool(is_known))
            filled = (row for row in rows if any(row[1]))
            readings[mark] = list(itertools.islice(filled, HEADER_SEARCH_ROWS))
        except InputError:
            readings[mark] = []  # if this one is chosen, the full reading reports it
    return _by_header(readings, is_known) if is_known else _by_shape(readings)


def _widths(rows: Rows, after: int = 0) -> list[int]:
    return [len(cells) for number, cells in rows if number > after and not is_marked(cells)]


def _usual_width(rows: Rows, after: int = 0) -> int:
    widths = _widths(rows, after)
    return max(widths, key=widths.count, default=0)


def _by_header(readings: dict[str, Rows], is_known: HeaderTest) -> str:
    found = {mark: best_header(rows, is_known) for mark, rows in readings.items()}
    best = max(_DELIMITERS, key=lambda mark: found[mark][0])
    (known, _, filled), number = found[best]
    header = dict(readings[best]).get(number, [])
    is_ragged = len(set(_widths(readings[best], number - 1))) > 1 or "" in header[1:-1]
    for mark in (_TAB_RUNS, BLANKS):
        (own_known, _, _), own_number = found[mark]
        width = own_number and len(as_header(dict(readings[mark])[own_number]))
        if width > 1 and _usual_width(readings[mark], own_number) in (0, width):
            is_even = set(_widths(readings[mark], own_number)) <= {width}
            aligns_tabs = best == "\t" and is_ragged and is_even and own_known == known
            if own_known > known or aligns_tabs or (not known and filled == 1):
                return mark
    return best


def _by_shape(readings: dict[str, Rows]) -> str:
    """A comma may also be a decimal mark, so the other separators go first."""
    words = [cell for _, row in readings[BLANKS] if not is_marked(row) for cell in row]
    if _usual_width(readings[BLANKS]) > 1 and all(map(_NUMBER.fullmatch, words)):
        order = ";\t| "
    else:
        order = ";\t|, "
    mark = next((mark for mark in order if _usual_width(readings[mark]) > 1), ",")
    if mark == "\t" and len(set(_widths(readings[BLANKS]))) == 1:
        tabs = [cells for _, cells in readings[mark] if not is_marked(cells)]
        has_gap = any(not any(column) for column in list(zip(*tabs))[1:-1])
        has_spaces = all(
            re.search(r"\d +[\d.]+( |$)", "|".join(row).replace("|", " |")) for row in tabs
        )
        if len(set(map(len, tabs))) > 1 or has_gap or has_spaces:
            return BLANKS
    return mark
