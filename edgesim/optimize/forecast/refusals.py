"""The chance that a CAP with a buffer or a memory refuses a task.

A batch shows how many tasks a CAP holds and expects, but not when each one comes or goes. So the
CAP is played forward several times, with those times drawn anew.
"""

import math
from collections import defaultdict
from heapq import heappop, heappush
from random import Random
from typing import NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.loads import CapLoad
from edgesim.model.share_check import CAPACITY_TOLERANCE
from edgesim.model.system import Cap
from edgesim.model.task import Task

_EFFORT = 600  # stays that are played for one chance
_MOST_PLAYS = 100
_LEAST_PLAYS = 2
_LATEST = 1.3  # tasks on their way come within this many times a new task's way there


class Stay(NamedTuple):
    """A task, or some tasks of a graph, at a CAP."""

    entry: float
    """The seconds from the epoch until its input is there."""
    seconds: float
    """Its work, in seconds of the whole CPU."""
    memory: float
    tasks: int = 1
    way_there: float = 0.0
    """The seconds of its user's own work before its entry, if nobody else were about."""


class Refusals:
    """The CAPs' limits for one batch, with the tasks that are added to it."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch
        self._added: dict[int, list[Stay]] = defaultdict(list)

    def add(self, cap: int, stay: Stay) -> None:
        """Count a stay in later chances."""
        self._added[cap].append(stay)

    def is_crowded(self, cap: int, task: Task) -> bool:
        """Whether a task would pass a CAP's limits if all who are planned for it were there."""
        return not self._fits_with_all(cap, Stay(0.0, 0.0, task.memory))

    def chance(self, cap: int, stay: Stay) -> float:
        """That a stay is refused, or that it takes the place of a task that is on its way."""
        server = self._batch.system.caps[cap]
        if not _fits(server, stay.tasks, stay.memory):
            return 1.0
        if self._fits_with_all(cap, stay):
            return 0.0
        count = self._batch.cap_loads[cap].tasks + len(self._added[cap])
        plays = min(max(_EFFORT // count, _LEAST_PLAYS), _MOST_PLAYS)
        rng = Random(0)  # the same draws in every run, and none of the run's own
        return sum(self._is_refused(cap, stay, rng) for _ in range(plays)) / plays

    def _fits_with_all(self, cap: int, stay: Stay) -> bool:
        load = self._batch.cap_loads[cap]
        stays = [*self._added[cap], stay]
        tasks = load.tasks + sum(each.tasks for each in stays)
        memory = load.memory + sum(each.memory for each in stays)
        return _fits(self._batch.system.caps[cap], tasks, memory)

    def _parts(self, cap: int) -> int:
        """Into how many parts a CAP's CPU is cut, however few tasks are there."""
        batch = self._batch
        cores = batch.system.caps[cap].cores
        if batch.system.cap_sharing != "reserved":
            return cores
        newcomers = min(len(self._added[cap]), batch.users_per_cap[cap] - 1)
        return max(batch.cap_loads[cap].users + newcomers + 1, cores)

    def _is_refused(self, cap: int, stay: Stay, rng: Random) -> bool:
        """Play the CAP forward once."""
        system = self._batch.system
        is_fifo = system.cap_sharing == "fifo"
        own = stay._replace(entry=stay.entry * rng.uniform(0.8, 1.25))
        others = _planned(system.caps[cap], self._batch.cap_loads[cap], is_fifo, own.entry, rng)
        others += [_beside(added, own, rng) for added in self._added[cap]]
        server = _Server(system.caps[cap], is_fifo, self._parts(cap))
        has_entered = False
        for each in sorted([*others, own], key=lambda each: each.entry):
            server.run_until(each.entry)
            if has_entered and not server.holds(own):
                return False
            if server.has_room(each):
                server.enter(each)
                has_entered = has_entered or each is own
            elif has_entered or each is own:
                return True
        return False


def _fits(cap: Cap, tasks: int, memory: float) -> bool:
    return tasks <= cap.buffer and memory <= cap.memory * (1 + CAPACITY_TOLERANCE)


def _planned(cap: Cap, load: CapLoad, is_fifo: bool, horizon: float, rng: Random) -> list[Stay]:
    """The tasks of earlier epochs, with their work shared out among them at random."""
    begun = min(load.held, cap.cores) if is_fifo else load.held
    parts = [rng.uniform(0.01, 1.0) for _ in range(begun)]
    parts += [rng.uniform(0.5, 1.5) for _ in range(load.tasks - begun)]
    unit = load.cycles / cap.cpu_rate / (sum(parts) or 1.0)
    stays = []
    for part in parts[: load.held]:
        stays.append(Stay(0.0, part * unit, load.held_memory / load.held))
    for part in parts[load.held :]:
        memory = (load.memory - load.held_memory) / (load.tasks - load.held)
        stays.append(Stay(horizon * rng.uniform(0.0, _LATEST), part * unit, memory))
    return stays


def _beside(added: Stay, own: Stay, rng: Random) -> Stay:
    """A stay of the same batch, with its entry set by how its way there compares.

    Its own forecast is out of date, since all that was added after it slows it down.
    """
    if not (added.way_there and own.way_there):
        return added
    gap = math.sqrt(added.way_there / own.way_there) - 1
    return added._replace(entry=own.entry * max(1 + gap * rng.uniform(0.5, 1.5), 0.0))


class _Server:
    """A CAP that is played forward. Its cores serve the first to come, or else all at once."""

    def __init__(self, cap: Cap, is_fifo: bool, parts: int) -> None:
        self._cap = cap
        self._parts = parts
        self._most_running = cap.cores if is_fifo else math.inf
        self._time = 0.0
        self._service = 0.0
        """The work that a task has had if it has run all along."""
        self._running: list[tuple[float, Stay]] = []
        """A heap, by the service at which each is done."""
        self._waiting: list[Stay] = []
        self._held: set[int] = set()
        self._tasks = 0
        self._memory = 0.0

    def holds(self, stay: Stay) -> bool:
        return id(stay) in self._held

    def has_room(self, stay: Stay) -> bool:
        return _fits(self._cap, self._tasks + stay.tasks, self._memory + stay.memory)

    def enter(self, stay: Stay) -> None:
        self._held.add(id(stay))
        self._tasks += stay.tasks
        self._memory += stay.memory
        self._waiting.append(stay)
        self._start_next()

    def run_until(self, time: float) -> None:
        while self._running:
            slowdown = max(len(self._running), self._parts)
            done_at, stay = self._running[0]
            end = self._time + (done_at - self._service) * slowdown
            if end > time:
                self._service += (time - self._time) / slowdown
                break
            heappop(self._running)
            self._time = end
            self._service = done_at
            self._leave(stay)
        self._time = time

    def _leave(self, stay: Stay) -> None:
        self._held.discard(id(stay))
        self._tasks -= stay.tasks
        self._memory -= stay.memory
        self._start_next()

    def _start_next(self) -> None:
        if self._waiting and len(self._running) < self._most_running:
            stay = self._waiting.pop(0)
            heappush(self._running, (self._service + stay.seconds, stay))
