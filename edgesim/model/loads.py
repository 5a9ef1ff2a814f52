"""What a batch shows of the work in the system, and of the tasks that have left it.

The first two records unpack into their fields. Further facts are attributes beside those.
"""

from collections.abc import Mapping
from typing import NamedTuple

from edgesim.model.task import Task


class _FinishedFields(NamedTuple):
    task: Task
    site: str | None
    """None if it left before it was planned."""
    status: str
    response: float
    """Seconds from its arrival until it was done or dropped."""


class Finished(_FinishedFields):
    """A task that has left the system."""

    on_time: bool = False
    """It was completed, and its graph was done by any deadline."""
    energy: float = 0.0
    usage: float = 0.0
    cost: float = 0.0
    """Its part of the response cost. A graph's last task has the graph's delay and penalty."""


class _LoadFields(NamedTuple):
    cycles: float = 0.0
    """Planned for this CPU and not yet done, also of tasks that are still on their way."""
    tasks: int = 0
    """The tasks that these cycles belong to."""
    users: int = 0
    """The users that these tasks belong to."""
    uplinks: int = 0
    """How many are busy now. They are counted under pooled and equal sharing."""
    downlinks: int = 0


class CapLoad(_LoadFields):
    """What a CAP and its cell, or a shared cloud, have to do."""

    held: int = 0
    """The tasks that the CAP holds now. It and the next two are kept where CAPs have limits."""
    held_memory: float = 0.0
    memory: float = 0.0
    """That of the tasks that it holds, and of those on their way."""


NO_LOAD = CapLoad()


class AtCaps(NamedTuple):
    """What one user has at the CAPs, by their index, and on the links between them."""

    cycles: Mapping[int, float] = {}
    """Its backlog at each CPU."""
    shares: Mapping[int, float] = {}
    """The cycles/s that it holds."""
    forward_out: float = 0.0
    forward_back: float = 0.0
