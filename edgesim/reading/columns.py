"""Which column plays which role, and in which unit."""

from collections.abc import Mapping
from decimal import Decimal

from edgesim.basics.errors import InputError, nearest, warn
from edgesim.reading import units
from edgesim.reading.bulk import are_plain
from edgesim.reading.cells import Cells
from edgesim.reading.grid import Grid, TableSettings, is_value, numbered_header
from edgesim.reading.headers import (
    BRACKETED,
    Column,
    Role,
    folded,
    header_unit,
    plays,
    unit_in_cell,
)

_NO_UNITS = ("UTC", "GMT", "WGS84", "WGS 84")


class Layout:
    """A grid whose columns are matched to roles. `section` holds its scenario keys."""

    def __init__(
        self,
        grid: Grid,
        roles: Mapping[str, Role],
        mapped: Mapping[str, Column],
        settings: TableSettings,
        section: str,
    ) -> None:
        self.grid, self.section = grid, section
        self._roles, self._mapped, self._settings = roles, mapped, settings
        self._date_column: int | None = None
        self._said: set[str] = set()
        self.columns = {role: self._named(role, choice.column) for role, choice in mapped.items()}
        for name, role in roles.items():
            if name not in mapped and (column := self._recognised(name, role)) is not None:
                self.columns[name] = column
        self._refuse_data_as_header()
        self._row_units = self._take_row_of_units()

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def is_mapped(self, role: str) -> bool:
        return role in self._mapped

    def cells(self, role: str) -> Cells:
        return self.grid.columns[self.columns[role]]

    def warn(self, message: str) -> None:
        """Once, although a table is read again after rows were skipped."""
        if message not in self._said:
            self._said.add(message)
            warn(f"{self.grid.source}: {message}")

    def _named(self, role: str, name: str) -> int:
        header = self.grid.header
        found = [column for column, cell in enumerate(header) if cell == name] or [
            column for column, cell in enumerate(header) if folded(cell) == folded(name)
        ]
        if len(found) == 1:
            return found[0]
        if not self._settings.header:
            problem = f"with header = false, give a column's number from 1 to {len(header)}"
            raise InputError(f"{self.section}.columns.{role}: {problem}, not {name!r}")
        match = nearest(name, header)
        hint = f"Did you mean {match!r}?" if match and not found else f"It has {header}."
        raise InputError(
            f"{self.section}.columns.{role}: {self.grid.source} has {len(found) or 'no'} columns "
            f"called {name!r}. {hint}{self._header_hint(name.isdigit())}"
        )

    def _header_hint(self, is_likely: bool = False) -> str:
        if self._settings.header and not (is_likely or any(map(is_value, self.grid.header))):
            return ""
        return (
            f" For a file without a header, set header = false under [{self.section}], and give "
            f"the columns by number, from 1, under [{self.section}.columns]."
        )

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
                f"give the {name}. Remove one, or pick one with {self.section}.columns.{name}."
            )
        return found[0] if found else None

    def _refuse_data_as_header(self) -> None:
        """pandas numbers columns that have no names, and that is a header all the same."""
        header = self.grid.header
        counted = [name for name in header if name]
        numbers = ["0", *numbered_header(len(counted))]
        if "header" in self._settings.model_fields_set or counted in (numbers[:-1], numbers[1:]):
            return
        used = [header[at] for role, at in self.columns.items() if self._roles[role].dimension]
        if all(map(is_value, used)) if used else not self.columns and any(map(is_value, header)):
            raise InputError(
                f"{self.grid.source}: its first row, {header}, looks like data."
                f"{self._header_hint()} If it is the header, set header = true."
            )

    def _take_row_of_units(self) -> dict[str, str]:
        found = {}
        for role in self.columns if self.grid else ():
            if dimension := self._roles[role].dimension:
                cell = self.cells(role)[0]
                if unit := unit_in_cell(cell, dimension):
                    found[role] = unit
                elif cell.strip("()[]-– "):
                    return {}
        if found:
            for role in self.columns:
                amounts = self._roles[role].amounts
                if amounts and (unit := unit_in_cell(self.cells(role)[0], amounts)):
                    found[role] = unit
            self.grid.drop({0})
        return found

    def missing(self, role: str, remedy: str) -> InputError:
        return InputError(
            f"{self.grid.source}: has no {role} column among {self.grid.header}. "
            + remedy
            + self._header_hint()
        )

    def report_unused(self) -> None:
        """Columns without names were picked by number, so the user knows of the others."""
        used = {*self.columns.values(), self._date_column}
        free = [name for name in self._roles if name not in self]
        unused = [
            repr(header)
            + (f" (meant as {match!r}?)" if (match := nearest(header, free, 0.7)) else "")
            for column, header in enumerate(self.grid.header)
            if column not in used and self.grid.columns[column].text.strip()
        ]
        if unused and (self._settings.header or not self.columns):
            self.warn(
                f"columns not used: {', '.join(unused)}. "
                f"To use one, map it under [{self.section}.columns]."
            )

    def is_bare(self, role: str) -> bool:
        """Whether neither the scenario, the header nor the cells give the column a unit."""
        dimension = self._roles[role].dimension
        in_header = dimension and header_unit(self.grid.header[self.columns[role]], dimension)
        if self.stated_unit(role) or in_header or role in self._row_units:
            return False
        cells = self.cells(role)
        return are_plain(cells.text) or not any(cell[-1:].isalpha() for cell in cells)

    def stated_unit(self, role: str) -> str | None:
        return self._mapped[role].unit if role in self._mapped else None

    def given_unit(self, role: str) -> Decimal | None:
        """The unit that the scenario, the header or a row of units gives a column, if any does."""
        meaning = self._roles[role]
        dimension = meaning.dimension or meaning.amounts
        if dimension is None:
            return None
        in_header = header_unit(self.grid.header[self.columns[role]], dimension)
        if self.stated_unit(role) or in_header or role in self._row_units:
            return self._unit(role, dimension)
        return None

    def _unit(self, role: str, dimension: units.Dimension) -> Decimal | None:
        """The unit of bare numbers, or None if each cell must bring its own."""
        header = self.grid.header[self.columns[role]]
        stated = self.stated_unit(role)
        is_bare = folded(header) in self._roles[role].headers  # "CyclesPerBit" ends in no unit
        in_header = None if is_bare else header_unit(header, dimension)
        if in_row := self._row_units.get(role):
            in_header = header_unit(f"{header} ({in_row})", dimension)
        if stated is not None:
            try:
                size = units.parse_unit(stated, dimension)
            except InputError as error:
                raise InputError(f"{self.section}.columns.{role}.unit: {error}") from None
            try:
                differs = in_header is not None and units.parse_unit(in_header, dimension) != size
            except InputError:
                differs = False  # the setting is there to settle such a header
            if differs:
                self.warn(f"{header!r} is read in {stated!r}, against its header")
            return size
        if in_header is None and (match := BRACKETED.fullmatch(header)):
            in_header = None if match[2].upper() in _NO_UNITS else match[2]
        if in_header is None:
            return None if self._roles[role].needs_unit else Decimal(1)
        try:
            return units.parse_unit(in_header, dimension)
        except InputError as error:
            remedy = self._example(role)
            raise InputError(
                f"{self.grid.source}, column {header!r}: {error} Or state the unit: {remedy}"
            ) from None

    def _example(self, role: str, unit: str = "...") -> str:
        header = self.grid.header[self.columns[role]]
        column = f'"{header}"' if self._settings.header else header
        return f'{self.section}.columns.{role} = {{ column = {column}, unit = "{unit}" }}'
