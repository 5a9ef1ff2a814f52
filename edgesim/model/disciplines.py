"""The built-in orders in which a line serves. Each is a function of the kind that a plug-in is."""

from collections.abc import Callable
from typing import Any

from edgesim.model.task import Task


def earliest_deadline(task: Any) -> Any:
    """The key of "deadline"."""
    return task.arrival + task.deadline


def highest_priority(task: Any) -> Any:
    """The key of "priority"."""
    return -task.priority


def least_work(task: Any) -> Any:
    """The key of "shortest"."""
    return task.work


DISCIPLINES: dict[str, Callable[[Any], Any]] = {
    "deadline": earliest_deadline,
    "priority": highest_priority,
    "shortest": least_work,
}
"""The order of arrival needs no key."""


def waiting(task: Task, stage: str, work: float) -> Task:
    """A task as a discipline sees it: with the stage and the work that it waits for."""
    return task.labelled(stage=stage, work=work)
