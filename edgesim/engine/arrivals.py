"""Lets a world's tasks arrive, each at its time."""

import math
from collections.abc import Callable, Iterator

from edgesim.engine.kernel.clock import ARRIVAL, Clock, Timer
from edgesim.model.task import Task


class Arrivals:
    """Calls back at each instant at which tasks come."""

    def __init__(self, clock: Clock, tasks: Iterator[Task], on_due: Callable[[], None]) -> None:
        self._clock = clock
        self._tasks = tasks
        self._next = next(tasks, None)
        self._timer = Timer(clock, ARRIVAL, on_due)
        self.is_empty = self._next is None
        """Whether there are no tasks at all."""
        self.next_time = math.inf
        self._await_next()

    def take_due(self) -> list[list[Task]]:
        """What has come by now: each independent task alone, and a graph's tasks together."""
        groups: list[list[Task]] = []
        task = self._next
        while task is not None and task.arrival <= self._clock.now:
            if groups and task.graph is not None and _are_of_one_graph(task, groups[-1][0]):
                groups[-1].append(task)
            else:
                groups.append([task])
            task = next(self._tasks, None)
        self._next = task
        self._await_next()
        return groups

    def _await_next(self) -> None:
        self.next_time = math.inf
        if self._next is not None:
            self.next_time = self._next.arrival
        self._timer.set(self.next_time)


def _are_of_one_graph(task: Task, other: Task) -> bool:
    return task.user == other.user and task.graph == other.graph
