"""Gathers arrived jobs, and decides when the next epoch is."""

import math
from collections import deque
from collections.abc import Callable

from edgesim.engine.clock import EPOCH, Clock, Timer
from edgesim.engine.job import Job
from edgesim.model.instants import ROUNDING
from edgesim.model.rules import Rules


class Batcher:
    def __init__(self, clock: Clock, rule: Rules, on_epoch: Callable[[list[Job]], None]) -> None:
        self._clock, self._rule, self._on_epoch = clock, rule, on_epoch
        self._timer = Timer(clock, EPOCH, self._release)
        self._line: deque[Job] = deque()
        self._next_tick = 0
        self.waiting = 0
        self.next_arrival = math.inf
        self.open_until = 0.0
        """Until then a task may still be submitted, which `next_arrival` cannot know."""

    def add(self, job: Job) -> None:
        self._line.append(job)
        self.waiting += 1

    def jobs(self) -> list[Job]:
        return [job for job in self._line if not job.has_left]

    def review(self, system_is_idle: bool, may_release: bool = False) -> None:
        """Set the next epoch, after any change in what waits or runs.

        `may_release` says that the present event does nothing more, so the epoch needs none.
        """
        while self._line and self._line[0].has_left:
            self._line.popleft()
        due = self._due(system_is_idle) if self.waiting else math.inf
        # An arrival that only rounding puts after the epoch belongs in it.
        is_on_time = due < self.next_arrival <= due * (1 + ROUNDING)
        if may_release and due == self._clock.now and not is_on_time and self._clock.is_quiet():
            self._timer.stop()
            self._release(None)
        else:
            self._timer.set(self.next_arrival if is_on_time else due)

    def _due(self, system_is_idle: bool) -> float:
        rule, now = self._rule, self._clock.now
        if rule.trigger == "arrival":
            return now
        if rule.trigger == "idle":
            return now if system_is_idle else math.inf
        if rule.trigger == "period":
            return max(now, self._tick() * rule.period)
        if self.waiting >= rule.count:
            return now
        due = self._line[0].task.arrival + rule.max_wait
        if math.isinf(self.next_arrival):
            due = min(due, self.open_until)
        return max(now, due)

    def _tick(self) -> int:
        # The margin keeps an arrival that is on a tick, but for rounding, from missing it.
        return max(
            self._next_tick, math.ceil(self._clock.now / self._rule.period * (1 - 2 * ROUNDING))
        )

    def _release(self, event: object) -> None:
        if self._rule.trigger == "period":
            self._next_tick = self._tick() + 1
        jobs: list[Job] = []
        while self._line and len(jobs) < self._rule.max_size:
            if not (job := self._line.popleft()).has_left:
                jobs.append(job)
        self.waiting -= len(jobs)
        self._on_epoch(jobs)
