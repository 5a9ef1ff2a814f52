"""A system at its best: the fastest that each resource can be, and the steps that a task must take.

The bounds on response times share this view. It leaves out what only slows a run, such as
forwarding between CAPs.
"""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

from edgesim.model.routes import Place, Router, Step
from edgesim.model.system import System, User


def best_rates(system: System, device: User) -> dict[str, Any]:
    """By resource, the most cycles or bits a second that one task of a device can get.

    A resource that is not named is taken to need no time. The device may hold arrays.
    """
    widest = system.best_cap.capacity
    cloud_core = system.cloud_rate
    if system.cloud_sharing != "own":
        cloud_core = system.cloud_rate / system.cloud_cores
    return {
        "local_cpu": device.cpu_rate,
        "uplink": device.uplink_efficiency * widest.uplink_hz,
        "cap_cpu": _fastest_core(system),
        "backhaul_out": system.backhaul_rate,
        "cloud_cpu": cloud_core,
        "backhaul_back": system.backhaul_rate,
        "downlink": device.downlink_efficiency * widest.downlink_hz,
    }


def latencies(system: System) -> dict[str, float]:
    """By resource, the seconds that follow its service, where there are any."""
    return {"backhaul_out": system.cloud_latency, "backhaul_back": system.cloud_latency}


def shared_servers(system: System) -> dict[str, float]:
    """For each resource that all users share, how many tasks it can serve at the best rate at once.

    All CAPs become one pool of the fastest core, and all bands one pool of the widest.
    """
    uplinks, downlinks, cpus = zip(*(cap.capacity for cap in system.caps))
    widest = system.best_cap.capacity
    servers = {
        "uplink": _count(uplinks, widest.uplink_hz),
        "cap_cpu": _count(cpus, _fastest_core(system)),
        "downlink": _count(downlinks, widest.downlink_hz),
    }
    if system.radio_sharing == "own":
        del servers["uplink"], servers["downlink"]
    if system.cloud_sharing != "own":
        servers["cloud_cpu"] = system.cloud_cores
    return servers


def cloud_capacity(system: System) -> float:
    """The most cycles/s that the cloud can give all of one user's tasks together."""
    if system.cloud_sharing == "own" and system.cloud_rate:
        return system.cloud_rate * system.cloud_parallel
    return system.cloud_rate


def _fastest_core(system: System) -> float:
    """The most cycles/s that any CAP can give one task."""
    if "cap.sharing" in system.plugins:  # it may give one user all, whatever the cores
        return max(cap.cpu_rate for cap in system.caps)
    return max(cap.cpu_rate / cap.cores for cap in system.caps)


def _count(capacities: Iterable[float], of_one: float) -> float:
    """How many servers of one size make up some capacities."""
    if 0 < of_one < math.inf:
        return sum(capacities) / of_one
    return 1.0


class Demand(NamedTuple):
    """A step as a bound sees it, at whichever CAP."""

    resource: str
    scale: float
    size: str = ""
    """On the route of a whole task, the field of the task that the work goes by."""


Way = tuple[Demand, ...]
"""Steps that follow one another."""


@cache
def routes_to(router: Router, caps: int, site: str) -> set[Way]:
    """The different routes of an independent task at a site, in a system of so many CAPs."""
    ways = set()
    for place in _places(site, caps):
        route = router.route(place)
        steps = zip(route.steps, route.sizes)
        ways.add(tuple(Demand(step.resource, step.scale, size) for step, size in steps))
    return ways


@cache
def executions_at(router: Router, caps: int, site: str) -> set[Way]:
    """Likewise, the different ways to run a task at a site."""
    return {_way(router.execution(place)) for place in _places(site, caps)}


@cache
def transfers_between(router: Router, caps: int, origin: str, target: str) -> set[Way]:
    """Likewise, the different ways to carry data. Within one site, it may stay where it is."""
    if origin == target:
        return {()}
    ways = set()
    for start in _places(origin, caps):
        for end in _places(target, caps):
            ways.add(_way(router.transfer(start, end)))
    return ways


def _places(site: str, caps: int) -> list[Place]:
    if site == "cap":
        return [Place(site, cap) for cap in range(caps)]
    return [Place(site)]


def _way(steps: Iterable[Step]) -> Way:
    return tuple(Demand(step.resource, step.scale) for step in steps)
