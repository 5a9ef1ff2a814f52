"""The graphs in a task table, from its columns `graph` and `parents`."""

from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal

from edgesim.basics.errors import InputError, suggestion
from edgesim.reading.cells import NestedText
from edgesim.reading.graphs.parents import has_bare_size, parse_parents
from edgesim.reading.graphs.template import cycle_among
from edgesim.reading.table import Table
from edgesim.reading.text import name_key

_UNNAMED = "g0"


def report_blank_ends(
    table: Table,
    names: Mapping[str, list[str]],
    parents: list[dict[str, float]],
    blanks: Mapping[str, set[int]],
) -> None:
    """Warn where a blank leaves a task with nothing to start from, or a graph with no result."""
    if not blanks:
        return
    numbers = table.grid.row_numbers
    graphs: dict[object, list[int]] = defaultdict(list)
    users = names.get("user", [""] * len(numbers))
    for row, (user, graph) in enumerate(zip(users, names["graph"])):
        graphs[user, graph or row].append(row)
    no_input = []
    no_output = []
    for rows in graphs.values():
        have_children = {name for row in rows for name in parents[row]}
        firsts = [row for row in rows if not parents[row]]
        lasts = [row for row in rows if names["task"][row] not in have_children]
        no_input += [row for row in firsts if numbers[row] in blanks.get("input", ())]
        if all(numbers[row] in blanks.get("output", ()) for row in lasts):
            no_output += lasts
    for role, kin, rows in (("input", "parents", no_input), ("output", "children", no_output)):
        if rows:
            row = min(rows)
            table.warn(
                f"the {role} in row {numbers[row]} is blank and is read as 0, although the task "
                f"{names['task'][row]!r} has no {kin} (rows like it: {len(rows)}). "
                "Write its size, or 0 if it has none."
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
    unit = table.given_unit("parents")
    found = []
    for row, cell in enumerate(table.cells("parents")):
        try:
            found.append(parse_parents(cell, unit or Decimal(1)))
        except InputError as error:
            raise table.grid.error(row, table.columns["parents"], error) from None
    if unit is None and not _is_in_bits(table):
        _report_bare_edges(table)
    return found


def _is_in_bits(table: Table) -> bool:
    """Whether the table's columns of sizes are in bits, as those that edgesim writes are."""
    return {table.given_unit(role) for role in ("input", "output") if role in table} == {1}


def _report_bare_edges(table: Table) -> None:
    """Warn of the first edge whose size has no unit.

    Numbers in a mapping are bits, as in `tasks.graph`, unless other sizes beside them have units.
    """
    header = table.grid.header[table.columns["parents"]]
    has_units = any(role in table and not table.is_bare(role) for role in ("input", "output"))
    for number, cell in zip(table.grid.row_numbers, table.cells("parents")):
        if isinstance(cell, NestedText) and not has_units:
            continue
        if has_bare_size(cell):
            table.warn(
                f"a size in {cell!r}, in row {number}, has no unit and is read as bits. Write one "
                "after each size, as in 'a=2 MB', or give one for all: "
                f'tasks.columns.parents = {{ column = "{header}", unit = "MB" }}'
            )
            return
