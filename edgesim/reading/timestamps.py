"""Time stamps as seconds from the earliest, and durations written like a clock."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise, repeat
from operator import sub

from edgesim.basics.errors import InputError, UnsettledError
from edgesim.reading.formats import DATE_ORDERS

Blame = Callable[[int, object], InputError]
"""Makes the error for a row and a problem."""

_STAMP = re.compile(
    r"\d:\d\d|\d{1,4}([-/.])\d{1,2}\1\d{2,4}(?![\d.,])(?<!\.\d{3})|\d{8}T\d|[A-Za-z]{3}.* \d{4}"
)
_NUMERIC_DATE = re.compile(r"(?<![\d:.])(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)(?![\d:])")
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))(\d{6})?")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?([.,]\d+)? ?([AaPp][Mm])?")
_DURATION = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_RESPELLINGS = (
    (r"(UTC|GMT)(?=[+-])", ""),  # dateutil reads "UTC+2" the POSIX way, as two hours behind
    # An offset says it all. Go, JavaScript and Java add the zone's name to it.
    (r"(:\d\d[.\d]* ?[+-]\d\d:?\d\d) ?([A-Z]{2,5}|[+-]\d{2,4}|\(.*\)|\[.*\])( m=\S+)?$", r"\1"),
    (r"(?<=/\d{4}):", " "),  # web server logs
    (r"^(\d{4})\.(\d\d)\.(\d\d)[_ ](\d\d)\.(\d\d)\.", r"\1-\2-\3 \4:\5:"),  # drive-test logs
)
_DRIVE_TEST = re.compile(_RESPELLINGS[-1][0], re.M)
_NOT_ISO = re.compile(r"\n(?!\d{4}-\d\d-\d\d)")
_ZONE_HOURS = {"EST": -5, "EDT": -4, "PST": -8, "PDT": -7, "CET": 1, "CEST": 2, "JST": 9}
_NO_YEAR = datetime(1904, 1, 1)
_DAY = 86_400


def is_timestamp(cell: str) -> bool:
    return bool(_STAMP.search(cell))


def is_clock_time(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def compact_stamp(cell: str) -> str | None:
    """20240108 or 20240108090059, as an ISO time stamp."""
    match = _COMPACT.fullmatch(cell)
    return match and f"{match[1]}T{match[2] or '000000'}"


def clock_duration(cell: str, unit_seconds: float | None) -> float | None:
    """The seconds of '00:01:30' or '2 days 00:00:01'. '09:30' needs the unit of its first part."""
    if not (match := _DURATION.fullmatch(cell)):
        return None
    days, first, second, third, fraction = (part or "" for part in match.groups())
    last = float((third or second) + fraction.replace(",", "."))
    if third:
        return int(days or 0) * _DAY + int(first) * 3600 + int(second) * 60 + last
    if unit_seconds is None or unit_seconds not in (60, 3600):
        raise UnsettledError(
            f"{cell!r} may be hours or minutes. Give the column the unit 'h' or 'min'."
        )
    return int(days or 0) * _DAY + (int(first) + last / 60) * unit_seconds


def seconds_from_first(
    cells: list[str], order: str | None, setting: str, blame: Blame
) -> list[float]:
    """Each date order that fits is tried. Only different intervals make it ambiguous."""
    if (seconds := _iso_seconds(cells)) is not None:
        return seconds
    readings, errors = [], []
    for candidate in [order] if order else _possible_orders(cells):
        try:
            readings.append(_seconds(cells, candidate, blame))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    # A reading that takes the days for years is not a serious rival.
    readings = [seconds for seconds in readings if max(seconds) < 364 * _DAY] or readings
    if any(seconds != readings[0] for seconds in readings):
        row = next(row for row, cell in enumerate(cells) if _NUMERIC_DATE.search(cell))
        problem = f"{cells[row]!r} may put the day or the month first"
        remedy = f"Set {setting} to one of {', '.join(DATE_ORDERS)}."
        raise UnsettledError(str(blame(row, f"{problem}. {remedy}")))
    return readings[0]


def posix_seconds(stamp: datetime) -> float:
    """The seconds since 1970. A time stamp without a zone is taken as UTC."""
    if stamp.tzinfo is None:
        stamp = stamp.replace(tzinfo=UTC)
    return stamp.timestamp()


def iso_instant(text: str) -> float | None:
    """The POSIX seconds of an ISO time stamp, or None if it is none."""
    try:
        return posix_seconds(datetime.fromisoformat(text.upper()))
    except ValueError:
        return None


def stamp_instant(cell: str, column: list[str], order: str | None) -> float:
    """One time stamp of a column that has been read, in POSIX seconds.

    Without an `order`, the first date order that fits the column is taken. A stamp without a year
    falls into 1904, and one without a date on that year's first day.
    """
    if order is None and _NUMERIC_DATE.search(cell):
        dates = {date[0] for date in map(_NUMERIC_DATE.search, column) if date}
        order = _likeliest_order(sorted(dates))
    return posix_seconds(_parse(cell, order or "ymd"))


def _likeliest_order(dates: list[str]) -> str:
    """The first order in which all are dates. One that keeps them within a year goes first."""
    spans = {}
    for order in _possible_orders(dates):
        with suppress(InputError):
            days = [_parse(date, order) for date in dates]
            spans[order] = (max(days) - min(days)).days
    return min(spans, key=lambda order: spans[order] >= 364, default="ymd")


def _iso_seconds(cells: list[str]) -> list[float] | None:
    """The usual case, without a Python call for each cell."""
    text = "\n".join(cells)
    if _DRIVE_TEST.match(text):
        text = _DRIVE_TEST.sub(_RESPELLINGS[-1][1], text)
    if _NOT_ISO.search("\n" + text) or len(lines := text.split("\n")) != len(cells):
        return None
    try:
        stamps = list(map(datetime.fromisoformat, lines))
        return list(map(timedelta.total_seconds, map(sub, stamps, repeat(min(stamps)))))
    except (ValueError, TypeError):  # the latter for a mix of stamps with and without a zone
        return None


def _possible_orders(cells: list[str]) -> list[str]:
    date = next(filter(None, map(_NUMERIC_DATE.search, cells)), None)
    if date is None:
        return ["ymd"]
    orders = ["dmy"] if date[2] == "." else ["mdy", "dmy"]
    return orders + ["ymd"] * (len(date[1]) == len(date[4]) == 2)


def unreadable_stamps(cells: list[str], order: str | None) -> dict[int, InputError]:
    """By row, those that are no time stamp in the date order that most of them fit."""
    if _iso_seconds(cells) is not None:
        return {}
    found: list[dict[int, InputError]] = []
    for candidate in [order] if order else _possible_orders(cells):
        found.append({})
        for row, cell in enumerate(cells):
            try:
                _parse(cell, candidate)
            except InputError as error:
                found[-1][row] = error
    return min(found, key=len)


def _seconds(cells: list[str], order: str, blame: Blame) -> list[float]:
    stamps: list[datetime] = []
    for row, cell in enumerate(cells):
        try:
            stamps.append(_parse(cell, order))
        except InputError as error:
            raise blame(row, error) from None
        if _form(stamps[-1]) != _form(stamps[0]):
            raise blame(row, f"{cell!r}: all time stamps need a year and a time zone, or none")
    if stamps[0].year == _NO_YEAR.year:
        # Rows may be unsorted, so a long step back cannot safely be taken as the next day.
        unit, half = ("date", _DAY / 2) if is_clock_time(cells[0]) else ("year", 182 * _DAY)
        for row, (before, after) in enumerate(pairwise(stamps), start=1):
            if (before - after).total_seconds() > half:
                problem = f"{cells[row]!r} may be before or after {cells[row - 1]!r}"
                raise blame(row, f"{problem}. Add the {unit} to each time stamp.")
    first = min(stamps)
    return [(stamp - first).total_seconds() for stamp in stamps]


def _form(stamp: datetime) -> tuple[bool, bool]:
    return stamp.tzinfo is None, stamp.year == _NO_YEAR.year


def _parse(cell: str, order: str) -> datetime:
    if not is_timestamp(cell):
        raise InputError(f"{cell!r} is not a time stamp, as others are" if cell else "it is empty")
    try:
        return datetime.fromisoformat(cell)
    except ValueError:
        text = cell
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    # Left to itself, dateutil swaps day and month wherever only that makes a valid date.
    if date := _NUMERIC_DATE.search(text):
        parts = dict(zip(order, map(int, date.group(1, 3, 4))))
        year = parts["y"] + 2000 * (parts["y"] < 100)
        try:
            text = text.replace(date[0], datetime(year, parts["m"], parts["d"]).date().isoformat())
        except ValueError:
            raise InputError(f"{cell!r} is no date in the date order {order!r}") from None
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    from dateutil import parser

    zones = {name: hours * 3600 for name, hours in _ZONE_HOURS.items()}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", parser.UnknownTimezoneWarning)
            stamp = parser.parse(text, default=_NO_YEAR, tzinfos=zones)
        stamp.utcoffset()
    except (ValueError, ArithmeticError, parser.UnknownTimezoneWarning):
        raise InputError(f"{cell!r} is not a time stamp like '2024-03-01 14:05:09'") from None
    return stamp
