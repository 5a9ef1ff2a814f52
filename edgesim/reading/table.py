"""A table's columns as names, quantities and times, with the rows that cannot be read."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import TypeVar, cast

import numpy as np

from edgesim.basics.errors import InputError, UnsettledError
from edgesim.reading import units
from edgesim.reading.bulk import Floats, are_plain, from_earliest, plain_values
from edgesim.reading.cells import Cells, NumberText
from edgesim.reading.clock_start import posix_start
from edgesim.reading.columns import Layout
from edgesim.reading.headers import folded
from edgesim.reading.numerals import compass_degrees, evident_marks, plain_numeral
from edgesim.reading.text import name_key, unescape_formula
from edgesim.reading.timestamps import (
    clock_duration,
    compact_stamp,
    is_clock_time,
    is_timestamp,
    seconds_from_first,
    unreadable_stamps,
)

T = TypeVar("T")
UNIX_SECONDS = (5e8, 1e10)
_SPREADSHEET_DAYS = (36_526, 54_789)  # the years 2000 to 2049
_LARGEST = 1e100
_ELAPSED = re.compile(r"\d+ day|\d+:\d\d([.,]\d+)?$")
_DOUBTFUL = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class _InvalidRowsError(Exception):
    def __init__(self, errors: dict[int, InputError]) -> None:
        self.errors = errors


class Table(Layout):
    def read(self, reader: Callable[[], T]) -> T:
        """What `reader` makes of the table. Under `skip_invalid`, of the rows that it accepts."""
        skipped = list(self.grid.broken)
        if skipped and not self._settings.skip_invalid:
            raise skipped[0]
        while True:
            try:
                result = reader()
            except _InvalidRowsError as invalid:
                errors = invalid.errors
            else:
                break
            if len(errors) == len(self.grid):  # then the fault is the column's
                raise errors[min(errors)]
            skipped += errors.values()
            self.grid.drop(errors)
        if skipped:
            first = str(skipped[0]).removeprefix(f"{self.grid.source}, ")
            rows = "1 row was" if len(skipped) == 1 else f"{len(skipped)} rows were"
            self.warn(f"{rows} skipped as invalid, and {len(self.grid)} read. One is {first}")
        return result

    def reject(self, role: str, problems: Mapping[int, object]) -> None:
        """By row, what is wrong with its value. The first is an error, unless they are skipped."""
        errors = {row: self.grid.error(row, self.columns[role], p) for row, p in problems.items()}
        if errors:
            raise _InvalidRowsError(errors) if self._settings.skip_invalid else errors[min(errors)]

    def fill_blanks(self, roles: Iterable[str]) -> dict[str, set[int]]:
        """Put 0 in the blank cells of some columns, and return the numbers of their rows."""
        blanks = {}
        for role in roles:
            if role in self and self.cells(role).has_blank:
                cells = self.cells(role)
                blanks[role] = {row for row, cell in zip(self.grid.row_numbers, cells) if not cell}
                self.grid.columns[self.columns[role]] = Cells([cell or "0" for cell in cells])
        return blanks

    def names(self, role: str, *, may_be_blank: bool = False) -> list[str]:
        cells = self.cells(role)
        if not cells.are_lines or (not may_be_blank and cells.has_blank):
            problems = {
                row: "the name spans lines. Is a quote left open?" if cell else "it is empty"
                for row, cell in enumerate(cells)
                if not (cell or may_be_blank) or "\n" in cell
            }
            self.reject(role, problems)
        if cells.text.isascii() and "'" not in cells.text and cells.kinds <= {str}:
            return cells.items
        spellings: dict[str, str] = {}
        return [spellings.setdefault(name_key(name), name) for name in map(unescape_formula, cells)]

    def report_like_names(self, role: str, names: list[str]) -> None:
        seen: dict[str, str] = {}
        for name in dict.fromkeys(names):
            if (other := seen.setdefault(" ".join(name.casefold().split()), name)) != name:
                self.warn(
                    f"{other!r} and {name!r} differ only in case or spaces, and are two {role}s"
                )
                return

    def quantities(self, role: str, *, allow_inf: bool = False) -> list[float]:
        """A column in base units. Only the cells that are no plain numbers are read one by one."""
        cells, meaning = self.cells(role), self._roles[role]
        assert meaning.dimension is not None
        unit, decimal = self._unit(role, meaning.dimension), self._decimal_mark(role)
        values = self._in_bulk(cells, meaning.dimension, unit, decimal)
        least, problems = -_LARGEST if meaning.may_be_negative else 0, {}
        for row in np.flatnonzero(~((least <= values) & (values <= _LARGEST))).tolist():
            try:
                values[row] = value = self._quantity(role, cells[row], unit, decimal)
                if value < least or (math.isinf(value) and not allow_inf):
                    raise InputError(f"{cells[row]!r} is {'negative' if value < 0 else 'infinite'}")
            except UnsettledError as error:
                raise self.grid.error(row, self.columns[role], error) from None
            except InputError as error:
                problems[row] = error
                if not self._settings.skip_invalid:
                    break
        self.reject(role, problems)
        if 0 < values.max(initial=0) < meaning.usual_least and self.is_bare(role):
            self.warn(f"the {role} are tiny. If they have a unit, say {self._example(role)}")
        return cast(list[float], values.tolist())

    def _in_bulk(
        self,
        cells: Cells,
        dimension: units.Dimension,
        unit: Decimal | None,
        decimal: str | None,
    ) -> Floats:
        """NaN for the cells that it leaves."""
        text = cells.text
        shared = re.fullmatch(r"[\d.,]+( ?[A-Za-z/]+)", cells[0] if cells else "")
        if shared and (text + "\n").count(shared[1] + "\n") == len(cells):
            try:
                unit = units.unit_factor(shared[1].strip(), dimension)
                text = (text + "\n").replace(shared[1] + "\n", "\n")[:-1]
            except InputError:
                unit = None
        if decimal == "," and NumberText not in cells.kinds:
            text = text.replace(".", "?").replace(",", ".")
        elif decimal == "," or (decimal is None and self.grid.delimiter == ";"):
            text = text if cells.kinds == {NumberText} else text.replace(".", "?")
        if unit is None or not cells.are_lines:
            return np.full(len(cells), np.nan)
        return plain_values(text, len(cells), unit)

    def _quantity(self, role: str, cell: str, unit: Decimal | None, decimal: str | None) -> float:
        dimension = self._roles[role].dimension
        assert dimension is not None
        if dimension is units.TIME and is_timestamp(cell):
            if (seconds := clock_duration(cell, float(unit or 0))) is None:
                raise InputError(f"{cell!r} is an instant, but the {role} is a length of time")
            return seconds
        if dimension is units.ANGLE and (degrees := compass_degrees(cell)) is not None:
            return degrees
        text = plain_numeral(cell, decimal, self.grid.delimiter != ";", f"{self.section}.decimal")
        if unit is None and not units.split_quantity(text)[1] and text.strip("0."):
            raise InputError(
                f"{cell!r} has no unit. Put one, such as {' or '.join(dimension.examples[:2])}, in "
                f"the header, in each cell, or in the scenario: {self._example(role)}"
            )
        return units.parse_quantity(text, dimension, unit or Decimal(1))

    def _decimal_mark(self, role: str) -> str | None:
        if self._settings.decimal:
            return self._settings.decimal
        cells = self.cells(role)
        found = evident_marks(cells)
        if not found and self._roles[role].dimension is units.ANGLE:  # none has thousands
            return "," if "," in cells.text else "."
        if not found and ("." in cells.text or "," in cells.text):
            typed = (cell for cell in cells if not isinstance(cell, NumberText))
            if doubtful := next(filter(_DOUBTFUL.match, typed), None):
                others = [own for own in self.columns if self._roles[own].dimension]
                found = {mark for own in others for mark in evident_marks(self.cells(own))}
                if len(found) == 1 and not found & set(doubtful):
                    self.warn(
                        f"{doubtful!r} is read as thousands, because other columns have the "
                        f"decimal mark {min(found)!r}. {self.section}.decimal settles it."
                    )
        return min(found) if len(found) == 1 else None

    def stamps(self, role: str) -> list[str] | None:
        """The column as time stamps, with the dates of a column beside it; None for amounts."""
        cells, headers = self.cells(role), list(map(folded, self.grid.header))
        if not cells.text.strip():
            return None
        if "date" in headers and all(map(is_clock_time, filter(None, cells))):
            self._date_column = date = headers.index("date")
            dates = [cell.removesuffix(" 00:00:00") for cell in self.grid.columns[date]]
            return [time and f"{day} {time}" for day, time in zip(dates, cells)]
        if all(map(compact_stamp, filter(None, cells))) and self.is_bare(role):
            return [compact_stamp(cell) or cell for cell in cells]
        marks = cells.text.encode().translate(None, b"0123456789")
        if are_plain(cells.text) and b"--" not in marks and b".." not in marks:
            return None
        is_elapsed = all(map(_ELAPSED.match, filter(None, cells)))
        return cells.items if any(map(is_timestamp, cells)) and not is_elapsed else None

    def seconds_of(self, stamps: Mapping[str, list[str]]) -> list[list[float]]:
        """Some roles' time stamps, counted from the earliest of them all."""
        order, setting, rows = (
            self._settings.date_order,
            f"{self.section}.date_order",
            len(self.grid),
        )
        for role, own in stamps.items() if self._settings.skip_invalid else ():
            self.reject(role, unreadable_stamps(own, order))

        def blame(at: int, problem: object) -> InputError:
            return self.grid.error(at % rows, self.columns[list(stamps)[at // rows]], problem)

        cells = [cell for own in stamps.values() for cell in own]
        seconds = seconds_from_first(cells, order, setting, blame)
        return [seconds[start : start + rows] for start in range(0, len(cells), rows)]

    def instants(self, role: str, *, allow_inf: bool = False) -> list[float]:
        """A column of numbers that are points in time, in seconds."""
        seconds, days = self.quantities(role, allow_inf=allow_inf), _SPREADSHEET_DAYS
        first, blame = (
            min(seconds, default=0.0),
            partial(self.grid.error, column=self.columns[role]),
        )
        if UNIX_SECONDS[1] < first < math.inf:
            problem = (
                f"{first:g} seconds is centuries. If it is a Unix time in a smaller unit, "
                f"give the unit: {self._example(role, 'ms')}"
            )
            raise blame(row=seconds.index(first), problem=problem)
        if days[0] < first and max(seconds) < days[1] and self.is_bare(role):
            problem = (
                f"{seconds[0]} may be seconds or a spreadsheet's date, which counts days. "
                f"Give the unit, 's' or 'd': {self._example(role, 'd')}"
            )
            raise blame(row=0, problem=problem)
        return seconds

    def times(self, role: str) -> list[float]:
        """A column of instants: seconds as given, or time stamps counted from the earliest."""
        return self.times_and_start(role)[0]

    def times_and_start(self, role: str) -> tuple[list[float], float | None]:
        """The same, and the POSIX time of their 0 if they are dated stamps or Unix times."""
        if stamps := self.stamps(role):
            seconds = self.seconds_of({role: stamps})[0]
            return seconds, posix_start(stamps, seconds, self._settings.date_order)
        seconds = self.instants(role)
        earliest = min(seconds, default=0)
        if earliest > UNIX_SECONDS[0]:
            return from_earliest(seconds), earliest
        return seconds, None
