"""A user's own tasks, from a table."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Container, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce
from edgesim.reading.cells import Cells
from edgesim.reading.grid import Grid, TableSettings
from edgesim.reading.headers import Column
from edgesim.reading.task_roles import LABELS, task_roles
from edgesim.reading.task_roles import TASK_ROLES as TASK_ROLES

if TYPE_CHECKING:  # the readers of tables are slow to load, so they load on first use
    from edgesim.reading.table import Table

_CLOCK = re.compile(r"(\d+ days?,? )?\d+:\d\d(:\d\d)?([.,]\d+)?|inf")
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
    content: Grid
    parents: list[dict[str, float]] | None = None
    """Per row, if the table has graphs."""
    clock_start: float | None = None
    """The POSIX time of arrival 0, if the arrivals are dated time stamps or Unix times."""
    labels: Mapping[str, list[float | None]] = field(default_factory=dict)
    """The columns of priority and memory, if they were read. A blank cell is None."""

    @cached_property
    def digest(self) -> str:
        return self.content.digest()

    def __contains__(self, role: str) -> bool:
        return role in self.names or role in self.values or role in self.labels

    def labels_of(self, row: int) -> dict[str, float]:
        """The priority and the memory that a row gives, as far as it does."""
        cells = {role: column[row] for role, column in self.labels.items()}
        return {role: value for role, value in cells.items() if value is not None}

    @cached_property
    def user_names(self) -> list[str]:
        return list(dict.fromkeys(self.names.get("user", ())))


def read_task_table(
    settings: TaskSettings, optional: Container[str], labels: Collection[str] = ()
) -> TaskTable | None:
    """The table that the settings name or hold, if there is one.

    `optional` has the sizes that the table may lack, because they are given elsewhere.
    `labels` has those of `LABELS` to read although they are not mapped.
    """
    if settings.file is not None and settings.rows is not None:
        raise InputError("tasks.file and tasks.rows both give tasks. Keep one.")
    if settings.file is not None:
        return read_task_file(Path(settings.file), settings, optional, labels)
    if settings.rows is None:
        return None
    from edgesim.reading.records import records_grid
    from edgesim.reading.table import Table

    grid = records_grid(settings.rows, "tasks.rows")
    if not grid.header:
        grid.header = ["user", "input_bits", "output_bits"]
        grid.columns = [Cells([""] * len(grid)) for _ in grid.header]
    roles = task_roles([*labels, *settings.columns])
    return _tasks(Table(grid, roles, settings.columns, settings, "tasks"), optional)


def read_task_file(
    path: Path, settings: TaskSettings, optional: Container[str], labels: Collection[str] = ()
) -> TaskTable:
    """The table in a file. The other arguments are those of `read_task_table`."""
    from edgesim.reading.files import open_table

    roles = task_roles([*labels, *settings.columns])
    return _tasks(open_table(path, roles, settings.columns, settings, "tasks"), optional)


def _tasks(table: Table, optional: Container[str]) -> TaskTable:
    from edgesim.reading.graphs.in_tables import report_blank_ends, table_graphs

    grid, content = table.grid, table.grid.compact()
    enforce("tasks", len(grid), f"{grid.source}: its number of tasks")
    if "edge" in table:
        raise InputError(
            f"tasks.columns.edge is for DOT files. In {grid.source}, write the sizes of the edges "
            "in the column of parents, as in 'a=2 MB; b=500 kB'."
        )
    for role in ("input", "output"):
        if role not in table and role not in optional:
            raise table.missing(
                role,
                f"Add a column such as '{role}_bits', map one with tasks.columns.{role}, "
                f'or give all tasks one size, as in tasks.{role} = "2 MB".',
            )
    if "deadline" in table and "due" in table:
        header = grid.header[table.columns["deadline"]]
        table.warn(f"the column {header!r} is not used: tasks.columns.due takes its place")
    if len(found := [role for role in CYCLE_ROLES if role in table]) > 1:
        raise InputError(f"{grid.source}: has both {found[0]} and {found[1]}. Keep one.")
    has_graphs = "graph" in table or "parents" in table
    blanks = {}
    if has_graphs:  # most tasks of a graph have no input or output, and people leave those out
        blanks = table.fill_blanks(("input", "output"))
    blank_labels = table.fill_blanks(LABELS)
    names, values, clock_start = table.read(partial(_columns, table))
    labels = _take_labels(table, values, blank_labels)
    _refuse_repeats(table, names)
    parents = None
    if has_graphs:
        parents = table_graphs(table, names, values)
        report_blank_ends(table, names, parents, blanks)
    for role in names.keys() & {"user", "kind"}:
        table.report_like_names(role, names[role])
    table.report_unused()
    return TaskTable(names, values, len(grid), content, parents, clock_start, labels)


def _take_labels(
    table: Table, values: dict[str, list[float]], blanks: Mapping[str, set[int]]
) -> dict[str, list[float | None]]:
    """Remove the columns of `LABELS` from `values`, and return them with None for the blanks."""
    labels: dict[str, list[float | None]] = {}
    for role in LABELS:
        if role in values:
            blank = blanks.get(role, set())
            cells = zip(table.grid.row_numbers, values.pop(role))
            labels[role] = [None if number in blank else value for number, value in cells]
    return labels


def _columns(table: Table) -> tuple[dict[str, list[str]], dict[str, list[float]], float | None]:
    """The columns of names, those of values, and the POSIX time of arrival 0."""
    names = {
        role: table.names(role, may_be_blank=role in ("kind", "graph", "pin"))
        for role in table.columns
        if TASK_ROLES[role].dimension is None and role != "parents"
    }
    values = {}
    clock_start = None
    for role in [role for role in table.columns if TASK_ROLES[role].dimension]:
        if role in ("deadline", "due"):
            values["deadline"] = _deadlines(table, "due" if "due" in table else role)
        elif role == "arrival":
            values[role], clock_start = table.times_and_start(role)
        else:
            values[role] = table.quantities(role)
    return names, values, clock_start


def _deadlines(table: Table, role: str) -> list[float]:
    """In seconds from arrival. Those that are given as instants are measured from it."""
    from edgesim.reading.table import UNIX_SECONDS

    cells = table.cells(role)
    stamps, starts = table.stamps(role), table.stamps("arrival") if "arrival" in table else None
    is_clock = all(map(_CLOCK.fullmatch, filter(None, cells)))
    if stamps and starts and (role == "due" or not is_clock or _are_times_of_day(table, role)):
        is_open = [cell.lower() == "inf" for cell in cells]
        ends = [start if skip else stamp for stamp, start, skip in zip(stamps, starts, is_open)]
        arrivals, dues = table.seconds_of({"arrival": starts, role: ends})
        dues = [math.inf if skip else due for due, skip in zip(dues, is_open)]
    else:
        dues = table.quantities(role, allow_inf=True)
        unix = [row for row, due in enumerate(dues) if UNIX_SECONDS[0] < due < math.inf]
        if role == "deadline" and not unix:
            return dues
        has_numbers = "arrival" in table and not starts
        arrivals = table.instants("arrival") if has_numbers else [0.0] * len(dues)
        if starts or (unix and arrivals[unix[0]] < UNIX_SECONDS[0]):
            row = unix[0] if unix else 0
            what = "looks like a Unix time" if unix else "is a number"
            problem = f"{cells[row]} {what}, but the arrivals are not on that clock"
            raise table.grid.error(row, table.columns[role], problem)
    seconds = [float(Decimal(repr(due)) - Decimal(repr(at))) for due, at in zip(dues, arrivals)]
    early = [row for row, left in enumerate(seconds) if left < 0]
    table.reject(role, {row: f"{cells[row]!r} is before the arrival" for row in early})
    return seconds


def _are_times_of_day(table: Table, role: str) -> bool:
    """'10:01:30' is ten hours after the arrival, unless that is at '10:00:00'."""
    from edgesim.reading.timestamps import is_clock_time

    starts = [cell.rpartition(" ")[2].zfill(8) for cell in table.cells("arrival")]
    ends = [cell.zfill(8) for cell in table.cells(role)]
    if not all(is_clock_time(start) and start <= end for start, end in zip(starts, ends)):
        return False
    is_instant = min(starts) >= "01"
    reading = "times of day" if is_instant else "lengths of time"
    table.warn(f"the deadlines are read as {reading}. For instants, map them as tasks.columns.due.")
    return is_instant


def _refuse_repeats(table: Table, names: Mapping[str, list[str]]) -> None:
    """A task's name is its own within its user's graph."""
    tasks = names.get("task", [])
    if len(set(tasks)) == len(tasks):
        return
    keys = list(zip(tasks, *(names[role] for role in ("user", "graph") if role in names)))
    seen: dict[tuple[str, ...], int] = {}
    for row, key in enumerate(keys if len(set(keys)) < len(keys) else ()):
        if seen.setdefault(key, row) != row:
            first = table.grid.row_numbers[seen[key]]
            problem = f"duplicate task {key[0]!r}, already in row {first}. Rename or remove one."
            raise table.grid.error(row, table.columns["task"], problem)
