"""Jobs that have left, as columns of numbers."""

import struct
from collections.abc import Iterable, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.graphs import GraphJob
from edgesim.engine.job import Epoch, Job
from edgesim.engine.kernel.meter import ACCOUNTS, USAGE
from edgesim.engine.kernel.trip import SPAN_FIELDS
from edgesim.model.graph import DEVICE, Graph
from edgesim.model.parts import SPLIT
from edgesim.model.routes import SITES
from edgesim.model.task import Task
from edgesim.world.world import World

Floats = NDArray[np.float64]
Columns = dict[str, Floats]
NONE = -1
"""The code for no site, CAP, kind, epoch or graph."""
ALL_SITES = (*SITES, SPLIT)
SITE_CODES = {site: code for code, site in enumerate(ALL_SITES)}
SPAN_BYTES = 8 * len(SPAN_FIELDS)


class Block(NamedTuple):
    """Records in columns. Sites, statuses, kinds and stages are given by their index."""

    names: list[str]
    jobs: Columns
    spans: Columns
    """Job after job. With graphs, `parent` is the index of the task whose data an edge carries."""
    accounts: Columns
    graphs: Sequence[Graph | None] = ()
    """With graphs, per job."""

    def span_jobs(self) -> NDArray[np.intp]:
        """For each span, the row of its job."""
        counts = self.jobs["spans"].astype(np.intp)
        return np.repeat(np.arange(len(counts)), counts)

    def tasks(self) -> Any:
        """The tasks as one `Task`, with an array for each number."""
        return Task._make(self.jobs.get(name) for name in Task._fields)


def column(values: Iterable[Any]) -> Floats:
    """Some numbers as an array."""
    numbers = list(values)
    # Packing takes a third of the time that NumPy takes over a list.
    return np.frombuffer(bytearray(struct.pack(f"{len(numbers)}d", *numbers)))


def charges_of(jobs: list[Job]) -> Floats:
    """What the meter has charged, in a row for each of `ACCOUNTS`."""
    charges = column(chain.from_iterable([job.charges for job in jobs]))
    return charges.reshape(-1, len(ACCOUNTS)).T


def block_of(epochs: list[Epoch], jobs: list[Job], charges: Floats, world: World) -> Block:
    """A block without accounts. `jobs` has those of `epochs`, and then some unplanned ones."""
    system = world.system
    names, table = _task_columns(jobs)
    for name in ("rank", "left", "status"):
        table[name] = column(map(attrgetter(name), jobs))
    table["site"] = column([SITE_CODES[job.place.site] if job.place else NONE for job in jobs])
    table["spans"] = column([len(job.spans) for job in jobs]) / SPAN_BYTES
    table["energy"] = charges[:USAGE].sum(axis=0)
    table["usage"] = charges[USAGE]
    sizes = [len(epoch.jobs) for epoch in epochs]
    sizes.append(len(jobs) - sum(sizes))
    table["epoch"] = np.repeat([*(epoch.index for epoch in epochs), float(NONE)], sizes)
    table["planned"] = np.repeat([*(epoch.time for epoch in epochs), np.nan], sizes)
    if world.kinds:
        codes: dict[str | None, int] = {kind: code for code, kind in enumerate(world.kinds)}
        table["kind"] = column([codes.get(job.task.kind, NONE) for job in jobs])
    if system.is_network:
        table["cap"] = column(map(_cap_of, jobs))
    block = Block(names, table, _span_columns(jobs), {})
    if system.has_graphs:
        return _with_graphs(block, jobs)
    return block


def _task_columns(jobs: list[Job]) -> tuple[list[str], Columns]:
    """The tasks' names, and their other fields."""
    flat: list[Any] = list(chain.from_iterable([job.task for job in jobs]))
    fields = {name: flat[at :: len(Task._fields)] for at, name in enumerate(Task._fields)}
    names = fields.pop("name")
    return names, {name: column(values) for name, values in fields.items()}


def _span_columns(jobs: list[Job]) -> Columns:
    rows = np.frombuffer(b"".join([job.spans for job in jobs])).reshape(-1, len(SPAN_FIELDS))
    return dict(zip(SPAN_FIELDS, rows.T))


def _cap_of(job: Job) -> int:
    if job.place is None or job.place.cap is None:
        return NONE
    return job.place.cap


def _with_graphs(block: Block, jobs: list[Job]) -> Block:
    indices = []
    graphs: list[Graph | None] = []
    parents: list[int] = []
    for job in jobs:
        if isinstance(job, GraphJob):
            indices.append(job.index)
            graphs.append(job.graph.structure)
            for leg in job.legs:
                parents += [leg.parent] * (len(leg.spans) // SPAN_BYTES)
        else:
            indices.append(NONE)
            graphs.append(None)
            parents += [DEVICE] * (len(job.spans) // SPAN_BYTES)
    block.jobs["end"] = column([job.end for job in jobs])
    block.jobs["is_lead"] = column([job.is_lead for job in jobs])
    block.jobs["index"] = column(indices)
    block.spans["parent"] = column(parents)
    return block._replace(graphs=graphs)
