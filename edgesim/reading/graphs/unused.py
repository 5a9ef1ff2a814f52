"""Warnings for what a graph file says and edgesim does not use."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from edgesim.basics.errors import nearest, warn
from edgesim.reading.grid import is_value
from edgesim.reading.headers import plays
from edgesim.reading.task_roles import LABELS, TASK_ROLES

# Graphviz's attributes that take numbers, and daggen's `alpha`, say nothing about a task's size.
_DRAWING = """
    alpha area arrowsize bb color colorscheme distortion fillcolor fontcolor fontsize gradientangle
    group head_lp height id labelangle labeldistance labelfontsize layer len lp margin minlen
    orientation penwidth peripheries pos rects sides skew sortv tail_lp width xlp z
"""
_OF_THE_SCENARIO = {
    "user": "Each user draws the graph",
    "arrival": "[arrivals] says when graphs come",
    "deadline": "tasks.deadline sets a graph's deadline",
    "kind": "tasks.kinds gives a graph its kind",
}
_USED_WITH = {"priority": 'queues.discipline = "priority"', "memory": "a finite cap.memory"}


def role_named(name: str) -> str | None:
    """The column of a task table that has this name, if any has."""
    for role, meaning in TASK_ROLES.items():
        if name == role or plays(name, meaning):
            return role
    return None


def looks_meant(name: str, value: Any) -> bool:
    """Whether an attribute is named like one of our keys, or holds an amount."""
    if name in _DRAWING.split():
        return False
    return is_value(str(value)) or bool(role_named(name) or nearest(name, TASK_ROLES, 0.8))


def report_attributes(source: str, owner: str, names: Iterable[str], remedy: str) -> None:
    """Warn of the attributes of nodes or edges that were not used."""
    others = []
    for name in names:
        if role_named(name) in _OF_THE_SCENARIO:
            report_keys(source, [name])
        elif name in LABELS and owner == "nodes":
            warn(
                f"{source}: the attribute {name!r} is not used. It counts with {_USED_WITH[name]}."
            )
        else:
            others.append(repr(name))
    if others:
        warn(f"{source}: attributes of {owner} not used: {', '.join(others)}. {remedy}")


def report_keys(source: str, names: Iterable[str], labels: Collection[str] = ()) -> None:
    """Warn of names like our keys, in a place where they cannot be used.

    Published workflows are full of priorities and memories, so of those only `labels` count.
    """
    for name in dict.fromkeys(names):
        role = role_named(name)
        if role in LABELS and role not in labels:
            continue
        if role in _OF_THE_SCENARIO:
            warn(
                f"{source}: {name!r} is not used under tasks.graph. {_OF_THE_SCENARIO[role]}. "
                "A task table under tasks.file can give each graph its own."
            )
        elif role not in (None, "task", "graph", "parents"):
            warn(
                f"{source}: {name!r} is not used. To give tasks their {role}, "
                "make it a column of a task table, or an attribute of the nodes in DOT."
            )


def report_mappings(source: str, roles: Iterable[str], reason: str) -> None:
    """Warn of entries of tasks.columns that do nothing for this file."""
    for role in roles:
        warn(f"tasks.columns.{role} has no effect: {source} {reason}")


def meant_names(attributes: Iterable[Mapping[str, Any]]) -> list[str]:
    """The names of the attributes that look meant for us, each once."""
    names: dict[str, None] = {}
    for own in attributes:
        for name, value in own.items():
            if str(name) not in names and looks_meant(str(name), value):
                names[str(name)] = None
    return list(names)
