"""A column of time stamps as seconds from the earliest."""

import re
import warnings
from datetime import datetime

from dateutil import parser

from edgesim.errors import InputError
from edgesim.reading.grid import Grid

_STAMP = re.compile(
    r"\d:\d\d|\d{1,4}([-/.])\d{1,2}\1\d{2,4}(?![\d.,])(?<!\.\d{3})|\d{8}T\d|[A-Za-z]{3}.* \d{4}"
)
_NUMERIC_DATE = re.compile(r"(?<![\d:.])(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)(?![\d:])")
_ZONES = {"EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "CET": 1, "CEST": 2, "JST": 9}
_NO_DATE = datetime(1900, 1, 1)


def is_timestamp(cell: str) -> bool:
    return bool(_STAMP.search(cell))


def seconds_from_first(
    grid: Grid, column: int, date_order: str | None, setting: str
) -> list[float]:
    cells = grid.cells(column)
    order = date_order or _evident_order(cells)
    if order is not None:
        return _seconds(grid, column, order)
    # Within one day both readings give the same intervals, and there is nothing to ask.
    seconds = _seconds(grid, column, "mdy")
    if seconds != _seconds(grid, column, "dmy"):
        row = next(row for row, cell in enumerate(cells) if _NUMERIC_DATE.search(cell))
        problem = (
            f'{cells[row]!r} may put the day or the month first. Set {setting} to "dmy" or "mdy".'
        )
        raise grid.error(row, column, problem)
    return seconds


def _evident_order(cells: list[str]) -> str | None:
    dates = [match for cell in cells if (match := _NUMERIC_DATE.search(cell))]
    if not dates or any(int(date[3]) > 12 for date in dates):
        return "mdy"
    return "dmy" if any(int(date[1]) > 12 or date[2] == "." for date in dates) else None


def _seconds(grid: Grid, column: int, order: str) -> list[float]:
    stamps: list[datetime] = []
    for row, cell in enumerate(grid.cells(column)):
        try:
            stamps.append(_parse(cell, order))
        except InputError as error:
            raise grid.error(row, column, error) from None
        if _form(stamps[-1]) != _form(stamps[0]):
            problem = f"{cell!r}: either every time stamp has a date and a time zone, or none has"
            raise grid.error(row, column, problem)
    first = min(stamps)
    return [(stamp - first).total_seconds() for stamp in stamps]


def _form(stamp: datetime) -> tuple[bool, bool]:
    return stamp.tzinfo is None, stamp.date() == _NO_DATE.date()


def _parse(cell: str, order: str) -> datetime:
    if not is_timestamp(cell):
        raise InputError(f"{cell!r} is not a time stamp, as others are" if cell else "it is empty")
    if re.fullmatch(r"\d\d?:\d\d([.,]\d+)?", cell):
        raise InputError(f"{cell!r} may be hours or minutes. Write it in full, as in '00:15:46.7'.")
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        pass
    # dateutil would swap day and month unasked where only that makes a valid date.
    date = _NUMERIC_DATE.search(cell)
    if date and int(date[3 if order == "dmy" else 1]) > 12:
        raise InputError(f"{cell!r} does not have the date order {order!r} of the other rows")
    zones = {name: hours * 3600 for name, hours in _ZONES.items()}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", parser.UnknownTimezoneWarning)
            stamp = parser.parse(
                # dateutil reads "UTC+2" the POSIX way, as two hours behind.
                re.sub(r"(UTC|GMT)(?=[+-])", "", cell),
                default=_NO_DATE,
                dayfirst=bool(date) and order == "dmy",
                tzinfos=zones,
            )
        stamp.utcoffset()
    except (ValueError, ArithmeticError, parser.UnknownTimezoneWarning):
        raise InputError(f"{cell!r} is not a time stamp like '2024-03-01 14:05:09'") from None
    return stamp
