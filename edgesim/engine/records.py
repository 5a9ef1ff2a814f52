"""Jobs that have left, as columns of numbers."""

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import Epoch, Job
from edgesim.model.routes import SITES
from edgesim.model.task import Task

Columns = dict[str, NDArray[np.float64]]
SITE_CODES = {None: -1} | {site: code for code, site in enumerate(SITES)}


class Block(NamedTuple):
    """Records in columns. Sites, statuses and kinds are indices, and −1 is none, or no epoch."""

    names: list[str]
    jobs: Columns
    times: NDArray[np.float64]
    """Start and end of each span, job after job."""
    accounts: Columns


def column(values: Iterable[Any]) -> NDArray[np.float64]:
    return np.fromiter(values, float)


def job_records(epochs: list[Epoch], jobs: list[Job], kinds: Sequence[str]) -> Block:
    """A block without accounts or charges. `jobs` has those of `epochs`, and then the unplanned."""
    flat_tasks = list(chain.from_iterable([job.task for job in jobs]))
    fields = {name: flat_tasks[at :: len(Task._fields)] for at, name in enumerate(Task._fields)}
    names: list[Any] = fields.pop("name")
    table = {name: column(values) for name, values in fields.items()}
    table |= {name: column(map(attrgetter(name), jobs)) for name in ("rank", "left", "status")}
    times = [job.times for job in jobs]
    table["site"] = column([SITE_CODES[job.site] for job in jobs])
    table["spans"] = column(map(len, times)) / 2
    sizes = [len(epoch.jobs) for epoch in epochs]
    sizes.append(len(jobs) - sum(sizes))
    table["epoch"] = np.repeat([*(epoch.index for epoch in epochs), -1.0], sizes)
    table["planned"] = np.repeat([*(epoch.time for epoch in epochs), np.nan], sizes)
    if kinds:
        codes: dict[str | None, int] = {kind: code for code, kind in enumerate(kinds)}
        table["kind"] = column([codes.get(job.task.kind, -1) for job in jobs])
    return Block(names, table, column(chain.from_iterable(times)).reshape(-1, 2), {})
