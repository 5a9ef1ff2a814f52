"""Who is told what happens in a run."""

from collections.abc import Callable
from dataclasses import dataclass, field

from edgesim.engine.job import Epoch, Job
from edgesim.model.plan_check import CheckedPlan


@dataclass
class Listeners:
    """Functions that are told what happens in a run, and change none of it."""

    arrivals: list[Callable[[Job], None]] = field(default_factory=list)
    departures: list[Callable[[Job], None]] = field(default_factory=list)
    plans: list[Callable[[Epoch | None, CheckedPlan], None]] = field(default_factory=list)
    """Called when a plan's shares are in force, before its jobs set out.

    A plan that starts no task has no epoch.
    """
