"""The graphs in a task table, from its columns `graph` and `parents`."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

from edgesim.errors import InputError, suggestion
from edgesim.reading import units
from edgesim.reading.cells import Cells
from edgesim.reading.graphs.parents import parse_parents
from edgesim.reading.graphs.template import cycle_among
from edgesim.reading.table import Table
from edgesim.reading.text import name_key

_UNNAMED = "g0"


def fill_blank_sizes(table: Table) -> None:
    """Most tasks of a graph have no input or output of their own, and people leave those out."""
    for role in ("input", "output"):
        if role in table and table.cells(role).has_blank:
            table.grid.columns[table.columns[role]] = Cells(
                [cell or "0" for cell in table.cells(role)]
            )


def table_graphs(
    table: Table, names: dict[str, list[str]], values: Mapping[str, list[float]]
) -> list[dict[str, float]]:
    """Each row's parents. Without a `graph` column, each user's tasks are one graph."""
    rows, grid = len(table.grid), table.grid
    if "task" not in names:
        raise table.missing("task", "The tasks of a graph need names.")
    graphs = names.setdefault("graph", [_UNNAMED] * rows)
    parents = _parents(table) if "parents" in table else [{} for _ in range(rows)]
    members: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for row, (user, graph) in enumerate(zip(names.get("user", [""] * rows), graphs)):
        if graph:
            members[user, graph][name_key(names["task"][row])] = row
        elif parents[row]:
            raise grid.error(row, table.columns["graph"], "a task with parents needs a graph")
    for own in members.values():
        first = min(own.values())
        for row in own.values():
            for name in [name for name in parents[row] if name_key(name) not in own]:
                problem = f"its graph has no task {name!r}. {suggestion(name, list(own)[:30])}"
                raise grid.error(row, table.columns["parents"], f"unknown parent: {problem}")
            parents[row] = {
                names["task"][own[name_key(n)]]: bits for n, bits in parents[row].items()
            }
            for role in ("arrival", "deadline"):
                if role in values and values[role][row] != values[role][first]:
                    problem = (
                        f"a graph has one {role}, but row {grid.row_numbers[first]} has another"
                    )
                    raise grid.error(
                        row, table.columns.get(role, table.columns.get("due", 0)), problem
                    )
        if cycle := cycle_among({names["task"][row]: parents[row] for row in own.values()}):
            raise InputError(f"{grid.source}: {cycle}")
    return parents


def _parents(table: Table) -> list[dict[str, float]]:
    stated, found = table.stated_unit("parents"), []
    unit = units.parse_unit(stated, units.SIZE) if stated else Decimal(1)
    for row, cell in enumerate(table.cells("parents")):
        try:
            found.append(parse_parents(cell, unit))
        except InputError as error:
            raise table.grid.error(row, table.columns["parents"], error) from None
    return found
