"""Jobs that have left, as columns of numbers."""

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import Job
from edgesim.model.routes import SITES, Task

Columns = dict[str, NDArray[np.float64]]
SITE_CODES = {None: -1} | {site: code for code, site in enumerate(SITES)}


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

    flat_tasks = list(chain.from_iterable([job.task for job in jobs]))
    fields = {name: flat_tasks[at :: len(Task._fields)] for at, name in enumerate(Task._fields)}
    names: list[Any] = fields.pop("name")
    table = {name: column(values) for name, values in fields.items()}
    table |= {name: column(map(attrgetter(name), jobs)) for name in ("rank", "left", "status")}
    times = [job.times for job in jobs]
    table["site"] = column([SITE_CODES[job.site] for job in jobs])
    table["spans"] = column(map(len, times)) / 2
    flat = np.fromiter(chain.from_iterable(times), float)
    return Block(names, table, flat.reshape(-1, 2), {})
