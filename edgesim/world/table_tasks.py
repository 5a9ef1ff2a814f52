"""The tasks of a table. What it lacks is drawn."""

import itertools
from collections import Counter
from collections.abc import Iterator
from typing import Any

from edgesim.model.instants import has_reached
from edgesim.model.task import Task
from edgesim.reading.task_table import TaskTable
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import Tasks
from edgesim.world.graphs import in_graph
from edgesim.world.sizes import drawn_kinds, size_draws


def _table_columns(tasks: Tasks, table: TaskTable, seed: int) -> tuple[list[Any], ...]:
    """Each row's kind, input, output, cycles and deadline; what the table lacks is drawn."""
    labels: list[str | None] = [None] * table.length
    if "kind" in table:
        labels = [name or None for name in table.names["kind"]]
    elif tasks.kinds:
        labels = list(itertools.islice(drawn_kinds(tasks, seed, 0), table.length))
    kinds = {label: tasks.kind(label) for label in set(labels)}

    def drawn(role: str) -> dict[str | None, Iterator[float]]:
        general = (
            size_draws(tasks.kind(None), None, role, seed, 0) if getattr(tasks, role) else None
        )
        own = {
            label: size_draws(kind, label, role, seed, 0) if label in tasks.kinds else general
            for label, kind in kinds.items()
            if getattr(kind, role)
        }
        return {label: values for label, values in own.items() if values}

    def column(role: str) -> list[float]:
        if role in table:
            return table.values[role]
        return list(map(next, map(drawn(role).__getitem__, labels)))

    inputs, outputs = column("input"), column("output")
    sizes = inputs
    if table.parents:
        inputs, outputs = _at_the_ends(table, table.parents, inputs, outputs)
        sizes = [bits + sum(own.values()) for bits, own in zip(inputs, table.parents)]
    if "cycles_per_bit" in table:
        cycles = [size * rate for size, rate in zip(sizes, column("cycles_per_bit"))]
    elif "cycles_per_byte" in table:
        cycles = [size * rate / 8 for size, rate in zip(sizes, column("cycles_per_byte"))]
    elif "cycles" in table:
        cycles = column("cycles")
    else:
        own = drawn("cycles")
        cycles = [
            next(own[label]) if label in own else size * ((kinds[label].cycles_per_byte or 0) / 8)
            for label, size in zip(labels, sizes)
        ]
    deadlines: Any = table.values.get("deadline") or [kinds[label].deadline for label in labels]
    return labels, inputs, outputs, cycles, deadlines


def _at_the_ends(
    table: TaskTable, parents: list[dict[str, float]], inputs: list[float], outputs: list[float]
) -> tuple[list[float], list[float]]:
    """Drawn inputs are for a graph's first tasks, and drawn outputs for its last."""
    if "input" not in table:
        inputs = [0.0 if own else bits for bits, own in zip(inputs, parents)]
    for rows in _groups(table) if "output" not in table else ():
        have_children = {name for row in rows for name in parents[row]}
        for row in rows:
            outputs[row] *= table.names["task"][row] not in have_children
    return inputs, outputs


def _groups(table: TaskTable) -> list[list[int]]:
    """The rows of each graph, and each other row alone."""
    groups: dict[object, list[int]] = {}
    owners = table.names.get("user", [""] * table.length)
    for row, key in enumerate(zip(owners, table.names["graph"])):
        groups.setdefault(key if key[1] else row, []).append(row)
    return list(groups.values())


def table_tasks(scenario: Scenario, table: TaskTable, seed: int) -> Iterator[Task]:
    users, settings = scenario.system.users, scenario.settings.tasks
    labels, inputs, outputs, cycles, deadlines = _table_columns(settings, table, seed)
    arrivals = table.values.get("arrival", [0.0] * table.length)
    index_of = {user.name: index for index, user in enumerate(users)}
    owners, names, pins, graphs = map(table.names.get, ("user", "task", "pin", "graph"))
    groups: Any = _groups(table) if graphs else zip(range(table.length))
    counts: Counter[int] = Counter()
    of_kind = {label: settings.kind(label).labels() for label in set(labels)}
    for turn, rows in enumerate(sorted(groups, key=lambda rows: arrivals[rows[0]])):
        if not has_reached(scenario.horizon, arrivals[rows[0]]):
            return
        user = index_of[owners[rows[0]]] if owners else turn % len(users)
        for row in rows:
            name = names[row] if names else f"t{counts[user]}"
            counts[user] += 1
            task = Task(
                user,
                name,
                inputs[row],
                outputs[row],
                cycles[row],
                arrivals[row],
                deadlines[rows[0]],
            )
            if label := labels[row]:
                task.kind = label
                task.pin = settings.kinds[label].pin if label in settings.kinds else None
            if pins and pins[row]:
                task.pin = pins[row]
            if of_kind[label] or table.labels:
                vars(task).update(of_kind[label], **table.labels_of(row))
            yield (
                in_graph(task, graphs[row], table.parents[row])
                if graphs and graphs[row] and table.parents
                else task
            )
