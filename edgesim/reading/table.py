"""Columns of a table, found by meaning and read into base units."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal

from edgesim.errors import InputError, nearest, warn
from edgesim.reading import units
from edgesim.reading.grid import Grid, NumberText, TableSettings
from edgesim.reading.headers import BRACKETED, Column, Role, folded, header_unit, plays
from edgesim.reading.numerals import evident_marks, plain_numeral
from edgesim.reading.text import name_key, unescape_formula
from edgesim.reading.timestamps import (
    clock_duration,
    compact_stamp,
    is_clock_time,
    is_timestamp,
    seconds_from_first,
)

UNIX_SECONDS = (5e8, 1e10)
_SPREADSHEET_DAYS = (36_526, 54_789)  # the years 2000 to 2049


class Table:
    """A grid whose columns are matched to roles. `section` holds its scenario keys."""

    def __init__(
        self,
        grid: Grid,
        roles: Mapping[str, Role],
        mapped: Mapping[str, Column],
        settings: TableSettings,
        section: str,
    ) -> None:
        self.grid, self._roles, self._mapped = grid, roles, mapped
        self._settings, self._section = settings, section
        self._date_column: int | None = None
        self.columns = {role: self._named(role, choice.column) for role, choice in mapped.items()}
        for name, role in roles.items():
            if name not in mapped and (column := self._recognised(name, role)) is not None:
                self.columns[name] = column

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def _named(self, role: str, name: str) -> int:
        header = self.grid.header
        found = [column for column, cell in enumerate(header) if cell == name] or [
            column for column, cell in enumerate(header) if folded(cell) == folded(name)
        ]
        if len(found) != 1:
            match = nearest(name, header)
            hint = f"Did you mean {match!r}?" if match and not found else f"It has {header}."
            raise InputError(
                f"{self._section}.columns.{role}: {self.grid.source} has "
                f"{len(found) or 'no'} columns called {name!r}. {hint}"
            )
        return found[0]

    def _recognised(self, name: str, role: Role) -> int | None:
        taken = set(self.columns.values())
        found = [
            column
            for column, header in enumerate(self.grid.header)
            if column not in taken and plays(header, role)
        ]
        if len(found) > 1:
            raise InputError(
                f"{self.grid.source}: the columns {[self.grid.header[c] for c in found]} both "
                f"give the {name}. Remove one, or pick one with {self._section}.columns.{name}."
            )
        return found[0] if found else None

    def missing(self, role: str, remedy: str) -> InputError:
        return InputError(
            f"{self.grid.source}: has no {role} column among {self.grid.header}. {remedy}"
        )

    def report_unused(self) -> None:
        used = {*self.columns.values(), self._date_column}
        free = [name for name in self._roles if name not in self]
        unused = [
            repr(header)
            + (f" (meant as {match!r}?)" if (match := nearest(header, free, 0.7)) else "")
            for column, header in enumerate(self.grid.header)
            if column not in used and any(self.grid.cells(column))
        ]
        if unused:
            warn(
                f"{self.grid.source}: columns not used: {', '.join(unused)}. "
                f"To use one, map it under [{self._section}.columns]."
            )

    def names(self, role: str, *, may_be_blank: bool = False) -> list[str]:
        column = self.columns[role]
        cells = self.grid.cells(column)
        for row, cell in enumerate(cells):
            if not (cell or may_be_blank) or "\n" in cell:
                problem = "the name spans lines. Is a quote left open?" if cell else "it is empty"
                raise self.grid.error(row, column, problem)
        names = map(unescape_formula, cells)
        spellings: dict[str, str] = {}
        return [spellings.setdefault(name_key(name), name) for name in names]

    def quantities(self, role: str, *, allow_inf: bool = False) -> list[float]:
        """A column in base units."""
        column, dimension = self.columns[role], self._roles[role].dimension
        assert dimension is not None
        unit, decimal = self._unit(role, dimension), self._decimal_mark(column)
        values = []
        for row, cell in enumerate(self.grid.cells(column)):
            try:
                value = self._quantity(role, cell, dimension, unit, decimal)
                if value < 0 or (math.isinf(value) and not allow_inf):
                    raise InputError(f"{cell!r} is {'negative' if value < 0 else 'infinite'}")
            except InputError as error:
                raise self.grid.error(row, column, error) from None
            values.append(value)
        if 0 < max(values, default=0) < self._roles[role].usual_least and self._is_bare(role):
            example = self._example(role)
            warn(f"{self.grid.source}: the {role} are tiny. If they have a unit, say {example}")
        return values

    def _quantity(
        self,
        role: str,
        cell: str,
        dimension: units.Dimension,
        unit: Decimal | None,
        decimal: str | None,
    ) -> float:
        if dimension is units.TIME and is_timestamp(cell):
            if (seconds := clock_duration(cell, float(unit or 0))) is None:
                raise InputError(f"{cell!r} is an instant, but the {role} is a length of time")
            return seconds
        text = plain_numeral(cell, decimal, self.grid.delimiter != ";", f"{self._section}.decimal")
        if unit is None and not units.split_quantity(text)[1]:
            raise InputError(
                f"{cell!r} has no unit. Put one, such as {' or '.join(dimension.examples[:2])}, in "
                f"the header, in each cell, or in the scenario: {self._example(role)}"
            )
        return units.parse_quantity(text, dimension, unit or Decimal(1))

    def _stamps(self, role: str) -> list[str] | None:
        """The column as time stamps, with the dates of a column beside it; None for amounts."""
        cells, headers = self.grid.cells(self.columns[role]), list(map(folded, self.grid.header))
        if "date" in headers and cells and all(map(is_clock_time, cells)):
            self._date_column = date = headers.index("date")
            dates = [cell.removesuffix(" 00:00:00") for cell in self.grid.cells(date)]
            return [f"{day} {time}" for day, time in zip(dates, cells)]
        if cells and all(map(compact_stamp, cells)) and self._is_bare(role):
            return [compact_stamp(cell) or cell for cell in cells]
        is_elapsed = all(re.match(r"\d+ day|\d+:\d\d([.,]\d+)?$", cell) for cell in cells)
        return cells if any(map(is_timestamp, cells)) and not is_elapsed else None

    def times(self, role: str) -> list[float]:
        """A column of instants: seconds as given, or time stamps counted from the earliest."""
        column = self.columns[role]
        if stamps := self._stamps(role):
            order, setting = self._settings.date_order, f"{self._section}.date_order"
            return seconds_from_first(
                stamps, order, setting, lambda row, problem: self.grid.error(row, column, problem)
            )
        seconds = self.quantities(role)
        first = min(seconds, default=0.0)
        if first > UNIX_SECONDS[1]:
            problem = (
                f"{first:g} seconds is centuries. If it is a Unix time in a smaller unit, "
                f"give the unit: {self._example(role, 'ms')}"
            )
            raise self.grid.error(seconds.index(first), column, problem)
        days = _SPREADSHEET_DAYS
        if days[0] < first and max(seconds) < days[1] and self._is_bare(role):
            problem = (
                f"{seconds[0]} may be seconds or a spreadsheet's date, which counts days. "
                f"Give the unit, 's' or 'd': {self._example(role, 'd')}"
            )
            raise self.grid.error(0, column, problem)
        if first > UNIX_SECONDS[0]:
            origin = Decimal(repr(first))
            return [float(Decimal(repr(second)) - origin) for second in seconds]
        return seconds

    def _is_bare(self, role: str) -> bool:
        """Whether neither the scenario, the header nor the cells give the column a unit."""
        column, dimension = self.columns[role], self._roles[role].dimension
        in_header = dimension and header_unit(self.grid.header[column], dimension)
        in_cells = any(cell[-1].isalpha() for cell in self.grid.cells(column))
        return not (self._stated_unit(role) or in_header or in_cells)

    def _stated_unit(self, role: str) -> str | None:
        return self._mapped[role].unit if role in self._mapped else None

    def _unit(self, role: str, dimension: units.Dimension) -> Decimal | None:
        """The unit of bare numbers, or None if each cell must bring its own."""
        header = self.grid.header[self.columns[role]]
        stated = self._stated_unit(role)
        is_bare = folded(header) in self._roles[role].headers  # "CyclesPerBit" ends in no unit
        in_header = None if is_bare else header_unit(header, dimension)
        if stated is not None:
            try:
                size = units.parse_unit(stated, dimension)
            except InputError as error:
                raise InputError(f"{self._section}.columns.{role}.unit: {error}") from None
            try:
                differs = in_header is not None and units.parse_unit(in_header, dimension) != size
            except InputError:
                differs = False  # the setting is there to settle such a header
            if differs:
                warn(f"{self.grid.source}: {header!r} is read in {stated!r}, against its header")
            return size
        if in_header is None and (match := BRACKETED.fullmatch(header)):
            in_header = None if match[2].upper() in ("UTC", "GMT") else match[2]
        if in_header is None:
            return None if self._roles[role].needs_unit else Decimal(1)
        try:
            return units.parse_unit(in_header, dimension)
        except InputError as error:
            remedy = self._example(role)
            raise InputError(
                f"{self.grid.source}, column {header!r}: {error} Or state the unit: {remedy}"
            ) from None

    def _decimal_mark(self, column: int) -> str | None:
        def marks(*columns: int) -> set[str]:
            cells = (cell for c in columns for cell in self.grid.cells(c))
            return evident_marks(cell for cell in cells if not is_timestamp(cell))

        found = {self._settings.decimal} if self._settings.decimal else marks(column)
        cells = (cell for cell in self.grid.cells(column) if not isinstance(cell, NumberText))
        doubtful = next((cell for cell in cells if re.match(r"[1-9]\d{0,2}[.,]\d{3}", cell)), None)
        if doubtful and not found:
            found = marks(*(c for r, c in self.columns.items() if self._roles[r].dimension))
            if len(found) == 1 and not found & set(doubtful):
                warn(
                    f"{self.grid.source}: {doubtful!r} is read as thousands, because other columns "
                    f"have the decimal mark {min(found)!r}. {self._section}.decimal settles it."
                )
        return min(found) if len(found) == 1 else None

    def _example(self, role: str, unit: str = "...") -> str:
        header = self.grid.header[self.columns[role]]
        return f'{self._section}.columns.{role} = {{ column = "{header}", unit = "{unit}" }}'
