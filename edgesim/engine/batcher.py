"""Gathers arrived jobs, and decides when the next epoch is."""

import math
from collections import deque
from collections.abc import Callable

from edgesim.engine.job import Job
from edgesim.engine.kernel.clock import EPOCH, Clock, Timer
from edgesim.engine.slots import Slots
from edgesim.model.instants import ROUNDING
from edgesim.model.rules import Rules

# When arrivals have ended and nothing runs, so many epochs in a row may hand every task back.
_MOST_FRUITLESS_TICKS = 10_000
_MOST_FRUITLESS_AT_ONCE = 100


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
        self.slots: Slots | None = None
        """Set under the slot trigger."""
        self.before_tick: Callable[[], bool] | None = None
        """If set, it is called before a period's epoch, and says whether it made anything due."""
        self._handed_back: deque[Job] = deque()
        """Those that a plan answered with "wait". They bring about no epoch at that instant."""
        self._handed_back_at = 0.0
        self._has_been_busy = False
        """Whether any work has run since then."""
        self._fruitless_epochs = 0

    def add(self, job: Job) -> None:
        """Let a job wait for the next epoch."""
        self._line.append(job)
        self.waiting += 1

    def hand_back(self, jobs: list[Job], system_is_idle: bool) -> None:
        """Let some jobs wait for another epoch."""
        self._handed_back += jobs
        self.waiting += len(jobs)
        self._handed_back_at = self._clock.now
        self._has_been_busy = False
        self._fruitless_epochs += 1
        if not (self._arrivals_have_ended() and (system_is_idle or self._all_work_is_stuck())):
            self._fruitless_epochs = 0

    def jobs(self) -> list[Job]:
        """Those that wait."""
        return [job for job in (*self._handed_back, *self._line) if not job.has_left]

    def review(self, system_is_idle: bool, may_release: bool = False) -> None:
        """Set the next epoch, after any change in what waits or runs.

        `may_release` says that the present event does nothing more, so the epoch needs none.
        """
        while self._line and self._line[0].has_left:
            self._line.popleft()
        if self._line:
            due = self._due(system_is_idle)
        elif self.waiting:
            due = self._due_again(system_is_idle)
        elif self.slots is not None and self._has_empty_epoch(self.slots):
            due = self._due(system_is_idle)
        else:
            self._timer.stop()
            return
        if due < self.next_arrival <= due * (1 + ROUNDING):
            # An arrival that only rounding puts after the epoch belongs in it.
            self._timer.set(self.next_arrival)
        elif may_release and due == self._clock.now and self._clock.is_quiet():
            self._timer.stop()
            self._release()
        else:
            self._timer.set(due)

    def _has_empty_epoch(self, slots: Slots) -> bool:
        """Whether the next slot has an epoch although no task waits."""
        return self.next_arrival < math.inf or slots.go_on_at(self._tick() * self._rules.period)

    def _due(self, system_is_idle: bool) -> float:
        rules = self._rules
        now = self._clock.now
        if rules.trigger == "arrival":
            return now
        if rules.trigger == "idle":
            return now if system_is_idle else math.inf
        if rules.is_periodic:
            return max(now, self._tick() * rules.period)
        if self.waiting >= rules.count:
            return now
        due = self._line[0].task.arrival + rules.max_wait
        if self._handed_back:
            due = min(due, self._handed_back_at + rules.max_wait)
        if math.isinf(self.next_arrival):
            due = min(due, self.open_until)
        return max(now, due)

    def _tick(self) -> int:
        """The number of periods at which the next epoch may be."""
        # The margin keeps an arrival that is on a tick, but for rounding, from missing it.
        periods = self._clock.now / self._rules.period * (1 - 2 * ROUNDING)
        return max(self._next_tick, math.ceil(periods))

    def _due_again(self, system_is_idle: bool) -> float:
        """The next epoch, if all that wait were handed back."""
        rules = self._rules
        now = self._clock.now
        self._has_been_busy |= not system_is_idle
        if rules.is_periodic:
            if self._fruitless_epochs >= _MOST_FRUITLESS_TICKS:
                return math.inf
            return self._due(system_is_idle)
        if self._fruitless_epochs >= _MOST_FRUITLESS_AT_ONCE:
            return math.inf
        if system_is_idle and rules.trigger == "idle" and self._has_been_busy:
            return now
        if rules.trigger == "count" and 0 < rules.max_wait < math.inf:
            return max(now, self._handed_back_at + rules.max_wait)
        if system_is_idle and math.isinf(self.next_arrival):
            return max(now, self.open_until)
        return math.inf

    def _all_work_is_stuck(self) -> bool:
        return not self._clock.has_alarms_beside_steps()

    def _arrivals_have_ended(self) -> bool:
        return math.isinf(self.next_arrival) and self._clock.now >= self.open_until

    def _release(self) -> None:
        if self._rules.is_periodic:
            if self.before_tick is not None and self.before_tick():
                self._timer.set(self._clock.now)
                return
            if self.slots is not None:
                if not (self.waiting or self._has_empty_epoch(self.slots)):  # the last has left
                    return
                self.slots.count_epoch()
            self._next_tick = self._tick() + 1
        jobs = _take(self._line, self._rules.max_size)
        if self._handed_back:  # they go first, but must not keep new tasks out of a full batch
            jobs = _take(self._handed_back, self._rules.max_size - len(jobs)) + jobs
        self.waiting -= len(jobs)
        self._on_epoch(jobs)


def _take(line: deque[Job], most: float) -> list[Job]:
    """The first jobs of a line that have not left."""
    jobs: list[Job] = []
    while line and len(jobs) < most:
        job = line.popleft()
        if not job.has_left:
            jobs.append(job)
    return jobs
