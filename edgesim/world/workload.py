"""The tasks of a run, in order of arrival. They depend on the scenario and the seed alone."""

import itertools
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from operator import attrgetter, mul
from typing import Any

import numpy as np

from edgesim.model.instants import has_reached
from edgesim.model.task import Task
from edgesim.randomness import stream
from edgesim.reading.task_table import TaskTable
from edgesim.scenario.checks import expected_tasks
from edgesim.scenario.kinds import Kind
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import Tasks, for_user
from edgesim.world.arrivals import arrival_times, draws, endless
from edgesim.world.mobility import presence

_task_of: Callable[[tuple[Any, ...]], Task] = partial(tuple.__new__, Task)  # a faster Task._make
_WINDOW_TASKS, _WINDOW_TASKS_A_USER = 256, 2
_Sizes = Iterator[tuple[float, float, float]]


def workload(scenario: Scenario, seed: int) -> Iterator[Task]:
    """Tasks are made as they are needed, so a long run does not hold them all."""
    if scenario.table is not None:
        return _table_tasks(scenario, scenario.table, seed)
    kind = cache(scenario.settings.tasks.kind)
    everyone, spans = range(len(scenario.system.users)), presence(scenario)
    users = [_drawn_tasks(scenario, kind, seed, user, spans) for user in everyone]
    if scenario.is_dynamic:
        seconds_a_task = scenario.horizon / max(expected_tasks(scenario), 1)
        window = seconds_a_task * max(_WINDOW_TASKS, _WINDOW_TASKS_A_USER * len(users))
        return itertools.chain.from_iterable(_merged(users, window))
    return itertools.chain.from_iterable(users)


def _merged(users: list[Iterator[Task]], window: float) -> Iterator[list[Task]]:
    """Window by window. A heap would fetch some user's streams from far memory for every task."""
    heads = [next(own, None) for own in users]
    while any(heads):
        end = min(task.arrival for task in heads if task) + window
        tasks = []
        for user, task in enumerate(heads):
            own = users[user]
            while task and task.arrival <= end:
                tasks.append(task)
                task = next(own, None)
            heads[user] = task
        tasks.sort(key=attrgetter("arrival"))
        yield tasks


def _draws(kind: Kind, name: str | None, role: str, seed: int, user: int) -> Iterator[float]:
    """A stream per user, kind and size, so that more of any leave the others as they were."""
    keys = (user,) if name is None else (user, zlib.crc32(name.encode(errors="replace")))
    return draws(getattr(kind, role), seed, role, *keys)


def _sizes(kind: Kind, name: str | None, seed: int, user: int) -> tuple[Iterator[float], ...]:
    """Inputs, outputs and cycles."""
    inputs, outputs = (_draws(kind, name, role, seed, user) for role in ("input", "output"))
    if kind.cycles:
        return inputs, outputs, _draws(kind, name, "cycles", seed, user)
    inputs, sizes = itertools.tee(inputs)
    return inputs, outputs, map(mul, sizes, itertools.repeat((kind.cycles_per_byte or 0.0) / 8))


def _drawn_kinds(tasks: Tasks, seed: int, user: int) -> Iterator[str]:
    names, edges = list(tasks.kinds), np.cumsum([kind.weight for kind in tasks.kinds.values()])
    rng = stream(seed, "kind", user)
    codes: Iterable[Any] = endless(lambda n: edges.searchsorted(rng.random(n) * edges[-1], "right"))
    return map(names.__getitem__, codes)


