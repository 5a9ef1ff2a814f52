"""Tasks with the edges between them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from edgesim.model.task import Task

DEVICE = -1
"""Where a task's input comes from and its output goes, in place of another task."""


class Graph:
    """A task graph, whose tasks are numbered by their place in `tasks`.

    An independent task is a graph of one.
    """

    def __init__(self, tasks: Sequence[Task], positions: Sequence[int] = ()) -> None:
        self.tasks = tasks
        self.positions = positions
        """Where the tasks are in their batch."""
        self.user = tasks[0].user
        self.name = tasks[0].graph
        index = {task.name: at for at, task in enumerate(tasks)}
        self.parents = [
            {index[name]: bits for name, bits in task.parents.items()} for task in tasks
        ]
        """Per task, the bits from each of its parents."""
        self.children: list[dict[int, float]] = [{} for _ in tasks]
        """Per task, the bits to each of its children."""
        for child, own in enumerate(self.parents):
            for parent, bits in own.items():
                self.children[parent][child] = bits

    def __len__(self) -> int:
        return len(self.tasks)

    @property
    def size(self) -> int:
        """The number of tasks plus the number of edges."""
        return len(self.tasks) + sum(map(len, self.parents))

    @cached_property
    def order(self) -> list[int]:
        """The tasks' numbers, with parents before their children."""
        waiting = list(map(len, self.parents))
        order = [at for at, count in enumerate(waiting) if not count]
        for parent in order:
            for child in self.children[parent]:
                waiting[child] -= 1
                if not waiting[child]:
                    order.append(child)
        return order

    def sources(self, at: int) -> Iterator[tuple[int, float]]:
        """The transfers that a task waits for, each with its origin and bits."""
        if self.tasks[at].input_bits or not self.parents[at]:
            yield DEVICE, self.tasks[at].input_bits
        yield from self.parents[at].items()

    def has_output(self, at: int) -> bool:
        """Whether a task sends a result to its user's device."""
        return bool(self.tasks[at].output_bits or not self.children[at])
