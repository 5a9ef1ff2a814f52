"""A table as a header and columns of text, and how to find it among a file's rows."""

import hashlib
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from edgesim.basics.errors import InputError, warn
from edgesim.reading.cells import Cells

HEADER_SEARCH_ROWS, _FOOTER_ROWS = 200, 8
COMMENT_MARKS = ("#", ";", "%")
_SURE_COMMENT = re.compile(r"([#;%])(\s|\1|$)")
_FORMULA_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|summe|sum|gesamt|average|avg|mean|median", re.I)
_VALUE = re.compile(r"[+-]?[.,]?\d[\d.,:/_T+ -]*([eE][+-]?\d+|Z| ?[A-Za-z/]{1,6})?")

NumberedRows = Iterable[tuple[int, list[str]]]
HeaderTest = Callable[[str], bool]
"""Whether a cell is a header that we would use."""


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
    @property
    def header(self) -> bool: ...
    @property
    def skip_invalid(self) -> bool: ...
    @property
    def format(self) -> str | None: ...
    @property
    def model_fields_set(self) -> set[str]: ...


@dataclass
class Grid:
    source: str
    header: list[str]
    columns: list[Cells]
    row_numbers: Sequence[int]
    """As an editor or spreadsheet shows them."""
    delimiter: str = ","
    broken: list[InputError] = field(default_factory=list)
    """For the rows that could not be split into the header's columns, and are left out."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def error(self, row: int, column: int, problem: object) -> InputError:
        place = f"row {self.row_numbers[row]}, column {self.header[column]!r}"
        return InputError(f"{self.source}, {place}: {problem}")

    def drop(self, rows: Collection[int]) -> None:
        kept = [row not in rows for row in range(len(self))]
        self.columns = [Cells(list(itertools.compress(cells, kept))) for cells in self.columns]
        self.row_numbers = list(itertools.compress(self.row_numbers, kept))

    def compact(self) -> "Grid":
        """A small copy, for a digest that may never be asked for."""
        return Grid(self.source, self.header, [c.compact() for c in self.columns], range(len(self)))

    def digest(self) -> str:
        """Of the content, however it was encoded: the hash of repr([header, rows])."""
        text = "".join(cells.text for cells in self.columns)
        is_plain = (
            all(cells.are_lines for cells in self.columns) and text.replace("\n", "").isprintable()
        )
        if self and self.columns and is_plain and "'" not in text and "\\" not in text:
            rows = "[['" + "'], ['".join(map("', '".join, zip(*self.columns))) + "']]"
        else:
            rows = repr(list(map(list, zip(*self.columns))))
        return hashlib.sha256(f"[{self.header!r}, {rows}]".encode()).hexdigest()


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a quantity or a time, and so not like a header."""
    return bool(_VALUE.fullmatch(cell))


def is_marked(cells: list[str]) -> bool:
    if _FORMULA_ERROR.fullmatch(cells[0]):  # a spreadsheet's broken value, in a row of data
        return False
    return cells[0].startswith(COMMENT_MARKS)


def is_sure_comment(text: str) -> bool:
    return bool(_SURE_COMMENT.match(text))


def as_header(cells: list[str]) -> list[str]:
    """Without a comment's mark, and without empty cells at the end."""
    width = max(column for column, name in enumerate(cells) if name) + 1
    return [cells[0].lstrip("#;% ") or cells[0], *cells[1:width]]


def best_header(rows: NumberedRows, is_known: HeaderTest) -> tuple[tuple[int, bool, int], int]:
    """The score and the number of the early row with the most known cells."""
    filled = itertools.islice((row for row in rows if any(row[1])), HEADER_SEARCH_ROWS)
    scored = [
        ((sum(map(is_known, as_header(cells))), not is_marked(cells), sum(map(bool, cells))), at)
        for at, cells in filled
    ]
    return max(scored, key=lambda pair: pair[0], default=((0, False, 0), 0))


def numbered_header(width: int) -> list[str]:
    return [str(number) for number in range(1, width + 1)]


def grid_header(numbered: NumberedRows, is_known: HeaderTest | None) -> list[str]:
    return _header(_filled(numbered, is_known), is_known)[1]


def _filled(numbered: NumberedRows, is_known: HeaderTest | None) -> list[tuple[int, list[str]]]:
    return [row for row in numbered if any(row[1]) and (is_known or not is_marked(row[1]))]


def _header(
    rows: list[tuple[int, list[str]]], is_known: HeaderTest | None
) -> tuple[int, list[str]]:
    early = dict(rows[:HEADER_SEARCH_ROWS])
    if is_known is None:
        lengths = list(map(len, early.values()))
        return 0, numbered_header(max(lengths, key=lengths.count))
    number = best_header(rows, is_known)[1]
    return number, as_header(early[number])


def grid_of(numbered: NumberedRows, source: str, is_known: HeaderTest | None) -> Grid:
    """Without `is_known`, the rows have no header."""
    if not (rows := _filled(numbered, is_known)):
        raise InputError(f"{source}: is empty")
    header_number, header = _header(rows, is_known)
    width, body, broken = len(header), [], []
    for number, cells in rows:
        if number < header_number:
            if sum(map(bool, cells)) >= width > 2 and not is_marked(cells):
                warn(f"{source}: row {number} is above the header, and was not read")
        elif number == header_number or (is_marked(cells) and _is_comment(cells, width)):
            continue
        elif any(cells[width:]):
            problem = "A value that contains the separator needs quotation marks."
            place = f"{source}, row {number}"
            broken.append(
                InputError(f"{place}: has {len(cells)} cells under {width} headers. {problem}")
            )
        else:
            body.append((number, cells[:width] + [""] * (width - len(cells))))
    body = _without_disabled_rows(body, source)
    columns = [Cells([cells[column] for _, cells in body]) for column in range(width)]
    return Grid(source, header, columns, [number for number, _ in body], broken=broken)


def _is_comment(cells: list[str], width: int) -> bool:
    return is_sure_comment(cells[0]) or not any(map(is_value, cells[1:])) or len(cells) > width


def _without_disabled_rows(
    body: list[tuple[int, list[str]]], source: str
) -> list[tuple[int, list[str]]]:
    """`#5,6,7` is a comment in a column of numbers, but `#5` may be a name."""
    marked = [number for number, cells in body if is_marked(cells)]
    others = [row for row in body if not is_marked(row[1])] if marked else body
    if marked and others:
        if all(is_value(cells[0]) for _, cells in others[:HEADER_SEARCH_ROWS]):
            return others
        warn(
            f"{source}: row {marked[0]} starts like a comment, but was read as data. "
            "For a comment, put a space after the mark."
        )
    return body


def refuse_totals(grid: Grid) -> None:
    for row in range(max(1, len(grid) - _FOOTER_ROWS), len(grid)):
        filled = ((column, cells[row]) for column, cells in enumerate(grid.columns) if cells[row])
        column, label = next(filled, (0, ""))
        if _TOTAL.fullmatch(label) and grid.columns[column].count(label) == 1:
            problem = f"{label!r} looks like a row of totals. Delete it, or make it the first row."
            raise grid.error(row, column, problem)
