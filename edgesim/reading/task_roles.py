"""What a column of a task table, or an attribute in a graph file, can mean."""

from collections.abc import Collection

from edgesim.reading import units
from edgesim.reading.headers import Role

TASK_ROLES = {
    "user": Role(("user", "username", "userid")),
    "task": Role(("task", "taskname")),
    "kind": Role(("kind", "taskkind")),
    "graph": Role(("graph",)),
    "parents": Role(("parents", "predecessors"), amounts=units.SIZE),
    "pin": Role(("pin", "pinned")),
    "input": Role(("input", "inputsize", "inputdata"), units.SIZE, needs_unit=True),
    "output": Role(("output", "outputsize", "outputdata"), units.SIZE, needs_unit=True),
    "cycles_per_bit": Role(("cyclesperbit",), units.CYCLES_PER_BIT),
    "cycles_per_byte": Role(("cyclesperbyte",), units.CYCLES_PER_BYTE),
    "cycles": Role(("cycles", "cpucycles"), units.CYCLES, usual_least=1e4),
    "arrival": Role(("arrival", "arrivaltime"), units.TIME),
    "deadline": Role(("deadline",), units.TIME),
    "due": Role((), units.TIME),
    "edge": Role((), units.SIZE),  # only in DOT: a table's edges are in its parents
    "priority": Role(("priority", "taskpriority"), units.NUMBER, may_be_negative=True),
    "memory": Role(("memory", "taskmemory"), units.SIZE, needs_unit=True),
}
LABELS = ("priority", "memory")
"""The roles that are read only on request, since such a name often means something else."""


def task_roles(labels: Collection[str]) -> dict[str, Role]:
    """The roles to look for in a file. Of `LABELS`, only the given ones are among them."""
    return {name: role for name, role in TASK_ROLES.items() if name in labels or name not in LABELS}
