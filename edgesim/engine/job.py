"""A task on its way through the system."""

from typing import TYPE_CHECKING

from edgesim.model.routes import Task

if TYPE_CHECKING:
    from edgesim.engine.accounts import Account
    from edgesim.engine.station import Station

STATUSES = ("completed", "late", "refused", "unfinished")
COMPLETED, LATE, REFUSED, UNFINISHED = range(len(STATUSES))


class Job:
    __slots__ = (
        "account",
        "has_left",
        "left",
        "rank",
        "route",
        "site",
        "status",
        "step",
        "task",
        "times",
        "work",
    )

    # Set when the job is planned.
    account: "Account"
    route: tuple["Station", ...]
    work: tuple[float, ...]
    """Per step of the route. For a job that leaves early, what was done of it."""
    # Set when it leaves.
    status: int
    left: float

    def __init__(self, task: Task) -> None:
        self.task = task
        self.site: str | None = None
        self.rank = -1
        """Its place in plan order, counted over the whole run."""
        self.step = 0
        self.times: list[float] = []
        """Start and end of each step so far. A step is queued when the one before it ends."""
        self.has_left = False
