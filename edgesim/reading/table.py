"""Columns of a table, found by meaning and read into base units."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from edgesim.errors import InputError, nearest, warn
from edgesim.reading import units
from edgesim.reading.grid import Grid, TableSettings
from edgesim.reading.numerals import evident_marks, plain_numeral
from edgesim.reading.text import name_key
from edgesim.reading.timestamps import is_timestamp, seconds_from_first

_BRACKETED = re.compile(r"(.{0,200}?)\s*[(\[（](?:in )?([^()\[\]]*)[)\]）]")
_ESCAPED_FORMULA = re.compile(r"'+[=+\-@\t\r]")
_UNIX_SECONDS = (5e8, 1e10)
_SPREADSHEET_DAYS = (36_526, 54_789)  # the years 2000 to 2049


@dataclass(frozen=True)
class Column:
    """The user's word on which column plays a role, and in which unit."""

    column: str
    unit: str | None = None


@dataclass(frozen=True)
class Role:
    """What a column can mean: the headers that say so, and the dimension of its values."""

    headers: tuple[str, ...]
    dimension: units.Dimension | None = None
    needs_unit: bool = False
    usual_least: float = 0
    """A column of bare numbers that are all below this has probably lost its unit."""


def _folded(header: str) -> str:
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", header).casefold().replace("/", "per")


def _unit_splits(header: str) -> list[tuple[str, str]]:
    """The ways to see a header as a name and then a unit, longest unit first."""
    if match := _BRACKETED.fullmatch(header):
        return [(match[1], match[2].strip())]
    gaps = re.finditer(r"[\s_]+in[\s_]+|[\s_\-/.,]+|(?<=[a-z])(?=[A-Z])", header[:200])
    return [(header[: gap.start()], header[gap.end() :].replace("_", " ")) for gap in gaps]


def _is_unit(text: str, dimension: units.Dimension) -> bool:
    """True also for a unit that is ambiguous or of the wrong kind, so that it gets reported."""
    try:
        units.unit_factor(text, dimension)
    except InputError as error:
        return not isinstance(error, units.UnknownUnitError)
    return True


def _header_unit(header: str, dimension: units.Dimension) -> str | None:
    for _, unit in _unit_splits(header):
        if _is_unit(unit, dimension) and not unit.isdigit():
            return unit
    return None


def _plays(header: str, role: Role) -> bool:
    if _folded(header) in role.headers:
        return True
    if role.dimension is None:
        return False
    bracketed = bool(_BRACKETED.fullmatch(header))
    return any(
        _folded(name) in role.headers and (bracketed or _is_unit(unit, role.dimension))
        for name, unit in _unit_splits(header)
    )


