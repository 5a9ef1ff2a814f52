"""The tasks of a run, in order of arrival. They depend on the scenario and the seed alone."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from operator import attrgetter
from typing import Any

from edgesim.model.task import Task
from edgesim.scenario.checks import expected_tasks
from edgesim.scenario.kinds import Kind
from edgesim.scenario.scenario import Scenario
from edgesim.world.arrivals import ArrivalTimes
from edgesim.world.draws import Draws
from edgesim.world.graphs import as_graphs
from edgesim.world.mobility import presence
from edgesim.world.sizes import (
    TaskSizes,
    built_in_numbers,
    built_in_sizes,
    drawn_kinds,
    has_built_in_sizes,
)
from edgesim.world.table_tasks import table_tasks

_task_of: Callable[[tuple[Any, ...]], Task] = partial(tuple.__new__, Task)  # a faster Task._make
_WINDOW_TASKS = 256
_WINDOW_TASKS_A_USER = 6
"""A window of the merge aims for the greater of these."""
_FIRST_WINDOW_PART = 1e-6
"""The part of the run that the first window takes, where the rate of arrivals is unknown."""


def workload(scenario: Scenario, seed: int) -> Iterator[Task]:
    """All tasks of a run. They are made as they are needed, so a long run does not hold them."""
    if scenario.table is not None:
        return table_tasks(scenario, scenario.table, seed)
    count = len(scenario.system.users)
    users = map(_Drawing(scenario, seed).tasks_of, range(count))
    if not scenario.is_dynamic:
        return itertools.chain.from_iterable(users)
    aim = max(_WINDOW_TASKS, _WINDOW_TASKS_A_USER * count)
    window = scenario.horizon * _FIRST_WINDOW_PART
    if expected := expected_tasks(scenario):
        window = scenario.horizon * aim / expected
    return itertools.chain.from_iterable(_merged(users, window, aim))


def _merged(users: Iterable[Iterator[Task]], window: float, aim: int) -> Iterator[list[Task]]:
    """The tasks of all users by arrival and then by user, in one window of time after another.

    A heap would fetch some user's streams from far memory for every task. Here a user gives
    several tasks in a row, and one who has no more frees its streams before the next makes its own.
    `window` is the first one's length, and later ones adapt to hold about `aim` tasks.
    """
    pending: Iterable[Iterator[Task]] = users
    heads: Iterable[Task | None] = itertools.repeat(None)
    end = window
    while True:
        tasks = []
        later_users = []
        later_heads = []
        for own, head in zip(pending, heads):
            task = head or next(own, None)
            while task and task.arrival <= end:
                tasks.append(task)
                task = next(own, None)
            if task:
                later_users.append(own)
                later_heads.append(task)
        if len(tasks) < aim / 2:
            window *= 2
        elif len(tasks) > aim * 2:
            window /= 2
        tasks.sort(key=attrgetter("arrival"))
        yield tasks
        if not later_users:
            return
        pending = later_users
        heads = later_heads
        end = min(task.arrival for task in later_heads) + window


class _Drawing:
    """Draws the tasks of any one user, from streams of that user's own."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._seed = seed
        self._draws = Draws(scenario, seed)
        self._arrivals = ArrivalTimes(scenario, self._draws)
        self._settings = scenario.settings.tasks
        self._presence = presence(scenario)
        names = [None, *self._settings.kinds]
        self._kinds: Mapping[str | None, Kind] = {name: self._settings.kind(name) for name in names}
        self._labels = {name: kind.labels() for name, kind in self._kinds.items()}
        self._has_built_in_sizes = has_built_in_sizes(self._kinds[None])

    def tasks_of(self, user: int) -> Iterator[Task]:
        """One user's tasks, in order of arrival."""
        times = self._times(user)
        first = next(times, None)
        if first is None:  # which spares making the streams of its sizes
            return iter(())
        times = itertools.chain([first], times)
        if self._settings.kinds:
            tasks = self._tasks_of_kinds(user, times, drawn_kinds(self._settings, self._seed, user))
        elif self._has_built_in_sizes:
            tasks = self._tasks_of_no_kind(user, times)
        else:
            tasks = self._tasks_of_kinds(user, times, itertools.repeat(None))
        if self._settings.graph:
            return as_graphs(self._scenario, self._draws, user, tasks, self._kinds)
        return tasks

    def _times(self, user: int) -> Iterator[float]:
        """When the user's tasks arrive. None does before the user comes or after it goes."""
        times = self._arrivals.of(user)
        if self._presence is None:
            return times
        comes, goes = self._presence[user].tolist()
        return (time for time in times if comes <= time < goes)

    def _tasks_of_no_kind(self, user: int, times: Iterator[float]) -> Iterator[Task]:
        """The usual case. It is a chain of built-in iterators, as it runs for every task."""
        owner = itertools.repeat(user)
        deadlines = built_in_numbers(self._kinds[None], "deadline", self._seed, user)
        sizes = built_in_sizes(self._kinds[None], self._seed, user)
        fields = zip(owner, _task_names(), *sizes, times, deadlines)
        tasks = map(_task_of, fields)
        if labels := self._labels[None]:
            return (task.labelled(**labels) for task in tasks)
        return tasks

    def _tasks_of_kinds(
        self, user: int, times: Iterator[float], kind_names: Iterator[str | None]
    ) -> Iterator[Task]:
        """The general case, in which each task's sizes are drawn when its kind and time are."""
        sizes: dict[str | None, TaskSizes] = {}
        for name, time, kind_name in zip(_task_names(), times, kind_names):
            kind = self._kinds[kind_name]
            if kind_name not in sizes:
                sizes[kind_name] = TaskSizes(self._draws, kind, kind_name, user)
            own = sizes[kind_name]
            task = _task_of((user, name, *own.next_task(time), time, own.next_deadline(time)))
            task.kind = kind_name
            task.pin = kind.pin
            if labels := self._labels[kind_name]:
                vars(task).update(labels)
            yield task


def _task_names() -> Iterator[str]:
    return map("t{}".format, itertools.count())
