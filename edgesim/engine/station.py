"""A station serves one job at a time, to the end, in order of arrival."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from edgesim.engine.clock import FINISH, RATE_CHANGE, Clock, Timer
from edgesim.engine.job import Job
from edgesim.engine.merging import MergingLine
from edgesim.engine.pool import Pool, PoolTimer
from edgesim.model.signal import Signal

# A count of jobs keeps rounding from leaving phantom work, and this from hiding real work.
_LEAST_WORK = 1e-9


class Tally:
    """The work that was planned for a stop and has yet to start there."""

    __slots__ = ("coming_jobs", "coming_work", "stage")

    def __init__(self, stage: int) -> None:
        self.stage, self.coming_work, self.coming_jobs = stage, 0.0, 0

    def expect(self, work: float) -> None:
        if work:
            self.coming_work += work
            self.coming_jobs += 1

    def forget(self, work: float) -> None:
        if work:
            self.coming_jobs = jobs = self.coming_jobs - 1
            rest = self.coming_work - work
            self.coming_work = (rest if rest > _LEAST_WORK else _LEAST_WORK) if jobs else 0.0


class Passage(Tally):
    """A stop that serves nothing, and passes each job on at once."""

    __slots__ = ()

    def remove(self, job: Job) -> float:
        self.forget(job.work[job.step])
        job.times.append(math.nan)
        return 0.0

    def work_left(self, job: Job) -> None:
        return None

    def backlog(self) -> float:
        return self.coming_work

    def unfinished_jobs(self) -> int:
        return self.coming_jobs


class Station(Tally):
    __slots__ = (
        *("_clock", "_latency", "_line", "_mean_rate", "_on_exit", "_paused_work", "_rate"),
        *("_timer", "_varying", "job"),
    )

    def __init__(
        self,
        clock: Clock,
        stage: int,
        on_exit: Callable[[Job], None],
        rate: float,
        pool: Pool | None = None,
        signal: Signal | None = None,
        latency: float = 0.0,
    ) -> None:
        """With a signal the rate varies, but only a busy station spends events on the changes."""
        self.stage, self.coming_work, self.coming_jobs = stage, 0.0, 0
        self._clock, self._on_exit, self._latency = clock, on_exit, latency
        self._varying = signal and (signal, Timer(clock, RATE_CHANGE, self._change_rate))
        self._timer = self._timer_in(pool)
        self._line: Any = None  # most stations never need one
        self.job: Job | None = None
        self._mean_rate = rate
        self._rate = rate
        """The present rate. If it varies, it is only kept up while there is work."""
        self._paused_work = 0.0
        """What is left of the job in service while it makes no progress."""

    def _timer_in(self, pool: Pool | None) -> Timer | PoolTimer:
        if pool:
            return PoolTimer(pool, self.stage, self._finish)
        return Timer(self._clock, FINISH, self._finish)

    def move_to(self, pool: Pool | None) -> None:
        """Stop, and join another cell's pool. `set_rate` goes on from there."""
        self.set_rate(0.0, 0.0)
        if self.job:
            self._timer.stop()  # work of no size does not wait
        self._timer = self._timer_in(pool)

    def backlog(self) -> float:
        return self.coming_work + self._work_left() if self.job else self.coming_work

    def unfinished_jobs(self) -> int:
        return self.coming_jobs + (self.job is not None)

    def set_rate(self, rate: float, share: float) -> None:
        """Change the rate, also for the job in service. `share` is its weight in a pool."""
        left = self._suspend() if self.job else 0.0
        self._mean_rate = self._rate = rate
        if isinstance(self._timer, PoolTimer):
            self._timer.share = share if share < math.inf else 0.0
        if self.job:
            self._serve(left)

    def remove(self, job: Job) -> float:
        work = job.work[job.step]
        if job is not self.job:
            self.forget(work)
            job.times.append(math.nan)
            return 0.0
        left = self._suspend()
        self.job = None
        self._start_next()
        return work - left

    def work_left(self, job: Job) -> float | None:
        return self._work_left() if job is self.job else None

    def start(self, job: Job) -> None:
        """Serve the job, or put it in line if another is in service."""
        if self.job is not None:
            if self._line is None:
                self._line = deque()
            self._line.append(job)
            return
        self.job = job
        job.times.append(self._clock.now)
        step = job.step
        work = job.work[step]
        job.route[step].forget(work)
        if self._rate and not self._varying:  # the usual case of `_serve`, without the call
            self._timer.start(work / self._rate)
        else:
            self._serve(work)

    accept = start

    def _serve(self, work: float) -> None:
        if self._varying and work and self._mean_rate:
            signal, timer = self._varying
            factor, until = signal.at(self._clock.now)
            timer.set(until)
            self._rate = factor and factor * self._mean_rate
            if factor != 1 and self.job:
                self.job.was_slowed = True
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
        # A job that only rounding keeps from being done must not wait out a pause.
        seconds = self._timer.left()
        return seconds and seconds * self._rate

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
                self.start(job)
                return

    def _finish(self, event: object) -> None:
        job = self.job
        assert job is not None
        job.times.append(self._clock.now)
        self.job = None
        if self._line:
            self._start_next()
        job.step = step = job.step + 1
        route = job.route
        if self._latency:
            self._clock.call_at(self._clock.now + self._latency, FINISH, partial(_land, job))
        elif step < len(route):
            route[step].accept(job)
        else:
            self._on_exit(job)


def _land(job: Job, event: object) -> None:
    if not job.has_left:
        job.route[job.step].accept(job)


class MergingStation(Station):
    """Where routes join. Jobs that come at one instant go in plan order, whichever came first."""

    __slots__ = ()

    def accept(self, job: Job) -> None:
        if self.job is None and not self._line and self._clock.is_quiet():
            self.start(job)
            return
        if self._line is None:
            self._line = MergingLine(self._clock, self.stage, self._start_next)
        self._line.add(job)
        self._start_next()

    def _start_next(self) -> None:
        if self.job is None and self._line and (job := self._line.take()):
            self.start(job)


class MovingLink(MergingStation):
    """A moving user's uplink or downlink. It is only kept up to date while it is busy."""

    __slots__ = ("on_start",)
    on_start: Callable[[], None]

    def start(self, job: Job) -> None:
        self.on_start()
        super().start(job)
