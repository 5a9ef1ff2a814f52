"""Sites, the stages on the way to each, and the work that a task brings to them."""

from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple


class Task(NamedTuple):
    """One task, in base units. In the paper its sizes are D_in, D_out and Y."""

    user: int
    """Index into `System.users`."""
    name: str
    input_bits: float
    output_bits: float
    cycles: float
    arrival: float = 0.0
    deadline: float = float("inf")
    """Seconds from arrival."""


class Work(NamedTuple):
    """Work at each of one user's stations: cycles at a CPU, bits on a link."""

    local_cpu: float = 0.0
    uplink: float = 0.0
    cap_cpu: float = 0.0
    backhaul_out: float = 0.0
    cloud_cpu: float = 0.0
    backhaul_back: float = 0.0
    downlink: float = 0.0


NO_WORK = Work()
STAGES = Work._fields
ROUTES = {
    "local": ("local_cpu",),
    "cap": ("uplink", "cap_cpu", "downlink"),
    "cloud": ("uplink", "backhaul_out", "cloud_cpu", "backhaul_back", "downlink"),
}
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

_SIZES = {site: attrgetter(*(STAGE_SIZE[stage] for stage in ROUTES[site])) for site in SITES}


def route_work(task: Task, site: str) -> tuple[float, ...]:
    """The task's work at each stage of the route to `site`."""
    sizes = _SIZES[site](task)
    return sizes if isinstance(sizes, tuple) else (sizes,)


def total_work(placed: Iterable[tuple[Task, str]], start: Work = NO_WORK) -> Work:
    """The work of some (task, site) pairs of one user, on top of `start`."""
    totals = list(start)
    for task, site in placed:
        for stage, amount in zip(ROUTE_INDICES[site], route_work(task, site)):
            totals[stage] += amount
    return Work._make(totals)
