"""Gathers arrived jobs, and decides when the next epoch is."""

import math
from collections import deque
from collections.abc import Callable

from edgesim.engine.job import Job
from edgesim.engine.kernel.clock import EPOCH, Clock, Timer
from edgesim.model.instants import ROUNDING
from edgesim.model.rules import Rules


class Batcher:
    """Holds the tasks and graphs that wait for a plan, each by its lead job."""

    def __init__(self, clock: Clock, rules: Rules, on_epoch: Callable[[list[Job]], None]) -> None:
        self.waiting = 0
        self.next_arrival = math.inf
        self.open_until = 0.0
        """Until then a task may still be submitted, which `next_arrival` cannot know."""
        self._clock = clock
        self._rules = rules
        self._on_epoch = on_epoch
        self._timer = Timer(clock, EPOCH, self._release)
        self._line: deque[Job] = deque()
        """A job that has left stays in it until it would be next."""
        self._next_tick = 0

    def add(self, job: Job) -> None:
        """Let a job wait for the next epoch."""
        self._line.append(job)
        self.waiting += 1

    def jobs(self) -> list[Job]:
        """Those that wait."""
        return [job for job in self._line if not job.has_left]

    def review(self, system_is_idle: bool, may_release: bool = False) -> None:
        """Set the next epoch, after any change in what waits or runs.

        `may_release` says that the present event does nothing more, so the epoch needs none.
        """
        while self._line and self._line[0].has_left:
            self._line.popleft()
        if not self.waiting:
            self._timer.stop()
            return
        due = self._due(system_is_idle)
        if due < self.next_arrival <= due * (1 + ROUNDING):
            # An arrival that only rounding puts after the epoch belongs in it.
            self._timer.set(self.next_arrival)
        elif may_release and due == self._clock.now and self._clock.is_quiet():
            self._timer.stop()
            self._release()
        else:
            self._timer.set(due)

    def _due(self, system_is_idle: bool) -> float:
        rules = self._rules
        now = self._clock.now
        if rules.trigger == "arrival":
            return now
        if rules.trigger == "idle":
            return now if system_is_idle else math.inf
        if rules.trigger == "period":
            return max(now, self._tick() * rules.period)
        if self.waiting >= rules.count:
            return now
        due = self._line[0].task.arrival + rules.max_wait
        if math.isinf(self.next_arrival):
            due = min(due, self.open_until)
        return max(now, due)

    def _tick(self) -> int:
        """The number of periods at which the next epoch may be."""
        # The margin keeps an arrival that is on a tick, but for rounding, from missing it.
        periods = self._clock.now / self._rules.period * (1 - 2 * ROUNDING)
        return max(self._next_tick, math.ceil(periods))

    def _release(self) -> None:
        if self._rules.trigger == "period":
            self._next_tick = self._tick() + 1
        jobs: list[Job] = []
        while self._line and len(jobs) < self._rules.max_size:
            job = self._line.popleft()
            if not job.has_left:
                jobs.append(job)
        self.waiting -= len(jobs)
        self._on_epoch(jobs)
