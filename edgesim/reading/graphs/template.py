"""A graph that a scenario draws again and again."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from edgesim.basics.errors import InputError, warn
from edgesim.basics.limits import enforce

_NAMES_SHOWN = 12


class Node(NamedTuple):
    name: str
    input_bits: float
    output_bits: float
    cycles: float
    parents: Mapping[str, float]
    pin: str | None = None


@dataclass(frozen=True, repr=False)
class Template:
    source: str
    nodes: Sequence[Node]
    labels: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By the name of a node that has them, its own `priority` and `memory`."""

    def __post_init__(self) -> None:
        if not self.nodes:
            raise InputError(f"{self.source}: has no tasks")
        enforce("tasks", len(self.nodes), f"{self.source}: its number of tasks")
        if problem := cycle_among({node.name: node.parents for node in self.nodes}):
            raise InputError(f"{self.source}: {problem}")

    @property
    def digest(self) -> str:
        content = repr(self.nodes)
        if self.labels:
            content += repr(self.labels)
        return hashlib.sha256(content.encode(errors="replace")).hexdigest()


def cycle_among(parents: Mapping[str, Mapping[str, float]]) -> str | None:
    """A sentence with its path, if there is one."""
    try:
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        path = error.args[1]
        shown = path if len(path) <= _NAMES_SHOWN else [*path[: _NAMES_SHOWN - 2], "…", *path[-2:]]
        return f"the tasks form a cycle: {' → '.join(shown)}"
    return None


@dataclass
class Oddities:
    """Published files have many of one kind, so each kind gets one warning."""

    source: str
    found: dict[str, list[str]] = field(default_factory=dict)

    def note(self, rule: str, example: str) -> None:
        self.found.setdefault(rule, []).append(example)

    def report(self) -> None:
        for rule, (first, *others) in self.found.items():
            more = f", and {len(others)} more like it" if others else ""
            warn(f"{self.source}: {first}{more}. {rule}")
