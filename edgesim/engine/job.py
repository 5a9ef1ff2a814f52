"""A task in the system, and the epoch that planned it."""

import math
from collections.abc import Sequence
from typing import Protocol

from edgesim.engine.kernel.meter import ACCOUNTS
from edgesim.engine.kernel.trip import Exit, Trip
from edgesim.model.routes import Place, Way
from edgesim.model.task import Task

STATUSES = ("completed", "late", "refused", "unfinished", "lost")
COMPLETED, LATE, REFUSED, UNFINISHED, LOST = range(len(STATUSES))
_NO_CHARGES = [0.0] * len(ACCOUNTS)


class Epoch:
    """The jobs that one plan sent off."""

    def __init__(self, index: int, time: float, jobs: list["Job"]) -> None:
        self.index = index
        self.time = time
        self.jobs = jobs
        self.open_jobs = len(jobs)
        """How many of them have not left."""


class Carrier(Protocol):
    """What a job needs in order to set out. The platform is one."""

    def book_task(self, trip: Trip, place: Place) -> None:
        """Give a trip the route of a whole task that runs at a place."""

    def book_way(self, trip: Trip, way: Way, size: float, end: Exit) -> None:
        """Give a trip some steps, for so many bits or cycles."""


class Job(Trip):
    """An independent task, which makes one trip: to its place, through its CPU and back."""

    __slots__ = ("epoch", "left", "place", "status")
    is_lead = True
    """One job stands for a whole graph: in the batcher, in counts, and for its response cost."""

    def __init__(self, task: Task) -> None:
        Trip.__init__(self, task, _NO_CHARGES.copy())
        self.place: Place | None = None
        """Where it runs. None until it is planned, as is its epoch."""
        self.epoch: Epoch | None = None
        self.status = UNFINISHED
        self.left = math.nan
        """When it was finished or dropped."""

    @property
    def end(self) -> float:
        """When all of its graph had left."""
        return self.left

    @property
    def awaits_plan(self) -> bool:
        """Whether some of it has yet to be planned."""
        return self.epoch is None

    def offered(self) -> Task:
        """What a batch shows of it."""
        return self.task

    def lead(self) -> "Job":
        return self

    def members(self) -> Sequence["Job"]:
        """All that arrive, are planned and leave with it. The lead is the last."""
        return (self,)

    def trips(self) -> Sequence[Trip]:
        """What it and its fellows have on a route."""
        if self.epoch is None:
            return ()
        return (self,)

    def send(self, carrier: Carrier, now: float) -> None:
        """Set out. It and its fellows have their places."""
        assert self.place is not None
        carrier.book_task(self, self.place)
        self.queued = now
        self.stops[0].accept(self)

    def close(self, status: int, now: float) -> None:
        """Note how and when it left."""
        self.has_left = True
        self.status = status
        self.left = now

    def release(self) -> None:
        """Break its cycles of references, once it is recorded, so that it is freed at once."""
