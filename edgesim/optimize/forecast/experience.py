"""What a policy has seen of a run so far. It is kept in `batch.memory`."""

import math
from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.system import System
from edgesim.model.task import Task

_KEPT = 1 - 1 / 40  # the last forty tasks or so make up an estimate
_FULL = 0.9  # a queue's formulas only hold below full load
_CALM_TASKS = 2  # so that the first arrivals do not look like a flood
_URGENCY = 0.2
_CAUTION = 2.0  # work that waits out an outage also holds shares, and meets a rush after it
_LENGTHS = np.geomspace(1e-3, 1e6, 40)


def urgency(system: System, task: Task) -> float:
    """Joules for a second of a task's delay: ρ, and a part of the penalty that it risks."""
    weight = system.users[task.user].delay_weight
    if not task.deadline:
        return weight
    return weight + _URGENCY * system.miss_penalty / task.deadline


class Flow:
    """Sums over the tasks that were sent to one station. Older ones count less."""

    __slots__ = ("latest", "seconds", "span", "tasks", "weight")

    def __init__(self) -> None:
        self.tasks = 0.0
        self.seconds = 0.0
        self.weight = 0.0
        """Their urgency."""
        self.span = 0.0
        """The seconds over which they came."""
        self.latest = 0.0
        """When the last one came."""

    def add(self, now: float, seconds: float, weight: float) -> None:
        """Count a task."""
        self.tasks = self.tasks * _KEPT + 1
        self.seconds = self.seconds * _KEPT + seconds
        self.weight = self.weight * _KEPT + weight
        self.span = self.span * _KEPT + now - self.latest
        self.latest = now

    def price(self, now: float, servers: float) -> float:
        """What later tasks pay for a queue of x seconds, over x².

        That is λρ / 2(1 − utilisation), from the value function of an M/G/1 queue.
        """
        seconds = self.seconds
        span = self.span + now - self.latest + _CALM_TASKS * seconds / self.tasks
        if span * _FULL < seconds:
            span = seconds / _FULL
        price = self.weight / (span - seconds) / 2
        if servers == 1:
            return price
        # Sakasegawa's estimate of the chance that all servers are busy, over that for one.
        return price * math.pow(seconds / span, math.sqrt(2 * servers + 2) - 2)


class Outages:
    """How often the stations of one resource were down at an epoch, and how long an outage lasts.

    Epochs are all that a policy sees, so the mean length is inferred: each of `_LENGTHS` is
    weighed by how well exponential outages of that mean explain what followed a look at one.
    """

    def __init__(self) -> None:
        self._seen_down: dict[Hashable, float] = {}
        self._beliefs = np.ones(len(_LENGTHS))
        self._looks = 0
        self._failures = 0
        self._has_recovered = False

    def observe(self, owner: Hashable, now: float, is_down: bool) -> None:
        """Take in one look at the station of a user or a CAP."""
        self._looks += 1
        self._failures += is_down
        gap = now - self._seen_down.pop(owner, now)
        if gap:
            up = self.availability
            back = -up * np.expm1(-gap / (_LENGTHS * up))
            self._beliefs *= 1 - back if is_down else back
            self._beliefs /= self._beliefs.sum()
            self._has_recovered |= not is_down
        if is_down:
            self._seen_down[owner] = now

    @property
    def availability(self) -> float:
        """The part of the time that a station is up."""
        return 1 - self._failures / (self._looks + 2)

    @property
    def pause(self) -> float:
        """Seconds until a station that is down is back: for good, until one was seen to return."""
        if not self._has_recovered:
            return math.inf
        return _CAUTION * float(self._beliefs @ _LENGTHS)


class Arrivals(NamedTuple):
    """How fast tasks were seen to arrive."""

    per_second: float
    urgency_per_second: float


class Experience:
    """The flows, outages and arrivals of one run."""

    def __init__(self) -> None:
        self.flows: dict[tuple[str, int | None], Flow] = defaultdict(Flow)
        """By a resource and its user or CAP."""
        self.outages: dict[str, Outages] = defaultdict(Outages)
        """By resource. It stays empty until a rate has differed from its mean."""
        self.busy_until: dict[int, float] = {}
        """By CAP, when its CPU can at best have done the work that was last seen there."""
        self._arrivals = Flow()
        self._latest_tasks: tuple[Task, ...] = ()

    @classmethod
    def of(cls, batch: Batch) -> "Experience":
        """That of a batch's run."""
        if cls not in batch.memory:
            batch.memory[cls] = cls()
        experience: Experience = batch.memory[cls]
        return experience

    def arrivals(self, batch: Batch) -> Arrivals:
        """The arrivals so far, with those of this batch."""
        flow = self._arrivals
        if batch.tasks is not self._latest_tasks:
            self._latest_tasks = batch.tasks
            for task in batch.tasks:
                flow.add(max(task.arrival, flow.latest), 0.0, urgency(batch.system, task))
        span = flow.span + batch.now - flow.latest
        if span <= 0 or not flow.tasks:
            return Arrivals(0.0, 0.0)
        rate = (flow.tasks - 0.5) / span
        return Arrivals(rate, rate * flow.weight / flow.tasks)