def header_test(roles: Mapping[str, Role], mapped: Mapping[str, Column]) -> Callable[[str], bool]:
    """A test for whether a cell is a header that we would use."""
    wanted = {_folded(choice.column) for choice in mapped.values()}
    return lambda cell: _folded(cell) in wanted or any(_plays(cell, r) for r in roles.values())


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
        self.columns = {role: self._named(role, choice.column) for role, choice in mapped.items()}
        for name, role in roles.items():
            if name not in mapped and (column := self._recognised(name, role)) is not None:
                self.columns[name] = column

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def _named(self, role: str, name: str) -> int:
        header = self.grid.header
        found = [column for column, cell in enumerate(header) if cell == name] or [
            column for column, cell in enumerate(header) if _folded(cell) == _folded(name)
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
            if column not in taken and _plays(header, role)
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
        used = set(self.columns.values())
        free = [name for name in self._roles if name not in self]
        unused = [
            repr(header) + (f" (meant as {match!r}?)" if (match := nearest(header, free)) else "")
            for column, header in enumerate(self.grid.header)
            if column not in used and any(self.grid.cells(column))
        ]
        if unused:
            warn(
                f"{self.grid.source}: columns not used: {', '.join(unused)}. "
                f"To use one, map it under [{self._section}.columns]."
            )

    def names(self, role: str) -> list[str]:
        column = self.columns[role]
        cells = self.grid.cells(column)
        for row, cell in enumerate(cells):
            if not cell or "\n" in cell:
                problem = "the name spans lines. Is a quote left open?" if cell else "it is empty"
                raise self.grid.error(row, column, problem)
        names = [cell[1:] if _ESCAPED_FORMULA.match(cell) else str(cell) for cell in cells]
        spellings: dict[str, str] = {}
        return [spellings.setdefault(name_key(name), name) for name in names]

    def quantities(self, role: str, *, allow_inf: bool = False) -> list[float]:
        """A column in base units."""
        column, dimension = self.columns[role], self._roles[role].dimension
        assert dimension is not None
        unit = self._unit(role, dimension)
        decimal = self._decimal_mark(column)
        setting = f"{self._section}.decimal"
        values = []
        for row, cell in enumerate(self.grid.cells(column)):
            try:
                text = plain_numeral(cell, decimal, self.grid.delimiter != ";", setting)
                if unit is None and not units.split_quantity(text)[1]:
                    raise InputError(self._no_unit(role, cell, dimension))
                value = units.parse_quantity(text, dimension, unit or Decimal(1))
                if value < 0 or (math.isinf(value) and not allow_inf):
                    raise InputError(f"{cell!r} is {'negative' if value < 0 else 'infinite'}")
            except InputError as error:
                problem = (
                    f"{cell!r} is a time stamp, not an amount" if is_timestamp(cell) else error
                )
                raise self.grid.error(row, column, problem) from None
            values.append(value)
        if 0 < max(values, default=0) < self._roles[role].usual_least and self._is_bare(role):
            example = self._example(role, dimension.examples[0])
            warn(f"{self.grid.source}: the {role} are tiny. If they have a unit, say {example}")
        return values

    def times(self, role: str) -> list[float]:
        """A column of instants: seconds as given, or time stamps counted from the earliest."""
        column = self.columns[role]
        if any(map(is_timestamp, self.grid.cells(column))):
            setting = f"{self._section}.date_order"
            return seconds_from_first(self.grid, column, self._settings.date_order, setting)
        seconds = self.quantities(role)
        first = min(seconds, default=0.0)
        if first > _UNIX_SECONDS[1]:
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
        if first > _UNIX_SECONDS[0]:
            origin = Decimal(repr(first))
            return [float(Decimal(repr(second)) - origin) for second in seconds]
        return seconds

    def _is_bare(self, role: str) -> bool:
        """Whether neither the scenario, the header nor the cells give the column a unit."""
        column, dimension = self.columns[role], self._roles[role].dimension
        in_header = dimension and _header_unit(self.grid.header[column], dimension)
        in_cells = any(cell[-1].isalpha() for cell in self.grid.cells(column))
        return not (self._stated_unit(role) or in_header or in_cells)

    def _stated_unit(self, role: str) -> str | None:
        return self._mapped[role].unit if role in self._mapped else None

    def _unit(self, role: str, dimension: units.Dimension) -> Decimal | None:
        """The unit of bare numbers, or None if each cell must bring its own."""
        header = self.grid.header[self.columns[role]]
        stated = self._stated_unit(role)
        is_bare = _folded(header) in self._roles[role].headers  # "CyclesPerBit" ends in no unit
        in_header = None if is_bare else _header_unit(header, dimension)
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
        if in_header is None and (match := _BRACKETED.fullmatch(header)):
            in_header = None if match[2].upper() in ("UTC", "GMT") else match[2]
        if in_header is None:
            return None if self._roles[role].needs_unit else Decimal(1)
        try:
            return units.parse_unit(in_header, dimension)
        except InputError as error:
            remedy = self._example(role, dimension.examples[0])
            raise InputError(
                f"{self.grid.source}, column {header!r}: {error} Or state the unit: {remedy}"
            ) from None

    def _decimal_mark(self, column: int) -> str | None:
        if self._settings.decimal:
            return self._settings.decimal
        numeric = [c for role, c in self.columns.items() if self._roles[role].dimension]
        for columns in ([column], numeric):
            cells = (cell for c in columns for cell in self.grid.cells(c))
            marks = evident_marks(cell for cell in cells if not is_timestamp(cell))
            if marks:
                return marks.pop() if len(marks) == 1 else None
        return None

    def _no_unit(self, role: str, cell: str, dimension: units.Dimension) -> str:
        unit = dimension.examples[0]
        return (
            f"{cell!r} has no unit. Put one in the header, as in '{role} ({unit})', "
            f"in each cell, or in the scenario: {self._example(role, unit)}"
        )

    def _example(self, role: str, unit: str) -> str:
        header = self.grid.header[self.columns[role]]
        return f'{self._section}.columns.{role} = {{ column = "{header}", unit = "{unit}" }}'
