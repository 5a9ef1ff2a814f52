"""Several servers behind one line: the cores of a FIFO CAP, or a user's CPUs in the cloud."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from edgesim.engine.clock import Clock
from edgesim.engine.job import Job
from edgesim.engine.merging import MergingLine
from edgesim.engine.station import Station, Tally
from edgesim.model.signal import Signal


class Bank:
    """Servers are made as they are needed, so there may be any number."""

    def __init__(
        self,
        clock: Clock,
        stage: int,
        on_exit: Callable[[Job], None],
        rate: float,
        servers: float,
        signal: Signal | None,
    ) -> None:
        self._new_server = partial(_Server, self, clock, stage, on_exit, rate, None, signal)
        self._line = MergingLine(clock, stage, self._fill)
        self._idle: list[_Server] = []
        self._unmade = servers

    def add(self, job: Job) -> None:
        self._line.add(job)
        self._fill()

    def release(self, server: "_Server") -> None:
        del server.seat.serving[server.guest]
        self._idle.append(server)
        self._fill()

    def _fill(self) -> None:
        while (self._idle or self._unmade) and (job := self._line.take()):
            if not self._idle:
                self._unmade -= 1
                self._idle.append(self._new_server())
            seat = job.route[job.step]
            assert isinstance(seat, Seat)
            server = seat.serving[job] = self._idle.pop()
            server.seat, server.guest = seat, job
            server.start(job)


class _Server(Station):
    __slots__ = ("guest", "seat")
    guest: Job
    seat: "Seat"

    def __init__(self, bank: Bank, *station: Any) -> None:
        super().__init__(*station)
        self._line = bank  # where it turns when it is done

    def _start_next(self) -> None:
        self._line.release(self)


class Seat(Tally):
    """One user's stop at a bank."""

    __slots__ = ("bank", "serving")

    def __init__(self, stage: int, bank: Bank) -> None:
        super().__init__(stage)
        self.bank = bank
        self.serving: dict[Job, _Server] = {}

    def accept(self, job: Job) -> None:
        self.bank.add(job)

    def remove(self, job: Job) -> float:
        if job in self.serving:
            return self.serving[job].remove(job)
        self.forget(job.work[job.step])
        job.times.append(math.nan)
        return 0.0

    def work_left(self, job: Job) -> float | None:
        return self.serving[job].work_left(job) if job in self.serving else None

    def backlog(self) -> float:
        return self.coming_work + sum(server.backlog() for server in self.serving.values())

    def unfinished_jobs(self) -> int:
        return self.coming_jobs + len(self.serving)
