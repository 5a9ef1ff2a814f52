"""The energy and usage of a block of jobs."""

import dataclasses
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import COMPLETED, Job
from edgesim.engine.records import SITE_CODES, Block
from edgesim.engine.spans import span_columns
from edgesim.model.cost import energy, usage
from edgesim.model.routes import STAGES, Task, by_stage, task_work
from edgesim.model.system import System, User


class Meter:
    """Applies the cost model to whole columns."""

    def __init__(self, system: System) -> None:
        self._system = system
        numbers = attrgetter(*[field.name for field in dataclasses.fields(User)][1:])
        self._users = np.array([numbers(user) for user in system.users])

    def charges(self, jobs: list[Job], block: Block) -> NDArray[np.float64]:
        """Rows of compute, transmit and receive energy, for the work that was done, and usage."""
        table: dict[str, Any] = block.jobs
        tasks = Task._make(table.get(name) for name in Task._fields)
        work, charge = np.zeros((len(STAGES), len(jobs))), np.zeros(len(jobs))
        for site in self._system.sites:
            is_here = table["site"] == SITE_CODES[site]
            for row, amount in zip(work, task_work(tasks, site)):
                row += amount * is_here
            charge += usage(self._system, tasks, site) * is_here
        for index in np.flatnonzero(table["status"] != COMPLETED):
            if (job := jobs[index]).site is not None:
                work[:, index] = by_stage(job.site, job.work)
        devices = User("", *self._users[table["user"].astype(np.intp)].T)
        airtime = _airtime(block) if self._system.radio_energy == "power" else None
        return np.array([*energy(devices, list(work), airtime), charge])


def _airtime(block: Block) -> tuple[Any, Any]:
    spans = span_columns(block)
    seconds = np.where(np.isnan(spans["start"]), 0.0, spans["end"] - spans["start"])
    up, down = (
        np.bincount(
            spans["job"],
            np.where(spans["stage"] == STAGES.index(stage), seconds, 0.0),
            len(block.names),
        )
        for stage in ("uplink", "downlink")
    )
    return up, down
