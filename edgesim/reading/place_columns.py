"""The columns of a table of places that give a scenario key, with a value for each row."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from edgesim.basics.errors import InputError, nearest
from edgesim.reading import units
from edgesim.reading.headers import Role, folded, plays

if TYPE_CHECKING:  # the readers of tables are slow to load, so they load on first use
    from edgesim.reading.table import Table

_NUMBER = re.compile(r"[+\-−]?(\.?\d|inf)", re.I)
_DECIBELS = re.compile(r"(?<![a-z])(dbm|db)\W*$", re.I)
INSTRUCTION_RATES = ("mips", "gips")
"""Headers that name a CPU rate by its unit alone."""


@dataclass(frozen=True)
class KeyColumn:
    """A scenario key as a column. `check` takes a value, and returns it as the key holds it."""

    key: str
    role: Role
    check: Callable[[object], Any]
    vague_headers: tuple[str, ...] = ()
    """Those that may or may not mean the key. They draw a warning."""
    usual_most: float = math.inf
    """A bare number above this has probably lost its unit."""


def key_values(
    table: Table, columns: Mapping[str, KeyColumn], decimal: str | None
) -> dict[str, tuple[Any, ...]]:
    """By scenario key, the value of each row. `columns` has the keys by their role."""
    values = {}
    for role, column in columns.items():
        if role in table and _has_values(table, role, column):
            values[column.key] = _checked(table, role, column, decimal)
    return values


def _has_values(table: Table, role: str, column: KeyColumn) -> bool:
    """False for an empty column, and for words under a header such as "CPU"."""
    cells = table.cells(role)
    if table.is_mapped(role):
        return True
    if not any(cells):
        return False
    if column.role.dimension and not any(map(_NUMBER.match, cells)):
        header = table.grid.header[table.columns[role]]
        table.warn(f"{header!r} is not used for {column.key}: it holds no numbers")
        return False
    return True


def _checked(table: Table, role: str, column: KeyColumn, decimal: str | None) -> tuple[Any, ...]:
    values = []
    problems = {}
    read = _reader(table, role, column, decimal)
    for row in range(len(table.grid)):
        try:
            values.append(column.check(read(row)))
        except InputError as error:
            problems[row] = error
    table.reject(role, problems)
    return tuple(values)


def _reader(
    table: Table, role: str, column: KeyColumn, decimal: str | None
) -> Callable[[int], object]:
    """A function from a row to its value: text, a level in decibels, or a number in base units."""
    if column.role.dimension is None:
        return table.names(role).__getitem__
    at = table.columns[role]
    header = table.grid.header[at]
    unit = level_unit(table, role)
    if unit:
        return lambda row: level_in_cell(table, role, row, unit, decimal)
    if column.key.endswith("_db"):
        return lambda row: level_in_cell(table, role, row, "dB", decimal)
    if folded(header) in INSTRUCTION_RATES and not table.stated_unit(role):
        table.grid.header[at] = f"{header} ({folded(header).upper()})"
    numbers = table.quantities(role, allow_inf=True)
    if max(numbers, default=0) > column.usual_most and table.is_bare(role):
        dimension = column.role.dimension
        table.warn(
            f"{header!r} has no unit, so it is read in {dimension.base_units[0]}. If it has "
            f"another, put it in the header, as in '{header} ({dimension.examples[-1]})'."
        )
    return numbers.__getitem__


def level_unit(table: Table, role: str) -> str | None:
    """The unit of a column that is in dB or dBm."""
    header = table.grid.header[table.columns[role]]
    level = _DECIBELS.search(table.stated_unit(role) or header)
    if level is None:
        return None
    return level[1]


def level_in_cell(table: Table, role: str, row: int, unit: str, decimal: str | None) -> str:
    """A cell with its logarithmic unit, which is no factor that a whole column could share."""
    from edgesim.reading.numerals import evident_marks, plain_numeral

    cells = table.cells(role)
    cell = cells[row]
    if decimal is None and "," in cell:
        decimal = min(evident_marks(cells), default=None)
    if decimal is None and "," not in cell:
        decimal = "."
    text = plain_numeral(cell, decimal, True, f"{table.section}.decimal")
    number, own_unit = units.split_quantity(text)
    return f"{number} {own_unit or unit}"


def report_lookalikes(table: Table, columns: Mapping[str, KeyColumn]) -> None:
    """Warn of each unused column that resembles a key. Published lists have many others."""
    used = set(table.columns.values())
    for at, header in enumerate(table.grid.header):
        if at in used or not any(table.grid.columns[at]):
            continue
        for role, column in columns.items():
            if role not in table and _resembles(header, column):
                table.warn(
                    f"the column {header!r} is not used. If it gives {column.key}, "
                    f'set {table.section}.columns.{role} = "{header}".'
                )
                break


def _resembles(header: str, column: KeyColumn) -> bool:
    """Whether a header is a vague one, holds one of a key's spellings, or nearly is one."""
    role = column.role
    if plays(header, Role(column.vague_headers, role.dimension)):
        return True
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    phrases = {
        "".join(words[first:last])
        for first in range(len(words))
        for last in range(first + 1, min(first + 4, len(words)) + 1)
    }
    if phrases & set(role.headers):
        return True
    return nearest(folded(header), role.headers, 0.87) is not None
