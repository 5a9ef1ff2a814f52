"""What a policy is asked to plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from edgesim.model.routes import NO_WORK, Work, total_work, work_by_site
from edgesim.model.rules import Rules
from edgesim.model.system import NO_SHARES, Shares, System
from edgesim.model.task import Task
from edgesim.model.views import View

MEAN_SPEEDS = Work._make([1.0] * len(NO_WORK))
_ONE_BATCH = Rules()


class Finished(NamedTuple):
    """A task that has left the system."""

    task: Task
    site: str | None
    """None if it left before it was planned."""
    status: str
    response: float
    """Seconds from its arrival until it was done or dropped."""


class CapLoad(NamedTuple):
    """What a CAP and its cell have to do."""

    cycles: float = 0.0
    """Planned for this CAP and not yet done, also of tasks that are still on their way."""
    tasks: int = 0
    """The tasks that these cycles belong to."""
    users: int = 0
    """The users that these tasks belong to."""
    uplinks: int = 0
    """How many are busy now. They are counted under pooled and equal sharing."""
    downlinks: int = 0


NO_LOAD = CapLoad()


@dataclass(frozen=True, init=False)
class Batch:
    """The tasks of one epoch, and the state of the system at that instant.

    The values per user read like tuples, but each is only worked out when it is asked for.
    """

    system: System
    tasks: tuple[Task, ...]
    now: float
    backlog: View[Work]
    """Per user, the work of earlier batches that each station has yet to do."""
    speeds: View[Work]
    """Per user, each station's present rate over its mean: 1 as a rule, and 0 in an outage."""
    memory: dict[Any, Any] = field(compare=False)
    """The policy's own: the same dictionary at each epoch of a run, and empty at the first."""
    shares: View[Shares]
    """Per user, what it holds from earlier plans."""
    cap_loads: View[CapLoad]
    """Per CAP of the system."""
    finished: tuple[Finished, ...]
    """The tasks that left since the last epoch, in that order."""
    rules: Rules

    def __init__(
        self,
        system: System,
        tasks: tuple[Task, ...],
        now: float = 0.0,
        backlog: Sequence[Work] = (),
        speeds: Sequence[Work] = (),
        memory: dict[Any, Any] | None = None,
        shares: Sequence[Shares] = (),
        cap_loads: Sequence[CapLoad] = (),
        finished: tuple[Finished, ...] = (),
        rules: Rules = _ONE_BATCH,
    ) -> None:
        users = len(system.users)
        vars(self).update(
            system=system,
            tasks=tasks,
            now=now,
            backlog=View.of(backlog, users, NO_WORK),
            speeds=View.of(speeds, users, MEAN_SPEEDS),
            memory={} if memory is None else memory,
            shares=View.of(shares, users, NO_SHARES),
            cap_loads=View.of(cap_loads, len(system.caps), NO_LOAD),
            finished=finished,
            rules=rules,
        )

    def present_efficiency(self, user: int) -> tuple[float, float]:
        """The uplink's and the downlink's bit/s/Hz now. `system.users` has the means."""
        device, speeds = self.system.users[user], self.speeds[user]
        return (
            device.uplink_efficiency * speeds.uplink,
            device.downlink_efficiency * speeds.downlink,
        )

    @cached_property
    def positions(self) -> dict[int, tuple[int, ...]]:
        """For each user who has tasks, by rising index, their positions in `tasks`."""
        own: dict[int, list[int]] = {}
        for position, task in enumerate(self.tasks):
            own.setdefault(task.user, []).append(position)
        return {user: tuple(own[user]) for user in sorted(own)}

    @cached_property
    def by_user(self) -> View[tuple[int, ...]]:
        """Per user, the positions of its tasks in `tasks`."""
        return View(len(self.system.users), (), self.positions)

    @cached_property
    def active_users(self) -> list[int]:
        """The users who have tasks or backlog."""
        return sorted(self.positions.keys() | self.backlog.entries().keys())

    @property
    def has_backlog(self) -> bool:
        return self.backlog.has_entries()

    def work(self, user: int, sites: Sequence[str]) -> Work:
        """A user's backlog plus its tasks, placed at `sites` (one per task of the batch)."""
        placed = [(self.tasks[at], sites[at]) for at in self.positions.get(user, ())]
        earlier: Work = self.backlog[user]
        return total_work(work_by_site(placed).values(), earlier) if placed else earlier
