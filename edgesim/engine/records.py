"""Jobs that have left, as columns of numbers."""

from collections.abc import Iterable, Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.graphs import GraphJob
from edgesim.engine.job import Epoch, Job
from edgesim.model.graph import Graph
from edgesim.model.routes import SITES
from edgesim.model.task import Task
from edgesim.model.work import ROUTE_INDICES
from edgesim.world.world import World

Columns = dict[str, NDArray[np.float64]]
SITE_CODES = {None: -1} | {site: code for code, site in enumerate(SITES)}
_LONGEST = max(map(len, ROUTE_INDICES.values()))
_STAGES_BY_SITE = np.array(
    [route + (0,) * (_LONGEST - len(route)) for route in ROUTE_INDICES.values()], np.int8
)


class Block(NamedTuple):
    """Records in columns. Sites, statuses and kinds are indices, and −1 is none, or no epoch."""

    names: list[str]
    jobs: Columns
    times: NDArray[np.float64]
    """Start and end of each span, job after job."""
    stages: NDArray[np.int8]
    """Of each span, as an index into `ALL_STAGES`."""
    accounts: Columns
    edges: Columns = {}  # noqa: RUF012
    """With graphs, per span: when it was `queued` if it begins a leg, and an edge's `parent`."""
    graphs: Sequence[Graph | None] = ()
    """With graphs, per job."""


def column(values: Iterable[Any]) -> NDArray[np.float64]:
    return np.fromiter(values, float)


def job_records(epochs: list[Epoch], jobs: list[Job], world: World) -> Block:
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
    if kinds := world.kinds:
        codes: dict[str | None, int] = {kind: code for code, kind in enumerate(kinds)}
        table["kind"] = column([codes.get(job.task.kind, -1) for job in jobs])
    system = world.system
    for name in ("cap", "home") if system.is_network else ():
        table[name] = column([getattr(job, name) if job.site else -1 for job in jobs])
    if system.is_network or system.has_graphs:
        stages = np.fromiter(chain.from_iterable(job.stages() for job in jobs if job.site), np.int8)
    else:
        steps = _STAGES_BY_SITE[table["site"].astype(np.intp)]
        stages = steps[np.arange(_LONGEST) < table["spans"][:, None]]
    block = Block(names, table, column(chain.from_iterable(times)).reshape(-1, 2), stages, {})
    return _with_graphs(block, jobs) if system.has_graphs else block


def _with_graphs(block: Block, jobs: list[Job]) -> Block:
    block.jobs.update(
        end=column([job.graph.end if job.graph else job.left for job in jobs]),
        is_lead=column([job.is_lead for job in jobs]),
        edge_bits=column([job.task.edge_bits for job in jobs]),
        index=column([job.index if isinstance(job, GraphJob) else -1 for job in jobs]),
    )
    facts = [
        job.span_facts() if isinstance(job, GraphJob) else [(np.nan, -1)] * (len(job.times) // 2)
        for job in jobs
    ]
    queued, parent = column(chain.from_iterable(chain.from_iterable(facts))).reshape(-1, 2).T
    graphs = [job.graph and job.graph.structure for job in jobs]
    return block._replace(edges={"queued": queued, "parent": parent}, graphs=graphs)
