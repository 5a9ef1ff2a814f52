"""A station serves one job at a time, to the end, in order of arrival."""

import math
from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

from edgesim.engine.clock import FINISH, MERGE, RATE_CHANGE, ROUNDING, Clock, Timer
from edgesim.engine.job import Job
from edgesim.engine.pool import Pool, PoolTimer
from edgesim.model.signal import Signal


class Station:
    __slots__ = (
        *("_clock", "_coming_jobs", "_coming_work", "_line", "_on_exit", "_paused_work"),
        *("_mean_rate", "_rate", "_share", "_varying", "_timer", "job"),
    )

    def __init__(self, clock: Clock, pool: Pool | None, on_exit: Callable[[Job], None]) -> None:
        self._clock, self._on_exit = clock, on_exit
        self._varying: tuple[Signal, Timer] | None = None
        self._timer = PoolTimer(pool, self._finish) if pool else Timer(clock, FINISH, self._finish)
        self._line: Any = deque()
        self.job: Job | None = None
        self._mean_rate = self._share = 0.0
        self._rate = 0.0
        """The present rate. If it varies, it is only kept up while there is work."""
        self._paused_work = 0.0
        """What is left of the job in service while it makes no progress."""
        self._coming_work, self._coming_jobs = 0.0, 0

    def follow(self, signal: Signal) -> None:
        """Let the rate vary. Only a busy station spends events on the changes."""
        self._varying = signal, Timer(self._clock, RATE_CHANGE, self._change_rate)

    def expect(self, work: float) -> None:
        """Count work that was planned for this station and has yet to start here."""
        if work:
            self._coming_work += work
            self._coming_jobs += 1

    def forget(self, work: float) -> None:
        if work and self._coming_jobs:
            self._coming_jobs -= 1
            # The count keeps rounding from leaving phantom work, or from hiding real work.
            self._coming_work = max(self._coming_work - work, 1e-9) if self._coming_jobs else 0.0

    def backlog(self) -> float:
        return self._coming_work + self._work_left() if self.job else self._coming_work

    def set_rate(self, rate: float, share: float) -> None:
        """Change the rate, also for the job in service."""
        if rate == self._mean_rate and share == self._share:
            return
        left = self._suspend() if self.job else 0.0
        self._mean_rate, self._rate, self._share = rate, rate, share
        if isinstance(self._timer, PoolTimer):
            self._timer.share = share
        if self.job:
            self._serve(left)

    def remove(self, job: Job) -> float:
        """Take out a job that has left, from service or the line. Returns the work done on it."""
        work = job.work[job.step]
        if job is not self.job:
            self.forget(work)
            job.times.append(math.nan)
            return 0.0
        left = self._suspend()
        self.job = None
        self._start_next()
        return work - left

    def is_finishing(self, job: Job) -> bool:
        """Whether only rounding keeps the job from having done all its work."""
        return job is self.job and not self._work_left() and not any(job.work[job.step + 1 :])

    def jobs(self) -> list[Job]:
        return [job for job in (*self._line, self.job) if job and not job.has_left]

    def _start(self, job: Job) -> None:
        """Serve the job, or put it in line if another is in service."""
        if self.job is not None:
            self._line.append(job)
            return
        self.job = job
        job.times.append(self._clock._now)
        work = job.work[job.step]
        if self._coming_jobs:
            self.forget(work)
        if self._rate and not self._varying:  # the usual case of `_serve`, without the call
            self._timer.start(work / self._rate)
        else:
            self._serve(work)

    accept = _start

    def _serve(self, work: float) -> None:
        if self._varying and work:
            signal, timer = self._varying
            factor, until = signal.at(self._clock._now)
            timer.set(until)
            self._rate = factor and factor * self._mean_rate
            if factor != 1 and self.job:
                self.job.account.went_as_planned = False
        if self._rate or not work:
            self._timer.start(work and work / self._rate)
        else:
            self._paused_work = work

    def _change_rate(self, event: object) -> None:
        self._clock.count_rate_change()
        if self.job:
            self._serve(self._suspend())

    def _work_left(self) -> float:
        if self._paused_work:
            return self._paused_work
        seconds = self._timer.left()
        # A job that only rounding keeps from being done must not wait out a pause.
        return seconds * self._rate if seconds > ROUNDING * self._clock._now else 0.0

    def _suspend(self) -> float:
        left = self._work_left()
        self._timer.stop()
        self._paused_work = 0.0
        return left

    def _start_next(self) -> None:
        line = self._line
        while line:
            job = line.popleft()
            if not job.has_left:
                self._start(job)
                return

    def _finish(self, event: object) -> None:
        job = self.job
        assert job is not None
        job.times.append(self._clock._now)
        self.job = None
        if self._line:
            self._start_next()
        job.step = step = job.step + 1
        route = job.route
        if step < len(route):
            route[step].accept(job)
        else:
            self._on_exit(job)


class MergingStation(Station):
    """Where routes join. Jobs that come at one instant go in plan order, whichever came first."""

    __slots__ = ("_tie_timer",)

    def __init__(self, clock: Clock, pool: Pool | None, on_exit: Callable[[Job], None]) -> None:
        super().__init__(clock, pool, on_exit)
        self._line = []  # a heap of (time, rank, job)
        self._tie_timer = Timer(clock, MERGE, self._start_first)

    def accept(self, job: Job) -> None:
        if self.job is None and not self._line and self._clock.is_quiet():
            self._start(job)
            return
        heappush(self._line, (self._clock._now, job.rank, job))
        if self.job is None:
            self._start_next()

    def jobs(self) -> list[Job]:
        return [
            job
            for job in (*(entry[2] for entry in self._line), self.job)
            if job and not job.has_left
        ]

    def _start_next(self) -> None:
        heap, now = self._line, self._clock._now
        while heap and heap[0][2].has_left:
            heappop(heap)
        if heap and heap[0][0] == now and not self._clock.is_quiet():
            self._tie_timer.set(now)  # its rivals have all come when this fires
        elif heap:
            self._start(heappop(heap)[2])

    def _start_first(self, event: object) -> None:
        while self.job is None and self._line:
            job = heappop(self._line)[2]
            if not job.has_left:
                self._start(job)