def _drawn_tasks(
    scenario: Scenario, kind: Callable[[str | None], Kind], seed: int, user: int, spans: Any
) -> Iterator[Task]:
    """`spans` says when each user is there, if they come and go."""
    tasks = scenario.settings.tasks
    times: Iterator[float] = itertools.repeat(0.0, for_user(tasks.per_user, user))
    if scenario.is_dynamic:
        times = arrival_times(scenario.settings.arrivals, seed, user)
    if spans is not None:
        comes, goes = spans[user].tolist()
        times = (time for time in times if comes <= time < goes)
    if (first := next(times, None)) is None:
        return iter(())
    times, names = itertools.chain([first], times), map("t{}".format, itertools.count())
    if tasks.kinds:
        return _of_kinds(zip(names, times, _drawn_kinds(tasks, seed, user)), kind, seed, user)
    fields = itertools.repeat(user), names, *_sizes(kind(None), None, seed, user), times
    return map(_task_of, zip(*fields, itertools.repeat(tasks.deadline)))


def _of_kinds(
    arrivals: Iterable[tuple[str, float, str]],
    kind: Callable[[str | None], Kind],
    seed: int,
    user: int,
) -> Iterator[Task]:
    sizes: dict[str, _Sizes] = {}
    for name, time, label in arrivals:
        if label not in sizes:
            sizes[label] = zip(*_sizes(kind(label), label, seed, user))
        task = _task_of((user, name, *next(sizes[label]), time, kind(label).deadline))
        task.kind = label
        yield task


def _table_columns(tasks: Tasks, table: TaskTable, seed: int) -> tuple[list[Any], ...]:
    """Each row's kind, input, output, cycles and deadline; what the table lacks is drawn."""
    labels: list[str | None] = [None] * table.length
    if "kind" in table:
        labels = [name or None for name in table.names["kind"]]
    elif tasks.kinds:
        labels = list(itertools.islice(_drawn_kinds(tasks, seed, 0), table.length))
    kinds = {label: tasks.kind(label) for label in set(labels)}

    def drawn(role: str) -> dict[str | None, Iterator[float]]:
        general = _draws(tasks.kind(None), None, role, seed, 0) if getattr(tasks, role) else None
        own = {
            label: _draws(kind, label, role, seed, 0) if label in tasks.kinds else general
            for label, kind in kinds.items()
            if getattr(kind, role)
        }
        return {label: values for label, values in own.items() if values}

    def column(role: str) -> list[float]:
        if role in table:
            return table.values[role]
        return list(map(next, map(drawn(role).__getitem__, labels)))

    inputs = column("input")
    if "cycles_per_bit" in table:
        cycles = [size * rate for size, rate in zip(inputs, column("cycles_per_bit"))]
    elif "cycles_per_byte" in table:
        cycles = [size * rate / 8 for size, rate in zip(inputs, column("cycles_per_byte"))]
    elif "cycles" in table:
        cycles = column("cycles")
    else:
        own = drawn("cycles")
        cycles = [
            next(own[label]) if label in own else size * ((kinds[label].cycles_per_byte or 0) / 8)
            for label, size in zip(labels, inputs)
        ]
    deadlines: Any = table.values.get("deadline") or [kinds[label].deadline for label in labels]
    return labels, inputs, column("output"), cycles, deadlines


def _table_tasks(scenario: Scenario, table: TaskTable, seed: int) -> Iterator[Task]:
    users = scenario.system.users
    labels, inputs, outputs, cycles, deadlines = _table_columns(
        scenario.settings.tasks, table, seed
    )
    arrivals = table.values.get("arrival", [0.0] * table.length)
    index_of = {user.name: index for index, user in enumerate(users)}
    owners, names = table.names.get("user"), table.names.get("task")
    counts: Counter[int] = Counter()
    horizon = scenario.horizon
    for turn, row in enumerate(sorted(range(table.length), key=arrivals.__getitem__)):
        if not has_reached(horizon, arrivals[row]):
            return
        user = index_of[owners[row]] if owners else turn % len(users)
        name = names[row] if names else f"t{counts[user]}"
        counts[user] += 1
        sizes = inputs[row], outputs[row], cycles[row]
        task = _task_of((user, name, *sizes, arrivals[row], deadlines[row]))
        if labels[row]:
            task.kind = labels[row]
        yield task
