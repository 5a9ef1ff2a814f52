"""Sites, the stages on the way to each, and the work that a task brings to them."""

from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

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
ALL_STAGES = (*STAGES, "forward_out", "forward_back")
"""With the links between CAPs, which the paper's system lacks."""
FORWARD_OUT, FORWARD_BACK = range(len(STAGES), len(ALL_STAGES))

# A site is also a place. Data moves between places hop by hop, and each hop is a stage.
_CPUS = {"local": "local_cpu", "cap": "cap_cpu", "cloud": "cloud_cpu"}
_HOPS = {
    ("local", "cap"): ("uplink",),
    ("local", "cloud"): ("uplink", "backhaul_out"),
    ("cap", "local"): ("downlink",),
    ("cloud", "local"): ("backhaul_back", "downlink"),
    ("cap", "cloud"): ("backhaul_out",),
    ("cloud", "cap"): ("backhaul_back",),
}
HOPS = {
    (origin, target): tuple(map(STAGES.index, _HOPS.get((origin, target), ())))
    for origin in _CPUS
    for target in _CPUS
}
"""The stages from one place to another, with one CAP."""
NETWORK_HOPS = HOPS | {
    ("local", "cap"): (UPLINK, FORWARD_OUT),
    ("cap", "cap"): (FORWARD_OUT,),
    ("cap", "local"): (FORWARD_BACK, DOWNLINK),
}
"""With several. Forwarding is left out when the data is already at the right CAP."""
CPU_STAGE = {site: STAGES.index(cpu) for site, cpu in _CPUS.items()}
ROUTES = {
    site: (*_HOPS.get(("local", site), ()), cpu, *_HOPS.get((site, "local"), ()))
    for site, cpu in _CPUS.items()
}
"""Per site: the hops of a task's input, its CPU, and the hops of its output."""
SITES = tuple(ROUTES)
STAGE_SIZE = {
    "local_cpu": "cycles",
    "uplink": "input_bits",
    "cap_cpu": "cycles",
    "backhaul_out": "input_bits",
    "cloud_cpu": "cycles",
    "backhaul_back": "output_bits",
    "downlink": "output_bits",
}
ROUTE_INDICES = {site: tuple(map(STAGES.index, route)) for site, route in ROUTES.items()}


def _getter(sizes: Sequence[str]) -> Callable[[Task], tuple[float, ...]]:
    fields = [Task._fields.index(size) for size in sizes]
    # With one index, itemgetter would give a bare value.
    return itemgetter(*fields) if fields[1:] else itemgetter(slice(fields[0], fields[0] + 1))


ROUTE_WORK = {site: _getter([STAGE_SIZE[stage] for stage in ROUTES[site]]) for site in SITES}
"""Per site, a function from a task to its work at each step of the route."""

_SPREAD = {
    site: itemgetter(*(route.index(stage) if stage in route else -1 for stage in STAGES))
    for site, route in ROUTES.items()
}


def word_of(site: str) -> str:
    """One of `SITES`: "cap" for "cap:NAME"."""
    return site if site in _CPUS else "cap"


def by_stage(site: str, steps: Iterable[float]) -> tuple[float, ...]:
    """Values for the steps of a route, as values for all `STAGES`."""
    spread: tuple[float, ...] = _SPREAD[site]((*steps, 0.0))
    return spread


def task_work(task: Task, site: str) -> Work:
    site = word_of(site)
    return Work._make(by_stage(site, ROUTE_WORK[site](task)))


def work_by_site(placed: Iterable[tuple[Task, str]]) -> dict[str, tuple[float, ...]]:
    """The work at each stage of some (task, site) pairs, for each site that has any."""
    tasks: dict[str, list[Task]] = {}
    for task, site in placed:
        tasks.setdefault(word_of(site), []).append(task)
    return {
        site: by_stage(site, map(sum, zip(*map(ROUTE_WORK[site], tasks[site]))))
        for site in SITES
        if site in tasks
    }


def total_work(parts: Iterable[Sequence[float]], start: Work) -> Work:
    return Work._make(map(sum, zip(start, *parts)))
