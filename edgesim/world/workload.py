"""The tasks of a run, in order of arrival. They depend on the scenario and the seed alone."""

import heapq
import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter, mul
from typing import Any

from edgesim.model.routes import Task
from edgesim.randomness import stream
from edgesim.reading.task_table import TaskTable
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import Tasks, for_user
from edgesim.world.arrivals import arrival_times, endless

_task_of: Callable[[tuple[Any, ...]], Task] = partial(tuple.__new__, Task)  # a faster Task._make


def workload(scenario: Scenario, seed: int) -> Iterator[Task]:
    """Tasks are made as they are needed, so a long run does not hold them all."""
    if scenario.table is not None:
        return _table_tasks(scenario, scenario.table, seed)
    users = [_drawn_tasks(scenario, seed, user) for user in range(len(scenario.system.users))]
    if scenario.is_dynamic:
        return heapq.merge(*users, key=attrgetter("arrival"))
    return itertools.chain.from_iterable(users)


def _sizes(tasks: Tasks, role: str, seed: int, user: int) -> Iterator[float]:
    """One stream per user and size, so that more users or tasks leave the others as they were."""
    rng = stream(seed, role, user)
    return endless(lambda count: getattr(tasks, role).draw(rng, count))


def _drawn_tasks(scenario: Scenario, seed: int, user: int) -> Iterator[Task]:
    tasks = scenario.settings.tasks
    times: Iterator[float] = itertools.repeat(0.0, for_user(tasks.per_user, user))
    if scenario.is_dynamic:
        times = arrival_times(scenario.settings.arrivals, seed, user)
    inputs, outputs = _sizes(tasks, "input", seed, user), _sizes(tasks, "output", seed, user)
    if tasks.cycles:
        cycles = _sizes(tasks, "cycles", seed, user)
    else:
        inputs, sizes = itertools.tee(inputs)
        cycles = map(mul, sizes, itertools.repeat(tasks.cycles_per_byte / 8))
    names = map("t{}".format, itertools.count())
    fields = itertools.repeat(user), names, inputs, outputs, cycles, times
    return map(_task_of, zip(*fields, itertools.repeat(tasks.deadline)))


def _table_tasks(scenario: Scenario, table: TaskTable, seed: int) -> Iterator[Task]:
    tasks, users = scenario.settings.tasks, scenario.system.users

    def column(role: str) -> list[float]:
        if role in table:
            return table.values[role]
        return list(itertools.islice(_sizes(tasks, role, seed, 0), table.length))

    inputs, outputs = column("input"), column("output")
    if "cycles_per_bit" in table:
        cycles = [size * rate for size, rate in zip(inputs, column("cycles_per_bit"))]
    elif "cycles_per_byte" in table:
        cycles = [size * rate / 8 for size, rate in zip(inputs, column("cycles_per_byte"))]
    elif "cycles" in table or tasks.cycles:
        cycles = column("cycles")
    else:
        cycles = [size * (tasks.cycles_per_byte / 8) for size in inputs]
    arrivals = table.values.get("arrival", [0.0] * table.length)
    deadlines = table.values.get("deadline", [tasks.deadline] * table.length)
    index_of = {user.name: index for index, user in enumerate(users)}
    counts: Counter[int] = Counter()
    horizon = scenario.horizon
    for turn, row in enumerate(sorted(range(table.length), key=arrivals.__getitem__)):
        if arrivals[row] > horizon:
            return
        user = index_of[table.names["user"][row]] if "user" in table else turn % len(users)
        name = table.names["task"][row] if "task" in table else f"t{counts[user]}"
        counts[user] += 1
        yield Task(
            user, name, inputs[row], outputs[row], cycles[row], arrivals[row], deadlines[row]
        )
