"""A task on its way through the system, and the epoch that planned it."""

from typing import Any, Protocol

from edgesim.model.task import Task

STATUSES = ("completed", "late", "refused", "unfinished")
COMPLETED, LATE, REFUSED, UNFINISHED = range(len(STATUSES))


class Epoch:
    __slots__ = ("index", "is_alone", "jobs", "open_jobs", "terms", "time")

    def __init__(self, index: int, time: float, jobs: list["Job"], is_alone: bool) -> None:
        self.index, self.time, self.jobs, self.open_jobs = index, time, jobs, len(jobs)
        self.is_alone = is_alone
        """No other epoch's work was in the stations at any time during this one."""
        self.terms: list[Any] = []
        """For each user with tasks, by rising index: its shares, and then its backlog."""


class Stop(Protocol):
    """One step of a route: a place where a job waits for service, and gets it."""

    stage: int
    coming_work: float
    """Planned for this stop, and yet to start here."""
    coming_jobs: int

    def accept(self, job: "Job") -> None: ...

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
        *("times", "was_slowed", "work"),
    )

    # Set when the job is planned.
    epoch: Epoch
    rank: int
    """Its place in plan order, counted over the whole run."""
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
        """Some of it was served at another rate than the mean, which plans assume."""
