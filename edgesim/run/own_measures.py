"""The measures that a user defines, under `[measures]`."""

import math
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import UNFINISHED, Job
from edgesim.engine.state import finished
from edgesim.model.plugin import Plugin
from edgesim.model.system import System

_PREFIX = "measures."


def own_measures(system: System) -> dict[str, str]:
    """The name of each, with its key. That is also its column in the records."""
    return {key.removeprefix(_PREFIX): key for key in system.plugins if key.startswith(_PREFIX)}


def own_columns(jobs: list[Job], system: System) -> dict[str, NDArray[np.float64]]:
    """Each measure's value for some jobs that have left, by its key."""
    columns = {}
    for key in own_measures(system).values():
        columns[key] = np.array([_value(system.plugins[key], job, system) for job in jobs], float)
    return columns


def _value(plugin: Plugin, job: Job, system: System) -> float:
    if job.status == UNFINISHED:  # it never left, so there is nothing to measure
        return math.nan
    user = system.users[job.task.user].name
    value = plugin.call(finished(job, system), user=user, time=job.left)
    if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
        raise plugin.fault(f"returned {value!r:.60}, not a finite number", user, job.left)
    return float(value)
