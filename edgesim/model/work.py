"""The paper's view of the routes: seven stations for each user, and a number for each.

The paper's policies and bounds work on it, and `batch.backlog` shows it. The tables here are read
off the `Router` of the paper's system.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

from edgesim.model.routes import IN_CLOUD, ON_DEVICE, SITES, Place, Router, Step, word_of
from edgesim.model.task import Task


class Work(NamedTuple):
    """A number for each of one user's stations. As work, it is cycles or bits."""

    local_cpu: float = 0.0
    uplink: float = 0.0
    cap_cpu: float = 0.0
    backhaul_out: float = 0.0
    cloud_cpu: float = 0.0
    backhaul_back: float = 0.0
    downlink: float = 0.0


NO_WORK = Work()
STAGES = Work._fields
LOCAL_CPU, UPLINK, CAP_CPU, BACKHAUL_OUT, CLOUD_CPU, BACKHAUL_BACK, DOWNLINK = range(len(STAGES))
ALL_STAGES = Router.stages
"""With the links between CAPs, which the paper's system lacks."""
FORWARD_OUT, FORWARD_BACK = range(len(STAGES), len(ALL_STAGES))

_PLACES = {"local": ON_DEVICE, "cap": Place("cap", 0), "cloud": IN_CLOUD}
_ROUTER = Router()


def _indices(steps: Iterable[Step]) -> tuple[int, ...]:
    return tuple(ALL_STAGES.index(step.resource) for step in steps)


HOPS = {
    (origin, target): _indices(_ROUTER.transfer(_PLACES[origin], _PLACES[target]))
    for origin in SITES
    for target in SITES
}
"""The stations from one site to another."""
CPU_STAGE = {site: _indices(_ROUTER.execution(_PLACES[site]))[0] for site in SITES}
ROUTE_INDICES = {site: _indices(_ROUTER.route(_PLACES[site]).steps) for site in SITES}
"""Per site, the stations of a whole task."""
ROUTE_WORK = {site: _ROUTER.route(_PLACES[site]).work for site in SITES}
"""Per site, a function from a task to its work at each of those."""


def _spreader(route: tuple[int, ...]) -> "itemgetter[tuple[int, ...]]":
    """Picks each station's value from those of a route, or else the 0 that follows them."""
    positions = []
    for stage in range(len(STAGES)):
        if stage in route:
            positions.append(route.index(stage))
        else:
            positions.append(len(route))
    return itemgetter(*positions)


_SPREADERS = {site: _spreader(route) for site, route in ROUTE_INDICES.items()}


def by_stage(site: str, steps: Iterable[float]) -> tuple[float, ...]:
    """Values for the steps of a route, as values for all `STAGES`."""
    spread: tuple[float, ...] = _SPREADERS[site]((*steps, 0.0))
    return spread


def task_work(task: Task, site: str) -> Work:
    """The work that a task at a site brings to each station."""
    site = word_of(site)
    return Work._make(by_stage(site, ROUTE_WORK[site](task)))


def work_by_site(placed: Iterable[tuple[Task, str]]) -> dict[str, tuple[float, ...]]:
    """The work at each stage of some (task, site) pairs, for each site that has any."""
    tasks: dict[str, list[Task]] = defaultdict(list)
    for task, site in placed:
        tasks[site if site in SITES else "cap"].append(task)  # `word_of`, without the call
    work = {}
    for site in SITES:
        if site in tasks:
            per_task = map(ROUTE_WORK[site], tasks[site])
            work[site] = by_stage(site, map(sum, zip(*per_task)))
    return work


def total_work(parts: Iterable[Sequence[float]], start: Work) -> Work:
    """The sum of some work, station by station."""
    return Work._make(map(sum, zip(start, *parts)))
