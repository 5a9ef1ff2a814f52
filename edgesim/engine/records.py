"""Jobs that have left, as columns of numbers. Their energy and usage are worked out here."""

import dataclasses
from collections.abc import Iterable, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import COMPLETED, Job
from edgesim.model.cost import energy, usage
from edgesim.model.routes import SITES, STAGES, Task, by_stage, task_work
from edgesim.model.system import System, User

Columns = dict[str, NDArray[np.float64]]
_SITE_CODES = {None: -1} | {site: code for code, site in enumerate(SITES)}


class Block(NamedTuple):
    """Records in columns. Sites and statuses are indices, and −1 is no site or epoch."""

    names: list[str]
    jobs: Columns
    times: NDArray[np.float64]
    """Start and end of each span, job after job."""
    accounts: Columns


def columns(rows: Sequence[Iterable[float]], fields: Sequence[str]) -> Columns:
    values = np.fromiter(chain.from_iterable(rows), float, len(rows) * len(fields))
    return dict(zip(fields, values.reshape(-1, len(fields)).T))


def job_records(jobs: list[Job]) -> Block:
    """A block without accounts or charges."""

    def column(values: Iterable[Any]) -> NDArray[np.float64]:
        return np.fromiter(values, float, len(jobs))

    by_field = list(zip(*[job.task for job in jobs])) or [()] * len(Task._fields)
    fields = dict(zip(Task._fields, by_field))
    names = list(fields.pop("name"))
    table = {name: column(values) for name, values in fields.items()}
    table |= {name: column(map(attrgetter(name), jobs)) for name in ("rank", "left", "status")}
    times = [job.times for job in jobs]
    table["site"] = column([_SITE_CODES[job.site] for job in jobs])
    table["spans"] = column(map(len, times)) / 2
    flat = np.fromiter(chain.from_iterable(times), float)
    return Block(names, table, flat.reshape(-1, 2), {})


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
            is_here = table["site"] == _SITE_CODES[site]
            for row, amount in zip(work, task_work(tasks, site)):
                row += amount * is_here
            charge += usage(self._system, tasks, site) * is_here
        for index in np.flatnonzero(table["status"] != COMPLETED):
            if (job := jobs[index]).site is not None:
                work[:, index] = by_stage(job.site, job.work)
        devices = User("", *self._users[table["user"].astype(np.intp)].T)
        return np.array([*energy(devices, list(work)), charge])
