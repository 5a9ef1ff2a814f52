"""Lets a world's tasks arrive, each at its time."""

import math
from collections.abc import Callable, Iterator

from edgesim.engine.job import Job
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

    def take_due(
        self, new_job: Callable[[Task], Job], new_graph: Callable[[list[Task]], Job]
    ) -> list[Job]:
        """The lead jobs of what has come by now. `new_graph` makes that of a graph."""
        leads = []
        now = self._clock.now
        task = self._next
        while task is not None and task.arrival <= now:
            if task.graph is None:
                leads.append(new_job(task))
                task = next(self._tasks, None)
                continue
            members = [task]  # a graph's tasks come one after another
            while (task := next(self._tasks, None)) and _are_of_one_graph(task, members[0]):
                members.append(task)
            leads.append(new_graph(members))
        self._next = task
        self._await_next()
        return leads

    def _await_next(self) -> None:
        self.next_time = math.inf
        if self._next is not None:
            self.next_time = self._next.arrival
        self._timer.set(self.next_time)


def _are_of_one_graph(task: Task, other: Task) -> bool:
    return task.user == other.user and task.graph == other.graph
