"""A task on its way through the system, and the epoch that planned it."""

from collections.abc import Sequence
from typing import Any, Protocol

from edgesim.model.task import Task
from edgesim.model.work import ALL_STAGES, STAGES

STATUSES = ("completed", "late", "refused", "unfinished", "lost")
COMPLETED, LATE, REFUSED, UNFINISHED, LOST = range(len(STATUSES))


class Epoch:
    __slots__ = ("index", "is_alone", "jobs", "open_jobs", "places", "terms", "time")

    def __init__(self, index: int, time: float, jobs: list["Job"], is_alone: bool) -> None:
        self.index, self.time, self.jobs, self.open_jobs = index, time, jobs, len(jobs)
        self.is_alone = is_alone
        """No other epoch's work was in the stations at any time during this one."""
        self.terms: list[Any] = []
        """For each user with tasks, by rising index: its shares, and then its backlog."""
        self.places: list[float] = []
        """Likewise in a network: its CAP, x and y, and its two efficiencies."""


class Stop(Protocol):
    """One step of a route: a place where a job waits for service, and gets it."""

    stage: int
    coming_work: float
    """Planned for this stop, and yet to start here."""
    coming_jobs: int

    def accept(self, job: "Job") -> None: ...

    def expect(self, work: float) -> None: ...

    def forget(self, work: float) -> None:
        """Stop counting work that was to come."""

    def remove(self, job: "Job") -> float:
        """Take out a job that has left, from service or the line. Returns the work done on it."""

    def work_left(self, job: "Job") -> float | None:
        """None for a job that is not in service here."""

    def backlog(self) -> float: ...

    def unfinished_jobs(self) -> int: ...


class Job:
    __slots__ = (
        *("epoch", "has_left", "left", "rank", "route", "site", "status", "step", "task"),
        *("times", "was_slowed", "work", "cap", "home"),
    )

    graph: Any = None
    """The `GraphRun` that it is part of."""
    is_lead = True
    """One job stands for a whole graph: in the batcher, in counts, and for its response cost."""
    # Set when the job is planned.
    epoch: Epoch
    rank: float
    """Its place in plan order, counted over the whole run."""
    cap: int
    """In a network, the index of the CAP that runs it, or −1."""
    home: int
    """And that of its user's CAP at the epoch."""
    route: tuple[Stop, ...]
    work: tuple[float, ...]
    """Per step of the route. For a job that leaves early, what was done of it."""
    # Set when it leaves.
    status: int
    left: float

    def __init__(self, task: Task) -> None:
        self.task = task
        self.site: str | None = None
        self.step = 0
        self.times: list[float] = []
        """Start and end of each step so far. A step is queued when the one before it ends."""
        self.has_left = False
        self.was_slowed = False
        """Some of it was served otherwise than plans assume: at another rate, or forwarded."""

    def members(self) -> Sequence["Job"]:
        """All that arrive, are planned and leave with it. The lead is the last."""
        return (self,)

    def under_way(self) -> Sequence["Job"]:
        """What is on a route for it and its fellows."""
        return (self,)

    def is_at_a_stop(self) -> bool:
        return True

    def work_by_stage(self) -> list[float]:
        """For `STAGES`. After it has left, what was done."""
        work = [0.0] * len(ALL_STAGES)
        for stop, amount in zip(self.route, self.work):
            work[stop.stage] += amount
        return work[: len(STAGES)]

    def stages(self) -> list[int]:
        """Of its spans."""
        return [stop.stage for stop in self.route[: len(self.times) // 2]]
