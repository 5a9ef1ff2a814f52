"""What a policy is asked to plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from edgesim.model.routes import NO_WORK, Task, Work, total_work, work_by_site
from edgesim.model.system import System

_MEAN_SPEEDS = Work._make([1.0] * len(NO_WORK))


@dataclass(frozen=True)
class Batch:
    """The tasks of one epoch, and the state of the system at that instant."""

    system: System
    tasks: tuple[Task, ...]
    now: float = 0.0
    backlog: tuple[Work, ...] = ()
    """Per user, the work of earlier batches that each station has yet to do."""
    speeds: tuple[Work, ...] = ()
    """Per user, each station's present rate over its mean: 1 as a rule, and 0 in an outage."""
    memory: dict[Any, Any] = field(default_factory=dict, compare=False)
    """The policy's own: the same dictionary at each epoch of a run, and empty at the first."""

    def __post_init__(self) -> None:
        if not self.backlog:
            object.__setattr__(self, "backlog", (NO_WORK,) * len(self.system.users))

        if not self.speeds:
            object.__setattr__(self, "speeds", (_MEAN_SPEEDS,) * len(self.system.users))

    def present_efficiency(self, user: int) -> tuple[float, float]:
        """The uplink's and the downlink's bit/s/Hz now. `system.users` has the means."""
        device, speeds = self.system.users[user], self.speeds[user]
        return (
            device.uplink_efficiency * speeds.uplink,
            device.downlink_efficiency * speeds.downlink,
        )

    @cached_property
    def by_user(self) -> tuple[tuple[int, ...], ...]:
        """Per user, the positions of its tasks in `tasks`."""
        positions: list[list[int]] = [[] for _ in self.system.users]
        for position, task in enumerate(self.tasks):
            positions[task.user].append(position)
        return tuple(map(tuple, positions))

    @property
    def has_backlog(self) -> bool:
        return any(map(any, self.backlog))

    def work(self, user: int, sites: Sequence[str]) -> Work:
        """A user's backlog plus its tasks, placed at `sites` (one per task of the batch)."""
        placed = [(self.tasks[position], sites[position]) for position in self.by_user[user]]
        earlier = self.backlog[user]
        return total_work(work_by_site(placed).values(), earlier) if placed else earlier
