"""The tasks of a run, in order of arrival. They depend on the scenario and the seed alone."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from operator import attrgetter, mul
from typing import Any

from edgesim.model.task import Task
from edgesim.scenario.checks import expected_tasks
from edgesim.scenario.kinds import Kind
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import for_user
from edgesim.world.arrivals import arrival_times
from edgesim.world.graphs import as_graphs
from edgesim.world.mobility import presence
from edgesim.world.sizes import drawn_kinds, size_draws
from edgesim.world.table_tasks import table_tasks

_task_of: Callable[[tuple[Any, ...]], Task] = partial(tuple.__new__, Task)  # a faster Task._make
_WINDOW_TASKS, _WINDOW_TASKS_A_USER = 256, 2
_Sizes = Iterator[tuple[float, float, float]]


def workload(scenario: Scenario, seed: int) -> Iterator[Task]:
    """Tasks are made as they are needed, so a long run does not hold them all."""
    if scenario.table is not None:
        return table_tasks(scenario, scenario.table, seed)
    kind = cache(scenario.settings.tasks.kind)
    everyone, spans = range(len(scenario.system.users)), presence(scenario)
    users = [_drawn_tasks(scenario, kind, seed, user, spans) for user in everyone]
    if scenario.settings.tasks.graph:
        users = [as_graphs(scenario, seed, user, own) for user, own in enumerate(users)]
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


def _sizes(kind: Kind, name: str | None, seed: int, user: int) -> tuple[Iterator[float], ...]:
    """Inputs, outputs and cycles."""
    inputs, outputs = (size_draws(kind, name, role, seed, user) for role in ("input", "output"))
    if kind.cycles:
        return inputs, outputs, size_draws(kind, name, "cycles", seed, user)
    inputs, sizes = itertools.tee(inputs)
    return inputs, outputs, map(mul, sizes, itertools.repeat((kind.cycles_per_byte or 0.0) / 8))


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
        return _of_kinds(zip(names, times, drawn_kinds(tasks, seed, user)), kind, seed, user)
    fields = itertools.repeat(user), names, *_sizes(kind(None), None, seed, user), times
    drawn = map(_task_of, zip(*fields, itertools.repeat(tasks.deadline)))
    if labels := kind(None).labels():
        return (task.labelled(**labels) for task in drawn)
    return drawn


def _of_kinds(
    arrivals: Iterable[tuple[str, float, str]],
    kind: Callable[[str | None], Kind],
    seed: int,
    user: int,
) -> Iterator[Task]:
    sizes: dict[str, _Sizes] = {}
    labels = {}
    for name, time, label in arrivals:
        if label not in sizes:
            sizes[label] = zip(*_sizes(kind(label), label, seed, user))
            labels[label] = kind(label).labels()
        task = _task_of((user, name, *next(sizes[label]), time, kind(label).deadline))
        task.kind, task.pin = label, kind(label).pin
        if labels[label]:
            vars(task).update(labels[label])
        yield task
