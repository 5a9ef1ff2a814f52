"""A user's own tasks, from a table."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from edgesim.errors import InputError
from edgesim.limits import enforce
from edgesim.reading import units
from edgesim.reading.grid import TableSettings, digest, read_grid, records_grid
from edgesim.reading.headers import Column, Role, header_test
from edgesim.reading.table import UNIX_SECONDS, Table

TASK_ROLES = {
    "user": Role(("user", "username", "userid")),
    "task": Role(("task", "taskname")),
    "kind": Role(("kind", "taskkind")),
    "input": Role(("input", "inputsize", "inputdata"), units.SIZE, needs_unit=True),
    "output": Role(("output", "outputsize", "outputdata"), units.SIZE, needs_unit=True),
    "cycles_per_bit": Role(("cyclesperbit",), units.CYCLES_PER_BIT),
    "cycles_per_byte": Role(("cyclesperbyte",), units.CYCLES_PER_BYTE),
    "cycles": Role(("cycles", "cpucycles"), units.CYCLES, usual_least=1e4),
    "arrival": Role(("arrival", "arrivaltime"), units.TIME),
    "deadline": Role(("deadline",), units.TIME),
}
CYCLE_ROLES = ("cycles", "cycles_per_bit", "cycles_per_byte")


class TaskSettings(TableSettings, Protocol):
    @property
    def file(self) -> str | None: ...
    @property
    def rows(self) -> tuple[Any, ...] | None: ...
    @property
    def columns(self) -> dict[str, Column]: ...


@dataclass(frozen=True, repr=False)
class TaskTable:
    """The columns that a table has, by role: names as text and the rest in base units."""

    names: Mapping[str, list[str]]
    values: Mapping[str, list[float]]
    length: int
    digest: str

    def __contains__(self, role: str) -> bool:
        return role in self.names or role in self.values

    @property
    def user_names(self) -> list[str]:
        return list(dict.fromkeys(self.names.get("user", ())))


def read_task_table(settings: TaskSettings, optional: Container[str]) -> TaskTable | None:
    """`optional` has the sizes that the table may lack, because they are given elsewhere."""
    if settings.file is not None and settings.rows is not None:
        raise InputError("tasks.file and tasks.rows both give tasks. Keep one.")
    if settings.file is not None:
        is_known = header_test(TASK_ROLES, settings.columns)
        grid = read_grid(Path(settings.file), settings, "tasks", is_known)
    elif settings.rows is not None:
        grid = records_grid(settings.rows, "tasks.rows")
        grid.header = grid.header or ["user", "input_bits", "output_bits"]
    else:
        return None
    enforce("tasks", len(grid.rows), f"{grid.source}: its number of tasks")
    table = Table(grid, TASK_ROLES, settings.columns, settings, "tasks")
    for role in ("input", "output"):
        if role not in table and role not in optional:
            raise table.missing(
                role,
                f"Add a column such as '{role}_bits', map one with tasks.columns.{role}, "
                f'or give all tasks one size, as in tasks.{role} = "2 MB".',
            )
    if len(found := [role for role in CYCLE_ROLES if role in table]) > 1:
        raise InputError(f"{grid.source}: has both {found[0]} and {found[1]}. Keep one.")
    names = {role: table.names(role) for role in ("user", "task") if role in table}
    if "kind" in table:
        names["kind"] = table.names("kind", may_be_blank=True)
    values = {role: _values(table, role) for role in table.columns if role not in names}
    _refuse_repeats(table, names)
    table.report_unused()
    return TaskTable(names, values, len(grid.rows), digest(grid))


def _values(table: Table, role: str) -> list[float]:
    if role == "arrival":
        return table.times(role)
    values = table.quantities(role, allow_inf=role == "deadline")
    for row, value in enumerate(values if role == "deadline" else ()):
        if UNIX_SECONDS[0] < value < math.inf:
            problem = f"{value:.0f} looks like a Unix time, but a deadline is seconds from arrival"
            raise table.grid.error(row, table.columns[role], problem)
    return values


def _refuse_repeats(table: Table, names: Mapping[str, list[str]]) -> None:
    tasks = names.get("task", [])
    seen: dict[tuple[str, str], int] = {}
    for row, pair in enumerate(zip(names.get("user", [""] * len(tasks)), tasks)):
        if seen.setdefault(pair, row) != row:
            first = table.grid.row_numbers[seen[pair]]
            problem = f"duplicate task {pair[1]!r}, already in row {first}. Rename or remove one."
            raise table.grid.error(row, table.columns["task"], problem)
