"""The router's steps as one user takes them, if it stays at its CAP."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from edgesim.basics.errors import InputError
from edgesim.model.routes import SITES, Place, Router, Step
from edgesim.model.system import Shares, System, User
from edgesim.model.work import STAGES

FORWARDING = ("forward_out", "forward_back")
"""The resources that carry data between CAPs."""
RESOURCES = (*STAGES, *FORWARDING)
StationKey = str | int
"""Which of a user's stations: the name of a resource, or for a CAP's CPU that CAP's index."""


@dataclass(frozen=True, order=True, slots=True)
class Leg:
    """A step that asks for work. Legs sort as the router lists their stages."""

    rank: int
    stage: str
    resource: str
    station: StationKey
    scale: float
    """Its work for each bit or cycle."""
    size: str = ""
    """On a whole task's path, the field of the task that its work goes by."""


class Path(NamedTuple):
    """The legs that take an independent task to a place and back."""

    place: Place
    legs: tuple[Leg, ...]
    detour: tuple[Leg, ...]
    """Those that its result takes as well if the user is handed over."""


def task_path(system: System, site: str, home: int) -> Path:
    """The path to a site, for a task whose user is attached to the CAP `home`."""
    if site == "cap":
        return _task_path(system.router, site, home, home)
    if site in system.cap_sites:
        return _task_path(system.router, "cap", system.cap_sites[site], home)
    return _task_path(system.router, site, None, home)


@lru_cache(maxsize=10_000)
def _task_path(router: Router, site: str, cap: int | None, home: int) -> Path:
    place = Place(site, cap)
    if place.site not in SITES:
        raise InputError(f"there is no site {place.site!r}")
    route = router.route(place)
    legs = []
    detour = []
    for step, size in zip(route.steps, route.sizes):
        if _is_taken(step, home):
            legs.append(_leg(router, step, home, size))
        elif step.scale and size == "output_bits":
            detour.append(_leg(router, step, home, size))
    return Path(place, tuple(legs), tuple(detour))


@lru_cache(maxsize=10_000)
def transfer_legs(router: Router, origin: Place, target: Place, home: int) -> tuple[Leg, ...]:
    """The legs from one place to another, for a user who is attached to the CAP `home`."""
    return _legs(router, router.transfer(origin, target), home)


@lru_cache(maxsize=10_000)
def execution_legs(router: Router, place: Place, home: int) -> tuple[Leg, ...]:
    """The legs that run a task at a place."""
    return _legs(router, router.execution(place), home)


def _legs(router: Router, steps: Iterable[Step], home: int) -> tuple[Leg, ...]:
    return tuple(_leg(router, step, home) for step in steps if _is_taken(step, home))


def _is_taken(step: Step, home: int) -> bool:
    if step.resource in FORWARDING and step.cap == home:
        return False
    return step.scale > 0


def _leg(router: Router, step: Step, home: int, size: str = "") -> Leg:
    if step.resource not in RESOURCES:
        raise InputError(
            f"the step {step.stage!r} asks for the resource {step.resource!r}, which planners "
            f"cannot estimate. They know {', '.join(RESOURCES)}."
        )
    stages = (*router.stages, step.stage)
    station: StationKey = step.resource
    if step.resource == "cap_cpu":
        station = home if step.cap is None else step.cap
    return Leg(stages.index(step.stage), step.stage, step.resource, station, step.scale, size)


def resource_rates(system: System, device: User, shares: Shares) -> dict[str, float]:
    """The bits or cycles per second of each resource, for a device that has some shares."""
    rates = (*system.device_rates(device, shares), system.forward_rate, system.forward_rate)
    return dict(zip(RESOURCES, rates))


def latency(system: System, resource: str) -> float:
    """The seconds that follow the work at a resource."""
    return system.latencies[RESOURCES.index(resource)]
