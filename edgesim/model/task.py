"""A task, as a policy sees it."""

import math
from collections.abc import Mapping
from operator import attrgetter
from types import MappingProxyType
from typing import Any, NamedTuple, Self


class _Fields(NamedTuple):
    user: int
    name: str
    input_bits: float
    output_bits: float
    cycles: float
    arrival: float = 0.0
    deadline: float = math.inf


class Task(_Fields):
    """One task, in base units. In the paper its sizes are D_in, D_out and Y.

    `user` is an index into `System.users`, and `deadline` is in seconds from arrival. A task
    unpacks into its seven fields; labels such as `kind` are attributes beside them.
    """

    kind: str | None = None
    pin: str | None = None
    """The only site that it may run at."""
    graph: str | None = None
    """The name of its graph, among those of its user."""
    parents: Mapping[str, float] = MappingProxyType({})
    """By the name of each, the bits that it sends."""
    edge_bits: float = 0.0
    """Their sum."""
    priority: float = 0.0
    """Under the `priority` discipline, the highest is served first."""
    memory: float = 0.0
    """The bits of a CAP's memory that it takes while that CAP holds it."""

    def labelled(self, **labels: Any) -> Self:
        """A copy with more labels, as in `task.labelled(kind="video")`."""
        task = tuple.__new__(type(self), self)
        vars(task).update(vars(self), **labels)
        return task

    def _replace(self, /, **changes: Any) -> Self:
        return super()._replace(**changes).labelled(**vars(self))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Task) and _labels(self) != _labels(other):
            return False
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = _Fields.__hash__


_labels = attrgetter("kind", "pin", "graph", "parents", "priority", "memory")
