"""From a CSV, xlsx or JSON file, or from records, to a header and rows of text."""

import csv
import hashlib
import io
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any, Protocol

from edgesim.errors import InputError, choose, warn
from edgesim.limits import enforce
from edgesim.reading.text import decode, parse_document, read_bytes

_DELIMITERS = ",;\t|"
_HEADER_SEARCH_ROWS, _FOOTER_ROWS = 50, 8
_TOTAL = re.compile(r"(grand |sub)?totals?:?|summe|sum|gesamt|average|avg|mean|median", re.I)
NumberedRows = Iterable[tuple[int, list[str]]]


class TableSettings(Protocol):
    """The scenario keys that settle what a file leaves open."""

    @property
    def encoding(self) -> str | None: ...
    @property
    def decimal(self) -> str | None: ...
    @property
    def date_order(self) -> str | None: ...
    @property
    def sheet(self) -> str | None: ...


@dataclass
class Grid:
    source: str
    header: list[str]
    rows: list[list[str]]
    row_numbers: list[int]
    """As an editor or spreadsheet shows them."""
    delimiter: str = ","

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def error(self, row: int, column: int, problem: object) -> InputError:
        place = f"row {self.row_numbers[row]}, column {self.header[column]!r}"
        return InputError(f"{self.source}, {place}: {problem}")


def read_grid(
    path: Path, settings: TableSettings, section: str, is_known: Callable[[str], bool]
) -> Grid:
    """Read a table. Its header is the early row with the most cells for which `is_known` holds."""
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old or locked Excel file. Save it as .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        return _workbook_grid(data, path, settings.sheet, section, is_known)
    if settings.sheet is not None:
        warn(f"{section}.sheet has no effect: {path} is not a workbook")
    text = decode(data, path, settings.encoding, f"{section}.encoding")
    if re.match(r"\s*\[\s*[{\]]", text):
        return records_grid(parse_document(text, "JSON", str(path)), str(path))
    head = "\n".join(text[:1_000_000].split("\n", 4 * _HEADER_SEARCH_ROWS)[:-1]) or text
    delimiter = max(
        _DELIMITERS, key=lambda mark: _best_header(_csv_rows(head, mark, path), is_known)[0]
    )
    grid = _grid(_csv_rows(text, delimiter, path), str(path), is_known)
    grid.delimiter = delimiter
    return grid


def records_grid(records: Sequence[Any], source: str) -> Grid:
    """A table from one mapping per row."""
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(f"{source}: each row must map column names to values")
    keys = list(dict.fromkeys(key for record in records for key in record))
    rows = [[_cell_text(record.get(key)) for key in keys] for record in records]
    return Grid(source, [str(key).strip() for key in keys], rows, [*range(1, len(rows) + 1)])


def digest(grid: Grid) -> str:
    """A fingerprint of a table's content, the same however the file was encoded."""
    return hashlib.sha256(repr([grid.header, grid.rows]).encode()).hexdigest()


def _csv_rows(text: str, delimiter: str, path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Is a quote left open?") from None


def _best_header(rows: NumberedRows, is_known: Callable[[str], bool]) -> tuple[Any, int]:
    """The score and the row number of the likeliest header."""
    filled = itertools.islice((row for row in rows if any(row[1])), _HEADER_SEARCH_ROWS)
    scored = [
        ((sum(map(is_known, cells)), sum(map(bool, cells))), number) for number, cells in filled
    ]
    return max(scored, key=lambda pair: pair[0], default=((0, 0), 0))


def _grid(numbered: NumberedRows, source: str, is_known: Callable[[str], bool]) -> Grid:
    rows = [(number, cells) for number, cells in numbered if any(cells)]
    if not rows:
        raise InputError(f"{source}: is empty. A table needs at least a header row.")
    header_number = _best_header(rows, is_known)[1]
    header = dict(rows[:_HEADER_SEARCH_ROWS])[header_number]
    width = max(column for column, name in enumerate(header) if name) + 1
    grid = Grid(source, [header[0].removeprefix("# "), *header[1:width]], [], [])
    for number, cells in rows:
        filled = sum(map(bool, cells))
        if number < header_number and filled >= width > 2:
            warn(f"{source}: row {number} is above the header, and was not read")
        is_comment = cells[0].startswith("# ") or (cells[0].startswith("#") and filled == 1 < width)
        if number <= header_number or is_comment:
            continue
        if any(cells[width:]):
            raise InputError(
                f"{source}, row {number}: has {len(cells)} cells under {width} headers. "
                "A value that contains the separator needs quotation marks."
            )
        grid.rows.append(cells[:width] + [""] * (width - len(cells)))
        grid.row_numbers.append(number)
    _refuse_totals(grid)
    return grid


def _refuse_totals(grid: Grid) -> None:
    for row in range(max(1, len(grid.rows) - _FOOTER_ROWS), len(grid.rows)):
        column, label = next((column, cell) for column, cell in enumerate(grid.rows[row]) if cell)
        if _TOTAL.fullmatch(label) and grid.cells(column).count(label) == 1:
            problem = f"{label!r} looks like a row of totals. Delete it, or make it the first row."
            raise grid.error(row, column, problem)


def _workbook_grid(
    data: bytes, path: Path, sheet: str | None, section: str, is_known: Callable[[str], bool]
) -> Grid:
    sheets = _sheets(data, path)
    if sheet is None:
        tables = [name for name, rows in sheets.items() if _best_header(rows, is_known)[0][0]]
        if len(tables) > 1:
            raise InputError(
                f"{path}: has several tables, {tables}. Pick one with {section}.sheet."
            )
        sheet = tables[0] if tables else next(iter(sheets))
    return _grid(sheets[choose(f"sheet of {path}", sheet, sheets)], str(path), is_known)


def _sheets(data: bytes, path: Path) -> dict[str, list[tuple[int, list[str]]]]:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        enforce("file_bytes", unpacked, f"{path}: its unpacked size in bytes")
        book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers declare a smaller range than they fill
            rows = enumerate(sheet.iter_rows(values_only=True), start=1)
            sheets[sheet.title] = [(number, [*map(_cell_text, row)]) for number, row in rows]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no common base class for a damaged file
        raise InputError(f"{path}: is not a readable xlsx workbook: {error}") from None
    return sheets


class NumberText(str):
    """The text of a cell that was stored as a number, so that its point is a decimal point."""


def _cell_text(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()!r} s"
    if isinstance(value, float):
        return NumberText(repr(float(value)).removesuffix(".0"))
    return "" if value is None else str(value).strip()
